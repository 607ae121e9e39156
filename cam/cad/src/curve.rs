use dmac_geometry::{Spline, Vec3};
use nalgebra::{Isometry3, Point3};

/// An exact curve in space, or in a surface's parameters with z at zero.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Curve {
    /// `origin + t direction`
    Line {
        origin: Vec3,
        direction: Vec3,
    },
    /// `center + x cos t + y sin t`, which is a circle if `x` and `y` are equally long.
    Ellipse {
        center: Vec3,
        x: Vec3,
        y: Vec3,
    },
    Spline(Spline),
}

impl Curve {
    /// The point and its derivative.
    pub fn at(&self, parameter: f64) -> [Vec3; 2] {
        match self {
            Self::Line { origin, direction } => [origin + direction * parameter, *direction],
            Self::Ellipse { center, x, y } => {
                let (sin, cos) = parameter.sin_cos();
                [center + x * cos + y * sin, y * cos - x * sin]
            }
            Self::Spline(spline) => spline.at(parameter),
        }
    }

    pub fn point(&self, parameter: f64) -> Vec3 {
        self.at(parameter)[0]
    }

    pub(crate) fn pieces(&self, range: [f64; 2]) -> Pieces {
        match self {
            Self::Line { .. } => Pieces::straight(range),
            Self::Ellipse { .. } => Pieces::round(range),
            Self::Spline(spline) => Pieces::of_knots(spline.knots(), range),
        }
    }

    pub(crate) fn placed(&self, placement: &Isometry3<f64>) -> Self {
        match self {
            Self::Line { origin, direction } => {
                Self::Line { origin: moved(placement, origin), direction: placement * direction }
            }
            Self::Ellipse { center, x, y } => {
                Self::Ellipse { center: moved(placement, center), x: placement * x, y: placement * y }
            }
            Self::Spline(spline) => Self::Spline(spline.placed(placement)),
        }
    }
}

pub(crate) fn moved(placement: &Isometry3<f64>, point: &Vec3) -> Vec3 {
    (placement * Point3::from(*point)).coords
}

/// A range of a parameter, cut into parts that are each smooth and simple.
#[derive(Clone, Debug)]
pub(crate) struct Pieces {
    /// The parts' ends in rising order, with both ends of the range.
    pub(crate) ends: Vec<f64>,
    /// The ends at which the slope may jump.
    pub(crate) creases: Vec<f64>,
    /// How many samples show the shape of one part.
    degree: usize,
}

impl Pieces {
    pub(crate) fn straight(range: [f64; 2]) -> Self {
        Self { ends: range.into(), creases: Vec::new(), degree: 1 }
    }

    /// Cuts a range of angles, in radians, into parts of up to one radian.
    pub(crate) fn round([from, to]: [f64; 2]) -> Self {
        let count = (to - from).ceil().clamp(1.0, 1000.0);
        let ends = (0..=count as u32).map(|index| from + (to - from) * f64::from(index) / count);
        Self { ends: ends.collect(), creases: Vec::new(), degree: 2 }
    }

    pub(crate) fn of_knots(knots: &dmac_geometry::Knots, [from, to]: [f64; 2]) -> Self {
        let slack = 1e-9 * (to - from);
        let inner = knots.between(from + slack, to - slack);
        Self {
            ends: [from].into_iter().chain(inner.iter().map(|knot| knot.0)).chain([to]).collect(),
            creases: inner.iter().filter(|knot| knot.1).map(|knot| knot.0).collect(),
            degree: knots.degree(),
        }
    }

    /// Rising parameters, so close that no bump fits between them. They include the ends.
    pub(crate) fn samples(&self) -> Vec<f64> {
        let count = self.degree.max(8 / (self.ends.len() - 1));
        let within = |pair: &[f64]| {
            let (from, step) = (pair[0], (pair[1] - pair[0]) / count as f64);
            (0..count).map(move |index| from + step * index as f64)
        };
        self.ends.windows(2).flat_map(within).chain(self.ends.last().copied()).collect()
    }
}

/// Those of the rising `values` that lie strictly between `from` and `to`.
pub(crate) fn between(values: &[f64], from: f64, to: f64) -> &[f64] {
    let rest = &values[values.partition_point(|&value| value <= from)..];
    &rest[..rest.partition_point(|&value| value < to)]
}
