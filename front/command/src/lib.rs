//! A client for a running dmac controller.
//!
//! ```no_run
//! // Started with `dmac controller --machine mill.toml --name shop`.
//! let client = dmac::Client::attach("shop")?;
//! client.enable()?;
//! client.home()?;
//! client.wait_for_rest()?;
//! client.set_feed_override(50.0)?;
//! let summary = client.run_file("part.ngc")?;
//! println!("{:?}, ending at {:?}", summary.duration(), client.status()?.position());
//! # Ok::<(), dmac::Error>(())
//! ```

#![forbid(unsafe_code)]
#![recursion_limit = "256"]
#![warn(missing_docs)]

mod child;
mod client;
mod commands;
mod console;
mod direct;
mod drives;
mod error;
mod events;
mod injection;
mod job;
mod keeper;
mod machine;
mod plot;
mod probing;
mod recording;
mod server;
mod session;
mod signals;
mod situation;
mod summary;
mod task;
mod terminal;
mod waypoints;

pub use client::{
    Alarm, Axis, Client, Jog, Joint, Offset, RunningJob, Spindle, State, Status, ToolSize, Wait,
};
#[doc(hidden)]
pub use commands::main;
pub use dmac_config::{Dialect, Tool};
pub use error::{Error, ErrorKind};
pub use probing::{Correction, Measurement, Probing};
pub use summary::Summary;
pub use task::{Notice, Place, Task};
