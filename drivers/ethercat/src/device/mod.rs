//! One device between INIT and PRE-OP: who it is, its EEPROM, its mailbox and its objects.

pub(crate) mod dictionary;
pub(crate) mod eeprom;
mod mailbox;
pub(crate) mod pdos;
pub(crate) mod roll_call;

use std::thread;
use std::time::{Duration, Instant};

use dmac_config::{Identity, SyncManager, Traffic};
use dmac_drivers::BusFault;

use self::eeprom::Eeprom;
use self::mailbox::Mailbox;
use crate::esc;
use crate::failure::Failure;
use crate::service::Service;

/// The time that device descriptions usually allow for a change of state, of which the way to OP is the longest.
const STATE_PATIENCE: Duration = Duration::from_secs(10);
pub(crate) const POLL: Duration = Duration::from_millis(2);

/// A device that has answered the roll call.
pub(crate) struct Device<'a, 's> {
    pub(crate) service: &'a Service<'s>,
    pub(crate) place: u8,
    pub(crate) name: String,
    pub(crate) identity: Identity,
    /// The bytes of its distributed clock, or `None` if it has none.
    pub(crate) clock_bytes: Option<usize>,
    pub(crate) sync_managers: Vec<SyncManager>,
    /// The mailbox, once a device with CoE is in PRE-OP.
    mailbox: Option<Mailbox>,
}

impl<'a, 's> Device<'a, 's> {
    pub(crate) fn eeprom(&self) -> Eeprom<'a, 's> {
        Eeprom { service: self.service, device: self.place }
    }

    pub(crate) fn has_coe(&self) -> bool {
        self.mailbox.is_some()
    }

    /// Opens the mailbox and asks for PRE-OP. The sync managers that are `given` take the place of the EEPROM's.
    pub(crate) fn wake(&mut self, given: &[SyncManager]) -> Result<(), Failure> {
        let (header, mut managers) = (self.eeprom().header()?, given.to_vec());
        if managers.is_empty() {
            managers = self.eeprom().sync_managers(&header)?;
        }
        let mailbox = |traffic| (0..).zip(&managers).find(|(_, manager)| manager.traffic() == Some(traffic));
        if let (Some(requests), Some(replies)) = (mailbox(Traffic::Requests), mailbox(Traffic::Replies)) {
            for (number, manager) in [requests, replies] {
                self.set_sync_manager(number, manager)?;
            }
            // An EEPROM with no word of a mailbox says nothing of its protocols either.
            let has_coe = header.has_coe || header.mailboxes.is_none();
            self.mailbox = has_coe.then(|| Mailbox::new(*requests.1, replies.0, *replies.1));
        }
        self.sync_managers = managers;
        self.eeprom().hand_over()?;
        self.service.write(self.place, esc::AL_CONTROL, u16::from(esc::PRE_OP))
    }

    pub(crate) fn set_sync_manager(&self, number: u8, manager: &SyncManager) -> Result<(), Failure> {
        let ([low, high], [bytes_low, bytes_high]) =
            (manager.address.to_le_bytes(), manager.bytes.to_le_bytes());
        let registers =
            [low, high, bytes_low, bytes_high, manager.control, 0, u8::from(manager.bytes > 0), 0];
        self.service.write(self.place, esc::sync_manager(number), registers)
    }
}

/// Waits until the first `count` devices are in the `state` that they have been asked for.
pub(crate) fn await_state(service: &Service, count: usize, state: u8) -> Result<(), Failure> {
    let deadline = Instant::now() + STATE_PATIENCE;
    (0..count as u8).try_for_each(|device| {
        loop {
            match service.al_status(device)? {
                status if status.is(state) => return Ok(()),
                status if status.state == esc::INIT && state > esc::PRE_OP => {
                    return Err(BusFault::Restarted { device }.into());
                }
                status if status.error || Instant::now() > deadline => {
                    return Err(BusFault::Stuck { device, state, code: status.code }.into());
                }
                _ => thread::sleep(POLL),
            }
        }
    })
}
