//! Coordinate systems, and the way from one tool axis to the next.

use dmac_geometry::{Pose, Vec3};
use dmac_planner::Checker;
use dmac_program::Place;
use dmac_protocol::{Command, Feed, Move};

use super::{assert_refused, run};
use crate::support::{Follower, commands, equipped, example, job, save};

/// Where each feed move ends, on a trunnion.
#[track_caller]
fn assert_cuts(records: &str, expected: &[[f64; 6]]) {
    let (machine, context) = equipped("trunnion");
    let mut follower = Follower::new(&context);
    let mut cuts = Vec::new();
    for command in commands(&mut job("job.apt", &format!("FEDRAT/99,MMPM\n{records}"), &machine, &context)) {
        follower.follow(&command);
        if matches!(command, Command::Move(Move { feed: Feed::PerMinute(_), .. })) {
            cuts.push(follower.pose);
        }
    }
    let is_near = |(cut, &[x, y, z, i, j, k]): (&Pose, &[f64; 6])| {
        (cut.tip - Vec3::new(x, y, z)).norm() + (cut.axis - Vec3::new(i, j, k)).norm() < 1e-9
    };
    assert!(cuts.len() == expected.len() && cuts.iter().zip(expected).all(is_near), "{cuts:?}");
}

#[test]
fn a_later_system_is_placed_against_the_first() {
    // The first is turned by 90 degrees about the model's Z. In it, the second has its origin at (0, -30, -10),
    // its X along X, its Y along Z and its Z along -Y.
    let nx = ["MSYS/100,0,0,0,1,0,-1,0,0", "MSYS/130,0,-10,0,1,0,0,0,1"];
    let catia = [
        "$$*CATIA0\n$$ Top\n$$ 0 -1 0 100\n$$ 1 0 0 0\n$$ 0 0 1 0",
        "$$*CATIA0\n$$ 2\n$$ 0 0 1 130\n$$ 1 0 0 0\n$$ 0 1 0 -10",
    ];
    for [first, second] in [nx, catia] {
        assert_cuts(
            &format!("{first}\nGOTO/1,2,3\n{second}\nGOTO/1,2,3\nGODLTA/0,1,0\n{first}\nGOTO/4,5,6"),
            &[
                [1., 2., 3., 0., 0., 1.],
                [1., -33., -8., 0., -1., 0.],
                [1., -33., -7., 0., -1., 0.],
                [4., 5., 6., 0., 0., 1.],
            ],
        );
    }
}

#[test]
fn a_csys_describes_the_set_up_and_leaves_the_points_alone() {
    for csys in ["TRNTYP/WORLD,0,0,0\nCSYS/", "$$-> CSYS / $\n"] {
        assert_cuts(
            &format!(
                "{csys}0,0,1,5,1,0,0,0,0,1,0,0\nGOTO/30,2,-3,1,0,0\n{csys}1,0,0,0,0,1,0,0,0,0,1,0\nGOTO/1,2,3"
            ),
            &[[30., 2., -3., 1., 0., 0.], [1., 2., 3., 0., 0., 1.]],
        );
    }
}

#[test]
fn trans_shifts_points_and_centres() {
    let job = run(
        "ORIGIN/0,0,0\nTRANS/10,0,-1\nGOTO/0,0,0\nCIRCLE/5,0,0,0,0,1,5\nGOTO/10,0,0\nTRANS/OFF\nGOTO/1,1,1",
    );
    job.assert_ends(&[[10., 0., -1.], [20., 0., -1.], [1., 1., 1.]]);
}

#[test]
fn between_set_ups_the_tool_keeps_away_from_the_work() {
    // Each place is 5 mm off a face of a block from (-30, -30, -40) to (30, 30, 0), or off an edge.
    let (top, side, other_side) = ("-20,-20,5,0,0,1", "0,35,-35,0,1,0", "0,-35,-35,0,-1,0");
    for (preset, places) in [
        ("trunnion", &[top, side, other_side, "35,0,-35,1,0,0", top][..]),
        ("nutating", &[side, top, other_side, side]),
        ("rotary", &[top, "0,0,-45,0,0,-1", side, other_side]),
        ("hexapod", &[top, "20,20,5,1,0,9", "-20,20,5,-1,0,9"]),
    ] {
        for between in ["TOOL PATH/NEXT", "TRNTYP/WORLD\nCSYS/1,0,0,0,0,1,0,0,0,0,1,0"] {
            let (machine, context) = equipped(preset);
            let text: String =
                places.iter().map(|place| format!("{between}\nRAPID\nGOTO/{place}\n")).collect();
            let mut checker = Checker::new(&machine, &machine.home(), 0.0);
            let (mut follower, mut turned) = (Follower::new(&context), 0);
            for entry in job("job.apt", &text, &machine, &context).map(Result::unwrap) {
                checker.check(entry.clone()).unwrap_or_else(|error| panic!("{preset}: {error}"));
                let Some(curve) = follower.follow(&entry.command) else { continue };
                turned += usize::from(!curve.is_translation());
                for tip in (1..=50).map(|step| curve.pose(0, f64::from(step) / 50.0).tip) {
                    let outside =
                        (tip.x.abs() - 30.0).max(tip.y.abs() - 30.0).max((tip.z + 20.0).abs() - 20.0);
                    let least = if curve.is_translation() { 0.0 } else { 15.0 };
                    assert!(outside > least, "{preset}: {tip:?}");
                }
            }
            assert!(turned >= places.len() - 1);
        }
    }
}

#[test]
fn holes_with_different_axes_are_set_ups_too() {
    assert_cuts(
        "RAPID\nGOTO/0,0,9\nCYCLE/DRILL,DEPTH,4,CLEAR,1,RETURN\nGOTO/0,0,0\nGOTO/30,0,-20,1,0,0",
        &[[0., 0., -4., 0., 0., 1.], [26., 0., -20., 1., 0., 0.]],
    );
}

#[test]
fn within_an_operation_the_tool_turns_as_programmed() {
    run("MULTAX/ON\nRAPID\nGOTO/0,0,9\nRAPID\nGOTO/9,0,0,1,0,0\nTLAXIS/0,1,0\nGOTO/0,9,0").assert_ends(&[
        [0., 0., 9.],
        [9., 0., 0.],
        [0., 9., 0.],
    ]);
}

#[test]
fn a_job_can_start_in_its_second_set_up() {
    let ((machine, context), text) = (equipped("trunnion"), example("two_faces.apt"));
    let whole = commands(&mut job("job.apt", &text, &machine, &context));
    let (_folder, path) = save("job.apt", &text);
    let mut started = dmac_program::Job::open(&path, &machine, context).unwrap();
    let line = text.lines().position(|line| line.starts_with("TLAXIS")).unwrap() as u32 + 1;
    started.start_at(Place::Line(line)).unwrap_or_else(|error| panic!("{error}"));
    // Two holes of nine moves each, the move between them, and three entries that end the job.
    assert!(commands(&mut started).ends_with(&whole[whole.len() - 22..]));
}

#[test]
fn a_system_in_doubt_is_refused() {
    let tilted = "0,0,1,0,1,0,0,0,0,1,0,0";
    for (records, cause) in [
        (&*format!("^CSYS/{tilted}"), "nothing says whether"),
        (&format!("TRNTYP/WORLD\nCSYS/{tilted}\nRAPID\n^GOTO/1,2,3"), "its tool axis"),
        (&format!("$$-> CSYS/{tilted}\nRAPID\n^GOTO/1,2,3"), "its tool axis"),
        ("TRNTYP/^LOCAL", "WORLD"),
        ("TRNTYP/WORLD,^0,0,5", "WORLD"),
        ("ORIGIN/0,^5,0", "posts differ"),
        ("$$^-> TRANS / 0, 5, 0", "shifted system"),
        ("MSYS/0,0,0,^1,0,0,1,1,0", "skewed"),
        ("MSYS/0,0,0,^0,0,0,0,0,0", "skewed"),
        ("$$*CATIA0\n$$ A\n$$ 1 0 0 0\n$$ 0 1 0 0\n$$^ 0 0 -1 0", "mirrored"),
        ("$$*CATIA0\n$$ A\n$$ 1 0 0 0\n^RAPID", "three rows"),
        ("RAPID\nGOTO/0,0,0,1,0,1\nTOOL PATH/B\nRAPID\n^GOTO/0,0,5", "operation before"),
        ("RAPID\nGOTO/0,0,0\nSTOP\nMSYS/9,0,0,1,0,0,0,1,0\nRAPID\n^GOTO/0,0,5", "clamped anew"),
        ("TLAXIS/1,0,0\nRAPID\n^GOTO/0,0,5", "three-axis machine"),
    ] {
        assert_refused(records, cause);
    }
}
