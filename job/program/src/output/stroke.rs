//! What the rules for tools and the spindle need to know of a move.

use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_protocol::{Command, Frame};

use super::Output;
use crate::coordinates::Anchor;
use crate::tool_state::ToolState;

/// How far a move may stray from a direction and still count as along it: the rounding of a file's numbers.
const ASIDE_MM: f64 = 0.005;
const STILL_MM: f64 = 1e-9;

pub(super) struct Stroke {
    pub(super) is_rapid: bool,
    pub(super) is_straight: bool,
    /// Whether an axis moves that the job has placed on the work, and not on the machine or by a step.
    pub(super) is_in_work: bool,
    /// The tip's Z before and after.
    pub(super) heights: [f64; 2],
    pub(super) is_upright: bool,
    /// Whether the move goes down to a height on the work.
    pub(super) descends: bool,
    pub(super) goes_aside: bool,
    /// Whether the move goes nowhere, or back along the tool's axis.
    pub(super) withdraws: bool,
    /// Whether the move is [unguarded](Output::push_unguarded), or backs off from a touch.
    pub(super) is_exempt: bool,
}

fn is_along(change: &Vec3, direction: &Vec3) -> bool {
    (change - direction * change.dot(direction).max(0.0)).norm() <= ASIDE_MM
}

impl Output {
    /// Describes a command that has taken the tool from `before` to where it is. `None` unless it may cut or crash.
    pub(super) fn stroke(&mut self, command: &Command, before: &ToolState) -> Option<Stroke> {
        let (from, to) = (before.pose, self.tool.pose);
        let change = to.tip - from.tip;
        // The change along the job's own axes, for a straight move.
        let straight = match command {
            Command::Probe(_) | Command::ProbeAway(_) => {
                self.probed_along = change.try_normalize(STILL_MM);
                self.last_move = Some(self.source);
                self.heights.note_probe();
                self.turning.note_probe();
                return None;
            }
            Command::Move(step) => {
                let keeps_axis = step.axis == AxisMotion::Keep || (to.axis - from.axis).norm() <= 1e-6;
                let is_straight = matches!(step.shape, Shape::Line { .. }) && keeps_axis;
                is_straight.then_some(change)
            }
            Command::JointMove(step) => match (&step.shape, step.frame) {
                (Shape::Line { to }, Frame::Slides) => {
                    Some(to - before.start_of(step, &self.machine.kinematics).tip)
                }
                (Shape::Line { .. }, Frame::Table) if step.from == step.to => Some(change),
                _ => None,
            },
            Command::Tap(_) => None,
            _ => return None,
        };
        let is_rapid = command.is_rapid();
        let stays_turned = !matches!(command, Command::JointMove(step) if step.from != step.to);
        let goes_along =
            |direction: Vec3| straight.is_some() && stays_turned && is_along(&change, &direction);
        let moves = |axis: usize| {
            straight.is_none_or(|change| change[axis].abs() > STILL_MM) || !is_rapid && !stays_turned
        };
        let backs_off = self.probed_along.take().is_some_and(|direction| goes_along(-direction));
        Some(Stroke {
            is_rapid,
            is_straight: straight.is_some(),
            is_in_work: (0..3).any(|axis| self.coordinates.anchors[axis] == Anchor::Work && moves(axis)),
            descends: self.coordinates.anchors[2] == Anchor::Work && straight.unwrap_or(change).z < -STILL_MM,
            heights: [from.tip.z, to.tip.z],
            is_upright: from.axis.z.min(to.axis.z) > 1.0 - 1e-6,
            goes_aside: !goes_along(from.axis) && !goes_along(-from.axis),
            withdraws: goes_along(from.axis),
            is_exempt: self.is_unguarded || backs_off,
        })
    }
}
