use dmac_geometry::{AxisMotion, Curve, Pose, Shape, Vec3, angle_between, running_lengths};

use crate::{arc_about_z, assert_near, bezier, point, samples};

/// The axis must turn from Z to X on the great circle, in proportion to the length of a fine polygon.
#[track_caller]
fn assert_turns_with_length(start: Vec3, shape: Shape) {
    let curve = Curve::new(&Pose::upright(start), shape, AxisMotion::To(point(5.0, 0.0, 0.0))).unwrap();
    assert!(!curve.is_translation());
    let poses = samples(&curve, 2000);
    let lengths = running_lengths(poses.windows(2).map(|pair| (pair[1].tip - pair[0].tip).norm()));
    for (pose, length) in poses.iter().zip(&lengths) {
        let (sin, cos) = (90.0 * length / lengths[lengths.len() - 1]).to_radians().sin_cos();
        assert_near(pose.axis, point(sin, 0.0, cos), 1e-5);
    }
}

#[test]
fn the_axis_turns_evenly_along_lines_and_spirals() {
    assert_turns_with_length(Vec3::zeros(), Shape::Line { to: point(3.0, 4.0, 5.0) });
    assert_turns_with_length(point(1.0, 0.0, 0.0), arc_about_z(point(-40.0, 0.0, 7.0), Vec3::zeros(), 900.0));
}

#[test]
fn the_axis_turns_evenly_whatever_the_parameter_does() {
    let origin = Vec3::zeros();
    let lopsided = bezier(&[origin, point(1.0, 9.0, 0.0), point(50.0, 0.0, 3.0)], &[1.0, 200.0, 0.1]);
    let slow_start = bezier(&[origin, origin, origin, point(10.0, 0.0, 0.0)], &[]);
    let cusp = bezier(&[origin, point(10.0, 10.0, 0.0), point(0.0, 10.0, 0.0), point(10.0, 0.0, 0.0)], &[]);
    for nurbs in [lopsided, slow_start, cusp] {
        assert_turns_with_length(origin, Shape::Nurbs(nurbs));
    }
}

#[test]
fn the_axis_turns_evenly_through_a_reversal_wherever_it_falls() {
    for step in 0..200 {
        let points = [0.0, 100.0, 0.5 * f64::from(step)].map(|x| point(x, 0.0, 0.0));
        assert_turns_with_length(Vec3::zeros(), Shape::Nurbs(bezier(&points, &[])));
    }
}

#[test]
fn the_axis_may_turn_about_a_tip_that_stands_still() {
    let start = Pose::upright(point(100.1, 200.2, 300.3));
    for shape in [Shape::Line { to: start.tip }, Shape::Nurbs(bezier(&[start.tip; 4], &[1.0, 3.0, 0.2, 1.0]))]
    {
        let poses = samples(&Curve::new(&start, shape, AxisMotion::To(point(0.0, 1.0, 1.0))).unwrap(), 4);
        for (i, pose) in poses.iter().enumerate() {
            assert_near(pose.tip, start.tip, 1e-12);
            assert!(
                (angle_between(&pose.axis, &Vec3::z()) - 45.0 * i as f64 / (poses.len() - 1) as f64).abs()
                    < 1e-9
            );
        }
    }
}

#[test]
fn an_end_axis_equal_to_the_start_is_a_translation() {
    let (start, line) = (Pose::upright(Vec3::zeros()), Shape::Line { to: Vec3::x() });
    assert!(Curve::new(&start, line, AxisMotion::To(point(0.0, 0.0, 7.0))).unwrap().is_translation());
}

#[test]
fn angles_are_accurate_next_to_zero_and_a_half_turn() {
    assert!((angle_between(&Vec3::z(), &point(1e-12, 0.0, 1.0)).to_radians() - 1e-12).abs() < 1e-26);
    assert!(
        (180.0 - angle_between(&Vec3::z(), &point(1e-9, 0.0, -1.0)) - 1e-9_f64.to_degrees()).abs() < 1e-13
    );
}
