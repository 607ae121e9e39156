//! What makers' devices do otherwise than the standard's plainest reading, as their profiles have the emulator do it.

use std::thread;
use std::time::Duration;

use dmac::{Spindle, Task};
use dmac_config::Profile;
use dmac_drivers::{DriveCommand, DriveState};
use dmac_emulator::{AlState, Disturbance, Options};

use super::machines::{MAX_MISSED, edit, homeless_mill, mill, with_drive};
use super::shop::Shop;
use super::stepper::step;
use super::{emulate, refusal};
use crate::plant::{CYCLE_US, machine};
use crate::rig::{Folder, assert_near, assert_says, eventually};

const EVERY_QUIRK: Options = Options {
    cold: true,
    start_counts: 2_147_000_000,
    drift_ppm: 100.0,
    clock_32_bit: true,
    blank_maps: true,
    every_quirk: true,
};

/// Homes the machine and runs a job, which must leave it at `end`.
#[track_caller]
fn assert_cuts(text: &str, job: &str, end: [f64; 3]) {
    let Some(emulator) = emulate(&machine(text), EVERY_QUIRK) else { return };
    let folder = Folder::with(&[("mill.toml", text), ("job.ngc", &format!("M3 S300\n{job}\nG4 P0.2\nM2\n"))]);
    folder.dmac("run job.ngc --machine mill.toml --home", 0);
    assert_near(&emulator.panel().true_position(), &end, 0.02);
}

/// Some drives run at no longer cycle than this one.
fn at_4_ms(text: &str) -> String {
    let text = edit(text, &format!("cycle_us = {CYCLE_US}"), "cycle_us = 4000");
    edit(&text, &format!("max_missed_cycles = {MAX_MISSED}"), "max_missed_cycles = 50")
}

fn with_z_brake(text: &str) -> String {
    let text = edit(text, "name = \"Z\"", "name = \"Z\"\nbrake = { release_ms = 20, engage_ms = 20 }");
    edit(&text, "joint = \"Z\"", "joint = \"Z\"\nbrake = \"out.8\"")
}

#[test]
#[ignore = "run by make test-ethercat"]
fn the_example_bus_starts_homes_and_cuts_with_every_quirk() {
    let text = edit(include_str!("../../../../examples/machines/ethercat-mill.toml"), "enp3s0", "bus");
    let text = edit(&text, "cycle_us = 1000", &format!("cycle_us = {CYCLE_US}"));
    let text =
        edit(&text, "\nmode =", &format!("\nassume_zero = true\nmax_missed_cycles = {MAX_MISSED}\nmode ="));
    assert_cuts(&text, "G1 X-8 Y-7 Z-6 F600", [-8.0, -7.0, -6.0]);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn every_built_in_drive_runs_a_job() {
    let drives: Vec<String> = Profile::built_in()
        .filter(|profile| profile.axes == 1 && profile.name != "inverter")
        .map(|profile| profile.name)
        .collect();
    assert!(drives.len() >= 10);
    for three in drives.chunks(3) {
        let fit = |text: String, (joint, profile): (&str, &String)| with_drive(&text, joint, profile);
        let text = ["X", "Y", "Z"].into_iter().zip(three).fold(at_4_ms(&homeless_mill("position")), fit);
        assert_cuts(&text, "G1 X2 Y-1 Z1 F600", [2.0, -1.0, 1.0]);
    }
}

#[test]
#[ignore = "run by make test-ethercat"]
fn every_built_in_terminal_goes_to_op_and_one_that_only_times_frames_is_never_the_clock() {
    let terminals = Profile::built_in().filter(|profile| !profile.is_drive() && profile.name != "ek1100");
    let tables: String =
        terminals.map(|it| format!("[[drives.device]]\nprofile = {:?}\n", it.name)).collect();
    let text = edit(&mill("position"), "[[drives.device]]\n", &format!("{tables}[[drives.device]]\n"));
    step(&text, EVERY_QUIRK, |mut bus| {
        bus.run(50);
        let devices = bus.emulator.report().devices;
        assert!(devices.len() >= 22 && devices.iter().all(|device| device.al_state == AlState::Op));
        assert_eq!(devices.iter().filter(|device| device.frame_lead.is_some()).count(), 3);
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn an_analogue_terminal_with_no_list_of_inputs_works() {
    let Some(shop) = Shop::open("el4002", |text| edit(&text, "el4132", "el4002")) else { return };
    shop.client.set_spindle(Spindle::Clockwise(2500.0)).unwrap();
    eventually(|| shop.emulator.object(6, 0x7010, 1) == Some(8192));
    shop.controller.shut_down(0);
    let plain = edit(&mill("position"), "profile = \"el4132\"", "");
    assert_says(
        &refusal(&edit(&plain, "flood =", "spindle_bipolar = true\nflood =")),
        &["(volts) cannot go below zero"],
    );
}

#[test]
#[ignore = "run by make test-ethercat"]
fn plain_terminals_need_no_profile() {
    let text = homeless_mill("position");
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    let strip = |text: String, name| edit(&text, &format!("profile = \"{name}\"\n"), "");
    let plain = ["ek1100", "el1008", "el2008", "el4132", "el3102"].into_iter().fold(text, strip);
    assert_says(
        &refusal(&edit(&plain, "in.3", "in.9")),
        &["device 5 (in) describes 8 digital inputs", "number 9"],
    );

    let folder = Folder::with(&[("mill.toml", &plain)]);
    let shop = Shop::start("plain", emulator, folder);
    let panel = shop.emulator.panel();
    panel.set_input(0, true);
    shop.client.start(&Task::typed("M3 S2500 M8 M66 P0 L3 Q5")).unwrap().wait().unwrap();
    eventually(|| panel.coolant().0 && (panel.spindle_rpm() - 2500.0).abs() < 1.0);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_delta_drive_is_told_60_rpm_as_600() {
    let text = with_drive(&homeless_mill("velocity"), "X", "asda-a2");
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    let folder = Folder::with(&[("mill.toml", &text), ("job.ngc", "G1 X12 F600\nM2\n")]);
    let process = folder.spawn("run job.ngc --machine mill.toml --home --dry-run");
    eventually(|| (595..=605).contains(&emulator.object(0, 0x60FF, 0).unwrap()));
    process.ends_with(0);
    assert_near(&emulator.panel().true_position(), &[12.0, 0.0, 0.0], 0.02);
    // Its quick stop's ramp is the time from 3000 rpm: 1 N m takes 0.002 kg m² from there to rest in 628 ms.
    assert_eq!(emulator.object(0, 0x6085, 0), Some(628));
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_brake_that_a_drive_would_not_wait_for_is_refused() {
    let text = with_z_brake(&with_drive(&mill("position"), "Z", "asda-a2"));
    let Some(_emulator) = emulate(&machine(&text), Options::default()) else { return };
    assert_says(&refusal(&text), &["would let joint Z fall", "no object 0x605A", "own brake output"]);

    let text = with_z_brake(&with_drive(&mill("position"), "Z", "a6-ec"));
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    // The second time the object reads right, and still does not act.
    for _ in 0..2 {
        assert_says(&refusal(&text), &["device 3 (Z)", "switch its control power off and on"]);
    }
    emulator.disturb(Disturbance::PowerCycle { device: 2 });
    assert!(dmac_ethercat::open(&machine(&text)).is_ok());
    assert_says(&refusal(&with_z_brake(&mill("position"))), &["device 3 (Z) has quirks", "a6-ec"]);

    let Some(_emulator) = emulate(&machine(&text), Options::default()) else { return };
    Folder::with(&[]).dmac("object --interface bus 3 0x605A 6", 0);
    assert_says(&refusal(&text), &["device 3 (Z)", "switch its control power off and on"]);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn recovery_gives_up_and_writes_nothing_anew_and_a_makers_reset_clears_its_fault() {
    let Some(shop) = Shop::open("a6", |text| with_drive(&text, "X", "a6-ec")) else { return };
    shop.emulator.reset_report();
    shop.stops_at(Disturbance::RefuseOp { device: 0, code: 0x1A }, &["device 1 (X)", "0x001A"]);
    let tally = || shop.emulator.report().devices[0].clone();
    eventually(|| tally().op_requests == 3);
    thread::sleep(Duration::from_secs(4));
    assert_eq!((tally().op_requests, tally().sdo_writes), (3, 0));
    shop.emulator.disturb(Disturbance::Clear);
    shop.recovers(true);

    shop.stops_at(Disturbance::Trip { device: 0, code: 0x8700 }, &["Er74"]);
    shop.recovers(true);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_drive_that_opens_its_own_brake_is_not_on_until_it_follows() {
    step(&with_drive(&mill("velocity"), "X", "a6-ec"), Options::default(), |mut bus| {
        bus.outputs.drives.fill(DriveCommand::Velocity { counts_per_second: 0.0 });
        bus.until(|inputs| inputs.drives[1].state == DriveState::Enabled);
        let mut waited_ms = 0;
        while bus.inputs.drives[0].state != DriveState::Enabled {
            bus.run(1);
            waited_ms += CYCLE_US / 1000;
        }
        assert!((230..1000).contains(&waited_ms), "{waited_ms}");
    });
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_profiles_sync_managers_stand_in_for_an_empty_eeprom() {
    let text = with_drive(&mill("position"), "X", "asda-a2");
    let Some(_emulator) = emulate(&machine(&text), Options::default()) else { return };
    assert_says(&refusal(&mill("position")), &["device 1 (X)", "`sync_managers`"]);
    assert!(dmac_ethercat::open(&machine(&text)).is_ok());
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_drives_scaling_is_checked_against_the_machine_file() {
    let text = with_drive(&at_4_ms(&mill("position")), "Y", "sigma-7");
    let Some(_emulator) = emulate(&machine(&text), Options::default()) else { return };
    assert_says(
        &refusal(&edit(&text, "1048576", "131072")),
        &["device 1 (X) counts 1048576 to a turn", "`counts_per_turn = 131072`"],
    );
    Folder::with(&[]).dmac("object --interface bus 2 0x2701:01 16", 0);
    assert_says(&refusal(&text), &["device 2 (Y) has 16 in object 0x2701:01", "only for 1"]);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_makers_own_encoder_error_loses_the_position() {
    let Some(shop) = Shop::open("sigma", |text| with_drive(&at_4_ms(&text), "X", "sigma-7")) else { return };
    shop.stops_at(Disturbance::Trip { device: 0, code: 0x0C90 }, &["joint X"]);
    eventually(|| !shop.client.status().unwrap().alarm().unwrap().position_known);
    shop.recovers(false);
}

#[test]
#[ignore = "run by make test-ethercat"]
fn two_axes_in_one_device_that_needs_sync1_home_and_cut() {
    let text = with_drive(&mill("position"), "X", "2cs3e");
    let text = edit(
        &text,
        "[[drives.device]]\nprofile = \"cia402\"\njoint = \"Y\"",
        "[[drives.device.axis]]\njoint = \"Y\"",
    );
    assert_cuts(&text, "G1 X2 Y-1 Z1 F600", [2.0, -1.0, 1.0]);
    let (Some(_emulator), folder) = (emulate(&machine(&text), Options::default()), Folder::with(&[])) else {
        return;
    };
    folder.dmac("scan --interface bus -o draft.toml", 0);
    assert_eq!(folder.read("draft.toml").matches("[[drives.device.axis]]").count(), 1);
}
