//! Jogging, homing and tapping: motion that the servo thread makes without the planner.

#![forbid(unsafe_code)]

mod course;
mod error;
mod homing;
mod jogger;
mod platform;
mod profile;
mod rail;
mod route;
mod smoothing;
mod tapping;

pub use dmac_servo::Motion;
pub use error::JogError;
pub use homing::Homing;
pub use jogger::Jogger;
pub use platform::{Platform, is_twisted};
pub use profile::{Pace, Profile};
pub use rail::Rail;
pub use route::Route;
pub use tapping::{TapEnding, Tapper, Thread};

const LEAST_PER_MINUTE: f64 = 1e-3;
