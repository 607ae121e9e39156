//! Holds, steps, tool changes, waits and probing.

use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_protocol::{
    Action, Command, Feed, Frame, JobKind, JogAxis, JointMove, Move, Order, Outcome, Spindle, State,
    StopCause, Urgent, Wait,
};
use dmac_sim::Injection;

use crate::rig::{assert_on_the_circle_within_limits, circle, line, motion};
use crate::shop::{PRESETS, Shop};

const TURNING: Spindle = Spindle::Clockwise { rpm: 6000.0 };
const SPINDLE_ON: Command = Command::Act(Action::Spindle(TURNING));

fn cutting(shop: &mut Shop) {
    shop.start([SPINDLE_ON, circle(2.0)]);
    shop.until(|shop| shop.position()[0] > 5.0);
}

fn hold(shop: &mut Shop) {
    shop.urge(Urgent::Hold);
    shop.wait(0.4);
    assert_eq!(shop.state(), State::Held);
}

pub(crate) fn probe(z: f64) -> Command {
    let to = Vec3::new(25.0, 0.0, z);
    Command::Probe(Move { shape: Shape::Line { to }, axis: AxisMotion::Keep, feed: Feed::PerMinute(1200.0) })
}

pub(crate) fn with_probe() -> Shop {
    let mut shop = Shop::warm("mill");
    shop.step(JogAxis::Workpiece(2), 60.0);
    shop.order(Order::SetTool { number: 99, length: 50.0 });
    shop
}

#[test]
fn a_hold_brakes_within_20_ms_keeps_the_spindle_and_ends_with_its_job() {
    let mut shop = Shop::warm("mill");
    cutting(&mut shop);
    shop.urge(Urgent::Hold);
    shop.wait(0.02);
    let [.., before, after] = shop.positions[..] else { unreachable!() };
    assert!((after[0] - before[0]).hypot(after[1] - before[1]) < 0.098);
    shop.wait(0.1);
    shop.assert_stands_still(0.5);
    assert_eq!(shop.status().spindle, TURNING);
    shop.order(Order::Resume);
    shop.wait(0.3);
    hold(&mut shop);
    shop.urge(Urgent::Stop);
    assert_eq!(shop.finish(), Outcome::Stopped(StopCause::Asked));
    assert_on_the_circle_within_limits(&shop.positions);
    assert_eq!(shop.run([line(1.0, 0.0, 0.0)]), Outcome::Done);
}

#[test]
fn after_a_jog_in_a_hold_the_tool_comes_down_only_where_it_left() {
    for preset in PRESETS {
        let mut shop = Shop::warm(preset);
        let tilt = if preset == "mill" { Vec3::z() } else { Vec3::new(0.0, 0.2, 1.0) };
        shop.start([
            SPINDLE_ON,
            motion(Shape::Line { to: Vec3::zeros() }, AxisMotion::To(tilt)),
            circle(2.0),
        ]);
        shop.until(|shop| shop.pose(&shop.position()).tip.x > 5.0);
        hold(&mut shop);
        let (held, pose) = (shop.position(), shop.pose(&shop.position()));
        shop.order(Order::Spindle(Spindle::Off));
        shop.step(JogAxis::Tool, 10.0);
        shop.step(JogAxis::Workpiece(0), -30.0);
        shop.step(JogAxis::Tool, -15.0);
        shop.assert_stands_still(0.3);
        let away = shop.pose(&shop.position()).tip;
        shop.order(Order::Resume);
        while shop.position() != held {
            shop.cycle();
            let tip = shop.pose(&shop.position()).tip;
            let off_the_line = |through: Vec3| (tip - through).cross(&pose.axis).norm();
            let is_high = (tip - pose.tip).dot(&pose.axis) > 10.0;
            assert!(is_high || off_the_line(away).min(off_the_line(pose.tip)) < 1e-6, "{preset}: {tip}");
            assert!(tip == away || shop.panel.spindle_rpm() > 5000.0);
        }
        assert_eq!(shop.finish(), Outcome::Done, "{preset}");
        assert!(shop.pose(&shop.position()).tip.norm() < 1e-6);
        shop.assert_within_limits();
    }
}

#[test]
fn a_hold_on_the_way_back_and_a_stop_while_away_leave_the_machine_where_it_is() {
    let mut shop = Shop::warm("mill");
    cutting(&mut shop);
    shop.assert_refuses(Order::Jog { axis: JogAxis::Tool, per_minute: 100.0 }, "hold");
    hold(&mut shop);
    shop.step(JogAxis::Workpiece(1), 30.0);
    shop.order(Order::Resume);
    shop.wait(0.5);
    assert_eq!(shop.state(), State::Returning);
    hold(&mut shop);
    shop.assert_stands_still(0.3);
    shop.urge(Urgent::Stop);
    shop.assert_stands_still(0.3);
    assert_eq!(shop.finish(), Outcome::Stopped(StopCause::Asked));
    assert_eq!(shop.run([line(0.0, 0.0, 0.0)]), Outcome::Done);
    shop.assert_within_limits();
}

#[test]
fn the_spindle_does_not_come_back_after_hold_spindle_off_and_stop() {
    let mut shop = Shop::warm("mill");
    cutting(&mut shop);
    shop.assert_refuses(Order::Spindle(Spindle::Off), "hold");
    hold(&mut shop);
    shop.order(Order::Spindle(Spindle::Off));
    shop.urge(Urgent::Stop);
    shop.finish();
    shop.assert_refuses(Order::Resume, "no job");
    shop.start([line(100.0, 0.0, 0.0)]);
    hold(&mut shop);
    shop.order(Order::Resume);
    while shop.report.is_none() {
        shop.cycle();
        assert_eq!(shop.status().spindle, Spindle::Off);
    }
}

#[test]
fn a_tool_change_and_a_program_stop_wait_for_the_operator() {
    let mut shop = Shop::attended("mill");
    let pause = |optional| Command::Act(Action::Pause { optional });
    let change = Command::Act(Action::ToolChange(4));
    shop.start([
        SPINDLE_ON,
        change.clone(),
        line(5.0, 0.0, 0.0),
        change,
        pause(true),
        pause(false),
        line(9.0, 0.0, 0.0),
    ]);
    shop.until(|shop| shop.status().wait == Some(Wait::ToolChange(4)));
    shop.assert_stands_still(1.0);
    assert_eq!((shop.status().spindle, shop.status().tool), (Spindle::Off, 0));
    shop.assert_refuses(Order::Spindle(TURNING), "tool change");
    // A longer tool would be driven into the work on the way back.
    shop.assert_refuses(
        Order::Step { axis: JogAxis::Tool, distance: 20.0, per_minute: 100.0 },
        "tool change",
    );
    shop.order(Order::Resume);
    shop.until(|shop| shop.status().wait == Some(Wait::Pause));
    shop.assert_stands_still(1.0);
    assert_eq!((shop.state(), shop.status().tool, shop.position()[0].round()), (State::Waiting, 4, 5.0));
    shop.step(JogAxis::Tool, 20.0);
    shop.order(Order::Resume);
    assert_eq!(shop.finish(), Outcome::Done);
    shop.order(Order::OptionalStop(true));
    shop.start([pause(true), line(0.0, 0.0, 0.0)]);
    shop.assert_stands_still(0.5);
    shop.urge(Urgent::Stop);
    shop.assert_stands_still(0.5);
    shop.assert_within_limits();
}

#[test]
fn each_resume_makes_one_single_step_and_leaving_the_mode_starts_nothing() {
    let mut shop = Shop::warm("mill");
    shop.order(Order::SingleStep(true));
    shop.start([1.0, 2.0, 3.0, 4.0].map(|x| line(x, 0.0, 0.0)));
    for x in [1.0, 2.0] {
        shop.wait(0.5);
        assert!(shop.state() == State::Held && (shop.position()[0] - x).abs() < 1e-9);
        if x == 2.0 {
            shop.order(Order::SingleStep(false));
            shop.assert_stands_still(0.5);
        }
        shop.order(Order::Resume);
    }
    assert_eq!(shop.finish(), Outcome::Done);
}

#[test]
fn a_typed_command_leaves_the_spindle_turning_and_the_override_scales_it() {
    let mut shop = Shop::warm("mill");
    shop.order(Order::SingleStep(true));
    shop.open(JobKind::Typed, [SPINDLE_ON, line(1.0, 0.0, 0.0), Command::Act(Action::End)]);
    assert_eq!(shop.finish(), Outcome::Done);
    shop.urge(Urgent::SpindleOverride { percent: 150.0 });
    shop.wait(3.0);
    assert_eq!(shop.panel.spindle_rpm(), 9000.0);
    shop.run([]);
    assert_eq!(shop.status().spindle, Spindle::Off);
}

#[test]
fn no_move_starts_before_the_spindle_is_at_speed_and_a_stall_is_an_alarm() {
    let mut machine = Shop::warm("mill").machine;
    machine.world.spindle_rpm_per_second = 4000.0;
    for stall_after in [0.5, 2.0] {
        let mut shop = Shop::new(machine.clone(), false);
        shop.start([SPINDLE_ON, circle(50.0)]);
        for _ in 0..(stall_after * 1000.0) as usize {
            shop.cycle();
            assert!(shop.position()[0] == 0.0 || shop.panel.spindle_rpm() > 5400.0);
        }
        assert_eq!(shop.state(), if stall_after < 1.0 { State::Waiting } else { State::Running });
        shop.panel.inject(Injection::SpindleStall);
        assert!(matches!(shop.finish(), Outcome::Faulted { message, .. } if message.contains("spindle")));
    }
}

#[test]
fn a_job_sets_outputs_and_waits_for_inputs() {
    let await_door = Command::Act(Action::AwaitInput { index: 0, on: true, timeout_seconds: 1.0 });
    let job = [Command::Act(Action::Output { index: 0, on: true }), await_door, line(5.0, 0.0, 0.0)];
    let mut shop = Shop::warm("mill");
    shop.start(job.clone());
    shop.assert_stands_still(1.5);
    assert_eq!((shop.finish(), shop.panel.outputs()), (Outcome::Stopped(StopCause::InputTimedOut), 1));
    shop.start(job);
    shop.assert_stands_still(0.5);
    shop.panel.set_input(0, true);
    assert_eq!(shop.finish(), Outcome::Done);
}

#[test]
fn the_probe_latches_the_surface_however_it_bounces() {
    for bounce in [0.0, 0.004, 0.03] {
        let mut shop = with_probe();
        shop.panel.set_probe_bounce(bounce);
        shop.open(JobKind::Program, [line(25.0, 0.0, 0.0), probe(-20.0)]);
        shop.until(|shop| shop.status().probed.count == 1);
        let probed = shop.status().probed;
        // The block's top is at -10.
        assert!((shop.pose(&probed.contact.unwrap()).tip.z + 10.0).abs() < 0.001, "{probed:?}");
        assert!((-11.0..-10.0).contains(&shop.pose(&probed.stopped).tip.z));
        shop.send([line(25.0, 0.0, -5.0), probe(-8.0)]);
        shop.until(|shop| shop.status().probed.count == 2);
        assert_eq!(shop.status().probed.contact, None);
        shop.send([line(0.0, 0.0, 0.0), Command::Act(Action::End)]);
        assert_eq!(shop.finish(), Outcome::Done);
        shop.assert_within_limits();
    }
}

#[test]
fn a_probe_that_touches_out_of_turn_stops_a_job_and_a_jog() {
    let mut shop = with_probe();
    assert_eq!(
        shop.run([line(25.0, 0.0, 0.0), line(25.0, 0.0, -30.0)]),
        Outcome::Stopped(StopCause::ProbeTouched)
    );
    assert_eq!(shop.run([probe(-20.0)]), Outcome::Stopped(StopCause::ProbeNotClear));
    let stopped = shop.position()[2];
    assert_eq!(shop.run([line(25.0, 0.0, -35.0)]), Outcome::Stopped(StopCause::ProbeTouched));
    // That is what it takes to stop a move that has set out at full jerk.
    assert!(stopped - shop.position()[2] < 2.5, "from {stopped} to {}", shop.position()[2]);
    shop.step(JogAxis::Tool, 10.0);
    shop.renewing = true;
    shop.carry_out(Order::Jog { axis: JogAxis::Tool, per_minute: -600.0 });
    assert!((-10.5..-10.0).contains(&shop.pose(&shop.position()).tip.z));
}

#[test]
fn the_spindle_cannot_start_with_the_probe_loaded() {
    let mut shop = with_probe();
    shop.assert_refuses(Order::Spindle(TURNING), "probe");
    shop.start([SPINDLE_ON, line(-5.0, 0.0, 10.0)]);
    shop.assert_stands_still(0.5);
    assert!(matches!(shop.finish(), Outcome::Refused { message, .. } if message.contains("probe")));
    assert_eq!(shop.panel.spindle_rpm(), 0.0);
}

#[test]
fn a_stop_just_before_an_action_ends_the_job_there() {
    let job = [
        SPINDLE_ON,
        line(1.0, 0.0, 0.0),
        Command::Act(Action::Pause { optional: true }),
        line(50.0, 0.0, 0.0),
    ];
    for cycles in 50..100 {
        let mut shop = Shop::warm("mill");
        shop.start(job.clone());
        (0..cycles).for_each(|_| shop.cycle());
        shop.urge(Urgent::Stop);
        shop.wait(0.3);
        assert_eq!(
            (shop.state(), shop.status().spindle),
            (State::Idle, Spindle::Off),
            "after {cycles} cycles"
        );
    }
}

#[test]
fn a_stop_leaves_the_braking_of_a_hold_as_it_is() {
    let [held, stopped] = [Urgent::Hold, Urgent::Stop].map(|second| {
        let mut shop = Shop::warm("trunnion");
        shop.start([circle(3.0)]);
        shop.wait(0.51);
        shop.urge(Urgent::Hold);
        shop.wait(0.004);
        shop.urge(second);
        shop.wait(1.0);
        shop.positions
    });
    assert_eq!(held, stopped);
}

#[test]
fn a_move_that_names_its_angles_goes_on_from_where_it_was_held_after_a_jog() {
    for (preset, to) in [("rotary", [400.0, 0.0]), ("trunnion", [-30.0, 400.0]), ("nutating", [30.0, 400.0])]
    {
        let mut shop = Shop::warm(preset);
        let (shape, frame) = (Shape::Line { to: Vec3::x() * 20.0 }, Frame::Table);
        shop.start([Command::JointMove(JointMove { shape, frame, from: [0.0; 2], to, seconds: Some(4.0) })]);
        shop.wait(2.5);
        hold(&mut shop);
        let left_at = shop.position();
        shop.step(JogAxis::Tool, 5.0);
        shop.step(JogAxis::Joint(3), 10.0);
        shop.order(Order::Resume);
        shop.until(|shop| shop.position() == left_at);
        let back = shop.positions.len();
        assert_eq!(shop.finish(), Outcome::Done);
        for joints in &shop.positions[back..] {
            let share = joints[3] / to[0];
            assert!((shop.pose(joints).tip - Vec3::x() * 20.0 * share).norm() < 0.02, "{preset}: {joints:?}");
            assert!((joints[4] - share * to[1]).abs() < 0.1, "{preset}: {joints:?}");
        }
        assert!((shop.position()[3] - to[0]).abs() < 1e-9);
        shop.assert_within_limits();
    }
}

#[test]
fn no_move_starts_before_the_spindle_stands_at_its_angle() {
    let mut machine = Shop::warm("mill").machine;
    machine.spindle.mark_angle = Some(-45.0);
    (machine.world.spindle_rpm_per_second, machine.world.spindle_lag_seconds) = (2500.0, 0.02);
    let orient = |degrees| Command::Act(Action::Spindle(Spindle::Oriented { degrees }));
    for degrees in [0.0, 90.0, 314.9, 315.0, 360.0] {
        let mut shop = Shop::new(machine.clone(), false);
        shop.start([SPINDLE_ON, orient(degrees), line(10.0, 0.0, 0.0)]);
        while shop.position()[0] < 9.0 {
            shop.cycle();
            let error =
                (360.0 * shop.panel.spindle_turns() - 45.0 - degrees + 180.0).rem_euclid(360.0) - 180.0;
            assert!(shop.position()[0] == 0.0 || error.abs() < 0.6, "{error}");
            assert_eq!(shop.status().alarm, None);
        }
        assert_eq!(shop.finish(), Outcome::Done);
    }

    let mut jammed = Shop::new(machine, false);
    jammed.panel.inject(Injection::SpindleStall);
    jammed.start([orient(0.0), line(10.0, 0.0, 0.0)]);
    assert!(matches!(jammed.finish(), Outcome::Faulted { message, .. } if message.contains("its angle")));
    assert_eq!(jammed.position()[0], 0.0);

    let mut plain = Shop::warm("mill");
    plain.start([orient(0.0)]);
    assert!(matches!(plain.finish(), Outcome::Refused { message, .. } if message.contains("`mark_angle`")));
}
