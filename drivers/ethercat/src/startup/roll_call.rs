//! Finds out who is on the bus, and takes them to PRE-OP if they are the right ones.

use dmac_config::{Bus, Identity, MOST_DEVICES};
use dmac_drivers::BusFault;
use dmac_realtime::now_ns;
use ethercrab::error::{Error, TimeoutError};
use ethercrab::{SubDeviceGroup, SubDeviceIdentity};

use super::dictionary::Dictionary;
use super::{MOST_PROCESS_BYTES, Memory};
use crate::esc;
use crate::failure::Failure;
use crate::service::{Service, unanswered};

pub(crate) type Group = SubDeviceGroup<MOST_DEVICES, MOST_PROCESS_BYTES>;

/// Counts the devices before anything is written, so that a wrong bus is left as it is and signs of a restart remain.
pub(super) fn count(service: &Service, bus: &Bus, memory: &mut Memory) -> Result<(), Failure> {
    let (found, listed) = (service.count_devices()?, bus.devices.len() as u8);
    if found > listed.into() {
        return Err(BusFault::Extra { found }.into());
    } else if found < listed.into() {
        let (device, fault) = (found as u8, BusFault::Unreachable { device: found as u8 });
        let predicate = format!(
            "is missing, since only {found} of {listed} devices answer; check its cable and its power, or \
             compare the machine file with `dmac scan`"
        );
        return Err(Failure::about(device, fault, predicate));
    }
    for device in (0..listed).filter(|_| !memory.identities.is_empty()) {
        let address: u16 = service.read(device, esc::STATION_ADDRESS)?;
        let has_restarted = !memory.was_reset && service.al_status(device)?.state == esc::INIT;
        if address != esc::station(device) && (esc::station(0)..esc::station(listed)).contains(&address) {
            // Like drives without serial numbers differ in nothing else.
            return Err(BusFault::Moved { device }.into());
        } else if address != esc::station(device) || has_restarted {
            memory.maybe_restarted |= 1 << device;
        }
    }
    memory.was_reset = true;
    Ok(())
}

/// Gives each device its address, mailboxes and clock. None leaves INIT unless `admit` takes them all.
pub(crate) fn call(
    service: &Service,
    mut admit: impl FnMut(u8, SubDeviceIdentity) -> Result<(), Failure>,
) -> Result<Group, Failure> {
    let (mut place, mut refusal) = (0, None);
    let called =
        service.run(service.main.init::<MOST_DEVICES, _>(now_ns, Group::default(), |group, device| {
            refusal = admit(place, device.identity()).err();
            place += 1;
            if refusal.is_some() { Err(Error::UnknownSubDevice) } else { Ok(group) }
        }));
    called.map_err(|error| refusal.unwrap_or_else(|| blame(service, error, place > 0)))
}

/// Finds the device that is behind an error of ethercrab's, since those name none.
fn blame(service: &Service, error: Error, were_admitted: bool) -> Failure {
    let state = if were_admitted { esc::PRE_OP } else { esc::INIT };
    if matches!(error, Error::StateTransition | Error::Timeout(TimeoutError::StateTransition)) {
        for device in 0..service.main.num_subdevices() as u8 {
            if let Some(status) = service.al_status(device).ok().filter(|status| !status.is(state)) {
                return BusFault::Stuck { device, state, code: status.code }.into();
            }
        }
    }
    match error {
        Error::Timeout(TimeoutError::Pdu) => BusFault::Silent.into(),
        _ => Failure::told(
            BusFault::Silent,
            format!(
                "the devices cannot be identified ({error}); check the cables, and that each enters by its IN port"
            ),
        ),
    }
}

pub(crate) fn dictionary<'a, 's>(
    service: &'a Service<'s>,
    group: &'a Group,
    device: u8,
) -> Result<Dictionary<'a, 's>, Failure> {
    let handle = group.subdevice(&service.main, device.into()).map_err(unanswered(device))?;
    Ok(Dictionary { service, device, handle })
}

pub(crate) fn identity(found: SubDeviceIdentity) -> Identity {
    let [vendor, product, revision, serial] = numbers(found).map(Some);
    Identity { vendor, product, revision, serial }
}

fn numbers(found: SubDeviceIdentity) -> [u32; 4] {
    [found.vendor_id, found.product_id, found.revision, found.serial]
}

pub(crate) fn check_identity(device: u8, wanted: Identity, found: SubDeviceIdentity) -> Result<(), Failure> {
    let wanted = [wanted.vendor, wanted.product, wanted.revision, wanted.serial];
    for ((key, wanted), number) in
        ["vendor", "product", "revision", "serial"].iter().zip(wanted).zip(numbers(found))
    {
        if let Some(wanted) = wanted.filter(|&wanted| wanted != number) {
            let predicate = format!(
                "is the wrong device: its `{key}` is {number:#X}, not {wanted:#X}; check the order of the \
                 cables, or correct the machine file as `dmac scan` shows"
            );
            return Err(Failure::about(device, wrong(device, found), predicate));
        }
    }
    Ok(())
}

pub(super) fn wrong(device: u8, found: SubDeviceIdentity) -> BusFault {
    BusFault::Wrong { device, vendor: found.vendor_id, product: found.product_id }
}
