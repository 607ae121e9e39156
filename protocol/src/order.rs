//! What an operator may ask for and be refused. Any change here needs a new [`VERSION`](crate::VERSION).

use serde::{Deserialize, Serialize};

use crate::{Coolant, Spindle};

/// An operator's order. The controller answers each at once, before the motion that it starts is over.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Order {
    /// Clears an alarm whose cause is gone. The drives stay off.
    Reset,
    Enable,
    Disable,
    /// Homes one joint, or all in their set order.
    Home {
        joint: Option<u8>,
    },
    /// Jogs by a signed distance, in millimetres or degrees.
    Step {
        axis: JogAxis,
        distance: f64,
        per_minute: f64,
    },
    /// Jogs at a signed speed, for as long as the jog's lease is renewed.
    Jog {
        axis: JogAxis,
        per_minute: f64,
    },
    /// Takes every joint to its `home`, the tool's way out first.
    GoToReference,
    /// Gives the handwheel an axis, or takes it away.
    Handwheel {
        axis: Option<JogAxis>,
        per_count: f64,
    },
    /// Passes on counts from a handwheel that is wired to a client.
    Turn {
        counts: i32,
    },
    /// Ends a hold, a tool change or a program stop, or makes the next single step.
    Resume,
    SingleStep(bool),
    OptionalStop(bool),
    Spindle(Spindle),
    Coolant(Coolant),
    Output {
        index: u8,
        on: bool,
    },
    /// Says which tool is in the spindle, and puts this length in force.
    SetTool {
        number: u32,
        length: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum JogAxis {
    /// A joint, by its place in the machine file from 0.
    Joint(u8),
    /// The tip along the workpiece's X, Y or Z (0 to 2), with the tool axis kept.
    Workpiece(u8),
    /// The tip along the tool axis, positive towards the spindle.
    Tool,
}

/// Why an order was refused, with the remedy.
pub type Answer = Result<(), String>;
