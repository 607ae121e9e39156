//! Probing cycles. `plan` checks one against the machine, `cycle` makes its touches and `verdict` turns them
//! into a measure and a correction. `sphere` finds the rotary axes.
//! `docs/operate/probing.md` describes them.

mod cycle;
mod plan;
mod sphere;
mod verdict;

pub(crate) use cycle::Cycle;
use dmac_geometry::Vec3;
pub(crate) use sphere::SphereReader;

/// What stands for a file's name in the errors of a lone cycle.
pub(crate) const LONE_CYCLE_NAME: &str = "<probing>";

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
    /// The rotary axes, from a ball on the table whose top is at most `distance` below the probe. It is a job by itself.
    Sphere { diameter: f64, distance: f64 },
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
