//! Probing cycles for the public API. `docs/operate/probing.md` describes them.

use std::fmt::{self, Display};

use dmac_geometry::Vec3;
use dmac_program::{Feature, Found};

use crate::Error;

/// How far the probe looks for an edge, unless it is told.
const EDGE_DISTANCE_MM: f64 = 20.0;

/// A probing cycle, in the active work offset. It only measures, unless it is given a [`Correction`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Probing(pub(crate) dmac_program::Probing);

/// What a cycle sets. A tool of `None` is the one in the spindle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// Moves the active offset, so that the feature reads as it should.
    WorkOffset,
    /// Sets a tool's length.
    Length(Option<u32>),
    /// Adds to the wear of a tool's length.
    LengthWear(Option<u32>),
    /// Adds to the wear of a tool's diameter.
    DiameterWear(Option<u32>),
}

/// What a cycle found, in the work offset as it was before any correction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement(pub(crate) dmac_program::Measurement);

impl Probing {
    /// Makes a cycle that measures the loaded tool's length, on the setter.
    pub fn tool() -> Self {
        Self::of(Feature::Tool { distance: None })
    }

    /// Makes a cycle for a flat face that should pass through `at`. The probe moves against its `normal`, which points
    /// out of the material.
    pub fn edge(at: [f64; 3], normal: [f64; 3]) -> Self {
        Self::of(Feature::Edge { at: at.into(), normal: normal.into(), distance: EDGE_DISTANCE_MM })
    }

    /// Makes a cycle inside a bore of about this diameter. An offset is set by where its `center` should be.
    pub fn bore(diameter: f64, center: Option<[f64; 3]>) -> Self {
        Self::of(Feature::Bore { center: center.map(Into::into), diameter, distance: None })
    }

    /// Makes a cycle that finds where the rotary axes truly are, from a ball of this diameter just below the probe.
    pub fn rotary_axes(diameter: f64) -> Self {
        Self::of(Feature::Sphere { diameter, distance: EDGE_DISTANCE_MM })
    }

    /// Sets how far each touch may search.
    pub fn distance(mut self, most: f64) -> Self {
        match &mut self.0.feature {
            Feature::Edge { distance, .. } | Feature::Sphere { distance, .. } => *distance = most,
            Feature::Tool { distance } | Feature::Bore { distance, .. } => *distance = Some(most),
        }
        self
    }

    /// Chooses what to set from the result.
    pub fn correction(mut self, correction: Correction) -> Self {
        self.0.correction = Some(match correction {
            Correction::WorkOffset => dmac_program::Correction::WorkOffset,
            Correction::Length(tool) => dmac_program::Correction::ToolLength(tool),
            Correction::LengthWear(tool) => dmac_program::Correction::LengthWear(tool),
            Correction::DiameterWear(tool) => dmac_program::Correction::DiameterWear(tool),
        });
        self
    }

    /// Sets the largest correction allowed, or with none to make, the largest deviation. More is an error.
    pub fn limit(self, limit: f64) -> Self {
        Self(dmac_program::Probing { limit: Some(limit), ..self.0 })
    }

    /// Sets the feed of the first touch.
    pub fn feed(self, feed: f64) -> Self {
        Self(dmac_program::Probing { feed, ..self.0 })
    }

    /// Sets the feed of the second touch, which is the one that counts.
    pub fn slow_feed(self, slow_feed: f64) -> Self {
        Self(dmac_program::Probing { slow_feed, ..self.0 })
    }

    /// Sets how far the tool backs off between the two touches.
    pub fn retract(self, retract: f64) -> Self {
        Self(dmac_program::Probing { retract, ..self.0 })
    }

    /// Gives the cycle with the correction that an operator has asked for, unless that is most likely a slip.
    #[doc(hidden)]
    pub fn correcting(self, correction: Option<Correction>) -> Result<Self, Error> {
        let Some(correction) = correction else { return Ok(self) };
        match correction {
            Correction::Length(None) | Correction::LengthWear(None) | Correction::DiameterWear(None)
                if !matches!(self.0.feature, Feature::Tool { .. }) =>
            {
                Err(Error::refused("the probe itself would be corrected; name the tool with --tool"))
            }
            // A mistyped size would otherwise be stored as wear.
            Correction::LengthWear(_) | Correction::DiameterWear(_) if self.0.limit.is_none() => {
                Err(Error::refused("say how much wear is believable, such as --limit 0.2"))
            }
            _ => Ok(self.correction(correction)),
        }
    }

    /// Makes a cycle for a face that should have this reading along X (0), Y or Z, probing up that axis or down it.
    #[doc(hidden)]
    pub fn edge_along(axis: usize, is_up: bool, reading: f64) -> Self {
        let along = |value| Vec3::ith(axis, value).into();
        Self::edge(along(reading), along(if is_up { -1.0 } else { 1.0 }))
    }

    fn of(feature: Feature) -> Self {
        Self(dmac_program::Probing::of(feature))
    }
}

impl Measurement {
    /// The cycle's line in its job file.
    pub fn line(&self) -> Option<u32> {
        self.0.source.line()
    }

    /// The point touched on an edge, a bore's centre, or a point on a rotary axis.
    pub fn point(&self) -> Option<[f64; 3]> {
        match self.0.found {
            Found::Edge { point, .. }
            | Found::Bore { center: point, .. }
            | Found::Axis { through: point, .. } => Some(point.into()),
            Found::Tool { .. } => None,
        }
    }

    /// A tool's length, or a bore's diameter.
    pub fn size(&self) -> Option<f64> {
        match self.0.found {
            Found::Tool { length: size, .. } | Found::Bore { diameter: size, .. } => Some(size),
            Found::Edge { .. } | Found::Axis { .. } => None,
        }
    }

    /// How much longer the tool, wider the bore or further out the face is than it should be, or how far an axis is off.
    pub fn excess(&self) -> f64 {
        self.0.found.excess()
    }
}

impl Display for Measurement {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)?;
        self.line().map_or(Ok(()), |line| write!(formatter, " on line {line}"))
    }
}
