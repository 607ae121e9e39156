//! Looks at a bus that no machine file describes. No device goes beyond PRE-OP, so nothing can move.

use dmac_config::{Identity, MOST_DEVICES, Pdo, Profile};
use dmac_drivers::BusFault;

use crate::failure::Failure;
use crate::port::Claim;
use crate::service::{NEVER, Service, Storage};
use crate::startup::dictionary::{Dictionary, NO_OBJECT, READ_ONLY};
use crate::startup::{self, pdos, roll_call};

/// A device as it describes itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Sighting {
    pub name: String,
    /// The device's vendor, product, revision and serial number, all four given.
    pub identity: Identity,
    pub is_drive: bool,
    pub has_clock: bool,
    /// The built-in profile that fits, if one does.
    pub profile: Option<String>,
    /// The PDOs that the device has at present.
    pub outputs: Vec<Pdo>,
    pub inputs: Vec<Pdo>,
}

/// The devices on the bus at this `interface`, in their order. An error gives its cause and remedy.
pub fn scan(interface: &str) -> Result<Vec<Sighting>, String> {
    let scan = || {
        let _claim = Claim::on(interface)?;
        let storage = Storage::new();
        let service = Service::open(&storage, interface, &NEVER)?;
        let sightings = look(&service);
        startup::shut_down(service);
        sightings
    };
    scan().map_err(|failure| failure.describe(interface, &[]))
}

fn look(service: &Service) -> Result<Vec<Sighting>, Failure> {
    let found = service.count_devices()?;
    if usize::from(found) > MOST_DEVICES {
        let message = format!("{found} devices answer, but a bus may have {MOST_DEVICES}; unplug some");
        return Err(Failure::told(BusFault::Extra { found }, message));
    }
    let group = roll_call::call(service, |_, _| Ok(()))?;
    (0..group.len() as u8).map(|device| sight(&roll_call::dictionary(service, &group, device)?)).collect()
}

fn sight(device: &Dictionary) -> Result<Sighting, Failure> {
    let read = if device.has_coe()? { pdos::by_sdo } else { pdos::by_eeprom };
    let mut sighting = Sighting {
        name: device.handle.name().chars().filter(|letter| !letter.is_control()).collect(),
        identity: roll_call::identity(device.handle.identity()),
        is_drive: device.is_cia402()?,
        has_clock: device.handle.dc_support().any(),
        profile: None,
        outputs: read(device, pdos::OUTPUTS)?,
        inputs: read(device, pdos::INPUTS)?,
    };
    for profile in Profile::built_in() {
        let fits = match profile.identity.product {
            Some(_) => {
                roll_call::check_identity(device.device, profile.identity, device.handle.identity()).is_ok()
                    && pdos::difference(&profile.outputs, &sighting.outputs).is_none()
                    && pdos::difference(&profile.inputs, &sighting.inputs).is_none()
            }
            None => sighting.is_drive && sighting.has_clock && takes_maps(device, &profile)?,
        };
        if fits {
            sighting.profile = Some(profile.name);
        }
    }
    Ok(sighting)
}

/// Whether the profile's objects exist, and its PDOs can be written. It writes only what is there already.
fn takes_maps(device: &Dictionary, profile: &Profile) -> Result<bool, Failure> {
    let abort_code = |result: Result<(), Failure>| match result {
        Err(Failure { fault: BusFault::Aborted { code, .. }, .. }) => Ok(Some(code)),
        result => result.map(|()| None),
    };
    for pdo in profile.outputs.iter().chain(&profile.inputs) {
        let count = pdos::count_of(pdo.index);
        for &object in pdo.entries.iter().chain([&count]) {
            if abort_code(device.read_object(object).map(drop))?.is_some_and(|code| NO_OBJECT.contains(&code))
            {
                return Ok(false);
            }
        }
        if abort_code(device.write(count, device.read_object(count)?))?
            .is_some_and(|code| READ_ONLY.contains(&code))
        {
            return Ok(false);
        }
    }
    Ok(true)
}
