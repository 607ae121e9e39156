//! What the controller says of the machine. Any change here needs a new [`VERSION`](crate::VERSION).

use dmac_kinematics::{Joints, MAX_JOINTS};
use serde::{Deserialize, Serialize};

use crate::{Coolant, JobId, Source, Spindle, Start};

/// The machine's state. `docs/operate/states.md` has the table of these and what leads from one to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    /// The machine is enabled and at rest, with no job.
    #[default]
    Idle,
    Running,
    /// A feed hold is in force, or a single step is done. The machine may still be braking.
    Held,
    /// The machine is braking on the path, after which the job is over.
    Stopping,
    /// An alarm has stopped the drives. It takes a reset.
    Faulted,
    /// The drives are disabled.
    Off,
    Homing,
    /// A jog, a handwheel move or the way to the reference point, with or without a held job.
    Jogging,
    /// The job waits at rest for [`Status::wait`].
    Waiting,
    /// The machine is on the way back to where the job was held.
    Returning,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Wait {
    /// The job waits for the operator to load this tool, and then resume.
    ToolChange(u32),
    /// The job waits for the operator to resume after a program stop.
    Pause,
    SpindleSpeed,
    Input(u8),
    /// The job waits for the tool changer's handshake.
    Changer,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Alarm {
    /// The cause and the remedy, and whether the position is still known.
    pub message: String,
    pub position_known: bool,
}

/// The result of the last probing move. It is published once the machine has stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Probed {
    /// A count that rises by one with each result.
    pub count: u64,
    /// The joints at the instant of the first touch, or of coming free. `None` if the move ended without that.
    pub contact: Option<Joints>,
    /// Where the job goes on from.
    pub stopped: Joints,
}

/// The signals as the last [`Action::Read`](crate::Action::Read) found them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    /// A count that rises by one with each reading.
    pub count: u64,
    pub signals: Signals,
    /// Whether a poll has run out of time since the reading before.
    pub has_timed_out: bool,
}

/// The machine file's inputs and outputs. A digital one is a bit, the first lowest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Signals {
    pub inputs: u64,
    pub outputs: u64,
    pub analogue_inputs: [f64; 8],
    pub analogue_outputs: [f64; 8],
}

/// The last time that a motion by hand went less far than was asked, with no stop ordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CutShort {
    /// A count that is higher each time a motion is cut short.
    pub count: u64,
    pub by: Obstacle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Obstacle {
    Probe,
    EndOfTravel,
    /// A continuous jog was not renewed in time.
    Lease,
    /// The handwheel got too far ahead of its axis, and counts were dropped.
    WheelLead,
}

/// The machine as the controller last saw it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub state: State,
    pub job: Option<JobId>,
    /// Servo cycles since the controller started.
    pub cycle: u64,
    pub late_cycles: u64,
    pub position: Joints,
    pub actual: Joints,
    /// Each joint's torque, as in a [`Sample`](crate::Sample).
    pub torque: Joints,
    pub tool_length: f64,
    pub source: Source,
    pub at_rest: bool,
    pub spindle: Spindle,
    /// The spindle's measured speed, and its torque against the rated one, if its drive says.
    pub true_rpm: Option<f64>,
    pub spindle_load_percent: Option<f64>,
    pub coolant: Coolant,
    pub feed_override_percent: f64,
    pub rapid_override_percent: f64,
    pub spindle_override_percent: f64,
    pub single_step: bool,
    pub optional_stop: bool,
    pub wait: Option<Wait>,
    pub alarm: Option<Alarm>,
    pub homed: [bool; MAX_JOINTS],
    /// Whether each joint is on its lower and on its upper limit switch.
    pub on_limit: [[bool; 2]; MAX_JOINTS],
    /// The tool in the spindle, or 0.
    pub tool: u32,
    /// The tool may have been changed: a tool change was begun and not confirmed, or a record of it was lost.
    pub tool_is_unknown: bool,
    /// Whether a macro or the handshake is in the middle of a tool change.
    pub is_changing_tool: bool,
    pub signals: Signals,
    pub reading: Reading,
    /// One bit for each of the machine file's interlocks that is in force.
    pub interlocks: u32,
    /// Why the held job cannot go on, with the remedy.
    pub hindrance: Option<String>,
    /// The spindle's gear, if one is known to be in.
    pub gear: Option<u8>,
    /// The share of the feed that the spindle's load leaves, while it eases it.
    pub eased_to_percent: Option<f64>,
    /// How often the start button has been pressed with no job open.
    pub starts: u64,
    /// Why one of the machine's own controls did nothing, for a few seconds after it was worked.
    pub refusal: Option<String>,
    pub probe_touching: bool,
    pub probed: Probed,
    pub cut_short: Option<CutShort>,
    /// How many of the operator's orders have been taken up. A status shows the effect of all of those.
    pub orders_taken: u64,
}

impl Status {
    pub fn start(&self) -> Start {
        Start { joints: self.position, tool_length: self.tool_length }
    }
}
