//! Random signs, and limits by differences.

use crate::dice::Dice;

impl Dice {
    pub(crate) fn sign(&mut self) -> f64 {
        self.pick(&[-1.0, 1.0])
    }
}

/// The velocity, acceleration and jerk of a coordinate that rests before and after.
#[track_caller]
pub(crate) fn assert_differences_within(positions: &[f64], limits: [f64; 3], cycle: f64) {
    let mut values = [&[positions[0]; 3], positions, &[positions[positions.len() - 1]; 3]].concat();
    for (order, limit) in (1..).zip(limits) {
        values = values.windows(2).map(|two| (two[1] - two[0]) / cycle).collect();
        for (row, value) in values.iter().enumerate() {
            assert!(value.abs() <= limit, "derivative {order} is {value} in row {row}, over {limit}");
        }
    }
}
