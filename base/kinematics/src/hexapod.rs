use dmac_geometry::{Pose, Vec3};
use nalgebra::{Matrix6, Quaternion, UnitQuaternion};

use crate::factors::Factors;
use crate::{Joints, Placement, Unreachable, tilt};

const MAX_TILT_DEGREES: f64 = 90.0;
const MAX_NEWTON_STEPS: usize = 30;
const SHORT_STEP_MM: f64 = 2.0;
const LEG_ERROR_MM: f64 = 1e-9;

/// Six legs, each from a point of the base to a point of the platform that carries the spindle.
#[derive(Clone, Debug, PartialEq)]
pub struct Hexapod {
    pub base: [Vec3; 6],
    /// The legs' ends on the platform, relative to the tip of a tool of no length.
    pub platform: [Vec3; 6],
}

impl Hexapod {
    pub(crate) fn inverse(&self, nose: &Pose) -> Result<Joints, Unreachable> {
        if nose.axis.z < 0.0 {
            return Err(Unreachable::TooSteep { most: MAX_TILT_DEGREES, actual: tilt(&nose.axis) });
        }
        let turn = UnitQuaternion::from_quaternion(shortest_turn(&nose.axis)).to_rotation_matrix();
        Ok(std::array::from_fn(|leg| (nose.tip + turn * self.platform[leg] - self.base[leg]).norm()))
    }

    /// Finds the placement of a tool of no length by Newton's method from `near`, with every leg right to 1e-9 mm.
    pub fn forward(&self, legs: &Joints, near: &Placement) -> Option<Placement> {
        let (mut tip, mut turn) = (near.pose.tip, turn_of(near));
        let (mut factors, mut last_error) = (Factors::default(), f64::INFINITY);
        for _ in 0..MAX_NEWTON_STEPS {
            let errors = leg_errors(self, legs, &tip, &turn);
            let error = errors.iter().map(|error: &f64| error.abs()).sum::<f64>();
            if error >= LEG_ERROR_MM || error.is_nan() {
                // Factoring is most of the cost, and after a short step the old factors do as well.
                if last_error > SHORT_STEP_MM {
                    factors.factor(rates(self, legs, &tip, &turn));
                }
                let [x, y, z, half @ ..] = factors.solve(&errors);
                tip += Vec3::new(x, y, z);
                let step = Quaternion::from_parts(1.0, Vec3::from(half) * 0.5);
                turn = UnitQuaternion::from_quaternion(step * turn.into_inner());
                // A step gains at least a quarter as many times as the last did, so the final one needs no check.
                let before = std::mem::replace(&mut last_error, error);
                if !(before.is_finite() && 4.0 * error * error < LEG_ERROR_MM * before) {
                    continue;
                }
            }
            return Some(placement(tip, &turn));
        }
        None
    }

    /// As [`Kinematics::firmness`](crate::Kinematics::firmness), for a platform that may be twisted.
    pub fn firmness(&self, nose: &Placement) -> f64 {
        let legs = self.struts(nose).map(|strut| strut.norm());
        Matrix6::from(rates(self, &legs, &nose.pose.tip, &turn_of(nose))).determinant()
    }

    /// Each leg as a vector from the base to the platform.
    pub fn struts(&self, nose: &Placement) -> [Vec3; 6] {
        let turn = turn_of(nose);
        std::array::from_fn(|leg| nose.pose.tip + turn * self.platform[leg] - self.base[leg])
    }
}

/// How much each leg must grow, if the platform is near the place that `legs` give it. Squared lengths need no roots.
#[inline]
pub(crate) fn leg_errors(hexapod: &Hexapod, legs: &Joints, tip: &Vec3, turn: &UnitQuaternion<f64>) -> Joints {
    let rotation = turn.to_rotation_matrix();
    std::array::from_fn(|leg| {
        let strut = tip + rotation * hexapod.platform[leg] - hexapod.base[leg];
        (legs[leg].powi(2) - strut.norm_squared()) * (0.5 / legs[leg])
    })
}

/// How each leg's error falls as the platform shifts and turns.
#[inline]
pub(crate) fn rates(
    hexapod: &Hexapod,
    legs: &Joints,
    tip: &Vec3,
    turn: &UnitQuaternion<f64>,
) -> [[f64; 6]; 6] {
    let rotation = turn.to_rotation_matrix();
    std::array::from_fn(|leg| {
        let arm = rotation * hexapod.platform[leg];
        let along = (tip + arm - hexapod.base[leg]) * legs[leg].recip();
        let about = arm.cross(&along);
        [along.x, along.y, along.z, about.x, about.y, about.z]
    })
}

pub(crate) fn placement(tip: Vec3, turn: &UnitQuaternion<f64>) -> Placement {
    Placement { pose: Pose { tip, axis: turn * Vec3::z() }, twist_radians: 2.0 * turn.k / turn.w }
}

/// The platform's rotation: the twist about Z, and then the shortest turn to the tool axis.
pub(crate) fn turn_of(placement: &Placement) -> UnitQuaternion<f64> {
    let twist = Quaternion::new(1.0, 0.0, 0.0, 0.5 * placement.twist_radians);
    UnitQuaternion::from_quaternion(shortest_turn(&placement.pose.axis) * twist)
}

/// The rotation from Z to `axis` that does not twist about the tool, not yet normalised.
fn shortest_turn(axis: &Vec3) -> Quaternion<f64> {
    Quaternion::new(1.0 + axis.z, -axis.y, axis.x, 0.0)
}
