//! The values of the module's pins in one cycle. `docs/machine/hal.md` gives their names.

use crate::{ANALOGUE_SIGNALS, Auxiliaries, Interlocks, MAX_JOINTS};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PinInputs {
    pub joints: [JointInputs; MAX_JOINTS],
    pub interlocks: Interlocks,
    pub probe: bool,
    pub spindle_at_speed: bool,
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

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct JointInputs {
    pub position: f64,
    /// The count of the joint's scale, or `None` if the pin is not connected.
    pub scale_counts: Option<i32>,
    /// The motor's torque, or `None` if the pin is not connected.
    pub torque: Option<f64>,
    pub amplifier_fault: bool,
    pub encoder_fault: bool,
    pub index_enable: bool,
    pub home_switch: bool,
    pub limit_switches: [bool; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PinOutputs {
    pub joints: [JointOutputs; MAX_JOINTS],
    pub auxiliaries: Auxiliaries,
    pub tool: u32,
    /// A controller is in charge. It belongs in the E-stop chain.
    pub user_enable: bool,
    pub request_enable: bool,
    /// Cycles in a row without an answer, while not halted.
    pub missed_cycles: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct JointOutputs {
    pub enable: bool,
    pub release_brake: bool,
    pub position: f64,
    pub velocity: f64,
    pub torque: f64,
    /// A new value for `index-enable`. The encoder writes this pin too, so it is set only when it has to change.
    pub index_enable: Option<bool>,
}
