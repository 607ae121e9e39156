use dmac_geometry::{Shape, Vec3};
use dmac_protocol::{Action, Command, Feed, Move, Spindle};

use super::{assert_refused, run};

/// What follows a rapid to 20 above the origin: `R` for a rapid and `F` for a feed, with the height.
/// A move to another X has that in front.
fn strokes(header: &str, records: &str) -> String {
    let job = run(&format!("{header}\nSPINDL/500,CLW\nRAPID\nGOTO/0,0,20\n{records}"));
    let mut x = 0.0;
    let word = |command| match command {
        Command::Move(Move { shape: Shape::Line { to }, feed, .. }) => {
            let across =
                if std::mem::replace(&mut x, to.x) == to.x { String::new() } else { format!("X{x}:") };
            let z = (to.z * 1e6).round() / 1e6;
            Some(match feed {
                Feed::PerMinute(feed) => format!("{across}F{z}@{feed}"),
                _ => format!("{across}R{z}"),
            })
        }
        Command::Dwell { seconds } => Some(format!("wait{seconds}")),
        Command::Tap(tap) => Some(format!("tap{}@{}/{:?}", tap.bottom.z, tap.pitch, tap.peck)),
        Command::Act(Action::Spindle(spindle)) => {
            Some(if spindle == Spindle::Off { "off" } else { "on" }.into())
        }
        _ => None,
    };
    job.commands().into_iter().filter_map(word).skip(2).collect::<Vec<_>>().join(" ")
}

#[test]
fn creo() {
    for (cycle, expected) in [
        ("DRILL, DEPTH, 5, MMPM, 50, CLEAR, 1", "R3 F-3@50 R3"),
        ("FACE, DEPTH, 5, MMPR, 0.5, CLEAR, 1, RAPTO, 0.5, DWELL, 2, RETURN, 8", "R3 F-3@250 wait2 R10"),
        ("DEEP, DEPTH, 5, STEP, 2, MMPM, 50, CLEAR, 1", "R3 F0@50 R3 R0.25 F-2@50 R3 R-1.75 F-3@50 R3"),
        ("BRKCHP, DEPTH, 4, INCR, 2, MMPM, 50, CLEAR, 1", "R3 F0@50 R0.25 F-2@50 R3"),
        ("REAM, DEPTH, 5, MMPM, 50, CLEAR, 1, RETURN", "R3 F-3@50 F3@50 R20"),
        ("BORE, DEPTH, 5, MMPM, 50, CLEAR, 1, REV, 25", "R3 F-3@50 wait3 off R3 on"),
        ("TAP, DEPTH, 5, MMPM, 625, CLEAR, 3, RETURN, 4", "R5 tap-3@1.25/None R6"),
        ("DRILL, 5, 50, MMPM, 1", "R3 F-3@50 R3"),
        ("DEEP, 3, INCR, 2, MMPM, 50, 1", "R3 F0@50 R3 R0.25 F-1@50 R3"),
    ] {
        let records = format!("CYCLE / {cycle}\nGOTO / 0, 0, 2\nCYCLE / OFF");
        assert_eq!(strokes("$$* Pro/CLfile Version 8.0", &records), expected, "{cycle}");
    }
}

#[test]
fn solidworks_cam() {
    let records = "CYCLE/INIT\nCYCLE/DEEP2,FEDTO,8.,1STPECK,5.,SUBPECK,2.,MMPM,90.,RAPTO,3.,RTRCTO,26.\n\
        GOTO/0,0,-6.\nCYCLE/OFF\nCYCLE/DRILL,FEDTO,1.,MMPM,70.,RAPTO,3.,RTRCTO,10.,DWELL,0\nGOTO/4.,0,0\n\
        CYCLE/OFF\nGOTO/4.,0,30.";
    assert_eq!(
        strokes("TRNTYP/WORLD,0,0,0", records),
        "R-3 F-11@90 R-3 R-10.75 F-13@90 R-3 R-12.75 F-14@90 R20 X4:R20 R3 F-1@70 R10 F30@100"
    );
}

#[test]
fn nx() {
    for (records, expected) in [
        (
            "CYCLE/DRILL,RAPTO,3,FEDTO,-6,RTRCTO,AUTO,MMPM,80\nGOTO/0,0,0\nCYCLE/ON,FEDTO,-7\nGOTO/9,0,-2",
            "R3 F-6@80 R20 X9:R20 R1 F-9@80 R20",
        ),
        ("CYCLE/DRILL,BRKCHP,STEP,4,3,0,CLEAR,1,FEDTO,-5\nGOTO/0,0,0", "R1 F-3@100 R-2.75 F-5@100 R1"),
        ("CYCLE/BORE,RAPTO,1,FEDTO,-5,MMPM,80\nGOTO/0,0,0", "R1 F-5@80 F1@80"),
        ("CYCLE/BORE,DRAG,RAPTO,1,FEDTO,-5,MMPM,80\nGOTO/0,0,0", "R1 F-5@80 off R1 on"),
        ("CYCLE/TAP,DEEP,STEP,2,RAPTO,1,FEDTO,-5,MMPR,0.8\nGOTO/0,0,0", "R1 tap-5@0.8/Some(2.0)"),
        // A rapid steps over a clamp, and the path's end ends the cycle.
        (
            "CYCLE/DRILL,RAPTO,1,FEDTO,-5\nGOTO/0,0,0\nRAPID\nGOTO/0,0,40\nGOTO/9,0,0\nEND-OF-PATH\nGOTO/9,0,7",
            "R1 F-5@100 R1 R40 X9:R40 R1 F-5@100 R1 F7@100",
        ),
    ] {
        assert_eq!(strokes("TOOL PATH/HOLES", records), expected, "{records}");
    }
}

#[test]
fn catia_gives_the_clearance_before_the_feed() {
    let records = "CYCLE/DRILL, 12.000000, 2.000000, 0.100000,MMPR\nGOTO / 0, 0, 0\nCYCLE/OFF";
    assert_eq!(strokes("$$ CATIA APT VERSION 1.0", records), "R2 F-12@50 R2");
    let records = "CYCLE/DRILL, 3.000000, 5.000000\nGOTO / 0, 0, 0\nCYCLE/OFF";
    assert_eq!(strokes("$$ CATIA APT VERSION 1.0", records), "R5 F-3@100 R5");
}

#[test]
fn the_tool_rises_before_it_crosses_to_a_higher_hole() {
    let records = "CYCLE/DRILL,DEPTH,1,CLEAR,2\nGOTO/0,0,0\nGOTO/5,0,9\nGOTO/8,0,0";
    assert_eq!(strokes("", records), "R2 F-1@100 R2 R11 X5:R11 F8@100 R11 X8:R11 R2 F-1@100 R2");
}

#[test]
fn every_length_of_a_cycle_is_in_the_files_units() {
    let records =
        "UNITS/INCHES\nCYCLE/BRKCHP,DEPTH,1,STEP,0.5,BACK,0.1,IPM,10,CLEAR,0.2,RETURN,0.5\nGOTO/0,0,0";
    assert_eq!(strokes("", records), "R5.08 F-12.7@254 R-10.16 F-25.4@254 R12.7");
}

#[test]
fn a_hole_lies_along_its_own_axis() {
    // The axis is (0.6, 0, 0.8), and the tool begins 10 up it.
    let job =
        run("RAPID\nGOTO/6,0,8,3,0,4\nCYCLE/DRILL,DEPTH,5,CLEAR,1,RETURN\nGOTO/0,0,0\nGOTO/0,7,0,3,0,4");
    let hole = |y| [[6., y, 8.], [0.6, y, 0.8], [-3., y, -4.], [6., y, 8.]];
    job.assert_ends(&[hole(0.0), hole(7.0)].concat());
    assert!(job.curves().iter().all(|curve| (curve.end().axis - Vec3::new(0.6, 0.0, 0.8)).norm() < 1e-12));
}

#[test]
fn a_cycle_in_doubt_is_refused() {
    for (records, cause) in [
        ("CYCLE/^THRU,DEPTH,5", "kind of cycle"),
        ("CYCLE/BORE,^NODRAG,FEDTO,5", "NODRAG is not supported"),
        ("CYCLE/BORE,^BACK,FEDTO,5", "BACK is not supported"),
        ("CYCLE/BORE,DEPTH,5,CLEAR,1,$\n ^ORIENT,90", "ORIENT is not supported"),
        ("CYCLE/DRILL,^5,2,100,MMPM", "what these numbers mean"),
        ("CYCLE/DRILL,FEDTO,^-5,RAPTO,1", "into the work"),
        ("TOOL PATH/A\nCYCLE/DRILL,FEDTO,^5,RAPTO,1", "into the work"),
        ("CYCLE/DRILL,DEPTH,5,CLEAR,^-1", "zero or more"),
        ("^CYCLE/DRILL,CLEAR,1", "no depth"),
        ("^CYCLE/DRILL,DEPTH,1", "where its feed begins"),
        ("^CYCLE/DEEP,DEPTH,5,CLEAR,1", "how deep a peck"),
        ("CYCLE/DEEP,DEPTH,5,CLEAR,1,STEP,^0", "no length"),
        ("^CYCLE/ON", "no cycle"),
        ("CYCLE/DRILL,DEPTH,5,CLEAR,1\n^GOTO/0,0,0", "no feed"),
        ("CYCLE/DEEP,DEPTH,5,CLEAR,1,STEP,1e-9,MMPM,9\n^GOTO/0,0,0", "10000 pecks"),
        ("CYCLE/TAP,DEPTH,5,CLEAR,1,MMPR,1\n^GOTO/0,0,0", "turning spindle"),
        ("CYCLE/DRILL,DEPTH,5,CLEAR,1,MMPM,9,RTRCTO,AUTO\n^GOTO/0,0,0", "no move has set"),
        ("CYCLE/DRILL,DEPTH,5,CLEAR,1\n^LOADTL/1", "CYCLE / OFF"),
        ("CYCLE/DRILL,DEPTH,5,CLEAR,1\n^CIRCLE/5,0,0,0,0,1", "CYCLE / OFF"),
    ] {
        assert_refused(records, cause);
    }
}
