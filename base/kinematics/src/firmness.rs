use dmac_geometry::Pose;

use crate::Kinematics;

/// A pose must be at least this share as firm as the home pose.
const LEAST_SHARE: f64 = 0.2;

/// How near a singular pose the machine may go, in a job or by hand.
#[derive(Clone, Copy, Debug)]
pub struct FirmnessRule {
    at_home: f64,
}

impl FirmnessRule {
    /// `home` is the pose of a tool of no length.
    pub fn new(kinematics: &Kinematics, home: &Pose) -> Self {
        Self { at_home: kinematics.firmness(home, 0.0) }
    }

    /// Negative where a pose of this [firmness](Kinematics::firmness) is too near a singular one.
    pub fn margin(&self, firmness: f64) -> f64 {
        firmness / self.at_home - LEAST_SHARE
    }
}
