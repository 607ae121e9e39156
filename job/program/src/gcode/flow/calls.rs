//! Into subroutines and subprograms, and out again.

use std::sync::Arc;

use super::{Call, Flow, MAX_PASSES, Position, too_many_passes};
use crate::gcode::cursor::Cursor;
use crate::gcode::expression::Evaluator;
use crate::gcode::library::Script;
use crate::gcode::parameters::{Parameter, or_zero};
use crate::gcode::scope::Scope;
use crate::gcode::statement::{Keyword, Label};
use crate::gcode::words::whole;
use crate::gcode::{Fault, at};

const MAX_CALL_DEPTH: usize = 64;
const SUB_ARGUMENTS: usize = 30;

impl Flow {
    /// Runs M97, which calls the line with this N.
    pub(in crate::gcode) fn call_numbered(
        &mut self,
        sequence: u32,
        times: u32,
        scope: &mut Scope,
    ) -> Result<(), String> {
        let entry = Position { line: self.numbered(&self.here, sequence, false)? - 1, ..self.here.clone() };
        self.enter(entry, None, times, None, scope)
    }

    /// Runs M98, or G65 with its arguments. An older Fanuc takes the count from the digits before the last four.
    pub(in crate::gcode) fn call_program(
        &mut self,
        number: u32,
        times: Option<u32>,
        arguments: Option<Vec<f64>>,
        scope: &mut Scope,
    ) -> Result<(), String> {
        let (entry, times) = match (self.find(false, &Label::Number(number)), times) {
            (Err(missing), None) if number > 9999 && arguments.is_none() => {
                (self.find(false, &Label::Number(number % 10_000)).map_err(|_| missing)?, number / 10_000)
            }
            (entry, times) => (entry?, times.unwrap_or(1)),
        };
        self.enter(entry, None, times, arguments, scope)
    }

    /// Runs M99, which may name a line of the caller.
    pub(in crate::gcode) fn return_from_program(
        &mut self,
        sequence: Option<u32>,
        scope: &mut Scope,
    ) -> Result<(), String> {
        match (self.calls.last(), sequence) {
            (Some(Call { label: Some(label), .. }), _) => {
                Err(format!("M99 does not end {label}; use {label} return"))
            }
            (Some(_), _) => {
                if let (Some(caller), Some(sequence)) = (self.leave(scope)?, sequence) {
                    self.jump = Some(Position { line: self.numbered(&caller, sequence, true)?, ..caller });
                }
                Ok(())
            }
            (None, Some(sequence)) => self.go_to_numbered(sequence, scope.interpreter.parameters.changes),
            (None, None) => Err("M99 in the main program would repeat it for ever; end it with M30".into()),
        }
    }

    pub(super) fn call_sub(
        &mut self,
        mut label: Label,
        start: usize,
        cursor: &mut Cursor,
        scope: &mut Scope,
    ) -> Result<(), Fault> {
        if let Label::Computed(_) = label {
            let number = whole(or_zero(Evaluator::new(cursor, scope).required()?))
                .filter(|_| cursor.accept_text("call"));
            label = Label::Number(
                number.ok_or_else(|| Fault::at(start, "this is no call of a whole number; correct it"))?,
            );
        }
        let mut arguments = Vec::new();
        while !cursor.is_spent()? {
            if arguments.len() == SUB_ARGUMENTS {
                return Err(cursor
                    .fault(format!("a call takes {SUB_ARGUMENTS} arguments; pass the rest in parameters")));
            }
            arguments.push(Evaluator::new(cursor, scope).bracketed()?);
        }
        arguments.resize(SUB_ARGUMENTS, 0.0);
        let entry = self.find(true, &label).map_err(at(start))?;
        set_result(None, scope).map_err(at(start))?;
        self.enter(entry, Some(label), 1, Some(arguments), scope).map_err(at(start))
    }

    pub(super) fn return_from_sub(
        &mut self,
        (label, keyword): (&Label, Keyword),
        start: usize,
        cursor: &mut Cursor,
        scope: &mut Scope,
    ) -> Result<(), Fault> {
        if self.calls.last().is_none_or(|call| call.label.as_ref() != Some(label)) {
            return Err(Fault::at(
                start,
                format!("{label} has not been called; correct the number, or add its sub"),
            ));
        }
        let value = (!cursor.is_spent()?).then(|| Evaluator::new(cursor, scope).bracketed()).transpose()?;
        cursor.expect_end()?;
        // The check goes past a refusal that rests on a guess, to see the moves after it.
        if keyword == Keyword::Return
            && value.is_some_and(|value| value < 0.0)
            && scope.output.is_macro_guessing()
        {
            return Ok(());
        }
        set_result(value, scope).and_then(|()| self.leave(scope)).map(|_| ()).map_err(at(start))
    }

    /// Finds a routine in the file that is being run, in the main one, or in a file of its own.
    fn find(&mut self, is_sub: bool, label: &Label) -> Result<Position, String> {
        let within = |script: &Arc<Script>| {
            Some(Position { line: script.routine(is_sub, label)?, script: Arc::clone(script) })
        };
        if let Some(entry) = within(&self.here.script).or_else(|| within(&self.main)) {
            return Ok(entry);
        }
        if !self.files.contains_key(label) {
            self.files.extend(self.library.script_beside(label)?.map(|script| (label.clone(), script)));
        }
        match self.files.get(label) {
            Some(script) if is_sub => within(script)
                .ok_or_else(|| format!("{} has no {label} sub; add that line", script.path.display())),
            Some(script) => Ok(within(script).unwrap_or(Position { script: Arc::clone(script), line: 0 })),
            None => {
                let names = self.library.file_names(label);
                let beside =
                    names.first().map(|name| format!(", or save it as {name} in the program's folder"));
                Err(format!(
                    "there is no {label} to call; add it to the program{}",
                    beside.unwrap_or_default()
                ))
            }
        }
    }

    fn enter(
        &mut self,
        entry: Position,
        label: Option<Label>,
        times: u32,
        arguments: Option<Vec<f64>>,
        scope: &mut Scope,
    ) -> Result<(), String> {
        if self.calls.len() == MAX_CALL_DEPTH {
            return Err(format!(
                "calls are nested over {MAX_CALL_DEPTH} deep; check that none calls itself without end"
            ));
        } else if times > MAX_PASSES {
            return Err(too_many_passes());
        } else if times == 0 {
            return Ok(());
        }
        self.jump = Some(Position { line: entry.line + 1, ..entry.clone() });
        scope.interpreter.enter_call();
        let locals = arguments.map(|arguments| scope.interpreter.parameters.enter(&arguments));
        let (caller, callers_loops) = (self.here.clone(), std::mem::take(&mut self.loops));
        self.calls.push(Call { caller, entry, label, remaining: times - 1, locals, callers_loops });
        Ok(())
    }

    /// Leaves a call and gives the caller, unless the call is to be made again.
    fn leave(&mut self, scope: &mut Scope) -> Result<Option<Position>, String> {
        let Some(call) = self.calls.last_mut() else { return Ok(None) };
        if call.remaining > 0 {
            call.remaining -= 1;
            self.jump = Some(Position { line: call.entry.line + 1, ..call.entry.clone() });
            self.loops.clear();
            return Ok(None);
        }
        let Some(Call { caller, locals, callers_loops, .. }) = self.calls.pop() else { return Ok(None) };
        locals.into_iter().for_each(|outer| scope.interpreter.parameters.leave(outer));
        (self.jump, self.loops) = (Some(Position { line: caller.line + 1, ..caller.clone() }), callers_loops);
        scope.interpreter.leave_call(scope.output)?;
        Ok(Some(caller))
    }
}

fn set_result(value: Option<f64>, scope: &mut Scope) -> Result<(), String> {
    let parameters = &mut scope.interpreter.parameters;
    parameters.set(Parameter::Name("_value".into()), value.unwrap_or(0.0))?;
    parameters.set(Parameter::Name("_value_returned".into()), value.is_some().into())
}
