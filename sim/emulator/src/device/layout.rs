//! How a device with a given profile is built.

use dmac_config::{Device, Maps, Pdo, SignalKind};

use crate::coe::{MAILBOX_BYTES, MOST_DATA_BYTES};
use crate::esc::{FEEDS_WATCHDOG, MAILBOX_MODE, MASTER_WRITES};

/// The vendor and product of a device whose profile names none. They are no maker's.
const VENDOR: u32 = 0x0FFF_FFFE;
const PRODUCT: u32 = 0x402;
/// The room for each direction's process data, which a real chip must hold three times.
pub(crate) const MOST_PROCESS_BYTES: usize = 1280;
const INTERRUPTS_FIRMWARE: u8 = 0x20;

/// What a sync manager is for, by its number in the SII and in object 0x1C00.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Requests = 1,
    Replies = 2,
    Outputs = 3,
    Inputs = 4,
}

impl Purpose {
    pub(crate) fn address(self) -> usize {
        match self {
            Self::Requests => 0x1000,
            Self::Replies => 0x1000 + MAILBOX_BYTES,
            Self::Outputs => 0x1100,
            Self::Inputs => 0x2000,
        }
    }

    pub(crate) fn control(self) -> u8 {
        INTERRUPTS_FIRMWARE
            | match self {
                Self::Requests => MAILBOX_MODE | MASTER_WRITES,
                Self::Replies => MAILBOX_MODE,
                Self::Outputs => MASTER_WRITES | FEEDS_WATCHDOG,
                Self::Inputs => 0,
            }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// Vendor, product, revision and serial number.
    pub(crate) identity: [u32; 4],
    pub(crate) model: String,
    pub(crate) has_coe: bool,
    pub(crate) has_complete_access: bool,
    pub(crate) sync_managers: Vec<Purpose>,
}

pub(crate) fn process_bytes(pdos: &[Pdo]) -> usize {
    pdos.iter().flat_map(|pdo| &pdo.entries).map(|entry| usize::from(entry.bits)).sum::<usize>().div_ceil(8)
}

impl Layout {
    /// Works out how `device` is built, at this `place` on the bus.
    pub(crate) fn new(device: &Device, place: usize) -> Self {
        let (profile, identity) = (&device.profile, device.profile.identity);
        // Couplers and digital terminals have no processor.
        let has_coe = profile.is_drive
            || profile.maps != Maps::Fixed
            || !(profile.startup.is_empty() && device.startup.is_empty())
            || profile.signals.iter().any(|(_, signal)| !matches!(signal.kind, SignalKind::Digital(_)));
        let fits = |pdos: &[Pdo]| {
            2 + 2 * pdos.len() <= MOST_DATA_BYTES
                && pdos.iter().all(|pdo| 2 + 4 * pdo.entries.len() <= MOST_DATA_BYTES)
        };
        let needed = [
            (Purpose::Requests, false),
            (Purpose::Replies, false),
            (Purpose::Outputs, !profile.outputs.is_empty()),
            (Purpose::Inputs, !profile.inputs.is_empty()),
        ];
        let file = profile.name.rsplit('/').next().unwrap_or_default().trim_end_matches(".toml");
        Self {
            identity: [
                identity.vendor.unwrap_or(VENDOR),
                identity.product.unwrap_or(PRODUCT),
                identity.revision.unwrap_or(1),
                identity.serial.unwrap_or(place as u32 + 1),
            ],
            model: file.chars().filter(char::is_ascii).take(32).collect::<String>().to_uppercase(),
            has_coe,
            has_complete_access: profile.is_drive && fits(&profile.outputs) && fits(&profile.inputs),
            sync_managers: needed
                .iter()
                .filter(|(_, is)| has_coe || *is)
                .map(|&(purpose, _)| purpose)
                .collect(),
        }
    }

    pub(crate) fn sync_manager(&self, purpose: Purpose) -> Option<usize> {
        self.sync_managers.iter().position(|&known| known == purpose)
    }
}
