//! What moves a joint. Inertias and torques are as the motor's shaft feels them, in SI units.

use std::f64::consts::TAU;

/// The motor and its transmission, as the servo is told of them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Actuator {
    /// Motor turns per turn of the screw or table.
    pub gear_ratio: f64,
    /// Millimetres per turn of the screw. `None` on a rotary joint.
    pub screw_lead: Option<f64>,
    pub counts_per_turn: f64,
    pub mechanics: Mechanics,
    /// Whether the file gives the mechanics, or they are made up. Only torque mode needs the true ones.
    pub mechanics_are_given: bool,
}

/// The load on a motor with a current loop.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mechanics {
    /// The inertia of rotor and load together, in kg m².
    pub inertia: f64,
    /// The most torque that the motor may be asked for, in N m.
    pub max_torque: f64,
    /// The friction that does not depend on speed, in N m.
    pub coulomb_friction: f64,
    /// The friction that grows with speed, in N m per rad/s.
    pub viscous_friction: f64,
    /// By how much the friction at rest exceeds `coulomb_friction`, in N m.
    pub stiction: f64,
    /// How far the joint gives like a spring before it slides, in millimetres or degrees.
    pub presliding: f64,
    /// The torque that holds the joint against its weight, in N m; positive if it would fall towards `min`.
    pub gravity_torque: f64,
    /// The time constant with which torque follows its set point.
    pub current_lag_seconds: f64,
}

/// At this speed, in millimetres or degrees per second, half of the stiction is gone.
const STRIBECK_VELOCITY: f64 = 1.0;

impl Mechanics {
    /// The size of the dry friction in N m, on a joint that slides at `velocity` in its own units.
    pub fn dry_friction(&self, velocity: f64) -> f64 {
        self.coulomb_friction + self.stiction / (1.0 + (velocity / STRIBECK_VELOCITY).powi(2))
    }
}

/// Gains from an error in joint units to an acceleration, so they hold for any inertia and gearing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pid {
    /// The proportional gain, in 1/s².
    pub proportional: f64,
    /// The integral gain, in 1/s³.
    pub integral: f64,
    /// The derivative gain, in 1/s.
    pub derivative: f64,
    pub derivative_filter_seconds: f64,
    /// The share of the velocity that is fed forward, where 1 is all of it.
    pub velocity_feed_forward: f64,
    /// The share of the acceleration that is fed forward, where 1 is all of it.
    pub acceleration_feed_forward: f64,
}

/// Gains from an error in joint units to a velocity, for drives in velocity mode.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct VelocityPid {
    /// The proportional gain, in 1/s.
    pub proportional: f64,
    /// The integral gain, in 1/s².
    pub integral: f64,
    pub derivative: f64,
    /// The share of the velocity that is fed forward, where 1 is all of it.
    pub feed_forward: f64,
    /// The time constant with which the drive's velocity follows its set point.
    pub lag_seconds: f64,
}

/// A holding brake that the controller switches.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Brake {
    pub release_seconds: f64,
    pub engage_seconds: f64,
}

/// How a joint's position differs from what its motor's encoder says, in millimetres or degrees.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ScrewError {
    /// The joint trails its motor by half of this, whichever way it moves.
    pub backlash: f64,
    /// Rising positions, each with how far beyond it the joint stands when sent there.
    pub pitch: Vec<[f64; 2]>,
}

impl ScrewError {
    pub fn is_none(&self) -> bool {
        self.backlash == 0.0 && self.pitch.is_empty()
    }

    /// The pitch error at a position: linear between the table's points, and level beyond its ends.
    pub fn pitch_error(&self, position: f64) -> f64 {
        let next = self.pitch.partition_point(|point| point[0] <= position);
        match (self.pitch.get(next.wrapping_sub(1)), self.pitch.get(next)) {
            (Some([from, low]), Some([to, high])) => low + (high - low) * (position - from) / (to - from),
            (Some([_, error]), None) | (None, Some([_, error])) => *error,
            (None, None) => 0.0,
        }
    }

    /// Where the motor is when the joint comes to `position` in `direction` (1, -1, or 0 for mid-play).
    pub fn motor_position(&self, position: f64, direction: f64) -> f64 {
        position - self.pitch_error(position) + 0.5 * direction * self.backlash
    }
}

impl Actuator {
    /// How far the joint moves in one turn of the motor.
    pub fn units_per_turn(&self) -> f64 {
        self.screw_lead.unwrap_or(360.0) / self.gear_ratio
    }

    /// How far the motor turns per millimetre or degree of the joint.
    pub fn radians_per_unit(&self) -> f64 {
        TAU * self.gear_ratio / self.screw_lead.unwrap_or(360.0)
    }

    /// Encoder counts per millimetre or degree of the joint.
    pub fn counts_per_unit(&self) -> f64 {
        self.counts_per_turn * self.gear_ratio / self.screw_lead.unwrap_or(360.0)
    }

    /// The torque in N m that keeps up a joint's `velocity` and `acceleration` in the harder direction.
    pub(crate) fn torque_needed(&self, velocity: f64, acceleration: f64) -> f64 {
        let load = &self.mechanics;
        (load.inertia * acceleration + load.viscous_friction * velocity) * self.radians_per_unit()
            + load.coulomb_friction
            + load.gravity_torque.abs()
    }
}

/// The kind of set point that the drives get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Position,
    Velocity,
    Torque,
}

impl Mode {
    pub const ALL: [Self; 3] = [Self::Position, Self::Velocity, Self::Torque];

    pub const fn name(self) -> &'static str {
        ["position", "velocity", "torque"][self as usize]
    }
}
