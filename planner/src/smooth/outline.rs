//! The path along one span as a polyline of the tip, against which the flexing of a machine is measured.

use dmac_geometry::{Pose, off_chord};

use super::STEPS_PER_SPAN;
use super::window::{Station, Window};
use crate::track::{Landmark, Place};

/// Points that lie within this share of the tolerance of a chord are left out.
pub(super) const OUTLINE_SHARE: f64 = 0.005;

/// Adds the landmarks of the window's span `index`, which is the track's `item` and begins at `pose`.
pub(super) fn trace(
    outline: &mut Vec<Landmark>,
    window: &Window<'_>,
    index: usize,
    item: u64,
    mut pose: Pose,
) {
    let (mut points, mut last, mut tolerance) = (Vec::new(), None, f64::INFINITY);
    for step in index * STEPS_PER_SPAN..=(index + 1) * STEPS_PER_SPAN {
        let distance = window.states[step].distance;
        let piece = window.path.find(distance, last.map_or(0, |last: Station| last.piece));
        let station =
            Station { parameter: step as f64 / STEPS_PER_SPAN as f64, distance, piece, is_vertex: false };
        let vertices = last.replace(station).into_iter().flat_map(|last| window.vertices(last, station));
        for station in vertices.chain([station]) {
            let target = window.target(&station, &pose);
            (pose, tolerance) = (target.pose, tolerance.min(target.tolerance));
            let place = Place::past(item, station.parameter - index as f64);
            points.push(Landmark { place, tip: pose.tip, is_corner: station.is_vertex });
        }
    }
    // A span that goes on from the last begins where that ended.
    if outline.last().is_none_or(|last| last.place < points[0].place) {
        outline.push(points[0]);
    }
    thin(&points, OUTLINE_SHARE * tolerance, outline);
}

/// Adds those of `points` after the first that a polyline needs, by the method of Douglas and Peucker.
fn thin(points: &[Landmark], tolerance: f64, outline: &mut Vec<Landmark>) {
    let [first, between @ .., last] = points else { return };
    let misses = between.iter().map(|point| off_chord(&point.tip, &first.tip, &last.tip));
    match (1..).zip(misses).max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((furthest, miss)) if miss > tolerance => {
            thin(&points[..=furthest], tolerance, outline);
            outline.last_mut().into_iter().for_each(|kept| kept.is_corner = true);
            thin(&points[furthest..], tolerance, outline);
        }
        _ => {
            outline.push(Landmark { is_corner: between.last().is_some_and(|point| point.is_corner), ..*last })
        }
    }
}
