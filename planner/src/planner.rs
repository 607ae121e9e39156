//! The planner thread's side: takes checked entries through the stages, as far ahead as is needed.

use std::collections::VecDeque;

use dmac_config::Machine;
use dmac_kinematics::Joints;

use crate::JointVector;
use crate::check::{Checked, Work};
use crate::flex::{Damper, Inverse, Lead};
use crate::follower::{Follower, Tick};
use crate::limits::{Limits, pose_at};
use crate::path::{Path, Piece};
use crate::sample::{Line, Parabola, Stops, Stroke, Terms, Walk, grain};
use crate::schedule::{RestPosition, Scheduler};
use crate::smooth::{Deviation, Smoother};
use crate::track::{Event, Item, Place, Track};

/// How many parts of curves may wait to be sampled. One larger curve is still taken whole.
const INBOX_PARTS: usize = 512;
const PIECES_PER_STEP: usize = 512;
/// How long a machine at rest waits for more moves before it sets out on what it has.
const GRACE_SECONDS: f64 = 0.05;
/// In exact path mode, moves that meet at less than this are tangent.
const TANGENT_DEGREES: f64 = 1.0;
/// For about so many cycles around a corner, a long cycle limits the acceleration.
const GENTLE_CYCLES: f64 = 5.0;
/// A lower override holds the machine.
pub const LEAST_FEED_SHARE: f64 = 0.005;
const MOST_FEED_SHARE: f64 = 2.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stats {
    /// A bound on the tip's deviation: the distance to the matching point of the path, not to the nearest.
    pub largest_deviation_mm: f64,
    pub largest_axis_deviation_degrees: f64,
    /// How often a solver failed, and a slower plan took over.
    pub fallbacks: u64,
}

/// Makes a planner and its follower, with the machine at rest at `joints`.
pub fn start(machine: &Machine, joints: &Joints, tool_length: f64) -> (Planner, Follower) {
    let limits = Limits::new(machine);
    let tick = Tick::at_rest(*joints, tool_length);
    let flexing = limits.flex.map(|allowance| {
        let inverse = Inverse::new(machine);
        (Lead::new(machine, &allowance, inverse.clone(), &tick), Damper::new(machine, &allowance, inverse))
    });
    let (lead, damper) = flexing.unzip();
    let (follower, link) = Follower::new(&limits, tick, lead);
    let planner = Planner {
        inbox: VecDeque::new(),
        inbox_parts: 0,
        last_push_cycle: 0,
        sampling: None,
        drawn_degrees: 0.0,
        path: Path::new((*joints).into(), tool_length),
        smoother: Smoother::new(pose_at(machine, joints, tool_length)),
        track: Track::default(),
        scheduler: Scheduler::new(link, RestPosition { joints: (*joints).into(), tool_length }, damper),
        limits,
    };
    (planner, follower)
}

/// The stroke at the front of the inbox, part of the way into the path.
struct Sampling {
    walk: Walk,
    /// The stroke's first parabola, while the section before it is being finished.
    held: Option<Parabola>,
    begun: bool,
}

pub struct Planner {
    limits: Limits,
    inbox: VecDeque<Work>,
    inbox_parts: usize,
    last_push_cycle: u64,
    sampling: Option<Sampling>,
    /// The most that a tool axis was drawn towards the pole.
    drawn_degrees: f64,
    path: Path,
    smoother: Smoother,
    track: Track,
    scheduler: Scheduler,
}

impl Planner {
    pub fn wants_input(&self) -> bool {
        self.inbox_parts < INBOX_PARTS
    }

    /// Queues an entry. Between [`abort`](Self::abort) and the rest that follows it, entries are dropped.
    pub fn push(&mut self, Checked(work): Checked) {
        self.last_push_cycle = self.scheduler.cycles();
        if !self.scheduler.orders.abort && !matches!(work, Work::Nothing) {
            self.inbox_parts += parts(&work);
            self.inbox.push_back(work);
        }
    }

    /// Does one bounded step. False means that there is nothing to do until more input comes or the follower
    /// advances. `input_waiting` promises more entries as soon as they are wanted; without that promise, a
    /// machine that is about to run out of path plans a stop at its end.
    ///
    /// # Panics
    /// If entries were not pushed in the order in which one checker admitted them.
    pub fn work(&mut self, input_waiting: bool) -> bool {
        self.scheduler.listen(&mut self.track, self.limits.cycle_seconds);
        if self.scheduler.orders.abort && self.scheduler.is_finished() {
            self.finish_abort();
        }
        self.scheduler.work(&self.track, &self.limits) || self.lay_track(input_waiting)
    }

    /// Brakes on the path.
    pub fn hold(&mut self) {
        self.scheduler.orders.hold = true;
    }

    /// Ends a hold, and allows the next single step.
    pub fn resume(&mut self) {
        self.scheduler.orders.hold = false;
        self.scheduler.step_on();
    }

    /// Stops at the end of each move. Where moves were blended already, that is within tolerance of the end.
    pub fn set_single_step(&mut self, on: bool) {
        self.scheduler.orders.single_step = on;
    }

    /// Whether the machine stands still, and will until [`resume`](Self::resume) or a higher override.
    pub fn is_standing(&self) -> bool {
        self.scheduler.is_finished() && (self.scheduler.orders.stop() || self.scheduler.is_fenced())
    }

    /// Whether the machine stands at the end of a single step.
    pub fn has_stepped(&self) -> bool {
        self.scheduler.is_finished() && self.scheduler.is_fenced()
    }

    /// Scales the programmed feeds, not rapids: 1 is 100 %, the most is 2, and next to nothing holds.
    pub fn set_feed_override(&mut self, share: f64) {
        self.scheduler.orders.shares.feed = usable_share(share, MOST_FEED_SHARE);
    }

    /// Scales the joints' velocity limits in rapids: 1 is 100 % and the most, and next to nothing holds.
    pub fn set_rapid_override(&mut self, share: f64) {
        self.scheduler.orders.shares.rapid = usable_share(share, 1.0);
    }

    /// Something else has moved the machine. Its follower must be told the same.
    ///
    /// # Panics
    /// Unless the planner is drained.
    pub fn reseat(&mut self, machine: &Machine, joints: &Joints, tool_length: f64) {
        assert!(self.is_drained(), "only a drained planner can be moved");
        (self.path.end, self.path.tool_length) = ((*joints).into(), tool_length);
        self.scheduler.standing = RestPosition { joints: self.path.end, tool_length };
        self.smoother.pose = pose_at(machine, joints, tool_length);
    }

    /// Brakes on the path and drops all that is queued, and any hold. Once [`is_drained`](Self::is_drained),
    /// the next entries must come from a new checker that starts at [`end`](Self::end).
    pub fn abort(&mut self) {
        self.scheduler.orders.abort = true;
        self.inbox.clear();
        self.inbox_parts = 0;
        self.sampling = None;
        self.path.clear();
        self.smoother.abandon_section();
    }

    /// Whether every entry has been carried out, as of the last call of [`work`](Self::work).
    pub fn is_drained(&self) -> bool {
        let planned = self.scheduler.end() == Place::before(self.track.end());
        let empty = self.inbox.is_empty() && self.path.pieces.is_empty();
        empty && planned && self.scheduler.is_finished() && !self.scheduler.orders.abort
    }

    /// The joints and the tool length of a planner that is drained.
    pub fn end(&self) -> (Joints, f64) {
        (self.path.end.into(), self.path.tool_length)
    }

    pub fn stats(&self) -> Stats {
        Stats {
            largest_deviation_mm: self.smoother.largest_deviation.tip_mm,
            largest_axis_deviation_degrees: self.smoother.largest_deviation.axis_degrees + self.drawn_degrees,
            fallbacks: self.smoother.fallbacks + self.scheduler.fallbacks,
        }
    }

    pub fn reset_stats(&mut self) {
        self.smoother.largest_deviation = Deviation::default();
        self.drawn_degrees = 0.0;
        (self.smoother.fallbacks, self.scheduler.fallbacks) = (0, 0);
    }

    fn finish_abort(&mut self) {
        let RestPosition { joints, tool_length } = self.scheduler.standing;
        (self.path.end, self.path.tool_length) =
            (joints.sup(&self.limits.min).inf(&self.limits.max), tool_length);
        self.scheduler.skip_to_end(&mut self.track);
        (self.scheduler.orders.abort, self.scheduler.orders.hold) = (false, false);
    }

    /// Keeps a window of track ahead of the plan.
    fn lay_track(&mut self, input_waiting: bool) -> bool {
        let planned = self.scheduler.end().item;
        let window = match self.track.get(planned) {
            Some(Item::Span(span)) => self.limits.window_spans(span.seconds),
            _ => self.limits.window_spans(f64::INFINITY),
        };
        if self.scheduler.orders.abort || self.track.end() - planned > window as u64 {
            return false;
        }
        if !self.smoother.is_busy() && !self.smoother.can_fill_window(&self.path, &self.limits) {
            if !self.path.is_full() {
                if !self.inbox.is_empty() {
                    self.sample();
                    return true;
                }
                if input_waiting || self.path.pieces.is_empty() || !self.has_waited_enough() {
                    return input_waiting;
                }
            }
            if !self.smoother.can_advance(&self.path, &self.limits) {
                self.path.close();
            }
        }
        self.smoother.work(&mut self.path, &mut self.track, &self.limits);
        true
    }

    fn has_waited_enough(&self) -> bool {
        let waited = (self.scheduler.cycles() - self.last_push_cycle) as f64 * self.limits.cycle_seconds;
        self.scheduler.is_starving(&self.track) && (self.smoother.is_under_way() || waited >= GRACE_SECONDS)
    }

    /// Moves entries from the inbox to the path, or to the track if they happen at rest.
    fn sample(&mut self) {
        for _ in 0..PIECES_PER_STEP {
            let finished = match self.inbox.front() {
                _ if self.path.closed || self.path.is_full() => return,
                None => return,
                Some(Work::Stroke(stroke)) => {
                    sample_stroke(stroke, &mut self.sampling, &mut self.path, &self.limits)
                }
                Some(Work::Line(line)) => add_line(line, &mut self.path, &self.limits),
                Some(_) if !self.path.pieces.is_empty() => return self.path.close(),
                Some(&Work::Event(event, source)) => {
                    if let Event::ToolLength(length) = event {
                        self.path.tool_length = length;
                    }
                    self.track.push(Item::Event(event, source));
                    true
                }
                Some(Work::Nothing) => true,
            };
            if let Some(sampling) = &self.sampling {
                self.drawn_degrees = self.drawn_degrees.max(sampling.walk.drawn_degrees());
            }
            if finished {
                if self.scheduler.orders.single_step {
                    self.path.close();
                }
                self.inbox_parts -= self.inbox.pop_front().as_ref().map_or(0, parts);
            }
        }
    }
}

fn usable_share(share: f64, most: f64) -> f64 {
    if share >= LEAST_FEED_SHARE { share.min(most) } else { 0.0 }
}

fn parts(work: &Work) -> usize {
    if let Work::Stroke(stroke) = work { stroke.curve.part_count() } else { 1 }
}

/// Adds one parabola to the path, and tells whether the stroke is finished.
fn sample_stroke(stroke: &Stroke, state: &mut Option<Sampling>, path: &mut Path, limits: &Limits) -> bool {
    let terms = &stroke.terms;
    let sampling = state.get_or_insert_with(|| {
        assert_joined(&stroke.start, path);
        Sampling { walk: Walk::new(stroke), held: None, begun: false }
    });
    let next = || sampling.walk.next(stroke, limits).expect("the checker has walked this stroke");
    let Some(parabola) = sampling.held.take().or_else(next) else {
        if terms.stops == Stops::AtBothEnds {
            path.close();
        }
        *state = None;
        return true;
    };
    if !sampling.begun && (parabola.end - parabola.start).norm() > grain(terms.tolerance, limits) {
        sampling.begun = true;
        if path.pieces.last().is_some_and(|last| stops_between(last, &parabola, terms, path, limits)) {
            path.close();
            sampling.held = Some(parabola);
            return false;
        }
    }
    path.push(parabola, terms, limits);
    false
}

/// Adds a line to the path, unless the section before it must be finished first. Tells whether it did.
fn add_line(line: &Line, path: &mut Path, limits: &Limits) -> bool {
    let (parabola, terms) = (line.parabola(), &line.terms);
    assert_joined(&parabola.start, path);
    let waits = parabola.tip_length > grain(terms.tolerance, limits)
        && path.pieces.last().is_some_and(|last| stops_between(last, &parabola, terms, path, limits));
    if !waits {
        path.push(parabola, terms, limits);
    }
    if waits || terms.stops == Stops::AtBothEnds {
        path.close();
    }
    !waits
}

fn assert_joined(start: &JointVector, path: &Path) {
    assert!((start - path.end).amax() < 1e-6, "a move starts where the last one ended");
}

/// Whether the machine comes to rest before a move that begins with `parabola`.
fn stops_between(last: &Piece, parabola: &Parabola, terms: &Terms, path: &Path, limits: &Limits) -> bool {
    let by_mode = match terms.stops {
        Stops::AtCorners => {
            last.parabola.derivative(1.0).angle(&parabola.derivative(0.0)).to_degrees() > TANGENT_DEGREES
        }
        stops => stops == Stops::AtBothEnds,
    };
    // A section keeps its knot spacing, which would hold a much tighter tolerance only at a crawl.
    let for_closer_knots = terms.tolerance < last.terms.tolerance
        && limits.knot_seconds(terms.tolerance) < 0.6 * path.knot_seconds;
    // A span has one feed. From a creep, stopping is quicker than creeping through that span's fast part.
    let (slow, fast) = (last.terms.feed.min(terms.feed), last.terms.feed.max(terms.feed));
    let for_a_creep = fast > 10.0 * slow && slow < limits.creep_speed(path.knot_seconds);
    // The ringing that a wider tolerance allowed must die away first.
    let for_calm = terms.flex_tolerance < 0.9 * last.terms.flex_tolerance;
    by_mode
        || for_calm
        || for_closer_knots
        || for_a_creep
        || is_quicker_to_stop(last, parabola, terms, limits)
}

/// Where the cycle is long for the tolerance, the slides must accelerate gently all round a corner. A stop falls on a
/// cycle and cuts nothing off, so it may take less time.
fn is_quicker_to_stop(last: &Piece, parabola: &Parabola, terms: &Terms, limits: &Limits) -> bool {
    if limits.chord_sag <= terms.spare_tolerance {
        return false;
    }
    let (cycle, turn) =
        (limits.cycle_seconds, 0.5 * last.parabola.derivative(1.0).angle(&parabola.derivative(0.0)));
    let length =
        last.length.min((parabola.end - parabola.start).norm()).min(GENTLE_CYCLES * cycle * last.speed);
    let (gentle, passing) =
        (limits.acceleration_for_sag(terms.spare_tolerance), terms.spare_tolerance / (cycle * turn.sin()));
    let blending = 2.0 * length / ((passing * passing + gentle * length).sqrt() + passing);
    let stopping =
        (32.0 * length / last.jerk).cbrt().max(2.0 * (length / last.acceleration).sqrt()) + 0.5 * cycle;
    // A kink that lies within the tolerance is smoothed away.
    length * turn.sin() > 2.0 * terms.tolerance && stopping < blending
}
