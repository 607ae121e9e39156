//! The controller on a virtual clock: one thread calls the stages in turn, and every stage finishes its work
//! between two cycles. The same entries and orders therefore give the same samples.

use dmac_config::Machine;
use dmac_protocol::{
    Answer, Entry, Error, Host, JobKind, MachineFile, Order, Report, Sample, Sender, Status, Urgent,
};

use crate::link::Startup;
use crate::stages::{Hardware, Stages, first_status};

/// A controller on a virtual clock. For each job call [`begin`](Self::begin), then [`prepare`](Self::prepare) and
/// [`cycle`](Self::cycle) in turn until `prepare` gives the report.
pub struct Simulation {
    sender: Sender,
    stages: Stages,
    /// A job has been opened, and its report not yet given.
    in_job: bool,
}

impl Simulation {
    pub fn new(machine: &Machine, hardware: Hardware, startup: Startup) -> Result<Self, Error> {
        let unread = MachineFile { origin: machine.name.clone(), ..MachineFile::default() };
        let (host, sender, _) = Host::private(&unread, &first_status())?;
        let mut stages = Stages::new(machine, &startup, hardware, (host.inbox, host.port, host.lifeline));
        // The encoders are read, and warm drives come on, before anything is asked of them.
        loop {
            stages.cycle.run(false);
            stages.supervisor.watch();
            if stages.supervisor.is_ready_to_decide() {
                break;
            }
        }
        Ok(Self { sender, stages, in_job: false })
    }

    /// Opens a job from where the machine stands.
    pub fn begin(&mut self, kind: JobKind) -> Result<(), Error> {
        self.settle();
        // What an earlier job left in the queue goes first.
        while self.stages.intake.step() | self.stages.supervisor.accept() {}
        self.sender.stage_begin(self.status().start(), kind);
        self.in_job = true;
        // Until the controller has the job, a hold would have nothing to hold.
        loop {
            self.sender.flush();
            if !(self.stages.intake.step() | self.stages.supervisor.accept()) {
                return Ok(());
            }
        }
    }

    /// Sends an urgent order, which takes effect in the next [`prepare`](Self::prepare).
    pub fn order(&self, order: Urgent) -> Result<(), Error> {
        self.sender.remote().order(order)
    }

    pub fn operate(&mut self, order: Order) -> Answer {
        self.settle();
        self.stages.supervisor.operate(order)?;
        self.settle();
        self.stages.supervisor.confirm(order)
    }

    pub fn estop(&self) {
        self.sender.remote().estop();
    }

    pub fn renew_jog(&self) {
        self.sender.remote().renew_jog();
    }

    /// The clients' side of the shared memory.
    pub fn sender(&mut self) -> &mut Sender {
        &mut self.sender
    }

    /// Lets the supervisor and the servo cycle finish talking, while no time passes.
    fn settle(&mut self) {
        self.stages.supervisor.watch();
        while !self.stages.supervisor.is_settled() {
            self.stages.cycle.settle();
            self.stages.supervisor.watch();
        }
    }

    pub fn status(&self) -> Status {
        self.stages.supervisor.status()
    }

    /// Does all that the other threads would do before the next cycle, drawing on `entries` as the queue has
    /// room. Gives the job's report, once, when it is over.
    pub fn prepare(&mut self, entries: &mut impl Iterator<Item = Entry>) -> Result<Option<Report>, Error> {
        self.sender.beat();
        self.prepare_unattended(entries)
    }

    /// Does what `prepare` does, but with no heartbeat, as if the sender were frozen.
    pub fn prepare_unattended(
        &mut self,
        entries: &mut impl Iterator<Item = Entry>,
    ) -> Result<Option<Report>, Error> {
        let Self { sender, stages: Stages { intake, supervisor, .. }, in_job } = self;
        supervisor.watch();
        if *in_job && let Some(report) = sender.poll_report()? {
            *in_job = false;
            return Ok(Some(report.clone()));
        }
        loop {
            let mut moved = false;
            while *in_job
                && sender.flush()
                && let Some(entry) = entries.next()
            {
                sender.stage(&entry)?;
                moved = true;
            }
            // Entries of a stopped job are dropped as fast as they come, and there may be no end to them.
            if supervisor.is_running() || !*in_job {
                while intake.step() {
                    moved = true;
                }
            }
            // The planner runs only when all before it is full or empty, so it never meets a false end.
            if !(supervisor.accept() | moved) && !supervisor.plan() {
                return Ok(None);
            }
        }
    }

    /// Does what the servo thread would do in one cycle.
    pub fn cycle(&mut self) -> &Sample {
        self.stages.cycle.run(false)
    }

    /// Runs one servo cycle as if it had missed its beat.
    pub fn late_cycle(&mut self) -> &Sample {
        self.stages.cycle.run(true)
    }
}
