//! An EtherCAT frame, and what one device does to its datagrams.

use std::ops::Range;

use crate::bytes::{number, put, word};
use crate::esc::Esc;

pub(crate) const ETHER_TYPE: u16 = 0x88A4;
const FIRST_DATAGRAM: usize = 16;
const HEADER: usize = 10;
const COUNTER: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Read,
    Write,
    Exchange,
}

/// Where each datagram lies, or `None` for a frame that is not well formed.
pub(crate) fn datagrams(frame: &[u8]) -> Option<Vec<Range<usize>>> {
    let header = word(frame, 14);
    let end = FIRST_DATAGRAM + usize::from(header & 0x7FF);
    if word(frame, 12).swap_bytes() != ETHER_TYPE || header >> 12 != 1 || end > frame.len() {
        return None;
    }
    let (mut found, mut start) = (Vec::new(), FIRST_DATAGRAM);
    loop {
        let length_and_flags = word(frame, start + 6);
        let next = start + HEADER + usize::from(length_and_flags & 0x7FF) + COUNTER;
        if next > end {
            return None;
        }
        found.push(start..next);
        if length_and_flags & 0x8000 == 0 {
            return Some(found);
        }
        start = next;
    }
}

/// Marks the sender's address as locally administered, by which a master tells a reply from its own frame.
pub(crate) fn mark_as_reply(frame: &mut [u8]) {
    frame[6] |= 0x02;
}

/// Passes one of [`datagrams`] through a device.
pub(crate) fn pass(datagram: &mut [u8], esc: &mut Esc, at: i64) {
    let (header, rest) = datagram.split_at_mut(HEADER);
    let (data, counter) = rest.split_at_mut(rest.len() - COUNTER);
    let (command, device, address) = (header[0], word(header, 2), usize::from(word(header, 4)));
    let operation = [Operation::Exchange, Operation::Read, Operation::Write][usize::from(command % 3)];
    let read_or_write = |is_source| if is_source { Operation::Read } else { Operation::Write };
    let count = match command {
        // By position, by station address, to all, and by logical address.
        1..=3 if device == 0 => physical(esc, operation, address, data, false, at),
        4..=6 if device == esc.station_address() => physical(esc, operation, address, data, false, at),
        7..=9 => physical(esc, operation, address, data, true, at),
        10..=12 => logical(esc, operation, number(header, 2, 4) as u32, data, at),
        // ARMW and FRMW: one device is read, and all others are written.
        13 => physical(esc, read_or_write(device == 0), address, data, false, at),
        14 => physical(esc, read_or_write(device == esc.station_address()), address, data, false, at),
        _ => 0,
    };
    if matches!(command, 1..=3 | 7..=9 | 13) {
        put(header, 2, 2, u64::from(device) + 1);
    }
    put(counter, 0, COUNTER, number(counter, 0, COUNTER) + count);
}

fn physical(
    esc: &mut Esc,
    operation: Operation,
    address: usize,
    data: &mut [u8],
    merge: bool,
    at: i64,
) -> u64 {
    let arrived = data.to_vec();
    let read = operation != Operation::Write && esc.read(address, data, at);
    if merge {
        data.iter_mut().zip(&arrived).for_each(|(byte, earlier)| *byte |= earlier);
    }
    let written = operation != Operation::Read && esc.write(address, &arrived, at);
    count(operation, read, written)
}

fn logical(esc: &mut Esc, operation: Operation, address: u32, data: &mut [u8], at: i64) -> u64 {
    // Inputs may take the place of outputs in the datagram.
    let written = operation != Operation::Read && esc.write_logical(address, data, at);
    let read = operation != Operation::Write && esc.read_logical(address, data, at);
    count(operation, read, written)
}

fn count(operation: Operation, read: bool, written: bool) -> u64 {
    u64::from(read) + u64::from(written) * if operation == Operation::Exchange { 2 } else { 1 }
}
