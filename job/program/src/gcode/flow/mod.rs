//! Which line comes next, in a program with subroutines, conditions or loops.

mod calls;

use std::collections::BTreeMap;
use std::sync::Arc;

use super::cursor::Cursor;
use super::expression::Evaluator;
use super::library::{Library, Script};
use super::parameters::{Outer, or_zero};
use super::scope::Scope;
use super::statement::{Keyword, Label};
use super::{Fault, at};

const MAX_PASSES: u32 = 2_000_000;
/// The most lines that may be run again, with the entries that they make. A fuzzer would spend all its time on them.
const MAX_REPEATED: u64 = if cfg!(fuzzing) { 3000 } else { 30_000_000 };

#[derive(Clone)]
pub(super) struct Position {
    pub(super) script: Arc<Script>,
    pub(super) line: u32,
}

#[derive(Clone, Copy, Default)]
struct Loop {
    passes: u32,
    /// The passes that a `repeat` has left.
    remaining: u32,
    /// The count of changes at the last jump back.
    changes: Option<u64>,
}

struct Call {
    caller: Position,
    /// The line before the routine's first.
    entry: Position,
    /// The label of an O-word subroutine. M99 ends the other kinds.
    label: Option<Label>,
    remaining: u32,
    /// The caller's parameters that were put aside, or `None` if the call shares them.
    locals: Option<Outer>,
    callers_loops: BTreeMap<u32, Loop>,
}

pub(super) struct Flow {
    library: Arc<Library>,
    main: Arc<Script>,
    /// The line that is being run.
    pub(super) here: Position,
    /// The line to run after this one, if that is not the next.
    jump: Option<Position>,
    calls: Vec<Call>,
    /// The loops under way, by the line that jumps back.
    loops: BTreeMap<u32, Loop>,
    /// Whether an `if` has not yet found its branch.
    is_choosing: bool,
    files: BTreeMap<Label, Arc<Script>>,
    /// The furthest line of the main file that has been run outside any call.
    furthest: u32,
    repeated: u64,
}

impl Flow {
    pub(super) fn new(library: &Arc<Library>, line: u32) -> Result<Self, String> {
        let main = library.main_script()?;
        Ok(Self {
            library: Arc::clone(library),
            here: Position { script: Arc::clone(&main), line },
            main,
            jump: None,
            calls: Vec::new(),
            loops: BTreeMap::new(),
            is_choosing: false,
            files: BTreeMap::new(),
            furthest: line,
            repeated: 0,
        })
    }

    /// Steps to the line that is run next. Gives `false` at the end of a file.
    pub(super) fn advance(&mut self) -> bool {
        match self.jump.take() {
            Some(position) => self.here = position,
            None => self.here.line += 1,
        }
        self.here.line <= self.here.script.length()
    }

    /// Counts the line that has been run against the limit. A long one counts as several.
    pub(super) fn account(&mut self, entries: u64) -> Result<(), String> {
        if self.calls.is_empty() && self.here.line > self.furthest {
            self.furthest = self.here.line;
            return Ok(());
        }
        self.repeated += 1 + entries + self.here.script.line(self.here.line).len() as u64 / 64;
        match self.repeated > MAX_REPEATED {
            true => Err(format!(
                "loops and subroutines have run over {MAX_REPEATED} lines and moves; check that they end"
            )),
            false => Ok(()),
        }
    }

    pub(super) fn repeats_much(&self) -> bool {
        self.repeated > MAX_REPEATED / 1000
    }

    pub(super) fn is_in_call(&self) -> bool {
        !self.calls.is_empty()
    }

    /// Whether this is the first title in a subprogram's own file, whose name has said what it is.
    pub(super) fn is_at_top_of_file(&self) -> bool {
        self.calls.last().is_some_and(|call| call.entry.line == 0)
            && self.here.script.first_title() == Some(self.here.line)
    }

    pub(super) fn is_in_main_file(&self) -> bool {
        Arc::ptr_eq(&self.here.script, &self.main)
    }

    /// Gives the line of the main file that is being run, or that has called the file that is.
    pub(super) fn main_line(&self) -> u32 {
        let mut positions = [&self.here].into_iter().chain(self.calls.iter().rev().map(|call| &call.caller));
        positions
            .find(|position| Arc::ptr_eq(&position.script, &self.main))
            .map_or(0, |position| position.line)
    }

    pub(super) fn bytes_consumed(&self) -> u64 {
        self.main.bytes_before(self.furthest)
    }

    /// Runs a control statement, with the cursor after its keyword. A fault of the whole of it is shown at `start`.
    pub(super) fn control(
        &mut self,
        (label, keyword): (Label, Keyword),
        start: usize,
        cursor: &mut Cursor,
        scope: &mut Scope,
    ) -> Result<(), Fault> {
        use Keyword::{Do, Else, ElseIf, EndIf, EndRepeat, EndSub, EndWhile, If, Repeat, While};
        if keyword == Keyword::Call {
            return self.call_sub(label, start, cursor, scope);
        }
        let script = Arc::clone(&self.here.script);
        let [before, after] = script.marks_around(&label, self.here.line);
        let lacks = |other: Keyword, side: &str| {
            Fault::at(
                start,
                match label {
                    Label::Loop(number) => {
                        format!("DO{number} and END{number} do not pair up; add the one that is missing")
                    }
                    _ => format!(
                        "this {keyword} has no {label} {other} {side} it; add that, or correct the number"
                    ),
                },
            )
        };
        let next = |wanted: &[Keyword]| {
            after
                .iter()
                .find(|mark| wanted.contains(&mark.1))
                .copied()
                .ok_or_else(|| lacks(wanted[0], "after"))
        };
        let is_exit = |keyword| matches!(keyword, Keyword::Break | Keyword::Continue | Keyword::Return);
        let last = before.iter().rev().find(|mark| !is_exit(mark.1)).copied();
        let opener = |wanted: &[Keyword]| {
            last.filter(|mark| wanted.contains(&mark.1)).ok_or_else(|| lacks(wanted[0], "before"))
        };
        let changes = |scope: &Scope| Some(scope.interpreter.parameters.changes);
        match keyword {
            Keyword::Call => {}
            Keyword::Sub => self.go_to(next(&[EndSub])?.0 + 1),
            EndSub | Keyword::Return => {
                // A return may bear the number of the condition that it stands in.
                let label = self
                    .calls
                    .last()
                    .and_then(|call| call.label.clone())
                    .filter(|_| keyword != EndSub)
                    .unwrap_or(label.clone());
                return self.return_from_sub((&label, keyword), start, cursor, scope);
            }
            If | ElseIf | Else => {
                let is_open = keyword == If || opener(&[If, ElseIf]).map(|_| self.is_choosing)?;
                let end = next(&[EndIf])?.0;
                if !is_open {
                    self.go_to(end);
                    return Ok(());
                }
                self.is_choosing = keyword != Else && !condition(cursor, scope)?;
                if self.is_choosing {
                    self.go_to(next(&[EndIf, ElseIf, Else])?.0);
                }
            }
            EndIf => self.is_choosing = opener(&[If, ElseIf, Else]).map(|_| false)?,
            Do => _ = next(&[While])?,
            While => {
                let is_bare = matches!(label, Label::Loop(_)) && cursor.peek() != Some('[');
                let goes_on = (is_bare || condition(cursor, scope)?) && scope.output.questions.allows_pass();
                match (last, goes_on) {
                    (Some((top, Do)), true) => self.go_back(top + 1, changes(scope)).map_err(at(start))?,
                    (Some((_, Do)), false) => self.leave_loop(self.here.line),
                    (_, true) => _ = next(&[EndWhile])?,
                    (_, false) => self.leave_loop(next(&[EndWhile])?.0),
                }
                if matches!(label, Label::Loop(_)) && cursor.accept_text("do") {
                    cursor.number();
                }
            }
            EndWhile => self.go_back(opener(&[While])?.0, changes(scope)).map_err(at(start))?,
            Repeat => {
                let (count, end) =
                    (or_zero(Evaluator::new(cursor, scope).required()?).round(), next(&[EndRepeat])?.0);
                if count > MAX_PASSES.into() {
                    return Err(Fault::at(start, too_many_passes()));
                }
                self.loops.insert(end, Loop { remaining: count as u32, ..Loop::default() });
                if count < 1.0 {
                    self.leave_loop(end);
                }
            }
            EndRepeat => match (opener(&[Repeat])?.0, self.loops.get_mut(&self.here.line)) {
                (top, Some(Loop { remaining: remaining @ 2.., .. })) => {
                    *remaining -= 1;
                    self.go_to(top + 1);
                }
                _ => self.leave_loop(self.here.line),
            },
            Keyword::Break | Keyword::Continue => {
                let (end, _) = match opener(&[While, Do, Repeat])?.1 {
                    While => next(&[EndWhile])?,
                    Do => next(&[While])?,
                    _ => next(&[EndRepeat])?,
                };
                if keyword == Keyword::Break { self.leave_loop(end) } else { self.go_to(end) }
            }
        }
        cursor.expect_end()
    }

    /// Jumps to the line with this N.
    pub(super) fn go_to_numbered(&mut self, sequence: u32, changes: u64) -> Result<(), String> {
        match self.numbered(&self.here, sequence, true)? {
            line if line <= self.here.line => self.go_back(line, Some(changes)),
            line => {
                self.go_to(line);
                Ok(())
            }
        }
    }

    fn numbered(&self, from: &Position, sequence: u32, own: bool) -> Result<u32, String> {
        let line = from.script.numbered(sequence, from.line, own);
        line.ok_or_else(|| format!("the program has no line N{sequence}; correct the number"))
    }

    fn go_to(&mut self, line: u32) {
        self.jump = Some(Position { line, ..self.here.clone() });
    }

    fn leave_loop(&mut self, end: u32) {
        self.loops.remove(&end);
        self.go_to(end + 1);
    }

    fn go_back(&mut self, line: u32, changes: Option<u64>) -> Result<(), String> {
        let state = self.loops.entry(self.here.line).or_default();
        state.passes += 1;
        if std::mem::replace(&mut state.changes, changes) == changes {
            return Err(
                "this loop never ends, as no parameter changes in it; make its condition change".into()
            );
        } else if state.passes > MAX_PASSES {
            return Err(too_many_passes());
        }
        self.go_to(line);
        Ok(())
    }
}

pub(super) fn condition(cursor: &mut Cursor, scope: &mut Scope) -> Result<bool, Fault> {
    Ok(or_zero(Evaluator::new(cursor, scope).bracketed()?) != 0.0)
}

fn too_many_passes() -> String {
    format!("this loop runs over {MAX_PASSES} times; check that it ends")
}
