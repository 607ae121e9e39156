use nalgebra::{Isometry3, Vector4};

use crate::error::{expect_count, finite, weight_in_range};
use crate::{CurveError, Knots, Vec3};

/// A rational B-spline surface.
#[derive(Clone, Debug, PartialEq)]
pub struct NurbsSurface {
    knots: [Knots; 2],
    /// The homogeneous control points, in rows within each of which u changes.
    points: Vec<Vector4<f64>>,
}

/// A rational B-spline curve that bounds or sweeps a surface. Unlike a move's, it is evaluated by its parameter.
#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    knots: Knots,
    points: Vec<Vector4<f64>>,
}

impl NurbsSurface {
    /// Takes points with their weights, in rows within each of which u changes.
    pub fn new(knots: [Knots; 2], points: &[(Vec3, f64)]) -> Result<Self, CurveError> {
        let points = homogeneous(points, knots[0].count() * knots[1].count())?;
        Ok(Self { knots, points })
    }

    pub fn knots(&self) -> &[Knots; 2] {
        &self.knots
    }

    /// The point, and its derivatives by u and by v.
    pub fn at(&self, u: f64, v: f64) -> [Vec3; 3] {
        let (along, across) = (self.knots[0].basis(u), self.knots[1].basis(v));
        let [mut value, mut by_u, mut by_v] = [Vector4::zeros(); 3];
        for row in 0..=self.knots[1].degree() {
            let start = (across.first + row) * self.knots[0].count() + along.first;
            let [mut sum, mut slope] = [Vector4::zeros(); 2];
            let points = &self.points[start..=start + self.knots[0].degree()];
            for ((point, share), rate) in points.iter().zip(&along.values).zip(&along.slopes) {
                sum += point * *share;
                slope += point * *rate;
            }
            value += sum * across.values[row];
            by_u += slope * across.values[row];
            by_v += sum * across.slopes[row];
        }
        [value.xyz() / value.w, derivative(&value, &by_u), derivative(&value, &by_v)]
    }

    /// The curve along u (0) or v (1) on which the other parameter is `held`.
    pub fn iso_curve(&self, along: usize, held: f64) -> Spline {
        let (other, width) = (&self.knots[1 - along], self.knots[0].count());
        let (basis, [step, stride]) = (other.basis(held), if along == 0 { [1, width] } else { [width, 1] });
        let blend = |index: usize| {
            let point = |row: usize| self.points[index * step + (basis.first + row) * stride];
            (0..=other.degree()).map(|row| point(row) * basis.values[row]).sum()
        };
        Spline {
            knots: self.knots[along].clone(),
            points: (0..self.knots[along].count()).map(blend).collect(),
        }
    }

    #[must_use]
    pub fn placed(&self, placement: &Isometry3<f64>) -> Self {
        Self { knots: self.knots.clone(), points: placed(&self.points, placement) }
    }
}

impl Spline {
    /// Takes points with their weights.
    pub fn new(knots: Knots, points: &[(Vec3, f64)]) -> Result<Self, CurveError> {
        Ok(Self { points: homogeneous(points, knots.count())?, knots })
    }

    pub fn knots(&self) -> &Knots {
        &self.knots
    }

    /// The point and its derivative.
    pub fn at(&self, parameter: f64) -> [Vec3; 2] {
        let basis = self.knots.basis(parameter);
        let [mut value, mut slope] = [Vector4::zeros(); 2];
        for (index, point) in self.points[basis.first..=basis.first + self.knots.degree()].iter().enumerate()
        {
            value += point * basis.values[index];
            slope += point * basis.slopes[index];
        }
        [value.xyz() / value.w, derivative(&value, &slope)]
    }

    #[must_use]
    pub fn placed(&self, placement: &Isometry3<f64>) -> Self {
        Self { knots: self.knots.clone(), points: placed(&self.points, placement) }
    }
}

fn homogeneous(points: &[(Vec3, f64)], expected: usize) -> Result<Vec<Vector4<f64>>, CurveError> {
    expect_count("control points", expected, points.len())?;
    let lift = |(&(point, weight), number): (&(Vec3, f64), usize)| {
        finite("a control point", &point)?;
        weight_in_range(number, weight)?;
        Ok(point.push(1.0) * weight)
    };
    points.iter().zip(1..).map(lift).collect()
}

fn derivative(value: &Vector4<f64>, slope: &Vector4<f64>) -> Vec3 {
    (slope.xyz() - value.xyz() * (slope.w / value.w)) / value.w
}

fn placed(points: &[Vector4<f64>], placement: &Isometry3<f64>) -> Vec<Vector4<f64>> {
    let matrix = placement.to_homogeneous();
    points.iter().map(|point| matrix * point).collect()
}
