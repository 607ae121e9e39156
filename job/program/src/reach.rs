//! Keeps the moves that we add to a job within the joints' travel. The planner's check has the last word.

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::Angles;

use crate::tool_state::ToolState;

/// The length that is left unused at the end of the travel.
pub(crate) const SPARE_MM: f64 = 0.01;
/// How far a swivelled head comes out along its tool before it goes up, if the travel allows.
const WITHDRAWAL_MM: f64 = 100.0;
const HALVINGS: u32 = 40;
const STEP_DEGREES: f64 = 2.0;

pub(crate) fn is_within_travel(machine: &Machine, pose: &Pose, tool_length: f64) -> bool {
    machine.kinematics.inverse(pose, tool_length, &machine.home()).is_ok_and(|positions| {
        machine
            .joints
            .iter()
            .zip(positions)
            .all(|(joint, position)| (joint.min..=joint.max).contains(&position))
    })
}

/// Gives two corners in the frame of the slides: the tool drawn back along itself, and the top of Z above that.
pub(crate) fn way_to_the_top(machine: &Machine, tool: &ToolState, angles: Angles) -> [Vec3; 2] {
    let (here, axis) = (tool.on_slides(angles, &machine.kinematics), machine.kinematics.spindle_axis(angles));
    let fits = |length: f64| {
        let slides = here + axis * length + Vec3::z() * tool.length;
        machine.joints.iter().zip(&slides).all(|(joint, place)| (joint.min..=joint.max).contains(place))
    };
    let withdrawn = if axis == Vec3::z() { here } else { here + axis * furthest(0.0, WITHDRAWAL_MM, fits) };
    [withdrawn, withdrawn.xy().push(withdrawn.z.max(machine.joints[2].max - SPARE_MM - tool.length))]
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

/// Divides a turn of the table into small steps, and gives the pose at the start of each, where there is one.
/// A joint that does not `go_evenly` is at its end throughout.
pub(crate) fn steps_of_turn(
    machine: &Machine,
    [from, to]: [&Pose; 2],
    length: f64,
    go_evenly: impl Fn(usize) -> bool,
) -> Result<Vec<Option<Pose>>, String> {
    let kinematics = &machine.kinematics;
    let first = kinematics.inverse(from, length, &machine.home()).map_err(|error| error.to_string())?;
    let last = kinematics.inverse(to, length, &first).map_err(|error| error.to_string())?;
    let rotary = (0..first.len()).filter(|&joint| kinematics.is_rotary(joint));
    let degrees = rotary.map(|joint| (last[joint] - first[joint]).abs()).fold(0.0, f64::max);
    let steps = (degrees / STEP_DEGREES).ceil() as u32;
    let pose_at = |step| {
        let share = f64::from(step) / f64::from(steps);
        let joints = std::array::from_fn(|joint| match go_evenly(joint) {
            true => first[joint] + share * (last[joint] - first[joint]),
            false => last[joint],
        });
        kinematics.forward(&joints, length, from)
    };
    Ok((0..steps).map(pose_at).collect())
}
