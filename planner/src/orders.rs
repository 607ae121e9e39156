//! What the operator asks of the motion.

use crate::track::{Event, Item, Place, Span, Track};

/// The overrides, with 1 for 100 %.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shares {
    pub(crate) feed: f64,
    /// The rapid override, which scales the joints' velocity limits in rapids.
    pub(crate) rapid: f64,
}

impl Shares {
    pub(crate) fn of(&self, span: &Span) -> f64 {
        if span.feed.is_finite() { self.feed } else { self.rapid }
    }

    pub(crate) fn max(self, other: Self) -> Self {
        Self { feed: self.feed.max(other.feed), rapid: self.rapid.max(other.rapid) }
    }

    pub(crate) fn exceeds(&self, other: &Self) -> bool {
        self.feed > other.feed || self.rapid > other.rapid
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Orders {
    pub(crate) hold: bool,
    /// A hold that also cuts a dwell short.
    pub(crate) abort: bool,
    pub(crate) single_step: bool,
    pub(crate) shares: Shares,
}

impl Orders {
    pub(crate) const NONE: Self =
        Self { hold: false, abort: false, single_step: false, shares: Shares { feed: 1.0, rapid: 1.0 } };

    pub(crate) fn stop(&self) -> bool {
        self.hold || self.abort || self.shares.feed == 0.0 || self.shares.rapid == 0.0
    }
}

/// Where a single step ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fence {
    Open,
    /// The step ends at the first end of a move past this place, which the track has not reached yet.
    After(Place),
    At(Place),
}

impl Fence {
    pub(crate) fn look_ahead(&mut self, track: &Track) {
        let Self::After(from) = *self else { return };
        let end_of_move = |item: u64| match track.get(item)? {
            Item::Span(span) => Some(Place::past(item, span.move_end?)).filter(|end| *end > from),
            Item::Event(Event::Tap(_), _) => Some(Place::before(item + 1)),
            Item::Event(..) => None,
        };
        *self = (from.item..track.end())
            .find_map(end_of_move)
            .map_or(Self::After(Place::before(track.end())), Self::At);
    }

    /// Gives `place`, or the fence if that comes first.
    pub(crate) fn limit(&self, place: Place) -> Place {
        match *self {
            Self::At(fence) if fence < place => fence,
            _ => place,
        }
    }

    pub(crate) fn is_reached(&self, place: Place) -> bool {
        matches!(*self, Self::At(fence) if fence <= place)
    }
}
