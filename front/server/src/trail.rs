//! A planned job as a chain of points, few enough for a page to draw however long the job is.

use dmac_geometry::Vec3;
use dmac_job::targets::Point;
use serde_json::{Value, json};

use crate::scene::{floats, wholes};

const MOST_POINTS: usize = 200_000;
/// The most points that one stretch may stand for, which also bounds the work of testing it.
const MOST_MERGED: usize = 64;
const FINEST_MM: f64 = 0.01;
/// An error of the tool axis, or of a table's angle, counts as at this distance from the tip.
const LEVER_MM: f64 = 10.0;
/// From this coarseness on, rapids and tools are merged too. Only a job that hardly does anything else needs it.
const RECKLESS: i32 = 10;

#[derive(Clone, Default)]
pub(crate) struct Trail {
    kept: Vec<Point>,
    /// The points since the last that was kept. A straight stretch to the last of these would do for them all.
    merged: Vec<Point>,
    /// How coarse the chain is. Each step doubles the error, and at 0 every move ends on a point.
    coarseness: i32,
}

impl Trail {
    pub(crate) fn push(&mut self, point: Point) {
        self.take(point);
        while self.kept.len() > MOST_POINTS {
            let points = self.points();
            *self = Self { coarseness: self.coarseness + 1, ..Self::default() };
            points.iter().for_each(|&point| self.take(point));
        }
    }

    pub(crate) fn describe(&self) -> Value {
        let points = self.points();
        let each = |value: fn(&Point) -> u32| wholes(points.iter().map(value));
        json!({
            "count": points.len(),
            "thinned": self.coarseness > 0,
            "seconds": floats(points.iter().map(|point| point.seconds)),
            "tip": floats(points.iter().flat_map(|point| point.pose.tip.data.0[0])),
            "axis": floats(points.iter().flat_map(|point| point.pose.axis.data.0[0])),
            "angles": floats(points.iter().flat_map(|point| point.angles)),
            "tool_length": floats(points.iter().map(|point| point.tool_length)),
            "tool": each(|point| point.tool),
            "rapid": each(|point| point.is_rapid.into()),
            "line": each(|point| point.source.line().unwrap_or(0)),
            "move": each(|point| point.source.number().unwrap_or(0)),
            "operation": each(|point| point.source.operation().unwrap_or(0).into()),
            "face": each(|point| point.source.face().unwrap_or(0)),
        })
    }

    fn points(&self) -> Vec<Point> {
        self.kept.iter().chain(self.merged.last()).copied().collect()
    }

    fn take(&mut self, point: Point) {
        match (self.kept.last(), self.merged.last()) {
            (None, _) => return self.kept.push(point),
            (Some(first), Some(&last)) if !self.may_merge(first, &last, &point) => {
                self.kept.push(last);
                self.merged.clear();
            }
            _ => {}
        }
        self.merged.push(point);
    }

    fn may_merge(&self, first: &Point, last: &Point, next: &Point) -> bool {
        let kind = |point: &Point| (point.is_rapid, point.tool, point.tool_length);
        let error = FINEST_MM * 2_f64.powi(self.coarseness);
        self.merged.len() < MOST_MERGED
            && (self.coarseness > 0 || last.source == next.source)
            && (self.coarseness >= RECKLESS || kind(last) == kind(next))
            && self.merged.iter().all(|point| stray(first, next, point) <= error)
    }
}

fn stray(from: &Point, to: &Point, point: &Point) -> f64 {
    let offsets = |point: &Point| {
        let turn = Vec3::new(point.angles[0] - from.angles[0], point.angles[1] - from.angles[1], 0.0);
        [
            point.pose.tip - from.pose.tip,
            (point.pose.axis - from.pose.axis) * LEVER_MM,
            turn * LEVER_MM.to_radians(),
        ]
    };
    let dot = |a: &[Vec3; 3], b: &[Vec3; 3]| a.iter().zip(b).map(|(a, b)| a.dot(b)).sum::<f64>();
    let (way, place) = (offsets(to), offsets(point));
    let share = (dot(&place, &way) / dot(&way, &way).max(1e-30)).clamp(0.0, 1.0);
    let gap = std::array::from_fn(|part| place[part] - way[part] * share);
    dot(&gap, &gap).sqrt()
}

#[cfg(test)]
mod tests {
    use dmac_geometry::Pose;
    use dmac_protocol::Source;

    use super::*;

    #[test]
    fn a_long_job_is_thinned_to_its_bound_and_keeps_its_shape() {
        let on_helix = |turn: f64| Vec3::new(20.0 * turn.cos(), 20.0 * turn.sin(), 0.01 * turn);
        let mut trail = Trail::default();
        for line in 0..500_000 {
            let (seconds, source) = (f64::from(line), Source::Line(line));
            let pose = Pose::upright(on_helix(0.005 * seconds));
            trail.push(Point {
                seconds,
                pose,
                angles: [0.0; 2],
                source,
                tool: 1,
                tool_length: 0.0,
                is_rapid: false,
            });
        }
        let points = trail.points();
        assert!(points.len() <= MOST_POINTS + 1);
        assert_eq!([points[0].source, points[points.len() - 1].source], [0, 499_999].map(Source::Line));
        for pair in points.windows(2) {
            let middle = 0.5 * (pair[0].pose.tip + pair[1].pose.tip);
            assert!((middle - on_helix(0.0025 * (pair[0].seconds + pair[1].seconds))).norm() < 0.025);
        }
    }
}
