//! The sync managers, which guard the mailboxes and the process data in a device's memory.

use std::ops::Range;

use super::{Esc, overlap};
use crate::bytes::word;

pub(super) const REGISTERS: Range<usize> = 0x0800..0x0840;
const COUNT: usize = 8;
const CONTROL: usize = 4;
const STATUS: usize = 5;
const ACTIVATE: usize = 6;
const PDI_CONTROL: usize = 7;

pub(crate) const MAILBOX_MODE: u8 = 0x02;
pub(crate) const MASTER_WRITES: u8 = 0x04;
pub(crate) const FEEDS_WATCHDOG: u8 = 0x40;
const LEAST_MAILBOX_BYTES: usize = 16;
const MAILBOX_FULL: u8 = 0x08;
const REPEAT: u8 = 0x02;

/// How the master has set a sync manager up.
#[derive(Clone, Debug)]
pub(crate) struct SyncManager {
    pub(crate) area: Range<usize>,
    pub(crate) control: u8,
    pub(crate) enabled: bool,
    /// Process data may pass through a single buffer too, but the device then serves that at once.
    is_mailbox: bool,
}

fn register(index: usize, part: usize) -> usize {
    REGISTERS.start + 8 * index + part
}

impl Esc {
    pub(crate) fn sync_manager(&self, index: usize) -> SyncManager {
        let [start, length] = [0, 2].map(|part| usize::from(word(&self.memory, register(index, part))));
        SyncManager {
            area: start..start + length,
            control: self.memory[register(index, CONTROL)],
            enabled: self.memory[register(index, ACTIVATE)] & 1 != 0 && length > 0,
            is_mailbox: self.memory[register(index, CONTROL)] & MAILBOX_MODE != 0
                && index < 2
                && length >= LEAST_MAILBOX_BYTES,
        }
    }

    /// Opens or closes a sync manager for the firmware. A closed one lets no frame at its area.
    pub(crate) fn open_sync_manager(&mut self, index: usize, open: bool) {
        self.set_flag(register(index, PDI_CONTROL), 1, !open);
        if !open {
            self.set_mailbox_full(index, false);
        }
    }

    pub(crate) fn mailbox_is_full(&self, index: usize) -> bool {
        self.memory[register(index, STATUS)] & MAILBOX_FULL != 0
    }

    pub(crate) fn set_mailbox_full(&mut self, index: usize, full: bool) {
        self.set_flag(register(index, STATUS), MAILBOX_FULL, full);
    }

    /// Whether the master has asked for the last message again. The request is acknowledged.
    pub(crate) fn take_repeat_request(&mut self, index: usize) -> bool {
        let [asked, done] =
            [ACTIVATE, PDI_CONTROL].map(|part| self.memory[register(index, part)] & REPEAT != 0);
        self.set_flag(register(index, PDI_CONTROL), REPEAT, asked);
        asked != done
    }

    /// The firmware's view of a sync manager's area.
    pub(crate) fn buffer(&mut self, index: usize) -> &mut [u8] {
        let area = self.sync_manager(index).area;
        self.memory.get_mut(area).unwrap_or_default()
    }

    /// Whether a frame may write this register. An enabled sync manager's place, length and mode are locked.
    pub(super) fn sync_manager_takes(&self, address: usize) -> bool {
        let (index, part) = ((address - REGISTERS.start) / 8, address % 8);
        part == ACTIVATE || part <= CONTROL && self.memory[register(index, ACTIVATE)] & 1 == 0
    }

    pub(super) fn sync_managers_allow(&self, access: &Range<usize>, writing: bool) -> bool {
        (0..COUNT).all(|index| {
            let manager = self.sync_manager(index);
            let is_ready = !manager.is_mailbox || self.mailbox_is_full(index) != writing;
            let is_open = self.memory[register(index, PDI_CONTROL)] & 1 == 0;
            !(manager.enabled && overlap(&manager.area, access))
                || is_open && is_ready && writing == (manager.control & MASTER_WRITES != 0)
        })
    }

    /// Hands over each buffer whose last byte has just been read or written.
    pub(super) fn hand_over_buffers(&mut self, access: &Range<usize>, writing: bool, at: i64) {
        for index in 0..COUNT {
            let manager = self.sync_manager(index);
            if !manager.enabled || !access.contains(&(manager.area.end - 1)) {
                continue;
            }
            if manager.is_mailbox {
                self.set_mailbox_full(index, writing);
            } else if writing {
                self.events.outputs = true;
            }
            if writing && manager.control & FEEDS_WATCHDOG != 0 {
                self.feed_watchdog(at);
            }
        }
    }
}
