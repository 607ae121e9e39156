//! The urgent lane: one word for each kind of order. It is never full and has no lock, so any number of
//! clients can use it and none can keep another from stopping the machine. Within a kind the latest order
//! wins. An order is whole in its word, so each store pairs only with the swap that takes it.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::{Error, Garbage};

pub const MAX_FEED_OVERRIDE_PERCENT: f64 = 200.0;

/// How many orders the lane can hold at once: one of each kind.
pub const URGENT_KINDS: usize = 6;

const EMPTY: u64 = 0;

/// An order that never waits behind moves, and that the controller never refuses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Urgent {
    Hold,
    /// Brakes on the path, ends the job and stops the spindle.
    Stop,
    /// Ends a continuous jog without waiting for its lease to run out.
    EndJog,
    FeedOverride {
        percent: f64,
    },
    RapidOverride {
        percent: f64,
    },
    SpindleOverride {
        percent: f64,
    },
}

impl Urgent {
    /// Refuses an override that is out of its range.
    pub fn checked(self) -> Result<Self, Error> {
        match self.knob() {
            Some((name, percent, range)) if !range.contains(&percent) => {
                Err(Error::Override { name, percent, least: *range.start(), most: *range.end() })
            }
            _ => Ok(self),
        }
    }

    /// Brings an override into its range.
    #[must_use]
    pub fn clamped(self) -> Self {
        let (place, _) = self.encoded();
        self.knob().map_or(self, |(_, percent, range)| {
            Self::kinds(percent.clamp(*range.start(), *range.end()))[place]
        })
    }

    fn knob(self) -> Option<(&'static str, f64, RangeInclusive<f64>)> {
        match self {
            Self::FeedOverride { percent } => Some(("feed", percent, 0.0..=MAX_FEED_OVERRIDE_PERCENT)),
            Self::RapidOverride { percent } => Some(("rapid", percent, 0.0..=100.0)),
            Self::SpindleOverride { percent } => Some(("spindle", percent, 10.0..=200.0)),
            Self::Hold | Self::Stop | Self::EndJog => None,
        }
    }

    /// Lists the kinds of order in the sequence of their words, which is that in which they are taken.
    fn kinds(percent: f64) -> [Self; URGENT_KINDS] {
        [
            Self::Stop,
            Self::Hold,
            Self::EndJog,
            Self::FeedOverride { percent },
            Self::RapidOverride { percent },
            Self::SpindleOverride { percent },
        ]
    }

    /// Gives the order's place in the lane, and its word: a tag in the upper half, and a percentage as an `f32` below.
    fn encoded(self) -> (usize, u64) {
        let (place, tag, percent) = match self {
            Self::Stop => (0, b"stop", 0.0),
            Self::Hold => (1, b"hold", 0.0),
            Self::EndJog => (2, b"jog.", 0.0),
            Self::FeedOverride { percent } => (3, b"feed", percent),
            Self::RapidOverride { percent } => (4, b"rapd", percent),
            Self::SpindleOverride { percent } => (5, b"spin", percent),
        };
        (place, u64::from(u32::from_le_bytes(*tag)) << 32 | u64::from((percent as f32).to_bits()))
    }
}

#[repr(C, align(64))]
pub(crate) struct UrgentLane(pub(crate) [AtomicU64; URGENT_KINDS]);

impl UrgentLane {
    pub(crate) fn post(&self, order: Urgent) -> Result<(), Error> {
        let (place, word) = order.checked()?.encoded();
        self.0[place].store(word, Relaxed);
        Ok(())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.first_in_use().is_none()
    }

    pub(crate) fn take(&self) -> Result<Option<Urgent>, Garbage> {
        let Some(place) = self.first_in_use() else { return Ok(None) };
        let word = self.0[place].swap(EMPTY, Relaxed);
        let order = Urgent::kinds(f32::from_bits(word as u32).into())[place];
        if order.encoded() == (place, word) && order.checked().is_ok() {
            Ok(Some(order))
        } else {
            Err(Garbage::Urgent)
        }
    }

    fn first_in_use(&self) -> Option<usize> {
        self.0.iter().position(|word| word.load(Relaxed) != EMPTY)
    }
}
