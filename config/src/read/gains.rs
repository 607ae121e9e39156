//! The `[joint.pid]` and `[joint.velocity_pid]` tables. Each mode has its own, since the gains of one would make the
//! other's loop run wild.

use std::ops::RangeInclusive;

use super::joint::{NOT_NEGATIVE, Servo, seconds};
use crate::table::{Result, Table};
use crate::{Actuator, Mode, Pid, VelocityPid, defaults};

const SHARE: RangeInclusive<f64> = 0.0..=2.0;
const PID_KEYS: &[&str] = &[
    "proportional",
    "integral",
    "derivative",
    "derivative_filter_us",
    "velocity_feed_forward",
    "acceleration_feed_forward",
];
const VELOCITY_KEYS: &[&str] = &["proportional", "integral", "derivative", "feed_forward", "lag_us"];

pub(super) struct Gains {
    pub(super) pid: Pid,
    pub(super) velocity_pid: VelocityPid,
    /// The drives' mode, if its loop runs on the gains for an axis that nobody has measured.
    pub(super) cautious: Option<Mode>,
}

/// Reads both tables. Stiff gains are the default only for an axis that is known to be rigid, or whose table shows
/// that somebody has tuned it.
pub(super) fn read(joint: &Table, actuator: &Actuator, is_known_rigid: bool, servo: &Servo) -> Result<Gains> {
    let (torque, velocity) =
        (joint.table_or_empty("pid", PID_KEYS)?, joint.table_or_empty("velocity_pid", VELOCITY_KEYS)?);
    let is_unmeasured =
        |table: &Table, keys: [_; 2]| !is_known_rigid && keys.into_iter().all(|key| table.get(key).is_none());
    let cautious_torque = is_unmeasured(&torque, ["proportional", "derivative"]);
    let cautious_velocity = is_unmeasured(&velocity, ["proportional", "lag_us"]);

    let usual = match cautious_torque {
        true => defaults::cautious_pid(actuator, servo.cycle_seconds),
        false => defaults::pid(actuator, servo.cycle_seconds),
    };
    let pid = Pid {
        proportional: torque.number_or("proportional", NOT_NEGATIVE, usual.proportional)?,
        integral: torque.number_or("integral", NOT_NEGATIVE, usual.integral)?,
        derivative: torque.number_or("derivative", NOT_NEGATIVE, usual.derivative)?,
        derivative_filter_seconds: seconds(&torque, "derivative_filter_us", usual.derivative_filter_seconds)?,
        velocity_feed_forward: torque.number_or("velocity_feed_forward", SHARE, 1.0)?,
        acceleration_feed_forward: torque.number_or("acceleration_feed_forward", SHARE, 1.0)?,
    };

    let lag_seconds = seconds(&velocity, "lag_us", defaults::VELOCITY_LAG_SECONDS)?;
    let feared_lag = if cautious_velocity { defaults::SLOW_VELOCITY_LAG_SECONDS } else { lag_seconds };
    let usual = defaults::velocity_pid(feared_lag, servo.cycle_seconds);
    let velocity_pid = VelocityPid {
        proportional: velocity.number_or("proportional", NOT_NEGATIVE, usual.proportional)?,
        integral: velocity.number_or("integral", NOT_NEGATIVE, usual.integral)?,
        derivative: velocity.number_or("derivative", 0.0..=1.0, usual.derivative)?,
        feed_forward: velocity.number_or("feed_forward", SHARE, usual.feed_forward)?,
        lag_seconds,
    };
    let is_cautious = match servo.mode {
        Mode::Torque => cautious_torque,
        Mode::Velocity => cautious_velocity,
        Mode::Position => false,
    };
    Ok(Gains { pid, velocity_pid, cautious: is_cautious.then_some(servo.mode) })
}
