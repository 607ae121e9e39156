//! A line or an arc in the plane, set off by the cutter's radius.

use std::f64::consts::{PI, TAU};

use dmac_config::LengthUnit;
use nalgebra::Vector2;

pub(super) type Point = Vector2<f64>;

/// An arc whose radius is this near the cutter's has shrunk to a point.
const VANISHED_MM: f64 = 1e-4;
/// By how much a corner may eat more than the whole of a move, for rounding.
const OVERCUT_MM: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub(super) struct Bend {
    pub(super) center: Point,
    /// The angle swept, counter-clockwise if positive.
    pub(super) radians: f64,
}

/// The cutter's track for one move, before the corners trim it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Offset {
    pub(super) start: Point,
    pub(super) end: Point,
    /// The direction of travel at the start and at the end.
    pub(super) headings: [Point; 2],
    pub(super) bend: Option<Bend>,
}

pub(super) fn left_of(heading: Point) -> Point {
    Point::new(-heading.y, heading.x)
}

pub(super) fn turn_between(from: Point, to: Point) -> f64 {
    from.perp(&to).atan2(from.dot(&to))
}

impl Offset {
    /// Makes the track of a move, with the cutter `radius` to the left.
    pub(super) fn new(
        [from, to]: [Point; 2],
        bend: Option<Bend>,
        radius: f64,
        unit: LengthUnit,
    ) -> Result<Self, String> {
        let headings = [from, to].map(|point| match bend {
            Some(bend) => left_of((point - bend.center).normalize()) * bend.radians.signum(),
            None => (to - from).normalize(),
        });
        let (start, end) = (from + left_of(headings[0]) * radius, to + left_of(headings[1]) * radius);
        let Some(Bend { center, radians }) = bend else { return Ok(Self { start, end, headings, bend }) };
        let programmed = (from - center).norm().min((to - center).norm());
        let left = programmed - radius * radians.signum();
        if left < -VANISHED_MM {
            return Err(format!(
                "the cutter's radius is {:.4}, so it does not fit inside this arc of {:.4}; \
                 use a smaller cutter",
                unit.show(radius.abs()),
                unit.show(programmed)
            ));
        }
        Ok(Self { start, end, headings, bend: bend.filter(|_| left > VANISHED_MM) })
    }

    /// Gives the arc from `start` that ends as this one does.
    pub(super) fn led_in_from(self, start: Point) -> Option<Self> {
        let (bend, chord, side) = (self.bend?, start - self.end, left_of(self.headings[1]));
        let radius = 0.5 * chord.norm_squared() / chord.dot(&side);
        if !(radius * bend.radians.signum() > VANISHED_MM && radius.abs() < 1e6) {
            return None;
        }
        let center = self.end + side * radius;
        let way = bend.radians.signum();
        let sweep = (way * turn_between(start - center, self.end - center)).rem_euclid(TAU);
        let whole_turns = ((bend.radians.abs() - sweep) / TAU).round().max(0.0);
        Some(Self { start, bend: Some(Bend { center, radians: way * (sweep + whole_turns * TAU) }), ..self })
    }

    /// Gives the curvature, which is positive where the track bends to the left.
    pub(super) fn curvature(&self) -> f64 {
        self.bend.map_or(0.0, |bend| bend.radians.signum() / (self.end - bend.center).norm())
    }

    /// Gives how far `to` lies ahead of `from`, the short way along this track's line or circle.
    fn ahead(&self, from: Point, to: Point) -> f64 {
        match self.bend {
            Some(Bend { center, .. }) => turn_between(from - center, to - center) / self.curvature(),
            None => (to - from).dot(&self.headings[1]),
        }
    }

    /// Gives the distance along the track to a point that is known to lie ahead.
    fn onward(&self, from: Point, to: Point) -> f64 {
        match self.ahead(from, to) {
            length if length < -OVERCUT_MM && self.bend.is_some() => length + TAU / self.curvature().abs(),
            length => length,
        }
    }

    /// Gives the length that is left between new ends, or `None` if they have passed each other.
    pub(super) fn length_between(&self, start: Point, end: Point) -> Option<f64> {
        let whole = match self.bend {
            Some(bend) => bend.radians / self.curvature(),
            None => self.ahead(self.start, self.end),
        };
        // An end that has moved outward has not moved far.
        let trim = |from, to| match self.ahead(from, to) {
            length if length * self.curvature().abs() < -0.25 * PI => self.onward(from, to),
            length => length,
        };
        let length = whole - trim(self.start, start) - trim(end, self.end);
        (length >= -OVERCUT_MM).then_some(length.max(0.0))
    }

    /// Gives where the cutter leaves this track for the next, in an inside corner.
    pub(super) fn meeting(&self, next: &Self) -> Option<Point> {
        let crossings = match (self.bend, next.bend) {
            (None, None) => {
                let (here, there) = (self.headings[1], next.headings[0]);
                [self.end + here * ((next.start - self.end).perp(&there) / here.perp(&there)); 2]
            }
            (None, Some(bend)) => line_and_circle(self.end, self.headings[1], bend.center, next.start),
            (Some(bend), None) => line_and_circle(next.start, next.headings[0], bend.center, self.end),
            (Some(first), Some(second)) => {
                // Two circles cross on the line of equal powers.
                let apart = second.center - first.center;
                let squares =
                    (self.end - first.center).norm_squared() - (next.start - second.center).norm_squared();
                let foot = first.center + apart * (0.5 + 0.5 * squares / apart.norm_squared());
                line_and_circle(foot, left_of(apart.normalize()), first.center, self.end)
            }
        };
        let trimmed =
            crossings.map(|point| (point, self.onward(point, self.end), next.onward(next.start, point)));
        let valid = trimmed
            .into_iter()
            .filter(|&(_, back, on)| back >= -OVERCUT_MM && on >= -OVERCUT_MM && back.is_finite());
        valid.min_by(|a, b| (a.1 + a.2).total_cmp(&(b.1 + b.2))).map(|(point, ..)| point)
    }
}

/// Gives the two points at which a line crosses a circle. They are NaN if the two miss each other.
fn line_and_circle(on_line: Point, heading: Point, center: Point, on_circle: Point) -> [Point; 2] {
    let foot = on_line + heading * (center - on_line).dot(&heading);
    let half_chord = ((on_circle - center).norm_squared() - (foot - center).norm_squared()).sqrt();
    [foot - heading * half_chord, foot + heading * half_chord]
}
