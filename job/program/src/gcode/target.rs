//! Where a block's axis words lead.

use dmac_geometry::Vec3;
use dmac_kinematics::Angles;

use super::block::Block;
use super::codes::Plane;
use super::frames::{Placement, given};
use super::interpreter::Interpreter;
use super::words::Word;
use super::{Fault, at};
use crate::circle::SAME_POINT_MM;
use crate::coordinates::Anchor;
use crate::output::Output;

#[derive(Clone, Copy, Default)]
pub(super) struct Axes {
    pub(super) linear: [Option<Word>; 3],
    /// The rotary words, in the order of the machine's rotary joints.
    pub(super) rotary: [Option<Word>; 2],
    /// The words for radius and angle.
    polar: [Option<Word>; 2],
    /// The place in the line of the first word, which may be a zero for an axis that the machine lacks.
    pub(super) offset: Option<usize>,
}

impl Axes {
    pub(super) fn is_empty(&self) -> bool {
        self.offset.is_none()
    }

    pub(super) fn is_polar(&self) -> bool {
        self.polar.iter().any(Option::is_some)
    }

    pub(super) fn turns(&self) -> bool {
        self.rotary.iter().any(Option::is_some)
    }
}

impl Interpreter {
    #[inline(always)]
    pub(super) fn take_axes(&mut self, block: &mut Block, output: &Output) -> Result<Axes, Fault> {
        let linear = [block.take(b'X'), block.take(b'Y'), block.take(b'Z')];
        let offset = linear.iter().flatten().map(|word| word.offset).min();
        let mut axes = Axes { linear, offset, ..Axes::default() };
        if block.has_any(b"ABC@^") {
            self.take_rarer_axes(&mut axes, block, output)?;
        }
        Ok(axes)
    }

    fn take_rarer_axes(&mut self, axes: &mut Axes, block: &mut Block, output: &Output) -> Result<(), Fault> {
        for word in b"ABC@^".iter().filter_map(|&letter| block.take(letter)) {
            axes.offset = Some(axes.offset.map_or(word.offset, |first| first.min(word.offset)));
            match (
                word.letter,
                output.machine().gcode.letters.iter().position(|&own| own == Some(word.letter)),
            ) {
                (b'@', _) => axes.polar[0] = Some(word),
                (b'^', _) => axes.polar[1] = Some(word),
                (_, Some(joint)) => (axes.rotary[joint], self.state.turns_table) = (Some(word), true),
                // Posts for a mill that may have a fourth axis write A0 in any case.
                (_, None) if word.value == 0.0 => {}
                (_, None) => {
                    let remedy = match output.machine().kinematics.joint_count() {
                        6 => "give the tool axis with G43.5",
                        _ => "choose a machine that has it with --machine",
                    };
                    return Err(word.fault(format!("this machine has no axis {}; {remedy}", word.name())));
                }
            }
        }
        Ok(())
    }

    /// Gives where the axis words lead, in the space of `from`, where the move begins.
    pub(super) fn target(&mut self, axes: &Axes, from: Vec3, output: &mut Output) -> Result<Vec3, Fault> {
        let (notation, placement) = (self.state.notation, self.state.frames.placement(output));
        let mut lengths = axes.linear.map(|word| word.map(|word| word.value * notation.scale()));
        let mut is_absolute = lengths.map(|length| length.is_some() && !notation.incremental);
        let offset = axes.offset.unwrap_or(0);
        if axes.is_polar() || notation.polar && lengths[..2] != [None; 2] {
            let (here, anchors) = (placement.read(from), &output.coordinates.anchors);
            let (point, is_whole) = self.polar_point(axes, here)?;
            let is_anchored = is_whole || !anchors[..2].contains(&Anchor::Start);
            output.coordinates.depends_on_start |= !is_anchored;
            (lengths[0], lengths[1], is_absolute[0], is_absolute[1]) =
                (Some(point[0]), Some(point[1]), true, true);
        }
        self.named = is_absolute;
        let is_turned = placement.rotation.is_some() && is_absolute.contains(&true);
        let used = if is_turned { [true; 3] } else { is_absolute };
        self.expect_origin_along(used, output).map_err(at(offset))?;
        if let Some(plane) = self
            .state
            .frames
            .unplaced
            .take_if(|plane| plane.axes().iter().any(|&axis| lengths[axis].is_some()))
            && !plane.axes().iter().all(|&axis| is_absolute[axis])
        {
            let message = "controllers differ on where the first move after G68 begins; give both axes of the plane in G90";
            return Err(Fault::at(offset, message));
        }
        if placement.rotation.is_some() {
            return Ok(turned_target(
                &placement,
                from,
                lengths,
                is_absolute,
                &mut output.coordinates.anchors,
            ));
        }
        let mut to = from;
        for axis in 0..3 {
            match lengths[axis] {
                Some(length) if is_absolute[axis] => {
                    (to[axis], output.coordinates.anchors[axis]) =
                        (placement.shift[axis] + length, Anchor::Work);
                }
                Some(length) => to[axis] += length,
                None => {}
            }
        }
        Ok(to)
    }

    /// Gives X and Y of a polar point about the program's origin, and whether they are the same from anywhere.
    fn polar_point(&self, axes: &Axes, here: Vec3) -> Result<([f64; 2], bool), Fault> {
        let (notation, offset) = (self.state.notation, axes.offset.unwrap_or(0));
        let [radius, angle] = match (axes.is_polar(), axes.linear) {
            _ if notation.plane != Plane::Xy => {
                return Err(Fault::at(offset, "polar words work in XY; give G17"));
            }
            (true, [None, None, _]) => axes.polar,
            (true, _) => {
                return Err(Fault::at(offset, "the move has both polar words and X or Y; remove one kind"));
            }
            (false, [Some(radius), ..]) if notation.incremental => {
                return Err(radius.fault("a radius in G91 would move the centre of G16; give it in G90"));
            }
            (false, [radius, angle, _]) => [radius, angle],
        };
        let is_whole = radius.is_some() && angle.is_some() && !notation.incremental;
        if here.xy().norm() <= SAME_POINT_MM && (angle.is_none() || notation.incremental) {
            return Err(Fault::at(
                offset,
                "the tool is on the origin, so it has no angle to keep; give one in G90",
            ));
        }
        let resolve = |word: Option<Word>, unit: f64, now: f64| {
            word.map_or(now, |word| word.value * unit + if notation.incremental { now } else { 0.0 })
        };
        let radius = resolve(radius, notation.scale(), here.xy().norm());
        let (sin, cos) = resolve(angle, 1f64.to_radians(), here.y.atan2(here.x)).sin_cos();
        Ok(([radius * cos, radius * sin], is_whole))
    }

    /// Gives the angles that the block leads to, or `None` if it names none. `on_machine` leaves G92 out.
    pub(super) fn target_angles(
        &self,
        axes: &Axes,
        on_machine: bool,
        output: &mut Output,
    ) -> Result<Option<Angles>, Fault> {
        if !axes.turns() {
            return Ok(None);
        }
        let mut angles = output.angles().map_err(at(axes.offset.unwrap_or(0)))?;
        for (joint, word) in given(axes.rotary) {
            let (gcode, now) = (&output.machine().gcode, angles[joint]);
            let sign = if gcode.reversed[joint] { -1.0 } else { 1.0 };
            if self.state.notation.incremental {
                angles[joint] += sign * word.value;
                continue;
            }
            angles[joint] = sign
                * (word.value + if on_machine { 0.0 } else { self.state.frames.angle_shift[joint] })
                + 0.0;
            if gcode.shortest_way[joint] {
                angles[joint] += 360.0 * ((now - angles[joint]) / 360.0).round();
            }
            output.coordinates.given_angles[joint] = true;
        }
        Ok(Some(angles))
    }
}

/// Gives a target in a turned frame. An omitted axis keeps its program value, so turned axes stand or fall together.
fn turned_target(
    placement: &Placement,
    from: Vec3,
    lengths: [Option<f64>; 3],
    is_absolute: [bool; 3],
    anchors: &mut [Anchor; 3],
) -> Vec3 {
    let here = placement.read(from);
    let stride = Vec3::from_fn(|axis, _| {
        lengths[axis].map_or(0.0, |length| length - if is_absolute[axis] { here[axis] } else { 0.0 })
    });
    let is_turned = [0, 1, 2].map(|axis| placement.turn(Vec3::ith(axis, 1.0))[axis] != 1.0);
    let turned = || (0..3).filter(|&axis| is_turned[axis]);
    let is_known = turned().all(|axis| is_absolute[axis] || anchors[axis] != Anchor::Start);
    let turned_move = turned().any(|axis| lengths[axis].is_some());
    for axis in 0..3 {
        if is_turned[axis] && turned_move || is_absolute[axis] {
            anchors[axis] = if is_known || !is_turned[axis] { Anchor::Work } else { Anchor::Start };
        }
    }
    from + placement.turn(stride)
}
