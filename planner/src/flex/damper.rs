//! Makes the feed's plans fit a machine that flexes: plans, forecasts, curbs, and plans again.

use dmac_config::{Joint, Machine};

use super::curb::{Breach, Curb, Curber, Limit};
use super::forecast::{Forecast, Prospect};
use super::stray::Course;
use super::{Allowance, Inverse, RESERVED_ANGLE_SHARE};
use crate::JointVector;
use crate::feed::{Feeder, Request, Start};
use crate::limits::{Limits, share_of};
use crate::plan::{Moment, Plan, PlanStep, Task};

const MOST_ROUNDS: u32 = 10;
/// No curb can change the first moments of a plan that takes over in motion. After them a plan keeps a margin, which
/// is there for the next one.
const BEYOND_CURBS_SECONDS: f64 = 0.012;
const MARGIN: f64 = 2e-3;
/// Breaches of one limit within this time are answered as one.
const SAME_BREACH_SECONDS: f64 = 0.01;
/// Each crawl that still shakes the tool is followed by one with this share of its squared speed.
const SLOWER_CRAWL: f64 = 0.4;
/// The widths of dip that are tried when the usual ones fail, in periods of the slowest mode.
const WIDER_DIPS: [f64; 2] = [4.0, 16.0];
const MOST_CRAWLS: i32 = 16;

pub(crate) struct Damper {
    /// The machine at the end of the steps that the follower has finished.
    passed: Forecast,
    course: Course,
    prospects: Vec<Prospect>,
    breaches: Vec<Breach>,
    /// The curbs that the last plan needed, from the span `first_item` on.
    curbs: Vec<Curb>,
    first_item: u64,
    /// What turns the motors' first and second difference into shares of their own limits.
    per_step: JointVector,
    per_bend: JointVector,
    periods: JointVector,
    /// The ringing in millimetres that is as bad as the tool axis using all of its room.
    axis_room_mm: f64,
}

impl Damper {
    pub(crate) fn new(machine: &Machine, allowance: &Allowance, inverse: Inverse) -> Self {
        let cycle = machine.cycle_seconds();
        let flexes = |joint: &Joint| f64::from(!joint.modes.is_empty());
        let room_radians = RESERVED_ANGLE_SHARE * machine.angular_tolerance.to_radians();
        Self {
            passed: Forecast::new(machine, inverse),
            course: Course::new(machine.kinematics.clone(), allowance.most_mm, room_radians),
            prospects: Vec::new(),
            breaches: Vec::new(),
            curbs: Vec::new(),
            first_item: 0,
            per_step: machine.per_joint(|joint| flexes(joint) / (joint.max_velocity * cycle)).into(),
            per_bend: machine
                .per_joint(|joint| flexes(joint) / (joint.max_acceleration * cycle * cycle))
                .into(),
            periods: machine
                .per_joint(|joint| {
                    joint.modes.iter().map(|mode| mode.frequency_hz.recip()).fold(0.0, f64::max)
                })
                .into(),
            axis_room_mm: allowance.reserve(machine.tolerance),
        }
    }

    /// Notes a step that the follower has finished.
    pub(crate) fn pass(&mut self, step: &PlanStep) {
        self.passed.pass(step);
    }

    /// Leaves the feeder with a plan that holds the tolerance at the tool, and tells whether it found one. The plan takes
    /// over at `splice` from `old`, whose steps from `passed` on are still to come.
    pub(crate) fn optimise(
        &mut self,
        feeder: &mut Feeder,
        request: &Request<'_>,
        old: (&Plan, u64, Moment),
        limits: &Limits,
    ) -> bool {
        let none = vec![Curb::default(); request.spans.len()];
        let (mut known, is_moving) = (none.clone(), matches!(request.start, Start::Moving { .. }));
        if let Some(skipped) = request.first_item.checked_sub(self.first_item).filter(|_| is_moving) {
            known.iter_mut().zip(self.curbs.iter().skip(skipped as usize)).for_each(|(new, old)| *new = *old);
        }
        // The curbs that serve a passage at speed may leave too little for braking.
        let may_hinder = !request.cut_short.is_empty() && known != none;
        // A lightly damped mode rings on from every narrow dip, and adds them up. A stop has no time for wide ones.
        let may_widen = request.cut_short.is_empty();
        may_hinder && self.curb((none, 1.0), feeder, request, old, limits)
            || self.curb((known.clone(), 1.0), feeder, request, old, limits)
            || may_widen
                && WIDER_DIPS
                    .iter()
                    .any(|&width| self.curb((known.clone(), width), feeder, request, old, limits))
    }

    /// Plans with `curbs`, and tightens them until the plan holds, by dips of `width` times the usual.
    fn curb(
        &mut self,
        (mut curbs, width): (Vec<Curb>, f64),
        feeder: &mut Feeder,
        request: &Request<'_>,
        (old, passed, splice): (&Plan, u64, Moment),
        limits: &Limits,
    ) -> bool {
        let is_moving = matches!(request.start, Start::Moving { .. });
        let (mut start, mut before) = (None, Vec::new());
        for round in 0..MOST_ROUNDS {
            let curbed = Request { curbs: &curbs, ..*request };
            if !(if round == 0 {
                feeder.optimise(&curbed, limits)
            } else {
                feeder.revise(&curbed, &before, limits)
            }) {
                return false;
            }
            let start = start.get_or_insert_with(|| self.forecast_at(old, passed, splice));
            if self.holds(start, &mut feeder.steps, request, limits) {
                (self.curbs, self.first_item) = (curbs, request.first_item);
                return true;
            }
            if is_moving && round > 1 && self.breaches[0].seconds < 0.25 * BEYOND_CURBS_SECONDS {
                return false;
            }
            let curber = Curber { limits, periods: &(self.periods * width), round };
            before.clone_from(&curbs);
            curber.tighten(&mut curbs, &feeder.steps, &self.breaches);
        }
        false
    }

    /// Plans from rest without the solver, as slowly as it takes.
    pub(crate) fn crawl(&mut self, feeder: &mut Feeder, request: &Request<'_>, limits: &Limits) -> bool {
        self.curbs.clear();
        let start = self.passed.clone();
        (0..MOST_CRAWLS).any(|crawls| {
            feeder.crawl(request, SLOWER_CRAWL.powi(crawls), limits)
                && self.holds(&start, &mut feeder.steps, request, limits)
        })
    }

    /// Drops the curbs from this span on, which served only a stop that will not be made.
    pub(crate) fn forget_from(&mut self, item: u64) {
        self.curbs.truncate(item.saturating_sub(self.first_item) as usize);
    }

    fn forecast_at(&self, plan: &Plan, passed: u64, splice: Moment) -> Forecast {
        let mut forecast = self.passed.clone();
        if !plan.is_at_rest(splice) {
            plan.between(passed, splice.step)
                .iter()
                .chain(&plan.cut_at(splice))
                .for_each(|step| forecast.pass(step));
        }
        forecast
    }

    /// Finds the breaches of `steps`, and tells their stop how much ringing it leaves.
    fn holds(
        &mut self,
        start: &Forecast,
        steps: &mut [PlanStep],
        request: &Request<'_>,
        limits: &Limits,
    ) -> bool {
        let mut forecast = start.clone();
        self.prospects.clear();
        steps.iter().for_each(|step| forecast.run(step, Some(&mut self.prospects)));
        let (marks, span) = (&forecast.marks, &request.spans[0]);
        self.course.lay(marks.iter(), span.pose, span.tool_length);

        self.breaches.clear();
        let first = marks.len() - self.prospects.len() - forecast.delay();
        let (mut ringing_mm, mut latest) = (0.0, [None; 3]);
        for (cycle, prospect) in self.prospects.iter().enumerate() {
            let stray = self.course.stray(first + cycle, prospect, request.outline);
            ringing_mm = stray.reach_mm;
            let (speed, effort) =
                (share_of(&prospect.step, &self.per_step), share_of(&prospect.bend, &self.per_bend));
            let seconds = (cycle as f64 + 0.5 - forecast.delay() as f64) * limits.cycle_seconds;
            let caution = if seconds < BEYOND_CURBS_SECONDS { 1.0 } else { 1.0 + MARGIN };
            let (load, effort) = (caution * stray.load, caution * effort);
            if load <= 1.0 && speed <= 1.0 && effort <= 1.0 {
                continue;
            }
            let over = |values: &JointVector, per_limit: &JointVector| {
                values.component_mul(per_limit).map(|load| f64::from(caution * load.abs() > 1.0))
            };
            let found = [
                (Limit::Tolerance, load, stray.blame),
                (Limit::Velocity, speed, over(&prospect.step, &self.per_step)),
                (Limit::Acceleration, effort, over(&prospect.bend, &self.per_bend)),
            ];
            for ((limit, load, blame), latest) in
                found.into_iter().zip(&mut latest).filter(|(it, _)| it.1 > 1.0 || it.1.is_nan())
            {
                let breach = Breach { limit, seconds, load, blame };
                match *latest {
                    Some((index, since)) if seconds - since < SAME_BREACH_SECONDS => {
                        let known: &mut Breach = &mut self.breaches[index];
                        *known = if load > known.load { breach } else { *known };
                    }
                    _ => {
                        *latest = Some((self.breaches.len(), seconds));
                        self.breaches.push(breach);
                    }
                }
            }
        }
        if let (Some(PlanStep { task: Task::Motion(stop), .. }), Some(last)) =
            (steps.last_mut(), self.prospects.last())
        {
            stop.ringing_mm =
                ringing_mm.max(self.axis_room_mm * self.course.axis_load(last) + last.leftover_mm);
        }
        self.breaches.is_empty()
    }
}
