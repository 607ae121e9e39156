//! Positions mean the tip of the tool in the spindle, so a move is refused if the length in force is not known to
//! be that tool's.

use dmac_protocol::Command;

use super::Output;
use super::stroke::Stroke;

/// Lengths that differ by less than this are the same one, read back from a file.
const SAME_LENGTH_MM: f64 = 1e-6;

/// Where the length in force has come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LengthBasis {
    /// This tool's row of the table. Tool 0 stands for G49.
    Table(u32),
    /// The job's own number, as with G43.1.
    Given,
}

/// What is wrong with the length in force.
#[derive(Clone)]
pub(super) enum LengthFault {
    /// Nobody knows where the tip is.
    Unknown(String),
    /// The tip is this much further out than the job counts.
    Other(f64, String),
}

impl Output {
    pub(crate) fn length_basis(&self) -> LengthBasis {
        self.length_basis
    }

    /// Says where the length that the job begins with has come from, and whether the operator has typed it.
    pub(crate) fn begin_with(&mut self, basis: LengthBasis, is_typed: bool) {
        (self.length_basis, self.is_typed) = (basis, is_typed);
    }

    pub(crate) fn set_length(&mut self, length: f64, basis: LengthBasis) -> Result<(), String> {
        self.settle_low_move()?;
        (self.length_basis, self.length_fault, self.length_is_left_over) = (basis, None, false);
        self.next_note.length_of = if let LengthBasis::Table(tool) = basis { Some(tool) } else { None };
        self.push(Command::ToolLength(length))
    }

    /// Does what [`set_length`](Self::set_length) does, with no entry if the length stays.
    pub(crate) fn keep_or_set_length(&mut self, length: f64, basis: LengthBasis) -> Result<(), String> {
        // A start in the middle counts the entries that it skips, and may measure a tool in between.
        if length != self.tool_length() || self.is_rehearsing && self.machine.changes_tools() {
            return self.set_length(length, basis);
        }
        (self.length_basis, self.length_fault, self.length_is_left_over) = (basis, None, false);
        Ok(())
    }

    /// Puts the loaded tool's length in force, if it is not.
    pub(crate) fn follow_table(&mut self) -> Result<(), String> {
        let length = self.length_of(self.loaded_tool);
        self.keep_or_set_length(length, LengthBasis::Table(self.loaded_tool))
    }

    pub(super) fn note_tool_change(&mut self, number: u32) -> Result<(), String> {
        self.settle_low_move()?;
        if self.length_basis == LengthBasis::Given && number != self.loaded_tool {
            self.length_basis = LengthBasis::Table(self.loaded_tool);
        }
        self.length_is_left_over |= number != self.loaded_tool;
        self.meant_tool = None;
        (self.loaded_tool, self.tool_is_unknown, self.length_fault) = (number, false, None);
        Ok(())
    }

    pub(super) fn guard_length(&mut self, stroke: &Stroke) -> Result<(), String> {
        let cuts = !stroke.is_rapid && self.turning.is_on();
        if stroke.is_exempt || !stroke.is_in_work && !cuts {
            self.guard_height(stroke, None);
            return Ok(());
        }
        let revision = self.coordinates.revision;
        if self.length_fault.as_ref().is_none_or(|known| known.0 != revision) {
            self.length_fault = Some((revision, self.find_length_fault()));
        }
        match self.length_fault.as_ref().and_then(|known| known.1.clone()) {
            None => self.guard_height(stroke, None),
            // Many programs make their first rapids before G43, high above the work.
            Some(LengthFault::Other(excess, message)) if stroke.is_rapid => {
                self.guard_height(stroke, Some((excess, &message)))
            }
            Some(LengthFault::Unknown(message) | LengthFault::Other(_, message)) => return Err(message),
        }
        if stroke.is_rapid || stroke.withdraws { Ok(()) } else { self.expect_cutter() }
    }

    /// Checks that the tool which a feeding job means is in the spindle, so that its length is the one in force.
    fn expect_cutter(&mut self) -> Result<(), String> {
        let loaded = self.loaded_tool;
        if let Some(tool) =
            self.meant_tool.take().filter(|&tool| tool != loaded && (loaded != 0 || self.is_exported))
        {
            self.question_for_good(format!(
                "the program selects tool {tool} and has no M6, and tool {loaded} is in the spindle; \
                 add M6 after the T, or load that tool"
            ))?;
        }
        let is_believed = self.assume_zero || self.length_basis == LengthBasis::Given;
        if loaded == 0 && !(is_believed || self.is_typed || self.turning.is_dry()) {
            return Err(
                "the spindle is empty as far as the controller knows, so the tool's length is not known; \
                        load it with `set-tool`, or begin the job with a tool change"
                    .into(),
            );
        }
        Ok(())
    }

    /// Checks the length in force before another is built on it, unless it is none.
    pub(crate) fn expect_own_length(&mut self) -> Result<(), String> {
        if self.length_basis == LengthBasis::Table(0) { Ok(()) } else { self.expect_tip() }
    }

    /// Refuses a wrong or unknown length, for a height that is taken from where the tip is.
    pub(crate) fn expect_tip(&mut self) -> Result<(), String> {
        match self.find_length_fault() {
            Some(LengthFault::Unknown(message) | LengthFault::Other(_, message)) => Err(message),
            None => Ok(()),
        }
    }

    fn find_length_fault(&mut self) -> Option<LengthFault> {
        let (number, in_force) = (self.loaded_tool, self.tool_length());
        let LengthBasis::Table(row) = self.length_basis else { return None };
        if self.tool_is_unknown {
            let message = "it is not known which tool is in the spindle, and so its length; \
                           say so with `set-tool`, or begin the job with a tool change";
            let recovery =
                self.coordinates.setup().exchange().map(|exchange| exchange.recovery(&self.machine));
            return Some(LengthFault::Unknown(recovery.unwrap_or(message.into())));
        }
        let is_second = self.machine.gcode.second_h.get(&number) == Some(&row) && !self.length_is_left_over;
        // A simulation is often not told what is loaded.
        let owner = if is_second || number == 0 && self.assume_zero { row } else { number };
        if self.coordinates.unmeasured.contains(&owner) {
            return None;
        }
        let tool = self.tool(owner).filter(|tool| tool.has_length);
        let doubt = match &tool {
            Some(tool) => {
                tool.expect_likely_length(self.machine.spindle.relative_lengths, self.machine.units).err()
            }
            None => (owner != 0).then(|| self.no_length(owner)),
        };
        if let Err(message) = doubt.map_or(Ok(()), |doubt| self.question(doubt)) {
            return Some(LengthFault::Unknown(message));
        }
        let listed = tool.as_ref().map_or(0.0, |tool| tool.worn_length());
        // Two tools of no known length are alike only in a simulation.
        let may_differ = (self.is_strict || !self.assume_zero) && tool.is_none() && row != owner;
        if (listed - in_force).abs() <= SAME_LENGTH_MM && !may_differ {
            return None;
        }
        let loaded = match tool {
            _ if owner == 0 => "the spindle is empty".into(),
            Some(_) => format!("tool {owner} is {} long", self.machine.units.show(listed)),
            None => format!("tool {number} is loaded"),
        };
        let remedy = format!("apply its own first, as G43 H{owner} does");
        let message = match row {
            0 => format!("{loaded}, and no tool length is in force; {remedy}"),
            _ if owner == 0 => {
                format!("{loaded}, and the length of tool {row} is in force; load that tool first")
            }
            _ if row == owner => {
                format!(
                    "{loaded}, and a length of {} is in force; {remedy}",
                    self.machine.units.show(in_force)
                )
            }
            _ if self.length_is_left_over => {
                format!("{loaded}, and the length of tool {row} is still in force; {remedy}")
            }
            _ => format!(
                "{loaded}, and the length of tool {row} is in force; {remedy}, or if that row is this tool's \
                 second edge, allow it with `second_h = {{ T{number} = {row} }}` under [gcode] in the machine file"
            ),
        };
        Some(LengthFault::Other(listed - in_force, message))
    }
}
