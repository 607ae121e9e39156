//! The figures of a circle test. Deviations are radial, and positive outwards.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};

use crate::plan::largest;

/// One measured turn of the circle.
#[derive(Clone, Debug)]
pub struct Lap {
    /// The angle in radians and the deviation from the commanded circle, of each cycle, by rising angle.
    pub points: Vec<[f64; 2]>,
    /// The least and the greatest of those deviations.
    pub extremes: [f64; 2],
    /// The radius of the least-squares circle, less the commanded one.
    pub radius_error: f64,
    /// The width of the ring about that circle's centre that holds the path.
    pub circularity: f64,
}

#[derive(Clone, Debug)]
pub struct Roundness {
    /// The anticlockwise lap and the clockwise lap.
    pub laps: [Lap; 2],
    /// The greatest distance between the two laps at one angle.
    pub hysteresis: f64,
}

impl Lap {
    /// Works out a lap's figures from `points`, which are taken from the commanded centre and go once round it.
    pub(crate) fn new(points: impl Iterator<Item = [f64; 2]>, radius: f64) -> Self {
        let mut points: Vec<_> =
            points.map(|[x, y]| [y.atan2(x).rem_euclid(TAU), x.hypot(y) - radius]).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));

        // While deviations are small, a change of radius adds a constant to them and a shift one sine.
        let terms = |angle: f64| Vector3::new(1.0, angle.cos(), angle.sin());
        let normal: Matrix3<f64> =
            points.iter().map(|&[angle, _]| terms(angle) * terms(angle).transpose()).sum();
        let moments: Vector3<f64> = points.iter().map(|&[angle, deviation]| terms(angle) * deviation).sum();
        let circle = normal.lu().solve(&moments).unwrap_or_default();
        let [inner, outer] =
            extremes(points.iter().map(|&[angle, deviation]| deviation - circle.dot(&terms(angle))));
        Self {
            extremes: extremes(points.iter().map(|point| point[1])),
            radius_error: circle[0],
            circularity: outer - inner,
            points,
        }
    }

    fn deviation_at(&self, angle: f64) -> f64 {
        let (count, next) = (self.points.len(), self.points.partition_point(|point| point[0] <= angle));
        let ([from, low], [to, high]) = (self.points[(next + count - 1) % count], self.points[next % count]);
        low + (high - low) * (angle - from).rem_euclid(TAU)
            / (to - from).rem_euclid(TAU).max(f64::MIN_POSITIVE)
    }
}

impl Roundness {
    pub(crate) fn new(laps: [Lap; 2]) -> Self {
        let gap = |one: &Lap, other: &Lap| {
            largest(one.points.iter().map(|&[angle, deviation]| deviation - other.deviation_at(angle)))
        };
        Self { hysteresis: gap(&laps[0], &laps[1]).max(gap(&laps[1], &laps[0])), laps }
    }
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], value| [value.min(least), value.max(most)])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lap(point: impl Fn(f64) -> [f64; 2]) -> Lap {
        Lap::new((0..3600).map(|step| point(TAU * f64::from(step) / 3600.0)), 10.0)
    }

    #[test]
    fn tells_size_place_and_shape_apart() {
        let near = |found: f64, wanted: f64| assert!((found - wanted).abs() < 1e-5, "{found} for {wanted}");
        let shifted = lap(|angle| [0.005 + 9.998 * angle.cos(), 9.998 * angle.sin()]);
        near(shifted.radius_error, -0.002);
        near(shifted.circularity, 0.0);
        near(shifted.extremes[0], -0.007);
        near(shifted.extremes[1], 0.003);
        let oval = lap(|angle| [10.004 * angle.cos(), -9.996 * angle.sin()]);
        near(oval.radius_error, 0.0);
        near(oval.circularity, 0.008);
        near(Roundness::new([shifted, oval]).hysteresis, 0.011);
    }
}
