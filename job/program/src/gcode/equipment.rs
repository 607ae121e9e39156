//! Tool, spindle and coolant, and the tool's length and radius.

use dmac_config::Dialect;
use dmac_geometry::Vec3;
use dmac_protocol::{Action, Coolant, Spindle};

use super::block::Block;
use super::codes::{CoolantSwitch, Length, OneShot, Rotation, Side};
use super::interpreter::{Interpreter, update};
use super::{Fault, at};
use crate::compensation::{Compensation, LeadIn};
use crate::output::{LengthBasis, NewLength, Output};
use crate::probing::{Correction, Cycle, Feature, Probing};

impl Interpreter {
    pub(super) fn change_tool(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let (state, selected) = (&mut self.state, block.take_whole(b'T')?);
        state.selected_tool = selected.or(state.selected_tool);
        if selected.is_some()
            && !self.library.is_typed()
            && !self.has_changed_tool
            && !self.library.signs().changes_tools
        {
            output.meant_tool = selected;
        }
        let Some((letter, offset)) = block.codes.tool_change else {
            selected.into_iter().for_each(|tool| output.prepare_tool(tool));
            return Ok(());
        };
        let tool = match letter {
            b'T' => {
                state.selected_tool.ok_or_else(|| Fault::at(offset, "M6 has no tool; select one with T"))?
            }
            _ => block.take_whole(letter)?.ok_or_else(|| Fault::at(offset, "M61 has no tool; give Q"))?,
        };
        if letter == b'Q' && state.rotation != Rotation::Off {
            return Err(Fault::at(
                offset,
                "M61 is a tool change here, which would stop the spindle; put M5 before it",
            ));
        }
        if state.side.is_some() && !matches!(block.codes.side, Some((Side::Off, _))) {
            return Err(Fault::at(
                offset,
                "the tool cannot change under cutter compensation; end that with G40 first",
            ));
        }
        (state.cutter, self.has_changed_tool) = (None, true);
        output.compensate(None).map_err(at(offset))?;
        if std::mem::take(&mut state.rotation) != Rotation::Off {
            output.set_spindle(Spindle::Off).map_err(at(offset))?;
        }
        match letter {
            b'T' => output
                .change_tool(tool, if self.sets_lengths() { NewLength::Keep } else { NewLength::Follow }),
            _ if output.changing.is_some() => output.name_tool(tool),
            _ if output.machine().changer.is_automatic() && !output.is_written => {
                Err("M61 would leave the pockets in doubt; use M6, or say which tool is in with `set-tool`"
                    .into())
            }
            _ => output.interrupt(Action::ToolChange(tool)).and_then(|()| self.follow_table(output)),
        }
        .map_err(at(offset))
    }

    /// Runs G37, which measures the loaded tool on the setter and applies its length, or G37.1, which only checks it.
    pub(super) fn measure_tool(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let Some((OneShot::Measure { is_check }, offset)) = block.codes.one_shot else { return Ok(()) };
        if block.has_any(b"XYZABC") {
            return Err(Fault::at(
                offset,
                "this code goes to the setter of the machine file; give it no position",
            ));
        }
        let mut length = |letter| block.take(letter).map(|word| word.value * self.state.notation.scale());
        let (limit, distance, number) = (length(b'P'), length(b'Q'), output.loaded_tool());
        let is_known = output.tool(number).is_some_and(|tool| tool.has_length)
            || output.coordinates.unmeasured.contains(&number);
        let fault = match (is_check, limit) {
            _ if number == 0 => return Ok(()),
            (true, None) => "G37.1 has no tolerance; give P",
            (true, _) if !is_known => "the tool has no length to compare with; measure it first, as G37 does",
            _ => {
                let correction = (!is_check).then_some(Correction::ToolLength(None));
                let probing = Probing { correction, limit, ..Probing::of(Feature::Tool { distance }) };
                output.expect_machine("measures a tool").map_err(at(offset))?;
                (self.state.rotation, output.is_measuring) = (Rotation::Off, true);
                self.cycle = Some(Box::new(Cycle::begin(probing, output).map_err(at(offset))?));
                return Ok(());
            }
        };
        Err(Fault::at(offset, fault))
    }

    /// Applies the loaded tool's length at once in a program with no G43, which leaves lengths to the controller.
    pub(super) fn follow_table(&self, output: &mut Output) -> Result<(), String> {
        if self.sets_lengths() { Ok(()) } else { output.follow_table() }
    }

    fn sets_lengths(&self) -> bool {
        self.has_set_length || self.library.signs().sets_lengths
    }

    pub(super) fn spindle(&self, rotation: Rotation) -> Spindle {
        match rotation {
            Rotation::Off => Spindle::Off,
            Rotation::Clockwise => Spindle::Clockwise { rpm: self.state.rpm },
            Rotation::CounterClockwise => Spindle::CounterClockwise { rpm: self.state.rpm },
        }
    }

    pub(super) fn switch_spindle(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        if let Some(((), offset)) = block.codes.orient {
            return self.orient_spindle(offset, block, output);
        }
        let speed = block.take(b'S');
        if let Some(speed) = speed {
            self.state.rpm = speed.not_negative()?;
        }
        update(&mut self.state.rotation, block.codes.rotation);
        let is_on = self.state.rotation != Rotation::Off;
        let offset = match (block.codes.rotation, speed) {
            (Some((_, offset)), _) => offset,
            (None, Some(speed)) if is_on => speed.offset,
            _ => return Ok(()),
        };
        output.set_spindle(self.spindle(self.state.rotation)).map_err(at(offset))
    }

    fn orient_spindle(&mut self, offset: usize, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        if block.has_any(b"XYZABC") {
            return Err(Fault::at(offset, "M19 shares its block with a move; put it on a line of its own"));
        }
        // Some controllers take the angle from P or S, and others the direction or the speed.
        if let Some(word) =
            b"PS".iter().filter_map(|&letter| block.take(letter)).find(|word| word.value != 0.0)
        {
            return Err(
                word.fault(format!("controllers differ on {} beside M19; give the angle as R", word.name()))
            );
        }
        // Q is LinuxCNC's time-out. The job always waits, for as long as the machine file allows.
        block.take(b'Q');
        self.state.rotation = Rotation::Off;
        let degrees = block.take(b'R').map_or(0.0, |angle| angle.value);
        output.set_spindle(Spindle::Oriented { degrees }).map_err(at(offset))
    }

    pub(super) fn switch_coolant(&mut self, block: &Block, output: &mut Output) -> Result<(), Fault> {
        let Some((switch, offset)) = block.codes.coolant else { return Ok(()) };
        match switch {
            CoolantSwitch::Mist => self.state.coolant.mist = true,
            CoolantSwitch::Flood => self.state.coolant.flood = true,
            CoolantSwitch::Off => self.state.coolant = Coolant::default(),
        }
        output.set_coolant(self.state.coolant).map_err(at(offset))
    }

    /// Sets the tool length and the cutter's side. Compensation ends before the length changes, and begins after.
    pub(super) fn set_length_and_side(
        &mut self,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        if let Some((Side::Off, offset)) = block.codes.side {
            self.state.side = None;
            output.compensate(None).map_err(at(offset))?;
        }
        // On a Fanuc, a new H needs no new G43.
        let lone = block
            .get(b'H')
            .filter(|_| self.state.applies_length)
            .map(|word| (Length::OfTool(self.state.tool_tip), word.offset));
        if let Some((length, offset)) = block.codes.length.or(lone) {
            self.state.applies_length = matches!(length, Length::OfTool(_));
            self.set_length(length, offset, block, output)?;
        }
        let (left, diameter, offset) = match (block.codes.side, block.take(b'D'), self.state.side) {
            (Some((Side::Beside { left, is_given: true }, offset)), size, _) => {
                let size = size.ok_or_else(|| Fault::at(offset, "this code has no diameter; give D"))?;
                (left, size.value * self.state.notation.scale(), offset)
            }
            (Some((Side::Beside { left, .. }, offset)), tool, _) => {
                self.state.cutter = tool.map(|tool| tool.whole()).transpose()?.or(self.state.cutter);
                (left, self.diameter(output).map_err(at(offset))?, offset)
            }
            (_, Some(tool), side) => {
                self.state.cutter = Some(tool.whole()?);
                let Some(left) = side else { return Ok(()) };
                (left, self.diameter(output).map_err(at(tool.offset))?, tool.offset)
            }
            _ => return Ok(()),
        };
        self.state.side = Some(left);
        self.compensate(if left { 0.5 } else { -0.5 } * diameter, block, output).map_err(at(offset))
    }

    fn diameter(&self, output: &mut Output) -> Result<f64, String> {
        let number = self.state.cutter.unwrap_or(output.loaded_tool());
        if self.state.cutter.is_none() && number == 0 && has_cutters(output) {
            return Err("cutter compensation has no tool; give D, or load a tool with M6 first".into());
        }
        if self.state.cutter.is_none() && number == 0 && (output.is_exported || !output.assume_zero) {
            return Err(
                "cutter compensation has no tool, and so no diameter; give D, or load a tool first".into()
            );
        }
        output.diameter_of(number, output.machine().gcode.compensates_wear_only)
    }

    fn compensate(&mut self, radius: f64, block: &Block, output: &mut Output) -> Result<(), String> {
        self.state.turns_table |= self.names_an_angle(block, output);
        let space = self.space(output)?;
        self.expect_upright(&space, "cutter compensation", output)?;
        let normal =
            self.state.frames.placement(output).turn(Vec3::ith(self.state.notation.plane as usize, 1.0));
        let is_fanuc = match radius.abs() > output.machine().tolerance {
            true => self.dialects.is_fanuc("where the first move of cutter compensation ends")?,
            false => radius != 0.0 && !self.dialects.is(Dialect::LinuxCnc),
        };
        let lead_in = if is_fanuc { LeadIn::BesideNext } else { LeadIn::BesideItself };
        output.compensate(Some(Compensation {
            radius,
            normal: space.direction_on_table(normal),
            lead_in,
            unit: output.machine().units,
        }))
    }

    fn set_length(
        &mut self,
        code: Length,
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let (length, basis) = match code {
            Length::Cancel => (0.0, LengthBasis::Table(0)),
            Length::OfTool(_) => {
                let tool = self.tool_of_length(offset, block, output)?;
                (output.length_of(tool), LengthBasis::Table(tool))
            }
            Length::Added => {
                let more = match block.has(b'H') {
                    true => self.tool_of_length(offset, block, output).map(|tool| output.length_of(tool))?,
                    false => self.given_length(offset, block)?,
                };
                output.expect_own_length().map_err(at(offset))?;
                (output.tool_length() + more, LengthBasis::Given)
            }
            Length::Given if output.is_macro_guessing() => {
                self.given_length(offset, block)?;
                (output.length_of(output.loaded_tool()), LengthBasis::Given)
            }
            Length::Given => (self.given_length(offset, block)?, LengthBasis::Given),
        };
        self.state.tool_tip = match code {
            Length::OfTool(tool_tip) => tool_tip,
            Length::Cancel => None,
            _ => self.state.tool_tip,
        };
        if code != Length::Cancel {
            self.has_set_length = true;
            return output.set_length(length, basis).map_err(at(offset));
        }
        // Many posts put G49 in their header and never write G43. A program that measures tools does mean it.
        let is_meant =
            self.library.is_typed() || self.sets_lengths() || self.library.signs().measures_tools();
        if is_meant { output.keep_or_set_length(length, basis).map_err(at(offset)) } else { Ok(()) }
    }

    fn tool_of_length(&self, offset: usize, block: &mut Block, output: &mut Output) -> Result<u32, Fault> {
        let loaded =
            Some(output.loaded_tool()).filter(|&tool| tool != 0 || self.state.selected_tool == Some(0));
        match block.take_whole(b'H')?.or(loaded) {
            Some(tool) => Ok(tool),
            None if !has_cutters(output) => Ok(0),
            None => {
                let doubt = "G43 has no tool; give H, or load a tool with M6 first";
                output.question(doubt.into()).map(|()| 0).map_err(at(offset))
            }
        }
    }

    fn given_length(&self, offset: usize, block: &mut Block) -> Result<f64, Fault> {
        take_sideways_offsets(block)?;
        let length = block.take(b'Z').ok_or_else(|| Fault::at(offset, "this code has no length; give Z"))?;
        Ok(length.value * self.state.notation.scale())
    }
}

pub(super) fn take_sideways_offsets(block: &mut Block) -> Result<(), Fault> {
    match b"XYABC".iter().filter_map(|&letter| block.take(letter)).find(|word| word.value != 0.0) {
        Some(word) => Err(word.fault(format!("a tool has no offset along {}; give only Z", word.name()))),
        None => Ok(()),
    }
}

fn has_cutters(output: &Output) -> bool {
    let probe = output.machine().probe.and_then(|probe| probe.tool);
    output.coordinates.setup().tools(output.machine()).iter().any(|tool| Some(tool.number) != probe)
}
