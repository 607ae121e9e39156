use dmac_geometry::{Pose, Vec3};
use nalgebra::{Matrix6, Quaternion, UnitQuaternion, Vector6};

use crate::{Joints, Placement, Unreachable, tilt};

const MAX_TILT_DEGREES: f64 = 90.0;
const MAX_NEWTON_STEPS: usize = 30;
const SHORT_STEP_MM: f64 = 0.5;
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
        let (mut factors, mut last_step) = (None, f64::INFINITY);
        for _ in 0..MAX_NEWTON_STEPS {
            let (lengths, jacobian) = self.legs(&tip, &turn);
            let error = Vector6::from(*legs) - lengths;
            if error.iter().all(|error| error.abs() < LEG_ERROR_MM) {
                let pose = Pose { tip, axis: turn * Vec3::z() };
                return Some(Placement { pose, twist_radians: 2.0 * turn.k / turn.w });
            }
            // Factoring is most of the cost, and after a short step the old factors do as well.
            if last_step > SHORT_STEP_MM {
                factors = Some(jacobian.lu());
            }
            let step = factors.as_ref()?.solve(&error)?;
            last_step = error.amax();
            tip += step.xyz();
            let half = step.fixed_rows::<3>(3) * 0.5;
            turn = UnitQuaternion::from_quaternion(Quaternion::from_parts(1.0, half) * turn.into_inner());
        }
        None
    }

    /// As [`Kinematics::firmness`](crate::Kinematics::firmness), for a platform that may be twisted.
    pub fn firmness(&self, nose: &Placement) -> f64 {
        self.legs(&nose.pose.tip, &turn_of(nose)).1.determinant()
    }

    /// Each leg as a vector from the base to the platform.
    pub fn struts(&self, nose: &Placement) -> [Vec3; 6] {
        let turn = turn_of(nose);
        std::array::from_fn(|leg| nose.pose.tip + turn * self.platform[leg] - self.base[leg])
    }

    /// The legs' lengths, and how those change as the platform shifts and turns.
    fn legs(&self, tip: &Vec3, turn: &UnitQuaternion<f64>) -> (Vector6<f64>, Matrix6<f64>) {
        let rotation = turn.to_rotation_matrix();
        let (mut lengths, mut jacobian) = (Vector6::zeros(), Matrix6::zeros());
        for leg in 0..6 {
            let arm = rotation * self.platform[leg];
            let strut = tip + arm - self.base[leg];
            lengths[leg] = strut.norm();
            let along = strut / lengths[leg];
            jacobian.fixed_view_mut::<1, 3>(leg, 0).tr_copy_from(&along);
            jacobian.fixed_view_mut::<1, 3>(leg, 3).tr_copy_from(&arm.cross(&along));
        }
        (lengths, jacobian)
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
