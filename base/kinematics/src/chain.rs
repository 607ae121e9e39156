//! Three slides, and one or two rotary joints that each turn the tool or the work. `docs/machine/kinematics.md` has
//! the mathematics.

use std::ops::RangeInclusive;

use dmac_geometry::{Pose, Vec3, angle_between};
use nalgebra::{Isometry3, Unit, UnitQuaternion};

use crate::tilting::Tilting;
use crate::turn::{Turn, angle_about, nearest_turn};
use crate::{AXIS_ROUNDING_DEGREES, Angles, Joints, Unreachable, tilt};

/// Two directions count as one if the sine of their angle is less than this.
const LEAST_SINE: f64 = 1e-3;

/// A rotary joint, as it lies with every joint at zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// Its place among the [`Angles`].
    pub angle: usize,
    /// The direction about which it turns right-handed.
    pub axis: Vec3,
    /// A point on its axis. A head's counts from the tip of a tool of no length.
    pub through: Vec3,
    pub travel: RangeInclusive<f64>,
}

/// Why links make no machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ChainError {
    #[error("a chain has one or two rotary joints; list each once, under `head` or `table`")]
    Count,
    #[error("a rotary joint's direction has no length; give one such as [1, 0, 0]")]
    NoDirection,
    #[error("the joint nearest the tool cannot tilt it; give that a direction that leans away from Z")]
    AlongTool,
    #[error("the two rotary joints are parallel, so they act as one; correct a direction")]
    Parallel,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    /// The links from the slides to the tool.
    head: Vec<Link>,
    /// The links from the bed to the work.
    table: Vec<Link>,
    /// The link nearest the tool, with the direction about which it turns the tool against the work.
    inner: Link,
    pub(crate) tilting: Option<Tilting>,
}

impl Chain {
    pub fn new(mut head: Vec<Link>, mut table: Vec<Link>) -> Result<Self, ChainError> {
        for link in head.iter_mut().chain(&mut table) {
            link.axis = link
                .axis
                .try_normalize(1e-12)
                .filter(|axis| axis.sum().is_finite())
                .ok_or(ChainError::NoDirection)?;
        }
        let backwards = table.iter().rev().map(|link| Link { axis: -link.axis, ..link.clone() });
        let from_the_work: Vec<Link> = backwards.chain(head.iter().cloned()).collect();
        let (outer, inner) = match &from_the_work[..] {
            [inner] if inner.angle == 0 => (None, inner),
            [outer, inner] if outer.angle + inner.angle == 1 => (Some(outer), inner),
            _ => return Err(ChainError::Count),
        };
        if inner.axis.xy().norm() <= LEAST_SINE {
            return Err(ChainError::AlongTool);
        } else if outer.is_some_and(|outer| outer.axis.cross(&inner.axis).norm() <= LEAST_SINE) {
            return Err(ChainError::Parallel);
        }
        Ok(Self { head, table, inner: inner.clone(), tilting: outer.map(|outer| Tilting::new(outer, inner)) })
    }

    pub fn head(&self) -> &[Link] {
        &self.head
    }

    pub fn table(&self) -> &[Link] {
        &self.table
    }

    /// The same chain with the axis of the joint at this place among the angles moved by `shift`.
    #[must_use]
    pub fn shifted(&self, angle: usize, shift: &Vec3) -> crate::Kinematics {
        let mut chain = self.clone();
        let links = chain.head.iter_mut().chain(&mut chain.table).chain([&mut chain.inner]);
        links.filter(|link| link.angle == angle).for_each(|link| link.through += shift);
        crate::Kinematics::Chain(Box::new(chain))
    }

    pub(crate) fn count(&self) -> usize {
        self.head.len() + self.table.len()
    }

    pub(crate) fn tilt_angle(&self) -> usize {
        self.inner.angle
    }

    /// Gives the tool's pose against the slides' own point.
    pub(crate) fn carried(&self, tool_length: f64, angles: Angles) -> Pose {
        let at_zero = Pose::upright(Vec3::new(0.0, 0.0, -tool_length));
        self.head.iter().rev().fold(at_zero, |pose, link| link.turn(angles[link.angle], &pose))
    }

    pub(crate) fn table_at(&self, angles: Angles) -> Isometry3<f64> {
        self.table.iter().fold(Isometry3::identity(), |so_far, link| {
            let axis = Unit::new_unchecked(link.axis);
            let rotation = UnitQuaternion::from_axis_angle(&axis, angles[link.angle].to_radians());
            so_far * Isometry3::rotation_wrt_point(rotation, link.through.into())
        })
    }

    pub(crate) fn with_angles(&self, tip: &Vec3, tool_length: f64, angles: Angles) -> Joints {
        let turned = |tip: Vec3, link: &Link| {
            Turn::new(angles[link.angle]).about(&link.axis, &(tip - link.through)) + link.through
        };
        let slides = self.table.iter().rev().fold(*tip, turned) - self.carried(tool_length, angles).tip;
        [slides.x, slides.y, slides.z, angles[0], angles[1], 0.0]
    }

    /// Gives the pose of a tool of no length.
    pub(crate) fn forward(&self, joints: &Joints) -> Pose {
        let angles = [joints[3], joints[4]];
        let mut pose = self.carried(0.0, angles);
        pose.tip += Vec3::new(joints[0], joints[1], joints[2]);
        self.table.iter().fold(pose, |pose, link| link.turn(-angles[link.angle], &pose))
    }

    pub(crate) fn inverse(
        &self,
        pose: &Pose,
        tool_length: f64,
        near: &Joints,
    ) -> Result<Joints, Unreachable> {
        let angles = match &self.tilting {
            Some(tilting) => tilting.angles_for(&pose.axis, [near[3], near[4]])?,
            None => {
                // A user knows the joint by its own direction, which a table's is the reverse of.
                let axis = self.table.first().unwrap_or(&self.inner).axis;
                let (needed, actual) = (tilt(&axis), angle_between(&axis, &pose.axis));
                if (actual - needed).abs() > AXIS_ROUNDING_DEGREES {
                    return Err(Unreachable::OffCone { needed, actual });
                }
                [nearest_turn(angle_about(&self.inner.axis, &Vec3::z(), &pose.axis), near[3]), 0.0]
            }
        };
        Ok(self.with_angles(&pose.tip, tool_length, angles))
    }

    /// Gives the tool axis nearest to `wanted` that the joint nearest the tool can reach alone.
    pub(crate) fn nearest_on_cone(&self, wanted: &Vec3) -> Vec3 {
        Turn::new(angle_about(&self.inner.axis, &Vec3::z(), wanted)).about(&self.inner.axis, &Vec3::z())
    }
}

impl Link {
    fn turn(&self, degrees: f64, pose: &Pose) -> Pose {
        let turn = Turn::new(degrees);
        Pose {
            tip: turn.about(&self.axis, &(pose.tip - self.through)) + self.through,
            axis: turn.about(&self.axis, &pose.axis),
        }
    }
}
