//! How far a gantry's second motor is commanded ahead of its first, and the S-curve that takes that to zero.

use dmac_config::Joint;

use crate::Motion;

/// Squaring uses this share of the joint's limits.
const GENTLENESS: f64 = 0.05;

#[derive(Clone, Debug)]
pub(crate) struct Skew {
    /// The limits on velocity, acceleration and jerk while squaring.
    limits: [f64; 3],
    cycle_seconds: f64,
    from: f64,
    seconds: f64,
    /// How far the fade to square has come, from 0 to 1.
    progress: f64,
}

impl Skew {
    pub(crate) fn new(joint: &Joint, cycle_seconds: f64) -> Self {
        let limits =
            [joint.max_velocity, joint.max_acceleration, joint.max_jerk].map(|limit| GENTLENESS * limit);
        Self { limits, cycle_seconds, from: 0.0, seconds: cycle_seconds, progress: 1.0 }
    }

    pub(crate) fn rest_at(&mut self, skew: f64) {
        let ([velocity, acceleration, jerk], size) = (self.limits, skew.abs());
        // The peaks of the quintic's first three derivatives.
        let seconds = (1.875 * size / velocity)
            .max((5.78 * size / acceleration).sqrt())
            .max((60.0 * size / jerk).cbrt());
        (self.from, self.seconds) = (skew, seconds.max(self.cycle_seconds));
        self.progress = if skew == 0.0 { 1.0 } else { 0.0 };
    }

    /// Moves one cycle towards square. A fade that has begun runs to its end, whatever `may_begin` says.
    pub(crate) fn advance(&mut self, may_begin: bool) {
        if may_begin || self.progress > 0.0 {
            self.progress = (self.progress + self.cycle_seconds / self.seconds).min(1.0);
        }
    }

    pub(crate) fn is_square(&self) -> bool {
        self.progress == 1.0
    }

    pub(crate) fn motion(&self) -> Motion {
        let (s, rest) = (self.progress, 1.0 - self.progress);
        Motion {
            position: self.from * (1.0 - s * s * s * (10.0 - 15.0 * s + 6.0 * s * s)),
            velocity: -self.from * 30.0 * s * s * rest * rest / self.seconds,
            acceleration: -self.from * 60.0 * s * rest * (rest - s) / (self.seconds * self.seconds),
        }
    }
}
