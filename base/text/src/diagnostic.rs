use std::fmt::{self, Display};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::Decoder;

/// Characters of the offending line shown on each side of the column.
const CONTEXT: usize = 50;

/// The limit on a message's length. Messages quote the input, which can be of any length.
const MAX_MESSAGE_CHARS: usize = 800;

/// An error or a warning about a file, shown as `file:line:column: message` above the offending line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    path: PathBuf,
    line: Option<u32>,
    column: Option<usize>,
    excerpt: String,
    message: String,
}

impl Diagnostic {
    /// Reports on the file as a whole.
    pub fn in_file(path: &Path, message: impl Display) -> Self {
        let message = shortened(&message.to_string());
        Self(Box::new(Details {
            path: path.into(),
            line: None,
            column: None,
            excerpt: String::new(),
            message,
        }))
    }

    /// Reports that a file could not be opened or read.
    pub fn unreadable(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::InvalidData => Self::in_file(path, error),
            io::ErrorKind::NotFound => {
                Self::in_file(path, "there is no such file; check its name and folder")
            }
            io::ErrorKind::IsADirectory => Self::in_file(path, "this is a folder; name a file"),
            _ => {
                Self::in_file(path, format!("cannot read the file: {error}; check its path and permissions"))
            }
        }
    }

    /// Reports at a byte offset into `text`, which is the whole file.
    pub fn at_offset(path: &Path, text: &str, byte_offset: usize, message: impl Display) -> Self {
        let before = prefix(text, byte_offset);
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let line = u32::try_from(before.matches('\n').count() + 1).unwrap_or(u32::MAX);
        let line_text = text[start..].lines().next().unwrap_or_default();
        Self::in_line(path, line, line_text, before.len() - start, message)
    }

    /// Reports at a byte offset into `text`, which is line number `line`.
    pub fn in_line(path: &Path, line: u32, text: &str, byte_offset: usize, message: impl Display) -> Self {
        let column = prefix(text, byte_offset).chars().count() + 1;
        Self::in_file(path, message).placed(line, Some(column), text.chars())
    }

    /// Reports at a line, counted from 1. Reads the file up to there, if it can, to show the line.
    pub fn at_line(path: &Path, line: u32, message: impl Display) -> Self {
        Self::in_file(path, message).placed(line, None, read_line(path, line))
    }

    /// As [`at_line`](Self::at_line), with a column in characters from 1.
    pub fn at_column(path: &Path, line: u32, column: usize, message: impl Display) -> Self {
        Self::in_file(path, message).placed(line, Some(column.max(1)), read_line(path, line))
    }

    /// Another message at the same place.
    #[must_use]
    pub fn reworded(&self, message: impl Display) -> Self {
        Self(Box::new(Details { message: shortened(&message.to_string()), ..(*self.0).clone() }))
    }

    pub fn line(&self) -> Option<u32> {
        self.0.line
    }

    pub fn column(&self) -> Option<usize> {
        self.0.column
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    fn placed(mut self, line: u32, column: Option<usize>, text: impl Iterator<Item = char>) -> Self {
        let mut shown = text.skip(hidden_before(column)).map(printable);
        self.0.excerpt = shown.by_ref().take(2 * CONTEXT).collect();
        if shown.next().is_some() {
            self.0.excerpt.push_str("...");
        }
        (self.0.line, self.0.column) = (Some(line), column);
        self
    }
}

impl Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { path, line, column, excerpt, message } = &*self.0;
        write!(f, "{}", path.display())?;
        line.iter().try_for_each(|line| write!(f, ":{line}"))?;
        column.iter().try_for_each(|column| write!(f, ":{column}"))?;
        write!(f, ": {message}")?;
        let Some(line) = line.filter(|_| !excerpt.trim().is_empty()) else { return Ok(()) };
        let hidden = hidden_before(*column);
        let (margin, dots) = (format!("{line:>5}"), if hidden > 0 { "..." } else { "" });
        write!(f, "\n{margin} | {dots}{}", excerpt.trim_end())?;
        match column {
            Some(column) => {
                write!(f, "\n{0:1$} | {2:>3$}", "", margin.len(), "^", dots.len() + column - hidden)
            }
            None => Ok(()),
        }
    }
}

impl std::error::Error for Diagnostic {}

fn hidden_before(column: Option<usize>) -> usize {
    column.filter(|&column| column > 2 * CONTEXT).map_or(0, |column| column - CONTEXT)
}

fn prefix(text: &str, bytes: usize) -> &str {
    (0..=bytes.min(text.len())).rev().find_map(|end| text.get(..end)).unwrap_or_default()
}

/// Keeps a file's control characters off the terminal.
fn printable(character: char) -> char {
    match character {
        '\t' => ' ',
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}

/// Shortens a long message by cutting from the middle, since it ends with its remedy.
fn shortened(message: &str) -> String {
    let characters = message.chars().map(|c| if c == '\n' { c } else { printable(c) });
    let (count, kept) = (message.chars().count(), MAX_MESSAGE_CHARS / 2);
    if count <= MAX_MESSAGE_CHARS {
        return characters.collect();
    }
    characters.clone().take(kept).chain("...".chars()).chain(characters.skip(count - kept)).collect()
}

/// Streams one line, which in a JSON file may be the whole of it. Opening a pipe again could block for good.
fn read_line(path: &Path, line: u32) -> impl Iterator<Item = char> {
    let mut decoder = path.is_file().then(|| File::open(path).ok()).flatten().map(Decoder::new);
    let mut lines_before = line.saturating_sub(1) as usize;
    let chunks = std::iter::from_fn(move || {
        let mut chunk = String::new();
        decoder.as_mut()?.append_to(&mut chunk).ok()?.then_some(())?;
        let mut rest = chunk.as_str();
        while lines_before > 0 {
            let Some((_, after)) = rest.split_once('\n') else { return Some(Vec::new()) };
            (rest, lines_before) = (after, lines_before - 1);
        }
        Some(rest.chars().collect())
    });
    chunks.flatten().take_while(|&character| character != '\n')
}
