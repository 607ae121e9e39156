//! The way round work that a table has turned over, where going up leads nowhere.
//!
//! The joints go evenly from one end to the other, and at each step the tool is drawn back until its tip is
//! beyond the box that holds the whole job.

use dmac_config::Machine;
use dmac_geometry::{Bounds, Pose};

use crate::reach::steps_of_turn;

/// Gives the tool at `pose`, drawn back if need be until the plane of its tip is `margin` beyond `bounds`.
pub(super) fn beyond(pose: &Pose, Bounds { min, max }: Bounds, margin: f64) -> Pose {
    let corner = min.component_mul(&pose.axis).sup(&max.component_mul(&pose.axis)).sum();
    pose.raised((corner + margin - pose.axis.dot(&pose.tip)).max(0.0))
}

/// Gives the poses of the way round, after `from` and up to and with `to`.
pub(super) fn swing(
    machine: &Machine,
    [from, to]: [Pose; 2],
    bounds: Bounds,
    margin: f64,
) -> Result<Vec<Pose>, String> {
    // A tool's length only shifts one joint, the same at every step.
    let steps = steps_of_turn(machine, [&from, &to], 0.0, |_| true)?;
    if !(0..machine.joints.len()).any(|joint| machine.kinematics.is_rotary(joint)) {
        return Err("the tool points upwards, and no table can turn the work; stand it upright".into());
    }
    Ok(steps.into_iter().skip(1).flatten().map(|pose| beyond(&pose, bounds, margin)).chain([to]).collect())
}
