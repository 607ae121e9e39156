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
    /// Makes the rule from `home`, the home pose of a tool of no length.
    pub fn new(kinematics: &Kinematics, home: &Pose) -> Self {
        Self { at_home: kinematics.firmness(home, 0.0) }
    }

    /// The firmness to spare, which is negative where a pose is too near a singular one.
    pub fn margin(&self, firmness: f64) -> f64 {
        firmness / self.at_home - LEAST_SHARE
    }
}
