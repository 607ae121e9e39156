//! A contour for the tool's axis, measured along its length.

use dmac_drawing::{Contour, Segment, Span};
use dmac_geometry::running_lengths;

/// A shorter part of a segment is rounding.
const SPECK_MM: f64 = 1e-6;

pub(super) struct Lap {
    pub(super) contour: Contour,
    /// How many other laps it lies within.
    pub(super) depth: usize,
    /// The length from the start to each segment, and to the end.
    starts: Vec<f64>,
}

impl Lap {
    pub(super) fn new(contour: Contour, depth: usize) -> Self {
        let starts = running_lengths(contour.spans().map(|span| span.length()));
        Self { contour, depth, starts }
    }

    pub(super) fn length(&self) -> f64 {
        self.starts[self.starts.len() - 1]
    }

    pub(super) fn along(&self, index: usize, share: f64) -> f64 {
        self.starts[index] + share * (self.starts[index + 1] - self.starts[index])
    }

    /// A span of unit length from this far along it, in its direction there. A closed one goes on round.
    pub(super) fn tangent(&self, along: f64) -> Span {
        let along = if self.contour.is_closed() { along.rem_euclid(self.length()) } else { along };
        let index = self.index_at(along);
        let (span, share) = (self.contour.segments[index].span, self.share_at(index, along));
        Span::line(span.at(share), span.at(share) + span.direction(share))
    }

    /// What lies between two distances along it, which may fall.
    pub(super) fn parts(&self, from: f64, to: f64) -> Vec<Segment> {
        if to < from {
            return self.parts(to, from).iter().rev().map(Segment::reversed).collect();
        }
        let mut parts = Vec::new();
        for turn in (from / self.length()).floor() as i64..=(to / self.length()).floor() as i64 {
            let [from, to] = [from, to].map(|along| along - turn as f64 * self.length());
            for index in self.index_at(from)..=self.index_at(to) {
                let segment = &self.contour.segments[index];
                let part = segment.span.part(self.share_at(index, from), self.share_at(index, to));
                parts.extend((part.length() > SPECK_MM).then(|| segment.along(part)));
            }
        }
        parts
    }

    fn index_at(&self, along: f64) -> usize {
        self.starts.partition_point(|&start| start <= along).clamp(1, self.starts.len() - 1) - 1
    }

    fn share_at(&self, index: usize, along: f64) -> f64 {
        ((along - self.starts[index]) / (self.starts[index + 1] - self.starts[index])).clamp(0.0, 1.0)
    }
}
