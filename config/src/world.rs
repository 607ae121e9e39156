//! What is true of the simulated machine. The controller is told none of it.

use dmac_geometry::Vec3;
use dmac_kinematics::Kinematics;

use crate::{Contact, FlexMode, ScrewError, Tool};

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct World {
    pub kinematics: Kinematics,
    pub blocks: Vec<Block>,
    /// Balls for the probe to touch, each as its centre and its diameter.
    pub spheres: Vec<(Vec3, f64)>,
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
    /// The digital inputs' levels at the start.
    pub inputs: u64,
    pub sensors: Vec<Sensor>,
    pub changer: Option<SimulatedChanger>,
}

impl World {
    /// Whether the file describes what the machine's macros work and wait for.
    pub fn answers_macros(&self) -> bool {
        self.changer.is_some() || !self.sensors.is_empty()
    }
}

/// An input that is worked a while after an output has come on, and let go a while after it has gone off.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sensor {
    pub contact: Contact,
    pub output: u8,
    pub delay_seconds: f64,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimulatedChanger {
    pub magazine: Magazine,
    /// The output that makes the spindle let go of its tool.
    pub release: u8,
    /// The input that is worked while a tool is in the spindle.
    pub tool_present: Option<Contact>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Magazine {
    /// Where the slides stand at each pocket.
    Rack(Vec<Vec3>),
    /// A carousel that turns to the pocket on an analogue output, and an arm that swaps its tool with the spindle's.
    Carousel { place: Vec3, pocket: u8, ready: Contact, swap: u8, swapped: Contact },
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
