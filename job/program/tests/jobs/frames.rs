//! G10, G68 and probing by G38. `tests/linuxcnc` holds G10 L2, G52 and G92 against `rs274`.

use dmac_geometry::{Pose, Vec3};
use dmac_program::Place;
use dmac_protocol::Command;
use dmac_store::{Change, WorkOffset};

use crate::support::{assert_near, assert_refused, commands, ends, equipped, job, run};

#[test]
fn g68_turns_moves_arcs_and_holes_about_its_centre() {
    let job = run("G68 X10. Y0 R90.\nG0 X15. Y0\nG91 G1 X1. F9\nG90 G3 X10. Y6. I-6.\nG1 Z-1.\nG69\nG0 X0");
    job.assert_ends(&[
        [10.0, 5.0, 0.0],
        [10.0, 6.0, 0.0],
        [4.0, 0.0, 0.0],
        [4.0, 0.0, -1.0],
        [0.0, 0.0, -1.0],
    ]);
    assert!((job.arcs()[0].angle - 90.0).abs() < 1e-9);
    run("G18 G68 R90.\nG0 Z2.").assert_ends(&[[2.0, 0.0, 0.0]]);
}

#[test]
fn a_length_can_be_given_added_or_entered_in_the_table() {
    let lengths = |program| {
        let length = |command| if let Command::ToolLength(length) = command { Some(length) } else { None };
        run(program).commands().into_iter().filter_map(length).collect::<Vec<_>>()
    };
    assert_eq!(lengths("G20 G43.1 Z1\nG43.2 H1\nG49"), [25.4, 75.4, 0.0]);
    assert_eq!(lengths("G10 L1 P1 Z40 R2\nG43 H1\nG0 Z5\nG10 L10 P2 Z-1\nG43 H2"), [40.0, 46.0]);
    assert_eq!(lengths("G69 G10 L10 P1 R40.\nG10 L11 P1 R-0.5\nG91 G10 L10 P1 R2.\nG43 H1"), [41.5]);
}

#[test]
fn a_touch_sets_the_parameters_and_an_offset_that_is_then_stored() {
    let (machine, context) = equipped("mill");
    let text = "G0 X1 Y2 Z0\nG38.2 Z-20 F90\nG10 L2 P1 Z#5063\nG38.5 Z5\nG0 X#5070 Z3\nM2";
    let mut job = job("a.nc", text, &machine, &context);
    let at = |z| Pose::upright(Vec3::new(1.0, 2.0, z));
    assert!(matches!(job.nth(1).unwrap().unwrap().command, Command::Probe(_)));
    job.probed(Some(at(-7.0)), at(-7.1));
    assert!(matches!(job.next().unwrap().unwrap().command, Command::ProbeAway(_)));
    job.probed(None, at(-2.0));
    assert_near(&ends(&commands(&mut job), &context), &[[0.0, 2.0, -4.0]]);
    assert_eq!(job.take_changes(), [Change::Origin { offset: WorkOffset::default(), axis: 2, value: -7.0 }]);
}

#[test]
fn a_miss_ends_the_job_only_where_the_code_says_so() {
    let (machine, context) = equipped("mill");
    for (code, goes_on) in
        [("G38.2", false), ("G38.3", true), ("G38.4", false), ("G38.5", true), ("G31", true)]
    {
        let mut job = job("a.nc", &format!("{code} Z-5. F9\nG0 X1.\nM2"), &machine, &context);
        job.next();
        job.probed(None, Pose::upright(Vec3::z() * -5.0));
        assert_eq!(job.next().unwrap().is_ok(), goes_on, "{code}");
    }
}

#[test]
fn a_job_that_used_its_start_or_a_touch_cannot_begin_in_its_middle() {
    let (machine, context) = equipped("mill");
    for (first, is_refused) in
        [("G92 X0", true), ("#1=#<_x>", true), ("G38.2 Z-9 F9", true), ("G0 X5\nG92 X0", false)]
    {
        let mut job = job("a.nc", &format!("{first}\nG0 X1 Y1 Z9\nG1 Z0 F9\nX2\nX3"), &machine, &context);
        assert_eq!(
            job.start_at(Place::Line(5)).is_err_and(|error| error.message().contains("no longer known")),
            is_refused
        );
    }
}

#[test]
fn doubtful_frames_are_refused() {
    assert_refused(&[
        ("G68 X5. Y0 R9.\nG0 X1.", (2, 4), "give both axes"),
        ("G68 R9.\nG91 G68 R9.", (2, 9), "whole angle"),
        ("G68 R9.\nG52 X1.", (2, 1), "G69"),
        ("G68 X0 Y0 I1. R9.", (1, 11), "within a plane"),
        ("G10 L2 P10 X1", (1, 8), "P1 to P9"),
        ("G10 L12 P1 R1", (1, 5), "not supported"),
        ("G10 L2 P1 A5", (1, 11), "no angles"),
        ("G43.1 X1 Z1", (1, 7), "no offset along X"),
        ("G92", (1, 1), "give X"),
        ("G0 @30", (1, 4), "on the origin"),
        ("G0 X1 @2", (1, 4), "both polar"),
        ("G30 P3 Z0", (1, 5), "one place"),
        ("G38.2 Z-1 F9", (1, 1), "no probe"),
    ]);
}
