use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use dmac_protocol::JobId;
use dmac_text::Diagnostic;

use crate::file::{self, Stored};
use crate::progress::ProgressFile;
use crate::{LastJob, Progress, Setup};

/// Empty files, which even a full disk has room for. They say that `progress.json` has fallen behind the
/// machine, and that a later job than its own has begun.
const BEHIND: &str = "progress.behind";
const SUPERSEDED: &str = "progress.superseded";

/// A machine's state folder. Any number of processes may use it at once, and any may be killed at any instant.
/// A file that is damaged, or of a newer version, is an error to read and to change.
#[derive(Clone, Debug)]
pub struct Store {
    folder: PathBuf,
}

impl Store {
    /// Opens a state folder, but creates nothing: the folder appears with the first change.
    pub fn open(folder: &Path) -> Result<Self, Diagnostic> {
        let absolute = std::path::absolute(folder).map_err(|error| Diagnostic::unreadable(folder, &error))?;
        if absolute.exists() && !absolute.is_dir() {
            return Err(Diagnostic::in_file(folder, "this is a file; name a folder for the machine's state"));
        }
        Ok(Self { folder: absolute })
    }

    /// The state folder, as an absolute path.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Whether anything was ever stored here, readable or not.
    pub fn has_been_used(&self) -> bool {
        [Setup::FILE_NAME, ProgressFile::FILE_NAME]
            .iter()
            .any(|name| self.folder.join(name).symlink_metadata().is_ok())
    }

    pub fn setup(&self) -> Result<Setup, Diagnostic> {
        Ok(file::read(&self.folder)?.unwrap_or_default())
    }

    /// Changes the setup as it is stored now, and returns once that is on the disk.
    pub fn update<R>(&self, change: impl FnOnce(&mut Setup) -> R) -> Result<R, Diagnostic> {
        file::update(&self.folder, change)
    }

    pub fn last_job(&self) -> Result<Option<LastJob>, Diagnostic> {
        let is_superseded = self.folder.join(SUPERSEDED).exists();
        Ok(self
            .progress_file()?
            .into_last_job()
            .map(|job| LastJob { is_stale: job.is_stale || is_superseded, ..job }))
    }

    /// Saves the last job. Call it once the controller has taken the file up as `id`, before its first entry is sent.
    pub fn save_last_job(&self, job: &LastJob, id: JobId) -> Result<(), Diagnostic> {
        file::update(&self.folder, |file: &mut ProgressFile| file.begin(job, id))?;
        _ = fs::remove_file(self.folder.join(SUPERSEDED));
        Ok(())
    }

    /// Marks the last job as never to be resumed, when a later one runs though it could not be saved.
    pub fn supersede_last_job(&self) -> io::Result<()> {
        File::create(self.folder.join(SUPERSEDED)).map(drop)
    }

    pub fn progress(&self) -> Result<Progress, Diagnostic> {
        Ok(self.progress_file()?.progress())
    }

    /// The file that a running controller keeps locked.
    pub fn controller_lock(&self) -> PathBuf {
        self.folder.join("controller.lock")
    }

    fn progress_file(&self) -> Result<ProgressFile, Diagnostic> {
        let mut file: ProgressFile = file::read(&self.folder)?.unwrap_or_default();
        let is_kept = || File::open(self.controller_lock()).is_ok_and(|lock| lock.try_lock_shared().is_err());
        if self.is_behind() || file.in_use && !is_kept() {
            file.allow_for_loss(self.is_behind());
        }
        Ok(file)
    }

    /// Whether `progress.json` is marked as having fallen behind the machine.
    pub fn is_behind(&self) -> bool {
        self.folder.join(BEHIND).exists()
    }

    /// Marks the folder as used by a starting controller, and gives what the last one left. Call it after
    /// [`has_been_used`](Self::has_been_used) and before any [`save_progress`](Self::save_progress).
    pub fn take_over(&self) -> Result<Progress, Diagnostic> {
        let progress = file::update(&self.folder, |file: &mut ProgressFile| {
            file.allow_for_loss(self.is_behind());
            file.forget_serial();
            file.in_use = true;
            file.progress()
        })?;
        _ = fs::remove_file(self.folder.join(BEHIND));
        Ok(progress)
    }

    /// Saves a controller's progress. It waits for the disk, so keep it off the threads that move the machine. Until
    /// the next save that works, a failed one leaves the record marked as behind.
    pub fn save_progress(&self, changes: &[Progress]) -> Result<(), Diagnostic> {
        let saved = file::update(&self.folder, |file: &mut ProgressFile| {
            changes.iter().for_each(|progress| file.record(progress))
        });
        let mark = self.folder.join(BEHIND);
        // If this fails too, `in_use` is left to put the tool in doubt.
        _ = if saved.is_ok() { fs::remove_file(mark) } else { File::create(mark).map(drop) };
        saved
    }

    /// Marks the folder as free, when a controller ends that has saved all that it knows.
    pub fn hand_over(&self) -> Result<(), Diagnostic> {
        file::update(&self.folder, |file: &mut ProgressFile| file.in_use = false)
    }
}
