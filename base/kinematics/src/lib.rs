//! Turns a pose of the tool into joint positions and back, for each kind of machine. Nothing that the servo thread
//! calls allocates.

#![forbid(unsafe_code)]

mod chain;
mod factors;
mod firmness;
mod hexapod;
mod tilting;
mod tracker;
mod turn;

pub use chain::{Chain, ChainError, Link};
use dmac_geometry::{MAX_GAP_DEGREES, Pose, Vec3, angle_between};
pub use firmness::FirmnessRule;
pub use hexapod::Hexapod;
use nalgebra::{Isometry3, Translation3};
use tilting::Tilting;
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
    /// Joints X, Y, Z, and one or two that turn the tool or the work.
    Chain(Box<Chain>),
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
    #[error(
        "the tool axis is at {actual:.3} degrees to the axis of the rotary joint nearest the work, and this machine \
         reaches {least:.3} to {most:.3}; change the tool axis"
    )]
    OffBand { least: f64, most: f64, actual: f64 },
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
            Self::Chain(chain) => 3 + chain.count(),
            Self::Hexapod(_) => 6,
        }
    }

    /// Whether X, Y and Z of the tool are the only joints, so that the tool cannot lean.
    pub fn joints_are_xyz(&self) -> bool {
        matches!(self, Self::Cartesian)
    }

    /// The rotary joints of a machine that has any.
    pub fn chain(&self) -> Option<&Chain> {
        if let Self::Chain(chain) = self { Some(chain) } else { None }
    }

    fn tilting(&self) -> Option<&Tilting> {
        self.chain()?.tilting.as_ref()
    }

    /// Whether some tool axis may leave one joint's angle open, so that the angle may jump there.
    pub fn has_pole(&self) -> bool {
        self.tilting().is_some()
    }

    /// The place among the angles of the joint that tilts the tool from the pole.
    pub fn tilt_angle(&self) -> usize {
        self.chain().map_or(0, Chain::tilt_angle)
    }

    /// How far that joint is from the pole, with the sign of its side.
    pub fn from_pole(&self, angles: Angles) -> f64 {
        angles[self.tilt_angle()] - self.tilting().map_or(0.0, |tilting| tilting.at_pole)
    }

    /// Whether one joint now turns the tool about itself.
    pub fn is_on_pole(&self, angles: Angles) -> bool {
        self.tilting().is_some_and(|tilting| tilting.is_pole(&self.axis_at(angles)))
    }

    /// Rounding in a tool axis near a pole would spin a joint about. This moves the axis continuously, by at most
    /// `radius` radians, so that all within that radius lands on the pole.
    pub fn drawn_to_pole(&self, axis: Vec3, radius: f64) -> Vec3 {
        let Some(pole) = self.tilting().and_then(|it| it.poles().find(|pole| pole.dot(&axis) > 0.0)) else {
            return axis;
        };
        let along = pole * pole.dot(&axis);
        match (axis - along).norm() / radius {
            2.0.. => axis,
            lean if lean > 1.0 => (along + (axis - along) * (2.0 - 2.0 / lean)).normalize(),
            _ => pole,
        }
    }

    /// Lists angles within the travel that give this tool axis, on a machine that has a choice. This allocates.
    pub fn choices(&self, axis: &Vec3, near: Angles) -> Vec<Angles> {
        self.tilting().map_or(Vec::new(), |tilting| tilting.choices(axis, near))
    }

    /// The angles of an upright tool. One that does not matter to that stays as in `near`.
    pub fn upright_angles(&self, mut near: Angles) -> Angles {
        near[self.tilt_angle()] = 0.0;
        if self.tilting().is_some_and(|it| it.poles().any(|pole| pole == Vec3::z())) {
            near
        } else {
            [0.0; 2]
        }
    }

    /// Whether the tool axis can lie only on a cone, as with a single rotary joint.
    pub fn is_confined_to_cone(&self) -> bool {
        self.chain().is_some_and(|chain| chain.tilting.is_none())
    }

    /// The tool axis on that cone which is nearest to `wanted`.
    pub fn nearest_on_cone(&self, wanted: &Vec3) -> Option<Vec3> {
        Some(self.chain().filter(|_| self.is_confined_to_cone())?.nearest_on_cone(wanted))
    }

    /// The legs of a machine on which every joint takes part in every motion.
    pub fn legs(&self) -> Option<&Hexapod> {
        if let Self::Hexapod(hexapod) = self { Some(hexapod) } else { None }
    }

    /// Whether a joint is measured in degrees, not millimetres.
    pub fn is_rotary(&self, joint: usize) -> bool {
        matches!(self, Self::Chain(_)) && joint >= 3
    }

    /// The angles of the rotary joints among `joints`.
    pub fn angles(&self, joints: &Joints) -> Angles {
        [3, 4].map(|joint| if self.is_rotary(joint) { joints[joint] } else { 0.0 })
    }

    /// Takes a tip on the work to the frame of the slides, where it is X, Y, and Z less the tool's length. That is the
    /// identity with every angle zero.
    pub fn slides_at(&self, angles: Angles, tool_length: f64) -> Isometry3<f64> {
        self.chain().map_or(Isometry3::identity(), |chain| {
            let swung = chain.carried(tool_length, angles).tip + Vec3::z() * tool_length;
            Translation3::from(-swung) * chain.table_at(angles)
        })
    }

    /// Where a tip on the work is in [the frame of the slides](Self::slides_at).
    pub fn on_slides(&self, tip: &Vec3, angles: Angles, tool_length: f64) -> Vec3 {
        self.slides_at(angles, tool_length).transform_point(&(*tip).into()).coords
    }

    /// The tool axis in the frame of the slides, which is Z unless a head swivels.
    pub fn spindle_axis(&self, angles: Angles) -> Vec3 {
        self.chain().map_or(Vec3::z(), |chain| chain.carried(0.0, angles).axis)
    }

    /// The tool axis on the work at these angles.
    pub fn axis_at(&self, angles: Angles) -> Vec3 {
        self.slides_at(angles, 0.0).inverse_transform_vector(&self.spindle_axis(angles))
    }

    /// Whether the table at `angles` makes X (0), Y or Z of the work point another way than that slide.
    pub fn turns(&self, axis: usize, angles: Angles) -> bool {
        let way = Vec3::ith(axis, 1.0);
        angle_between(&(self.slides_at(angles, 0.0) * way), &way) > MAX_GAP_DEGREES
    }

    /// The joints for `pose`. Where there are several, those that continue from `near`.
    pub fn inverse(&self, pose: &Pose, tool_length: f64, near: &Joints) -> Result<Joints, Unreachable> {
        match self {
            Self::Cartesian if pose.axis != Vec3::z() && tilt(&pose.axis) > AXIS_ROUNDING_DEGREES => {
                Err(Unreachable::Tilted(tilt(&pose.axis)))
            }
            Self::Cartesian => Ok([pose.tip.x, pose.tip.y, pose.tip.z + tool_length, 0.0, 0.0, 0.0]),
            Self::Chain(chain) => chain.inverse(pose, tool_length, near),
            Self::Hexapod(hexapod) => hexapod.inverse(&pose.raised(tool_length)),
        }
    }

    /// The joints that hold the tip at `tip` with the rotary ones as in `angles`, or `None` on a hexapod.
    pub fn with_angles(&self, tip: &Vec3, tool_length: f64, angles: &Joints) -> Option<Joints> {
        match self {
            Self::Cartesian => self.inverse(&Pose::upright(*tip), tool_length, angles).ok(),
            Self::Chain(chain) => Some(chain.with_angles(tip, tool_length, [angles[3], angles[4]])),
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
            Self::Cartesian | Self::Chain(_) => 1.0,
            Self::Hexapod(hexapod) => hexapod.firmness(&pose.raised(tool_length).into()),
        }
    }

    /// The pose at `joints`, as [`forward`](Self::forward) gives it, together with the twist.
    pub fn place(&self, joints: &Joints, tool_length: f64, near: &Pose) -> Option<Placement> {
        let nose: Placement = match self {
            Self::Cartesian => Pose::upright(Vec3::new(joints[0], joints[1], joints[2])).into(),
            Self::Chain(chain) => chain.forward(joints).into(),
            Self::Hexapod(hexapod) => hexapod.forward(joints, &near.raised(tool_length).into())?,
        };
        Some(Placement { pose: nose.pose.raised(-tool_length), ..nose })
    }
}

fn tilt(axis: &Vec3) -> f64 {
    angle_between(axis, &Vec3::z())
}
