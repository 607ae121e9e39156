//! An EtherCAT bus: its devices in order, and what is wired to them.

use crate::{Profile, Signal, SignalKind, Startup};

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
    /// The axes that move a joint. A terminal has none.
    pub drives: Vec<Drive>,
    /// What the device's first axis turns, if that is the spindle and no joint.
    pub spindle: Option<SpindleDrive>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpindleDrive {
    /// Whether the drive counts down as the spindle turns clockwise.
    pub reversed: bool,
    /// The motor's turns to one of the spindle.
    pub gear_ratio: f64,
    /// The counts to a turn of a servo's motor. An inverter has none.
    pub counts_per_turn: Option<f64>,
    pub mark: Option<SpindleMark>,
}

/// What a spindle's drive latches once in each turn, so that its angle is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpindleMark {
    Index,
    /// A sensor on the drive's first touch probe input.
    Sensor,
}

impl Device {
    /// Lists the axes that are in use, counted from 0.
    pub fn axes(&self) -> impl Iterator<Item = u8> {
        self.drives.iter().map(|drive| drive.axis).chain(self.spindle.map(|_| 0))
    }
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Drive {
    /// Its place among the machine's motors.
    pub motor: usize,
    /// Which of its device's axes it is, from 0.
    pub axis: u8,
    /// Whether the drive counts down as the joint goes up.
    pub reversed: bool,
    /// The rated torque in N m. `None` leaves it to the drive's object 0x6076.
    pub rated_torque: Option<f64>,
    pub home_switch: Option<Wire>,
    /// The switches at the joint's `min` and `max`, whichever way the drive counts.
    pub limit_switches: [Option<Wire>; 2],
    pub release_brake: Option<Wire>,
    /// The counter of the joint's scale.
    pub scale: Option<Wire>,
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
    pub accelerometer: Option<Wire>,
    /// A wire for each of the machine file's inputs.
    pub inputs: Vec<Wire>,
    /// A wire for each of the machine file's outputs.
    pub outputs: Vec<Wire>,
    pub analogue_inputs: Vec<Wire>,
    pub analogue_outputs: Vec<Wire>,
}

pub const MOST_DEVICES: usize = 32;
pub(crate) const USUAL_FRAME_LEAD: f64 = 0.5;

impl Bus {
    /// The place on the bus of the drive of this motor.
    pub fn device_of(&self, motor: usize) -> Option<usize> {
        self.devices.iter().position(|device| device.drives.iter().any(|drive| drive.motor == motor))
    }

    /// Gives the spindle's drive, with its device's place on the bus.
    pub fn spindle(&self) -> Option<(usize, SpindleDrive)> {
        self.devices.iter().enumerate().find_map(|(place, device)| Some((place, device.spindle?)))
    }

    /// Lists every joint's drive, with its device's place on the bus.
    pub fn drives(&self) -> impl Iterator<Item = (usize, &Drive)> + Clone {
        self.devices
            .iter()
            .enumerate()
            .flat_map(|(place, device)| device.drives.iter().map(move |drive| (place, drive)))
    }

    pub fn wires_mut(&mut self) -> impl Iterator<Item = &mut Wire> {
        let Wiring {
            estop_ok,
            probe,
            spindle_on,
            spindle_forward,
            spindle_reverse,
            spindle_speed,
            spindle_at_speed,
            spindle_feedback,
            spindle_encoder,
            flood,
            mist,
            handwheel,
            accelerometer,
            inputs,
            outputs,
            analogue_inputs,
            analogue_outputs,
            drives_latch_probe: _,
            spindle_bipolar: _,
            spindle_counts_per_turn: _,
        } = &mut self.wiring;
        let switched = [spindle_on, spindle_forward, spindle_reverse, spindle_speed, flood, mist];
        let sensed =
            [estop_ok, probe, spindle_at_speed, spindle_feedback, spindle_encoder, handwheel, accelerometer];
        let of_drives = self.devices.iter_mut().flat_map(|device| &mut device.drives).flat_map(|drive| {
            drive.limit_switches.iter_mut().chain([
                &mut drive.home_switch,
                &mut drive.release_brake,
                &mut drive.scale,
            ])
        });
        let named = [inputs, outputs, analogue_inputs, analogue_outputs].into_iter().flatten();
        switched.into_iter().chain(sensed).chain(of_drives).flatten().chain(named)
    }

    /// Gives a terminal that had no profile the one that it describes, and joins its wires to the channels that they
    /// number. An error says what the terminal lacks.
    pub fn adopt(&mut self, place: usize, profile: Profile) -> Result<(), String> {
        for wire in self.wires_mut().filter(|wire| wire.device == place) {
            let (number, wanted) = (usize::from(wire.signal.object.sub), wire.signal);
            let channels: Vec<Signal> =
                profile.signals.iter().map(|named| named.1).filter(|it| it.is_like(&wanted)).collect();
            wire.signal = *channels.get(number - 1).ok_or_else(|| {
                let kind = if matches!(wanted.kind, SignalKind::Digital(_)) { "digital" } else { "analogue" };
                format!(
                    "describes {} {kind} {}, and number {number} is wired; correct the wiring, or give it a `profile`",
                    channels.len(),
                    if wanted.is_output { "outputs" } else { "inputs" }
                )
            })?;
        }
        let needs_sign =
            self.wiring.spindle_bipolar && self.wiring.spindle_speed.is_some_and(|wire| wire.device == place);
        if needs_sign && Profile::built_in_for(profile.identity).is_some_and(|known| known.is_unipolar) {
            return Err("cannot go below zero; remove `spindle_bipolar`, and wire `spindle_reverse`".into());
        }
        self.devices[place].profile = profile;
        Ok(())
    }
}

pub(crate) fn drive_name(joint: &str, is_second: bool) -> String {
    if is_second { format!("{joint}2") } else { joint.to_owned() }
}

impl Drive {
    pub(crate) fn with_own_switches(
        motor: usize,
        (device, axis): (usize, u8),
        profile: &Profile,
        reversed: bool,
    ) -> Self {
        let own = |name| {
            profile.signal(&Profile::switch_name(name, axis)).map(|signal| Wire {
                device,
                signal,
                inverted: false,
            })
        };
        let (negative, positive) = (own("negative_limit"), own("positive_limit"));
        Self {
            motor,
            axis,
            reversed,
            rated_torque: None,
            home_switch: own("home"),
            limit_switches: if reversed { [positive, negative] } else { [negative, positive] },
            release_brake: None,
            scale: None,
        }
    }
}
