//! Reads STEP, IGES and STL models, meshes their faces, and describes stock. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]

mod curve;
mod edge;
mod exchange;
mod extent;
mod face;
mod helper;
mod identity;
mod inserts;
mod measure;
mod mesh;
mod mesher;
mod model;
mod open;
mod patch;
mod rounds;
mod shells;
mod stl;
mod stock;
mod surface;
mod units;
mod weld;

pub use curve::Curve;
pub use edge::{Edge, Trim};
pub use face::{Face, SurfacePoint};
pub use inserts::{Halves, Insert};
pub use mesh::Mesh;
pub use model::Model;
pub use open::Reading;
pub use patch::Patch;
pub use rounds::Cylinder;
pub use stock::Stock;
pub use surface::{Frame, Surface, SurfaceKind, Uv};
pub use units::{UNITS, unit_named};
