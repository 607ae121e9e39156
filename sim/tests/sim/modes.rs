//! The drives' own loops and homing, with no servo.

use dmac_config::Machine;
use dmac_drivers::{DriveCommand, DriveFeedback, DriveHoming, DriveState, Drives, Outputs};
use dmac_sim::{Injection, SimulatedDrives};

use crate::rig::{MILL, Z, machine};

const SEEK: DriveCommand = DriveCommand::Home { halt: false };

/// The mill, with `keys` added to its Z joint.
fn mill(cycle_us: u32, keys: &str) -> Machine {
    assert!(MILL.contains("cycle_us = 1000"));
    machine(&(MILL.replace("cycle_us = 1000", &format!("cycle_us = {cycle_us}")) + keys))
}

fn cycle(drives: &mut SimulatedDrives, command: DriveCommand) -> DriveFeedback {
    let mut outputs = Outputs::default();
    outputs.drives[Z] = command;
    drives.write(&outputs);
    drives.read().drives[Z]
}

fn position(counts: i64) -> DriveCommand {
    DriveCommand::Position { counts: counts as f64, counts_per_second: 0.0 }
}

/// The largest distance from the command of two cycles before, on a move at every limit of the mill.
fn worst_trailing(machine: &Machine) -> f64 {
    let (mut drives, per_mm) = (SimulatedDrives::new(machine), machine.joints[Z].actuator.counts_per_unit());
    let jerks = [
        (0.05, 1.0),
        (0.07, -1.0),
        (0.15, -1.0),
        (0.17, 1.0),
        (0.2, -1.0),
        (0.22, 1.0),
        (0.4, 1.0),
        (0.42, -1.0),
    ];
    let command =
        |t: f64| jerks.iter().map(|(at, sign)| sign * 1e5 / 6.0 * (t - at).max(0.0).powi(3)).sum::<f64>();
    let seconds = machine.cycle_seconds();
    let errors = (0..(0.5 / seconds) as u32).map(|count| {
        let t = f64::from(count) * seconds;
        let next = cycle(&mut drives, position((command(t) * per_mm).round() as i64));
        (next.counts as f64 / per_mm - command(t - seconds)).abs()
    });
    errors.fold(0.0, f64::max)
}

#[test]
fn a_position_is_reached_two_cycles_later() {
    for cycle_us in [100, 250, 333, 1000, 2000, 4000, 10_000] {
        let worst = worst_trailing(&mill(cycle_us, ""));
        println!("{cycle_us} us: {worst:.5} mm");
        assert!(worst < 0.002, "{worst} at {cycle_us}");
    }
}

#[test]
fn a_coarse_encoder_is_followed_within_a_few_counts() {
    let keys = "[joint.actuator]\nscrew_lead = 10\ncounts_per_turn = 10000\ninertia = 0.002\nmax_torque = 10";
    for cycle_us in [250, 1000, 4000] {
        let worst = worst_trailing(&mill(cycle_us, keys));
        assert!(worst < 0.005, "{worst} at {cycle_us}");
    }
}

#[test]
fn velocity_trails_by_its_lag_and_rests_without_creeping() {
    for cycle_us in [100, 1000, 10_000] {
        let machine = mill(cycle_us, "");
        let (mut drives, joint) = (SimulatedDrives::new(&machine), &machine.joints[Z]);
        let (speed, cycles) = (2.0 * joint.actuator.counts_per_unit(), 100_000 / cycle_us);
        let mut run = |counts_per_second| {
            (0..cycles)
                .map(|_| cycle(&mut drives, DriveCommand::Velocity { counts_per_second }))
                .last()
                .unwrap()
        };
        let (start, moving) = (run(0.0), run(speed));
        let lag = 0.1 - machine.cycle_seconds() - (moving.counts - start.counts) as f64 / speed;
        assert!((lag / joint.velocity_pid.lag_seconds - 1.0).abs() < 0.15, "{lag}");
        let load = &joint.simulation;
        let viscous = load.viscous_friction * 2.0 * joint.actuator.radians_per_unit();
        assert!(
            (moving.torque.unwrap() - load.gravity_torque - load.coulomb_friction - viscous).abs() < 1e-3
        );
        assert_eq!(run(0.0).counts, run(0.0).counts);
    }
}

fn homing(method: i8, direction: &str) -> (Machine, SimulatedDrives) {
    let position = if direction == "max" { 20 } else { -20 };
    let keys = format!(
        "[joint.homing]\nmethod = \"drive\"\ndrive_method = {method}\ndirection = \"{direction}\"\n\
         position = {position}\nsearch_distance = 40"
    );
    let machine = mill(4000, &keys);
    let mut drives = SimulatedDrives::cold(&machine);
    let here = drives.read().drives[Z].counts;
    (0..10).for_each(|_| _ = cycle(&mut drives, self::position(here)));
    (machine, drives)
}

fn finish(drives: &mut SimulatedDrives, command: DriveCommand) -> DriveFeedback {
    let over = |now: &DriveFeedback| !matches!(now.homing, DriveHoming::Idle | DriveHoming::Busy);
    (0..10_000).map(|_| cycle(drives, command)).find(over).expect("homing ends")
}

#[test]
fn every_standard_method_counts_from_the_mark() {
    for method in (1..=14).chain(17..=30).chain([33, 34, 35, 37]) {
        for direction in ["min", "max"] {
            let (machine, mut drives) = homing(method, direction);
            let (end, joint) = (finish(&mut drives, SEEK), &machine.joints[Z]);
            assert_eq!(end.homing, DriveHoming::Found(0), "method {method} to {direction}");
            let believed = joint.homing.position + end.counts as f64 / joint.actuator.counts_per_unit();
            let error = believed - drives.panel().true_position()[Z];
            assert!(error.abs() < 0.001, "method {method} to {direction}: {error}");
            let held = (0..20).map(|_| cycle(&mut drives, position(end.counts))).last().unwrap();
            assert_eq!(held.homing, DriveHoming::Idle);
            assert!((held.counts - end.counts).abs() < 200);
        }
    }
}

#[test]
fn a_search_ends_without_a_mark_when_halted_or_in_vain() {
    let (_, mut drives) = homing(19, "max");
    assert_eq!((0..50).map(|_| cycle(&mut drives, SEEK)).last().unwrap().homing, DriveHoming::Busy);
    assert_eq!(finish(&mut drives, DriveCommand::Home { halt: true }).homing, DriveHoming::Ended);
    assert!(drives.panel().true_position()[Z] < 5.0);
    for (method, trouble) in [
        (19, Injection::HomeSwitch { joint: Z, closed: false }),
        (19, Injection::HomeSwitch { joint: Z, closed: true }),
        (19, Injection::LimitSwitch { joint: Z, upper: true }),
        (3, Injection::NoIndex { joint: Z }),
        (-1, Injection::SpindleStall),
    ] {
        let (_, mut drives) = homing(method, "max");
        drives.panel().inject(trouble);
        let end = finish(&mut drives, SEEK);
        assert_eq!((end.homing, end.state), (DriveHoming::Ended, DriveState::Enabled), "{trouble:?}");
    }
}

#[test]
fn the_panel_shows_current_and_coolant_and_a_trip_has_a_code() {
    let mut drives = SimulatedDrives::new(&mill(1000, ""));
    let (panel, mut outputs) = (drives.panel(), Outputs::default());
    (outputs.drives[Z], outputs.auxiliaries.mist) = (position(0), true);
    (0..2).for_each(|_| drives.write(&outputs));
    assert_eq!(
        (panel.powered(), panel.coolant()),
        ([false, false, true, false, false, false], (false, true))
    );
    panel.inject(Injection::DriveFault { joint: Z });
    assert_eq!(cycle(&mut drives, position(0)).error_code, 0x2310);
    assert_eq!(panel.powered(), [false; 6]);
}
