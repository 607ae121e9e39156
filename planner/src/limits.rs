//! The machine as the planner sees it, and the time scales that follow from its limits.

use dmac_config::{Joint, Machine};
use dmac_geometry::Pose;
use dmac_kinematics::{Joints, Kinematics};

use crate::JointVector;
use crate::flex::{self, Allowance};

/// The number of knot spacings in [`Limits::blend_seconds`].
pub(crate) const KNOTS_PER_BLEND: f64 = 1.0 / 0.3;
const SHORTEST_KNOT_SECONDS: f64 = 5e-4;
/// Bounds the size of a window on a machine that takes long to stop.
const MOST_KNOTS_PER_STOP: f64 = 400.0;
/// However wide the tolerance, the tip swings no further than this outside the path.
pub const MOST_SWING_MM: f64 = 0.01;
/// Rounding may put a path that touches a limit this far past it. The command is held to the limit itself.
const TRAVEL_SLACK: f64 = 1e-6;

#[derive(Clone, Debug)]
pub(crate) struct Limits {
    pub(crate) kinematics: Kinematics,
    pub(crate) count: usize,
    pub(crate) min: JointVector,
    pub(crate) max: JointVector,
    /// The inverse of each limit, and zero past the last joint.
    pub(crate) per_velocity: JointVector,
    pub(crate) per_acceleration: JointVector,
    pub(crate) per_jerk: JointVector,
    /// The tip can surely go this fast along the tool. No leg of a hexapod is then faster than the tip.
    pub(crate) plunge_speed: f64,
    pub(crate) angular_tolerance: f64,
    pub(crate) cycle_seconds: f64,
    /// The longest that a joint takes to stop from its full speed.
    pub(crate) stop_seconds: f64,
    /// How far the slides can stray from the straight line between two set points.
    pub(crate) chord_sag: f64,
    /// The shortest that a joint holds full jerk on its way to full speed.
    jerk_seconds: f64,
    /// The lowest limits of the linear joints.
    slide_acceleration: f64,
    slide_jerk: f64,
    /// About how long the fastest pass through a corner in the tool axis stays off the path.
    pub(crate) tilt_blend_seconds: f64,
    /// What the tolerance must allow for, on a machine that flexes.
    pub(crate) flex: Option<Allowance>,
}

impl Limits {
    pub(crate) fn new(machine: &Machine) -> Self {
        match Allowance::of(machine) {
            None => Self::rigid(machine),
            flex => Self { flex, ..Self::rigid(&flex::softened(machine)) },
        }
    }

    fn rigid(machine: &Machine) -> Self {
        let joints = || machine.joints.iter();
        let slides = || joints().enumerate().filter(|(index, _)| !machine.kinematics.is_rotary(*index));
        let least = |values: &mut dyn Iterator<Item = f64>| values.fold(f64::INFINITY, f64::min);
        Self {
            kinematics: machine.kinematics.clone(),
            tilt_blend_seconds: tilt_blend_seconds(machine),
            flex: None,
            count: machine.joints.len(),
            min: machine.per_joint(|joint| joint.min).into(),
            max: machine.per_joint(|joint| joint.max).into(),
            per_velocity: machine.per_joint(|joint| top_speed(joint).recip()).into(),
            per_acceleration: machine.per_joint(|joint| joint.max_acceleration.recip()).into(),
            per_jerk: machine.per_joint(|joint| joint.max_jerk.recip()).into(),
            plunge_speed: match (machine.kinematics.legs(), machine.kinematics.chain()) {
                (None, chain) if chain.is_none_or(|chain| chain.head().is_empty()) => {
                    machine.joints[2].max_velocity
                }
                _ => least(&mut slides().map(|(_, joint)| joint.max_velocity)),
            },
            angular_tolerance: machine.angular_tolerance,
            cycle_seconds: machine.cycle_seconds(),
            stop_seconds: joints()
                .map(|joint| stop_seconds(top_speed(joint), joint.max_acceleration, joint.max_jerk))
                .fold(0.0, f64::max),
            chord_sag: slides().map(|(_, joint)| joint.max_acceleration.powi(2)).sum::<f64>().sqrt()
                * machine.cycle_seconds().powi(2)
                / 8.0,
            jerk_seconds: least(&mut joints().map(|joint| {
                (joint.max_acceleration / joint.max_jerk).min((top_speed(joint) / joint.max_jerk).sqrt())
            })),
            slide_acceleration: least(&mut slides().map(|(_, joint)| joint.max_acceleration)),
            slide_jerk: least(&mut slides().map(|(_, joint)| joint.max_jerk)),
        }
    }

    pub(crate) fn is_cartesian(&self) -> bool {
        self.kinematics.joints_are_xyz()
    }

    /// The first joint that any of `positions` takes out of its travel.
    pub(crate) fn joint_outside(&self, positions: &[JointVector]) -> Option<usize> {
        (0..self.count).find(|&joint| {
            let travel = self.min[joint] - TRAVEL_SLACK..=self.max[joint] + TRAVEL_SLACK;
            positions.iter().any(|position| !travel.contains(&position[joint]))
        })
    }

    /// Gives the part of `tolerance` that is kept from smoothing, since a drive may go straight from one set point to
    /// the next. Where that is less than the sag, bends get less acceleration. A fifth costs little either way; only
    /// where the sag is far beyond that is up to half the better trade.
    pub(crate) fn spare_tolerance(&self, tolerance: f64) -> f64 {
        (self.chord_sag - 0.3 * tolerance).clamp(0.2 * tolerance, 0.5 * tolerance).min(self.chord_sag)
    }

    /// What is left of [`MOST_SWING_MM`] for sampling and smoothing.
    pub(crate) fn swing_tolerance(&self) -> f64 {
        MOST_SWING_MM - self.spare_tolerance(MOST_SWING_MM)
    }

    /// The acceleration of each slide at which [`chord_sag`](Self::chord_sag) would be `sag`.
    pub(crate) fn acceleration_for_sag(&self, sag: f64) -> f64 {
        let slides = (0..self.count).filter(|&joint| !self.kinematics.is_rotary(joint)).count();
        8.0 * sag / (self.cycle_seconds.powi(2) * (slides as f64).sqrt())
    }

    /// About how long the fastest pass through a corner stays off the path.
    pub(crate) fn blend_seconds(&self, tolerance: f64) -> f64 {
        blend_seconds(tolerance, self.slide_acceleration, self.slide_jerk)
    }

    /// Gives a knot spacing that is fine enough to shape both a corner and the rise of acceleration.
    pub(crate) fn knot_seconds(&self, tolerance: f64) -> f64 {
        let for_jerk = (0.15 * self.jerk_seconds).max(self.cycle_seconds.min(1e-3));
        (self.blend_seconds(tolerance) / KNOTS_PER_BLEND)
            .min(for_jerk)
            .max(SHORTEST_KNOT_SECONDS)
            .max(self.stop_seconds / MOST_KNOTS_PER_STOP)
    }

    /// The speed that the slides reach from rest in one knot spacing.
    pub(crate) fn creep_speed(&self, knot_seconds: f64) -> f64 {
        0.5 * knot_seconds * self.slide_acceleration.min(self.slide_jerk * knot_seconds)
    }

    /// How many spans are smoothed, or given their feed, in one go.
    pub(crate) fn window_spans(&self, knot_seconds: f64) -> usize {
        (2.0 * self.stop_seconds / knot_seconds).clamp(256.0, 2.0 * MOST_KNOTS_PER_STOP) as usize
    }
}

/// Gives a joint's velocity limit, capped near what its travel allows: a higher one would only lengthen the look-ahead.
fn top_speed(joint: &Joint) -> f64 {
    let travel = joint.max - joint.min;
    let reachable = (travel * joint.max_acceleration).sqrt().min((travel * travel * joint.max_jerk).cbrt());
    if reachable > 0.0 { joint.max_velocity.min(1.05 * reachable) } else { joint.max_velocity }
}

fn blend_seconds(tolerance: f64, acceleration: f64, jerk: f64) -> f64 {
    (10.0 * tolerance / jerk).cbrt().max((8.0 * tolerance / acceleration).sqrt())
}

fn tilt_blend_seconds(machine: &Machine) -> f64 {
    let (tolerance, tilting) = match machine.kinematics.legs() {
        Some(legs) => {
            (machine.angular_tolerance.to_radians() * legs.platform[0].xy().norm(), &machine.joints[..])
        }
        None => (machine.angular_tolerance, &machine.joints[3..]),
    };
    tilting
        .iter()
        .map(|joint| blend_seconds(tolerance, joint.max_acceleration, joint.max_jerk))
        .fold(0.0, f64::max)
}

/// Gives the pose at `joints`, following them from home in small steps so that a hexapod's search finds no other pose.
pub(crate) fn pose_at(machine: &Machine, joints: &Joints, tool_length: f64) -> Pose {
    const STEPS: u32 = 32;
    let (home, joints) = (JointVector::from(machine.home()), JointVector::from(*joints));
    (0..STEPS).rev().fold(machine.home_pose.raised(-tool_length), |near, left| {
        let between = joints + (home - joints) * (f64::from(left) / f64::from(STEPS));
        machine.kinematics.forward(between.as_ref(), tool_length, &near).unwrap_or(near)
    })
}

/// The largest multiple of `direction` that keeps every joint within a limit, given as its inverse.
pub(crate) fn reach(direction: &JointVector, per_limit: &JointVector) -> f64 {
    share_of(direction, per_limit).recip()
}

/// The largest share of its limit that any joint uses.
pub(crate) fn share_of(values: &JointVector, per_limit: &JointVector) -> f64 {
    values.component_mul(per_limit).amax()
}

/// The time of an S-curve from a steady `speed` to rest.
pub(crate) fn stop_seconds(speed: f64, acceleration: f64, jerk: f64) -> f64 {
    if speed * jerk < acceleration * acceleration {
        2.0 * (speed / jerk).sqrt()
    } else {
        speed / acceleration + acceleration / jerk
    }
}
