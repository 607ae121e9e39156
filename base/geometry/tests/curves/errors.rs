use dmac_geometry::CurveError::{self, *};
use dmac_geometry::{Arc, AxisMotion, Curve, Nurbs, Pose, Shape, Vec3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{arc_about_z, bezier, point, samples};

#[track_caller]
fn refusal(shape: Shape, axis: AxisMotion) -> CurveError {
    let error = Curve::new(&Pose::upright(Vec3::zeros()), shape, axis).unwrap_err();
    assert!(error.to_string().contains("; "), "no remedy: {error}");
    error
}

fn parabola() -> Nurbs {
    bezier(&[Vec3::zeros(), point(1.0, 1.0, 0.0), point(2.0, 0.0, 0.0)], &[1.0; 3])
}

#[track_caller]
fn nurbs_refusal(spoil: impl FnOnce(&mut Nurbs)) -> CurveError {
    let mut nurbs = parabola();
    spoil(&mut nurbs);
    refusal(Shape::Nurbs(nurbs), AxisMotion::Keep)
}

#[test]
fn numbers_must_be_finite() {
    for bad in [f64::NAN, f64::INFINITY, -2e9] {
        let far = point(0.0, bad, 0.0);
        let keeping = |shape| refusal(shape, AxisMotion::Keep);
        assert_eq!(keeping(Shape::Line { to: far }), NotFinite("the move's end"));
        assert_eq!(keeping(arc_about_z(far, Vec3::x(), 90.0)), NotFinite("the arc's end"));
        assert_eq!(keeping(arc_about_z(Vec3::x(), far, 90.0)), NotFinite("the arc's centre"));
        assert_eq!(nurbs_refusal(|nurbs| nurbs.points[1] = far), NotFinite("a control point"));
        assert_eq!(nurbs_refusal(|nurbs| nurbs.knots[5] = bad), NotFinite("a knot"));
        assert_eq!(refusal(Shape::Nurbs(parabola()), AxisMotion::To(far)), NotFinite("the tool axis"));
        assert_eq!(
            refusal(Shape::Nurbs(parabola()), AxisMotion::Curve(vec![far; 3])),
            NotFinite("an axis point")
        );
    }
}

#[test]
fn counts_must_agree() {
    for degree in [0, 10, usize::MAX] {
        assert_eq!(nurbs_refusal(|nurbs| nurbs.degree = degree), Degree { most: 9, actual: degree });
    }
    assert_eq!(nurbs_refusal(|nurbs| nurbs.degree = 3), TooFewPoints { least: 4, actual: 3 });
    assert_eq!(nurbs_refusal(|nurbs| nurbs.knots.push(1.0)), Count { what: "knots", expected: 6, actual: 7 });
    assert_eq!(
        nurbs_refusal(|nurbs| nurbs.weights.truncate(1)),
        Count { what: "weights", expected: 3, actual: 1 }
    );
    let too_few = refusal(Shape::Nurbs(parabola()), AxisMotion::Curve(vec![]));
    assert_eq!(too_few, Count { what: "axis points", expected: 3, actual: 0 });
}

#[test]
fn knots_must_rise_and_weights_be_positive() {
    assert_eq!(
        nurbs_refusal(|nurbs| nurbs.knots[4] = 0.5),
        DecreasingKnot { number: 5, value: 0.5, previous: 1.0 }
    );
    assert_eq!(nurbs_refusal(|nurbs| nurbs.knots[3] = 0.0), EmptyDomain { first: 3, last: 4 });
    for weight in [0.0, -1.0, 1e10, f64::NAN] {
        assert!(matches!(nurbs_refusal(|nurbs| nurbs.weights[1] = weight), Weight { number: 2, .. }));
    }
}

#[test]
fn a_curve_must_join_the_last_move_and_itself() {
    let start = point(0.0, 0.0, 0.002);
    assert_eq!(nurbs_refusal(|nurbs| nurbs.points[0] = start), Gap { start, gap: 0.002 });
    assert!(Curve::new(&Pose::upright(0.4 * start), Shape::Nurbs(parabola()), AxisMotion::Keep).is_ok());

    let two_lines = |xs: [f64; 4]| {
        let (knots, points) = (vec![0.0, 0.0, 4.0, 4.0, 9.0, 9.0], xs.map(|x| point(x, 0.0, 0.0)).to_vec());
        Shape::Nurbs(Nurbs { degree: 1, knots, points, weights: vec![] })
    };
    assert_eq!(refusal(two_lines([0.0, 1.0, 2.0, 3.0]), AxisMotion::Keep), Broken(4.0));
    let jumping = AxisMotion::Curve(vec![Vec3::z(), Vec3::z(), Vec3::x(), Vec3::x()]);
    assert_eq!(refusal(two_lines([0.0, 1.0, 1.0, 3.0]), jumping), Broken(4.0));
}

#[test]
fn the_tool_axis_must_be_defined_all_the_way() {
    let (line, curve, z) = (|| Shape::Line { to: Vec3::x() }, || Shape::Nurbs(parabola()), Vec3::z());
    assert_eq!(refusal(line(), AxisMotion::To(Vec3::zeros())), NoDirection("the tool axis"));
    assert_eq!(refusal(line(), AxisMotion::To(-z)), OppositeAxes);
    assert_eq!(refusal(line(), AxisMotion::Curve(vec![z; 2])), AxisCurveWithoutNurbs);
    assert_eq!(refusal(curve(), AxisMotion::Curve(vec![Vec3::x(); 3])), AxisGap(90.0));
    assert_eq!(refusal(curve(), AxisMotion::Curve(vec![z, z, -2.0 * z])), AxisThroughZero);
    assert_eq!(refusal(curve(), AxisMotion::Curve(vec![z, -z, z])), AxisThroughZero);
}

#[test]
fn an_axis_curve_cannot_hide_a_pass_through_zero_between_samples() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for case in 0..3000 {
        let points: Vec<_> = (0..3 + case % 8).map(|x| point(f64::from(x), 0.0, 0.0)).collect();
        let mut axes: Vec<_> = points.iter().map(|_| Vec3::z() * random.random_range(-20.0..20.0)).collect();
        axes[0] = Vec3::z();
        let shape = Shape::Nurbs(bezier(&points, &[]));
        match Curve::new(&Pose::upright(Vec3::zeros()), shape, AxisMotion::Curve(axes)) {
            Ok(curve) => assert!(samples(&curve, 20).iter().all(|pose| pose.axis.z > 0.0), "case {case}"),
            Err(error) => assert_eq!(error, AxisThroughZero),
        }
    }
}

#[test]
fn an_arc_must_lead_from_its_start_to_its_end() {
    let half_turn = Arc { to: point(2.0, 0.0, 0.0), center: Vec3::x(), normal: Vec3::z(), angle: 180.0 };
    let refused = |arc| refusal(Shape::Arc(arc), AxisMotion::Keep);
    for angle in [0.0, -180.0, 4e6, f64::NAN] {
        assert!(matches!(refused(Arc { angle, ..half_turn }), ArcAngle(_)));
    }
    assert_eq!(refused(Arc { normal: Vec3::zeros(), ..half_turn }), NoDirection("the arc's normal"));
    assert_eq!(refused(Arc { center: Vec3::z(), ..half_turn }), ArcWithoutRadius);
    assert!(
        matches!(refused(Arc { angle: 120.0, ..half_turn }), ArcMissesEnd(miss) if (miss - 1.0).abs() < 1e-12)
    );
}
