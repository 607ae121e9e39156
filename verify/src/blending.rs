//! The short cuts that blending may take across the inside of corners and bends.
//!
//! How far a controller rounds a corner depends on the feed, its override and the machine. The worst that the
//! tolerance allows is the longest chord, as far before the corner as after it, that stays within it of the path.

use std::collections::VecDeque;

use dmac_geometry::Pose;
use dmac_protocol::Source;

use crate::Kind;
use crate::sweep::between;

/// Blending within this many millimetres is too fine to be followed, and comes on top of a job's tolerance.
pub const FINE_BLEND: f64 = 0.01;
/// The path is kept as a polyline within this share of the tolerance.
pub(crate) const POLYLINE_SHARE: f64 = 0.02;
/// A chord passes no more vertices than this on either side of its corner, which bounds the work for each.
const MOST_VERTICES: usize = 32;
const HALVINGS: u32 = 12;

/// What a stretch of the path is, as far as a short cut across it matters.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Leg {
    pub(crate) tolerance: f64,
    /// What it is called if the flutes meet stock.
    pub(crate) fault: Option<Kind>,
}

#[derive(Clone, Copy)]
struct Vertex {
    pose: Pose,
    /// From the start of the path.
    along: f64,
    /// Of the way here.
    leg: Leg,
    source: Source,
}

pub(crate) struct ShortCut {
    pub(crate) ends: [Pose; 2],
    pub(crate) leg: Leg,
    /// The move that ends at the corner.
    pub(crate) source: Source,
}

/// Follows the path from one rest to the next.
#[derive(Default)]
pub(crate) struct Blender {
    vertices: VecDeque<Vertex>,
    /// The first of them that has not had its short cut.
    corner: usize,
    /// A bound on how far the last side is from the path that it stands for.
    error: f64,
    /// A leaning tool is kept as close to its path this far up as at its tip.
    lever: f64,
}

impl Blender {
    /// Gives the short cuts that end on this chord, which begins where the last one ended.
    pub(crate) fn extend(
        &mut self,
        [from, to]: [Pose; 2],
        leg: Leg,
        source: Source,
        lever: f64,
    ) -> Vec<ShortCut> {
        if self.vertices.is_empty() {
            self.vertices.push_back(Vertex { pose: from, along: 0.0, leg, source });
            (self.corner, self.lever) = (1, lever);
        }
        let count = self.vertices.len();
        let last = self.vertices[count - 1];
        if self.distance(&last.pose, &to) < 1e-9 {
            return Vec::new();
        }
        let merged = (count > 1 && last.leg == leg)
            .then(|| self.error + self.stray(&[self.vertices[count - 2].pose, to], &last.pose))
            .filter(|&error| error <= POLYLINE_SHARE * leg.tolerance);
        self.error = merged.unwrap_or(0.0);
        self.vertices.truncate(count - usize::from(merged.is_some()));
        let before = self.vertices[self.vertices.len() - 1];
        let along = before.along + self.distance(&before.pose, &to);
        self.vertices.push_back(Vertex { pose: to, along, leg, source });
        self.settle(false)
    }

    /// Gives those that are left when the machine comes to rest.
    pub(crate) fn rest(&mut self) -> Vec<ShortCut> {
        let short_cuts = self.settle(true);
        self.vertices.clear();
        short_cuts
    }

    fn settle(&mut self, is_at_rest: bool) -> Vec<ShortCut> {
        let mut short_cuts = Vec::new();
        while self.corner + 1 < self.vertices.len() {
            let [before, corner, after] = [0, 1, 2].map(|step| self.vertices[self.corner + step - 1]);
            let tolerance = corner.leg.tolerance.min(after.leg.tolerance);
            let is_straight = self.stray(&[before.pose, after.pose], &corner.pose)
                <= POLYLINE_SHARE * tolerance
                && corner.leg != after.leg;
            if !is_straight {
                let last = (self.corner + MOST_VERTICES).min(self.vertices.len() - 1);
                let (behind, ahead) =
                    (corner.along - self.vertices[0].along, self.vertices[last].along - corner.along);
                let fits = |half: f64| self.deviation(corner.along, half) <= tolerance;
                let (mut good, mut bad) = (0.0, behind.min(ahead));
                if !fits(bad) {
                    // The answer may be a tiny share of long sides, so it is first brought within a factor of two.
                    while bad > tolerance && !fits(0.5 * bad) {
                        bad *= 0.5;
                    }
                    for _ in 0..HALVINGS {
                        let trial = 0.5 * (good + bad);
                        *(if fits(trial) { &mut good } else { &mut bad }) = trial;
                    }
                } else if is_at_rest || behind <= ahead || last == self.corner + MOST_VERTICES {
                    good = bad;
                } else {
                    break;
                }
                let leg = Leg { tolerance, fault: corner.leg.fault.or(after.leg.fault) };
                short_cuts.push(ShortCut {
                    ends: self.chord(corner.along, good),
                    leg,
                    source: corner.source,
                });
            }
            if self.corner < MOST_VERTICES {
                self.corner += 1;
            } else {
                self.vertices.pop_front();
            }
        }
        short_cuts
    }

    fn chord(&self, middle: f64, half: f64) -> [Pose; 2] {
        [middle - half, middle + half].map(|along| {
            let next = self.vertices.partition_point(|vertex| vertex.along < along);
            let next = next.clamp(1, self.vertices.len() - 1);
            let (from, to) = (&self.vertices[next - 1], &self.vertices[next]);
            between(
                &from.pose,
                &to.pose,
                ((along - from.along) / (to.along - from.along).max(1e-12)).clamp(0.0, 1.0),
            )
        })
    }

    /// Of the path from that chord.
    fn deviation(&self, middle: f64, half: f64) -> f64 {
        let chord = self.chord(middle, half);
        let passed = self.vertices.iter().filter(|vertex| (vertex.along - middle).abs() < half);
        passed.map(|vertex| self.stray(&chord, &vertex.pose)).fold(0.0, f64::max)
    }

    fn stray(&self, [from, to]: &[Pose; 2], pose: &Pose) -> f64 {
        crate::motion::stray(from, to, pose, self.lever)
    }

    fn distance(&self, from: &Pose, to: &Pose) -> f64 {
        (to.tip - from.tip).norm() + self.lever * (to.axis - from.axis).norm()
    }
}
