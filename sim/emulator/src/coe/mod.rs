//! CANopen over EtherCAT: the mailbox, its SDO server and its emergencies.

mod dictionary;

use std::collections::VecDeque;

pub(crate) use dictionary::{Access, Dictionary, Key, Mapping, assignment};

use self::dictionary::Abort;
use crate::bytes::{number, word};
use crate::esc::Esc;

pub(crate) const MAILBOX_BYTES: usize = 128;
/// What is left of a mailbox after the headers of a normal transfer.
pub(crate) const MOST_DATA_BYTES: usize = MAILBOX_BYTES - HEADER_BYTES - SDO_BYTES;
const HEADER_BYTES: usize = 6;
const SDO_BYTES: usize = 10;
const MOST_WAITING: usize = 8;

/// The numbers of the mailbox's two sync managers.
const REQUESTS: usize = 0;
const REPLIES: usize = 1;

/// Mailbox protocols.
const ERROR: u8 = 0;
const COE: u8 = 3;

/// CoE services.
const EMERGENCY: u8 = 1;
const SDO_REQUEST: u8 = 2;
const SDO_RESPONSE: u8 = 3;

#[derive(Clone, Debug)]
struct Message {
    protocol: u8,
    body: Vec<u8>,
}

#[derive(Debug, Default)]
pub(crate) struct Mailbox {
    waiting: VecDeque<Message>,
    last_sent: Vec<u8>,
    counter: u8,
    /// The code of an emergency that is to come between the next request and its reply.
    pub(crate) interruption: Option<u16>,
}

impl Mailbox {
    pub(crate) fn post_emergency(&mut self, code: u16) {
        if self.waiting.len() < MOST_WAITING {
            let [low, high] = code.to_le_bytes();
            self.waiting.push_back(coe(EMERGENCY, &[low, high, error_register(code), 0, 0, 0, 0, 0]));
        }
    }

    pub(crate) fn empty(&mut self) {
        *self = Self { interruption: self.interruption, ..Self::default() };
    }

    /// Answers a request if there is one, and says so.
    pub(crate) fn serve(&mut self, esc: &mut Esc, dictionary: &mut Dictionary, rules: Rules) -> bool {
        let is_asked = esc.mailbox_is_full(REQUESTS) && self.waiting.len() <= MOST_WAITING;
        if is_asked {
            if let Some(code) = self.interruption.take() {
                self.post_emergency(code);
            }
            self.waiting.extend(answer(esc.buffer(REQUESTS), dictionary, rules));
            esc.set_mailbox_full(REQUESTS, false);
        }
        let is_repeated = esc.take_repeat_request(REPLIES) && !self.last_sent.is_empty();
        if !esc.mailbox_is_full(REPLIES) && (is_repeated || self.take_next()) {
            let padded = self.last_sent.iter().copied().chain(std::iter::repeat(0));
            esc.buffer(REPLIES).iter_mut().zip(padded).for_each(|(byte, new)| *byte = new);
            esc.set_mailbox_full(REPLIES, true);
        }
        is_asked
    }

    fn take_next(&mut self) -> bool {
        let Some(Message { protocol, body }) = self.waiting.pop_front() else { return false };
        self.counter = self.counter % 7 + 1;
        self.last_sent = [&[body.len() as u8, 0, 0, 0, 0, protocol | self.counter << 4], &body[..]].concat();
        true
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) in_pre_op: bool,
    pub(crate) has_complete_access: bool,
}

/// Object 0x1001: a bit for any error, and one for its kind.
pub(crate) fn error_register(code: u16) -> u8 {
    match code >> 8 {
        0 => 0,
        0x20..=0x2F => 0x03,
        0x30..=0x3F => 0x05,
        0x40..=0x4F => 0x09,
        0x81 => 0x11,
        _ => 0x21,
    }
}

fn coe(service: u8, data: &[u8]) -> Message {
    Message { protocol: COE, body: [&[0, service << 4], data].concat() }
}

fn answer(request: &[u8], dictionary: &mut Dictionary, rules: Rules) -> Option<Message> {
    let error = |detail| Some(Message { protocol: ERROR, body: vec![1, 0, detail, 0] });
    let (unknown_protocol, unknown_service, too_short, wrong_size) = (2, 4, 6, 8);
    let Some(body) = request.get(HEADER_BYTES..HEADER_BYTES + usize::from(word(request, 0))) else {
        return error(wrong_size);
    };
    match body {
        _ if request[5] & 0x0F != COE => error(unknown_protocol),
        [_, service, ..] if service >> 4 != SDO_REQUEST => error(unknown_service),
        _ if body.len() < SDO_BYTES => error(too_short),
        // The master's own abort has no answer.
        [_, _, 0x80, ..] => None,
        _ => {
            let (service, command, data) = match transfer(body, dictionary, rules) {
                Ok((command, data)) => (SDO_RESPONSE, command, data),
                Err(abort) => (SDO_REQUEST, 0x80, (abort as u32).to_le_bytes().to_vec()),
            };
            Some(coe(service, &[&[command], &body[3..6], &data].concat()))
        }
    }
}

/// Gives the command byte of the response, and what follows its sub-index.
fn transfer(body: &[u8], dictionary: &mut Dictionary, rules: Rules) -> Result<(u8, Vec<u8>), Abort> {
    let (command, key) = (body[2], (word(body, 3), body[5]));
    let complete = command & 0x10;
    let is_record = complete != 0 && !dictionary.is_bytes(key);
    match command >> 5 {
        1 | 2 if is_record && !rules.has_complete_access => Err(Abort::UnsupportedAccess),
        1 => {
            let data = match command & 0x03 {
                0x03 => &body[6..SDO_BYTES - usize::from(command >> 2 & 3)],
                // Expedited, with the object's own size.
                0x02 => &body[6..6 + dictionary.upload(key)?.len().min(4)],
                _ => body[SDO_BYTES..].get(..number(body, 6, 4) as usize).ok_or(Abort::LongerThanMailbox)?,
            };
            let download = if is_record { Dictionary::download_all } else { Dictionary::download };
            download(dictionary, key, data, rules.in_pre_op)?;
            dictionary.writes += 1;
            Ok((0x60 | complete, vec![0; 4]))
        }
        2 => {
            let mut data = if is_record { dictionary.upload_all(key) } else { dictionary.upload(key) }?;
            match data.len() {
                length @ 1..=4 => {
                    data.resize(4, 0);
                    Ok((0x43 | complete | (4 - length as u8) << 2, data))
                }
                length @ ..=MOST_DATA_BYTES => {
                    Ok((0x41 | complete, [&(length as u32).to_le_bytes(), &data[..]].concat()))
                }
                _ => Err(Abort::LongerThanMailbox),
            }
        }
        _ => Err(Abort::UnknownCommand),
    }
}
