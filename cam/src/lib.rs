//! Tool paths from models. This crate serves `dmac` alone, and promises no stable API.

#![forbid(unsafe_code)]

mod clearing;
mod drop;
mod finishing;
mod follow;
mod iso;
mod link;
mod planar;
mod rough;
mod route;
mod scene;

pub use drop::{Contact, Dropper, Vec2};
