//! Tool changes and lengths. The other controller has its own measure of each tool, so the text goes up in machine
//! coordinates before a change, and names no height on the work until the new tool's length applies.

use dmac_config::Tool;
use dmac_protocol::Spindle;

use super::Post;
use super::axes::{UNKNOWN_START, Words};
use super::printer::{Block, Pace, number};
use super::runs::straight;
use crate::coordinates::Anchor;

impl Post {
    /// Applies the loaded tool's length, for a job that cuts with the tool that it finds.
    pub(super) fn apply_loaded_length(&mut self, length: f64) {
        let code = match self.printer.is_fanuc() {
            true => self.tool.map(|tool| format!("G43 H{tool}")),
            false => Some("G43".into()),
        };
        self.printer.set_tool_length(code, length);
    }

    /// Refuses a move that names a height on the work, if no tool's length applies.
    pub(super) fn expect_length(&self) -> Result<(), String> {
        if self.awaits_tool || self.printer.has_length() {
            return Ok(());
        }
        Err("the job names no tool, and a Fanuc must be told whose length applies; add a tool change, or \
             say with --tool which is in the spindle"
            .into())
    }

    pub(super) fn write_tool_change(&mut self, tool: u32, length: f64) {
        self.retract(length);
        (self.tool, self.spindle, self.awaits_tool) = (Some(tool), Spindle::Off, false);
        self.axes.carry(2);
        self.printer.change_tool(tool);
        self.printer
            .set_tool_length(Some(if tool == 0 { "G49".into() } else { format!("G43 H{tool}") }), length);
    }

    /// Writes a length by the job's own tool, or the loaded one, if that fits. G49 is left out: heights stay the tip's.
    pub(super) fn write_tool_length(
        &mut self,
        length: f64,
        before: f64,
        own: Option<u32>,
    ) -> Result<(), String> {
        let tools = self.setup.tools(&self.machine);
        let listed = |number: u32| tools.iter().find(|tool| tool.number == number);
        let fits = |&number: &u32| listed(number).map_or(0.0, Tool::worn_length) == length;
        let loaded = own.into_iter().chain(self.tool).filter(|&tool| tool != 0).find(fits);
        let code = match (loaded, tools.iter().map(|tool| tool.number).find(fits)) {
            _ if own == Some(0) => None,
            (None, _) if length == 0.0 && self.printer.is_fanuc() => Some("G49".into()),
            (None, _) if length == 0.0 => Some("G43.1 Z0.".into()),
            (Some(tool), _) => Some(format!("G43 H{tool}")),
            (None, Some(tool)) if self.printer.is_fanuc() || self.tool.is_none() => {
                Some(format!("G43 H{tool}"))
            }
            (None, None) if self.printer.is_fanuc() => {
                return Err(format!(
                    "no tool is {length} mm long, and a Fanuc takes only a tool's length; add one to the machine file"
                ));
            }
            (None, _) => Some(format!("G43.1 Z{}", number(length))),
        };
        self.awaits_tool &= code.is_none();
        self.printer.set_tool_length(code, length);
        self.axes.shift(2, length - before);
        Ok(())
    }

    /// Goes to the top of Z, unless the job has just gone to a place on the machine by itself.
    pub(super) fn retract(&mut self, length: f64) {
        if self.lifted_from.is_some() || self.is_parked {
            return;
        }
        let tip = self.printer.tip();
        self.lifted_from = Some(self.axes.is_on_work(2).then_some(tip.z));
        let top = straight(tip.xy().push(self.machine.joints[2].max - length), None, Pace::Rapid);
        self.printer.block(&top, Words::Machine([false, false, true]), self.path_mode);
        self.axes.lift();
    }

    /// Takes Z out of a rapid until the first tool is loaded, so that the spindle stays at the top.
    pub(super) fn without_height(&mut self, block: &Block, words: Words) -> Words {
        match words {
            Words::Work([x, y, true]) if self.awaits_tool && block.pace == Pace::Rapid => {
                self.retract(self.printer.tool_length());
                self.lifted_from = Some(None);
                self.axes.lift();
                Words::Work([x, y, false])
            }
            words => words,
        }
    }

    /// Comes down from the top, before a cut that begins where the job was when the text went up.
    pub(super) fn come_down(&mut self, height: f64, anchor: Anchor) -> Result<(), String> {
        match self.lifted_from {
            Some(_) if anchor == Anchor::Start => return Err(UNKNOWN_START.into()),
            Some(Some(before)) if anchor == Anchor::Work && self.was_rapid => {
                let down = straight(self.printer.tip().xy().push(before.max(height)), None, Pace::Rapid);
                self.write_block(&down, Words::Work([false, false, true]), self.path_mode);
            }
            _ => {}
        }
        Ok(())
    }
}
