#![allow(missing_docs, reason = "docs/reference/api.md has the table of orders and their keys")]

use serde::{Deserialize, Serialize};

/// What a client may tell the machine. Each does what the console's command of that name does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "do", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Order {
    Estop,
    Stop,
    Hold,
    Resume,
    Reset,
    Enable,
    Disable,
    Home {
        joint: Option<String>,
    },
    Step {
        axis: String,
        distance: f64,
        feed: f64,
    },
    Reference,
    SingleStep {
        on: bool,
    },
    OptionalStop {
        on: bool,
    },
    Override {
        what: Knob,
        percent: f64,
    },
    /// Sets the spindle's speed: negative for counter-clockwise, and 0 for off.
    Spindle {
        rpm: f64,
    },
    Coolant {
        flood: bool,
        mist: bool,
    },
    Output {
        name: String,
        on: bool,
    },
    SelectOffset {
        name: String,
    },
    SetOffset {
        name: String,
        x: Option<f64>,
        y: Option<f64>,
        z: Option<f64>,
    },
    TouchOff {
        x: Option<f64>,
        y: Option<f64>,
        z: Option<f64>,
    },
    TouchOffTool {
        z: f64,
    },
    /// Changes or adds a row of the tool table.
    Tool {
        number: u32,
        length: Option<f64>,
        diameter: Option<f64>,
        length_wear: Option<f64>,
        diameter_wear: Option<f64>,
    },
    /// Says which pocket of the changer a tool is in, if any.
    Pocket {
        tool: u32,
        pocket: Option<u32>,
    },
    ForgetTool {
        number: u32,
    },
    /// Says which tool is in the spindle.
    SetTool {
        number: u32,
    },
    Probe {
        cycle: Cycle,
        set: Option<Correct>,
        tool: Option<u32>,
        limit: Option<f64>,
        distance: Option<f64>,
    },
    Gcode {
        text: String,
    },
    /// Makes a job the one that the panel shows. Nothing moves.
    Open {
        job: u64,
    },
    /// Opens a job and runs it. `from` is `120` or `move:45`.
    Start {
        job: u64,
        from: Option<String>,
        #[serde(default)]
        force: bool,
    },
    ResumeJob,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Knob {
    Feed,
    Rapid,
    Spindle,
}

/// What a probing cycle measures.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Cycle {
    Tool,
    Edge { way: Way, reading: f64 },
    Bore { diameter: f64, center: Option<[f64; 2]> },
    Axes { diameter: f64 },
}

/// The way that the probe moves to an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Way {
    #[serde(rename = "X+")]
    XUp,
    #[serde(rename = "X-")]
    XDown,
    #[serde(rename = "Y+")]
    YUp,
    #[serde(rename = "Y-")]
    YDown,
    #[serde(rename = "Z-")]
    ZDown,
}

/// What a probing cycle corrects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Correct {
    Offset,
    Length,
    LengthWear,
    DiameterWear,
}
