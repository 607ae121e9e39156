//! The last check before steps go to the servo. It shares no formula with the solver's rows: it runs the
//! steps as the follower will, and compares what comes out with the limits.

use crate::JointVector;
use crate::limits::{Limits, share_of};
use crate::plan::PlanStep;

const ROUNDING: f64 = 1e-7;
/// A jump between steps may cost at most this share of the jerk limit, over one cycle.
const JUMP: f64 = 1e-4;

/// Whether `steps` keep every limit and end at rest, taking over the position, velocity and acceleration in `state`.
pub(super) fn holds(steps: &[PlanStep], mut state: [JointVector; 3], limits: &Limits) -> bool {
    let per_limits = [&limits.per_velocity, &limits.per_acceleration, &limits.per_jerk];
    let within_limits = |state: &[JointVector; 4]| {
        let finite = state.iter().map(JointVector::sum).sum::<f64>().is_finite();
        finite && (0..3).all(|order| share_of(&state[order + 1], per_limits[order]) <= 1.0 + ROUNDING)
    };
    let cycle = limits.cycle_seconds;
    let continues = |before: &[JointVector], after: &[JointVector]| {
        let jump = (after[0] - before[0]).abs().map(|jump| (jump - 1e-11).max(0.0)) / cycle.powi(3)
            + (after[1] - before[1]).abs() / cycle.powi(2)
            + (after[2] - before[2]).abs() / cycle;
        share_of(&jump, &limits.per_jerk) <= JUMP
    };
    for step in steps {
        let Some(motion) = step.motion() else { return false };
        let [first, middle, last] = [0.0, 0.5, 1.0].map(|share| motion.at(share * step.seconds));
        if !(step.seconds > 0.0
            && continues(&state, &first)
            && [first, middle, last].iter().all(within_limits))
        {
            return false;
        }
        state = [last[0], last[1], last[2]];
    }
    continues(&state, &[state[0], JointVector::zeros(), JointVector::zeros()])
}
