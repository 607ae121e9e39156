//! Finds out who is on the bus.

use dmac_config::{Identity, MOST_DEVICES, Profile};
use dmac_drivers::BusFault;
use dmac_realtime::now_ns;
use ethercrab::error::{Error, TimeoutError};
use ethercrab::{DcSupport, SubDeviceGroup};

use super::Device;
use crate::esc;
use crate::failure::Failure;
use crate::service::Service;

/// Sends every device to INIT, and gives it its address and its clock's offset and delay.
pub(crate) fn call<'a, 's>(service: &'a Service<'s>) -> Result<Vec<Device<'a, 's>>, Failure> {
    let mut devices = Vec::new();
    let group = SubDeviceGroup::<MOST_DEVICES, 0>::default();
    let called = service.run(service.main.init::<MOST_DEVICES, _>(now_ns, group, |group, device| {
        let found = device.identity();
        let [vendor, product, revision, serial] =
            [found.vendor_id, found.product_id, found.revision, found.serial].map(Some);
        devices.push(Device {
            service,
            place: devices.len() as u8,
            name: device.name().chars().filter(|letter| !letter.is_control()).collect(),
            identity: Identity { vendor, product, revision, serial },
            clock_bytes: match device.dc_support() {
                DcSupport::None => None,
                DcSupport::Bits64 => Some(8),
                DcSupport::Bits32 | DcSupport::RefOnly => Some(4),
            },
            sync_managers: Vec::new(),
            mailbox: None,
        });
        // ethercrab would go on to set the devices up from their EEPROMs alone, so the last one stops it.
        if devices.len() < service.main.num_subdevices() { Ok(group) } else { Err(Error::UnknownSubDevice) }
    }));
    if let Err(error) = called
        && error != Error::UnknownSubDevice
    {
        return Err(blame(service, error));
    }
    // Many terminals say that they have a clock, and can only time a frame's way.
    for device in devices.iter_mut().filter(|device| device.clock_bytes.is_some()) {
        if service.fetch(device.place, esc::TIME_DIFFERENCE, 4)?.is_none() {
            device.clock_bytes = None;
        }
    }
    Ok(devices)
}

/// Finds the device that is behind an error of ethercrab's, since those name none.
fn blame(service: &Service, error: Error) -> Failure {
    let state = esc::INIT;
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

impl Device<'_, '_> {
    pub(crate) fn fits(&self, profile: &Profile) -> Result<(), Failure> {
        let is_relative =
            self.identity.product.is_some_and(|product| profile.other_products.contains(&product));
        self.expect(Identity {
            product: profile.identity.product.filter(|_| !is_relative),
            ..profile.identity
        })
    }

    pub(crate) fn expect(&self, wanted: Identity) -> Result<(), Failure> {
        let numbers = |it: Identity| [it.vendor, it.product, it.revision, it.serial];
        let pairs = numbers(wanted).into_iter().zip(numbers(self.identity));
        for (key, pair) in ["vendor", "product", "revision", "serial"].iter().zip(pairs) {
            if let (Some(wanted), Some(number)) = pair
                && wanted != number
            {
                return Err(self.wrong(&format!(
                    "its `{key}` is {number:#X}, not {wanted:#X}; check the order of the cables, or correct the \
                     machine file as `dmac scan` shows"
                )));
            }
        }
        Ok(())
    }

    pub(crate) fn wrong(&self, why: &str) -> Failure {
        let (device, vendor, product) =
            (self.place, self.identity.vendor.unwrap_or(0), self.identity.product.unwrap_or(0));
        Failure::about(
            device,
            BusFault::Wrong { device, vendor, product },
            format!("is the wrong device: {why}"),
        )
    }
}
