//! The tool in the spindle, and how far the last job came.

use std::path::PathBuf;

use dmac_config::{Dialect, Machine};
use dmac_geometry::MAX_COORDINATE_MM;
use dmac_protocol::{JobId, Source};
use serde::{Deserialize, Serialize};

use crate::file::{Stored, Version};
use crate::{Setup, WorkOffset};

/// What a controller has to record, as it changes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    /// The job that `source` and `finished` speak of. They are kept only if it is the [`LastJob`], so a typed
    /// command leaves the place to resume from as it is.
    pub job: Option<JobId>,
    pub source: Source,
    pub finished: bool,
    /// The tool in the spindle, or 0.
    pub tool: u32,
    /// Whether the tool may have changed since anyone said which it is. `tool` is then the last that was known.
    pub tool_is_unknown: bool,
    pub tool_length: f64,
}

impl Progress {
    /// What a controller begins with: the tool that the last one left, at its present length.
    #[must_use]
    pub fn at_startup(self, machine: &Machine, setup: &Setup) -> Self {
        let tool_length = setup.length_of(machine, self.tool).unwrap_or(0.0);
        // A real changer crashes on a wrong guess, even on a test bench.
        let may_guess =
            machine.drives.assume_zero && !(machine.drives.are_real() && machine.changer.is_automatic());
        let tool_is_unknown = self.tool_is_unknown && !may_guess || setup.exchange().is_some();
        Self { tool_is_unknown, tool_length, ..self }
    }
}

/// The job file that was last started.
#[derive(Clone, Debug, PartialEq)]
pub struct LastJob {
    pub path: PathBuf,
    /// A hash of the file's bytes, and of each subprogram's.
    pub digest: String,
    /// The work offset that was active when the job began.
    pub work_offset: WorkOffset,
    /// The tool that was loaded when the job began, if any was known to be.
    pub tool: Option<u32>,
    /// How its G-code was read.
    pub dialect: Option<Dialect>,
    pub block_delete: bool,
    pub reached: Source,
    pub finished: bool,
    /// Whether a save has failed since, so that the job may have come further.
    pub is_stale: bool,
}

/// The contents of `progress.json`. Job and place share a file, so that no kill can pair one job with another's place.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ProgressFile {
    version: Version,
    tool: u32,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    tool_is_unknown: bool,
    /// Whether a controller has the folder, or had it and did not make its last save.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) in_use: bool,
    tool_length: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    job: Option<JobRow>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct JobRow {
    path: PathBuf,
    digest: String,
    work_offset: WorkOffset,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tool: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dialect: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    block_delete: bool,
    /// What the running controller calls the job.
    #[serde(skip_serializing_if = "Option::is_none")]
    serial: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u32>,
    #[serde(rename = "move", skip_serializing_if = "Option::is_none")]
    move_number: Option<u32>,
    finished: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    stale: bool,
}

/// With no file, nothing is known.
impl Default for ProgressFile {
    fn default() -> Self {
        Self {
            version: Version::default(),
            tool: 0,
            tool_is_unknown: true,
            in_use: false,
            tool_length: 0.0,
            job: None,
        }
    }
}

impl JobRow {
    fn reach(&mut self, source: Source) {
        if source.line().is_some() {
            (self.line, self.move_number) = (source.line(), source.number());
        }
    }

    fn reached(&self) -> Source {
        match (self.line, self.move_number) {
            (Some(line), Some(number)) => Source::Move { number, line },
            (Some(line), None) => Source::Line(line),
            (None, _) => Source::Unknown,
        }
    }
}

impl ProgressFile {
    pub(crate) fn progress(&self) -> Progress {
        Progress {
            job: self.job.as_ref().and_then(|job| job.serial).map(JobId),
            source: self.job.as_ref().map_or(Source::Unknown, JobRow::reached),
            finished: self.job.as_ref().is_some_and(|job| job.finished),
            tool: self.tool,
            tool_is_unknown: self.tool_is_unknown,
            tool_length: self.tool_length,
        }
    }

    pub(crate) fn into_last_job(self) -> Option<LastJob> {
        self.job.map(|job| LastJob {
            reached: job.reached(),
            path: job.path,
            digest: job.digest,
            work_offset: job.work_offset,
            tool: job.tool,
            dialect: job.dialect.and_then(|name| name.parse().ok()),
            block_delete: job.block_delete,
            finished: job.finished,
            is_stale: job.stale,
        })
    }

    pub(crate) fn begin(&mut self, job: &LastJob, id: JobId) {
        let row = JobRow {
            path: job.path.clone(),
            digest: job.digest.clone(),
            work_offset: job.work_offset,
            tool: job.tool,
            dialect: job.dialect.map(|dialect| dialect.to_string()),
            block_delete: job.block_delete,
            serial: Some(id.0),
            line: None,
            move_number: None,
            finished: job.finished,
            stale: false,
        };
        self.job.insert(row).reach(job.reached);
    }

    pub(crate) fn record(&mut self, progress: &Progress) {
        (self.tool, self.tool_length) = (progress.tool, progress.tool_length);
        self.tool_is_unknown = progress.tool_is_unknown;
        if let (Some(job), Some(JobId(serial))) = (&mut self.job, progress.job)
            && job.serial == Some(serial)
        {
            job.reach(progress.source);
            job.finished = progress.finished;
        }
    }

    /// Allows for a controller that went without its last save. If it `has_failed` to save, more than a moment is lost.
    pub(crate) fn allow_for_loss(&mut self, has_failed: bool) {
        self.tool_is_unknown |= self.in_use;
        if has_failed {
            (self.tool, self.tool_is_unknown, self.tool_length) = (0, true, 0.0);
            self.job.iter_mut().for_each(|job| job.stale = true);
        }
    }

    /// Forgets the job's serial, since every controller counts its jobs from the same number.
    pub(crate) fn forget_serial(&mut self) {
        if let Some(job) = &mut self.job {
            job.serial = None;
        }
    }
}

impl Stored for ProgressFile {
    const FILE_NAME: &str = "progress.json";

    fn check(&self) -> Result<(), String> {
        self.job
            .iter()
            .flat_map(|job| &job.dialect)
            .try_for_each(|name| name.parse::<Dialect>().map(|_| ()))?;
        match self.tool_length.abs() <= MAX_COORDINATE_MM {
            true => Ok(()),
            false => Err(format!("the tool length is {:e}", self.tool_length)),
        }
    }
}
