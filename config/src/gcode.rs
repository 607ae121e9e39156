//! How G-code is read on a machine.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::str::FromStr;

/// The family of controllers that a program was written for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    LinuxCnc,
    /// Fanuc's dialect, which Haas uses too.
    Fanuc,
}

impl Dialect {
    pub(crate) const NAMES: [(&str, Self); 3] =
        [("linuxcnc", Self::LinuxCnc), ("fanuc", Self::Fanuc), ("haas", Self::Fanuc)];
}

impl FromStr for Dialect {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known = Self::NAMES.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        known
            .map(|(_, dialect)| dialect)
            .ok_or_else(|| format!("{name:?} is not a dialect; use linuxcnc, fanuc or haas"))
    }
}

impl Display for Dialect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::LinuxCnc => "linuxcnc",
            Self::Fanuc => "fanuc",
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Gcode {
    /// The dialect of all programs. `None` leaves it to each program.
    pub dialect: Option<Dialect>,
    /// Whether lines that begin with `/` are skipped.
    pub block_delete: bool,
    /// In the Fanuc dialect, whether `X10` is ten of the smallest steps and not ten units. `None` if unsaid.
    pub implied_decimals: Option<bool>,
    /// The letter of each rotary joint that the machine has.
    pub letters: [Option<u8>; 2],
    /// For each rotary joint, whether a program's word counts the other way.
    pub reversed: [bool; 2],
    /// For each rotary joint, whether an absolute word turns it by at most half a turn.
    pub shortest_way: [bool; 2],
    /// Whether programs give the cutter's centre, so that G41 and G42 apply only the wear of its diameter.
    pub compensates_wear_only: bool,
    /// For a tool, a further row of the table whose length it may cut with.
    pub second_h: BTreeMap<u32, u32>,
    /// The builder's own M-codes, by number.
    pub m_codes: BTreeMap<u32, MCode>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum MCode {
    /// Switches tool-tip programming, apart from the tool's length.
    ToolTip(bool),
    /// Lines of G-code, or none.
    Blocks(String),
    /// A subroutine, which is given these words of the block.
    Macro { name: String, words: Vec<u8> },
    /// An outside program with its arguments, in which `{P}` stands for the value of that word.
    Program { command: Vec<String>, words: Vec<u8>, timeout_seconds: f64 },
}
