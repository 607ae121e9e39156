//! Steps through JSON text, and hands whole values to `serde_json`.

use std::path::{Path, PathBuf};

use dmac_text::{Decoder, Diagnostic, json_cause};
use serde::de::DeserializeOwned;

use crate::snapshot::Pass;

const MAX_MOVE_MIB: usize = 1024;
const MAX_SHORT_VALUE_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub(super) line: u32,
    column: usize,
}

impl Place {
    fn after(self, text: &[u8]) -> Self {
        let newlines = memchr::memchr_iter(b'\n', text).count();
        let (column, last_line) = match memchr::memrchr(b'\n', text) {
            Some(newline) => (1, &text[newline + 1..]),
            None => (self.column, text),
        };
        let characters = last_line.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        Self { line: self.line.saturating_add(newlines as u32), column: column + characters }
    }
}

pub(super) struct Scanner {
    path: PathBuf,
    decoder: Decoder<Pass>,
    buffer: String,
    /// Where the unread text begins, in the buffer and in the file.
    start: usize,
    place: Place,
}

impl Scanner {
    pub(super) fn new(path: &Path, pass: Pass) -> Self {
        let place = Place { line: 1, column: 1 };
        Self { path: path.into(), decoder: Decoder::new(pass), buffer: String::new(), start: 0, place }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn place(&self) -> Place {
        self.place
    }

    pub(super) fn bytes_consumed(&self) -> u64 {
        self.decoder.bytes_read().saturating_sub(self.unread().len() as u64)
    }

    pub(super) fn error_at(&self, place: Place, message: String) -> Diagnostic {
        Diagnostic::at_column(&self.path, place.line, place.column, message)
    }

    /// Skips white space and shows the byte after it.
    pub(super) fn peek(&mut self) -> Result<Option<u8>, Diagnostic> {
        loop {
            match self.buffer.as_bytes().get(self.start).copied() {
                Some(b'\n') => self.place = Place { line: self.place.line.saturating_add(1), column: 1 },
                Some(b' ' | b'\t') => self.place.column += 1,
                Some(byte) => return Ok(Some(byte)),
                None if self.read_more()? => continue,
                None => return Ok(None),
            }
            self.start += 1;
        }
    }

    pub(super) fn accept(&mut self, byte: u8) -> Result<bool, Diagnostic> {
        let found = self.peek()? == Some(byte);
        if found {
            self.start += 1;
            self.place.column += 1;
        }
        Ok(found)
    }

    pub(super) fn expect(&mut self, byte: u8, what: &str) -> Result<(), Diagnostic> {
        self.expect_ahead(byte, what)?;
        self.accept(byte).map(drop)
    }

    /// Checks the next byte as [`expect`](Self::expect) does, and leaves it unread.
    pub(super) fn expect_ahead(&mut self, byte: u8, what: &str) -> Result<(), Diagnostic> {
        let message = match (self.peek()?, self.unread().chars().next()) {
            (found, _) if found == Some(byte) => return Ok(()),
            (_, Some(found)) => format!("found {found:?}; write {what}"),
            (_, None) => format!("the file ends too soon; write {what}, or save the file again whole"),
        };
        Err(self.error_at(self.place, message))
    }

    pub(super) fn short_value<T: DeserializeOwned>(&mut self) -> Result<T, Diagnostic> {
        self.peek()?;
        while self.unread().len() < MAX_SHORT_VALUE_BYTES && self.read_more()? {}
        let mut values = serde_json::Deserializer::from_str(self.unread()).into_iter();
        let value = match values.next() {
            Some(value) => value.map_err(|error| self.explain(&error, ""))?,
            None => {
                return Err(self.error_at(self.place, "the file ends too soon; save it again whole".into()));
            }
        };
        self.consume(values.byte_offset());
        Ok(value)
    }

    /// Reads an object with no braces inside it. Stopping at either brace keeps a lost `}` from pulling the
    /// rest of the file into memory.
    pub(super) fn flat_object<T: DeserializeOwned>(
        &mut self,
        context: impl Fn() -> String,
    ) -> Result<T, Diagnostic> {
        let mut searched = 1;
        let length = loop {
            if let Some(brace) = memchr::memchr2(b'{', b'}', &self.unread().as_bytes()[searched..]) {
                break searched + brace + 1;
            }
            searched = self.unread().len();
            if searched > MAX_MOVE_MIB << 20 {
                let message = format!("{}the move is over {MAX_MOVE_MIB} MiB long; split it", context());
                return Err(self.error_at(self.place, message));
            }
            if !self.read_more()? {
                break searched;
            }
        };
        let value = serde_json::from_str(&self.unread()[..length])
            .map_err(|error| self.explain(&error, &context()))?;
        self.consume(length);
        Ok(value)
    }

    fn unread(&self) -> &str {
        &self.buffer[self.start..]
    }

    fn consume(&mut self, length: usize) {
        self.place = self.place.after(&self.unread().as_bytes()[..length]);
        self.start += length;
    }

    fn read_more(&mut self) -> Result<bool, Diagnostic> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let more = self.decoder.append_to(&mut self.buffer);
        more.map_err(|error| self.error_at(self.place.after(self.unread().as_bytes()), error.to_string()))
    }

    /// Moves an error in the unread text to its place in the file, and says it in a user's words.
    fn explain(&self, error: &serde_json::Error, context: &str) -> Diagnostic {
        let text = self.unread();
        let line_start: usize =
            text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let (before, after) =
            text.as_bytes().split_at((line_start + error.column().saturating_sub(1)).min(text.len()));
        let cause = json_cause(error);
        let is_not_finite =
            |name: &&str| after.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(name.as_bytes()));
        let message = match ["NaN", "Inf"].into_iter().find(is_not_finite) {
            Some(name) if error.is_syntax() => format!("{name} is not a finite number; correct it"),
            _ if error.is_eof() => {
                "the text breaks off here; close what is open, or save the file again whole".into()
            }
            _ if error.is_syntax() => format!("{cause}; correct the JSON"),
            _ => format!("{cause}; correct it"),
        };
        self.error_at(self.place.after(before), format!("{context}{message}"))
    }
}
