//! A drive in its modes.

use dmac_sim::Injection;

use super::*;
use crate::Disturbance;

fn enabled_in(mode: u8) -> Master {
    Master { mode, ..Master::mill() }.pre_op().op().enabled()
}

fn counts(millimetres: f64) -> i32 {
    (millimetres * COUNTS_PER_MM).round() as i32
}

/// Up to 100 mm/s in a tenth of a second.
fn path(cycle: i32) -> i32 {
    let t = f64::from(cycle.max(0)) * 1e-3;
    counts(if t < 0.1 { 500.0 * t * t } else { 100.0 * t - 5.0 })
}

#[test]
fn the_state_machine_has_the_standards_transitions() {
    let mut master = Master::mill().pre_op().op();
    for (control, status) in [
        (7, 0x40),
        (0xF, 0x40),
        (6, 0x21),
        (0, 0x40),
        (6, 0x21),
        (2, 0x40),
        (6, 0x21),
        (7, 0x23),
        (6, 0x21),
        (0xF, 0x27),
        (7, 0x23),
        (0xF, 0x27),
        (6, 0x21),
        (0xF, 0x27),
        (0xD, 0x40),
        (6, 0x21),
        (0xF, 0x27),
        (0xB, 0x40),
    ] {
        master.control = control;
        master.run(8);
        assert_eq!(master.status() & 0x6F, status, "after {control:#X}");
        assert_eq!(master.cable.chain.panel.powered()[0], status == 0x27);
    }
}

#[test]
fn the_position_trails_by_two_cycles_even_over_lost_frames_and_the_wrap() {
    let start_counts = i32::MAX - counts(10.0);
    let options = Options { start_counts, ..Options::default() };
    let mut master = Master::new(&Machine::preset("mill").unwrap(), options).pre_op().op().enabled();
    for cycle in 0..300 {
        master.target = start_counts.wrapping_add(path(cycle));
        if (200..203).contains(&cycle) {
            master.wait(MS);
            continue;
        }
        master.run(1);
        let error = master.position().wrapping_sub(start_counts) - path(cycle - 2);
        assert!(error.abs() < counts(0.001), "{error} in cycle {cycle}");
    }
    assert_eq!((master.device().missed_sync0s, master.drive().trips), (3, 0));
}

#[test]
fn a_drive_brakes_when_the_master_falls_silent() {
    let mut master = enabled_in(8);
    for cycle in 0..150 {
        master.target = path(cycle);
        master.run(1);
    }
    master.wait(200 * MS);
    assert_eq!((master.drive().state, master.drive().error_code), (PowerState::Fault, 0x8100));
    assert!((10.5..12.0).contains(&master.joint(0)), "{}", master.joint(0));
}

#[test]
fn uneven_frames_without_sync0_do_not_trip_a_drive() {
    let mut master = Master::mill().pre_op();
    master.map();
    assert_eq!([master.request(4), master.request(8)], [(4, 0), (8, 0)]);
    master.run(1);
    let mut master = master.enabled();
    let start = master.now;
    for cycle in 0..400 {
        // The stall may come between working out a target and sending it.
        master.target = path(((master.now - start) / MS) as i32) / 4;
        master.wait(if cycle % 50 == 49 { 30 * MS } else { i64::from(cycle % 3) * MS / 2 });
        master.run(1);
    }
    master.run(30);
    assert_eq!(master.drive().trips, 0);
    assert!((master.position() - master.target).abs() < counts(0.001));
}

#[test]
fn a_quick_stop_obeys_its_option_and_its_ramp() {
    for (option, end) in [(2, PowerState::SwitchOnDisabled), (6, PowerState::QuickStopActive)] {
        let mut master = enabled_in(9);
        master.download(0x605A, 0, 2, option).unwrap();
        master.download(0x6085, 0, 4, counts(500.0) as u32).unwrap();
        master.velocity = counts(50.0);
        master.run(50);
        // The command takes half a cycle to SYNC0.
        let from = master.joint(0) + 0.025;
        master.control = 2;
        master.run(120);
        assert_eq!(master.drive().state, end);
        assert!((master.joint(0) - from - 2.5).abs() < 0.002, "{}", master.joint(0) - from);
    }
}

#[test]
fn each_trip_has_its_code_and_lasts_until_its_cause_is_gone() {
    for (injection, code) in [
        (Injection::DriveFault { joint: 0 }, 0x2310),
        (Injection::EncoderLoss { joint: 0 }, 0x7305),
        (Injection::Jam { joint: 0 }, 0x8611),
    ] {
        let mut master = enabled_in(8);
        master.cable.chain.panel.inject(injection);
        for cycle in 0..200 {
            master.target = path(cycle);
            master.run(1);
        }
        assert_eq!((master.status() & 0x4F, word(&master.inputs, 8)), (0x08, code));
        assert_eq!(word(&master.take_mail().unwrap(), 2), code);
        master.control = 0x80;
        master.run(3);
        master.cable.chain.panel.clear();
        master.run(3);
        assert_eq!(master.drive().state == PowerState::Fault, code != 0x8611, "a reset needs a rising edge");
        for control in [0, 0x80] {
            master.control = control;
            master.run(3);
        }
        assert_eq!(master.enabled().drive().error_code, 0);
    }
}

#[test]
fn a_mode_from_an_sdo_outlasts_a_zero_in_the_process_data() {
    let mut master = enabled_in(0);
    master.download(0x6060, 0, 1, 9).unwrap();
    master.run(3);
    assert_eq!(master.inputs[20], 9);
}

#[test]
fn a_motor_that_runs_away_in_torque_mode_trips() {
    let mut master = enabled_in(10);
    master.torque = 1000;
    master.run(600);
    assert_eq!((master.drive().state, master.drive().error_code), (PowerState::Fault, 0x8400));
}

#[test]
fn a_power_cut_loses_only_an_incremental_count() {
    for (homing, kept) in [("\"in_place\"", 0.0), ("\"absolute\", position = 0", 1.0)] {
        let machine =
            machine(&format!("homing = {{ method = {homing} }}"), "profile = \"cia402\"", Path::new(""));
        let mut master =
            Master { mode: 9, ..Master::new(&machine, Options::default()) }.pre_op().op().enabled();
        master.velocity = counts(10.0);
        master.run(100);
        master.cable.disturb(Disturbance::PowerCycle { device: 0 });
        master.wait(100 * MS);
        assert!((f64::from(master.drive().raw_position) / COUNTS_PER_MM - kept).abs() < 0.03);
        assert_eq!((master.read(0, 0x0130, 2), master.cable.chain.panel.powered()[2]), (1, false));
    }
}

#[test]
fn the_touch_probe_latches_the_block_and_the_index_pulse() {
    let machine = Machine::from_toml(
        &format!(
            "{}[[simulation.block]]\nmin = [3.21, -1, -1]\nmax = [5, 1, 1]",
            include_str!("../../../../config/presets/mill.toml")
        ),
        Path::new("test"),
    );
    let mut master =
        Master { mode: 9, ..Master::new(&machine.unwrap(), Options::default()) }.pre_op().op().enabled();
    master.velocity = counts(20.0);
    for (function, millimetres) in [(0x11, 3.21), (0x15, 10.0), (0x15, 20.0)] {
        master.probe = 0;
        master.run(2);
        master.probe = function;
        master.run(2);
        assert_eq!(word(&master.inputs, 14), 1);
        master.run(400);
        assert_eq!(word(&master.inputs, 14), 3);
        assert!((number(&master.inputs, 16, 4) as i32 - counts(millimetres)).abs() <= 2, "at {millimetres}");
    }
}

#[test]
fn a_reversed_drive_homes_in_its_own_direction_and_can_be_halted() {
    let homing = "homing = { method = \"drive\", drive_method = 5, direction = \"max\", position = 8, search_distance = 30 }";
    let machine = machine(
        homing,
        "profile = \"cia402\"\nunits.velocity = \"counts/s\"\nreversed = true",
        Path::new(""),
    );
    let run = |method, halt_after| {
        let cold = Options { cold: true, ..Options::default() };
        let mut master = Master { mode: 6, ..Master::new(&machine, cold) }.pre_op().op().enabled();
        master.download(0x6098, 0, 1, method).unwrap();
        master.download(0x607C, 0, 4, 1000).unwrap();
        assert_eq!(master.status() & 0x3400, 0x0400);
        master.control = 0x1F;
        master.run(10);
        assert_eq!(master.status() & 0x3400, 0);
        master.run(halt_after);
        master.control = 0x11F;
        master.run(100);
        (master.status() & 0x3400, master.joint(2) + f64::from(master.position() - 1000) / COUNTS_PER_MM)
    };
    let (status, mark) = run(5, 5000);
    assert!(status == 0x1400 && (mark - 8.0).abs() < 1e-4, "{status:#X} {mark}");
    assert_eq!(run(5, 50).0, 0x0400);
    assert_eq!(run(3, 5000).0, 0x2400, "method 3 searches the wrong way");
}
