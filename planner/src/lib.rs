//! Turns moves into a jerk-limited joint trajectory, which it verifies. `docs/develop/planner.md` explains the method.
//!
//! A [`Checker`] admits entries, a [`Planner`] turns them into plans that end at rest, and a [`Follower`]
//! reads those out on the servo thread. None of them knows a clock or does I/O.

mod check;
mod circle;
mod feed;
mod flex;
mod follower;
mod limits;
mod orders;
mod path;
mod plan;
mod planner;
mod sample;
mod schedule;
mod smooth;
mod tap;
mod track;
mod turning;

pub use check::{Checked, Checker, Refusal};
pub use flex::top_speeds;
pub use follower::{Follower, Tick};
pub use limits::MOST_SWING_MM;
pub use planner::{LEAST_FEED_SHARE, Planner, Stats, start};

/// One value per joint, with arithmetic. Its length mixes millimetres and degrees.
type JointVector = nalgebra::Vector6<f64>;
