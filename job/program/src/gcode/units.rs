//! The numbers whose unit depends on the dialect: feeds, dwells, and lengths without a decimal point.

use dmac_config::Dialect;
use dmac_protocol::Command;

use super::block::Block;
use super::codes::{FeedMode, FrameChange, Motion, OneShot, Transfer};
use super::interpreter::Interpreter;
use super::signs::LEAST_DOUBTFUL_DWELL;
use super::words::Word;
use super::{Fault, at};
use crate::output::Output;

impl Interpreter {
    /// Sets the feed. LinuxCNC reads F before G20 and G21, in the units that they end. So do we, where that is slower.
    pub(super) fn set_feed(
        &mut self,
        block: &mut Block,
        scale_before: f64,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let (state, feed) = (&mut self.state, block.take(b'F').map(|word| word.not_negative()).transpose()?);
        let mut scale = state.notation.scale();
        if state.feed_mode == FeedMode::InverseTime {
            state.feed = feed.or(state.feed.filter(|_| self.spline.is_some()));
        } else if let Some(feed) = feed {
            if scale_before < scale && self.dialects.is(Dialect::LinuxCnc) {
                output.warn("as in LinuxCNC, an F beside G20 is still in millimetres; for inches, put it on the next line");
                scale = scale_before;
            }
            state.feed = Some(feed * scale);
        }
        Ok(())
    }

    /// Warns of or refuses the first length that comes before any G20 or G21. Millimetres that were read as inches
    /// would cut 25 times too deep and too fast.
    pub(super) fn question_unit(&mut self, block: &Block, output: &mut Output) -> Result<(), Fault> {
        let mut lengths = b"XYZIJKRF".iter().filter_map(|&letter| block.get(letter));
        let Some(word) = lengths.find(|word| word.value != 0.0) else { return Ok(()) };
        self.state.notation.is_unit_settled = true;
        let doubt = "no G20 or G21 has come yet, so this would be in inches, as the machine is; \
                     begin the program with G20 for inches, or G21 for millimetres";
        output.refuse_if_strict(doubt).map_err(at(word.offset))
    }

    /// Settles whether `X10` is ten units or ten of the smallest steps, which is a setting of each Fanuc.
    pub(super) fn place_decimal_points(
        &mut self,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let implied = output.machine().gcode.implied_decimals;
        if implied == Some(false) || self.has_judged_bare_numbers {
            return Ok(());
        }
        let (inches, motion) =
            (self.state.notation.inches, block.codes.motion.map(|(motion, _)| motion).or(self.state.motion));
        let is_dwell = matches!(block.codes.one_shot, Some((OneShot::Dwell, _)));
        let letters: &[u8] = match motion {
            _ if is_dwell => b"XU",
            _ if matches!(block.codes.transfer, Some((Transfer::Macro, _))) => b"ABCIJKQRUVWXYZ",
            _ if block.codes.one_shot.is_some() => b"XYZABCR",
            Some(Motion::Cycle(_)) => b"XYZABCIJRQ",
            Some(Motion::Arc { .. }) => b"XYZABCIJKR",
            _ => b"XYZABC",
        };
        let is_turn = matches!(block.codes.one_shot, Some((OneShot::Frame(FrameChange::Rotate), _)));
        for &letter in letters {
            let Some(word) = block.get_mut(letter).filter(|word| word.is_bare && word.value != 0.0) else {
                continue;
            };
            if implied.is_none() || !self.dialects.is(Dialect::Fanuc) {
                self.has_judged_bare_numbers = true;
                return self.question_bare_number(*word, output).map_err(at(word.offset));
            }
            let is_angle = b"ABC".contains(&word.letter) || is_turn && word.letter == b'R';
            word.value /= if inches && !is_angle && !is_dwell { 10_000.0 } else { 1000.0 };
        }
        Ok(())
    }

    /// Warns of or refuses a number without a point, which is about to be read as whole units.
    fn question_bare_number(&self, word: Word, output: &mut Output) -> Result<(), String> {
        let number = format!("{}{} has no decimal point", word.name(), word.value);
        let setting = "if the program counts in thousandths, set `implied_decimals = true` under [gcode] in the \
                       machine file, and otherwise `false`";
        match (self.dialects.is(Dialect::Fanuc), output.is_strict) {
            (true, true) => {
                Err(format!("{number}, so a Fanuc might read it as thousandths; add the point, or {setting}"))
            }
            (true, false) => {
                output.warn(format!("{number}, and is read as whole units; {setting}"));
                Ok(())
            }
            // What the operator types is not from another controller.
            (false, true) if self.dialects.may_count_thousandths() && !self.library.is_typed() => {
                Err(format!(
                    "{number}, and the program may be for a Fanuc, which might read it as thousandths; add the point, \
                 or give --dialect linuxcnc, or give --dialect fanuc and, {setting}"
                ))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn dwell(&self, block: &mut Block, output: &mut Output) -> Result<(), Fault> {
        let Some((OneShot::Dwell, offset)) = block.codes.one_shot else { return Ok(()) };
        let (seconds, offset) = match block.take(b'P') {
            Some(time) if block.has_any(b"XYZABC") && !self.dialects.is(Dialect::LinuxCnc) => {
                return Err(time.fault("G4 has axis words beside its P; put the move on a line of its own"));
            }
            Some(time) => (self.seconds(time)?, time.offset),
            None => {
                let time = block.take(b'X').or_else(|| block.take(b'U'));
                let time =
                    time.ok_or_else(|| Fault::at(offset, "G4 has no time; give P, or X in seconds"))?;
                (time.value, time.offset)
            }
        };
        output.push(Command::Dwell { seconds }).map_err(at(offset))
    }

    /// Gives a dwell's P in seconds. A short one of unknown dialect is taken the longer way, which harms nothing.
    pub(super) fn seconds(&self, time: Word) -> Result<f64, Fault> {
        let in_milliseconds = match time.value {
            LEAST_DOUBTFUL_DWELL.. if time.is_bare => {
                let question = format!("whether P{} is seconds or milliseconds", time.value);
                self.dialects.is_fanuc(&question).map_err(at(time.offset))?
            }
            LEAST_DOUBTFUL_DWELL.. => time.is_computed && self.dialects.is(Dialect::Fanuc),
            _ => time.is_bare && self.dialects.is(Dialect::Fanuc),
        };
        Ok(time.value / if in_milliseconds { 1000.0 } else { 1.0 })
    }
}
