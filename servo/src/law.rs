/// One coordinate at one moment. A control law gets that of the start of this cycle, in radians of the motor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Motion {
    pub position: f64,
    pub velocity: f64,
    pub acceleration: f64,
}

impl Motion {
    /// Gives the velocity after merely letting go of the acceleration `a`, which changes it by `a |a| / 2 J`.
    pub fn coasted_velocity(self, jerk: f64) -> f64 {
        self.velocity + self.acceleration * self.acceleration.abs() / (2.0 * jerk)
    }

    /// Gives the motion after `seconds` of steady `jerk`, or before if they are negative.
    pub fn after(self, jerk: f64, seconds: f64) -> Self {
        self.through(&[(jerk, seconds)], seconds)
    }

    /// Gives the motion after these stages of steady jerk, or after `seconds` if that is sooner.
    pub fn through(self, stages: &[(f64, f64)], mut seconds: f64) -> Self {
        let Self { position, mut velocity, mut acceleration } = self;
        let mut way = 0.0;
        for &(jerk, length) in stages {
            let time = length.min(seconds);
            way += time * (velocity + time * (acceleration / 2.0 + time * jerk / 6.0));
            velocity += time * (acceleration + time * jerk / 2.0);
            acceleration += time * jerk;
            seconds -= time;
        }
        Self { position: position + way, velocity, acceleration }
    }
}

impl std::ops::Add for Motion {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            position: self.position + other.position,
            velocity: self.velocity + other.velocity,
            acceleration: self.acceleration + other.acceleration,
        }
    }
}

/// What a motor does at the start of this cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Feedback {
    /// The motor's position, in radians.
    pub position: f64,
    /// False while the drive is still being enabled, when torque has no effect.
    pub powered: bool,
}

/// Closes the loop around one motor. It runs on the servo thread: no allocation, lock, log or panic.
pub trait ControlLaw: Send {
    /// Forgets the past, before the first cycle after enabling.
    fn reset(&mut self);

    /// Gives the torque set point in N m. It is called once per cycle.
    fn torque(&mut self, command: Motion, feedback: Feedback) -> f64;
}

/// Clamps `value` to `-bound..=bound`, and unlike `f64::clamp` cannot panic. NaN stays NaN, so that it is noticed.
pub(crate) fn limited(value: f64, bound: f64) -> f64 {
    if value.abs() > bound { bound.copysign(value) } else { value }
}
