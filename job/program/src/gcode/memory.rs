//! M70 to M73: a subroutine leaves the modes as it found them.

use dmac_protocol::Command;
use dmac_store::WorkOffset;

use super::codes::Memory;
use super::interpreter::{Interpreter, State};
use crate::output::Output;

#[derive(Clone, Copy)]
pub(super) struct Saved {
    state: State,
    offset: Option<WorkOffset>,
    until_return: bool,
}

impl Interpreter {
    pub(super) fn call_level(&self) -> usize {
        self.saved.len() - 1
    }

    pub(super) fn enter_call(&mut self) {
        self.saved.push(None);
    }

    pub(super) fn leave_call(&mut self, output: &mut Output) -> Result<(), String> {
        if let Some(Some(Saved { until_return: true, .. })) = self.saved.last() {
            self.restore_modes(output)?;
        }
        self.saved.pop();
        Ok(())
    }

    pub(super) fn save_modes(&mut self, memory: Memory, output: &Output) {
        let level = self.call_level();
        self.saved[level] = match memory {
            Memory::Save { until_return } => {
                Some(Saved { state: self.state, offset: output.coordinates.offset(), until_return })
            }
            _ => None,
        };
    }

    /// Restores the saved modes. The kind of move, the tool and its length stay as they are, as do G52, G68 and G92.
    pub(super) fn restore_modes(&mut self, output: &mut Output) -> Result<(), String> {
        let Saved { state: old, offset, .. } =
            self.saved[self.call_level()].ok_or("nothing has been saved to restore; put M70 before this")?;
        let now = self.state;
        if now.side != old.side {
            return Err(
                "cutter compensation is not as it was when the modes were saved; switch it back first".into(),
            );
        }
        let State { notation, feed_mode, feed, rpm, rotation, coolant, path_mode, returns_to_r, .. } = old;
        self.state =
            State { notation, feed_mode, feed, rpm, rotation, coolant, path_mode, returns_to_r, ..now };
        output.coordinates.select(offset);
        if self.spindle(rotation) != self.spindle(now.rotation) || now.rpm != rpm {
            output.set_spindle(self.spindle(rotation))?;
        }
        if coolant != now.coolant {
            output.set_coolant(coolant)?;
        }
        if path_mode != now.path_mode {
            output.push(Command::PathMode(path_mode))?;
        }
        Ok(())
    }
}
