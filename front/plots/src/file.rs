//! Where a picture goes.

use std::fs::{self, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use crate::canvas::Canvas;

#[derive(Clone, Copy)]
enum Format {
    Png,
    Svg,
}

pub struct PlotFile {
    path: PathBuf,
    format: Format,
}

impl PlotFile {
    /// Checks that the picture can be written, so that a mistake shows before any motion. Changes no file.
    pub fn new(path: &Path) -> Result<Self, String> {
        let format = match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("png") => Format::Png,
            Some(extension) if extension.eq_ignore_ascii_case("svg") => Format::Svg,
            _ => {
                return Err(format!(
                    "{}: a plot is PNG or SVG; end its name in .png or .svg",
                    path.display()
                ));
            }
        };
        check_writable(path).map_err(|error| unwritable(path, &error))?;
        Ok(Self { path: path.to_owned(), format })
    }

    pub(crate) fn save(&self, canvas: &Canvas) -> Result<(), String> {
        let bytes = match self.format {
            Format::Png => canvas.to_png(),
            Format::Svg => canvas.to_svg().map(String::into_bytes),
        };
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

fn unwritable(path: &Path, error: &io::Error) -> String {
    format!(
        "{}: cannot write the plot: {error}; choose a file in a folder that you can write to",
        path.display()
    )
}
