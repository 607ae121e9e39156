//! Reads one of the machine's macros. It has modes of its own, and shares only the parameters with its caller.

use std::sync::Arc;

use dmac_config::Dialect;
use dmac_text::Diagnostic;

use super::interpreter::{Interpreter, Notation, State};
use super::parameters::Parameter;
use super::{GcodeReader, Library, Parameters};
use crate::format::Reader;
use crate::output::Output;
use crate::probing::Cycle;

pub(crate) struct MacroReader {
    reader: GcodeReader,
    /// The local parameters that the subroutine is given, until it has been entered.
    arguments: Vec<(String, f64)>,
}

impl MacroReader {
    pub(crate) fn new(
        library: &Arc<Library>,
        parameters: Parameters,
        arguments: Vec<(String, f64)>,
        selected_tool: Option<u32>,
        output: &Output,
    ) -> Self {
        let turns_table = output.machine().kinematics.is_rotary(3);
        let notation = Notation::default().starting_in(output.machine().units, false);
        let state =
            State { notation, selected_tool, turns_table, ..State::default() }.resumed(output.running());
        let mut interpreter = Interpreter::new(state, parameters, library, Some(Dialect::LinuxCnc));
        // As in LinuxCNC, only G43 and G49 change the length.
        (interpreter.has_set_length, interpreter.has_changed_tool) = (true, true);
        Self { reader: GcodeReader::of(interpreter), arguments }
    }

    /// Reads one line. Gives `false` once the subroutine has returned.
    pub(crate) fn step(&mut self, output: &mut Output) -> Result<bool, Diagnostic> {
        let has_more = self.reader.run_next(output)?;
        for (name, value) in std::mem::take(&mut self.arguments) {
            self.parameters().set(Parameter::Name(name), value).map_err(|message| self.locate(message))?;
        }
        let runner = &self.reader.runner;
        let (state, parameters) = (&runner.interpreter.state, &runner.interpreter.parameters);
        let result = parameters.get(&Parameter::Name("_value".into())).unwrap_or(0.0);
        let fault = match runner.flow.as_ref().is_some_and(|flow| flow.is_in_call()) {
            true if has_more => return Ok(true),
            true => "the file ends inside the macro; end that with endsub".into(),
            false if output.is_macro_guessing() => return Ok(false),
            false if result < 0.0 => format!("the macro gives up here, with {result}; see its last message for the cause"),
            false if state.frames.moves_origin() || state.side.is_some() || !state.outputs.is_empty() => {
                "a macro's G41, G42, G52, G68, G92, M62, M63 or M67 would end with it; end that before it returns".into()
            }
            false => return Ok(false),
        };
        Err(self.locate(fault))
    }

    pub(crate) fn parameters(&mut self) -> &mut Parameters {
        &mut self.reader.runner.interpreter.parameters
    }

    pub(crate) fn take_cycle(&mut self) -> Option<Cycle> {
        self.reader.take_cycle()
    }

    pub(crate) fn locate(&self, message: String) -> Diagnostic {
        self.reader.locate(message)
    }
}
