//! CoE messages to and from a device. ethercrab's own mailbox can be set up only from the EEPROM, and panics at an
//! emergency message.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU16};
use std::thread;
use std::time::{Duration, Instant};

use dmac_config::SyncManager;
use dmac_drivers::BusFault;

use super::Device;
use crate::esc;
use crate::failure::Failure;

const HEADER_BYTES: usize = 6;
const COE: u8 = 3;
const EMERGENCY: u8 = 1;
const SDO_REQUEST: u8 = 2;
const SDO_RESPONSE: u8 = 3;
/// The top three bits of an abort's command byte. Some devices leave the others as the request had them.
const ABORT: u8 = 4;
const FULL: u8 = 0x08;
/// How often a request is made, since a lost frame can cost it its answer.
const ATTEMPTS: u32 = 4;
const PATIENCE: Duration = Duration::from_secs(1);
const NAP: Duration = Duration::from_micros(200);

pub(super) struct Mailbox {
    requests: SyncManager,
    replies: SyncManager,
    /// The register that says whether a reply is waiting.
    reply_status: u16,
    /// Numbers the requests from 1 to 7, by which a device tells a new one from a repeated one.
    counter: AtomicU8,
    last_emergency: AtomicU16,
}

impl Mailbox {
    pub(super) fn new(requests: SyncManager, number: u8, replies: SyncManager) -> Self {
        Self {
            requests,
            replies,
            reply_status: esc::sync_manager(number) + 5,
            counter: 0.into(),
            last_emergency: 0.into(),
        }
    }
}

impl Device<'_, '_> {
    /// Gives the code of the last emergency message, with any that is still waiting. 0 if there has been none.
    pub(crate) fn last_emergency(&self) -> u16 {
        let Some(mailbox) = &self.mailbox else { return 0 };
        _ = self.drain(mailbox);
        mailbox.last_emergency.load(Relaxed)
    }

    /// Makes an SDO request, and gives the response's command byte and what follows its sub-index. `fits` knows the
    /// command bytes that can answer it.
    pub(super) fn request(
        &self,
        command: u8,
        (index, sub): (u16, u8),
        data: &[u8],
        fits: fn(u8) -> bool,
    ) -> Result<(u8, Vec<u8>), Failure> {
        let (device, [low, high]) = (self.place, index.to_le_bytes());
        let Some(mailbox) = &self.mailbox else {
            let predicate = format!(
                "has no mailbox for object {index:#06X}:{sub:02X}; give it `maps = \"fixed\"` and no `startup`"
            );
            return Err(Failure::unfit(device, predicate));
        };
        let body = [&[0, SDO_REQUEST << 4, command, low, high, sub], data].concat();
        if HEADER_BYTES + body.len() > mailbox.requests.bytes.into() {
            return Err(Failure::unfit(
                device,
                format!("has too small a mailbox for object {index:#06X}:{sub:02X}; write it in parts"),
            ));
        }
        for _ in 0..ATTEMPTS {
            self.drain(mailbox)?;
            self.post(mailbox, &body)?;
            let deadline = Instant::now() + PATIENCE;
            while Instant::now() < deadline {
                match self.take_mail(mailbox)?.as_deref() {
                    None => thread::sleep(NAP),
                    Some([]) => break,
                    Some([_, _, command, a, b, c, w, x, y, z, ..])
                        if command >> 5 == ABORT && [*a, *b, *c] == [low, high, sub] =>
                    {
                        return Err(BusFault::Aborted {
                            device,
                            index,
                            sub,
                            code: u32::from_le_bytes([*w, *x, *y, *z]),
                        }
                        .into());
                    }
                    Some([_, service, command, a, b, c, rest @ ..])
                        if service >> 4 == SDO_RESPONSE
                            && [*a, *b, *c] == [low, high, sub]
                            && fits(*command) =>
                    {
                        return Ok((*command, rest.to_vec()));
                    }
                    Some(_) => {}
                }
            }
        }
        let predicate =
            format!("gives no proper answer for object {index:#06X}:{sub:02X}; switch it off and on");
        Err(Failure::about(device, BusFault::Mute { device }, predicate))
    }

    /// Posts a request. A mailbox that is full does not take it, and the request then goes unanswered.
    fn post(&self, mailbox: &Mailbox, body: &[u8]) -> Result<(), Failure> {
        let counter = mailbox.counter.load(Relaxed) % 7 + 1;
        mailbox.counter.store(counter, Relaxed);
        let [low, high] = (body.len() as u16).to_le_bytes();
        let mut message = [&[low, high, 0, 0, 0, COE | counter << 4], body].concat();
        // Only its last byte hands the mailbox over.
        message.resize(mailbox.requests.bytes.into(), 0);
        self.service.offer(self.place, mailbox.requests.address, &message)
    }

    /// Empties the mailbox of old replies and emergencies, of which a device keeps only a few.
    fn drain(&self, mailbox: &Mailbox) -> Result<(), Failure> {
        for _ in 0..16 {
            if self.take_mail(mailbox)?.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Takes the message that is waiting, if one is. It is empty if its frame was lost, or if it is not CoE.
    fn take_mail(&self, mailbox: &Mailbox) -> Result<Option<Vec<u8>>, Failure> {
        if self.service.read::<u8>(self.place, mailbox.reply_status)? & FULL == 0 {
            return Ok(None);
        }
        let message = self.service.fetch(self.place, mailbox.replies.address, mailbox.replies.bytes)?;
        let body = match message.as_deref().and_then(<[u8]>::split_first_chunk) {
            Some((&[low, high, _, _, _, kind], body)) if kind & 0x0F == COE => {
                body.get(..u16::from_le_bytes([low, high]).into()).unwrap_or(body)
            }
            _ => &[],
        };
        if let [_, service, low, high, ..] = *body
            && service >> 4 == EMERGENCY
            // A code of zero says that the error is over.
            && [low, high] != [0, 0]
        {
            mailbox.last_emergency.store(u16::from_le_bytes([low, high]), Relaxed);
        }
        Ok(Some(body.to_vec()))
    }
}
