//! Keeps the speed steady around a circle.
//!
//! Each joint has its own limits, so the fastest way round a circle speeds up and slows down four times a turn.
//! That marks the wall of a bore, and gains a few percent at best.

use dmac_geometry::{Pose, Vec3};

use crate::JointVector;
use crate::limits::{Limits, reach};
use crate::sample::Stroke;

/// A shorter arc is a corner to get round, not a circle.
const LEAST_TURN_DEGREES: f64 = 179.0;
/// By how much the curvature of a circle may vary.
const ROUNDNESS: f64 = 0.01;
/// The least radius of a circle, in tolerances. Anything smaller is smoothed like a corner.
const LEAST_RADIUS: f64 = 10.0;
/// The share of the highest steady feed that is used, which leaves the solver nothing to gain by a ripple.
const HEADROOM: f64 = 0.995;
const NUDGE_MM: f64 = 1e-3;

/// The highest feed that the joints can keep up all the way round, if the stroke is a circle or a helix.
pub(crate) fn steady_feed(stroke: &Stroke, limits: &Limits) -> Option<f64> {
    let curve = &stroke.curve;
    if curve.is_translation() {
        return None;
    }
    let axis = curve.end().axis;
    let (mut first_radius, mut turn, mut feed) = (None, 0.0, f64::INFINITY);
    for (part, middle) in (0..curve.part_count()).flat_map(|part| [(part, 0.25), (part, 0.75)]) {
        let [a, b, c] = [-0.25, 0.0, 0.25].map(|offset| curve.pose(part, middle + offset));
        let (before, after, chord) = (b.tip - a.tip, c.tip - b.tip, c.tip - a.tip);
        let bend = before.angle(&after);
        let radius = chord.norm() / (2.0 * bend.sin());
        let is_round = (radius / *first_radius.get_or_insert(radius) - 1.0).abs() < ROUNDNESS;
        if !(is_round && radius > LEAST_RADIUS * stroke.terms.tolerance && (b.axis - axis).norm() < 1e-9) {
            return None;
        }
        turn += 2.0 * bend.to_degrees();
        // How far each joint swings per millimetre of radius.
        let rates =
            [chord, chord.cross(&before).cross(&chord)].map(|way| joint_rates(&b, &way, stroke, limits));
        let swing = rates[0]?.zip_map(&rates[1]?, f64::hypot);
        feed = feed
            .min(reach(&swing, &limits.per_velocity))
            .min((reach(&swing, &limits.per_acceleration) * radius).sqrt())
            .min((reach(&swing, &limits.per_jerk) * radius * radius).cbrt());
    }
    (turn >= LEAST_TURN_DEGREES).then_some(HEADROOM * feed)
}

/// How the joints move per millimetre that the tip moves along `way`.
fn joint_rates(pose: &Pose, way: &Vec3, stroke: &Stroke, limits: &Limits) -> Option<JointVector> {
    let joints = |tip: Vec3| {
        limits
            .kinematics
            .inverse(&Pose { tip, ..*pose }, stroke.tool_length, stroke.start.as_ref())
            .map(JointVector::from)
    };
    Some((joints(pose.tip + way.normalize() * NUDGE_MM).ok()? - joints(pose.tip).ok()?) / NUDGE_MM)
}
