//! The planner is judged by the positions that it commands, and by nothing that it says of itself.

mod bench;
mod corners;
mod dice;
mod five_axes;
mod flexing;
mod four_axes;
mod joint_moves;
mod judge;
mod operation;
mod random;
mod random_jobs;
mod refusals;
mod smoothness;
mod speed;
mod swing;
mod taps;
mod vetting;
