//! Who may attach, and to what.

use std::fs;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;

use dmac_hal_link::{Channel, OpenError, VERSION};

use crate::rig::*;

fn refusal(hal: &mut Hal, channel: &str, drives: &str) -> Option<String> {
    hal.beside(|| dmac_hal::open(&mill(channel, &format!("mode = 'position'\n{drives}"))).err())
}

#[test]
fn the_module_must_fit_the_machine() {
    for (period_ns, sizes, drives, remedy) in [
        (999_990, (3, 2), "", None),
        (1_000_000, (1, 4), "simulated_joints = ['Y', 'Z']", None),
        (1_000_000, (2, 4), "simulated_joints = ['Y']", Some("`num_joints=3`")),
        (1_000_000, (4, 4), "", Some("`num_joints=3`")),
        (1_000_000, (3, 1), "", Some("`num_dio=2`")),
        (990_000, (3, 4), "", Some("`servo_period_nsec=1000000`")),
    ] {
        let channel = channel_name();
        let mut hal = Hal::load(&channel, "position", sizes);
        hal.period_ns = period_ns;
        match (refusal(&mut hal, &channel, drives), remedy) {
            (Some(message), Some(remedy)) => assert!(message.contains(remedy), "{message}"),
            (message, remedy) => assert_eq!(message.as_deref(), remedy),
        }
    }
}

#[test]
fn a_module_of_another_version_is_refused() {
    let channel = channel_name();
    let mut hal = Hal::load(&channel, "position", (3, 4));
    let memory = fs::File::options().write(true).open(Channel::path(&channel)).unwrap();
    memory.write_all_at(&(VERSION + 1).to_ne_bytes(), 0).unwrap();
    assert!(refusal(&mut hal, &channel, "").unwrap().contains("another release"));
}

#[test]
fn memory_that_others_can_open_is_refused_by_both_sides() {
    let channel = channel_name();
    let path = Channel::path(&channel);
    fs::write(&path, []).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o660)).unwrap();
    let (module, controller) = (Channel::create(&channel), Channel::attach(&channel, None));
    fs::remove_file(&path).unwrap();
    assert!(matches!((module, controller), (Err(OpenError::NotPrivate), Err(OpenError::NotPrivate))));
}

#[test]
fn a_channel_has_one_of_each_side_and_the_last_to_leave_removes_it() {
    let Rig { machine, channel, mut hal, drives, .. } = Rig::new("position");
    assert!(matches!(Channel::create(&channel), Err(OpenError::Taken)));
    assert!(hal.beside(|| dmac_hal::open(&machine).err()).unwrap().contains("another dmac"));
    drop(hal);
    assert!(Path::new(&Channel::path(&channel)).exists());
    drop(drives);
    assert!(!Path::new(&Channel::path(&channel)).exists());
    assert!(matches!(Channel::attach(&channel, None), Err(OpenError::NoModule)));
}

#[test]
fn rigid_tapping_needs_the_spindles_encoder_connected() {
    let channel = channel_name();
    let (mut hal, mut machine) =
        (Hal::load(&channel, "position", (3, 4)), mill(&channel, "mode = 'position'"));
    machine.spindle.tapping = Some(dmac_config::Tapping::Rigid);
    assert!(hal.beside(|| dmac_hal::open(&machine).err()).unwrap().contains("spindle.0.revs"));
    hal.inputs.spindle_revs = Some(0.0);
    hal.cycle();
    assert_eq!(hal.beside(|| dmac_hal::open(&machine).err()), None);
}
