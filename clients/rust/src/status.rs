//! The status and the jobs. The server writes these types, and the panel's are generated from them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The machine at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Status {
    /// What the machine is doing.
    pub state: State,
    /// The alarm in force.
    pub alarm: Option<Alarm>,
    /// What a job waits for, as what the operator has to do.
    pub wait: Option<String>,
    /// Whether nothing more will happen until someone asks.
    pub settled: bool,
    /// Whether every joint's position is known.
    pub homed: bool,
    /// The tool tip in machine coordinates, once the machine is homed.
    pub tip: Option<[f64; 3]>,
    /// The tool tip in the work offset in force.
    pub work: Option<[f64; 3]>,
    /// The distance from the tip to the end of the present move, along each axis.
    pub to_go: Option<[f64; 3]>,
    /// The tip's speed over the work.
    pub feed: f64,
    /// The tool in the spindle, or 0. It means nothing while `tool_known` is false.
    pub tool: u32,
    /// The line of the job that is being carried out.
    pub line: Option<u32>,
    /// The last thing that this server has run, or is running.
    pub run: Option<Run>,
    /// The server's name for itself, which is another after each restart.
    pub instance: String,
    /// When this status was made, for the `Dmac-Seen` header.
    pub stamp: String,
    /// Whether any client's job is open.
    pub has_job: bool,
    /// The joints, in the machine file's order.
    pub joints: Vec<Joint>,
    /// The unit vector from the tip to the spindle.
    pub axis: Option<[f64; 3]>,
    /// The tip as the slides have it, whichever way a table is turned.
    pub slides: Option<[f64; 3]>,
    /// The spindle's nose on the slides, as G53 takes it.
    pub nose: Option<[f64; 3]>,
    /// The work offset in force.
    pub offset: Option<String>,
    /// Whether `work` and `to_go` are on a turned table, and not on the slides.
    pub work_turns: bool,
    /// The spindle's rpm before its override, negative for counter-clockwise.
    pub spindle: f64,
    /// The angle in degrees at which a job has the spindle held.
    pub spindle_angle: Option<f64>,
    /// The spindle's measured rpm, negative for counter-clockwise, if its drive says.
    pub spindle_speed: Option<f64>,
    /// The spindle's torque in percent of the rated one, if its drive says.
    pub spindle_load: Option<f64>,
    /// Whether flood coolant is on.
    pub flood: bool,
    /// Whether mist coolant is on.
    pub mist: bool,
    /// Whether it is sure which tool is in the spindle.
    pub tool_known: bool,
    /// The tool length in force.
    pub tool_length: f64,
    /// The loaded tool's own length with its wear, if it has one.
    pub table_length: Option<f64>,
    /// The G-code words that the next typed command starts with.
    pub modes: Vec<String>,
    /// How the override knobs stand.
    pub overrides: Overrides,
    /// Whether jobs hold after each block.
    pub single_step: bool,
    /// Whether jobs wait at M1.
    pub optional_stop: bool,
    /// The move of a tool path that is being carried out.
    #[serde(rename = "move")]
    pub move_number: Option<u32>,
    /// The operation of a CAM job that is being carried out.
    pub operation: Option<u16>,
    /// The face that is being cut.
    pub face: Option<u32>,
    /// The digital inputs, by name.
    pub inputs: BTreeMap<String, bool>,
    /// The digital outputs, by name.
    pub outputs: BTreeMap<String, bool>,
    /// The analogue inputs, by name.
    pub analogue_inputs: BTreeMap<String, f64>,
    /// The analogue outputs, by name.
    pub analogue_outputs: BTreeMap<String, f64>,
    /// The message of each interlock that is in force.
    pub interlocks: Vec<String>,
    /// Why the job that is held, or waits for the operator, cannot be resumed.
    pub hindrance: Option<String>,
    /// Why one of the machine's own controls did nothing, for a few seconds after it was worked.
    pub button_refusal: Option<String>,
    /// How to go on, while the tool in the spindle is not known and no job is open.
    pub tool_recovery: Option<String>,
    /// The spindle's gear that is in.
    pub gear: Option<String>,
    /// The percentage to which the spindle's load has eased the feed, while it does.
    pub eased_feed: Option<f64>,
    /// Whether the probe or the tool setter is touched.
    pub probe_touching: bool,
    /// The client that has control.
    pub control: Option<Control>,
    /// The job that is open.
    pub job: Option<JobOutline>,
    /// What tells a client to fetch the setup or the messages again.
    pub revisions: Revisions,
    /// The status as it came, with any keys that a later server has added.
    #[serde(skip)]
    pub more: Map<String, Value>,
}

/// What the machine is doing. `docs/operate/states.md` describes the states.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum State {
    Off,
    Idle,
    Homing,
    Jogging,
    Running,
    Held,
    Waiting,
    Returning,
    Stopping,
    Faulted,
    /// A state that a later server has added.
    #[default]
    #[serde(other)]
    #[cfg_attr(test, ts(skip))]
    Other,
}

/// Why the machine is faulted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Alarm {
    /// The cause and the remedy.
    pub message: String,
    /// Whether the position has survived. If not, the machine must be homed after the reset.
    pub position_known: bool,
}

/// A job, a stream of curves, typed G-code or a probing cycle on the machine.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Run {
    /// The run's number, which is higher for each new one.
    pub number: u64,
    /// How far it has come.
    pub state: RunState,
    /// Why it ended early.
    pub message: Option<String>,
    /// How long it has been on the machine.
    pub seconds: f64,
    /// What it runs.
    pub kind: RunKind,
    /// The open job's `id`, if that is what runs.
    pub job: Option<u64>,
    /// The line at which it ended.
    pub line: Option<u32>,
    /// The move at which it ended.
    #[serde(rename = "move")]
    pub move_number: Option<u32>,
}

/// How far a [`Run`] has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RunState {
    /// It is being checked from where the machine stands. Nothing has moved.
    #[default]
    Checking,
    /// It is on the machine, which may be held.
    Running,
    /// It has run to its end.
    Done,
    /// It, or a part of it, was not accepted.
    Refused,
    /// It was stopped before its end.
    Stopped,
    /// It was ended by an alarm.
    Faulted,
}

/// A file that has been made ready to run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Job {
    /// The number by which orders name the job.
    pub id: u64,
    /// Whether it may run.
    pub state: JobState,
    /// The reasons why the job may not run.
    pub errors: Vec<String>,
    /// The warnings, with their places and remedies.
    pub warnings: Vec<String>,
    /// What has been made, and what the verification has found.
    pub news: Vec<String>,
    /// How long it takes, once all of it has been planned.
    pub seconds: Option<f64>,
    /// Its name in the job folder.
    pub file: String,
    /// A number that rises as more is known of the job.
    pub revision: u64,
    /// Whether it runs with spindle and coolant left off.
    pub dry_run: bool,
    /// Whether a file of it has changed since it was checked.
    pub changed: bool,
    /// How many moves it has.
    pub moves: u64,
    /// The share of the job's moves whose path is known.
    pub planned: f64,
}

/// Whether a [`Job`] may run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum JobState {
    /// It is being made and checked.
    #[default]
    Checking,
    /// It may run.
    Ready,
    /// It has failed its verification, and runs only if it is forced.
    Failed,
    /// It cannot be read, or does not fit the machine.
    Refused,
}

/// The part of a [`Job`] that every status has.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct JobOutline {
    /// The number by which orders name the job.
    pub id: u64,
    /// Whether it may run.
    pub state: JobState,
    /// Its name in the job folder.
    pub file: String,
    /// A number that rises as more is known of the job.
    pub revision: u64,
    /// Whether it runs with spindle and coolant left off.
    pub dry_run: bool,
    /// Whether a file of it has changed since it was checked.
    pub changed: bool,
}

/// One joint, in millimetres or degrees. The following error and the torque are the peaks of the last 0.1 s.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[allow(missing_docs)]
pub struct Joint {
    pub name: String,
    pub position: f64,
    pub actual: f64,
    pub homed: bool,
    pub on_lower_limit: bool,
    pub on_upper_limit: bool,
    pub following_error: f64,
    pub torque: f64,
}

/// The overrides, in percent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[allow(missing_docs)]
pub struct Overrides {
    pub feed: f64,
    pub rapid: f64,
    pub spindle: f64,
}

/// Numbers that change when the setup and the messages do.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[allow(missing_docs)]
pub struct Revisions {
    pub setup: u64,
    pub messages: u64,
}

/// The client that has control, whether that is the one who asks, and whether it has been heard of lately.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[allow(missing_docs)]
pub struct Control {
    pub name: String,
    pub yours: bool,
    pub active: bool,
}

/// What a [`Run`] runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum RunKind {
    #[default]
    Job,
    Curves,
    Gcode,
    Probe,
}

/// One device of an EtherCAT bus.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(not(feature = "server"), non_exhaustive)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Device {
    /// Its name in the machine file.
    pub name: String,
    /// Its EtherCAT state, such as "OP", or "no answer".
    pub state: String,
    /// The frames that were first seen to be spoilt at each of its four ports.
    pub spoilt_frames: [u8; 4],
    /// How often each port has lost its link.
    pub lost_links: [u8; 4],
    /// Its warnings, its limits in force, its last emergency and its cables' errors, in words.
    pub notes: Vec<String>,
}

#[cfg(test)]
mod tests {
    use ts_rs::{Config, TS};

    use super::*;

    /// `DMAC_REWRITE=1` writes the panel's types anew.
    #[test]
    fn the_panels_types_are_these() {
        let config = Config::new().with_large_int("number");
        macro_rules! declarations {
            ($($name:ident),*) => { [$(format!("export {}\n", $name::decl(&config))),*].concat() };
        }
        let text = String::from("// Generated from clients/rust/src/status.rs; do not edit.\n")
            + &declarations!(Status, State, Alarm, Joint, Overrides, Revisions, Control, Device)
            + &declarations!(Run, RunKind, RunState, Job, JobOutline, JobState);
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../front/panel/src/status.ts");
        if std::env::var_os("DMAC_REWRITE").is_some() {
            std::fs::write(path, &text).unwrap();
        }
        assert!(std::fs::read_to_string(path).unwrap() == text, "run this test with DMAC_REWRITE=1");
    }
}
