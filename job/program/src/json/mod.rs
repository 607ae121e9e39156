//! Tool path files. The outer object is walked here, so that only one move at a time is in memory.

mod encoder;
mod probing;
mod record;
mod scanner;
mod stream;

use std::path::Path;

use dmac_text::Diagnostic;
pub(crate) use encoder::ToolPathEncoder;
use serde_json::Value;
pub use stream::CurveStream;

use self::record::{Carry, Record, TAP_STAYS_IN};
use self::scanner::{Place, Scanner};
use crate::format::Reader;
use crate::output::Output;
use crate::probing::Cycle;
use crate::snapshot::Pass;

pub(crate) struct ToolPathReader {
    scanner: Scanner,
    keys: Vec<String>,
    moves_read: u32,
    in_moves: bool,
    carry: Carry,
    /// Where the last move began.
    place: Place,
}

impl ToolPathReader {
    pub(crate) fn new(path: &Path, pass: Pass) -> Self {
        let scanner = Scanner::new(path, pass);
        Self {
            place: scanner.place(),
            scanner,
            keys: Vec::new(),
            moves_read: 0,
            in_moves: false,
            carry: Carry::default(),
        }
    }

    fn read_move(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        if self.scanner.accept(b']')? {
            self.in_moves = false;
            return self.carry.tap.map_or(Ok(()), |_| Err(self.locate(TAP_STAYS_IN.into())));
        }
        if self.moves_read > 0 {
            self.scanner.expect(b',', "a comma or ] after the move")?;
        }
        self.moves_read = self.moves_read.saturating_add(1);
        let number = self.moves_read;
        self.scanner.expect_ahead(b'{', "a move in { }, and no comma after the last one")?;
        self.place = self.scanner.place();
        let mut record: Record = self.scanner.flat_object(|| format!("move {number}: "))?;
        record
            .take_source(number, self.place.line)
            .map(|source| output.set_source(source))
            .and_then(|()| record.run(&mut self.carry, output))
            .map_err(|message| self.scanner.error_at(self.place, format!("move {number}: {message}")))
    }

    fn read_key(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        if self.keys.is_empty() {
            self.scanner
                .expect(b'{', r#"a tool path, such as {"version": 1, "units": "mm", "moves": []}"#)?;
        }
        if self.scanner.accept(b'}')? {
            return self.finish(output);
        }
        if !self.keys.is_empty() {
            self.scanner.expect(b',', "a comma or }")?;
        }
        self.scanner.expect_ahead(b'"', "a key in double quotes")?;
        let place = self.scanner.place();
        let key: String = self.scanner.short_value()?;
        self.scanner.expect(b':', "a colon after the key")?;
        let problem = match key.as_str() {
            _ if self.keys.contains(&key) => Some(format!("`{key}` appears twice; remove one")),
            "version" => match self.scanner.short_value::<Value>()? {
                version if version.as_f64() == Some(1.0) => None,
                version => Some(format!(
                    "the version is {version}; give the number 1, the only one that can be read"
                )),
            },
            "units" => match self.scanner.short_value::<Value>()? {
                units if units == "mm" => None,
                units => Some(format!(r#"the units are {units}; convert the lengths and give "mm""#)),
            },
            "diameters" => {
                output.diameters = self.scanner.short_value()?;
                let check = |(&number, &diameter): (&u32, &f64)| {
                    let listed = output.tool(if number == 0 { output.first_tool } else { number })?;
                    let unit = output.machine().units;
                    listed.expect_diameter(diameter, unit).is_err().then(|| format!(
    "this path was made for a tool of {}, and tool {} has {:.3} in the tool table; make the path again, or correct the table", unit.show(diameter), listed.number, unit.show(listed.worn_diameter())))
                };
                output.diameters.iter().find_map(check)
            }
            "doubt" => {
                let doubt: String = self.scanner.short_value()?;
                output.is_strict.then(|| {
                    format!("this tool path is fit only to be simulated; convert its job again, once this is settled: {doubt}")
                })
            }
            "moves" => {
                self.scanner.expect(b'[', "a list of moves in [ ]")?;
                self.in_moves = true;
                None
            }
            _ => Some(format!("unknown key `{key}`; use `version`, `units` and `moves`")),
        };
        self.keys.push(key);
        problem.map_or(Ok(()), |message| Err(self.scanner.error_at(place, message)))
    }

    fn finish(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        for (key, example) in [("version", "1"), ("moves", "[...]")] {
            if !self.keys.iter().any(|given| given == key) {
                let message = format!(r#"the tool path has no `{key}`; add "{key}": {example}"#);
                return Err(Diagnostic::in_file(self.scanner.path(), message));
            }
        }
        if self.scanner.peek()?.is_some() {
            return Err(self
                .scanner
                .error_at(self.scanner.place(), "text follows the tool path; remove it".into()));
        }
        output.end().map_err(|message| self.locate(message))
    }
}

impl Reader for ToolPathReader {
    fn step(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        if self.in_moves { self.read_move(output) } else { self.read_key(output) }
    }

    fn take_cycle(&mut self) -> Option<Cycle> {
        self.carry.cycle.take()
    }

    /// Points at the last move, without its line's text: fetching that would read the file again for every warning.
    fn locate(&self, message: String) -> Diagnostic {
        let message = format!("move {}: {message}", self.moves_read);
        Diagnostic::in_line(self.scanner.path(), self.place.line, "", 0, message)
    }

    fn bytes_consumed(&self) -> u64 {
        self.scanner.bytes_consumed()
    }
}
