//! The model's triangles: which is nearest a point, and which lies deepest in a sweep.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use dmac_cad::Model;
use dmac_geometry::Vec3;

use crate::gjk::{foot_within, separation};
use crate::sweep::Sweep;
use crate::tree::{OrientedBox, Tree};

/// Depths are found to this many millimetres.
const DEPTH_PRECISION: f64 = 2e-5;

pub(crate) struct Surface {
    pub(crate) model: Arc<Model>,
    tree: Tree<Triangle>,
}

struct Triangle {
    corners: [Vec3; 3],
    /// The unit normal, or zero if the triangle has no area.
    normal: Vec3,
}

/// A place that a tool has gone into, and how far.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Intrusion {
    pub(crate) place: Vec3,
    pub(crate) depth: f64,
}

impl Intrusion {
    /// The depth that another must exceed to be worth finding. Without the step, ties would all be measured.
    pub(crate) fn to_beat(self) -> f64 {
        1.005 * self.depth + DEPTH_PRECISION
    }
}

pub(crate) struct Nearest {
    pub(crate) place: Vec3,
    pub(crate) distance: f64,
    /// Whether the point is inside the model, which only a closed one allows.
    pub(crate) is_inside: bool,
}

impl Surface {
    pub(crate) fn new(model: Arc<Model>) -> Self {
        let triangles = model.mesh.all_corners().map(|corners @ [a, b, c]| Triangle {
            corners,
            normal: (b - a).cross(&(c - a)).try_normalize(1e-14).unwrap_or_default(),
        });
        Self { tree: Tree::new(triangles.collect(), |triangle| triangle.corners), model }
    }

    /// The nearest place, if there is one within `reach`.
    pub(crate) fn nearest(&self, point: &Vec3, reach: f64) -> Option<Nearest> {
        const TIE: f64 = 1e-7;
        let mut best: Option<(Vec3, f64, f64)> = None;
        let floor = |_, bounds: &OrientedBox, _| (bounds.nearest(point) - point).norm();
        self.tree.search(reach, floor, |index, limit| {
            let triangle = &self.tree.items[index];
            let height = (point - triangle.corners[0]).dot(&triangle.normal);
            if height.abs() >= *limit {
                return;
            }
            let place = triangle.nearest(point);
            let distance = (point - place).norm();
            // Of the triangles round an edge, the one that faces the point most squarely knows its side.
            let is_better =
                |(_, least, known): (Vec3, f64, f64)| distance < least - TIE || height.abs() > known.abs();
            if distance < *limit && best.is_none_or(is_better) {
                (best, *limit) = (Some((place, distance, height)), distance + TIE);
            }
        });
        best.map(|(place, distance, height)| Nearest {
            place,
            distance,
            is_inside: self.model.is_closed && height < 0.0,
        })
    }

    /// How far a ray goes to the first triangle beyond `least`, up to `most`.
    pub(crate) fn free_way(&self, origin: &Vec3, direction: &Vec3, least: f64, most: f64) -> f64 {
        let side = direction.cross(&Vec3::ith(direction.iamin(), 1.0));
        let (sides, mut way) = ([side, direction.cross(&side)], most);
        let floor = |_, bounds: &OrientedBox, _| {
            let (offset, depth) = (bounds.center - origin, bounds.half_extent(direction));
            let misses = sides.iter().any(|side| offset.dot(side).abs() > bounds.half_extent(side));
            if misses || offset.dot(direction) + depth < least {
                f64::INFINITY
            } else {
                offset.dot(direction) - depth
            }
        };
        self.tree.search(most, floor, |index, limit| {
            let Triangle { corners: [a, b, c], normal } = &self.tree.items[index];
            let distance = (a - origin).dot(normal) / direction.dot(normal);
            let hit = origin + direction * distance;
            let is_within = |(from, to): (&Vec3, &Vec3)| (to - from).cross(&(hit - from)).dot(normal) >= 0.0;
            if (least..*limit).contains(&distance) && [(a, b), (b, c), (c, a)].into_iter().all(is_within) {
                (way, *limit) = (distance, distance);
            }
        });
        way
    }

    /// Whether any triangle may be more than `depth` inside the sweep. It errs only towards yes.
    pub(crate) fn may_intrude(&self, sweep: &Sweep, depth: f64) -> bool {
        let mut found = false;
        self.search(sweep, depth, |triangle, limit| {
            if triangle.overlap_beyond(sweep, depth).is_some() {
                (found, *limit) = (true, f64::NEG_INFINITY);
            }
        });
        found
    }

    /// The deepest intrusion beyond `depth`: how far the sweep must move to come clear of one triangle. That is
    /// never more than half the body's width.
    pub(crate) fn deepest(&self, sweep: &Sweep, depth: f64) -> Option<Intrusion> {
        let mut deepest = None;
        self.search(sweep, depth, |triangle, limit| {
            if let Some(intrusion) = triangle.intrusion(sweep, -*limit) {
                deepest = Some(intrusion);
                let is_utmost = intrusion.to_beat() >= sweep.body.half_width();
                *limit = if is_utmost { f64::NEG_INFINITY } else { -intrusion.to_beat() };
            }
        });
        deepest
    }

    fn search(&self, sweep: &Sweep, depth: f64, mut visit: impl FnMut(&Triangle, &mut f64)) {
        if depth >= sweep.body.half_width() {
            return;
        }
        let floor = |_, bounds: &OrientedBox, limit| {
            let clearance_along = |direction: &Vec3| {
                direction.dot(&bounds.center) - bounds.half_extent(direction) - sweep.extent(direction)
            };
            clearance(sweep, bounds.center, bounds.axes[0], limit, clearance_along, |to| bounds.nearest(to))
        };
        self.tree.search(-depth, floor, |index, limit| visit(&self.tree.items[index], limit));
    }
}

/// At most the clearance between a sweep and a convex shape, which is negative where they overlap. Any direction
/// gives such a bound, so this tries a few good ones until one reaches `enough`.
#[inline]
fn clearance(
    sweep: &Sweep,
    middle: Vec3,
    thinnest: Vec3,
    enough: f64,
    along: impl Fn(&Vec3) -> f64,
    nearest: impl Fn(&Vec3) -> Vec3,
) -> f64 {
    let (mut point, mut best) = (middle, f64::NEG_INFINITY);
    for round in 0..2 {
        let gap = sweep.gap(&point);
        let Some(normal) = gap.normal.try_normalize(1e-6) else { break };
        best = best.max(along(&normal));
        if best >= enough || round == 1 {
            break;
        }
        if thinnest != Vec3::zeros() {
            best = best.max(along(&(thinnest * thinnest.dot(&normal).signum())));
            if best >= enough {
                break;
            }
        }
        point = nearest(&(point - normal * (gap.distance + sweep.body.radius)));
    }
    best
}

impl Triangle {
    fn center(&self) -> Vec3 {
        self.corners.iter().sum::<Vec3>() / 3.0
    }

    fn nearest(&self, point: &Vec3) -> Vec3 {
        let corners @ [a, b, c] = self.corners.map(|corner| corner - point);
        let on_edge = |from: Vec3, to: Vec3| {
            let share = from.dot(&(from - to)) / (to - from).norm_squared().max(1e-30);
            from.lerp(&to, share.clamp(0.0, 1.0))
        };
        let nearer = |a: Vec3, b: Vec3| if a.norm_squared() <= b.norm_squared() { a } else { b };
        point
            + foot_within(&corners)
                .unwrap_or_else(|| nearer(nearer(on_edge(a, b), on_edge(b, c)), on_edge(c, a)))
    }

    fn farthest(&self, direction: &Vec3) -> Vec3 {
        let further = |a: Vec3, b: Vec3| if a.dot(direction) >= b.dot(direction) { a } else { b };
        further(further(self.corners[0], self.corners[1]), self.corners[2])
    }

    fn clearance_along(&self, sweep: &Sweep, direction: &Vec3) -> f64 {
        self.farthest(&-direction).dot(direction) - sweep.extent(direction)
    }

    fn separation(&self, sweep: &Sweep, shrunk_by: f64) -> Option<Vec3> {
        let mut shrunk = *sweep;
        shrunk.body = sweep.body.shrunk(shrunk_by);
        let first = sweep.gap(&self.center()).normal.try_normalize(1e-6).unwrap_or(Vec3::x());
        separation(|direction| shrunk.farthest(direction), |direction| self.farthest(direction), first)
    }

    /// Bounds on the overlap, unless it is certainly within `depth`.
    fn overlap_beyond(&self, sweep: &Sweep, depth: f64) -> Option<[f64; 2]> {
        let along = |direction: &Vec3| self.clearance_along(sweep, direction);
        let most = -clearance(sweep, self.center(), self.normal, -depth, along, |to| self.nearest(to));
        // Shrinking draws a sharp edge back by up to the square root of two times as much as a face.
        let least = if sweep.body.corner >= depth { depth } else { depth * FRAC_1_SQRT_2 };
        (most > depth && self.separation(sweep, least).is_none()).then_some([least, most])
    }

    /// Shrinks the body until it lets go. The direction in which it does is the shortest way out.
    fn intrusion(&self, sweep: &Sweep, depth: f64) -> Option<Intrusion> {
        let [mut held, most] = self.overlap_beyond(sweep, depth)?;
        let (mut free, mut way_out) = (sweep.body.half_width().min(most + DEPTH_PRECISION), None);
        // The first bound is often the answer.
        let mut trial = (free - 2.0 * DEPTH_PRECISION).max(held);
        while free - held > 2.5 * DEPTH_PRECISION {
            match self.separation(sweep, trial) {
                Some(direction) => (free, way_out) = (trial, Some(direction)),
                None => held = trial,
            }
            trial = 0.5 * (held + free);
        }
        let overlap = way_out.map_or(free, |direction| -self.clearance_along(sweep, &direction));
        let overlap = overlap.min(most).min(sweep.body.half_width());
        (overlap > depth).then(|| Intrusion { place: self.deepest_place(sweep), depth: overlap })
    }

    /// Walks down the sweep's gap, within the triangle, in ever shorter steps.
    fn deepest_place(&self, sweep: &Sweep) -> Vec3 {
        let mut place = self.nearest(&(0.5 * (sweep.from.tip + sweep.to.tip)));
        let mut gap = sweep.gap(&place);
        let mut best = (place, gap.distance);
        for step in 0..16 {
            let length = gap.distance.max(0.0) + sweep.body.radius * 0.7_f64.powi(step);
            place = self.nearest(&(place - gap.normal * length));
            gap = sweep.gap(&place);
            if gap.distance < best.1 {
                best = (place, gap.distance);
            }
        }
        best.0
    }
}
