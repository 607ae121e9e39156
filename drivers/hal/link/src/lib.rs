//! What crosses between the controller and its HAL module, and what the module does with it.
//!
//! In each HAL cycle the module takes the [`Command`] that answers its last [`Report`], sets its pins, and
//! posts the next report. Values are in the pins' terms: the machine file's unit or degrees, seconds and newton metres.

mod board;
mod channel;
mod encoder;
mod frames;
mod motor;
mod page;
mod pins;
mod relay;
mod stop;

pub use channel::{Channel, OpenError};
pub use frames::*;
pub use pins::{JointInputs, JointOutputs, PinInputs, PinOutputs};
pub use relay::{Relay, SETTLING_SECONDS};
