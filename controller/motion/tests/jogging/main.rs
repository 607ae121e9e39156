//! Judges motion by hand from the commanded positions alone.

mod allocation;
#[path = "../../../../planner/tests/planner/dice.rs"]
mod dice;
mod profile;
mod rails;
mod rig;
mod routes;
mod support;
