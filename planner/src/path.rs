//! The programmed path in joint space, from one rest to the next: a section.

use crate::JointVector;
use crate::limits::{Limits, reach};
use crate::sample::{Parabola, Terms, grain};

const MOST_PIECES: usize = 1 << 16;
/// Shorter than this is rounding, not a move.
const NO_LENGTH: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub(crate) parabola: Parabola,
    /// The distance along the path to the piece's start.
    pub(crate) from: f64,
    pub(crate) length: f64,
    /// The speed, acceleration and jerk that the feed and the joints allow along the piece.
    pub(crate) speed: f64,
    pub(crate) acceleration: f64,
    pub(crate) jerk: f64,
    /// The speed at which the piece's start can be passed, once that is known for good.
    pub(crate) ceiling: Option<f64>,
    pub(crate) terms: Terms,
    /// The time at full speed from the path's start to this piece's end.
    pub(crate) cruised_seconds: f64,
}

impl Piece {
    pub(crate) fn to(&self) -> f64 {
        self.from + self.length
    }

    /// The speed through joint space that the feed allows.
    pub(crate) fn joint_feed(&self) -> f64 {
        self.terms.feed * self.length / self.parabola.tip_length
    }

    /// Gives the joints at `distance` along the path. The piece runs on straight past either end.
    #[inline]
    pub(crate) fn point(&self, distance: f64) -> JointVector {
        let share = (distance - self.from) / self.length;
        if (0.0..=1.0).contains(&share) {
            self.parabola.point(share)
        } else {
            self.parabola.start + (self.parabola.end - self.parabola.start) * share
        }
    }
}

pub(crate) struct Path {
    pub(crate) pieces: Vec<Piece>,
    pub(crate) end: JointVector,
    pub(crate) tool_length: f64,
    /// The knot spacing that suits the path's first move.
    pub(crate) knot_seconds: f64,
    /// No more pieces will come: the machine stops at the end.
    pub(crate) closed: bool,
}

impl Path {
    pub(crate) fn new(end: JointVector, tool_length: f64) -> Self {
        // All the room is taken at once, so that memory does not depend on the job.
        Self { pieces: Vec::with_capacity(MOST_PIECES), end, tool_length, knot_seconds: 0.0, closed: false }
    }

    pub(crate) fn length(&self) -> f64 {
        self.pieces.last().map_or(0.0, Piece::to)
    }

    pub(crate) fn is_full(&self) -> bool {
        self.pieces.len() >= MOST_PIECES
    }

    pub(crate) fn close(&mut self) {
        self.closed = !self.pieces.is_empty();
    }

    pub(crate) fn clear(&mut self) {
        self.pieces.clear();
        self.closed = false;
    }

    /// Adds a parabola to the path. A last piece that is too small to matter becomes part of the new one.
    pub(crate) fn push(&mut self, mut parabola: Parabola, terms: &Terms, limits: &Limits) {
        parabola.start = self.end;
        if (parabola.end - parabola.start).norm() < NO_LENGTH {
            return;
        }
        if let Some(tiny) =
            self.pieces.pop_if(|last| last.length < grain(last.terms.tolerance.min(terms.tolerance), limits))
        {
            parabola.start = tiny.parabola.start;
            parabola.tip_length += tiny.parabola.tip_length;
            parabola.drawn_degrees = parabola.drawn_degrees.max(tiny.parabola.drawn_degrees);
        }
        let length = (parabola.end - parabola.start).norm();
        if length < NO_LENGTH {
            self.end = parabola.start;
            return;
        }
        if self.pieces.is_empty() {
            self.knot_seconds = limits.knot_seconds(terms.tolerance);
        }
        let direction = (parabola.end - parabola.start) / length;
        let speed = reach(&direction, &limits.per_velocity).min(terms.feed * length / parabola.tip_length);
        self.pieces.push(Piece {
            parabola,
            from: self.length(),
            length,
            speed,
            acceleration: reach(&direction, &limits.per_acceleration),
            jerk: reach(&direction, &limits.per_jerk),
            ceiling: None,
            terms: *terms,
            cruised_seconds: self.pieces.last().map_or(0.0, |last| last.cruised_seconds) + length / speed,
        });
        self.end = parabola.end;
    }

    /// The piece at `distance`, or the nearest one. Costs the logarithm of how far that is from `near`.
    pub(crate) fn find(&self, distance: f64, near: usize) -> usize {
        let (mut low, mut high, mut stride) = (near, near + 1, 1);
        while low > 0 && self.pieces[low].from > distance {
            (high, low, stride) = (low, low.saturating_sub(stride), 2 * stride);
        }
        while high < self.pieces.len() && self.pieces[high].from <= distance {
            (low, high, stride) = (high, (high + stride).min(self.pieces.len()), 2 * stride);
        }
        low + self.pieces[low + 1..high].partition_point(|piece| piece.from <= distance)
    }

    /// The least time that the path past `distance` can take.
    pub(crate) fn seconds_after(&self, distance: f64) -> f64 {
        let Some(last) = self.pieces.last() else { return 0.0 };
        let piece = &self.pieces[self.find(distance, 0)];
        last.cruised_seconds - piece.cruised_seconds + (piece.to() - distance) / piece.speed
    }

    /// Forgets what lies more than `margin` before `distance`, and gives that place's new distance.
    pub(crate) fn forget_before(&mut self, distance: f64, margin: f64) -> f64 {
        let current = self.find(distance, 0);
        let first = self.find(distance - margin, current).max(current.saturating_sub(MOST_PIECES / 8));
        self.pieces.drain(..first);
        let Piece { from, cruised_seconds, .. } = self.pieces[0];
        for piece in &mut self.pieces {
            piece.from -= from;
            piece.cruised_seconds -= cruised_seconds;
        }
        distance - from
    }
}
