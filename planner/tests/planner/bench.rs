//! Runs a planner and its follower on a virtual clock.

use std::collections::VecDeque;
use std::path::Path;

use dmac_config::Machine;
use dmac_geometry::{Arc, AxisMotion, Shape, Vec3};
use dmac_kinematics::Joints;
use dmac_planner::{Checked, Checker, Follower, Planner, Tick};
use dmac_protocol::{Command, Entry, Feed, Move, Source};

use crate::judge::assert_machined;

pub(crate) fn preset(name: &str) -> Machine {
    Machine::preset(name).unwrap()
}

/// A three-axis machine with the same limits on each joint.
pub(crate) fn mill(velocity: f64, acceleration: f64, jerk: f64, tolerance: f64) -> Machine {
    let joint = |name| {
        format!(
            "[[joint]]\nname = '{name}'\nmin = -1000\nmax = 1000\nhome = 0\nmax_velocity = {velocity:?}\n\
             max_acceleration = {acceleration:?}\nmax_jerk = {jerk:?}\n"
        )
    };
    let text = format!(
        "name = 'test'\ncycle_us = 1000\ntolerance = {tolerance:?}\nangular_tolerance = 0.05\n\
         [kinematics]\ntype = 'cartesian'\n{}",
        ["X", "Y", "Z"].map(joint).concat()
    );
    Machine::from_toml(&text, Path::new("test.toml")).unwrap()
}

pub(crate) fn cut(shape: Shape, axis: AxisMotion, feed: f64) -> Command {
    let feed = if feed.is_finite() { Feed::PerMinute(feed) } else { Feed::Rapid };
    Command::Move(Move { shape, axis, feed })
}

pub(crate) fn line(to: [f64; 3], feed: f64) -> Command {
    cut(Shape::Line { to: Vec3::from(to) }, AxisMotion::Keep, feed)
}

pub(crate) fn entry(command: &Command, line: usize) -> Entry {
    Entry { source: Source::Line(line as u32), command: command.clone() }
}

pub(crate) fn checker_at_home(machine: &Machine) -> Checker {
    Checker::new(machine, &machine.home(), 0.0)
}

pub(crate) struct Bench {
    pub(crate) machine: Machine,
    pub(crate) planner: Planner,
    pub(crate) checker: Checker,
    pub(crate) ticks: Vec<Tick>,
    follower: Follower,
    queue: VecDeque<Checked>,
    sent: usize,
}

impl Bench {
    pub(crate) fn new(machine: &Machine) -> Self {
        let (planner, mut follower) = dmac_planner::start(machine, &machine.home(), 0.0);
        Self {
            machine: machine.clone(),
            planner,
            checker: checker_at_home(machine),
            ticks: vec![follower.advance()],
            follower,
            queue: VecDeque::new(),
            sent: 0,
        }
    }

    /// Has the job in its queue, and has yet to run.
    pub(crate) fn sent(machine: &Machine, job: &[Command]) -> Self {
        let mut bench = Self::new(machine);
        bench.send(job);
        bench
    }

    /// Runs a whole job.
    pub(crate) fn ran(machine: &Machine, job: &[Command]) -> Self {
        let mut bench = Self::sent(machine, job);
        bench.finish();
        bench
    }

    /// Runs a whole job, and judges the run.
    pub(crate) fn machined(machine: &Machine, job: &[Command]) -> Self {
        let bench = Self::ran(machine, job);
        assert_machined(&bench, job);
        bench
    }

    pub(crate) fn send(&mut self, job: &[Command]) {
        for command in job {
            self.sent += 1;
            self.queue.push_back(self.checker.check(entry(command, self.sent)).unwrap());
        }
    }

    pub(crate) fn plan(&mut self) {
        loop {
            while self.planner.wants_input()
                && let Some(checked) = self.queue.pop_front()
            {
                self.planner.push(checked);
            }
            if !self.planner.work(!self.queue.is_empty()) {
                return;
            }
        }
    }

    /// One servo cycle, without the planner.
    pub(crate) fn follow(&mut self) -> Tick {
        let tick = self.follower.advance();
        self.follower.proceed();
        self.ticks.push(tick);
        tick
    }

    pub(crate) fn run_for(&mut self, seconds: f64) {
        for _ in 0..(seconds / self.machine.cycle_seconds()).round() as usize {
            self.plan();
            self.follow();
        }
    }

    pub(crate) fn is_done(&mut self) -> bool {
        self.plan();
        self.queue.is_empty() && self.planner.is_drained() && self.ticks[self.ticks.len() - 1].at_rest
    }

    pub(crate) fn finish(&mut self) {
        while !self.is_done() {
            self.follow();
            assert!(self.ticks.len() < 3_000_000, "the job does not end");
        }
    }

    pub(crate) fn positions(&self) -> Vec<Joints> {
        self.ticks.iter().map(|tick| tick.position).collect()
    }

    /// From the first motion to the last.
    pub(crate) fn seconds(&self) -> f64 {
        let moves = |pair: &[Tick]| pair[0].position != pair[1].position;
        let (first, last) = (self.ticks.windows(2).position(moves), self.ticks.windows(2).rposition(moves));
        first.zip(last).map_or(0.0, |(first, last)| (last + 1 - first) as f64 * self.machine.cycle_seconds())
    }
}

/// Counter-clockwise about Z, from where the last move ended.
pub(crate) fn arc(to: [f64; 3], center: [f64; 3], angle: f64, feed: f64) -> Command {
    let arc = Arc { to: to.into(), center: center.into(), normal: Vec3::z(), angle };
    cut(Shape::Arc(arc), AxisMotion::Keep, feed)
}

pub(crate) fn tilted_line(to: [f64; 3], axis: [f64; 3], feed: f64) -> Command {
    cut(Shape::Line { to: to.into() }, AxisMotion::To(axis.into()), feed)
}

pub(crate) const RAPID: f64 = f64::INFINITY;
pub(crate) const STOP: Command = Command::Dwell { seconds: 0.0 };
