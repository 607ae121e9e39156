//! What a job can be run on: a controller, a simulation, the planner alone, or a file.

mod controller;
mod file;
mod planner;
mod simulation;

pub use controller::Session;
pub use file::OutputFile;
pub use planner::{PlannerAlone, Point};
pub use simulation::Simulator;
