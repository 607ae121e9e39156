//! Who the sender is.
//!
//! A frozen sender may wake at any instruction and go on writing. So each sender has a seat with a queue of
//! its own, which stays its own until it leaves or dies, and the controller heeds only the seat that `owner`
//! names. Whatever a replaced sender writes goes nowhere.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread;
use std::time::Duration;

use crate::layout::{SEATS, SeatMemory};
use crate::segment::{Role, Segment};
use crate::{Error, VERSION};

/// How often a sender shows that it is not frozen.
pub(crate) const BEAT: Duration = Duration::from_millis(20);

/// A sender that misses this many beats may be replaced. The controller has stopped its job by then.
const MISSED_BEATS: u32 = 25;

/// A value of the `owner` word: a count of senders times [`SEATS`], plus the seat.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Owner(u64);

impl Owner {
    pub(crate) fn of(segment: &Segment) -> Self {
        // Pairs with the exchange in `SeatLease::take`.
        Self(segment.layout().owner.load(Acquire))
    }

    pub(crate) fn seat(self) -> usize {
        (self.0 % SEATS as u64) as usize
    }

    pub(crate) fn memory(self, segment: &Segment) -> &SeatMemory {
        &segment.layout().seats[self.seat()]
    }

    fn followed_from(self, seat: usize) -> Self {
        Self((self.0 / SEATS as u64 + 1).wrapping_mul(SEATS as u64) + seat as u64)
    }

    /// Whether this sender is alive and not frozen, which takes up to half a second to tell.
    fn is_at_work(self, segment: &Segment) -> bool {
        let heartbeat = &self.memory(segment).heartbeat;
        let first = heartbeat.load(Relaxed);
        for _ in 0..MISSED_BEATS {
            if !segment.is_present(Role::Sender(self.seat())) {
                return false;
            } else if heartbeat.load(Relaxed) != first {
                return true;
            }
            thread::sleep(BEAT);
        }
        false
    }
}

/// One sender's hold on its seat.
#[derive(Clone)]
pub(crate) struct SeatLease {
    pub(crate) segment: Arc<Segment>,
    owner: Owner,
}

impl SeatLease {
    /// Becomes the sender. Gives `None` if there is one at work, or if frozen ones fill every seat.
    pub(crate) fn take(segment: Arc<Segment>) -> Result<Option<Self>, Error> {
        let Some(seat) = segment.claim_any(SEATS, Role::Sender)? else { return Ok(None) };
        let last = Owner::of(&segment);
        if last.seat() != seat && last.is_at_work(&segment) {
            return Ok(None);
        }
        let owner = last.followed_from(seat);
        let memory = owner.memory(&segment);
        // Whatever job an earlier sender left running is not ours.
        memory.job.store(0, Relaxed);
        memory.first_request.store(memory.requests.ring().tail.load(Acquire), Relaxed);
        let layout = segment.layout();
        memory.samples_read.store(layout.samples.ring().tail.load(Relaxed), Relaxed);
        layout.sender_version.store(VERSION, Relaxed);
        // Pairs with the load in `Owner::of`, and so orders the stores above.
        let won = layout.owner.compare_exchange(last.0, owner.0, Release, Relaxed).is_ok();
        Ok(won.then_some(Self { segment, owner }))
    }

    pub(crate) fn is_current(&self) -> bool {
        Owner::of(&self.segment) == self.owner
    }

    pub(crate) fn seat(&self) -> usize {
        self.owner.seat()
    }

    pub(crate) fn memory(&self) -> &SeatMemory {
        self.owner.memory(&self.segment)
    }

    pub(crate) fn beat(&self) {
        // A count and no more, so it pairs only with the loads that watch it change.
        self.memory().heartbeat.fetch_add(1, Relaxed);
    }
}
