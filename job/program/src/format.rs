//! Which reader a file needs.

use std::path::Path;

use dmac_kinematics::Angles;
use dmac_text::{Decoder, Diagnostic};

use crate::gcode::{Modes, Notation, Parameters};
use crate::output::Output;
use crate::probing::Cycle;
use crate::snapshot::Pass;

pub(crate) const UNWRITABLE: &str = "this format cannot express the entry; choose another";

pub(crate) trait Reader: Send {
    /// Reads one block, record or move into `output`. The last step ends the job.
    fn step(&mut self, output: &mut Output) -> Result<(), Diagnostic>;

    /// Takes the probing cycle that the last step has begun.
    fn take_cycle(&mut self) -> Option<Cycle> {
        None
    }

    /// Gives the parameters, if this reads G-code. Macros share them.
    fn parameters(&mut self) -> Option<&mut Parameters> {
        None
    }

    /// Points at what the last step read.
    fn locate(&self, message: String) -> Diagnostic;

    fn bytes_consumed(&self) -> u64;

    /// Whether loops have run for so long that one may be endless.
    fn repeats_much(&self) -> bool {
        false
    }

    /// Gives the table's angles, if positions are now those of the slides and do not turn with it.
    fn slide_angles(&self, _: &Output) -> Option<Angles> {
        None
    }

    /// Gives the modes that the next typed command would start with, if this reads a typed command.
    fn modes(&self, _: &Output) -> Option<Modes> {
        None
    }

    /// Gives the modes that a program passes on: how its numbers are read, and whether its origin is shifted.
    fn notation(&self) -> Option<(Notation, bool)> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    ToolPath,
    Apt,
    Gcode,
}

impl Format {
    pub(crate) fn from_extension(path: &Path) -> Option<Self> {
        match extension(path).as_str() {
            "json" => Some(Self::ToolPath),
            "apt" | "aptsource" | "cl" | "cls" | "ncl" => Some(Self::Apt),
            "ngc" | "nc" | "gcode" | "tap" => Some(Self::Gcode),
            _ => None,
        }
    }

    /// Tells a file's format by its extension, or else by how the text begins.
    pub(crate) fn detect(path: &Path, pass: Pass) -> Result<Self, Diagnostic> {
        if let Some(format) = Self::from_extension(path) {
            return Ok(format);
        }
        if ["dxf", "iges", "igs", "step", "stl", "stp", "toml"].contains(&extension(path).as_str()) {
            let message = "this kind of file holds no tool path; give G-code, APT or a tool path (.json), \
                           or name a model in a CAM job (.toml)";
            return Err(Diagnostic::in_file(path, message));
        }
        let mut start = String::new();
        Decoder::new(pass).append_to(&mut start).map_err(|error| Diagnostic::unreadable(path, &error))?;
        Ok(match start.trim_start().as_bytes() {
            [b'{' | b'[', ..] => Self::ToolPath,
            [b'$', b'$', ..] => Self::Apt,
            _ if begins_with_record(&start) => Self::Apt,
            _ => Self::Gcode,
        })
    }
}

/// Whether a line is APT. A G-code word has one letter, and no Fanuc statement has a `/` after its first word.
fn begins_with_record(text: &str) -> bool {
    let numbered =
        text.trim_start().strip_prefix(['N', 'n']).filter(|rest| rest.starts_with(char::is_numeric));
    let rest = numbered.unwrap_or(text).trim_start_matches(|c: char| c.is_ascii_digit() || c.is_whitespace());
    let (word, after) = rest.split_at(rest.bytes().take_while(u8::is_ascii_alphabetic).count());
    let is_statement = ["if", "wh", "while", "do", "goto"].iter().any(|name| word.eq_ignore_ascii_case(name));
    word.len() > 1 && (!is_statement || after.trim_start().starts_with('/'))
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
