//! Drilling, boring and tapping cycles. Levels are in the program's units, along the normal of its plane.

use dmac_config::{Dialect, Tapping};
use dmac_geometry::{Shape, Vec3};
use dmac_protocol::{Action, Command, PathMode, Spindle, Tap};

use super::block::Block;
use super::codes::{Cycle, FeedMode, Rotation};
use super::interpreter::Interpreter;
use super::space::BlockMove;
use super::target::Axes;
use super::words::Word;
use super::{Fault, at};
use crate::coordinates::Anchor;
use crate::output::Output;

/// How far short of the last depth a rapid stops, as in LinuxCNC.
const PECK_CLEARANCE_MM: f64 = 0.254;
/// The most holes times pecks in one block.
const MAX_STROKES: f64 = 100_000.0;

/// The words that last from hole to hole.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Drilling {
    /// Where the tool was when the cycles began, and what had put it there.
    initial: Option<(f64, Anchor)>,
    /// The R level and the depth, each with whether it was given in G91.
    r: Option<(f64, bool)>,
    depth: Option<(f64, bool)>,
    peck: Option<f64>,
    seconds: Option<f64>,
    /// Whether the peck and the dwell were given for another kind of cycle.
    peck_is_stale: bool,
    dwell_is_stale: bool,
    /// I, J and K, where they are lengths.
    extras: [Option<f64>; 3],
    /// Whether M29 has asked for rigid tapping.
    pub(super) is_rigid: bool,
}

impl Drilling {
    pub(super) fn change_kind(&mut self) {
        (self.peck_is_stale, self.dwell_is_stale, self.extras) = (true, true, [None; 3]);
    }

    /// Forgets where the cycles began, since the operator may have jogged.
    pub(super) fn moved(self) -> Self {
        Self { initial: None, ..self }
    }
}

/// One block's holes.
struct Holes<'a> {
    interpreter: &'a mut Interpreter,
    output: &'a mut Output,
    cycle: Cycle,
    words: Drilling,
    along: usize,
    r: f64,
    bottom: f64,
    /// The level at which each hole ends, and what fixes it.
    clear: (f64, Anchor),
    /// What fixes the levels below `clear`.
    anchor: Anchor,
}

impl Interpreter {
    pub(super) fn drill(
        &mut self,
        cycle: Cycle,
        mut axes: Axes,
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let drills = !axes.is_empty() || block.has(b'R');
        let (notation, along) = (self.state.notation, self.state.notation.plane as usize);
        let times = self.take_cycle_words(cycle, axes.linear[along].take(), block)?;
        if !drills {
            return Ok(());
        }
        let fault = |message: &str| Fault::at(offset, message);
        if output.is_compensating() {
            return Err(fault("a cycle cannot run under cutter compensation; put G40 before it"));
        }
        self.expect_upright(&self.space(output).map_err(at(offset))?, "a cycle", output)
            .map_err(at(offset))?;
        let level = self.peek_position(output).map_err(at(offset))?[along] / notation.scale();
        let initial = *self.state.drilling.initial.get_or_insert((level, output.coordinates.anchors[along]));
        let words = self.state.drilling;
        let (mut r, mut r_is_step) =
            words.r.ok_or_else(|| fault("the cycle has no level to feed from; give R"))?;
        let (mut bottom, mut depth_is_step) = words
            .depth
            .ok_or_else(|| fault(&format!("the cycle has no depth; give {}", ["X", "Y", "Z"][along])))?;
        let question = "whether a cycle keeps its levels when G90 or G91 changes";
        if [r_is_step, depth_is_step] != [notation.incremental; 2]
            && !self.dialects.is_surely_fanuc(question).map_err(at(offset))?
        {
            (r_is_step, depth_is_step) = (notation.incremental, notation.incremental);
        }
        let anchor = if r_is_step { initial.1 } else { Anchor::Work };
        r += if r_is_step { initial.0 } else { 0.0 };
        bottom += if depth_is_step { r } else { 0.0 };
        let is_absolute = !(r_is_step && depth_is_step);
        self.expect_origin_along([0, 1, 2].map(|axis| axis == along && is_absolute), output)
            .map_err(at(offset))?;
        let bores_upward = cycle == Cycle::BackBore && words.extras[along].is_none();
        if (r < bottom) != bores_upward && r != bottom {
            return Err(fault("R lies on the wrong side of the cycle's depth; correct one of them"));
        }
        let returns_to_r = match self.state.returns_to_r {
            _ if bores_upward || initial.0 <= r => !bores_upward,
            Some(to_r) => to_r,
            None => !self
                .dialects
                .is_fanuc("the level that a cycle returns to without G98 or G99")
                .map_err(at(offset))?,
        };
        let clear = if returns_to_r { (r, anchor) } else { initial };
        self.in_path_mode(PathMode::ExactPath, offset, output, |interpreter, output| {
            let mut holes = Holes { interpreter, output, cycle, words, along, r, bottom, clear, anchor };
            holes.make(&axes, times, offset, initial.0 < r)
        })
    }

    /// Takes the cycle's words from the block, and gives the number of holes.
    fn take_cycle_words(
        &mut self,
        cycle: Cycle,
        depth: Option<Word>,
        block: &mut Block,
    ) -> Result<u32, Fault> {
        let seconds =
            block.take(b'P').map(|time| time.not_negative().and_then(|_| self.seconds(time))).transpose()?;
        let words = &mut self.state.drilling;
        if seconds.is_some() {
            (words.seconds, words.dwell_is_stale) = (seconds, false);
        }
        let level = |word: Word| (word.value, self.state.notation.incremental);
        words.depth = depth.map(level).or(words.depth);
        words.r = block.take(b'R').map(level).or(words.r);
        words.peck_is_stale &= !block.has(b'Q');
        if let Cycle::Tap(_) = cycle {
            // A Haas's J speeds up the way out.
            block.take(b'J');
        }
        words.peck = match (block.take(b'Q'), cycle) {
            (Some(word), Cycle::Peck | Cycle::BreakChips) => Some(word.positive()?),
            (word, _) => word.map(|word| word.not_negative()).transpose()?.or(words.peck),
        };
        let pecks = matches!(cycle, Cycle::Peck | Cycle::BreakChips);
        if cycle == Cycle::BackBore || pecks && (block.has(b'I') || words.extras[0].is_some()) {
            for (extra, &letter) in words.extras.iter_mut().zip(b"IJK") {
                *extra = block.take(letter).map(|word| word.value).or(*extra);
            }
        }
        match block.take(b'L').or_else(|| block.take(b'K')) {
            Some(word) if word.letter == b'K' && cycle == Cycle::BreakChips && !word.is_bare => {
                Err(word.fault("K counts the holes, and this looks like a depth; use L to repeat, or G83"))
            }
            word => word.map_or(Ok(1), |word| word.whole()),
        }
    }

    /// Runs G33.1.
    pub(super) fn tap_rigidly(
        &mut self,
        axes: &Axes,
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let pitch =
            block.take(b'K').ok_or_else(|| Fault::at(offset, "G33.1 has no pitch; give K"))?.positive()?;
        // I speeds up the way out.
        block.take(b'I');
        if axes.turns() || self.state.rotation == Rotation::Off {
            return Err(Fault::at(
                offset,
                "G33.1 needs the spindle turning and the table still; correct that",
            ));
        }
        let (space, anchors) = (self.space(output).map_err(at(offset))?, output.coordinates.anchors);
        let bottom = space.point_on_table(self.target(axes, space.tip(output), output)?);
        output.coordinates.anchors = anchors;
        let tap = Tap { bottom, pitch: pitch * self.state.notation.scale(), peck: None, dwell_seconds: 0.0 };
        push_tap(tap, true, output).map_err(at(offset))
    }
}

impl Holes<'_> {
    fn make(&mut self, axes: &Axes, times: u32, offset: usize, must_rise: bool) -> Result<(), Fault> {
        let depths = self.depths().map_err(at(offset))?;
        if f64::from(times) * (depths.len() as f64 + 1.0) > MAX_STROKES {
            return Err(Fault::at(offset, too_many_strokes()));
        }
        if must_rise {
            self.rapid(self.r).map_err(at(offset))?;
        }
        // A count of zero goes to the place and does not drill.
        for hole in 0..times.max(1) {
            let level =
                self.interpreter.peek_position(self.output).map_err(at(offset))?[self.along] / self.scale();
            let is_above = hole == 0 && level > self.r + 1e-9;
            let space = self.interpreter.space(self.output).map_err(at(offset))?;
            let mut to = self.interpreter.target(axes, space.tip(self.output), self.output)?;
            if !is_above && times > 0 {
                to += self.stride(self.along, self.clear.0 - level);
                self.output.coordinates.anchors[self.along] = self.clear.1;
            }
            let angles = self.interpreter.target_angles(axes, false, self.output)?;
            let step = BlockMove { angles, ..BlockMove::along(Shape::Line { to }, space, true) };
            self.interpreter.push_step(step, self.output).map_err(at(offset))?;
            if times > 0 {
                self.make_one(&depths).map_err(at(offset))?;
            }
        }
        Ok(())
    }

    /// Gives the depths of the pecks before the last. A Haas begins with I, and takes J off each peck down to K.
    fn depths(&self) -> Result<Vec<f64>, String> {
        let (mut peck, lessening, least) = match (self.cycle, self.words.extras, self.words.peck) {
            (Cycle::Peck | Cycle::BreakChips, [Some(first), lessening, least], _) => {
                (first, lessening.unwrap_or(0.0), least.unwrap_or(0.0))
            }
            (Cycle::Peck | Cycle::BreakChips, _, peck) => {
                (peck.ok_or("the cycle has no depth of peck; give Q")?, 0.0, 0.0)
            }
            _ => return Ok(Vec::new()),
        };
        let (mut depths, mut depth) = (Vec::new(), self.r - peck);
        while depth > self.bottom {
            if peck <= 0.0 || depths.len() as f64 > MAX_STROKES {
                return Err(too_many_strokes());
            }
            depths.push(depth);
            peck = (peck - lessening).max(least);
            depth -= peck;
        }
        Ok(depths)
    }

    fn make_one(&mut self, depths: &[f64]) -> Result<(), String> {
        let is_linuxcnc = |this: &Self| this.interpreter.dialects.is(Dialect::LinuxCnc);
        match self.cycle {
            Cycle::BackBore => return self.back_bore(),
            Cycle::Tap(hand) => {
                self.rapid(self.r)?;
                self.tap(hand)?;
                return self.leave(self.clear.0 == self.r || !is_linuxcnc(self));
            }
            _ => self.rapid(self.r)?,
        }
        for &depth in depths {
            self.feed(depth)?;
            if self.cycle == Cycle::Peck {
                self.rapid(self.r)?;
            }
            self.rapid(depth + PECK_CLEARANCE_MM / self.scale())?;
        }
        self.feed(self.bottom)?;
        if let Some(seconds) = self.dwell() {
            self.output.push(Command::Dwell { seconds })?;
        }
        match self.cycle {
            Cycle::BoreAndDwell if is_linuxcnc(self) => self.leave(false),
            Cycle::Ream | Cycle::BoreAndDwell => self.feed(self.r).and_then(|()| self.leave(true)),
            Cycle::BoreAndStop | Cycle::BoreAndPause => {
                self.output.set_spindle(Spindle::Off)?;
                if self.cycle == Cycle::BoreAndPause {
                    self.output.interrupt(Action::Pause { optional: false })?;
                }
                self.leave(true)?;
                self.restart_spindle()
            }
            _ => self.leave(true),
        }
    }

    fn dwell(&self) -> Option<f64> {
        self.words.seconds.filter(|&seconds| match self.cycle {
            Cycle::Drill | Cycle::Ream => false,
            Cycle::Spot | Cycle::BoreAndPause | Cycle::BoreAndDwell => seconds > 0.0,
            _ => seconds > 0.0 && !self.words.dwell_is_stale,
        })
    }

    /// Taps a hole. A Fanuc after M29, and a Haas in any case, turn the spindle for the cycle alone.
    fn tap(&mut self, hand: Rotation) -> Result<(), String> {
        let state = self.interpreter.state;
        if state.rpm == 0.0 {
            return Err("tapping needs a spindle speed; give S".into());
        }
        if ![hand, Rotation::Off].contains(&state.rotation) && !self.words.is_rigid {
            return Err(
                "the spindle turns the wrong way for this thread; use M3 with G84, and M4 with G74".into()
            );
        }
        let pitch = match (state.feed_mode, state.feed) {
            (FeedMode::PerTurn, Some(pitch)) => pitch,
            _ => self.interpreter.feed()? / state.rpm,
        };
        let space = self.interpreter.space(self.output)?;
        let bottom =
            space.point_on_table(space.tip(self.output) + self.stride(self.along, self.bottom - self.r));
        let peck = self
            .words
            .peck
            .filter(|&peck| peck > 0.0 && !self.words.peck_is_stale)
            .map(|peck| peck * self.scale());
        self.output.set_spindle(self.interpreter.spindle(hand))?;
        push_tap(
            Tap { bottom, pitch, peck, dwell_seconds: self.dwell().unwrap_or(0.0) },
            self.words.is_rigid,
            self.output,
        )?;
        self.restart_spindle()
    }

    /// Runs G87. LinuxCNC enters to the depth and bores up to K. A Fanuc enters to R, and bores up to the depth.
    fn back_bore(&mut self) -> Result<(), String> {
        let [first, second] = self.interpreter.state.notation.plane.axes();
        let aside = match [first, second].map(|axis| self.words.extras[axis]) {
            [None, None] => {
                return Err("G87 does not say which way the tool steps aside; give I and J".into());
            }
            [a, b] => self.stride(first, a.unwrap_or(0.0)) + self.stride(second, b.unwrap_or(0.0)),
        };
        let base = if self.interpreter.state.notation.incremental { self.bottom } else { 0.0 };
        let top = self.words.extras[self.along].map(|top| top + base);
        if top.is_some() {
            self.rapid(self.r)?;
        }
        self.output.warn(
            "G87 stops twice in each hole; turn the spindle by hand until the cutter will pass, then resume",
        );
        self.slide(aside, true)?;
        self.orient()?;
        self.rapid(if top.is_some() { self.bottom } else { self.r })?;
        self.slide(-aside, true)?;
        self.restart_spindle()?;
        top.map_or(Ok(()), |top| self.feed(top))?;
        self.feed(self.bottom)?;
        if top.is_none() {
            self.feed(self.r)?;
        }
        self.orient()?;
        self.slide(aside, true)?;
        self.leave(true)?;
        self.slide(-aside, true)?;
        self.restart_spindle()
    }

    fn orient(&mut self) -> Result<(), String> {
        self.output.set_spindle(Spindle::Off)?;
        self.output.interrupt(Action::Pause { optional: false })
    }

    fn restart_spindle(&mut self) -> Result<(), String> {
        self.output.set_spindle(self.interpreter.spindle(self.interpreter.state.rotation))
    }

    fn scale(&self) -> f64 {
        self.interpreter.state.notation.scale()
    }

    fn stride(&self, axis: usize, length: f64) -> Vec3 {
        self.interpreter.state.frames.placement(self.output).turn(Vec3::ith(axis, length * self.scale()))
    }

    fn rapid(&mut self, level: f64) -> Result<(), String> {
        self.go((level, self.anchor), true)
    }

    fn feed(&mut self, level: f64) -> Result<(), String> {
        self.interpreter.feed()?;
        self.go((level, self.anchor), false)
    }

    fn leave(&mut self, is_rapid: bool) -> Result<(), String> {
        self.go(self.clear, is_rapid)
    }

    fn go(&mut self, (level, anchor): (f64, Anchor), is_rapid: bool) -> Result<(), String> {
        let rise = level - self.interpreter.peek_position(self.output)?[self.along] / self.scale();
        let is_new = std::mem::replace(&mut self.output.coordinates.anchors[self.along], anchor) != anchor;
        self.interpreter.named[self.along] =
            anchor == Anchor::Work && !self.interpreter.state.notation.incremental;
        if is_new || rise.abs() > 1e-9 { self.slide(self.stride(self.along, rise), is_rapid) } else { Ok(()) }
    }

    fn slide(&mut self, stride: Vec3, is_rapid: bool) -> Result<(), String> {
        let space = self.interpreter.space(self.output)?;
        let shape = Shape::Line { to: space.tip(self.output) + stride };
        self.interpreter.push_step(BlockMove::along(shape, space, is_rapid), self.output)
    }
}

fn push_tap(tap: Tap, is_rigid: bool, output: &mut Output) -> Result<(), String> {
    let tapping = output.machine().spindle.tapping;
    // A machine that is not set up to tap refuses to run the tap, but would post it as a floating one.
    if is_rigid && tapping.map_or(output.is_exported, |kind| kind == Tapping::Floating) {
        let cause =
            "the program taps rigidly, and this machine cannot; set spindle.tapping = \"rigid\" if it can";
        let remedy =
            "or put the tap in a floating holder, and post the job for that: G84 or G74, with no M29";
        output.refuse_if_strict(format!("{cause}, {remedy}"))?;
    }
    output.push(Command::Tap(tap))
}

fn too_many_strokes() -> String {
    format!("this block would make over {MAX_STROKES} strokes; check the peck and the count")
}
