//! What a device's EEPROM says of its mailbox, its sync managers and its PDOs.

use std::time::{Duration, Instant};

use dmac_config::{Object, Pdo, SyncManager, Traffic};
use dmac_drivers::BusFault;

use crate::esc;
use crate::failure::Failure;
use crate::service::Service;

const MAILBOX_WORD: u16 = 0x18;
const FIRST_CATEGORY_WORD: u16 = 0x40;
const SYNC_MANAGERS: u16 = 41;
const LAST_CATEGORY: u16 = 0xFFFF;
const COE: u16 = 0x04;
/// The data type of a signed number of 16 bits.
const INT: u8 = 3;
/// A PDO that the EEPROM gives no sync manager is not in use.
const MOST_SYNC_MANAGERS: u8 = 16;
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
pub(crate) struct Eeprom<'a, 's> {
    pub(super) service: &'a Service<'s>,
    pub(super) device: u8,
}

pub(super) struct Header {
    /// The mailboxes for requests and for replies.
    pub(super) mailboxes: Option<[SyncManager; 2]>,
    pub(super) has_coe: bool,
}

/// The PDOs that are in use in one direction, and which of their objects are signed numbers.
#[derive(Default)]
pub(crate) struct Listed {
    pub(crate) pdos: Vec<Pdo>,
    pub(crate) signed: Vec<Object>,
}

fn word(bytes: &[u8], index: usize) -> u16 {
    u16::from_le_bytes([bytes[2 * index], bytes[2 * index + 1]])
}

impl Eeprom<'_, '_> {
    pub(super) fn header(&self) -> Result<Header, Failure> {
        let bytes = self.read(MAILBOX_WORD, 5)?;
        let mailbox = |first, control| SyncManager {
            address: word(&bytes, first),
            bytes: word(&bytes, first + 1),
            control,
        };
        let mailboxes = [mailbox(0, 0x26), mailbox(2, 0x22)];
        let is_sound = |mailbox: &SyncManager| {
            mailbox.address >= esc::PROCESS_RAM && (16..=1486).contains(&mailbox.bytes)
        };
        Ok(Header {
            mailboxes: mailboxes.iter().all(is_sound).then_some(mailboxes),
            has_coe: word(&bytes, 4) & COE != 0,
        })
    }

    /// Lists the sync managers. Where the EEPROM has no such list, its header still gives the mailboxes.
    pub(super) fn sync_managers(&self, header: &Header) -> Result<Vec<SyncManager>, Failure> {
        let manager = |record: &[u8]| {
            // The last byte says what passes: 1 and 2 are the mailboxes, and old devices leave it at 0.
            let bytes = match (record[7], header.mailboxes) {
                (1, Some([mailbox, _])) | (2, Some([_, mailbox])) => mailbox.bytes,
                (1 | 2, None) => word(record, 1),
                (0, Some(mailboxes)) => {
                    mailboxes.iter().find(|it| it.address == word(record, 0)).map_or(0, |it| it.bytes)
                }
                _ => 0,
            };
            SyncManager { address: word(record, 0), bytes, control: record[4] }
        };
        let listed: Vec<_> = self
            .category(SYNC_MANAGERS)?
            .chunks_exact(8)
            .take(MOST_SYNC_MANAGERS.into())
            .map(manager)
            .collect();
        Ok(if listed.is_empty() { header.mailboxes.into_iter().flatten().collect() } else { listed })
    }

    pub(crate) fn pdos(&self, traffic: Traffic) -> Result<Listed, Failure> {
        let bytes = self.category(if traffic == Traffic::Outputs { 51 } else { 50 })?;
        // A PDO's head and each of its entries take eight bytes.
        let (mut records, mut listed) = (bytes.chunks_exact(8), Listed::default());
        while let Some(head) = records.next() {
            let mut pdo = Pdo { index: word(head, 0), sync_manager: Some(head[3]), ..Pdo::default() };
            for record in records.by_ref().take(head[2].into()) {
                let entry = Object { index: word(record, 0), sub: record[2], bits: record[5] };
                pdo.entries.push(entry);
                listed.signed.extend((record[4] == INT).then_some(entry));
            }
            listed.pdos.extend((head[3] < MOST_SYNC_MANAGERS).then_some(pdo));
        }
        Ok(listed)
    }

    /// Leaves the EEPROM to the device's own processor, which may read it at a change of state.
    pub(crate) fn hand_over(&self) -> Result<(), Failure> {
        self.service.write(self.device, esc::EEPROM_OWNER, 1_u8)
    }

    /// Gives the contents of every category of this `kind`.
    fn category(&self, kind: u16) -> Result<Vec<u8>, Failure> {
        let (mut start, mut contents) = (FIRST_CATEGORY_WORD, Vec::new());
        loop {
            let head = self.read(start, 2)?;
            let (found, words) = (word(&head, 0), word(&head, 1));
            let end = start.checked_add(2).and_then(|first| first.checked_add(words));
            let Some(end) =
                end.filter(|&end| found != LAST_CATEGORY && (found, words) != (0, 0) && end < 0x7FF0)
            else {
                return Ok(contents);
            };
            if found == kind {
                contents.extend(self.read(start + 2, words)?);
            }
            start = end;
        }
    }

    fn read(&self, first: u16, words: u16) -> Result<Vec<u8>, Failure> {
        const TAKE_BACK: u8 = 2;
        const READ: u8 = 0x01;
        const BUSY: u16 = 0x8000;
        const NO_ANSWER: u16 = 0x2000;
        let (Self { service, device }, mut bytes) = (*self, Vec::new());
        [TAKE_BACK, 0].into_iter().try_for_each(|owner| service.write(device, esc::EEPROM_OWNER, owner))?;
        // Every chip gives at least two words at a time.
        for address in (first..first + words).step_by(2) {
            let ([low, high], deadline) = (address.to_le_bytes(), Instant::now() + PATIENCE);
            service.write(device, esc::EEPROM_CONTROL, [0, READ, low, high, 0, 0])?;
            loop {
                let registers: [u8; 10] = service.read(device, esc::EEPROM_CONTROL)?;
                match word(&registers, 0) & (BUSY | NO_ANSWER) {
                    0 => break bytes.extend(&registers[6..]),
                    NO_ANSWER => return Err(BusFault::Mute { device }.into()),
                    _ if Instant::now() > deadline => return Err(BusFault::Mute { device }.into()),
                    _ => {}
                }
            }
        }
        bytes.truncate(2 * usize::from(words));
        Ok(bytes)
    }
}
