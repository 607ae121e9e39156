//! A NURBS as G06.2 wants it: clamped, unbroken, of a low order, and with numbers of few digits.

use dmac_geometry::{AxisMotion, Curve, Nurbs, Pose, Shape, Vec3};
use nalgebra::Vector4;

use super::printer::as_written;
use super::reach::{SAMPLED_SHARE, pose_at, samples};

/// The highest degree, since a Fanuc's orders are 2, 3 and 4.
const MOST_DEGREE: usize = 3;
/// With six decimals, a knot up to this has eight digits.
const LAST_KNOT: f64 = 99.0;

/// Gives the curve with the numbers that will be written, if it can be said within `tolerance`.
pub(super) fn writable(nurbs: &Nurbs, round: impl Fn(&Vec3) -> Vec3, tolerance: f64) -> Option<Nurbs> {
    let exact = (nurbs.degree <= MOST_DEGREE).then(|| clamped(nurbs))?;
    let (first, range) = (exact.knots[0], exact.knots[exact.knots.len() - 1] - exact.knots[0]);
    let scale = if (1.0..=LAST_KNOT).contains(&range) { 1.0 } else { LAST_KNOT / range };
    let heaviest = exact.weights.iter().copied().fold(0.0, f64::max);
    let written = Nurbs {
        degree: exact.degree,
        knots: exact.knots.iter().map(|knot| as_written((knot - first) * scale)).collect(),
        points: exact.points.iter().map(round).collect(),
        weights: exact.weights.iter().map(|weight| as_written(weight / heaviest)).collect(),
    };
    let inner = &written.knots[1..written.knots.len() - 1];
    if inner.windows(written.degree + 1).any(|run| run[0] == run[written.degree]) {
        return None;
    }
    let [a, b] = [&exact, &written].map(|nurbs| {
        Curve::new(&Pose::upright(nurbs.points[0]), Shape::Nurbs(nurbs.clone()), AxisMotion::Keep).ok()
    });
    let (a, b) = (a?, b?);
    let is_near =
        |place| (pose_at(&a, place).tip - pose_at(&b, place).tip).norm() <= SAMPLED_SHARE * tolerance;
    (a.part_count() == b.part_count() && samples(0.0, a.part_count() as f64).all(is_near)).then_some(written)
}

/// Gives the same curve, beginning and ending at a control point.
fn clamped(nurbs: &Nurbs) -> Nurbs {
    let weight = |index: usize| nurbs.weights.get(index).copied().unwrap_or(1.0);
    let mut points: Vec<_> =
        nurbs.points.iter().enumerate().map(|(i, point)| point.push(1.0) * weight(i)).collect();
    let mut knots = nurbs.knots.clone();
    for _end in 0..2 {
        clamp_start(nurbs.degree, &mut knots, &mut points);
        points.reverse();
        knots = knots.iter().rev().map(|knot| -knot).collect();
    }
    let weights = points.iter().map(|point| point.w).filter(|_| !nurbs.weights.is_empty()).collect();
    Nurbs {
        degree: nurbs.degree,
        knots,
        points: points.iter().map(|point| point.xyz() / point.w).collect(),
        weights,
    }
}

/// Clamps the curve's start. De Boor's algorithm there leaves the control points of the part after it.
fn clamp_start(degree: usize, knots: &mut Vec<f64>, points: &mut Vec<Vector4<f64>>) {
    let start = knots[degree];
    let unused = knots[degree + 1..].iter().take_while(|&&knot| knot == start).count();
    knots.drain(..unused);
    points.drain(..unused);
    for level in 1..=degree {
        for i in 0..=degree - level {
            let share = (start - knots[i + level]) / (knots[i + degree + 1] - knots[i + level]);
            points[i] = points[i].lerp(&points[i + 1], share);
        }
    }
    knots[..degree].fill(start);
}
