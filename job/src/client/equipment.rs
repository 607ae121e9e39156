//! Spindle, coolant and outputs by hand.

use dmac_protocol::{Coolant, Order};

use super::{Client, find};
use crate::Error;

/// How the spindle turns, seen from above the tool.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Spindle {
    /// The spindle does not turn.
    Off,
    /// It turns clockwise, at this many revolutions per minute.
    Clockwise(f64),
    /// It turns counter-clockwise, at this many revolutions per minute.
    CounterClockwise(f64),
}

impl Client {
    /// Starts or stops the spindle. It is refused while a job moves, and with the probe loaded.
    pub fn set_spindle(&self, spindle: Spindle) -> Result<(), Error> {
        self.operate(Order::Spindle(match spindle {
            Spindle::Off => dmac_protocol::Spindle::Off,
            Spindle::Clockwise(rpm) => dmac_protocol::Spindle::Clockwise { rpm },
            Spindle::CounterClockwise(rpm) => dmac_protocol::Spindle::CounterClockwise { rpm },
        }))
    }

    /// Switches both coolants.
    pub fn set_coolant(&self, flood: bool, mist: bool) -> Result<(), Error> {
        self.operate(Order::Coolant(Coolant { flood, mist }))
    }

    /// Switches one of the digital outputs that the machine file names.
    pub fn set_output(&self, name: &str, on: bool) -> Result<(), Error> {
        self.operate(Order::Output { index: find("output", name, self.machine.io.outputs.iter())?, on })
    }
}
