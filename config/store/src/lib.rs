//! Keeps work offsets, the tool table and the last job on disk. `docs/operate/state-folder.md` describes the files.

#![forbid(unsafe_code)]

mod file;
mod pockets;
mod progress;
mod setup;
mod store;
mod touch_off;
mod work_offset;

pub use pockets::Exchange;
pub use progress::{LastJob, Progress};
pub use setup::{Change, Setup};
pub use store::Store;
pub use work_offset::WorkOffset;
