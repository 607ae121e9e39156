//! What one model of EtherCAT device is like. `docs/reference/device-profiles.md` lists the keys.

mod signals;
mod units;
mod write;

use std::fmt;

pub use signals::{Signal, SignalKind};
pub use units::{AccelerationUnit, Gearing, Units, VelocityUnit};

use crate::Mode;

/// By how much the objects of one axis of a drive lie above those of the axis before it.
pub const AXIS_STRIDE: u16 = 0x800;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Profile {
    /// The profile's name, as the machine file gives it. It is empty until a terminal with none has described itself.
    pub name: String,
    /// How many CiA 402 axes the device has. A terminal has none.
    pub axes: u8,
    pub identity: Identity,
    /// The family's other product codes.
    pub other_products: Vec<u32>,
    pub maps: Maps,
    /// Whether the device runs on SYNC0 of the distributed clocks.
    pub sync0: bool,
    /// How long after each SYNC0 the device needs a SYNC1, if it needs one.
    pub sync1_delay_ns: Option<u32>,
    pub cycle: CycleRule,
    /// The device's sync managers, by their numbers. If there are none, its EEPROM gives them.
    pub sync_managers: Vec<SyncManager>,
    /// The PDOs from the controller to the device (RxPDOs), in the order of the process data.
    pub outputs: Vec<Pdo>,
    /// The PDOs from the device to the controller (TxPDOs).
    pub inputs: Vec<Pdo>,
    pub downloads: Vec<Download>,
    pub startup: Vec<Startup>,
    /// Settings that the units rest on. They are checked, and never written.
    pub expected: Vec<Startup>,
    /// The indices of the objects whose new values act only once the device has been switched off and on.
    pub needs_power_cycle: Vec<u16>,
    pub units: Units,
    /// How the drive's gearing is read. With `None`, CiA 402's objects give it if the drive has them.
    pub gearing: Option<Gearing>,
    pub reset: Option<Reset>,
    /// Whether the drive never sets the bit of its status word that says it follows its targets.
    pub hides_following: bool,
    /// The maker's own error codes that mean a lost position.
    pub encoder_errors: Vec<u16>,
    /// Whether its analogue outputs cannot go below zero.
    pub is_unipolar: bool,
    pub signals: Vec<(String, Signal)>,
    /// The maker's own error codes.
    pub errors: Vec<(u16, String)>,
    pub emulation: Emulation,
}

/// The cycles that a device can run at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CycleRule {
    pub multiple_us: Option<u32>,
    pub least_us: Option<u32>,
    pub most_us: Option<u32>,
}

/// An area of a device's memory through which messages or process data pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SyncManager {
    /// Where the area begins, or 0 if this sync manager is not used.
    pub address: u16,
    /// The control byte, which says how it is buffered, and which way it passes.
    pub control: u8,
    /// A mailbox's size, or 0 for process data, whose size the PDOs decide. Those too may pass through a single buffer.
    pub bytes: u16,
}

/// What passes through a sync manager.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Traffic {
    Requests,
    Replies,
    Outputs,
    Inputs,
}

/// Bytes that are written to an object in PRE-OP, where a number of 32 bits will not do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Download {
    pub index: u16,
    pub sub: u8,
    pub data: Vec<u8>,
    /// Whether the data are for all sub-indices from `sub` on.
    pub complete_access: bool,
}

/// A write that clears the faults which the control word cannot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reset {
    pub write: Startup,
    /// The error codes that need it. Empty for all.
    pub errors: Vec<u16>,
}

/// What only the emulator needs to be told of a device. A master finds it out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Emulation {
    /// The indices of usual objects that the device does not have.
    pub lacks: Vec<u16>,
    pub eeprom_lacks_sync_managers: bool,
    /// For how long a drive ignores its targets after it is enabled.
    pub following_delay_ms: u32,
}

/// The identity that a device must have. What is `None` may be anything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Identity {
    pub vendor: Option<u32>,
    pub product: Option<u32>,
    pub revision: Option<u32>,
    pub serial: Option<u32>,
}

/// What is written to a device so that it has the profile's PDOs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Maps {
    /// The PDOs' entries and their assignment are written.
    Written,
    /// Only the PDOs' assignment is written.
    Chosen,
    /// Nothing is written.
    #[default]
    Fixed,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pdo {
    pub index: u16,
    /// The mapped objects. An entry with index 0 is padding.
    pub entries: Vec<Object>,
    /// The modes in which it is used. Empty for all.
    pub modes: Vec<Mode>,
    /// The number of its sync manager, which matters where a device has several for one direction.
    pub sync_manager: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Object {
    pub index: u16,
    pub sub: u8,
    pub bits: u8,
}

/// An SDO that is written in PRE-OP, of 8, 16 or 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Startup {
    pub object: Object,
    /// The value to write, in two's complement if negative.
    pub value: u32,
}

impl Object {
    /// Unpacks a PDO mapping word: index, sub-index and bits, as in 0x60400010.
    pub fn from_word(word: u32) -> Self {
        Self { index: (word >> 16) as u16, sub: (word >> 8) as u8, bits: word as u8 }
    }

    pub fn word(self) -> u32 {
        u32::from(self.index) << 16 | u32::from(self.sub) << 8 | u32::from(self.bits)
    }

    /// Gives the same object of another axis, counted from 0. The objects of communication belong to all axes.
    #[must_use]
    pub fn of_axis(self, axis: u8) -> Self {
        let stride = if (0x2000..0x6800).contains(&self.index) { AXIS_STRIDE } else { 0 };
        Self { index: self.index + u16::from(axis) * stride, ..self }
    }
}

impl fmt::Display for Object {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "0x{:04X}:{:02X}", self.index, self.sub)
    }
}

impl SyncManager {
    pub fn traffic(&self) -> Option<Traffic> {
        let (is_mailbox, is_written) = (self.bytes > 0, self.control & 0x0C == 0x04);
        (self.address != 0).then_some(match (is_mailbox, is_written) {
            (true, true) => Traffic::Requests,
            (true, false) => Traffic::Replies,
            (false, true) => Traffic::Outputs,
            (false, false) => Traffic::Inputs,
        })
    }
}

impl CycleRule {
    /// Gives the rule in words, if `cycle_us` breaks it.
    pub fn broken_by(&self, cycle_us: u32) -> Option<String> {
        let multiple = self.multiple_us.filter(|&step| !cycle_us.is_multiple_of(step));
        let least = self.least_us.filter(|&least| cycle_us < least);
        let most = self.most_us.filter(|&most| cycle_us > most);
        [("a multiple of", multiple), ("at least", least), ("at most", most)]
            .into_iter()
            .find_map(|(words, microseconds)| Some(format!("{words} {}", microseconds?)))
    }
}

impl Pdo {
    pub fn bits_of<'a>(pdos: impl IntoIterator<Item = &'a Self>) -> usize {
        pdos.into_iter().flat_map(|pdo| &pdo.entries).map(|entry| usize::from(entry.bits)).sum()
    }
}

impl Profile {
    pub fn is_drive(&self) -> bool {
        self.axes > 0
    }

    /// Whether this stands for a terminal that has no profile, and has yet to describe itself.
    pub fn is_blank(&self) -> bool {
        self.name.is_empty()
    }

    /// Gives the PDOs that pass through the sync manager of this `number`, among `managers`.
    pub fn pdos_through(&self, managers: &[SyncManager], number: usize) -> Vec<&Pdo> {
        let traffic = managers.get(number).and_then(SyncManager::traffic);
        let pdos = match traffic {
            Some(Traffic::Outputs) => &self.outputs,
            Some(Traffic::Inputs) => &self.inputs,
            _ => return Vec::new(),
        };
        let first = managers.iter().position(|manager| manager.traffic() == traffic);
        pdos.iter().filter(|pdo| pdo.sync_manager.map(usize::from).or(first) == Some(number)).collect()
    }

    pub fn signal(&self, name: &str) -> Option<Signal> {
        self.signals.iter().find(|(known, _)| known == name).map(|&(_, signal)| signal)
    }

    /// An object among the outputs, and the bit of the device's output data at which it begins.
    pub fn output(&self, index: u16, sub: u8) -> Option<(Object, usize)> {
        locate(&self.outputs, index, sub)
    }

    /// An object among the inputs, and the bit of the device's input data at which it begins.
    pub fn input(&self, index: u16, sub: u8) -> Option<(Object, usize)> {
        locate(&self.inputs, index, sub)
    }
}

fn locate(pdos: &[Pdo], index: u16, sub: u8) -> Option<(Object, usize)> {
    let mut bit = 0;
    for &object in pdos.iter().flat_map(|pdo| &pdo.entries) {
        if (object.index, object.sub) == (index, sub) {
            return Some((object, bit));
        }
        bit += usize::from(object.bits);
    }
    None
}
