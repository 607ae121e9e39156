//! The short cuts that blending may take across the inside of corners and bends.
//!
//! How far a controller rounds a corner depends on the feed, its override and the machine, and it may begin much
//! further from the corner on one side than on the other. A blend that bends one way stays on the corner's side of two
//! chords: the longest within the tolerance from where it may begin, and the longest back from where it may end.
//! Where corners are close together, a longer chord can be the milder one. So the space between the path and those
//! two is filled with chords as well.

use std::collections::VecDeque;
use std::ops::Range;

use dmac_geometry::Pose;
use dmac_protocol::Source;

use crate::sweep::between;
use crate::{Kind, LEVER_RADII};

/// Blending within this many millimetres is too fine to be followed, and comes on top of a job's tolerance.
pub const FINE_BLEND: f64 = dmac_planner::MOST_SWING_MM;
/// A blend ends no further from its corner than a chord would that strays by this many tolerances.
const REACH_TOLERANCES: f64 = 6.0;
/// A chord passes no more vertices than this on either side of its corner, which bounds the work for each.
const MOST_VERTICES: usize = 128;
/// Of the chords from one place that end at a vertex, the boldest so many are tried.
const MOST_TURNS: usize = 4;
/// A fan of chords turns where its sweep changes direction by an angle with less than this cosine.
const TURN_COSINE: f64 = 0.9;
/// The most places on either side of a corner at which chords begin, and the most on the other side that each runs to.
const MOST_ANCHORS: f64 = 12.0;
const MOST_LAYERS: f64 = 48.0;
/// A stretch of the path is a curl if its chord is shorter than this share of it.
const CURL_SHARE: f64 = 0.8;
const HALVINGS: u32 = 12;

/// How closely the path is kept as a polyline.
pub(crate) fn polyline_error(tolerance: f64) -> f64 {
    (0.02 * tolerance).min(FINE_BLEND)
}

/// What a stretch of the path is, as far as a short cut across it matters.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Leg {
    pub(crate) tolerance: f64,
    /// The kind of fault if the flutes meet stock on this leg.
    pub(crate) fault: Option<Kind>,
}

#[derive(Clone, Copy)]
struct Vertex {
    pose: Pose,
    /// The length from the start of the path.
    along: f64,
    /// The leg that leads here.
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
    /// The first vertex that has not had its short cuts.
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
            .filter(|&error| error <= polyline_error(leg.tolerance));
        self.error = merged.unwrap_or(0.0);
        self.vertices.truncate(count - usize::from(merged.is_some()));
        let before = self.vertices[self.vertices.len() - 1];
        let along = before.along + self.distance(&before.pose, &to);
        self.vertices.push_back(Vertex { pose: to, along, leg, source });
        self.settle(false)
    }

    /// Gives the short cuts that are left so far, if this leg is about to cut away what they must not meet.
    pub(crate) fn before(&self, leg: Leg) -> Vec<ShortCut> {
        let last = self.vertices.back();
        if leg.fault.is_some() || last.is_none_or(|last| last.leg.fault.is_none()) {
            return Vec::new();
        }
        (self.corner..self.vertices.len() - 1)
            .filter_map(|corner| self.across(corner, true))
            .flatten()
            .collect()
    }

    /// Gives the short cuts that are left when the machine comes to rest.
    pub(crate) fn rest(&mut self) -> Vec<ShortCut> {
        let short_cuts = self.settle(true);
        self.vertices.clear();
        short_cuts
    }

    fn settle(&mut self, is_at_rest: bool) -> Vec<ShortCut> {
        let mut short_cuts = Vec::new();
        while self.corner + 1 < self.vertices.len()
            && let Some(more) = self.across(self.corner, is_at_rest)
        {
            short_cuts.extend(more);
            if self.corner < MOST_VERTICES {
                self.corner += 1;
            } else {
                self.vertices.pop_front();
            }
        }
        short_cuts
    }

    /// The short cuts across one corner, or `None` if they depend on path that is still to come.
    fn across(&self, corner: usize, is_at_rest: bool) -> Option<Vec<ShortCut>> {
        let (Vertex { along, source, .. }, tolerance) = (self.vertices[corner], self.tolerance(corner));
        let last = (corner + MOST_VERTICES).min(self.vertices.len() - 1);
        let (start, end) = (self.vertices[0].along, self.vertices[last].along);
        let around = |half: f64| [(along - half).max(start), (along + half).min(end)];
        let is_in_reach =
            |half| self.strays(around(half)).all(|(_, stray)| stray <= REACH_TOLERANCES * tolerance);
        let half = longest(tolerance, (along - start).max(end - along), is_in_reach);
        if half >= end - along && !is_at_rest && last < corner + MOST_VERTICES {
            return None;
        }
        let [from, to] = around(half);
        let widest = self.strays([from, to]).map(|(_, stray)| stray).fold(0.0, f64::max);
        // Between chords this far apart, a ball leaves a ridge as high as a fine blend.
        let spacing = (8.0 * FINE_BLEND * self.lever / LEVER_RADII).sqrt();
        let steps = |width: f64, most: f64| (width / spacing).ceil().clamp(1.0, most) as u32;
        let layers = steps(2.0 * widest.min(tolerance), MOST_LAYERS);
        // A lone corner is flat, and the chords from its two limits fill it.
        let passed = self.passed([from, to]);
        let anchors = if passed.len() > 1 { steps(widest, MOST_ANCHORS) } else { 1 };
        // Any other chord is left to the corner that it cuts most, so that a fine polyline does not repeat it.
        let is_own = |span: &[f64; 2]| {
            self.strays(*span).max_by(|a, b| a.1.total_cmp(&b.1)).is_some_and(|(index, _)| index == corner)
        };
        let mut spans = Vec::new();
        for [near, far] in [[from, to], [to, from]] {
            spans.extend(self.fan([near, far]).into_iter().chain(self.fan([along, far])));
            let neighbours = (corner.saturating_sub(2)..=corner + 2).filter(|index| passed.contains(index));
            let neighbours = neighbours.map(|index| self.vertices[index].along);
            let neighbours = neighbours.filter(|&other| (other - along) * (near - along) > 0.0);
            for anchor in spread(along, near, anchors).chain(neighbours) {
                let end = self.farthest([anchor, far]);
                if (end - along) * (far - along) > 0.0 {
                    spans.extend(spread(along, end, layers).map(|end| [anchor, end]).filter(is_own));
                }
            }
        }
        spans.iter_mut().for_each(|span| span.sort_by(f64::total_cmp));
        spans.retain(|&span| {
            (span[0]..=span[1]).contains(&along)
                && self.strays(span).any(|(_, stray)| stray > 0.1 * FINE_BLEND)
        });
        spans.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        spans.dedup();
        let mut chords: Vec<_> =
            spans.into_iter().map(|span| (span, span.map(|end| self.pose(end)))).collect();
        let even = around(longest(tolerance.min(half), half, |half| self.fits(around(half))));
        chords.extend(self.out_of_curl(even, [from, to], layers));
        let parts = chords.into_iter().flat_map(|(span, chord)| self.parts(span, chord, tolerance));
        Some(parts.map(|(ends, fault)| ShortCut { ends, leg: Leg { tolerance, fault }, source }).collect())
    }

    /// A blend that cuts across a curl of several moves leaves it from its inside, which is no place on the path.
    /// Gives the chords from there towards both `limits`, each with the span of the path that it stands for.
    fn out_of_curl(&self, curl: [f64; 2], limits: [f64; 2], layers: u32) -> Vec<([f64; 2], [Pose; 2])> {
        let [first, last] = curl.map(|end| self.pose(end));
        if self.passed(curl).len() < 2 || self.distance(&first, &last) > CURL_SHARE * (curl[1] - curl[0]) {
            return Vec::new();
        }
        let mut chords = Vec::new();
        for share in [0.25, 0.5, 0.75] {
            let (inside, along) = (between(&first, &last, share), curl[0] + share * (curl[1] - curl[0]));
            for (mouth, limit) in curl.into_iter().zip(limits).filter(|(mouth, limit)| mouth != limit) {
                let fits = |end: f64| {
                    let chord = [inside, self.pose(end)];
                    self.passed([along, end])
                        .all(|index| self.stray(&chord, &self.vertices[index].pose) <= self.tolerance(index))
                };
                for end in spread(mouth, limit, layers).filter(|&end| fits(end)) {
                    chords.push(match end > along {
                        true => ([along, end], [inside, self.pose(end)]),
                        false => ([end, along], [self.pose(end), inside]),
                    });
                }
            }
        }
        chords
    }

    fn fits(&self, span: [f64; 2]) -> bool {
        self.strays(span).all(|(index, stray)| stray <= self.tolerance(index))
    }

    /// Where the longest chord ends that runs from `anchor` towards `limit` within the tolerance.
    fn farthest(&self, [anchor, limit]: [f64; 2]) -> f64 {
        let (end, most) = (|length: f64| anchor + length.copysign(limit - anchor), (limit - anchor).abs());
        let length = longest(0.125 * most, most, |length| self.fits([anchor, end(length)]));
        if length < most { end(length) } else { limit }
    }

    /// The longest chord from `anchor` towards `limit`, and the shorter ones from there that lie outermost.
    fn fan(&self, [anchor, limit]: [f64; 2]) -> Vec<[f64; 2]> {
        let whole = [anchor, self.farthest([anchor, limit])];
        let origin = self.pose(anchor).tip;
        let way = |index: usize| {
            let along = self.vertices[index].along.clamp(whole[0].min(whole[1]), whole[0].max(whole[1]));
            (self.pose(along).tip - origin).try_normalize(1e-9)
        };
        let is_turn = |index: usize| {
            let [Some(before), Some(here), Some(after)] = [index - 1, index, index + 1].map(way) else {
                return false;
            };
            let (early, late) = (here - before, after - here);
            early.dot(&late) <= TURN_COSINE * early.norm() * late.norm()
        };
        let mut turns: Vec<_> =
            self.strays(whole).filter(|&(index, stray)| stray > FINE_BLEND && is_turn(index)).collect();
        turns.sort_by(|a, b| b.1.total_cmp(&a.1));
        let turns = turns.into_iter().take(MOST_TURNS).map(|(index, _)| [anchor, self.vertices[index].along]);
        turns.filter(|&span| self.fits(span)).chain([whole]).collect()
    }

    /// A chord, and the part of it that stands for legs which must not meet stock, with a margin either way.
    fn parts(
        &self,
        [from, to]: [f64; 2],
        chord: [Pose; 2],
        margin: f64,
    ) -> impl Iterator<Item = ([Pose; 2], Option<Kind>)> + use<> {
        let passed = self.passed([from, to]);
        let mut faulty =
            (passed.start..=passed.end).filter(|&index| self.vertices[index].leg.fault.is_some());
        let part = faulty.next().map(|first| {
            let last = faulty.next_back().unwrap_or(first);
            let ends = [self.vertices[first - 1].along - margin, self.vertices[last].along + margin];
            (ends.map(|along| ((along - from) / (to - from)).clamp(0.0, 1.0)), self.vertices[first].leg.fault)
        });
        let whole = part.is_none_or(|(shares, _)| shares != [0.0, 1.0]).then_some((chord, None));
        let part =
            part.map(|(shares, fault)| (shares.map(|share| between(&chord[0], &chord[1], share)), fault));
        whole.into_iter().chain(part)
    }

    fn tolerance(&self, corner: usize) -> f64 {
        self.vertices[corner].leg.tolerance.min(self.vertices[corner + 1].leg.tolerance)
    }

    fn pose(&self, along: f64) -> Pose {
        let next = self.vertices.partition_point(|vertex| vertex.along < along);
        let next = next.clamp(1, self.vertices.len() - 1);
        let (from, to) = (&self.vertices[next - 1], &self.vertices[next]);
        between(
            &from.pose,
            &to.pose,
            ((along - from.along) / (to.along - from.along).max(1e-12)).clamp(0.0, 1.0),
        )
    }

    /// The vertices between two places on the path, given in either order.
    fn passed(&self, [a, b]: [f64; 2]) -> Range<usize> {
        let first = self.vertices.partition_point(|vertex| vertex.along <= a.min(b));
        let end = self.vertices.partition_point(|vertex| vertex.along < a.max(b));
        first.max(1)..end.min(self.vertices.len() - 1)
    }

    /// Each vertex within a span of the path, and how far it is from the span's chord.
    fn strays(&self, span: [f64; 2]) -> impl Iterator<Item = (usize, f64)> {
        let chord = span.map(|along| self.pose(along));
        self.passed(span).map(move |index| (index, self.stray(&chord, &self.vertices[index].pose)))
    }

    fn stray(&self, [from, to]: &[Pose; 2], pose: &Pose) -> f64 {
        crate::motion::stray(from, to, pose, self.lever)
    }

    fn distance(&self, from: &Pose, to: &Pose) -> f64 {
        (to.tip - from.tip).norm() + self.lever * (to.axis - from.axis).norm()
    }
}

/// Evenly spaced places after `from`, of which the last is `to`.
fn spread(from: f64, to: f64, count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |step| to + (from - to) * f64::from(step) / f64::from(count))
}

/// The length up to `most` at which `fits` first fails, sought by doubling from `first` and then halving.
fn longest(first: f64, most: f64, fits: impl Fn(f64) -> bool) -> f64 {
    let (mut good, mut bad) = (0.0, first.min(most));
    while fits(bad) {
        if bad >= most {
            return most;
        }
        (good, bad) = (bad, (2.0 * bad).min(most));
    }
    for _ in 0..HALVINGS {
        let trial = 0.5 * (good + bad);
        *(if fits(trial) { &mut good } else { &mut bad }) = trial;
    }
    good
}
