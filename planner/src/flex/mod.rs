//! Holds the tolerance at the tool of a machine that flexes. `docs/develop/flexing.md` explains the method.
//!
//! The motors lead the plan by the inverse of the modes, which leaves the error in their frequencies. A forecast finds
//! that error for every plan before it is proposed, and the feed is curbed where it is too large.

mod curb;
mod damper;
mod forecast;
mod inverse;
mod lead;
mod stray;

pub(crate) use curb::Curb;
pub(crate) use damper::Damper;
use dmac_config::{FlexMode, Joint, Machine};
pub(crate) use inverse::Inverse;
pub(crate) use lead::Lead;

use crate::limits::stop_seconds;

/// The least and the most of a tolerance that smoothing leaves to the tool's flexing.
const LEAST_RESERVED_SHARE: f64 = 0.05;
const RESERVED_SHARE: f64 = 0.4;
/// The share of the angular tolerance that is left to it.
pub(crate) const RESERVED_ANGLE_SHARE: f64 = 0.25;
/// The tool has settled once it rings by less than this share of what is reserved.
pub(crate) const SETTLED_SHARE: f64 = 0.45;
/// The share of a deflection that the inverse may miss even at the stated frequency.
const INVERSE_ERROR: f64 = 0.03;
/// The shares of the tolerance that a steady acceleration may use: at most, and in a stop, which also rings.
const STEADY_SHARE: f64 = 0.9;
const STOPPING_SHARE: f64 = 0.45;
/// What a plan leaves of a motor's acceleration is for the ripple that the inverse adds.
const ACCELERATION_SHARE: f64 = 0.998;
/// A stop from full speed may take this many times as long as on a rigid machine.
const LONGEST_STOP: f64 = 1.25;

/// What is known of a machine's flexing before anything is planned.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    /// The most that the tool may stray from the track, however wide a job's tolerance is.
    pub(crate) most_mm: f64,
    /// About the most that the tool would stray if nothing were curbed.
    uncurbed_mm: f64,
}

impl Allowance {
    pub(crate) fn of(machine: &Machine) -> Option<Self> {
        let ringing = |(index, joint): (usize, &Joint)| 2.0 * miss(machine, index) * joint.max_acceleration;
        let uncurbed_mm = machine.joints.iter().enumerate().map(ringing).sum();
        machine.has_modes().then_some(Self { most_mm: machine.tolerance, uncurbed_mm })
    }

    /// Gives the part of `tolerance` that smoothing must leave.
    pub(crate) fn reserve(&self, tolerance: f64) -> f64 {
        (RESERVED_SHARE * tolerance.min(self.most_mm))
            .min(self.uncurbed_mm.max(LEAST_RESERVED_SHARE * tolerance.min(self.most_mm)))
    }
}

/// About how far the tip moves, in millimetres, for a millimetre or degree of a joint.
fn lever(machine: &Machine, joint: usize) -> f64 {
    if machine.kinematics.is_rotary(joint) || machine.kinematics.legs().is_some() { 1.5 } else { 1.0 }
}

/// How far the tip trails for each unit of a joint's steady acceleration, if nothing makes up for it.
fn give(machine: &Machine, joint: usize) -> f64 {
    lever(machine, joint) * inverse::compliance(&machine.joints[joint])
}

/// How much of that may remain with the inverse.
fn miss(machine: &Machine, joint: usize) -> f64 {
    let missed =
        |mode: &FlexMode| mode.compliance() * ((1.0 - mode.uncertainty).powi(-2) - 1.0).max(INVERSE_ERROR);
    lever(machine, joint) * machine.joints[joint].modes.iter().map(missed).sum::<f64>()
}

/// The rate at which the slowest ringing dies away, per second.
fn slowest_decay(machine: &Machine) -> f64 {
    let modes = machine.joints.iter().flat_map(|joint| &joint.modes);
    modes.map(FlexMode::slowest_decay).fold(f64::INFINITY, f64::min)
}

/// Gives the machine with the limits that no plan could exceed for long. Its tool axis has a narrower tolerance.
pub(crate) fn softened(machine: &Machine) -> Machine {
    let mut soft = machine.clone();
    soft.angular_tolerance *= 1.0 - RESERVED_ANGLE_SHARE;
    let stop = |joint: &Joint| stop_seconds(joint.max_velocity, joint.max_acceleration, joint.max_jerk);
    let longest_stop = LONGEST_STOP * machine.joints.iter().map(stop).fold(0.0, f64::max);
    for (index, joint) in soft
        .joints
        .iter_mut()
        .enumerate()
        .filter(|(_, joint)| joint.modes.iter().any(|mode| mode.share != 0.0))
    {
        let bearable = machine.tolerance / miss(machine, index);
        joint.max_jerk = joint.max_jerk.min(inverse::steepest_jerk(joint));
        joint.max_acceleration = (ACCELERATION_SHARE * joint.max_acceleration).min(STEADY_SHARE * bearable);
        joint.max_velocity = joint.max_velocity.min(STOPPING_SHARE * bearable * longest_stop);
    }
    soft
}

/// Gives each joint's top speed in a job. A low mode lowers it, since the tool would not bear a quick stop from more.
pub fn top_speeds(machine: &Machine) -> Vec<f64> {
    softened(machine).joints.iter().map(|joint| joint.max_velocity).collect()
}
