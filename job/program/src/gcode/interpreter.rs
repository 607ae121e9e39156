//! What a block does, in the order of execution of RS274/NGC. The files beside this one do each part.

use std::sync::Arc;

use dmac_config::{Dialect, LengthUnit};
use dmac_geometry::Vec3;
use dmac_protocol::{Action, Command, Coolant, PathMode, Spindle};

use super::block::Block;
use super::codes::{
    CoolantSwitch, FeedMode, Group, Length, Memory, Motion, OneShot, Plane, Rotation, Spline, Stop, ToolTip,
};
use super::cycles::Drilling;
use super::dialect::Dialects;
use super::frames::Frames;
use super::library::Library;
use super::memory::Saved;
use super::parameters::Parameters;
use super::signals::PendingOutputs;
use super::splines::OpenSpline;
use super::words::Word;
use super::{Fault, at};
use crate::MM_PER_INCH;
use crate::output::Output;
use crate::probing::Cycle;

/// The settings that say how a block's numbers are read.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Notation {
    pub(super) plane: Plane,
    pub(super) inches: bool,
    /// Whether `inches` is beyond doubt. It is not while a program on an inch machine has had no G20 or G21.
    pub(super) is_unit_settled: bool,
    pub(super) incremental: bool,
    pub(super) absolute_centers: bool,
    /// Whether X is a radius and Y an angle.
    pub(super) polar: bool,
}

impl Notation {
    /// Takes the machine's unit, unless one has been chosen. A program `is_foreign`: it may be made for another machine.
    pub(super) fn starting_in(self, unit: LengthUnit, is_foreign: bool) -> Self {
        let inches = unit == LengthUnit::Inch;
        if self.is_unit_settled {
            self
        } else {
            Self { inches, is_unit_settled: !(inches && is_foreign), ..self }
        }
    }

    /// Gives the millimetres per unit.
    pub(super) fn scale(&self) -> f64 {
        if self.inches { MM_PER_INCH } else { 1.0 }
    }
}

/// What lasts from block to block.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct State {
    pub(super) notation: Notation,
    pub(super) motion: Option<Motion>,
    /// The last of G0 to G3, which is in force again after a cycle.
    pub(super) plain_motion: Option<Motion>,
    pub(super) feed_mode: FeedMode,
    /// The feed in millimetres per minute or per turn, or for this block alone, in moves per minute.
    pub(super) feed: Option<f64>,
    pub(super) rpm: f64,
    pub(super) rotation: Rotation,
    pub(super) coolant: Coolant,
    pub(super) selected_tool: Option<u32>,
    /// A D that came without G41 or G42.
    pub(super) cutter: Option<u32>,
    /// Under cutter compensation, whether the cutter is on the left.
    pub(super) side: Option<bool>,
    pub(super) path_mode: PathMode,
    pub(super) outputs: PendingOutputs,
    pub(super) frames: Frames,
    /// Whether a job was stopped under a shift that has ended with it, and the operator may still count on that.
    pub(super) has_lost_shift: bool,
    /// Whether G43 is in force.
    pub(super) applies_length: bool,
    /// The tool-tip programming that G43.4 or G43.5 has set, and whether a builder's M-code has set it.
    pub(super) tool_tip: Option<ToolTip>,
    pub(super) builders_tool_tip: bool,
    /// Whether the program has said how the tool stands, so it knows that it may lean.
    pub(super) turns_table: bool,
    pub(super) returns_to_r: Option<bool>,
    pub(super) drilling: Drilling,
    /// The vector from the last control point to the end, if the last move was a G5.
    pub(super) cubic_tail: Option<Vec3>,
    /// Where the last probing move ended as the program counts, and whether it touched.
    pub(super) touch: Option<Vec3>,
    pub(super) has_touched: bool,
    /// Whether #5599 has switched DEBUG off.
    pub(super) is_quiet: bool,
}

impl State {
    /// Gives the state after the operator or a macro has had the machine, and may have switched spindle and coolant.
    pub(super) fn resumed(self, (spindle, coolant): (Spindle, Coolant)) -> Self {
        let (rotation, rpm) = match spindle {
            Spindle::Clockwise { rpm } => (Rotation::Clockwise, rpm),
            Spindle::CounterClockwise { rpm } => (Rotation::CounterClockwise, rpm),
            _ => (Rotation::Off, self.rpm),
        };
        Self { rotation, rpm, coolant, drilling: self.drilling.moved(), cubic_tail: None, ..self }
    }
}

pub(super) struct Interpreter {
    pub(super) state: State,
    pub(super) parameters: Parameters,
    pub(super) dialects: Dialects,
    pub(super) library: Arc<Library>,
    /// Whether a G43 has been run, which a subprogram or a builder's M-code may hide from the signs.
    pub(super) has_set_length: bool,
    /// Whether an M6 has been run, which a subprogram or a builder's M-code may hide from the signs.
    pub(super) has_changed_tool: bool,
    pub(super) spline: Option<OpenSpline>,
    /// What M70 or M73 has kept: one place for the main program and one for each call.
    pub(super) saved: Vec<Option<Saved>>,
    /// The axes that have been given in absolute words since the last move.
    pub(super) named: [bool; 3],
    /// Whether the signs have been searched for whether a number without a point is in doubt.
    pub(super) has_judged_bare_numbers: bool,
    /// The probing cycle that the last block has begun.
    pub(super) cycle: Option<Box<Cycle>>,
    /// What is left of a block that waits for its tool change.
    pub(super) rest: Option<Rest>,
}

#[derive(Clone, Copy)]
pub(super) enum Rest {
    AfterChange(Late),
    AfterLateChange,
}

impl Interpreter {
    pub(super) fn new(
        state: State,
        parameters: Parameters,
        library: &Arc<Library>,
        dialect: Option<Dialect>,
    ) -> Self {
        Self {
            state,
            parameters,
            dialects: Dialects::new(dialect, Arc::clone(library)),
            library: Arc::clone(library),
            has_set_length: false,
            has_changed_tool: false,
            spline: None,
            saved: vec![None],
            named: [false; 3],
            has_judged_bare_numbers: false,
            cycle: None,
            rest: None,
        }
    }

    pub(super) fn run(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        if let Some((Motion::Spline(kind @ (Spline::Cubic | Spline::Quadratic)), _)) = block.codes.motion {
            take_fanucs_smoothing(kind, block);
        }
        let scale = self.state.notation.scale();
        if block.codes.has_more {
            self.set_modes(block)?;
        }
        if !self.state.notation.is_unit_settled {
            self.question_unit(block, output)?;
        }
        self.place_decimal_points(block, output)?;
        self.set_motion(block)?;
        self.set_feed(block, scale, output)?;
        if block.codes.has_more || block.has_any(b"DHST") {
            let late = self.late_codes(block);
            self.change_tool(block, output)?;
            return self.go_on(Rest::AfterChange(late), block, output);
        }
        self.travel(block, output)?;
        block.expect_all_taken()
    }

    /// Runs the rest of a block, unless a call must be made first.
    pub(super) fn go_on(&mut self, rest: Rest, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        match rest {
            _ if !output.calls.is_empty() => {
                self.rest = Some(rest);
                return Ok(());
            }
            Rest::AfterChange(late) => {
                self.run_with_codes(block, output)?;
                if late != Late::default() {
                    (block.codes.tool_change, block.codes.rotation, block.codes.coolant) = late;
                    self.change_tool(block, output)?;
                    return self.go_on(Rest::AfterLateChange, block, output);
                }
            }
            Rest::AfterLateChange => {
                self.switch_spindle(block, output)?;
                self.switch_coolant(block, output)?;
            }
        }
        if let Some((Stop::Pause { optional }, offset)) = block.codes.stop {
            output.interrupt(Action::Pause { optional }).map_err(at(offset))?;
        }
        block.expect_all_taken()
    }

    fn run_with_codes(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        self.switch_spindle(block, output)?;
        self.switch_coolant(block, output)?;
        check_overrides(block, output)?;
        self.run_signal(block, output)?;
        match block.codes.memory {
            Some((Memory::Restore, offset)) => self.restore_modes(output).map_err(at(offset))?,
            Some((memory, _)) => self.save_modes(memory, output),
            None => {}
        }
        self.dwell(block, output)?;
        if let Some((offset, _)) = block.codes.work_offset {
            output.coordinates.select(Some(offset));
        }
        self.set_length_and_side(block, output)?;
        self.set_path_mode(block, output)?;
        self.change_frames(block, output)?;
        self.measure_tool(block, output)?;
        match block.codes.stop_once {
            Some(((), offset)) => self
                .in_path_mode(PathMode::ExactStop, offset, output, |this, output| this.travel(block, output)),
            None => self.travel(block, output),
        }
    }

    /// Takes the codes that a Fanuc runs late: a tool change after going home, spindle and coolant off after the move.
    fn late_codes(&self, block: &mut Block) -> Late {
        let goes_home =
            matches!(block.codes.one_shot, Some((OneShot::Home(_) | OneShot::MachineCoordinates, _)));
        let moves = goes_home || block.codes.one_shot.is_none() && block.has_any(b"XYZABC");
        let codes = &mut block.codes;
        let starts_cutting =
            matches!(codes.rotation, Some((Rotation::Clockwise | Rotation::CounterClockwise, _)))
                || codes.length.is_some_and(|(length, _)| length != Length::Cancel);
        let is_late = || moves && !self.dialects.is(Dialect::LinuxCnc);
        (
            codes
                .tool_change
                .take_if(|&mut (letter, _)| letter == b'T' && goes_home && !starts_cutting && is_late()),
            codes.rotation.take_if(|&mut (rotation, _)| rotation == Rotation::Off && is_late()),
            codes.coolant.take_if(|&mut (switch, _)| switch == CoolantSwitch::Off && is_late()),
        )
    }

    fn set_modes(&mut self, block: &mut Block) -> Result<(), Fault> {
        let (state, codes) = (&mut self.state, &block.codes);
        if let (Some(_), Some((_, offset))) =
            (state.side, codes.plane.filter(|&(plane, _)| plane != state.notation.plane))
            && codes.side.is_none()
        {
            return Err(Fault::at(
                offset,
                "the plane cannot change under cutter compensation; end that with G40 first",
            ));
        }
        let before = *state;
        update(&mut state.notation.plane, codes.plane);
        update(&mut state.notation.inches, codes.inches);
        state.notation.is_unit_settled |= codes.inches.is_some();
        update(&mut state.notation.incremental, codes.incremental);
        update(&mut state.notation.absolute_centers, codes.absolute_centers);
        update(&mut state.notation.polar, codes.polar);
        update(&mut state.feed_mode, codes.feed_mode);
        update(&mut state.builders_tool_tip, codes.tool_tip);
        state.returns_to_r = codes.returns_to_r.map(|(to_r, _)| to_r).or(state.returns_to_r);
        if state.feed_mode != before.feed_mode {
            state.feed = None;
        }
        if (state.notation.plane, state.notation.inches) != (before.notation.plane, before.notation.inches) {
            state.drilling = Drilling::default();
        }
        if codes.end_cycle.is_some() {
            (state.motion, state.drilling) = (state.plain_motion, Drilling::default());
        }
        state.drilling.is_rigid |= codes.rigid.is_some();
        if let Some((letters, _)) = codes.smoothing {
            letters.iter().for_each(|&letter| _ = block.take(letter));
        }
        Ok(())
    }

    fn set_motion(&mut self, block: &Block) -> Result<(), Fault> {
        let (state, Some((motion, offset))) = (&mut self.state, block.codes.motion) else { return Ok(()) };
        if self.spline.is_some()
            && !matches!(motion, Motion::Spline(Spline::Uniform | Spline::End | Spline::Knotted))
        {
            return self.expect_no_spline().map_err(at(offset));
        }
        match motion {
            Motion::Cycle(_) if state.motion != Some(motion) => state.drilling.change_kind(),
            Motion::Cycle(_) => {}
            _ if matches!(state.motion, Some(Motion::Cycle(_))) => state.drilling = Drilling::default(),
            _ => {}
        }
        state.motion = Some(motion);
        if let Motion::Rapid | Motion::Line | Motion::Arc { .. } = motion {
            state.plain_motion = state.motion;
        }
        Ok(())
    }

    fn set_path_mode(&mut self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let Some((corners, offset)) = block.codes.corners else { return Ok(()) };
        self.state.path_mode = match corners {
            PathMode::Blend => {
                // Q is LinuxCNC's tolerance for merging lines, which P covers here.
                block.take(b'Q');
                match block.take(b'P').map(|word| word.not_negative()).transpose()? {
                    None | Some(0.0) => PathMode::Blend,
                    Some(tolerance) => PathMode::BlendWithin(tolerance * self.state.notation.scale()),
                }
            }
            exact => exact,
        };
        output.push(Command::PathMode(self.state.path_mode)).map_err(at(offset))
    }

    /// Makes the moves of one block in this path mode, unless the mode in force is as exact.
    pub(super) fn in_path_mode(
        &mut self,
        mode: PathMode,
        offset: usize,
        output: &mut Output,
        moves: impl FnOnce(&mut Self, &mut Output) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let usual = self.state.path_mode;
        if usual == mode || usual == PathMode::ExactStop {
            return moves(self, output);
        }
        self.state.path_mode = mode;
        output.push(Command::PathMode(mode)).map_err(at(offset))?;
        moves(self, output)?;
        self.state.path_mode = usual;
        output.push(Command::PathMode(usual)).map_err(at(offset))
    }
}

pub(super) type Late = (Group<u8>, Group<Rotation>, Group<CoolantSwitch>);

/// Takes a G5 or G5.1 with no control point as smoothing, not a spline. In `G05.1 Q2 X0 Y0 Z0` words only name axes.
fn take_fanucs_smoothing(kind: Spline, block: &mut Block) {
    let letters: &[u8] = match kind {
        Spline::Cubic if !block.has_any(b"IJQXY") => b"PRL",
        Spline::Quadratic if !block.has_any(b"IJ") => match block.get(b'Q') {
            Some(Word { value: 2.0 | 3.0, .. }) => b"QRXYZ",
            Some(_) => b"QR",
            None => return,
        },
        _ => return,
    };
    block.codes.motion = None;
    letters.iter().for_each(|&letter| _ = block.take(letter));
}

/// Checks the codes that switch the operator's overrides and hold, which cannot be switched off here.
fn check_overrides(block: &mut Block, output: &mut Output) -> Result<(), Fault> {
    let Some((code, offset)) = block.codes.overrides else { return Ok(()) };
    let on = if code < 50 { code == 48 } else { block.take(b'P').is_none_or(|word| word.value != 0.0) };
    match (code, on) {
        (52, true) => return Err(Fault::at(offset, "adaptive feed is not supported; remove M52")),
        (52, false) | (_, true) => {}
        _ => output
            .warn(format!("M{code} does not switch the overrides or the hold off; leave them alone here")),
    }
    Ok(())
}

pub(super) fn update<T>(setting: &mut T, group: Group<T>) {
    if let Some((value, _)) = group {
        *setting = value;
    }
}
