//! Little-endian numbers and runs of bits. Nothing here reads or writes past the end of a slice.

/// The number in the `width` bytes from `at`, with zeros for those that are missing.
pub(crate) fn number(bytes: &[u8], at: usize, width: usize) -> u64 {
    bytes.iter().skip(at).take(width).rfold(0, |value, &byte| value << 8 | u64::from(byte))
}

pub(crate) fn word(bytes: &[u8], at: usize) -> u16 {
    number(bytes, at, 2) as u16
}

pub(crate) fn put(bytes: &mut [u8], at: usize, width: usize, value: u64) {
    bytes.iter_mut().skip(at).take(width).zip(value.to_le_bytes()).for_each(|(byte, new)| *byte = new);
}

pub(crate) fn copy_bits(from: &[u8], from_bit: usize, to: &mut [u8], to_bit: usize, count: usize) {
    for (source, target) in (from_bit..).zip(to_bit..to_bit + count) {
        let bit = from.get(source / 8).map_or(0, |byte| byte >> (source % 8) & 1);
        if let Some(byte) = to.get_mut(target / 8) {
            *byte = *byte & !(1 << (target % 8)) | bit << (target % 8);
        }
    }
}
