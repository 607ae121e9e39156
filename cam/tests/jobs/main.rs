//! Whole CAM jobs, from their text to their moves.

mod drill;
mod holding;
mod job_file;
mod moulds;
mod planar;
mod pocket;
mod profile;
mod remaking;
mod rig;
mod survey;
