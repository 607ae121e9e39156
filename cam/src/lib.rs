//! Makes tool paths from a [`plan::Plan`]: a model or a drawing, its stock, tools and operations. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]

mod clearing;
mod drill;
mod drop;
mod features;
mod file;
mod finish;
mod finishing;
mod follow;
mod generator;
mod interplay;
mod iso;
mod link;
mod mould;
mod places;
pub mod plan;
mod planar;
mod pocket;
mod profile;
mod recipe;
mod rough;
mod route;
mod scene;
mod script;
mod setting;
mod stamp;
mod target;
mod undercuts;
mod units;

pub use drop::{Contact, Dropper, Vec2};
pub use features::{Hole, Recess, RecessKind, holes, pockets};
pub use generator::{Generator, Moves, Prepared};
pub use mould::{Inserts, Mould};
pub use stamp::Stamp;
pub use undercuts::{Patchwork, Undercuts, Verdict};
