//! Looks ahead for where a five-axis machine must change to other angles for the same tool axis, to stay in its travel.
//!
//! The job is followed on several branches at once, one for each way in which the joints may stand. New ones begin
//! wherever a change is safe, and those that leave the travel die. The survivor with the fewest changes wins.

use std::collections::BTreeMap;

use dmac_config::Machine;
use dmac_geometry::{AxisMotion, Pose, Shape};
use dmac_kinematics::Angles;
use dmac_planner::{Checker, Refusal};
use dmac_protocol::{Command, Entry, Frame, JointMove, Source};

use crate::reach::way_to_the_top;
use crate::tool_state::ToolState;

const MOST_BRANCHES: usize = 24;
/// Branches whose angles differ by less than this have met.
const SAME_DEGREES: f64 = 1e-6;

/// A change of angles, at one of the job's moves.
#[derive(Clone, Copy)]
pub(crate) struct Unwind {
    pub(crate) source: Source,
    pub(crate) angles: Angles,
    pub(crate) way: Way,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Way {
    /// Before the move, by a turn about the tool itself, which keeps its pose.
    OnPole,
    /// Before the move, by the top of Z.
    Before,
    /// By the top of Z, in place of the move, which is a rapid.
    Instead,
}

impl Unwind {
    /// Makes the rapids that take the tool from where it stands at `from` to `end`, at the new angles.
    pub(crate) fn detour(
        &self,
        machine: &Machine,
        (tool, from): (&ToolState, Angles),
        end: Pose,
    ) -> Vec<Command> {
        let rapid = |tip, frame, from, to| {
            Command::JointMove(JointMove { shape: Shape::Line { to: tip }, frame, from, to, seconds: None })
        };
        let (to, arrived) = (self.angles, ToolState { pose: end, ..*tool });
        if self.way == Way::OnPole {
            return vec![rapid(end.tip, Frame::Table, from, to)];
        }
        let ([out, top], [back, other_top]) =
            (way_to_the_top(machine, tool, from), way_to_the_top(machine, &arrived, to));
        let arrival = arrived.on_slides(to, &machine.kinematics);
        [(out, from, from), (top, from, from), (other_top, from, to), (back, to, to), (arrival, to, to)]
            .map(|(tip, from, to)| rapid(tip, Frame::Slides, from, to))
            .into()
    }
}

#[derive(Clone)]
struct Branch {
    checker: Checker,
    cost: f64,
    /// Its last change, as a place in [`LookAhead::changes`].
    last: Option<usize>,
}

/// One of the job's own moves, before which the angles may change.
pub(crate) struct Chance {
    pub(crate) number: u64,
    pub(crate) before: ToolState,
    pub(crate) end: Pose,
}

pub(crate) struct LookAhead {
    /// The branches, the cheapest first. There is always one.
    branches: Vec<Branch>,
    /// Every change that was tried, with the number of its move and the place of the change before it.
    changes: Vec<(u64, Unwind, Option<usize>)>,
    /// Whether the tool is out of the cut, as it is after a rapid.
    is_clear: bool,
}

impl LookAhead {
    pub(crate) fn new(checker: Checker) -> Self {
        Self {
            branches: vec![Branch { checker, cost: 0.0, last: None }],
            changes: Vec::new(),
            is_clear: true,
        }
    }

    pub(crate) fn best(&self) -> &Checker {
        &self.branches[0].checker
    }

    /// Drops all branches but the best, for a move that was made for its angles.
    pub(crate) fn settle(&mut self) {
        self.branches.truncate(1);
    }

    /// Follows an entry on every branch. If none is left, gives the refusal on the one that was best.
    pub(crate) fn follow(
        &mut self,
        machine: &Machine,
        entry: &Entry,
        chance: Option<Chance>,
    ) -> Result<(), Refusal> {
        let mut alive = chance.map_or(Vec::new(), |chance| self.branch_out(machine, entry, &chance));
        let mut refusal = None;
        for mut branch in self.branches.drain(..) {
            match branch.checker.vet(entry) {
                Ok(()) => alive.push(branch),
                Err(cause) => _ = refusal.get_or_insert((cause, branch)),
            }
        }
        if let Some((cause, branch)) = refusal.filter(|_| alive.is_empty()) {
            self.branches.push(branch);
            return Err(cause);
        }
        alive.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        for branch in alive {
            let joints = branch.checker.joints();
            let has_met = |other: &Branch| {
                other.checker.joints().iter().zip(joints).all(|(a, b)| (a - b).abs() < SAME_DEGREES)
            };
            if self.branches.len() < MOST_BRANCHES && !self.branches.iter().any(has_met) {
                self.branches.push(branch);
            }
        }
        if entry.command.is_motion() {
            self.is_clear = entry.command.is_rapid();
        }
        Ok(())
    }

    /// Gives the new branches that get through the entry.
    fn branch_out(&mut self, machine: &Machine, entry: &Entry, chance: &Chance) -> Vec<Branch> {
        let (kinematics, best) = (&machine.kinematics, &self.branches[0]);
        let from = kinematics.angles(&best.checker.joints());
        let tilts = matches!(&entry.command, Command::Move(step) if step.axis != AxisMotion::Keep);
        // Each way costs more than any turn does. On leaving the pole the joints may turn in any case, even in a cut.
        let ways = [
            (
                Way::OnPole,
                if self.is_clear { 1e5 } else { 3e5 },
                kinematics.is_on_pole(from) && (tilts || self.is_clear),
            ),
            (Way::Before, 1e6, self.is_clear),
            (Way::Instead, 1e6, self.is_clear && entry.command.is_rapid()),
        ];
        let mut branches = Vec::new();
        for (way, cost, _) in ways.into_iter().filter(|&(.., is_safe)| is_safe) {
            let end = if way == Way::Instead {
                chance.end
            } else {
                Pose { axis: kinematics.axis_at(from), ..chance.before.pose }
            };
            for angles in kinematics.choices(&end.axis, from) {
                let (unwind, mut checker) =
                    (Unwind { source: entry.source, angles, way }, best.checker.clone());
                let mut commands = unwind.detour(machine, (&chance.before, from), end);
                commands.extend((way != Way::Instead).then(|| entry.command.clone()));
                if commands
                    .into_iter()
                    .all(|command| checker.vet(&Entry { source: entry.source, command }).is_ok())
                {
                    let cost = best.cost + cost + (angles[0] - from[0]).hypot(angles[1] - from[1]);
                    branches.push(Branch { checker, cost, last: Some(self.changes.len()) });
                    self.changes.push((chance.number, unwind, best.last));
                }
            }
        }
        branches
    }

    /// Gives the best branch's changes, by the numbers of their moves.
    pub(crate) fn conclude(&self) -> BTreeMap<u64, Unwind> {
        let change = |place: Option<usize>| place.map(|place| self.changes[place]);
        let changes = std::iter::successors(change(self.branches[0].last), |&(.., before)| change(before));
        changes.map(|(number, unwind, _)| (number, unwind)).collect()
    }
}
