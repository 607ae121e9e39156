//! Running jobs, typed G-code and probing cycles.

use std::fmt;
use std::panic::resume_unwind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};

use dmac_program::Modes;
use dmac_protocol::{JobId, Remote, Urgent};
use parking_lot::Mutex;

use super::Client;
use crate::cam::CamSession;
use crate::pipeline::{CheckedJob, Waypoints};
use crate::situation::{Situation, last_job};
use crate::targets::Session;
use crate::{Error, ErrorKind, Notice, Summary, Task};

/// A job that a thread of this process is sending. Dropping it stops the job, and so does the death of this
/// process.
#[must_use = "the job is stopped when this is dropped"]
pub struct RunningJob {
    id: JobId,
    remote: Remote,
    sending: Option<JoinHandle<Result<Summary, Error>>>,
    notices: Receiver<Notice>,
}

/// What the server may lend to a job's start.
#[derive(Default)]
pub struct StartOptions {
    /// The CAM session, which may have the job's tool paths already.
    pub cam_session: Arc<Mutex<CamSession>>,
    pub waypoints: Option<Arc<Mutex<Waypoints>>>,
}

impl Client {
    /// Checks a whole task from where the machine stands, and starts it. A hold or a stop that comes during the
    /// check cancels it.
    pub fn start(&self, task: &Task) -> Result<RunningJob, Error> {
        self.start_unless(task, StartOptions::default(), |_| false)
    }

    /// Starts a job file and waits for its end.
    pub fn run_file(&self, path: impl AsRef<Path>) -> Result<Summary, Error> {
        self.start(&Task::file(path.as_ref()))?.wait()
    }

    /// Gives the job file that was last started and the line that it reached, unless it was finished.
    pub fn unfinished_job(&self) -> Result<Option<(PathBuf, Option<u32>)>, Error> {
        let last = last_job(&self.store, Some(&self.remote))?;
        Ok(last.filter(|job| !job.finished).map(|job| (job.path, job.reached.line())))
    }

    /// Gives the modes that typed G-code starts in, as words: `G1`, `G17`, `G21`, `G91`, `G94`, `F600`.
    pub fn modes(&self) -> Vec<String> {
        self.modes.lock().words(&self.machine)
    }

    /// Makes typed G-code start as a program does, and forgets its parameters.
    pub fn reset_modes(&self) {
        *self.modes.lock() = Modes::default();
    }

    /// Makes this process the controller's sender.
    #[doc(hidden)]
    pub fn take_seat(&self) -> crate::Result<(Session, Situation)> {
        // A new controller under the same name is not the one that this client's orders reach.
        self.ensure_alive()?;
        let (mut session, _) = Session::attach(&self.name)?;
        if self.is_attended {
            session.expect_operator();
        }
        let situation = session.situation(&self.machine, self.store.clone())?;
        Ok((session, situation))
    }

    #[doc(hidden)]
    pub fn start_unless(
        &self,
        task: &Task,
        StartOptions { cam_session, waypoints }: StartOptions,
        is_cancelled: impl Fn(&CheckedJob) -> bool,
    ) -> Result<RunningJob, Error> {
        let (mut session, mut situation) = self.take_seat()?;
        situation.modes = self.modes.lock().clone();
        let (notify, notices) = mpsc::channel();
        let mut job = CheckedJob::open(task, situation, &mut cam_session.lock(), notify, |_, _| {})?;
        job.waypoints = waypoints;
        if is_cancelled(&job) {
            return Err(Error::new(ErrorKind::Stopped, "interrupted; the job was not started"));
        }
        let (id, client) = (session.begin(&mut job)?, self.clone());
        let sending = thread::spawn(move || {
            let report = session.finish(&mut job)?;
            if let Some(modes) = job.modes.take() {
                *client.modes.lock() = modes;
            }
            job.conclude(&report.outcome)?;
            Ok(Summary::new(&client.machine, report.summary))
        });
        Ok(RunningJob { id, remote: self.remote.clone(), sending: Some(sending), notices })
    }
}

impl RunningJob {
    /// Whether [`wait`](Self::wait) would return at once.
    pub fn is_over(&self) -> bool {
        self.sending.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Takes the warnings and measurements since the last call.
    pub fn take_notices(&self) -> Vec<Notice> {
        self.notices.try_iter().collect()
    }

    /// Waits for the job's end. Anything but a job done to its end is an error.
    pub fn wait(self) -> Result<Summary, Error> {
        self.wait_with(|_| {})
    }

    /// Waits for the job's end as [`wait`](Self::wait) does, and passes on each notice as it comes.
    pub fn wait_with(mut self, notify: impl FnMut(Notice)) -> Result<Summary, Error> {
        self.notices.iter().for_each(notify);
        self.sending.take().expect("only this takes it").join().unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl Drop for RunningJob {
    fn drop(&mut self) {
        let Some(sending) = self.sending.take() else { return };
        if self.remote.status().is_ok_and(|status| status.job == Some(self.id)) {
            _ = self.remote.order(Urgent::Stop);
        }
        _ = sending.join();
    }
}

impl fmt::Debug for RunningJob {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("RunningJob").field("is_over", &self.is_over()).finish_non_exhaustive()
    }
}
