//! Reads DXF drawings, joins their curves into contours, and offsets those. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]

mod contour;
mod drawing;
mod dxf;
mod figure;
mod index;
mod join;
mod offset;
mod piece;
mod span;
mod spline;

pub use contour::{Contour, Form, Segment};
pub use drawing::{Drawing, Entity, Selection, USUAL_GAP_MM};
pub use figure::Figure;
pub use index::{Nearest, SpanIndex};
pub use offset::offset;
pub use piece::{Piece, Placement};
pub use span::Span;
pub use spline::{Flattened, bezier_chain, hermite};

/// A point or a direction in plan.
pub type Vec2 = nalgebra::Vector2<f64>;

/// Points nearer than this, in millimetres, are one.
const SAME_MM: f64 = 1e-4;
