//! Which angles the rotary joints take for a tool axis, and where they are unwound.

use std::collections::BTreeMap;

use dmac_geometry::{MAX_GAP_DEGREES, Pose, angle_between};
use dmac_kinematics::Angles;
use dmac_planner::Checker;
use dmac_protocol::{Command, Entry};

use super::Output;
use crate::coordinates::Anchor;
use crate::tool_state::ToolState;
use crate::unwinding::{Chance, LookAhead, Unwind, Way};

#[derive(Default)]
pub(crate) struct Winding {
    /// Finds the angles that the planner will choose, on one branch unless it [looks ahead](Self::looks_ahead).
    shadow: Option<Box<LookAhead>>,
    /// Whether the angles are wanted all along, which takes a walk of every move.
    pub(crate) is_followed: bool,
    pub(crate) looks_ahead: bool,
    /// What a look ahead has decided, by the number of each move.
    pub(crate) unwinds: Option<BTreeMap<u64, Unwind>>,
    /// How many of the job's own moves have been made.
    moves: u64,
    /// Whether the job has failed as a joint would leave its travel.
    pub(crate) has_overtravelled: bool,
}

impl Winding {
    /// Gives the state for another reading.
    pub(super) fn again(self, is_followed: bool) -> Self {
        Self { is_followed: is_followed || self.unwinds.is_some(), unwinds: self.unwinds, ..Self::default() }
    }

    pub(crate) fn conclude(&mut self) {
        self.unwinds = Some(self.shadow.as_ref().map(|shadow| shadow.conclude()).unwrap_or_default());
    }

    /// Forgets the joints, after a probing move has ended early.
    pub(super) fn lose_place(&mut self) {
        self.shadow = None;
    }
}

impl Output {
    pub(crate) fn angles(&self) -> Result<Angles, String> {
        self.tool
            .angles
            .ok_or_else(|| "it is not known how the table stands; run the job from its start".into())
    }

    /// Whether a command is one of the job's own moves, which are the same in every reading.
    fn is_own_move(&self, command: &Command) -> bool {
        matches!(command, Command::Move(_)) && !self.is_unguarded
    }

    /// Makes any detour that belongs to this command, and says whether that has taken its place.
    pub(super) fn unwind_for(&mut self, command: &Command) -> Result<bool, String> {
        self.winding.moves += u64::from(self.is_own_move(command));
        let unwinds = self.winding.unwinds.as_ref().filter(|_| self.is_own_move(command));
        let Some(&unwind) = unwinds.and_then(|unwinds| unwinds.get(&self.winding.moves)) else {
            return Ok(false);
        };
        let (kinematics, from, mut after) = (&self.machine.kinematics, self.angles()?, self.tool);
        after.follow(command, kinematics)?;
        let end = if unwind.way == Way::Instead {
            after.pose
        } else {
            Pose { axis: kinematics.axis_at(from), ..self.tool.pose }
        };
        // A probe's result may have led the job another way than when it was read.
        if unwind.source != self.source
            || angle_between(&kinematics.axis_at(unwind.angles), &end.axis) > MAX_GAP_DEGREES
        {
            return Ok(false);
        }
        if unwind.way != Way::OnPole {
            self.warn("a joint would leave its travel, so the tool goes up to the top of Z here, and comes back at other angles");
        }
        let detour = unwind.detour(&self.machine, (&self.tool, from), end);
        detour.into_iter().try_for_each(|command| self.push_unguarded(command))?;
        Ok(unwind.way == Way::Instead)
    }

    /// Keeps the [angles](Self::angles) known after a command, which has taken the tool from `before` to where it is.
    pub(super) fn follow_angles(&mut self, command: &Command, before: &ToolState) -> Result<(), String> {
        let entry = |command| Entry { source: self.source, command };
        if let (None, Some([first, second])) = (&self.winding.shadow, before.angles) {
            let angles = [0.0, 0.0, 0.0, first, second, 0.0];
            let joints = self.machine.kinematics.with_angles(&before.pose.tip, before.length, &angles);
            let Some(mut checker) = joints.map(|joints| Checker::new(&self.machine, &joints, before.length))
            else {
                return Ok(());
            };
            checker.vet(&entry(Command::PathMode(self.path_mode))).map_err(|refusal| refusal.to_string())?;
            self.winding.shadow = Some(Box::new(LookAhead::new(checker)));
        }
        let has_choice = self.is_own_move(command)
            && !self.coordinates.anchors.contains(&Anchor::Machine)
            && !self.is_compensating();
        let chance = (has_choice && self.winding.looks_ahead).then_some(Chance {
            number: self.winding.moves,
            before: *before,
            end: self.tool.pose,
        });
        let Some(shadow) = self.winding.shadow.as_mut().filter(|_| !matches!(command, Command::Tap(_)))
        else {
            return Ok(());
        };
        if command.is_motion() && !has_choice {
            shadow.settle();
        }
        shadow.follow(&self.machine, &entry(command.clone()), chance).map_err(|refusal| {
            self.winding.has_overtravelled = refusal.is_overtravel();
            refusal.to_string()
        })?;
        self.tool.angles = Some(self.machine.kinematics.angles(&shadow.best().joints()));
        Ok(())
    }
}
