//! The drive interface: what crosses between the servo thread and the machine in each cycle.
//!
//! Values are in the drives' terms (encoder counts, newton metres at the motor). A back end hides its bus,
//! its state machine, its counter's wrapping and the polarity of its wiring.

#![forbid(unsafe_code)]

mod bus_fault;
mod drive_error;
mod hal_fault;
mod health;
mod link;

pub use bus_fault::*;
use dmac_config::MOST_ANALOGUE;
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_realtime::Metronome;
pub use drive_error::{describe_drive_error, describe_spindle_error};
pub use hal_fault::HalFault;
pub use health::{DeviceRemarks, remarks_on};
pub use link::LinkFault;

/// The most motors. They are numbered as the joints are, and the second motors of gantries follow the last joint.
pub const MAX_MOTORS: usize = MAX_JOINTS;

/// A machine's drives and outputs. The servo thread calls `wait`, `read` and `write` once in every cycle, so
/// none may allocate, lock, log or panic, and none may block for much over a cycle.
///
/// Dropping it leaves every drive and output off.
pub trait Drives: Send {
    /// Sleeps until the next cycle is due, and says whether that is late.
    ///
    /// A real machine does not wait for us. So its back end returns at once for each beat that was missed,
    /// and makes that a late cycle whose inputs are [`stale`](Inputs::stale) and whose outputs go nowhere.
    /// After more of those than `max_missed_cycles` it reports a fault, and passes over the rest.
    fn wait(&mut self, metronome: &mut Metronome) -> bool {
        metronome.wait() > 0
    }

    /// Reads the machine as it was at the start of this cycle.
    fn read(&mut self) -> Inputs;

    /// Sends the outputs, which take effect at the start of the next cycle, and hold for one.
    fn write(&mut self, outputs: &Outputs);

    /// For how long [`Outputs::acknowledge`] may have to stay set before a fault whose cause is gone clears.
    fn recovery_seconds(&self) -> f64 {
        0.0
    }

    /// Gives where the joints truly were at the last `read`, which only a simulation knows.
    fn true_joints(&self) -> Option<Joints> {
        None
    }

    /// Gives the reports on a bus's devices, once, for a thread other than the servo's to read.
    fn take_health_reports(&mut self) -> Option<HealthReports> {
        None
    }
}

/// A report about every second, on each device in its order on the bus.
pub type HealthReports = std::sync::mpsc::Receiver<Vec<dmac_protocol::DeviceHealth>>;

/// All that is read from the machine in a cycle. What is not wired reads as its default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Inputs {
    /// Nothing came from the machine in this cycle, so the rest repeats the last that did.
    pub stale: bool,
    /// Why the machine cannot be driven, for as long as it cannot. A later cycle may tell the cause more exactly.
    pub link_fault: Option<LinkFault>,
    /// Each motor's feedback. Places past the last motor are ignored.
    pub drives: [DriveFeedback; MAX_MOTORS],
    /// The E-stop chain is open.
    pub estop: bool,
    /// The contact of the touch probe or the tool-length setter, bounce and all.
    pub probe_touching: bool,
    /// Every motor's counts at the first touch since [`Auxiliaries::arm_probe`] rose, until it falls.
    pub probe_counts: Option<[i64; MAX_MOTORS]>,
    /// The spindle turns at the speed that was last written.
    pub spindle_at_speed: bool,
    /// The spindle's encoder, rising clockwise. It never wraps. `None` if there is none.
    pub spindle_turns: Option<f64>,
    /// The encoder's turns at the first mark since [`Auxiliaries::arm_spindle_mark`] rose, until it falls.
    pub spindle_mark: Option<f64>,
    /// The spindle's torque as a share of the rated one, if its drive says.
    pub spindle_load: Option<f64>,
    /// The spindle's true speed, positive clockwise, if its drive says.
    pub spindle_rpm: Option<f64>,
    pub spindle_error: Option<SpindleError>,
    /// One bit for each of the machine file's inputs, the first lowest.
    pub digital: u64,
    pub analogue: [f64; MOST_ANALOGUE],
    /// The tool changer's answers to a [`ChangerRequest`].
    pub tool_prepared: bool,
    pub tool_changed: bool,
    /// The handwheel's count, which never wraps.
    pub handwheel_counts: i64,
    /// The reading of an accelerometer at the tool, in any unit.
    pub accelerometer: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpindleError {
    /// Its drive has stopped by itself, with this CiA 402 error code, or 0 if it gives none.
    Stopped(u16),
    /// It turns much faster than it was told to.
    RunsAway,
    /// Its inverter on Modbus does not answer, or refuses a request.
    Silent,
    /// That inverter reports a fault, by its maker's code.
    Tripped(u16),
}

/// A spindle that turns no faster than this is at rest.
pub const STANDSTILL_RPM: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DriveFeedback {
    /// The motor's encoder, rising with the joint. It never wraps, and steps only under
    /// [`DriveCommand::Home`].
    pub counts: i64,
    /// The count of the scale on the motor's load. It never wraps.
    pub scale_counts: Option<i64>,
    pub state: DriveState,
    /// The CiA 402 error code of a drive that has tripped, or 0 if it gives none.
    pub error_code: u16,
    /// What the motor really gives, in N m, if the drive says.
    pub torque: Option<f64>,
    pub homing: DriveHoming,
    /// While this is set, `counts` means nothing. One cycle of it says that a drive has forgotten its count.
    pub encoder_lost: bool,
    /// The counts at the first index pulse since [`Outputs::arm_index`] rose, until it falls.
    pub index_counts: Option<i64>,
    pub on_home_switch: bool,
    /// The limit switches at `min` and at `max`.
    pub on_limit: [bool; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DriveState {
    /// The motor has no current.
    #[default]
    Disabled,
    /// The drive follows its set points.
    Enabled,
    /// The drive is braking by itself, and will then be disabled.
    QuickStopping,
    /// The drive has tripped. Once the cause is gone, [`Outputs::acknowledge`] ends this at the latest.
    Faulted,
}

/// How far a drive is with [`DriveCommand::Home`]. It is `Idle` under any other command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DriveHoming {
    #[default]
    Idle,
    /// The drive is starting, searching or braking.
    Busy,
    /// The drive is at rest, with the mark at these counts.
    Found(i64),
    /// The drive is at rest without a mark, since it gave up or was told to halt.
    Ended,
}

/// All that is sent to the machine in a cycle. By default, everything is off.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Outputs {
    pub drives: [DriveCommand; MAX_MOTORS],
    /// Opens the brakes of joints with a `[joint.brake]`. Any other brake is its drive's own affair.
    pub release_brake: [bool; MAX_MOTORS],
    pub arm_index: [bool; MAX_MOTORS],
    pub auxiliaries: Auxiliaries,
    /// The operator has asked for a reset.
    pub acknowledge: bool,
}

/// What one drive is told. A set point also asks for the drive to be enabled, so no drive is ever enabled without one.
/// Its kind is always that of the machine's mode.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum DriveCommand {
    /// Cut the current.
    #[default]
    Disable,
    /// Brake as hard as the drive can, on its own feedback. Hold until the brake has closed, then disable.
    QuickStop,
    Torque {
        newton_metres: f64,
    },
    Velocity {
        counts_per_second: f64,
    },
    /// Where the command is at the start of this cycle. A drive gets there `position_delay_cycles` later.
    Position {
        /// The position, which is not rounded, since a step generator makes use of the fraction.
        counts: f64,
        counts_per_second: f64,
    },
    /// An enabled drive seeks its mark by itself, or brakes if told to `halt`.
    Home {
        halt: bool,
    },
}

/// What the machine does besides moving.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Auxiliaries {
    /// The spindle's speed. Positive is clockwise, negative counter-clockwise, and zero off.
    pub spindle_rpm: f64,
    /// A spindle's drive that can stays on at a speed of zero, as in a tap's reversal or while it is oriented.
    pub hold_spindle: bool,
    pub arm_spindle_mark: bool,
    pub flood: bool,
    pub mist: bool,
    /// One bit for each of the machine file's outputs, the first lowest.
    pub digital: u64,
    pub analogue: [f64; MOST_ANALOGUE],
    pub changer: ChangerRequest,
    pub arm_probe: bool,
    /// The tool in the spindle, or 0. The simulated probe needs it to know where the tip is.
    pub tool: u32,
}

/// What a tool changer with a handshake is asked for. A request lasts until it is answered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChangerRequest {
    pub prepare: bool,
    pub change: bool,
    /// The tool that is being prepared, or has been, and its pocket.
    pub tool: u32,
    pub pocket: u32,
}
