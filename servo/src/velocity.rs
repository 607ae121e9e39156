//! PID on the position error, around a drive that closes the velocity loop itself.

use dmac_config::{Joint, VelocityPid};
use nalgebra::Complex;

use crate::motion::limited;
use crate::{FilterChain, MotorState};

/// The most speed, as a multiple of `max_velocity`. A joint at its top speed must still be able to catch up.
pub(crate) const MOST_OVERSPEED: f64 = 1.25;

/// The position loop of velocity mode, which works in the joint's units.
#[derive(Clone, Debug)]
pub(crate) struct VelocityLoop {
    gains: VelocityPid,
    max_velocity: f64,
    cycle_seconds: f64,
    filters: FilterChain,
    memory: Memory,
}

#[derive(Clone, Copy, Debug, Default)]
struct Memory {
    acceleration: f64,
    error: f64,
    integral_term: f64,
}

impl VelocityLoop {
    pub(crate) fn new(joint: &Joint, cycle_seconds: f64) -> Self {
        let max_velocity = MOST_OVERSPEED * joint.max_velocity;
        let filters = FilterChain::new(&joint.filters, cycle_seconds);
        Self { gains: joint.velocity_pid, max_velocity, cycle_seconds, filters, memory: Memory::default() }
    }

    pub(crate) fn velocity(&mut self, motor: &MotorState) -> f64 {
        let MotorState { command, error, .. } = *motor;
        let (gains, cycle, acceleration) = (&self.gains, self.cycle_seconds, command.acceleration);
        if motor.is_fresh {
            self.memory = Memory { acceleration, error, integral_term: 0.0 };
            self.filters.reset();
        }
        let last = self.memory;

        // The set point waits a cycle on the bus and is held for another. A first-order lag is undone by
        // adding the acceleration of that time, times its time constant.
        let (lead, jerk) = (1.5 * cycle, (acceleration - last.acceleration) / cycle);
        let ahead = command.velocity
            + lead * (acceleration + 0.5 * lead * jerk)
            + gains.lag_seconds * (acceleration + lead * jerk);
        let correction =
            gains.proportional * error + last.integral_term + gains.derivative * (error - last.error) / cycle;
        let wanted = gains.feed_forward * ahead + self.filters.pass(correction);
        let velocity = limited(wanted, self.max_velocity);

        let winding_up = !motor.is_powered || (wanted - velocity) * error > 0.0;
        let growth = if winding_up { 0.0 } else { gains.integral * error * cycle };
        self.memory = Memory { acceleration, error, integral_term: last.integral_term + growth };
        velocity
    }
}

/// Gives the velocity that `gains` ask for against a sine of error, which one cycle's wait multiplies by `delay`.
pub fn velocity_pid_response(gains: &VelocityPid, delay: Complex<f64>, cycle_seconds: f64) -> Complex<f64> {
    let difference = 1.0 - delay;
    gains.proportional
        + gains.integral * cycle_seconds * delay / difference
        + gains.derivative * difference / cycle_seconds
}
