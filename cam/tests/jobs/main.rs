//! Whole CAM jobs, from their text to their moves.

mod job_file;
mod planar;
mod remaking;
mod rig;
