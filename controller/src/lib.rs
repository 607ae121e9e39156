//! The real-time process. `docs/develop/architecture.md` describes it.
//!
//! Three stages carry a job: the intake decodes and checks entries, the supervisor plans them and keeps the
//! machine's state, and the servo cycle drives the joints. None of them knows a clock or a thread. A
//! [`Controller`] gives each a thread and real time; a [`Simulation`] calls them in turn.

mod alarm_recorder;
mod cycle;
mod intake;
mod link;
mod meter;
mod process;
mod recorder;
mod simulation;
mod stages;
mod supervisor;
mod trace;
mod watchdog;

pub use link::Startup;
pub use process::{Controller, Error};
pub use simulation::Simulation;
pub use stages::Hardware;
pub use trace::{Trace, TraceError};
