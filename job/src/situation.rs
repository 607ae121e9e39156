//! The machine and its stored state, as a job will find them.

use std::path::Path;

use dmac_config::Machine;
use dmac_controller::Startup;
use dmac_program::{Context, Job, Modes, SpindleDuty};
use dmac_protocol::{Outcome, Remote, State, Status};
use dmac_store::{Change, LastJob, Progress, Setup, Store, WorkOffset};

use crate::direct::Direct;
use crate::error::Result;
use crate::keeper::place_of_fault;
use crate::machine::pose_at;
use crate::session::Session;
use crate::task::Work;
use crate::{Error, ErrorKind, Place, Task};

#[derive(Clone)]
pub(crate) struct Situation {
    pub(crate) machine: Machine,
    pub(crate) status: Status,
    pub(crate) store: Option<Store>,
    /// Whether the job's progress and its corrections go into the store.
    pub(crate) is_real: bool,
    pub(crate) modes: Modes,
    /// The machine file allows no tapping, and the job is checked as if with a floating holder.
    pub(crate) pretends_to_tap: bool,
    /// The job is written to a file, which another controller may cut.
    pub(crate) posts: bool,
    /// That file can hold a doubt, so what rests on assumptions is noted and does not fail it.
    pub(crate) notes_doubts: bool,
    /// The job is tried in the air, with spindle and coolant left off.
    pub(crate) is_dry_run: bool,
    /// Stands in for the active one.
    offset: Option<WorkOffset>,
    remote: Option<Remote>,
}

impl Situation {
    /// As a controller that starts warm on this store.
    pub(crate) fn at_home(machine: &Machine, store: Option<Store>) -> Result<Self> {
        let left = store.as_ref().map(Store::progress).transpose()?.unwrap_or_default();
        let setup = store.as_ref().map(Store::setup).transpose()?.unwrap_or_default();
        let Startup { tool, tool_is_unknown, tool_length, .. } = startup(machine, &left, &setup, false);
        let status =
            Status { position: machine.home(), tool, tool_is_unknown, tool_length, ..Status::default() };
        Ok(Self::new(machine, status, store, None))
    }

    pub(crate) fn attached(machine: &Machine, session: &Session, store: Store) -> Result<Self> {
        let status = session.standing()?;
        ensure_ready(machine, &status)?;
        Ok(Self::new(machine, status, Some(store), Some(session.remote().clone())))
    }

    fn new(machine: &Machine, status: Status, store: Option<Store>, remote: Option<Remote>) -> Self {
        Self {
            machine: machine.clone(),
            status,
            store,
            is_real: true,
            modes: Modes::default(),
            pretends_to_tap: false,
            posts: false,
            notes_doubts: false,
            is_dry_run: false,
            offset: None,
            remote,
        }
    }

    /// Whether real material is at stake, so that nothing may be guessed.
    pub(crate) fn is_strict(&self) -> bool {
        self.machine.drives.are_real() || self.posts
    }

    /// Whether it is the job's business to have the spindle turning when it cuts.
    pub(crate) fn job_drives_spindle(&self) -> bool {
        !self.machine.spindle.by_hand && !self.is_dry_run
    }

    pub(crate) fn read_only(self) -> Self {
        Self { is_real: false, ..self }
    }

    /// Back at home, and in the offset that the last job began with if that is given.
    pub(crate) fn afresh(&self, last: Option<&LastJob>) -> Self {
        let status = Status { position: self.machine.home(), ..self.status.clone() };
        Self { status, offset: last.map(|last| last.work_offset), ..self.clone() }
    }

    pub(crate) fn setup(&self) -> Result<Setup> {
        let mut setup = self.store.as_ref().map(Store::setup).transpose()?.unwrap_or_default();
        self.offset.into_iter().for_each(|offset| setup.apply(Change::ActiveOffset(offset)));
        Ok(setup)
    }

    pub(crate) fn last_job(&self) -> Result<LastJob> {
        let store = self.store.as_ref();
        let store =
            store.ok_or(Error::refused("nothing says which job was the last; give --attach or --state"))?;
        let last = last_job(store, self.remote.as_ref())?;
        Ok(last.ok_or(Error::refused("no job has been run here; run one by its name"))?)
    }

    pub(crate) fn context(&self) -> Result<Context> {
        let Self { machine, status, .. } = self;
        let assume_zero = machine.drives.assume_zero || !self.is_real && self.store.is_none();
        let spindle_duty = match (self.is_dry_run, machine.spindle.by_hand, machine.drives.are_real()) {
            (true, ..) => SpindleDuty::DryRun,
            (_, true, _) => SpindleDuty::None,
            (.., true) => SpindleDuty::Always,
            (.., false) => SpindleDuty::IfEverStarted,
        };
        Ok(Context {
            pose: pose_at(machine, &status.position, status.tool_length),
            angles: machine.kinematics.angles(&status.position),
            tool_length: status.tool_length,
            tool: status.tool,
            setup: self.setup()?,
            tool_is_unknown: status.tool_is_unknown && !assume_zero,
            assume_zero,
            is_strict: self.is_strict(),
            is_exported: self.posts,
            spindle_duty,
            spindle: status.spindle,
            coolant: status.coolant,
            modes: self.modes.clone(),
        })
    }

    /// `last` is for a task that resumes it, and `direct` for one whose file is a CAM job.
    pub(crate) fn open(&self, task: &Task, last: Option<&LastJob>, direct: Option<&Direct>) -> Result<Job> {
        let open = |path: &Path, machine: &Machine, context| match direct {
            Some(direct) => direct.open(machine, context),
            None => Job::open(path, machine, context),
        };
        let (machine, context) = (&task.adapt(&self.machine), self.context()?);
        Ok(match &task.work {
            Work::File(path, place) => {
                let mut job = open(path, machine, context)?;
                match *place {
                    Some(Place::Line(line)) => job.start_at(dmac_program::Place::Line(line))?,
                    Some(Place::Move(number)) => job.start_at(dmac_program::Place::Move(number))?,
                    None => {}
                }
                job
            }
            Work::LastJob => {
                let last = last.expect("the caller has looked it up");
                Job::resume_with(last, machine, context, |machine, context| {
                    open(&last.path, machine, context)
                })?
            }
            Work::Typed(text) => Job::typed(text, machine, context),
            Work::Cycle(cycle) => Job::probing(*cycle, machine, context),
        })
    }
}

/// A controller begins with the tool that the last one left, at its present length.
pub(crate) fn startup(machine: &Machine, left: &Progress, setup: &Setup, cold: bool) -> Startup {
    Startup {
        cold,
        tool: left.tool,
        tool_is_unknown: left.tool_is_unknown && !machine.drives.assume_zero,
        tool_length: setup.length_of(machine, left.tool).unwrap_or(0.0),
    }
}

/// The controller would refuse too, but a check from a place that means nothing could fail first, and mislead.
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

/// The store lags a running controller, which may know better how that job ended.
pub(crate) fn last_job(store: &Store, remote: Option<&Remote>) -> Result<Option<LastJob>> {
    let Some(mut last) = store.last_job()? else { return Ok(None) };
    let (Some(remote), Some(id)) = (remote, store.progress()?.job) else { return Ok(Some(last)) };
    let status = remote.status()?;
    if let Some(report) = remote.report()?.filter(|report| report.job == id) {
        last.finished = report.outcome == Outcome::Done;
        last.is_stale &= status.job.is_some();
        let reached = place_of_fault(&report).or(status.job.is_none().then_some(status.source));
        last.reached = reached.filter(|&source| source.line().is_some()).unwrap_or(last.reached);
    }
    Ok(Some(last))
}
