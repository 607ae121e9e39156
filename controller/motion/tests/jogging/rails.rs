//! Jogs by step, continuously and by handwheel.

use dmac_geometry::Vec3;
use dmac_motion::{JogError, Rail, is_twisted};
use dmac_protocol::JogAxis::{Joint, Tool, Workpiece};
use dmac_servo::SetPoint;

use crate::rig::{FAST, HOMED, Rig};

#[test]
fn any_jog_keeps_the_limits_and_the_travel() {
    Rig::for_random(30, |_, mut rig, dice| {
        for _ in 0..5 {
            let slow = dice.scale(600.0, 60000.0);
            rig.start(rig.any_axis(dice), dice.pick(&[FAST, slow]));
            for _ in 0..6 {
                match dice.pick(&[0, 1, 1, 2]) {
                    0 => rig.jogger.stop(),
                    1 => rig.jogger.aim(dice.sign() * f64::INFINITY),
                    _ => rig.jogger.aim(rig.jogger.target() + dice.sign() * dice.scale(1e-3, 50.0)),
                }
                rig.run((dice.scale(0.004, 3.0) / rig.machine.cycle_seconds()) as usize);
            }
            rig.jogger.stop();
            rig.finish();
        }
        rig.assert_within_limits();
    });
}

#[test]
fn the_tip_goes_straight_at_its_feed_and_the_tool_does_not_turn() {
    Rig::for_random(20, |_, mut rig, dice| {
        rig.wander(dice, 4, 20.0);
        let (first, axis) = (rig.now(), dice.pick(&[0, 1, 2, 3]));
        let (distance, feed) = (dice.sign() * dice.scale(1e-3, 15.0), dice.scale(600.0, 6000.0));
        rig.start(if axis < 3 { Workpiece(axis) } else { Tool }, feed);
        rig.jogger.aim(distance);
        rig.finish();

        let placements = &rig.placements(70.0)[first..];
        let (start, end) = (placements[0], placements[placements.len() - 1]);
        let direction = if axis < 3 { Vec3::ith(axis.into(), 1.0) } else { start.pose.axis };
        assert!((end.pose.tip - start.pose.tip - direction * distance).norm() < 1e-7);
        for two in placements.windows(2) {
            let (pose, step) = (two[1].pose, feed / 60.0 * rig.machine.cycle_seconds());
            assert!((pose.tip - start.pose.tip).cross(&direction).norm() < 1e-7);
            assert!((pose.axis - start.pose.axis).norm() < 1e-9);
            assert!((two[1].twist_radians - start.twist_radians).abs() < 1e-9);
            assert!((pose.tip - two[0].pose.tip).norm() <= step + 1e-7);
        }
    });
}

#[test]
fn a_continuous_jog_ends_at_the_end_of_a_travel_or_near_a_singular_pose() {
    Rig::for_random(20, |_, mut rig, dice| {
        rig.wander(dice, 3, 40.0);
        let (axis, sign) = (rig.any_axis(dice), dice.sign());
        rig.step(axis, sign * f64::INFINITY);
        let room = |(joint, at): (&dmac_config::Joint, f64)| (at - joint.min).min(joint.max - at);
        let at_end = rig.machine.joints.iter().zip(rig.joints()).any(|joint| room(joint) < 1e-9);
        assert!(at_end || rig.least_firmness() < 0.201);

        rig.step(axis, sign * f64::INFINITY);
        let end = rig.joints();
        rig.step(axis, -sign * 5.0);
        assert_ne!(rig.joints(), end, "it cannot come back");
        rig.assert_within_limits();
    });
}

#[test]
fn a_hexapod_with_long_legs_stops_short_of_a_singular_pose() {
    for (axis, sign) in [(Joint(0), 1.0), (Joint(3), -1.0), (Tool, 1.0)] {
        let mut rig = Rig::preset("hexapod");
        rig.machine.joints.iter_mut().for_each(|leg| (leg.min, leg.max) = (100.0, 2000.0));
        rig.step(axis, sign * f64::INFINITY);
        assert!((0.1999..0.201).contains(&rig.least_firmness()), "{}", rig.least_firmness());
    }
}

#[test]
fn a_hexapod_jogs_nearly_as_fast_as_its_legs_can() {
    let mut rig = Rig::preset("hexapod");
    rig.step(Tool, -f64::INFINITY);
    let fastest = rig.points.iter().map(|point| point.velocity[0]).fold(0.0, f64::max);
    assert!(fastest > 0.97 * rig.machine.joints[0].max_velocity, "{fastest}");
}

#[test]
fn only_single_legs_twist_a_hexapod() {
    let mut rig = Rig::preset("hexapod");
    rig.step(Workpiece(0), 120.0);
    rig.step(Tool, -80.0);
    assert!(!is_twisted(&rig.machine, &rig.joints()));
    rig.step(Joint(2), 0.1);
    assert!(is_twisted(&rig.machine, &rig.joints()));
    assert!(!is_twisted(&Rig::preset("nutating").machine, &[1.0, 2.0, 3.0, 40.0, 50.0, 0.0]));
}

#[test]
fn a_joint_that_is_not_homed_moves_alone_slowly_and_without_bounds() {
    let (mut rig, homed) = (Rig::preset("mill"), [true, false, true, false, false, false]);
    let along = |axis| Rail::along(&rig.machine, &[0.0, 999.0, 0.0, 0.0, 0.0, 0.0], axis, FAST, &homed);
    assert_eq!(along(Workpiece(0)).unwrap_err(), JogError::NotHomed("Y".into()));
    assert_eq!(along(Tool).unwrap_err(), JogError::NotHomed("Y".into()));
    assert_eq!(along(Joint(0)).unwrap().bounds(), [-1000.0, 1000.0]);

    rig.jogger.start(along(Joint(1)).unwrap());
    rig.jogger.aim(f64::INFINITY);
    rig.run(1000);
    assert!((1018.0..1019.0).contains(&rig.joints()[1]), "{:?}", rig.joints());
}

#[test]
fn a_joint_outside_its_travel_can_only_come_back() {
    for (name, joint, outside) in [("mill", 2, 503.0), ("hexapod", 2, 830.0)] {
        let mut rig = Rig::preset(name);
        rig.machine.joints[joint].max = outside - 3.0;
        let mut from = rig.machine.home();
        from[joint] = outside;
        let outwards = if name == "mill" { 1.0 } else { -1.0 };
        for (axis, outwards) in [(Joint(2), 1.0), (Workpiece(2), outwards)] {
            rig.points = vec![SetPoint::at_rest(from)];
            rig.step(axis, outwards * 10.0);
            assert_eq!(rig.joints(), from);
            rig.step(axis, -outwards * 10.0);
            assert!(rig.joints()[joint] < outside - 3.0);
        }
    }
}

#[test]
fn legs_that_fit_no_pose_can_only_go_towards_home() {
    let machine = Rig::preset("hexapod").machine;
    let legs = [550.0, 1200.0, 550.0, 1200.0, 550.0, 1200.0];
    let along = |axis| Rail::along(&machine, &legs, axis, FAST, &HOMED);
    assert_eq!(along(Tool).unwrap_err(), JogError::PlatformLost);
    assert_eq!(along(Joint(1)).unwrap().bounds(), [machine.joints[1].home - 1200.0, 0.0]);
    assert!(is_twisted(&machine, &legs));
}

#[test]
fn a_bad_order_is_refused_with_its_remedy() {
    let machine = Rig::preset("rotary").machine;
    for (axis, speed, words) in [
        (Joint(4), 100.0, "jog one of X, Y, Z, A"),
        (Workpiece(3), 100.0, "jog X, Y or Z"),
        (Tool, 0.0, "at least 0.001"),
        (Tool, f64::NAN, "at least 0.001"),
    ] {
        let message = Rail::along(&machine, &machine.home(), axis, speed, &HOMED).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_moving_jogger_takes_no_other_rail() {
    let mut rig = Rig::preset("mill");
    let rail = rig.start(Joint(0), FAST);
    rig.jogger.aim(30.0);
    rig.run(50);
    assert!(!rig.jogger.start(rail));
    rig.finish();
    assert_eq!(rig.joints()[0], 30.0);
    rig.assert_within_limits();
}
