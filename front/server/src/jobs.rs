//! Files that have been made ready to run, and the one of them that is open on the panel.

use std::collections::VecDeque;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use dmac_api::{ErrorKind as Kind, JobState};
use dmac_cam::{Generator, Stamp};
use dmac_protocol::Spindle;
use dmac_text::{Diagnostic, Lines};
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::refusal::{Answer, Refusal};
use super::runs::{Launch, RunKind};
use super::scene::Scene;
use super::status::Sight;
use super::trail::Trail;
use super::{NAP, Station};
use crate::direct::Studio;
use crate::job::CheckedJob;
use crate::{Place, Status, Task};

/// Besides the open one.
const KEPT: usize = 8;
const MOST_LINES: u32 = 1000;
const LONGEST_LINE: usize = 300;

#[derive(Default)]
pub(super) struct Jobs(Mutex<Shelf>);

#[derive(Default)]
struct Shelf {
    last_id: u64,
    recent: VecDeque<Arc<Job>>,
    open: Option<Arc<Job>>,
}

pub(super) struct Job {
    pub(super) id: u64,
    file: String,
    pub(super) path: PathBuf,
    pub(super) studio: Arc<Mutex<Studio>>,
    /// It is checked, and runs, with spindle and coolant left off.
    pub(super) is_dry_run: bool,
    /// When it was asked for.
    setup_revision: u64,
    pub(super) facts: Mutex<Facts>,
}

/// What is known of a job so far.
pub(super) struct Facts {
    /// Rises with each change.
    pub(super) revision: u64,
    pub(super) state: JobState,
    pub(super) errors: Vec<String>,
    pub(super) warnings: Vec<String>,
    pub(super) news: Vec<String>,
    pub(super) moves: u64,
    /// The tool in the spindle when it was asked for, or that its own run has left there, if known.
    pub(super) tool: Option<u32>,
    /// The spindle, likewise.
    pub(super) spindle: Spindle,
    /// The files as they were when they were read.
    pub(super) inputs: Vec<Stamp>,
    /// A subprogram that a start has met, and the check had not.
    pub(super) newcomer: Option<PathBuf>,
    /// Its files are no longer those, and nothing more will be learnt of the job.
    pub(super) has_changed: bool,
    /// The file whose lines the moves name.
    pub(super) listing: PathBuf,
    pub(super) scene: Option<Arc<Scene>>,
    pub(super) trail: Arc<Trail>,
    /// The share of its moves that have been planned.
    pub(super) planned: f64,
    pub(super) seconds: Option<f64>,
}

fn known_tool(status: &Status) -> Option<u32> {
    status.is_tool_known().then(|| status.tool())
}

/// As the next job will find it. One that another job is turning will have stopped by then.
pub(super) fn idle_spindle(status: &Status) -> Spindle {
    if status.has_job() { Spindle::Off } else { status.inner.spindle }
}

impl Facts {
    /// Also drops all that could be taken for a good verdict.
    pub(super) fn refuse(&mut self, cause: String) {
        self.state = JobState::Refused;
        self.errors.push(cause);
        self.news.clear();
        (self.scene, self.trail) = (None, Arc::default());
        (self.planned, self.seconds) = (0.0, None);
    }
}

impl Jobs {
    pub(super) fn open_job(&self) -> Option<Arc<Job>> {
        self.0.lock().open.clone()
    }

    fn all(&self) -> Vec<Arc<Job>> {
        let shelf = self.0.lock();
        shelf.open.iter().chain(&shelf.recent).cloned().collect()
    }

    pub(super) fn find(&self, id: u64) -> Answer<Arc<Job>> {
        self.all().into_iter().find(|job| job.id == id).ok_or_else(|| {
            Refusal::new(Kind::Missing, format!("there is no job {id}; prepare its file again"))
        })
    }
}

impl Station {
    pub(super) fn prepare_job(self: &Arc<Self>, file: &str, is_dry_run: bool) -> Answer<Arc<Job>> {
        let generator = Generator::within(self.folder.path());
        // The operator is asked for each tool by its number alone.
        let studio = Studio { generator, exports: true, ..Studio::default() };
        self.prepare_with(file, is_dry_run, Arc::new(Mutex::new(studio)))
    }

    fn prepare_with(
        self: &Arc<Self>,
        file: &str,
        is_dry_run: bool,
        studio: Arc<Mutex<Studio>>,
    ) -> Answer<Arc<Job>> {
        let (path, setup_revision) = (self.folder.find(file)?, self.setup.revision());
        let status = self.client.status()?;
        let facts = Mutex::new(Facts {
            revision: 0,
            state: JobState::Checking,
            errors: Vec::new(),
            warnings: Vec::new(),
            news: Vec::new(),
            moves: 0,
            tool: known_tool(&status),
            spindle: idle_spindle(&status),
            inputs: vec![Stamp::take(&path)],
            newcomer: None,
            has_changed: false,
            listing: path.clone(),
            scene: None,
            trail: Arc::default(),
            planned: 0.0,
            seconds: None,
        });
        let mut shelf = self.jobs.0.lock();
        // A check cannot be called off, so their number is bounded here.
        if shelf.recent.len() == KEPT {
            let idle = shelf.recent.iter().position(|job| job.facts.lock().state != JobState::Checking);
            let idle =
                idle.ok_or(Refusal::refused("too many jobs are being checked; wait for one to finish"))?;
            shelf.recent.remove(idle);
        }
        shelf.last_id += 1;
        let job = Arc::new(Job {
            id: shelf.last_id,
            file: file.into(),
            path,
            studio,
            is_dry_run,
            setup_revision,
            facts,
        });
        shelf.recent.push_back(job.clone());
        self.rehearse(&job);
        Ok(job)
    }

    pub(super) fn open_job(&self, id: u64) -> Answer<Arc<Job>> {
        self.require_no_job()?;
        let job = self.jobs.find(id)?;
        self.jobs.0.lock().open = Some(job.clone());
        Ok(job)
    }

    /// A verdict holds only for the files that were read. That of a job on the machine stands until its end.
    pub(super) fn withdraw_outdated_verdicts(&self) {
        let running = self.runs.job().map(|job| job.id);
        for job in self.jobs.all().iter().filter(|job| Some(job.id) != running) {
            if let Err(Refusal(error)) = job.require_unchanged() {
                job.withdraw(self.folder.shorten(&error.message));
            }
        }
    }

    /// After a touch-off the open job lies elsewhere, and may fit where it did not. A file that has changed is
    /// left for the operator to open, so that it cannot pass for the one that was looked at.
    pub(super) fn renew_open_job(self: &Arc<Self>) {
        let (Some(old), Ok(status)) = (self.jobs.open_job(), self.client.status()) else { return };
        let (state, found) = {
            let facts = old.facts.lock();
            (facts.state, (facts.tool, facts.spindle))
        };
        if (old.setup_revision != self.setup.revision()
            || found != (known_tool(&status), idle_spindle(&status)))
            && state != JobState::Checking
            && old.require_unchanged().is_ok()
            && let Ok(new) = self.prepare_with(&old.file, old.is_dry_run, old.studio.clone())
        {
            let mut shelf = self.jobs.0.lock();
            if shelf.open.as_ref().is_some_and(|open| open.id == old.id) {
                shelf.open = Some(new);
            }
        }
    }

    pub(super) fn start_job(
        self: &Arc<Self>,
        id: u64,
        from: Option<&str>,
        force: bool,
        sight: Sight,
    ) -> Answer<Launch> {
        let job = self.jobs.find(id)?;
        let place = from.map(str::parse::<Place>).transpose()?;
        job.require_fit(force)?;
        self.open_job(id)?;
        let task = place.map_or(Task::file(&job.path), |place| Task::file_from(&job.path, place));
        self.launch_open_job(if force { task.forced() } else { task }, sight)
    }

    pub(super) fn resume_job(self: &Arc<Self>, sight: Sight) -> Answer<Launch> {
        self.require_no_job()?;
        if self.jobs.open_job().is_some_and(|job| job.is_dry_run) {
            return Err(Refusal::refused(
                "a dry run is open, and going on would be a real cut; open the job without the dry run first",
            ));
        }
        let last = self.client.unfinished_job()?;
        let Some(file) = last.as_ref().and_then(|(path, _)| self.folder.name_of(path)) else {
            // A job from outside the folder cannot be shown, and no other may be while it runs.
            self.jobs.0.lock().open.take_if(|_| last.is_some());
            return self.launch(RunKind::Job, None, Task::last_job(), sight);
        };
        if self.jobs.open_job().is_none_or(|job| job.file != file) {
            self.open_job(self.prepare_job(file, false)?.id)?;
        }
        self.launch_open_job(Task::last_job(), sight)
    }

    fn launch_open_job(self: &Arc<Self>, task: Task, sight: Sight) -> Answer<Launch> {
        self.renew_open_job();
        let job = self.jobs.open_job().ok_or_else(Refusal::bug)?;
        let task = job.adapt(task);
        self.launch(RunKind::Job, Some(job), task, sight)
    }

    pub(super) fn require_unused(&self, path: &Path) -> Answer<()> {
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
    pub(super) fn adapt(&self, task: Task) -> Task {
        if self.is_dry_run { task.dry_run() } else { task }
    }

    fn inputs(&self) -> Vec<Stamp> {
        self.facts.lock().inputs.clone()
    }

    /// What is run must be what the operator has been shown.
    pub(super) fn require_unchanged(&self) -> Answer<()> {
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

    /// A new file can take a subprogram's place, if its name is looked for first.
    pub(super) fn require_the_same(&self, checked: &CheckedJob) -> Answer<()> {
        let mut facts = self.facts.lock();
        let is_known = |path: &PathBuf| facts.inputs.iter().any(|input| input.path() == path);
        facts.newcomer = checked.reader.subprograms().into_iter().find(|path| !is_known(path));
        drop(facts);
        self.require_unchanged()
    }

    fn withdraw(&self, cause: String) {
        let mut facts = self.facts.lock();
        if facts.state != JobState::Checking && facts.errors != [cause.as_str()] {
            (facts.errors, facts.warnings) = (Vec::new(), Vec::new());
            facts.refuse(cause);
            facts.has_changed = true;
            facts.revision += 1;
        }
    }

    /// Nothing runs under a verdict that says that it may not.
    pub(super) fn await_fit(&self, force: bool, is_cancelled: impl Fn() -> bool) -> Answer<()> {
        while self.facts.lock().state == JobState::Checking {
            if is_cancelled() {
                return Err(Refusal::new(Kind::Stopped, "interrupted; the job was not started"));
            }
            thread::sleep(NAP);
        }
        self.require_fit(force)
    }

    fn require_fit(&self, force: bool) -> Answer<()> {
        self.require_unchanged()?;
        let facts = self.facts.lock();
        let verdict = match facts.state {
            JobState::Ready => return Ok(()),
            JobState::Failed if force => return Ok(()),
            JobState::Checking => "the job is still being checked; wait for that",
            JobState::Failed => "the job fails its verification, and nothing has moved; mend it",
            _ => "the job was refused; mend it, and open it again",
        };
        let lines: Vec<&str> = facts.errors.iter().map(String::as_str).chain([verdict]).collect();
        Err(Refusal::refused(lines.join("\n")))
    }

    pub(super) fn outline(&self) -> Value {
        let facts = self.facts.lock();
        json!({
            "id": self.id, "file": self.file, "state": facts.state, "revision": facts.revision,
            "dry_run": self.is_dry_run, "changed": facts.has_changed,
        })
    }

    pub(super) fn describe(&self) -> Value {
        let Facts { revision, state, errors, warnings, news, moves, planned, seconds, has_changed, .. } =
            &*self.facts.lock();
        json!({
            "id": self.id, "file": self.file, "state": state, "revision": revision, "errors": errors,
            "warnings": warnings, "news": news, "moves": moves, "planned": planned, "seconds": seconds,
            "dry_run": self.is_dry_run, "changed": has_changed,
        })
    }

    pub(super) fn lines(&self, from: u32, count: u32) -> Answer<Value> {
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
