//! PID on the position error, around a drive that closes the velocity loop itself.

use dmac_config::{Joint, VelocityPid};

use crate::Motion;
use crate::law::limited;

/// The most speed, as a multiple of `max_velocity`. A joint at its top speed must still be able to catch up.
const MOST_OVERSPEED: f64 = 1.25;

/// The position loop of velocity mode, which works in the joint's units.
#[derive(Clone, Debug)]
pub(crate) struct VelocityLaw {
    gains: VelocityPid,
    max_velocity: f64,
    cycle_seconds: f64,
    memory: Option<Memory>,
}

#[derive(Clone, Copy, Debug)]
struct Memory {
    acceleration: f64,
    error: f64,
    integral_term: f64,
}

impl VelocityLaw {
    pub(crate) fn new(joint: &Joint, cycle_seconds: f64) -> Self {
        let max_velocity = MOST_OVERSPEED * joint.max_velocity;
        Self { gains: joint.velocity_pid, max_velocity, cycle_seconds, memory: None }
    }

    pub(crate) fn reset(&mut self) {
        self.memory = None;
    }

    pub(crate) fn velocity(&mut self, command: &Motion, error: f64, powered: bool) -> f64 {
        let (gains, cycle, acceleration) = (&self.gains, self.cycle_seconds, command.acceleration);
        let last = self.memory.unwrap_or(Memory { acceleration, error, integral_term: 0.0 });

        // The set point waits a cycle on the bus and is held for another. A first-order lag is undone by
        // adding the acceleration of that time, times its time constant.
        let (lead, jerk) = (1.5 * cycle, (acceleration - last.acceleration) / cycle);
        let ahead = command.velocity
            + lead * (acceleration + 0.5 * lead * jerk)
            + gains.lag_seconds * (acceleration + lead * jerk);
        let correction =
            gains.proportional * error + last.integral_term + gains.derivative * (error - last.error) / cycle;
        let wanted = gains.feed_forward * ahead + correction;
        let velocity = limited(wanted, self.max_velocity);

        let winding_up = !powered || (wanted - velocity) * error > 0.0;
        let growth = if winding_up { 0.0 } else { gains.integral * error * cycle };
        self.memory = Some(Memory { acceleration, error, integral_term: last.integral_term + growth });
        velocity
    }
}
