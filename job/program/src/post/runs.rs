//! Gives blocks their words and their path mode, singly or as the run that makes up one move.

use dmac_geometry::Vec3;
use dmac_kinematics::Angles;
use dmac_protocol::PathMode;

use super::Post;
use super::axes::{Marks, UNKNOWN_START, Words};
use super::printer::{Block, Pace};
use crate::Note;
use crate::tool_state::ToolState;

/// The share of the tolerance that is left for blending between fitted blocks. Fitting and rounding get the rest.
pub(super) const BLEND_SHARE: f64 = 0.5;
/// A smaller change than this is the noise of turning a point with the table and back.
const STILL_MM: f64 = 1e-7;

/// A move's blocks, once it is known to need more than one straight one.
pub(super) struct Run {
    /// Where the move begins, in the frame of the slides.
    pub(super) start: Vec3,
    /// The axes along which the move strays from its start.
    pub(super) varies: Marks,
    pub(super) blocks: Vec<Block>,
    /// Whether the blocks have used part of the tolerance.
    pub(super) is_fitted: bool,
}

pub(super) fn differing(change: Vec3) -> Marks {
    change.map(|change| change.abs() > STILL_MM).into()
}

pub(super) fn straight(to: Vec3, angles: Option<Angles>, pace: Pace) -> Block {
    Block { to, angles, bend: None, pace }
}

impl Post {
    pub(super) fn write_line(&mut self, block: Block, moves: Marks, note: &Note) -> Result<(), String> {
        if let Some((which, named)) = note.reference {
            if named.contains(&true) {
                self.printer.go_home(which, named, &block.to);
                self.lifted_from.take_if(|_| named[2]);
            }
            self.axes.stated(Words::Machine(named));
            self.write_block(&block, Words::Work([false; 3]), self.path_mode);
            return Ok(());
        }
        let is_rapid = block.pace == Pace::Rapid;
        if is_rapid && block.angles.is_none() && moves == [false; 3] && self.axes.fresh() == [false; 3] {
            self.has_idle_rapid = self.axes.may_be_restated() || self.unstated_angles().is_some();
            return Ok(());
        }
        let words = self.axes.for_line(moves, !is_rapid, is_rapid || !self.printer.is_fanuc())?;
        self.write_block(&block, words, self.path_mode);
        Ok(())
    }

    pub(super) fn unstated_angles(&self) -> Option<Angles> {
        Some(self.angles).filter(|_| !self.angles_are_stated && self.machine.kinematics.is_rotary(3))
    }

    /// Names the axes again, for a rapid that went nowhere here but need not on the other controller.
    pub(super) fn restate_axes(&mut self, tool: &ToolState) {
        if let Ok(words) = self.axes.for_line([false; 3], true, true) {
            self.write_block(
                &straight(self.on_slides(&tool.pose.tip), self.unstated_angles(), Pace::Rapid),
                words,
                self.path_mode,
            );
        }
    }

    /// Puts the tool at the start of a curve or a cycle, if the text has not.
    pub(super) fn lead_in(&mut self, to: Vec3, angles: Option<Angles>, pace: Pace) -> Result<(), String> {
        let gap = (to - self.printer.tip()).map(|gap| gap.abs() > 2.0 * self.printer.resolution()).into();
        if self.axes.fresh() != [false; 3] || self.axes.are_stale() || gap != [false; 3] || angles.is_some() {
            let words = self.axes.for_block(gap, true, pace == Pace::Rapid || !self.printer.is_fanuc())?;
            self.write_block(&straight(to, angles, pace), words, self.path_mode);
        }
        Ok(())
    }

    pub(super) fn begin_run(
        &mut self,
        start: Vec3,
        varies: Marks,
        angles: Option<Angles>,
        pace: Pace,
    ) -> Result<(), String> {
        // A tool path says where its curves begin. In G-code they begin wherever the machine is.
        let fresh = self.axes.fresh();
        if self.is_from_line && (0..3).any(|axis| fresh[axis] && varies[axis]) {
            return Err(UNKNOWN_START.into());
        }
        self.lead_in(start, angles, pace)
    }

    /// Writes a move's blocks. `angles` are those at the start, if the text has yet to give them.
    pub(super) fn write_run(&mut self, run: &Run, angles: Option<Angles>) -> Result<(), String> {
        let (first, count) = (run.blocks[0], run.blocks.len());
        if count == 1 && self.is_from_line && self.axes.fresh() != [false; 3] {
            let moves = differing(first.to - run.start);
            let words = self.axes.for_block(moves, true, false).map_err(|_| UNKNOWN_START)?;
            self.write_block(&first, words, self.path_mode);
            return Ok(());
        }
        // A time says nothing of how fast to come from an unknown place.
        let approach = match first.pace {
            Pace::Seconds(seconds) => {
                Pace::PerMinute((60.0 * (first.to - run.start).norm() / seconds).clamp(1.0, 1000.0))
            }
            pace => pace,
        };
        self.begin_run(run.start, run.varies, angles, approach)?;
        let words = self.axes.for_run(run.varies);
        let inner = match self.path_mode {
            _ if run.is_fitted && (count > 1 || first.bend.is_some() || first.angles.is_some()) => {
                PathMode::BlendWithin(BLEND_SHARE * self.tolerance())
            }
            // The pieces of an arc meet at a tangent, and the move as a whole is what stops.
            PathMode::ExactPath | PathMode::ExactStop if self.printer.is_fanuc() => PathMode::Blend,
            PathMode::ExactStop => PathMode::ExactPath,
            mode => mode,
        };
        for (index, block) in run.blocks.iter().enumerate() {
            // Controllers differ in whether G61 guards the corner before a block or the one after it.
            let guards_corner = match self.path_mode {
                PathMode::ExactStop => index + 1 == count,
                PathMode::ExactPath => index + 1 == count || index == 0 && !self.printer.is_fanuc(),
                _ => false,
            };
            if guards_corner || !self.printer.goes_nowhere(block) {
                self.write_block(block, words, if guards_corner { self.path_mode } else { inner });
            }
        }
        Ok(())
    }

    pub(super) fn write_block(&mut self, block: &Block, words: Words, mode: PathMode) {
        let words = self.without_height(block, words);
        if let Words::Work([.., true]) | Words::Machine([.., true]) = words {
            self.lifted_from = None;
        }
        self.is_parked &= !matches!(words, Words::Steps([.., true]));
        self.printer.block(block, words, mode);
        self.axes.stated(words);
        self.angles_are_stated |= block.angles.is_some() && !matches!(words, Words::Steps(_));
    }
}
