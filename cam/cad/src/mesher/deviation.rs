//! How far chords and triangles are from a surface.

use dmac_geometry::Vec3;

use super::triangulation::Node;
use crate::curve::between;
use crate::{Face, Surface, Uv};

const MAX_STEPS: usize = 6;

/// A chord whose point is further than this share of its length from the surface's point for the same parameters
/// has taken a short cut, even if it lies on the surface.
const MAX_SLIP: f64 = 0.35;

/// A point in a triangle, as the share of each corner.
pub(super) type Shares = [f64; 3];

/// Gauss-Newton from `place` to the surface's point nearest `target`, until it is within `slack` of it. Gives its
/// parameters and the signed distance, which is too large if anything where the search fails.
pub(super) fn foot(face: &Face, target: &Vec3, place: Uv, slack: f64) -> (Uv, f64) {
    search(face, target, place, face.surface.at(place), slack)
}

fn search(face: &Face, target: &Vec3, mut place: Uv, mut here: [Vec3; 3], slack: f64) -> (Uv, f64) {
    let mut best = (place, f64::INFINITY);
    let (low, high) = (face.domain[0].inf(&place), face.domain[1].sup(&place));
    for _ in 0..MAX_STEPS {
        let [point, by_u, by_v] = here;
        let (offset, normal) = (target - point, by_u.cross(&by_v));
        let (area, height) = (normal.norm_squared(), offset.dot(&normal));
        if area > 0.0 && offset.norm_squared() - height * height / area <= slack * slack {
            return (place, height / area.sqrt());
        }
        if offset.norm() < best.1.abs() {
            best = (place, offset.norm().copysign(height));
        }
        let step = Uv::new(offset.cross(&by_v).dot(&normal), by_u.cross(&offset).dot(&normal)) / area;
        if !step.norm_squared().is_finite() {
            break;
        }
        let margin = face.extent() * 0.02;
        place = (place + step).sup(&(low - margin)).inf(&(high + margin));
        here = face.surface.at(place);
    }
    best
}

/// The signed distance from the surface of the point `share` of the way along a chord.
pub(super) fn of_chord(face: &Face, [a, b]: [(Uv, Vec3); 2], share: f64, tolerance: f64) -> f64 {
    let (place, target) = (a.0.lerp(&b.0, share), a.1.lerp(&b.1, share));
    let here = face.surface.at(place);
    let slip = (target - here[0]).norm();
    if slip > MAX_SLIP * (b.1 - a.1).norm() + tolerance {
        return slip;
    }
    search(face, &target, place, here, tolerance).1
}

/// Measures the triangles of one face.
pub(super) struct TriangleGauge<'a> {
    face: &'a Face,
    tolerance: f64,
    /// Lines of u and of v, at whose crossings a spline may have a bump that is smaller than a triangle.
    grid: [Vec<f64>; 2],
    pub(super) creases: [Vec<f64>; 2],
}

impl<'a> TriangleGauge<'a> {
    pub(super) fn new(face: &'a Face, tolerance: f64) -> Self {
        let pieces = [0, 1].map(|along| face.pieces(along));
        let has_knots = matches!(
            face.surface,
            Surface::Nurbs(_) | Surface::Extrusion { .. } | Surface::Revolution { .. }
        );
        let grid = pieces.each_ref().map(|pieces| if has_knots { pieces.samples() } else { Vec::new() });
        Self { face, tolerance, grid, creases: pieces.map(|pieces| pieces.creases) }
    }

    /// A place where the triangle is further than `limit` from the surface, the worst if it is smooth.
    pub(super) fn fault(&self, corners: [&Node; 3], limit: f64) -> Option<Shares> {
        let beyond = |(distance, shares): (f64, Shares)| (distance > limit).then_some(shares);
        (beyond(self.worst_on_creases(corners)))
            .or_else(|| beyond(self.worst_of_cubic(corners)))
            .or_else(|| self.fold(corners))
            .or_else(|| beyond(self.worst_on_grid(corners)))
    }

    fn on_side(&self, corners: [&Node; 3], side: usize, share: f64) -> f64 {
        let ends = [corners[side], corners[(side + 1) % 3]].map(|node| (node.place, node.point));
        of_chord(self.face, ends, share, self.tolerance)
    }

    fn within(&self, corners: [&Node; 3], shares: Shares) -> f64 {
        let target: Vec3 = (0..3).map(|corner| corners[corner].point * shares[corner]).sum();
        foot(self.face, &target, blend(corners, shares), self.tolerance).1
    }

    /// The worst distance, on a lattice, of the cubic through those at the corners, the sides' thirds and the centre.
    fn worst_of_cubic(&self, corners: [&Node; 3]) -> (f64, Shares) {
        const DIVISIONS: u8 = 6;
        let thirds = [0, 1, 2].map(|side| [1.0, 2.0].map(|third| self.on_side(corners, side, third / 3.0)));
        let centre = self.within(corners, [1.0 / 3.0; 3]);
        let lattice =
            (0..DIVISIONS).flat_map(|i| (0..=DIVISIONS - i).map(move |j| [i, j, DIVISIONS - i - j]));
        worst(lattice.filter(|steps| !steps.contains(&DIVISIONS)).map(|steps| {
            let shares = steps.map(|step| f64::from(step) / f64::from(DIVISIONS));
            let mut distance = 27.0 * shares[0] * shares[1] * shares[2] * centre;
            for side in 0..3 {
                let (a, b) = (shares[side], shares[(side + 1) % 3]);
                distance += 0.5 * a * (3.0 * a - 1.0) * (3.0 * a - 2.0) * corners[side].height;
                distance +=
                    4.5 * a * b * ((3.0 * a - 1.0) * thirds[side][0] + (3.0 * b - 1.0) * thirds[side][1]);
            }
            (distance, shares)
        }))
    }

    fn worst_on_creases(&self, corners: [&Node; 3]) -> (f64, Shares) {
        worst((0..6).flat_map(|case| {
            let (side, along) = (case / 2, case % 2);
            let (from, to) = (corners[side].place[along], corners[(side + 1) % 3].place[along]);
            let slack = 1e-9 * self.face.extent()[along];
            between(&self.creases[along], from.min(to) + slack, from.max(to) - slack).iter().map(
                move |crease| {
                    let share = (crease - from) / (to - from);
                    (self.on_side(corners, side, share), along_side(side, share))
                },
            )
        }))
    }

    fn worst_on_grid(&self, corners: [&Node; 3]) -> (f64, Shares) {
        let places = corners.map(|node| node.place);
        let area = (places[1] - places[0]).perp(&(places[2] - places[0]));
        let (low, high) = span(places.iter().map(|place| place.x));
        worst(between(&self.grid[0], low, high).iter().flat_map(|&u| {
            let sides = (0..3).map(|side| (places[side], places[(side + 1) % 3]));
            let crossed = sides.filter(|(a, b)| (a.x > u) != (b.x > u));
            let (low, high) = span(crossed.map(|(a, b)| a.y + (b.y - a.y) * (u - a.x) / (b.x - a.x)));
            between(&self.grid[1], low, high).iter().map(move |&v| {
                let arms = places.map(|place| place - Uv::new(u, v));
                let shares =
                    [0, 1, 2].map(|corner| arms[(corner + 1) % 3].perp(&arms[(corner + 2) % 3]) / area);
                (self.within(corners, shares), shares)
            })
        }))
    }

    /// Where parameter lines curve, a triangle can lie on the surface and yet be turned over, or reach past the
    /// face's edge. Then the side that they bend most must be divided.
    fn fold(&self, corners: [&Node; 3]) -> Option<Shares> {
        let sides = [0, 1, 2].map(|side| corners[(side + 1) % 3].point - corners[side].point);
        let normal = corners.iter().map(|node| node.normal).sum::<Vec3>().try_normalize(0.0)?;
        let longest = sides.iter().map(Vec3::norm).fold(0.0, f64::max);
        let is_folded = sides[0].cross(&sides[1]).dot(&normal) < -0.25 * self.tolerance * longest;
        let bend = |side: usize| {
            let shares = along_side(side, 0.5);
            let offset = self.face.surface.at(blend(corners, shares))[0] - corners[side].point;
            (offset.cross(&sides[side]).norm() / (sides[side].norm() + self.tolerance), shares)
        };
        is_folded.then(|| worst((0..3).map(bend)).1)
    }
}

pub(super) fn blend(corners: [&Node; 3], shares: Shares) -> Uv {
    (0..3).map(|corner| corners[corner].place * shares[corner]).sum()
}

fn along_side(side: usize, share: f64) -> Shares {
    let mut shares = [0.0; 3];
    (shares[side], shares[(side + 1) % 3]) = (1.0 - share, share);
    shares
}

fn span(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
}

/// The sample that is furthest from the surface. What is not a number counts as infinitely far.
fn worst(samples: impl Iterator<Item = (f64, Shares)>) -> (f64, Shares) {
    samples.fold((0.0, [1.0 / 3.0; 3]), |worst, (distance, shares)| {
        let distance = if distance.is_nan() { f64::INFINITY } else { distance.abs() };
        if distance > worst.0 { (distance, shares) } else { worst }
    })
}
