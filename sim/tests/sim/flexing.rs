//! A Z joint that gives, with no servo, against closed forms.

use std::f64::consts::TAU;

use dmac_drivers::{DriveCommand, Drives, Inputs, Outputs};
use dmac_sim::SimulatedDrives;

use crate::rig::{Z, mill_with};

const CYCLE: f64 = 1e-3;
const COUNTS_PER_MM: f64 = 1e9;
/// The acceleration in mm/s² that 1 N m gives the whole inertia.
const PER_TORQUE: f64 = 10.0 / TAU / 0.002;
const SECOND_MOTOR: usize = 3;

/// The motor, the true tool and all the inputs, at the end of a cycle.
struct Moment {
    seconds: f64,
    motor: f64,
    tool: f64,
    inputs: Inputs,
}

/// Gives the first motor a torque at each time, with `tables` under `[joint.simulation]`.
fn driven(tables: &str, cycles: u32, torque: impl Fn(f64) -> f64) -> Vec<Moment> {
    let mut drives = SimulatedDrives::new(&mill_with(&format!(
        "[joint.actuator]\nscrew_lead = 10\ncounts_per_turn = 1e10\ninertia = 0.002\nmax_torque = 10\n\
         current_lag_us = 0\n[joint.simulation]\ninertia = 0.002\n{tables}\n[simulation]\naccelerometer_noise = 0"
    )));
    // A command spends one cycle on the bus.
    let moment = |cycle: u32| {
        let seconds = f64::from(cycle) * CYCLE;
        let mut outputs =
            Outputs { drives: [DriveCommand::Torque { newton_metres: 0.0 }; 6], ..Outputs::default() };
        outputs.drives[Z] = DriveCommand::Torque { newton_metres: torque(seconds) };
        drives.write(&outputs);
        let inputs = drives.read();
        let (motor, tool) =
            (inputs.drives[Z].counts as f64 / COUNTS_PER_MM, drives.panel().true_position()[Z]);
        Moment { seconds, motor, tool, inputs }
    };
    (0..=cycles).map(moment).collect()
}

fn mode(hertz: f64, share: f64, inertia_share: f64) -> String {
    format!(
        "[[joint.simulation.mode]]\nfrequency_hz = {hertz}\ndamping = 0.03\nshare = {share}\n\
         inertia_share = {inertia_share}\n"
    )
}

/// The solution of `z'' + 2 damping rate z' + rate² z = 1` from rest.
fn step_response(rate: f64, damping: f64, seconds: f64) -> f64 {
    let (decay, turning) = (damping * rate, rate * (1.0 - damping * damping).sqrt());
    let swing = (turning * seconds).cos() + decay / turning * (turning * seconds).sin();
    (1.0 - (-decay * seconds).exp() * swing) / (rate * rate)
}

#[track_caller]
fn assert_near(actual: f64, expected: f64, allowed: f64) {
    assert!((actual - expected).abs() <= allowed, "{actual} for {expected}");
}

#[test]
fn a_two_mass_screw_rings_at_its_free_frequency() {
    for (hertz, load) in [(15.0, 0.7), (80.0, 0.46), (150.0, 0.2)] {
        let (rate, rotor): (f64, f64) = (TAU * hertz, 1.0 - load);
        for at in driven(&mode(hertz, 1.0, load), 200, |_| 1.0) {
            let twist =
                PER_TORQUE / rotor * step_response(rate / rotor.sqrt(), 0.03 / rotor.sqrt(), at.seconds);
            let centre = 0.5 * PER_TORQUE * at.seconds.powi(2);
            assert_near(at.motor, centre + load * twist, 0.02 * PER_TORQUE / rate.powi(2));
            assert_near(at.tool, centre - rotor * twist, 0.02 * PER_TORQUE / rate.powi(2));
        }
    }
}

#[test]
fn a_frames_modes_show_on_the_scale_and_the_accelerometer_but_not_at_the_encoder() {
    let modes = [(22.0, 0.8), (70.0, 0.3)];
    let tables = modes.map(|(hertz, share)| mode(hertz, share, 0.0)).concat();
    let tool = |seconds: f64| {
        let given = modes.iter().map(|(hertz, share)| share * step_response(TAU * hertz, 0.03, seconds));
        PER_TORQUE * (0.5 * seconds * seconds - given.sum::<f64>())
    };
    let moments = driven(&format!("{tables}[joint.scale]\ncounts_per_unit = -10000"), 300, |_| 1.0);
    let first_count = moments[0].inputs.drives[Z].scale_counts.unwrap();
    for at in &moments[1..] {
        assert_near(at.motor, 0.5 * PER_TORQUE * at.seconds.powi(2), 1e-8);
        assert_near(at.tool, tool(at.seconds), 3e-4);
        assert_near((first_count - at.inputs.drives[Z].scale_counts.unwrap()) as f64 / 1e4, at.tool, 1e-4);
        let velocity = |seconds: f64| (tool(seconds + 1e-6) - tool(seconds - 1e-6)) / 2e-6;
        let mean = (velocity(at.seconds) - velocity(at.seconds - CYCLE)) / CYCLE;
        assert_near(at.inputs.accelerometer.unwrap(), mean, 0.01 * PER_TORQUE);
    }
}

#[test]
fn one_side_of_a_gantry_drags_the_other() {
    let rate = TAU * 25.0;
    for at in driven("racking_hz = 25\n[joint.gantry]", 300, |_| 1.0) {
        let other = at.inputs.drives[SECOND_MOTOR].counts as f64 / COUNTS_PER_MM;
        let racking = PER_TORQUE * step_response(rate, 0.03, at.seconds);
        assert_near(at.motor - other, racking, 0.02 * PER_TORQUE / rate.powi(2));
        assert_near(at.motor + other, 0.5 * PER_TORQUE * at.seconds.powi(2), 0.01 * at.seconds);
    }
}

#[test]
fn friction_gives_like_a_spring_until_it_slides() {
    let keys = "coulomb_friction = 0.4\nstiction = 0.1\npresliding = 0.01";
    let up_and_down = |seconds: f64| 0.3 * seconds.min(3.0 - seconds).clamp(0.0, 1.0);
    let moments = driven(keys, 4000, up_and_down);
    assert_near(moments[1500].motor, 0.01 * 0.3 / 0.5, 1e-5);
    assert_near(moments[4000].motor, 0.0, 1e-5);
}

#[test]
fn stiction_holds_against_more_than_sliding_friction_does() {
    let keys = "coulomb_friction = 0.4\nstiction = 0.1";
    assert_eq!(driven(keys, 500, |_| 0.49)[500].motor, 0.0);
    let sliding = driven(keys, 500, |_| 0.55);
    let acceleration = (sliding[500].motor - 2.0 * sliding[450].motor + sliding[400].motor) / 0.05f64.powi(2);
    assert_near(acceleration, 0.15 * PER_TORQUE, 0.1);
}

#[test]
fn a_load_waits_while_the_rotor_crosses_the_backlash_alone() {
    let moments = driven(&format!("backlash = 0.2\n{}", mode(60.0, 1.0, 0.6)), 400, |_| 0.1);
    let alone = |seconds: f64| 0.5 * 0.1 * PER_TORQUE / 0.4 * seconds * seconds;
    for at in moments.iter().take_while(|at| alone(at.seconds) < 0.099) {
        assert_near(at.motor, alone(at.seconds), 1e-8);
        assert_eq!(at.tool, 0.0);
    }
    // The knocks between the two leave their centre of mass alone.
    let mut gaps = Vec::new();
    for at in &moments {
        assert_near(0.4 * at.motor + 0.6 * at.tool, 0.4 * alone(at.seconds), 1e-6);
        gaps.push(at.motor - at.tool > 0.1);
    }
    assert!(gaps.windows(2).filter(|pair| pair[0] && !pair[1]).count() >= 3, "it does not rattle");
}
