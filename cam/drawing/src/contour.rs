use std::f64::consts::PI;
use std::sync::Arc;

use dmac_geometry::Bounds;

use crate::{Flattened, Span, Vec2};

/// Lines and arcs, each starting where the last one ended. There is at least one.
#[derive(Clone, Debug, PartialEq)]
pub struct Contour {
    pub segments: Vec<Segment>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    pub span: Span,
    pub form: Form,
    /// The roughness Ra, in micrometres.
    pub roughness: Option<f64>,
    /// Where the segment came from: a line of the drawing's file, or a solid's face by its place from 0.
    pub source: Option<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// The segment is truly a line or an arc.
    Exact,
    /// The segment is a short part of some smooth curve.
    Chord,
    /// The segment is a short part of this spline.
    ChordOf(Arc<Flattened>),
}

impl Segment {
    #[must_use]
    pub fn along(&self, span: Span) -> Self {
        Self { span, ..self.clone() }
    }

    #[must_use]
    pub fn reversed(&self) -> Self {
        self.along(self.span.reversed())
    }
}

impl Contour {
    pub fn spans(&self) -> impl Iterator<Item = Span> + Clone {
        self.segments.iter().map(|segment| segment.span)
    }

    pub fn ends(&self) -> [Vec2; 2] {
        [self.segments[0].span.from, self.segments[self.segments.len() - 1].span.to]
    }

    pub fn is_closed(&self) -> bool {
        let [start, end] = self.ends();
        start == end
    }

    pub fn length(&self) -> f64 {
        self.spans().map(|span| span.length()).sum()
    }

    /// The area of a closed contour, positive if it runs counter-clockwise.
    pub fn area(&self) -> f64 {
        self.spans().map(|span| span.area(self.segments[0].span.from)).sum()
    }

    /// The bounding box, in the plane Z = 0.
    pub fn bounds(&self) -> Bounds {
        self.spans().fold(Bounds::EMPTY, |bounds, span| bounds.union(&span.bounds()))
    }

    #[must_use]
    pub fn reversed(&self) -> Self {
        Self { segments: self.segments.iter().rev().map(Segment::reversed).collect() }
    }

    /// A polyline within `sag` of the contour, with both its ends.
    pub fn polyline(&self, sag: f64) -> Vec<Vec2> {
        [self.ends()[0]].into_iter().chain(self.spans().flat_map(|span| span.chord_ends(sag))).collect()
    }

    /// The centre and radius, if the contour is a circle to within `slack`, whatever it is made of.
    pub fn circle(&self, slack: f64) -> Option<(Vec2, f64)> {
        let bounds = self.bounds();
        let (center, radius) = (bounds.center().xy(), 0.25 * bounds.size().sum());
        let is_on =
            |span: Span| [0.0, 0.5].iter().all(|&at| ((span.at(at) - center).norm() - radius).abs() <= slack);
        (self.is_closed() && self.spans().all(is_on)).then_some((center, radius))
    }

    /// Whether `place` is inside the contour, which must be closed.
    pub fn encloses(&self, place: Vec2) -> bool {
        self.spans().map(|span| span.angle_round(place)).sum::<f64>().abs() > PI
    }
}
