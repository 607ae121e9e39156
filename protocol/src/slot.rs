//! One place on the order port, which one client at a time fills and the controller empties.
//!
//! The client withdraws its order and the controller takes it by the same exchange on `state`, so exactly
//! one of them succeeds: an order that was given up on is never carried out.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::Garbage;
use crate::word::{WORD_BYTES, Word, load_bytes, store_bytes};

const EMPTY: u64 = 0;

pub(crate) struct Slot<'a, W> {
    /// The ticket of the order that waits here, or zero.
    pub(crate) state: &'a W,
    /// The order's checksum in the upper half, and its length in bytes in the lower.
    pub(crate) header: &'a W,
    pub(crate) words: &'a [W],
}

/// Gives an order's checksum. It covers the ticket, so that a damaged `state` cannot bring an old order back.
fn checksum(ticket: u64, bytes: &[u8]) -> u64 {
    xxh3_64_with_seed(bytes, ticket) >> 32
}

impl<W: Word> Slot<'_, W> {
    /// Replaces whatever an earlier client left. `bytes` must fit, and `ticket` be new and not zero.
    pub(crate) fn post(&self, ticket: u64, bytes: &[u8]) {
        // Pairs with the exchange in `take`: if that took the last order, it has finished reading it.
        self.state.swap(EMPTY, Acquire);
        self.header.set(checksum(ticket, bytes) << 32 | bytes.len() as u64, Relaxed);
        store_bytes(bytes, |index| &self.words[index]);
        // Pairs with the load in `waiting`.
        self.state.set(ticket, Release);
    }

    /// Withdraws the order, and says whether it was still there.
    pub(crate) fn withdraw(&self, ticket: u64) -> bool {
        self.state.exchange(ticket, EMPTY, Relaxed)
    }

    pub(crate) fn waiting(&self) -> Option<u64> {
        // Pairs with the last store in `post`.
        Some(self.state.get(Acquire)).filter(|&ticket| ticket != EMPTY)
    }

    /// Copies out the order that was [`waiting`](Self::waiting). Gives `false` if it has been withdrawn.
    pub(crate) fn take(&self, ticket: u64, bytes: &mut Vec<u8>) -> Result<bool, Garbage> {
        let header = self.header.get(Relaxed);
        let length = (header as u32 as usize).min(self.words.len() * WORD_BYTES);
        bytes.clear();
        load_bytes(length, |index| &self.words[index], bytes);
        // Pairs with the swap in `post`.
        if !self.state.exchange(ticket, EMPTY, Release) {
            Ok(false)
        } else if header == checksum(ticket, bytes) << 32 | length as u64 {
            Ok(true)
        } else {
            Err(Garbage::Order)
        }
    }
}
