//! The two messages. Any change to them needs a new [`VERSION`].

use serde::{Deserialize, Serialize};

pub const VERSION: u64 = 5;
pub const MAX_JOINTS: usize = 6;
pub const MAX_SIGNALS: usize = 64;
pub const ANALOGUE_SIGNALS: usize = 8;

/// The message from the controller to the module.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Command {
    pub intent: Intent,
    /// The operator has asked for a reset.
    pub acknowledge: bool,
    pub joints: [JointCommand; MAX_JOINTS],
    pub auxiliaries: Auxiliaries,
    pub arm_probe: bool,
    pub tool: u32,
    /// The setup comes with every command, so that neither side has to remember what the other knows.
    pub setup: Setup,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Intent {
    /// Stop, and switch everything off within the watchdog's time.
    #[default]
    Halt,
    /// End a halt, once everything is off.
    Resume,
    /// Carry out the rest of the command, unless halted.
    Run,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct JointCommand {
    pub demand: Demand,
    pub release_brake: bool,
    pub arm_index: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Demand {
    #[default]
    Disable,
    QuickStop,
    Follow(SetPoint),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum SetPoint {
    Position { position: f64, velocity: f64 },
    Velocity(f64),
    Torque(f64),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Auxiliaries {
    pub spindle_rpm: f64,
    pub flood: bool,
    pub mist: bool,
    pub digital: u64,
    pub analogue: [f64; ANALOGUE_SIGNALS],
    /// The requests to prepare a tool and to change it, and that tool with its pocket.
    pub tool_prepare: bool,
    pub tool_change: bool,
    pub next_tool: [u32; 2],
}

impl Auxiliaries {
    /// Switches all off but the digital outputs in `lasting`.
    #[must_use]
    pub fn reduced_to(self, lasting: u64) -> Self {
        Self { digital: self.digital & lasting, ..Self::default() }
    }
}

/// What the module must know to stop the machine without the controller.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub max_missed_cycles: u32,
    pub watchdog_seconds: f64,
    /// The digital outputs that follow the controller through an E-stop, for as long as it answers.
    pub lasting_outputs: u64,
    pub joints: [JointSetup; MAX_JOINTS],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct JointSetup {
    pub deceleration: f64,
    /// For how long the motor may still move after its set point has come to rest.
    pub settling_seconds: f64,
    /// For how long the motor must hold the load after its brake was told to close.
    pub brake_seconds: f64,
    /// A drive is not enabled for a target further away than this.
    pub max_step_at_enable: f64,
    /// A joint that is slower than this counts as at rest.
    pub standstill_velocity: f64,
    /// The torque against each unit of velocity, in a quick stop in torque mode.
    pub damping: f64,
    pub gravity_torque: f64,
    pub max_torque: f64,
    /// The most that the motor can gain in speed before a quick stop bites.
    pub max_speed_gain: f64,
}

/// The message from the module to the controller.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub module: Module,
    /// When the pins were read, by the monotonic clock.
    pub time_ns: u64,
    pub period_ns: u64,
    /// How often HAL's thread has stood still for longer than the missed cycles that are ridden through.
    pub pauses: u32,
    /// The report before this one was answered in time.
    pub answered: bool,
    /// Commands are ignored until an [`Intent::Resume`].
    pub halted: bool,
    /// No drive or output is on.
    pub all_off: bool,
    /// A halt has just ended, and the interlocks have yet to follow `user-enable-out`.
    pub settling: bool,
    pub interlocks: Interlocks,
    pub joints: [JointReport; MAX_JOINTS],
    pub probe_touching: bool,
    pub probe_positions: Option<[f64; MAX_JOINTS]>,
    /// The commanded speed, if the spindle says that it has reached it.
    pub spindle_reached_rpm: Option<f64>,
    /// The spindle's position in turns, or `None` if the pin is not connected.
    pub spindle_revs: Option<f64>,
    pub digital: u64,
    pub analogue: [f64; ANALOGUE_SIGNALS],
    pub tool_prepared: bool,
    pub tool_changed: bool,
    pub handwheel_counts: i32,
    /// The accelerometer's reading, or `None` if the pin is not connected.
    pub accelerometer: Option<f64>,
}

/// What is fixed when the module is loaded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Module {
    /// When the module was loaded, by the monotonic clock. It tells one loading from another.
    pub loaded_ns: u64,
    pub joints: u8,
    /// The number of digital inputs, and of outputs.
    pub signals: u8,
}

/// The conditions under any of which the module stops the joints and keeps everything off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interlocks {
    pub estop: bool,
    pub motion_disabled: bool,
    pub spindle_fault: bool,
    /// An interface card's watchdog has bitten, or the card does not answer.
    pub card_fault: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct JointReport {
    /// `motor-pos-fb`, without its steps at index pulses.
    pub position: f64,
    /// The count of the joint's scale, or `None` if the pin is not connected.
    pub scale_counts: Option<i32>,
    pub encoder_lost: bool,
    pub index_position: Option<f64>,
    pub state: State,
    pub torque: Option<f64>,
    pub on_home_switch: bool,
    pub on_limit: [bool; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    #[default]
    Off,
    Following,
    Stopping,
    Faulted(JointFault),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum JointFault {
    Amplifier,
    /// The set point is not finite, or too far away to enable the drive for.
    SetPoint,
}
