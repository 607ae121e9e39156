//! An EtherCAT bus: its devices in order, and what is wired to them.

use crate::{Profile, Signal, Startup};

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bus {
    pub interface: String,
    /// The share of a cycle by which our frame is meant to come before SYNC0.
    pub frame_lead: f64,
    pub devices: Vec<Device>,
    pub wiring: Wiring,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Device {
    pub name: String,
    /// With the identity that the machine file gives, and only the PDOs of the machine's mode.
    pub profile: Profile,
    /// Written after the profile's.
    pub startup: Vec<Startup>,
    /// `None` for a terminal.
    pub drive: Option<Drive>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Drive {
    /// Its place among the machine's motors.
    pub motor: usize,
    /// The drive counts down as the joint goes up.
    pub reversed: bool,
    /// In N m. `None` leaves it to the drive's object 0x6076.
    pub rated_torque: Option<f64>,
    pub home_switch: Option<Wire>,
    /// At the joint's `min` and `max`, whichever way the drive counts.
    pub limit_switches: [Option<Wire>; 2],
    pub release_brake: Option<Wire>,
}

/// One signal of one device.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wire {
    /// Its place on the bus, from 0.
    pub device: usize,
    pub signal: Signal,
    /// Only a digital input can be.
    pub inverted: bool,
}

/// An analogue signal's full scale stands for the spindle's `max_rpm`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Wiring {
    /// On while the E-stop chain is closed.
    pub estop_ok: Option<Wire>,
    pub probe: Option<Wire>,
    /// The probe is also wired to every drive's first touch probe input, so the drives latch the touch.
    pub drives_latch_probe: bool,
    /// On in either direction.
    pub spindle_on: Option<Wire>,
    pub spindle_forward: Option<Wire>,
    pub spindle_reverse: Option<Wire>,
    pub spindle_speed: Option<Wire>,
    /// `spindle_speed` goes negative for counter-clockwise.
    pub spindle_bipolar: bool,
    /// With neither this nor `spindle_feedback`, the spindle counts as at speed.
    pub spindle_at_speed: Option<Wire>,
    pub spindle_feedback: Option<Wire>,
    pub spindle_encoder: Option<Wire>,
    /// Negative if the encoder counts down as the spindle turns clockwise.
    pub spindle_counts_per_turn: f64,
    pub flood: Option<Wire>,
    pub mist: Option<Wire>,
    pub handwheel: Option<Wire>,
    /// One for each of the machine file's inputs.
    pub inputs: Vec<Wire>,
    /// One for each of its outputs.
    pub outputs: Vec<Wire>,
}

pub const MOST_DEVICES: usize = 32;
pub(crate) const USUAL_FRAME_LEAD: f64 = 0.5;

impl Bus {
    /// The place on the bus of the drive of this motor.
    pub fn device_of(&self, motor: usize) -> Option<usize> {
        self.devices.iter().position(|device| device.drive.as_ref().is_some_and(|drive| drive.motor == motor))
    }
}

pub(crate) fn drive_name(joint: &str, is_second: bool) -> String {
    if is_second { format!("{joint}2") } else { joint.to_owned() }
}

impl Drive {
    pub(crate) fn with_own_switches(motor: usize, device: usize, profile: &Profile, reversed: bool) -> Self {
        let own = |name| profile.signal(name).map(|signal| Wire { device, signal, inverted: false });
        let (negative, positive) = (own("negative_limit"), own("positive_limit"));
        Self {
            motor,
            reversed,
            rated_torque: None,
            home_switch: own("home"),
            limit_switches: if reversed { [positive, negative] } else { [negative, positive] },
            release_brake: None,
        }
    }
}
