//! Checks a job and then plans all of it, with no machine, to learn its path and its time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use dmac_api::JobState;
use dmac_cam::Stamp;
use dmac_config::Machine;
use dmac_geometry::Pose;
use dmac_planner::{Checker, Tick};
use dmac_program::locate;
use dmac_protocol::{Action, Source, Tap};

use super::jobs::{Facts, Job};
use super::refusal::{Answer, Refusal};
use super::scene::Scene;
use super::trail::{Point, Trail};
use super::{Station, give_way};
use crate::job::CheckedJob;
use crate::situation::Situation;
use crate::waypoints::Waypoints;
use crate::{Notice, Task};

/// The part that has been planned is shown after this long, and then whenever the time spent has doubled.
const FIRST_GLIMPSE: Duration = Duration::from_secs(1);
/// A slip in a feed can make a job last for years.
const MOST_HOURS: f64 = 24.0;
const CYCLES_PER_LOOK: u64 = 4096;
const CYCLES_PER_POINT: u64 = 4;

/// Turns the planner's ticks into points.
struct Tracer<'a> {
    machine: &'a Machine,
    waypoints: Waypoints,
    trail: Trail,
    pose: Pose,
    tool: u32,
    rpm: f64,
    seconds: f64,
}

impl Station {
    /// The planning ends early if the job is forgotten.
    pub(super) fn rehearse(self: &Arc<Self>, job: &Arc<Job>) {
        let (station, job) = (self.clone(), job.clone());
        thread::spawn(move || {
            give_way();
            let weak = Arc::downgrade(&job);
            let work = AssertUnwindSafe(|| plan(station.check(job)?, &station.client.machine, &weak));
            if let Err(Refusal(error)) = catch_unwind(work).unwrap_or_else(|_| Err(Refusal::bug())) {
                revise(&weak, |facts| facts.refuse(station.folder.shorten(&error.message)));
            }
        });
    }

    /// From where the machine stands if that means anything, and else from home. It means nothing to a job that was
    /// cut short there, perhaps leaning or in the stock, and that will go on by a way of its own.
    fn check(&self, job: Arc<Job>) -> Answer<CheckedJob> {
        let (client, status) = (&self.client, self.client.status()?);
        let mut at_home = Situation::at_home(&client.machine, Some(client.store.clone()))?.read_only();
        (at_home.status.tool, at_home.status.tool_length) = (status.tool(), status.tool_length());
        at_home.status.tool_is_unknown = !status.is_tool_known();
        at_home.status.spindle = job.facts.lock().spindle;
        let mut here = at_home.clone();
        if status.is_homed() && !status.has_job() {
            here.status.position = status.inner.position;
        }
        let (setup, mut studio) = (here.setup()?, job.studio.lock());
        let task = job.adapt(Task::file(&job.path).forced());
        let mut check_from = |situation| {
            let (notify, notices) = mpsc::channel();
            (CheckedJob::open(&task, situation, &mut studio, notify, |_, _| {}), notices)
        };
        let (mut checked, mut notices) = check_from(here);
        let mut obstacle = None;
        if let Some(objection) = objection_to(&checked)
            && client.unfinished_job().ok().flatten().is_some_and(|(path, _)| path == job.path)
        {
            (checked, notices) = check_from(at_home);
            obstacle = objection_to(&checked).is_none().then_some(objection);
        }
        let mut inputs = studio.generator.take_inputs();
        let checked = checked.and_then(|mut checked| {
            // Read again after they are stamped, the subprograms are sure to be those that were checked.
            let subprograms = checked.reader.subprograms();
            inputs.extend(subprograms.iter().map(|path| Stamp::take(path)));
            if !subprograms.is_empty() {
                checked.reader.rewind()?;
            }
            Ok(checked)
        });
        let mut facts = job.facts.lock();
        facts.inputs.extend(inputs);
        facts.warnings.extend(obstacle.map(|obstacle| {
            let obstacle = self.folder.shorten(&obstacle);
            format!("it can go on where it was cut short, but not begin again from where the tool stands: {obstacle}")
        }));
        let verified = checked.as_ref().ok().and_then(|checked| checked.verified.as_ref());
        let failures = verified.map_or(&[][..], |verified| &verified.failures);
        for notice in notices.try_iter() {
            match notice {
                Notice::Warning(text) if failures.contains(&text) => {
                    facts.errors.push(self.folder.shorten(&text))
                }
                Notice::Warning(text) | Notice::Note(text) => facts.warnings.push(self.folder.shorten(&text)),
                notice => facts.news.push(notice.to_string()),
            }
        }
        let mut checked = checked?;
        facts.state = if facts.errors.is_empty() { JobState::Ready } else { JobState::Failed };
        facts.scene = Some(Arc::new(Scene::new(checked.verified.take(), &setup, &client.machine)));
        (facts.moves, facts.listing) = (checked.moves, checked.reader.path().into());
        facts.revision += 1;
        Ok(checked)
    }
}

fn objection_to(checked: &crate::error::Result<CheckedJob>) -> Option<String> {
    match checked {
        Ok(checked) => checked.verified.as_ref()?.failures.first().cloned(),
        Err(failure) => Some(failure.0.to_string()),
    }
}

/// Does nothing if nobody wants the job any more, or its verdict has been withdrawn.
fn revise(job: &Weak<Job>, change: impl FnOnce(&mut Facts)) {
    let Some(job) = job.upgrade() else { return };
    let mut facts = job.facts.lock();
    if !facts.has_changed {
        change(&mut facts);
        facts.revision += 1;
    }
}

/// A probe runs to the end of its search, and nothing waits for the spindle, an input or the operator.
fn plan(
    CheckedJob { mut reader, found, moves, .. }: CheckedJob,
    machine: &Machine,
    job: &Weak<Job>,
) -> Answer<()> {
    let mut checker = Checker::new(machine, &found.position, found.tool_length);
    let (mut planner, mut follower) = dmac_planner::start(machine, &found.position, found.tool_length);
    let (waypoints, trail) = (Waypoints::default(), Trail::default());
    let (pose, rpm) = (checker.pose(), found.spindle.rpm().abs());
    let mut tracer = Tracer { machine, waypoints, trail, pose, tool: found.tool, rpm, seconds: 0.0 };
    let (began, mut next_glimpse, mut moves_read) = (Instant::now(), FIRST_GLIMPSE, 0_u64);
    let (mut has_more, mut last) = (true, follower.advance());
    tracer.add(&last);
    for cycle in 1_u64.. {
        loop {
            while has_more && planner.wants_input() {
                let Some(entry) = reader.next().transpose()? else {
                    has_more = false;
                    break;
                };
                moves_read += u64::from(entry.command.is_motion());
                tracer.waypoints.push(&entry, reader.whereabouts());
                planner.push(
                    checker.check(entry).map_err(|refusal| locate(reader.path(), refusal.source, refusal))?,
                );
            }
            if !(planner.work(has_more) || has_more && planner.wants_input()) {
                break;
            }
        }
        let tick = follower.advance();
        if tick.source != last.source || tick.tool_length != last.tool_length || cycle % CYCLES_PER_POINT == 0
        {
            tracer.add(&last);
        }
        tracer.seconds += machine.cycle_seconds();
        if tick.action.is_some() || tick.tap.is_some() {
            tracer.act(&tick);
            follower.proceed();
        }
        if tick.action == Some(Action::End) {
            break;
        }
        if tracer.seconds > 3600.0 * MOST_HOURS {
            let warning = format!(
                "the job takes over {MOST_HOURS} hours, and its path and time end there; check its feeds and dwells"
            );
            revise(job, |facts| facts.warnings.push(warning));
            break;
        }
        last = tick;
        if cycle % CYCLES_PER_LOOK == 0 && job.strong_count() == 0 {
            return Ok(());
        } else if cycle % CYCLES_PER_LOOK == 0 && began.elapsed() > next_glimpse {
            next_glimpse = 2 * began.elapsed();
            let (trail, planned) = (Arc::new(tracer.trail.clone()), moves_read as f64 / moves.max(1) as f64);
            revise(job, |facts| (facts.trail, facts.planned) = (trail, planned));
        }
    }
    let trail = Arc::new(tracer.trail);
    revise(job, |facts| (facts.trail, facts.planned, facts.seconds) = (trail, 1.0, Some(tracer.seconds)));
    Ok(())
}

impl Tracer<'_> {
    fn add(&mut self, tick: &Tick) {
        let pose = self.machine.kinematics.forward(&tick.position, tick.tool_length, &self.pose);
        self.pose = pose.unwrap_or(self.pose);
        // The point ends a stretch, and a waypoint is passed on arrival, so the one before it counts.
        let before = self.waypoints.present().filter(|waypoint| waypoint.source == tick.source);
        let waypoint = self.waypoints.reach(tick.source, self.pose.tip);
        let is_rapid = before.or(waypoint).is_none_or(|waypoint| waypoint.is_rapid || waypoint.end.is_none());
        self.push(tick, self.pose, tick.source, is_rapid);
    }

    fn push(&mut self, tick: &Tick, pose: Pose, source: Source, is_rapid: bool) {
        let angles = self.machine.kinematics.angles(&tick.position);
        let (seconds, tool, tool_length) = (self.seconds, self.tool, tick.tool_length);
        self.trail.push(Point { seconds, pose, angles, source, tool, tool_length, is_rapid });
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
