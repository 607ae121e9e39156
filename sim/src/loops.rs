//! A drive's own position and velocity loops. They know the true mechanics, as those of a well-tuned drive do.

use dmac_config::Joint;

use crate::Reference;
use crate::shaft::Shaft;

/// The loops run at least this often.
const LOOP_SECONDS: f64 = 125e-6;
/// A filtered set point this near its goal, in rad/s, is there.
const SETTLED: f64 = 1e-12;

/// A drive's position and velocity loops, in which everything is in radians.
#[derive(Clone, Debug)]
pub(crate) struct Loops {
    max_torque: f64,
    velocity_gain: f64,
    position_gain: f64,
    /// The acceleration with which an error may be worked off without overshoot.
    catching_up: f64,
    lag_seconds: f64,
    /// The velocity set point behind its lag.
    velocity: f64,
}

/// How many equal steps the loops make of `seconds`.
pub(crate) fn steps_in(seconds: f64) -> u32 {
    (seconds / LOOP_SECONDS - 1e-6).ceil().max(1.0) as u32
}

impl Loops {
    pub(crate) fn new(joint: &Joint) -> Self {
        let mechanics = joint.simulation;
        let velocity_gain = 1.0 / (2.0 * LOOP_SECONDS + mechanics.current_lag_seconds);
        let spare_torque = (mechanics.max_torque - mechanics.gravity_torque.abs()).max(0.0);
        Self {
            max_torque: mechanics.max_torque,
            velocity_gain,
            position_gain: velocity_gain / 3.0,
            catching_up: 0.4 * spare_torque / mechanics.inertia,
            lag_seconds: joint.world.velocity_lag_seconds,
            velocity: 0.0,
        }
    }

    /// Takes over a shaft as it is.
    pub(crate) fn engage(&mut self, shaft: &Shaft) {
        self.velocity = shaft.velocity();
    }

    pub(crate) fn follow(&mut self, shaft: &mut Shaft, mut reference: Reference, braking: f64, seconds: f64) {
        let steps = steps_in(seconds);
        let step = seconds / f64::from(steps);
        shaft.set_step(step);
        for _ in 0..steps {
            let error = reference.position - shaft.radians();
            let correction =
                (self.position_gain * error.abs()).min((2.0 * self.catching_up * error.abs()).sqrt());
            self.step(shaft, reference, correction.copysign(error), braking);
            reference = reference.after(step);
        }
        self.velocity = reference.velocity;
    }

    pub(crate) fn turn(&mut self, shaft: &mut Shaft, velocity: f64, braking: f64, seconds: f64) {
        let steps = steps_in(seconds);
        let step = seconds / f64::from(steps);
        let left = (-step / self.lag_seconds).exp();
        shaft.set_step(step);
        for _ in 0..steps {
            let gap = (self.velocity - velocity) * left;
            let next = if gap.abs() < SETTLED { velocity } else { velocity + gap };
            let acceleration = (next - self.velocity) / step;
            self.step(
                shaft,
                Reference { position: 0.0, velocity: self.velocity, acceleration },
                0.0,
                braking,
            );
            self.velocity = next;
        }
    }

    fn step(&self, shaft: &mut Shaft, reference: Reference, correction: f64, braking: f64) {
        let shortfall = reference.velocity + correction - shaft.velocity();
        let acceleration = reference.acceleration + self.velocity_gain * shortfall;
        let set_point = shaft.set_point_for(acceleration, reference.velocity);
        shaft.drive(set_point.max(-self.max_torque).min(self.max_torque), braking);
    }
}
