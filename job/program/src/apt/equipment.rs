//! Tool changes, the spindle and the coolant.

use dmac_protocol::{Command, Coolant, Feed, Spindle};

use super::record::Argument::{Number, Word};
use super::record::{Fault, Record};
use super::units::Rate;
use crate::coordinates::Anchor;
use crate::output::{NewLength, Output};
use crate::tool_state::line_to;

const FLOOD: Coolant = Coolant { flood: true, mist: false };

#[derive(Debug, Default)]
pub(super) struct Equipment {
    rpm: Option<f64>,
    counter_clockwise: bool,
    is_turning: bool,
    /// What COOLNT / ON turns on.
    coolant: Option<Coolant>,
}

impl Equipment {
    pub(super) fn spindle(&self) -> Spindle {
        match self.rpm.filter(|_| self.is_turning) {
            None => Spindle::Off,
            Some(rpm) if self.counter_clockwise => Spindle::CounterClockwise { rpm },
            Some(rpm) => Spindle::Clockwise { rpm },
        }
    }

    /// Gives the spindle's speed, or an error saying that `what` needs it turning.
    pub(super) fn rpm_for(&self, what: &str) -> Result<f64, String> {
        let rpm = self.rpm.filter(|&rpm| self.is_turning && rpm > 0.0);
        rpm.ok_or_else(|| format!("{what} needs a turning spindle; put SPINDL before it"))
    }

    pub(super) fn feed(&self, rate: Rate) -> Result<Feed, String> {
        Ok(Feed::PerMinute(match rate {
            Rate::PerMinute(feed) => feed,
            Rate::PerTurn(feed) => feed * self.rpm_for("a feed per revolution")?,
        }))
    }

    pub(super) fn seconds_of(&self, turns: f64) -> Result<f64, String> {
        Ok(60.0 * turns / self.rpm_for("a dwell in revolutions")?)
    }

    pub(super) fn dwell(&self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        let seconds = match record.arguments()?[..] {
            [Number(seconds)] => seconds,
            [Number(turns), Word("REV")] | [Word("REV"), Number(turns)] => self.seconds_of(turns)?,
            _ => return Err(record.expected(1, "seconds, or turns, REV")),
        };
        output.push(Command::Dwell { seconds }).map_err(|message| record.fault(0, message))
    }

    pub(super) fn switch_off(&mut self, output: &mut Output) -> Result<(), String> {
        self.is_turning = false;
        output.set_spindle(Spindle::Off)?;
        output.set_coolant(Coolant::default())
    }

    pub(super) fn switch_spindle(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        let arguments = record.arguments()?;
        self.is_turning = arguments != [Word("OFF")];
        let mut speed = None;
        let mut rest = arguments.iter().copied().enumerate().filter(|_| self.is_turning);
        while let Some((index, argument)) = rest.next() {
            match argument {
                Number(rpm) if speed.is_none() => speed = Some(rpm),
                Word(turn @ ("CLW" | "CCLW")) => self.counter_clockwise = turn == "CCLW",
                Word("RPM" | "ON") => {}
                // A gear, and the limit of a surface speed.
                Word("RANGE" | "MAXRPM") => _ = rest.next(),
                _ => return Err(record.expected(index, "RPM, speed, CLW or CCLW")),
            }
        }
        self.rpm = speed.or(self.rpm);
        if self.is_turning && self.rpm.is_none() {
            return Err("the spindle has no speed; write SPINDL / RPM, speed, CLW".into());
        }
        Ok(output.set_spindle(self.spindle())?)
    }

    pub(super) fn switch_coolant(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        let (arguments, forms) = (record.arguments()?, "ON, FLOOD, MIST or OFF");
        match arguments[..] {
            [] => return Err(record.expected(0, forms)),
            [Word("OFF")] => return Ok(output.set_coolant(Coolant::default())?),
            _ => {}
        }
        for (index, argument) in arguments.into_iter().enumerate() {
            match argument {
                Word("ON" | "LOW" | "MEDIUM" | "HIGH") => {}
                Word("FLOOD") => self.coolant = Some(FLOOD),
                Word("MIST") => self.coolant = Some(Coolant { flood: false, mist: true }),
                Word(kind @ ("THRU" | "TAP" | "TAPKUL")) => {
                    output.warn(format!("there is no {kind} coolant, so flood is used"));
                    self.coolant = Some(FLOOD);
                }
                _ => return Err(record.expected(index, forms)),
            }
        }
        Ok(output.set_coolant(self.coolant.unwrap_or(FLOOD))?)
    }

    pub(super) fn load_tool(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        let number = tool_number(record, output)?;
        // APT leaves it to the post to make room. Without this, a longer tool's tip would be in the work.
        let longer = output.length_of(number) - output.tool_length();
        if longer > 0.0 && output.coordinates.anchors == [Anchor::Work; 3] {
            output.push_unguarded(Command::Move(line_to(output.pose().raised(longer).tip, Feed::Rapid)))?;
        }
        self.is_turning = false;
        Ok(output.change_tool(number, NewLength::Table)?)
    }
}

fn tool_number(record: &Record, output: &mut Output) -> Result<u32, Fault> {
    let arguments = record.arguments()?;
    let forms = if record.major == "LOAD" { "TOOL, tool number" } else { "tool number" };
    let mut index = usize::from(arguments.first() == Some(&Word("TOOL")));
    let number = match arguments.get(index) {
        Some(&Number(number)) if number >= 0.0 && number.fract() == 0.0 => number,
        _ => return Err(record.expected(index, forms)),
    };
    index += 1;
    while index < arguments.len() {
        let (count, is_other_length) = match arguments[index..] {
            [Number(register), ..] => (1, register != number),
            [Word("ADJUST" | "OSETNO"), Number(register), ..] => (2, register != number),
            [Word("LENGTH" | "ZOFF"), Number(length), ..] => (2, length != 0.0),
            [Word("XOFF" | "YOFF"), Number(0.0), ..] => (2, false),
            [Word("MANUAL"), ..] => (1, false),
            _ => return Err(record.expected(index, forms)),
        };
        if is_other_length {
            output.warn("a tool's length comes from its own row of the tool table, not from this record");
        }
        index += count;
    }
    Ok(number as u32)
}
