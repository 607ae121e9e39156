//! CAD models, stock and the shapes of tools. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]

mod face;
mod mesh;
mod model;
mod stock;
mod tool;

pub use face::{Face, SurfaceKind, SurfacePoint, Uv};
pub use mesh::Mesh;
pub use model::{Model, Patch, Reading};
pub use stock::Stock;
pub use tool::{Cutter, Section, Tool};
