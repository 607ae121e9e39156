//! Describes curves, surfaces and tool poses, and measures them. Lengths are millimetres; angles are degrees unless named otherwise.

#![forbid(unsafe_code)]

mod arc;
mod banded;
mod bounds;
mod chord;
mod curve;
mod error;
mod fit;
mod knots;
mod nurbs;
mod pose;
mod surface;

pub use arc::Arc;
pub use banded::Banded;
pub use bounds::Bounds;
pub use chord::{off_chord, running_lengths, way_from_chord};
pub use curve::{AxisMotion, Curve, Shape};
pub use error::CurveError;
pub use fit::FittedSpline;
pub use knots::Knots;
pub use nurbs::Nurbs;
pub use pose::{Pose, angle_between};
pub use surface::{NurbsSurface, Spline};

/// A point or a direction.
pub type Vec3 = nalgebra::Vector3<f64>;

/// How far apart two points that ought to coincide may lie, for rounding in files.
pub const MAX_GAP_MM: f64 = 1e-3;

/// How far apart two tool axes that ought to coincide may point, for rounding in files.
pub const MAX_GAP_DEGREES: f64 = 0.01;

/// The largest coordinate accepted, which keeps all arithmetic on curves finite.
pub const MAX_COORDINATE_MM: f64 = 1e9;

pub const MAX_DEGREE: usize = 9;
