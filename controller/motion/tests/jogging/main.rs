//! Judges motion by hand from the commanded positions alone.

mod allocation;
mod profile;
mod rails;
mod rig;
mod routes;
mod support;
