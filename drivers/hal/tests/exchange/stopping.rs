//! Enabling, quick stops, and what the module does without the controller.

use dmac_drivers::{DriveCommand, DriveState, Outputs};

use crate::rig::*;

const SPEED: f64 = 50.0;
const MODES: [&str; 3] = ["position", "velocity", "torque"];

/// X's velocity in each cycle for as long as it is enabled.
fn until_disabled(rig: &mut Rig, mut step: impl FnMut(&mut Rig)) -> Vec<f64> {
    let mut velocities = Vec::new();
    while rig.hal.outputs.joints[0].enable {
        velocities.push(rig.hal.velocities[0]);
        assert!(velocities.len() < 1000, "X stays on");
        step(rig);
    }
    velocities
}

fn quick_stop(rig: &mut Rig) {
    rig.cycle(&all(DriveCommand::QuickStop));
}

#[test]
fn the_command_follows_a_disabled_motor_and_a_far_target_is_refused() {
    let mut rig = Rig::new("position");
    rig.hal.inputs.joints[0].position = 123.0;
    assert_eq!(rig.cycle(&Outputs::default()).drives[0].counts, 1_230_000);
    assert_eq!(rig.hal.outputs.joints[0].position, 123.0);

    let drives = rig.repeat(3, &all(stand_at(0.0))).drives;
    assert_eq!([drives[0].state, drives[1].state], [DriveState::Faulted, DriveState::Enabled]);
    assert_eq!((rig.hal.inputs.joints[0].position, rig.hal.outputs.joints[0].enable), (123.0, false));
}

#[test]
fn a_set_point_that_is_no_number_never_reaches_a_pin() {
    for (mode, command) in MODES.into_iter().zip([
        stand_at(f64::NAN),
        DriveCommand::Velocity { counts_per_second: f64::INFINITY },
        DriveCommand::Torque { newton_metres: f64::NAN },
    ]) {
        let mut rig = Rig::new(mode);
        rig.cruise(SPEED);
        assert_eq!(rig.repeat(2, &all(command)).drives[0].state, DriveState::Faulted);
        let pins = rig.hal.outputs.joints[0];
        assert!(!pins.enable && pins.position.is_finite() && (pins.velocity, pins.torque) == (0.0, 0.0));
    }
}

#[test]
fn a_quick_stop_ramps_a_position_or_velocity_down_at_the_joints_acceleration() {
    for (mode, speed) in
        [("position", SPEED), ("position", -SPEED), ("velocity", SPEED), ("velocity", -SPEED)]
    {
        let mut rig = Rig::new(mode);
        rig.cruise(speed);
        let velocities = until_disabled(&mut rig, quick_stop);
        let hardest = velocities.windows(2).map(|pair| (pair[1] - pair[0]).abs() / CYCLE).fold(0.0, f64::max);
        assert!((hardest - ACCELERATION).abs() < 1e-3, "{hardest}");
        // The first two are those of the cruise.
        let distance = velocities[2..].iter().sum::<f64>() * CYCLE * speed.signum();
        assert!((distance - SPEED * SPEED / (2.0 * ACCELERATION)).abs() < SPEED * CYCLE, "{distance}");
        assert!(velocities.ends_with(&[0.0; 15]));
    }
}

#[test]
fn a_quick_stop_in_torque_mode_brakes_to_rest_though_the_inertia_is_not_as_told() {
    for strength in [0.5, 1.0, 2.0] {
        let mut rig = Rig::new("torque");
        rig.cruise(SPEED);
        rig.hal.strength = strength;
        let velocities = until_disabled(&mut rig, quick_stop);
        assert!(velocities.last().unwrap().abs() < 0.1 && velocities.len() < 150, "{velocities:?}");
    }
}

#[test]
fn a_quick_stop_in_torque_mode_lets_go_of_a_motor_that_runs_away_or_has_no_encoder() {
    let mut rig = Rig::new("torque");
    rig.cruise(SPEED);
    rig.hal.strength = -1.0;
    assert!(until_disabled(&mut rig, quick_stop).len() < 8);

    let mut rig = Rig::new("torque");
    rig.cruise(SPEED);
    rig.hal.inputs.joints[0].encoder_fault = true;
    assert_eq!(until_disabled(&mut rig, quick_stop).len(), 2);
}

#[test]
fn a_motor_holds_its_load_until_its_brake_has_closed() {
    for mode in MODES {
        let mut rig = Rig::new(mode);
        rig.cruise(0.0);
        assert_eq!(rig.repeat(2, &all(DriveCommand::QuickStop)).drives[2].state, DriveState::QuickStopping);
        assert!(!rig.hal.outputs.joints[2].release_brake);
        let drives = rig.repeat(BRAKE_CYCLES, &all(DriveCommand::QuickStop)).drives;
        assert_eq!([drives[0].state, drives[2].state], [DriveState::Disabled, DriveState::QuickStopping]);
        rig.repeat(3, &all(DriveCommand::QuickStop));
        assert!(rig.hal.is_all_off());
    }
}

#[test]
fn without_the_controller_it_rides_on_then_brakes_and_stays_off() {
    for mode in MODES {
        let mut rig = Rig::new(mode);
        rig.cruise(SPEED);
        for missed in 0..=MAX_MISSED {
            let pins = rig.hal.cycle();
            assert!(pins.missed_cycles == missed as u32 && pins.auxiliaries.flood);
            assert!((rig.hal.velocities[0] - SPEED).abs() < 1e-6);
        }
        let pins = rig.hal.cycle();
        assert!(pins.auxiliaries == Default::default() && !pins.joints[2].release_brake && pins.user_enable);
        let velocities = until_disabled(&mut rig, |rig| _ = rig.hal.cycle());
        assert!(velocities[0] < SPEED && velocities.last().unwrap().abs() < 0.1, "{velocities:?}");
        (0..BRAKE_CYCLES).for_each(|_| _ = rig.hal.cycle());
        assert!(rig.hal.is_all_off() && !rig.hal.outputs.user_enable);
    }
}

#[test]
fn the_watchdog_cuts_a_stop_that_takes_too_long() {
    let mut rig = Rig::new("velocity");
    rig.cruise(1000.0);
    let cycles = until_disabled(&mut rig, |rig| _ = rig.hal.cycle()).len();
    assert!((WATCHDOG_CYCLES - 3..=WATCHDOG_CYCLES).contains(&cycles), "{cycles}");
    assert!(rig.hal.is_all_off());
}

#[test]
fn an_e_stop_needs_no_controller_and_its_release_starts_nothing() {
    let mut rig = Rig::new("velocity");
    let outputs = rig.cruise(SPEED);
    rig.hal.inputs.interlocks.estop = true;
    assert!(rig.cycle(&outputs).estop);
    assert!(rig.hal.outputs.auxiliaries == Default::default() && rig.hal.velocities[0] < SPEED);
    rig.hal.inputs.interlocks.estop = false;
    assert_eq!(rig.repeat(300, &outputs).drives.map(|drive| drive.state), [DriveState::Disabled; 6]);
}

#[test]
fn dropping_the_back_end_leaves_everything_off() {
    let mut rig = Rig::new("velocity");
    rig.cruise(SPEED);
    let Rig { mut hal, drives, .. } = rig;
    hal.beside(move || drop(drives));
    (0..WATCHDOG_CYCLES).for_each(|_| _ = hal.cycle());
    assert!(hal.is_all_off() && !hal.outputs.user_enable);
}
