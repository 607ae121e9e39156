//! The FMMUs, which map runs of bits in the bus's logical address space into a device's memory.

use std::ops::Range;

use super::Esc;
use crate::bytes::{copy_bits, number, word};

pub(super) const REGISTERS: Range<usize> = 0x0600..0x0680;
const READS: u8 = 1;
const WRITES: u8 = 2;

/// The part of a datagram that one FMMU maps.
struct Window {
    data_bit: usize,
    address: usize,
    first_bit: usize,
    bits: usize,
}

impl Esc {
    /// Reads by logical address. Like `write_logical`, it says whether any of it was mapped and could be accessed.
    pub(crate) fn read_logical(&mut self, address: u32, data: &mut [u8], at: i64) -> bool {
        let mut done = false;
        for window in self.windows(address, data.len(), READS) {
            let mut bytes = vec![0; (window.first_bit + window.bits).div_ceil(8)];
            if self.read(window.address, &mut bytes, at) {
                copy_bits(&bytes, window.first_bit, data, window.data_bit, window.bits);
                done = true;
            }
        }
        done
    }

    pub(crate) fn write_logical(&mut self, address: u32, data: &[u8], at: i64) -> bool {
        let mut done = false;
        for window in self.windows(address, data.len(), WRITES) {
            let length = (window.first_bit + window.bits).div_ceil(8);
            let mut bytes: Vec<u8> = self.memory.iter().skip(window.address).take(length).copied().collect();
            copy_bits(data, window.data_bit, &mut bytes, window.first_bit, window.bits);
            done |= self.write(window.address, &bytes, at);
        }
        done
    }

    fn windows(&self, address: u32, length: usize, direction: u8) -> Vec<Window> {
        let datagram = 8 * u64::from(address)..8 * (u64::from(address) + length as u64);
        let window = |fmmu: &[u8]| {
            let (start, length) = (number(fmmu, 0, 4), number(fmmu, 4, 2));
            if fmmu[12] & 1 == 0 || fmmu[11] & direction == 0 || length == 0 {
                return None;
            }
            let first = 8 * start + u64::from(fmmu[6] & 7);
            let end = 8 * (start + length - 1) + u64::from(fmmu[7] & 7) + 1;
            let (from, to) = (first.max(datagram.start), end.min(datagram.end));
            let physical = 8 * u64::from(word(fmmu, 8)) + u64::from(fmmu[10] & 7) + (from - first);
            (from < to).then(|| Window {
                data_bit: (from - datagram.start) as usize,
                address: (physical / 8) as usize,
                first_bit: (physical % 8) as usize,
                bits: (to - from) as usize,
            })
        };
        self.memory[REGISTERS].chunks(16).filter_map(window).collect()
    }
}
