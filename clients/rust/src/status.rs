use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The machine at one moment.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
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
    /// The same in the work offset in force.
    pub work: Option<[f64; 3]>,
    /// From the tip to the end of the present move.
    pub to_go: Option<[f64; 3]>,
    /// The tip's speed over the work.
    pub feed: f64,
    /// The tool in the spindle, or 0. It means nothing while `more["tool_known"]` is false.
    pub tool: u32,
    /// The line of the job that is being carried out.
    pub line: Option<u32>,
    /// The last thing that this server has run, or is running.
    pub run: Option<Run>,
    /// All the other keys.
    #[serde(flatten)]
    pub more: Map<String, Value>,
}

/// `docs/operate/states.md` describes them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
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
    /// One that a later server has added.
    #[serde(other)]
    Other,
}

/// Why the machine is faulted.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Alarm {
    /// The cause and the remedy.
    pub message: String,
    /// If not, the machine must be homed after the reset.
    pub position_known: bool,
}

/// A job, a stream of curves, typed G-code or a probing cycle on the machine.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Run {
    /// Higher for each.
    pub number: u64,
    /// How far it has come.
    pub state: RunState,
    /// Why it ended early.
    pub message: Option<String>,
    /// How long it has been on the machine.
    pub seconds: f64,
}

/// How far a [`Run`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RunState {
    /// From where the machine stands. Nothing has moved.
    Checking,
    /// On the machine, which may be held.
    Running,
    /// To its end.
    Done,
    /// It, or a part of it, was not accepted.
    Refused,
    /// Before its end.
    Stopped,
    /// By an alarm.
    Faulted,
}

/// A file that has been made ready to run.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Job {
    /// What orders call it.
    pub id: u64,
    /// Whether it may run.
    pub state: JobState,
    /// Why it may not.
    pub errors: Vec<String>,
    /// With their places and remedies.
    pub warnings: Vec<String>,
    /// What has been made, and what the verification has found.
    pub news: Vec<String>,
    /// How long it takes, once all of it has been planned.
    pub seconds: Option<f64>,
}

/// Whether a [`Job`] may run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum JobState {
    /// It is being made and checked.
    Checking,
    /// It may.
    Ready,
    /// It has failed its verification, and runs only if it is forced.
    Failed,
    /// It cannot be read, or does not fit the machine.
    Refused,
}
