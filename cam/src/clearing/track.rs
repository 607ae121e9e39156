//! Polylines in plan, and what is near them.

use dmac_geometry::{Bounds, off_chord, running_lengths};

use crate::drop::Vec2;
use crate::route::outline;

const EDGES_PER_BOX: usize = 16;

/// A polyline of two points or more. A closed one ends on its first.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    points: Vec<Vec2>,
    /// The length from the start to each point.
    lengths: Vec<f64>,
    boxes: Vec<Bounds>,
    bounds: Bounds,
}

/// The closed outlines of an area.
#[derive(Clone)]
pub(crate) struct Walls(pub(super) Vec<Track>);

impl Track {
    pub(crate) fn new(points: Vec<Vec2>) -> Self {
        let lengths = running_lengths(points.windows(2).map(|edge| (edge[1] - edge[0]).norm()));
        let firsts = (0..points.len() - 1).step_by(EDGES_PER_BOX);
        let boxes =
            firsts.map(|first| Bounds::in_plan(points[first..].iter().take(EDGES_PER_BOX + 1).copied()));
        Self { bounds: Bounds::in_plan(points.iter().copied()), boxes: boxes.collect(), points, lengths }
    }

    pub(crate) fn closed(mut points: Vec<Vec2>) -> Self {
        points.push(points[0]);
        Self::new(points)
    }

    pub(crate) fn points(&self) -> &[Vec2] {
        &self.points
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.points.first() == self.points.last()
    }

    pub(crate) fn length(&self) -> f64 {
        self.lengths[self.lengths.len() - 1]
    }

    /// The longer side of its box.
    pub(crate) fn span(&self) -> f64 {
        self.bounds.size().max()
    }

    pub(crate) fn center(&self) -> Vec2 {
        self.bounds.center().xy()
    }

    pub(crate) fn reversed(&self) -> Self {
        Self::new(self.points.iter().rev().copied().collect())
    }

    pub(crate) fn simplified(&self, tolerance: f64) -> Self {
        Self::new(outline(&self.points, tolerance).into_iter().map(|index| self.points[index]).collect())
    }

    /// The place this far along it. A closed track goes on round.
    pub(crate) fn at(&self, along: f64) -> Vec2 {
        let along = if along > self.length() { along % self.length() } else { along };
        let end = self.lengths.partition_point(|&length| length < along).clamp(1, self.points.len() - 1);
        let share = (along - self.lengths[end - 1]) / (self.lengths[end] - self.lengths[end - 1]);
        self.points[end - 1].lerp(&self.points[end], share)
    }

    /// The points after `from`, and the place at `to`, each with how far along it is.
    pub(crate) fn stretch(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, Vec2)> {
        let laps = ((from / self.length()) as usize..).map(|lap| lap as f64 * self.length());
        laps.flat_map(|lap| {
            self.lengths.iter().zip(&self.points).skip(1).map(move |(along, &at)| (lap + along, at))
        })
        .skip_while(move |&(along, _)| along <= from)
        .take_while(move |&(along, _)| along < to)
        .chain([(to, self.at(to))])
    }

    /// How far along it its nearest place is, and how far away, if that is less than `limit`.
    pub(crate) fn nearest(&self, place: Vec2, mut limit: f64) -> Option<(f64, f64)> {
        let (point, mut best) = (place.push(0.0), None);
        if self.bounds.distance(&point) >= limit {
            return None;
        }
        for (group, bounds) in self.boxes.iter().enumerate() {
            if bounds.distance(&point) >= limit {
                continue;
            }
            for (index, [from, to]) in self.edges_in(group) {
                let gap = off_chord(&place, &from, &to);
                if gap < limit {
                    let length = (to - from).norm();
                    let along = ((place - from).dot(&(to - from)) / length).clamp(0.0, length);
                    (limit, best) = (gap, Some((self.lengths[index] + along, gap)));
                }
            }
        }
        best
    }

    /// The edges whose boxes pass a test, as the box of any more of them then does.
    fn edges_where(&self, test: impl Fn(&Bounds) -> bool) -> impl Iterator<Item = [Vec2; 2]> {
        let groups = 0..if test(&self.bounds) { self.boxes.len() } else { 0 };
        groups
            .filter(move |&group| test(&self.boxes[group]))
            .flat_map(|group| self.edges_in(group))
            .map(|(_, edge)| edge)
    }

    fn edges_in(&self, group: usize) -> impl Iterator<Item = (usize, [Vec2; 2])> {
        let first = group * EDGES_PER_BOX;
        (first..).zip(self.points[first..].windows(2).take(EDGES_PER_BOX).map(|edge| [edge[0], edge[1]]))
    }
}

impl Walls {
    pub(crate) fn enclose(&self, place: Vec2) -> bool {
        let meets_ray =
            |bounds: &Bounds| (bounds.min.y..=bounds.max.y).contains(&place.y) && bounds.max.x >= place.x;
        let crossings = self.0.iter().flat_map(|wall| wall.edges_where(meets_ray)).filter(|[from, to]| {
            (from.y > place.y) != (to.y > place.y)
                && ((to - from).perp(&(place - from)) > 0.0) == (to.y > from.y)
        });
        crossings.count() % 2 == 1
    }

    pub(crate) fn keep_off(&self, from: Vec2, to: Vec2, margin: f64) -> bool {
        self.clearance(from, to, margin) == margin
    }

    /// How far a straight move keeps from the walls, up to `limit`. It is zero unless the move is inside them.
    pub(crate) fn clearance(&self, from: Vec2, to: Vec2, limit: f64) -> f64 {
        if !self.enclose(from) {
            return 0.0;
        }
        let near = Bounds::in_plan([from, to]).grown(limit);
        let overlaps = |bounds: &Bounds| bounds.min <= near.max && near.min <= bounds.max;
        let edges = self.0.iter().flat_map(|wall| wall.edges_where(overlaps));
        edges.map(|edge| gap([from, to], edge)).fold(limit, f64::min)
    }
}

fn gap(first: [Vec2; 2], second: [Vec2; 2]) -> f64 {
    let divides = |[from, to]: [Vec2; 2], [a, b]: [Vec2; 2]| {
        (to - from).perp(&(a - from)) * (to - from).perp(&(b - from)) < 0.0
    };
    let to_ends =
        |[from, to]: [Vec2; 2], [a, b]: [Vec2; 2]| off_chord(&a, &from, &to).min(off_chord(&b, &from, &to));
    match divides(first, second) && divides(second, first) {
        true => 0.0,
        false => to_ends(first, second).min(to_ends(second, first)),
    }
}
