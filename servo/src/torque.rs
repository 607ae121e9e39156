//! PID on the position error, with feed-forward of inertia, friction and weight.

use dmac_config::{FlexMode, Joint, Mechanics, Pid};
use nalgebra::Complex;

use crate::motion::{flushed, limited};
use crate::{FilterChain, Motion, MotorState};

/// Without pre-sliding, friction fades out below the speed that it alone would stop in this share of a cycle.
const FRICTION_FADE_CYCLES: f64 = 0.05;

/// The loop of torque mode. It works in the joint's units, and only its result is in N m.
#[derive(Clone, Debug)]
pub(crate) struct TorqueLoop {
    gains: Pid,
    load: Mechanics,
    filters: FilterChain,
    swings: Vec<Swing>,
    radians_per_unit: f64,
    cycle_seconds: f64,
    cycles_per_second: f64,
    /// The share of a new sample in the filtered derivative.
    filter_share: f64,
    memory: Memory,
}

#[derive(Clone, Copy, Debug, Default)]
struct Memory {
    command: Motion,
    error: f64,
    velocity_error: f64,
    /// The integral term, which is an acceleration like the other terms.
    integral_term: f64,
    /// How far the friction's spring is stretched, up to `presliding` either way.
    stretch: f64,
}

/// The part of the inertia that swings in one mode, and so does not accelerate when the motor does.
#[derive(Clone, Debug)]
struct Swing {
    inertia_share: f64,
    pole: Complex<f64>,
    /// What one cycle does to the state, and what a steady acceleration adds to it.
    turn: Complex<f64>,
    push: Complex<f64>,
    /// The deflection is the imaginary part of this over that of the pole.
    state: Complex<f64>,
}

impl Swing {
    fn new(mode: &FlexMode, cycle_seconds: f64) -> Self {
        let pole = Complex::new(-mode.damping, (1.0 - mode.damping.powi(2)).sqrt()) * mode.rate();
        let turn = (pole * cycle_seconds).exp();
        Self {
            inertia_share: mode.inertia_share,
            pole,
            turn,
            push: (turn - 1.0) / pole,
            state: Complex::ZERO,
        }
    }

    /// Moves on by a cycle of the motor's `acceleration`, and gives the velocity that the whole inertia fell behind by.
    fn advance(&mut self, acceleration: f64) -> f64 {
        let next = self.state * self.turn + self.push * acceleration;
        let change =
            next - std::mem::replace(&mut self.state, Complex::new(flushed(next.re), flushed(next.im)));
        self.inertia_share * (change * self.pole).im / self.pole.im
    }
}

impl TorqueLoop {
    pub(crate) fn new(joint: &Joint, cycle_seconds: f64) -> Self {
        let felt = joint.modes.iter().filter(|mode| mode.inertia_share > 0.0);
        Self {
            gains: joint.pid,
            load: joint.actuator.mechanics,
            filters: FilterChain::new(&joint.filters, cycle_seconds),
            swings: felt.map(|mode| Swing::new(mode, cycle_seconds)).collect(),
            radians_per_unit: joint.actuator.radians_per_unit(),
            cycle_seconds,
            cycles_per_second: 1.0 / cycle_seconds,
            filter_share: cycle_seconds / (cycle_seconds + joint.pid.derivative_filter_seconds),
            memory: Memory::default(),
        }
    }

    pub(crate) fn torque(&mut self, motor: &MotorState) -> f64 {
        let MotorState { command, error, .. } = *motor;
        if motor.is_fresh {
            self.memory = Memory { command, error, ..Memory::default() };
            self.filters.reset();
            self.swings.iter_mut().for_each(|swing| swing.state = Complex::ZERO);
        }
        let (gains, last) = (self.gains, self.memory);
        // Both velocities are differences over the same cycle, so acceleration does not pass for an error.
        let unannounced = (1.0 - gains.velocity_feed_forward) * motor.step;
        let sample = (error - last.error - unannounced) * self.cycles_per_second;
        let velocity_error =
            flushed(last.velocity_error + self.filter_share * (sample - last.velocity_error));

        let correction = gains.proportional * error + last.integral_term + gains.derivative * velocity_error;
        let wanted =
            self.inertia() * self.filters.pass(correction) + self.feed_forward(&command, &last.command);
        let torque = limited(wanted, self.load.max_torque);

        let winding_up = !motor.is_powered || (wanted - torque) * error > 0.0;
        let growth = if winding_up { 0.0 } else { gains.integral * error * self.cycle_seconds };
        self.memory = Memory {
            command,
            error,
            velocity_error,
            integral_term: last.integral_term + growth,
            ..self.memory
        };
        torque
    }

    /// The torque for each unit of the joint's acceleration.
    fn inertia(&self) -> f64 {
        self.load.inertia * self.radians_per_unit
    }

    /// The torque that the command will need by the time this set point acts.
    fn feed_forward(&mut self, command: &Motion, previous: &Motion) -> f64 {
        // The set point waits a cycle on the bus, is held for another, and passes through the current loop.
        let lead = 1.5 * self.cycle_seconds + self.load.current_lag_seconds;
        let jerk = (command.acceleration - previous.acceleration) * self.cycles_per_second;
        // Sampled accelerations miss what happens between cycles. The last cycle's mean sums to the velocity.
        let mean_acceleration = (command.velocity - previous.velocity) * self.cycles_per_second;
        let acceleration = mean_acceleration + jerk * (lead + 0.5 * self.cycle_seconds);
        let velocity = command.velocity + lead * (command.acceleration + 0.5 * lead * jerk);

        let behind: f64 = self.swings.iter_mut().map(|swing| swing.advance(acceleration)).sum();
        let inertial = self.inertia() * (acceleration - behind * self.cycles_per_second);
        let friction =
            self.dry_friction(velocity) + self.load.viscous_friction * self.radians_per_unit * velocity;
        self.gains.acceleration_feed_forward * inertial
            + self.gains.velocity_feed_forward * friction
            + self.load.gravity_torque
    }

    /// Friction turns round over twice the pre-sliding. Turning the torque round at once would kick the joint.
    fn dry_friction(&mut self, velocity: f64) -> f64 {
        let (most, reach) = (self.load.dry_friction(velocity), self.load.presliding);
        if reach == 0.0 {
            return limited(self.inertia() * self.cycles_per_second / FRICTION_FADE_CYCLES * velocity, most);
        }
        let (before, step) = (self.memory.stretch, velocity * self.cycle_seconds);
        self.memory.stretch = limited(before + step, reach);
        most * limited(before + 0.5 * step, reach) / reach
    }
}

/// Gives the acceleration that `gains` ask for against a sine of error, which one cycle's wait multiplies by `delay`.
pub fn pid_response(gains: &Pid, delay: Complex<f64>, cycle_seconds: f64) -> Complex<f64> {
    let difference = 1.0 - delay;
    let derivative = difference / (difference * gains.derivative_filter_seconds + cycle_seconds);
    gains.proportional + gains.integral * cycle_seconds * delay / difference + gains.derivative * derivative
}
