use dmac_geometry::Vec3;

use super::{assert_refused, run};
use crate::support::Reading;

/// Each arc's angle, counter-clockwise as seen from `above`.
#[track_caller]
fn assert_turns(job: &Reading, above: Vec3, expected: &[f64]) {
    let angles: Vec<f64> = job.arcs().iter().map(|arc| arc.angle * arc.normal.dot(&above)).collect();
    let close = angles.iter().zip(expected).all(|(angle, expected)| (angle - expected).abs() < 1e-9);
    assert!(close && angles.len() == expected.len(), "{angles:?}");
}

#[test]
fn a_circle_turns_counter_clockwise_about_its_normal() {
    let job = run("CIRCLE/5,0,0,0,0,1,5\nGOTO/5,5,0\nCIRCLE/5,0,0,0,0,-1\nGOTO/10,0,0\n\
         CIRCLE/5,0,0,0,0,1,5\nGOTO/10,0,-2");
    assert_eq!(job.arcs().iter().map(|arc| arc.angle).collect::<Vec<_>>(), [270.0, 90.0, 360.0]);
}

#[test]
fn a_tilted_helix_is_not_a_plunge() {
    for y in ["0.0001", "-0.0001"] {
        let job = run(&format!("CIRCLE/0,5,0,-.173648,0,.984808\nGOTO/0.3473,{y},-1.9696"));
        assert_eq!(job.arcs()[0].angle, 360.0);
    }
}

#[test]
fn nx_turns_clockwise_and_counts_the_turns_of_a_helix() {
    let circle = "CIRCLE/5,0,0,0,0,1,5,0.06,0.5,6,0";
    let job = run(&format!(
        "TOOL PATH/A\n{circle}\nGOTO/5,5,0\n{circle},TIMES,3\nGOTO/5,5,-3\n{circle},TIMES,1.25\nGOTO/10,0,-4"
    ));
    assert_turns(&job, Vec3::z(), &[-90.0, -1080.0, -450.0]);
}

#[test]
fn catia_circles_go_the_way_of_indirv() {
    let tlon = |heading: &str, stop: &str, end: &str| {
        format!(
            "AUTOPS\nINDIRV/ {heading}\nTLON,GOFWD/ (CIRCLE/ 5, 0, 0,$\n 5.0),{stop}(LINE/ 5, 0, 0,$\n {end})\n"
        )
    };
    let job = run(&[
        tlon("0,1,0", "ON,", "5,5,0"),
        tlon("-1,0,0", "ON,2,INTOF,$\n", "10,0,0"),
        tlon("0,-1,0", "ON,2,INTOF,", "10,0,0"),
    ]
    .concat());
    assert_turns(&job, Vec3::z(), &[-90.0, 270.0, -360.0]);
}

#[test]
fn a_catia_cylinder_is_a_circle_in_any_plane() {
    let job = run("PSIS/(PLANE/(POINT/0,0,0),PERPTO,(VECTOR/1,0,0))\nINDIRV/0,0,-1\n\
         TLON,GOFWD/(CYLNDR/0,4,0,$\n1,0,0,4),ON,$\n(PLANE/PERPTO,$\n\
         (PLANE/(POINT/0,4,0),PERPTO,(VECTOR/1,0,0)),$\n(POINT/0,4,0),(POINT/0,4,-4))");
    assert_turns(&job, Vec3::x(), &[90.0]);
    job.assert_ends(&[[0.0, 4.0, -4.0]]);
}

#[test]
fn a_catia_helix_takes_its_turns_from_its_pitch() {
    let job = run("HELICAL/CENTER,5,0,0,INDIRV,0,-1,0,AXIS,0,0,-1,PITCH,2,RADIUS,5,$\n\
         ANGLE,900,HEIGHT,5,ROUND,2.5,END,10,0,-5");
    assert_turns(&job, Vec3::z(), &[900.0]);
}

#[test]
fn an_arc_in_doubt_is_refused() {
    let tlon = "^TLON,GOFWD/(CIRCLE/5,0,0,5),ON,(LINE/5,0,0";
    for (records, cause) in [
        ("CIRCLE/5,0,0,0,0,1\n^FINI", "no end"),
        ("CIRCLE/5,0,0,0,0,1,4\n^GOTO/9,0,0", "radius of 4.0000"),
        ("CIRCLE/5,0,0,0,0,1\nRAPID\n^GOTO/10,0,0", "cannot be rapid"),
        ("CIRCLE/5,0,0,0,0,1,5,^.01,.5,6,0", "NX writes"),
        ("CIRCLE/5,0,0,0,0,1,5,TIMES,2\n^GOTO/10,0,-1", "2.000 turns"),
        ("CIRCLE/5,0,0,0,0,1,5,TIMES,1e9\n^GOTO/0,0,-1", "angle"),
        (&format!("{tlon},5,5,0)"), "put INDIRV"),
        (&format!("INDIRV/1,0,0\n{tlon},5,5,0)"), "does not point along"),
        (&format!("INDIRV/0,1,0\n{tlon},0,0,0)"), "full circle or none"),
        (&format!("INDIRV/0,1,0\n{tlon},5,5,1)"), "not level"),
        ("^TLON,GOFWD/(LINE/0,0,0,1,0,0),TO,(LINE/1,0,0,1,1,0)", "only for a circle"),
        ("^HELICAL/CENTER,5,0,0,INDIRV,0,1,0,AXIS,0,0,1,PITCH,2,END,10,0,-4", "2.000 turns"),
    ] {
        assert_refused(&format!("FEDRAT/100\n{records}"), cause);
    }
}
