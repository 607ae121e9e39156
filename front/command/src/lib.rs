//! A client for a running dmac controller. With `default-features = false`, the `dmac` program is not compiled
//! with it. The feature `controller` adds a way to build a controller with a law or drives of your own.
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
#![warn(missing_docs)]

#[cfg(feature = "controller")]
pub mod controller;

pub use dmac_job::{
    Alarm, Axis, Client, Correction, Dialect, Error, ErrorKind, Jog, Joint, Measurement, Notice, Offset,
    Place, Probing, RunningJob, Spindle, State, Status, Summary, Task, Tool, ToolSize, Wait,
};
