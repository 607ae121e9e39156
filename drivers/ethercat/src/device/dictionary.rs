//! A device's objects, by SDO.

use dmac_config::{Download, Object};
use dmac_drivers::BusFault;

use super::Device;
use crate::failure::Failure;

pub(crate) const NO_OBJECT: [u32; 2] = [0x0602_0000, 0x0609_0011];
pub(crate) const READ_ONLY: [u32; 2] = [0x0601_0000, 0x0601_0002];

const DOWNLOAD: u8 = 0x21;
const UPLOAD: u8 = 0x40;
const EXPEDITED: u8 = 0x02;
const COMPLETE_ACCESS: u8 = 0x10;

impl Device<'_, '_> {
    /// Reads an object's bytes, as far as one message holds them.
    pub(crate) fn upload(&self, index: u16, sub: u8, complete_access: bool) -> Result<Vec<u8>, Failure> {
        let command = UPLOAD | if complete_access { COMPLETE_ACCESS } else { 0 };
        let (command, mut data) =
            self.request(command, (index, sub), &[0; 4], |command| command >> 5 == 2)?;
        if command & EXPEDITED != 0 {
            data.truncate(4 - usize::from(command >> 2 & 3));
            return Ok(data);
        }
        let (size, rest) = data.split_first_chunk().unwrap_or((&[0; 4], &[]));
        Ok(rest.iter().take(u32::from_le_bytes(*size) as usize).copied().collect())
    }

    pub(crate) fn download(
        &self,
        index: u16,
        sub: u8,
        data: &[u8],
        complete_access: bool,
    ) -> Result<(), Failure> {
        let (command, mut body) = match data.len() {
            length @ 1..=4 => (EXPEDITED | (4 - length as u8) << 2, data.to_vec()),
            length => (0, [&(length as u32).to_le_bytes(), data].concat()),
        };
        body.resize(body.len().max(4), 0);
        let command = DOWNLOAD | command | if complete_access { COMPLETE_ACCESS } else { 0 };
        self.request(command, (index, sub), &body, |command| command >> 5 == 3).map(drop)
    }

    /// Reads up to 32 bits of an object.
    pub(crate) fn read(&self, Object { index, sub, bits }: Object) -> Result<u32, Failure> {
        let bytes = self.upload(index, sub, false)?;
        Ok(bytes
            .iter()
            .take(usize::from(bits.div_ceil(8)).min(4))
            .rfold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    /// Reads an object, or gives `None` if the device has no such object.
    pub(crate) fn read_if_there(&self, object: Object) -> Result<Option<u32>, Failure> {
        unless_aborted(&NO_OBJECT, self.read(object))
    }

    pub(crate) fn write(&self, Object { index, sub, bits }: Object, value: u32) -> Result<(), Failure> {
        self.download(index, sub, &value.to_le_bytes()[..usize::from(bits.div_ceil(8)).min(4)], false)
    }

    /// Writes an object unless it has this value already, and says whether it did. Some drives keep every write in an
    /// EEPROM, which wears out.
    pub(crate) fn update(&self, Object { index, sub, bits }: Object, value: u32) -> Result<bool, Failure> {
        let data = value.to_le_bytes()[..usize::from(bits.div_ceil(8)).min(4)].to_vec();
        self.update_bytes(&Download { index, sub, data, complete_access: false })
    }

    pub(crate) fn update_bytes(&self, wanted: &Download) -> Result<bool, Failure> {
        let Download { index, sub, ref data, complete_access } = *wanted;
        if if_answered(self.upload(index, sub, complete_access))?.as_ref() == Some(data) {
            return Ok(false);
        }
        self.download(index, sub, data, complete_access).map(|()| true)
    }

    /// Whether object 0x1000 names the profile for drives.
    pub(crate) fn is_cia402(&self) -> Result<bool, Failure> {
        Ok(self.has_coe()
            && self.read_if_there(Object::from_word(0x1000_0020))?.is_some_and(|kind| kind & 0xFFFF == 402))
    }
}

/// Turns a transfer that was aborted with one of these `codes` into `None`.
pub(crate) fn unless_aborted<T>(codes: &[u32], result: Result<T, Failure>) -> Result<Option<T>, Failure> {
    match result {
        Err(Failure { fault: BusFault::Aborted { code, .. }, .. }) if codes.contains(&code) => Ok(None),
        result => result.map(Some),
    }
}

/// Turns a transfer that was aborted for any reason into `None`.
pub(crate) fn if_answered<T>(result: Result<T, Failure>) -> Result<Option<T>, Failure> {
    match result {
        Err(Failure { fault: BusFault::Aborted { .. }, .. }) => Ok(None),
        result => result.map(Some),
    }
}
