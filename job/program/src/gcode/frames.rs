//! From a program's coordinates to the machine's: G10, G28.1, G52, G68 and G92.

use dmac_geometry::{MAX_GAP_MM, Vec3};
use dmac_kinematics::Angles;
use dmac_store::{Change, WorkOffset};
use nalgebra::{Isometry3, Rotation3, Unit};

use super::block::Block;
use super::codes::{FrameChange, OneShot, Plane};
use super::equipment::take_sideways_offsets;
use super::interpreter::Interpreter;
use super::words::Word;
use super::{Fault, at};
use crate::coordinates::Anchor;
use crate::output::Output;

/// What lies on top of the work offset, until the job ends.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Frames {
    /// G92's shift and G52's, and their sum as G92.3 would bring it back.
    preset: Vec3,
    local: Vec3,
    pub(super) kept: Vec3,
    pub(super) angle_shift: Angles,
    kept_angle_shift: Angles,
    /// The turn of each work offset, in degrees about Z.
    turns: [f64; WorkOffset::ALL.len()],
    rotation: Option<Isometry3<f64>>,
    /// The plane of a G68, until a move has given both of its axes.
    pub(super) unplaced: Option<Plane>,
    places: [Option<Vec3>; 2],
}

/// Takes a program's point, in millimetres, to the machine's.
pub(super) struct Placement {
    pub(super) shift: Vec3,
    pub(super) rotation: Option<Rotation3<f64>>,
}

impl Placement {
    pub(super) fn turn(&self, direction: Vec3) -> Vec3 {
        self.rotation.map_or(direction, |rotation| rotation * direction)
    }

    pub(super) fn place(&self, point: Vec3) -> Vec3 {
        self.shift + self.turn(point)
    }

    pub(super) fn read(&self, point: Vec3) -> Vec3 {
        self.rotation.map_or(point - self.shift, |rotation| rotation.inverse() * (point - self.shift))
    }
}

impl Frames {
    pub(super) fn placement(&self, output: &Output) -> Placement {
        self.placement_in(output.coordinates.offset(), output.coordinates.origin())
    }

    /// Gives the shift that is the whole placement, if nothing is turned.
    pub(super) fn unturned_shift(&self, output: &Output) -> Option<Vec3> {
        let is_turned = self.rotation.is_some()
            || output.coordinates.offset().is_some_and(|offset| self.turn_of(offset) != 0.0);
        (!is_turned).then(|| output.coordinates.origin() + (self.preset + self.local))
    }

    fn placement_in(&self, offset: Option<WorkOffset>, origin: Vec3) -> Placement {
        let degrees = offset.map_or(0.0, |offset| self.turn_of(offset));
        let turn =
            (degrees != 0.0).then(|| Rotation3::from_axis_angle(&Vec3::z_axis(), degrees.to_radians()));
        let outer = Placement { shift: origin, rotation: turn };
        match self.rotation {
            None => Placement { shift: outer.place(self.preset + self.local), ..outer },
            Some(inner) => Placement {
                shift: outer.place(self.preset + self.local + inner.translation.vector),
                rotation: Some(turn.unwrap_or_default() * inner.rotation.to_rotation_matrix()),
            },
        }
    }

    pub(super) fn turn_of(&self, offset: WorkOffset) -> f64 {
        self.turns[offset.index()]
    }

    pub(super) fn is_shifted(&self) -> bool {
        self.preset + self.local != Vec3::zeros() || self.angle_shift != [0.0; 2]
    }

    /// Whether a later job would place a point elsewhere than this one does.
    pub(super) fn is_in_use(&self) -> bool {
        self.moves_origin() || self.places != [None; 2]
    }

    pub(super) fn moves_origin(&self) -> bool {
        self.is_shifted() || self.rotation.is_some() || self.turns.iter().any(|&turn| turn != 0.0)
    }

    /// Gives where G28 (0) or G30 (1) sends the spindle's nose.
    pub(super) fn place(&self, which: usize, output: &Output) -> Result<Vec3, String> {
        self.places[which].map_or_else(|| output.reference_place(which), Ok)
    }

    pub(super) fn is_own_place(&self, which: usize) -> bool {
        self.places[which].is_some()
    }
}

impl Interpreter {
    pub(super) fn change_frames(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        self.state.has_lost_shift &=
            !matches!(block.codes.one_shot, Some((OneShot::Frame(FrameChange::Clear), _)));
        let frames = &mut self.state.frames;
        if block.codes.end_rotation.is_some() {
            (frames.rotation, frames.unplaced) = (None, None);
        }
        let Some((OneShot::Frame(change), offset)) = block.codes.one_shot else { return Ok(()) };
        if frames.rotation.is_some() && matches!(change, FrameChange::Local | FrameChange::Preset) {
            return Err(Fault::at(offset, "the origin cannot be shifted under G68; put G69 before this"));
        }
        match change {
            FrameChange::Data if output.is_macro_guessing() => {
                let [kind, row, length, ..] = b"LPZXYRABC".map(|letter| block.take(letter));
                if let (Some(Word { value: 1.0 | 10.0 | 11.0, .. }), Some(row), Some(_)) = (kind, row, length)
                {
                    output.assume_measured(tool_named(row)?);
                }
                return Ok(());
            }
            FrameChange::Data => {
                let listed = output.length_of(output.loaded_tool());
                self.set_data(offset, block, output)?;
                output.last_move = Some(output.source());
                if self.library.is_typed() {
                    let (coordinates, machine) = (&output.coordinates, output.machine());
                    coordinates.setup().expect_likely(machine, coordinates.changes()).map_err(at(offset))?;
                }
                if listed != output.length_of(output.loaded_tool()) {
                    self.follow_table(output).map_err(at(offset))?;
                }
                // A stop could not tell which of a macro's changes the machine had come to.
                return if output.is_in_macro() { output.catch_up().map_err(at(offset)) } else { Ok(()) };
            }
            FrameChange::Rotate => return self.rotate(offset, block, output),
            FrameChange::Local | FrameChange::Preset => return self.shift(change, offset, block, output),
            FrameChange::KeepPlace(which) => {
                let nose = [0, 1, 2].map(|axis| self.read_nose(axis, output).map_err(at(offset)));
                let [x, y, z] = nose;
                self.state.frames.places[which] = Some(Vec3::new(x?, y?, z?));
                return Ok(());
            }
            FrameChange::Clear => (frames.kept, frames.kept_angle_shift) = Default::default(),
            FrameChange::Suspend | FrameChange::Restore => {}
        }
        (frames.preset, frames.angle_shift) = match change {
            FrameChange::Restore => (frames.kept, frames.kept_angle_shift),
            _ => Default::default(),
        };
        frames.local = Vec3::zeros();
        // A Fanuc's G92.1 names the axes that it clears, with zeros.
        if change == FrameChange::Clear && block.codes.motion.is_none() {
            for &letter in b"XYZABC" {
                if block.get(letter).is_some_and(|word| word.value == 0.0) {
                    block.take(letter);
                }
            }
        }
        Ok(())
    }

    /// Refuses a block with absolute words along these axes, if their origin has been lost or never set.
    pub(super) fn expect_origin_along(&self, axes: [bool; 3], output: &mut Output) -> Result<(), String> {
        if self.state.has_lost_shift && axes.contains(&true) {
            return Err(
                "the job was stopped under G52, G68 or G92, which has ended with it, so this would lead \
                        elsewhere than in the job; add G92.1 to go by the work offset alone, or move in G91"
                    .into(),
            );
        }
        output.expect_origin_along(axes)?;
        if self.state.moves_slides() { output.expect_unturned_origin(axes) } else { Ok(()) }
    }

    /// Runs G52 or G92.
    fn shift(
        &mut self,
        change: FrameChange,
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let (words, scale) = (self.take_axes(block, output)?, self.state.notation.scale());
        if words.is_empty() || words.is_polar() {
            return Err(Fault::at(
                offset,
                "this code shifts the axes that it names; give X, Y, Z or a rotary one",
            ));
        }
        for (axis, word) in given(words.linear) {
            if change == FrameChange::Preset {
                let excess = self.read_position(axis, output).map_err(at(word.offset))? - word.value;
                let frames = &mut self.state.frames;
                frames.preset[axis] += std::mem::take(&mut frames.local[axis]) + excess * scale;
            } else {
                let (frames, question) = (&mut self.state.frames, "whether G52 adds to G92 or replaces it");
                if frames.preset[axis] != 0.0 && !self.dialects.is_fanuc(question).map_err(at(word.offset))? {
                    frames.preset[axis] = 0.0;
                }
                frames.local[axis] = word.value * scale;
            }
        }
        for (joint, word) in given(words.rotary) {
            self.state.frames.angle_shift[joint] = match change {
                FrameChange::Preset => {
                    let now = self
                        .read_position(usize::from(word.letter - b'A') + 3, output)
                        .map_err(at(word.offset))?;
                    self.state.frames.angle_shift[joint] + now - word.value
                }
                _ => word.value,
            };
        }
        let frames = &mut self.state.frames;
        (frames.kept, frames.kept_angle_shift) = (frames.preset + frames.local, frames.angle_shift);
        Ok(())
    }

    /// Runs G68.
    fn rotate(&mut self, offset: usize, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let (notation, was_rotated) = (self.state.notation, self.state.frames.rotation.take().is_some());
        if let Some(word) = b"IJK".iter().find_map(|&letter| block.get(letter)) {
            return Err(
                word.fault("G68 turns only within a plane; post the job with rotary words, or with G43.4")
            );
        }
        let degrees = block.take(b'R').ok_or_else(|| Fault::at(offset, "G68 has no angle; give R"))?;
        if was_rotated && notation.incremental {
            return Err(degrees.fault(
                "in G91 some controllers add this angle and some do not; give the whole angle in G90",
            ));
        }
        let (mut center, mut is_here) = (Vec3::zeros(), true);
        for axis in notation.plane.axes() {
            let here = self.peek_position(output).map_err(at(offset))?[axis];
            center[axis] = match block.take(b'X' + axis as u8) {
                Some(word) => word.value * notation.scale(),
                None => self.read_position(axis, output).map_err(at(offset))? * notation.scale(),
            };
            is_here &= (center[axis] - here).abs() <= MAX_GAP_MM;
        }
        block.take(b'X' + notation.plane as u8);
        let normal = Unit::new_unchecked(Vec3::ith(notation.plane as usize, 1.0));
        let turn = Rotation3::from_axis_angle(&normal, degrees.value.to_radians());
        let frames = &mut self.state.frames;
        frames.rotation = Some(Isometry3::rotation_wrt_point(turn.into(), center.into()));
        frames.unplaced = (!is_here && degrees.value != 0.0).then_some(notation.plane);
        Ok(())
    }

    /// Runs G10.
    fn set_data(&mut self, offset: usize, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let kind = block.take(b'L').ok_or_else(|| {
            Fault::at(offset, "G10 has no L; give L2 or L20 for an offset, or L1 for a tool")
        })?;
        let row = block
            .take(b'P')
            .ok_or_else(|| Fault::at(offset, "G10 has no P; give the number of the offset or the tool"))?;
        let is_fanuc = || self.dialects.is_fanuc(&format!("G10 L{}", kind.value)).map_err(at(kind.offset));
        let adds = || Ok(self.state.notation.incremental && is_fanuc()?);
        match kind.whole()? {
            2 => {
                let adds = adds()?;
                output.coordinates.depends_on_start |= adds;
                self.set_offset(self.offset_named(row, output)?, Some(adds), block, output)
            }
            20 if !is_fanuc()? => self.set_offset(self.offset_named(row, output)?, None, block, output),
            code @ (1 | 10 | 11) if block.has(b'Z') || !is_fanuc()? => {
                self.set_tool(code, row, block, output)
            }
            code @ (10 | 11) => {
                let (adds, tool) = (adds()?, tool_named(row)?);
                let size = block.take(b'R').ok_or_else(|| kind.fault("this G10 has no length; give R"))?;
                let (size, old) =
                    (size.value * self.state.notation.scale(), output.tool(tool).unwrap_or_default());
                let [length, wear] =
                    [(10, old.length), (11, old.length_wear)].map(|(own, old)| match own == code {
                        true => size + if adds { old } else { 0.0 },
                        false => old,
                    });
                output.coordinates.depends_on_start |= adds;
                // A wear alone does not make a length known.
                if code == 10 {
                    output.coordinates.change(Change::Length { tool, value: length });
                }
                output.coordinates.change(Change::LengthWear { tool, value: wear });
                Ok(())
            }
            _ => Err(kind.fault(format!(
                "G10 L{} is not supported in this dialect; enter the value in the console",
                kind.value
            ))),
        }
    }

    fn offset_named(&self, row: Word, output: &Output) -> Result<WorkOffset, Fault> {
        let offset = match row.whole()? {
            0 if self.dialects.is_fanuc("G10 P0").map_err(at(row.offset))? => None,
            0 => output.coordinates.offset(),
            number => WorkOffset::ALL.get(number as usize - 1).copied(),
        };
        offset.ok_or_else(|| row.fault("there is no such work offset; give P1 to P9, for G54 to G59.3"))
    }

    /// Sets a work offset from a G10. `adds` is `None` if the words say where the tool is to be in the offset.
    fn set_offset(
        &mut self,
        offset: WorkOffset,
        adds: Option<bool>,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        if let Some(word) = b"ABC"
            .iter()
            .filter_map(|&letter| block.take(letter))
            .find(|word| word.value != 0.0 || adds.is_none())
        {
            return Err(word.fault("a work offset holds no angles; shift a rotary axis with G92"));
        }
        if let Some(degrees) = adds.and_then(|_| block.take(b'R')) {
            self.state.frames.turns[offset.index()] = degrees.value;
        }
        let (old, scale) = (output.coordinates.setup().origin(offset), self.state.notation.scale());
        let (mut new, words) = (old, b"XYZ".map(|letter| block.take(letter)));
        for (axis, word) in given(words) {
            match adds {
                Some(adds) => new[axis] = word.value * scale + if adds { old[axis] } else { 0.0 },
                None => {
                    if axis == 2 {
                        output.expect_tip().map_err(at(word.offset))?;
                    }
                    self.read_position(axis, output).map_err(at(word.offset))?;
                    let placement = self.state.frames.placement_in(Some(offset), old);
                    let here = placement.read(self.space(output).map_err(at(word.offset))?.tip(output));
                    new += placement.turn(Vec3::ith(axis, here[axis] - word.value * scale));
                }
            }
        }
        for axis in (0..3).filter(|&axis| words[axis].is_some() || new[axis] != old[axis]) {
            output.coordinates.set_origin(offset, axis, new[axis]);
        }
        Ok(())
    }

    /// Runs LinuxCNC's G10: L1 gives a tool's length, and L10 and L11 where its tip is, in this offset or in G59.3.
    fn set_tool(
        &mut self,
        code: u32,
        row: Word,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let (tool, scale) = (tool_named(row)?, self.state.notation.scale());
        take_sideways_offsets(block)?;
        if let Some(word) = block.take(b'Z') {
            let mut value = word.value * scale;
            if code != 1 {
                let last = WorkOffset::ALL[WorkOffset::ALL.len() - 1];
                let base = if code == 10 {
                    self.state.frames.placement(output).shift
                } else {
                    output.coordinates.setup().origin(last)
                };
                value = self.read_nose(2, output).map_err(at(word.offset))? - base.z - value;
            }
            output.coordinates.change(Change::Length { tool, value });
        }
        if let Some(radius) = block.take(b'R') {
            output.coordinates.change(Change::Diameter { tool, value: 2.0 * radius.not_negative()? * scale });
        }
        Ok(())
    }

    /// Gives the tip's position as the program counts it, in millimetres.
    pub(super) fn peek_position(&self, output: &Output) -> Result<Vec3, String> {
        Ok(self.state.frames.placement(output).read(self.space(output)?.tip(output)))
    }

    /// Gives X, Y, Z, A, B or C in the program's units, for a use that later moves depend on.
    pub(super) fn read_position(&self, axis: usize, output: &mut Output) -> Result<f64, String> {
        if axis < 3 {
            note_use(axis, output);
            return Ok(self.peek_position(output)?[axis] / self.state.notation.scale());
        }
        let gcode = &output.machine().gcode;
        let Some(joint) = gcode.letters.iter().position(|&letter| letter == Some(b'A' + axis as u8 - 3))
        else {
            return Ok(0.0);
        };
        let sign = if gcode.reversed[joint] { -1.0 } else { 1.0 };
        output.coordinates.depends_on_start |= !output.coordinates.given_angles[joint];
        Ok(sign * output.angles()?[joint] - self.state.frames.angle_shift[joint])
    }

    /// Gives a machine coordinate of the spindle's nose, for a use that later moves depend on.
    pub(super) fn read_nose(&self, axis: usize, output: &mut Output) -> Result<f64, String> {
        note_use(axis, output);
        Ok(self.machine_space(output)?.nose(output)[axis])
    }
}

fn note_use(axis: usize, output: &mut Output) {
    output.coordinates.depends_on_start |= output.coordinates.anchors[axis] == Anchor::Start;
}

fn tool_named(row: Word) -> Result<u32, Fault> {
    match row.whole()? {
        0 => Err(row.fault("tool 0 is the empty spindle, which has no size; name another")),
        tool => Ok(tool),
    }
}

pub(super) fn given<const N: usize>(words: [Option<Word>; N]) -> impl Iterator<Item = (usize, Word)> {
    words.into_iter().enumerate().filter_map(|(index, word)| Some((index, word?)))
}
