//! Checks a job and then plans all of it, with no machine, to learn its path and its time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use dmac_api::JobState;
use dmac_cam::Stamp;
use dmac_job::pipeline::CheckedJob;
use dmac_job::situation::Situation;
use dmac_job::targets::PlannerAlone;
use dmac_job::{Notice, Task, pipeline};

use crate::jobs::{Job, JobFacts};
use crate::refusal::{Answer, Refusal};
use crate::scene::Scene;
use crate::trail::Trail;
use crate::{Server, give_way};

/// The part that has been planned is shown after this long, and then whenever the time spent has doubled.
const FIRST_GLIMPSE: Duration = Duration::from_secs(1);
/// The longest job that is planned, since a slip in a feed can make one last for years.
const MOST_HOURS: f64 = 24.0;
const POINTS_PER_LOOK: usize = 1024;

impl Server {
    /// Checks and plans a job on a thread of its own. The planning ends early if the job is forgotten.
    pub(crate) fn rehearse(self: &Arc<Self>, job: &Arc<Job>) {
        let (server, job) = (self.clone(), job.clone());
        thread::spawn(move || {
            give_way();
            let weak = Arc::downgrade(&job);
            let work = AssertUnwindSafe(|| plan(server.check(job)?, &weak));
            if let Err(Refusal(error)) = catch_unwind(work).unwrap_or_else(|_| Err(Refusal::bug())) {
                revise(&weak, |facts| facts.refuse(server.folder.shorten(&error.message)));
            }
        });
    }

    /// Checks a job from where the machine stands if that means anything, and else from home. It means nothing to a job
    /// that was cut short there, perhaps leaning or in the stock, and that will go on by a way of its own.
    fn check(&self, job: Arc<Job>) -> Answer<CheckedJob> {
        let (client, status) = (&self.client, self.client.status()?);
        let mut at_home = Situation::at_home(&client.machine, Some(client.store.clone()))?.read_only();
        at_home.is_preview = true;
        (at_home.status.tool, at_home.status.tool_length) = (status.tool(), status.tool_length());
        at_home.status.tool_is_unknown = !status.is_tool_known();
        at_home.status.spindle = job.facts.lock().spindle;
        let mut here = at_home.clone();
        if status.is_homed() && !status.has_job() {
            here.status.position = status.inner.position;
        }
        let (setup, mut cam_session) = (here.setup.clone(), job.cam_session.lock());
        let task = job.adapt(Task::file(&job.path).forced());
        let mut check_from = |situation| {
            let (notify, notices) = mpsc::channel();
            (CheckedJob::open(&task, situation, &mut cam_session, notify, |_, _| {}), notices)
        };
        let (mut checked, mut notices) = check_from(here);
        let mut obstacle = None;
        if let Some(objection) = objection_to(&checked)
            && client.unfinished_job().ok().flatten().is_some_and(|(path, _)| path == job.path)
        {
            (checked, notices) = check_from(at_home);
            obstacle = objection_to(&checked).is_none().then_some(objection);
        }
        let mut inputs = cam_session.generator.take_inputs();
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
        let report = &mut facts.report;
        report.warnings.extend(obstacle.map(|obstacle| {
            let obstacle = self.folder.shorten(&obstacle);
            format!("it can go on where it was cut short, but not begin again from where the tool stands: {obstacle}")
        }));
        let verified = checked.as_ref().ok().and_then(|checked| checked.verified.as_ref());
        let failures = verified.iter().flat_map(|verified| &verified.failures);
        report.errors.extend(failures.map(|failure| self.folder.shorten(failure)));
        for notice in notices.try_iter() {
            match notice {
                Notice::Warning(text) | Notice::Note(text) => {
                    report.warnings.push(self.folder.shorten(&text))
                }
                notice => report.news.push(notice.to_string()),
            }
        }
        let mut checked = checked?;
        report.state = if report.errors.is_empty() { JobState::Ready } else { JobState::Failed };
        facts.scene = Some(Arc::new(Scene::new(checked.verified.take(), &setup, &client.machine)));
        (facts.report.moves, facts.listing) = (checked.moves, checked.reader.path().into());
        facts.report.revision += 1;
        Ok(checked)
    }
}

fn objection_to(checked: &dmac_job::Result<CheckedJob>) -> Option<String> {
    match checked {
        Ok(checked) => checked.verified.as_ref()?.failures.first().cloned(),
        Err(failure) => Some(failure.to_string()),
    }
}

/// Changes a job's facts, unless nobody wants the job any more or its verdict has been withdrawn.
fn revise(job: &Weak<Job>, change: impl FnOnce(&mut JobFacts)) {
    let Some(job) = job.upgrade() else { return };
    let mut facts = job.facts.lock();
    if !facts.report.changed {
        change(&mut facts);
        facts.report.revision += 1;
    }
}

fn plan(mut checked: CheckedJob, job: &Weak<Job>) -> Answer<()> {
    let (mut planner, mut trail) = (PlannerAlone::new(&mut checked), Trail::default());
    let (began, mut next_glimpse, moves) = (Instant::now(), FIRST_GLIMPSE, checked.moves.max(1));
    let is_too_long = |planner: &PlannerAlone| planner.seconds > 3600.0 * MOST_HOURS;
    let report = pipeline::run(&mut checked, &mut planner, |planner| {
        if planner.points.len() >= POINTS_PER_LOOK {
            planner.points.drain(..).for_each(|point| trail.push(point));
            if began.elapsed() > next_glimpse {
                next_glimpse = 2 * began.elapsed();
                let (trail, planned) = (Arc::new(trail.clone()), planner.moves as f64 / moves as f64);
                revise(job, |facts| (facts.trail, facts.report.planned) = (trail, planned));
            }
        }
        job.strong_count() > 0 && !is_too_long(planner)
    })?;
    if is_too_long(&planner) {
        let warning = format!(
            "the job takes over {MOST_HOURS} hours, and its path and time end there; check its feeds and dwells"
        );
        revise(job, |facts| facts.report.warnings.push(warning));
    } else {
        checked.conclude(&report.outcome)?;
    }
    planner.points.drain(..).for_each(|point| trail.push(point));
    revise(job, |facts| {
        facts.trail = Arc::new(trail);
        facts.report.planned = 1.0;
        facts.report.seconds = Some(planner.seconds);
    });
    Ok(())
}
