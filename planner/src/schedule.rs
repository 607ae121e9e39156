//! Decides when to plan which stretch of track, and hands each plan to the follower.
//!
//! A plan takes over from the old one at a moment that the follower has not reached. If it comes late or
//! cannot be found, the old one stands, and that ends at rest.

use std::sync::Arc;

use crate::JointVector;
use crate::feed::{Easing, Feeder, Request, Start};
use crate::flex::Damper;
use crate::follower::Link;
use crate::limits::{Limits, share_of, stop_seconds};
use crate::orders::{Fence, Orders, Shares};
use crate::plan::{Moment, Plan, PlanStep, Task};
use crate::track::{Event, Item, Place, Span, THINNEST_CELL, Track, next_stop};

/// The plan is extended when less than this much of it is settled.
const RESERVE_SECONDS: f64 = 0.3;
/// With less than this much settled, the plan is extended by whatever track there is.
const HUNGRY_SECONDS: f64 = 0.08;
/// How far ahead of the follower a plan takes over at first. It at least doubles whenever one comes late.
const LEAD_SECONDS: f64 = 0.003;
const LONGEST_LEAD_SECONDS: f64 = 0.5;
/// A stop shapes the plan for this many stopping times before it, and for more where it may be curbed.
const TAIL_STOPS: f64 = 1.25;
const CURBED_TAIL_STOPS: f64 = 2.0;
/// A drop in the override to less than this share is made by stopping and setting out again.
const STEEPEST_OVERRIDE: f64 = 0.12;
/// How often a stop gets more room before it is tried from a later moment, and then two times more.
const BRAKING_TRIES: u32 = 5;
/// How many times as long as expected a stop may take.
const SLOWEST_STOP: f64 = 2.0;

/// Where the steps that the follower has finished left the machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RestPosition {
    pub(crate) joints: JointVector,
    pub(crate) tool_length: f64,
}

struct Proposal {
    plan: Arc<Plan>,
    /// The orders that the plan answers, if it changes the course and does not just extend it.
    orders: Option<Orders>,
    begun_cycle: u64,
}

pub(crate) struct Scheduler {
    pub(crate) orders: Orders,
    /// The orders that the committed plan obeys.
    obeyed: Orders,
    fence: Fence,
    plan: Arc<Plan>,
    proposal: Option<Proposal>,
    link: Link,
    cursor: Moment,
    /// The follower's cycle when it was at `cursor`.
    cursor_cycle: u64,
    waits_for_action: bool,
    /// The step number up to which `standing` and `reserve` are brought.
    passed: u64,
    pub(crate) standing: RestPosition,
    /// The time from the start of step `passed` to the first that is not settled.
    reserve_seconds: f64,
    lead_seconds: f64,
    /// After a failure, the next attempt waits for this cycle.
    retry_cycle: u64,
    braking_tries: u32,
    feeder: Feeder,
    damper: Option<Box<Damper>>,
    spans: Vec<Span>,
    pub(crate) fallbacks: u64,
}

impl Scheduler {
    pub(crate) fn new(link: Link, standing: RestPosition, damper: Option<Damper>) -> Self {
        Self {
            orders: Orders::NONE,
            obeyed: Orders::NONE,
            fence: Fence::Open,
            plan: Arc::default(),
            proposal: None,
            link,
            cursor: Moment::default(),
            cursor_cycle: 0,
            waits_for_action: false,
            passed: 0,
            standing,
            reserve_seconds: 0.0,
            lead_seconds: LEAD_SECONDS,
            retry_cycle: 0,
            braking_tries: BRAKING_TRIES,
            feeder: Feeder::default(),
            damper: damper.map(Box::new),
            spans: Vec::new(),
            fallbacks: 0,
        }
    }

    pub(crate) fn cycles(&self) -> u64 {
        self.link.cycles()
    }

    /// How far the committed plan reaches.
    pub(crate) fn end(&self) -> Place {
        self.plan.end
    }

    /// Whether the follower has finished the plan, and no other is on its way.
    pub(crate) fn is_finished(&self) -> bool {
        self.proposal.is_none() && self.passed == self.plan.end_step()
    }

    /// Whether the machine is about to brake for want of track.
    pub(crate) fn is_starving(&self, track: &Track) -> bool {
        let idle = self.proposal.is_none() && !self.orders.stop();
        idle && self.plan.end == Place::before(track.end()) && self.seconds_ahead() < HUNGRY_SECONDS
    }

    /// Goes on from the end of a track whose rest is not wanted. The follower must have finished.
    pub(crate) fn skip_to_end(&mut self, track: &mut Track) {
        let (first, end) = (self.plan.end_step(), Place::before(track.end()));
        self.plan = Arc::new(Plan { first, settled: first, end, ..Plan::default() });
        self.fence = Fence::Open;
        track.forget_before(end.item);
    }

    /// Whether the plan ends where a single step does.
    pub(crate) fn is_fenced(&self) -> bool {
        self.orders.single_step && self.fence.is_reached(self.plan.end)
    }

    /// Lets one more move run, if the last single step is done.
    pub(crate) fn step_on(&mut self) {
        if self.is_fenced() && self.is_finished() {
            self.fence = Fence::After(self.plan.end);
        }
    }

    /// Updates where the single step ends. The first one ends with the first move that leaves room to brake.
    fn keep_fence(&mut self, track: &Track, limits: &Limits) {
        if !self.orders.single_step {
            self.fence = Fence::Open;
        } else if self.fence == Fence::Open {
            let splice = self.earliest_splice(limits);
            let rest = Moment::before(self.plan.next_rest(self.cursor.step));
            let ahead = self.plan.after(splice, 0.65 * self.braking_seconds(splice, limits));
            self.fence = match self.plan.is_at_rest(self.cursor) {
                true => Fence::After(self.plan.place(self.cursor)),
                false if ahead >= rest => Fence::At(self.plan.place(rest)),
                false => Fence::After(self.plan.place(ahead)),
            };
        }
        self.fence.look_ahead(track);
    }

    fn seconds_ahead(&self) -> f64 {
        self.reserve_seconds - self.cursor.seconds
    }

    /// Catches up with the follower.
    pub(crate) fn listen(&mut self, track: &mut Track, cycle_seconds: f64) {
        if let Ok(verdict) = self.link.verdicts.pop()
            && let Some(proposal) = self.proposal.take()
        {
            if verdict.accepted {
                self.plan = proposal.plan;
                self.obeyed = proposal.orders.unwrap_or(self.obeyed);
                (self.lead_seconds, self.braking_tries) = (LEAD_SECONDS, BRAKING_TRIES);
                self.reserve_seconds = duration(self.plan.between(self.passed, self.plan.settled));
            } else {
                let taken = (self.link.cycles() - proposal.begun_cycle) as f64 * cycle_seconds;
                self.lead_seconds = (2.0 * self.lead_seconds).max(1.5 * taken).min(LONGEST_LEAD_SECONDS);
            }
        }
        if self.proposal.is_some() {
            return;
        }
        (self.cursor, self.waits_for_action) = self.link.cursor(&self.plan);
        self.cursor_cycle = self.cycles();
        self.cursor.step = self.cursor.step.max(self.passed);
        for step in self.plan.between(self.passed, self.cursor.step) {
            self.reserve_seconds -= step.seconds;
            self.damper.iter_mut().for_each(|damper| damper.pass(step));
            match step.task {
                Task::Motion(motion) if motion.stops => self.standing.joints = motion.at(step.seconds)[0],
                Task::Event(Event::ToolLength(length)) => self.standing.tool_length = length,
                _ => {}
            }
        }
        self.passed = self.cursor.step;
        track.forget_before(self.plan.place(Moment::before(self.passed)).item);
    }

    /// Plans one window if one is due, and tells whether it did.
    pub(crate) fn work(&mut self, track: &Track, limits: &Limits) -> bool {
        if self.proposal.is_some() || self.cycles() < self.retry_cycle {
            return false;
        }
        self.keep_fence(track, limits);
        // A stop that was planned past an action is never reached while the follower waits at that action.
        if self.orders.stop() && self.waits_for_action && self.cursor.step < self.plan.end_step() {
            return self.change_course(self.cursor, track, limits);
        }
        if self.orders != self.obeyed {
            let splice = self.earliest_splice(limits);
            // A stop that is under way serves every further reason to stop, but for a dwell to be cut short.
            let ahead = self.plan.between(self.cursor.step, self.plan.end_step());
            let cuts_dwell = self.orders.abort != self.obeyed.abort
                && ahead.iter().any(|step| matches!(step.task, Task::Event(_)));
            let stopping = self.obeyed.stop() && self.orders.stop() && !cuts_dwell;
            if stopping || splice.step == self.plan.end_step() {
                self.obeyed = self.orders;
            } else if !self.change_course(splice, track, limits) {
                self.retry_cycle = self.cycles() + 1 + (LEAD_SECONDS / limits.cycle_seconds) as u64;
            }
            return true;
        }
        let may_go_on = !self.orders.stop() && !self.is_fenced();
        may_go_on && self.seconds_ahead() < RESERVE_SECONDS && self.extend(track, limits)
    }

    fn extend(&mut self, track: &Track, limits: &Limits) -> bool {
        let Some(next) = track.get(self.plan.end.item) else { return false };
        let end = Moment::before(self.plan.end_step());
        let span = match *next {
            Item::Span(span) => span,
            Item::Event(event, source) => {
                let seconds = if let Event::Dwell(seconds) = event { seconds } else { 0.0 };
                let step = PlanStep { task: Task::Event(event), seconds, from: self.plan.end, source };
                self.propose(end, &[step], Place::before(self.plan.end.item + 1), 0, None);
                return true;
            }
        };
        let window = limits.window_spans(span.seconds);
        let (known, closed) = known_spans(track, self.plan.end.item, window);
        if known < window && !closed && self.seconds_ahead() >= HUNGRY_SECONDS {
            return false;
        }
        let to = self.fence.limit(Place::before(self.plan.end.item + known as u64));
        let earliest = self.earliest_splice(limits);
        let splice =
            if earliest.step < self.plan.settled { Moment::before(self.plan.settled) } else { earliest };
        // The smoother may have ended the section there after the plan was made.
        let joined = matches!(track.get(self.plan.end.item.wrapping_sub(1)), Some(Item::Span(last)) if !last.ends_section);
        let splice =
            if self.plan.settled < end.step && (joined || self.plan.end.share > 0.0) { splice } else { end };
        if self.run_on(splice, to, None, track, limits) {
            return true;
        }
        // The settled part may leave too little room to slow down, for a curb or on other cells.
        let sooner = self.plan.set_out_before(splice).filter(|start| *start > earliest).unwrap_or(earliest);
        let has_room = sooner < splice && !self.plan.is_at_rest(splice);
        if has_room && self.run_on(sooner, to, None, track, limits) {
            return true;
        }
        self.fallbacks += 1;
        if !self.plan.is_at_rest(splice) && self.run_on(end, to, None, track, limits) {
            return true;
        }
        let request = request(&self.plan, end, to, self.orders.shares, track, &mut self.spans, limits);
        let crawls = match &mut self.damper {
            Some(damper) => damper.crawl(&mut self.feeder, &request, limits),
            None => self.feeder.crawl(&request, 1.0, limits),
        };
        assert!(crawls, "a slow enough plan from rest keeps every limit");
        self.propose_steps(end, to, 0, None);
        true
    }

    fn change_course(&mut self, splice: Moment, track: &Track, limits: &Limits) -> bool {
        let orders = Some(self.orders);
        if self.plan.is_at_rest(splice) {
            let cuts_dwell = u64::from(splice.seconds > 0.0);
            self.propose(splice, &[], self.plan.place(Moment::before(splice.step + cuts_dwell)), 0, orders);
            return true;
        }
        let rest = Moment::before(self.plan.next_rest(splice.step));
        // A machine that is letting go of its brakes cannot help stopping. Trying would only make it creep.
        if self.plan.after(splice, self.letting_go_seconds(splice, limits)) >= rest {
            return self.change_course(rest, track, limits);
        }
        let from = self.plan.place(splice);
        let old = self
            .plan
            .get(splice.step)
            .and_then(PlanStep::motion)
            .map_or(self.orders.shares, |motion| motion.shares);
        let Some(span) = track.section(from.item).next() else { return false };
        let steep = self.orders.shares.of(span) < STEEPEST_OVERRIDE * old.of(span);
        if !(self.orders.stop() || steep || self.fence.is_reached(from)) {
            let planned = self.plan.place(rest).spans_from(from.item).ceil() as usize;
            let (known, _) = known_spans(track, from.item, limits.window_spans(span.seconds).max(planned));
            let to = self.fence.limit(Place::before(from.item + known as u64));
            if self.run_on(splice, to, orders, track, limits) {
                return true;
            }
            // Going faster can wait for another try. Going slower cannot.
            if !old.exceeds(&self.orders.shares) && !self.fence.is_reached(self.plan.end) {
                return false;
            }
        }
        self.brake(splice, old, track, limits)
    }

    /// Proposes a stop from `splice`. Each try gives it more room, until the old plan's own stop is as good.
    fn brake(&mut self, splice: Moment, shares: Shares, track: &Track, limits: &Limits) -> bool {
        let rest = Moment::before(self.plan.next_rest(splice.step));
        let (first, rest_place) = (self.plan.place(splice).item, self.plan.place(rest));
        let estimate = self.braking_seconds(splice, limits);
        let mut seconds = 0.5 * estimate;
        for _ in 0..self.braking_tries {
            let spans = self.plan.place(self.plan.after(splice, seconds)).spans_from(first);
            let to = Place::past(first, next_stop(spans));
            if to >= rest_place {
                // A later moment may be easier to brake from than this one.
                if self.plan.after(splice, 1.5 * estimate) < rest {
                    break;
                }
                self.propose(rest, &[], rest_place, 0, Some(self.orders));
                return true;
            }
            let mut request = request(&self.plan, splice, to, shares, track, &mut self.spans, limits);
            request.cut_short = self.plan.between(splice.step, rest.step);
            // With barely enough room, the solver may find only a stop that ends in a long crawl.
            let longest = SLOWEST_STOP * (seconds + limits.stop_seconds.min(estimate)) + LEAD_SECONDS;
            let old = (&*self.plan, self.passed, splice);
            if optimise(&mut self.feeder, &mut self.damper, &request, old, limits)
                && duration(&self.feeder.steps) <= longest
            {
                self.propose_steps(splice, to, 0, Some(self.orders));
                return true;
            }
            seconds *= 1.3;
        }
        self.braking_tries += 2;
        false
    }

    /// Guesses the time to stop: the longest S-curve to rest that a joint would need on its own.
    fn braking_seconds(&self, moment: Moment, limits: &Limits) -> f64 {
        let Some(motion) = self.plan.get(moment.step).and_then(PlanStep::motion) else { return 0.0 };
        let [_, velocity, acceleration, _] = motion.at(moment.seconds);
        let joint_seconds = |joint: usize| {
            let (most, jerk) = (limits.per_acceleration[joint].recip(), limits.per_jerk[joint].recip());
            let gaining = (acceleration[joint] * velocity[joint].signum()).max(0.0);
            let peak = velocity[joint].abs() + gaining * gaining / (2.0 * jerk);
            stop_seconds(peak, most, jerk) + 2.0 * gaining / jerk
        };
        1.1 * (0..limits.count).map(joint_seconds).fold(limits.cycle_seconds, f64::max)
    }

    /// Gives a little more than the time in which every joint could take its acceleration to zero.
    fn letting_go_seconds(&self, moment: Moment, limits: &Limits) -> f64 {
        let motion = self.plan.get(moment.step).and_then(PlanStep::motion);
        motion.map_or(0.0, |motion| 1.3 * share_of(&motion.at(moment.seconds)[2], &limits.per_jerk))
    }

    /// The first moment at which a new plan can be sure to take over.
    fn earliest_splice(&self, limits: &Limits) -> Moment {
        let lead = if self.waits_for_action { 0.0 } else { self.lead_seconds + 2.0 * limits.cycle_seconds };
        let mut moment = if lead > 0.0 { self.plan.after(self.cursor, lead) } else { self.cursor };
        while let Some(step) = self.plan.get(moment.step) {
            let fit = match step.motion() {
                _ if moment.seconds == 0.0 && self.plan.is_at_rest(moment) => true,
                None => self.orders.abort,
                Some(motion) if motion.timing.jerk != 0.0 => false,
                Some(_) => self.plan.place(moment).spans_from(step.from.item) < 1.0 - THINNEST_CELL,
            };
            if fit {
                break;
            }
            moment = Moment::before(moment.step + 1);
        }
        moment
    }

    /// Proposes the fastest way from `splice` to a stop at `to`, if there is one.
    fn run_on(
        &mut self,
        splice: Moment,
        to: Place,
        orders: Option<Orders>,
        track: &Track,
        limits: &Limits,
    ) -> bool {
        let request = request(&self.plan, splice, to, self.orders.shares, track, &mut self.spans, limits);
        if !optimise(&mut self.feeder, &mut self.damper, &request, (&self.plan, self.passed, splice), limits)
        {
            return false;
        }
        let for_good = self.fence.is_reached(to) || self.spans.last().is_some_and(|span| span.ends_section);
        let tail = if for_good { 0 } else { self.tail_steps(limits) };
        let steps = &self.feeder.steps;
        if let (Some(damper), Some(step)) = (&mut self.damper, steps.get(steps.len() - tail * 3 / 4)) {
            damper.forget_from(step.from.item);
        }
        self.propose_steps(splice, to, tail, orders);
        true
    }

    /// How many of the feeder's steps are shaped by their stop. The tail starts on a knot, so that the next
    /// window can use the same cells, and within a cruise if one ends near it.
    fn tail_steps(&self, limits: &Limits) -> usize {
        let steps = &self.feeder.steps;
        let (mut first, mut seconds) = (steps.len(), 0.0);
        let stops = if self.damper.is_some() { CURBED_TAIL_STOPS } else { TAIL_STOPS };
        while first > 0 && (seconds < stops * limits.stop_seconds || steps[first].from.share != 0.0) {
            first -= 1;
            seconds += steps[first].seconds;
        }
        let cruising = self.feeder.last_cruising_step().filter(|step| (*step..step + 32).contains(&first));
        steps.len() - cruising.unwrap_or(first)
    }

    fn propose_steps(&mut self, splice: Moment, end: Place, tail: usize, orders: Option<Orders>) {
        let steps = std::mem::take(&mut self.feeder.steps);
        self.propose(splice, &steps, end, tail, orders);
        self.feeder.steps = steps;
    }

    fn propose(&mut self, splice: Moment, new: &[PlanStep], end: Place, tail: usize, orders: Option<Orders>) {
        let kept = self.plan.between(self.passed, splice.step);
        let mut steps = Vec::with_capacity(kept.len() + 1 + new.len());
        steps.extend_from_slice(kept);
        steps.extend(self.plan.cut_at(splice));
        steps.extend_from_slice(new);
        let (first, settled) = (self.passed, self.passed + (steps.len() - tail) as u64);
        let plan = Arc::new(Plan { first, steps, diverges: splice, settled, end });
        if self.link.proposals.push(plan.clone()).is_ok() {
            self.proposal = Some(Proposal { plan, orders, begun_cycle: self.cursor_cycle });
        }
    }
}

fn optimise(
    feeder: &mut Feeder,
    damper: &mut Option<Box<Damper>>,
    request: &Request<'_>,
    old: (&Plan, u64, Moment),
    limits: &Limits,
) -> bool {
    match damper {
        Some(damper) => damper.optimise(feeder, request, old, limits),
        None => feeder.optimise(request, limits),
    }
}

fn duration(steps: &[PlanStep]) -> f64 {
    steps.iter().map(|step| step.seconds).sum()
}

/// How many spans of one section follow from `item`, up to `most`, and whether they end it.
fn known_spans(track: &Track, item: u64, most: usize) -> (usize, bool) {
    track.section(item).take(most).fold((0, false), |(count, _), span| (count + 1, span.ends_section))
}

fn request<'a>(
    plan: &Plan,
    splice: Moment,
    to: Place,
    shares: Shares,
    track: &'a Track,
    spans: &'a mut Vec<Span>,
    limits: &Limits,
) -> Request<'a> {
    let from = plan.place(splice);
    let to = to.spans_from(from.item);
    spans.clear();
    spans.extend(track.section(from.item).take(to.ceil() as usize));
    let motion = plan.get(splice.step).and_then(PlanStep::motion).filter(|_| !plan.is_at_rest(splice));
    let start = motion.map_or(Start::Rest, |motion| {
        let [_, speed, acceleration, _] = motion.timing.at(splice.seconds);
        Start::Moving { speed, acceleration }
    });
    let easing = motion.filter(|motion| motion.shares.exceeds(&shares)).map(|motion| Easing {
        old_shares: motion.shares.max(shares),
        until: plan
            .place(plan.after(splice, limits.stop_seconds))
            .spans_from(from.item)
            .max(from.share + 4.0),
    });
    Request {
        spans,
        outline: &track.outline,
        first_item: from.item,
        from: from.share,
        to,
        start,
        shares,
        easing,
        cut_short: &[],
        curbs: &[],
    }
}
