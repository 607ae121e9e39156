//! The way round work that a table has turned over, where going up leads nowhere.
//!
//! The joints go evenly from one end to the other, and at each step the tool is drawn back until its tip is
//! beyond the box that holds the whole job.

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};

const STEP_DEGREES: f64 = 2.0;

/// Gives the tool at `pose`, drawn back if need be until the plane of its tip is `margin` beyond `bounds`.
pub(super) fn beyond(pose: &Pose, [low, high]: [Vec3; 2], margin: f64) -> Pose {
    let corner = low.component_mul(&pose.axis).sup(&high.component_mul(&pose.axis)).sum();
    pose.raised((corner + margin - pose.axis.dot(&pose.tip)).max(0.0))
}

/// Gives the poses of the way round, after `from` and up to and with `to`.
pub(super) fn swing(
    machine: &Machine,
    [from, to]: [Pose; 2],
    bounds: [Vec3; 2],
    margin: f64,
) -> Result<Vec<Pose>, String> {
    // A tool's length only shifts one joint, the same at every step.
    let joints_of =
        |pose, near| machine.kinematics.inverse(pose, 0.0, near).map_err(|error| error.to_string());
    let home = machine.home();
    let first = joints_of(&from, &home)?;
    let last = joints_of(&to, &first)?;
    let rotary = (0..first.len()).filter(|&joint| machine.kinematics.is_rotary(joint));
    let degrees = rotary.map(|joint| (last[joint] - first[joint]).abs()).reduce(f64::max);
    let degrees =
        degrees.ok_or("the tool points upwards, and no table can turn the work; stand it upright")?;
    let steps = (degrees / STEP_DEGREES).ceil() as u32;
    let between = (1..steps).filter_map(|step| {
        let share = f64::from(step) / f64::from(steps);
        let joints = std::array::from_fn(|joint| first[joint] + share * (last[joint] - first[joint]));
        machine.kinematics.forward(&joints, 0.0, &from)
    });
    Ok(between.map(|pose| beyond(&pose, bounds, margin)).chain([to]).collect())
}
