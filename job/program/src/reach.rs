//! Keeps the moves that we add to a job within the joints' travel. The planner's check has the last word.

use dmac_config::Machine;
use dmac_geometry::Pose;

/// The length that is left unused at the end of the travel.
pub(crate) const SPARE_MM: f64 = 0.01;
const HALVINGS: u32 = 40;

pub(crate) fn is_within_travel(machine: &Machine, pose: &Pose, tool_length: f64) -> bool {
    machine.kinematics.inverse(pose, tool_length, &machine.home()).is_ok_and(|positions| {
        machine
            .joints
            .iter()
            .zip(positions)
            .all(|(joint, position)| (joint.min..=joint.max).contains(&position))
    })
}

/// Finds the greatest length from `least` to `most` that `fits`, or `least` if none is found.
pub(crate) fn furthest(least: f64, most: f64, fits: impl Fn(f64) -> bool) -> f64 {
    if most <= least || fits(most) {
        return most.max(least);
    }
    let (mut good, mut bad) = (least, most);
    for _ in 0..HALVINGS {
        let middle = 0.5 * (good + bad);
        *(if fits(middle) { &mut good } else { &mut bad }) = middle;
    }
    (good - SPARE_MM).max(least)
}
