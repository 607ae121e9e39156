//! Turns a pose of the tool into joint positions and back, for each kind of machine. Nothing here allocates.

#![forbid(unsafe_code)]

mod factors;
mod firmness;
mod hexapod;
mod nutating;
mod rotary;
mod tracker;
mod turn;

use dmac_geometry::{MAX_GAP_DEGREES, Pose, Vec3, angle_between};
pub use firmness::FirmnessRule;
pub use hexapod::Hexapod;
use nalgebra::{Isometry3, Unit, UnitQuaternion};
pub use nutating::Nutating;
pub use rotary::Rotary;
pub use tracker::Tracker;

pub const MAX_JOINTS: usize = 6;

/// One value per joint, in the machine file's order. Places past the machine's last joint hold zero.
pub type Joints = [f64; MAX_JOINTS];

/// The rotary joints that follow X, Y and Z, in degrees. One that the machine lacks is zero.
pub type Angles = [f64; 2];

/// A machine of three or four axes takes a tool axis this far out of its reach, for rounding in files.
const AXIS_ROUNDING_DEGREES: f64 = 1e-3;

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Kinematics {
    /// Joints X, Y, Z.
    Cartesian,
    /// Joints X, Y, Z, and one that turns the work.
    Rotary(Rotary),
    /// Joints X, Y, Z, one that tilts the table, and C. Trunnions are of this kind too.
    Nutating(Nutating),
    /// Six leg lengths.
    Hexapod(Box<Hexapod>),
}

/// Why no joint positions give a pose.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Unreachable {
    #[error(
        "the tool axis tilts by {0:.3} degrees on a three-axis machine; keep it along Z or use five axes"
    )]
    Tilted(f64),
    #[error("the tool axis tilts by {actual:.3} degrees and this machine reaches {most:.3}; tilt it less")]
    TooSteep { most: f64, actual: f64 },
    #[error(
        "the tool axis is at {actual:.3} degrees to the axis of the rotary joint, which can only reach \
         {needed:.3}; keep it at that angle all along the move, or use five axes"
    )]
    OffCone { needed: f64, actual: f64 },
}

/// Where joint positions put the tool.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub pose: Pose,
    /// How far a hexapod's platform is turned about the tool. Its six legs could do that; its poses never do.
    /// This is twice the tangent of half the angle, which is the angle while that is small.
    pub twist_radians: f64,
}

impl From<Pose> for Placement {
    fn from(pose: Pose) -> Self {
        Self { pose, twist_radians: 0.0 }
    }
}

impl Kinematics {
    pub fn joint_count(&self) -> usize {
        match self {
            Self::Cartesian => 3,
            Self::Rotary(_) => 4,
            Self::Nutating(_) => 5,
            Self::Hexapod(_) => 6,
        }
    }

    /// Whether X, Y and Z of the tool are the only joints, so that the tool cannot lean.
    pub fn joints_are_xyz(&self) -> bool {
        matches!(self, Self::Cartesian)
    }

    /// Whether an upright tool leaves the table's turn open, so that the turn may jump there.
    pub fn has_pole(&self) -> bool {
        matches!(self, Self::Nutating(_))
    }

    /// Whether the tool axis can lie only on a cone, as with a single rotary joint.
    pub fn is_confined_to_cone(&self) -> bool {
        matches!(self, Self::Rotary(_))
    }

    /// The tool axis on that cone which is nearest to `wanted`.
    pub fn nearest_on_cone(&self, wanted: &Vec3) -> Option<Vec3> {
        if let Self::Rotary(rotary) = self { Some(rotary.nearest_axis(wanted)) } else { None }
    }

    /// The legs of a machine on which every joint takes part in every motion.
    pub fn legs(&self) -> Option<&Hexapod> {
        if let Self::Hexapod(hexapod) = self { Some(hexapod) } else { None }
    }

    /// Whether a joint is measured in degrees, not millimetres.
    pub fn is_rotary(&self, joint: usize) -> bool {
        matches!(self, Self::Rotary(_) | Self::Nutating(_)) && joint >= 3
    }

    /// The angles of the rotary joints among `joints`.
    pub fn angles(&self, joints: &Joints) -> Angles {
        [3, 4].map(|joint| if self.is_rotary(joint) { joints[joint] } else { 0.0 })
    }

    /// Takes a point on the work to where the table has turned it. That is the identity where no joint turns it.
    pub fn table_at(&self, angles: Angles) -> Isometry3<f64> {
        let turn = |axis, degrees: f64| {
            UnitQuaternion::from_axis_angle(&Unit::new_unchecked(axis), degrees.to_radians())
        };
        let (rotation, pivot) = match self {
            Self::Rotary(rotary) => (turn(rotary.axis, angles[0]), rotary.pivot),
            Self::Nutating(table) => {
                (turn(table.b_axis, angles[0]) * turn(Vec3::z(), angles[1]), table.pivot)
            }
            _ => return Isometry3::identity(),
        };
        Isometry3::rotation_wrt_point(rotation, pivot.into())
    }

    /// The point that a table turns about, and the direction of its first rotary joint.
    pub fn hinge(&self) -> Option<(Vec3, Vec3)> {
        match self {
            Self::Rotary(rotary) => Some((rotary.pivot, rotary.axis)),
            Self::Nutating(table) => Some((table.pivot, table.b_axis)),
            _ => None,
        }
    }

    /// Whether the table at `angles` makes X (0), Y or Z of the work point another way than that slide.
    pub fn turns(&self, axis: usize, angles: Angles) -> bool {
        let way = Vec3::ith(axis, 1.0);
        angle_between(&(self.table_at(angles) * way), &way) > MAX_GAP_DEGREES
    }

    /// Where a point on the work is in the frame of the slides, with the table at `angles`.
    pub fn on_slides(&self, point: &Vec3, angles: Angles) -> Vec3 {
        self.table_at(angles).transform_point(&(*point).into()).coords
    }

    /// The joints for `pose`. Where there are several, those that continue from `near`.
    pub fn inverse(&self, pose: &Pose, tool_length: f64, near: &Joints) -> Result<Joints, Unreachable> {
        match self {
            Self::Cartesian if pose.axis != Vec3::z() && tilt(&pose.axis) > AXIS_ROUNDING_DEGREES => {
                Err(Unreachable::Tilted(tilt(&pose.axis)))
            }
            Self::Cartesian => Ok([pose.tip.x, pose.tip.y, pose.tip.z + tool_length, 0.0, 0.0, 0.0]),
            Self::Rotary(rotary) => rotary.inverse(pose, tool_length, near),
            Self::Nutating(table) => table.inverse(pose, tool_length, near),
            Self::Hexapod(hexapod) => hexapod.inverse(&pose.raised(tool_length)),
        }
    }

    /// The joints that hold the tip at `tip` with the rotary ones as in `angles`, or `None` on a hexapod.
    pub fn with_angles(&self, tip: &Vec3, tool_length: f64, angles: &Joints) -> Option<Joints> {
        match self {
            Self::Cartesian => self.inverse(&Pose::upright(*tip), tool_length, angles).ok(),
            Self::Rotary(rotary) => Some(rotary.with_work_at(tip, tool_length, angles[3])),
            Self::Nutating(table) => Some(table.with_table_at(tip, tool_length, angles[3], angles[4])),
            Self::Hexapod(_) => None,
        }
    }

    /// The pose at `joints`. A hexapod searches from `near`, and gives `None` if no pose has these legs.
    pub fn forward(&self, joints: &Joints, tool_length: f64, near: &Pose) -> Option<Pose> {
        self.place(joints, tool_length, near).map(|placement| placement.pose)
    }

    /// How firmly the joints hold the tool still: zero at a singular pose. Only ratios of it mean anything.
    pub fn firmness(&self, pose: &Pose, tool_length: f64) -> f64 {
        match self {
            Self::Cartesian | Self::Rotary(_) | Self::Nutating(_) => 1.0,
            Self::Hexapod(hexapod) => hexapod.firmness(&pose.raised(tool_length).into()),
        }
    }

    /// The pose at `joints`, as [`forward`](Self::forward) gives it, together with the twist.
    pub fn place(&self, joints: &Joints, tool_length: f64, near: &Pose) -> Option<Placement> {
        let nose: Placement = match self {
            Self::Cartesian => Pose::upright(Vec3::new(joints[0], joints[1], joints[2])).into(),
            Self::Rotary(rotary) => rotary.forward(joints).into(),
            Self::Nutating(table) => table.forward(joints).into(),
            Self::Hexapod(hexapod) => hexapod.forward(joints, &near.raised(tool_length).into())?,
        };
        Some(Placement { pose: nose.pose.raised(-tool_length), ..nose })
    }
}

fn tilt(axis: &Vec3) -> f64 {
    angle_between(axis, &Vec3::z())
}
