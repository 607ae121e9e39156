//! The module's pins and arguments, and what is said when HAL is not as the machine needs it.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use tempfile::TempDir;

use super::halrun::{self, Halrun, example};
use super::mill::Drive;
use super::{RUN, folder_with};
use crate::plant;
use crate::rig::{Folder, Process, assert_says};

const JOB: &str = "G0 X1\nM2\n";

/// Runs the job with these environment variables, and gives the messages of its failure.
#[track_caller]
fn failure(folder: &Folder, variables: &[(&str, &str)]) -> String {
    let output = folder.command(RUN).envs(variables.iter().copied()).output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn without_a_running_hal_the_next_thing_to_do_is_named() {
    let folder = folder_with(&Drive::Velocity.machine_file(&halrun::new_channel()), JOB);
    let prefix = TempDir::new().unwrap();
    let bin = prefix.path().join("bin");
    for (file, remedy) in [
        ("nothing", "install Debian's linuxcnc-uspace"),
        ("bin/halrun", "install it with `make install-hal`"),
        ("lib/linuxcnc/modules/dmac.so", "num_joints=3 servo_period_nsec=8000000`"),
    ] {
        let path = prefix.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "").unwrap();
        assert_says(&failure(&folder, &[("PATH", bin.to_str().unwrap())]), &[remedy]);
    }
}

#[test]
#[ignore = "run by make test-hal"]
fn a_hal_that_does_not_suit_the_machine_is_refused() {
    let Some(channel) = halrun::available_channel() else { return };
    let folder = folder_with(&Drive::Velocity.machine_file(&channel), JOB);
    for (arguments, last_line, words) in [
        ("servo_period_nsec=1000000", "start", "a period of 1000000 ns, but `cycle_us` is 8000"),
        ("servo_period_nsec=8000000 base_period_nsec=3000000", "start", "a period of 9000000 ns"),
        ("servo_period_nsec=8000000 num_joints=4", "start", "has 4 joints, but the machine has 3 motors"),
        ("servo_period_nsec=8000000 num_dio=0", "start", "`num_dio=1`"),
        ("servo_period_nsec=8000000", "", "does not run it"),
    ] {
        let text = format!("loadrt dmac {arguments}\naddf motion-controller servo-thread\n{last_line}");
        let hal = Halrun::start(&channel, &text);
        assert_says(&failure(&folder, &[]), &[words]);
        assert_eq!(hal.get(["iocontrol.0.user-enable-out"]), [0.0]);
    }
    assert!(!Path::new(&format!("/dev/shm/dmac-hal.{channel}")).exists());
}

#[test]
#[ignore = "run by make test-hal"]
fn bad_arguments_load_nothing() {
    let Some(channel) = halrun::available_channel() else { return };
    let hal = Halrun::start(&channel, "loadrt threads name1=servo-thread period1=1000000");
    for (arguments, words) in [
        ("num_joints=7", "num_joints=7 is out of range; give 1 to 6"),
        ("num_dio=-1", "give 0 to 64"),
        ("channel=my.mill", "cannot name a channel"),
        ("", "give its period as 0"),
    ] {
        assert!(
            hal.ask(&format!("loadrt dmac channel={channel} {arguments}\nlist pin joint"))
                .concat()
                .is_empty()
        );
        assert_says(&hal.log(), &[words]);
    }
    hal.ask(&format!("loadrt dmac channel={channel} servo_period_nsec=0"));
    assert_eq!(hal.get(["joint.2.amp-enable-out"]), [0.0]);
}

/// Each with its type, direction and first value.
fn pins(text: &str) -> BTreeSet<String> {
    let lines = Halrun::start(&halrun::new_channel(), text).ask("show pin joint motion. spindle");
    lines.iter().map(|line| line.split_whitespace().skip(1).collect::<Vec<_>>().join(" ")).collect()
}

#[test]
#[ignore = "run by make test-hal"]
fn the_pins_are_those_of_linuxcnc() {
    if halrun::available_channel().is_none() {
        return;
    }
    let theirs = pins("loadrt tpmod\nloadrt homemod\nloadrt trivkins\nloadrt motmod num_joints=1 num_aio=8");
    let ours = pins("loadrt dmac num_joints=1");
    assert!(ours.len() > 25);
    assert_eq!(
        ours.difference(&theirs).collect::<Vec<_>>(),
        [
            "bit IN FALSE joint.0.encoder-fault-in",
            "bit OUT FALSE joint.0.brake-release-out",
            // LinuxCNC's starts false, though the spindle is off.
            "bit OUT TRUE spindle.0.brake",
            "float IN 0 joint.0.torque-fb",
            "float OUT 0 joint.0.torque-cmd",
            "s32 IN 0 joint.0.scale-counts",
        ]
    );
}

/// There is no card, so its driver and its pins are left out.
#[test]
#[ignore = "run by make test-hal"]
fn the_mesa_example_loads_and_suits_its_machine_file() {
    let Some(channel) = halrun::available_channel() else { return };
    let without_card = |line: &str| {
        let words = line.split_whitespace().filter(|word| !word.starts_with("hm2_"));
        let is_kept = line.starts_with("net ") || !line.contains("hm2_");
        words.filter(|_| is_kept).collect::<Vec<_>>().join(" ") + "\n"
    };
    let _hal =
        Halrun::start(&channel, &example("hal-mesa.hal").lines().map(without_card).collect::<String>());
    let machine = example("hal-mesa.toml").replace("[drives]", &format!("[drives]\nchannel = '{channel}'"));
    assert_eq!(dmac_hal::open(&plant::machine(&machine)).err(), None);
}

#[test]
#[ignore = "run by make test-hal"]
fn the_memory_is_the_users_alone_though_hal_is_setuid() {
    const NOBODY: u32 = 65534;
    let Some(channel) = halrun::available_channel() else { return };
    if !halrun::is_root() {
        return println!("skipped: only root can run HAL as another user");
    }
    let _hal = Halrun::start_as(Some(NOBODY), &channel, &Drive::Velocity.hal_file());
    let memory = fs::metadata(format!("/dev/shm/dmac-hal.{channel}")).unwrap();
    assert_eq!((memory.uid(), memory.mode() & 0o777), (NOBODY, 0o600));
    let folder = folder_with(&Drive::Velocity.machine_file(&channel), JOB);
    assert_says(&failure(&folder, &[("RTAPI_UID", "1")]), &["is not this user's alone"]);
    Process::start(folder.command(RUN).env("RTAPI_UID", NOBODY.to_string())).ends_with(0);
}
