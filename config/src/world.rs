//! What is true of the simulated machine. The controller is told none of it.

use dmac_geometry::Vec3;

use crate::{FlexMode, ScrewError, Tool};

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct World {
    pub blocks: Vec<Block>,
    /// Tools whose true size differs from the machine file's, or that it does not list.
    pub tools: Vec<Tool>,
    pub probe_bounce_seconds: f64,
    /// How fast the spindle changes speed. It is infinite if the spindle is at speed at once.
    pub spindle_rpm_per_second: f64,
    /// The time constant with which its speed follows a small change.
    pub spindle_lag_seconds: f64,
    pub spindle_counts_per_turn: u32,
    /// The root mean square of the accelerometer's noise, in mm/s².
    pub accelerometer_noise: f64,
}

/// Something for the probe to touch, in machine coordinates.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Block {
    pub min: Vec3,
    pub max: Vec3,
    pub bores: Vec<Bore>,
}

/// A hole through a block, along Z.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bore {
    pub center: [f64; 2],
    pub diameter: f64,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointWorld {
    /// Where the joint stands at a cold start.
    pub start: f64,
    /// How far a gantry's second side is then ahead of its first.
    pub skew: f64,
    /// Where the mark of homing truly is.
    pub homing_position: f64,
    /// How much further on the home switch closes, if there is one.
    pub switch_beyond_mark: Option<f64>,
    /// Whether the joint turns more than once, and so meets its home switch in every turn.
    pub turns_endlessly: bool,
    /// Where the lower and the upper limit switch close; infinite where there is none.
    pub limit_switches: [f64; 2],
    pub screw_error: ScrewError,
    pub modes: Vec<FlexMode>,
    /// The share of the Coulomb friction that acts on the load of a screw that flexes, and not on its motor.
    pub load_friction_share: f64,
    /// The frequency at which a gantry's free sides swing against each other, or `None` if nothing joins them.
    pub racking_hz: Option<f64>,
    /// The time constant with which the drive's velocity follows its set point.
    pub velocity_lag_seconds: f64,
}
