//! Sweeps a job through its stock. This crate serves `dmac` alone, and promises no stable API.
//!
//! Three records answer three questions. The model's own triangles say what is gouged, dexels say what is in
//! the way at each moment, and the log of cuts says exactly what is left. `docs/parts/verification.md` has the limits.

#![forbid(unsafe_code)]

mod blank;
mod blending;
mod body;
mod conditions;
mod cuts;
mod demand;
mod dexels;
mod finding;
mod gjk;
mod gouge;
mod left;
mod loose;
mod motion;
mod part;
mod reach;
mod report;
mod simulation;
mod surface;
mod sweep;
mod table;
mod tree;
mod verifier;

pub use blending::FINE_BLEND;
pub use conditions::{Conditions, Setup};
pub use demand::Needs;
pub use finding::{Finding, Kind, Severity};
pub use left::{Left, Leftover};
pub use part::{CutPart, Hit, Viewer};
pub use report::Report;
pub use verifier::Verifier;

/// Up to this many radii above the tip, a leaning tool is placed as exactly as its tip.
const LEVER_RADII: f64 = 8.0;
