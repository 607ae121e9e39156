//! Probe, spindle, digital signals and handwheel.

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::Joints;
use dmac_servo::SetPoint;
use dmac_sim::Injection;

use crate::rig::{Rig, mill_with};

const PROBE: (u32, f64) = (99, 50.0);
const UPRIGHT: Vec3 = Vec3::new(0.0, 0.0, 1.0);

/// Moves the tip of a tool of this number and true length 6 mm `along` a line at 20 mm/s, armed. Gives where
/// the servo says it touched, and how often the signal changed.
fn probe(machine: &Machine, (tool, length): (u32, f64), from: Pose, along: Vec3) -> (Option<Vec3>, u32) {
    let joints_at = |seconds: f64| -> Joints {
        // Speeds up smoothly over the first tenth of a second.
        let x = (seconds / 0.1).clamp(0.0, 1.0);
        let way = 2.0 * x.powi(3) * (1.0 - 0.5 * x) + 20.0 * (seconds - 0.1).max(0.0);
        let pose = Pose { tip: from.tip + along * way, ..from };
        machine.kinematics.inverse(&pose, length, &machine.home()).unwrap()
    };
    let mut there = machine.clone();
    there.joints.iter_mut().zip(joints_at(0.0)).for_each(|(joint, start)| joint.home = start);
    let mut rig = Rig::enabled(&there);
    (rig.auxiliaries.tool, rig.auxiliaries.arm_probe) = (tool, true);
    let (mut changes, mut touching) = (0, false);
    let allocations = allocation_counter::measure(|| {
        for cycle in 0..350 {
            let [last, now, next] = [-1, 0, 1].map(|step| joints_at(f64::from(cycle + step) * 1e-3));
            rig.cycle(&SetPoint {
                position: now,
                velocity: std::array::from_fn(|joint| (next[joint] - last[joint]) / 2e-3),
                acceleration: std::array::from_fn(|joint| {
                    (next[joint] - 2.0 * now[joint] + last[joint]) / 1e-6
                }),
            });
            changes += u32::from(std::mem::replace(&mut touching, rig.inputs.probe_touching) != touching);
        }
    });
    assert_eq!((rig.servo.fault(), allocations.count_total), (None, 0));
    let tip = |joints| machine.kinematics.forward(&joints, length, &from).unwrap().tip;
    (rig.servo.probe_contact().map(tip), changes)
}

/// A cycle is 0.02 mm here, so a position read at the cycle would fail.
#[test]
fn the_first_touch_is_latched_between_cycles_on_every_kinematics() {
    let mut worst = 0.0_f64;
    for name in ["mill", "trunnion", "nutating", "hexapod"] {
        let machine = Machine::preset(name).unwrap();
        let tilt = if name == "mill" { UPRIGHT } else { Vec3::new(0.28, 0.0, 0.96) };
        for (tool, tip, axis, along, expected) in [
            ((1, 42.5), [-50.0, 0.0, -16.007], UPRIGHT, -Vec3::z(), -20.0),
            (PROBE, [14.013, 0.0, -20.0], UPRIGHT, Vec3::x(), 18.0),
            (PROBE, [50.0, 9.0, -20.0], UPRIGHT, Vec3::y(), 13.0),
            (PROBE, [25.0, 20.0, -6.0], tilt, -Vec3::z(), -8.0 - 2.0 * tilt.z),
        ] {
            let (contact, changes) = probe(&machine, tool, Pose { tip: tip.into(), axis }, along);
            let error = (contact.unwrap().dot(&along.abs()) - expected).abs();
            assert!(error < 1e-5 && changes == 5, "{name} from {tip:?}: {error} with {changes} changes");
            worst = worst.max(error);
        }
        assert_eq!(probe(&machine, PROBE, Pose::upright(Vec3::new(50.0, 0.0, -8.0)), -Vec3::z()), (None, 0));
    }
    println!("probe: {worst:.6} mm");
}

#[test]
fn compensation_is_taken_out_of_a_touch() {
    let touch = |table: &str| {
        let equipment = include_str!("../../../config/presets/equipment.toml");
        let keys =
            format!("[joint.{table}]\nbacklash = 0.06\npitch_error = [[0, 0], [100, 0.1]]\n{equipment}");
        probe(&mill_with(&keys), PROBE, Pose::upright(Vec3::new(25.0, 20.0, -6.0)), -Vec3::z()).0.unwrap().z
    };
    assert!((touch("simulation") + 10.07).abs() < 0.001 && (touch("compensation") + 10.0).abs() < 0.0002);
}

#[test]
fn a_touch_counts_only_for_the_arming_that_it_came_in() {
    let mut rig = Rig::enabled(&mill_with(""));
    rig.panel.inject(Injection::ProbeTouch);
    rig.rest(5);
    assert!(rig.inputs.probe_touching && rig.servo.probe_contact().is_none());
    rig.auxiliaries.arm_probe = true;
    rig.rest(5);
    rig.panel.clear();
    rig.rest(5);
    assert!(!rig.inputs.probe_touching && rig.servo.probe_contact().is_some());
    for armed in [false, true, true, true, true] {
        rig.auxiliaries.arm_probe = armed;
        rig.rest(1);
        assert_eq!(rig.servo.probe_contact(), None);
    }
}

#[test]
fn the_spindle_is_at_speed_only_after_its_run_up() {
    let mut rig = Rig::enabled(&mill_with("[simulation]\nspindle_rpm_per_second = 10000"));
    let mut cycles_to = |rpm: f64| {
        rig.auxiliaries.spindle_rpm = rpm;
        rig.rest(1);
        (1..5000).find(|_| rig.rest(1) < 1.0 && rig.inputs.spindle_at_speed)
    };
    assert_eq!([cycles_to(5000.0), cycles_to(-5000.0)], [Some(490), Some(981)]);
    rig.panel.inject(Injection::SpindleStall);
    rig.rest(600);
    assert_eq!((rig.inputs.spindle_at_speed, rig.panel.spindle_rpm()), (false, 0.0));
}

#[test]
fn signals_and_handwheel_pass_through_and_a_fault_clears_the_outputs() {
    let mut rig = Rig::enabled(&mill_with(""));
    for (index, on) in [(0, true), (63, true), (3, true), (0, false), (64, true)] {
        rig.panel.set_input(index, on);
    }
    [7, -10].into_iter().for_each(|counts| rig.panel.turn_handwheel(counts));
    rig.auxiliaries.digital = 6;
    rig.rest(1);
    assert_eq!((rig.inputs.digital, rig.inputs.handwheel_counts, rig.panel.outputs()), (1 << 63 | 8, -3, 6));
    rig.panel.inject(Injection::EStop);
    rig.rest(1);
    assert_eq!(rig.panel.outputs(), 0);
}
