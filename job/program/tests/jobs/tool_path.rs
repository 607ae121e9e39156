use dmac_geometry::{AxisMotion, Nurbs, Shape, Vec3};
use dmac_protocol::{Action, Command, Coolant, Feed, Move, PathMode, Source, Spindle};
use serde_json::{Value, json};

use crate::support::{example, read, refusal, try_read};

fn file(moves: &str) -> String {
    format!("{{\"version\": 1, \"units\": \"mm\", \"moves\": [\n{moves}\n]}}")
}

#[test]
fn a_nurbs_arrives_whole_and_the_next_move_starts_at_its_end() {
    // Unclamped: it runs between the middles of its control polygon's legs.
    let job = read(
        "job.json",
        file(
            r#"{"type": "nurbs", "degree": 2, "knots": [0, 1, 2, 3, 4, 5], "feed": 600,
                "points": [[-1, 0, 0], [1, 0, 0], [1, 2, 0]], "axis_points": [[0, 0, 1], [0, 0, 1], [0, 1, 1]]},
               {"type": "arc", "to": [-1, 1, 0], "center": [0, 1, 0], "normal": [0, 0, 2], "angle": 180, "feed": 1}"#,
        ),
    );
    let nurbs = Nurbs {
        degree: 2,
        knots: vec![0.0, 1.0, 2.0, 3.0, 4.0, 5.0],
        points: vec![-Vec3::x(), Vec3::x(), Vec3::new(1.0, 2.0, 0.0)],
        weights: Vec::new(),
    };
    let axis = AxisMotion::Curve(vec![Vec3::z(), Vec3::z(), Vec3::new(0.0, 1.0, 1.0)]);
    assert_eq!(job.moves()[0], Move { shape: Shape::Nurbs(nurbs), axis, feed: Feed::PerMinute(600.0) });
    job.assert_ends(&[[1.0, 1.0, 0.0], [-1.0, 1.0, 0.0]]);
    assert_eq!(job.entries[1].source, Source::Move { number: 2, line: 4 });
}

#[test]
fn every_other_type_has_its_command() {
    let moves = json!([
        {"type": "tool", "number": 1.0},
        {"type": "tool", "number": 2, "keep_length": true},
        {"type": "tool", "number": 9},
        {"type": "tool_length", "length": 12.5},
        {"type": "spindle", "direction": "ccw", "rpm": 100},
        {"type": "spindle", "direction": "off"},
        {"type": "coolant", "mist": true},
        {"type": "dwell", "seconds": 0.5},
        {"type": "pause"},
        {"type": "path_mode", "mode": "blend", "tolerance": 0.1},
        {"type": "path_mode", "mode": "exact_stop"},
    ]);
    let job = read("job.json", json!({"version": 1, "moves": moves}).to_string());
    let expected = [
        Command::Act(Action::ToolChange(1)),
        Command::ToolLength(50.0),
        Command::Act(Action::ToolChange(2)),
        Command::Act(Action::ToolChange(9)),
        Command::ToolLength(0.0),
        Command::ToolLength(12.5),
        Command::Act(Action::Spindle(Spindle::CounterClockwise { rpm: 100.0 })),
        Command::Act(Action::Spindle(Spindle::Off)),
        Command::Act(Action::Coolant(Coolant { flood: false, mist: true })),
        Command::Dwell { seconds: 0.5 },
        Command::Act(Action::Pause { optional: false }),
        Command::PathMode(PathMode::BlendWithin(0.1)),
        Command::PathMode(PathMode::ExactStop),
        Command::Act(Action::End),
    ];
    assert_eq!(job.commands(), expected);
    let unlisted =
        crate::support::tool_path(r#"{"type": "tool", "number": 9}, {"type": "rapid", "to": [1, 0, 0]}"#);
    read("job.json", unlisted).assert_warnings(&["move 2: tool 9"]);
}

#[test]
fn key_order_and_layout_do_not_matter() {
    let sorted: Value = serde_json::from_str(&example("demo.json")).unwrap();
    for text in [format!("{sorted}"), format!("{sorted:#}")] {
        assert_eq!(read("job.json", text).commands(), read("job.json", example("demo.json")).commands());
    }
}

#[test]
fn a_move_may_span_many_chunks() {
    let points: Vec<_> = (0..50_000).map(|i| [f64::from(i) * 0.01, f64::from(i % 2), 0.0]).collect();
    let knots: Vec<_> = (-1..=50_000).collect();
    let nurbs = json!({"type": "nurbs", "degree": 1, "points": points, "knots": knots, "feed": 1});
    read("job.json", file(&nurbs.to_string())).assert_ends(&[[499.99, 1.0, 0.0]]);
}

#[test]
fn a_faulty_move_is_named_by_number_and_line() {
    let nurbs = |rest: &str| {
        format!(r#"{{"type": "nurbs", "degree": 1, "feed": 1, "points": [[1, 0, 0], [2, 0, 0]], {rest}}}"#)
    };
    for (entry, cause) in [
        (r#"{"type": "line", "to": [1, 2, 3], "fead": 1}"#, "unknown key `fead`"),
        (r#"{"type": "line", "to": [1, 2, 3]}"#, "`feed` is missing"),
        (r#"{"type": "line", "to": [1, 2, 3], "feed": 0}"#, "feed is 0"),
        (r#"{"type": "line", "to": [1, 2, 3], "feed": "1"}"#, "expected a number"),
        (r#"{"type": "line", "feed": 1, "feed": 2}"#, "repeated key `feed`"),
        (r#"{"type": "rapid", "to": [1, 2, 3], "feed": 1}"#, "`feed` has no meaning"),
        (r#"{"type": "rapid", "to": [1, 2]}"#, "2 numbers"),
        (r#"{"type": "rapid", "to": [1, NaN, 3]}"#, "NaN is not a finite"),
        (r#"{"type": "rapid", "to": [1, -Infinity, 3]}"#, "Inf is not a finite"),
        (r#"{"type": "rapid", "to": [1, 1e300, 3]}"#, "not a finite"),
        (r#"{"type": "rapid", "to": [1, 2, 3], "axis": [0, 0, 0]}"#, "no length"),
        (r#"{"type": "rapid", "to": [1, 2, 3], {"type": "pause"}"#, "correct the JSON"),
        (r#"{"type": "tool", "number": 1.5}"#, "1.5 is not a whole number"),
        (r#"{"type": "spline"}"#, "unknown name `spline`"),
        (r#"{"to": [1, 2, 3]}"#, "`type` is missing"),
        (r#"{"type": "dwell", "seconds": -1}"#, "dwell is -1"),
        (&nurbs(r#""knots": [0, 2, 1, 3]"#), "rising order"),
        (&nurbs(r#""knots": [0, 0, 1, 1], "weights": [1, 0]"#), "weight 2 is 0"),
        (&nurbs(r#""knots": [0, 0, 1, 1], "weights": []"#), "`weights` is empty"),
        (&nurbs(r#""knots": [0, 0, 1, 1]"#), "gap of 1.0000 mm"),
    ] {
        let error = refusal("job.json", &file(&format!("{{\"type\": \"pause\"}},\n{entry}")), cause);
        assert!(error.message().starts_with("move 2: ") && error.line() == Some(3), "{error}");
    }
}

#[test]
fn a_column_is_right_far_into_a_long_line() {
    let text = format!(r#"{{"version":1,"moves":[{}{{"type":!}}]}}"#, r#"{"type":"pause"}, "#.repeat(10_000));
    assert_eq!(refusal("job.json", &text, "move 10001").column(), Some(text.find('!').unwrap() + 1));
}

#[test]
fn faults_around_the_moves_are_refused() {
    for (text, cause) in [
        (r#"{"moves": [], "version": 2}"#, "version is 2"),
        (r#"{"moves": []}"#, "no `version`"),
        (r#"{"version": 1}"#, "no `moves`"),
        (r#"{"version": 1, "moves": [], "units": "inch"}"#, "units"),
        (r#"{"version": 1, "moves": [], "moves": []}"#, "twice"),
        (r#"{"version": 1, "speed": 2, "moves": []}"#, "unknown key `speed`"),
        (r#"{"version": 1, "moves": [{"type": "pause"},]}"#, "no comma after"),
        (r#"{"version": 1, "moves": []} {}"#, "text follows"),
        ("[]", "a tool path"),
    ] {
        refusal("job.json", text, cause);
    }
}

#[test]
fn a_file_cut_off_anywhere_is_refused() {
    let whole = file(r#"{"type": "rapid", "to": [1.5, 2, 3]}, {"type": "pause"}"#);
    for length in 0..whole.len() {
        assert!(try_read("job.json", &whole[..length]).is_err(), "{length}");
    }
}
