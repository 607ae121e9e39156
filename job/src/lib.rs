//! Reads, checks and runs a job, and holds the [`Client`] of a running controller. The crate `dmac` gives out the
//! stable part of this one; the rest serves the command and the server.
//!
//! A [`Task`] is checked in a [`situation::Situation`], which makes it a [`pipeline::CheckedJob`].
//! [`pipeline::run`] then feeds it to one of the [`targets`].

#![forbid(unsafe_code)]

pub mod cam;
pub mod client;
mod error;
pub mod events;
pub mod files;
pub mod machine;
pub mod pipeline;
mod probing;
pub mod situation;
mod summary;
pub mod targets;
mod task;

pub use client::{
    Alarm, Axis, Client, Jog, Joint, Offset, RunningJob, Spindle, State, Status, ToolSize, Wait,
};
pub use dmac_config::{Dialect, Tool};
pub use error::{Error, ErrorKind, Result};
pub use probing::{Correction, Measurement, Probing};
pub use summary::Summary;
pub use task::{Notice, Place, Task};
