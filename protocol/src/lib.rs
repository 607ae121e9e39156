//! Defines the messages between a controller and its clients, and carries them through shared memory. `docs/develop/architecture.md` describes the protocol.
//!
//! A controller holds a [`Host`]. One client at a time holds a [`Sender`], and any number a [`Remote`].

mod board;
mod command;
mod error;
mod figure;
mod health;
mod host;
mod layout;
mod lifeline;
mod mapping;
mod message;
#[cfg(test)]
mod model;
mod order;
mod remote;
mod ring;
mod scribble;
mod seat;
mod segment;
mod sender;
mod slot;
mod status;
mod urgent;
mod wire;
mod word;

pub use command::{
    Action, ChangeStep, Command, Coolant, Entry, Feed, Frame, JointMove, Move, PathMode, Source, Spindle, Tap,
};
pub use error::{Error, Garbage};
pub use figure::Figure;
pub use health::{AxisHealth, DeviceHealth, PortErrors};
pub use host::{Host, Inbox, OrderPort, SampleWriter};
pub use layout::VERSION;
pub use lifeline::Lifeline;
pub use message::{
    JobId, JobKind, MachineFile, Outcome, Report, Request, Sample, Spread, Start, StopCause, Summary,
};
pub use order::{Answer, JogAxis, Order};
pub use remote::{Pending, Remote};
#[doc(hidden)]
pub use scribble::Part;
pub use segment::remove_stale;
pub use sender::{SampleReader, Sender};
pub use status::{Alarm, CutShort, Obstacle, Probed, Reading, Signals, State, Status, Wait};
pub use urgent::{MAX_FEED_OVERRIDE_PERCENT, URGENT_KINDS, Urgent};
#[doc(hidden)]
pub use wire::{request_bytes, request_of};

/// Bounds what a sender can make the controller allocate. It holds a NURBS of 16 million control points,
/// each with its knot, weight and axis point.
const MAX_MESSAGE_BYTES: usize = 1 << 30;
