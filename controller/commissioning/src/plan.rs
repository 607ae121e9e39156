//! Where a machine stands before a test, and the motion that has been checked from there.

use dmac_drivers::{Inputs, MAX_MOTORS};
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_servo::{Servo, SetPoint};

use crate::course::Course;
use crate::fence::Fence;

/// The machine with its drives off, before a test.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Standing {
    pub(crate) position: Joints,
    /// Whether each joint's position is in the machine's coordinates.
    pub(crate) known: [bool; MAX_JOINTS],
    pub(crate) on_limit: [[bool; 2]; MAX_JOINTS],
    pub(crate) reports_torque: [bool; MAX_MOTORS],
}

impl Standing {
    pub(crate) fn of(servo: &Servo, inputs: &Inputs) -> Self {
        Self {
            position: *servo.actual(),
            known: servo.homed(),
            on_limit: servo.on_limit(),
            reports_torque: inputs.drives.map(|drive| drive.torque.is_some()),
        }
    }
}

/// Motion that has passed the check.
#[derive(Clone, Debug)]
pub struct Plan {
    /// Each moving joint with its course. All are of one length.
    pub(crate) courses: Vec<(usize, Course)>,
    pub(crate) origin: Joints,
    /// A fence for every joint, moving or not.
    pub(crate) fences: Vec<Fence>,
    pub(crate) excursions: Vec<Excursion>,
}

/// What a plan asks of one joint.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Excursion {
    pub joint: usize,
    /// The joint's furthest offsets from where it stands, below and above.
    pub reach: [f64; 2],
    pub velocity: f64,
    pub acceleration: f64,
    /// False if the joint is not homed, so that only the user knows where its ends are.
    pub is_placed: bool,
}

impl Plan {
    pub fn excursions(&self) -> &[Excursion] {
        &self.excursions
    }

    pub fn cycles(&self) -> usize {
        self.courses.first().map_or(0, |(_, course)| course.cycles())
    }

    pub(crate) fn set_point(&self, origin: &Joints, cycle: usize) -> SetPoint {
        let mut set_point = SetPoint::at_rest(*origin);
        self.courses.iter().for_each(|(joint, course)| course.command(cycle, *joint, &mut set_point));
        set_point
    }
}

pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |peak, value| value.abs().max(peak))
}
