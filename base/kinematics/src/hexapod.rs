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
        let per_leg = legs.map(|leg| 0.5 / leg);
        for _ in 0..MAX_NEWTON_STEPS {
            let rotation = turn.to_rotation_matrix();
            let arms: [Vec3; 6] = std::array::from_fn(|leg| rotation * self.platform[leg]);
            let struts: [Vec3; 6] = std::array::from_fn(|leg| tip + arms[leg] - self.base[leg]);
            // Squared lengths need no roots. Near the solution these are the legs' errors.
            let errors =
                std::array::from_fn(|leg| (legs[leg].powi(2) - struts[leg].norm_squared()) * per_leg[leg]);
            let error = errors.iter().map(|error: &f64| error.abs()).sum::<f64>();
            if error >= LEG_ERROR_MM || error.is_nan() {
                // Factoring is most of the cost, and after a short step the old factors do as well.
                if last_error > SHORT_STEP_MM {
                    factors.factor(std::array::from_fn(|leg| {
                        let along = struts[leg] * (2.0 * per_leg[leg]);
                        let about = arms[leg].cross(&along);
                        [along.x, along.y, along.z, about.x, about.y, about.z]
                    }));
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
            let pose = Pose { tip, axis: turn * Vec3::z() };
            return Some(Placement { pose, twist_radians: 2.0 * turn.k / turn.w });
        }
        None
    }

    /// As [`Kinematics::firmness`](crate::Kinematics::firmness), for a platform that may be twisted.
    pub fn firmness(&self, nose: &Placement) -> f64 {
        self.jacobian(&nose.pose.tip, &turn_of(nose)).determinant()
    }

    /// Each leg as a vector from the base to the platform.
    pub fn struts(&self, nose: &Placement) -> [Vec3; 6] {
        let turn = turn_of(nose);
        std::array::from_fn(|leg| nose.pose.tip + turn * self.platform[leg] - self.base[leg])
    }

    /// How the legs' lengths change as the platform shifts and turns.
    fn jacobian(&self, tip: &Vec3, turn: &UnitQuaternion<f64>) -> Matrix6<f64> {
        let (rotation, mut jacobian) = (turn.to_rotation_matrix(), Matrix6::zeros());
        for leg in 0..6 {
            let arm = rotation * self.platform[leg];
            let along = (tip + arm - self.base[leg]).normalize();
            jacobian.fixed_view_mut::<1, 3>(leg, 0).tr_copy_from(&along);
            jacobian.fixed_view_mut::<1, 3>(leg, 3).tr_copy_from(&arm.cross(&along));
        }
        jacobian
    }
}

/// The platform's rotation: the twist about Z, and then the shortest turn to the tool axis.
fn turn_of(placement: &Placement) -> UnitQuaternion<f64> {
    let twist = Quaternion::new(1.0, 0.0, 0.0, 0.5 * placement.twist_radians);
    UnitQuaternion::from_quaternion(shortest_turn(&placement.pose.axis) * twist)
}

/// The rotation from Z to `axis` that does not twist about the tool, not yet normalised.
fn shortest_turn(axis: &Vec3) -> Quaternion<f64> {
    Quaternion::new(1.0 + axis.z, -axis.y, axis.x, 0.0)
}
