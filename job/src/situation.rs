//! The machine and its stored state, as a job will find them.

use dmac_config::{Machine, Tapping};
use dmac_planner::Checker;
use dmac_program::{Context, Modes, SpindleDuty};
use dmac_protocol::{Outcome, Remote, Signals, State, Status};
use dmac_store::{Change, LastJob, Progress, Setup, Store};

use crate::machine::pose_at;
use crate::{Error, ErrorKind, Result};

/// The machine and its stored state, as a job will find them. The stored setup is read once, when this is made.
#[derive(Clone)]
pub struct Situation {
    pub machine: Machine,
    pub status: Status,
    pub store: Option<Store>,
    /// Whether the job's progress and its corrections go into the store.
    pub is_real: bool,
    pub modes: Modes,
    /// Whether the machine file allows no tapping, and the job is checked as if with a floating holder.
    pub pretends_to_tap: bool,
    /// Whether the job is written to a file, which another controller may cut.
    pub posts: bool,
    /// Whether the job is written to any file, and not run.
    pub writes: bool,
    /// Whether the written file can hold a doubt, so that what rests on assumptions is noted and does not fail the job.
    pub notes_doubts: bool,
    /// Whether the job is tried in the air, with spindle and coolant left off.
    pub is_dry_run: bool,
    /// Whether the job is only shown, so what fails its verification is kept for the caller, not told as a warning.
    pub is_preview: bool,
    pub setup: Setup,
    remote: Option<Remote>,
}

impl Situation {
    /// Makes the situation of a controller that starts warm on this store.
    pub fn at_home(machine: &Machine, store: Option<Store>) -> Result<Self> {
        let left = store.as_ref().map(Store::progress).transpose()?.unwrap_or_default();
        let setup = store.as_ref().map(Store::setup).transpose()?.unwrap_or_default();
        let Progress { tool, tool_is_unknown, tool_length, .. } = left.at_startup(machine, &setup);
        let signals = Signals { inputs: machine.world.inputs, ..Signals::default() };
        let status = Status {
            position: machine.home(),
            tool,
            tool_is_unknown,
            tool_length,
            signals,
            ..Status::default()
        };
        Ok(Self::new(machine, status, setup, store))
    }

    /// Makes the situation of a running controller with this `status`.
    pub fn attached(machine: &Machine, status: Status, remote: &Remote, store: Store) -> Result<Self> {
        ensure_ready(machine, &status)?;
        Ok(Self { remote: Some(remote.clone()), ..Self::new(machine, status, store.setup()?, Some(store)) })
    }

    fn new(machine: &Machine, status: Status, setup: Setup, store: Option<Store>) -> Self {
        Self {
            machine: machine.clone(),
            status,
            store,
            is_real: true,
            modes: Modes::default(),
            pretends_to_tap: false,
            posts: false,
            writes: false,
            notes_doubts: false,
            is_dry_run: false,
            is_preview: false,
            setup,
            remote: None,
        }
    }

    /// Whether real material is at stake, so that nothing may be guessed.
    pub fn is_strict(&self) -> bool {
        self.machine.drives.are_real() || self.posts
    }

    /// Whether it is the job's business to have the spindle turning when it cuts.
    pub fn job_drives_spindle(&self) -> bool {
        !self.machine.spindle.by_hand && !self.is_dry_run
    }

    pub fn read_only(self) -> Self {
        Self { is_real: false, ..self }
    }

    /// Gives this situation back at home, and in the offset that the last job began with if that is given.
    pub fn afresh(&self, last: Option<&LastJob>) -> Self {
        let mut afresh = self.clone();
        afresh.status.position = self.machine.home();
        last.into_iter().for_each(|last| afresh.setup.apply(Change::ActiveOffset(last.work_offset)));
        afresh
    }

    /// Makes the checker that every entry must pass before it is run.
    pub fn checker(&self) -> Checker {
        let mut checker =
            Checker::new(&self.running_machine(), &self.status.position, self.status.tool_length);
        checker.set_spindle(self.status.spindle);
        checker
    }

    /// Gives the machine with what is pretended of it.
    pub fn running_machine(&self) -> Machine {
        let mut machine = self.machine.clone();
        if self.pretends_to_tap {
            machine.spindle.tapping = Some(Tapping::Floating);
        }
        machine
    }

    pub fn last_job(&self) -> Result<LastJob> {
        let store = self.store.as_ref();
        let store =
            store.ok_or(Error::refused("nothing says which job was the last; give --attach or --state"))?;
        let last = last_job(store, self.remote.as_ref())?;
        last.ok_or(Error::refused("no job has been run here; run one by its name"))
    }

    pub fn context(&self) -> Context {
        let Self { machine, status, .. } = self;
        let assume_zero = machine.drives.assume_zero || !self.is_real && self.store.is_none();
        let may_guess_tool =
            assume_zero && !machine.changer.is_automatic() && self.setup.exchange().is_none();
        let spindle_duty = match (self.is_dry_run, machine.spindle.by_hand, machine.drives.are_real()) {
            (true, ..) => SpindleDuty::DryRun,
            (_, true, _) => SpindleDuty::None,
            (.., true) => SpindleDuty::Always,
            (.., false) => SpindleDuty::IfEverStarted,
        };
        Context {
            pose: pose_at(machine, &status.position, status.tool_length),
            angles: machine.kinematics.angles(&status.position),
            tool_length: status.tool_length,
            tool: status.tool,
            setup: self.setup.clone(),
            tool_is_unknown: status.tool_is_unknown && !may_guess_tool,
            assume_zero,
            is_strict: self.is_strict(),
            is_exported: self.posts,
            is_written: self.writes,
            signals: status.signals,
            pretends_signals: !self.is_real && machine.drives.are_real() && !machine.world.answers_macros(),
            spindle_duty,
            spindle: status.spindle,
            coolant: status.coolant,
        }
    }
}

/// Refuses an unready machine. The controller would too, but a check from a meaningless place could fail and mislead.
fn ensure_ready(machine: &Machine, status: &Status) -> Result<(), Error> {
    let unhomed = machine.joints.iter().zip(status.homed).find(|(_, homed)| !homed);
    match (&status.alarm, unhomed) {
        (Some(alarm), _) => {
            Err(Error::new(ErrorKind::Faulted, format!("reset the alarm first: {}", alarm.message)))
        }
        _ if status.state == State::Off => Err(Error::refused("the drives are off; enable them first")),
        (_, Some((joint, _))) => {
            Err(Error::refused(format!("joint {} is not homed; home the machine first", joint.name)))
        }
        _ => Ok(()),
    }
}

/// Gives the last job. The store lags a running controller, which may know better how that job ended.
pub fn last_job(store: &Store, remote: Option<&Remote>) -> Result<Option<LastJob>> {
    let Some(mut last) = store.last_job()? else { return Ok(None) };
    let (Some(remote), Some(id)) = (remote, store.progress()?.job) else { return Ok(Some(last)) };
    let status = remote.status()?;
    if let Some(report) = remote.report()?.filter(|report| report.job == id) {
        last.finished = report.outcome == Outcome::Done;
        last.is_stale &= status.job.is_some();
        let reached = report.place_of_fault().or(status.job.is_none().then_some(status.source));
        last.reached = reached.filter(|&source| source.line().is_some()).unwrap_or(last.reached);
    }
    Ok(Some(last))
}
