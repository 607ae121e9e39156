//! The macros that a reader asks for, and what they may and may not leave changed.

use std::collections::VecDeque;

use dmac_geometry::{AxisMotion, MAX_GAP_MM, Shape, Vec3};
use dmac_protocol::{Action, Command, Coolant, Feed, Frame, JointMove, Move, PathMode, Spindle};
use dmac_store::WorkOffset;

use super::Output;
use super::changer::NewLength;
use super::spindle::Turning;
use crate::coordinates::Anchor;
use crate::tool_state::ToolState;

const DEEPEST: usize = 8;

/// Something to do before the reader's next step.
pub(crate) enum Call {
    Prepare(u32),
    Change(u32, NewLength),
    /// A builder's M-code, with its macro and the words that it was given.
    Code(u32, String, Vec<(String, f64)>),
    Event(String),
    End,
}

/// What was so when a macro was called.
pub(super) struct Outer {
    code: Option<u32>,
    calls: VecDeque<Call>,
    tool: ToolState,
    /// The highest that the spindle's nose has been since.
    top: f64,
    anchors: [Anchor; 3],
    offset: Option<WorkOffset>,
    path_mode: PathMode,
    turning: Turning,
    coolant: Coolant,
    /// Whether moves were unguarded, the job depended on its start, had read the setup, and had guessed.
    flags: [bool; 4],
}

impl Output {
    pub(crate) fn is_in_macro(&self) -> bool {
        !self.outers.is_empty()
    }

    /// Whether this M-code's own macro is running, within which the code has its usual meaning.
    pub(crate) fn is_in_code(&self, code: u32) -> bool {
        self.outers.iter().any(|outer| outer.code == Some(code))
    }

    /// Whether a macro goes on as in a check, since the simulation has nothing to answer it.
    pub(super) fn is_pretending(&self) -> bool {
        self.pretends_signals && self.is_in_macro()
    }

    /// Whether a macro's numbers may come from a guess, so that they must change no tool or offset.
    pub(crate) fn is_macro_guessing(&self) -> bool {
        self.is_in_macro() && self.questions.has_guessed
    }

    pub(crate) fn enter_macro(&mut self, code: Option<u32>) -> Result<(), String> {
        self.expect_machine("runs a macro")?;
        if self.outers.len() == DEEPEST {
            return Err(format!("macros call each other over {DEEPEST} deep; check that they end"));
        }
        self.settle_low_move()?;
        self.settle_probing_feeds()?;
        let (coordinates, is_nested) = (&self.coordinates, self.is_in_macro());
        self.outers.push(Outer {
            code,
            calls: std::mem::take(&mut self.calls),
            tool: self.tool,
            top: f64::NEG_INFINITY,
            anchors: coordinates.anchors,
            offset: coordinates.offset(),
            path_mode: self.path_mode,
            turning: self.turning.set_aside(),
            coolant: self.flowing,
            flags: [
                self.is_unguarded,
                coordinates.depends_on_start,
                coordinates.reads_setup,
                self.questions.has_guessed,
            ],
        });
        (self.is_unguarded, self.questions.has_guessed) = (true, self.questions.has_guessed && is_nested);
        self.note_height();
        self.use_path_mode(PathMode::Blend)
    }

    pub(super) fn note_height(&mut self) {
        let height = self.on_machine(&self.tool).z + self.tool.length;
        self.outers.iter_mut().for_each(|outer| outer.top = outer.top.max(height));
    }

    /// Takes a tool change back over the place where it was called, as high as it has been, and restores the coolant.
    pub(crate) fn come_back(&mut self) -> Result<(), String> {
        let Some(&Outer { tool: before, top, anchors, coolant, .. }) = self.outers.last() else {
            return Ok(());
        };
        let (here, there) = (self.on_machine(&self.tool), self.on_machine(&before));
        let height = top - self.tool.length;
        for (place, turns) in [(here.xy().push(height), false), (there.xy().push(height), true)] {
            let turns = turns && (self.tool.angles, self.tool.pose.axis) != (before.angles, before.pose.axis);
            if turns || (place - self.on_machine(&self.tool)).norm() > MAX_GAP_MM {
                self.push(self.rapid_to(place, if turns { &before } else { &self.tool }))?;
            }
        }
        let has_risen = (top - there.z - before.length).abs() > MAX_GAP_MM;
        self.coordinates.anchors =
            [anchors[0], anchors[1], if has_risen { Anchor::Machine } else { anchors[2] }];
        if self.flowing != coolant { self.set_coolant(coolant) } else { Ok(()) }
    }

    pub(crate) fn leave_macro(&mut self) -> Result<(), String> {
        let Some(&Outer { path_mode, .. }) = self.outers.last() else { return Ok(()) };
        self.use_path_mode(path_mode)?;
        let Some(Outer { calls, offset, turning, flags, .. }) = self.outers.pop() else { return Ok(()) };
        let has_guessed = flags[3] || self.is_macro_guessing();
        [self.is_unguarded, self.coordinates.depends_on_start, self.coordinates.reads_setup, _] = flags;
        (self.calls, self.questions.has_guessed) = (calls, has_guessed);
        self.coordinates.select(offset);
        self.turning.take_back(&turning);
        Ok(())
    }

    /// Gives what spindle and coolant have last been told.
    pub(crate) fn running(&self) -> (Spindle, Coolant) {
        (self.turning.spindle, self.flowing)
    }

    /// Gives what a simulation sends in place of a macro's command, if it has nothing to answer that.
    pub(super) fn pretended(command: Command) -> Command {
        match command {
            Command::Probe(step) | Command::ProbeAway(step) => Command::Move(step),
            Command::Act(Action::AwaitInput { .. } | Action::PollInput { .. }) => {
                Command::Dwell { seconds: 0.0 }
            }
            command => command,
        }
    }

    fn use_path_mode(&mut self, mode: PathMode) -> Result<(), String> {
        if self.path_mode == mode { Ok(()) } else { self.push(Command::PathMode(mode)) }
    }

    /// Gives the tip as G53 counts, less the tool's length.
    fn on_machine(&self, tool: &ToolState) -> Vec3 {
        let kinematics = &self.machine.kinematics;
        tool.angles
            .filter(|_| kinematics.is_rotary(3))
            .map_or(tool.pose.tip, |angles| tool.on_slides(angles, kinematics))
    }

    fn rapid_to(&self, to: Vec3, like: &ToolState) -> Command {
        let shape = Shape::Line { to };
        match self.tool.angles.zip(like.angles).filter(|_| self.machine.kinematics.is_rotary(3)) {
            Some((from, to)) => {
                Command::JointMove(JointMove { shape, frame: Frame::Slides, from, to, seconds: None })
            }
            None => {
                let axis = if like.pose.axis == self.tool.pose.axis {
                    AxisMotion::Keep
                } else {
                    AxisMotion::To(like.pose.axis)
                };
                Command::Move(Move { shape, axis, feed: Feed::Rapid })
            }
        }
    }
}
