//! The registers of an EtherCAT slave controller that we use ourselves.

pub(crate) const TYPE: u16 = 0x0000;
pub(crate) const FMMU_COUNT: u16 = 0x0004;
pub(crate) const STATION_ADDRESS: u16 = 0x0010;
pub(crate) const AL_CONTROL: u16 = 0x0120;
pub(crate) const AL_STATUS: u16 = 0x0130;
pub(crate) const ERROR_COUNTERS: u16 = 0x0300;
pub(crate) const WATCHDOG_DIVIDER: u16 = 0x0400;
pub(crate) const WATCHDOG_TIME: u16 = 0x0420;
pub(crate) const EEPROM_OWNER: u16 = 0x0500;
pub(crate) const EEPROM_CONTROL: u16 = 0x0502;
pub(crate) const SYSTEM_TIME: u16 = 0x0910;
pub(crate) const TIME_DIFFERENCE: u16 = 0x092C;
pub(crate) const SYNC_ACTIVATION: u16 = 0x0981;
pub(crate) const SYNC0_START: u16 = 0x0990;
pub(crate) const SYNC0_CYCLE: u16 = 0x09A0;
pub(crate) const SYNC1_DELAY: u16 = 0x09A4;
pub(crate) const PROCESS_RAM: u16 = 0x1000;

pub(crate) const INIT: u8 = 1;
pub(crate) const PRE_OP: u8 = 2;
pub(crate) const SAFE_OP: u8 = 4;
pub(crate) const OP: u8 = 8;

pub(crate) fn fmmu(number: u8) -> u16 {
    0x0600 + 16 * u16::from(number)
}

pub(crate) fn sync_manager(number: u8) -> u16 {
    0x0800 + 8 * u16::from(number)
}

/// The address that ethercrab gives to the device at a place.
pub(crate) fn station(device: u8) -> u16 {
    0x1000 + u16::from(device)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AlStatus {
    pub(crate) state: u8,
    pub(crate) error: bool,
    pub(crate) code: u16,
}

impl AlStatus {
    /// The bytes from the status register to the end of the status code.
    pub(crate) const BYTES: usize = 6;

    pub(crate) fn from_bytes([status, _, _, _, low, high]: [u8; Self::BYTES]) -> Self {
        Self { state: status & 0x0F, error: status & 0x10 != 0, code: u16::from_le_bytes([low, high]) }
    }

    pub(crate) fn is(self, state: u8) -> bool {
        self.state == state && !self.error
    }
}
