//! Files that have been made ready to run, and the one of them that is open on the panel.

use std::collections::VecDeque;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dmac_api::{ErrorKind as Kind, JobState};
use dmac_cam::{Generator, Stamp};
use dmac_text::{Diagnostic, Lines};
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::Station;
use super::refusal::{Answer, Refusal};
use super::runs::{Launch, RunKind};
use super::scene::Scene;
use super::status::Sight;
use super::trail::Trail;
use crate::client::Means;
use crate::direct::Studio;
use crate::{Place, Task};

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
    /// The setup's revision, and the tool in the spindle, when it was asked for.
    premises: (u64, u32),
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
    /// The files as they were when they were read.
    pub(super) inputs: Vec<Stamp>,
    /// The file whose lines the moves name.
    pub(super) listing: PathBuf,
    pub(super) scene: Option<Arc<Scene>>,
    pub(super) trail: Arc<Trail>,
    /// The share of its moves that have been planned.
    pub(super) planned: f64,
    pub(super) seconds: Option<f64>,
}

impl Jobs {
    pub(super) fn open_job(&self) -> Option<Arc<Job>> {
        self.0.lock().open.clone()
    }

    pub(super) fn find(&self, id: u64) -> Answer<Arc<Job>> {
        let shelf = self.0.lock();
        let job = shelf.open.iter().chain(&shelf.recent).find(|job| job.id == id).cloned();
        job.ok_or_else(|| {
            Refusal::new(Kind::Missing, format!("there is no job {id}; prepare its file again"))
        })
    }
}

impl Station {
    pub(super) fn prepare_job(self: &Arc<Self>, file: &str) -> Answer<Arc<Job>> {
        let generator = Generator::within(self.folder.path());
        self.prepare_with(file, Arc::new(Mutex::new(Studio { generator, ..Studio::default() })))
    }

    fn prepare_with(self: &Arc<Self>, file: &str, studio: Arc<Mutex<Studio>>) -> Answer<Arc<Job>> {
        let (path, premises) = (self.folder.find(file)?, self.premises()?);
        let facts = Mutex::new(Facts {
            revision: 0,
            state: JobState::Checking,
            errors: Vec::new(),
            warnings: Vec::new(),
            news: Vec::new(),
            moves: 0,
            inputs: vec![Stamp::take(&path)],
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
        let job = Arc::new(Job { id: shelf.last_id, file: file.into(), path, studio, premises, facts });
        shelf.recent.push_back(job.clone());
        self.rehearse(&job);
        Ok(job)
    }

    fn premises(&self) -> Answer<(u64, u32)> {
        Ok((self.setup.revision(), self.client.status()?.tool()))
    }

    pub(super) fn open_job(&self, id: u64) -> Answer<Arc<Job>> {
        self.require_no_job()?;
        let job = self.jobs.find(id)?;
        self.jobs.0.lock().open = Some(job.clone());
        Ok(job)
    }

    /// After a touch-off the open job lies elsewhere, and may fit where it did not.
    pub(super) fn renew_open_job(self: &Arc<Self>) {
        let (Some(old), Ok((setup, tool))) = (self.jobs.open_job(), self.premises()) else { return };
        let state = old.facts.lock().state;
        let is_outdated = old.premises.0 != setup || old.premises.1 != tool && state != JobState::Ready;
        if is_outdated
            && state != JobState::Checking
            && let Ok(new) = self.prepare_with(&old.file, old.studio.clone())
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
        job.require_unchanged()?;
        job.require_fit(force)?;
        self.open_job(id)?;
        self.renew_open_job();
        let task = place.map_or(Task::file(&job.path), |place| Task::file_from(&job.path, place));
        let means = Means { studio: job.studio.clone(), ..Means::default() };
        self.launch(RunKind::Job, Some(job), if force { task.forced() } else { task }, means, sight)
    }

    pub(super) fn resume_job(self: &Arc<Self>, sight: Sight) -> Answer<Launch> {
        self.require_no_job()?;
        let last = self.client.unfinished_job()?;
        let file = last.as_ref().and_then(|(path, _)| self.folder.name_of(path));
        let open =
            self.jobs.open_job().filter(|job| Some(&job.file[..]) == file && job.require_unchanged().is_ok());
        let job = open.map(Ok).or_else(|| file.map(|file| self.prepare_job(file))).transpose()?;
        if last.is_some() {
            self.jobs.0.lock().open.clone_from(&job);
        }
        let means = Means {
            studio: job.as_ref().map(|job| job.studio.clone()).unwrap_or_default(),
            ..Means::default()
        };
        self.launch(RunKind::Job, job, Task::last_job(), means, sight)
    }

    pub(super) fn require_unused(&self, path: &Path) -> Answer<()> {
        let is_input = |job: Arc<Job>| job.facts.lock().inputs.iter().any(|input| input.path() == path);
        match self.runs.job().is_some_and(is_input) {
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
    /// What is run must be what the operator has been shown.
    pub(super) fn require_unchanged(&self) -> Answer<()> {
        let inputs = self.facts.lock().inputs.clone();
        match inputs.iter().find(|input| Stamp::take(input.path()) != **input) {
            Some(input) => Err(Diagnostic::in_file(
                input.path(),
                "the file has changed since the job was checked; open it again",
            )
            .into()),
            None => Ok(()),
        }
    }

    fn require_fit(&self, force: bool) -> Answer<()> {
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
        json!({"id": self.id, "file": self.file, "state": facts.state, "revision": facts.revision})
    }

    pub(super) fn describe(&self) -> Value {
        let Facts { revision, state, errors, warnings, news, moves, planned, seconds, .. } =
            &*self.facts.lock();
        json!({
            "id": self.id, "file": self.file, "state": state, "revision": revision, "errors": errors,
            "warnings": warnings, "news": news, "moves": moves, "planned": planned, "seconds": seconds,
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
