/// Where something should be at the start of this cycle. A control law gets it in radians of the motor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Motion {
    pub position: f64,
    pub velocity: f64,
    pub acceleration: f64,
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
