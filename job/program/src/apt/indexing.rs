//! The way from one 3+2 set-up to the next.
//!
//! A file ends one operation just above its face and begins the next just above another, and the line between
//! the two may go through the work. As a post would, we draw the tool back as far as it goes, and turn there.

use dmac_geometry::{AxisMotion, Pose, Shape, Vec3, angle_between};
use dmac_protocol::{Command, Feed, Move};

use crate::coordinates::Anchor;
use crate::output::Output;
use crate::reach::{furthest, is_within_travel, steps_of_turn};

/// The least turn for which the tool is drawn back. A smaller one is made on the way.
const MIN_DEGREES: f64 = 1.0;
const MAX_DRAW_MM: f64 = 1000.0;
/// The room that is left at the end of the travel, since a joint strays a little between two steps.
const SPARE_MM: f64 = 1.0;

pub(super) fn is_needed(from: &Pose, to: &Pose) -> bool {
    angle_between(&from.axis, &to.axis) > MIN_DEGREES
}

pub(super) fn move_to(shape: Shape, axis: Vec3, feed: Feed, output: &mut Output) -> Result<(), String> {
    let is_kept = (axis - output.pose().axis).norm() < 1e-12;
    let axis = if is_kept { AxisMotion::Keep } else { AxisMotion::To(axis) };
    output.push(Command::Move(Move { shape, axis, feed }))
}

/// Draws the tool back along its own axis, to the end of the travel.
pub(super) fn draw_back(output: &mut Output) -> Result<(), String> {
    let top = drawn_back(&output.pose(), output)?;
    output.coordinates.anchors[2] = Anchor::Machine;
    rapid(&top, output)
}

/// Leaves the tool on the axis of `to`, and drawn back from it.
pub(super) fn swing_over(to: &Pose, output: &mut Output) -> Result<(), String> {
    let over = drawn_back(to, output)?;
    draw_back(output)?;
    output.coordinates.anchors = [Anchor::Machine; 3];
    // The slides go to their new places first, and stand while the table turns.
    let is_rotary = |joint| output.machine().kinematics.is_rotary(joint);
    let steps = steps_of_turn(output.machine(), [&output.pose(), &over], output.tool_length(), is_rotary)?;
    steps.iter().flatten().chain([&over]).try_for_each(|pose| rapid(pose, output))
}

fn rapid(to: &Pose, output: &mut Output) -> Result<(), String> {
    move_to(Shape::Line { to: to.tip }, to.axis, Feed::Rapid, output)
}

fn drawn_back(pose: &Pose, output: &Output) -> Result<Pose, String> {
    let (machine, length) = (output.machine(), output.tool_length());
    let joints =
        machine.kinematics.inverse(pose, length, &machine.home()).map_err(|error| error.to_string())?;
    Ok(pose.raised(match machine.kinematics.legs() {
        // Its reach is no box, so the line between two poses at the edge may leave it.
        Some(_) => {
            0.5 * furthest(0.0, MAX_DRAW_MM, |distance| {
                is_within_travel(machine, &pose.raised(distance), length)
            })
        }
        // Only Z moves, and it is the same whichever way the planner has turned the table.
        None => (machine.joints[2].max - SPARE_MM - joints[2]).clamp(0.0, MAX_DRAW_MM),
    }))
}
