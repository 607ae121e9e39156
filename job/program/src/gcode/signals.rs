//! M62 to M66: digital outputs and waits, by number.

use dmac_protocol::{Action, Command};

use super::block::Block;
use super::codes::Signal;
use super::{Fault, at};
use crate::output::Output;
use crate::signals::Signals;

/// What M62 and M63 have asked for, to be done before the next move. One bit for each output.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct PendingOutputs {
    asked: u32,
    on: u32,
}

impl PendingOutputs {
    pub(super) fn is_empty(&self) -> bool {
        self.asked == 0
    }

    pub(super) fn run(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let Some((signal, offset)) = block.codes.signal else { return Ok(()) };
        let number = block
            .take(b'P')
            .ok_or_else(|| Fault::at(offset, "this code needs its input or output; give P"))?;
        let signals = if signal == Signal::Wait { Signals::inputs } else { Signals::outputs };
        let index =
            signals(output.machine()).numbered(number.whole()?).map_err(|message| number.fault(message))?;
        match signal {
            Signal::WithNextMove { on } => {
                self.asked |= 1 << index;
                self.on = self.on & !(1 << index) | u32::from(on) << index;
                Ok(())
            }
            Signal::Now { on } => output.push(Command::Act(Action::Output { index, on })).map_err(at(offset)),
            Signal::Wait => wait(index, block, offset, output),
        }
    }

    pub(super) fn flush(&mut self, output: &mut Output) -> Result<(), String> {
        while self.asked != 0 {
            let index = self.asked.trailing_zeros() as u8;
            self.asked &= !(1 << index);
            output.push(Command::Act(Action::Output { index, on: self.on >> index & 1 == 1 }))?;
        }
        Ok(())
    }
}

fn wait(index: u8, block: &mut Block, offset: usize, output: &mut Output) -> Result<(), Fault> {
    let mode = block.take(b'L');
    let levels: &[bool] = match mode.map(|word| word.whole()).transpose()? {
        Some(1) => &[false, true],
        Some(2) => &[true, false],
        Some(3) => &[true],
        Some(4) => &[false],
        _ => {
            let message = "M66 can only wait; give L1 for a rise, L2 for a fall, L3 for on or L4 for off";
            return Err(Fault::at(mode.map_or(offset, |word| word.offset), message));
        }
    };
    let time = block.take(b'Q').ok_or_else(|| Fault::at(offset, "M66 has no time-out; give Q in seconds"))?;
    let timeout_seconds = time.value;
    levels
        .iter()
        .try_for_each(|&on| output.push(Command::Act(Action::AwaitInput { index, on, timeout_seconds })))
        .map_err(at(time.offset))
}
