//! A spindle whose drive is on the bus.

use std::time::Instant;

use dmac::{Spindle, Task, Wait};
use dmac_emulator::{Disturbance, Options, PowerState};
use dmac_sim::Injection;

use super::emulate;
use super::jobs::assert_taps_rigidly;
use super::machines::{edit, homeless_mill};
use super::shop::Shop;
use crate::drives::tapping;
use crate::plant::machine;
use crate::rig::{Folder, assert_says, eventually};

const SERVO: &str =
    "profile = 'a6-ec'\nreversed = true\nspindle = { counts_per_turn = 131072, mark = 'index' }";
const BELTED: &str =
    "profile = 'asda-a2'\nspindle = { counts_per_turn = 10000, gear_ratio = 0.6, mark = 'sensor' }";
const INVERTER: &str = "profile = 'inverter'\nunits = { velocity = 'rpm' }\nspindle = { gear_ratio = 2 }";
const PLACE: usize = 8;

/// Puts this drive on the bus, in place of the mill's spindle wires.
fn on_the_bus(mill: &str, drive: &str) -> String {
    let text: String =
        mill.lines().filter(|line| !line.contains("spindle_")).map(|line| format!("{line}\n")).collect();
    edit(&text, "[drives.wiring]", &format!("[[drives.device]]\n{drive}\n[drives.wiring]"))
}

fn mill(drive: &str, keys: &str) -> String {
    let keys = format!("spindle = {{ rpm_per_second = 2000, {keys}");
    on_the_bus(&edit(&homeless_mill("position"), "spindle = { ", &keys), drive)
}

fn open(label: &str, text: &str) -> Option<Shop> {
    let emulator = emulate(&machine(text), Options { start_counts: 2_147_000_000, ..Options::default() })?;
    Some(Shop::start(label, emulator, Folder::with(&[("mill.toml", text)])))
}

fn obey(shop: &Shop, blocks: &str) {
    shop.client.start(&Task::typed(blocks)).unwrap().wait().unwrap();
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_servo_and_an_inverter_ramp_to_speed_show_their_load_and_go_off_at_rest() {
    for drive in [SERVO, INVERTER] {
        let Some(shop) = open("speed", &mill(drive, "")) else { return };
        let (panel, start) = (shop.emulator.panel(), Instant::now());
        obey(&shop, "M4 S2000");
        assert!(
            panel.spindle_rpm() < -1850.0 && start.elapsed().as_secs_f64() > 0.9,
            "{}",
            panel.spindle_rpm()
        );
        eventually(|| (panel.spindle_rpm() + 2000.0).abs() < 1.0);
        // The emulator's spindle has a tenth of the rated torque as friction.
        eventually(|| {
            shop.client.status().unwrap().spindle_load().is_some_and(|load| (load - 10.0).abs() < 0.5)
        });
        shop.client.set_spindle(Spindle::Off).unwrap();
        let state = || shop.emulator.report().devices[PLACE].drive.unwrap().state;
        eventually(|| state() != PowerState::OperationEnabled);
        assert_eq!((state(), panel.spindle_rpm()), (PowerState::SwitchOnDisabled, 0.0));

        shop.stops_at(
            Disturbance::Trip { device: PLACE, code: 0x4310 },
            &["the spindle's drive", "over-temperature"],
        );
        shop.recovers(true);
        obey(&shop, "M3 S500");
        shop.stops(|| panel.inject(Injection::SpindleStall), &["the spindle lost its speed"]);
    }
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_servo_is_oriented_by_its_index_pulse_or_by_a_sensor() {
    for drive in [SERVO, BELTED] {
        let Some(shop) = open("orient", &mill(drive, "mark_angle = 30, ")) else { return };
        for (before, degrees) in [("M4 S800", 100.0), ("G4 P0", 10.0)] {
            obey(&shop, &format!("{before}\nM19 R{degrees}"));
            let found = 30.0 + 360.0 * shop.emulator.panel().spindle_turns();
            let error = (found - degrees + 180.0).rem_euclid(360.0) - 180.0;
            println!("the spindle stood {error:.3} degrees from its angle");
            assert!(error.abs() < 0.5 && shop.client.status().unwrap().spindle_angle() == Some(degrees));
        }
    }
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_rigid_tap_follows_the_servos_own_encoder() {
    assert_taps_rigidly(&on_the_bus(&tapping::rigid(&homeless_mill("position")), SERVO));
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_wrong_unit_of_velocity_is_stopped_long_before_the_speed_that_it_would_give() {
    let text =
        mill(&edit(BELTED, "'asda-a2'", "'cia402'\nunits = { velocity = 'rpm', velocity_step = 0.1 }"), "");
    let Some(emulator) = emulate(&machine(&text), Options::default()) else { return };
    let wrong = edit(&text, "velocity_step = 0.1", "velocity_step = 0.01");
    let shop = Shop::start("runaway", emulator, Folder::with(&[("mill.toml", &wrong)]));
    let (job, mut fastest) = (shop.client.start(&Task::typed("M3 S1000")).unwrap(), 0.0);
    eventually(|| {
        fastest = shop.emulator.panel().spindle_rpm().max(fastest);
        job.is_over() && shop.is_dead()
    });
    assert_says(&job.wait().unwrap_err().to_string(), &["much faster", "`units`"]);
    assert!(fastest < 2000.0, "{fastest}");
}

#[test]
#[ignore = "run by make test-ethercat"]
fn a_tool_change_and_the_shut_down_wait_until_the_spindle_stands() {
    for (drive, stop) in [(SERVO, "M5\n"), (INVERTER, "")] {
        let Some(shop) = open("rest", &mill(drive, "")) else { return };
        let job = shop.client.start(&Task::typed(&format!("M3 S2000\n{stop}T2 M6\nM3"))).unwrap();
        eventually(|| matches!(shop.client.status().unwrap().wait(), Some(Wait::ToolChange { .. })));
        assert!(shop.emulator.panel().spindle_rpm() < 15.0);
        shop.client.resume().unwrap();
        job.wait().unwrap();
        eventually(|| (shop.client.status().unwrap().spindle_speed().unwrap() - 2000.0).abs() < 2.0);
        shop.controller.shut_down(0);
        let drive = shop.emulator.report().devices[PLACE].drive.unwrap();
        assert_eq!((drive.state, drive.trips), (PowerState::SwitchOnDisabled, 0));
    }
}
