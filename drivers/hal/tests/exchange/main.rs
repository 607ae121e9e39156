//! The back end against the module's own cycle, a step at a time, with no LinuxCNC and no clock.

mod allocation;
mod faults;
mod inches;
mod opening;
mod rig;
mod signals;
mod stopping;
