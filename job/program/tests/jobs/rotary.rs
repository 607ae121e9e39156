//! Rotary words and tool-tip programming, judged by the joints that the planner's check arrives at.

use dmac_config::{Dialect, MCode, Machine};
use dmac_planner::Checker;
use dmac_program::{Context, Place};
use dmac_protocol::{Command, Entry, Frame, JointMove, Source};

use crate::support::{assert_survives_as_tool_path, commands, equipped, failure, job, place_offset};

/// After each move.
fn joints(all: &[Command], machine: &Machine, start: &[f64; 6]) -> Vec<[f64; 5]> {
    let mut checker = Checker::new(machine, start, 0.0);
    let mut after = |command: &Command| {
        checker
            .check(Entry { source: Source::Unknown, command: command.clone() })
            .unwrap_or_else(|refusal| panic!("{refusal}"));
        command
            .is_motion()
            .then(|| std::array::from_fn(|joint| (checker.joints()[joint] * 1e6).round() / 1e6 + 0.0))
    };
    all.iter().filter_map(&mut after).collect()
}

fn joints_of(text: &str, machine: &Machine, context: &Context) -> Vec<[f64; 5]> {
    joints(&commands(&mut job("a.nc", text, machine, context)), machine, &machine.home())
}

#[test]
fn plain_words_are_the_joints_whatever_the_table_does() {
    let (machine, mut context) = equipped("trunnion");
    place_offset(&mut context.setup, "G54", [100.0, 0.0, 0.0]);
    let text =
        "G43 H1\nG0 X1 Y2 Z3 A30 C400\nG1 X5 F99\nG3 X7 I1\nG91 G1 A-29.99\nY1\nG90 G53 Z9\nG92 C0\nC10\nG28";
    let expected = [
        [101.0, 2.0, 53.0, 30.0, 400.0],
        [105.0, 2.0, 53.0, 30.0, 400.0],
        [107.0, 2.0, 53.0, 30.0, 400.0],
        [107.0, 2.0, 53.0, 0.01, 400.0],
        [107.0, 3.0, 53.0, 0.01, 400.0],
        [107.0, 3.0, 9.0, 0.01, 400.0],
        [107.0, 3.0, 9.0, 0.01, 410.0],
        [0.0; 5],
    ];
    assert_eq!(joints_of(text, &machine, &context), expected);
}

/// The table's pivot is 60 mm below the origin, so A90 takes the point (x, y, z) to (x, -60 - z, y - 60).
#[test]
fn tool_tip_programming_keeps_the_tip_on_the_work() {
    let (mut machine, context) = equipped("trunnion");
    machine.gcode.m_codes.extend([(428, MCode::ToolTip(true)), (429, MCode::ToolTip(false))]);
    for text in [
        "G43.4 H1\nG0 X1. Y2. Z3. A90.\nG49\nZ70.",
        "G43.5 H1\nG0 X1. Y2. Z3. J1.\nG49\nZ70.",
        "M428\nG43 H1\nG0 X1 Y2 Z3 A90\nG49 M429\nZ70",
    ] {
        assert_eq!(
            joints_of(text, &machine, &context),
            [[1.0, -63.0, -8.0, 90.0, 0.0], [1.0, -63.0, 70.0, 90.0, 0.0]],
            "{text}"
        );
    }
    let (hexapod, context) = equipped("hexapod");
    let all = commands(&mut job("a.nc", "G43.5 H0\nG1 X1. I0.1 K1. F99\nX2.", &hexapod, &context));
    assert_eq!(joints(&all, &hexapod, &hexapod.home()).len(), 2);
}

#[test]
fn a_joint_can_count_the_other_way_or_take_the_shorter_one() {
    let (mut machine, context) = equipped("rotary");
    let angles = |machine: &Machine| {
        joints_of("G0 A350\nA10\nG91 A400", machine, &context)
            .iter()
            .map(|joints| joints[3])
            .collect::<Vec<_>>()
    };
    assert_eq!(angles(&machine), [350.0, 10.0, 410.0]);
    machine.gcode.shortest_way[0] = true;
    assert_eq!(angles(&machine), [-10.0, 10.0, 410.0]);
    machine.gcode.reversed[0] = true;
    assert_eq!(angles(&machine), [10.0, -10.0, -410.0]);
}

#[test]
fn a_turning_move_takes_the_time_that_its_dialect_gives_it() {
    let (mut machine, context) = equipped("rotary");
    for (dialect, text, expected) in [
        (Dialect::LinuxCnc, "G1 X3. A4. F60", 3.0),
        (Dialect::Fanuc, "G1 X3. A4. F60", 5.0),
        (Dialect::LinuxCnc, "G20\nG1 A4. F60", 4.0),
        (Dialect::Fanuc, "G93 G1 X3. A4. F20", 3.0),
    ] {
        machine.gcode.dialect = Some(dialect);
        let first = commands(&mut job("a.nc", text, &machine, &context)).remove(0);
        assert!(
            matches!(first, Command::JointMove(JointMove { frame: Frame::Slides, seconds: Some(time), .. }) if (time - expected).abs() < 1e-12)
        );
    }
}

#[test]
fn holes_round_a_bar_go_along_the_slides() {
    let (machine, context) = equipped("rotary");
    let all = joints_of("G0 Z9 A0\nG98 G81 X1 Z-1 R2 F99\nG91 A90 Z-3 R-7 L2", &machine, &context);
    let bottoms: Vec<_> = all.into_iter().filter(|joints| joints[2] == -1.0).collect();
    assert_eq!(bottoms, [0.0, 90.0, 180.0].map(|angle| [1.0, 0.0, -1.0, angle, 0.0]));
}

#[test]
fn angles_survive_a_tool_path_file() {
    assert_survives_as_tool_path(
        "G0 X1. A20. C720.\nG2 X3. I1. C0 F99\nG43.4 H1\nG1 Y1. A-5.\nM2",
        "trunnion",
    );
}

#[test]
fn a_start_in_the_middle_turns_the_table_at_the_top_and_comes_straight_down() {
    let (machine, mut context) = equipped("rotary");
    let start = [5.0, 6.0, 7.0, 45.0, 0.0, 0.0];
    (context.pose, context.angles) =
        (machine.kinematics.forward(&start, 0.0, &context.pose).unwrap(), [45.0, 0.0]);
    let mut job =
        job("a.nc", "G0 A0\nX0 Y0 Z20\nG1 Z10 F99\nX10 A700\nX20 A1400\nG0 Z20\nM2", &machine, &context);
    job.start_at(Place::Line(5)).unwrap();
    let expected = [
        [5.0, 6.0, 399.99, 45.0, 0.0],
        [10.0, 0.0, 399.99, 700.0, 0.0],
        [10.0, 0.0, 30.0, 700.0, 0.0],
        [10.0, 0.0, 10.0, 700.0, 0.0],
        [20.0, 0.0, 10.0, 1400.0, 0.0],
        [20.0, 0.0, 20.0, 1400.0, 0.0],
    ];
    assert_eq!(joints(&commands(&mut job), &machine, &start), expected);
}

#[test]
fn what_a_machine_lacks_or_a_tilted_tool_cannot_do_is_refused() {
    for (preset, text, cause) in [
        ("rotary", "G0 A0 B0 C1", "no axis C"),
        ("hexapod", "G43.4 H0 A5.", "G43.5"),
        ("trunnion", "G43.5 H0\nG0 A5.", "use G43.4"),
        ("trunnion", "G43.4 H0\nG0 A5.\nG98 G81 Z-1. R1. F9", "tool along Z"),
        ("trunnion", "G5.1 X1 Y1 I1 A5 F9", "cannot turn"),
    ] {
        let (machine, context) = equipped(preset);
        failure(job("a.nc", text, &machine, &context), cause);
    }
}
