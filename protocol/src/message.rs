//! What crosses shared memory besides a job's entries. Any change here needs a new [`VERSION`](crate::VERSION).

use dmac_kinematics::Joints;
use serde::{Deserialize, Serialize};

use crate::{Answer, Entry, Source};

/// A message on the queue. The sender writes it with a borrowed entry.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Request<E = Entry> {
    /// Opens a job, which `Action::End` closes. Entries outside a job are dropped.
    Begin {
        job: JobId,
        start: Start,
        kind: JobKind,
        /// An operator is at hand, so even a warm machine waits at tool changes and program stops.
        attended: bool,
    },
    Entry(E),
}

/// Tells one job from every other that the same controller has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct JobId(pub u64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum JobKind {
    /// A program, which ends with spindle and coolant off.
    #[default]
    Program,
    /// A command from the operator. If it ends well, it leaves spindle and coolant as they are.
    Typed,
}

/// Where the sender takes the machine to be. The controller refuses the job if it is elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Start {
    pub joints: Joints,
    pub tool_length: f64,
}

/// An [`Answer`] on its way to the client.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reply {
    pub(crate) ticket: u64,
    /// How many orders the controller has taken, with this one.
    pub(crate) orders_taken: u64,
    pub(crate) answer: Answer,
}

/// The controller's machine file, so that a client can check a job against it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct MachineFile {
    /// The file's path, or the preset's name.
    pub origin: String,
    pub text: String,
    /// The folder with the offsets and the tool table, as an absolute path.
    pub state_folder: String,
}

/// One servo cycle: a row of the trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub job: Option<JobId>,
    pub cycle: u64,
    pub position: Joints,
    /// How far the motors are asked to lead `position`, for the modes.
    pub lead: Joints,
    pub actual: Joints,
    /// Where the joints truly are at the tool, on a machine that shows that.
    pub tool: Option<Joints>,
    pub torque: Joints,
    pub tool_length: f64,
    pub source: Source,
}

/// How a job ended. It is published once the machine is at rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub job: JobId,
    pub outcome: Outcome,
    pub summary: Summary,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Done,
    Stopped(StopCause),
    /// The job, or the entry from `source`, was not accepted.
    Refused {
        source: Source,
        message: String,
    },
    Faulted {
        source: Source,
        message: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum StopCause {
    #[error("a stop was asked for")]
    Asked,
    #[error("the client that sent the job is gone or frozen")]
    SenderGone,
    #[error("the controller was told to shut down")]
    Shutdown,
    #[error("the controller found damaged data in shared memory")]
    Garbage,
    #[error("the probe touched something outside a probing move")]
    ProbeTouched,
    #[error("the probe was touching before its move began")]
    ProbeNotClear,
    #[error("an input did not come in time")]
    InputTimedOut,
    #[error("the probe was not touching before its move away began")]
    ProbeNotTouching,
    #[error("the tool changer did not answer in time")]
    ChangerTimedOut,
}

/// What was measured over one job.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub first_cycle: u64,
    /// The job's length in cycles, which is as many as it has samples.
    pub cycles: u64,
    pub late_cycles: u64,
    /// The peak share of each joint's velocity, acceleration and jerk limit, from differenced positions.
    pub limit_use: [Joints; 3],
    pub following_error: Joints,
    pub deviation_mm: f64,
    pub axis_deviation_degrees: f64,
    pub planner_fallbacks: u64,
    /// How long after its beat the servo thread woke. It is zero on a virtual clock, as is `work`.
    pub wake_up: Spread,
    /// How long the servo thread worked after it woke.
    pub work: Spread,
}

/// The distribution of a time, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spread {
    pub median: u64,
    pub percentile_99: u64,
    pub worst: u64,
}

impl Report {
    /// Makes the report of a job that no controller has run.
    pub fn unmeasured(outcome: Outcome) -> Self {
        Self { job: JobId(0), outcome, summary: Summary::default() }
    }

    /// Where a fault came. After that the command brakes along moves that the drives no longer follow, and so
    /// were not cut.
    pub fn place_of_fault(&self) -> Option<Source> {
        if let Outcome::Faulted { source, .. } = self.outcome { Some(source) } else { None }
    }
}
