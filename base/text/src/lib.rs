//! Reads text files as people save them, and makes errors that point into them.

#![forbid(unsafe_code)]

mod decoder;
mod diagnostic;
mod lines;

use std::fs::File;
use std::path::Path;

pub use decoder::Decoder;
pub use diagnostic::Diagnostic;
pub use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
pub use lines::Lines;

const MAX_WHOLE_FILE_MIB: usize = 64;

/// Reads a small file whole, as [`Decoder`] gives it.
pub fn read_to_string(path: &Path) -> Result<String, Diagnostic> {
    let mut decoder = Decoder::new(File::open(path).map_err(|error| Diagnostic::unreadable(path, &error))?);
    let mut text = String::new();
    loop {
        match decoder.append_to(&mut text) {
            Ok(false) => return Ok(text),
            Ok(true) if text.len() > MAX_WHOLE_FILE_MIB << 20 => {
                let message =
                    format!("the file is over {MAX_WHOLE_FILE_MIB} MiB; check that it is the right one");
                return Err(Diagnostic::in_file(path, message));
            }
            Ok(true) => {}
            Err(error) if text.is_empty() => return Err(Diagnostic::unreadable(path, &error)),
            Err(error) => return Err(Diagnostic::at_offset(path, &text, text.len(), error)),
        }
    }
}

/// Gives a JSON parser's error in a user's words, and without the place that ends it.
pub fn json_cause(error: &impl std::fmt::Display) -> String {
    const PLAINER: [(&str, &str); 6] = [
        ("unknown field", "unknown key"),
        ("duplicate field", "repeated key"),
        ("missing field", "missing key"),
        ("unknown variant", "unknown name"),
        ("expected f64", "expected a number"),
        ("expected u32", "expected a whole number"),
    ];
    let full = error.to_string();
    let cause = full.rsplit_once(" at line ").map_or(full.as_str(), |(cause, _)| cause);
    PLAINER.iter().fold(cause.to_owned(), |text, (theirs, ours)| text.replace(theirs, ours))
}
