//! G-code. `statement` tells what kind a line is, `flow` runs those that jump, `block` reads the words of the
//! others and `interpreter` carries them out. This file takes the lines in turn.

mod arcs;
mod block;
mod codes;
mod cursor;
mod cycles;
mod dialect;
mod equipment;
mod expression;
mod flow;
mod frames;
mod interpreter;
mod library;
mod line;
mod macros;
mod memory;
mod messages;
mod modes;
mod parameters;
mod scope;
mod signals;
mod signs;
mod space;
mod splines;
mod statement;
mod target;
mod travel;
mod units;
mod words;

use std::sync::Arc;

use dmac_config::Machine;
use dmac_protocol::{Coolant, Spindle};
use dmac_store::Change;
use dmac_text::Diagnostic;
pub(crate) use interpreter::Notation;
pub(crate) use library::Library;
pub(crate) use macros::MacroReader;
pub use modes::Modes;
pub(crate) use parameters::Parameters;

use self::interpreter::{Interpreter, State};
use self::library::Input;
use self::line::{Runner, Stage};
use self::signals::reads_signals;
use crate::Context;
use crate::format::Reader;
use crate::output::Output;
use crate::probing::Cycle;

/// What stands for a file's name in the errors of a typed command.
pub(crate) const TYPED_NAME: &str = "<typed>";

const HOME_CODES: &str = "G28 or G30";

/// What is wrong with a line, and at which byte of it.
#[derive(Debug)]
struct Fault {
    offset: usize,
    message: String,
}

impl Fault {
    fn at(offset: usize, message: impl Into<String>) -> Self {
        Self { offset, message: message.into() }
    }
}

fn at(offset: usize) -> impl Fn(String) -> Fault {
    move |message| Fault::at(offset, message)
}

/// Streams the file, until a line jumps. From then on the runner's flow holds it in memory.
pub(crate) struct GcodeReader {
    library: Arc<Library>,
    lines: Input,
    runner: Runner,
    /// Whether the line that has been come to waits for the signals to be read.
    awaits_signals: bool,
}

impl GcodeReader {
    pub(crate) fn new(library: &Arc<Library>, machine: &Machine, context: &Context, modes: &Modes) -> Self {
        let (mut state, parameters) = match library.is_typed() {
            true => (modes.state.resumed((context.spindle, context.coolant)), modes.parameters.clone()),
            false => Default::default(),
        };
        state.notation = state.notation.starting_in(machine.units, !library.is_typed());
        Self::of(Interpreter::new(state, parameters, library, machine.gcode.dialect))
    }

    fn of(interpreter: Interpreter) -> Self {
        let library = Arc::clone(&interpreter.library);
        Self { lines: library.lines(), library, runner: Runner::new(interpreter), awaits_signals: false }
    }

    /// Runs what is left of the last line, or else the next. Gives `false` at the end of the text.
    fn run_next(&mut self, output: &mut Output) -> Result<bool, Diagnostic> {
        if output.touch.is_some() {
            self.runner.interpreter.take_touch(output).map_err(|message| self.locate(message))?;
        }
        let number = self.runner.flow.as_ref().map_or(self.lines.number(), |flow| flow.here.line);
        if let Some(outcome) = self.runner.go_on(number, output) {
            return outcome.map(|()| true).map_err(|fault| self.diagnose(fault));
        }
        let has_signals = std::mem::take(&mut self.awaits_signals);
        if !has_signals && (self.runner.stage == Stage::Over || !self.advance(output)?) {
            return Ok(false);
        }
        let (here, made) = (self.runner.flow.as_ref().map(|flow| flow.here.clone()), output.entries_made());
        let (text, number) = here.as_ref().map_or((self.lines.text(), self.lines.number()), |here| {
            (here.script.line(here.line), here.line)
        });
        self.awaits_signals =
            !has_signals && reads_signals(text) && !matches!(self.runner.stage, Stage::Ended(_));
        let outcome = if self.awaits_signals {
            output.begin_line();
            output.read_signals(None).map_err(at(0))
        } else {
            self.runner.run(text, number, output)
        };
        let flow = self
            .runner
            .flow
            .as_mut()
            .filter(|_| here.is_some() && !matches!(self.runner.stage, Stage::Ended(_)));
        let counted = flow.map_or(Ok(()), |flow| flow.account(output.entries_made() - made)).map_err(at(0));
        outcome.and(counted).map(|()| true).map_err(|fault| self.diagnose(fault))
    }

    fn advance(&mut self, output: &mut Output) -> Result<bool, Diagnostic> {
        if let Some(flow) = &mut self.runner.flow {
            if !flow.advance() {
                flow.here.line -= 1;
                return Ok(false);
            }
            output.reach(flow.main_line(), flow.is_in_main_file());
        } else {
            let next = self.lines.number().saturating_add(1);
            if !self.lines.advance().map_err(|error| Diagnostic::at_line(&self.library.path, next, error))? {
                return Ok(false);
            }
            output.reach(next, true);
        }
        Ok(true)
    }

    fn close(&mut self, output: &mut Output) -> Result<(), String> {
        let Runner { interpreter, stage, flow, .. } = &self.runner;
        interpreter.expect_no_spline()?;
        if *stage == Stage::Program && flow.as_ref().is_some_and(|flow| flow.is_in_call()) {
            return Err("the file ends inside a subroutine; end that with M99 or endsub".into());
        }
        if self.library.is_typed() {
            self.close_typed(output)?;
        } else if *stage == Stage::Program {
            output.expect_whole(self.library.signs().open_line, "M2 or M30")?;
            output.warn("the program has no M2 or M30; check that the file is complete");
        } else if !interpreter.state.outputs.is_empty() {
            output.warn(
                "no move follows the last M62, M63 or M67, so its output is not set; use M64, M65 or M68",
            );
        }
        output.end()
    }

    /// Ends a typed command. Its offset stays active. So do spindle, coolant and modes, unless M2 or M30 ends them.
    fn close_typed(&mut self, output: &mut Output) -> Result<(), String> {
        let state = &mut self.runner.interpreter.state;
        if state.frames.is_in_use() {
            return Err(
                "G28.1, G30.1, G52, G68, G92 and a turned offset would not last until the next job; \
                        set the offset with G10 L20, or put them in the program"
                    .into(),
            );
        } else if state.side.is_some() {
            return Err(
                "cutter compensation must see the next move; put it in a program, with its G40".into()
            );
        }
        let active = output.coordinates.setup().active_offset();
        if let Some(offset) = output.coordinates.offset().filter(|&offset| offset != active) {
            output.coordinates.change(Change::ActiveOffset(offset));
        }
        let has_ended = !matches!(self.runner.stage, Stage::Heading | Stage::Program);
        if has_ended {
            output.set_spindle(Spindle::Off)?;
            output.set_coolant(Coolant::default())?;
            *state = State::default();
        }
        Ok(())
    }

    fn diagnose(&self, Fault { offset, message }: Fault) -> Diagnostic {
        let (path, line, text) = match self.runner.flow.as_ref().map(|flow| &flow.here) {
            Some(here) => (&here.script.path, here.line, here.script.line(here.line)),
            None => (&self.library.path, self.lines.number(), self.lines.text()),
        };
        Diagnostic::in_line(path, line, text, offset, message)
    }
}

impl Reader for GcodeReader {
    fn step(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        if self.run_next(output)? {
            return Ok(());
        }
        let in_file = |message: String| Diagnostic::in_file(&self.library.path, message);
        if self.runner.stage == Stage::Heading && !self.library.is_typed() {
            return Err(in_file("the file holds no G-code; check that it is the right one".into()));
        }
        if let Some(label) = self.library.missing.get().filter(|_| self.library.signs().probes) {
            let doubt = format!("a probe's result may lead to a call of {label}, and there is none; add it");
            output.refuse_if_strict(doubt).map_err(in_file)?;
        }
        if let Some(warning) = self.runner.interpreter.dialects.contradiction() {
            output.refuse_if_strict(warning).map_err(in_file)?;
        }
        self.close(output).map_err(|message| self.locate(message))
    }

    fn take_cycle(&mut self) -> Option<Cycle> {
        self.runner.interpreter.cycle.take().map(|cycle| *cycle)
    }

    fn parameters(&mut self) -> Option<&mut Parameters> {
        Some(&mut self.runner.interpreter.parameters)
    }

    fn repeats_much(&self) -> bool {
        self.runner.flow.as_ref().is_some_and(|flow| flow.repeats_much())
    }

    fn slide_angles(&self, output: &Output) -> Option<dmac_kinematics::Angles> {
        output.machine().kinematics.chain()?;
        output.angles().ok().filter(|_| self.runner.interpreter.state.moves_slides())
    }

    fn modes(&self, output: &Output) -> Option<Modes> {
        self.library.is_typed().then(|| Modes::of(&self.runner.interpreter, output))
    }

    fn notation(&self) -> Option<(Notation, bool)> {
        let state = &self.runner.interpreter.state;
        Some((state.notation, state.frames.moves_origin()))
    }

    fn locate(&self, message: String) -> Diagnostic {
        self.diagnose(Fault::at(0, message))
    }

    fn bytes_consumed(&self) -> u64 {
        self.runner.flow.as_ref().map_or(self.lines.bytes_consumed(), |flow| flow.bytes_consumed())
    }
}
