//! A device's object dictionary, by SDO, and its EEPROM.

use std::ops::Deref;

use dmac_config::Object;
use dmac_drivers::BusFault;
use ethercrab::error::{Error, MailboxError, TimeoutError};
use ethercrab::{EtherCrabWireReadSized, SubDevice, SubDeviceRef};

use crate::failure::Failure;
use crate::service::{Service, unanswered};

/// How often a transfer is tried, since a lost frame or an emergency message costs it its answer.
const SDO_ATTEMPTS: u32 = 4;
const MAILBOX_PROTOCOLS_WORD: u16 = 0x1C;
const COE: u16 = 0x04;

pub(crate) const NO_OBJECT: [u32; 2] = [0x0602_0000, 0x0609_0011];
pub(crate) const READ_ONLY: [u32; 2] = [0x0601_0000, 0x0601_0002];

pub(crate) struct Dictionary<'a, 's, S = &'a SubDevice> {
    pub(crate) service: &'a Service<'s>,
    pub(crate) device: u8,
    pub(crate) handle: SubDeviceRef<'a, S>,
}

impl<S: Deref<Target = SubDevice>> Dictionary<'_, '_, S> {
    pub(crate) fn eeprom<T: EtherCrabWireReadSized>(&self, word: u16) -> Result<T, Failure> {
        self.service.run(self.handle.eeprom_read(&self.service.main, word)).map_err(unanswered(self.device))
    }

    pub(crate) fn has_coe(&self) -> Result<bool, Failure> {
        Ok(self.eeprom::<u16>(MAILBOX_PROTOCOLS_WORD)? & COE != 0)
    }

    pub(crate) fn read<T: EtherCrabWireReadSized>(&self, index: u16, sub: u8) -> Result<T, Failure> {
        self.transfer(index, sub, || self.service.run(self.handle.sdo_read(index, sub)))
    }

    /// Reads an object, or gives `None` if the device has no such object.
    pub(crate) fn read_if_there<T: EtherCrabWireReadSized>(
        &self,
        index: u16,
        sub: u8,
    ) -> Result<Option<T>, Failure> {
        unless_aborted(&NO_OBJECT, self.read(index, sub))
    }

    pub(crate) fn read_object(&self, Object { index, sub, bits }: Object) -> Result<u32, Failure> {
        match bits {
            ..=8 => self.read::<u8>(index, sub).map(u32::from),
            9..=16 => self.read::<u16>(index, sub).map(u32::from),
            _ => self.read(index, sub),
        }
    }

    pub(crate) fn write(&self, Object { index, sub, bits }: Object, value: u32) -> Result<(), Failure> {
        let bytes = value.to_le_bytes();
        let bytes = &bytes[..usize::from(bits.div_ceil(8)).min(4)];
        self.transfer(index, sub, || self.service.run(self.handle.sdo_write(index, sub, bytes)))
    }

    /// Whether object 0x1000 names the profile for drives.
    pub(crate) fn is_cia402(&self) -> Result<bool, Failure> {
        Ok(self.has_coe()? && self.read_if_there::<u32>(0x1000, 0)?.is_some_and(|kind| kind & 0xFFFF == 402))
    }

    fn transfer<T>(&self, index: u16, sub: u8, attempt: impl Fn() -> Result<T, Error>) -> Result<T, Failure> {
        let (device, object, mut attempts) = (self.device, Object { index, sub, bits: 0 }, 1);
        loop {
            let (fault, predicate) = match attempt() {
                Ok(value) => return Ok(value),
                Err(Error::Mailbox(MailboxError::Aborted { code, address, sub_index }))
                    if (address, sub_index) == (index, sub) || attempts == SDO_ATTEMPTS =>
                {
                    return Err(BusFault::Aborted { device, index, sub, code: code.into() }.into());
                }
                Err(Error::Mailbox(MailboxError::NoReadMailbox | MailboxError::NoWriteMailbox)) => (
                    BusFault::Unfit { device },
                    format!(
                        "has no mailbox for object {object}; give it `maps = \"fixed\"` and no `startup`"
                    ),
                ),
                Err(_) if attempts < SDO_ATTEMPTS => {
                    attempts += 1;
                    continue;
                }
                Err(Error::Timeout(TimeoutError::Pdu)) => return Err(BusFault::Silent.into()),
                Err(error) => (
                    BusFault::Mute { device },
                    format!("gives no proper answer for object {object} ({error}); switch it off and on"),
                ),
            };
            return Err(Failure::about(device, fault, predicate));
        }
    }
}

/// Turns a transfer that was aborted with one of these `codes` into `None`.
pub(crate) fn unless_aborted<T>(codes: &[u32], result: Result<T, Failure>) -> Result<Option<T>, Failure> {
    match result {
        Err(Failure { fault: BusFault::Aborted { code, .. }, .. }) if codes.contains(&code) => Ok(None),
        result => result.map(Some),
    }
}
