use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::time::Duration;
use std::{env, thread};

use dmac_protocol::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::*;

/// Some 130 laps of the ring, with four curves that are each nine times its size.
fn stress_entries() -> impl Iterator<Item = Entry> {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    (0..400_000).map(move |index| {
        let count = if index % 100_000 == 7 { 300_000 } else { rng.random_range(0..10) };
        curve(&mut rng, count)
    })
}

fn numbered_status(number: u64) -> Status {
    Status { cycle: number, position: [number as f64; 6], late_cycles: number, ..Status::default() }
}

#[test]
fn stress_every_entry_arrives_whole_and_no_status_is_torn() {
    if let Ok(name) = env::var(PEER) {
        let (mut sender, _) = Sender::attach(&name).unwrap();
        let mut seen = 0;
        for entry in stress_entries() {
            assert!(sender.send(&entry).unwrap());
            let status = sender.remote().status().unwrap();
            assert!(status == numbered_status(status.cycle) && status.cycle >= seen);
            seen = status.cycle;
        }
        assert!(seen > 300_000);
        return;
    }
    let name = unique("stress");
    let mut host = host(&name).unwrap();
    let mut peer = Peer::spawn(&name);
    for (number, entry) in stress_entries().enumerate() {
        assert!(next_request(&mut host) == Request::Entry(entry), "entry {number} differs");
        host.port.publish_status(&numbered_status(number as u64));
    }
    assert!(peer.0.wait().unwrap().success());
    assert_eq!(host.inbox.receive(), Ok(None));
}

#[test]
fn a_killed_sender_is_noticed_and_another_takes_its_place() {
    if let Ok(name) = env::var(PEER) {
        let (mut sender, _) = Sender::attach(&name).unwrap();
        sender.stage_begin(start(), JobKind::Program);
        assert!(sender.flush());
        sender.stage(&curve(&mut ChaCha8Rng::seed_from_u64(5), 100_000)).unwrap();
        assert!(!sender.flush());
        sender.remote().order(Urgent::Hold).unwrap();
        sender.wait().unwrap();
        return;
    }
    let name = unique("killed-sender");
    let mut host = host(&name).unwrap();
    let peer = Peer::spawn(&name);
    // The ring is full, and the order gets past it.
    assert_eq!(eventually(|| host.port.take_urgent().unwrap()), Urgent::Hold);
    let Request::Begin { job, .. } = next_request(&mut host) else { panic!("no job was begun") };
    assert!(host.port.is_attended(job));
    assert!(matches!(Sender::attach(&name), Err(Error::SenderTaken(_))));

    drop(peer);
    assert!(!host.port.is_attended(job));
    let (mut sender, _) = Sender::attach(&name).unwrap();
    assert!(!host.port.is_attended(job));
    let next = sender.stage_begin(start(), JobKind::Program);
    assert!(sender.flush());
    assert_eq!(
        next_request(&mut host),
        Request::Begin { job: next, start: start(), kind: JobKind::Program, attended: false }
    );
    assert!(host.port.is_attended(next));
}

#[test]
fn a_live_segment_is_kept_and_a_dead_one_reclaimed() {
    if let Ok(name) = env::var(PEER) {
        let _host = host(&name).unwrap();
        thread::sleep(Duration::from_secs(300));
        return;
    }
    let name = unique("crash");
    let peer = Peer::spawn(&name);
    let (mut sender, _) = eventually(|| Sender::attach(&name).ok());
    assert!(matches!(host(&name), Err(Error::NameTaken(_))));
    remove_stale(&name);
    assert_eq!(Remote::attach(&name).unwrap().machine_file().unwrap().text, "text");

    drop(peer);
    assert!(fs::exists(file(&name)).unwrap());
    assert!(matches!(Remote::attach(&name), Err(Error::NotRunning(_))));
    let second = host(&name).unwrap();
    assert!(matches!(sender.begin(start(), JobKind::Program), Err(Error::ControllerGone)));
    assert!(Sender::attach(&name).is_ok());
    drop(second);
    assert!(!fs::exists(file(&name)).unwrap());
}

#[test]
fn only_the_owner_can_open_a_segment() {
    let name = unique("owner");
    let _host = host(&name).unwrap();
    assert_eq!(fs::metadata(file(&name)).unwrap().mode() & 0o777, 0o600);
    fs::set_permissions(file(&name), Permissions::from_mode(0o660)).unwrap();
    assert!(matches!(Remote::attach(&name), Err(Error::NotPrivate(_))));
    fs::set_permissions(file(&name), Permissions::from_mode(0o600)).unwrap();
    // Only root can give a file away.
    if std::os::unix::fs::chown(file(&name), Some(65533), None).is_ok() {
        assert!(matches!(Remote::attach(&name), Err(Error::NotPrivate(_))));
        assert!(matches!(host(&name), Err(Error::NotPrivate(_))));
    }
    for name in ["", "a/b", "a b", &"x".repeat(65)] {
        assert!(matches!(host(name), Err(Error::Name(_))));
    }
}

#[test]
fn each_side_refuses_another_version() {
    let name = unique("version");
    let mut host = host(&name).unwrap();
    let (mut sender, _) = Sender::attach(&name).unwrap();
    let memory = File::options().write(true).open(file(&name)).unwrap();
    memory.write_all_at(&[99u64.to_ne_bytes(), 98u64.to_ne_bytes()].concat(), 8).unwrap();
    assert!(matches!(Remote::attach(&name), Err(Error::Version { ours: VERSION, theirs: 99 })));
    sender.stage_begin(start(), JobKind::Program);
    assert!(sender.flush());
    assert_eq!(host.inbox.receive(), Err(Garbage::Version(98)));
}

#[test]
fn a_reader_that_never_reads_loses_samples_and_holds_up_nothing() {
    let name = unique("samples");
    let mut host = host(&name).unwrap();
    let (_sender, mut samples) = Sender::attach(&name).unwrap();
    let sample = |cycle| Sample { cycle, ..Sample::default() };
    (0..100_000).for_each(|cycle| host.samples.offer(&sample(cycle)));
    let kept: Vec<_> = std::iter::from_fn(|| samples.receive().unwrap()).collect();
    assert!((16_000..100_000).contains(&kept.len()));
    assert!(kept.iter().zip(0..).all(|(kept, cycle)| *kept == sample(cycle)));
    host.samples.offer(&sample(100_000));
    assert_eq!(samples.receive().unwrap(), Some(sample(100_000)));
}
