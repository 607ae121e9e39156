//! Real processes write to one folder, and are killed. Each is this test program, run again.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use dmac_store::{Change, Setup, Store, WorkOffset};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::store_with;

const FOLDER: &str = "DMAC_TEST_WRITER_FOLDER";
const ROUNDS: &str = "DMAC_TEST_WRITER_ROUNDS";

/// Every offset holds the number of updates so far, so a mix of two files would show.
fn count(setup: &Setup) -> u32 {
    let counts = WorkOffset::ALL.map(|offset| setup.origin(offset).x as u32);
    assert!(counts.iter().all(|&count| count == counts[0]), "{counts:?}");
    counts[0]
}

/// Plays the writer, if that is what this process was started for.
fn wrote_as_child() -> bool {
    let Some(folder) = std::env::var_os(FOLDER) else { return false };
    let store = Store::open(Path::new(&folder)).unwrap();
    for _ in 0..std::env::var(ROUNDS).unwrap().parse::<u32>().unwrap() {
        let stored = store.update(|setup| {
            let value = f64::from(count(setup) + 1);
            WorkOffset::ALL
                .into_iter()
                .for_each(|offset| setup.apply(Change::Origin { offset, axis: 0, value }));
            value
        });
        println!("\nstored {}", stored.unwrap());
    }
    true
}

fn spawn_writer(store: &Store, rounds: u32) -> Child {
    let test = std::thread::current().name().unwrap().to_owned();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args([&test, "--exact", "--nocapture"])
        .env(FOLDER, store.folder())
        .env(ROUNDS, rounds.to_string());
    command.stdout(Stdio::piped()).spawn().unwrap()
}

fn confirmed(output: ChildStdout) -> impl Iterator<Item = u32> {
    BufReader::new(output).lines().filter_map(|line| line.ok()?.strip_prefix("stored ")?.parse().ok())
}

#[test]
fn a_writer_killed_at_any_instant_loses_nothing_that_it_confirmed() {
    if wrote_as_child() {
        return;
    }
    let (folder, store) = store_with(&[]);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..100 {
        let mut writer = spawn_writer(&store, 100_000);
        let mut counts = confirmed(writer.stdout.take().unwrap());
        let first = counts.next().unwrap();
        std::thread::sleep(Duration::from_micros(random.random_range(0..5000)));
        writer.kill().unwrap();
        writer.wait().unwrap();
        let last = counts.last().unwrap_or(first);
        assert!((last..=last + 1).contains(&count(&store.setup().unwrap())));
    }
    assert!(folder.path().read_dir().unwrap().count() <= 3, "drafts pile up");
}

#[test]
fn writers_at_once_lose_no_update_and_a_reader_sees_only_whole_files() {
    if wrote_as_child() {
        return;
    }
    let (_folder, store) = store_with(&[]);
    let mut writers: Vec<Child> = (0..4).map(|_| spawn_writer(&store, 25)).collect();
    let mut seen = 0;
    while writers.iter_mut().any(|writer| writer.try_wait().unwrap().is_none()) {
        let now = count(&store.setup().unwrap());
        assert!(now >= std::mem::replace(&mut seen, now));
        std::thread::yield_now();
    }
    assert!(writers.iter_mut().all(|writer| writer.wait().unwrap().success()));
    assert_eq!(count(&store.setup().unwrap()), 100);
}
