//! What a client can ask the machine to run, and what it hears back meanwhile.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use dmac_config::{Dialect, Machine};

use crate::{Error, Measurement, Probing};

/// Something to [start](crate::Client::start).
#[derive(Clone, Debug, PartialEq)]
pub struct Task {
    pub(crate) kind: TaskKind,
    dialect: Option<Dialect>,
    block_delete: Option<bool>,
    #[doc(hidden)]
    pub is_forced: bool,
    pub(crate) is_dry_run: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TaskKind {
    File(PathBuf, Option<Place>),
    LastJob,
    Typed(String),
    Homed,
    Cycle(dmac_program::Probing),
}

/// Where in a job to start. It parses from `120`, `line:120` or `move:45`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A line of the file, from 1.
    Line(u32),
    /// An entry of a tool path's `moves`, from 1.
    Move(u32),
}

/// What a job has to say before its end.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Notice {
    /// A warning, with its place and its remedy.
    Warning(String),
    /// Something that is let off in a simulation.
    Note(String),
    /// A probing cycle's result.
    Measured(Measurement),
    /// What a program or a macro tells the operator, as the machine comes to it.
    Message(String),
    /// Which job is resumed, what has been made of a CAM job, and what its verification has found.
    News(String),
}

impl Task {
    /// Makes a task of a CAM job, tool path, G-code or APT file.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::of(TaskKind::File(path.into(), None))
    }

    /// Makes a task that starts a file at `place`, from above, with modes, tool, offset and spindle restored.
    pub fn file_from(path: impl Into<PathBuf>, place: Place) -> Self {
        Self::of(TaskKind::File(path.into(), Some(place)))
    }

    /// Makes a task of the last job file, from the move in which it was cut short. It must not have changed since.
    pub fn last_job() -> Self {
        Self::of(TaskKind::LastJob)
    }

    /// Makes a task of G-code from the operator. Its modes last to the next that the same client types, and it leaves
    /// spindle and coolant as it has set them.
    pub fn typed(gcode: &str) -> Self {
        Self::of(TaskKind::Typed(gcode.into()))
    }

    /// Makes a task of one probing cycle, from where the tool stands.
    pub fn probing(cycle: Probing) -> Self {
        Self::of(TaskKind::Cycle(cycle.0))
    }

    #[doc(hidden)]
    pub fn after_homing() -> Self {
        Self::of(TaskKind::Homed)
    }

    /// Reads G-code in this dialect, whatever the machine file says. The last job keeps its own.
    #[must_use]
    pub fn in_dialect(self, dialect: Dialect) -> Self {
        Self { dialect: Some(dialect), ..self }
    }

    /// Skips the lines of G-code that begin with `/`, or runs them, whatever the machine file says.
    #[must_use]
    pub fn with_block_delete(self, skips: bool) -> Self {
        Self { block_delete: Some(skips), ..self }
    }

    /// Runs a CAM job even if it fails its verification. The findings then come as warnings.
    #[must_use]
    pub fn forced(self) -> Self {
        Self { is_forced: true, ..self }
    }

    /// Tries the job in the air: spindle and coolant stay off, and it may feed without them. It does not become
    /// the last job, so it cannot be resumed.
    #[must_use]
    pub fn dry_run(self) -> Self {
        Self { is_dry_run: true, ..self }
    }

    #[doc(hidden)]
    pub fn path(&self) -> Option<&Path> {
        if let TaskKind::File(path, _) = &self.kind { Some(path) } else { None }
    }

    /// Gives the same task, for this file from its start.
    pub(crate) fn whole(&self, path: &Path) -> Self {
        Self { kind: TaskKind::File(path.into(), None), ..self.clone() }
    }

    fn of(kind: TaskKind) -> Self {
        Self { kind, dialect: None, block_delete: None, is_forced: false, is_dry_run: false }
    }

    /// Gives the machine as this task's G-code is read for it.
    pub(crate) fn adapt(&self, machine: &Machine) -> Machine {
        let mut machine = machine.clone();
        machine.gcode.dialect = self.dialect.or(machine.gcode.dialect);
        machine.gcode.block_delete = self.block_delete.unwrap_or(machine.gcode.block_delete);
        machine
    }
}

impl FromStr for Place {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (kind, number) = text.split_once(':').unwrap_or(("line", text));
        match (kind.to_ascii_lowercase().as_str(), number.parse()) {
            ("line", Ok(line @ 1..)) => Ok(Self::Line(line)),
            ("move", Ok(number @ 1..)) => Ok(Self::Move(number)),
            _ => Err(Error::refused("give a line or a move, counted from 1, such as 120 or move:45")),
        }
    }
}

impl Display for Notice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Warning(text) | Self::Note(text) | Self::News(text) | Self::Message(text) => {
                text.fmt(formatter)
            }
            Self::Measured(measurement) => write!(formatter, "measured {measurement}"),
        }
    }
}
