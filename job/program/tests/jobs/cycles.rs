//! What `rs274` cannot judge: tapping, back boring, and the forms that only a Fanuc or a Haas has.

use dmac_geometry::Vec3;
use dmac_program::Job;
use dmac_protocol::{Action, Command, Feed, Source, Spindle, Tap};
use dmac_store::LastJob;

use crate::support::{
    assert_refused, assert_survives_as_tool_path, equipped, read, refusal, resume, run, save, tool_path,
};

/// Each move's end as `x z`, with `!` for a rapid, and a letter for whatever else happens.
fn sketch(program: &str) -> String {
    let reading = run(program);
    let (mut curves, mut last) = (reading.curves().into_iter(), Vec3::zeros());
    let marks = reading.commands().into_iter().filter_map(|command| match command {
        Command::Move(step) => {
            let tip = curves.next()?.end().tip.map(|x| (x * 1e6).round() / 1e6 + 0.0);
            let mark = format!("{} {}{}", tip.x, tip.z, if step.feed == Feed::Rapid { "!" } else { "" });
            (std::mem::replace(&mut last, tip) != tip).then_some(mark)
        }
        Command::Tap(tap) => Some(format!("tap {}", tap.bottom.z)),
        Command::Dwell { seconds } => Some(format!("{seconds}s")),
        Command::Act(Action::Pause { .. }) => Some("M0".into()),
        Command::Act(Action::Spindle(Spindle::Off)) => Some("M5".into()),
        Command::Act(Action::Spindle(Spindle::Clockwise { .. })) => Some("M3".into()),
        Command::Act(Action::Spindle(_)) => Some("M4".into()),
        _ => None,
    });
    marks.collect::<Vec<_>>().join(", ")
}

#[test]
fn each_cycle_makes_its_strokes() {
    for (cycle, strokes) in [
        ("G82 Z-4. R1. P250", "0 1!, 0 -4, 0.25s, 0 9!"),
        ("G81 Z-4. R1. K0\nX2.", "2 9!, 2 1!, 2 -4, 2 9!"),
        ("G91 G99 G81 X2. Z-1. R-8. K2", "2 9!, 2 1!, 2 0, 2 1!, 4 1!, 4 0, 4 1!"),
        ("G81 Z-1. R1.\nG85 X2.\nG80\nZ20.", "0 1!, 0 -1, 0 9!, 2 9!, 2 1!, 2 -1, 2 1, 2 9!, 2 20!"),
        ("G73 Z-5. R1. I3. J2. K1.5", "0 1!, 0 -2, 0 -1.746!, 0 -3.5, 0 -3.246!, 0 -5, 0 9!"),
        ("G89 Z-1. R1. P1.", "0 1!, 0 -1, 1s, 0 1, 0 9!"),
        ("G88 Z-1. R1.", "0 1!, 0 -1, M5, M0, 0 9!, M3"),
        ("G87 Z-3. R-5. I2.", "2 9!, M5, M0, 2 -5!, 0 -5!, M3, 0 -3, 0 -5, M5, M0, 2 -5!, 2 9!, 0 9!, M3"),
        (
            "G87 Z-5. R1. I2. J0 K-3.",
            "0 1!, 2 1!, M5, M0, 2 -5!, 0 -5!, M3, 0 -3, 0 -5, M5, M0, 2 -5!, 2 9!, 0 9!, M3",
        ),
        ("G84 Z-6. R1.", "0 1!, tap -6, 0 9!"),
        ("M5\nM29 S100\nG74 Z-6. R1.", "M5, 0 1!, M4, tap -6, M5, 0 9!"),
        (
            "G16 G81 X5. Y0 Z-1. R1.\nG91 Y180. Z-2. R-8.",
            "5 9!, 5 1!, 5 -1, 5 9!, -5 9!, -5 1!, -5 -1, -5 9!",
        ),
    ] {
        assert_eq!(
            sketch(&format!("G69 M3 S100 F50 G0 Z9.\n{cycle}")),
            format!("M3, 0 9!, {strokes}"),
            "{cycle}"
        );
    }
}

#[test]
fn a_taps_pitch_is_its_feed_over_the_speed() {
    let tap = |pitch, peck, dwell_seconds| {
        Command::Tap(Tap { bottom: Vec3::z() * -6.0, pitch, peck, dwell_seconds })
    };
    for (program, expected) in [
        ("G84 Z-6 R0 F500 P0.5", tap(1.25, None, 0.5)),
        ("M29\nG95 G84 Z-6. R0 Q2. F0.8", tap(0.8, Some(2.0), 0.0)),
        ("G33.1 Z-6 K0.7", tap(0.7, None, 0.0)),
    ] {
        assert!(run(&format!("M3 S400\n{program}")).commands().contains(&expected), "{program}");
    }
}

#[test]
fn a_tap_is_two_lines_in_a_tool_path_and_reads_back() {
    assert_survives_as_tool_path("M29 M3 S400 G0 Z5.\nG98 G84 X1. Z-6. R1. Q2. P0.5 F500\nM2", "mill");

    let spindle = r#"{"type": "spindle", "direction": "cw", "rpm": 100}"#;
    let way_in = r#"{"type": "line", "to": [0, 0, -5], "tap": "in", "pitch": 1, "feed": 100}"#;
    let way_out = r#"{"type": "line", "to": [0, 0, 0], "tap": "out", "feed": 100}"#;
    assert_eq!(read("a.json", tool_path(&[spindle, way_in, way_out].join(","))).entries.len(), 3);
    refusal("a.json", &tool_path(way_in), "still in its hole");
    refusal("a.json", &tool_path(&[way_in, &way_out.replace("[0,", "[1,")].join(",")), "still in its hole");
    refusal("a.json", &tool_path(&[spindle, &way_in.replace("100", "150")].join(",")), "times the pitch");
}

#[test]
fn a_job_is_not_resumed_where_it_could_tap_a_hole_again() {
    let (machine, context) = equipped("mill");
    let text = "G0 X0 Y0 Z9 M3 S100\nM98 P2 L2\nG0 X9\nG1 Z1 F9\nM30\nO2\nG91 G0 X1\nG98 G84 Z-7 R-3 F100\nG80 G90\nM99";
    let (_folder, path) = save("a.nc", text);
    let record = Job::open(&path, &machine, context.clone()).unwrap().record().unwrap();
    for (line, is_refused) in [(7, true), (8, true), (3, false)] {
        let last = LastJob { reached: Source::Line(line), ..record.clone() };
        let error = resume(&last, &machine, &context).err();
        assert_eq!(error.map(|error| error.message().contains("second time")), is_refused.then_some(true));
    }
}

#[test]
fn an_incomplete_or_endless_cycle_is_refused() {
    assert_refused(&[
        ("G81 X1 Z-1 F9", (1, 1), "give R"),
        ("G81 X1 R1 F9", (1, 1), "give Z"),
        ("G81 Z2 R1 F9", (1, 1), "wrong side"),
        ("G81 Z-1 R1", (1, 1), "no feed"),
        ("G83 Z-1 R1 F9", (1, 1), "give Q"),
        ("G83 Z-1 R1 Q0 F9", (1, 12), "above zero"),
        ("G83 Z-900 R1 Q0.0001 F9", (1, 1), "strokes"),
        ("G81 Z-1 R1 L999999999 F9", (1, 1), "strokes"),
        ("G93 G81 Z-1 R1 F9", (1, 5), "inverse time"),
        ("G84 Z-1 R1 F9", (1, 1), "give S"),
        ("M4 S9 G84 Z-1 R1 F9", (1, 7), "wrong way"),
        ("G87 Z-1 R-3 Q1 F9", (1, 1), "give I and J"),
        ("G41 D1\nG81 Z-1 R1 F9", (2, 1), "G40"),
    ]);
}
