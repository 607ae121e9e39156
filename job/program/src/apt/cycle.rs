//! What a CYCLE record asks for, in each system's spelling. `hole` makes the moves.

use super::hints::System;
use super::record::Argument::{Number, Word};
use super::record::{Argument, Fault, Record, leading_numbers};
use super::units::{FeedUnit, Rate, Units};
use crate::output::Output;

/// How far a chip-breaking drill backs off, and how far above its last depth a cleared drill feeds again.
const BACK_OFF_MM: f64 = 0.25;

const AS_MOVES: &str = "have the CAM system write this cycle as GOTO records";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// Comes out at a rapid, and between pecks too.
    Drill,
    /// Stays in the hole between pecks.
    BreakChip,
    /// Comes out at its feed.
    Ream,
    /// Comes out at a rapid, with the spindle stopped.
    Drag,
    Tap,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Return {
    Above(f64),
    /// Returns to the level at which the tool stood before the first hole.
    Start,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Dwell {
    Seconds(f64),
    Turns(f64),
}

/// What a CYCLE record asks for. Lengths are millimetres along the tool axis, from the point of a GOTO.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cycle {
    pub(super) kind: Kind,
    pub(super) depth: f64,
    /// The height at which the feed begins.
    pub(super) clearance: f64,
    pub(super) retract: Return,
    /// The cycle's feed, or `None` for that of the last FEDRAT.
    pub(super) rate: Option<Rate>,
    pub(super) first_peck: Option<f64>,
    pub(super) peck: Option<f64>,
    pub(super) back_off: f64,
    pub(super) dwell: Dwell,
}

struct Reading<'a> {
    record: &'a Record<'a>,
    system: System,
    units: &'a Units,
    output: &'a mut Output,
    scale: f64,
    cycle: Cycle,
    /// The depth and the clearance that this record gives.
    depth: Option<f64>,
    clearance: Option<f64>,
}

impl Cycle {
    /// Reads a CYCLE record. `CYCLE / ON` takes up the `last` one, with any values that it gives anew.
    pub(super) fn read(
        record: &Record,
        last: Option<Self>,
        system: System,
        units: &Units,
        output: &mut Output,
    ) -> Result<Self, Fault> {
        let arguments = record.arguments()?;
        let (last, (kind, must_peck, mut index)) = match arguments.first() {
            Some(Word("ON")) => {
                let last = last.ok_or("no cycle has been given yet; write CYCLE / DRILL or the like")?;
                (Some(last), (last.kind, false, 1))
            }
            _ => (None, read_kind(record, &arguments, system)?),
        };
        let (scale, cycle) = (units.scale(output), last.unwrap_or(Self::blank(kind)));
        let mut reading =
            Reading { record, system, units, output, scale, cycle, depth: None, clearance: None };
        let by_position = reading.read_positions(index, &arguments[index..])?;
        index += by_position;
        while index < arguments.len() {
            index += reading.read_word(index, &arguments[index..], by_position > 0)?;
        }

        let Reading { cycle, depth, clearance, .. } = reading;
        let depth =
            depth.or(last.map(|last| last.depth)).ok_or("the cycle has no depth; give DEPTH or FEDTO")?;
        let clearance = clearance
            .or(last.map(|last| last.clearance))
            .ok_or("the cycle does not say where its feed begins; give CLEAR or RAPTO")?;
        if must_peck && cycle.peck.is_none() {
            return Err("the cycle does not say how deep a peck is; give STEP or INCR".into());
        }
        Ok(Self { depth, clearance, ..cycle })
    }

    fn blank(kind: Kind) -> Self {
        Self {
            kind,
            depth: 0.0,
            clearance: 0.0,
            retract: Return::Above(0.0),
            rate: None,
            first_peck: None,
            peck: None,
            back_off: BACK_OFF_MM,
            dwell: Dwell::Seconds(0.0),
        }
    }
}

/// Reads the kind of cycle. Also gives whether it pecks, and how many words name it.
fn read_kind(record: &Record, arguments: &[Argument], system: System) -> Result<(Kind, bool, usize), Fault> {
    Ok(match arguments {
        [Word("DRILL"), Word("DEEP"), ..] => (Kind::Drill, true, 2),
        [Word("DRILL"), Word("BRKCHP"), ..] => (Kind::BreakChip, true, 2),
        [Word("TAP"), Word("DEEP" | "BRKCHP"), ..] => (Kind::Tap, true, 2),
        [Word("BORE"), Word("DRAG"), ..] => (Kind::Drag, false, 2),
        [Word("DRILL" | "FACE" | "CSINK" | "CBORE" | "SPDRL"), ..] => (Kind::Drill, false, 1),
        [Word("DEEP" | "DEEP2" | "DEEPHL"), ..] => (Kind::Drill, true, 1),
        [Word("BRKCHP"), ..] => (Kind::BreakChip, true, 1),
        [Word("BORE"), ..] if system == System::Creo => (Kind::Drag, false, 1),
        [Word("BORE" | "REAM"), ..] => (Kind::Ream, false, 1),
        [Word("TAP"), ..] => (Kind::Tap, false, 1),
        _ => return Err(record.fault(0, format!("this kind of cycle is not supported; {AS_MOVES}"))),
    })
}

impl Reading<'_> {
    /// Reads the numbers that stand before any word, and gives how many arguments that took.
    fn read_positions(&mut self, index: usize, rest: &[Argument]) -> Result<usize, Fault> {
        let (depth, feed, unit, clearance) = match *rest {
            [] | [Word(_), ..] => return Ok(0),
            [Number(depth), Word(_), ..] => {
                self.set_depth(index, depth)?;
                return Ok(1);
            }
            [Number(depth), Number(clearance)] if self.system == System::Catia => {
                self.set_depth(index, depth)?;
                self.set_clearance(index + 1, clearance)?;
                return Ok(2);
            }
            [Number(depth), Number(feed), Word(unit), Number(clearance), ..] => {
                (depth, (index + 1, feed), (index + 2, unit), (index + 3, clearance))
            }
            [Number(depth), Number(clearance), Number(feed), Word(unit)] if self.system == System::Catia => {
                (depth, (index + 2, feed), (index + 3, unit), (index + 1, clearance))
            }
            _ => {
                let message = format!("nothing says what these numbers mean; {AS_MOVES}");
                return Err(self.record.fault(index, message));
            }
        };
        let unit = FeedUnit::named(unit.1).ok_or_else(|| self.unknown(unit.0))?;
        self.set_depth(index, depth)?;
        self.set_rate(feed.0, feed.1, unit)?;
        self.set_clearance(clearance.0, clearance.1)?;
        Ok(4)
    }

    /// Reads one word with its values, and gives how many arguments that took.
    fn read_word(&mut self, index: usize, rest: &[Argument], by_position: bool) -> Result<usize, Fault> {
        let [Word(word), ref after @ ..] = *rest else { return Err(self.unknown(index)) };
        let (values, first) = (leading_numbers(after), index + 1);
        match (word, after) {
            ("RTRCTO" | "RETURN", [Word("AUTO"), ..]) => {
                self.cycle.retract = Return::Start;
                return Ok(2);
            }
            ("DWELL", &[Word("REV"), Number(turns), ..]) => {
                self.cycle.dwell = Dwell::Turns(self.not_negative(first + 1, turns)?);
                return Ok(3);
            }
            _ => {}
        }
        match (word, &values[..], FeedUnit::named(word)) {
            ("DEPTH", &[depth], _) => self.set_depth(first, depth)?,
            // NX counts along the tool axis, and so out of the hole.
            ("FEDTO", &[level], _) if self.system == System::Nx => self.set_depth(first, -level)?,
            ("FEDTO", &[depth], _) => self.set_depth(first, depth)?,
            ("CLEAR" | "RAPTO", &[height], _) => self.set_clearance(first, height)?,
            ("RETURN", [], _) => self.cycle.retract = Return::Start,
            ("RTRCTO" | "RETURN", &[height], _) => {
                self.cycle.retract = Return::Above(self.not_negative(first, height)? * self.scale)
            }
            ("STEP" | "INCR" | "SUBPECK", [_, ..], _) => {
                self.cycle.peck = Some(self.least_step(first, &values)?)
            }
            ("1STPECK", [_], _) => self.cycle.first_peck = Some(self.least_step(first, &values)?),
            ("BACK", [_], _) => self.cycle.back_off = self.least_step(first, &values)?,
            ("DWELL", &[seconds], _) => self.cycle.dwell = Dwell::Seconds(self.not_negative(first, seconds)?),
            ("REV", &[turns], _) => self.cycle.dwell = Dwell::Turns(self.not_negative(first, turns)?),
            (_, &[feed], Some(unit)) => self.set_rate(first, feed, unit)?,
            (_, &[feed, clearance], Some(unit)) if by_position => {
                self.set_rate(first, feed, unit)?;
                self.set_clearance(first + 1, clearance)?;
            }
            _ => return Err(self.unknown(index)),
        }
        Ok(1 + values.len())
    }

    fn set_depth(&mut self, index: usize, depth: f64) -> Result<(), Fault> {
        if depth <= 0.0 {
            let message =
                "the hole would not go into the work; give a depth above zero, or in NX a FEDTO below it";
            return Err(self.record.fault(index, message));
        }
        self.depth = Some(depth * self.scale);
        Ok(())
    }

    /// Keeps the higher of CLEAR and RAPTO. Systems differ in how they combine, and this is safe in all of them.
    fn set_clearance(&mut self, index: usize, height: f64) -> Result<(), Fault> {
        let height = self.not_negative(index, height)? * self.scale;
        self.clearance = Some(self.clearance.map_or(height, |other| other.max(height)));
        Ok(())
    }

    fn set_rate(&mut self, index: usize, feed: f64, unit: FeedUnit) -> Result<(), Fault> {
        let rate =
            self.units.rate(feed, unit, self.output).map_err(|message| self.record.fault(index, message))?;
        self.cycle.rate = Some(rate);
        Ok(())
    }

    /// Gives the least of a list of steps. Systems differ in what a list means, and none wants shallower pecks.
    fn least_step(&self, index: usize, steps: &[f64]) -> Result<f64, Fault> {
        let least =
            steps.iter().copied().filter(|&step| step != 0.0).reduce(f64::min).filter(|&step| step > 0.0);
        let fault = || self.record.fault(index, "the step has no length; give a number above zero");
        Ok(least.ok_or_else(fault)? * self.scale)
    }

    fn not_negative(&self, index: usize, value: f64) -> Result<f64, Fault> {
        if value < 0.0 {
            return Err(self.record.fault(index, format!("this value is {value}; give zero or more")));
        }
        Ok(value)
    }

    fn unknown(&self, index: usize) -> Fault {
        let item = self.record.items().nth(index).unwrap_or_default();
        self.record.fault(index, format!("{item} is not supported at this place in a cycle; {AS_MOVES}"))
    }
}
