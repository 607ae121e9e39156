//! The builder's own G-code, and the tool changer that it works.

use std::collections::BTreeMap;
use std::path::PathBuf;

/// The longest name of a parameter that is kept.
pub const LONGEST_KEPT_NAME: usize = 48;
pub const MOST_POCKETS: u32 = 250;

/// Each macro is named as its subroutine is, and lies in `folder` under that name.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Macros {
    pub folder: Option<PathBuf>,
    pub tool_change: Option<String>,
    pub tool_prepare: Option<String>,
    pub job_start: Option<String>,
    pub job_end: Option<String>,
    pub homed: Option<String>,
    /// The constants by their names as G-code has them, in lower case: `[section]name`.
    pub constants: BTreeMap<String, f64>,
    /// The parameters that outlast a restart, by name or number, with their first values.
    pub kept: BTreeMap<String, f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Changer {
    pub kind: ChangerKind,
    pub pockets: u32,
    /// Whether something behind HAL's `iocontrol` pins makes the change.
    pub handshake: bool,
    pub timeout_seconds: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ChangerKind {
    #[default]
    Manual,
    /// Each tool goes back to its own pocket.
    Fixed,
    /// The old tool goes to the pocket that the new one has left.
    Random,
}

impl Changer {
    pub fn is_automatic(&self) -> bool {
        self.kind != ChangerKind::Manual
    }
}

impl Macros {
    pub fn file_of(&self, name: &str) -> PathBuf {
        self.folder.clone().unwrap_or_default().join(format!("{name}.ngc"))
    }
}
