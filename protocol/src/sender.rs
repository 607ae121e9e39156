//! The one client that may send jobs.

use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crate::MAX_MESSAGE_BYTES;
use crate::ring::{Reader, Writer};
use crate::seat::{BEAT, SeatLease};
use crate::segment::{Role, Segment};
use crate::wire::{decode, encode};
use crate::{Entry, Error, JobId, JobKind, Remote, Report, Request, Sample, Start};

/// The sender's pause. A full ring lasts the controller far longer, so it need not spend a system call on waking us.
const NAP: Duration = Duration::from_millis(4);

/// How long a controller may take to answer the opening of a job.
const PATIENCE: Duration = Duration::from_secs(60);

/// The client that sends jobs. Dropping it stops a job that is still running.
pub struct Sender {
    remote: Remote,
    pub(crate) lease: SeatLease,
    /// The thread that beats ends when this is dropped.
    heart: Option<mpsc::Sender<()>>,
    pub(crate) writer: Writer,
    job: JobId,
    report: Option<Report>,
    report_stamp: u64,
    attended: bool,
}

impl Sender {
    /// Becomes the sender of the controller `name`. Fails if that has one already, unless that one is frozen.
    pub fn attach(name: &str) -> Result<(Self, SampleReader), Error> {
        let lease = SeatLease::take(Arc::new(Segment::open(name)?))?;
        let lease = lease.ok_or_else(|| Error::SenderTaken(name.into()))?;
        let (mut sender, samples) = Self::on(lease.clone());
        let (heart, dropped) = mpsc::channel();
        sender.heart = Some(heart);
        sender.beat();
        thread::Builder::new().name("heartbeat".into()).spawn(move || {
            while dropped.recv_timeout(BEAT) == Err(RecvTimeoutError::Timeout) {
                lease.beat();
            }
        })?;
        Ok((sender, samples))
    }

    pub(crate) fn on(lease: SeatLease) -> (Self, SampleReader) {
        let seat = lease.memory();
        let writer = Writer::new(&seat.requests.ring());
        let reader = Reader::new(&lease.segment.layout().samples_for(seat), MAX_MESSAGE_BYTES);
        let remote = Remote { segment: lease.segment.clone() };
        let samples = SampleReader { lease: lease.clone(), reader };
        (
            Self {
                remote,
                lease,
                heart: None,
                writer,
                job: JobId(0),
                report: None,
                report_stamp: 0,
                attended: false,
            },
            samples,
        )
    }

    pub fn remote(&self) -> &Remote {
        &self.remote
    }

    /// Opens a job, and returns once the controller has taken it up or turned it down.
    pub fn begin(&mut self, start: Start, kind: JobKind) -> Result<JobId, Error> {
        let job = self.stage_begin(start, kind);
        let deadline = Instant::now() + PATIENCE;
        self.sleep_until(|sender| match sender.flush() && sender.remote.status()?.job == Some(job) {
            false if Instant::now() > deadline => Err(Error::Silent),
            taken => Ok(taken),
        })
        .inspect_err(|_| self.abandon())?;
        Ok(job)
    }

    /// Sends an entry, sleeping while the ring is full. Gives `false` if the job is over already.
    pub fn send(&mut self, entry: &Entry) -> Result<bool, Error> {
        self.stage(entry)?;
        self.sleep_until(|sender| Ok(sender.flush()))?;
        Ok(self.report.is_none())
    }

    /// Sleeps until the job is over.
    pub fn wait(&mut self) -> Result<Report, Error> {
        loop {
            if let Some(report) = &self.report {
                return Ok(report.clone());
            }
            self.sleep_until(|_| Ok(false))?;
        }
    }

    /// Leaves the job, which makes the controller stop it.
    pub fn abandon(&mut self) {
        self.stand_by(JobId(0));
    }

    /// Makes this sender's later jobs wait at tool changes and program stops, even on a warm machine.
    pub fn expect_operator(&mut self) {
        self.attended = true;
    }

    /// Shows that the sender is not frozen. One that was [attached](Self::attach) does so by itself.
    pub fn beat(&self) {
        self.lease.beat();
    }

    /// Opens a job as [`begin`](Self::begin) does, but without waiting: follow it with [`flush`](Self::flush).
    pub fn stage_begin(&mut self, start: Start, kind: JobKind) -> JobId {
        self.stand_by(JobId(self.remote.segment.layout().next_serial()));
        encode(
            &Request::<&Entry>::Begin { job: self.job, start, kind, attended: self.attended },
            self.writer.stage(),
        );
        self.job
    }

    /// Stages an entry as [`send`](Self::send) does, but without waiting. The last message must have been flushed.
    pub fn stage(&mut self, entry: &Entry) -> Result<(), Error> {
        let bytes = self.writer.stage();
        encode(&Request::Entry(entry), bytes);
        let size = bytes.len();
        if size > MAX_MESSAGE_BYTES {
            self.writer.discard();
            return Err(Error::TooLarge(size, MAX_MESSAGE_BYTES));
        }
        Ok(())
    }

    /// Writes what fits of the staged message, and says whether all of it has gone.
    pub fn flush(&mut self) -> bool {
        self.lease.is_current() && self.writer.flush(&self.lease.memory().requests.ring())
    }

    /// The report on the present job, once that is over.
    pub fn poll_report(&mut self) -> Result<Option<&Report>, Error> {
        let stamp = self.remote.segment.layout().report.board().stamp();
        if self.report.is_none() && stamp != self.report_stamp {
            self.report = self.remote.report()?.filter(|report| report.job == self.job);
            self.report_stamp = stamp;
        }
        Ok(self.report.as_ref())
    }

    fn stand_by(&mut self, job: JobId) {
        // Pairs with the load in `OrderPort::is_attended`.
        self.lease.memory().job.store(job.0, Release);
        self.job = job;
        self.report = None;
    }

    /// Sleeps for a moment, unless the job is over. Fails if the controller can no longer end it.
    pub fn nap(&mut self) -> Result<(), Error> {
        // A controller's last act may be its report, so that is looked for after its life.
        let is_alive = self.remote.is_alive();
        if self.poll_report()?.is_some() {
            return Ok(());
        } else if !is_alive {
            return Err(Error::ControllerGone);
        } else if !self.lease.is_current() {
            return Err(Error::Replaced);
        }
        thread::sleep(NAP);
        Ok(())
    }

    /// Sleeps until `done` says so, or the job is over.
    fn sleep_until(&mut self, mut done: impl FnMut(&mut Self) -> Result<bool, Error>) -> Result<(), Error> {
        while self.poll_report()?.is_none() && !done(self)? {
            self.nap()?;
        }
        Ok(())
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        self.abandon();
        self.remote.segment.give_up(Role::Sender(self.lease.seat()));
    }
}

/// The trace rows of the sender's jobs. It may be dropped unread.
pub struct SampleReader {
    lease: SeatLease,
    reader: Reader,
}

impl SampleReader {
    pub fn receive(&mut self) -> Result<Option<Sample>, Error> {
        if !self.lease.is_current() {
            return Ok(None);
        }
        Ok(self
            .reader
            .read(&self.lease.segment.layout().samples_for(self.lease.memory()))?
            .map(decode)
            .transpose()?)
    }
}
