//! Fits a cubic B-spline with even knots to the clocked path: the least third derivative within tolerance.
//!
//! Each round is a banded least-squares solve. A sample that misses by too much then weighs more, and one
//! that swings outside the path gets a [`Restraint`].

use std::ops::Range;

use dmac_geometry::Banded;
use dmac_geometry::Pose;

use super::clock::ClockState;
use super::swing::{Outline, Restraint};
use super::window::SWING_AIM;
use super::window::{Deviation, Miss, Station, Target, Window, combine};
use super::{MOST_KNOTS_PER_BLEND, STEPS_PER_SPAN, Scale};
use crate::JointVector;
use crate::limits::{KNOTS_PER_BLEND, Limits, share_of};
use crate::sample::{Parabola, SAMPLING_SHARE};

/// Shares of the tolerance: what the weights steer for, what ends the rounds, and what holds between samples.
const AIM: f64 = 0.95;
const GOOD: f64 = 0.975;
const BOUND: f64 = 1.0 - 3.0 * SAMPLING_SHARE;
const MOST_ROUNDS: usize = 40;
/// The path that a blend may cut across reaches this many blend times either way.
const HULL_BLENDS: f64 = 0.6;
/// The least reach of a hull, in spans. A spline needs these to leave its frozen control points behind.
const LEAST_REACH: f64 = 3.0;
/// How long the rounds go on for the sake of [`Sample::leash`] alone.
const LEASH_ROUNDS: usize = 10;
const HEAVIEST: f64 = 1e7;
const HEAVIEST_LEASH: f64 = 100.0;
/// How far from a corner, in blend times, a straight move starts to weigh more, and the most that it weighs.
const FREE_BLENDS: f64 = 1.5;
const WALL_WEIGHT: f64 = 0.3;
/// Stations closer than this many spans leave no room for a sag, which grows with the square of their distance.
const NO_ROOM_TO_SAG: f64 = 1.0 / 16.0;
/// A corner that takes less than this share of a jerk limit needs no more rounding.
const SLIGHTEST_CORNER: f64 = 0.2;
const THIRD_DIFFERENCE: [f64; 4] = [-1.0, 3.0, -3.0, 1.0];

struct Sample {
    station: Station,
    target: Target,
    /// The speed that the feed and the joints allow at the sample.
    speed: f64,
    /// A bound on the miss that keeps ripples small. At a slow feed, even those within tolerance take long to trace.
    leash: f64,
    weight: f64,
    /// Weight taken off a vertex, so it counts only where it misses, and a fine path is smoothed like a coarse one.
    tare: f64,
    /// The spline missed between this sample and a neighbour.
    urged: bool,
    /// How much of the path either way makes the sample's hull, in spans.
    reach: f64,
    restraint: Restraint,
    miss: Miss,
}

impl Sample {
    fn new(station: Station, near: &Pose, window: &Window<'_>, scale: &mut Scale) -> Self {
        let (target, pieces) = (window.target(&station, near), &window.path.pieces);
        let piece = &pieces[station.piece];
        let speed = piece.speed.min(pieces[station.piece - usize::from(station.is_vertex)].speed);
        let blend = scale.blend_seconds(target.tolerance, window.limits);
        let blend = scale.useful_seconds(blend, piece);
        let mut sample = Self {
            station,
            target,
            speed,
            leash: 0.0,
            weight: f64::INFINITY,
            tare: 0.0,
            urged: false,
            reach: (HULL_BLENDS * blend / scale.knot_seconds).max(LEAST_REACH),
            restraint: Restraint::default(),
            miss: Miss::default(),
        };
        sample.loosen(blend, scale);
        sample
    }

    fn nearby(&self) -> Range<f64> {
        self.station.parameter - self.reach..self.station.parameter + self.reach
    }

    /// Lets the spline smooth over half of `blend_seconds`, if it does not already.
    fn loosen(&mut self, blend_seconds: f64, scale: &Scale) {
        self.leash = self.leash.max(self.speed * blend_seconds / KNOTS_PER_BLEND);
        let weight = (2.0 * scale.knot_seconds / blend_seconds).min(1.0).powi(6) / STEPS_PER_SPAN as f64;
        self.weight = self.weight.min(weight);
        self.tare = if self.station.is_vertex { self.weight } else { 0.0 };
    }
}

#[derive(Default)]
pub(super) struct Fit {
    /// The control points, of which span `i` has `i` to `i + 3`.
    pub(super) points: Vec<JointVector>,
    /// The largest deviation in each span.
    pub(super) deviations: Vec<Deviation>,
    /// The control points before the first round, which lie on the path.
    unfitted: Vec<JointVector>,
    samples: Vec<Sample>,
    outline: Outline,
    rounds: usize,
    matrix: Banded<4>,
    corrections: Vec<JointVector>,
}

impl Fit {
    pub(super) fn begin(&mut self, window: &Window<'_>, scale: &mut Scale) {
        self.take_samples(window, scale);
        self.unfitted.clone_from(&self.points);
        self.outline
            .trace(self.samples.iter().map(|sample| (sample.station.parameter, sample.target.pose.tip)));
        self.stiffen_walls(window, scale);
        self.loosen_tilt_corners(window, scale);
        self.measure(window);
        self.rounds = 0;
    }

    /// Does one round, so that a hold never waits for a whole fit. In the end, tells whether the spline is within
    /// tolerance everywhere.
    pub(super) fn improve(&mut self, window: &Window<'_>, scale: &mut Scale) -> Option<bool> {
        if self.rounds > 0 {
            self.reweigh();
        }
        self.rounds += 1;
        if self.rounds == MOST_ROUNDS && scale.caution < 1.0 {
            // A spline keeps to the hull of its control points, so this one holds once the clock is slow enough.
            self.points.clone_from(&self.unfitted);
        } else {
            self.solve(window);
        }
        let (worst, strain) = self.measure(window);
        let leashed = strain < 1.5 || self.rounds > LEASH_ROUNDS;
        let holds = worst <= GOOD && leashed && self.holds_between_samples(window, scale);
        (holds || self.rounds == MOST_ROUNDS).then_some(holds)
    }

    /// The spans in which the last run missed.
    pub(super) fn missed_spans(&self) -> impl Iterator<Item = usize> {
        let missed = |sample: &&Sample| sample.urged || sample.miss.deviation.worst_share() > GOOD;
        self.samples.iter().filter(missed).map(|sample| sample.target.span)
    }

    /// The path's pose at the start of a span.
    pub(super) fn pose_at(&self, span: usize) -> Pose {
        self.sample_at(span).target.pose
    }

    /// Hands the outline on to the next window, which will start at `span`.
    pub(super) fn hand_on(&mut self, span: usize) {
        self.outline.hand_on(span as f64, self.sample_at(span).reach);
    }

    /// Forgets the outline, since the next window will start a section.
    pub(super) fn forget_section(&mut self) {
        self.outline.clear();
    }

    fn sample_at(&self, span: usize) -> &Sample {
        &self.samples[self.samples.partition_point(|sample| sample.station.parameter < span as f64)]
    }

    /// Samples each step of the clock, and the vertices between. Where those crowd, the boldest stands for all.
    fn take_samples(&mut self, window: &Window<'_>, scale: &mut Scale) {
        let Window { path, states, .. } = *window;
        self.samples.clear();
        self.points.clear();
        self.points.extend(window.frozen);
        let (mut piece, mut pose) = (0, window.pose);
        for (step, &ClockState { distance, .. }) in states.iter().enumerate() {
            piece = path.find(distance, piece);
            let station =
                Station { parameter: step as f64 / STEPS_PER_SPAN as f64, distance, piece, is_vertex: false };
            let sample = Sample::new(station, &pose, window, scale);
            if let Some(last) = self.samples.last().filter(|last| last.station.piece < piece) {
                let (from, start, vertices) =
                    (last.station, last.target.joints, window.vertices(last.station, station));
                let mut add = |vertex: Station| self.samples.push(Sample::new(vertex, &pose, window, scale));
                let boldness = |vertex: Station| {
                    let share = (vertex.parameter - from.parameter) * STEPS_PER_SPAN as f64;
                    let on_chord = window.origin + start.lerp(&sample.target.joints, share);
                    ((path.pieces[vertex.piece].parabola.start - on_chord).norm_squared(), vertex)
                };
                if vertices.len() <= 2 {
                    vertices.for_each(add);
                } else if let Some((_, vertex)) = vertices.map(boldness).max_by(|a, b| a.0.total_cmp(&b.0)) {
                    add(vertex);
                }
            }
            if step % STEPS_PER_SPAN == 0 && step > STEPS_PER_SPAN {
                self.points.push(sample.target.joints);
            }
            pose = sample.target.pose;
            self.samples.push(sample);
        }
        self.points.push(self.points[self.points.len() - 1]);
        if window.ends_still {
            let count = self.points.len();
            self.points[count - 3..].fill(path.end - window.origin);
        }
    }

    /// Damps the ripples that a corner sends along the straight moves beside it, since they buy no time.
    fn stiffen_walls(&mut self, window: &Window<'_>, scale: &mut Scale) {
        let (pieces, knot_seconds) = (&window.path.pieces, scale.knot_seconds);
        let same_wall = |a: &Sample, b: &Sample| {
            let (before, after) = (&pieces[a.station.piece].parabola, &pieces[b.station.piece].parabola);
            a.station.piece == b.station.piece
                || before.is_straight()
                    && after.is_straight()
                    && corner_jerk_share(before, after, b.speed, 2.0 * knot_seconds, window.limits)
                        < SLIGHTEST_CORNER
        };
        for samples in self.samples.chunk_by_mut(same_wall) {
            let piece = &pieces[samples[0].station.piece];
            if !piece.parabola.is_straight() {
                continue;
            }
            let blend = scale.blend_seconds(piece.terms.tolerance, window.limits);
            let spans_per_blend = scale.useful_seconds(blend, piece) / scale.knot_seconds;
            let (first, last) = (samples[0].station.parameter, samples[samples.len() - 1].station.parameter);
            for sample in samples.iter_mut().filter(|sample| !sample.station.is_vertex) {
                let blends =
                    (sample.station.parameter - first).min(last - sample.station.parameter) / spans_per_blend;
                let stiffer = (1.0 + (blends - FREE_BLENDS).max(0.0)).powi(6);
                sample.weight = (sample.weight * stiffer).min(WALL_WEIGHT.max(sample.weight));
            }
        }
    }

    /// Lets corners in the tool axis be rounded over a longer time, as its own tolerance allows.
    fn loosen_tilt_corners(&mut self, window: &Window<'_>, scale: &mut Scale) {
        let (pieces, limits) = (&window.path.pieces, window.limits);
        let (longest, count) = (scale.tilt_blend_seconds(limits), self.samples.len());
        for backwards in [false, true].into_iter().filter(|_| longest > 0.0) {
            let mut corner = f64::INFINITY;
            for step in 0..count {
                let sample = &mut self.samples[if backwards { count - 1 - step } else { step }];
                let (Station { parameter, is_vertex, .. }, piece) =
                    (sample.station, &pieces[sample.station.piece]);
                if is_vertex {
                    let before = &pieces[sample.station.piece - 1].parabola;
                    let blend = scale.blend_seconds(piece.terms.tolerance, limits);
                    let jerk_share = corner_jerk_share(before, &piece.parabola, sample.speed, blend, limits);
                    if (before.tilts || piece.parabola.tilts) && jerk_share > SLIGHTEST_CORNER {
                        corner = parameter;
                    }
                }
                let blends = (parameter - corner).abs() * scale.knot_seconds / longest;
                if blends < MOST_KNOTS_PER_BLEND / KNOTS_PER_BLEND {
                    sample.loosen(scale.useful_seconds(longest / blends.max(1.0), piece), scale);
                }
            }
        }
    }

    /// Solves for the change in the control points, which keeps rounding small.
    fn solve(&mut self, window: &Window<'_>) {
        let count = self.points.len();
        self.matrix.reset(count);
        self.corrections.clear();
        self.corrections.resize(self.matrix.rows.len(), JointVector::zeros());
        let mut add = |span: usize, basis: &[f64; 4], weight: f64, miss: &JointVector| {
            let (rows, corrections) =
                (&mut self.matrix.rows[span..span + 4], &mut self.corrections[span..span + 4]);
            for row in 0..4 {
                let weighted = weight * basis[row];
                corrections[row] += miss * weighted;
                for column in row..4 {
                    rows[row][column - row] += weighted * basis[column];
                }
            }
        };
        for (span, points) in self.points.windows(4).enumerate() {
            add(span, &THIRD_DIFFERENCE, 1.0, &-combine(points, &THIRD_DIFFERENCE));
        }
        for sample in self.samples.iter().filter(|sample| sample.weight > sample.tare) {
            add(sample.target.span, &sample.target.basis, sample.weight - sample.tare, &sample.miss.joints);
        }
        for sample in self.samples.iter_mut().filter(|sample| sample.restraint.weight > 0.0) {
            let (target, nearby) = (&sample.target, sample.nearby());
            let pull = sample.restraint.pull(&sample.miss, target, || self.outline.between(nearby));
            add(target.span, &target.basis, sample.restraint.weight, &window.shifting(target, &pull));
        }
        let free = 3..if window.ends_still { count - 3 } else { count };
        for index in (0..free.start).chain(free.end..count) {
            self.matrix.pin(index);
            self.corrections[index] = JointVector::zeros();
        }
        self.matrix.factor();
        self.matrix.solve(&mut self.corrections);
        // A spline stays within the hull of its control points, and so within travel.
        let (min, max) = (window.limits.min - window.origin, window.limits.max - window.origin);
        for index in free {
            self.points[index] = (self.points[index] + self.corrections[index]).sup(&min).inf(&max);
        }
    }

    /// Measures every miss. Gives the largest share of a tolerance or the allowed swing, and the largest of a leash.
    fn measure(&mut self, window: &Window<'_>) -> (f64, f64) {
        let (mut worst, mut strain) = (0.0f64, 0.0f64);
        for sample in &mut self.samples {
            sample.miss = window.miss(&sample.target, &self.points, || self.outline.between(sample.nearby()));
            worst = worst.max(sample.miss.deviation.worst_share());
            strain = strain.max(sample.miss.joints.norm_squared() / sample.leash.powi(2));
        }
        (worst, strain.sqrt())
    }

    /// Raises the weights of samples that miss. Letting weights fall again would make neighbours swing for ever.
    fn reweigh(&mut self) {
        let growth = |square: f64| (square * square).clamp(1.0, 6.0);
        for sample in &mut self.samples {
            let (urged, Miss { joints, deviation, .. }) = (std::mem::take(&mut sample.urged), sample.miss);
            if deviation.swing_share > if urged { SWING_AIM } else { GOOD } {
                sample.restraint.tighten(sample.weight, HEAVIEST);
            }
            let urge = if urged { 1.5 } else { 1.0 };
            let needed = sample.weight * growth((deviation.share / AIM).powi(2).max(urge));
            let leashed = sample.weight * growth(joints.norm_squared() / sample.leash.powi(2));
            sample.weight = needed.min(HEAVIEST).max(leashed.min(HEAVIEST_LEASH));
        }
    }

    /// Visits every vertex, and makes a sample of any that misses. From one to the next the miss is smooth,
    /// so a parabola through their middle bounds it.
    fn holds_between_samples(&mut self, window: &Window<'_>, scale: &mut Scale) -> bool {
        self.deviations.clear();
        self.deviations.resize(self.points.len() - 3, Deviation::default());
        let (mut holds, count) = (true, self.samples.len());
        for index in 1..count {
            let (first, last) = (&self.samples[index - 1], &self.samples[index]);
            let (near, span) = (first.target.pose, first.target.span);
            let (from, to) = (first.nearby(), last.nearby());
            let nearby = || self.outline.between(from.start.min(to.start)..from.end.max(to.end));
            let deviation = |station: &Station| {
                window.miss(&window.target(station, &near), &self.points, nearby).deviation
            };
            let vertices =
                window.vertices(first.station, last.station).map(|vertex| (vertex, deviation(&vertex)));
            let (mut before, mut largest, mut sag) =
                ((first.station, first.miss.deviation), first.miss.deviation, 0.0f64);
            let mut worst_vertex = None;
            for after in vertices.chain([(last.station, last.miss.deviation)]) {
                if after.1.worst_share() > largest.max(last.miss.deviation).worst_share().max(GOOD) {
                    worst_vertex = Some(after.0);
                }
                largest = largest.max(after.1);
                if after.0.parameter - before.0.parameter > NO_ROOM_TO_SAG {
                    let middle = deviation(&before.0.halfway_to(&after.0));
                    sag = sag.max(middle.share - 0.5 * (before.1.share + after.1.share));
                    largest = largest.max(middle);
                }
                before = after;
            }
            self.deviations[span] = self.deviations[span].max(largest);
            if largest.swing_share.max(largest.share + 0.25 * sag) > BOUND {
                holds = false;
                self.samples[index - 1].urged = true;
                self.samples[index].urged = true;
                self.samples.extend(worst_vertex.map(|vertex| Sample::new(vertex, &near, window, scale)));
            }
        }
        if self.samples.len() > count {
            self.samples.sort_by(|a, b| a.station.distance.total_cmp(&b.station.distance));
            self.measure(window);
        }
        holds
    }
}

/// The share of the jerk limits that it takes to round a corner in `seconds`.
fn corner_jerk_share(before: &Parabola, after: &Parabola, speed: f64, seconds: f64, limits: &Limits) -> f64 {
    let turn = after.derivative(0.0).normalize() - before.derivative(1.0).normalize();
    share_of(&turn, &limits.per_jerk) * speed / (seconds * seconds)
}
