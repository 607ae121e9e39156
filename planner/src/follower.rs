//! The servo thread's side. Nothing here allocates, frees, locks or panics.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dmac_kinematics::Joints;
use dmac_protocol::{Action, Source, Tap};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::JointVector;
use crate::flex::Lead;
use crate::limits::Limits;
use crate::plan::{Moment, Plan, Task};
use crate::track::Event;

/// The set point of one servo cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tick {
    pub position: Joints,
    pub velocity: Joints,
    pub acceleration: Joints,
    /// The position, velocity and acceleration by which the motors must lead, for a tool that flexes to follow.
    pub lead: [Joints; 3],
    pub tool_length: f64,
    pub source: Source,
    /// An action, which is reported once, at rest. Nothing more happens until [`Follower::proceed`].
    pub action: Option<Action>,
    /// A tap for someone else to cut. Like an action, it is reported once, at rest, and waits for `proceed`.
    pub tap: Option<Tap>,
    /// Nothing moves, and the tool has settled.
    pub at_rest: bool,
}

impl Tick {
    pub(crate) fn at_rest(position: Joints, tool_length: f64) -> Self {
        Self {
            position,
            velocity: Joints::default(),
            acceleration: Joints::default(),
            lead: Default::default(),
            tool_length,
            source: Source::Unknown,
            action: None,
            tap: None,
            at_rest: true,
        }
    }
}

/// The follower's answer to a proposal. It hands back the plan that it does not need, to be freed elsewhere.
pub(crate) struct Verdict {
    pub(crate) accepted: bool,
    _spare: Arc<Plan>,
}

/// How far the follower has come. The values stand alone, so no ordering is needed; a stale one only makes a
/// proposal late, and the follower turns that down.
#[derive(Default)]
struct Progress {
    /// The step's number, the share of it done, and whether the follower waits there.
    cursor: AtomicU64,
    cycles: AtomicU64,
}

const SHARE_BITS: u32 = 20;
const SHARE_UNITS: f64 = ((1u64 << SHARE_BITS) - 1) as f64;

/// The planner's end of the queues to a follower. One proposal is under way at a time.
pub(crate) struct Link {
    pub(crate) proposals: Producer<Arc<Plan>>,
    pub(crate) verdicts: Consumer<Verdict>,
    progress: Arc<Progress>,
}

impl Link {
    /// Where the follower is in `plan`, rounded up, and whether it waits there for an action or for the tool to settle.
    pub(crate) fn cursor(&self, plan: &Plan) -> (Moment, bool) {
        let word = self.progress.cursor.load(Ordering::Relaxed);
        let step = (word >> (SHARE_BITS + 1)).clamp(plan.first, plan.end_step());
        let share = ((word >> 1) & ((1 << SHARE_BITS) - 1)) as f64 / SHARE_UNITS;
        (Moment { step, seconds: plan.get(step).map_or(0.0, |step| step.seconds * share) }, word & 1 == 1)
    }

    pub(crate) fn cycles(&self) -> u64 {
        self.progress.cycles.load(Ordering::Relaxed)
    }
}

/// Reads the committed plan out, one cycle at a time.
pub struct Follower {
    plan: Arc<Plan>,
    moment: Moment,
    awaits_action: bool,
    awaits_calm: bool,
    lead: Option<Box<Lead>>,
    tick: Tick,
    cycles: u64,
    cycle_seconds: f64,
    travel: [JointVector; 2],
    proposals: Consumer<Arc<Plan>>,
    verdicts: Producer<Verdict>,
    progress: Arc<Progress>,
}

impl Follower {
    pub(crate) fn new(limits: &Limits, tick: Tick, lead: Option<Lead>) -> (Self, Link) {
        let (proposal_sender, proposals) = RingBuffer::new(1);
        let (verdicts, verdict_receiver) = RingBuffer::new(1);
        let progress = Arc::<Progress>::default();
        let link =
            Link { proposals: proposal_sender, verdicts: verdict_receiver, progress: progress.clone() };
        let follower = Self {
            plan: Arc::default(),
            moment: Moment::default(),
            awaits_action: false,
            awaits_calm: false,
            lead: lead.map(Box::new),
            tick,
            cycles: 0,
            cycle_seconds: limits.cycle_seconds,
            travel: [limits.min, limits.max],
            proposals,
            verdicts,
            progress,
        };
        (follower, link)
    }

    pub fn advance(&mut self) -> Tick {
        self.consider_proposal();
        (self.tick.action, self.tick.tap) = (None, None);
        self.awaits_calm = !self.may_go_on();
        let has_moved = !self.awaits_action && !self.awaits_calm && self.follow();
        self.cycles += 1;
        self.publish();
        match &mut self.lead {
            Some(lead) => lead.pass(&self.tick, has_moved),
            None => self.tick,
        }
    }

    /// Puts the follower where the machine now stands, as [`Planner::reseat`](crate::Planner::reseat) does the planner.
    pub fn reseat(&mut self, position: Joints, tool_length: f64) {
        (self.tick.position, self.tick.tool_length, self.tick.source) =
            (position, tool_length, Source::Unknown);
        self.lead.iter_mut().for_each(|lead| lead.rest_at(&self.tick));
    }

    /// Tells of the `acceleration` with which something else moves the machine. The plan waits for the ringing of that.
    pub fn jolt(&mut self, acceleration: &Joints) {
        self.lead.iter_mut().for_each(|lead| lead.jolt(acceleration));
    }

    /// Whether the tool is still enough for the next step. A dwell runs while it settles.
    fn may_go_on(&self) -> bool {
        let (Some(lead), Some(step)) = (&self.lead, self.plan.get(self.moment.step)) else { return true };
        match &step.task {
            Task::Motion(motion) => {
                !motion.sets_out || self.moment.seconds > 0.0 || lead.is_within(motion.room.calm_mm)
            }
            Task::Event(Event::Dwell(_)) => true,
            Task::Event(_) => lead.is_within(lead.settled_mm),
        }
    }

    /// Lets the follower go on, since the last action or tap is done.
    pub fn proceed(&mut self) {
        self.awaits_action = false;
    }

    fn consider_proposal(&mut self) {
        if self.verdicts.is_full() {
            return;
        }
        let Ok(mut plan) = self.proposals.pop() else { return };
        let accepted = self.moment <= plan.diverges;
        if accepted {
            std::mem::swap(&mut self.plan, &mut plan);
        }
        // There is room, so this drops nothing.
        let _ = self.verdicts.push(Verdict { accepted, _spare: plan });
    }

    /// Moves one cycle along the plan, and tells whether that was in a motion. Every rest falls on a cycle, and lasts
    /// for what was left of that cycle.
    fn follow(&mut self) -> bool {
        let Self { plan, moment, tick, lead, .. } = self;
        let mut seconds = moment.seconds + self.cycle_seconds;
        while let Some(step) = plan.get(moment.step) {
            let done = seconds >= step.seconds;
            *moment = if done { Moment::before(moment.step + 1) } else { Moment { seconds, ..*moment } };
            tick.source = step.source;
            match &step.task {
                Task::Motion(motion) if done && !motion.stops => {
                    seconds -= step.seconds;
                    continue;
                }
                Task::Motion(motion) => {
                    let [position, velocity, acceleration, _] = motion.at(seconds.min(step.seconds));
                    // Rounding must not carry a path that touches a limit past it.
                    tick.position = position.sup(&self.travel[0]).inf(&self.travel[1]).into();
                    tick.velocity = if done { Joints::default() } else { velocity.into() };
                    tick.acceleration = if done { Joints::default() } else { acceleration.into() };
                    tick.at_rest = done;
                    lead.iter_mut().for_each(|lead| lead.ringing_mm = motion.ringing_mm);
                }
                Task::Event(Event::Dwell(_)) => {}
                Task::Event(Event::ToolLength(length)) => tick.tool_length = *length,
                Task::Event(Event::Act(action)) => (tick.action, self.awaits_action) = (Some(*action), true),
                Task::Event(Event::Tap(tap)) => (tick.tap, self.awaits_action) = (Some(*tap), true),
            }
            return step.motion().is_some();
        }
        false
    }

    fn publish(&self) {
        let share = self.plan.get(self.moment.step).map_or(0.0, |step| self.moment.seconds / step.seconds);
        let share = (share * SHARE_UNITS).ceil().min(SHARE_UNITS) as u64;
        let share = if self.moment.seconds > 0.0 { share } else { 0 };
        let word =
            (self.moment.step << SHARE_BITS | share) << 1 | u64::from(self.awaits_action || self.awaits_calm);
        self.progress.cursor.store(word, Ordering::Relaxed);
        self.progress.cycles.store(self.cycles, Ordering::Relaxed);
    }
}
