//! The simulated Z joint with no servo, against closed forms and a brute-force integration.

use std::f64::consts::TAU;

use dmac_drivers::{DriveCommand, DriveState, Drives, Outputs};
use dmac_sim::SimulatedDrives;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::{MILL, machine, mill_with};

const CYCLE: f64 = 1e-3;
const INERTIA: f64 = 0.002;
const COUNTS_PER_TURN: f64 = 1e10;

struct Motor(SimulatedDrives);

impl Motor {
    /// An ideal 10 N m motor but for `keys`, with the first `command` already through the bus.
    fn new(keys: &str, command: DriveCommand) -> Self {
        let keys = format!(
            "[joint.actuator]\nscrew_lead = 10\ncounts_per_turn = {COUNTS_PER_TURN}\ninertia = {INERTIA}\n\
             max_torque = 10\ncurrent_lag_us = 0\n[joint.simulation]\ninertia = {INERTIA}\n{keys}"
        );
        let mut motor = Self(SimulatedDrives::new(&mill_with(&keys)));
        assert_eq!(motor.run(command, 1), 0.0, "a command spends one cycle on the bus");
        motor
    }

    /// The shaft's angle in radians after so many cycles.
    fn run(&mut self, command: DriveCommand, cycles: u32) -> f64 {
        (0..cycles).for_each(|_| self.0.write(&Outputs { drives: [command; 6], ..Outputs::default() }));
        self.0.read().drives[2].counts as f64 * TAU / COUNTS_PER_TURN
    }

    fn state(&mut self) -> DriveState {
        self.0.read().drives[2].state
    }
}

fn torque(newton_metres: f64) -> DriveCommand {
    DriveCommand::Torque { newton_metres }
}

#[track_caller]
fn assert_step_response(keys: &str, newton_metres: f64, radians_at: impl Fn(f64) -> f64) {
    let mut motor = Motor::new(keys, torque(newton_metres));
    for cycle in 1..=200 {
        let (actual, expected) = (motor.run(torque(newton_metres), 1), radians_at(f64::from(cycle) * CYCLE));
        assert!((actual - expected).abs() < 1e-9, "cycle {cycle}: {actual} for {expected}");
    }
}

fn parabola(net_torque: f64) -> impl Fn(f64) -> f64 {
    move |t| 0.5 * net_torque / INERTIA * t * t
}

#[test]
fn torque_accelerates_the_inertia_up_to_its_limit() {
    assert_step_response("", 3.0, parabola(3.0));
    assert_step_response("", -50.0, parabola(-10.0));
}

#[test]
fn weight_pulls_an_enabled_motor_down() {
    assert_step_response("gravity_torque = 1.5", 0.0, parabola(-1.5));
    assert_step_response("gravity_torque = 1.5", 1.5, parabola(0.0));
}

#[test]
fn coulomb_friction_sticks_then_slides() {
    assert_step_response("coulomb_friction = 0.5", 0.49, parabola(0.0));
    assert_step_response("coulomb_friction = 0.5", 2.0, parabola(1.5));
    assert_step_response("coulomb_friction = 0.5", -2.0, parabola(-1.5));
}

#[test]
fn viscous_friction_sets_a_final_speed() {
    for viscous in [0.001, 0.1, 50.0] {
        let settling = INERTIA / viscous;
        let radians_at = |t: f64| 2.0 / viscous * (t + settling * (-t / settling).exp_m1());
        assert_step_response(&format!("viscous_friction = {viscous}"), 2.0, radians_at);
    }
}

#[test]
fn torque_lags_its_set_point() {
    for lag in [200e-6, 5e-3] {
        let radians_at = |t: f64| 2.0 / INERTIA * (0.5 * t * t - lag * t - lag * lag * (-t / lag).exp_m1());
        assert_step_response(&format!("current_lag_us = {}", lag * 1e6), 2.0, radians_at);
    }
}

/// Drives with 2 N m net for 50 ms, then checks the way to rest under `command` against its braking torque.
#[track_caller]
fn assert_stops(keys: &str, driving: f64, command: DriveCommand, braking: f64) -> Motor {
    let mut motor = Motor::new(keys, torque(driving));
    motor.run(torque(driving), 49);
    let from = motor.run(command, 1);
    let speed = 2.0 / INERTIA * 0.05;
    assert!((motor.run(command, 1000) - from - 0.5 * speed * speed * INERTIA / braking).abs() < 1e-8);
    motor
}

#[test]
fn friction_quick_stop_and_brake_end_at_rest() {
    assert_stops("coulomb_friction = 0.7", 2.7, torque(0.0), 0.7);
    let mut stopped = assert_stops("gravity_torque = -1", 1.0, DriveCommand::QuickStop, 9.0);
    assert_eq!(stopped.state(), DriveState::Disabled);
    assert_stops("gravity_torque = -1", 1.0, DriveCommand::Disable, 11.0);
}

#[test]
fn a_set_point_of_nan_trips_the_drive_until_it_is_disabled() {
    let mut motor = Motor::new("gravity_torque = 1", torque(f64::NAN));
    assert_eq!((motor.run(torque(5.0), 10), motor.state()), (0.0, DriveState::Faulted));
    assert_eq!((motor.run(DriveCommand::Disable, 2), motor.state()), (0.0, DriveState::Disabled));
}

#[test]
fn the_encoder_reads_the_nearest_count_of_home() {
    let text = MILL.replace("home = 0", "home = -1.2347")
        + "[joint.actuator]\nscrew_lead = 4\ngear_ratio = 2\ncounts_per_turn = 2000\ninertia = 1e-4\nmax_torque = 1";
    assert_eq!(SimulatedDrives::new(&machine(&text)).read().drives[2].counts, -1235);
}

#[test]
fn everything_together_matches_euler_steps_of_a_microsecond() {
    let keys = "coulomb_friction = 0.4\nviscous_friction = 0.002\ngravity_torque = 1\ncurrent_lag_us = 200";
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let (mut position, mut velocity, mut current, mut acting) = (0.0, 0.0_f64, 0.0, 1.0);
    let mut motor = Motor::new(keys, torque(acting));
    let (mut travelled, mut stops) = (0.0, 0);
    for _ in 0..1000 {
        for _ in 0..1000 {
            current += (acting - current) * 1e-6 / 200e-6;
            let free = velocity + (current - 1.0 - 0.002 * velocity) / INERTIA * 1e-6;
            let next = (free.abs() - 0.4 / INERTIA * 1e-6).max(0.0).copysign(free);
            stops += u32::from(velocity != 0.0 && next * velocity <= 0.0);
            velocity = next;
            position += velocity * 1e-6;
            travelled += velocity.abs() * 1e-6;
        }
        acting = 1.0 + random.random_range(-1.5..1.5);
        let error = motor.run(torque(acting), 1) - position;
        assert!(error.abs() < 1e-5 + 0.005 * travelled, "{error} after {travelled}");
    }
    assert!(stops > 100, "{stops}");
}
