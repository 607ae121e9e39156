//! Taps, judged by where the simulated tip and spindle truly are.

use std::sync::atomic::Ordering::SeqCst;

use dmac_config::{Machine, Tapping};
use dmac_geometry::{AxisMotion, Pose, Shape, Vec3};
use dmac_protocol::{
    Action, Command, JobKind, JogAxis, Order, Outcome, Spindle, State, StopCause, Tap, Urgent,
};
use dmac_sim::Injection;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::{line, motion};
use crate::shop::{PRESETS, Shop};

const M8: Tap = Tap { bottom: Vec3::new(0.0, 0.0, -15.0), pitch: 1.25, peck: None, dwell_seconds: 0.0 };
/// The work begins this far below a tap's start.
const CLEARANCE: f64 = 1.0;

/// Its spindle has inertia, and lags.
fn tapping(preset: &str, kind: Tapping) -> Machine {
    let mut machine = Machine::preset(preset).unwrap();
    machine.spindle.tapping = Some(kind);
    (machine.world.spindle_rpm_per_second, machine.world.spindle_lag_seconds) = (2500.0, 0.02);
    machine
}

fn rigid_mill() -> Shop {
    Shop::new(tapping("mill", Tapping::Rigid), false)
}

fn spindle(rpm: f64) -> Command {
    let spindle =
        if rpm < 0.0 { Spindle::CounterClockwise { rpm: -rpm } } else { Spindle::Clockwise { rpm } };
    Command::Act(Action::Spindle(spindle))
}

#[derive(Clone, Copy, Debug)]
struct Row {
    depth: f64,
    aside: f64,
    turns: f64,
    rpm: f64,
}

/// Runs the job to its end, measuring from `top`. `meddle` sees each row.
fn watch(shop: &mut Shop, top: Pose, mut meddle: impl FnMut(&mut Shop, Row)) -> (Outcome, Vec<Row>) {
    let mut rows = Vec::new();
    while shop.report.is_none() {
        shop.cycle();
        let way = top.tip - shop.pose(&shop.panel.true_position()).tip;
        let (depth, aside) = (way.dot(&top.axis), way.cross(&top.axis).norm());
        let row = Row { depth, aside, turns: shop.panel.spindle_turns(), rpm: shop.panel.spindle_rpm() };
        meddle(shop, row);
        rows.push(row);
        assert!(rows.len() < 500_000, "the job does not end");
    }
    (shop.report.take().unwrap().outcome, rows)
}

/// Taps from the origin at 600 rpm, and calls `act` once, 5 mm down.
fn disturbed(shop: &mut Shop, act: impl FnOnce(&mut Shop)) -> (Outcome, Vec<Row>) {
    let mut act = Some(act);
    shop.start([spindle(600.0), Command::Tap(M8), line(10.0, 0.0, 0.0)]);
    watch(shop, Pose::upright(Vec3::zeros()), |shop, row| {
        if let Some(act) = act.take_if(|_| row.depth > 5.0) {
            act(shop);
        }
    })
}

/// The width of the band about one helix that holds the tip wherever it is deeper than `clearance`.
fn thread_width(rows: &[Row], per_turn: f64, clearance: f64) -> f64 {
    let mut phases =
        rows.iter().filter(|row| row.depth > clearance).map(|row| row.depth / per_turn - row.turns);
    let first = phases.next().expect("the tap never reaches the work");
    let errors = phases.map(|phase| (phase - first - (phase - first).round()) * per_turn);
    let (least, most) =
        errors.fold((0.0f64, 0.0f64), |(least, most), error| (least.min(error), most.max(error)));
    most - least
}

fn deepest(rows: &[Row]) -> f64 {
    rows.iter().map(|row| row.depth).fold(0.0, f64::max)
}

fn bottoms(rows: &[Row]) -> Vec<f64> {
    rows.split(|row| row.depth < 0.02).map(deepest).filter(|&depth| depth > CLEARANCE).collect()
}

#[track_caller]
fn assert_faulted(outcome: &Outcome, words: &str) {
    assert!(matches!(outcome, Outcome::Faulted { message, .. } if message.contains(words)), "{outcome:?}");
}

#[test]
fn a_rigid_tap_stays_in_its_thread_along_a_tilted_tool_in_either_hand() {
    for (preset, rpm) in PRESETS.into_iter().zip([600.0, -600.0].into_iter().cycle()) {
        let mut shop = Shop::new(tapping(preset, Tapping::Rigid), false);
        let axis = Vec3::new(0.0, if preset == "mill" { 0.0 } else { 0.2 }, 1.0).normalize();
        let top = Pose { tip: Vec3::zeros(), axis };
        shop.run([motion(Shape::Line { to: top.tip }, AxisMotion::To(axis))]);
        let start = shop.position();
        let tap = Command::Tap(Tap { bottom: axis * -15.0, ..M8 });
        shop.open(JobKind::Typed, [spindle(rpm), tap, Command::Act(Action::End)]);
        let (outcome, rows) = watch(&mut shop, top, |_, _| {});
        let (width, over) = (thread_width(&rows, 1.25f64.copysign(rpm), CLEARANCE), deepest(&rows) - 15.0);
        println!("{preset}: a band of {width:.4} mm, {over:.4} mm past the bottom, in {} cycles", rows.len());
        assert_eq!((outcome, shop.position()), (Outcome::Done, start));
        assert!(width < 0.03 && (0.0..0.03).contains(&over));
        assert!(rows.iter().all(|row| row.aside < 0.02));
        assert!(rows.iter().any(|row| row.rpm / rpm < -0.99), "it comes out at full speed");
        assert!((shop.panel.spindle_rpm() / rpm - 1.0).abs() < 0.02);
        shop.assert_within_limits();
    }
}

#[test]
fn pecks_and_a_later_tap_from_another_height_at_another_speed_enter_the_same_thread() {
    let mut shop = rigid_mill();
    let top = Pose::upright(Vec3::zeros());
    shop.start([spindle(600.0), Command::Tap(Tap { peck: Some(4.0), ..M8 })]);
    let (_, mut rows) = watch(&mut shop, top, |_, _| {});
    shop.start([line(0.0, 0.0, 2.7), spindle(333.0), Command::Tap(M8)]);
    rows.extend(watch(&mut shop, top, |_, _| {}).1);
    let bottoms = bottoms(&rows);
    assert_eq!(
        bottoms.iter().map(|depth| (depth * 10.0).round() / 10.0).collect::<Vec<_>>(),
        [4.0, 8.0, 12.0, 15.0, 15.0]
    );
    assert!(thread_width(&rows, 1.25, CLEARANCE) < 0.03);
    shop.assert_within_limits();
}

#[test]
fn a_floating_tap_feeds_at_speed_times_pitch_whatever_the_overrides_and_dwells_with_the_spindle_still() {
    let mut shop = Shop::new(tapping("mill", Tapping::Floating), false);
    shop.panel.inject(Injection::SpindleEncoderLoss);
    shop.urge(Urgent::FeedOverride { percent: 30.0 });
    shop.urge(Urgent::SpindleOverride { percent: 50.0 });
    shop.open(
        JobKind::Typed,
        [spindle(600.0), Command::Tap(Tap { dwell_seconds: 0.5, ..M8 }), Command::Act(Action::End)],
    );
    let (outcome, rows) = watch(&mut shop, Pose::upright(Vec3::zeros()), |_, _| {});
    assert_eq!(outcome, Outcome::Done);
    for step in shop.positions.windows(2).filter(|two| (-9.0..-2.0).contains(&two[0][2])) {
        assert!(((step[1][2] - step[0][2]).abs() / 0.0125 - 1.0).abs() < 1e-3, "{step:?}");
    }
    let lowest = shop.positions.iter().map(|joints| joints[2]).fold(0.0, f64::min);
    assert!((-15.0 - 1e-9..-14.998).contains(&lowest), "{lowest}");
    let still = rows.iter().filter(|row| row.depth > 14.99 && row.rpm.abs() < 5.0).count();
    assert!((450..600).contains(&still), "{still}");
    // A spindle that lags by 20 ms is that much of 12.5 mm/s behind, first one way and then the other.
    let width = thread_width(&rows, 1.25, CLEARANCE);
    assert!((width - 2.0 * 0.02 * 12.5).abs() < 0.05, "{width}");
    assert!((shop.panel.spindle_rpm() - 300.0).abs() < 7.0);
    shop.assert_within_limits();
}

#[test]
fn a_hold_and_overrides_wait_until_the_tap_is_out() {
    let mut shop = rigid_mill();
    shop.start([spindle(600.0), Command::Tap(M8), line(10.0, 0.0, 0.0)]);
    shop.until(|shop| shop.position()[2] < -5.0);
    let mut undisturbed = rigid_mill();
    disturbed(&mut undisturbed, |_| {});
    [Urgent::Hold, Urgent::FeedOverride { percent: 10.0 }, Urgent::SpindleOverride { percent: 50.0 }]
        .into_iter()
        .for_each(|order| shop.urge(order));
    shop.cycle();
    shop.assert_refuses(Order::Spindle(Spindle::Off), "wait");
    shop.assert_refuses(Order::Step { axis: JogAxis::Tool, distance: 1.0, per_minute: 600.0 }, "wait");
    shop.until(|shop| shop.position()[2] == 0.0);
    assert_eq!(shop.positions, undisturbed.positions[..shop.positions.len()]);
    shop.assert_stands_still(2.0);
    assert_eq!(shop.state(), State::Held);
    shop.order(Order::Resume);
    assert!(shop.finish() == Outcome::Done && shop.position()[0] > 9.999);
    shop.assert_within_limits();
}

#[test]
fn a_hold_a_jog_or_a_stop_at_any_moment_around_a_taps_start_is_safe() {
    let job =
        [spindle(600.0), line(0.5, 0.0, 0.0), Command::Tap(Tap { bottom: Vec3::new(0.5, 0.0, -4.0), ..M8 })];
    let moments = (0..70).chain((70..1600).step_by(90));
    for (cycles, order) in moments.flat_map(|cycles| [(cycles, Urgent::Hold), (cycles, Urgent::Stop)]) {
        let mut shop = rigid_mill();
        shop.start(job.clone());
        shop.until(|shop| shop.position()[0] > 0.0);
        (0..cycles).for_each(|_| shop.cycle());
        shop.urge(order);
        shop.until(|shop| shop.status().at_rest);
        shop.wait(0.1);
        shop.until(|shop| shop.status().at_rest);
        assert!(shop.position()[2].abs() < 1e-9, "{order:?} after {cycles}");
        if order == Urgent::Hold && shop.state() == State::Held {
            shop.step(JogAxis::Tool, 2.0);
            shop.order(Order::Resume);
        }
        let outcome = shop.finish();
        let strokes = shop.positions.windows(2).filter(|two| two[0][2] > -3.99 && two[1][2] <= -3.99).count();
        assert!(
            order == Urgent::Stop || (&outcome, strokes) == (&Outcome::Done, 1),
            "after {cycles}: {outcome:?}"
        );
        shop.assert_within_limits();
    }
}

#[test]
fn a_stop_or_a_frozen_sender_brings_the_tap_out_along_its_thread() {
    for cause in [StopCause::Asked, StopCause::SenderGone] {
        let mut shop = rigid_mill();
        let (outcome, rows) = disturbed(&mut shop, |shop| match cause {
            StopCause::Asked => shop.urge(Urgent::Stop),
            _ => shop.sender_frozen = true,
        });
        assert_eq!((outcome, shop.position()), (Outcome::Stopped(cause), [0.0; 6]));
        // From 600 rpm at 2000 rpm/s takes 1.5 turns, the lag 0.2, and noticing a frozen sender 2.
        let turns = if cause == StopCause::Asked { 1.7 } else { 3.7 };
        assert!((deepest(&rows) - 5.0 - 1.25 * turns).abs() < 0.1, "{}", deepest(&rows));
        assert!(thread_width(&rows, 1.25, CLEARANCE) < 0.03);
        shop.wait(0.6);
        assert_eq!((shop.status().spindle, shop.panel.spindle_rpm()), (Spindle::Off, 0.0));
        shop.assert_within_limits();
    }
}

#[test]
fn a_silent_planner_lets_the_tap_finish() {
    let mut shop = rigid_mill();
    shop.start([spindle(120.0), Command::Tap(M8)]);
    shop.until(|shop| shop.position()[2] < -1.0);
    shop.planner_stalled = true;
    shop.wait(15.0);
    assert_eq!((shop.position(), shop.panel.powered()[2], shop.panel.spindle_rpm()), ([0.0; 6], false, 0.0));
}

#[test]
fn an_alarm_leaves_the_tap_in_the_hole_and_the_machine_recovers_there() {
    for (injection, words) in [
        (Injection::EStop, "E-stop"),
        (Injection::DriveFault { joint: 2 }, "drive"),
        (Injection::SpindleEncoderLoss, "encoder"),
        (Injection::SpindleStall, "spindle"),
    ] {
        let mut shop = rigid_mill();
        let (outcome, rows) = disturbed(&mut shop, |shop| shop.panel.inject(injection));
        assert_faulted(&outcome, words);
        shop.wait(1.0);
        shop.assert_stands_still(0.2);
        shop.assert_within_limits();
        let depth = -shop.panel.true_position()[2];
        assert!((4.5..7.0).contains(&depth) && shop.panel.spindle_rpm() == 0.0, "{injection:?}: {depth}");
        // The tip follows a spindle that stalls.
        assert!(injection != Injection::SpindleStall || thread_width(&rows, 1.25, CLEARANCE) < 0.03);
        shop.panel.clear();
        shop.wait(0.01);
        shop.order(Order::Reset);
        shop.enable();
        assert!((shop.position()[2] + depth).abs() < 0.01);
        assert_eq!(shop.run([line(0.0, 0.0, 0.0), spindle(600.0), Command::Tap(M8)]), Outcome::Done);
    }
}

#[test]
fn a_floating_tap_faults_when_the_spindle_says_that_it_has_lost_its_speed() {
    let mut shop = Shop::new(tapping("mill", Tapping::Floating), false);
    let (outcome, rows) = disturbed(&mut shop, |shop| shop.panel.inject(Injection::SpindleStall));
    assert_faulted(&outcome, "lost its speed");
    assert!(deepest(&rows) < 5.0 + 0.27 * 12.5);
}

#[test]
fn a_dead_encoder_is_found_before_the_tip_moves() {
    let mut shop = rigid_mill();
    shop.panel.inject(Injection::SpindleEncoderLoss);
    let (outcome, _) = disturbed(&mut shop, |_| {});
    assert_faulted(&outcome, "encoder");
    assert!(shop.positions.iter().all(|joints| *joints == [0.0; 6]));
}

#[test]
fn a_spindle_that_brakes_late_is_followed_for_one_pitch_and_no_further() {
    for (rpm_per_second, lag_seconds, is_followed) in
        [(2500.0, 0.1, true), (1000.0, 0.02, true), (500.0, 0.02, false)]
    {
        let mut machine = tapping("mill", Tapping::Rigid);
        (machine.world.spindle_rpm_per_second, machine.world.spindle_lag_seconds) =
            (rpm_per_second, lag_seconds);
        let mut shop = Shop::new(machine, false);
        let (outcome, rows) = disturbed(&mut shop, |_| {});
        println!(
            "{rpm_per_second} rpm/s, {lag_seconds} s late: {:.3} mm past the bottom",
            deepest(&rows) - 15.0
        );
        match is_followed {
            true => assert!(
                outcome == Outcome::Done && thread_width(&rows, 1.25, CLEARANCE) < 0.03,
                "{outcome:?}"
            ),
            false => assert_faulted(&outcome, "out of step"),
        }
        assert!(shop.positions.iter().all(|joints| joints[2] >= -16.25 - 1e-9));
        shop.assert_within_limits();
    }
}

#[test]
fn the_controller_checks_a_tap_against_the_spindle_as_it_finds_it() {
    let mut shop = rigid_mill();
    for (rpm, refusal) in
        [(0.0, Some("not turning")), (9000.0, Some("lower the spindle speed")), (600.0, None)]
    {
        if rpm > 0.0 {
            shop.order(Order::Spindle(Spindle::Clockwise { rpm }));
        }
        shop.open(JobKind::Typed, [Command::Tap(M8), Command::Act(Action::End)]);
        match (shop.finish(), refusal) {
            (Outcome::Refused { message, .. }, Some(words)) => assert!(message.contains(words), "{message}"),
            (outcome, _) => assert_eq!((outcome, refusal), (Outcome::Done, None)),
        }
        assert_eq!(shop.positions.iter().any(|joints| joints[2] < 0.0), refusal.is_none());
    }
}

#[test]
fn a_tap_is_one_single_step() {
    let mut shop = rigid_mill();
    shop.order(Order::SingleStep(true));
    shop.start([spindle(600.0), Command::Tap(M8), line(10.0, 0.0, 0.0)]);
    shop.until(|shop| shop.state() == State::Held);
    shop.assert_stands_still(1.0);
    assert!(shop.position() == [0.0; 6] && shop.positions.iter().any(|joints| joints[2] < -14.9));
}

#[test]
fn random_taps_on_random_machines_keep_their_limits_and_their_thread() {
    let seeds = std::env::var("DMAC_TAPS").map_or(60, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut scale = |least: f64, most: f64| random.random_range(least.ln()..most.ln()).exp();
        let (velocity, acceleration, jerk) = (scale(30.0, 300.0), scale(200.0, 4000.0), scale(4e3, 2e5));
        let (pitch, depth, ramp) = (scale(0.35, 3.0), scale(0.05, 30.0), scale(300.0, 2e4));
        let (rpm, peck) = (scale(100.0, 3000.0).min(47.0 * velocity / pitch), depth * scale(0.3, 3.0));
        let (spare, lag, counts) = (scale(1.0, 3.0), scale(0.002, 0.05), scale(200.0, 1e5));
        let mode = ["position", "velocity", "torque"][random.random_range(0..3)];
        let cycle_us = [500, 1000, 2000][random.random_range(0..3)];
        let kind = if seed % 4 == 0 { "floating" } else { "rigid" };
        let joint = |name| {
            format!(
                "[[joint]]\nname = '{name}'\nmin = {}\nmax = 0\nhome = 0\nmax_velocity = {velocity}\n\
                 max_acceleration = {acceleration}\nmax_jerk = {jerk}\n",
                -depth - pitch - 1e-3
            )
        };
        let text = format!(
            "cycle_us = {cycle_us}\ntolerance = 0.01\nkinematics.type = 'cartesian'\n\
             drives = {{ type = 'simulated', mode = '{mode}' }}\n\
             spindle = {{ tapping = '{kind}', rpm_per_second = {ramp} }}\n{}\
             [simulation]\nspindle_rpm_per_second = {}\nspindle_lag_ms = {}\nspindle_counts_per_turn = {}",
            ["X", "Y", "Z"].map(joint).concat(),
            spare * ramp,
            1e3 * lag,
            counts.round()
        );
        let mut shop = Shop::new(Machine::from_toml(&text, "tap.toml".as_ref()).unwrap(), false);
        let rpm = if random.random() { rpm } else { -rpm };
        let tap = Tap { bottom: Vec3::z() * -depth, pitch, peck: Some(peck), dwell_seconds: 0.0 };
        shop.start([spindle(rpm), Command::Tap(tap)]);
        let (outcome, rows) = watch(&mut shop, Pose::upright(Vec3::zeros()), |shop, _| {
            if mode == "position" && shop.positions.len() % 97 == 0 {
                shop.cable.cycles_to_lose.store(2, SeqCst);
            }
        });
        let case = format!("seed {seed}: {rpm} rpm, {tap:?}, {text}");
        assert_eq!((outcome, shop.position()), (Outcome::Done, [0.0; 6]), "{case}");
        shop.assert_within_limits();
        assert!((deepest(&rows) - depth).abs() < 0.03 + 0.1 * pitch, "{} deep with {case}", deepest(&rows));
        let feed = rpm.abs() * pitch / 60.0;
        let run_up = 0.5 * feed * (feed / acceleration + acceleration / jerk);
        if kind == "rigid" && depth > 1.5 * run_up + 0.1 {
            let width = thread_width(&rows, pitch.copysign(rpm), 1.5 * run_up + 0.05);
            assert!(width < 0.12, "a band of {width} with {case}");
        }
    }
}
