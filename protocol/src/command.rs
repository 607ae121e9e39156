//! What a job is made of: the entries that cross the queue in order.

use dmac_geometry::{AxisMotion, Shape, Vec3};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub source: Source,
    pub command: Command,
}

/// Where an entry came from. It stays with the motion through to status, faults and the trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Source {
    #[default]
    Unknown,
    /// A line of a G-code or APT file, from 1.
    Line(u32),
    /// An entry of a tool path's `moves`, from 1, and the line on which it begins.
    Move { number: u32, line: u32 },
    /// An entry that an operation of a CAM job has made. `line` is where the operation begins, or the entry in a
    /// tool path. All count from 1, and `face` is 0 where none is being cut.
    Operation { number: u32, line: u32, operation: u16, face: u32 },
}

impl Source {
    /// How far into its file an entry is. A tool path may be all on one line, so there the moves are counted.
    pub fn place(self) -> u32 {
        self.number().or(self.line()).unwrap_or(0)
    }

    pub fn line(self) -> Option<u32> {
        match self {
            Self::Unknown => None,
            Self::Line(line) | Self::Move { line, .. } | Self::Operation { line, .. } => Some(line),
        }
    }

    /// The entry's place among the job's entries, where the format numbers them.
    pub fn number(self) -> Option<u32> {
        match self {
            Self::Move { number, .. } | Self::Operation { number, .. } => Some(number),
            _ => None,
        }
    }

    pub fn operation(self) -> Option<u16> {
        if let Self::Operation { operation, .. } = self { Some(operation) } else { None }
    }

    pub fn face(self) -> Option<u32> {
        if let Self::Operation { face: face @ 1.., .. } = self { Some(face) } else { None }
    }

    /// What a message says of the source after its line, if anything.
    pub fn detail(self) -> Option<String> {
        let operation = self.operation().map(|operation| format!("operation {operation}, "));
        let face = self.face().map(|face| format!("face {face}, "));
        Some(format!("{}{}move {}", operation.unwrap_or_default(), face.unwrap_or_default(), self.number()?))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Command {
    Move(Move),
    Dwell {
        seconds: f64,
    },
    /// Sets the path mode for the moves that follow.
    PathMode(PathMode),
    /// Sets the tool's length in millimetres. No joint moves, so the tip's position changes.
    ToolLength(f64),
    Act(Action),
    /// A move from rest that ends early, where the probe has touched. Its sender must wait for the result in
    /// [`Status::probed`](crate::Status::probed): the next entry starts from where the machine then stands.
    Probe(Move),
    /// A probing move like `Probe`, but from a probe that touches to where it comes free.
    ProbeAway(Move),
    JointMove(JointMove),
    Tap(Tap),
}

impl Command {
    /// Whether this is a probing move, whose sender must wait for the result.
    pub fn is_probe(&self) -> bool {
        matches!(self, Self::Probe(_) | Self::ProbeAway(_))
    }

    pub fn is_rapid(&self) -> bool {
        matches!(
            self,
            Self::Move(Move { feed: Feed::Rapid, .. }) | Self::JointMove(JointMove { seconds: None, .. })
        )
    }

    pub fn is_motion(&self) -> bool {
        self.is_probe() || matches!(self, Self::Move(_) | Self::JointMove(_) | Self::Tap(_))
    }
}

/// A move that names the angles of the rotary joints, which a tool axis leaves open. They turn evenly.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct JointMove {
    /// The tip's track.
    pub shape: Shape,
    pub frame: Frame,
    /// The angles of the joints after X, Y and Z. The move is refused unless the machine stands at `from`.
    pub from: [f64; 2],
    pub to: [f64; 2],
    /// The least time that the move takes, or `None` for a rapid.
    pub seconds: Option<f64>,
}

/// What the track of a [`JointMove`] is fixed to. With every angle zero, the two are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Frame {
    /// The work, as for any other move.
    Table,
    /// The machine's bed: the tip is at X, Y, and Z less the tool's length.
    Slides,
}

/// Cuts a thread along a straight line, and comes back out with the spindle reversed. The spindle must be
/// turning, and turns the same way again afterwards.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tap {
    pub bottom: Vec3,
    /// Millimetres per turn of the spindle.
    pub pitch: f64,
    /// How much deeper each stroke goes than the last, if there is more than one.
    pub peck: Option<f64>,
    /// How long the tap dwells at the bottom, with the spindle stopped.
    pub dwell_seconds: f64,
}

/// A move of the tool tip in workpiece coordinates, from where the last one ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Move {
    pub shape: Shape,
    pub axis: AxisMotion,
    pub feed: Feed,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Feed {
    /// The speed is limited only by the joints.
    Rapid,
    /// The tip's highest speed over the workpiece, in millimetres per minute.
    PerMinute(f64),
}

/// How closely corners are followed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum PathMode {
    /// Blend within the machine's tolerance (G64).
    #[default]
    Blend,
    /// Blend within this many millimetres (G64 P).
    BlendWithin(f64),
    /// Stop at corners, but not between tangent moves (G61).
    ExactPath,
    /// Stop after every move (G61.1).
    ExactStop,
}

/// Something that the machine does at rest, between two moves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action {
    Spindle(Spindle),
    Coolant(Coolant),
    /// Stops the spindle and loads a tool. Its length is set apart, by [`Command::ToolLength`].
    ToolChange(u32),
    /// A program stop (M0), or an optional one (M1).
    Pause {
        optional: bool,
    },
    /// The job is over: spindle and coolant stop unless it was typed, and the path mode returns to its default.
    End,
    /// Sets one of the machine file's digital outputs, by its place there from 0.
    Output {
        index: u8,
        on: bool,
    },
    /// Waits for one of the machine file's digital inputs. The job is stopped if that takes too long.
    AwaitInput {
        index: u8,
        on: bool,
        timeout_seconds: f64,
    },
    /// Waits as `AwaitInput` does, but goes on when the time is up. The next reading says so.
    PollInput {
        index: u8,
        on: bool,
        timeout_seconds: f64,
    },
    /// Publishes the inputs in [`Status::reading`](crate::Status::reading). It shows a sender that all before it is done.
    Read,
    AnalogueOutput {
        index: u8,
        value: f64,
    },
    Changer(ChangeStep),
}

/// A step of a tool change that a macro or a handshake makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ChangeStep {
    /// From here the tool counts as unknown. It stays so if the job ends before `End`.
    Begin,
    /// Has the handshake fetch a tool, while the job goes on.
    Prepare {
        tool: u32,
        pocket: u32,
    },
    /// Has the handshake put the prepared tool in, and waits for that.
    Exchange,
    /// This tool is now in the spindle.
    Holds(u32),
    End,
    /// Waits until the spindle stands, or has had time to if it does not tell.
    RunDown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Spindle {
    #[default]
    Off,
    Clockwise {
        rpm: f64,
    },
    CounterClockwise {
        rpm: f64,
    },
    /// The spindle is held at an angle, counted clockwise.
    Oriented {
        degrees: f64,
    },
}

impl Spindle {
    /// Gives the speed, which is negative for counter-clockwise.
    pub fn rpm(self) -> f64 {
        match self {
            Self::Off | Self::Oriented { .. } => 0.0,
            Self::Clockwise { rpm } => rpm,
            Self::CounterClockwise { rpm } => -rpm,
        }
    }

    pub fn angle(self) -> Option<f64> {
        if let Self::Oriented { degrees } = self { Some(degrees) } else { None }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coolant {
    pub flood: bool,
    pub mist: bool,
}
