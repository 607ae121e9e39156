use std::fmt::{self, Display};

use dmac_config::LengthUnit;
use dmac_geometry::Vec3;
use dmac_protocol::Source;

/// What a probing cycle found, in the work offset as it was before any correction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement {
    pub source: Source,
    pub found: Found,
    /// The unit of its text. `found` is in millimetres.
    pub unit: LengthUnit,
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
        let number = |mm: f64| self.unit.bare(mm, 4);
        let place = |at: Vec3| format!("X {} Y {} Z {}", number(at.x), number(at.y), number(at.z));
        let what = match self.found {
            Found::Tool { number: tool, length, .. } => format!("tool {tool}, length {}", number(length)),
            Found::Axis { letter, through: at, .. } => {
                format!("axis {letter}, through = [{}, {}, {}]", number(at.x), number(at.y), number(at.z))
            }
            Found::Edge { point, .. } => format!("edge at {}", place(point)),
            Found::Bore { center, diameter, .. } => {
                format!("bore at {}, diameter {}", place(center), number(diameter))
            }
        };
        let excess = number(self.found.excess());
        let sign = if excess.starts_with('-') { "" } else { "+" };
        write!(formatter, "{what} ({sign}{excess} {})", self.unit.symbol())
    }
}
