//! Judged by where the simulated joint truly is, which its encoder does not see.

use dmac_config::Machine;
use dmac_drivers::DriveCommand;
use dmac_servo::{Fault, SetPoint};

use crate::rig::{Rig, Z, mill_with, z_only};

const BACKLASH: &str = "backlash = 0.05\n";
const PITCH: &str = "pitch_error = [[-100, -0.03], [0, 0.01], [30, 0.05], [60, 0.02], [200, 0.08]]\n";

/// A machine with this screw, and the same with compensation for it.
fn without_and_with(screw: &str) -> [Machine; 2] {
    ["simulation", "compensation"].map(|table| mill_with(&format!("[joint.{table}]\n{screw}")))
}

#[derive(Debug, Default)]
struct Outcome {
    worst: f64,
    mean: f64,
    /// In N m from one cycle to the next.
    torque_step: f64,
}

/// Leaves out the first `skip` cycles.
fn run(machine: &Machine, set_points: impl Iterator<Item = SetPoint>, skip: usize) -> Outcome {
    let (mut rig, mut outcome, mut last_torque, mut count) =
        (Rig::enabled(machine), Outcome::default(), 0.0, 0.0);
    for (cycle, set_point) in set_points.enumerate() {
        let error = (rig.panel.true_position()[Z] - set_point.position[Z]).abs();
        let DriveCommand::Torque { newton_metres } = rig.cycle(&set_point).drives[Z] else {
            panic!("{:?}", rig.servo.fault())
        };
        if cycle >= skip {
            count += 1.0;
            outcome.worst = outcome.worst.max(error);
            outcome.mean += (error - outcome.mean) / count;
            outcome.torque_step = outcome.torque_step.max((newton_metres - last_torque).abs());
        }
        last_torque = newton_metres;
    }
    outcome
}

/// One axis of a circle of radius 10 mm at 1200 mm/min, twice round.
fn circle() -> impl Iterator<Item = SetPoint> {
    (0..6300).map(|cycle| {
        let (sin, cos) = (f64::from(cycle) * 0.002).sin_cos();
        let z = |value| [0.0, 0.0, value, 0.0, 0.0, 0.0];
        SetPoint { position: z(10.0 - 10.0 * cos), velocity: z(20.0 * sin), acceleration: z(40.0 * cos) }
    })
}

#[test]
fn backlash_compensation_cuts_the_true_error_with_no_kick() {
    let [without, with] = without_and_with(BACKLASH).map(|machine| run(&machine, circle(), 500));
    println!("backlash: {without:.4?} without, {with:.4?} with");
    assert!((without.mean - 0.025).abs() < 0.001, "half the play");
    assert!(with.mean < 0.0005 && with.worst < 0.5 * without.worst);
    // What the joint's own jerk limit asks of the motor in one cycle, and friction changing sides.
    let z = &mill_with("").joints[Z];
    let usual = z.max_jerk * 1e-3 * z.actuator.radians_per_unit() * z.simulation.inertia;
    assert!(with.torque_step < without.torque_step + usual);
}

#[test]
fn pitch_compensation_cuts_the_true_error_at_full_speed() {
    let [without, with] = without_and_with(PITCH).map(|machine| {
        let profiles = z_only(&machine, |z| z.reach(1.0).keep(1.2).reach(-1.0).keep(2.0).reach(0.0));
        run(&machine, Rig::enabled(&machine).set_points(&profiles), 0)
    });
    println!("pitch: {without:.4?} without, {with:.4?} with");
    assert!((without.worst - 0.08).abs() < 0.004 && with.worst < 0.004);
}

#[test]
fn a_step_smaller_than_the_backlash_arrives_both_ways() {
    let [_, machine] = without_and_with(BACKLASH);
    let mut rig = Rig::enabled(&machine);
    for target in [0.01, 0.0, 0.002, -0.01] {
        let set_point = SetPoint::at_rest([0.0, 0.0, target, 0.0, 0.0, 0.0]);
        (0..300).for_each(|_| _ = rig.cycle(&set_point));
        // The rest is the motor sticking, and the table staying where an overshoot left it.
        let errors =
            [rig.servo.actual()[Z], rig.panel.true_position()[Z]].map(|position| (position - target).abs());
        assert!(errors[0] < 0.001 && errors[1] < 0.004, "{target}: {errors:?}");
    }
}

#[test]
fn a_compensated_joint_does_not_move_when_enabled_again_even_if_unhomed() {
    let [_, machine] = without_and_with(&format!("{BACKLASH}{PITCH}"));
    let mut rig = Rig::enabled(&machine);
    rig.follow(&z_only(&machine, |z| z.reach(0.3).keep(0.4).reach(0.0).keep(0.2)));
    for fault in [Fault::EStop, Fault::EncoderLost { joint: Z }] {
        rig.servo.trip(fault);
        rig.rest(50);
        rig.servo.reset().unwrap();
        rig.servo.enable();
        assert!(rig.rest(300) < 0.0005 && rig.servo.is_ready());
    }
}
