use serde::{Deserialize, Serialize};

use crate::Vec3;

/// Where the tool is, in workpiece coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    pub tip: Vec3,
    /// Unit vector from the tip towards the spindle.
    pub axis: Vec3,
}

impl Pose {
    /// A tool that stands along +Z.
    pub fn upright(tip: Vec3) -> Self {
        Self { tip, axis: Vec3::z() }
    }

    /// The same tool line, `distance` nearer the spindle.
    pub fn raised(&self, distance: f64) -> Self {
        Self { tip: self.tip + self.axis * distance, axis: self.axis }
    }
}

/// The angle between two directions in degrees, accurate to rounding at every angle.
pub fn angle_between(a: &Vec3, b: &Vec3) -> f64 {
    let (across, along) = (a.cross(b).norm(), a.dot(b));
    if across >= 0.01 * along {
        return across.atan2(along).to_degrees();
    }
    // Most angles are small, and there the series is as exact and much quicker.
    let (tangent, square) = (across / along, (across / along).powi(2));
    (tangent * (1.0 - square * (1.0 / 3.0 - square * (0.2 - square * (1.0 / 7.0))))).to_degrees()
}
