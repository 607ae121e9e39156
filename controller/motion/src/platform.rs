//! Where a hexapod's platform is, and how far it can go before it nears a singular pose.

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::{FirmnessRule, Hexapod, Joints, Placement};

use crate::JogError;
use crate::course::{Course, Shape};

/// A stride is short enough that the search for the platform cannot end on another of its poses.
const STRIDE_MM: f64 = 2.0;
/// This many halvings narrow a stride to half a micrometre.
const HALVINGS: u32 = 12;
/// The most strides in a search, which bounds the work on a machine file with an absurd travel.
const MOST_STRIDES: f64 = 2000.0;
/// The most twist that counts as none. The planner allows half of this, so a job that was stopped leaves no more.
const TWISTED_RADIANS: f64 = 1e-4;

/// Whether jogs of single legs have turned a hexapod's platform about the tool, which no job does. It must
/// then go to the reference point before a job.
pub fn is_twisted(machine: &Machine, joints: &Joints) -> bool {
    Platform::find(machine, joints).is_some_and(|found| {
        !found.is_ok_and(|platform| platform.nose.twist_radians.abs() <= TWISTED_RADIANS)
    })
}

/// A hexapod's platform, where the lengths of its legs are known.
#[derive(Clone, Copy, Debug)]
pub struct Platform<'a> {
    hexapod: &'a Hexapod,
    rule: FirmnessRule,
    legs: Joints,
    /// The placement of a tool of no length.
    nose: Placement,
}

impl<'a> Platform<'a> {
    /// Finds the platform by following the legs from home. Gives `None` on a machine that is no hexapod.
    pub fn find(machine: &'a Machine, legs: &Joints) -> Option<Result<Self, JogError>> {
        let hexapod = machine.kinematics.legs()?;
        let rule = FirmnessRule::new(&machine.kinematics, &machine.home_pose);
        let home = Self { hexapod, rule, legs: machine.home(), nose: machine.home_pose.into() };
        Some(home.towards(legs).try_fold(home, |_, next| next).ok_or(JogError::PlatformLost))
    }

    pub fn pose(&self, tool_length: f64) -> Pose {
        self.nose.pose.raised(-tool_length)
    }

    /// Gives the platform's margin of firmness, which is negative when it is too near a singular pose.
    pub fn margin(&self) -> f64 {
        self.rule.margin(self.hexapod.firmness(&self.nose))
    }

    /// Gives the course on which the platform shifts along the unit vector `direction` without turning.
    pub(crate) fn course(&self, direction: &Vec3) -> Course {
        let slopes = self.hexapod.struts(&self.nose).map(|strut| strut.normalize().dot(direction));
        Course { origin: self.legs, slopes, shape: Shape::Platform }
    }

    /// The platform at each stride of a straight line in joint space, or `None` where it is lost.
    pub(crate) fn towards(&self, end: &Joints) -> impl Iterator<Item = Option<Self>> + use<'a> {
        let (start, end) = (self.legs, *end);
        let length = (0..start.len()).map(|leg| (end[leg] - start[leg]).abs()).fold(0.0, f64::max);
        strides(length).scan(*self, move |near, share| {
            let legs = std::array::from_fn(|leg| end[leg] + (start[leg] - end[leg]) * (1.0 - share));
            Some(near.with_legs(legs).inspect(|next| *near = *next))
        })
    }

    /// How much of `room` the platform can go along `course`, which starts here, towards `sign`. Where it is already
    /// too near a singular pose, it may go no nearer.
    pub(crate) fn firm_room(&self, course: &Course, sign: f64, room: f64) -> f64 {
        let (floor, mut near) = (self.margin().min(0.0), *self);
        let mut is_firm = |offset: f64| {
            let next = near.with_legs(course.at(sign * offset));
            next.filter(|next| next.margin() >= floor).inspect(|next| near = *next).is_some()
        };
        let mut firm = 0.0;
        for mut ahead in strides(room).map(|share| share * room) {
            if !is_firm(ahead) {
                for _ in 0..HALVINGS {
                    let middle = 0.5 * (firm + ahead);
                    *(if is_firm(middle) { &mut firm } else { &mut ahead }) = middle;
                }
                break;
            }
            firm = ahead;
        }
        firm
    }

    pub(crate) fn shifted(&self, direction: &Vec3, offset: f64) -> Self {
        let mut shifted = Self { legs: self.course(direction).at(offset), ..*self };
        shifted.nose.pose.tip += direction * offset;
        shifted
    }

    /// By how much each leg grows if the platform shifts without turning.
    pub fn growth(&self, shift: &Vec3) -> Joints {
        self.hexapod.struts(&self.nose).map(|strut| (strut + shift).norm() - strut.norm())
    }

    /// Gives the platform with these leg lengths, which must be near its own.
    pub fn with_legs(&self, legs: Joints) -> Option<Self> {
        Some(Self { legs, nose: self.hexapod.forward(&legs, &self.nose)?, ..*self })
    }
}

/// Divides `length` into even strides, and gives the share of it that is covered after each.
fn strides(length: f64) -> impl Iterator<Item = f64> {
    let count = (length / STRIDE_MM).ceil().clamp(1.0, MOST_STRIDES);
    (1..=(count as u32).max(1)).map(move |stride| f64::from(stride) / count)
}
