//! Probing cycles. `plan` checks one against the machine, `cycle` makes its touches and `verdict` turns them
//! into a measure and a correction. `docs/operate/probing.md` describes them.

mod cycle;
mod plan;
mod verdict;

use std::fmt::{self, Display};
use std::path::Path;

pub(crate) use cycle::Cycle;
use dmac_geometry::Vec3;
use dmac_protocol::Source;
use dmac_text::Diagnostic;

use crate::format::Reader;
use crate::output::Output;

/// A probing cycle. It begins where the tool stands, and its positions are in the work offset in force.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Probing {
    pub feature: Feature,
    pub correction: Option<Correction>,
    /// The largest correction allowed, or with none to make, the largest deviation. More is an error.
    pub limit: Option<f64>,
    /// The feeds of the first touch and of the second, in millimetres per minute.
    pub feed: f64,
    pub slow_feed: f64,
    /// How far the tool backs off between the two touches.
    pub retract: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feature {
    /// The loaded tool's length, on the setter. It is looked for within `distance` of the table's.
    Tool { distance: Option<f64> },
    /// A flat face that should pass through `at`, with `normal` pointing out of the material. The probe moves
    /// against the normal, for at most `distance`.
    Edge { at: Vec3, normal: Vec3, distance: f64 },
    /// A bore along the tool axis, with the probe inside it. Each touch travels at most `distance`, which
    /// defaults to the diameter.
    Bore { center: Option<Vec3>, diameter: f64, distance: Option<f64> },
}

/// What a cycle sets. A tool of `None` is the one in the spindle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Correction {
    /// Moves the offset in force, so that the feature reads as it should.
    WorkOffset,
    ToolLength(Option<u32>),
    LengthWear(Option<u32>),
    DiameterWear(Option<u32>),
}

impl Probing {
    /// Makes a cycle that only measures, at the usual speeds.
    pub fn of(feature: Feature) -> Self {
        Self { feature, correction: None, limit: None, feed: 600.0, slow_feed: 60.0, retract: 1.0 }
    }
}

/// What a cycle found, in the work offset as it was before any correction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement {
    pub source: Source,
    pub found: Found,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Found {
    /// A tool's length, and its `excess` over the table's length with its wear.
    Tool { number: u32, length: f64, excess: f64 },
    /// A point on a face. `excess` is how far the face stands out of where it should be.
    Edge { point: Vec3, excess: f64 },
    /// A bore, with its centre at the height of the tip. `excess` is over the diameter that it should have.
    Bore { center: Vec3, diameter: f64, excess: f64 },
}

impl Display for Measurement {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Rounded first, so that no zero has a sign.
        let tidy = |value: f64| (value * 1e4).round() / 1e4 + 0.0;
        let place = |at: Vec3| format!("X {:.4} Y {:.4} Z {:.4}", tidy(at.x), tidy(at.y), tidy(at.z));
        let (what, excess) = match self.found {
            Found::Tool { number, length, excess } => (format!("tool {number}, length {length:.4}"), excess),
            Found::Edge { point, excess } => (format!("edge at {}", place(point)), excess),
            Found::Bore { center, diameter, excess } => {
                (format!("bore at {}, diameter {diameter:.4}", place(center)), excess)
            }
        };
        write!(formatter, "{what} ({:+.4} mm)", tidy(excess))
    }
}

/// What stands for a file's name in the errors of a lone cycle.
pub(crate) const LONE_CYCLE_NAME: &str = "<probing>";

/// A job of one cycle.
pub(crate) struct LoneCycle(pub(crate) Option<Probing>);

impl Reader for LoneCycle {
    fn step(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        match self.0.take() {
            Some(probing) => Cycle::begin(probing, output).map_err(|message| self.locate(message))?,
            None => output.end().map_err(|message| self.locate(message))?,
        }
        Ok(())
    }

    fn locate(&self, message: String) -> Diagnostic {
        Diagnostic::in_file(Path::new(LONE_CYCLE_NAME), message)
    }

    fn bytes_consumed(&self) -> u64 {
        0
    }
}
