//! A frame that is laid out once and sent in every cycle.

use crate::port::{ETHERTYPE, Sender};

const ETHERNET_BYTES: usize = 14;
const FIRST_DATAGRAM: usize = ETHERNET_BYTES + 2;
const HEADER_BYTES: usize = 10;
const COUNTER_BYTES: usize = 2;
const LEAST_FRAME_BYTES: usize = 60;
const HOLDS_DATAGRAMS: u16 = 0x1000;
const MORE_FOLLOW: u16 = 0x8000;
/// The first device sets this bit in the source address.
const CAME_BACK: u8 = 0x02;

#[derive(Clone, Copy)]
pub(crate) enum Request {
    ReadRegister {
        station: u16,
        register: u16,
    },
    ReadFromAll {
        register: u16,
    },
    ReadInputs {
        address: u32,
    },
    WriteOutputs {
        address: u32,
    },
    /// Reads one device's register, and writes that to all others.
    Distribute {
        station: u16,
        register: u16,
    },
}

/// Where a datagram's data lie in its frame.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slot {
    start: usize,
    end: usize,
}

impl Slot {
    pub(crate) fn data(self, frame: &[u8]) -> &[u8] {
        frame.get(self.start..self.end).unwrap_or_default()
    }

    pub(crate) fn working_counter(self, frame: &[u8]) -> u16 {
        frame.get(self.end..).and_then(<[u8]>::first_chunk).map_or(0, |&bytes| u16::from_le_bytes(bytes))
    }
}

#[derive(Default)]
pub(crate) struct Frame {
    bytes: Vec<u8>,
}

impl Frame {
    /// Lays out a frame of `requests`, each given with its length, and gives a slot for each.
    pub(crate) fn new(requests: &[(Request, usize)]) -> (Self, Vec<Slot>) {
        let mut bytes = [[0xFF; 6], [0x10, 0x10, 0x10, 0x10, 0x10, Sender::Cycle as u8]].concat();
        let total: usize = requests.iter().map(|(_, length)| HEADER_BYTES + length + COUNTER_BYTES).sum();
        bytes.extend(ETHERTYPE.to_be_bytes());
        bytes.extend((HOLDS_DATAGRAMS | total as u16).to_le_bytes());
        let mut slots = Vec::new();
        for (index, &(request, length)) in requests.iter().enumerate() {
            let at = |station: u16, register: u16| u32::from(register) << 16 | u32::from(station);
            let (command, address) = match request {
                Request::ReadRegister { station, register } => (4, at(station, register)),
                Request::ReadFromAll { register } => (7, at(0, register)),
                Request::ReadInputs { address } => (10, address),
                Request::WriteOutputs { address } => (11, address),
                Request::Distribute { station, register } => (14, at(station, register)),
            };
            let more = if index + 1 < requests.len() { MORE_FOLLOW } else { 0 };
            bytes.extend([command, 0]);
            bytes.extend(address.to_le_bytes());
            bytes.extend((more | length as u16).to_le_bytes());
            bytes.extend([0, 0]);
            slots.push(Slot { start: bytes.len(), end: bytes.len() + length });
            bytes.resize(bytes.len() + length + COUNTER_BYTES, 0);
        }
        bytes.resize(bytes.len().max(LEAST_FRAME_BYTES), 0);
        (Self { bytes }, slots)
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn fill(&mut self, slot: Slot, data: &[u8]) {
        let room = self.bytes.get_mut(slot.start..slot.end).unwrap_or_default();
        room.iter_mut().zip(data).for_each(|(byte, new)| *byte = *new);
    }

    /// Gives the frame a new number, so that replies to what was sent before are no longer taken for its own.
    pub(crate) fn renumber(&mut self, number: u8) {
        if let Some(index) = self.bytes.get_mut(FIRST_DATAGRAM + 1) {
            *index = number;
        }
    }

    pub(crate) fn is_answered_by(&self, reply: &[u8]) -> bool {
        // The length, and the first datagram's command and number.
        let head = ETHERNET_BYTES..FIRST_DATAGRAM + 2;
        reply.len() >= self.bytes.len()
            && reply.get(6).is_some_and(|source| source & CAME_BACK != 0)
            && reply.get(head.clone()) == self.bytes.get(head)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_whole_reply_to_the_present_frame_counts() {
        let (mut frame, slots) = Frame::new(&[(Request::WriteOutputs { address: 0x0102 }, 2)]);
        frame.fill(slots[0], &[0xAA, 0xBB]);
        frame.renumber(9);
        let wire = [0x88, 0xA4, 14, 0x10, 11, 9, 2, 1, 0, 0, 2, 0, 0, 0, 0xAA, 0xBB, 0, 0];
        assert_eq!((&frame.bytes()[12..30], frame.bytes().len()), (&wire[..], 60));

        let mut reply = frame.bytes().to_vec();
        assert!(!frame.is_answered_by(&reply), "an echo");
        (reply[6], reply[28]) = (0x12, 3);
        assert!(frame.is_answered_by(&reply) && !frame.is_answered_by(&reply[..29]));
        assert_eq!(slots[0].working_counter(&reply), 3);
        frame.renumber(10);
        assert!(!frame.is_answered_by(&reply), "a late reply");
    }
}
