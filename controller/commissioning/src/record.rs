//! What happened in each cycle of a test.

use dmac_kinematics::Joints;

use crate::Error;
use crate::plan::Plan;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sample {
    pub(crate) actual: Joints,
    pub(crate) torque: Option<f64>,
    /// Of the first joint that moves: its encoder with no compensation, and the velocity or position that it was told.
    pub(crate) motor: f64,
    pub(crate) effort: f64,
    pub(crate) scale_counts: f64,
    pub(crate) accelerometer: Option<f64>,
}

/// As much of a test as was made. Positions are offsets from where it began.
#[derive(Debug)]
pub struct Record {
    pub(crate) plan: Plan,
    pub(crate) origin: Joints,
    pub(crate) samples: Vec<Sample>,
    pub(crate) missed_cycles: usize,
    pub(crate) ending: Result<(), Error>,
}

impl Record {
    /// Gives an error if the test did not come to its end.
    pub fn ending(&self) -> Result<(), Error> {
        self.ending.clone()
    }

    /// Counts the cycles that were late or brought no data. The servo's estimate stands in for those readings.
    pub fn missed_cycles(&self) -> usize {
        self.missed_cycles
    }

    pub fn cycles(&self) -> usize {
        self.samples.len()
    }

    /// The joints that moved.
    pub fn joints(&self) -> impl Iterator<Item = usize> {
        self.plan.courses.iter().map(|(joint, _)| *joint)
    }

    pub fn commanded(&self, joint: usize) -> Vec<f64> {
        (0..self.cycles())
            .map(|cycle| self.plan.set_point(&Joints::default(), cycle).position[joint])
            .collect()
    }

    pub fn measured(&self, joint: usize) -> Vec<f64> {
        self.samples.iter().map(|sample| sample.actual[joint] - self.origin[joint]).collect()
    }

    /// Gives a position in each cycle, less the joint's command.
    pub(crate) fn beside_command(&self, joint: usize, position: impl Fn(&Sample) -> f64) -> Vec<f64> {
        self.samples
            .iter()
            .zip(self.commanded(joint))
            .map(|(sample, commanded)| position(sample) - commanded)
            .collect()
    }

    /// Gives the accelerometer's readings, which are NaN where there was none.
    pub fn accelerations(&self) -> Vec<f64> {
        self.samples.iter().map(|sample| sample.accelerometer.unwrap_or(f64::NAN)).collect()
    }

    /// Gives the torque of the first moving joint's motor, in N m: as commanded in torque mode, and else as the drive
    /// reported. On a gantry it is the mean of both motors. It is NaN where there was none.
    pub fn torque(&self) -> Vec<f64> {
        self.samples.iter().map(|sample| sample.torque.unwrap_or(f64::NAN)).collect()
    }
}
