//! The clocked path that a spline is fitted to, and how far a spline is from it.

use std::cell::RefCell;

use dmac_geometry::{Pose, Vec3, angle_between};
use dmac_kinematics::{Placement, Tracker};

use super::STEPS_PER_SPAN;
use super::clock::ClockState;
use super::hull::way_to_hull;
use crate::JointVector;
use crate::limits::Limits;
use crate::path::Path;
use crate::sample::TWIST_TOLERANCE_RADIANS;

/// The swing is not smooth where the hull has an edge, so samples get only this share of it.
pub(super) const SWING_MARGIN: f64 = 0.9;

/// The share of a sample's allowed swing that a restraint steers for.
pub(super) const SWING_AIM: f64 = 0.5;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Deviation {
    pub(crate) tip_mm: f64,
    pub(crate) axis_degrees: f64,
    /// The largest share of a tolerance.
    pub(super) share: f64,
    /// The share of the swing allowed outside the path. Small values are only upper bounds.
    pub(super) swing_share: f64,
}

impl Deviation {
    pub(super) fn max(self, other: Self) -> Self {
        Self {
            tip_mm: self.tip_mm.max(other.tip_mm),
            axis_degrees: self.axis_degrees.max(other.axis_degrees),
            share: self.share.max(other.share),
            swing_share: self.swing_share.max(other.swing_share),
        }
    }

    pub(super) fn worst_share(&self) -> f64 {
        self.share.max(self.swing_share)
    }
}

/// A place on the path, and when the clock gets there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Station {
    /// When the clock gets here, in spans from the window's start.
    pub(super) parameter: f64,
    pub(super) distance: f64,
    pub(super) piece: usize,
    /// Whether the station is the start of its piece.
    pub(super) is_vertex: bool,
}

impl Station {
    pub(super) fn halfway_to(&self, next: &Self) -> Self {
        Self {
            parameter: 0.5 * (self.parameter + next.parameter),
            distance: 0.5 * (self.distance + next.distance),
            piece: self.piece,
            is_vertex: false,
        }
    }
}

/// Where the spline should be at a station.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub(super) span: usize,
    pub(super) basis: [f64; 4],
    /// The joints, relative to the section's origin like the control points.
    pub(super) joints: JointVector,
    pub(super) pose: Pose,
    pub(super) tolerance: f64,
    /// What sampling has left of the angular tolerance.
    pub(super) angular_tolerance: f64,
    /// The swing allowed outside the path, or `None` where the tolerance alone keeps it small enough.
    pub(super) most_swing: Option<f64>,
    pub(super) most_twist_radians: f64,
}

/// Where the spline is at a station.
#[derive(Clone, Copy, Default)]
pub(super) struct Miss {
    /// The way in joint space from the spline to the target.
    pub(super) joints: JointVector,
    pub(super) tip: Vec3,
    pub(super) deviation: Deviation,
}

pub(super) struct Window<'a> {
    pub(super) path: &'a Path,
    pub(super) states: &'a [ClockState],
    pub(super) limits: &'a Limits,
    pub(super) origin: JointVector,
    /// The control points that earlier spans share.
    pub(super) frozen: [JointVector; 3],
    /// A pose near the start.
    pub(super) pose: Pose,
    pub(super) ends_still: bool,
    pub(super) tracker: RefCell<Tracker<'a>>,
}

impl Window<'_> {
    pub(super) fn place(&self, joints: &JointVector, near: &Pose) -> Option<Placement> {
        self.tracker.borrow_mut().place(joints.as_ref(), near)
    }

    /// The vertices past `from` and before `to`, which lie within one step of the clock.
    pub(super) fn vertices(&self, from: Station, to: Station) -> impl ExactSizeIterator<Item = Station> {
        let pace = (to.parameter - from.parameter) / (to.distance - from.distance);
        (from.piece + 1..to.piece + usize::from(!to.is_vertex)).map(move |piece| {
            let distance = self.path.pieces[piece].from;
            let parameter = (from.parameter + pace * (distance - from.distance)).min(to.parameter);
            Station { parameter, distance, piece, is_vertex: true }
        })
    }

    #[inline]
    pub(super) fn target(&self, station: &Station, near: &Pose) -> Target {
        let span = (station.parameter as usize).min(self.states.len() / STEPS_PER_SPAN - 1);
        let piece = &self.path.pieces[station.piece];
        let (joints, tolerance) = match station.is_vertex {
            true => (
                piece.parabola.start,
                piece.terms.tolerance.min(self.path.pieces[station.piece - 1].terms.tolerance),
            ),
            false => (piece.point(station.distance), piece.terms.tolerance),
        };
        let placed = match self.limits.is_cartesian() {
            true => Some(Pose::upright(joints.xyz()).raised(-self.path.tool_length).into()),
            false => self.place(&joints, near),
        };
        let Placement { pose, twist_radians } = placed.unwrap_or((*near).into());
        // A platform may start out twisted, and no spline could undo that at once.
        let most_twist_radians =
            TWIST_TOLERANCE_RADIANS.max(twist_radians.abs() + 0.5 * TWIST_TOLERANCE_RADIANS);
        let basis = basis(station.parameter - span as f64);
        let swing = self.limits.swing_tolerance();
        let most_swing = (tolerance > swing).then_some(SWING_MARGIN * swing);
        let before = &self.path.pieces[station.piece - usize::from(station.is_vertex)];
        let angular_tolerance =
            self.limits.angular_tolerance - piece.parabola.drawn_degrees.max(before.parabola.drawn_degrees);
        Target {
            span,
            basis,
            joints: joints - self.origin,
            pose,
            tolerance,
            angular_tolerance,
            most_swing,
            most_twist_radians,
        }
    }

    /// Measures how far the spline is from `target`. `nearby` gives the tips that a blend there may cut across.
    #[inline]
    pub(super) fn miss<'a>(
        &self,
        target: &Target,
        points: &[JointVector],
        nearby: impl FnOnce() -> &'a [Vec3],
    ) -> Miss {
        let point = combine(&points[target.span..], &target.basis);
        let miss = target.joints - point;
        let (offset, axis_degrees, other_share) = match self.limits.is_cartesian() {
            true => (-miss.xyz(), 0.0, 0.0),
            false => self.place(&(point + self.origin), &target.pose).map_or(
                (Vec3::repeat(f64::NAN), 0.0, 0.0),
                |placed| {
                    let degrees = angle_between(&placed.pose.axis, &target.pose.axis);
                    let share = (degrees / target.angular_tolerance)
                        .max(placed.twist_radians.abs() / target.most_twist_radians);
                    (placed.pose.tip - target.pose.tip, degrees, share)
                },
            ),
        };
        let (tip, tip_mm) = (target.pose.tip + offset, offset.norm());
        let share =
            if tip_mm.is_nan() { f64::INFINITY } else { (tip_mm / target.tolerance).max(other_share) };
        let swing_share = match target.most_swing {
            Some(most) if tip_mm > SWING_AIM * most => {
                way_to_hull(&tip, &target.pose.tip, nearby(), SWING_AIM * most).norm() / most
            }
            Some(most) => tip_mm / most,
            None => 0.0,
        };
        Miss { joints: miss, tip, deviation: Deviation { tip_mm, axis_degrees, share, swing_share } }
    }

    /// The change in the joints that moves the tip by `shift` from a target, and keeps the tool axis.
    pub(super) fn shifting(&self, target: &Target, shift: &Vec3) -> JointVector {
        let (kinematics, tool_length) = (&self.limits.kinematics, self.path.tool_length);
        let near = target.joints + self.origin;
        let joints = |tip: Vec3| {
            let by_pose =
                || kinematics.inverse(&Pose { tip, ..target.pose }, tool_length, near.as_ref()).ok();
            kinematics.with_angles(&tip, tool_length, near.as_ref()).or_else(by_pose).map(JointVector::from)
        };
        let ends = joints(target.pose.tip).zip(joints(target.pose.tip + shift));
        ends.map_or_else(JointVector::zeros, |(from, to)| to - from)
    }
}

/// The four cubic B-splines that are not zero in a span.
fn basis(share: f64) -> [f64; 4] {
    let outer = |x: f64| x * x * x * (1.0 / 6.0);
    let inner = |x: f64| 2.0 / 3.0 - x * x * (1.0 - 0.5 * x);
    [outer(1.0 - share), inner(share), inner(1.0 - share), outer(share)]
}

pub(super) fn combine(points: &[JointVector], factors: &[f64; 4]) -> JointVector {
    points[0] * factors[0] + points[1] * factors[1] + points[2] * factors[2] + points[3] * factors[3]
}
