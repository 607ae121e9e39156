//! Runs a job on the planner alone, to learn its path and its time from wherever the machine stands. A probe runs to
//! the end of its search, and nothing waits for the spindle, an input or the operator.

use std::sync::Arc;

use dmac_config::Machine;
use dmac_geometry::Pose;
use dmac_kinematics::Angles;
use dmac_planner::{Checker, Follower, Planner, Tick};
use dmac_protocol::{Action, Outcome, Report, Source, StopCause, Tap};
use parking_lot::Mutex;

use crate::Result;
use crate::pipeline::{self, CheckedJob, Waypoints};

const CYCLES_PER_POINT: u64 = 4;

/// A point of a planned job. All but its place and time is said of the stretch that ends here.
#[derive(Clone, Copy)]
pub struct Point {
    pub seconds: f64,
    pub pose: Pose,
    pub angles: Angles,
    pub source: Source,
    pub tool: u32,
    pub tool_length: f64,
    pub is_rapid: bool,
}

/// A target that only plans. One call of [`advance`](pipeline::Target::advance) is one servo cycle.
pub struct PlannerAlone {
    /// The points that have been planned, until they are taken.
    pub points: Vec<Point>,
    pub seconds: f64,
    /// How many moves the planner has been given.
    pub moves: u64,
    machine: Machine,
    checker: Checker,
    planner: Planner,
    follower: Follower,
    waypoints: Arc<Mutex<Waypoints>>,
    last: Tick,
    cycles: u64,
    pose: Pose,
    tool: u32,
    rpm: f64,
    is_stopped: bool,
}

impl pipeline::Target for PlannerAlone {
    fn advance(&mut self, source: &mut impl pipeline::Source) -> Result<Option<Report>> {
        let ended = |outcome| Ok(Some(Report::unmeasured(outcome)));
        let mut has_more = true;
        loop {
            while has_more && self.planner.wants_input() {
                let Some(entry) = source.next() else {
                    has_more = false;
                    break;
                };
                self.moves += u64::from(entry.command.is_motion());
                match self.checker.check(entry) {
                    Ok(checked) => self.planner.push(checked),
                    Err(refusal) => {
                        return ended(Outcome::Refused {
                            source: refusal.source,
                            message: refusal.to_string(),
                        });
                    }
                }
            }
            if !(self.planner.work(has_more) || has_more && self.planner.wants_input()) {
                break;
            }
        }
        let (tick, last) = (self.follower.advance(), self.last);
        self.cycles += 1;
        if tick.source != last.source
            || tick.tool_length != last.tool_length
            || self.cycles.is_multiple_of(CYCLES_PER_POINT)
        {
            self.add(&last);
        }
        self.seconds += self.machine.cycle_seconds();
        if tick.action.is_some() || tick.tap.is_some() {
            self.act(&tick);
            self.follower.proceed();
        }
        self.last = tick;
        match tick.action {
            Some(Action::End) => ended(Outcome::Done),
            _ if self.is_stopped => ended(Outcome::Stopped(StopCause::Asked)),
            _ => Ok(None),
        }
    }

    fn stop(&mut self) -> Result<()> {
        self.is_stopped = true;
        Ok(())
    }
}

impl PlannerAlone {
    pub fn new(job: &mut CheckedJob) -> Self {
        let CheckedJob { machine, found, waypoints, .. } = job;
        let checker = Checker::new(machine, &found.position, found.tool_length);
        let (planner, mut follower) = dmac_planner::start(machine, &found.position, found.tool_length);
        let first = follower.advance();
        let mut target = Self {
            points: Vec::new(),
            seconds: 0.0,
            moves: 0,
            machine: machine.clone(),
            pose: checker.pose(),
            checker,
            planner,
            follower,
            waypoints: waypoints.insert(Arc::default()).clone(),
            last: first,
            cycles: 0,
            tool: found.tool,
            rpm: found.spindle.rpm().abs(),
            is_stopped: false,
        };
        target.add(&first);
        target
    }

    fn add(&mut self, tick: &Tick) {
        let pose = self.machine.kinematics.forward(&tick.position, tick.tool_length, &self.pose);
        self.pose = pose.unwrap_or(self.pose);
        // The point ends a stretch, and a waypoint is passed on arrival, so the one before it counts.
        let mut waypoints = self.waypoints.lock();
        let before = waypoints.present().filter(|waypoint| waypoint.source == tick.source);
        let waypoint = waypoints.reach(tick.source, self.pose.tip);
        drop(waypoints);
        let is_rapid = before.or(waypoint).is_none_or(|waypoint| waypoint.is_rapid || waypoint.end.is_none());
        self.push(tick, self.pose, tick.source, is_rapid);
    }

    fn push(&mut self, tick: &Tick, pose: Pose, source: Source, is_rapid: bool) {
        let angles = self.machine.kinematics.angles(&tick.position);
        let (seconds, tool, tool_length) = (self.seconds, self.tool, tick.tool_length);
        self.points.push(Point { seconds, pose, angles, source, tool, tool_length, is_rapid });
    }

    fn act(&mut self, tick: &Tick) {
        self.add(tick);
        match (tick.action, tick.tap) {
            (Some(Action::Spindle(spindle)), _) => self.rpm = spindle.rpm().abs(),
            (Some(Action::ToolChange(tool)), _) => self.tool = tool,
            (_, Some(Tap { bottom, pitch, dwell_seconds, .. })) => {
                let stroke = 60.0 * (bottom - self.pose.tip).norm() / (pitch * self.rpm.max(1.0));
                for (tip, pause) in [(bottom, 0.0), (self.pose.tip, dwell_seconds)] {
                    self.seconds += stroke + pause;
                    self.push(tick, Pose { tip, ..self.pose }, tick.source, false);
                }
            }
            _ => {}
        }
    }
}
