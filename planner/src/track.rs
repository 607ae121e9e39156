//! The smoothed path with its events: what the machine will do, still without the speed.

use std::collections::VecDeque;

use dmac_geometry::{Pose, Vec3};
use dmac_protocol::{Action, Source, Tap};
use nalgebra::SVector;

/// A stop lies on a grid of this share of a span, since a thinner sliver would be a badly conditioned cell.
pub(crate) const THINNEST_CELL: f64 = 1.0 / 1024.0;

/// The outline is kept for so many spans behind the machine, where a tool that trails may still be.
const OUTLINED_SPANS: u64 = 256;

/// The first point of that grid past `spans`.
pub(crate) fn next_stop(spans: f64) -> f64 {
    ((spans / THINNEST_CELL).floor() + 1.0) * THINNEST_CELL
}

/// A cubic by its coefficients, lowest power first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cubic<const N: usize>(pub(crate) [SVector<f64, N>; 4]);

impl<const N: usize> Cubic<N> {
    /// The value and its first three derivatives.
    pub(crate) fn at(&self, u: f64) -> [SVector<f64, N>; 4] {
        let [c0, c1, c2, c3] = self.0;
        [
            c0 + (c1 + (c2 + c3 * u) * u) * u,
            c1 + (c2 * 2.0 + c3 * (3.0 * u)) * u,
            c2 * 2.0 + c3 * (6.0 * u),
            c3 * 6.0,
        ]
    }

    /// The Bernstein coefficients of the first derivative between `from` and `to`.
    pub(crate) fn slopes(&self, from: f64, to: f64) -> [SVector<f64, N>; 3] {
        let [_, c1, c2, c3] = self.0;
        let blossom = |a: f64, b: f64| c1 + c2 * (a + b) + c3 * (3.0 * a * b);
        [blossom(from, from), blossom(from, to), blossom(to, to)]
    }
}

/// What a span allows the tip of a machine that flexes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Room {
    /// How far it may be from the path's outline.
    pub(crate) tolerance_mm: f64,
    /// How far it may be from the track in any direction, and be sure to keep that.
    pub(crate) sure_mm: f64,
    /// The ringing with which it may set out.
    pub(crate) calm_mm: f64,
}

/// A point of the path's outline, which is the path of the tip as a polyline.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Landmark {
    /// Where the track passes it.
    pub(crate) place: Place,
    pub(crate) tip: Vec3,
    /// False for a point that is only there because a span begins.
    pub(crate) is_corner: bool,
}

/// One knot span. Its parameter `u` is the rough clock's time, from 0 to `seconds`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) joints: Cubic<6>,
    /// The tip's track, on which the feed is measured.
    pub(crate) tip: Cubic<3>,
    pub(crate) seconds: f64,
    /// The lowest feed of the moves that the span touches, in millimetres per second.
    pub(crate) feed: f64,
    /// A further acceleration limit on each linear joint; mostly infinite.
    pub(crate) slide_acceleration: f64,
    pub(crate) room: Room,
    /// The path's pose at the span's start.
    pub(crate) pose: Pose,
    pub(crate) tool_length: f64,
    pub(crate) source: Source,
    /// The share of the span after which a move ends; of several, the last.
    pub(crate) move_end: Option<f64>,
    /// The joints set out from rest like `u^3`, so any speed of `u` will do there.
    pub(crate) starts_still: bool,
    pub(crate) ends_still: bool,
    /// The machine must stop at the span's end.
    pub(crate) ends_section: bool,
}

impl Span {
    /// How much of the allowed speed is used, given the joints' share of their limits and the tip's speed.
    pub(crate) fn speed_share(&self, of_joints: f64, tip_speed: f64, override_share: f64) -> f64 {
        if self.feed.is_finite() {
            of_joints.max(tip_speed / (self.feed * override_share))
        } else {
            of_joints / override_share
        }
    }
}

/// What happens at rest.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    Dwell(f64),
    ToolLength(f64),
    Act(Action),
    /// A tap, which ends where it began, so the plan need not know its motion.
    Tap(Tap),
}

#[derive(Clone, Copy, Debug)]
#[expect(clippy::large_enum_variant, reason = "nearly every item is a span")]
pub(crate) enum Item {
    Span(Span),
    Event(Event, Source),
}

/// A place on the track: an item's number, and the share of it that lies behind (less than 1).
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Place {
    pub(crate) item: u64,
    pub(crate) share: f64,
}

impl Place {
    pub(crate) fn before(item: u64) -> Self {
        Self { item, share: 0.0 }
    }

    /// Gives the place `spans` past the start of `item`.
    pub(crate) fn past(item: u64, spans: f64) -> Self {
        Self { item: item + spans as u64, share: spans.fract() }
    }

    /// Gives how many spans this place is past the start of `item`: the inverse of [`past`](Self::past).
    pub(crate) fn spans_from(&self, item: u64) -> f64 {
        (self.item - item) as f64 + self.share
    }
}

/// A queue of spans and events. Items are numbered for good, and kept until the servo has passed them.
#[derive(Default)]
pub(crate) struct Track {
    first: u64,
    items: VecDeque<Item>,
    /// The outline along the spans, and along a few that are forgotten. Only a machine that flexes has one.
    pub(crate) outline: Vec<Landmark>,
}

impl Track {
    pub(crate) fn end(&self) -> u64 {
        self.first + self.items.len() as u64
    }

    pub(crate) fn get(&self, item: u64) -> Option<&Item> {
        self.items.get(item.checked_sub(self.first)? as usize)
    }

    /// The spans from `item` on, as far as their section is known.
    pub(crate) fn section(&self, item: u64) -> impl Iterator<Item = &Span> {
        let mut ended = false;
        self.items.range((item - self.first) as usize..).map_while(move |item| match item {
            Item::Span(span) if !std::mem::replace(&mut ended, span.ends_section) => Some(span),
            _ => None,
        })
    }

    pub(crate) fn push(&mut self, item: Item) {
        self.items.push_back(item);
    }

    /// Makes the machine stop where the track now ends.
    pub(crate) fn end_section(&mut self) {
        if let Some(Item::Span(span)) = self.items.back_mut() {
            span.ends_section = true;
        }
    }

    pub(crate) fn forget_before(&mut self, item: u64) {
        self.items.drain(..(item - self.first) as usize);
        self.first = item;
        // Shifting the rest is costly, so it waits until half is of no use.
        let is_past = |landmark: &Landmark| landmark.place.item + OUTLINED_SPANS < item;
        if self.outline.get(self.outline.len() / 2).is_some_and(is_past) {
            self.outline.drain(..self.outline.len() / 2);
        }
    }
}
