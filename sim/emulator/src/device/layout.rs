//! How a device with a given profile is built.

use dmac_config::{Device, Maps, Pdo, Profile, SignalKind, SyncManager, Traffic};

use crate::coe::{MAILBOX_BYTES, MOST_DATA_BYTES};
use crate::esc::{FEEDS_WATCHDOG, MAILBOX_MODE, MASTER_WRITES};

/// The vendor and product of a device whose profile names none. They are no maker's.
const VENDOR: u32 = 0x0FFF_FFFE;
const PRODUCT: u32 = 0x402;
/// The room for each direction's process data, which a real chip must hold three times.
pub(crate) const MOST_PROCESS_BYTES: usize = 1280;
const INTERRUPTS_FIRMWARE: u8 = 0x20;

/// Gives the number for what passes through a sync manager, as the SII and object 0x1C00 have it.
pub(super) fn purpose_of(manager: &SyncManager) -> u8 {
    match manager.traffic() {
        None => 0,
        Some(Traffic::Requests) => 1,
        Some(Traffic::Replies) => 2,
        Some(Traffic::Outputs) => 3,
        Some(Traffic::Inputs) => 4,
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// Vendor, product, revision and serial number.
    pub(crate) identity: [u32; 4],
    pub(crate) model: String,
    pub(crate) has_coe: bool,
    pub(crate) has_complete_access: bool,
    pub(crate) sync_managers: Vec<SyncManager>,
    pub(crate) eeprom_lists_sync_managers: bool,
    /// Plain terminals say that they have a clock, and can only time a frame's way.
    pub(crate) keeps_time: bool,
}

pub(crate) fn process_bytes<'a>(pdos: impl IntoIterator<Item = &'a Pdo>) -> usize {
    Pdo::bits_of(pdos).div_ceil(8)
}

impl Layout {
    /// Works out how `device` is built, at this `place` on the bus.
    pub(crate) fn new(device: &Device, place: usize, has_every_quirk: bool) -> Self {
        let (profile, identity) = (&device.profile, device.profile.identity);
        let sync_managers = if profile.sync_managers.is_empty() {
            usual_sync_managers(device)
        } else {
            profile.sync_managers.clone()
        };
        let fits = |pdos: &[Pdo]| {
            2 + 2 * pdos.len() <= MOST_DATA_BYTES
                && pdos.iter().all(|pdo| 2 + 4 * pdo.entries.len() <= MOST_DATA_BYTES)
        };
        let file = profile.name.rsplit('/').next().unwrap_or_default().trim_end_matches(".toml");
        let is_blank = profile.emulation.eeprom_lacks_sync_managers
            || has_every_quirk && !profile.sync_managers.is_empty();
        Self {
            identity: [
                identity.vendor.unwrap_or(VENDOR),
                identity.product.unwrap_or(PRODUCT),
                identity.revision.unwrap_or(1),
                identity.serial.unwrap_or(place as u32 + 1),
            ],
            model: file.chars().filter(char::is_ascii).take(32).collect::<String>().to_uppercase(),
            has_coe: sync_managers.first().and_then(SyncManager::traffic) == Some(Traffic::Requests),
            has_complete_access: profile.is_drive() && fits(&profile.outputs) && fits(&profile.inputs),
            sync_managers,
            eeprom_lists_sync_managers: !is_blank,
            keeps_time: profile.sync0 || profile.outputs.is_empty() && profile.inputs.is_empty(),
        }
    }

    /// Lists the numbers of the sync managers that carry this `traffic`.
    pub(crate) fn carrying(&self, traffic: Traffic) -> impl Iterator<Item = usize> + use<'_> {
        (0..self.sync_managers.len())
            .filter(move |&index| self.sync_managers[index].traffic() == Some(traffic))
    }
}

fn usual_sync_managers(device: &Device) -> Vec<SyncManager> {
    let profile @ Profile { outputs, inputs, .. } = &device.profile;
    // Couplers and digital terminals have no processor.
    let has_coe = profile.is_drive()
        || profile.maps != Maps::Fixed
        || !(profile.startup.is_empty() && profile.downloads.is_empty() && device.startup.is_empty())
        || profile.signals.iter().any(|(_, signal)| !matches!(signal.kind, SignalKind::Digital(_)));
    let mailbox = MAILBOX_BYTES as u16;
    [
        (false, 0x1000, MAILBOX_MODE | MASTER_WRITES, mailbox),
        (false, 0x1000 + mailbox, MAILBOX_MODE, mailbox),
        (!outputs.is_empty(), 0x1100, MASTER_WRITES | FEEDS_WATCHDOG, 0),
        (!inputs.is_empty(), 0x2000, 0, 0),
    ]
    .into_iter()
    .filter(|&(is_needed, ..)| has_coe || is_needed)
    .map(|(_, address, control, bytes)| SyncManager {
        address,
        control: INTERRUPTS_FIRMWARE | control,
        bytes,
    })
    .collect()
}
