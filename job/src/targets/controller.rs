//! Sends a job to a controller in another process.

use std::thread;
use std::time::Duration;

use dmac_config::Machine;
use dmac_protocol::{JobId, JobKind, Outcome, Remote, Report, SampleReader, Sender, Status, Urgent};
use dmac_store::Store;

use crate::pipeline::{self, CheckedJob, Source, Target};
use crate::situation::Situation;
use crate::{Error, ErrorKind, Result};

const NAP: Duration = Duration::from_millis(5);

pub struct Session {
    sender: Sender,
    /// The count of holds and stops when the job was asked for.
    halts: u64,
}

impl Session {
    pub fn attach(name: &str) -> Result<(Self, SampleReader)> {
        let (sender, samples) = Sender::attach(name)?;
        Ok((Self { halts: sender.remote().halts(), sender }, samples))
    }

    pub fn remote(&self) -> &Remote {
        self.sender.remote()
    }

    pub fn expect_operator(&mut self) {
        self.sender.expect_operator();
    }

    /// Gives the machine as the next job will find it. The job of an earlier sender may still be braking, and is waited
    /// for.
    pub fn situation(&self, machine: &Machine, store: Store) -> Result<Situation> {
        while self.remote().is_alive() {
            let status = self.remote().status()?;
            if status.job.is_none() {
                return Situation::attached(machine, status, self.remote(), store);
            }
            thread::sleep(NAP);
        }
        Err(dmac_protocol::Error::ControllerGone.into())
    }

    /// Opens a job from where `status` has the machine. Gives the outcome instead, if the controller turns it down.
    pub fn open(&mut self, status: &Status, kind: JobKind) -> Result<(JobId, Option<Outcome>)> {
        let id = self.sender.begin(status.start(), kind)?;
        Ok((id, self.sender.poll_report()?.map(|report| report.outcome.clone())))
    }

    /// Opens a checked job, or fails with the controller's reason. Nothing has moved yet.
    pub fn begin(&mut self, job: &mut CheckedJob) -> Result<JobId> {
        self.ensure_unhalted()?;
        let (id, refusal) = self.open(&job.found, job.kind())?;
        refusal.iter().try_for_each(|outcome| job.conclude(outcome))?;
        self.ensure_unhalted().and_then(|()| job.note_begun(id)).inspect_err(|_| self.sender.abandon())?;
        Ok(id)
    }

    /// Runs the job that was begun to its end.
    pub fn finish(&mut self, job: &mut CheckedJob) -> Result<Report> {
        let report = pipeline::run(job, self, |_| true).inspect_err(|_| self.sender.abandon())?;
        job.note_end(&report, &self.remote().status()?);
        Ok(report)
    }

    fn ensure_unhalted(&self) -> Result<()> {
        if self.remote().halts() == self.halts {
            return Ok(());
        }
        let message =
            "the job was not started, because a hold or a stop came while it was checked; start it again";
        Err(Error::new(ErrorKind::Stopped, message))
    }
}

impl Target for Session {
    fn advance(&mut self, source: &mut impl Source) -> Result<Option<Report>> {
        while self.sender.poll_report()?.is_none() && self.sender.flush() {
            let Some(entry) = source.next() else { break };
            self.sender.stage(&entry)?;
        }
        self.sender.nap()?;
        Ok(self.sender.poll_report()?.cloned())
    }

    fn status(&self) -> Result<Option<Status>> {
        Ok(Some(self.remote().status()?))
    }

    fn stop(&mut self) -> Result<()> {
        Ok(self.remote().order(Urgent::Stop)?)
    }
}
