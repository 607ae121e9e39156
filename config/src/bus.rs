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
    /// The device's profile, with the identity that the machine file gives, and only the PDOs of the machine's mode.
    pub profile: Profile,
    /// The machine file's start-up SDOs, which are written after the profile's.
    pub startup: Vec<Startup>,
    /// What the device does as a drive, or `None` for a terminal.
    pub drive: Option<Drive>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Drive {
    /// Its place among the machine's motors.
    pub motor: usize,
    /// Whether the drive counts down as the joint goes up.
    pub reversed: bool,
    /// The rated torque in N m. `None` leaves it to the drive's object 0x6076.
    pub rated_torque: Option<f64>,
    pub home_switch: Option<Wire>,
    /// The switches at the joint's `min` and `max`, whichever way the drive counts.
    pub limit_switches: [Option<Wire>; 2],
    pub release_brake: Option<Wire>,
}

/// One signal of one device.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wire {
    /// The device's place on the bus, from 0.
    pub device: usize,
    pub signal: Signal,
    /// Whether the signal is inverted, which only a digital input can be.
    pub inverted: bool,
}

/// The signals of the machine's equipment. An analogue one's full scale stands for the spindle's `max_rpm`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Wiring {
    /// The input that is on while the E-stop chain is closed.
    pub estop_ok: Option<Wire>,
    pub probe: Option<Wire>,
    /// Whether the probe is also wired to every drive's first touch probe input, so that the drives latch the touch.
    pub drives_latch_probe: bool,
    /// The output that is on while the spindle turns in either direction.
    pub spindle_on: Option<Wire>,
    pub spindle_forward: Option<Wire>,
    pub spindle_reverse: Option<Wire>,
    pub spindle_speed: Option<Wire>,
    /// Whether `spindle_speed` goes negative for counter-clockwise.
    pub spindle_bipolar: bool,
    /// The input that says the spindle is at speed. With neither this nor `spindle_feedback`, it counts as being so.
    pub spindle_at_speed: Option<Wire>,
    pub spindle_feedback: Option<Wire>,
    pub spindle_encoder: Option<Wire>,
    /// The spindle encoder's counts per turn, negative if it counts down as the spindle turns clockwise.
    pub spindle_counts_per_turn: f64,
    pub flood: Option<Wire>,
    pub mist: Option<Wire>,
    pub handwheel: Option<Wire>,
    /// A wire for each of the machine file's inputs.
    pub inputs: Vec<Wire>,
    /// A wire for each of the machine file's outputs.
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
