use std::fmt::{self, Display};

use dmac_geometry::Vec3;
use dmac_protocol::Source;

/// What a probing cycle found, in the work offset as it was before any correction.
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
    /// A point on the rotary axis of this letter, as the machine file counts. `excess` is how far that has it from there.
    Axis { letter: char, through: Vec3, excess: f64 },
}

impl Found {
    pub fn excess(&self) -> f64 {
        let (Self::Tool { excess, .. }
        | Self::Edge { excess, .. }
        | Self::Bore { excess, .. }
        | Self::Axis { excess, .. }) = *self;
        excess
    }
}

impl Display for Measurement {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Rounded first, so that no zero has a sign.
        let tidy = |value: f64| (value * 1e4).round() / 1e4 + 0.0;
        let place = |at: Vec3| format!("X {:.4} Y {:.4} Z {:.4}", tidy(at.x), tidy(at.y), tidy(at.z));
        let (what, excess) = match self.found {
            Found::Tool { number, length, excess } => (format!("tool {number}, length {length:.4}"), excess),
            Found::Axis { letter, through, excess } => {
                let [x, y, z] = through.map(tidy).into();
                (format!("axis {letter}, through = [{x:.4}, {y:.4}, {z:.4}]"), excess)
            }
            Found::Edge { point, excess } => (format!("edge at {}", place(point)), excess),
            Found::Bore { center, diameter, excess } => {
                (format!("bore at {}, diameter {diameter:.4}", place(center)), excess)
            }
        };
        write!(formatter, "{what} ({:+.4} mm)", tidy(excess))
    }
}
