//! Bus faults in mid-cut under the real `dmac controller`: the stop, the message, and the reset.

use dmac::Task;
use dmac_emulator::{AlState, Disturbance, Options};
use nix::sys::signal::Signal;

use super::machines::{edit, mill};
use super::shop::Shop;
use super::{emulate, ip};
use crate::plant::machine;
use crate::rig::{Folder, assert_says, eventually};

#[test]
#[ignore = "run by make test-ethercat"]
fn a_job_rides_through_lost_late_and_duplicate_frames() {
    let Some(shop) = Shop::open("ride", |text| text) else { return };
    let job = shop.client.start(&Task::typed("G1 X10 F300")).unwrap();
    let late = Disturbance::DelayFrame(std::time::Duration::from_millis(20));
    let troubles = [
        Disturbance::LoseFrames(1),
        Disturbance::LoseFrames(12),
        Disturbance::LoseReplies(12),
        late,
        Disturbance::DuplicateFrame,
    ];
    for (millimetre, disturbance) in (1..).zip(troubles) {
        eventually(|| shop.x() > f64::from(millimetre) || job.is_over());
        shop.emulator.disturb(disturbance);
    }
    job.wait().unwrap();
    assert!(shop.emulator.report().devices[0].missed_sync0s >= 2);
    shop.runs_a_job();
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_dead_cable_stops_the_job_and_a_reset_goes_on_with_the_position_kept() {
    let Some(shop) = Shop::open("cable", |text| text) else { return };
    shop.stops_at(
        Disturbance::LoseFrames(u32::MAX),
        &["no EtherCAT frame comes back on bus", "device 1 (X)"],
    );
    shop.emulator.disturb(Disturbance::Clear);
    shop.recovers(true);

    shop.stops_at(
        Disturbance::Unplug { device: 2 },
        &["device 3 (Z) does not answer", "ends at device 2 (Y)"],
    );
    shop.emulator.disturb(Disturbance::Replug);
    shop.recovers(true);

    shop.stops(|| assert!(ip("link set bus down")), &["the link of bus is down"]);
    assert!(ip("link set bus up"));
    shop.recovers(true);
    assert!(!shop.controller.shut_down(0).messages.contains("panic"));
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_device_that_trips_or_leaves_op_is_named_with_its_decoded_error() {
    let fixed_z = |text: String| {
        let text = edit(&text, "\"cia402\"\njoint = \"Z\"", "FIXED\nhome = \"in.8\"\njoint = \"Z\"");
        edit(&text, "joint = \"Y\"", "joint = \"Y\"\nname = \"saddle\"")
    };
    let Some(shop) = Shop::open("trip", fixed_z) else { return };
    let trip = Disturbance::Trip { device: 1, code: 0x3210 };
    shop.stops_at(trip, &["device 2 (saddle), the drive of joint Y,", "0x3210 (DC link over-voltage)"]);
    shop.recovers(true);

    // This one's code is in no PDO, and its emergency message lies in the way of the SDO.
    shop.stops_at(Disturbance::Trip { device: 2, code: 0xFF01 }, &["device 3 (Z)"]);
    eventually(|| {
        shop.client.status().unwrap().alarm().unwrap().message.contains("0xFF01 (the fan has stopped)")
    });
    shop.recovers(true);

    let left = Disturbance::LeaveOp { device: 0, code: 0x1A };
    shop.stops_at(
        left,
        &["device 1 (X) left OP for SAFE-OP with AL status code 0x001A (synchronisation error)"],
    );
    shop.recovers(true);
    assert!(!shop.controller.shut_down(0).messages.contains("panic"));
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_drive_that_lost_its_power_must_be_homed_and_another_in_its_place_is_refused() {
    let Some(shop) = Shop::open("swap", |text| text) else { return };
    shop.stops_at(Disturbance::PowerCycle { device: 4 }, &["device 5 (in) has restarted"]);
    shop.recovers(true);

    // Behind a pulled cable, where nobody sees it happen.
    shop.stops_at(Disturbance::Unplug { device: 1 }, &["device 2 (Y)"]);
    shop.emulator.disturb(Disturbance::PowerCycle { device: 1 });
    shop.emulator.disturb(Disturbance::Replug);
    shop.recovers(false);

    shop.stops_at(Disturbance::Swap { device: 2, vendor: 0xBAD, product: 7 }, &["device 3 (Z)"]);
    let refusal = shop.client.reset().unwrap_err().to_string();
    assert_says(&refusal, &["device 3 (Z) is the wrong device, with vendor 0xBAD and product 0x7"]);
    assert!(shop.emulator.report().devices.iter().all(|device| device.al_state == AlState::Init));
    shop.emulator.disturb(Disturbance::Clear);
    shop.recovers(false);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_device_that_joins_the_bus_stops_it() {
    let (text, spare) =
        (mill("velocity"), "[[drives.device]]\nname = \"spare\"\nprofile = \"el1008\"\n[drives.wiring]");
    let Some(emulator) = emulate(&machine(&edit(&text, "[drives.wiring]", spare)), Options::default()) else {
        return;
    };
    emulator.disturb(Disturbance::Unplug { device: 8 });
    let shop = Shop::start("extra", emulator, Folder::with(&[("mill.toml", &text)]));
    shop.stops_at(Disturbance::Replug, &["9 devices answer on bus, but the machine file lists 8"]);
    shop.emulator.disturb(Disturbance::Unplug { device: 8 });
    shop.recovers(true);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_killed_controller_leaves_the_drives_to_their_watchdogs_and_another_takes_over() {
    // Or the missed pulses would stop the drives first.
    let patient = |text: String| {
        text.replace("reversed =", "startup = [{ object = 0x10F1_02_10, value = 0 }]\nreversed =")
    };
    let Some(mut shop) = Shop::open("killed", patient) else { return };
    let _job = shop.cut();
    shop.controller.halt(Signal::SIGKILL);
    eventually(|| shop.is_dead());
    let report = shop.emulator.report();
    for device in [0, 1, 2, 5, 6].map(|place| &report.devices[place]) {
        assert_eq!((device.watchdog_expiries, device.al_status_code), (1, 0x1B), "{device:?}");
    }

    (shop.controller, _, shop.client) = shop.folder.attached("killed", "mill.toml");
    eventually(|| shop.client.status().unwrap().alarm().is_some());
    assert_says(&shop.client.status().unwrap().alarm().unwrap().message, &["communication was lost"]);
    shop.recovers(false);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_run_that_homes_also_resets_a_fault_that_was_left_in_a_drive() {
    let text = mill("position");
    let folder = Folder::with(&[("mill.toml", &text), ("job.ngc", "G0 X2\nM2")]);
    let Some(emulator) = emulate(&machine(&text), Options { cold: true, ..Options::default() }) else {
        return;
    };
    emulator.disturb(Disturbance::Trip { device: 1, code: 0x3210 });
    let said = folder.dmac("run job.ngc --machine mill.toml --home", 0);
    assert_says(&said.messages, &["from before the start", "0x3210"]);
    assert!((emulator.panel().true_position()[0] - 2.0).abs() < 0.03);
}
