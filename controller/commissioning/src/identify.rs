//! Strokes of one joint at several speeds and accelerations, from which its mechanics are found.

use dmac_config::{Joint, Mode};
use dmac_motion::Pace;

use crate::course::{pace, ramp_seconds};
use crate::error::{Error, Result, refuse};
use crate::fit::{Fit, Observations};
use crate::plan::Plan;
use crate::record::Record;
use crate::room::{Room, unit};
use crate::survey::{Survey, Sweep};

/// The shares of the top speed and of the top acceleration in each pair of strokes. The gentlest come first.
const STROKES: [(f64, f64); 8] =
    [(0.25, 0.25), (0.5, 0.25), (0.5, 0.5), (0.75, 0.5), (1.0, 0.5), (0.75, 1.0), (1.0, 1.0), (1.0, 1.0)];
const USUAL_EFFORT: f64 = 0.25;
/// The briskest ramp lasts at least this long, so that it spans the loop's transient and many samples.
const LEAST_RAMP_CYCLES: f64 = 60.0;
const LEAST_RAMP_SECONDS: f64 = 0.06;
/// The steady part of a stroke lasts as long as this many of the briskest ramps, if there is room.
const CRUISE_RAMPS: f64 = 3.0;
/// The briskest ramp must cover this many counts.
const LEAST_COUNTS: f64 = 50.0;

#[derive(Debug)]
pub struct Identify {
    pub plan: Plan,
    survey: Option<Survey>,
    /// The cycles before the survey.
    stroke_cycles: usize,
    index: usize,
    joint: Joint,
    top: Pace,
    mode: Mode,
    cycle_seconds: f64,
}

impl Identify {
    /// Plans the strokes of one joint, and a sweep that shows whether it is rigid. `effort` is the share of the joint's
    /// limits that the strokes may use.
    pub fn plan(room: &Room, index: usize, effort: f64) -> Result<Self> {
        Self::with_sweep(
            room,
            index,
            effort,
            Some(Sweep { strength: (2.0 * effort).min(Sweep::BRIEF.strength), ..Sweep::BRIEF }),
        )
    }

    /// Plans the strokes alone.
    pub(crate) fn strokes(room: &Room, index: usize) -> Result<Self> {
        Self::with_sweep(room, index, USUAL_EFFORT, None)
    }

    fn with_sweep(room: &Room, index: usize, effort: f64, sweep: Option<Sweep>) -> Result<Self> {
        let (machine, joint) = (room.machine, room.joint(index));
        let (mode, cycle_seconds, name) = (machine.drives.mode, machine.cycle_seconds(), &joint.name);
        let mut motors = machine.motors().zip(room.standing.reports_torque);
        if mode != Mode::Torque && motors.any(|(driven, reports)| driven == index && !reports) {
            return refuse(format!(
                "the drive of joint {name} reports no torque, and outside torque mode none is commanded; \
                 map or connect its actual torque, or run this test with `mode = \"torque\"`"
            ));
        }

        let ([low, high], mut top) = (room.span(index), pace(joint, effort));
        let least_ramp = LEAST_RAMP_SECONDS.max(LEAST_RAMP_CYCLES * cycle_seconds);
        // A stroke at half the acceleration must have room for its two ramps, and for some steady motion.
        top.velocity = top.velocity.min((high - low) / (3.0 * least_ramp));
        while top.velocity * 3.0 * ramp_seconds(&top).max(least_ramp) > (high - low) * 1.001 {
            top.velocity *= 0.95;
        }
        top.acceleration = top.acceleration.min(top.velocity / least_ramp);
        let ramp = ramp_seconds(&top);
        let counts = 0.5 * top.velocity * ramp * joint.actuator.counts_per_unit();
        if counts.is_nan() || counts < LEAST_COUNTS {
            return refuse(format!(
                "in {:.3} {} joint {name} would accelerate over only {counts:.0} counts, and needs {LEAST_COUNTS}; \
                 give it more travel or effort",
                high - low,
                unit(machine, index)
            ));
        }

        let half_way = 0.5 * (high - low).min(top.velocity * (2.0 + CRUISE_RAMPS) * ramp);
        let (start, mut course) = ((-half_way).max(low).min(high - 2.0 * half_way), room.course());
        let paced = |(speed, briskness): (f64, f64)| Pace {
            velocity: speed * top.velocity,
            acceleration: briskness * top.acceleration,
            jerk: top.jerk,
        };
        course.rest(least_ramp);
        course.go_to(start, paced(STROKES[0]));
        for shares @ (speed, _) in STROKES {
            for end in [start + 2.0 * half_way * speed, start] {
                course.rest(least_ramp);
                course.go_to(end, paced(shares));
            }
        }
        course.rest(least_ramp);
        course.go_to(0.0, paced(STROKES[1]));
        course.rest(least_ramp);
        let stroke_cycles = course.cycles();
        let survey = sweep.map(|sweep| Survey::add(room, index, sweep, &mut course));
        let plan = room.admit(vec![(index, course)], "lower the effort")?;
        Ok(Self { plan, survey, stroke_cycles, index, joint: joint.clone(), top, mode, cycle_seconds })
    }

    pub fn analyse(&self, record: &Record) -> Result<Fit> {
        record.ending()?;
        let radians_per_unit = self.joint.actuator.radians_per_unit();
        let radians = |series: Vec<f64>| {
            series.into_iter().take(self.stroke_cycles).map(|at| at * radians_per_unit).collect()
        };
        let torque_is_commanded = self.mode == Mode::Torque;
        let findings = self.survey.as_ref().map(|survey| survey.analyse(record)).transpose()?;
        if let Some(hertz) = findings.as_ref().and_then(|findings| findings.oscillation_hertz) {
            let name = &self.joint.name;
            return Err(Error::Oscillated(format!(
                "joint {name} oscillates at about {hertz:.0} Hz; run `dmac bench tune`"
            )));
        }
        let resonances = findings
            .and_then(|findings| findings.felt_modes())
            .map(|felt| felt.resonances)
            .unwrap_or_default();
        let fit = Fit::of(&Observations {
            commanded: radians(record.commanded(self.index)),
            measured: radians(record.measured(self.index)),
            torque: record.torque(),
            torque_is_commanded,
            top_speed: self.top.velocity * radians_per_unit,
            window: (0.6 * ramp_seconds(&self.top) / self.cycle_seconds) as usize,
            cycle_seconds: self.cycle_seconds,
        })?;
        Ok(Fit { resonances, ..fit })
    }
}
