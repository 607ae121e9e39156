//! Where a picture goes.

use std::fs::{self, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use dmac_text::Diagnostic;

use crate::canvas::Canvas;

pub struct PlotFile {
    path: PathBuf,
    encode: fn(&Canvas) -> io::Result<Vec<u8>>,
}

impl PlotFile {
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Checks that the picture can be written, so that a mistake shows before any motion. Changes no file.
    pub fn new(path: &Path) -> Result<Self, Diagnostic> {
        let encode = match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("png") => Canvas::to_png,
            Some(extension) if extension.eq_ignore_ascii_case("svg") => Canvas::to_svg,
            _ => return Err(Diagnostic::in_file(path, "a plot is PNG or SVG; end its name in .png or .svg")),
        };
        check_writable(path).map_err(|error| unwritable(path, &error))?;
        Ok(Self { path: path.to_owned(), encode })
    }

    pub fn save(&self, canvas: &Canvas) -> Result<(), Diagnostic> {
        let bytes = (self.encode)(canvas);
        bytes.and_then(|bytes| fs::write(&self.path, bytes)).map_err(|error| unwritable(&self.path, &error))
    }
}

pub fn check_writable(path: &Path) -> io::Result<()> {
    match OpenOptions::new().write(true).create_new(true).open(path) {
        Ok(_) => fs::remove_file(path),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            OpenOptions::new().write(true).open(path).map(drop)
        }
        Err(error) => Err(error),
    }
}

fn unwritable(path: &Path, error: &io::Error) -> Diagnostic {
    let message = format!("cannot write the plot: {error}; choose a file in a folder that you can write to");
    Diagnostic::in_file(path, message)
}
