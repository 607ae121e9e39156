//! The public API. Its types wrap the protocol's, so that the protocol stays free to change.

mod equipment;
mod jobs;
mod manual;
mod setup;
mod status;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, thread};

use dmac_config::Machine;
use dmac_program::Modes;
use dmac_protocol::{Order, Remote, Urgent};
use dmac_store::Store;
pub use equipment::Spindle;
pub use jobs::{RunningJob, StartOptions};
pub use manual::{Axis, Jog};
use parking_lot::Mutex;
pub use setup::{Offset, ToolSize, recovery};
pub use status::{Alarm, Joint, State, Status, Wait, explain};

use crate::{Error, Result, machine};

const LONGEST_STOP: Duration = Duration::from_secs(2);
const NAP: Duration = Duration::from_millis(1);

/// How long an urgent order may take to show in the status.
const PATIENCE: Duration = Duration::from_secs(20);

/// The status lags the planner thread, and that the servo thread, by fewer cycles than this.
pub const SETTLING_CYCLES: u64 = 8;

/// A connection to a running controller. Any number may watch it and give it orders, from any thread; one at
/// a time may run a job.
///
/// An order returns once [`status`](Self::status) shows its effect, and before any motion that it starts is
/// over: [`wait_for_rest`](Self::wait_for_rest) waits for that. Lengths are millimetres, angles degrees and
/// feeds per minute.
#[derive(Clone)]
pub struct Client {
    name: String,
    #[doc(hidden)]
    pub remote: Remote,
    #[doc(hidden)]
    pub machine: Arc<Machine>,
    #[doc(hidden)]
    pub store: Store,
    /// What typed G-code has left in force.
    #[doc(hidden)]
    pub modes: Arc<Mutex<Modes>>,
    /// Whether this client's jobs wait at tool changes and program stops, even on a warm machine.
    #[doc(hidden)]
    pub is_attended: bool,
}

/// Tells a lasting rest from a moment between two motions.
#[derive(Default)]
pub struct Rest {
    since_cycle: Option<u64>,
}

impl Rest {
    pub fn is_reached(&mut self, status: &Status) -> bool {
        let cycle = status.inner.cycle;
        self.since_cycle = self.since_cycle.or(Some(cycle)).filter(|_| status.needs_operator());
        self.since_cycle.is_some_and(|since| cycle >= since + SETTLING_CYCLES)
    }
}

impl Client {
    /// Connects to the controller that was started with `--name NAME` by the same user.
    pub fn attach(name: &str) -> Result<Self, Error> {
        let remote = Remote::attach(name)?;
        let file = remote.machine_file()?;
        let (machine, store) = (machine::parse(&file)?.into(), Store::open(Path::new(&file.state_folder))?);
        Ok(Self { name: name.into(), remote, machine, store, modes: Arc::default(), is_attended: false })
    }

    /// Gives the machine as the controller last saw it.
    pub fn status(&self) -> Result<Status, Error> {
        Ok(Status::new(self.machine.clone(), self.raw_status()?))
    }

    /// Waits until the machine stands still and will stay so until someone asks: idle, off, faulted, held, or
    /// waiting for the operator.
    pub fn wait_for_rest(&self) -> Result<Status, Error> {
        let mut rest = Rest::default();
        loop {
            let status = self.status()?;
            if rest.is_reached(&status) {
                return Ok(status);
            }
            thread::sleep(NAP);
        }
    }

    /// Stops all joints and the spindle at once, off the path if need be, and raises an alarm. It does not
    /// replace a hard-wired E-stop.
    pub fn estop(&self) -> Result<(), Error> {
        self.remote.estop();
        tracing::warn!("E-stop ordered");
        self.confirm_estop()
    }

    /// Clears an alarm whose cause is gone, once the machine has stopped. The drives stay off.
    pub fn reset(&self) -> Result<(), Error> {
        let is_stopping =
            |status: Status| status.alarm().is_some() && (status.has_job() || !status.is_at_rest());
        let (deadline, halts) = (Instant::now() + LONGEST_STOP, self.remote.halts());
        while is_stopping(self.status()?) && Instant::now() < deadline {
            thread::sleep(NAP);
        }
        if self.remote.halts() != halts {
            return Err(Error::refused("a stop came while the reset waited; reset again"));
        }
        self.operate(Order::Reset)
    }

    /// Powers the drives where they stand.
    pub fn enable(&self) -> Result<(), Error> {
        self.operate(Order::Enable)
    }

    /// Switches the drives, the spindle, the coolant and the outputs off, but for those in `kept_on`. The machine must be idle.
    pub fn disable(&self) -> Result<(), Error> {
        self.operate(Order::Disable)
    }

    /// Brakes the running job on its path, until [`resume`](Self::resume). The spindle keeps turning. A jog or
    /// homing ends.
    pub fn hold(&self) -> Result<(), Error> {
        self.order(Urgent::Hold)
    }

    /// Ends a hold, a tool change or a program stop, or makes the next single step. If the tool was jogged
    /// away, it first goes back.
    pub fn resume(&self) -> Result<(), Error> {
        self.operate(Order::Resume)
    }

    /// Brakes on the path, ends the job, the jog or the homing, and stops spindle and coolant.
    pub fn stop(&self) -> Result<(), Error> {
        self.order(Urgent::Stop)
    }

    /// Sets whether jobs hold after each block.
    pub fn set_single_step(&self, on: bool) -> Result<(), Error> {
        self.operate(Order::SingleStep(on))
    }

    /// Sets whether jobs wait at an optional stop (M1).
    pub fn set_optional_stop(&self, on: bool) -> Result<(), Error> {
        self.operate(Order::OptionalStop(on))
    }

    /// Scales programmed feeds, from 0 to 200 percent, for this job and later ones.
    pub fn set_feed_override(&self, percent: f64) -> Result<(), Error> {
        self.order(Urgent::FeedOverride { percent })
    }

    /// Scales rapids, from 0 to 100 percent.
    pub fn set_rapid_override(&self, percent: f64) -> Result<(), Error> {
        self.order(Urgent::RapidOverride { percent })
    }

    /// Scales the spindle's speed, from 10 to 200 percent.
    pub fn set_spindle_override(&self, percent: f64) -> Result<(), Error> {
        self.order(Urgent::SpindleOverride { percent })
    }

    fn order(&self, order: Urgent) -> Result<(), Error> {
        self.remote.order(order)?;
        self.confirm_urgent()
    }

    #[doc(hidden)]
    pub fn confirm_urgent(&self) -> Result<(), Error> {
        self.confirm(|_| self.remote.is_urgent_lane_empty())
    }

    #[doc(hidden)]
    pub fn confirm_estop(&self) -> Result<(), Error> {
        self.confirm(|status| status.alarm.is_some())
    }

    fn operate(&self, order: Order) -> Result<(), Error> {
        self.ensure_alive()?;
        self.remote.operate(order)?.map_err(Error::refused)
    }

    /// Waits until an order is `taken`, and then until the status has caught up with it.
    fn confirm(&self, taken: impl Fn(&dmac_protocol::Status) -> bool) -> Result<()> {
        let (deadline, mut first_seen) = (Instant::now() + PATIENCE, None);
        while Instant::now() < deadline {
            let status = self.raw_status()?;
            first_seen = first_seen.or(taken(&status).then_some(status.cycle));
            if first_seen.is_some_and(|cycle| status.cycle >= cycle + SETTLING_CYCLES) {
                return Ok(());
            }
            thread::sleep(NAP);
        }
        Err(dmac_protocol::Error::Silent.into())
    }

    fn raw_status(&self) -> Result<dmac_protocol::Status> {
        self.ensure_alive()?;
        Ok(self.remote.status()?)
    }

    fn ensure_alive(&self) -> Result<()> {
        if self.remote.is_alive() { Ok(()) } else { Err(dmac_protocol::Error::ControllerGone.into()) }
    }
}

/// Finds `name` among the machine's joints, inputs or outputs. An exact match beats one in another case.
pub fn find<'a>(kind: &str, name: &str, names: impl Iterator<Item = &'a String>) -> Result<u8, Error> {
    let names: Vec<&str> = names.map(String::as_str).collect();
    let exact = names.iter().position(|known| *known == name);
    let place = exact.or_else(|| names.iter().position(|known| known.eq_ignore_ascii_case(name)));
    place.map(|place| place as u8).ok_or_else(|| {
        Error::refused(match names[..] {
            [] => format!("the machine has no {kind}s; name them in its file"),
            _ => format!("the machine has no {kind} {name:?}; use one of {}", names.join(", ")),
        })
    })
}

pub fn find_joint(machine: &Machine, name: &str) -> Result<u8, Error> {
    find("joint", name, machine.joints.iter().map(|joint| &joint.name))
}

impl fmt::Debug for Client {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Client").field("name", &self.name).finish_non_exhaustive()
    }
}
