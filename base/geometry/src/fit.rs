//! A cubic B-spline that follows a polyline within a tolerance.
//!
//! Both run over the polyline's length. The spline is the least-squares fit to the whole polyline, not only to
//! its vertices, so the system is never singular. Between two neighbouring knots or vertices the difference is a
//! cubic, which its Bezier points bound. Spans where that bound is too large are halved, and the fit repeated.

use nalgebra::SVector;

use crate::Banded;

/// Halving a span halves the error even at a corner, so this is far more than any fit needs.
const MAX_ROUNDS: usize = 200;

/// A span that misses by less than this share of the worst miss may only be pulled aside by it, so it waits.
const BLAME_SHARE: f64 = 0.25;

/// Coefficients of 1, t, t^2 and t^3, where t runs from 0 to 1 over a span.
type Cubic<T> = [T; 4];

/// A clamped cubic B-spline in `N` dimensions.
#[derive(Clone, Debug)]
pub struct FittedSpline<const N: usize> {
    pub knots: Vec<f64>,
    pub points: Vec<SVector<f64, N>>,
}

struct Polyline<'a, const N: usize> {
    lengths: &'a [f64],
    vertices: &'a [SVector<f64, N>],
}

impl<const N: usize> FittedSpline<N> {
    /// Fits a spline that meets the polyline's ends exactly and is within `tolerance` of it at every parameter, or
    /// gives `None`. `lengths` rise strictly, one for each of two or more vertices.
    pub fn fit(lengths: &[f64], vertices: &[SVector<f64, N>], tolerance: f64) -> Option<Self> {
        let polyline = Polyline { lengths, vertices };
        let mut knots = [[*lengths.first()?; 4], [*lengths.last()?; 4]].concat();
        for _ in 0..MAX_ROUNDS {
            let bases: Vec<_> = (3..knots.len() - 4).map(|span| basis(&knots, span)).collect();
            let spline = Self { points: polyline.least_squares(&knots, &bases), knots };
            let misses: Vec<f64> =
                bases.iter().enumerate().map(|(at, basis)| spline.miss(at, basis, &polyline)).collect();
            if misses.iter().all(|&miss| miss <= tolerance) {
                return Some(spline);
            }
            let limit = tolerance.max(BLAME_SHARE * misses.iter().copied().fold(0.0, f64::max));
            knots = spline.knots;
            let halves = knots[3..].windows(2).zip(misses).filter(|&(_, miss)| miss > limit);
            let halves: Vec<f64> = halves.map(|(span, _)| 0.5 * (span[0] + span[1])).collect();
            knots.extend(halves);
            knots.sort_by(f64::total_cmp);
        }
        None
    }

    /// Cuts off and gives the part before `parameter`, which lies inside. The curve stays the same.
    pub fn split_off_before(&mut self, parameter: f64) -> Self {
        let first = self.knots.partition_point(|&knot| knot < parameter);
        while self.knots[first + 2] > parameter {
            self.insert_knot(parameter);
        }
        let knots = self.knots.drain(..first - 1).collect::<Vec<_>>();
        let knots = [&knots[..], &self.knots[..4], &[parameter]].concat();
        self.knots[0] = parameter;
        let mut points: Vec<_> = self.points.drain(..first - 1).collect();
        points.push(self.points[0]);
        Self { knots, points }
    }

    /// Inserts a knot by Boehm's method.
    fn insert_knot(&mut self, knot: f64) {
        let span = self.knots.partition_point(|&other| other <= knot) - 1;
        let blended = [span - 2, span - 1, span].map(|index| {
            let share = (knot - self.knots[index]) / (self.knots[index + 3] - self.knots[index]);
            self.points[index - 1].lerp(&self.points[index], share)
        });
        self.points.splice(span - 2..span, blended);
        self.knots.insert(span + 1, knot);
    }

    /// An upper bound of the distance to the polyline, in the span whose first control point is `at`.
    fn miss(&self, at: usize, basis: &[Cubic<f64>; 4], polyline: &Polyline<N>) -> f64 {
        let [a, b, c, d]: Cubic<SVector<f64, N>> = std::array::from_fn(|power| {
            (0..4).map(|index| self.points[at + index] * basis[index][power]).sum()
        });
        let mut worst: f64 = 0.0;
        polyline.each_piece(self.knots[at + 3], self.knots[at + 4], |[from, to], origin, slope| {
            let (a, b) = (a - origin, b - slope);
            for (t, step) in [(from, to - from), (to, from - to)] {
                let value = a + (b + (c + d * t) * t) * t;
                let inner = value + (b + (c * 2.0 + d * (3.0 * t)) * t) * (step / 3.0);
                let square = value.norm_squared().max(inner.norm_squared());
                worst = if square.is_nan() { f64::INFINITY } else { worst.max(square) };
            }
        });
        worst.sqrt()
    }
}

impl<const N: usize> Polyline<'_, N> {
    /// Visits each straight piece in a span, as its range of t and the line `origin + slope t`.
    fn each_piece(
        &self,
        low: f64,
        high: f64,
        mut visit: impl FnMut([f64; 2], SVector<f64, N>, SVector<f64, N>),
    ) {
        let (first, width) =
            (self.lengths.partition_point(|&length| length <= low).saturating_sub(1), high - low);
        for (ends, vertices) in self.lengths[first..].windows(2).zip(self.vertices[first..].windows(2)) {
            if ends[0] >= high {
                break;
            }
            let direction = (vertices[1] - vertices[0]) / (ends[1] - ends[0]);
            let range = [ends[0].max(low), ends[1].min(high)].map(|length| (length - low) / width);
            visit(range, vertices[0] + direction * (low - ends[0]), direction * width);
        }
    }

    fn least_squares(&self, knots: &[f64], bases: &[[Cubic<f64>; 4]]) -> Vec<SVector<f64, N>> {
        let (count, mut matrix) = (knots.len() - 4, Banded::<4>::default());
        matrix.reset(count);
        let mut values = vec![SVector::<f64, N>::zeros(); count + 3];
        for (at, basis) in bases.iter().enumerate() {
            let (width, moments) =
                (knots[at + 4] - knots[at + 3], self.moments(knots[at + 3], knots[at + 4]));
            for (row, function) in basis.iter().enumerate() {
                values[at + row] +=
                    (0..4).map(|power| moments[power] * (width * function[power])).sum::<SVector<f64, N>>();
                for (offset, other) in basis[row..].iter().enumerate() {
                    matrix.rows[at + row][offset] += width * integral_of_product(function, other);
                }
            }
        }
        let (first, last) = (self.vertices[0], self.vertices[self.vertices.len() - 1]);
        for offset in 1..4 {
            values[offset] -= first * matrix.rows[0][offset];
            values[count - 1 - offset] -= last * matrix.rows[count - 1 - offset][offset];
        }
        for (index, end) in [(0, first), (count - 1, last)] {
            matrix.pin(index);
            values[index] = end;
        }
        matrix.factor();
        matrix.solve(&mut values);
        values.truncate(count);
        values
    }

    /// The integrals over a span of the polyline times each power of t.
    fn moments(&self, low: f64, high: f64) -> Cubic<SVector<f64, N>> {
        let mut moments = [SVector::zeros(); 4];
        self.each_piece(low, high, |[from, to], origin, slope| {
            let rise = |power: usize| (to.powi(power as i32) - from.powi(power as i32)) / power as f64;
            for (power, moment) in moments.iter_mut().enumerate() {
                *moment += origin * rise(power + 1) + slope * rise(power + 2);
            }
        });
        moments
    }
}

/// The four B-splines that are not zero in a span, by the Cox-de Boor recurrence on polynomials.
fn basis(knots: &[f64], span: usize) -> [Cubic<f64>; 4] {
    let (origin, width) = (knots[span], knots[span + 1] - knots[span]);
    let mut functions = [[0.0; 4]; 4];
    functions[0][0] = 1.0;
    for degree in 1..=3 {
        let lower = std::mem::take(&mut functions);
        for (index, function) in lower.iter().enumerate().take(degree) {
            let (low, high) = (knots[span + 1 + index - degree], knots[span + 1 + index]);
            for power in 0..=degree {
                let shifted = if power > 0 { function[power - 1] * width } else { 0.0 };
                let rising = (function[power] * (origin - low) + shifted) / (high - low);
                functions[index + 1][power] += rising;
                functions[index][power] += function[power] - rising;
            }
        }
    }
    functions
}

fn integral_of_product(first: &Cubic<f64>, second: &Cubic<f64>) -> f64 {
    (0..16).map(|pair| first[pair / 4] * second[pair % 4] / (pair / 4 + pair % 4 + 1) as f64).sum()
}
