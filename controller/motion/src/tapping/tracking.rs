//! From the steps of an encoder to motion of the tip that keeps every limit.
//!
//! An observer estimates the spindle's position, speed and acceleration. The tip is a triple integrator whose
//! jerk steers it onto that estimate. Each has three equal poles, so neither lags a steady acceleration.

use super::Thread;
use crate::Motion;
use crate::profile::Ramp;

/// The share of its top speed that the tip may use, since within a cycle it may peak above what the ends show.
const SPEED_SHARE: f64 = 0.95;
/// The observer's bandwidth over the tip's. Its lag in speed causes most of the tip's error.
const OBSERVER_HASTE: f64 = 1.5;

/// A critically damped alpha-beta-gamma filter.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observer {
    pub(super) estimate: Motion,
    gains: [f64; 3],
    cycle_seconds: f64,
}

impl Observer {
    pub(super) fn new(thread: &Thread, estimate: Motion) -> Self {
        let cycle_seconds = thread.cycle_seconds;
        let pole = (-OBSERVER_HASTE * thread.bandwidth * cycle_seconds).exp();
        let gains = [
            1.0 - pole.powi(3),
            1.5 * (1.0 - pole).powi(2) * (1.0 + pole) / cycle_seconds,
            (1.0 - pole).powi(3) / cycle_seconds.powi(2),
        ];
        Self { estimate, gains, cycle_seconds }
    }

    /// Moves the estimate on by one cycle. Without a reading it goes by its prediction.
    pub(super) fn advance(&mut self, reading: Option<f64>) {
        let expected = self.estimate.after(0.0, self.cycle_seconds);
        let surprise = reading.map_or(0.0, |reading| reading - expected.position);
        self.estimate = Motion {
            position: expected.position + self.gains[0] * surprise,
            velocity: expected.velocity + self.gains[1] * surprise,
            acceleration: expected.acceleration + self.gains[2] * surprise,
        };
    }
}

/// What the tip must brake for now, since after one more cycle of following it would be too late.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Bound {
    Start,
    DepthOrSpeed,
}

/// The tip's next motion towards `target`, which is for that same moment.
pub(super) fn steer(thread: &Thread, tip: Motion, target: Motion) -> Result<Motion, Bound> {
    let Thread { pace, bandwidth: rate, cycle_seconds, .. } = *thread;
    let before = target.after(0.0, -cycle_seconds);
    let wanted = rate
        * (3.0 * (before.acceleration - tip.acceleration)
            + rate * (3.0 * (before.velocity - tip.velocity) + rate * (before.position - tip.position)));
    let [least, most] = [-1.0, 1.0].map(|sign| (sign * pace.acceleration - tip.acceleration) / cycle_seconds);
    let next = tip.after(wanted.max(least).min(most).max(-pace.jerk).min(pace.jerk), cycle_seconds);
    let [low, high] = Ramp::new(next, 0.0, &pace).extent();
    let fastest = next.velocity.abs().max(next.coasted_velocity(pace.jerk).abs());
    if low < 0.0 {
        Err(Bound::Start)
    } else if high <= thread.deepest && fastest <= SPEED_SHARE * pace.velocity {
        Ok(next)
    } else {
        Err(Bound::DepthOrSpeed)
    }
}
