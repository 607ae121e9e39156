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
mod filter;
mod law;
mod limit_switch;
mod motion;
mod motor;
mod oscillation;
mod scale;
mod servo;
mod skew;
mod torque;
mod velocity;

pub use fault::Fault;
pub use filter::FilterChain;
pub use law::{ControlLaw, MotorState, PidLaw};
pub use motion::Motion;
pub use servo::{Servo, SetPoint};
pub use torque::pid_response;
pub use velocity::velocity_pid_response;
