//! Decodes and checks what a client sends. One large curve can keep it busy for long, so nothing urgent
//! goes through here.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, Sender, channel};

use dmac_config::Machine;
use dmac_kinematics::Joints;
use dmac_planner::{Checked, Checker, Refusal};
use dmac_protocol::{Action, Command, Entry, Inbox, JobId, JobKind, Outcome, Request, Start, StopCause};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::link::Seek;

/// How much may wait between the intake and the planner. One entry of any size is always let through.
const QUEUED_ITEMS: usize = 1024;
const QUEUED_BYTES: usize = 4 << 20;

pub(crate) enum Item {
    /// The start of a job. The intake waits for the [`Verdict`] on it.
    Begin {
        id: JobId,
        start: Start,
        kind: JobKind,
        attended: bool,
    },
    Entry {
        checked: Checked,
        bytes: usize,
    },
    /// A probing move, and the stop after it. The intake waits for [`Verdict::GoOn`].
    Probe(Box<[Checked; 2]>, Seek),
}

pub(crate) enum Verdict {
    /// Check this job's entries from here.
    Admit(JobId, Start),
    /// This job's probing move ended here.
    GoOn(JobId, Joints),
    /// Drop the rest of this job.
    Drop(JobId),
}

enum Mode {
    Dropping,
    Waiting,
    Checking(Box<Checker>),
    Probing(Box<Checker>),
}

pub(crate) struct Intake {
    machine: Machine,
    inbox: Inbox,
    job: Option<JobId>,
    mode: Mode,
    items: Producer<Item>,
    /// The bytes in the queue. It is a count and no more, so its additions and subtractions pair with nothing.
    queued_bytes: Arc<AtomicUsize>,
    verdicts: Receiver<Verdict>,
    objections: Sender<(JobId, Outcome)>,
}

/// The supervisor's end of the intake.
pub(crate) struct Supply {
    items: Consumer<Item>,
    queued_bytes: Arc<AtomicUsize>,
    verdicts: Sender<Verdict>,
    objections: Receiver<(JobId, Outcome)>,
}

impl Intake {
    pub(crate) fn new(machine: &Machine, inbox: Inbox) -> (Self, Supply) {
        let (items, supplied) = RingBuffer::new(QUEUED_ITEMS);
        let ((verdicts, given), (objections, raised)) = (channel(), channel());
        let queued_bytes = Arc::<AtomicUsize>::default();
        let supply =
            Supply { items: supplied, queued_bytes: queued_bytes.clone(), verdicts, objections: raised };
        let machine = machine.clone();
        (
            Self {
                machine,
                inbox,
                job: None,
                mode: Mode::Dropping,
                items,
                queued_bytes,
                verdicts: given,
                objections,
            },
            supply,
        )
    }

    /// Takes in one request. Gives `false` if there is none, or no room for it.
    pub(crate) fn step(&mut self) -> bool {
        if self.items.slots() < 2 || self.queued_bytes.load(Relaxed) > QUEUED_BYTES {
            return false;
        }
        self.hear_verdicts();
        if matches!(self.mode, Mode::Waiting | Mode::Probing(_)) {
            return false;
        }
        match self.inbox.receive() {
            Ok(None) => return false,
            Ok(Some((Request::Begin { job, start, kind, attended }, _))) => {
                (self.job, self.mode) = (Some(job), Mode::Waiting);
                self.pass_on(Item::Begin { id: job, start, kind, attended });
            }
            Ok(Some((Request::Entry(entry), bytes))) => {
                if let Err(refusal) = self.check(entry, bytes) {
                    self.object(Outcome::Refused { source: refusal.source, message: refusal.to_string() });
                }
            }
            Err(_) => self.object(Outcome::Stopped(StopCause::Garbage)),
        }
        true
    }

    fn hear_verdicts(&mut self) {
        while let Ok(verdict) = self.verdicts.try_recv() {
            match verdict {
                Verdict::Admit(job, start) if self.job == Some(job) => {
                    let checker = Checker::new(&self.machine, &start.joints, start.tool_length);
                    self.mode = Mode::Checking(Box::new(checker));
                }
                Verdict::GoOn(job, joints) if self.job == Some(job) => {
                    if let Mode::Probing(mut checker) = std::mem::replace(&mut self.mode, Mode::Dropping) {
                        checker.stop_at(&self.machine, &joints);
                        self.mode = Mode::Checking(checker);
                    }
                }
                Verdict::Drop(job) if self.job == Some(job) => self.mode = Mode::Dropping,
                _ => {}
            }
        }
    }

    fn check(&mut self, entry: Entry, bytes: usize) -> Result<(), Refusal> {
        let Mode::Checking(mut checker) = std::mem::replace(&mut self.mode, Mode::Dropping) else {
            return Ok(());
        };
        if entry.command.is_probe() {
            let seek = if matches!(entry.command, Command::Probe(_)) { Seek::Touch } else { Seek::Release };
            let stop = Entry { source: entry.source, command: Command::Dwell { seconds: 0.0 } };
            let (before, probe) = (checker.check(stop.clone())?, checker.check(entry)?);
            self.pass_on(Item::Entry { checked: before, bytes: 0 });
            self.pass_on(Item::Probe(Box::new([probe, checker.check(stop)?]), seek));
            self.mode = Mode::Probing(checker);
            return Ok(());
        }
        let is_last = matches!(entry.command, Command::Act(Action::End));
        let checked = checker.check(entry)?;
        self.queued_bytes.fetch_add(bytes, Relaxed);
        self.pass_on(Item::Entry { checked, bytes });
        if !is_last {
            self.mode = Mode::Checking(checker);
        }
        Ok(())
    }

    fn pass_on(&mut self, item: Item) {
        assert!(self.items.push(item).is_ok(), "a step starts with room for two items");
    }

    /// Objects to the job, ahead of the queued entries: a job that cannot be finished is not carried on.
    fn object(&mut self, outcome: Outcome) {
        self.mode = Mode::Dropping;
        if let Some(job) = self.job {
            // The supervisor is gone only when the process is ending.
            _ = self.objections.send((job, outcome));
        }
    }
}

impl Supply {
    pub(crate) fn peek(&self) -> Option<&Item> {
        self.items.peek().ok()
    }

    pub(crate) fn take(&mut self) -> Option<Item> {
        let item = self.items.pop().ok()?;
        if let Item::Entry { bytes, .. } = &item {
            self.queued_bytes.fetch_sub(*bytes, Relaxed);
        }
        Some(item)
    }

    pub(crate) fn give(&self, verdict: Verdict) {
        // The intake is gone only when the process is ending.
        _ = self.verdicts.send(verdict);
    }

    pub(crate) fn next_objection(&self) -> Option<(JobId, Outcome)> {
        self.objections.try_recv().ok()
    }
}
