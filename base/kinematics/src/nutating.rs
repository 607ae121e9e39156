use std::ops::RangeInclusive;

use dmac_geometry::{Pose, Vec3};

use crate::turn::{Turn, nearest_turn, tilting_axis};
use crate::{Joints, Unreachable, tilt};

const B: usize = 3;
const C: usize = 4;

/// A table that turns about C, which rides on a leaning B. With `T = R(b_axis, B) R(z, C)`, the slides stand
/// at `T (tip - pivot) + pivot`, and `T axis = z`. A trunnion is the same with `b_axis` along X or Y.
#[derive(Clone, Debug, PartialEq)]
pub struct Nutating {
    pub(crate) b_axis: Vec3,
    pub(crate) pivot: Vec3,
    b_travel: RangeInclusive<f64>,
    c_travel: RangeInclusive<f64>,
}

impl Nutating {
    /// Makes the table, unless `b_axis` has no length or lies along Z, where it could not tilt the table.
    pub fn new(
        b_axis: Vec3,
        pivot: Vec3,
        b_travel: RangeInclusive<f64>,
        c_travel: RangeInclusive<f64>,
    ) -> Option<Self> {
        Some(Self { b_axis: tilting_axis(b_axis)?, pivot, b_travel, c_travel })
    }

    /// The joints that hold the tip at `tip` with the table at `b` and `c` degrees.
    pub fn with_table_at(&self, tip: &Vec3, tool_length: f64, b: f64, c: f64) -> Joints {
        let turned = Turn::new(c).about(&Vec3::z(), &(tip - self.pivot));
        let slides = Turn::new(b).about(&self.b_axis, &turned) + self.pivot;
        [slides.x, slides.y, slides.z + tool_length, b, c, 0.0]
    }

    pub(crate) fn forward(&self, joints: &Joints) -> Pose {
        let (b, c) = (Turn::new(-joints[B]), Turn::new(-joints[C]));
        let back = |vector: &Vec3| c.about(&Vec3::z(), &b.about(&self.b_axis, vector));
        let slides = Vec3::new(joints[0], joints[1], joints[2]);
        Pose { tip: back(&(slides - self.pivot)) + self.pivot, axis: back(&Vec3::z()) }
    }

    /// The joints for `pose`. B keeps its sign and C stays continuous. On the pole C is free, and stays where it is.
    pub(crate) fn inverse(
        &self,
        pose: &Pose,
        tool_length: f64,
        near: &Joints,
    ) -> Result<Joints, Unreachable> {
        // cos B = (n_z - d_z^2) / (1 - d_z^2), in half angles to stay accurate near the pole.
        let lean = self.b_axis.xy().norm();
        let sin_half_b = 0.5 * (pose.axis - Vec3::z()).norm() / lean;
        if sin_half_b > 1.0 + 1e-7 {
            return Err(Unreachable::TooSteep {
                most: 2.0 * lean.asin().to_degrees(),
                actual: tilt(&pose.axis),
            });
        }
        let size = 2.0 * sin_half_b.min(1.0).asin().to_degrees();
        let (b, c) = if sin_half_b < 1e-12 {
            (0.0, near[C])
        } else if near[B] == 0.0 {
            self.leave_pole(&pose.axis, size, near[C])
        } else {
            let b = size.copysign(near[B]);
            (b, self.c_nearest(&pose.axis, b, near[C]))
        };
        Ok(self.with_table_at(&pose.tip, tool_length, b, c))
    }

    /// Chooses B and C on leaving the pole. B cannot change sign until the next pole, so a side with less travel than
    /// the other is a last resort. Otherwise the least turn of C within its travel decides.
    fn leave_pole(&self, axis: &Vec3, size: f64, from_c: f64) -> (f64, f64) {
        let reach = |b: f64| if b > 0.0 { *self.b_travel.end() } else { -self.b_travel.start() }.min(180.0);
        let cost = |&(b, c): &(f64, f64)| {
            let outside = !(self.b_travel.contains(&b) && self.c_travel.contains(&c));
            1e6 * f64::from(outside) + 1e3 * f64::from(reach(b) < reach(-b)) + (c - from_c).abs()
        };
        [size, -size]
            .into_iter()
            .flat_map(|b| {
                let c = self.c_nearest(axis, b, from_c);
                [(b, c), (b, c - 360.0), (b, c + 360.0)]
            })
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .unwrap_or((size, from_c))
    }

    fn c_nearest(&self, axis: &Vec3, b: f64, near_c: f64) -> f64 {
        let (from, to) = (axis.xy(), Turn::new(-b).about(&self.b_axis, &Vec3::z()).xy());
        if from.norm() < 1e-12 {
            // A trunnion turned upside down is on a pole too.
            return near_c;
        }
        nearest_turn(from.perp(&to).atan2(from.dot(&to)).to_degrees(), near_c)
    }
}
