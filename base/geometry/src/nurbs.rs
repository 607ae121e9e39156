use nalgebra::Vector4;
use serde::{Deserialize, Serialize};

use crate::error::{expect_count, finite, weight_in_range};
use crate::knots::check_knots;
use crate::{CurveError, MAX_DEGREE, Vec3};

/// A rational B-spline. It runs from `knots[degree]` to `knots[points.len()]`, so knots need not be clamped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Nurbs {
    pub degree: usize,
    pub knots: Vec<f64>,
    pub points: Vec<Vec3>,
    /// One weight per point, or empty for all ones.
    pub weights: Vec<f64>,
}

/// A curve's value and derivative in homogeneous coordinates.
pub(crate) struct Homogeneous {
    value: Vector4<f64>,
    slope: Vector4<f64>,
}

impl Homogeneous {
    pub(crate) fn weight(&self) -> f64 {
        self.value.w
    }

    pub(crate) fn point(&self) -> Vec3 {
        self.value.xyz() / self.value.w
    }

    pub(crate) fn derivative(&self) -> Vec3 {
        (self.slope.xyz() - self.point() * self.slope.w) / self.value.w
    }
}

impl Nurbs {
    /// Checks every count and number, so that evaluation can neither panic nor divide by zero.
    pub(crate) fn validate(&self) -> Result<(), CurveError> {
        let (degree, count) = (self.degree, self.points.len());
        check_knots(degree, MAX_DEGREE, &self.knots, count)?;
        if !self.weights.is_empty() {
            expect_count("weights", count, self.weights.len())?;
        }
        self.points.iter().try_for_each(|point| finite("a control point", point))?;
        (1..).zip(&self.weights).try_for_each(|(number, &weight)| weight_in_range(number, weight))?;
        match self.spans().next() {
            Some(_) => Ok(()),
            None => Err(CurveError::EmptyDomain { first: degree + 1, last: count + 1 }),
        }
    }

    /// The index of the first knot of each interval that is not empty.
    pub(crate) fn spans(&self) -> impl Iterator<Item = usize> {
        (self.degree..self.points.len()).filter(|&span| self.knots[span] < self.knots[span + 1])
    }

    /// De Boor's algorithm on `points` (the curve's own, or its axis points), `share` of the way through
    /// `span`. The derivative is by `share`. Knots are taken relative to the span, so a span that is tiny
    /// beside its knots' values is still evaluated to rounding.
    pub(crate) fn evaluate(&self, points: &[Vec3], span: usize, share: f64) -> Homogeneous {
        let (degree, first) = (self.degree, span - self.degree);
        let (origin, width) = (self.knots[span], self.knots[span + 1] - self.knots[span]);
        let mut hull = [Vector4::zeros(); MAX_DEGREE + 1];
        for (i, corner) in hull.iter_mut().enumerate().take(degree + 1) {
            *corner = points[first + i].push(1.0) * self.weights.get(first + i).copied().unwrap_or(1.0);
        }
        let mut slope = Vector4::zeros();
        for level in 1..=degree {
            if level == degree {
                slope = (hull[degree] - hull[degree - 1]) * degree as f64;
            }
            for i in (level..=degree).rev() {
                let (low, high) = (self.knots[first + i], self.knots[span + 1 + i - level]);
                let blend = share * (width / (high - low)) + (origin - low) / (high - low);
                hull[i] = hull[i - 1] * (1.0 - blend) + hull[i] * blend;
            }
        }
        Homogeneous { value: hull[degree], slope }
    }
}
