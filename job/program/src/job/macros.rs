//! Runs the machine's macros between two steps of a job's reader, and takes the machine's answers to the job.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use dmac_protocol::{Reading, Source};
use dmac_text::Diagnostic;

use super::{Job, locate};
use crate::gcode::{Library, MacroReader, Parameters};
use crate::output::{Call, Due, NewLength, Question};

#[derive(Default)]
pub(super) struct Macros {
    /// Each macro's files, which are read once, so that the run is as the check was.
    libraries: BTreeMap<String, Arc<Library>>,
    /// The macros that are running, the innermost last. A tool change's has what is to follow it.
    running: Vec<(MacroReader, Option<NewLength>)>,
    /// The parameters of a job that is no G-code.
    parameters: Parameters,
    /// The question of the reading that was handed out last.
    pub(super) asked: Option<Question>,
    /// The error for a wait that has run out, which is raised unless the program looks at #5399 before it goes on.
    lapse: Option<Diagnostic>,
}

impl Macros {
    pub(super) fn restart(&mut self) {
        *self = Self { libraries: std::mem::take(&mut self.libraries), ..Self::default() };
    }
}

impl Job {
    /// Says what the `Action::Read` that was handed out last has found, before the next entry is asked for.
    ///
    /// Without this call, as in a check, every wait succeeds, and the inputs are guessed.
    pub fn has_read(&mut self, reading: &Reading) -> Due {
        let Some(question) = self.macros.asked.take() else { return Due::default() };
        let (due, lapse) = self.output.answer(question, Some(reading));
        self.forget_stages();
        if let Some(lapse) = lapse {
            self.macros.lapse = Some(self.locate_here(lapse));
            if !self.output.is_drained() {
                self.output.discard();
                self.failure = self.macros.lapse.take();
            }
        }
        due
    }

    /// Makes a message about the entry that was handed out last, which may be a macro's.
    pub fn locate_entry(&self, source: Source, message: impl Display) -> Diagnostic {
        match self.output.is_in_macro() {
            true => self.locate_here(message.to_string()),
            false => locate(&self.path, source, message),
        }
    }

    /// Points at what was read last.
    pub(super) fn locate_here(&self, message: String) -> Diagnostic {
        match self.macros.running.last() {
            Some((reader, _)) => self.with_caller(reader.locate(message)),
            None => self.reader.locate(message),
        }
    }

    fn with_caller(&self, error: Diagnostic) -> Diagnostic {
        match self.output.source().line().filter(|_| self.record().is_some()) {
            Some(line) => error.reworded(format_args!(
                "{} (called from {}:{line})",
                error.message(),
                self.path.display()
            )),
            None => error,
        }
    }

    pub(super) fn has_macro_work(&self) -> bool {
        !self.output.calls.is_empty() || !self.macros.running.is_empty()
    }

    /// Begins the next call, or reads a line of the macro that is running.
    pub(super) fn step_macros(&mut self) -> Result<(), Diagnostic> {
        if let Some(call) = self.output.calls.pop_front() {
            return self.begin_call(call).map_err(|message| self.locate_here(message));
        }
        let Some((reader, _)) = self.macros.running.last_mut() else { return Ok(()) };
        let (has_more, cycle) = (reader.step(&mut self.output), reader.take_cycle());
        self.cycle = cycle;
        if has_more.map_err(|error| self.with_caller(error))? {
            return Ok(());
        }
        self.expect_lapse_heeded()?;
        self.end_macro().map_err(|message| self.locate_here(message))
    }

    pub(super) fn expect_lapse_heeded(&mut self) -> Result<(), Diagnostic> {
        let Some(lapse) = self.macros.lapse.take().filter(|_| self.output.questions.is_lapse_unheeded) else {
            return Ok(());
        };
        // The wait has stored all that came before it, and what came after must not count.
        self.take_changes();
        Err(lapse)
    }

    fn begin_call(&mut self, call: Call) -> Result<(), String> {
        let named = |arguments: &[(&str, u32)]| {
            arguments.iter().map(|&(name, value)| (name.into(), value.into())).collect()
        };
        match call {
            Call::Prepare(tool) => {
                let is_changed_next =
                    matches!(self.output.calls.front(), Some(&Call::Change(next, _)) if next == tool);
                let pocket = self.output.begin_preparing(tool, is_changed_next)?;
                let Some((pocket, name)) = pocket.zip(self.machine().macros.tool_prepare.clone()) else {
                    return Ok(());
                };
                self.begin_macro(name, named(&[("tool", tool), ("pocket", pocket)]), None, None)
            }
            Call::Change(tool, length) => {
                let exchange = self.output.open_change(tool)?;
                let Some(name) = self.machine().macros.tool_change.clone() else {
                    return self.output.exchange(tool).and_then(|()| self.output.close_change(length));
                };
                let arguments = named(&[
                    ("tool_in_spindle", exchange.from),
                    ("selected_tool", tool),
                    ("current_pocket", exchange.pockets[0]),
                    ("selected_pocket", exchange.pockets[1]),
                ]);
                self.begin_macro(name, arguments, None, Some((tool, length)))
            }
            Call::Code(code, name, arguments) => self.begin_macro(name, arguments, Some(code), None),
            Call::Event(name) => self.begin_macro(name, Vec::new(), None, None),
            Call::End => self.output.end(),
        }
    }

    fn begin_macro(
        &mut self,
        name: String,
        arguments: Vec<(String, f64)>,
        code: Option<u32>,
        change: Option<(u32, NewLength)>,
    ) -> Result<(), String> {
        let file = self.machine().macros.file_of(&name);
        if !self.macros.libraries.contains_key(&name) && !file.is_file() {
            return Err(format!(
                "the macro {} is missing; put it there, or correct the machine file",
                file.display()
            ));
        }
        self.output.enter_macro(code)?;
        let parameters = std::mem::take(self.parameters());
        let machine = self.output.machine();
        let library =
            self.macros.libraries.entry(name).or_insert_with_key(|name| Library::of_macro(name, machine));
        let reader = MacroReader::new(library, parameters, arguments, change.map(|it| it.0), &self.output);
        self.macros.running.push((reader, change.map(|it| it.1)));
        Ok(())
    }

    fn end_macro(&mut self) -> Result<(), String> {
        if let Some(&(_, Some(length))) = self.macros.running.last() {
            self.output.close_change(length)?;
            self.output.come_back()?;
        }
        self.output.leave_macro()?;
        if let Some((mut reader, _)) = self.macros.running.pop() {
            *self.parameters() = std::mem::take(reader.parameters());
        }
        Ok(())
    }

    /// Gives the parameters, wherever they are now.
    fn parameters(&mut self) -> &mut Parameters {
        let innermost = self.macros.running.last_mut().map(|(reader, _)| reader.parameters());
        innermost.or(self.reader.parameters()).unwrap_or(&mut self.macros.parameters)
    }
}
