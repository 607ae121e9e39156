//! A tip that is lower than the job has placed it, because the tool is longer than the job counts or than the last
//! one was. Only the job itself shows how high the work stands.

use dmac_protocol::Source;

use super::Output;
use super::stroke::Stroke;
use crate::coordinates::Anchor;

/// A job keeps further than this above its work, so a corrected wear is no cause for alarm.
const SPARE_MM: f64 = 1.0;

#[derive(Default)]
pub(super) struct Heights {
    /// Where the job has last put the tip, on the work.
    placed: Option<f64>,
    /// The highest level from which it has fed down.
    approach: Option<f64>,
    /// The first move that is too low, and whether a simulation refuses it too.
    low_move: Option<(Source, String, bool)>,
}

impl Heights {
    /// Forgets the last height and any low move, since a routine that probes places the nose on purpose.
    pub(super) fn note_probe(&mut self) {
        (self.placed, self.low_move) = (None, None);
    }
}

impl Output {
    /// Notes a move that is too low. `wrong_length` is the tool's excess over the length in force, and its message.
    pub(super) fn guard_height(&mut self, stroke: &Stroke, wrong_length: Option<(f64, &str)>) {
        let Heights { placed, approach, .. } = self.heights;
        let (excess, cause) = wrong_length.unwrap_or_default();
        let ([from, to], zero) = (stroke.heights, self.coordinates.origin().z);
        if self.heights.low_move.is_none() && !stroke.is_exempt {
            let clear = approach.map_or(zero, |approach| approach - SPARE_MM);
            let at = |height: f64| format!("Z{:.3}", self.machine.units.show(height - excess - zero));
            if stroke.descends
                && excess > 0.0
                && to - excess < clear
                && (excess > SPARE_MM || to - excess < zero)
            {
                let message = format!("this rapid takes the tip down to {}, since {cause}", at(to));
                self.heights.low_move = Some((self.source, message, true));
            } else if stroke.goes_aside
                && placed.is_some_and(|placed| from - excess < clear.min(placed - SPARE_MM))
            {
                let message = format!(
                    "this move goes sideways with the tip at {}, since the new tool is longer than the last; \
                     retract before the tool change, or go up before this",
                    at(from)
                );
                self.heights.low_move = Some((self.source, message, false));
            }
        }
        if stroke.descends && !stroke.is_rapid && placed.is_some() {
            self.heights.approach = Some(approach.map_or(from, |approach| approach.max(from)));
        }
        match self.coordinates.anchors[2] {
            Anchor::Work if stroke.is_upright && (from != to || placed.is_none()) => {
                self.heights.placed = Some(to)
            }
            _ if from != to || !stroke.is_upright => self.heights.placed = None,
            _ => {}
        }
    }

    /// Refuses a move that was too low. That waits, so that the error points at a feed with the wrong length.
    pub(crate) fn settle_low_move(&mut self) -> Result<(), String> {
        match self.heights.low_move.take() {
            Some((source, message, is_sure)) if is_sure || !self.assume_zero => {
                Err(self.blame(source, message))
            }
            Some((source, message, _)) => {
                self.warn(source.line().map(|line| format!("on line {line}, {message}")).unwrap_or(message));
                Ok(())
            }
            None => Ok(()),
        }
    }
}
