//! Curves divided into the lines and arcs that G-code can say.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use dmac_geometry::{Arc, Curve, Vec3, off_chord};
use nalgebra::Vector2;

use super::reach::{SAMPLED_SHARE, furthest, pose_at, samples};

/// The most that one written arc may change its radius. Other controllers refuse more.
const MAX_RADIUS_CHANGE_MM: f64 = 0.004;
/// The shortest chord of an arc. Rounding could turn one with a shorter chord into a full circle.
const MIN_ARC_CHORD_MM: f64 = 0.01;
/// The largest radius, since a Fanuc's words have five digits before the point.
const MAX_RADIUS_MM: f64 = 99_999.0;

/// What makes a block an arc or helix of at most half a turn, which every controller reads alike.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bend {
    /// The axis that is normal to the arc's plane.
    pub(super) across: usize,
    pub(super) clockwise: bool,
    pub(super) center: Vec3,
}

pub(super) struct Piece {
    pub(super) to: Vec3,
    pub(super) bend: Option<Bend>,
}

/// Projects a vector onto a main plane, in which counter-clockwise is counter-clockwise about the axis `across`.
fn in_plane(vector: &Vec3, across: usize) -> Vector2<f64> {
    Vector2::new(vector[(across + 1) % 3], vector[(across + 2) % 3])
}

/// Cuts an arc into equal pieces, if it lies within `slack` of a main plane and other controllers would take it.
pub(super) fn plain_arc(arc: &Arc, curve: &Curve, slack: f64) -> Option<Vec<Piece>> {
    let (across, start) = (arc.normal.iamax(), curve.pose(0, 0.0).tip);
    let flat = |vector: Vec3| in_plane(&vector, across).norm();
    let lever = (start - arc.center).norm() + (arc.to - arc.center).norm();
    if lever * flat(arc.normal) > slack * arc.normal.norm() || flat(start - arc.center) > MAX_RADIUS_MM {
        return None;
    }
    let count = (arc.angle / 180.0 - 1e-6).ceil().max(1.0) as usize;
    // An arc's parts are of equal angle.
    let point = |piece: usize| pose_at(curve, (piece * curve.part_count()) as f64 / count as f64).tip;
    let bend = Some(Bend { across, clockwise: arc.normal[across] < 0.0, center: arc.center });
    let piece = |index: usize| {
        let (from, to) = (point(index), point(index + 1));
        let growth = flat(to - arc.center) - flat(from - arc.center);
        (flat(to - from) >= MIN_ARC_CHORD_MM && growth.abs() <= MAX_RADIUS_CHANGE_MM)
            .then_some(Piece { to, bend })
    };
    (0..count).map(piece).collect()
}

/// Cuts a curve into pieces that are each nearly as long as `tolerance` allows.
pub(super) fn fitted(curve: &Curve, tolerance: f64, with_arcs: bool) -> Vec<Piece> {
    let (end, tolerance) = (curve.part_count() as f64, SAMPLED_SHARE * tolerance);
    let (mut from, mut step, mut pieces) = (0.0, 1.0, Vec::new());
    while from < end {
        let (to, bend) = furthest(from, end, step, |to| {
            let places = std::iter::once(from).chain(samples(from, to));
            let points: Vec<Vec3> = places.map(|place| pose_at(curve, place).tip).collect();
            if points.iter().all(|point| off_chord(point, &points[0], &points[points.len() - 1]) <= tolerance)
            {
                return Some(None);
            }
            (0..3).rev().filter(|_| with_arcs).find_map(|across| helix(&points, across, tolerance)).map(Some)
        });
        pieces.push(Piece { to: pose_at(curve, to).tip, bend: bend.flatten() });
        (from, step) = (to, to - from);
    }
    pieces
}

/// Gives the helix through both ends and the point midway, if it passes near all the other points.
fn helix(points: &[Vec3], across: usize, tolerance: f64) -> Option<Bend> {
    let (start, end) = (points[0], points[points.len() - 1]);
    let flat = |point: &Vec3| in_plane(&(point - start), across);
    let chord = flat(&end);
    let off_middle = |point: &Vector2<f64>| (point - 0.5 * chord).dot(&chord).abs();
    let middle = points.iter().map(flat).min_by(|a, b| off_middle(a).total_cmp(&off_middle(b)))?;
    // The centre is on the chord's bisector, as far from the middle point as from the start.
    let (left, turn) = (Vector2::new(-chord.y, chord.x), middle.perp(&chord));
    let center = 0.5 * (chord + left * (middle.dot(&(chord - middle)) / turn));
    if !(chord.norm() >= MIN_ARC_CHORD_MM && center.norm() <= MAX_RADIUS_MM) {
        return None;
    }
    let angle_to = |point: Vector2<f64>| {
        let spoke = point - center;
        let angle = (turn.signum() * spoke.perp(&center)).atan2(-center.dot(&spoke));
        if angle < -FRAC_PI_2 { angle + TAU } else { angle }
    };
    let sweep = angle_to(chord);
    let is_near = |point: &Vec3| {
        let share = (angle_to(flat(point)) / sweep).clamp(0.0, 1.0);
        let (sin, cos) = (turn.signum() * share * sweep).sin_cos();
        let on_rim = center - center * cos - Vector2::new(-center.y, center.x) * sin;
        let height = start[across] + share * (end[across] - start[across]);
        (flat(point) - on_rim).norm().hypot(point[across] - height) <= tolerance
    };
    (sweep > 0.0 && sweep <= PI && points.iter().all(is_near)).then(|| {
        let mut placed = start;
        placed[(across + 1) % 3] += center.x;
        placed[(across + 2) % 3] += center.y;
        Bend { across, clockwise: turn < 0.0, center: placed }
    })
}
