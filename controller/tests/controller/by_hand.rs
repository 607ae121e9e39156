//! Switching on, homing, jogging and the handwheel.

use dmac_config::Machine;
use dmac_geometry::Vec3;
use dmac_protocol::{JogAxis, Obstacle, Order, Outcome, Spindle, State, Urgent};
use dmac_sim::Injection;

use crate::rig::line;
use crate::shop::{PRESETS, Shop};

const X: JogAxis = JogAxis::Joint(0);
const SPINDLE: Order = Order::Spindle(Spindle::Clockwise { rpm: 3000.0 });

fn refusal(shop: &mut Shop) -> String {
    match shop.run([line(1.0, 0.0, 0.0)]) {
        Outcome::Refused { message, .. } | Outcome::Faulted { message, .. } => message,
        outcome => panic!("{outcome:?}"),
    }
}

#[test]
fn a_cold_machine_does_nothing_until_it_is_enabled_and_homed() {
    for preset in PRESETS {
        let mut shop = Shop::new(Machine::preset(preset).unwrap(), true);
        shop.assert_stands_still(0.5);
        assert_eq!(shop.state(), State::Off);
        assert!(refusal(&mut shop).contains("enable"));
        for order in [SPINDLE, Order::Home { joint: None }, Order::Jog { axis: X, per_minute: 100.0 }] {
            shop.assert_refuses(order, "enable");
        }
        let before = shop.panel.true_position();
        shop.enable();
        assert!(before.iter().zip(shop.panel.true_position()).all(|(was, is)| (was - is).abs() < 0.01));
        assert!(refusal(&mut shop).contains("not homed"));
        shop.assert_refuses(Order::GoToReference, "not homed");
        shop.carry_out(Order::Home { joint: None });
        shop.wait(0.1);
        let home = shop.machine.home();
        assert!(
            home.iter().zip(shop.panel.true_position()).all(|(home, is)| (home - is).abs() < 0.02),
            "{preset}"
        );
        assert_eq!(shop.run([line(1.0, 2.0, 3.0)]), Outcome::Done, "{preset}");
    }
}

#[test]
fn steps_go_exactly_as_far_as_asked_and_the_reference_point_undoes_them() {
    for preset in PRESETS {
        let mut shop = Shop::warm(preset);
        for (axis, distance) in [(0, 12.5), (1, -0.001), (2, 7.0)] {
            shop.step(JogAxis::Workpiece(axis), distance);
        }
        let moved = shop.pose(&shop.position()).tip - shop.machine.home_pose.tip;
        assert!((moved - Vec3::new(12.5, -0.001, 7.0)).norm() < 1e-7, "{preset}: {moved}");
        let last = shop.machine.joints.len() - 1;
        let before = shop.position()[last];
        shop.step(JogAxis::Joint(last as u8), 3.0);
        assert!((shop.position()[last] - before - 3.0).abs() < 1e-9);
        if preset == "hexapod" {
            assert!(refusal(&mut shop).contains("twisted"));
        }
        shop.carry_out(Order::GoToReference);
        assert_eq!(shop.position(), shop.machine.home());
        shop.assert_within_limits();
    }
}

#[test]
fn a_jog_ends_200_ms_after_its_last_renewal_even_without_the_planner() {
    let mut shop = Shop::warm("mill");
    shop.order(Order::Jog { axis: X, per_minute: 6000.0 });
    shop.renewing = true;
    shop.wait(1.0);
    (shop.renewing, shop.planner_stalled) = (false, true);
    let speed = |shop: &Shop| (shop.position()[0] - shop.positions[shop.positions.len() - 2][0]) / 1e-3;
    shop.wait(0.195);
    assert!((speed(&shop) - 100.0).abs() < 0.5);
    shop.wait(0.015);
    assert!(speed(&shop) < 98.0);
    shop.wait(0.07);
    // A renewal that comes too late starts nothing.
    shop.renewing = true;
    shop.assert_stands_still(0.3);
    shop.planner_stalled = false;
    shop.wait(0.01);
    assert_eq!(shop.status().cut_short.unwrap().by, Obstacle::Lease);
    shop.assert_within_limits();
}

#[test]
fn soft_limits_hold_for_every_way_of_moving_by_hand() {
    for preset in PRESETS {
        let mut shop = Shop::warm(preset);
        shop.assert_refuses(
            Order::Step { axis: JogAxis::Workpiece(2), distance: 5000.0, per_minute: 100.0 },
            "travel",
        );
        shop.renewing = true;
        shop.carry_out(Order::Jog { axis: JogAxis::Workpiece(2), per_minute: 1e5 });
        assert_eq!(shop.status().cut_short.unwrap().by, Obstacle::EndOfTravel);
        shop.order(Order::Handwheel { axis: Some(JogAxis::Workpiece(2)), per_count: 0.1 });
        shop.order(Order::Turn { counts: 1000 });
        shop.wait(0.5);
        assert_eq!(shop.state(), State::Jogging, "{preset}");
        for (index, joint) in shop.machine.joints.iter().enumerate() {
            assert!(shop.positions.iter().all(|joints| (joint.min..=joint.max).contains(&joints[index])));
        }
        assert!(shop.pose(&shop.position()).tip.z > 50.0);
        shop.assert_within_limits();
    }
}

#[test]
fn the_handwheel_counts_exactly_and_never_runs_on() {
    let mut shop = Shop::warm("mill");
    shop.panel.turn_handwheel(500);
    shop.assert_stands_still(0.1);
    shop.order(Order::Handwheel { axis: Some(X), per_count: 0.01 });
    for counts in [3, 20, -5, 100, 7] {
        shop.panel.turn_handwheel(counts);
        shop.wait(0.02);
    }
    shop.order(Order::Turn { counts: -25 });
    shop.wait(0.3);
    assert!((shop.position()[0] - 1.0).abs() < 1e-9);
    assert_eq!(shop.status().cut_short, None);
    shop.panel.turn_handwheel(1_000_000);
    shop.wait(0.4);
    assert!((shop.position()[0] - 1.0 - 0.1 * shop.machine.joints[0].max_velocity).abs() < 1e-9);
    assert_eq!(shop.status().cut_short.unwrap().by, Obstacle::WheelLead);
    shop.assert_stands_still(0.1);
    shop.carry_out(Order::Handwheel { axis: None, per_count: 0.0 });
    shop.panel.turn_handwheel(50);
    shop.assert_stands_still(0.1);
    shop.assert_within_limits();
}

#[test]
fn a_limit_switch_is_an_alarm_and_can_only_be_left_the_right_way() {
    let mut shop = Shop::warm("mill");
    shop.renewing = true;
    shop.order(Order::Jog { axis: X, per_minute: 3000.0 });
    shop.wait(0.3);
    shop.panel.inject(Injection::LimitSwitch { joint: 0, upper: true });
    shop.wait(0.6);
    let alarm = shop.status().alarm.unwrap();
    assert!(alarm.position_known && alarm.message.contains("joint X is on its upper limit"), "{alarm:?}");
    shop.order(Order::Reset);
    shop.enable();
    shop.assert_refuses(Order::Jog { axis: X, per_minute: 100.0 }, "negative");
    assert!(refusal(&mut shop).contains("jog it back"));
    shop.step(X, -2.0);
    shop.panel.clear();
    shop.wait(0.1);
    assert_eq!(shop.run([line(0.0, 0.0, 0.0)]), Outcome::Done);
}

#[test]
fn after_an_e_stop_nothing_moves_until_it_is_asked_to() {
    let mut shop = Shop::warm("mill");
    shop.order(SPINDLE);
    shop.order(Order::Output { index: 1, on: true });
    shop.renewing = true;
    shop.order(Order::Jog { axis: X, per_minute: 3000.0 });
    shop.wait(0.3);
    assert!(shop.panel.spindle_rpm() > 0.0 && shop.panel.outputs() == 2);
    shop.panel.inject(Injection::EStop);
    shop.wait(0.6);
    shop.assert_refuses(Order::Reset, "release it");
    shop.assert_refuses(Order::Enable, "reset");
    shop.panel.clear();
    shop.assert_stands_still(0.2);
    shop.order(Order::Reset);
    assert_eq!(shop.state(), State::Off);
    shop.enable();
    shop.assert_stands_still(3.0);
    assert_eq!((shop.state(), shop.panel.spindle_rpm(), shop.panel.outputs()), (State::Idle, 0.0, 0));
}

#[test]
fn a_stop_ends_homing_and_a_spindle_that_was_started_by_hand() {
    let mut shop = Shop::new(Machine::preset("mill").unwrap(), true);
    shop.enable();
    shop.order(SPINDLE);
    shop.order(Order::Home { joint: None });
    shop.wait(0.1);
    shop.urge(Urgent::Stop);
    shop.wait(0.3);
    shop.assert_stands_still(0.5);
    assert_eq!((shop.state(), shop.status().spindle), (State::Idle, Spindle::Off));
    assert!(shop.status().homed[..3].contains(&false));
}

#[test]
fn numbers_that_mean_nothing_are_refused() {
    let mut shop = Shop::warm("mill");
    for bad in [f64::NAN, f64::INFINITY] {
        shop.assert_refuses(Order::Step { axis: X, distance: bad, per_minute: 100.0 }, "distance");
        shop.assert_refuses(Order::Jog { axis: X, per_minute: bad }, "speed");
        shop.assert_refuses(Order::Handwheel { axis: Some(X), per_count: bad }, "count");
        shop.assert_refuses(Order::Spindle(Spindle::Clockwise { rpm: bad }), "rpm");
        shop.assert_refuses(Order::SetTool { number: 1, length: bad }, "length");
    }
    shop.assert_refuses(Order::Step { axis: X, distance: 1e300, per_minute: 100.0 }, "of 1e300 mm would");
    shop.assert_refuses(Order::Jog { axis: X, per_minute: 1e-300 }, "is 1e-300 mm or degrees");
    shop.assert_refuses(Order::Handwheel { axis: Some(X), per_count: 1e300 }, "of 1e300 mm is");
    shop.assert_refuses(Order::Spindle(Spindle::Clockwise { rpm: -1e300 }), "is -1e300 rpm");
    shop.assert_refuses(Order::SetTool { number: 1, length: 1e300 }, "is 1e300 mm");
    shop.assert_refuses(Order::Home { joint: Some(3) }, "joints");
    shop.assert_refuses(Order::Output { index: 200, on: true }, "outputs");
    for axis in [JogAxis::Joint(200), JogAxis::Workpiece(3)] {
        assert!(shop.simulation.operate(Order::Jog { axis, per_minute: 100.0 }).is_err());
    }
    shop.assert_stands_still(0.1);
}

#[test]
fn a_job_starts_from_any_twist_that_is_not_refused() {
    let outcomes = (1..=12).map(|step| {
        let mut shop = Shop::warm("hexapod");
        shop.step(JogAxis::Joint(0), 0.005 * f64::from(step));
        let outcome = shop.run([line(0.0, 0.0, 0.0), line(3.0, 0.0, 0.0)]);
        shop.assert_within_limits();
        outcome == Outcome::Done
    });
    let done = outcomes.filter(|&done| done).count();
    assert!((2..12).contains(&done), "{done}");
}
