use dmac_geometry::{Pose, Vec3};
use dmac_program::{Context, Job};
use dmac_protocol::{Action, Command, Coolant, Feed, PathMode, Source, Spindle};

use crate::support::{mill, open, read, refusal, run, save};

#[test]
fn units_distance_modes_and_feeds_carry_from_block_to_block() {
    let job = run("G0 X1 Y2\nG1 Z-1 F100\nG91 X1\nG20 Y1\nX-1 F10\nG21 G90 X0\nG20\nF2 Z1");
    job.assert_ends(&[
        [1.0, 2.0, 0.0],
        [1.0, 2.0, -1.0],
        [2.0, 2.0, -1.0],
        [2.0, 27.4, -1.0],
        [-23.4, 27.4, -1.0],
        [0.0, 27.4, -1.0],
        [0.0, 27.4, 25.4],
    ]);
    let feeds: Vec<Feed> = job.moves().iter().map(|step| step.feed).collect();
    assert_eq!(feeds[0], Feed::Rapid);
    assert_eq!(feeds[1..], [100.0, 100.0, 100.0, 254.0, 254.0, 50.8].map(Feed::PerMinute));
}

#[test]
fn every_spelling_gives_the_same_move() {
    let plain = run("G1 X0.5 Y5 Z-2 F100").commands();
    for line in [
        "g01x.5y5.z-2f100",
        "N10 G 1 X +0.50 Y005 Z - 2. F100.0 ; done (really",
        "F100 (feed) Z-2\tY5\u{a0}X.5 G1 (cutter (6 mm) X9)",
        "G0 G17 G40 G49 G54 G80 G90 G94\nG1 X.5 Y5 Z-2 F100 (a ( b)",
    ] {
        assert_eq!(run(line).commands(), plain, "{line}");
    }
}

#[test]
fn a_long_comment_a_program_number_and_a_byte_order_mark_do_not_stop_the_job() {
    let job = read("job.nc", format!("\u{feff}%\nO0000 (PART)\n({})\nG0 X1\n%\n", "long ".repeat(50_000)));
    job.assert_ends(&[[1.0, 0.0, 0.0]]);
    job.assert_warnings(&[]);
    assert_eq!(job.entries[0].source, Source::Line(4));
}

#[test]
fn a_block_runs_in_the_standard_order_whatever_its_spelling() {
    let commands = run("M1 G0 X1 G61 G43 G4 P2 M8 M4 S900 M6 T1").commands();
    let before = [
        Command::Act(Action::ToolChange(1)),
        Command::Act(Action::Spindle(Spindle::CounterClockwise { rpm: 900.0 })),
        Command::Act(Action::Coolant(Coolant { flood: true, mist: false })),
        Command::Dwell { seconds: 2.0 },
        Command::ToolLength(50.0),
        Command::PathMode(PathMode::ExactPath),
    ];
    assert_eq!(commands[..6], before);
    assert!(matches!(commands[6..], [Command::Move(_), Command::Act(Action::Pause { optional: true }), _]));
}

#[test]
fn spindle_and_coolant_are_sent_only_when_they_change() {
    let turning = |rpm| Action::Spindle(Spindle::Clockwise { rpm });
    let coolant = |flood, mist| Action::Coolant(Coolant { flood, mist });
    let expected = [
        turning(100.0),
        turning(200.0),
        coolant(false, true),
        coolant(true, true),
        coolant(false, false),
        Action::Pause { optional: false },
        turning(200.0),
        Action::Spindle(Spindle::Off),
        Action::ToolChange(3),
        Action::End,
    ];
    let job = run("S100\nM3\nS100 M3\nS200\nM7\nM8\nM8\nM9\nM0\nM3\nT3\nM6\nS300");
    assert_eq!(job.commands(), expected.map(Command::Act));
}

#[test]
fn path_modes_take_their_tolerance_in_program_units() {
    let modes = [PathMode::ExactStop, PathMode::Blend, PathMode::Blend, PathMode::BlendWithin(12.7)];
    assert_eq!(run("G61.1\nG64\nG64 P0\nG20 G64 P0.5 Q0.1").commands()[..4], modes.map(Command::PathMode));
}

#[test]
fn a_length_change_shifts_the_tip_and_moves_no_joint() {
    run("T1 M6\nG0 X1\nG43\nX2\nZ5\nG43 H2\nX3\nG49\nX4").assert_ends(&[
        [1.0, 0.0, 0.0],
        [2.0, 0.0, -50.0],
        [2.0, 0.0, 5.0],
        [3.0, 0.0, -25.0],
        [4.0, 0.0, 55.0],
    ]);
}

#[test]
fn a_length_left_by_an_earlier_job_is_allowed_for() {
    let (_folder, path) = save("job.nc", "G43 H2\nG0 X1\nM2");
    let start = Pose::upright(Vec3::new(0.0, 0.0, -50.0));
    let job = Job::open(&path, &mill(), Context { tool_length: 50.0, ..Context::at(start) }).unwrap();
    let commands: Vec<Command> = job.map(|entry| entry.unwrap().command).collect();
    assert_eq!(commands[0], Command::ToolLength(0.0));
    assert_eq!(commands[1..], run("G43 H2\nG0 X1 Z-80").commands());
}

#[test]
fn going_home_moves_the_named_axes_through_the_point_given() {
    run("G43 H1\nG0 X5 Y6 Z-70\nG91 G28 Z0\nG90 G30 X9\nG28").assert_ends(&[
        [5.0, 6.0, -70.0],
        [5.0, 6.0, -70.0],
        [5.0, 6.0, -50.0],
        [9.0, 6.0, -50.0],
        [0.0, 6.0, -50.0],
        [0.0, 0.0, -50.0],
    ]);
}

#[test]
fn doubtful_programs_run_with_one_warning() {
    run("T9 M6\nG43 H9\nG0 X1\nT9 M6\nX2\nT0 M6").assert_warnings(&["tool 9"]);
    run("M49").assert_warnings(&["overrides"]);
    run("M3\nS100").assert_warnings(&[]);
    read("job.nc", "G0 X1\n").assert_warnings(&["no M2"]);
    let cut_short = run("G0 X1\nM30\n(note)\nG0 X2");
    cut_short.assert_ends(&[[1.0, 0.0, 0.0]]);
    cut_short.assert_warnings(&["ends on line 2"]);
}

#[test]
fn faults_are_named_at_their_word() {
    for (line, column, cause) in [
        ("G0 X1 G76", 7, "G76 is not supported"),
        ("G1.04 X1", 1, "G1.04 is not supported"),
        ("G-1 X1", 1, "G-1 is not supported"),
        ("M100", 1, "M100 is not supported"),
        ("G0 G1 X1", 4, "conflicts"),
        ("M3 M5", 4, "conflicts"),
        ("G0 X1 X2", 7, "twice"),
        ("G0 X1 A5", 7, "no axis A"),
        ("G0 X1 I5", 7, "uses I"),
        ("Y1", 1, "no kind of move"),
        ("G1 X1", 1, "no feed"),
        ("G1 X1 F0", 1, "feed is 0"),
        ("F-5", 1, "negative"),
        ("G0 X1,5", 6, "comma"),
        ("G0 X1 000", 7, "no letter"),
        ("G0 X1e3", 6, "exponent"),
        ("G0 XNaN", 4, "needs a number"),
        ("G0 X1.2.3", 4, "needs a number"),
        ("G0 X\u{2212}1", 5, "U+2212"),
        ("G0 X99999999999", 4, "too large"),
        ("G0 X#<a>", 5, "no value"),
        ("O100 M3", 6, "no keyword"),
        ("G0 X1/2", 6, "block delete"),
        ("G0 (open X1", 4, "not closed"),
        ("G4", 1, "no time"),
        ("G4 P-1", 4, "dwell is -1"),
        ("T1.5", 1, "whole"),
        ("M6", 1, "no tool"),
        ("G28 G1 X0 F1", 5, "both claim"),
    ] {
        let error = refusal("job.nc", &format!("G21\n{line}\nM2"), cause);
        assert_eq!((error.line(), error.column()), (Some(2), Some(column)), "{error}");
    }
    refusal("job.nc", "%\n(nothing)\n%\n", "no G-code");
}

#[test]
fn nothing_of_a_faulty_block_is_handed_out() {
    let (_folder, path) = save("job.nc", "M3 S100 G0 X1 Q1\nG0 X2");
    assert!(matches!(open(&path).collect::<Vec<_>>()[..], [Err(_)]));
}

#[test]
fn a_tilted_tool_is_refused() {
    let (_folder, path) = save("job.nc", "G0 X1");
    let start = Pose { tip: Vec3::zeros(), axis: Vec3::new(0.6, 0.0, 0.8) };
    let error = Job::open(&path, &mill(), Context::at(start)).unwrap().next().unwrap().unwrap_err();
    assert!(error.message().contains("tilted"), "{error}");
}
