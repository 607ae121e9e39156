use crate::{MAX_COORDINATE_MM, Vec3};

/// Why numbers describe no curve or surface. Each message ends with the remedy. Items count from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CurveError {
    #[error("{0} is not a finite number of at most {MAX_COORDINATE_MM:e}; correct it")]
    NotFinite(&'static str),
    #[error("{0} has no length; give a direction such as [0, 0, 1]")]
    NoDirection(&'static str),
    #[error("the degree is {actual}; use a degree from 1 to {most}")]
    Degree { most: usize, actual: usize },
    #[error("there are {actual} control points; give at least {least} or lower the degree")]
    TooFewPoints { least: usize, actual: usize },
    #[error("there are {actual} {what}; give {expected} to match the control points and degree")]
    Count { what: &'static str, expected: usize, actual: usize },
    #[error(
        "knot {number} is {value:?}, less than the {previous:?} before it; list the knots in rising order"
    )]
    DecreasingKnot { number: usize, value: f64, previous: f64 },
    #[error("knots {first} to {last} are equal, so the curve is empty; spread the knots out")]
    EmptyDomain { first: usize, last: usize },
    #[error("weight {number} is {value:?}; use weights from 1e-9 to 1e9")]
    Weight { number: usize, value: f64 },
    #[error(
        "the curve jumps at knot value {0:?}, which repeats too often; repeat it no more than the degree"
    )]
    Broken(f64),
    #[error(
        "the curve starts at ({:.4}, {:.4}, {:.4}), a gap of {:.4} mm from where the last move ended; \
         add a move to its start",
        .start.x, .start.y, .start.z, .gap
    )]
    Gap { start: Vec3, gap: f64 },
    #[error("the tool axis curve starts {0:.3} degrees from the current tool axis; add a move that turns it")]
    AxisGap(f64),
    #[error("the tool axis curve passes through zero; keep neighbouring axis points closer in direction")]
    AxisThroughZero,
    #[error("axis points belong to a NURBS move; give this move one end axis")]
    AxisCurveWithoutNurbs,
    #[error("the tool axis turns by 180 degrees, which leaves the way open; add a move with an axis between")]
    OppositeAxes,
    #[error(
        "the arc's angle is {0:?}; give one above 0 and up to 3.6e6, and flip the normal to turn clockwise"
    )]
    ArcAngle(f64),
    #[error("the arc starts on its own centre line; correct the centre")]
    ArcWithoutRadius,
    #[error("the arc's angle leads {0:.4} mm past or short of its end; correct the angle, centre or end")]
    ArcMissesEnd(f64),
}

pub(crate) fn finite(what: &'static str, point: &Vec3) -> Result<(), CurveError> {
    if point.iter().all(|value| value.abs() <= MAX_COORDINATE_MM) {
        Ok(())
    } else {
        Err(CurveError::NotFinite(what))
    }
}

pub(crate) fn direction(what: &'static str, vector: &Vec3) -> Result<Vec3, CurveError> {
    finite(what, vector)?;
    vector.try_normalize(1e-12).ok_or(CurveError::NoDirection(what))
}

pub(crate) fn expect_count(what: &'static str, expected: usize, actual: usize) -> Result<(), CurveError> {
    if expected == actual { Ok(()) } else { Err(CurveError::Count { what, expected, actual }) }
}

/// Checks the weight of the control point that has this `number`.
pub(crate) fn weight_in_range(number: usize, value: f64) -> Result<(), CurveError> {
    if (1e-9..=1e9).contains(&value) { Ok(()) } else { Err(CurveError::Weight { number, value }) }
}
