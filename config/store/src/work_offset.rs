use std::fmt::{self, Display};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const NAMES: [&str; 9] = ["G54", "G55", "G56", "G57", "G58", "G59", "G59.1", "G59.2", "G59.3"];

/// Names one of the work offsets, G54 (the default) to G59.3.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct WorkOffset(u8);

impl WorkOffset {
    pub const ALL: [Self; NAMES.len()] =
        [Self(0), Self(1), Self(2), Self(3), Self(4), Self(5), Self(6), Self(7), Self(8)];

    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl Display for WorkOffset {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(NAMES[usize::from(self.0)])
    }
}

/// The log shows this, where an index would be taken for a P number.
impl fmt::Debug for WorkOffset {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, formatter)
    }
}

impl FromStr for WorkOffset {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let place = NAMES.iter().position(|known| known.eq_ignore_ascii_case(name.trim()));
        place
            .map(|place| Self::ALL[place])
            .ok_or_else(|| format!("{name:?} is not a work offset; use G54 to G59, or G59.1 to G59.3"))
    }
}

impl TryFrom<String> for WorkOffset {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

impl From<WorkOffset> for String {
    fn from(offset: WorkOffset) -> Self {
        offset.to_string()
    }
}
