//! Two slow strokes, which show friction and weight roughly, however soft the loop is.

use std::ops::Range;

use dmac_motion::Pace;

use crate::course::pace;
use crate::error::{Result, refuse};
use crate::plan::Plan;
use crate::record::Record;
use crate::room::Room;

/// The strokes take this share of the travel. The joint may trail by half of what is left.
const SPAN_SHARE: f64 = 0.4;
pub(crate) const TRAILING_SHARE: f64 = 0.5 * (1.0 - SPAN_SHARE);
/// A stroke lasts this many of the loop's time constants, so that its integral can take up the friction.
const TIME_CONSTANTS: f64 = 50.0;
const SECONDS: [f64; 2] = [1.5, 20.0];
/// The torque is read over this last share of each stroke.
const STEADY_SHARE: f64 = 0.35;

pub(crate) struct Drag {
    pub(crate) plan: Plan,
    joint: usize,
    /// The cycles that are read, on the way up and on the way down.
    steady: [Range<usize>; 2],
}

impl Drag {
    pub(crate) fn plan(room: &Room, index: usize) -> Result<Self> {
        let (joint, mut course) = (room.joint(index), room.course());
        let [low, high] = room.span(index).map(|end| SPAN_SHARE * end);
        let (most, seconds) =
            (pace(joint, 0.1), (TIME_CONSTANTS / joint.pid.derivative).clamp(SECONDS[0], SECONDS[1]));
        let slowly = Pace { velocity: most.velocity.min((high - low) / seconds), ..most };
        course.go_to(low, slowly);
        let steady = [high, low].map(|end| {
            let start = course.cycles();
            course.go_to(end, slowly);
            course.cycles() - (STEADY_SHARE * (course.cycles() - start) as f64) as usize..course.cycles()
        });
        course.go_to(0.0, slowly);
        course.rest(0.5 * seconds);
        Ok(Self { plan: room.admit(vec![(index, course)], "give it more travel")?, joint: index, steady })
    }

    /// Gives the friction and the weight, in N m.
    pub(crate) fn analyse(&self, record: &Record) -> Result<[f64; 2]> {
        record.ending()?;
        let (torque, commanded, measured) =
            (record.torque(), record.commanded(self.joint), record.measured(self.joint));
        let way = |series: &[f64], cycles: &Range<usize>| series[cycles.end - 1] - series[cycles.start];
        if !self.steady.iter().all(|cycles| way(&measured, cycles) / way(&commanded, cycles) > 0.3) {
            return refuse(
                "the joint sticks on gentle gains; give it more travel, or put about its `coulomb_friction` in the file",
            );
        }
        let [up, down] = self
            .steady
            .clone()
            .map(|cycles| torque[cycles.clone()].iter().sum::<f64>() / cycles.len() as f64);
        Ok([(0.5 * (up - down)).max(0.0), 0.5 * (up + down)])
    }
}
