//! Reads G-code, APT and tool path files as entries, and writes entries as G-code or a tool path. `docs/operate/jobs.md` describes the formats.

#![forbid(unsafe_code)]

mod apt;
mod circle;
mod compensation;
mod context;
mod coordinates;
mod format;
mod gcode;
mod job;
mod json;
mod measurement;
mod note;
mod output;
mod post;
mod probing;
mod reach;
mod restart;
mod script;
mod signals;
mod snapshot;
mod tool_state;
mod unwinding;
mod writer;

pub use context::{Context, SpindleDuty};
pub use gcode::Modes;
pub use job::{Job, Whereabouts, locate};
pub use json::CurveStream;
pub use measurement::{Found, Measurement};
pub use note::Note;
pub use output::{Due, Errand, UNSPUN};
pub use post::Splines;
pub use probing::{Correction, Feature, Probing};
pub use restart::Place;
pub use script::{Cue, Script, ToolNumber};
pub use writer::Writer;

const MM_PER_INCH: f64 = dmac_config::LengthUnit::Inch.mm();
