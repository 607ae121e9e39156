//! Closes the control loops, maps joints to motors, compensates for screws, and watches for faults. `docs/machine/servo.md` explains them.
//!
//! A cycle is `let inputs = drives.read(); drives.write(&servo.cycle(&inputs, &set_point, auxiliaries));`,
//! after one call of [`Servo::enable`]. It never allocates, locks, logs or panics.

#![forbid(unsafe_code)]

mod axis;
mod compensation;
mod delay;
mod encoder;
mod fault;
mod law;
mod limit_switch;
mod motor;
mod pid;
mod servo;
mod skew;
mod velocity;

pub use fault::Fault;
pub use law::{ControlLaw, Feedback, Motion};
pub use pid::PidLaw;
pub use servo::{Servo, SetPoint};
