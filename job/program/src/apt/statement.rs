//! Joins lines into statements, and finds the line and column of any place in one.

use std::ops::Range;
use std::path::{Path, PathBuf};

use dmac_text::{Diagnostic, Lines};

use super::record::{offset_in, split_major_word};
use crate::snapshot::Pass;

const MAX_RECORD_KIB: usize = 64;

/// Records whose rest is free text.
const REMARKS: [&str; 6] = ["PARTNO", "PPRINT", "REMARK", "TPRINT", "DISPLY", "INSERT"];

/// On a punched card, and in files that still look like one, these columns hold a sequence number.
const CARD_NUMBER: Range<usize> = 72..80;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Kind {
    #[default]
    Record,
    /// A line that begins with `$$`.
    Comment,
    /// One of [`REMARKS`].
    Remark(&'static str),
}

#[derive(Default)]
pub(super) struct Statement {
    pub(super) kind: Kind,
    /// The lines joined. A record is in upper case, and a comment lacks its `$$`.
    pub(super) text: String,
    /// The comments that stand beside a record's lines or between them.
    pub(super) comments: String,
    /// The lines as they were written, end to end.
    written: String,
    pieces: Vec<Piece>,
}

/// One line's share of a statement.
struct Piece {
    line: u32,
    in_text: usize,
    in_written: Range<usize>,
    /// The bytes of the line before its share.
    indent: usize,
}

impl Statement {
    pub(super) fn line(&self) -> u32 {
        self.pieces.first().map_or(0, |piece| piece.line)
    }

    /// Gives the first line, in the case that it was written in.
    pub(super) fn first_line(&self) -> &str {
        self.pieces.first().map_or("", |piece| &self.written[piece.in_written.clone()])
    }

    /// Makes a diagnostic that points at the byte `offset` of `text`.
    pub(super) fn point_at(&self, path: &Path, offset: usize, message: String) -> Diagnostic {
        let Some(piece) = self.pieces.iter().rfind(|piece| piece.in_text <= offset) else {
            return Diagnostic::in_file(path, message);
        };
        let line = &self.written[piece.in_written.clone()];
        Diagnostic::in_line(path, piece.line, line, piece.indent + offset - piece.in_text, message)
    }

    fn clear(&mut self) {
        self.text.clear();
        self.comments.clear();
        self.written.clear();
        self.pieces.clear();
    }

    /// Adds a line's `share` of the statement, which is a slice of `line`.
    fn add(&mut self, number: u32, line: &str, share: &str) {
        let start = self.written.len();
        self.written.push_str(line);
        let (in_written, indent) = (start..self.written.len(), offset_in(line, share));
        self.pieces.push(Piece { line: number, in_text: self.text.len(), in_written, indent });
        self.text.push_str(share);
    }

    fn is_full(&self) -> bool {
        self.written.len() > MAX_RECORD_KIB << 10
    }

    /// Adds `text`, a slice of `line`, to a record. Returns whether the record goes on in a later line.
    fn add_code(&mut self, number: u32, line: &str, text: &str) -> bool {
        let comment_start = memchr::memchr_iter(b'$', text.as_bytes())
            .find(|&dollar| text.as_bytes().get(dollar + 1) == Some(&b'$'));
        let (code, comment) = text.split_at(comment_start.unwrap_or(text.len()));
        if !comment.is_empty() && self.comments.len() < MAX_RECORD_KIB << 10 {
            self.comments.push_str(&comment[2..]);
        }
        let code = code.trim_end();
        if !code.is_empty() {
            let up_to_comment = &line[..offset_in(line, code) + code.len()];
            self.add(number, up_to_comment, code.strip_suffix('$').unwrap_or(code));
        }
        code.is_empty() || code.ends_with('$')
    }

    /// Adds to a comment or a remark, which may be of any length and is cut short. Returns whether it goes on.
    fn add_prose(&mut self, number: u32, line: &str, text: &str) -> bool {
        if !self.is_full() {
            self.add(number, line, text.trim_end_matches('$'));
        }
        text.ends_with('$') && !text.ends_with("$$")
    }
}

pub(super) struct Statements {
    path: PathBuf,
    pub(super) lines: Lines<Pass>,
    /// Whether the current line has turned out to begin the next statement.
    is_line_held: bool,
}

impl Statements {
    pub(super) fn new(path: &Path, pass: Pass) -> Self {
        Self { path: path.into(), lines: Lines::new(pass), is_line_held: false }
    }

    /// Reads the next statement. Returns `false` at the end of the file.
    pub(super) fn read(&mut self, statement: &mut Statement) -> Result<bool, Diagnostic> {
        statement.clear();
        while self.next_line()? {
            let (number, line) = (self.lines.number(), self.lines.text().trim_start_matches('\u{feff}'));
            let is_first = statement.pieces.is_empty();
            let mut text = without_card_number(line.trim_end()).trim();
            if is_first || statement.kind != Kind::Record {
                text = without_line_number(text);
            }
            if text.is_empty() || text == "%" {
                continue;
            }
            if is_first {
                statement.kind = kind_of(text);
            }
            let goes_on = match statement.kind {
                Kind::Record => statement.add_code(number, line, text),
                Kind::Comment if is_first => statement.add_prose(number, line, &text[2..]),
                // Creo continues its comments. Yet a stray `$` in one must not swallow a move.
                _ if !is_first && begins_statement(text) => {
                    self.is_line_held = true;
                    false
                }
                _ => statement.add_prose(number, line, text),
            };
            if statement.kind == Kind::Record && statement.is_full() {
                let message = format!("the record is over {MAX_RECORD_KIB} KiB long; split it");
                return Err(statement.point_at(&self.path, 0, message));
            }
            if !goes_on {
                if statement.kind == Kind::Record {
                    statement.text.make_ascii_uppercase();
                }
                return Ok(true);
            }
        }
        if statement.kind == Kind::Record && !statement.pieces.is_empty() {
            let message = "the file ends inside this record; save it again whole";
            return Err(statement.point_at(&self.path, 0, message.into()));
        }
        Ok(!statement.pieces.is_empty())
    }

    fn next_line(&mut self) -> Result<bool, Diagnostic> {
        if std::mem::take(&mut self.is_line_held) {
            return Ok(true);
        }
        let number = self.lines.number().saturating_add(1);
        self.lines.advance().map_err(|error| Diagnostic::at_line(&self.path, number, error))
    }
}

fn kind_of(text: &str) -> Kind {
    // The text may follow a remark's word with no space between.
    let begins = |word: &&str| text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    match text.starts_with("$$") {
        true => Kind::Comment,
        false => REMARKS.into_iter().find(begins).map_or(Kind::Record, Kind::Remark),
    }
}

fn begins_statement(text: &str) -> bool {
    let (major, rest) = split_major_word(text);
    let is_record = !major.is_empty() && (rest.is_empty() || rest.starts_with(['/', '$']));
    let is_move = ["GOTO", "TLON"].iter().any(|word| major.eq_ignore_ascii_case(word));
    is_record || is_move || kind_of(text) != Kind::Record
}

/// Drops a card's sequence number, but only where it could not be a value: after a gap, with no comma before it.
fn without_card_number(line: &str) -> &str {
    let Some(number) = line.get(CARD_NUMBER).filter(|_| line.len() == CARD_NUMBER.end) else { return line };
    let card = &line[..CARD_NUMBER.start];
    let is_number = number.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && number.ends_with(|last: char| last.is_ascii_digit());
    let is_apart = card.ends_with([' ', '$']) && !card.trim_end().ends_with([',', '/']);
    if is_number && is_apart { card } else { line }
}

/// Drops the `10` or `N10` before a major word or a comment.
fn without_line_number(text: &str) -> &str {
    let digits = text.strip_prefix(['N', 'n']).unwrap_or(text);
    let after = digits.trim_start_matches(|digit: char| digit.is_ascii_digit());
    match after.trim_start().as_bytes() {
        _ if after.len() == digits.len() => text,
        [b'$', b'$', ..] => after.trim_start(),
        [first, second, ..] if first.is_ascii_alphabetic() && second.is_ascii_alphabetic() => {
            after.trim_start()
        }
        _ => text,
    }
}
