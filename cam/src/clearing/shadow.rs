//! The places on a level from which one triangle bars an upright cutter. They form a convex figure.

use dmac_config::Cutter;
use dmac_geometry::Vec3;

use crate::drop::Vec2;

/// A direction is turned by this each way to find both ends of a straight side.
const NUDGE_RADIANS: f64 = 1e-6;

struct Shadow<'a> {
    cutter: &'a Cutter,
    /// The parts of the triangle's edges above the level, from their lower ends, with heights from the level.
    edges: Vec<[Vec3; 2]>,
}

/// A counter-clockwise polygon, up to `sag` inside the figure. The triangle reaches above the level.
pub(super) fn shadow(cutter: &Cutter, corners: [Vec3; 3], height: f64, sag: f64) -> Vec<Vec2> {
    let [a, b, c] = corners.map(|corner| corner - Vec3::z() * height);
    let above = |[from, to]: [Vec3; 2]| {
        let (low, high) = if from.z <= to.z { (from, to) } else { (to, from) };
        (high.z > 0.0)
            .then(|| [if low.z < 0.0 { low.lerp(&high, low.z / (low.z - high.z)) } else { low }, high])
    };
    let shadow = Shadow { cutter, edges: [[a, b], [b, c], [c, a]].into_iter().filter_map(above).collect() };

    // A straight side runs along an edge, or level in the triangle's plane.
    let slope = (b - a).cross(&(c - a));
    let sides = [b - a, c - b, a - c, Vec3::new(slope.y, -slope.x, 0.0)].map(|side| side.x.atan2(-side.y));
    let turns =
        [0.0, std::f64::consts::PI].into_iter().flat_map(|turn| [turn - NUDGE_RADIANS, turn + NUDGE_RADIANS]);
    let mut angles: Vec<f64> =
        turns.flat_map(|turn| sides.map(|side| (side + turn).rem_euclid(std::f64::consts::TAU))).collect();
    angles.sort_by(f64::total_cmp);
    let known: Vec<Vec2> =
        angles.iter().map(|angle| shadow.furthest(Vec2::new(angle.cos(), angle.sin()))).collect();

    let mut polygon = Vec::new();
    for (index, &from) in known.iter().enumerate() {
        shadow.fill(from, known[(index + 1) % known.len()], sag, &mut polygon);
    }
    polygon
}

impl Shadow<'_> {
    /// Adds `from`, and the corners that are needed before `to`.
    fn fill(&self, from: Vec2, to: Vec2, sag: f64, polygon: &mut Vec<Vec2>) {
        let outward = Vec2::new(to.y - from.y, from.x - to.x).try_normalize(0.5 * sag);
        let bulge =
            |outward: Vec2| Some(self.furthest(outward)).filter(|middle| (middle - from).dot(&outward) > sag);
        match outward.and_then(bulge) {
            Some(middle) => [[from, middle], [middle, to]]
                .into_iter()
                .for_each(|[from, to]| self.fill(from, to, sag, polygon)),
            None => polygon.push(from),
        }
    }

    /// The figure's furthest place in a direction.
    fn furthest(&self, direction: Vec2) -> Vec2 {
        let corner = self.cutter.corner;
        let on_edge = |&[low, high]: &[Vec3; 2]| {
            let edge = high - low;
            let (gain, rise) = (edge.xy().dot(&direction), edge.z);
            // Up an edge that leads away, as far as the cutter widens faster than the edge recedes.
            let point = match gain < 0.0 {
                true if rise == 0.0 => low,
                true => {
                    low + edge * ((corner * (1.0 + gain / gain.hypot(rise)) - low.z) / rise).clamp(0.0, 1.0)
                }
                false => high,
            };
            let height = point.z.clamp(0.0, corner);
            point.xy() + direction * (self.cutter.flat() + (height * (2.0 * corner - height)).sqrt())
        };
        let places = self.edges.iter().map(on_edge);
        places.max_by(|a, b| a.dot(&direction).total_cmp(&b.dot(&direction))).unwrap_or_default()
    }
}
