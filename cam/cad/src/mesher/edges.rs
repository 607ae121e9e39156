//! Divides an edge into chords that suit every face beside it.

use dmac_geometry::{Vec3, off_chord};

use super::{Budget, Fault, SNAP, deviation};
use crate::curve::between;
use crate::{Edge, Face, Surface, Trim, Uv};

/// The share of the tolerance that a chord may use. The triangle on it needs a little more.
const CHORD: f64 = 0.85;

/// The most that a chord may turn, in radians. It keeps the shape of a hole that is small beside the tolerance.
const MAX_TURN: f64 = 0.6;

/// How many parts a pole is cut into. In the parameters it is a line, and each triangle there needs a corner near it.
const POLE_PARTS: u32 = 32;

const QUARTERS: [f64; 3] = [0.25, 0.5, 0.75];

/// An edge's parameters, each with its place in the mesh's points.
pub(super) type Chain = Vec<(f64, u32)>;

pub(super) fn chain(edge: &Edge, parameters: &[f64], points: &mut Vec<Vec3>) -> Chain {
    let (last, is_pole) = (parameters.len() - 1, edge.is_pole());
    let link = |(index, &at): (usize, &f64)| {
        if index == 0 || index == last || is_pole {
            return (at, edge.vertices[usize::from(index == last)]);
        }
        points.push(edge.curve.point(at));
        (at, points.len() as u32 - 1)
    };
    parameters.iter().enumerate().map(link).collect()
}

/// Where a face has the point of its edge that its trim puts at `place`: the point itself if it is near enough,
/// or else the nearest on the surface.
pub(super) fn settle(face: &Face, place: Uv, point: &Vec3, tolerance: f64) -> (Uv, Vec3) {
    let gap = |place: Uv| (face.surface.at(place)[0] - point).norm();
    let before = gap(place);
    if before <= SNAP * tolerance {
        return (place, *point);
    }
    let nearest = deviation::foot(face, point, place, 0.05 * tolerance).0;
    // Near a pole the search may wander far for no gain.
    let is_better =
        gap(nearest) < 0.7 * before && (nearest - place).component_div(&face.extent()).amax() < 0.05;
    let place = if is_better { nearest } else { place };
    (place, if gap(place) <= SNAP * tolerance { *point } else { face.surface.at(place)[0] })
}

/// Rising parameters from the edge's start to its end, each step about as long as the tolerance allows.
pub(super) fn divide(index: u32, edge: &Edge, faces: &[Face], budget: &Budget) -> Result<Vec<f64>, Fault> {
    let [start, end] = edge.range;
    if edge.is_pole() {
        let part = (end - start) / f64::from(POLE_PARTS);
        return Ok((0..=POLE_PARTS).map(|index| start + part * f64::from(index)).collect());
    }
    let gauge = ChordGauge::new(index, edge, faces, budget.tolerance);
    let (mut parameters, mut at, mut step) = (vec![start], start, end - start);
    for stop in gauge.corners().into_iter().chain([end]) {
        while at < stop {
            let parts = ((stop - at) / step).ceil();
            let next = if parts > 1.0 { at + (stop - at) / parts } else { stop };
            if next - at < 1e-12 * (end - start + at.abs()) && next < stop {
                return Err(Fault::Irregular);
            }
            let excess = gauge.excess(at, next);
            // A chord's error grows with the square of its length.
            step = (next - at) * (0.98 / excess.sqrt()).clamp(0.2, 2.0);
            if excess <= 1.0 {
                budget.spend(edge.faces.len())?;
                parameters.push(next);
                at = next;
            }
        }
    }
    Ok(parameters)
}

struct ChordGauge<'a> {
    edge: &'a Edge,
    sides: Vec<(&'a Face, &'a Trim)>,
    samples: Vec<f64>,
    tolerance: f64,
}

impl<'a> ChordGauge<'a> {
    fn new(index: u32, edge: &'a Edge, faces: &'a [Face], tolerance: f64) -> Self {
        let mut sides = Vec::new();
        for same in edge.faces.chunk_by(|a, b| a == b) {
            let face = &faces[same[0] as usize];
            sides.extend(
                face.loops.iter().flatten().filter(|trim| trim.edge == index).map(|trim| (face, trim)),
            );
        }
        Self { edge, sides, samples: edge.curve.pieces(edge.range).samples(), tolerance }
    }

    /// The parameters at which the curve has a corner.
    fn corners(&self) -> Vec<f64> {
        let nudge = 1e-9 * (self.edge.range[1] - self.edge.range[0]);
        let mut creases = self.edge.curve.pieces(self.edge.range).creases;
        creases
            .retain(|at| self.edge.curve.at(at - nudge)[1].angle(&self.edge.curve.at(at + nudge)[1]) > 0.05);
        creases
    }

    /// The chord's error as a share of what is allowed.
    fn excess(&self, from: f64, to: f64) -> f64 {
        let at = |share: f64| from + (to - from) * share;
        let (start, end) = (self.edge.curve.point(from), self.edge.curve.point(to));
        let inner = QUARTERS.map(at).into_iter().chain(between(&self.samples, from, to).iter().copied());
        let sag = inner.map(|at| off_chord(&self.edge.curve.point(at), &start, &end)).fold(0.0, f64::max);
        let length = (end - start).norm();
        // An arc's sag is an eighth of its length times its turn.
        let turn = 8.0 * sag / (length + 0.1 * self.tolerance);
        let mut error = sag.max(CHORD * self.tolerance * (turn / MAX_TURN).powi(2));
        for &(face, trim) in self.sides.iter().filter(|(face, _)| !matches!(face.surface, Surface::Plane(_)))
        {
            error = error.max(self.error_on(face, trim, from, to));
        }
        // A trim that jitters by less than the tolerance cannot be followed more closely by shorter chords.
        if length.max(sag) < 0.25 * self.tolerance { 0.25 } else { error / (CHORD * self.tolerance) }
    }

    fn error_on(&self, face: &Face, trim: &Trim, from: f64, to: f64) -> f64 {
        let at = |share: f64| from + (to - from) * share;
        let settled = |at: f64| settle(face, trim.place(at), &self.edge.curve.point(at), self.tolerance);
        let (ends, normal) = ([from, to].map(settled), |share: f64| face.at(trim.place(at(share))).normal);
        let chord = ends[1].1 - ends[0].1;
        let sags = QUARTERS.map(|share| deviation::of_chord(face, ends, share, self.tolerance).abs());
        // Along a twisted face even a straight edge needs points, or the triangles on it must be slivers.
        let twist = (normal(0.9) - normal(0.1)).norm() * chord.norm() / 12.0;
        // The outline is straight in the parameters, and must follow the edge too.
        let [on_outline, on_edge] =
            [ends[0].0.lerp(&ends[1].0, 0.5), settled(at(0.5)).0].map(|place| face.surface.at(place)[0]);
        let aside = normal(0.5).cross(&chord).try_normalize(0.0).unwrap_or_default();
        sags.into_iter().fold(twist.max((on_outline - on_edge).dot(&aside).abs()), f64::max)
    }
}

/// Whether each edge of a face runs along its others, so that nothing is lost without it.
pub(super) fn is_sliver(face: &Face, chains: &[Chain], points: &[Vec3], tolerance: f64) -> bool {
    let edges = || face.loops.iter().flatten().map(|trim| trim.edge as usize);
    let at = |&(_, point): &(f64, u32)| &points[point as usize];
    edges().next().is_some()
        && edges().all(|edge| {
            let chords = edges().filter(|&other| other != edge).flat_map(|other| chains[other].windows(2));
            let mut middles = chains[edge].windows(2).map(|pair| at(&pair[0]).lerp(at(&pair[1]), 0.5));
            middles.all(|middle| {
                chords.clone().any(|pair| off_chord(&middle, at(&pair[0]), at(&pair[1])) <= tolerance)
            })
        })
}
