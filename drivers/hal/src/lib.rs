//! The LinuxCNC HAL back end: the controller's side of the exchange with the `dmac` module in HAL.

#![forbid(unsafe_code)]

mod connect;
mod drives;
mod fit;
mod health;
mod pace;
mod translate;

pub use connect::open;
