//! Homing against the simulated machine, judged by where its joints truly end up.

mod failures;
mod gantry;
mod methods;
mod rig;
