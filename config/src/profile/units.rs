//! What a drive's numbers mean.

use super::Object;

/// The units of a drive's objects. Makers agree on none but that of torque, so the others are known only if stated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Units {
    pub velocity: Option<VelocityUnit>,
    pub acceleration: Option<AccelerationUnit>,
    /// The share of the rated torque that one step of a torque object is worth.
    pub torque_step: f64,
}

/// What one step of a velocity object is worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VelocityUnit {
    CountsPerSecond(f64),
    Rpm(f64),
}

/// What an acceleration object holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AccelerationUnit {
    /// Steps of so many counts per second squared.
    CountsPerSecondSquared(f64),
    /// Steps of so many rpm per second.
    RpmPerSecond(f64),
    /// The milliseconds between rest and so many rpm, so that more is slower.
    MillisecondsTo(f64),
}

/// How to work out the counts that a drive reports for one turn of its motor: the encoder's counts, times some of its
/// objects, over others.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gearing {
    /// What the family's encoders count in a turn. With none, the objects give it all.
    pub encoder_counts: Vec<u32>,
    pub times: Vec<Object>,
    pub over: Vec<Object>,
}

impl Default for Units {
    fn default() -> Self {
        Self { velocity: None, acceleration: None, torque_step: 0.001 }
    }
}

impl VelocityUnit {
    pub fn counts_per_second(self, counts_per_turn: f64) -> f64 {
        match self {
            Self::CountsPerSecond(step) => step,
            Self::Rpm(step) => step * counts_per_turn / 60.0,
        }
    }
}

impl AccelerationUnit {
    /// Gives the value of an object that asks for this acceleration.
    pub fn value_for(self, counts_per_second_squared: f64, counts_per_turn: f64) -> f64 {
        let rpm_per_second = 60.0 * counts_per_second_squared / counts_per_turn;
        match self {
            Self::CountsPerSecondSquared(step) => counts_per_second_squared / step,
            Self::RpmPerSecond(step) => rpm_per_second / step,
            Self::MillisecondsTo(rpm) => 1e3 * rpm / rpm_per_second,
        }
    }
}
