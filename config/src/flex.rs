//! How a joint gives under load, and the filters and the scale with which the servo meets that.

use std::f64::consts::TAU;

/// The most modes of one joint.
pub const MOST_MODES: usize = 4;
/// A mode moves with the joint's position and load. This much is assumed, unless the file says otherwise.
pub const USUAL_UNCERTAINTY: f64 = 0.05;

/// One way in which a joint vibrates. With the motor at `u`, the tool is at `u - sum(share z)`, where each mode obeys
/// `z'' + 2 damping w z' + w² z = u''`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FlexMode {
    /// The frequency with the motor held still.
    pub frequency_hz: f64,
    pub damping: f64,
    pub share: f64,
    /// The share of the frequency by which the true one may differ.
    pub uncertainty: f64,
    /// The share of the joint's inertia that swings in this mode. The motor does not feel a mode that has none.
    pub inertia_share: f64,
}

impl FlexMode {
    /// The frequency in rad/s.
    pub fn rate(&self) -> f64 {
        TAU * self.frequency_hz
    }

    /// How far the tool trails the motor for each unit of steady acceleration, in s².
    pub fn compliance(&self) -> f64 {
        self.share.abs() / self.rate().powi(2)
    }

    /// The rate at which the ringing dies away at the lowest frequency that the mode may have, per second.
    pub fn slowest_decay(&self) -> f64 {
        self.damping * self.rate() * (1.0 - self.uncertainty)
    }
}

/// What the feedback passes through on its way to the drive.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filters {
    pub notches: Vec<Notch>,
    /// The corner of a second-order Butterworth filter.
    pub low_pass_hz: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Notch {
    pub frequency_hz: f64,
    /// The band in which a deep notch takes away more than 3 dB.
    pub width_hz: f64,
    pub depth_db: f64,
}

/// A second encoder, on the load.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scale {
    /// Negative if the scale counts down as the joint goes up.
    pub counts_per_unit: f64,
    /// Below this frequency the joint follows the scale, and above it the motor's encoder.
    pub filter_hz: f64,
    /// How far scale and motor may disagree before the machine faults.
    pub max_difference: f64,
}
