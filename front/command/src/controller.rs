//! A controller with a control law or drives of your own, in real time or simulated.
//!
//! ```
//! use dmac::controller::{Builder, ControlLaw, MotorState, PidLaw};
//!
//! /// The built-in law, with a steady torque on the first motor.
//! struct Leaning(PidLaw);
//!
//! impl ControlLaw for Leaning {
//!     fn control(&mut self, motors: &[MotorState], efforts: &mut [f64]) {
//!         self.0.control(motors, efforts);
//!         efforts[0] += 0.05;
//!     }
//! }
//!
//! let builder = Builder::new("mill")?;
//! let law = Leaning(PidLaw::new(builder.machine()));
//! let summary = builder.law(law).simulate(&dmac::Task::typed("G1 X5 F600"))?;
//! assert!(summary.duration().as_secs_f64() > 0.5);
//! # Ok::<(), dmac::Error>(())
//! ```

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};

use dmac_config::BackEnd;
pub use dmac_config::{Machine, Mode};
use dmac_controller::{Hardware, Startup, Trace};
pub use dmac_drivers::{DriveCommand, DriveFeedback, DriveState, Drives, Inputs, Outputs};
use dmac_host::{Keeper, StateFolder};
use dmac_job::cam::CamSession;
use dmac_job::files::{keep_apart, keep_out_of};
use dmac_job::pipeline::{self, CheckedJob};
use dmac_job::situation::Situation;
use dmac_job::targets::Simulator;
use dmac_job::{Error, ErrorKind, Result, Summary, Task, machine};
use dmac_protocol::{MachineFile, Remote};
pub use dmac_realtime::Metronome;
pub use dmac_servo::{ControlLaw, Motion, MotorState, PidLaw};
use dmac_sim::Panel;
pub use dmac_sim::SimulatedDrives;
use dmac_store::{Progress, Store};

/// The folder within a state folder that holds the log and the recordings of alarms.
#[doc(hidden)]
pub const LOG_FOLDER: &str = "log";

/// Puts a controller together. What is not given is as the machine file says.
pub struct Builder {
    machine: Machine,
    file: MachineFile,
    law: Option<Box<dyn ControlLaw>>,
    drives: Option<Box<dyn Drives>>,
    state: Option<PathBuf>,
    trace: Option<PathBuf>,
    is_cold: bool,
    is_tethered: bool,
    warn: fn(&str),
}

/// A controller that runs in real time. Dropping it stops the machine on its path and switches everything off.
pub struct Controller {
    running: dmac_controller::Controller,
    keeper: Option<Keeper>,
    folder: StateFolder,
    #[doc(hidden)]
    pub remote: Remote,
    /// The controls of whatever is simulated.
    #[doc(hidden)]
    pub panel: Option<Arc<Panel>>,
}

impl Builder {
    /// Starts from a machine file, or the name of a preset.
    pub fn new(machine: &str) -> Result<Self> {
        let (machine, file) = machine::load(machine)?;
        let warn = |warning: &str| eprintln!("warning: {warning}");
        Ok(Self {
            machine,
            file,
            law: None,
            drives: None,
            state: None,
            trace: None,
            is_cold: false,
            is_tethered: false,
            warn,
        })
    }

    /// The machine file, as it was read.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// Closes the loops with this law in place of [`PidLaw`].
    pub fn law(self, law: impl ControlLaw + 'static) -> Self {
        Self { law: Some(Box::new(law)), ..self }
    }

    /// Moves these drives. To [`start`](Self::start) on them, the machine file must have `type = "custom"` under
    /// `[drives]`, so that nothing is assumed of them. To [`simulate`](Self::simulate), they must stand at home.
    pub fn drives(self, drives: impl Drives + 'static) -> Self {
        Self { drives: Some(Box::new(drives)), ..self }
    }

    /// Keeps offsets, tools and the last job in this folder, as `--state` does.
    pub fn state(self, folder: impl Into<PathBuf>) -> Self {
        Self { state: Some(folder.into()), ..self }
    }

    /// Writes every servo cycle to this CSV file.
    pub fn trace(self, file: impl Into<PathBuf>) -> Self {
        Self { trace: Some(file.into()), ..self }
    }

    /// Starts simulated drives as real ones do: off, and not homed.
    pub fn cold(self) -> Self {
        Self { is_cold: true, ..self }
    }

    /// Starts warm even in a state folder that has been used, if `is_tethered`, and tells of warnings by `warn`.
    #[doc(hidden)]
    pub fn for_command(self, is_tethered: bool, warn: fn(&str)) -> Self {
        Self { is_tethered, warn, ..self }
    }

    /// Checks a job and runs it on a virtual clock, as `dmac sim` does. The same job gives the same result.
    pub fn simulate(mut self, task: &Task) -> Result<Summary> {
        let store = self.state.as_deref().map(Store::open).transpose()?;
        self.guard_trace(store.as_ref(), task.path())?;
        let situation = Situation::at_home(&self.machine, store)?.read_only();
        let mut job =
            CheckedJob::open(task, situation, &mut CamSession::default(), mpsc::channel().0, |_, _| {})?;
        let drives = self.drives.take().unwrap_or_else(|| Box::new(Simulator::drives_for(&job)));
        let is_simulated = drives.true_joints().is_some();
        let gauge = job.gauge_tool(is_simulated);
        let mut trace =
            self.trace.as_deref().map(|path| Trace::create(path, &self.machine, is_simulated)).transpose()?;
        let mut simulator = Simulator::on(&job, self.hardware(drives))?;
        let report = pipeline::run(&mut job, &mut simulator, |simulator| {
            if let Some(sample) = simulator.sample.take() {
                let tool_error = gauge.as_ref().and_then(|gauge| gauge.lock().measure(&sample));
                trace.iter_mut().for_each(|trace| trace.record(&sample, tool_error));
            }
            true
        })?;
        let traced = trace.map(|trace| trace.finish(report.summary.cycles)).transpose();
        job.conclude(&report.outcome)?;
        traced?;
        Ok(Summary::new(&self.machine, report.summary)
            .with_tool_error(gauge.and_then(|gauge| gauge.lock().largest_mm)))
    }

    /// Starts the controller in real time, as `dmac controller` does. A [`Client`](crate::Client), `dmac run`, the console
    /// and the panel can then attach to this `name`.
    pub fn start(self, name: &str) -> Result<Controller> {
        self.start_after(name, |_, _| {})
    }

    /// Starts the controller. `claimed` hears of its state folder, and whether the start is cold, before a drive is opened.
    #[doc(hidden)]
    pub fn start_after(mut self, name: &str, claimed: impl FnOnce(&Path, bool)) -> Result<Controller> {
        let is_real = self.machine.drives.are_real();
        if self.drives.is_some() && self.machine.drives.back_end != BackEnd::Custom {
            let message = "these drives are the program's own, and the file is for others; give [drives] `type = \"custom\"`";
            return Err(Error::refused(format!("{}: {message}", self.file.origin)));
        }
        self.guard_trace(None, None)?;
        let default = (self.state.is_none() && is_real).then(|| machine::default_state_folder(&self.machine));
        let mut folder = StateFolder::claim(default.transpose()?.as_deref().or(self.state.as_deref()))?;
        self.guard_trace(Some(&folder.store), None)?;
        let state_folder = folder.store.folder().to_str().map(String::from);
        self.file.state_folder =
            state_folder.ok_or(Error::refused("the state folder's path is not UTF-8; choose another"))?;
        let cold = self.is_cold || is_real || folder.was_used && !self.is_tethered;
        let setup = folder.store.setup()?;
        let Progress { tool, tool_is_unknown, tool_length, .. } =
            folder.progress.at_startup(&self.machine, &setup);
        let startup = Startup { cold, tool, tool_is_unknown, tool_length };
        claimed(folder.store.folder(), cold);

        let (drives, panel) = match self.drives.take() {
            None => dmac_host::open_drives(&self.machine, cold),
            own => dmac_host::with_simulated_joints(&self.machine, own, cold),
        }
        .map_err(|cause| Error::new(ErrorKind::Faulted, cause))?;
        panel.iter().for_each(|panel| panel.stock(tool, &setup.tools(&self.machine)));
        let (hardware, alarms) = (self.hardware(drives), Some(folder.store.folder().join(LOG_FOLDER)));
        let open_trace =
            || self.trace.as_deref().map(|path| Trace::create(path, &self.machine, !is_real)).transpose();
        let running = dmac_controller::Controller::start(
            name,
            &self.machine,
            &self.file,
            hardware,
            startup,
            alarms,
            open_trace,
        )?;
        let remote = running.remote().expect("it has only just started");
        let keeper = Some(Keeper::start(remote.clone(), &mut folder, self.warn));
        Ok(Controller { running, keeper, folder, remote, panel })
    }

    fn hardware(&mut self, drives: Box<dyn Drives>) -> Hardware {
        Hardware { drives, law: self.law.take().unwrap_or_else(|| Box::new(PidLaw::new(&self.machine))) }
    }

    fn guard_trace(&self, store: Option<&Store>, job: Option<&Path>) -> Result<()> {
        let trace = [("trace", self.trace.as_deref())];
        keep_apart(&[("machine file", machine::path(&self.file)), ("job", job)], &trace)?;
        store.map_or(Ok(()), |store| keep_out_of(store, &trace))
    }
}

impl Controller {
    /// What real time needs and was not granted, each with its remedy.
    pub fn missing(&self) -> &[String] {
        self.running.missing()
    }

    /// Gives a function that begins the shut-down from any thread.
    pub fn stopper(&self) -> impl FnOnce() + Send + use<> {
        self.running.stopper()
    }

    /// Whether the shut-down has begun, on request or because a thread failed.
    pub fn is_ending(&self) -> bool {
        self.running.is_ending()
    }

    /// The cause and remedy of the alarm that was in force at the shut-down.
    pub fn fault(&self) -> Option<&str> {
        self.running.fault()
    }

    #[doc(hidden)]
    pub fn store(&self) -> &Store {
        &self.folder.store
    }

    /// Stops any job on its path, switches everything off, and finishes the trace and the state folder.
    pub fn shut_down(&mut self) -> Result<()> {
        let (ended, kept) = (self.running.shut_down(), self.keeper.take().map_or(Ok(()), Keeper::finish));
        if let (Err(_), Err(lesser)) = (&ended, &kept) {
            eprintln!("error: {lesser}");
        }
        ended?;
        Ok(kept?)
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        _ = self.shut_down();
    }
}
