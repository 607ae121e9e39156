//! What lies where in the segment. It holds nothing but atomic words, and all zeros is an empty segment.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::board::Board;
use crate::ring::Ring;
use crate::slot::Slot;
use crate::urgent::UrgentLane;

/// The protocol's version, which changes whenever the layout or any message's encoding does.
pub const VERSION: u64 = 8;

pub(crate) const MAGIC: u64 = u64::from_le_bytes(*b"dmac shm");

/// The number of seats: one for the sender, and the rest for frozen ones that it replaced.
pub(crate) const SEATS: usize = 4;

/// How many orders can wait for their answers at once.
pub(crate) const SLOTS: usize = 16;

const WORDS_PER_KIB: usize = 128;

/// Holds a message with the longest text that the controller publishes.
type TextBoard = BoardMemory<{ 8 * WORDS_PER_KIB }>;

#[repr(C)]
pub(crate) struct Layout {
    /// `magic` and `version` keep their places in every version.
    pub(crate) magic: AtomicU64,
    pub(crate) version: AtomicU64,
    pub(crate) sender_version: AtomicU64,
    /// Names the sender's seat, and changes with every new sender.
    pub(crate) owner: AtomicU64,
    /// Gives each job and each order a number of its own.
    serial: AtomicU64,
    /// Counts holds, stops and E-stops, for clients. The controller does not read it.
    pub(crate) halts: AtomicU64,
    pub(crate) urgent: UrgentLane,
    pub(crate) lifeline: LifelineWords,
    pub(crate) slots: [SlotMemory; SLOTS],
    pub(crate) status: TextBoard,
    pub(crate) report: TextBoard,
    pub(crate) health: TextBoard,
    pub(crate) machine: BoardMemory<{ 1024 * WORDS_PER_KIB }>,
    pub(crate) seats: [SeatMemory; SEATS],
    /// The ring of samples, which holds about 17,000 cycles.
    pub(crate) samples: RingMemory<{ 4096 * WORDS_PER_KIB }>,
}

impl Layout {
    /// Gives a new number for a job or an order, which is never zero.
    pub(crate) fn next_serial(&self) -> u64 {
        // Only its uniqueness matters, so it pairs with nothing.
        self.serial.fetch_add(1, Relaxed).wrapping_add(1).max(1)
    }

    /// The ring of samples, as far as the sender in `seat` has read it.
    pub(crate) fn samples_for<'a>(&'a self, seat: &'a SeatMemory) -> Ring<'a, AtomicU64> {
        Ring { head: &seat.samples_read, ..self.samples.ring() }
    }
}

/// All that a sender writes.
#[repr(C)]
pub(crate) struct SeatMemory {
    /// The one job that the sender stands by, or zero.
    pub(crate) job: AtomicU64,
    pub(crate) heartbeat: AtomicU64,
    /// Where in `requests` the sender began to write.
    pub(crate) first_request: AtomicU64,
    pub(crate) samples_read: AtomicU64,
    /// The queue of requests, which holds about 14,000 straight moves.
    pub(crate) requests: RingMemory<{ 1024 * WORDS_PER_KIB }>,
}

#[repr(C)]
pub(crate) struct SlotMemory {
    state: AtomicU64,
    header: AtomicU64,
    words: [AtomicU64; 6],
    /// The [`Reply`](crate::message::Reply) to the last order that was taken from here.
    pub(crate) reply: TextBoard,
}

impl SlotMemory {
    pub(crate) fn slot(&self) -> Slot<'_, AtomicU64> {
        Slot { state: &self.state, header: &self.header, words: &self.words }
    }
}

/// A word with a cache line to itself, so that the two sides do not slow each other.
#[repr(C, align(64))]
struct Index(AtomicU64);

#[repr(C)]
pub(crate) struct RingMemory<const WORDS: usize> {
    head: Index,
    tail: Index,
    words: [AtomicU64; WORDS],
}

impl<const WORDS: usize> RingMemory<WORDS> {
    pub(crate) fn ring(&self) -> Ring<'_, AtomicU64> {
        const { assert!(WORDS.is_power_of_two() && WORDS >= 4) };
        Ring { head: &self.head.0, tail: &self.tail.0, words: &self.words }
    }
}

#[repr(C, align(64))]
pub(crate) struct BoardMemory<const WORDS: usize> {
    sequence: AtomicU64,
    length: AtomicU64,
    words: [AtomicU64; WORDS],
}

impl<const WORDS: usize> BoardMemory<WORDS> {
    pub(crate) fn board(&self) -> Board<'_, AtomicU64> {
        Board { sequence: &self.sequence, length: &self.length, words: &self.words }
    }
}

#[repr(C, align(64))]
pub(crate) struct LifelineWords {
    pub(crate) estop: AtomicU64,
    pub(crate) jog_renewals: AtomicU64,
}
