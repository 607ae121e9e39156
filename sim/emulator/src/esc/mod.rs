//! A device's EtherCAT controller chip: the registers and memory that frames read and write.

mod clock;
mod fmmu;
mod sync_manager;

use std::ops::Range;

pub(crate) use clock::{Clock, Crystal, SHORTEST_CYCLE_NS, Sync0};
pub(crate) use sync_manager::{FEEDS_WATCHDOG, MAILBOX_MODE, MASTER_WRITES};

use crate::bytes::{number, put, word};

const MEMORY_BYTES: usize = 0xF000;
const RAM: usize = 0x1000;

const STATION_ADDRESS: usize = 0x0010;
const LINK_STATUS: usize = 0x0110;
const AL_CONTROL: usize = 0x0120;
const AL_STATUS: usize = 0x0130;
const AL_STATUS_CODE: usize = 0x0134;
const ERROR_COUNTERS: Range<usize> = 0x0300..0x0314;
const WATCHDOG_DIVIDER: usize = 0x0400;
const WATCHDOG_TIME: usize = 0x0420;
const WATCHDOG_STATUS: usize = 0x0440;
const WATCHDOG_COUNTER: usize = 0x0442;
const SII_CONTROL: usize = 0x0502;
const SII_COMMAND: usize = 0x0503;
const SII_ADDRESS: usize = 0x0504;
const SII_DATA: usize = 0x0508;
const PORT_TIMES: usize = 0x0900;
const SYSTEM_TIME: usize = 0x0910;
const RECEIVE_TIME: usize = 0x0918;
const TIME_OFFSET: usize = 0x0920;
const TIME_DELAY: usize = 0x0928;
const TIME_DIFFERENCE: usize = 0x092C;
const SYNC_ACTIVATION: usize = 0x0981;
const SYNC_PENDING: usize = 0x0984;
const SYNC0_START: usize = 0x0990;
const SYNC0_CYCLE: usize = 0x09A0;

/// The registers that keep what a frame writes, but for the sync managers'.
const STORED: [Range<usize>; 18] = [
    STATION_ADDRESS..STATION_ADDRESS + 2,
    0x0100..0x0104,
    0x0108..0x010A,
    AL_CONTROL..AL_CONTROL + 2,
    0x0200..0x0202,
    WATCHDOG_DIVIDER..WATCHDOG_DIVIDER + 2,
    0x0410..0x0412,
    WATCHDOG_TIME..WATCHDOG_TIME + 2,
    0x0500..0x0501,
    SII_CONTROL..SII_DATA + 8,
    fmmu::REGISTERS,
    TIME_OFFSET..TIME_DIFFERENCE,
    0x0930..0x0932,
    0x0934..0x0936,
    0x0980..SYNC_ACTIVATION + 1,
    SYNC0_START..SYNC0_START + 8,
    SYNC0_CYCLE..SYNC0_CYCLE + 10,
    0x0F00..MEMORY_BYTES,
];
/// The registers for which a write is an order, and is not stored.
const TRIGGERS: [Range<usize>; 4] = [
    ERROR_COUNTERS,
    WATCHDOG_COUNTER..WATCHDOG_COUNTER + 2,
    PORT_TIMES..PORT_TIMES + 4,
    SYSTEM_TIME..RECEIVE_TIME,
];

/// What frames have done since the firmware last looked.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Events {
    pub(crate) al_control: Option<u8>,
    pub(crate) outputs: bool,
    pub(crate) sync_managers: bool,
    /// SYNC0 was switched on or off.
    pub(crate) sync0: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum PortError {
    Spoilt,
    /// A frame that an earlier device has marked as spoilt.
    Forwarded,
    LostLink,
}

#[derive(Debug)]
pub(crate) struct Esc {
    memory: Vec<u8>,
    sii: Vec<u8>,
    pub(crate) clock: Clock,
    /// Without this, the chip has only the registers that time a frame at its ports.
    keeps_time: bool,
    pub(crate) events: Events,
    /// How long a frame takes through the rest of the chain and back, if there is any.
    downstream_ns: Option<i64>,
    /// When the watchdog was last fed. `None` once it has expired, and before it is first fed.
    fed_at: Option<i64>,
}

fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}

impl Esc {
    pub(crate) fn new(sii: Vec<u8>, crystal: Crystal, keeps_time: bool, powered_at: i64) -> Self {
        let mut memory = vec![0; MEMORY_BYTES];
        // Type, revision, build, FMMUs, sync managers, kilobytes of RAM, two Ethernet ports, and features.
        let features = if crystal.has_64_bits { 0xFC } else { 0xF4 };
        memory[..10].copy_from_slice(&[0x11, 0, 2, 0, 8, 8, 8, 0x0F, features, 0x01]);
        for (register, value) in
            [(WATCHDOG_DIVIDER, 2498), (0x0410, 1000), (WATCHDOG_TIME, 1000), (SII_CONTROL, 0xC0)]
        {
            put(&mut memory, register, 2, value);
        }
        let clock = Clock::new(crystal, powered_at);
        Self { memory, sii, clock, keeps_time, events: Events::default(), downstream_ns: None, fed_at: None }
    }

    pub(crate) fn register(&self, address: usize) -> u16 {
        word(&self.memory, address)
    }

    pub(crate) fn station_address(&self) -> u16 {
        self.register(STATION_ADDRESS)
    }

    pub(crate) fn connect(&mut self, downstream_ns: Option<i64>) {
        self.downstream_ns = downstream_ns;
        // Port 0 is open, ports 2 and 3 are closed, and port 1 is open if something is plugged in.
        put(&mut self.memory, LINK_STATUS, 2, if downstream_ns.is_some() { 0x5A33 } else { 0x5613 });
    }

    pub(crate) fn show_al_status(&mut self, status: u8, code: u16) {
        self.memory[AL_STATUS] = status;
        put(&mut self.memory, AL_STATUS_CODE, 2, code.into());
    }

    pub(crate) fn feed_watchdog(&mut self, at: i64) {
        self.fed_at = Some(at);
        self.memory[WATCHDOG_STATUS] = 1;
    }

    /// Gives `true` once for each time that the watchdog runs out. A time of zero switches it off.
    pub(crate) fn watchdog_expires(&mut self, now: i64) -> bool {
        let time =
            40 * (i64::from(self.register(WATCHDOG_DIVIDER)) + 2) * i64::from(self.register(WATCHDOG_TIME));
        let expires = self.fed_at.take_if(|fed_at| time > 0 && now - *fed_at > time).is_some();
        if expires {
            self.memory[WATCHDOG_STATUS] = 0;
            self.memory[WATCHDOG_COUNTER] = self.memory[WATCHDOG_COUNTER].saturating_add(1);
        }
        expires
    }

    /// Reads memory for a frame. Like `write`, it says whether the access counts for the working counter.
    pub(crate) fn read(&mut self, address: usize, data: &mut [u8], at: i64) -> bool {
        let access = address..(address + data.len()).min(MEMORY_BYTES);
        if self.lacks(&access) || !self.sync_managers_allow(&access, false) {
            return false;
        }
        if overlap(&access, &(SYSTEM_TIME..SYNC0_CYCLE)) {
            self.show_times(at);
        }
        data[..access.len()].copy_from_slice(&self.memory[access.clone()]);
        self.hand_over_buffers(&access, false, at);
        true
    }

    pub(crate) fn write(&mut self, address: usize, data: &[u8], at: i64) -> bool {
        let access = address..(address + data.len()).min(MEMORY_BYTES);
        if self.lacks(&access) || !self.sync_managers_allow(&access, true) {
            return false;
        }
        let mut counts = TRIGGERS.iter().any(|register| overlap(register, &access));
        for (address, &byte) in access.clone().zip(data) {
            if self.stores(address) {
                (self.memory[address], counts) = (byte, true);
            }
        }
        if address < RAM {
            self.obey(&access, data, at);
        }
        self.hand_over_buffers(&access, true, at);
        counts
    }

    fn lacks(&self, access: &Range<usize>) -> bool {
        access.is_empty() || !self.keeps_time && (SYSTEM_TIME..0x0A00).contains(&access.start)
    }

    pub(crate) fn gives_sync1(&self) -> bool {
        self.memory[SYNC_ACTIVATION] & 0x04 != 0
    }

    /// Counts an error at a `port`, up to 255.
    pub(crate) fn count(&mut self, error: PortError, port: usize) {
        let counter = &mut self.memory[ERROR_COUNTERS.start
            + match error {
                PortError::Spoilt => 2 * port,
                PortError::Forwarded => 8 + port,
                PortError::LostLink => 16 + port,
            }];
        *counter = counter.saturating_add(1);
    }

    fn stores(&self, address: usize) -> bool {
        if sync_manager::REGISTERS.contains(&address) {
            return self.sync_manager_takes(address);
        }
        address >= RAM || STORED.iter().any(|register| register.contains(&address))
    }

    fn set_flag(&mut self, address: usize, flag: u8, on: bool) {
        self.memory[address] = self.memory[address] & !flag | if on { flag } else { 0 };
    }

    /// Does what a write to these registers asks for.
    fn obey(&mut self, access: &Range<usize>, data: &[u8], at: i64) {
        if access.contains(&AL_CONTROL) {
            self.events.al_control = Some(self.memory[AL_CONTROL]);
        }
        if access.contains(&WATCHDOG_COUNTER) {
            self.memory[WATCHDOG_COUNTER] = 0;
        }
        if overlap(access, &(SII_CONTROL..SII_ADDRESS)) {
            self.run_sii_command();
        }
        self.events.sync_managers |= overlap(access, &sync_manager::REGISTERS);
        if access.contains(&PORT_TIMES) {
            self.latch_receive_times(at);
        }
        if access.contains(&SYSTEM_TIME) && access.contains(&(SYSTEM_TIME + 3)) {
            self.compare_time(number(data, SYSTEM_TIME - access.start, 4) as u32, at);
        }
        if access.contains(&SYNC_ACTIVATION) {
            self.switch_sync0(at);
        }
    }

    fn run_sii_command(&mut self) {
        const WRITE_REFUSED: u8 = 0x40;
        let byte = 2 * usize::from(self.register(SII_ADDRESS));
        let mut errors = 0;
        match self.memory[SII_COMMAND] & 7 {
            1 => {
                let stored = self.sii.iter().skip(byte).copied().chain(std::iter::repeat(0xFF));
                self.memory[SII_DATA..SII_DATA + 8]
                    .iter_mut()
                    .zip(stored)
                    .for_each(|(shown, new)| *shown = new);
            }
            2 if self.memory[SII_CONTROL] & 1 == 0 => errors = WRITE_REFUSED,
            2 => put(&mut self.sii, byte, 2, number(&self.memory, SII_DATA, 2)),
            _ => {}
        }
        // The EEPROM is never busy, and reads eight bytes at a time.
        (self.memory[SII_CONTROL], self.memory[SII_COMMAND]) = (0xC0, errors);
    }

    fn latch_receive_times(&mut self, at: i64) {
        put(&mut self.memory, PORT_TIMES, 4, self.clock.local(at));
        put(&mut self.memory, RECEIVE_TIME, 8, self.clock.shown(self.clock.local(at)));
        if let Some(downstream) = self.downstream_ns {
            put(&mut self.memory, PORT_TIMES + 4, 4, self.clock.local(at + downstream));
        }
    }

    fn offset(&self) -> u64 {
        number(&self.memory, TIME_OFFSET, 8)
    }

    /// The system time at which this frame passed the reference clock.
    fn system_time(&self, at: i64) -> u64 {
        self.clock.local(at).wrapping_add(self.offset()).wrapping_sub(number(&self.memory, TIME_DELAY, 4))
    }

    fn show_times(&mut self, at: i64) {
        let now = self.clock.shown(self.system_time(at));
        put(&mut self.memory, SYSTEM_TIME, 8, now);
        self.memory[SYNC_PENDING] = u8::from(matches!(self.clock.sync0, Sync0::Waiting | Sync0::Stuck));
        if let Some(local) = self.clock.next_pulse_local() {
            let next = self.clock.shown(local.wrapping_add(self.offset()));
            put(&mut self.memory, SYNC0_START, 8, next);
        }
    }

    fn compare_time(&mut self, reference: u32, at: i64) {
        let ahead = reference.wrapping_sub(self.system_time(at) as u32) as i32;
        let sign_and_size = u32::from(ahead > 0) << 31 | ahead.unsigned_abs().min(0x7FFF_FFFF);
        put(&mut self.memory, TIME_DIFFERENCE, 4, sign_and_size.into());
        self.clock.steer(at, ahead.into());
    }

    fn switch_sync0(&mut self, at: i64) {
        let wanted = self.memory[SYNC_ACTIVATION] & 3 == 3;
        if wanted == (self.clock.sync0 != Sync0::Off) {
            return;
        }
        self.events.sync0 = true;
        self.clock.sync0 = Sync0::Off;
        if wanted {
            let (start, cycle) = (number(&self.memory, SYNC0_START, 8), number(&self.memory, SYNC0_CYCLE, 4));
            self.clock.start_pulses(at, start, self.offset(), cycle as u32);
        }
    }
}
