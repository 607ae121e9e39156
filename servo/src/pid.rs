use dmac_config::{Joint, Mechanics, Pid};

use crate::law::limited;
use crate::{ControlLaw, Feedback, Motion};

/// The friction torque fades out below the speed that friction alone would stop in this share of a cycle.
const FRICTION_FADE_CYCLES: f64 = 0.05;

/// PID on the position error, with feed-forward of inertia, friction and weight.
#[derive(Clone, Debug)]
pub struct PidLaw {
    gains: Pid,
    load: Mechanics,
    cycle_seconds: f64,
    cycles_per_second: f64,
    /// The share of a new sample in the filtered derivative.
    filter_share: f64,
    memory: Option<Memory>,
}

#[derive(Clone, Copy, Debug)]
struct Memory {
    command: Motion,
    position: f64,
    velocity_error: f64,
    /// The integral term, in rad/s² like the other terms.
    integral_term: f64,
}

impl PidLaw {
    pub fn new(joint: &Joint, cycle_seconds: f64) -> Self {
        Self {
            gains: joint.pid,
            load: joint.actuator.mechanics,
            cycle_seconds,
            cycles_per_second: 1.0 / cycle_seconds,
            filter_share: cycle_seconds / (cycle_seconds + joint.pid.derivative_filter_seconds),
            memory: None,
        }
    }

    /// The torque that the command will need by the time this set point acts.
    fn feed_forward(&self, command: &Motion, previous: &Motion) -> f64 {
        let (gains, load) = (&self.gains, &self.load);
        // The set point waits a cycle on the bus, is held for another, and passes through the current loop.
        let lead = 1.5 * self.cycle_seconds + load.current_lag_seconds;
        let jerk = (command.acceleration - previous.acceleration) * self.cycles_per_second;
        // Sampled accelerations miss what happens between cycles. The last cycle's mean sums to the velocity.
        let mean_acceleration = (command.velocity - previous.velocity) * self.cycles_per_second;
        let acceleration = mean_acceleration + jerk * (lead + 0.5 * self.cycle_seconds);
        let velocity = command.velocity + lead * (command.acceleration + 0.5 * lead * jerk);

        let fade_slope = load.inertia * self.cycles_per_second * (1.0 / FRICTION_FADE_CYCLES);
        let friction =
            limited(fade_slope * velocity, load.coulomb_friction) + load.viscous_friction * velocity;
        gains.acceleration_feed_forward * load.inertia * acceleration
            + gains.velocity_feed_forward * friction
            + load.gravity_torque
    }
}

impl ControlLaw for PidLaw {
    fn reset(&mut self) {
        self.memory = None;
    }

    fn torque(&mut self, command: Motion, Feedback { position, powered }: Feedback) -> f64 {
        let gains = &self.gains;
        let last =
            self.memory.unwrap_or(Memory { command, position, velocity_error: 0.0, integral_term: 0.0 });

        let error = command.position - position;
        // Both velocities are differences over the same cycle, so acceleration does not pass for an error.
        let commanded_step = gains.velocity_feed_forward * (command.position - last.command.position);
        let sample = (commanded_step - (position - last.position)) * self.cycles_per_second;
        let filtered = last.velocity_error + self.filter_share * (sample - last.velocity_error);
        // At rest the filter would decay into subnormal numbers, which are slow.
        let velocity_error = if filtered.abs() < 1e-30 { 0.0 } else { filtered };

        let correction = gains.proportional * error + last.integral_term + gains.derivative * velocity_error;
        let wanted = self.load.inertia * correction + self.feed_forward(&command, &last.command);
        let torque = limited(wanted, self.load.max_torque);

        let winding_up = !powered || (wanted - torque) * error > 0.0;
        let growth = if winding_up { 0.0 } else { gains.integral * error * self.cycle_seconds };
        self.memory =
            Some(Memory { command, position, velocity_error, integral_term: last.integral_term + growth });
        torque
    }
}
