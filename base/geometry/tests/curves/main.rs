mod arcs;
mod axis;
mod errors;
mod nurbs;

use dmac_geometry::{Arc, AxisMotion, Curve, Nurbs, Pose, Shape, Vec3};

fn point(x: f64, y: f64, z: f64) -> Vec3 {
    Vec3::new(x, y, z)
}

fn upright_curve(start: Vec3, shape: Shape) -> Curve {
    Curve::new(&Pose::upright(start), shape, AxisMotion::Keep).unwrap()
}

fn arc_about_z(to: Vec3, center: Vec3, angle: f64) -> Shape {
    Shape::Arc(Arc { to, center, normal: Vec3::z(), angle })
}

fn bezier(points: &[Vec3], weights: &[f64]) -> Nurbs {
    let knots = [vec![0.0; points.len()], vec![1.0; points.len()]].concat();
    Nurbs { degree: points.len() - 1, knots, points: points.to_vec(), weights: weights.to_vec() }
}

/// Poses from start to end, `per_part` steps in each part.
fn samples(curve: &Curve, per_part: u32) -> Vec<Pose> {
    let steps = |part| (0..per_part).map(move |i| curve.pose(part, f64::from(i) / f64::from(per_part)));
    (0..curve.part_count()).flat_map(steps).chain([curve.end()]).collect()
}

#[track_caller]
fn assert_near(actual: Vec3, expected: Vec3, within: f64) {
    assert!((actual - expected).norm() <= within, "{actual:?} for {expected:?}");
}
