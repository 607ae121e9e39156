//! Tool paths from models. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]

mod clearing;
mod drop;
mod finishing;
mod follow;
mod generator;
mod iso;
mod job;
mod link;
mod planar;
mod recipe;
mod rough;
mod route;
mod scene;
mod script;
mod stamp;

pub use drop::{Contact, Dropper, Vec2};
pub use generator::{Generator, Moves, Prepared};
pub use stamp::Stamp;
