//! Files that have been made ready to run, and the one of them that is open on the panel.

use std::collections::VecDeque;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use dmac_api::{ErrorKind as Kind, JobOutline, JobState};
use dmac_cam::{Generator, Stamp};
use dmac_job::cam::CamSession;
use dmac_job::pipeline::CheckedJob;
use dmac_job::{Status, Task};
use dmac_protocol::Spindle;
use dmac_text::{Diagnostic, Lines};
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::refusal::{Answer, Refusal};
use crate::scene::Scene;
use crate::trail::Trail;
use crate::{NAP, Server};

/// How many jobs are kept besides the open one.
const KEPT: usize = 8;
const MOST_LINES: u32 = 1000;
const LONGEST_LINE: usize = 300;

#[derive(Default)]
pub(crate) struct Jobs(Mutex<JobList>);

#[derive(Default)]
struct JobList {
    last_id: u64,
    recent: VecDeque<Arc<Job>>,
    open: Option<Arc<Job>>,
}

pub(crate) struct Job {
    pub(crate) id: u64,
    pub(crate) file: String,
    pub(crate) path: PathBuf,
    pub(crate) cam_session: Arc<Mutex<CamSession>>,
    /// Whether the job is checked, and runs, with spindle and coolant left off.
    pub(crate) is_dry_run: bool,
    /// The revision of the setup when the job was asked for.
    setup_revision: u64,
    pub(crate) facts: Mutex<JobFacts>,
}

/// What is known of a job so far.
#[derive(Default)]
pub(crate) struct JobFacts {
    /// What clients are told of the job. Once its files have `changed`, nothing more will be learnt of it.
    pub(crate) report: dmac_api::Job,
    /// The tool in the spindle when the job was asked for, or that its own run has left there, if known.
    pub(crate) tool: Option<u32>,
    /// What the spindle was doing when the job was asked for, or what its own run has left it doing.
    pub(crate) spindle: Spindle,
    /// The files as they were when they were read.
    pub(crate) inputs: Vec<Stamp>,
    /// A subprogram that a start has met, and the check had not.
    pub(crate) newcomer: Option<PathBuf>,
    /// The file whose lines the moves name.
    pub(crate) listing: PathBuf,
    pub(crate) scene: Option<Arc<Scene>>,
    pub(crate) trail: Arc<Trail>,
}

fn known_tool(status: &Status) -> Option<u32> {
    status.is_tool_known().then(|| status.tool())
}

/// Gives the spindle as the next job will find it. One that another job is turning will have stopped by then.
pub(crate) fn idle_spindle(status: &Status) -> Spindle {
    if status.has_job() { Spindle::Off } else { status.inner.spindle }
}

impl JobFacts {
    /// Marks the job as refused, and drops all that could be taken for a good verdict.
    pub(crate) fn refuse(&mut self, cause: String) {
        self.report.state = JobState::Refused;
        self.report.errors.push(cause);
        self.report.news.clear();
        (self.scene, self.trail) = (None, Arc::default());
        (self.report.planned, self.report.seconds) = (0.0, None);
    }
}

impl Jobs {
    pub(crate) fn open_job(&self) -> Option<Arc<Job>> {
        self.0.lock().open.clone()
    }

    pub(crate) fn close(&self) {
        self.0.lock().open = None;
    }

    fn all(&self) -> Vec<Arc<Job>> {
        let list = self.0.lock();
        list.open.iter().chain(&list.recent).cloned().collect()
    }

    pub(crate) fn find(&self, id: u64) -> Answer<Arc<Job>> {
        self.all().into_iter().find(|job| job.id == id).ok_or_else(|| {
            Refusal::new(Kind::Missing, format!("there is no job {id}; prepare its file again"))
        })
    }
}

impl Server {
    pub(crate) fn prepare_job(self: &Arc<Self>, file: &str, is_dry_run: bool) -> Answer<Arc<Job>> {
        let generator = Generator::within(self.folder.path());
        // The operator is asked for each tool by its number alone.
        let cam_session = CamSession { generator, exports: true, ..CamSession::default() };
        self.prepare_with(file, is_dry_run, Arc::new(Mutex::new(cam_session)))
    }

    fn prepare_with(
        self: &Arc<Self>,
        file: &str,
        is_dry_run: bool,
        cam_session: Arc<Mutex<CamSession>>,
    ) -> Answer<Arc<Job>> {
        let (path, setup_revision) = (self.folder.find(file)?, self.setup.revision());
        let status = self.client.status()?;
        let mut facts = JobFacts {
            tool: known_tool(&status),
            spindle: idle_spindle(&status),
            inputs: vec![Stamp::take(&path)],
            listing: path.clone(),
            ..JobFacts::default()
        };
        let mut list = self.jobs.0.lock();
        // A check cannot be called off, so their number is bounded here.
        if list.recent.len() == KEPT {
            let idle = list.recent.iter().position(|job| job.facts.lock().report.state != JobState::Checking);
            let idle =
                idle.ok_or(Refusal::refused("too many jobs are being checked; wait for one to finish"))?;
            list.recent.remove(idle);
        }
        list.last_id += 1;
        let id = list.last_id;
        facts.report = dmac_api::Job { id, file: file.into(), dry_run: is_dry_run, ..Default::default() };
        let facts = Mutex::new(facts);
        let job =
            Arc::new(Job { id, file: file.into(), path, cam_session, is_dry_run, setup_revision, facts });
        list.recent.push_back(job.clone());
        self.rehearse(&job);
        Ok(job)
    }

    pub(crate) fn open_job(&self, id: u64) -> Answer<Arc<Job>> {
        self.require_no_job()?;
        let job = self.jobs.find(id)?;
        self.jobs.0.lock().open = Some(job.clone());
        Ok(job)
    }

    /// Withdraws the verdicts on files that have changed. That of a job on the machine stands until its end.
    pub(crate) fn withdraw_outdated_verdicts(&self) {
        let running = self.runs.job().map(|job| job.id);
        for job in self.jobs.all().iter().filter(|job| Some(job.id) != running) {
            if let Err(Refusal(error)) = job.require_unchanged() {
                job.withdraw(self.folder.shorten(&error.message));
            }
        }
    }

    /// Checks the open job again, since after a touch-off it lies elsewhere and may fit where it did not. A changed
    /// file is left for the operator to open, so that it cannot pass for the one that was looked at.
    pub(crate) fn renew_open_job(self: &Arc<Self>) {
        let (Some(old), Ok(status)) = (self.jobs.open_job(), self.client.status()) else { return };
        let (state, found) = {
            let facts = old.facts.lock();
            (facts.report.state, (facts.tool, facts.spindle))
        };
        if (old.setup_revision != self.setup.revision()
            || found != (known_tool(&status), idle_spindle(&status)))
            && state != JobState::Checking
            && old.require_unchanged().is_ok()
            && let Ok(new) = self.prepare_with(&old.file, old.is_dry_run, old.cam_session.clone())
        {
            let mut list = self.jobs.0.lock();
            if list.open.as_ref().is_some_and(|open| open.id == old.id) {
                list.open = Some(new);
            }
        }
    }

    pub(crate) fn require_unused(&self, path: &Path) -> Answer<()> {
        let is_it = |input: &Stamp| input.path().canonicalize().is_ok_and(|real| real == path);
        match self.runs.job().is_some_and(|job| job.inputs().iter().any(is_it)) {
            true => Err(Diagnostic::in_file(
                path,
                "the running job needs this file; wait for its end, or use another name",
            )
            .into()),
            false => Ok(()),
        }
    }
}

impl Job {
    pub(crate) fn adapt(&self, task: Task) -> Task {
        if self.is_dry_run { task.dry_run() } else { task }
    }

    fn inputs(&self) -> Vec<Stamp> {
        self.facts.lock().inputs.clone()
    }

    /// Refuses the job if a file has changed: what is run must be what the operator has been shown.
    pub(crate) fn require_unchanged(&self) -> Answer<()> {
        if let Some(path) = &self.facts.lock().newcomer {
            let message = "the job now calls this file, and did not when it was checked; open the job again";
            return Err(Diagnostic::in_file(path, message).into());
        }
        let inputs = self.inputs();
        let Some(input) = inputs.iter().find(|input| Stamp::take(input.path()) != **input) else {
            return Ok(());
        };
        let message = match input.path().exists() {
            true => "the file has changed since the job was checked; open the job again",
            false => "the file is gone since the job was checked; put it back, and open the job again",
        };
        Err(Diagnostic::in_file(input.path(), message).into())
    }

    /// Refuses the job if a new file has taken a subprogram's place, as one can whose name is looked for first.
    pub(crate) fn require_the_same(&self, checked: &CheckedJob) -> Answer<()> {
        let mut facts = self.facts.lock();
        let is_known = |path: &PathBuf| facts.inputs.iter().any(|input| input.path() == path);
        facts.newcomer = checked.reader.subprograms().into_iter().find(|path| !is_known(path));
        drop(facts);
        self.require_unchanged()
    }

    fn withdraw(&self, cause: String) {
        let mut facts = self.facts.lock();
        if facts.report.state != JobState::Checking && facts.report.errors != [cause.as_str()] {
            (facts.report.errors, facts.report.warnings) = (Vec::new(), Vec::new());
            facts.refuse(cause);
            facts.report.changed = true;
            facts.report.revision += 1;
        }
    }

    /// Waits for the verdict, and refuses a job that may not run under it.
    pub(crate) fn await_fit(&self, force: bool, is_cancelled: impl Fn() -> bool) -> Answer<()> {
        while self.facts.lock().report.state == JobState::Checking {
            if is_cancelled() {
                return Err(Refusal::new(Kind::Stopped, "interrupted; the job was not started"));
            }
            thread::sleep(NAP);
        }
        self.require_fit(force)
    }

    pub(crate) fn require_fit(&self, force: bool) -> Answer<()> {
        self.require_unchanged()?;
        let facts = self.facts.lock();
        let verdict = match facts.report.state {
            JobState::Ready => return Ok(()),
            JobState::Failed if force => return Ok(()),
            JobState::Checking => "the job is still being checked; wait for that",
            JobState::Failed => "the job fails its verification, and nothing has moved; mend it",
            _ => "the job was refused; mend it, and open it again",
        };
        let lines: Vec<&str> = facts.report.errors.iter().map(String::as_str).chain([verdict]).collect();
        Err(Refusal::refused(lines.join("\n")))
    }

    pub(crate) fn outline(&self) -> JobOutline {
        let dmac_api::Job { id, state, revision, dry_run, changed, .. } = self.facts.lock().report;
        JobOutline { id, file: self.file.clone(), state, revision, dry_run, changed }
    }

    pub(crate) fn describe(&self) -> dmac_api::Job {
        self.facts.lock().report.clone()
    }

    pub(crate) fn lines(&self, from: u32, count: u32) -> Answer<Value> {
        self.require_unchanged()?;
        let path = self.facts.lock().listing.clone();
        let unreadable = |error| Diagnostic::unreadable(&path, &error);
        let (mut lines, mut found) =
            (Lines::new(File::open(&path).map_err(unreadable)?), Vec::<String>::new());
        while found.len() < count.min(MOST_LINES) as usize && lines.advance().map_err(unreadable)? {
            found.extend((lines.number() >= from).then(|| lines.text().chars().take(LONGEST_LINE).collect()));
        }
        Ok(json!({"from": from.max(1), "lines": found}))
    }
}
