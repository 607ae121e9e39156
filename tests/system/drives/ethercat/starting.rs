//! What start-up writes to the devices, and what it says when it cannot.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use dmac_emulator::{AlState, Disturbance, Options};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::machines::{FIXED_DRIVE, edit, homeless_mill, mill};
use super::stepper::step;
use super::{emulate, ip, lay_cable, refusal};
use crate::plant::machine;
use crate::rig::{Folder, assert_says, eventually, skip};

/// A drive never moves if SYNC0 starts in the past, or is set after SAFE-OP. The emulator refuses OP for
/// either, so OP is the proof.
#[test]
#[ignore = "run by make test-ethercat"]
fn sync0_watchdog_mode_and_start_up_objects_are_set_before_op() {
    let text = edit(
        &mill("torque"),
        "joint = \"Z\"",
        "joint = \"Z\"\nstartup = [{ object = 0x6072_00_10, value = 777 }]",
    );
    let text = edit(&text, "assume_zero", "watchdog_ms = 250\nassume_zero");
    step(&text, Options { blank_maps: true, clock_32_bit: true, ..Options::default() }, |mut bus| {
        bus.run(20);
        let (emulator, report) = (&bus.emulator, bus.emulator.report());
        assert!(report.devices.iter().all(|device| device.al_state == AlState::Op));
        assert!(report.devices[..3].iter().all(|device| device.frame_lead.is_some()));
        let objects = [(0x6061, 0), (0x60C2, 1), (0x60C2, 2), (0x605A, 0), (0x6072, 0), (0x10F1, 2)];
        assert_eq!(
            objects.map(|(index, sub)| emulator.object(2, index, sub).unwrap()),
            [10, 8, 0xFD, 2, 777, 81]
        );
        for device in [0, 1, 2, 5, 6] {
            let tick_ns = 40 * (u32::from(emulator.register(device, 0x0400)) + 2);
            assert_eq!(tick_ns * u32::from(emulator.register(device, 0x0420)), 250_000_000);
        }
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_bus_that_is_not_the_machine_files_is_refused_by_device_and_cause() {
    let (text, folder) = (homeless_mill("position"), Folder::with(&[]));
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    let with_profile = |name: &str, profile: &str| {
        fs::write(folder.path("own.toml"), profile).unwrap();
        edit(&text, &format!("profile = \"{name}\""), &format!("profile = {:?}", folder.path("own.toml")))
    };
    let generic = include_str!("../../../../config/profiles/cia402.toml");
    let wider = include_str!("../../../../config/profiles/el1008.toml").replacen("_01]", "_01, 0x08]", 1);
    let y_with = |key: &str| edit(&text, "joint = \"Y\"", &format!("joint = \"Y\"\n{key}"));
    let (coupler, first) =
        ("[[drives.device]]\nname = \"coupler\"\nprofile = \"ek1100\"\n", "[[drives.device]]\n");
    let without_coupler = edit(&text, coupler, "");
    let z = "[[drives.device]]\nprofile = \"cia402\"\njoint = \"Z\"\nreversed = false\n";
    let spare = format!("{first}name = \"spare\"\nprofile = \"el1008\"\n[drives.wiring]");
    let any_terminal = folder.path("any.toml");
    fs::write(&any_terminal, "version = 1\nkind = \"terminal\"\nmaps = \"fixed\"").unwrap();
    let z_last = format!("{first}name = \"any\"\nprofile = {any_terminal:?}\n{z}");

    let check = |text: String, parts: &[&str]| {
        assert_says(&refusal(&text), parts);
        assert!(emulator.report().devices.iter().all(|device| device.al_state == AlState::Init));
    };
    check(without_coupler.clone(), &["8 devices answer on bus, but the machine file lists 7"]);
    check(edit(&text, "[drives.wiring]", &spare), &["device 9 (spare) is missing, since only 8 of 9"]);
    check(y_with("vendor = 0x99"), &["device 2 (Y) is the wrong device: its `vendor` is 0x", "not 0x99"]);
    check(
        y_with("startup = [{ object = 0x2345_01_08, value = 1 }]"),
        &["device 2 (Y) refuses object 0x2345:01 with 0x06020000 (no such object); take it out"],
    );
    check(y_with("startup = [{ object = 0x6072_00_20, value = 1 }]"), &["0x6072:00", "it has another size"]);
    check(
        with_profile("cia402", &edit(generic, "0x60B8_00_10", "0x2345_00_10")),
        &["device 1 (X) cannot map 0x2345:00 into PDO 0x1600"],
    );
    let swapped = edit(&edit(generic, "0x60FF_00_20,", ""), "0x6071_00_10", "0x6071_00_10, 0x60FF_00_20");
    check(
        with_profile("cia402", &edit(&swapped, "\"written\"", "\"fixed\"")),
        &["device 1 (X) has other outputs than profile", "0x6071:00 is not at bit 48"],
    );
    check(with_profile("el1008", &wider), &["device 5 (in) has other inputs than profile"]);
    drop(emulator);

    // A coupler where a drive of no stated make should be.
    let Some(_emulator) = emulate(&machine(&edit(&without_coupler, z, &z_last)), Options::default()) else {
        return;
    };
    let expected =
        edit(&without_coupler, z, &format!("{z}{first}name = \"any\"\nprofile = {any_terminal:?}\n"));
    assert_says(&refusal(&expected), &["device 3 (Z) is the wrong device", "is no CiA 402 drive"]);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn maps_that_cannot_be_written_are_refused_with_the_remedy() {
    let folder = Folder::with(&[("fixed.toml", FIXED_DRIVE)]);
    let text = homeless_mill("position");
    let fixed = edit(&text, "\"cia402\"", &format!("{:?}", folder.path("fixed.toml")));
    let Some(_emulator) = emulate(&machine(&fixed), Options::default()) else { return };
    assert_says(&refusal(&text), &["device 1 (X) refuses object 0x1C12:00", "set `maps` in its profile"]);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_missing_card_link_bus_or_right_is_named_with_its_remedy() {
    let (Some(()), text) = (lay_cable(), mill("position")) else { return };
    assert_says(
        &refusal(&edit(&text, "\"bus\"", "\"eth9\"")),
        &["no network card \"eth9\"; use one of", "bus"],
    );
    assert_says(&refusal(&text), &["no EtherCAT frame comes back on bus", "IN port of device 1 (X)"]);

    let mut powerless = Command::new("setpriv");
    powerless.args(["--bounding-set=-net_raw", "--inh-caps=-net_raw", env!("CARGO_BIN_EXE_dmac")]);
    let said = powerless.args(["scan", "--interface", "bus"]).output().unwrap();
    assert_says(&String::from_utf8_lossy(&said.stderr), &["cannot send raw frames on bus", "CAP_NET_RAW"]);

    for end in ["drives", "bus"] {
        assert!(ip(&format!("link set {end} down")));
        assert_says(&refusal(&text), &["the link of bus is down; run `ip link set bus up`"]);
    }
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_second_master_is_kept_off_the_interface() {
    step(&mill("velocity"), Options::default(), |mut bus| {
        assert_says(&refusal(&mill("velocity")), &["another dmac is the master on bus"]);
        assert_says(&Folder::with(&[]).dmac("scan --interface bus", 1).messages, &["another dmac"]);
        bus.enable();
        drop(bus.drives);
        assert!(dmac_ethercat::open(&bus.machine).is_ok());
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn emergencies_and_lost_frames_do_not_upset_the_start() {
    let text = homeless_mill("position");
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    let folder = Folder::with(&[("mill.toml", &text), ("job.ngc", "G0 X1\nM2\n")]);
    let run = folder.spawn("run job.ngc --machine mill.toml --home");
    // All through the start-up, so that they also meet ethercrab's own transfers.
    let mut next_at = 0;
    eventually(|| {
        let report = emulator.report();
        if report.frames >= next_at {
            (0..3).for_each(|device| emulator.disturb(Disturbance::Emergency { device, code: 0x3220 }));
            emulator.disturb(Disturbance::LoseFrames(1));
            next_at = report.frames + 40;
        }
        report.devices[0].al_state == AlState::Op
    });
    let said = run.ends_with(0);
    assert!(!said.messages.contains("panic"), "{}", said.messages);
    assert!((emulator.panel().true_position()[0] - 1.0).abs() < 0.01);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn tshark_decodes_our_start_up_and_cycles_with_no_malformed_frame() {
    if Command::new("tshark").arg("--version").output().is_err() {
        return skip("tshark is not installed").unwrap_or(());
    }
    let text = homeless_mill("position");
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    let folder = Folder::with(&[("mill.toml", &text), ("job.ngc", "G0 X1\nM2\n")]);
    let mut capture = Command::new("dumpcap");
    capture
        .args(["-q", "-B", "64", "-i", "bus", "-f", "ether proto 0x88a4", "-w"])
        .arg(folder.path("bus.pcapng"));
    let mut capture = capture.args(["-a", "duration:120"]).stderr(Stdio::piped()).spawn().unwrap();
    let mut messages = BufReader::new(capture.stderr.take().unwrap()).lines();
    assert!(messages.any(|line| line.unwrap().starts_with("File:")));
    let ran = folder.spawn("run job.ngc --machine mill.toml --home").wait();
    let sent = emulator.report().frames;
    // It takes frames from the kernel a quarter of a second late.
    std::thread::sleep(std::time::Duration::from_secs(1));
    kill(Pid::from_raw(capture.id() as i32), Signal::SIGINT).unwrap();
    assert!(capture.wait().unwrap().success() && ran.status.success());

    let count = |filter: &str| {
        let output =
            Command::new("tshark").args(["-Y", filter, "-r"]).arg(folder.path("bus.pcapng")).output();
        let output = output.unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).lines().count() as u64
    };
    assert_eq!(count("_ws.malformed || _ws.expert.severity >= warning || !ecat"), 0);
    assert_eq!(count("ecat"), 2 * sent);
    // The write of the mode, and cycles that all three drives and both output terminals took.
    assert!(
        count("ecat_mailbox.coe.sdoidx == 0x6060") >= 6 && count("ecat.cmd == 11 && ecat.cnt == 5") >= 20
    );
}
