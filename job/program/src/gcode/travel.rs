//! The move of a block.

use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_protocol::{Command, Feed};

use super::block::Block;
use super::codes::{FeedMode, Motion, OneShot, ToolTip};
use super::frames::given;
use super::interpreter::Interpreter;
use super::space::BlockMove;
use super::target::Axes;
use super::{Fault, HOME_CODES, arcs, at};
use crate::circle::SAME_POINT_MM;
use crate::coordinates::Anchor;
use crate::output::Output;
use crate::tool_state::line_to;

impl Interpreter {
    pub(super) fn travel(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        match self.plain_line(block, output) {
            Some((to, feed, offset)) => output.push(Command::Move(line_to(to, feed))).map_err(at(offset)),
            None => self.travel_in_any_way(block, output),
        }
    }

    /// A short cut for nearly every block of a long program: an absolute G0 or G1 in X, Y and Z, with nothing turned.
    #[inline(always)]
    fn plain_line(&mut self, block: &mut Block, output: &mut Output) -> Option<(Vec3, Feed, usize)> {
        let (notation, state) = (self.state.notation, &mut self.state);
        let feed = match (state.motion?, state.feed_mode) {
            (Motion::Rapid, _) => Feed::Rapid,
            (Motion::Line, FeedMode::PerMinute) => Feed::PerMinute(state.feed?),
            _ => return None,
        };
        let named = [block.has(b'X'), block.has(b'Y'), block.has(b'Z')];
        let is_plain =
            !(block.codes.has_more || notation.incremental || notation.polar || block.has_any(b"ABCIJK@^"))
                && named != [false; 3]
                && state.outputs.is_empty()
                && !state.has_lost_shift
                && !output.machine().kinematics.is_rotary(3)
                && output.pose().axis == Vec3::z()
                && output.expect_origin_along(named).is_ok();
        let shift = is_plain.then(|| state.frames.unturned_shift(output))??;
        let (mut to, mut offset) = (output.pose().tip, usize::MAX);
        for axis in 0..3 {
            if let Some(word) = block.take(b'X' + axis as u8) {
                (to[axis], offset) = (shift[axis] + word.value * notation.scale(), offset.min(word.offset));
                output.coordinates.anchors[axis] = Anchor::Work;
            }
        }
        (state.cubic_tail, output.next_note.named) = (None, Some(named));
        Some((to, feed, block.codes.motion.map_or(offset, |(_, offset)| offset)))
    }

    #[inline(never)]
    fn travel_in_any_way(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let axes = self.take_axes(block, output)?;
        let offset = block.codes.motion.map(|(_, offset)| offset).or(axes.offset).unwrap_or(0);
        if let (Some((OneShot::Home(_) | OneShot::MachineCoordinates | OneShot::Skip, offset)), true) =
            (block.codes.one_shot, self.spline.is_some())
        {
            self.expect_no_spline().map_err(at(offset))?;
        }
        match (block.codes.one_shot, self.state.motion) {
            (Some((OneShot::Home(which), offset)), _) => self.go_home(block, &axes, which, offset, output),
            (Some((OneShot::MachineCoordinates, offset)), _) => {
                self.go_on_machine(block, &axes, offset, output)
            }
            (Some((OneShot::Skip, offset)), _) => self.probe(&axes, [false; 2], offset, output),
            (_, Some(Motion::Spline(kind))) => self.spline_block(kind, &axes, offset, block, output),
            (_, Some(Motion::Cycle(cycle))) => self.drill(cycle, axes, offset, block, output),
            (_, Some(Motion::Arc { .. })) if block.has_any(b"IJKR") => self.go(&axes, offset, block, output),
            _ if self.state.tool_tip == Some(ToolTip::Vector) && block.has_any(b"IJK") => {
                self.go(&axes, offset, block, output)
            }
            (_, Some(Motion::Probe { away, must_touch }))
                if block.codes.motion.is_some() || !axes.is_empty() =>
            {
                self.probe(&axes, [away, must_touch], offset, output)
            }
            _ if axes.is_empty() => Ok(()),
            (_, Some(Motion::RigidTap)) => self.tap_rigidly(&axes, offset, block, output),
            _ => self.go(&axes, offset, block, output),
        }
    }

    /// Runs G0 to G3.
    fn go(
        &mut self,
        axes: &Axes,
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let Some(motion @ (Motion::Rapid | Motion::Line | Motion::Arc { .. })) = self.state.motion else {
            return Err(Fault::at(offset, "no kind of move is in force; add G0, G1, G2 or G3"));
        };
        let axis = self.take_tool_axis(axes, block, output)?;
        let space = self.space(output).map_err(at(offset))?;
        let from = space.tip(output);
        let to = self.target(axes, from, output)?;
        let shape = match motion {
            Motion::Arc { clockwise } => {
                let (placement, notation) = (self.state.frames.placement(output), &self.state.notation);
                Shape::Arc(arcs::arc(block, notation, &placement, [from, to], clockwise, offset)?)
            }
            _ => Shape::Line { to },
        };
        let angles = self.target_angles(axes, false, output)?;
        let step = BlockMove { space, shape, angles, axis, is_rapid: motion == Motion::Rapid };
        self.push_step(step, output).map_err(at(offset))
    }

    /// Takes the tool axis from G43.5's I, J and K. One that is left out is zero.
    fn take_tool_axis(
        &mut self,
        axes: &Axes,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<AxisMotion, Fault> {
        if self.state.tool_tip != Some(ToolTip::Vector) {
            return Ok(AxisMotion::Keep);
        }
        if let Some((_, word)) = given(axes.rotary).next() {
            return Err(word.fault("G43.5 takes the tool axis as I, J and K; use G43.4 for angles"));
        }
        if !block.has_any(b"IJK") {
            return Ok(AxisMotion::Keep);
        }
        self.state.turns_table = true;
        output.coordinates.given_angles = [true; 2];
        output.winding.is_followed |= output.machine().kinematics.is_rotary(3);
        let direction = b"IJK".map(|letter| block.take(letter).map_or(0.0, |word| word.value));
        Ok(AxisMotion::To(self.state.frames.placement(output).turn(direction.into())))
    }

    /// Runs G53, whose words place the spindle's nose, whatever the offset and the tool. A Fanuc needs no G0.
    fn go_on_machine(
        &mut self,
        block: &Block,
        axes: &Axes,
        offset: usize,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let fault = match block.codes.motion {
            _ if self.state.notation.incremental => {
                "G53 takes absolute positions, and G91 is in force; add G90"
            }
            _ if axes.is_empty() => "G53 holds only for its own block; put the move in it",
            _ if axes.is_polar() => "G53 takes no polar words; give X and Y",
            None | Some((Motion::Rapid | Motion::Line, _)) => {
                output.coordinates.tie_to("G53");
                let nose = axes.linear.map(|word| word.map(|word| word.value * self.state.notation.scale()));
                let angles = self.target_angles(axes, true, output)?;
                let step = self.on_machine(nose, output).map_err(at(offset))?;
                let is_rapid = self.state.motion != Some(Motion::Line);
                return self.push_step(BlockMove { angles, is_rapid, ..step }, output).map_err(at(offset));
            }
            _ => "G53 needs a straight move; add G0 or G1",
        };
        Err(Fault::at(offset, fault))
    }

    /// Runs G28 or G30: by the programmed point to a reference place, on the axes named, or on all if none is.
    fn go_home(
        &mut self,
        block: &mut Block,
        axes: &Axes,
        which: usize,
        offset: usize,
        output: &mut Output,
    ) -> Result<(), Fault> {
        if let Some(word) = block.get(b'P').filter(|_| which == 1) {
            block
                .take(b'P')
                .filter(|word| word.value == 2.0)
                .ok_or_else(|| word.fault("G30 has one place, P2; use that, or G53"))?;
        }
        let place = self.state.frames.place(which, output).map_err(at(offset))?;
        if !axes.is_empty() {
            if block.codes.motion.is_some_and(|(motion, _)| motion != Motion::Rapid) || axes.is_polar() {
                let offset = block.codes.motion.map_or(offset, |(_, offset)| offset);
                return Err(Fault::at(
                    offset,
                    "this move and the return home both claim the axis words; remove one",
                ));
            }
            self.go_by(axes, offset, output)?;
        }
        let named = axes.linear.map(|word| word.is_some() || axes.is_empty());
        let mut step = self
            .on_machine([0, 1, 2].map(|axis| named[axis].then_some(place[axis])), output)
            .map_err(at(offset))?;
        if axes.turns()
            || axes.is_empty() && self.state.turns_table && output.machine().kinematics.is_rotary(3)
        {
            let angles = step.angles.insert(output.angles().map_err(at(offset))?);
            for joint in (0..2).filter(|&joint| axes.is_empty() || axes.rotary[joint].is_some()) {
                let turns = if output.machine().gcode.shortest_way[joint] {
                    (angles[joint] / 360.0).round()
                } else {
                    0.0
                };
                (angles[joint], output.coordinates.given_angles[joint]) = (360.0 * turns + 0.0, true);
            }
        }
        output.coordinates.tie_to(HOME_CODES);
        self.state.outputs.flush(output).map_err(at(offset))?;
        output.next_note.reference = (!self.state.frames.is_own_place(which)).then_some((which as u8, named));
        self.push_step(step, output).map_err(at(offset))
    }

    /// Goes to the point on the way home. `G91 G28 Z0` goes nowhere first, so it works however the tool stands.
    fn go_by(&mut self, axes: &Axes, offset: usize, output: &mut Output) -> Result<(), Fault> {
        let stays = self.state.notation.incremental && given(axes.linear).all(|(_, word)| word.value == 0.0);
        let space =
            if stays { self.machine_space(output) } else { self.space(output) }.map_err(at(offset))?;
        let to = if stays { space.tip(output) } else { self.target(axes, space.tip(output), output)? };
        let angles = self.target_angles(axes, false, output)?;
        self.push_step(BlockMove { angles, ..BlockMove::along(Shape::Line { to }, space, true) }, output)
            .map_err(at(offset))
    }

    /// Makes a rapid that takes the spindle's nose to these machine coordinates. The others stay as they are.
    fn on_machine(&self, nose: [Option<f64>; 3], output: &mut Output) -> Result<BlockMove, String> {
        if output.is_compensating() {
            return Err(
                "a place on the machine cannot be reached under cutter compensation; put G40 before this"
                    .into(),
            );
        }
        let space = self.machine_space(output)?;
        let mut to = space.tip(output);
        let along_tool = space.nose(output) - to;
        for (axis, position) in nose.into_iter().enumerate() {
            if let Some(position) = position {
                (to[axis], output.coordinates.anchors[axis]) = (position - along_tool[axis], Anchor::Machine);
            }
        }
        Ok(BlockMove::along(Shape::Line { to }, space, true))
    }

    /// Runs G38.x or G31.
    fn probe(
        &mut self,
        axes: &Axes,
        [away, must_touch]: [bool; 2],
        offset: usize,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let space = self.space(output).map_err(at(offset))?;
        let from = space.tip(output);
        let to = self.target(axes, from, output)?;
        let fault = if output.machine().probe.is_none() {
            "this machine has no probe; add [probe] to the machine file"
        } else if axes.turns() {
            "a probing move cannot turn the table; turn it first"
        } else if (to - from).norm() <= SAME_POINT_MM {
            "the probing move has no length; give X, Y or Z beyond the surface"
        } else {
            let step = line_to(space.point_on_table(to), Feed::PerMinute(self.feed().map_err(at(offset))?));
            self.state.outputs.flush(output).map_err(at(offset))?;
            return output
                .search(if away { Command::ProbeAway(step) } else { Command::Probe(step) }, must_touch)
                .map_err(at(offset));
        };
        Err(Fault::at(offset, fault))
    }

    /// Notes where a probing move has ended. Call it before the line that follows one.
    pub(super) fn take_touch(&mut self, output: &mut Output) -> Result<(), String> {
        if let Some((tip, touched)) = output.touch.take() {
            let point: Vec3 = self.state.frames.placement(output).read(self.space(output)?.of(tip));
            (self.state.touch, self.state.has_touched) = (Some(point / self.state.notation.scale()), touched);
        }
        Ok(())
    }
}
