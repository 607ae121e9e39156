//! Looks at a bus with no controller on it. No device goes beyond PRE-OP, so nothing can move.

use dmac_config::{MOST_DEVICES, Object, Profile, Traffic};
use dmac_drivers::{BusFault, abort_cause, device_label};
use dmac_protocol::DeviceHealth;

use crate::device::dictionary::{NO_OBJECT, READ_ONLY, if_answered, unless_aborted};
use crate::device::{Device, await_state, pdos, roll_call};
use crate::failure::Failure;
use crate::port::Claim;
use crate::service::{NEVER, Service, Storage};
use crate::startup::watchdog;
use crate::{esc, monitor, startup};

/// A device as it describes itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Sighting {
    pub name: String,
    /// What the device tells of itself: its whole identity, its kind, its present PDOs, and a terminal's channels.
    pub own_profile: Profile,
    /// The name of the known profile that fits, if one does.
    pub profile: Option<String>,
    pub health: DeviceHealth,
}

/// Lists the devices on the bus at this `interface`, in their order. `known` are the profiles to choose from, the best
/// last. An error gives its cause and remedy.
pub fn scan(interface: &str, known: &[Profile]) -> Result<Vec<Sighting>, String> {
    visit(interface, known, |devices| devices.iter().map(|device| sight(device, known)).collect())
}

/// Reads an object of the device at this `place`, counted from 0, after writing `data` to it if there are any.
pub fn exchange(
    interface: &str,
    place: usize,
    (index, sub): (u16, u8),
    data: impl FnOnce(&[u8]) -> Result<Option<Vec<u8>>, String>,
) -> Result<Vec<u8>, String> {
    visit(interface, &Profile::built_in().collect::<Vec<_>>(), |devices| {
        let told = |message| Failure::told(BusFault::Silent, message);
        let device = devices.get(place).ok_or_else(|| {
            told(format!(
                "there is no device {}, but only {}; `dmac scan` lists them",
                place + 1,
                devices.len()
            ))
        })?;
        let label = device_label(place, Some(&device.name));
        if !device.has_coe() {
            return Err(told(format!(
                "{label} has no objects, since it has no mailbox; name another device"
            )));
        }
        // The usual remedies are about profiles.
        let refused = |failure: Failure| match failure.fault {
            BusFault::Aborted { code, .. } => told(format!(
                "{label} refuses object {index:#06X}:{sub:02X} with {code:#010X} ({}); look it up in the device's manual",
                abort_cause(code)
            )),
            _ => failure,
        };
        let before = device.upload(index, sub, false).map_err(refused)?;
        let Some(data) = data(&before).map_err(told)? else { return Ok(before) };
        device.download(index, sub, &data, false).map_err(refused)?;
        if data != before
            && Profile::built_in_for(device.identity)
                .is_some_and(|known| known.needs_power_cycle.contains(&index))
        {
            watchdog::set(device.service, device.place, watchdog::POWER_CYCLE_DUE)?;
        }
        device.upload(index, sub, false)
    })
}

/// Takes the bus to PRE-OP for `work`, and back to INIT.
pub(crate) fn visit<T>(
    interface: &str,
    known: &[Profile],
    work: impl FnOnce(&[Device]) -> Result<T, Failure>,
) -> Result<T, String> {
    let visit = || {
        let _claim = Claim::on(interface)?;
        let storage = Storage::new();
        let service = Service::open(&storage, interface, &NEVER)?;
        let outcome = wake(&service, known).and_then(|devices| work(&devices));
        startup::shut_down(service);
        outcome
    };
    visit().map_err(|failure| failure.describe(interface, &[]))
}

fn wake<'a, 's>(service: &'a Service<'s>, known: &[Profile]) -> Result<Vec<Device<'a, 's>>, Failure> {
    let found = service.count_devices()?;
    if usize::from(found) > MOST_DEVICES {
        let message = format!("{found} devices answer, but a bus may have {MOST_DEVICES}; unplug some");
        return Err(Failure::told(BusFault::Extra { found }, message));
    }
    let mut devices = roll_call::call(service)?;
    for device in &mut devices {
        let profile =
            known.iter().rfind(|profile| profile.identity.product.is_some() && device.fits(profile).is_ok());
        device.wake(profile.map_or(&[], |profile| &profile.sync_managers))?;
    }
    await_state(service, devices.len(), esc::PRE_OP)?;
    Ok(devices)
}

pub(crate) fn describe(device: &Device) -> Result<Profile, Failure> {
    let is_drive = device.is_cia402()?;
    let mut profile = Profile {
        name: format!("{}, as it describes itself,", device.name),
        axes: is_drive.into(),
        identity: device.identity,
        sync0: is_drive && device.clock_bytes.is_some(),
        outputs: device.present_pdos(Traffic::Outputs)?,
        inputs: device.present_pdos(Traffic::Inputs)?,
        ..Profile::default()
    };
    if is_drive {
        profile.name_switches();
    } else {
        let signed =
            [device.eeprom().pdos(Traffic::Outputs)?.signed, device.eeprom().pdos(Traffic::Inputs)?.signed]
                .concat();
        profile.number_signals(|object| signed.contains(&object));
    }
    Ok(profile)
}

fn sight(device: &Device, known: &[Profile]) -> Result<Sighting, Failure> {
    let (own, mut health) = (describe(device)?, monitor::registers(device.service, device.place));
    if own.is_drive() {
        health
            .axes
            .extend(if_answered(device.read(Object::from_word(0x6041_0010)))?.map(monitor::status_bits));
    }
    health.emergency = device.last_emergency();
    let has_its_pdos = |profile: &Profile| {
        let pairs = [(&profile.outputs, &own.outputs), (&profile.inputs, &own.inputs)];
        pairs.iter().all(|(wanted, found)| pdos::difference(profile, wanted, found).is_none())
    };
    let is_its_own = |profile: &&Profile| {
        profile.identity.product.is_some()
            && device.fits(profile).is_ok()
            && (profile.maps != dmac_config::Maps::Fixed || has_its_pdos(profile))
    };
    let mut profile = known.iter().rfind(is_its_own);
    for generic in known.iter().filter(|profile| profile.identity.product.is_none()) {
        if profile.is_none() && own.sync0 && takes_maps(device, generic)? {
            profile = Some(generic);
        }
    }
    Ok(Sighting {
        name: device.name.clone(),
        profile: profile.map(|profile| profile.name.clone()),
        own_profile: own,
        health,
    })
}

/// Whether the profile's objects exist, and its PDOs can be written. It writes only what is there already.
fn takes_maps(device: &Device, profile: &Profile) -> Result<bool, Failure> {
    for pdo in profile.outputs.iter().chain(&profile.inputs) {
        let count = pdos::count_of(pdo.index);
        for &object in pdo.entries.iter().chain([&count]) {
            if matches!(device.read(object), Err(Failure { fault: BusFault::Aborted { code, .. }, .. }) if NO_OBJECT.contains(&code))
            {
                return Ok(false);
            }
        }
        let written = unless_aborted(&READ_ONLY, device.write(count, device.read(count)?));
        if if_answered(written)? == Some(None) {
            return Ok(false);
        }
    }
    Ok(true)
}
