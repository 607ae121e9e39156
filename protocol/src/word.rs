//! Shared memory is only ever touched as atomic words, so no peer can cause a data race, whatever it does.

use std::sync::atomic::{AtomicU64, Ordering, fence};

pub(crate) const WORD_BYTES: usize = 8;

/// An atomic word: the real one, or loom's model of it.
pub(crate) trait Word: Sized {
    fn get(&self, order: Ordering) -> u64;
    fn set(&self, value: u64, order: Ordering);
    fn swap(&self, value: u64, order: Ordering) -> u64;
    /// Replaces `old` with `new`, and says whether the word did hold `old`.
    fn exchange(&self, old: u64, new: u64, order: Ordering) -> bool;
    fn fence(order: Ordering);
}

impl Word for AtomicU64 {
    fn get(&self, order: Ordering) -> u64 {
        self.load(order)
    }

    fn set(&self, value: u64, order: Ordering) {
        self.store(value, order);
    }

    fn swap(&self, value: u64, order: Ordering) -> u64 {
        AtomicU64::swap(self, value, order)
    }

    fn exchange(&self, old: u64, new: u64, order: Ordering) -> bool {
        self.compare_exchange(old, new, order, Ordering::Relaxed).is_ok()
    }

    fn fence(order: Ordering) {
        fence(order);
    }
}

/// Copies `bytes` to the words `at(0)`, `at(1)` and so on. The caller orders the accesses.
pub(crate) fn store_bytes<'a, W: Word + 'a>(bytes: &[u8], at: impl Fn(usize) -> &'a W) {
    let (whole, rest) = bytes.as_chunks::<WORD_BYTES>();
    for (index, chunk) in whole.iter().enumerate() {
        at(index).set(u64::from_le_bytes(*chunk), Ordering::Relaxed);
    }
    if !rest.is_empty() {
        let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        at(whole.len()).set(last, Ordering::Relaxed);
    }
}

/// Appends `length` bytes from the words `at(0)`, `at(1)` and so on. The caller orders the accesses.
pub(crate) fn load_bytes<'a, W: Word + 'a>(length: usize, at: impl Fn(usize) -> &'a W, bytes: &mut Vec<u8>) {
    let end = bytes.len() + length;
    for index in 0..length.div_ceil(WORD_BYTES) {
        bytes.extend_from_slice(&at(index).get(Ordering::Relaxed).to_le_bytes());
    }
    bytes.truncate(end);
}
