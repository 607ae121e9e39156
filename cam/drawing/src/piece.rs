use std::f64::consts::{FRAC_PI_2, PI};

use dmac_geometry::Nurbs;
use nalgebra::Matrix2;

use crate::{Span, Vec2, bezier_chain};

/// A curve as it is drawn.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Span(Span),
    /// A spline or an ellipse, in the plane Z = 0.
    Spline(Nurbs),
}

/// An affine map of the plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub linear: Matrix2<f64>,
    pub shift: Vec2,
}

impl Placement {
    pub fn of(&self, place: Vec2) -> Vec2 {
        self.linear * place + self.shift
    }

    fn keeps_circles(&self) -> bool {
        let (x, y) = (self.linear.column(0), self.linear.column(1));
        let size = x.norm_squared();
        x.dot(&y).abs() <= 1e-9 * size && (y.norm_squared() - size).abs() <= 1e-9 * size
    }
}

impl Piece {
    /// An arc of any angle, in radians, as one or two of up to half a turn.
    pub(crate) fn arc(center: Vec2, radius: f64, start: f64, sweep: f64) -> Vec<Self> {
        let count = if sweep.abs() > PI + 1e-9 { 2 } else { 1 };
        let step = sweep / f64::from(count);
        let at = |index: u32| {
            let (sin, cos) = (start + step * f64::from(index)).sin_cos();
            center + Vec2::new(cos, sin) * radius
        };
        (0..count).map(|index| Self::Span(Span::arc(at(index), at(index + 1), step))).collect()
    }

    /// The line or arc between two vertices of a polyline, as one or two pieces of up to half a turn.
    pub(crate) fn bulged(from: Vec2, to: Vec2, bulge: f64) -> Vec<Self> {
        let whole = Span::arc(from, to, 4.0 * bulge.atan());
        match bulge.abs() > 1.0 {
            true => vec![Self::Span(whole.part(0.0, 0.5)), Self::Span(whole.part(0.5, 1.0))],
            false => vec![Self::Span(whole)],
        }
    }

    /// `center + x cos t + y sin t`, exactly, as quadratic arcs of up to a quarter turn.
    pub(crate) fn ellipse(center: Vec2, [x, y]: [Vec2; 2], start: f64, sweep: f64) -> Self {
        let count = (sweep.abs() / FRAC_PI_2 - 1e-9).ceil().max(1.0) as usize;
        let half = 0.5 * sweep / count as f64;
        let weights: Vec<f64> =
            (0..=2 * count).map(|index| if index % 2 == 0 { 1.0 } else { half.cos() }).collect();
        let point = |(index, weight): (usize, &f64)| {
            let (sin, cos) = (start + half * index as f64).sin_cos();
            center + (x * cos + y * sin) / *weight
        };
        let points: Vec<Vec2> = weights.iter().enumerate().map(point).collect();
        Self::Spline(Nurbs { weights, ..bezier_chain(2, &points) })
    }

    /// The piece mapped by `placement`. An arc that is stretched becomes an ellipse.
    pub(crate) fn placed(&self, placement: &Placement) -> Self {
        match self {
            Self::Span(span) => match span.circle() {
                Some((center, _)) if !placement.keeps_circles() => {
                    let spoke = span.from - center;
                    let axes = [spoke, Vec2::new(-spoke.y, spoke.x)].map(|axis| placement.linear * axis);
                    Self::ellipse(placement.of(center), axes, 0.0, span.sweep())
                }
                _ => Self::Span(Span {
                    from: placement.of(span.from),
                    to: placement.of(span.to),
                    bulge: span.bulge * placement.linear.determinant().signum(),
                }),
            },
            Self::Spline(nurbs) => {
                let points = nurbs.points.iter().map(|point| placement.of(point.xy()).push(0.0)).collect();
                Self::Spline(Nurbs { points, ..nurbs.clone() })
            }
        }
    }

    /// Points whose box holds it, or for an arc very nearly.
    pub(crate) fn hull(&self) -> Vec<Vec2> {
        match self {
            Self::Span(span) => vec![span.from, span.at(0.5), span.to],
            Self::Spline(nurbs) => nurbs.points.iter().map(|point| point.xy()).collect(),
        }
    }
}
