//! Latches, and all that is not a set point.

use dmac_drivers::{DriveFeedback, Outputs};

use crate::rig::*;

#[test]
fn the_reset_at_an_index_pulse_shows_neither_in_the_counts_nor_in_the_motion() {
    const INDEX: f64 = 7.0137;
    let mut rig = Rig::with("position", "", |hal| hal.inputs.joints[0].position = 6.0);
    let (mut marks, mut was_reset) = (Vec::new(), false);
    for cycle in 0..100 {
        let target = 6.0 + 0.02 * f64::from(cycle);
        let mut outputs = Outputs::default();
        (outputs.drives[0], outputs.arm_index[0]) = (stand_at(target), cycle < 90);
        let pins = &mut rig.hal.inputs.joints[0];
        if pins.index_enable && pins.position > INDEX {
            (pins.position, pins.index_enable, was_reset) = (pins.position - INDEX, false, true);
        }
        let drive = rig.cycle(&outputs).drives[0];
        if cycle >= 2 {
            assert_eq!(drive.counts, ((target - 0.04) * COUNTS_PER_MM).round() as i64);
            assert!((rig.hal.velocities[0] - 20.0).abs() < 1e-6);
        }
        assert_eq!(drive.index_counts.is_some(), was_reset && cycle <= 90);
        marks.extend(drive.index_counts);
    }
    assert!(marks.len() > 30 && marks.iter().all(|&counts| counts == 70_137), "{marks:?}");
}

#[test]
fn withdrawing_from_the_index_is_no_pulse() {
    let mut rig = Rig::with("position", "", |hal| hal.inputs.joints[0].position = 6.0);
    rig.repeat(3, &Outputs { arm_index: [true; 6], ..Outputs::default() });
    assert!(rig.hal.inputs.joints[0].index_enable);
    let drive = rig.repeat(3, &Outputs::default()).drives[0];
    assert!(!rig.hal.inputs.joints[0].index_enable && (drive.counts, drive.index_counts) == (60_000, None));
}

#[test]
fn the_probe_latches_its_first_touch_even_in_a_missed_cycle() {
    let mut rig = Rig::new("velocity");
    let mut outputs = rig.cruise(20.0);
    outputs.auxiliaries.arm_probe = true;
    let before = rig.repeat(3, &outputs);
    assert_eq!(before.probe_counts, None);
    for touching in [true, false, true] {
        rig.hal.inputs.probe = touching;
        rig.hal.cycle();
    }
    let inputs = [(); 3].map(|()| rig.ours(&outputs))[2];
    assert_eq!(inputs.probe_counts.unwrap()[..3], [before.drives[0].counts + 100; 3]);
    outputs.auxiliaries.arm_probe = false;
    let inputs = rig.repeat(2, &outputs);
    assert!(inputs.probe_touching && inputs.probe_counts.is_none());
}

#[test]
fn at_speed_is_not_believed_until_the_spindle_has_heard_of_a_new_speed() {
    let mut rig = Rig::with("position", "", |hal| hal.inputs.spindle_at_speed = true);
    let outputs = everything_on(stand_at(0.0));
    assert_eq!([(); 5].map(|()| rig.cycle(&outputs).spindle_at_speed), [true, false, false, true, true]);
    rig.hal.inputs.spindle_at_speed = false;
    assert!(!rig.cycle(&outputs).spindle_at_speed);
}

#[test]
fn the_handwheel_does_not_wrap_and_spare_inputs_are_ignored() {
    let mut rig = Rig::with("position", "", |hal| hal.inputs.handwheel_counts = i32::MAX - 1);
    (rig.hal.inputs.handwheel_counts, rig.hal.inputs.digital) = (i32::MIN + 3, 0b1110);
    let inputs = rig.cycle(&Outputs::default());
    assert_eq!((inputs.handwheel_counts, inputs.digital), (5, 0b10));
}

#[test]
fn a_simulated_joint_is_neither_read_nor_driven() {
    let mut rig =
        Rig::with("position", "simulated_joints = ['Y']", |hal| hal.inputs.joints[1].position = 0.1);
    let inputs = rig.repeat(3, &all(stand_at(0.0)));
    assert_eq!(inputs.drives[1], DriveFeedback::default());
    assert_eq!(rig.hal.outputs.joints.map(|joint| joint.enable)[..3], [true, false, true]);
}

#[test]
fn the_spindles_encoder_counts_only_if_it_is_connected_and_finite() {
    let mut rig = Rig::new("position");
    for (revs, turns) in [(None, None), (Some(-2.25), Some(-2.25)), (Some(f64::NAN), None)] {
        rig.hal.inputs.spindle_revs = revs;
        assert_eq!(rig.cycle(&Outputs::default()).spindle_turns, turns);
    }
}
