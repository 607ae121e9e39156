//! M62 to M68, which name inputs and outputs by number, and the parameters that read them by name.

use dmac_config::{BackEnd, MOST_ANALOGUE, bit};
use dmac_protocol::{Action, Command};

use super::block::Block;
use super::codes::Signal;
use super::interpreter::Interpreter;
use super::words::Word;
use super::{Fault, at};
use crate::output::{Output, Sought};
use crate::signals::Signals;

/// The beginnings of the parameters that read a signal.
const READERS: [&str; 3] = ["_input[", "_output[", "_hal["];

/// What M62, M63 and M67 have asked for, to be done before the next move. One bit for each digital output.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct PendingOutputs {
    asked: u64,
    on: u64,
    analogue_asked: u8,
    values: [f64; MOST_ANALOGUE],
}

impl PendingOutputs {
    pub(super) fn is_empty(&self) -> bool {
        self.asked == 0 && self.analogue_asked == 0
    }

    pub(super) fn flush(&mut self, output: &mut Output) -> Result<(), String> {
        while self.asked != 0 {
            let index = self.asked.trailing_zeros() as u8;
            self.asked &= !bit(index);
            output.push(Command::Act(Action::Output { index, on: self.on & bit(index) != 0 }))?;
        }
        while self.analogue_asked != 0 {
            let index = self.analogue_asked.trailing_zeros() as u8;
            self.analogue_asked &= !(1 << index);
            output.push(Command::Act(Action::AnalogueOutput {
                index,
                value: self.values[usize::from(index)],
            }))?;
        }
        Ok(())
    }
}

fn signal_of(word: Option<Word>, letter: char, signals: &Signals, offset: usize) -> Result<u8, Fault> {
    let word =
        word.ok_or_else(|| Fault::at(offset, format!("this code needs its input or output; give {letter}")))?;
    signals.numbered(word.whole()?).map_err(|message| word.fault(message))
}

impl Interpreter {
    pub(super) fn run_signal(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let Some((signal, offset)) = block.codes.signal else { return Ok(()) };
        let (pending, machine) = (&mut self.state.outputs, output.machine());
        let action = match signal {
            Signal::Wait => return self.read_or_wait(block, offset, output),
            Signal::Analogue { is_now } => {
                let index = signal_of(block.take(b'E'), 'E', &Signals::analogue_outputs(machine), offset)?;
                let value = block
                    .take(b'Q')
                    .ok_or_else(|| Fault::at(offset, "this code has no value; give Q"))?
                    .value;
                let most = machine.io.analogue_outputs[usize::from(index)].full_scale;
                if value.abs() > most && matches!(machine.drives.back_end, BackEnd::EtherCat(_)) {
                    return Err(Fault::at(offset, format!("this output ends at {most}; give no more")));
                }
                if !is_now {
                    pending.analogue_asked |= 1 << index;
                    pending.values[usize::from(index)] = value;
                    return Ok(());
                }
                Action::AnalogueOutput { index, value }
            }
            Signal::Now { on } | Signal::WithNextMove { on } => {
                let index = signal_of(block.take(b'P'), 'P', &Signals::outputs(machine), offset)?;
                if signal != (Signal::Now { on }) {
                    pending.asked |= bit(index);
                    pending.on = pending.on & !bit(index) | u64::from(on) << index;
                    return Ok(());
                }
                Action::Output { index, on }
            }
        };
        output.push(Command::Act(action)).map_err(at(offset))
    }

    fn read_or_wait(&self, block: &mut Block, offset: usize, output: &mut Output) -> Result<(), Fault> {
        let (mode, time, is_analogue) =
            (block.take(b'L'), block.take(b'Q'), block.has(b'E') && !block.has(b'P'));
        let index = match is_analogue {
            true => signal_of(block.take(b'E'), 'E', &Signals::analogue_inputs(output.machine()), offset)?,
            false => signal_of(block.take(b'P'), 'P', &Signals::inputs(output.machine()), offset)?,
        };
        let levels: &[bool] = match (mode.map(|word| word.whole()).transpose()?, time) {
            (Some(0), _) | (None, None) => {
                let sought = if is_analogue { Sought::Value(index) } else { Sought::Level(index) };
                return output.read_signals(Some(sought)).map_err(at(offset));
            }
            _ if is_analogue => return Err(Fault::at(offset, "an analogue input can only be read; give L0")),
            (Some(1), _) => &[false, true],
            (Some(2), _) => &[true, false],
            (Some(3), _) => &[true],
            (Some(4), _) => &[false],
            _ => {
                let message = "M66 lacks its mode; give L0 to read, or wait with L1 for a rise, L2 a fall, L3 on or L4 off";
                return Err(Fault::at(mode.map_or(offset, |word| word.offset), message));
            }
        };
        let time = time.ok_or_else(|| Fault::at(offset, "M66 has no time-out; give Q in seconds"))?;
        let (timeout_seconds, is_run) = (time.value, !output.is_written && !output.is_rehearsing);
        let may_lapse = is_run && (self.library.is_macro() || self.library.signs().heeds_waits);
        for &on in levels {
            let wait = match may_lapse {
                true => Action::PollInput { index, on, timeout_seconds },
                false => Action::AwaitInput { index, on, timeout_seconds },
            };
            output.push(Command::Act(wait)).map_err(at(time.offset))?;
        }
        let sought = Sought::Wait { index, on: levels[levels.len() - 1], seconds: timeout_seconds };
        if may_lapse { output.read_signals(Some(sought)).map_err(at(offset)) } else { Ok(()) }
    }
}

/// Whether a line has a parameter that reads a signal, so that the machine must catch up before it is run.
pub(super) fn reads_signals(line: &str) -> bool {
    line.contains('<') && {
        let line = line.split(';').next().unwrap_or(line).replace(char::is_whitespace, "").to_lowercase();
        READERS.iter().any(|reader| line.contains(reader))
    }
}

/// Gives the value of a parameter that reads a signal, or `None` if it is another.
pub(super) fn signal_named(parameter: &str, output: &mut Output) -> Result<Option<f64>, String> {
    let inside = |reader: &str| parameter.strip_prefix(reader)?.strip_suffix(']');
    let machine = output.machine();
    let kinds = [
        (0, "digital-in", Signals::inputs(machine)),
        (0, "analog-in", Signals::analogue_inputs(machine)),
        (1, "digital-out", Signals::outputs(machine)),
        (1, "analog-out", Signals::analogue_outputs(machine)),
    ];
    let find = |(reader, pin, signals): &(usize, &str, Signals)| match inside(READERS[2]) {
        Some(name) => signals.numbered(name.strip_prefix(&format!("motion.{pin}-"))?.parse().ok()?).ok(),
        None => signals.named(inside(READERS[*reader])?).ok(),
    };
    let Some((kind, index)) = kinds.iter().enumerate().find_map(|(kind, it)| Some((kind, find(it)?))) else {
        return match READERS.iter().find_map(|reader| inside(reader)) {
            Some(name) => Err(format!(
                "the machine has no signal {name:?}; read one of those under [io], as in #<_input[door]>"
            )),
            None => Ok(None),
        };
    };
    let questions = &mut output.questions;
    Ok(Some(match kind {
        0 => questions.level(index),
        1 => questions.value(index),
        2 => f64::from(questions.signals.outputs & bit(index) != 0),
        _ => questions.signals.analogue_outputs[usize::from(index)],
    }))
}
