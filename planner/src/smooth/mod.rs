//! Turns the path into a smooth track within tolerance, one window at a time.

mod ceiling;
mod clock;
mod fit;
mod hull;
mod outline;
mod swing;
mod window;

use std::collections::BTreeSet;

use clock::{Clock, ClockState};
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::Tracker;
use fit::Fit;
use outline::OUTLINE_SHARE;
pub(crate) use window::Deviation;
use window::Window;

use crate::JointVector;
use crate::flex::SETTLED_SHARE;
use crate::limits::{KNOTS_PER_BLEND, Limits, MOST_SWING_MM, stop_seconds};
use crate::path::{Path, Piece};
use crate::sample::SAMPLING_SHARE;
use crate::track::{self, Cubic, Item, Span, Track, next_stop};

const STEPS_PER_SPAN: usize = 4;
/// A short section gets closer knots, so that it still has room for a whole S-curve.
const FEWEST_SPANS: usize = 48;
/// Keeps the fit well conditioned under a wide tolerance.
const MOST_KNOTS_PER_BLEND: f64 = 16.0;
/// How often a window is slowed where it misses, before the machine stops and goes on with caution.
const MOST_RETRIES: u32 = 8;
/// The share of its speed that the clock keeps each time.
const SLOWER: f64 = 0.6;
const LEAST_CAUTION: f64 = 1e-5;

/// The time scales of a section.
struct Scale {
    knot_seconds: f64,
    /// Slows the whole clock after a failed fit; usually 1.
    caution: f64,
    /// The last tolerance asked about, and its blend time.
    known_blend: (f64, f64),
}

impl Scale {
    fn step_seconds(&self) -> f64 {
        self.knot_seconds / STEPS_PER_SPAN as f64
    }

    fn blend_seconds(&mut self, tolerance: f64, limits: &Limits) -> f64 {
        if self.known_blend.0 != tolerance {
            self.known_blend = (tolerance, limits.blend_seconds(tolerance));
        }
        self.known_blend.1.min(MOST_KNOTS_PER_BLEND * self.knot_seconds)
    }

    fn tilt_blend_seconds(&self, limits: &Limits) -> f64 {
        limits.tilt_blend_seconds.min(MOST_KNOTS_PER_BLEND * self.knot_seconds)
    }

    /// At a low feed, a blend that outlasts a full stop would spend tolerance and buy no time.
    fn useful_seconds(&self, blend_seconds: f64, piece: &Piece) -> f64 {
        let stop = stop_seconds(piece.speed, piece.acceleration, piece.jerk);
        blend_seconds.min((1.5 * stop).max(KNOTS_PER_BLEND * self.knot_seconds))
    }
}

/// Where the finished spans of a section end.
struct Frontier {
    scale: Scale,
    state: ClockState,
    origin: JointVector,
    frozen: [JointVector; 3],
    /// The last finished span lies just behind.
    moving: bool,
    retries: u32,
    /// Whether the window that is being fitted ends the section. `None` while there is no such window.
    fitting: Option<bool>,
}

pub(crate) struct Smoother {
    frontier: Option<Frontier>,
    /// A pose near the frontier.
    pub(crate) pose: Pose,
    clock: Clock,
    fit: Fit,
    pub(crate) largest_deviation: Deviation,
    pub(crate) fallbacks: u64,
}

impl Smoother {
    /// Makes a smoother for a path that begins near `pose`.
    pub(crate) fn new(pose: Pose) -> Self {
        Self {
            frontier: None,
            pose,
            clock: Clock::default(),
            fit: Fit::default(),
            largest_deviation: Deviation::default(),
            fallbacks: 0,
        }
    }

    pub(crate) fn abandon_section(&mut self) {
        self.frontier = None;
    }

    /// Whether part of the path is on the track already, and ends in motion.
    pub(crate) fn is_under_way(&self) -> bool {
        self.frontier.as_ref().is_some_and(|frontier| frontier.moving)
    }

    /// Whether a window is being fitted. The path must not change until this is false.
    pub(crate) fn is_busy(&self) -> bool {
        self.frontier.as_ref().is_some_and(|frontier| frontier.fitting.is_some())
    }

    pub(crate) fn can_fill_window(&self, path: &Path, limits: &Limits) -> bool {
        path.closed || self.room(path, limits).is_some_and(|room| room.known >= room.window)
    }

    /// Whether a shorter window would still finish some spans.
    pub(crate) fn can_advance(&self, path: &Path, limits: &Limits) -> bool {
        self.room(path, limits).is_some_and(|room| room.known >= 3 * room.overlap)
    }

    fn room(&self, path: &Path, limits: &Limits) -> Option<Room> {
        path.pieces.first()?;
        let distance = self.frontier.as_ref().map_or(0.0, |frontier| frontier.state.distance);
        let knot_seconds = path.knot_seconds;
        let tolerance = path.pieces[path.find(distance, 0)].terms.tolerance;
        let knots_per_blend = (limits.blend_seconds(tolerance).max(limits.tilt_blend_seconds) / knot_seconds)
            .clamp(3.0, MOST_KNOTS_PER_BLEND);
        let overlap = (5.0 * knots_per_blend) as usize;
        let braking = limits.stop_seconds / knot_seconds + 2.0 * knots_per_blend;
        let known = (path.seconds_after(distance) / knot_seconds - braking) as usize;
        Some(Room { known, overlap, window: limits.window_spans(knot_seconds) + 2 * overlap })
    }

    /// Takes one step with the next window. The path must be closed, or long enough to advance.
    pub(crate) fn work(&mut self, path: &mut Path, track: &mut Track, limits: &Limits) {
        let Some(room) = self.room(path, limits) else { return };
        let mut frontier = self.frontier.take().unwrap_or_else(|| {
            self.fit.forget_section();
            Frontier::new(path)
        });
        let spans = if path.closed { room.window } else { room.window.min(room.known) };
        let begun = frontier.fitting.take();
        let finished = begun.unwrap_or_else(|| self.run_clock(path, &mut frontier, spans, limits));
        let window = Window {
            path,
            states: &self.clock.states,
            limits,
            origin: frontier.origin,
            frozen: frontier.frozen,
            pose: self.pose,
            ends_still: finished,
            tracker: Tracker::new(&limits.kinematics, path.tool_length).into(),
        };
        let spans = self.clock.states.len() / STEPS_PER_SPAN;
        let verdict = match begun {
            _ if spans < 4 => Some(false),
            Some(_) => self.fit.improve(&window, &mut frontier.scale),
            None => {
                self.fit.begin(&window, &mut frontier.scale);
                None
            }
        };
        if verdict != Some(true) {
            match verdict {
                None => frontier.fitting = Some(finished),
                Some(_) => self.slow_down(path, track, &mut frontier),
            }
            self.frontier = Some(frontier);
            return;
        }
        let kept = if finished { spans } else { self.quiet_knot(spans, room.overlap) };
        for index in 0..kept {
            let mut span = self.span(index, &window, frontier.scale.knot_seconds);
            span.starts_still = index == 0 && !frontier.moving;
            span.ends_still = finished && index + 1 == kept;
            span.ends_section = span.ends_still;
            span.move_end = if span.ends_still { Some(1.0) } else { span.move_end };
            if limits.flex.is_some() {
                let item = track.end();
                outline::trace(&mut track.outline, &window, index, item, span.pose);
            }
            track.push(Item::Span(span));
            self.largest_deviation = self.largest_deviation.max(self.fit.deviations[index]);
        }
        self.pose = self.fit.pose_at(kept);
        if finished {
            return path.clear();
        }
        self.fit.hand_on(kept);
        frontier.state = self.clock.states[kept * STEPS_PER_SPAN];
        frontier.frozen.copy_from_slice(&self.fit.points[kept..kept + 3]);
        (frontier.moving, frontier.retries, frontier.scale.caution) = (true, 0, 1.0);
        let top_speed = limits.per_velocity.iter().take(limits.count).map(|per| per.recip()).sum::<f64>();
        let margin = top_speed * room.overlap as f64 * frontier.scale.knot_seconds;
        frontier.state.distance = path.forget_before(frontier.state.distance, margin);
        self.frontier = Some(frontier);
    }

    fn run_clock(&mut self, path: &mut Path, frontier: &mut Frontier, spans: usize, limits: &Limits) -> bool {
        let Frontier { scale, state, moving, .. } = frontier;
        if !*moving {
            scale.knot_seconds = path.knot_seconds;
        }
        loop {
            let finished = self.clock.run(path, *state, spans, scale, limits);
            let used = self.clock.states.len() / STEPS_PER_SPAN;
            if *moving || !finished || used >= FEWEST_SPANS {
                return finished;
            }
            scale.knot_seconds *= used.max(1) as f64 / (FEWEST_SPANS + 2) as f64;
        }
    }

    /// Picks the knot at which the next window starts. Its frozen control points bind it least where the fit is loose.
    fn quiet_knot(&self, spans: usize, overlap: usize) -> usize {
        let last = spans.saturating_sub(overlap).max(spans / 2);
        let tightness = |knot: &usize| -> f64 {
            self.fit.deviations[knot - 1..(knot + 3).min(spans)].iter().map(Deviation::worst_share).sum()
        };
        let candidates = (last.saturating_sub(overlap).max(1)..=last).rev();
        candidates.min_by(|a, b| tightness(a).total_cmp(&tightness(b))).unwrap_or(last)
    }

    /// Slows the clock after a failed fit. A slow enough clock puts the knots close enough for any path.
    fn slow_down(&mut self, path: &mut Path, track: &mut Track, frontier: &mut Frontier) {
        frontier.retries += 1;
        let states = &self.clock.states;
        if frontier.retries > MOST_RETRIES || states.len() < 4 * STEPS_PER_SPAN {
            self.fallbacks += 1;
            if frontier.moving {
                track.end_section();
            }
            let [a, b, c] = frontier.frozen;
            frontier.frozen = [b + (a - b + (c - b)) / 6.0; 3];
            frontier.state = ClockState::at_rest(frontier.state.distance);
            frontier.moving = false;
            frontier.scale.caution *= 0.5;
            // The controller survives a dead planner, which it would not if this ate all memory.
            assert!(frontier.scale.caution >= LEAST_CAUTION, "a slow enough clock lets any path be fitted");
            return;
        }
        let mut strained = BTreeSet::new();
        for span in self.fit.missed_spans() {
            let state = |knot: usize| states[(knot * STEPS_PER_SPAN).min(states.len() - 1)];
            let first = path.find(state(span.saturating_sub(2)).distance, 0);
            let last = path.find(state(span + 3).distance, first);
            let slower = SLOWER * state(span).speed.max(state(span + 1).speed);
            for piece in &mut path.pieces[first + 1..=last] {
                piece.ceiling = Some(piece.ceiling.map_or(slower, |ceiling| ceiling.min(slower)));
            }
            // If lower ceilings have not helped, it is the clock's own starts and stops that are too sharp.
            strained.extend((first..=last).filter(|_| frontier.retries > 1));
        }
        for index in strained {
            path.pieces[index].acceleration *= SLOWER;
            path.pieces[index].jerk *= SLOWER * SLOWER;
        }
    }

    fn span(&self, index: usize, window: &Window<'_>, seconds: f64) -> Span {
        let [a, b, c, d] = [0, 1, 2, 3].map(|offset| self.fit.points[index + offset]);
        let (bend, next_bend) = (a - b + (c - b), b - c + (d - c));
        let joints = Cubic([
            window.origin + (b + bend / 6.0),
            (c - a) / (2.0 * seconds),
            bend / (2.0 * seconds.powi(2)),
            (next_bend - bend) / (6.0 * seconds.powi(3)),
        ]);
        let path = window.path;
        let distance = |step: usize| window.states[index * STEPS_PER_SPAN + step].distance;
        let first = path.find(distance(0), 0);
        let touched = &path.pieces[first..=path.find(distance(STEPS_PER_SPAN), first)];
        let least = |feed: fn(&Piece) -> f64| touched.iter().map(feed).fold(f64::INFINITY, f64::min);
        let (tip, feed) = match touched.iter().any(|piece| piece.terms.is_timed) {
            true => (headway(&joints, seconds), least(Piece::joint_feed)),
            false => (self.tip(index, &joints, window, seconds), least(|piece| piece.terms.feed)),
        };
        Span {
            room: self.room_to_flex(index, touched, window.limits),
            pose: self.fit.pose_at(index),
            tool_length: path.tool_length,
            joints,
            tip,
            seconds,
            feed,
            slide_acceleration: self.slide_acceleration(index, &touched[0], seconds, window.limits),
            source: path.pieces[path.find(distance(STEPS_PER_SPAN / 2), first)].terms.source,
            move_end: last_move_end(touched, &window.states[index * STEPS_PER_SPAN..][..=STEPS_PER_SPAN]),
            starts_still: false,
            ends_still: false,
            ends_section: false,
        }
    }

    /// Gives what a span leaves of the tolerance for flexing.
    fn room_to_flex(&self, index: usize, pieces: &[Piece], limits: &Limits) -> track::Room {
        let Some(flex) = limits.flex else { return track::Room::default() };
        let least = |of: &dyn Fn(&Piece) -> f64| pieces.iter().map(of).fold(f64::INFINITY, f64::min);
        let used = self.fit.deviations[index].tip_mm;
        let unused = |piece: &Piece| {
            // Where the cycle is long, the lines between set points get what smoothing leaves.
            let for_chords = (limits.chord_sag - piece.terms.spare_tolerance).max(0.0);
            ((1.0 - 3.0 * SAMPLING_SHARE) * piece.terms.tolerance - used - for_chords).max(0.0)
        };
        let left = least(&|piece| piece.terms.flex_tolerance + unused(piece));
        track::Room {
            tolerance_mm: left + used - 2.0 * OUTLINE_SHARE * least(&|piece| piece.terms.tolerance),
            sure_mm: left.min(flex.most_mm),
            calm_mm: SETTLED_SHARE * least(&|piece| piece.terms.flex_tolerance),
        }
    }

    /// Gives a span's further limit on the slides' acceleration. Where the cycle is long for the tolerance, the line
    /// between two set points could otherwise cut a bend by more than was set aside for it.
    fn slide_acceleration(&self, index: usize, piece: &Piece, seconds: f64, limits: &Limits) -> f64 {
        // While the tool axis turns, that line can also carry the tip outside the path.
        let swings = piece.parabola.tilts && piece.terms.tolerance > limits.swing_tolerance();
        let spare = if swings { limits.spare_tolerance(MOST_SWING_MM) } else { piece.terms.spare_tolerance };
        if limits.chord_sag <= spare {
            return f64::INFINITY;
        }
        let reach = (2.5 * limits.cycle_seconds / seconds) as usize + 1;
        let near = index.saturating_sub(reach)..(index + reach + 1).min(self.fit.deviations.len());
        let used =
            self.fit.deviations[near.clone()].iter().copied().fold(Deviation::default(), Deviation::max);
        let left = |tolerance: f64, used: f64| ((1.0 - 3.0 * SAMPLING_SHARE) * tolerance - used).max(0.0);
        let mut room = piece.terms.spare_tolerance + left(piece.terms.tolerance, used.tip_mm);
        if swings {
            room =
                room.min(spare + left(limits.swing_tolerance(), used.swing_share * limits.swing_tolerance()));
        }
        let points = &self.fit.points[near.start..near.end + 3];
        let chord = points[points.len() - 1] - points[0];
        let length: f64 = points.windows(2).map(|pair| (pair[1] - pair[0]).norm()).sum();
        // No part of a polygon this taut is further from its chord than `bow`.
        let bow = 0.5 * (length * length - chord.norm_squared()).max(0.0).sqrt();
        if 2.0 * bow <= room || limits.chord_sag <= room {
            f64::INFINITY
        } else {
            limits.acceleration_for_sag(room)
        }
    }

    /// The cubic through four points of the tip's track. A span turns too little for that to differ from it.
    fn tip(&self, index: usize, joints: &Cubic<6>, window: &Window<'_>, seconds: f64) -> Cubic<3> {
        if window.limits.is_cartesian() {
            return Cubic(joints.0.map(|coefficient| coefficient.xyz()));
        }
        let (near, third) = (self.fit.pose_at(index), seconds / 3.0);
        let [a, b, c, d]: [Vec3; 4] = [0.0, 1.0, 2.0, 3.0].map(|thirds| {
            let [position, ..] = joints.at(thirds * third);
            window.place(&position, &near).map_or(near, |placed| placed.pose).tip
        });
        let (first, second, last) = (b - a, c - b - (b - a), d - a - (c - b) * 3.0);
        Cubic([
            a,
            (first - second / 2.0 + last / 3.0) / third,
            (second - last) / (2.0 * third.powi(2)),
            last / (6.0 * third.powi(3)),
        ])
    }
}

/// The distance through joint space, as a tip that runs along X. A span turns too little for its chord to differ.
fn headway(joints: &Cubic<6>, seconds: f64) -> Cubic<3> {
    let way = (joints.at(seconds)[0] - joints.0[0]).try_normalize(0.0).unwrap_or_default();
    Cubic(joints.0.map(|coefficient| Vec3::x() * coefficient.dot(&way)))
}

/// The share of a span at which the last of its pieces' moves begins. `states` are the span's own.
fn last_move_end(pieces: &[Piece], states: &[ClockState]) -> Option<f64> {
    let distance = pieces.windows(2).rfind(|pair| pair[0].terms.source != pair[1].terms.source)?[1].from;
    let step = states.windows(2).position(|pair| distance <= pair[1].distance)?;
    let share = (distance - states[step].distance) / (states[step + 1].distance - states[step].distance);
    Some(next_stop((step as f64 + share) / STEPS_PER_SPAN as f64).min(1.0))
}

/// Lengths in spans: what the path so far allows, what a full window takes, and what is fitted again in the next.
struct Room {
    known: usize,
    window: usize,
    overlap: usize,
}

impl Frontier {
    fn new(path: &Path) -> Self {
        let knot_seconds = path.knot_seconds;
        Self {
            scale: Scale { knot_seconds, caution: 1.0, known_blend: (0.0, 0.0) },
            state: ClockState::at_rest(0.0),
            origin: path.pieces[0].parabola.start,
            frozen: [JointVector::zeros(); 3],
            moving: false,
            retries: 0,
            fitting: None,
        }
    }
}
