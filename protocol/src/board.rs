//! The latest value of something, from one writer to any number of readers: a sequence lock. Readers write
//! nothing, so none of them can hold up the writer.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::word::{WORD_BYTES, Word, load_bytes, store_bytes};

pub(crate) struct Board<'a, W> {
    /// The sequence number, which is zero until the first write, and odd during one.
    pub(crate) sequence: &'a W,
    pub(crate) length: &'a W,
    pub(crate) words: &'a [W],
}

impl<W: Word> Board<'_, W> {
    pub(crate) fn capacity(&self) -> usize {
        self.words.len() * WORD_BYTES
    }

    /// Posts `bytes`, which must fit. `edition` is the writer's private count of its writes.
    pub(crate) fn write(&self, edition: &mut u64, bytes: &[u8]) {
        *edition += 1;
        self.sequence.set(*edition * 2 - 1, Relaxed);
        // Pairs with the fence in `read`: whoever sees a new word then sees the odd number, or a later one.
        W::fence(Release);
        self.length.set(bytes.len() as u64, Relaxed);
        store_bytes(bytes, |index| &self.words[index]);
        // Pairs with the first load in `read`.
        self.sequence.set(*edition * 2, Release);
    }

    /// Gives a number that changes with every write. It is a hint only, and pairs with nothing.
    pub(crate) fn stamp(&self) -> u64 {
        self.sequence.get(Relaxed)
    }

    /// Copies the value into `bytes` and gives its stamp, or `None` if a write came between.
    pub(crate) fn read(&self, bytes: &mut Vec<u8>) -> Option<u64> {
        // Pairs with the last store in `write`.
        let before = self.sequence.get(Acquire);
        let length = self.length.get(Relaxed).min(self.capacity() as u64) as usize;
        bytes.clear();
        load_bytes(length, |index| &self.words[index], bytes);
        // Pairs with the fence in `write`.
        W::fence(Acquire);
        (before.is_multiple_of(2) && self.sequence.get(Relaxed) == before).then_some(before)
    }
}
