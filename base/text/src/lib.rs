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
