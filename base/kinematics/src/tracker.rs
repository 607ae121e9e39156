//! The forward kinematics of many places in a row.

use dmac_geometry::{Pose, Vec3};
use nalgebra::{Matrix6, Quaternion, UnitQuaternion, Vector6};

use crate::factors::Factors;
use crate::hexapod::{leg_errors, placement, rates, turn_of};
use crate::{Hexapod, Joints, Kinematics, Placement};

/// How far a leg may move before its rates are worked out again.
const REACH_MM: f64 = 2.0;
/// How far the tip may be from where the caller expects it.
const NEAR_MM: f64 = 10.0;
const MOST_STEPS: usize = 4;
/// Each step must leave less than this share of the legs' error, and one from below `LAST_STEP_MM` is the last.
const CONTRACTION: f64 = 0.05;
const LAST_STEP_MM: f64 = 1e-5;

/// Finds placements along a path. On a hexapod each search goes on from the last, which saves most of its work, and
/// leaves the legs right to 5e-7 mm.
pub struct Tracker<'a> {
    kinematics: &'a Kinematics,
    tool_length: f64,
    last: Option<Found>,
}

/// The last placement of a hexapod's nose.
struct Found {
    legs: Vector6<f64>,
    tip: Vec3,
    turn: UnitQuaternion<f64>,
    /// How the platform shifts and turns as each leg grows, with the legs at `rated_at`.
    per_leg: Matrix6<f64>,
    rated_at: Vector6<f64>,
}

impl<'a> Tracker<'a> {
    pub fn new(kinematics: &'a Kinematics, tool_length: f64) -> Self {
        Self { kinematics, tool_length, last: None }
    }

    /// As [`Kinematics::place`].
    pub fn place(&mut self, joints: &Joints, near: &Pose) -> Option<Placement> {
        let Some(hexapod) = self.kinematics.legs() else {
            return self.kinematics.place(joints, self.tool_length, near);
        };
        let near = near.raised(self.tool_length);
        let last = self.last.as_mut().filter(|last| (last.tip - near.tip).amax() < NEAR_MM);
        let nose = last.and_then(|last| last.follow(hexapod, joints)).or_else(|| {
            let nose = hexapod.forward(joints, &near.into())?;
            self.last = Some(Found::at(hexapod, joints, &nose));
            Some(nose)
        })?;
        Some(Placement { pose: nose.pose.raised(-self.tool_length), ..nose })
    }
}

impl Found {
    fn at(hexapod: &Hexapod, legs: &Joints, nose: &Placement) -> Self {
        let (tip, turn, mut factors) = (nose.pose.tip, turn_of(nose), Factors::default());
        factors.factor(rates(hexapod, legs, &tip, &turn));
        let columns: [_; 6] = std::array::from_fn(|leg| factors.solve(Vector6::ith(leg, 1.0).as_ref()));
        Self { legs: (*legs).into(), tip, turn, per_leg: columns.into(), rated_at: (*legs).into() }
    }

    /// Newton's method with the old rates. It gives up unless each step gains much.
    fn follow(&mut self, hexapod: &Hexapod, joints: &Joints) -> Option<Placement> {
        let legs = Vector6::from(*joints);
        if (legs - self.rated_at).amax() > REACH_MM {
            return None;
        }
        let (mut tip, mut turn) = (self.tip, self.turn);
        let mut step = |errors: &Vector6<f64>| {
            let change = self.per_leg * errors;
            let turned = Quaternion::from_parts(1.0, change.fixed_rows::<3>(3) * 0.5) * turn.into_inner();
            tip += change.xyz();
            turn = UnitQuaternion::new_unchecked(turned * turned.norm().recip());
            (tip, turn)
        };
        let mut errors = legs - self.legs;
        let (mut reached, mut most) = (step(&errors), f64::INFINITY);
        for _ in 0..MOST_STEPS {
            errors = leg_errors(hexapod, joints, &reached.0, &reached.1).into();
            let error = errors.abs().sum();
            if error > most {
                break;
            }
            (reached, most) = (step(&errors), CONTRACTION * error);
            if error < LAST_STEP_MM {
                (self.legs, (self.tip, self.turn)) = (legs, reached);
                return Some(placement(reached.0, &reached.1));
            }
        }
        None
    }
}
