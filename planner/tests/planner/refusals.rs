//! What the checker refuses, and what it must not.

use dmac_geometry::{AxisMotion, Nurbs, Shape, Vec3};
use dmac_protocol::{Action, Command, Frame, JointMove, PathMode, Source, Spindle};

use crate::bench::{Bench, RAPID, arc, checker_at_home, cut, entry, line, preset, tilted_line};
use crate::judge::assert_machined;

fn bezier(points: &[[f64; 3]]) -> Command {
    let knots = [vec![0.0; points.len()], vec![1.0; points.len()]].concat();
    let points: Vec<Vec3> = points.iter().map(|&point| point.into()).collect();
    cut(
        Shape::Nurbs(Nurbs { degree: points.len() - 1, knots, points, weights: Vec::new() }),
        AxisMotion::Keep,
        12000.0,
    )
}

fn turn(shape: Shape, from: f64) -> Command {
    let (from, to) = ([from, 0.0], [10.0, 0.0]);
    Command::JointMove(JointMove { shape, frame: Frame::Table, from, to, seconds: None })
}

#[track_caller]
fn assert_refused(machine: &str, command: Command, words: &str) {
    let machine = preset(machine);
    let mut checker = checker_at_home(&machine);
    let before = checker.pose();
    let refusal = checker.check(entry(&command, 7)).unwrap_err();
    assert!(refusal.to_string().contains(words), "{refusal}");
    assert_eq!((refusal.source, checker.pose()), (Source::Line(7), before));
}

#[test]
fn leaving_the_travel_anywhere_names_the_joint() {
    assert_refused("mill", line([0.0, 0.0, -500.001], RAPID), "joint Z");
    assert_refused("mill", arc([0.0; 3], [0.0, 500.001, 0.0], 360.0, 600.0), "joint Y");
    // This parabola peaks at half its middle point.
    assert_refused("mill", bezier(&[[0.0; 3], [-2000.002, 7.0, 0.0], [0.0, 3.0, 0.0]]), "joint X");
    assert_refused("hexapod", line([0.0, 0.0, 400.0], RAPID), "joint L");
    assert_refused("nutating", line([500.0, 0.0, 0.0], RAPID), "joint X");
}

#[test]
fn a_path_may_touch_the_end_of_travel() {
    let mut machine = preset("mill");
    (machine.joints[0].min, machine.joints[0].max, machine.joints[1].max) = (0.0, 20.0, 10.0);
    let job = [
        arc([0.0; 3], [10.0, 0.0, 0.0], 720.0, 9000.0),
        bezier(&[[0.0; 3], [40.0, 0.0, 0.0], [0.0, 5.0, 0.0]]),
        line([0.0, 10.0, 0.0], RAPID),
        line([20.0, 10.0, 0.0], RAPID),
        line([20.0, 0.0, 0.0], RAPID),
    ];
    Bench::machined(&machine, &job);
}

#[test]
fn unreachable_axes_and_bad_numbers_are_refused() {
    assert_refused("mill", tilted_line([1.0, 0.0, 0.0], [0.1, 0.0, 1.0], 600.0), "three-axis");
    assert_refused("nutating", tilted_line([0.0; 3], [1.0, 0.0, -0.5], 600.0), "tilt it less");
    assert_refused("mill", line([f64::NAN, 0.0, 0.0], 600.0), "finite");
    assert_refused("mill", bezier(&[[1.0, 0.0, 0.0], [2.0, 0.0, 0.0]]), "gap");
    for number in [-1.0, f64::NAN, f64::INFINITY] {
        let feed = dmac_protocol::Feed::PerMinute(number);
        let motion =
            dmac_protocol::Move { shape: Shape::Line { to: Vec3::x() }, axis: AxisMotion::Keep, feed };
        assert_refused("mill", Command::Move(motion), "feed");
        assert_refused("mill", Command::Dwell { seconds: number }, "dwell");
        assert_refused("mill", Command::PathMode(PathMode::BlendWithin(number)), "tolerance");
        assert_refused("mill", Command::Act(Action::Spindle(Spindle::Clockwise { rpm: number })), "spindle");
        assert_refused("mill", Command::ToolLength(1e5 * number), "tool length");
    }
    assert_refused("mill", line([1.0, 0.0, 0.0], 0.0), "feed");
}

#[test]
fn zero_lengths_repeated_points_cusps_and_reversals_are_ordinary() {
    let job = [
        line([0.0; 3], 600.0),
        bezier(&[[0.0; 3]; 4]),
        bezier(&[[0.0; 3], [0.0; 3], [0.0; 3], [5.0, 0.0, 0.0], [5.0, 0.0, 0.0]]),
        bezier(&[[5.0, 0.0, 0.0], [15.0, 10.0, 0.0], [5.0, 10.0, 0.0], [15.0, 0.0, 0.0]]),
        bezier(&[[15.0, 0.0, 0.0], [30.0, 0.0, 0.0], [28.0, 0.0, 0.0]]),
        line([15.0, 0.0, 0.0], RAPID),
        line([15.0, 0.0, 0.0], RAPID),
        line([15.000_000_1, 0.0, 0.0], 600.0),
        line([20.0, 0.0, 0.0], 600.0),
    ];
    for name in ["mill", "nutating", "hexapod"] {
        Bench::machined(&preset(name), &job);
    }
    assert_eq!(Bench::ran(&preset("mill"), &job[..2]).seconds(), 0.0);
}

#[test]
fn a_vanishing_blend_tolerance_makes_no_step() {
    let job = [
        Command::PathMode(PathMode::BlendWithin(1e-12)),
        line([1.0, 0.0, 0.0], RAPID),
        line([1.0, 1.0, 0.0], RAPID),
    ];
    let bench = Bench::ran(&preset("mill"), &job);
    assert_machined(&bench, &[&[Command::PathMode(PathMode::BlendWithin(1e-4))], &job[1..]].concat());
}

#[test]
fn a_wide_tolerance_does_not_reach_back_into_the_move_before_it() {
    let job = [
        Command::PathMode(PathMode::BlendWithin(0.001)),
        line([1.0, 0.0, 0.0], 600.0),
        line([1.004, 0.0, 0.0], 600.0),
        Command::PathMode(PathMode::BlendWithin(1.0)),
        line([-5.0, 1.0, 0.0], 600.0),
    ];
    Bench::machined(&preset("mill"), &job);
}

#[test]
fn a_refusal_says_how_far_the_whole_move_goes() {
    assert_refused("mill", arc([0.0; 3], [-700.0, 0.0, 0.0], 360.0, 600.0), "X to -1400.000");
    assert_refused("mill", tilted_line([1.0, 0.0, 0.0], [1.0, 0.0, 1.0], 600.0), "45.000 degrees");
}

#[test]
fn a_hexapod_keeps_clear_of_singular_poses() {
    // Its legs could make this tilt, but their Jacobian changes sign at about 53 degrees.
    assert_refused("hexapod", tilted_line([0.0; 3], [56f64.to_radians().tan(), 0.0, 1.0], 600.0), "singular");
}

#[test]
fn equipment_that_the_machine_lacks_is_refused() {
    let await_input =
        |index, timeout_seconds| Command::Act(Action::AwaitInput { index, on: true, timeout_seconds });
    assert_refused("mill", Command::Act(Action::Output { index: 2, on: true }), "no output");
    assert_refused("mill", await_input(2, 1.0), "no input");
    assert_refused("mill", await_input(0, f64::NAN), "time-out");
    let mut machine = preset("mill");
    machine.spindle.max_rpm = 8000.0;
    let too_fast = entry(&Command::Act(Action::Spindle(Spindle::Clockwise { rpm: 8001.0 })), 1);
    assert!(checker_at_home(&machine).check(too_fast).is_err());
}

#[test]
fn a_huge_or_tiny_number_is_shown_with_an_exponent() {
    let spindle = |rpm| Command::Act(Action::Spindle(Spindle::Clockwise { rpm }));
    for (command, words) in [
        (line([1.0, 0.0, 0.0], 1e-300), "is 1e-300 mm/min"),
        (line([1.0, 0.0, 0.0], 0.0005), "is 0.0005 mm/min"),
        (Command::Dwell { seconds: 1e300 }, "is 1e300 s"),
        (Command::Dwell { seconds: 2e6 }, "is 2000000 s"),
        (Command::ToolLength(-2.5e200), "is -2.5e200 mm"),
        (Command::PathMode(PathMode::BlendWithin(-1e-99)), "is -1e-99 mm"),
        (spindle(-1e300), "is -1e300 rpm"),
        (turn(Shape::Line { to: Vec3::x() }, 1e300), "at 1.000e300,"),
    ] {
        assert_refused("trunnion", command, words);
    }
}

#[test]
fn named_angles_cannot_follow_a_nurbs() {
    let (knots, points) = (vec![0.0, 0.0, 1.0, 1.0], vec![Vec3::zeros(), Vec3::x()]);
    let shape = Shape::Nurbs(Nurbs { degree: 1, knots, points, weights: Vec::new() });
    assert_refused("trunnion", turn(shape, 0.0), "a line or an arc");
}
