//! What one model of EtherCAT device is like. `docs/reference/device-profiles.md` lists the keys.

use std::fmt;

use crate::Mode;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// The profile's name, as the machine file gives it.
    pub name: String,
    pub is_drive: bool,
    pub identity: Identity,
    pub maps: Maps,
    /// Whether the device runs on SYNC0 of the distributed clocks.
    pub sync0: bool,
    /// The PDOs from the controller to the device (RxPDOs), in the order of the process data.
    pub outputs: Vec<Pdo>,
    /// The PDOs from the device to the controller (TxPDOs).
    pub inputs: Vec<Pdo>,
    pub startup: Vec<Startup>,
    pub velocity_unit: VelocityUnit,
    /// The share of the rated torque that one step of a torque object is worth.
    pub torque_step: f64,
    pub signals: Vec<(String, Signal)>,
    /// The maker's own error codes.
    pub errors: Vec<(u16, String)>,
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Maps {
    /// The PDOs' entries and their assignment are written.
    Written,
    /// Only the PDOs' assignment is written.
    Chosen,
    /// Nothing is written.
    Fixed,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pdo {
    pub index: u16,
    /// The mapped objects. An entry with index 0 is padding.
    pub entries: Vec<Object>,
    /// The modes in which it is used. Empty for all.
    pub modes: Vec<Mode>,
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

/// What one step of a velocity object is worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VelocityUnit {
    CountsPerSecond(f64),
    Rpm(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Signal {
    pub object: Object,
    pub is_output: bool,
    pub kind: SignalKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SignalKind {
    /// This bit of the object.
    Digital(u8),
    /// A signed number, which is this at full scale.
    Analogue(f64),
    /// A count that wraps at the object's width.
    Counter,
}

impl Object {
    /// Unpacks a PDO mapping word: index, sub-index and bits, as in 0x60400010.
    pub fn from_word(word: u32) -> Self {
        Self { index: (word >> 16) as u16, sub: (word >> 8) as u8, bits: word as u8 }
    }

    pub fn word(self) -> u32 {
        u32::from(self.index) << 16 | u32::from(self.sub) << 8 | u32::from(self.bits)
    }
}

impl fmt::Display for Object {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "0x{:04X}:{:02X}", self.index, self.sub)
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

impl Profile {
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
