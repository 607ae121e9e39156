//! Divides a stretch of track into the cells on which the squared speed `b(u)` is a quadratic.
//!
//! Cells are the track's spans, except near a stop in mid-track. There `b` grows like the distance to the
//! power 4/3, which no quadratic does: a ramp of constant jerk covers the last bit, and the cells beside it
//! widen step by step.

use super::{Request, Start};
use crate::limits::{Limits, reach, share_of};
use crate::track::Span;

const GROWTH: f64 = 1.7;
const FEWEST_CELLS: usize = 4;

/// A piece of one span. `from` and `to` count spans from the start of the request's first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub(super) from: f64,
    pub(super) to: f64,
}

impl Cell {
    pub(super) fn span(&self) -> usize {
        self.from as usize
    }

    pub(super) fn width(&self) -> f64 {
        self.to - self.from
    }

    pub(super) fn middle(&self) -> f64 {
        0.5 * (self.from + self.to)
    }

    /// Gives the cell's ends in the parameter of its span.
    pub(super) fn within(&self, span: &Span) -> (f64, f64) {
        let first = self.span() as f64;
        ((self.from - first) * span.seconds, (self.to - first) * span.seconds)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Ramp {
    pub(super) cell: Cell,
    /// The largest `b` at the ramp's moving end.
    pub(super) most: f64,
}

impl Ramp {
    /// Makes a ramp. If `u'^2 = b` at the moving end of width `d`, `|u''| <= 2b / 3d` and `|u'''| = 2b^1.5 / 9d^2`.
    fn new(cell: Cell, request: &Request<'_>, limits: &Limits) -> Self {
        let span = &request.spans[cell.span()];
        let (from, to) = cell.within(span);
        let [a, b, c] = span.joints.slopes(from, to).map(|slope| slope.abs());
        let ([.., early, third], [.., late, _]) = (span.joints.at(from), span.joints.at(to));
        let (first, second, width) = (a.sup(&b).sup(&c), early.abs().sup(&late.abs()), to - from);
        let acceleration = second + first * (2.0 / (3.0 * width));
        let jerk = third.abs() + second * (2.0 / width) + first * (2.0 / (9.0 * width * width));
        let tip = span.tip.slopes(from, to).iter().map(|slope| slope.norm()).fold(0.0, f64::max);
        let speed =
            span.speed_share(share_of(&first, &limits.per_velocity), tip, request.shares_at(&cell).of(span));
        let most = speed
            .powi(-2)
            .min(reach(&acceleration, &limits.per_acceleration))
            .min(span.slide_acceleration / acceleration.max())
            .min(reach(&jerk, &limits.per_jerk).powf(2.0 / 3.0));
        Self { cell, most }
    }

    /// Gives a ramp's width in spans: what the joints cover from rest in about one knot spacing.
    fn width(at: f64, span: usize, room: f64, request: &Request<'_>, limits: &Limits) -> f64 {
        let Span { joints, seconds, .. } = &request.spans[span];
        let [_, slope, ..] = joints.at((at - span as f64) * seconds);
        let jerk = reach(&slope, &limits.per_jerk).min(reach(&slope, &limits.per_acceleration) / seconds);
        let spare = (request.to - request.from) / 8.0;
        (jerk * seconds * seconds / 6.0)
            .min(0.2 * request.shares.of(&request.spans[span]).min(1.0))
            .min(0.5 * room)
            .min(spare)
    }
}

#[derive(Default)]
pub(super) struct Cells {
    pub(super) opening: Option<Ramp>,
    pub(super) cells: Vec<Cell>,
    pub(super) closing: Option<Ramp>,
    edges: Vec<f64>,
}

impl Cells {
    pub(super) fn lay_out(&mut self, request: &Request<'_>, limits: &Limits) {
        let Request { spans, from, to, .. } = *request;
        let (first, last) = (from as usize, to.ceil() as usize - 1);
        let still_start = from == 0.0 && spans[0].starts_still;
        self.opening = (matches!(request.start, Start::Rest) && !still_start).then(|| {
            let width = Ramp::width(from, first, (first + 1) as f64 - from, request, limits);
            Ramp::new(Cell { from, to: from + width }, request, limits)
        });
        self.closing = (to.fract() != 0.0 || !spans[last].ends_still).then(|| {
            let width = Ramp::width(to, last, to - last as f64, request, limits);
            Ramp::new(Cell { from: to - width, to }, request, limits)
        });
        let beside = |ramp: Ramp| (GROWTH - 1.0) * ramp.cell.width();
        let first_width = match request.start {
            // Narrow enough that `b` can neither reach zero nor take long to change.
            Start::Moving { speed, acceleration } => {
                (2.0 * speed).min(0.5 * speed * speed / (acceleration.abs() * spans[0].seconds))
            }
            Start::Rest => self.opening.map_or(1.0, beside),
        };
        let ends =
            [self.opening.map_or(from, |ramp| ramp.cell.to), self.closing.map_or(to, |ramp| ramp.cell.from)];

        self.edges.clear();
        self.edges.extend(ends);
        self.edges.extend((first + 1..=last).map(|knot| knot as f64));
        self.grade(ends[0], ends[1], first_width);
        self.grade(ends[1], ends[0], self.closing.map_or(1.0, beside));
        self.edges.sort_by(f64::total_cmp);
        self.cells.clear();
        let parts = FEWEST_CELLS.div_ceil(self.edges.len() - 1);
        for pair in self.edges.windows(2) {
            let edge = |part: usize| pair[1] - (pair[1] - pair[0]) * (parts - part) as f64 / parts as f64;
            let from = |part: usize| if part == 0 { pair[0] } else { edge(part) };
            self.cells.extend((0..parts).map(|part| Cell { from: from(part), to: edge(part + 1) }));
        }
    }

    /// Adds ever wider cells from `edge`, at most half way to `far`.
    fn grade(&mut self, mut edge: f64, far: f64, mut width: f64) {
        let (middle, direction) = (0.5 * (edge + far), (far - edge).signum());
        width = width.max(1e-9);
        while width < 0.75 {
            edge += direction * width;
            if (middle - edge) * direction < 0.3 * width {
                return;
            }
            if (edge - edge.round()).abs() > 0.25 * width {
                self.edges.push(edge);
            }
            width *= GROWTH;
        }
    }
}
