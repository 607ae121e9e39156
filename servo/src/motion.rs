/// One coordinate at one moment.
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

/// Clamps `value` to `-bound..=bound`, and unlike `f64::clamp` cannot panic. NaN stays NaN, so that it is noticed.
pub(crate) fn limited(value: f64, bound: f64) -> f64 {
    if value.abs() > bound { bound.copysign(value) } else { value }
}

/// Takes a value that has all but died away to zero. It would end in subnormal numbers, which are slow.
pub(crate) fn flushed(value: f64) -> f64 {
    if value.abs() < 1e-30 { 0.0 } else { value }
}
