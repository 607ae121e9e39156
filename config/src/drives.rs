//! Which drives a machine has. `docs/machine/hardware.md` explains the choices.

use crate::{Bus, Mode};

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DriveSetup {
    pub back_end: BackEnd,
    pub mode: Mode,
    /// In position mode, by how many cycles a drive trails its target even when it follows perfectly.
    pub position_delay_cycles: u32,
    /// More cycles in a row than this without an exchange are a fault.
    pub max_missed_cycles: u32,
    /// After this long without the controller, the drives stop by themselves.
    pub watchdog_seconds: f64,
    /// Joints that stay simulated beside real ones, on a test bench.
    pub simulated_joints: Vec<usize>,
    /// Whether offsets, tool sizes and reference places that were never given count as zero.
    pub assume_zero: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum BackEnd {
    Simulated,
    EtherCat(Box<Bus>),
    /// The name of the channel that the HAL module was loaded with.
    Hal(String),
    /// Real drives that a program of the user's own supplies.
    Custom,
}

pub const MAX_POSITION_DELAY_CYCLES: u32 = 15;

impl DriveSetup {
    pub fn are_real(&self) -> bool {
        self.back_end != BackEnd::Simulated
    }

    pub fn is_real(&self, joint: usize) -> bool {
        self.are_real() && !self.simulated_joints.contains(&joint)
    }

    pub fn bus(&self) -> Option<&Bus> {
        match &self.back_end {
            BackEnd::EtherCat(bus) => Some(bus),
            BackEnd::Simulated | BackEnd::Hal(_) | BackEnd::Custom => None,
        }
    }
}

impl std::fmt::Display for DriveSetup {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.back_end {
            BackEnd::Simulated => write!(formatter, "simulated drives"),
            BackEnd::EtherCat(bus) => write!(formatter, "EtherCAT drives at {}", bus.interface),
            BackEnd::Custom => write!(formatter, "custom drives"),
            BackEnd::Hal(channel) => write!(formatter, "LinuxCNC HAL, channel {channel}"),
        }
    }
}
