//! Backlash and pitch compensation: a correction that is added to the command on its way to the motor.
//!
//! The raw correction steps at every reversal and bends at every point of the table. Three moving averages
//! of length T in a row turn a step B into an S-curve of 3 T, with acceleration B/T² and jerk 2 B/T³ at most.

use dmac_config::{Joint, ScrewError};

use crate::Motion;

/// The command must come back by this much to count as reversed, so that rounding does not rattle the screw.
const REVERSAL: f64 = 1e-4;
/// The share of the joint's acceleration limit that taking up the backlash may use.
const ACCELERATION_SHARE: f64 = 0.25;
/// The averages sum whole numbers, which never drift.
const TICKS_PER_UNIT: f64 = 1e12;
const MAX_AVERAGE_CYCLES: f64 = 10_000.0;

#[derive(Clone, Debug)]
pub(crate) struct Compensation {
    error: ScrewError,
    averages: [Average; 3],
    /// The last three outputs, the newest first.
    recent: [f64; 3],
    cycles_per_second: f64,
    lag_seconds: f64,
    /// The sign of the last motion, or 0 before any.
    direction: f64,
    furthest: f64,
    pitch_error: f64,
}

#[derive(Clone, Debug)]
struct Average {
    samples: Box<[i64]>,
    oldest: usize,
    sum: i64,
}

impl Average {
    fn take(&mut self, sample: i64) -> i64 {
        if let Some(oldest) = self.samples.get_mut(self.oldest) {
            self.sum += sample - std::mem::replace(oldest, sample);
        }
        self.oldest = if self.oldest + 1 < self.samples.len() { self.oldest + 1 } else { 0 };
        self.sum / self.samples.len().max(1) as i64
    }
}

impl Compensation {
    /// Makes a joint's compensation, or gives `None` if it has nothing to correct.
    pub(crate) fn new(joint: &Joint, cycle_seconds: f64) -> Option<Self> {
        let error = joint.compensation.clone();
        // The pitch correction also steps, once, when the joint is homed.
        let step = error.backlash.max(error.pitch_error(joint.homing.position).abs());
        let seconds = (2.0 * step / joint.max_jerk)
            .cbrt()
            .max((step / (ACCELERATION_SHARE * joint.max_acceleration)).sqrt());
        let cycles = (seconds / cycle_seconds).ceil().clamp(4.0, MAX_AVERAGE_CYCLES);
        (!error.is_none()).then(|| Self {
            error,
            averages: std::array::from_fn(|_| Average {
                samples: vec![0; cycles as usize].into(),
                oldest: 0,
                sum: 0,
            }),
            recent: [0.0; 3],
            cycles_per_second: 1.0 / cycle_seconds,
            lag_seconds: (1.5 * (cycles - 1.0) + 1.0) * cycle_seconds,
            direction: 0.0,
            furthest: joint.home,
            pitch_error: 0.0,
        })
    }

    /// The next cycle's correction. The table means nothing until the joint is `homed`.
    pub(crate) fn advance(&mut self, command: &Motion, homed: bool) -> Motion {
        let ahead = command.position - self.furthest;
        if ahead * self.direction > 0.0 || ahead.abs() > REVERSAL {
            (self.direction, self.furthest) = (ahead.signum(), command.position);
        }
        if homed {
            self.pitch_error = self.error.pitch_error(command.position + command.velocity * self.lag_seconds);
        }
        let raw = 0.5 * self.direction * self.error.backlash - self.pitch_error;
        let ticks = self
            .averages
            .iter_mut()
            .fold((raw * TICKS_PER_UNIT) as i64, |ticks, average| average.take(ticks));
        self.recent = [ticks as f64 / TICKS_PER_UNIT, self.recent[0], self.recent[1]];
        let [next, now, last] = self.recent;
        Motion {
            position: now,
            velocity: 0.5 * (next - last) * self.cycles_per_second,
            acceleration: (next - 2.0 * now + last) * self.cycles_per_second * self.cycles_per_second,
        }
    }

    /// Starts a joint that is homed from the first, and gives the correction that it already has at `position`.
    pub(crate) fn start_homed(&mut self, position: f64) -> f64 {
        self.pitch_error = self.error.pitch_error(position);
        self.rest_at(position, -self.pitch_error);
        -self.pitch_error
    }

    /// Goes on from a joint that stands at `position` with this `correction`.
    pub(crate) fn rest_at(&mut self, position: f64, correction: f64) {
        let ticks = (correction * TICKS_PER_UNIT) as i64;
        for average in &mut self.averages {
            average.samples.fill(ticks);
            average.sum = ticks * average.samples.len() as i64;
        }
        (self.recent, self.furthest) = ([correction; 3], position);
    }

    /// Follows a change of the joint's coordinates by `shift`, which is no motion.
    pub(crate) fn shift(&mut self, shift: f64) {
        self.furthest += shift;
    }

    /// Where the motor is when the joint comes to `position` in `direction`, or as it last moved if that is 0.
    pub(crate) fn motor_position(&self, position: f64, direction: f64) -> f64 {
        self.error.motor_position(position, if direction == 0.0 { self.direction } else { direction })
    }
}
