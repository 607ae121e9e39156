//! Runs one line, of whatever kind.

use std::sync::Arc;

use dmac_config::MCode;
use dmac_protocol::{Command, Coolant, PathMode, Spindle};

use super::block::Block;
use super::codes::{Stop, Transfer};
use super::cursor::Cursor;
use super::expression::Evaluator;
use super::flow::{Flow, condition};
use super::interpreter::Interpreter;
use super::library::Library;
use super::parameters::{LOCALS, or_zero};
use super::scope::Scope;
use super::signals::reads_signals;
use super::statement::{Head, Keyword, Statement};
use super::words::whole;
use super::{Fault, at};
use crate::output::{Call, Errand, Output};

/// The letter of G65 that gives #1, #2 and so on.
const ARGUMENT_LETTERS: &[u8; 26] = b"ABCIJKDEF H M   QRSTUVWXYZ";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// The lines before the first block, where `%` and the program's number belong.
    Heading,
    Program,
    /// The program has ended, on this line.
    Ended(u32),
    /// No more needs to be read.
    Over,
}

pub(super) struct Runner {
    block: Block,
    pub(super) interpreter: Interpreter,
    pub(super) flow: Option<Flow>,
    pub(super) stage: Stage,
    has_title: bool,
    /// Spindle and coolant as a builder's macro has found them, while the rest of its block waits.
    before_macro: Option<(Spindle, Coolant)>,
}

impl Runner {
    pub(super) fn new(interpreter: Interpreter) -> Self {
        Self {
            block: Block::default(),
            interpreter,
            flow: None,
            stage: Stage::Heading,
            has_title: false,
            before_macro: None,
        }
    }

    pub(super) fn run(&mut self, text: &str, number: u32, output: &mut Output) -> Result<(), Fault> {
        if let Stage::Ended(last) = self.stage {
            self.look_past_the_end(text, last, output);
            return Ok(());
        }
        let head = match Head::read(text) {
            Err(_) if text.trim_start().starts_with('/') && output.machine().gcode.block_delete => {
                return Ok(());
            }
            head => head?,
        };
        let (mut cursor, start) = (Cursor::new(text, head.rest), head.start);
        if self.interpreter.library.skips(&head) {
            return Ok(());
        }
        if head.statement == Statement::Block {
            return self.run_block(&mut cursor, number, output);
        }
        let is_in_call = self.flow.as_ref().is_some_and(Flow::is_in_call);
        match head.statement {
            Statement::TapeMark => {
                // A tape ends with DC4.
                cursor.accept('\x14');
                cursor.expect_end()?;
                if self.stage == Stage::Program && !is_in_call {
                    self.stage = Stage::Ended(number);
                }
                Ok(())
            }
            Statement::Title(label) => {
                let is_first = !std::mem::replace(&mut self.has_title, true) && output.entries_made() == 0;
                let heads_file = self.flow.as_ref().is_some_and(Flow::is_at_top_of_file);
                if self.stage == Stage::Program && !is_first && !heads_file {
                    let end = if is_in_call { "M99" } else { "M30" };
                    return Err(Fault::at(
                        start,
                        format!("the program runs on into {label}; end it with {end} before this"),
                    ));
                }
                output.remark(&label.to_string());
                while let Some(comment) = cursor.comment()? {
                    output.remark(comment);
                }
                match cursor.peek() {
                    None => Ok(()),
                    Some(_) => Err(cursor.fault(
                        "this is no keyword, and only a comment may follow a program's number; correct it",
                    )),
                }
            }
            statement => {
                self.begin(output).map_err(at(start))?;
                let flow = flow_from(&mut self.flow, &self.interpreter.library, number).map_err(at(start))?;
                let mut scope = Scope { interpreter: &mut self.interpreter, output };
                if let Statement::Control(label, keyword) = statement {
                    return flow.control((label, keyword), start, &mut cursor, &mut scope);
                }
                if statement == Statement::If {
                    let holds = condition(&mut cursor, &mut scope)?;
                    if !cursor.accept_text("goto") {
                        cursor.accept_text("then");
                        return if holds { self.run_block(&mut cursor, number, output) } else { Ok(()) };
                    } else if !holds {
                        return Ok(());
                    }
                }
                let sequence = whole(or_zero(Evaluator::new(&mut cursor, &mut scope).required()?));
                let sequence = sequence
                    .ok_or_else(|| Fault::at(start, "GOTO needs the number of a line; correct it"))?;
                cursor.expect_end()?;
                flow.go_to_numbered(sequence, scope.interpreter.parameters.changes).map_err(at(start))
            }
        }
    }

    /// Looks at a line after the program's end, where only subprograms belong.
    fn look_past_the_end(&mut self, text: &str, last: u32, output: &mut Output) {
        let head =
            Head::read(text).ok().map(|head| (head.statement, Cursor::new(text, head.rest).is_spent()));
        match head {
            _ if text.trim() == "\x14" => return,
            Some((Statement::TapeMark, _) | (Statement::Block, Ok(true))) => return,
            Some((Statement::Title(_) | Statement::Control(_, Keyword::Sub), _)) => {}
            _ if self.flow.is_some() => {}
            _ => output.warn(format!("the program ends on line {last}, so the rest of the file is not run")),
        }
        self.stage = Stage::Over;
    }

    /// Begins a line. The first restates the path mode, which the controller forgets after every job, even a typed one.
    fn begin(&mut self, output: &mut Output) -> Result<(), String> {
        output.begin_line();
        match (std::mem::replace(&mut self.stage, Stage::Program), self.interpreter.state.path_mode) {
            (Stage::Heading, mode) if mode != PathMode::Blend => output.push(Command::PathMode(mode)),
            _ => Ok(()),
        }
    }

    fn run_block(&mut self, cursor: &mut Cursor, number: u32, output: &mut Output) -> Result<(), Fault> {
        if !self.block.read(cursor, &mut Scope { interpreter: &mut self.interpreter, output })? {
            return Ok(());
        }
        self.begin(output).map_err(at(0))?;
        if !self.block.codes.has_more {
            return self.interpreter.run(&mut self.block, output);
        }
        if let Some((code, offset)) = self.block.codes.builders {
            self.run_builders(code, output).map_err(|fault| {
                Fault::at(offset, format!("in M{code} of the machine file, {}", fault.message))
            })?;
        }
        if self.before_macro.is_some() { Ok(()) } else { self.run_own_codes(number, output) }
    }

    /// Runs what is left of a block that has waited for a call, if anything is.
    pub(super) fn go_on(&mut self, number: u32, output: &mut Output) -> Option<Result<(), Fault>> {
        if let Some(before) = self.before_macro.take() {
            if before != output.running() {
                self.interpreter.state = self.interpreter.state.resumed(output.running());
            }
            return Some(self.run_own_codes(number, output));
        }
        self.interpreter.rest.take().map(|rest| self.interpreter.go_on(rest, &mut self.block, output))
    }

    fn run_own_codes(&mut self, number: u32, output: &mut Output) -> Result<(), Fault> {
        match (self.block.codes.transfer, self.block.codes.stop) {
            (Some((_, offset)), Some((Stop::End, _))) => Err(Fault::at(
                offset,
                "this code and the end of the program conflict; put them on separate lines",
            )),
            (Some((transfer, offset)), _) => self.run_and_transfer(transfer, offset, number, output),
            (None, stop) => {
                match stop {
                    Some((Stop::End, _)) if output.is_macro_guessing() => {}
                    Some((Stop::End, offset)) if output.is_in_macro() => {
                        return Err(Fault::at(
                            offset,
                            "the macro ends the job here; see its last message for the cause",
                        ));
                    }
                    Some((Stop::End, _)) => self.stage = Stage::Ended(number),
                    _ => {}
                }
                self.interpreter.run(&mut self.block, output)
            }
        }
    }

    /// Runs a machine builder's M-code. It comes before the rest of its block, as the coolant does.
    fn run_builders(&mut self, code: u32, output: &mut Output) -> Result<(), Fault> {
        let text = match output.machine().gcode.m_codes.get(&code).cloned() {
            Some(MCode::Blocks(text)) => text,
            Some(MCode::Macro { name, words }) => {
                let given = words.iter().filter_map(|&letter| self.block.take(letter));
                let arguments =
                    given.map(|word| (word.name().to_ascii_lowercase().into(), word.value)).collect();
                output.calls.push_back(Call::Code(code, name, arguments));
                self.before_macro = Some(output.running());
                return Ok(());
            }
            Some(MCode::Program { mut command, words, timeout_seconds }) => {
                for letter in words {
                    // LinuxCNC passes -1 for a word that is left out.
                    let value = self.block.take(letter).map_or(-1.0, |word| word.value).to_string();
                    let mark = format!("{{{}}}", char::from(letter));
                    command
                        .iter_mut()
                        .skip(1)
                        .for_each(|argument| *argument = argument.replace(&mark, &value));
                }
                return output.run_errand(Errand { command, timeout_seconds }).map_err(at(0));
            }
            _ => return Ok(()),
        };
        let mut block = Block::default();
        for line in text.lines() {
            block
                .read(&mut Cursor::new(line, 0), &mut Scope { interpreter: &mut self.interpreter, output })?;
            let codes = &block.codes;
            if codes.builders.is_some()
                || codes.transfer.is_some()
                || matches!(codes.stop, Some((Stop::End, _)))
            {
                return Err(Fault::at(
                    0,
                    "a code calls, returns or ends the program; use only plain blocks there",
                ));
            }
            self.interpreter.run(&mut block, output)?;
            if output.is_searching() || output.is_measuring || !output.calls.is_empty() || reads_signals(line)
            {
                return Err(Fault::at(0, "a block probes, reads or works the changer; put that in a macro"));
            }
        }
        Ok(())
    }

    fn run_and_transfer(
        &mut self,
        transfer: Transfer,
        offset: usize,
        number: u32,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let block = &mut self.block;
        let target = block.take_whole(b'P')?;
        let times = if transfer == Transfer::Return { None } else { block.take_whole(b'L')? };
        if transfer == Transfer::Macro {
            self.interpreter.place_decimal_points(block, output)?;
        }
        let arguments = (transfer == Transfer::Macro).then(|| {
            let mut argument =
                |&letter: &u8| letter.is_ascii_alphabetic().then(|| block.take(letter)).flatten();
            let given =
                ARGUMENT_LETTERS.iter().map(|letter| argument(letter).map_or(f64::NAN, |word| word.value));
            given.chain(std::iter::repeat(f64::NAN)).take(LOCALS).collect()
        });
        self.interpreter.run(block, output)?;
        let flow = flow_from(&mut self.flow, &self.interpreter.library, number).map_err(at(offset))?;
        let scope = &mut Scope { interpreter: &mut self.interpreter, output };
        match (transfer, target) {
            (Transfer::Return, sequence) => flow.return_from_program(sequence, scope),
            (_, None) => Err("the call does not say what to run; give P".into()),
            (Transfer::Local, Some(sequence)) => flow.call_numbered(sequence, times.unwrap_or(1), scope),
            (_, Some(program)) => flow.call_program(program, times, arguments, scope),
        }
        .map_err(at(offset))
    }
}

fn flow_from<'a>(
    flow: &'a mut Option<Flow>,
    library: &Arc<Library>,
    line: u32,
) -> Result<&'a mut Flow, String> {
    Ok(match flow {
        Some(flow) => flow,
        None => flow.insert(Flow::new(library, line)?),
    })
}
