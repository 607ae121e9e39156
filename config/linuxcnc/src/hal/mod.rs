//! The HAL files: reading them, following their signals, and writing them again for dmac's module.

mod convert;
mod netlist;
mod pins;
mod read;
mod safety;

pub(crate) use convert::{Additions, convert};
pub(crate) use netlist::Netlist;
pub(crate) use pins::Owner;
pub(crate) use read::{Command, read};
pub(crate) use safety::review;
