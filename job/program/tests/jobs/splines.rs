use dmac_geometry::{Curve, Shape, Vec3};
use dmac_protocol::Source;

use crate::support::{assert_near, assert_refused, refusal, run};

fn middle(curve: &Curve) -> Vec3 {
    let count = curve.part_count();
    curve.pose(count / 2, 0.5 * (count % 2) as f64).tip
}

#[test]
fn beziers_pass_through_their_known_middles() {
    let job = run("G0 X1 Y1\nG5 I0 J3 P0 Q-3 X2 Y2 F9\nG5 P0 Q-3 X3 Y3\nG5.1 I2 X5 Y5");
    let middles: Vec<Vec3> = job.curves()[1..].iter().map(middle).collect();
    // A cubic's is (p0 + 3 p1 + 3 p2 + p3) / 8, and a quadratic's (p0 + 2 p1 + p2) / 4.
    assert_near(&middles, &[[1.5, 1.5, 0.0], [2.5, 2.5, 0.0], [4.5, 3.5, 0.0]]);
}

#[test]
fn both_kinds_of_nurbs_draw_an_exact_quarter_circle() {
    for spline in [
        "G5.2 X10 Y10 P0.7071067811865476 L3\nX0 Y10 P1\nG5.3",
        "G91 G5.2 P1\n(note)\nX0 Y10 P0.7071067811865476\nX-10 Y10\nG5.3",
        "G06.2 P3 K0 X10. Y0 Z0\nK0 Y10. R0.7071067811865476\nK0 X0\nK1.\nK1.\nK1.",
    ] {
        let job = run(&format!("G0 X10. F9\n{spline}"));
        let [_, curve] = &job.curves()[..] else { panic!("{spline}") };
        assert!((0..=10).all(|step| (curve.pose(0, f64::from(step) / 10.0).tip.norm() - 10.0).abs() < 1e-12));
        assert_near(&[curve.end().tip], &[[0.0, 10.0, 0.0]]);
        assert_eq!(job.entries[1].source, Source::Line(2));
    }
}

#[test]
fn orders_and_knots_are_as_each_controller_has_them() {
    for (spline, degree, knots) in [
        ("G5.2 X1 Y0\nX1 Y1\nX2 Y1\nX2 Y2\nG5.3", 2, vec![0.0, 0.0, 0.0, 1.0, 2.0, 3.0, 3.0, 3.0]),
        (
            "G6.2 K0\nK0 X1.\nK0 Z1.\nK0 Y1.\nK.3 X2.\nK2\nK2\nK2\nK2",
            3,
            vec![0.0, 0.0, 0.0, 0.0, 0.3, 2.0, 2.0, 2.0, 2.0],
        ),
    ] {
        let Shape::Nurbs(nurbs) = run(&format!("F9\n{spline}")).moves().remove(0).shape else {
            panic!("{spline}")
        };
        assert_eq!((nurbs.degree, nurbs.knots, nurbs.points.len()), (degree, knots, 5));
    }
}

#[test]
fn a_broken_spline_is_refused() {
    assert_refused(&[
        ("G5 P1 Q1 X1 Y1 F9", (1, 1), "give I and J"),
        ("G5 I1 J1 X1 Y1 F9", (1, 1), "give P and Q"),
        ("G5.1 I1 X1 Z1 F9", (1, 1), "lies in XY"),
        ("G5.2 X1 Y1 F9\nG1 X2", (2, 1), "G5.3"),
        ("G5.2 X1 Y1 F9\nX2", (2, 1), "give X and Y"),
        ("G5.2 X1 Y1 P0", (1, 12), "above zero"),
        ("G5.2 X1 Y1 F9\nG5.3", (2, 1), "points"),
        ("G6.2 K0 X1.", (1, 1), "begins 1.0000 mm"),
        ("G6.2 P11 K0", (1, 6), "order"),
        ("G6.2 K1\nK0 X1.", (2, 1), "below the one before"),
        ("G6.2 P2 K0\nK0 X1.\nK1\nK1 X2.", (4, 4), "not finished"),
        ("G6.2 P2 K0 F9\nK0 X1.\nK1\nK1\nX2.", (5, 1), "no kind of move"),
    ]);
    refusal("a.nc", "G5.2 X1 Y1 F9\nM2", "not finished");
}
