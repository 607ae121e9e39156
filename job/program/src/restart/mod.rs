//! Running a job from its middle. `rehearsal` reads up to the place to learn the machine's state there,
//! `clearance` reads all of it to learn how high is safe, and `approach` makes the moves that lead in.

mod approach;
mod clearance;
mod rehearsal;
mod swing;

use std::fmt::{self, Display};

pub(crate) use approach::approach;
pub(crate) use clearance::Clearance;
use dmac_protocol::{Command, Source};
pub(crate) use rehearsal::Rehearsal;

/// Where in a job to start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A line of the file, from 1.
    Line(u32),
    /// An entry of a tool path's `moves`, from 1.
    Move(u32),
}

impl Place {
    pub(crate) fn of(source: Source) -> Option<Self> {
        source.number().map(Self::Move).or(source.line().map(Self::Line))
    }

    pub(crate) fn is_reached_at(self, source: Source) -> bool {
        match self {
            Self::Line(wanted) => source.line() >= Some(wanted),
            Self::Move(wanted) => source.number() >= Some(wanted),
        }
    }
}

impl Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(formatter, "line {line}"),
            Self::Move(number) => write!(formatter, "move {number}"),
        }
    }
}

/// The entries that take the place of a job's first ones.
pub(crate) struct Restart {
    pub(crate) place: Place,
    pub(crate) rehearsal: Rehearsal,
    pub(crate) clearance: Clearance,
    pub(crate) approach: Vec<Command>,
    /// How many commands of the approach take the tool clear of the work.
    pub(crate) way_out: usize,
    pub(crate) source: Source,
    /// Whether a hole is tapped between the first entry of the place and its last.
    pub(crate) taps_there: bool,
}
