use dmac_geometry::{Pose, Vec3, angle_between};

use crate::turn::{Turn, nearest_turn, tilting_axis};
use crate::{AXIS_ROUNDING_DEGREES, Joints, Unreachable, tilt};

const A: usize = 3;

/// A fourth joint that turns the work. With `T = R(axis, A)`, the slides stand at `T (tip - pivot) + pivot`,
/// and `T` takes the tool axis to Z.
#[derive(Clone, Debug, PartialEq)]
pub struct Rotary {
    pub(crate) axis: Vec3,
    pub(crate) pivot: Vec3,
}

impl Rotary {
    /// Makes the joint, unless `axis` has no length or lies along Z, where no tool axis would say how far to turn.
    pub fn new(axis: Vec3, pivot: Vec3) -> Option<Self> {
        Some(Self { axis: tilting_axis(axis)?, pivot })
    }

    /// The tool axis nearest to `wanted` that the joint can reach. They lie on a cone about the joint's axis.
    pub fn nearest_axis(&self, wanted: &Vec3) -> Vec3 {
        Turn::new(-self.angle_for(wanted)).about(&self.axis, &Vec3::z())
    }

    pub(crate) fn with_work_at(&self, tip: &Vec3, tool_length: f64, a: f64) -> Joints {
        let slides = Turn::new(a).about(&self.axis, &(tip - self.pivot)) + self.pivot;
        [slides.x, slides.y, slides.z + tool_length, a, 0.0, 0.0]
    }

    pub(crate) fn forward(&self, joints: &Joints) -> Pose {
        let (back, slides) = (Turn::new(-joints[A]), Vec3::new(joints[0], joints[1], joints[2]));
        let tip = back.about(&self.axis, &(slides - self.pivot)) + self.pivot;
        Pose { tip, axis: back.about(&self.axis, &Vec3::z()) }
    }

    /// The joints for `pose`. The angle stays continuous over any number of turns.
    pub(crate) fn inverse(
        &self,
        pose: &Pose,
        tool_length: f64,
        near: &Joints,
    ) -> Result<Joints, Unreachable> {
        let (needed, actual) = (tilt(&self.axis), angle_between(&self.axis, &pose.axis));
        if (actual - needed).abs() > AXIS_ROUNDING_DEGREES {
            return Err(Unreachable::OffCone { needed, actual });
        }
        Ok(self.with_work_at(&pose.tip, tool_length, nearest_turn(self.angle_for(&pose.axis), near[A])))
    }

    fn angle_for(&self, tool_axis: &Vec3) -> f64 {
        let (from, to) = (self.axis.cross(tool_axis), self.axis.cross(&Vec3::z()));
        from.cross(&to).dot(&self.axis).atan2(from.dot(&to)).to_degrees()
    }
}
