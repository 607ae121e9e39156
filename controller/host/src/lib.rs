//! What the controller process needs around its real-time threads: the drives that its machine file asks for, and a
//! state folder in which it keeps the loaded tool and the place in the job.

#![forbid(unsafe_code)]

mod drives;
mod keeper;
mod mixed;

pub use drives::{open_drives, with_simulated_joints};
pub use keeper::{Keeper, StateFolder, spawn_small};
