//! Sends a job to a controller in another process.

use std::thread;
use std::time::Duration;

use dmac_protocol::{JobId, Remote, Report, SampleReader, Sender, Status, Urgent};

use crate::error::Result;
use crate::job::CheckedJob;
use crate::{Error, ErrorKind};

const NAP: Duration = Duration::from_millis(5);

pub(crate) struct Session {
    sender: Sender,
    /// The count of holds and stops when the job was asked for.
    halts: u64,
}

impl Session {
    pub(crate) fn attach(name: &str) -> Result<(Self, SampleReader)> {
        let (sender, samples) = Sender::attach(name)?;
        Ok((Self { halts: sender.remote().halts(), sender }, samples))
    }

    pub(crate) fn remote(&self) -> &Remote {
        self.sender.remote()
    }

    pub(crate) fn expect_operator(&mut self) {
        self.sender.expect_operator();
    }

    /// The machine as the next job will find it. The job of an earlier sender may still be braking, and is
    /// waited for.
    pub(crate) fn standing(&self) -> Result<Status> {
        while self.remote().is_alive() {
            let status = self.remote().status()?;
            if status.job.is_none() {
                return Ok(status);
            }
            thread::sleep(NAP);
        }
        Err(dmac_protocol::Error::ControllerGone.into())
    }

    /// Opens the job, or fails with the controller's reason. Nothing has moved yet.
    pub(crate) fn begin(&mut self, job: &mut CheckedJob) -> Result<JobId> {
        self.ensure_unhalted()?;
        let id = self.sender.begin(job.found.start(), job.kind())?;
        if let Some(report) = self.sender.poll_report()? {
            job.conclude(&report.outcome)?;
        }
        self.ensure_unhalted().and_then(|()| job.note_begun(id)).inspect_err(|_| self.sender.abandon())?;
        Ok(id)
    }

    /// For a job whose entries are not all known yet.
    pub(crate) fn into_sender(self) -> Sender {
        self.sender
    }

    /// Sends the entries, and waits for the report.
    pub(crate) fn finish(&mut self, job: &mut CheckedJob) -> Result<Report> {
        self.send(job).inspect_err(|_| self.sender.abandon())?;
        if job.has_failed() {
            self.remote().order(Urgent::Stop)?;
        }
        let report = self.sender.wait()?;
        job.note_end(&report, &self.remote().status()?);
        Ok(report)
    }

    fn send(&mut self, job: &mut CheckedJob) -> Result<()> {
        while self.sender.poll_report()?.is_none() {
            match job.next() {
                Some(entry) => self.sender.stage(&entry)?,
                None if job.awaits_probe() => {}
                None => break,
            }
            self.sender.sleep_until(|sender| {
                let is_sent = sender.flush();
                if job.awaits_probe() {
                    job.follow(&sender.remote().status()?);
                }
                Ok(is_sent && !job.awaits_probe())
            })?;
        }
        Ok(())
    }

    fn ensure_unhalted(&self) -> Result<()> {
        if self.remote().halts() == self.halts {
            return Ok(());
        }
        let message =
            "the job was not started, because a hold or a stop came while it was checked; start it again";
        Err(Error::new(ErrorKind::Stopped, message).into())
    }
}
