//! The units of lengths and feeds.

use std::cell::Cell;

use dmac_geometry::Vec3;

use super::record::Argument::{Number, Word};
use super::record::{Fault, Record};
use crate::MM_PER_INCH;
use crate::output::Output;

/// A feed in millimetres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rate {
    PerMinute(f64),
    PerTurn(f64),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct FeedUnit {
    /// The millimetres in one unit, or `None` for the unit of the job's lengths.
    millimetres: Option<f64>,
    is_per_turn: bool,
}

impl FeedUnit {
    const PER_MINUTE: Self = Self { millimetres: None, is_per_turn: false };

    pub(super) fn named(word: &str) -> Option<Self> {
        let millimetres = match word {
            "MMPM" | "MMPR" => Some(1.0),
            "IPM" | "IPR" => Some(MM_PER_INCH),
            "FPM" | "FPR" => Some(12.0 * MM_PER_INCH),
            "PERMIN" | "PERREV" | "PITCH" => None,
            _ => return None,
        };
        Some(Self { millimetres, is_per_turn: matches!(word, "MMPR" | "IPR" | "FPR" | "PERREV" | "PITCH") })
    }

    fn is_imperial(self) -> Option<bool> {
        self.millimetres.map(|millimetres| millimetres != 1.0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Basis {
    #[default]
    Nothing,
    FirstFeed,
    Record,
}

#[derive(Debug, Default)]
pub(super) struct Units {
    pub(super) inches: bool,
    basis: Basis,
    /// The unit of the last FEDRAT, for one that names none.
    feed_unit: Option<FeedUnit>,
    /// Whether a length has been read with nothing to show its unit.
    pub(super) has_guessed: Cell<bool>,
}

/// Words the refusal of a path whose numbers span `size`, in no known unit.
pub(super) fn unknown_units(size: Vec3) -> String {
    let shown = |size: Vec3| format!("{:.1} x {:.1} x {:.1} mm", size.x, size.y, size.z);
    format!(
        "no units are given before this: the path spans {} if its numbers are millimetres, and {} if they are \
         inches; begin the file with UNITS / MM or UNITS / INCHES",
        shown(size),
        shown(size * MM_PER_INCH)
    )
}

impl Units {
    /// Gives the units to begin a file with, if this record settles them.
    pub(super) fn shown_by(record: &Record) -> Option<Self> {
        match record.major {
            "UNITS" | "UNIT" => Some(Self::default()),
            "FEDRAT" | "CYCLE" => {
                let inches = record.items().find_map(|item| FeedUnit::named(item)?.is_imperial())?;
                Some(Self { inches, basis: Basis::FirstFeed, ..Self::default() })
            }
            _ => None,
        }
    }

    pub(super) fn set(&mut self, record: &Record) -> Result<(), Fault> {
        let inches = match record.arguments()?[..] {
            [Word("MM")] => false,
            [Word("INCH" | "INCHES")] => true,
            _ => return Err(record.expected(0, "MM or INCHES")),
        };
        self.feed_unit = self.feed_unit.filter(|_| inches == self.inches);
        (self.inches, self.basis) = (inches, Basis::Record);
        Ok(())
    }

    /// Gives the millimetres per unit.
    pub(super) fn scale(&self, output: &mut Output) -> f64 {
        match (self.basis, self.inches) {
            (Basis::Nothing, _) if output.is_strict => self.has_guessed.set(true),
            (Basis::Nothing, _) => output.warn(
                "no UNITS record has come yet, so lengths are in millimetres; add UNITS / MM or INCHES",
            ),
            (Basis::FirstFeed, true) => {
                output.warn("there is no UNITS record, so lengths are in inches, as the first feed is")
            }
            _ => {}
        }
        if self.inches { MM_PER_INCH } else { 1.0 }
    }

    pub(super) fn read_feed(&mut self, record: &Record, output: &mut Output) -> Result<Rate, Fault> {
        let forms = "feed, and MMPM, IPM, MMPR or IPR";
        let named = |index, word| FeedUnit::named(word).ok_or_else(|| record.expected(index, forms));
        let (index, feed, unit) = match record.arguments()?[..] {
            [Number(feed)] => (0, feed, self.feed_unit.unwrap_or(FeedUnit::PER_MINUTE)),
            [Number(feed), Word(unit)] => (0, feed, named(1, unit)?),
            [Word(unit), Number(feed)] => (1, feed, named(0, unit)?),
            _ => return Err(record.expected(2, forms)),
        };
        self.feed_unit = Some(unit);
        self.rate(feed, unit, output).map_err(|message| record.fault(index, message))
    }

    pub(super) fn rate(&self, feed: f64, unit: FeedUnit, output: &mut Output) -> Result<Rate, String> {
        if feed <= 0.0 {
            return Err(format!("the feed is {feed}; give a number above zero"));
        }
        if self.basis != Basis::Record && unit.is_imperial() == Some(!self.inches) {
            let lengths = if self.inches { "inches" } else { "millimetres" };
            return Err(format!(
                "lengths have been read as {lengths}, but this feed is in other units; \
                 begin the file with UNITS / MM or INCHES"
            ));
        }
        let feed = feed * unit.millimetres.unwrap_or_else(|| self.scale(output));
        Ok(if unit.is_per_turn { Rate::PerTurn(feed) } else { Rate::PerMinute(feed) })
    }
}
