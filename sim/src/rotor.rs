//! What turns rigidly with a motor, in radians, seconds and newton metres:
//!
//! ```text
//! inertia velocity' = torque - load - viscous velocity - coulomb sign(velocity)
//! lag torque'       = set point - torque
//! ```
//!
//! While the shaft turns one way these are linear, so a cycle is one step with fixed coefficients. The step is
//! exact if either the lag or the viscous friction is zero.

use dmac_config::Mechanics;

/// A cycle in which the shaft may stop or start is cut into this many steps.
const FINE_STEPS: u32 = 4;

#[derive(Clone, Debug)]
pub(crate) struct Rotor {
    position: f64,
    velocity: f64,
    torque: f64,
    /// The integral of the torque since it was last taken.
    impulse: f64,
    /// The torque of the weight, and of whatever flexes.
    pub(crate) load: f64,
    per_inertia: f64,
    mechanics: Mechanics,
    jammed: bool,
    whole: RotorStep,
    fine: RotorStep,
}

#[derive(Clone, Copy, Debug)]
struct RotorStep {
    seconds: f64,
    viscous: Decay,
    current: Decay,
}

/// What becomes of a quantity that decays exponentially through one step.
#[derive(Clone, Copy, Debug)]
struct Decay {
    /// The share that is left at the end.
    left: f64,
    /// Its integral over the step, as a share of what it would be with no decay.
    once: f64,
    /// The double integral over the step, as a share of what it would be with no decay.
    twice: f64,
}

impl Decay {
    /// Gives the decay over `x` time constants, which may be zero or infinite.
    fn over(x: f64) -> Self {
        let once = if x > 0.0 { -(-x).exp_m1() / x } else { 1.0 };
        let twice = if x > 1e-5 { 2.0 * (1.0 - once) / x } else { 1.0 - x / 3.0 };
        Self { left: (-x).exp(), once, twice }
    }
}

impl RotorStep {
    fn new(mechanics: &Mechanics, seconds: f64) -> Self {
        Self {
            seconds,
            viscous: Decay::over(seconds * mechanics.viscous_friction / mechanics.inertia),
            current: Decay::over(seconds / mechanics.current_lag_seconds.abs()),
        }
    }
}

impl Rotor {
    pub(crate) fn new(mechanics: &Mechanics, position: f64, cycle_seconds: f64) -> Self {
        Self {
            position,
            velocity: 0.0,
            torque: 0.0,
            impulse: 0.0,
            load: mechanics.gravity_torque,
            per_inertia: 1.0 / mechanics.inertia,
            mechanics: *mechanics,
            jammed: false,
            whole: RotorStep::new(mechanics, cycle_seconds),
            fine: RotorStep::new(mechanics, cycle_seconds / f64::from(FINE_STEPS)),
        }
    }

    pub(crate) fn radians(&self) -> f64 {
        self.position
    }

    pub(crate) fn velocity(&self) -> f64 {
        self.velocity
    }

    pub(crate) fn take_impulse(&mut self) -> f64 {
        std::mem::take(&mut self.impulse)
    }

    /// Sets how long a cycle is from now on.
    #[inline]
    pub(crate) fn set_step(&mut self, seconds: f64) {
        if seconds != self.whole.seconds {
            self.whole = RotorStep::new(&self.mechanics, seconds);
            self.fine = RotorStep::new(&self.mechanics, seconds / f64::from(FINE_STEPS));
        }
    }

    /// The set point that brings the motor to `torque` in so many cycles.
    pub(crate) fn set_point_for(&self, torque: f64, cycles: u32) -> f64 {
        let left = (1..cycles).fold(self.whole.current.left, |left, _| left * self.whole.current.left);
        self.torque + (torque - self.torque) / (1.0 - left)
    }

    pub(crate) fn is_at_rest(&self) -> bool {
        self.velocity == 0.0
    }

    pub(crate) fn jam(&mut self, jammed: bool) {
        self.jammed = jammed;
        if jammed {
            self.velocity = 0.0;
        }
    }

    pub(crate) fn cut_current(&mut self) {
        self.torque = 0.0;
    }

    /// Runs one cycle with the motor's torque heading for `set_point`, against this dry `friction`.
    pub(crate) fn advance(&mut self, set_point: f64, friction: f64) {
        self.impulse +=
            (set_point + (self.torque - set_point) * self.whole.current.once) * self.whole.seconds;
        let strongest = (self.torque - self.load).abs().max((set_point - self.load).abs());
        let most_slowing = (strongest + friction) * self.per_inertia * self.whole.seconds;
        if self.jammed || self.is_at_rest() && strongest <= friction {
            self.torque = set_point + (self.torque - set_point) * self.whole.current.left;
        } else if self.velocity.abs() * self.whole.viscous.left > most_slowing {
            self.slide(self.whole, set_point, friction.copysign(self.velocity));
        } else {
            (0..FINE_STEPS).for_each(|_| self.stick_or_slide(set_point, friction));
        }
    }

    /// Takes one step against a friction torque that keeps its sign.
    fn slide(&mut self, RotorStep { seconds, viscous, current }: RotorStep, set_point: f64, friction: f64) {
        let (steady, fading) = (set_point - self.load - friction, self.torque - set_point);
        let kick = self.per_inertia * seconds;
        let gained_on_average = 0.5 * kick * viscous.twice * (steady + fading * current.twice);
        self.position += seconds * (self.velocity * viscous.once + gained_on_average);
        self.velocity = self.velocity * viscous.left + kick * viscous.once * (steady + fading * current.once);
        self.torque = set_point + fading * current.left;
    }

    /// Takes one fine step, within which a stop is placed by linear interpolation.
    fn stick_or_slide(&mut self, set_point: f64, friction: f64) {
        let (position, velocity) = (self.position, self.velocity);
        let pull = set_point + (self.torque - set_point) * self.fine.current.once - self.load;
        let direction = if velocity == 0.0 { pull.signum() } else { velocity.signum() };
        self.slide(self.fine, set_point, friction * direction);
        if self.velocity * direction > 0.0 {
            return;
        }
        let moving =
            if velocity == 0.0 { 0.0 } else { self.fine.seconds * velocity / (velocity - self.velocity) };
        let after = self.fine.seconds - moving;
        let breakaway = (pull.abs() - friction).max(0.0).copysign(pull);
        self.velocity = breakaway * self.per_inertia * after * self.fine.viscous.once;
        self.position = position + 0.5 * (velocity * moving + self.velocity * after);
    }
}
