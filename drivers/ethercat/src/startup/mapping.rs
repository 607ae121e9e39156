//! Sets up the sync managers and FMMUs that carry a device's process data.

use std::borrow::Cow;

use dmac_config::{Pdo, Profile, SyncManager, Traffic};

use crate::device::Device;
use crate::esc;
use crate::failure::Failure;

/// Some EEPROMs leave this out of the outputs' control byte, and the device would then go on without us.
const FEEDS_WATCHDOG: u8 = 0x40;

/// Gives the profile with a sync manager for each PDO, which the EEPROM must supply where there are several to choose from.
pub(super) fn with_sync_managers<'p>(
    device: &Device,
    profile: &'p Profile,
) -> Result<Cow<'p, Profile>, Failure> {
    let mut profile = Cow::Borrowed(profile);
    for traffic in [Traffic::Outputs, Traffic::Inputs] {
        if device.managers_for(traffic).count() > 1 && profile.sync_managers.is_empty() {
            let (listed, profile) = (device.eeprom().pdos(traffic)?.pdos, profile.to_mut());
            for pdo in if traffic == Traffic::Outputs { &mut profile.outputs } else { &mut profile.inputs } {
                let own = listed.iter().find(|it| it.index == pdo.index).and_then(|it| it.sync_manager);
                pdo.sync_manager = pdo.sync_manager.or(own);
            }
        }
    }
    Ok(profile)
}

/// Refuses PDOs that the device's sync managers cannot carry one after another, as the cycle's images have them.
pub(super) fn check(device: &Device, profile: &Profile) -> Result<(), Failure> {
    for (traffic, way, pdos) in
        [(Traffic::Outputs, "outputs", &profile.outputs), (Traffic::Inputs, "inputs", &profile.inputs)]
    {
        let runs =
            device.managers_for(traffic).map(|number| profile.pdos_through(&device.sync_managers, number));
        let runs: Vec<_> = runs.filter(|run| !run.is_empty()).collect();
        let predicate = if runs.is_empty() && !pdos.is_empty() {
            format!(
                "names no sync manager for its {way}; give it a profile with `sync_managers`, as `dmac import` writes"
            )
        } else if !runs.iter().flatten().copied().eq(pdos) {
            format!(
                "has other sync managers for its {way} than profile {}; list the PDOs in their order",
                profile.name
            )
        } else if runs.iter().rev().skip(1).any(|run| !Pdo::bits_of(run.iter().copied()).is_multiple_of(8)) {
            format!(
                "has {way} that end in mid-byte before another sync manager; add padding in profile {}",
                profile.name
            )
        } else {
            continue;
        };
        return Err(Failure::unfit(device.place, predicate));
    }
    Ok(())
}

/// Maps the device's inputs and outputs to these `addresses` of the bus.
pub(super) fn map(device: &Device, profile: &Profile, addresses: [usize; 2]) -> Result<(), Failure> {
    let mut windows: Vec<Window> = Vec::new();
    for (traffic, mut logical) in [(Traffic::Outputs, addresses[1]), (Traffic::Inputs, addresses[0])] {
        for number in device.managers_for(traffic) {
            let SyncManager { address, control, .. } = device.sync_managers[number];
            let bytes = Pdo::bits_of(profile.pdos_through(&device.sync_managers, number)).div_ceil(8) as u16;
            if bytes == 0 {
                continue;
            }
            let control = control | if traffic == Traffic::Outputs { FEEDS_WATCHDOG } else { 0 };
            device.set_sync_manager(number as u8, &SyncManager { address, control, bytes })?;
            // Small chips have few FMMUs, so neighbours share one.
            match windows.last_mut().filter(|last| {
                last.traffic == traffic && last.address.checked_add(last.bytes) == Some(address)
            }) {
                Some(last) => last.bytes += bytes,
                None => windows.push(Window { traffic, logical: logical as u32, address, bytes }),
            }
            logical += usize::from(bytes);
        }
    }
    let fmmus: u8 = device.service.read(device.place, esc::FMMU_COUNT)?;
    if windows.len() > fmmus.into() {
        let predicate = format!(
            "has {fmmus} FMMUs, and profile {} needs {}; use fewer sync managers",
            profile.name,
            windows.len()
        );
        return Err(Failure::unfit(device.place, predicate));
    }
    (0..).zip(windows).try_for_each(|(number, window)| {
        device.service.write(device.place, esc::fmmu(number), window.registers())
    })
}

/// What one FMMU maps: whole bytes of the bus, at an address in the device.
struct Window {
    traffic: Traffic,
    logical: u32,
    address: u16,
    bytes: u16,
}

impl Window {
    fn registers(&self) -> [u8; 16] {
        const LAST_BIT: u8 = 7;
        let ([a, b, c, d], [e, f]) = (self.logical.to_le_bytes(), self.bytes.to_le_bytes());
        let ([low, high], direction) =
            (self.address.to_le_bytes(), if self.traffic == Traffic::Inputs { 1 } else { 2 });
        [a, b, c, d, e, f, 0, LAST_BIT, low, high, 0, direction, 1, 0, 0, 0]
    }
}
