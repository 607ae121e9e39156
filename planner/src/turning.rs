//! The rotary joints of a move that names their angles.

use dmac_geometry::{Curve, Vec3};
use dmac_kinematics::{Angles, Joints, Kinematics};
use dmac_protocol::{Frame, JointMove};

/// A longer step could hide whole turns between its samples.
const LONGEST_STEP_DEGREES: f64 = 45.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Turning {
    frame: Frame,
    from: Angles,
    to: Angles,
    /// The move's length in millimetres and degrees together. The feed is this over its time, as the tip may rest.
    pub(crate) length: f64,
}

impl Turning {
    pub(crate) fn new(motion: &JointMove, from: Angles, curve: &Curve) -> Self {
        let mut turning = Self { frame: motion.frame, from, to: motion.to, length: 0.0 };
        turning.length = curve.length().hypot(turning.degrees());
        turning
    }

    fn degrees(&self) -> f64 {
        (self.to[0] - self.from[0]).hypot(self.to[1] - self.from[1])
    }

    /// Gives the longest step between samples, as a share of one of the move's `parts`.
    pub(crate) fn longest_step(&self, parts: usize) -> f64 {
        (LONGEST_STEP_DEGREES * parts as f64 / self.degrees()).min(1.0)
    }

    /// Gives the joints `progress` (0 to 1) of the way through the move, with the track at `tip`.
    pub(crate) fn joints(
        &self,
        tip: &Vec3,
        progress: f64,
        tool_length: f64,
        kinematics: &Kinematics,
    ) -> Joints {
        let [first, second] =
            [0, 1].map(|joint| self.to[joint] + (self.from[joint] - self.to[joint]) * (1.0 - progress));
        let on_slides = [tip.x, tip.y, tip.z + tool_length, first, second, 0.0];
        match self.frame {
            Frame::Slides => on_slides,
            Frame::Table => kinematics.with_angles(tip, tool_length, &on_slides).unwrap_or(on_slides),
        }
    }
}
