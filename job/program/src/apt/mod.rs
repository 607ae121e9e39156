//! APT cutter-location files, as Creo, SolidWorks CAM, NX and CATIA write them. `docs/reference/apt.md` is the manual.

mod arcs;
mod cutcom;
mod cycle;
mod equipment;
mod frame;
mod hints;
mod hole;
mod indexing;
mod interpreter;
mod record;
mod statement;
mod units;
mod vocabulary;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use dmac_geometry::{Bounds, Vec3};
use dmac_protocol::Source;
use dmac_text::Diagnostic;

use self::interpreter::Interpreter;
use self::record::Record;
use self::statement::{Kind, Statement, Statements};
use self::units::{Units, unknown_units};
use crate::coordinates::Anchor;
use crate::format::Reader;
use crate::output::Output;
use crate::snapshot::Pass;

/// How far into a file its units are looked for.
const MAX_AHEAD_BYTES: u64 = 256 << 10;

pub(crate) struct AptReader {
    path: PathBuf,
    statements: Statements,
    /// What was read in search of the units, and is still to be run.
    ahead: VecDeque<Result<Statement, Diagnostic>>,
    current: Statement,
    /// The buffer for the next statement, so that `current` can still be pointed at when the file ends.
    spare: Statement,
    interpreter: Interpreter,
    has_records: bool,
    /// The line of FINI.
    last_line: Option<u32>,
    /// The first line that was read in no known unit, and the path since. It is read on for its size.
    unitless: Option<(u32, Bounds)>,
}

impl AptReader {
    pub(crate) fn new(path: &Path, pass: Pass) -> Self {
        let mut statements = Statements::new(path, pass);
        let mut ahead = VecDeque::new();
        let units = find_units(&mut statements, &mut ahead);
        Self {
            path: path.into(),
            statements,
            ahead,
            current: Statement::default(),
            spare: Statement::default(),
            interpreter: Interpreter::new(units),
            has_records: false,
            last_line: None,
            unitless: None,
        }
    }

    /// Steps to the next statement. Returns `false` at the end of the file.
    fn advance(&mut self) -> Result<bool, Diagnostic> {
        match self.ahead.pop_front() {
            Some(statement) => self.current = statement?,
            None if self.statements.read(&mut self.spare)? => {
                std::mem::swap(&mut self.current, &mut self.spare)
            }
            None => return Ok(false),
        }
        self.has_records |= self.current.kind != Kind::Comment;
        Ok(true)
    }

    fn run_statement(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        output.set_source(Source::Line(self.current.line()));
        let outcome = self.interpreter.run(&self.current, output);
        if self.interpreter.is_finished {
            self.last_line = Some(self.current.line());
        }
        if self.interpreter.has_guessed_units() {
            let (_, path) = self.unitless.get_or_insert((self.current.line(), Bounds::EMPTY));
            if output.coordinates.anchors == [Anchor::Work; 3] {
                *path = path.union(&Bounds::of([output.pose().tip]));
            }
        }
        outcome.map_err(|fault| self.current.point_at(&self.path, fault.offset, fault.message))
    }

    /// Reads the rest of the file, so that no move in a doubtful unit is handed out.
    fn refuse_unitless(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        while self.unitless.is_some() && self.last_line.is_none() && self.advance()? {
            // The units are the first thing to mend.
            _ = self.run_statement(output);
            while output.pop().is_some() {}
        }
        let Some((line, path)) = self.unitless else { return Ok(()) };
        Err(Diagnostic::at_line(&self.path, line, unknown_units(path.size().sup(&Vec3::zeros()))))
    }
}

impl Reader for AptReader {
    fn step(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        match (self.advance()?, self.last_line) {
            (true, None) => return self.run_statement(output).and_then(|()| self.refuse_unitless(output)),
            (true, Some(_)) if self.current.kind == Kind::Comment => {
                output.remark(&self.current.text);
                return Ok(());
            }
            (true, Some(last)) => {
                output.warn(format!("FINI is on line {last}, so the rest of the file is not run"))
            }
            (false, Some(_)) => {}
            (false, None) if !self.has_records => {
                let message = "the file holds no records; check that it is the right one";
                return Err(Diagnostic::in_file(&self.path, message));
            }
            (false, None) => {
                let is_open = self.statements.lines.lacks_ending() && self.current.kind == Kind::Record;
                let whole = output.expect_whole(is_open.then(|| self.current.line()), "FINI");
                whole
                    .and_then(|()| self.interpreter.run_out(output))
                    .map_err(|message| self.locate(message))?
            }
        }
        output.end().map_err(|message| self.locate(message))
    }

    fn locate(&self, message: String) -> Diagnostic {
        self.current.point_at(&self.path, 0, message)
    }

    fn bytes_consumed(&self) -> u64 {
        self.statements.lines.bytes_consumed()
    }
}

/// Reads ahead for the units: NX and CATIA write no UNITS, and their first rapids come before the feed that shows them.
fn find_units(statements: &mut Statements, ahead: &mut VecDeque<Result<Statement, Diagnostic>>) -> Units {
    while statements.lines.bytes_consumed() < MAX_AHEAD_BYTES {
        let mut statement = Statement::default();
        match statements.read(&mut statement) {
            Ok(true) => {}
            Ok(false) => break,
            Err(error) => {
                ahead.push_back(Err(error));
                break;
            }
        }
        let is_record = statement.kind == Kind::Record;
        let units = is_record.then(|| Units::shown_by(&Record::new(&statement.text))).flatten();
        ahead.push_back(Ok(statement));
        if let Some(units) = units {
            return units;
        }
    }
    Units::default()
}
