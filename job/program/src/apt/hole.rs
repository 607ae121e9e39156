//! The moves of a cycle at one point, along that point's tool axis.

use dmac_geometry::{MAX_GAP_MM, Pose, Shape};
use dmac_protocol::{Command, Feed, Spindle, Tap};

use super::cycle::{Cycle, Dwell, Kind, Return};
use super::equipment::Equipment;
use super::indexing::{self, move_to};
use super::units::Rate;
use crate::coordinates::Anchor;
use crate::output::Output;

const MAX_PECKS: u32 = 10_000;

/// A cycle in force.
#[derive(Debug)]
pub(super) struct Holes {
    pub(super) cycle: Cycle,
    /// The last hole's top, and how far above it lay the level at which the cycle began.
    pub(super) start: Option<(Pose, f64)>,
}

impl Holes {
    /// Makes the hole whose top is at `top`. `modal_rate` is the feed of the last FEDRAT.
    pub(super) fn make(
        &mut self,
        top: Pose,
        modal_rate: Option<Rate>,
        equipment: &Equipment,
        output: &mut Output,
    ) -> Result<(), String> {
        let rate = self.cycle.rate.or(modal_rate).ok_or("the cycle has no feed; give it MMPM or IPM")?;
        let must_index = indexing::is_needed(&output.pose(), &top);
        let is_placed = !must_index && !output.coordinates.anchors.contains(&Anchor::Start);
        let height = is_placed.then(|| height_above(&top, &output.pose()));
        let start = match self.start {
            Some((_, start)) if must_index => Some(start),
            Some((last, start)) => Some(height_above(&top, &last.raised(start))),
            None => height,
        };
        self.start = start.map(|start| (top, start));
        let retract = match self.cycle.retract {
            Return::Above(retract) => retract,
            Return::Start => start.ok_or(
                "the cycle returns to the level at which it began, but no move has set that; \
                 put a rapid GOTO above the first hole",
            )?,
        }
        .max(self.cycle.clearance);

        // The tool crosses at one level, and never below that to which it returns from this hole.
        let crossing = height.map_or(retract, |height| height.max(retract));
        if must_index {
            indexing::swing_over(&top.raised(crossing), output)?;
        } else if let Some(height) = height {
            slide(output.pose().raised(crossing - height), Feed::Rapid, output)?;
        }
        output.coordinates.anchors = [Anchor::Work; 3];
        let mut hole = Hole { cycle: &self.cycle, top, output };
        match is_placed {
            true => hole.go(crossing, Feed::Rapid)?,
            false => {
                move_to(Shape::Line { to: top.raised(crossing).tip }, top.axis, Feed::Rapid, hole.output)?
            }
        }
        hole.go(self.cycle.clearance, Feed::Rapid)?;
        hole.cut(rate, retract, equipment)
    }
}

struct Hole<'a> {
    cycle: &'a Cycle,
    top: Pose,
    output: &'a mut Output,
}

impl Hole<'_> {
    /// Cuts from the clearance to the bottom, and out to `retract`.
    fn cut(&mut self, rate: Rate, retract: f64, equipment: &Equipment) -> Result<(), String> {
        let seconds = match self.cycle.dwell {
            Dwell::Seconds(seconds) => seconds,
            Dwell::Turns(turns) => equipment.seconds_of(turns)?,
        };
        if self.cycle.kind == Kind::Tap {
            self.tap(rate, seconds, equipment.rpm_for("tapping")?)?;
            return self.go(retract, Feed::Rapid);
        }
        let feed = equipment.feed(rate)?;
        self.peck(feed)?;
        self.go(-self.cycle.depth, feed)?;
        if seconds > 0.0 {
            self.output.push(Command::Dwell { seconds })?;
        }
        match self.cycle.kind {
            Kind::Ream => self.go(self.cycle.clearance, feed)?,
            Kind::Drag => self.output.set_spindle(Spindle::Off)?,
            _ => {}
        }
        self.go(retract, Feed::Rapid)?;
        if self.cycle.kind == Kind::Drag {
            self.output.set_spindle(equipment.spindle())?;
        }
        Ok(())
    }

    fn tap(&mut self, rate: Rate, dwell_seconds: f64, rpm: f64) -> Result<(), String> {
        let pitch = match rate {
            Rate::PerMinute(feed) => feed / rpm,
            Rate::PerTurn(pitch) => pitch,
        };
        let peck = [self.cycle.first_peck, self.cycle.peck].into_iter().flatten().reduce(f64::min);
        peck.map_or(Ok(0), |peck| count_pecks(self.cycle.depth, peck))?;
        let bottom = self.top.raised(-self.cycle.depth).tip;
        self.output.push(Command::Tap(Tap { bottom, pitch, peck, dwell_seconds }))
    }

    /// Makes every peck but the one that reaches the bottom.
    fn peck(&mut self, feed: Feed) -> Result<(), String> {
        let Cycle { kind, depth, clearance, back_off, first_peck, peck, .. } = *self.cycle;
        let Some(step) = peck.or(first_peck) else { return Ok(()) };
        let first = first_peck.unwrap_or(step);
        for done in 0..count_pecks(depth - first, step)? {
            let reached = -(first + f64::from(done) * step);
            self.go(reached, feed)?;
            if kind != Kind::BreakChip {
                self.go(clearance, Feed::Rapid)?;
            }
            self.go((reached + back_off).min(clearance), Feed::Rapid)?;
        }
        Ok(())
    }

    fn go(&mut self, height: f64, feed: Feed) -> Result<(), String> {
        slide(self.top.raised(height), feed, self.output)
    }
}

/// Moves in a line, unless the move would only mend the file's rounding.
fn slide(to: Pose, feed: Feed, output: &mut Output) -> Result<(), String> {
    let here = output.pose();
    if (to.tip - here.tip).norm() < 0.1 * MAX_GAP_MM && (to.axis - here.axis).norm() < 1e-12 {
        return Ok(());
    }
    move_to(Shape::Line { to: to.tip }, to.axis, feed, output)
}

fn height_above(top: &Pose, pose: &Pose) -> f64 {
    top.axis.dot(&(pose.tip - top.tip))
}

/// Counts the pecks to a depth. A sliver that rounding leaves gets no peck of its own.
fn count_pecks(depth: f64, step: f64) -> Result<u32, String> {
    let count = ((depth - MAX_GAP_MM) / step).ceil().max(0.0);
    if count > f64::from(MAX_PECKS) {
        return Err(format!("the hole takes over {MAX_PECKS} pecks; give the cycle a longer step"));
    }
    Ok(count as u32)
}
