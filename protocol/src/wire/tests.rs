//! The expected bytes are spelled out field by field, with no use of the encoder. If one of these tests must
//! change, so must `VERSION`.

use std::fmt::Debug;

use dmac_geometry::{Arc, AxisMotion, Nurbs, Shape, Vec3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::*;

/// `t` is a variant's tag or a `u32`, `n` a `u64` or a count, `f` an `f64`, `b` a byte and `s` text.
fn spelled(fields: &str) -> Vec<u8> {
    let field = |field: &str| match field.split_at(1) {
        ("t", value) => value.parse::<u32>().unwrap().to_le_bytes().to_vec(),
        ("n", value) => value.parse::<u64>().unwrap().to_le_bytes().to_vec(),
        ("f", value) => value.parse::<f64>().unwrap().to_le_bytes().to_vec(),
        ("b", value) => vec![value.parse().unwrap()],
        (_, text) => text.as_bytes().to_vec(),
    };
    fields.split_whitespace().flat_map(field).collect()
}

#[track_caller]
fn assert_golden<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T, golden: &[u8]) {
    let mut bytes = Vec::new();
    encode(&value, &mut bytes);
    assert_eq!(bytes, golden, "{value:?}");
    assert_eq!(decode::<T>(golden), Ok(value));
}

const JOINTS: [f64; 6] = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
const SPELLED_JOINTS: &str = "f1 f2 f3 f4 f5 f6";
const ZEROS: &str = "f0 f0 f0 f0 f0 f0";

fn curve() -> (Request, Vec<u8>) {
    let points = vec![Vec3::x(), Vec3::y()];
    let nurbs = Nurbs { degree: 1, knots: vec![0.0, 0.0, 1.0, 1.0], points, weights: vec![1.0, 0.5] };
    let axis = AxisMotion::Curve(vec![Vec3::z(), Vec3::x()]);
    let command = Command::Move(Move { shape: Shape::Nurbs(nurbs), axis, feed: Feed::Rapid });
    let golden =
        "t1 t2 t3 t9 t0 t2 n1 n4 f0 f0 f1 f1 n2 f1 f0 f0 f0 f1 f0 n2 f1 f0.5 t2 n2 f0 f0 f1 f1 f0 f0 t0";
    (Request::Entry(Entry { source: Source::Move { number: 3, line: 9 }, command }), spelled(golden))
}

#[test]
fn requests_have_their_golden_bytes() {
    assert_eq!(VERSION, 8);
    let dwell = Entry { source: Source::Line(258), command: Command::Dwell { seconds: 1.0 } };
    assert_golden(Request::Entry(dwell), b"\x01\0\0\0\x01\0\0\0\x02\x01\0\0\x01\0\0\0\0\0\0\0\0\0\xf0\x3f");
    let begin: Request = Request::Begin {
        job: JobId(7),
        start: Start { joints: JOINTS, tool_length: 50.0 },
        kind: JobKind::Typed,
        attended: true,
    };
    assert_golden(begin, &spelled(&format!("t0 n7 {SPELLED_JOINTS} f50 t1 b1")));
    let (request, golden) = curve();
    assert_golden(request, &golden);
    assert_golden(
        Source::Operation { number: 3, line: 9, operation: 2, face: 7 },
        &spelled("t3 t3 t9 b2 b0 t7"),
    );
}

#[test]
fn commands_have_their_golden_bytes() {
    let to = Vec3::new(1.0, 2.0, 3.0);
    let arc = Shape::Arc(Arc { to, center: Vec3::x(), normal: Vec3::z(), angle: 90.0 });
    let line = Move { shape: Shape::Line { to }, axis: AxisMotion::Keep, feed: Feed::PerMinute(600.0) };
    let (shape, from) = (line.shape.clone(), [4.0, 5.0]);
    let turn = JointMove { shape, frame: Frame::Table, from, to: [6.0, 7.0], seconds: Some(8.0) };
    let tap = Tap { bottom: to, pitch: 1.5, peck: Some(4.0), dwell_seconds: 0.5 };
    let cases = [
        (Command::ProbeAway(line.clone()), "t6 t0 f1 f2 f3 t0 t1 f600"),
        (Command::JointMove(turn.clone()), "t7 t0 f1 f2 f3 t0 f4 f5 f6 f7 b1 f8"),
        (
            Command::JointMove(JointMove { frame: Frame::Slides, seconds: None, ..turn }),
            "t7 t0 f1 f2 f3 t1 f4 f5 f6 f7 b0",
        ),
        (Command::Tap(tap), "t8 f1 f2 f3 f1.5 b1 f4 f0.5"),
        (Command::Tap(Tap { peck: None, ..tap }), "t8 f1 f2 f3 f1.5 b0 f0.5"),
        (Command::Probe(line.clone()), "t5 t0 f1 f2 f3 t0 t1 f600"),
        (Command::Move(line), "t0 t0 f1 f2 f3 t0 t1 f600"),
        (
            Command::Move(Move { shape: arc, axis: AxisMotion::To(Vec3::y()), feed: Feed::Rapid }),
            "t0 t1 f1 f2 f3 f1 f0 f0 f0 f0 f1 f90 t1 f0 f1 f0 t0",
        ),
        (Command::PathMode(PathMode::Blend), "t2 t0"),
        (Command::PathMode(PathMode::BlendWithin(0.5)), "t2 t1 f0.5"),
        (Command::PathMode(PathMode::ExactPath), "t2 t2"),
        (Command::PathMode(PathMode::ExactStop), "t2 t3"),
        (Command::ToolLength(50.0), "t3 f50"),
        (Command::Act(Action::Spindle(Spindle::Off)), "t4 t0 t0"),
        (Command::Act(Action::Spindle(Spindle::Clockwise { rpm: 9.0 })), "t4 t0 t1 f9"),
        (Command::Act(Action::Spindle(Spindle::CounterClockwise { rpm: 9.0 })), "t4 t0 t2 f9"),
        (Command::Act(Action::Coolant(Coolant { flood: true, mist: false })), "t4 t1 b1 b0"),
        (Command::Act(Action::ToolChange(5)), "t4 t2 t5"),
        (Command::Act(Action::Pause { optional: true }), "t4 t3 b1"),
        (Command::Act(Action::End), "t4 t4"),
        (Command::Act(Action::Output { index: 3, on: true }), "t4 t5 b3 b1"),
        (Command::Act(Action::AwaitInput { index: 2, on: false, timeout_seconds: 9.0 }), "t4 t6 b2 b0 f9"),
    ];
    for (command, golden) in cases {
        assert_golden(command, &spelled(golden));
    }
}

#[test]
fn orders_have_their_golden_bytes() {
    let cases = [
        (Order::Reset, "t0"),
        (Order::Enable, "t1"),
        (Order::Disable, "t2"),
        (Order::Home { joint: Some(2) }, "t3 b1 b2"),
        (Order::Step { axis: JogAxis::Joint(4), distance: -1.0, per_minute: 9.0 }, "t4 t0 b4 f-1 f9"),
        (Order::Jog { axis: JogAxis::Workpiece(1), per_minute: -9.0 }, "t5 t1 b1 f-9"),
        (Order::GoToReference, "t6"),
        (Order::Handwheel { axis: Some(JogAxis::Tool), per_count: 0.5 }, "t7 b1 t2 f0.5"),
        (Order::Turn { counts: 7 }, "t8 t7"),
        (Order::Resume, "t9"),
        (Order::SingleStep(true), "t10 b1"),
        (Order::OptionalStop(false), "t11 b0"),
        (Order::Spindle(Spindle::Clockwise { rpm: 9.0 }), "t12 t1 f9"),
        (Order::Coolant(Coolant { flood: false, mist: true }), "t13 b0 b1"),
        (Order::Output { index: 3, on: true }, "t14 b3 b1"),
        (Order::SetTool { number: 5, length: 50.0 }, "t15 t5 f50"),
    ];
    for (order, golden) in cases {
        assert_golden(order, &spelled(golden));
    }
    for (answer, golden) in [(Ok(()), "n7 n8 t0"), (Err("no".into()), "n7 n8 t1 n2 sno")] {
        assert_golden(message::Reply { ticket: 7, orders_taken: 8, answer }, &spelled(golden));
    }
}

#[test]
fn answers_have_their_golden_bytes() {
    let (job, source) = (Some(JobId(7)), Source::Line(4));
    let status = Status {
        state: State::Held,
        job,
        cycle: 8,
        late_cycles: 9,
        position: JOINTS,
        torque: JOINTS,
        tool_length: 50.0,
        source,
        at_rest: true,
        spindle_load_percent: Some(30.0),
        feed_override_percent: 40.0,
        rapid_override_percent: 50.0,
        spindle_override_percent: 60.0,
        single_step: true,
        wait: Some(Wait::ToolChange(3)),
        alarm: Some(Alarm { message: "no".into(), position_known: true }),
        homed: [true, true, false, false, false, false],
        on_limit: [[false, true]; 6],
        tool: 2,
        tool_is_unknown: true,
        signals: crate::Signals { inputs: 5, outputs: 6, ..Default::default() },
        probe_touching: true,
        probed: Probed { count: 1, contact: Some(JOINTS), stopped: [0.0; 6] },
        cut_short: Some(crate::CutShort { count: 11, by: crate::Obstacle::Lease }),
        orders_taken: 12,
        ..Status::default()
    };
    let analogue = "f0 ".repeat(16);
    assert_golden(
        status,
        &spelled(&format!(
            "t2 b1 n7 n8 n9 {SPELLED_JOINTS} {ZEROS} {SPELLED_JOINTS} f50 t1 t4 b1 t0 b0 b1 f30 b0 b0 \
             f40 f50 f60 b1 b0 b1 t0 t3 \
             b1 n2 sno b1 b1 b1 b0 b0 b0 b0 b0 b1 b0 b1 b0 b1 b0 b1 b0 b1 b0 b1 t2 b1 \
             b0 n5 n6 {analogue} n0 n0 n0 {analogue} b0 t0 b0 b0 b0 n0 b0 b1 \
             n1 b1 {SPELLED_JOINTS} {ZEROS} b1 n11 t2 n12"
        )),
    );
    let sample = Sample {
        lead: [0.0; 6],
        tool: Some(JOINTS),
        job,
        cycle: 8,
        position: JOINTS,
        actual: [0.0; 6],
        torque: [7.0; 6],
        tool_length: 50.0,
        source,
    };
    assert_golden(
        sample,
        &spelled(&format!(
            "b1 n7 n8 {SPELLED_JOINTS} {ZEROS} {ZEROS} b1 {SPELLED_JOINTS} f7 f7 f7 f7 f7 f7 f50 t1 t4"
        )),
    );
    let summary = Summary {
        first_cycle: 1,
        cycles: 2,
        late_cycles: 3,
        limit_use: [[0.0; 6]; 3],
        following_error: JOINTS,
        deviation_mm: 4.0,
        axis_deviation_degrees: 5.0,
        planner_fallbacks: 6,
        wake_up: crate::Spread { median: 7, percentile_99: 8, worst: 9 },
        work: crate::Spread::default(),
    };
    assert_golden(
        Report { job: JobId(7), outcome: Outcome::Refused { source, message: "no".into() }, summary },
        &spelled(&format!(
            "n7 t2 t1 t4 n2 sno n1 n2 n3 {ZEROS} {ZEROS} {ZEROS} {SPELLED_JOINTS} f4 f5 n6 n7 n8 n9 n0 n0 n0"
        )),
    );
    assert_golden(Outcome::Stopped(StopCause::Garbage), &spelled("t1 t3"));
    assert_golden(Outcome::Stopped(StopCause::ProbeNotTouching), &spelled("t1 t7"));
    assert_golden(
        MachineFile { origin: "a".into(), text: "bc".into(), state_folder: "d".into() },
        &spelled("n1 sa n2 sbc n1 sd"),
    );
}

#[test]
fn a_false_count_a_short_message_and_trailing_bytes_are_refused() {
    for count in [1 << 40, u64::MAX] {
        let bytes = spelled(&format!("t1 t0 t0 t2 n1 n{count} f0 f0"));
        assert_eq!(decode::<Request>(&bytes), Err(Garbage::Encoding));
    }
    let (_, mut bytes) = curve();
    assert!((0..bytes.len()).all(|length| decode::<Request>(&bytes[..length]).is_err()));
    bytes.push(0);
    assert_eq!(decode::<Request>(&bytes), Err(Garbage::Encoding));
}

#[test]
fn whatever_decodes_from_damaged_bytes_is_what_they_encode() {
    let (mut rng, mut again) = (ChaCha8Rng::seed_from_u64(3), Vec::new());
    let (_, golden) = curve();
    for _ in 0..20_000 {
        let mut bytes = golden.clone();
        for _ in 0..rng.random_range(1..4) {
            bytes[rng.random_range(0..golden.len())] = rng.random();
        }
        if let Ok(request) = decode::<Request>(&bytes) {
            encode(&request, &mut again);
            assert_eq!(again, bytes);
        }
    }
}
