//! Simulated drives with the machine's physics. They know no clock: each `write` is one cycle.

#![forbid(unsafe_code)]

mod accelerometer;
mod axis;
mod changer;
mod drive;
mod drives;
mod firmware;
mod flex;
mod homing;
mod injection;
mod loops;
mod panel;
mod physics;
mod probe;
mod reference;
mod rotor;
mod sensors;
mod shaft;
mod spindle;

pub use changer::Mishap;
pub use drive::{Demand, MotorDemand};
pub use drives::SimulatedDrives;
pub use homing::{HomingLimits, HomingPlan, HomingSearch};
pub use injection::Injection;
pub use panel::Panel;
pub use physics::Physics;
pub use reference::Reference;
