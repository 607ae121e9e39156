//! The ways back to a held point and to the reference point.

use dmac_geometry::Pose;
use dmac_motion::{JogError, Route, is_twisted};
use dmac_protocol::JogAxis::{Joint, Tool, Workpiece};

use crate::rig::{PRESETS, Rig};

const TOOL_LENGTH: f64 = 60.0;

fn is_in_line(pose: &Pose, with: &Pose) -> bool {
    (pose.tip - with.tip).cross(&with.axis).norm() < 1e-6 && (pose.axis - with.axis).norm() < 1e-8
}

#[test]
fn the_way_back_goes_up_over_and_slowly_down_onto_the_held_joints() {
    Rig::for_random(20, |name, mut rig, dice| {
        rig.step(Tool, -50.0);
        rig.wander(dice, 3, 15.0);
        let held = rig.joints();
        rig.wander(dice, 4, 30.0);
        let first = rig.now();
        rig.follow(Route::back_to(&rig.machine, &rig.joints(), &held, TOOL_LENGTH).unwrap());
        assert_eq!(rig.joints(), held);
        rig.assert_within_limits();

        let poses = &rig.poses(TOOL_LENGTH)[first..];
        let (start, end) = (poses[0], poses[poses.len() - 1]);
        for (pose, point) in poses.iter().zip(&rig.points[first..]) {
            let clear = match name {
                "hexapod" => pose.tip.z >= end.tip.z + 24.99,
                _ => point.position[2] > rig.machine.joints[2].max - 1e-9,
            };
            assert!(clear || is_in_line(pose, &start) || is_in_line(pose, &end), "{pose:?}");
        }
        for two in poses.windows(2).rev().take_while(|two| (two[0].tip - end.tip).norm() < 4.999) {
            assert!(is_in_line(&two[0], &end));
            assert!((two[1].tip - two[0].tip).norm() <= 5.001 * rig.machine.cycle_seconds());
        }
    });
}

#[test]
fn a_tool_that_was_only_lifted_comes_straight_down() {
    for name in PRESETS {
        let mut rig = Rig::preset(name);
        rig.step(Workpiece(1), 7.0);
        let held = rig.joints();
        rig.step(Tool, 20.0);
        rig.step(Workpiece(0), 0.3);
        rig.step(Workpiece(0), -0.3);
        let first = rig.now();
        rig.follow(Route::back_to(&rig.machine, &rig.joints(), &held, 0.0).unwrap());
        assert_eq!(rig.joints(), held);
        assert!(rig.poses(0.0)[first..].windows(2).all(|two| two[1].tip.z <= two[0].tip.z + 1e-8), "{name}");

        assert!(rig.jogger.follow(Route::back_to(&rig.machine, &held, &held, 0.0).unwrap()));
        assert!(!rig.jogger.is_moving());
        assert_eq!(rig.jogger.advance().position, held);
    }
}

#[test]
fn the_reference_is_reached_from_anywhere_with_the_tool_out_first() {
    Rig::for_random(20, |name, mut rig, dice| {
        rig.wander(dice, 5, 150.0);
        let (first, from) = (rig.now(), rig.joints());
        rig.follow(Route::to_reference(&rig.machine, &from).unwrap());
        assert_eq!(rig.joints(), rig.machine.home());
        assert!(!is_twisted(&rig.machine, &rig.joints()));
        rig.assert_within_limits();

        let poses = &rig.poses(0.0)[first..];
        let lifted = poses.iter().take_while(|pose| is_in_line(pose, &poses[0])).count() - 1;
        let height = rig.points[first + lifted].position[2];
        let least = match from[3..] == [0.0; 3] {
            true => from[2].max(0.0),
            false => rig.machine.joints[2].max,
        };
        let is_out = match name {
            "hexapod" => (poses[lifted].tip - poses[0].tip).dot(&poses[0].axis) > -1e-6,
            _ => height > least - 1e-9,
        };
        assert!(is_out || lifted == poses.len() - 1);
    });
}

#[test]
fn a_route_stopped_at_any_moment_stays_stopped_and_can_be_made_anew() {
    Rig::for_random(10, |_, mut rig, dice| {
        let held = rig.joints();
        rig.step(Workpiece(0), 30.0);
        let route = Route::back_to(&rig.machine, &rig.joints(), &held, 0.0).unwrap();
        let mut rehearsal = rig.jogger.clone();
        rehearsal.follow(route);
        let cycles = std::iter::from_fn(|| rehearsal.is_moving().then(|| rehearsal.advance())).count();

        rig.jogger.follow(route);
        rig.run(dice.between(0.0, cycles as f64 - 0.9 / rig.machine.cycle_seconds()) as usize);
        rig.jogger.stop();
        rig.jogger.aim(0.0);
        rig.finish();
        let stopped = rig.joints();
        rig.run(10);
        assert!(rig.joints() == stopped && stopped != held);

        rig.follow(Route::back_to(&rig.machine, &stopped, &held, 0.0).unwrap());
        assert_eq!(rig.joints(), held);
        rig.assert_within_limits();
    });
}

#[test]
fn a_hexapod_that_cannot_stay_above_the_held_point_says_so() {
    let mut rig = Rig::preset("hexapod");
    rig.step(Tool, f64::INFINITY);
    let held = rig.joints();
    rig.step(Tool, -200.0);
    rig.step(Workpiece(0), 200.0);
    rig.step(Joint(1), 5.0);
    assert_eq!(Route::back_to(&rig.machine, &rig.joints(), &held, 0.0).unwrap_err(), JogError::NoClearance);
}

#[test]
fn a_route_keeps_its_limits_and_its_goal_however_the_overrides_change() {
    Rig::for_random(10, |_, mut rig, dice| {
        rig.step(Tool, -50.0);
        let held = rig.joints();
        rig.wander(dice, 3, 30.0);
        rig.jogger.follow(Route::back_to(&rig.machine, &rig.joints(), &held, TOOL_LENGTH).unwrap());
        while rig.jogger.is_moving() {
            rig.jogger.set_overrides(dice.pick(&[0.0, 0.3, 1.0, 2.0]), dice.pick(&[0.0, 0.01, 0.4, 1.0]));
            rig.run(dice.scale(1.0, 300.0) as usize);
        }
        assert_eq!(rig.joints(), held);
        rig.assert_within_limits();
    });
}
