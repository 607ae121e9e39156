//! Drives a machine through LinuxCNC's HAL, by way of the `dmac` module there.

#![forbid(unsafe_code)]

mod connect;
mod drives;
mod fit;
mod health;
mod pace;
mod translate;

pub use connect::open;
