//! A client for `dmac serve`, on this computer or another. `docs/reference/api.md` describes the API, and
//! `examples/spiral.rs` uses it. Lengths are millimetres, angles degrees and feeds per minute.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(feature = "connection")]
mod connection;
mod error;
mod order;
mod status;

#[cfg(feature = "connection")]
pub use connection::{Connection, Curves};
pub use error::{Error, ErrorKind};
pub use order::{Correct, Cycle, Knob, Order, Way};
pub use status::{
    Alarm, Control, Device, Job, JobOutline, JobState, Joint, Overrides, Revisions, Run, RunKind, RunState,
    State, Status,
};

/// Where `dmac serve` listens unless it is told otherwise.
pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7380";

/// Where `dmac serve` keeps its token unless it is told otherwise. `None` if there is no home folder.
pub fn default_token_file() -> Option<std::path::PathBuf> {
    let chosen = std::env::var_os("XDG_CONFIG_HOME").filter(|folder| !folder.is_empty());
    Some(chosen.map(Into::into).or_else(|| Some(std::env::home_dir()?.join(".config")))?.join("dmac/token"))
}
