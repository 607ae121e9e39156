//! A step of one joint, out and back, as sharp as its limits allow.

use crate::course::pace;
use crate::error::{Result, refuse};
use crate::plan::Plan;
use crate::record::Record;
use crate::room::{Room, unit};

/// A step's sizes, as shares of `max_following_error`. Without feed-forward, most of a step shows as that error.
const USUAL_SIZE: f64 = 0.5;
const GREATEST_SIZE: f64 = 0.8;
/// A loop may overshoot, so the usual step takes only this share of the room.
const SPAN_SHARE: f64 = 0.4;
const LEAST_COUNTS: f64 = 4.0;
const SETTLED_SHARE: f64 = 0.02;
const USUAL_REST_SECONDS: f64 = 0.3;
const USUAL_REST_CYCLES: f64 = 150.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct StepOptions {
    /// The size of the step, which is negative towards `min`.
    pub size: Option<f64>,
    /// How long the joint is watched after each step.
    pub seconds: Option<f64>,
    pub feed_forward: bool,
}

#[derive(Debug)]
pub struct Step {
    pub plan: Plan,
    pub size: f64,
    joint: usize,
    /// The last cycle of rest before the step out, and the same before the step back.
    starts: [usize; 2],
    count: f64,
    cycle_seconds: f64,
}

/// What became of a step in one direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepFigures {
    /// The time from 10 to 90 % of the step. `None` if the joint never got there.
    pub rise_seconds: Option<f64>,
    /// The time that the command itself takes from 10 to 90 % of the step.
    pub command_rise_seconds: Option<f64>,
    /// The overshoot, as a share of the step.
    pub overshoot: f64,
    /// The time from the start of the command until the joint stays within the band. `None` if it never did.
    pub settling_seconds: Option<f64>,
    /// The command less the position, at the end.
    pub final_error: f64,
}

#[derive(Clone, Debug)]
pub struct StepResponse {
    /// The figures of the step out, and of the step back.
    pub figures: [StepFigures; 2],
    /// The band within which the joint has settled: 2 % of the step, or one count if that is more.
    pub band: f64,
    /// The time of each sample, from the start of the step out.
    pub seconds: Vec<f64>,
    pub commanded: Vec<f64>,
    pub measured: Vec<f64>,
    pub torque: Vec<f64>,
}

impl Step {
    pub fn plan(room: &Room, index: usize, options: &StepOptions) -> Result<Self> {
        let (joint, unit, cycle_seconds) =
            (room.joint(index), unit(room.machine, index), room.machine.cycle_seconds());
        let (name, error, count) =
            (&joint.name, joint.max_following_error, 1.0 / joint.actuator.counts_per_unit());
        let [low, high] = room.span(index);
        let roomier = if high >= -low { high } else { low };
        let size =
            options.size.unwrap_or((USUAL_SIZE * error).min(SPAN_SHARE * roomier.abs()).copysign(roomier));
        if size.abs() < LEAST_COUNTS * count {
            return refuse(format!(
                "a step of {size} {unit} is under {LEAST_COUNTS} counts of joint {name}; \
                 take a larger size, and the travel for it"
            ));
        }
        if !options.feed_forward && size.abs() > GREATEST_SIZE * error {
            return refuse(format!(
                "without feed-forward a step of {size} {unit} could trip the `max_following_error` of joint {name}; \
                 take {:.4} or less, or give it feed-forward",
                GREATEST_SIZE * error - 0.00005
            ));
        }
        let usual_rest = USUAL_REST_SECONDS.max(USUAL_REST_CYCLES * cycle_seconds);
        let mut course = room.course();
        course.rest(usual_rest);
        let starts = [size, 0.0].map(|target| {
            let start = course.cycles() - 1;
            course.go_to(target, pace(joint, 1.0));
            course.rest(options.seconds.unwrap_or(usual_rest));
            start
        });
        if !options.feed_forward {
            course.hide_since(1);
        }
        let plan = room.admit(vec![(index, course)], "take a smaller step")?;
        Ok(Self { plan, size, joint: index, starts, count, cycle_seconds })
    }

    pub fn analyse(&self, record: &Record) -> Result<StepResponse> {
        record.ending()?;
        let (commanded, measured) = (record.commanded(self.joint), record.measured(self.joint));
        let ([out, back], band) = (self.starts, (SETTLED_SHARE * self.size.abs()).max(1.001 * self.count));
        let figures = [(out..back + 1, 0.0, self.size), (back..record.cycles(), self.size, -self.size)].map(
            |(cycles, from, size)| {
                let shares =
                    |series: &[f64]| series[cycles.clone()].iter().map(|at| (at - from) / size).collect();
                let [command, response]: [Vec<f64>; 2] = [shares(&commanded), shares(&measured)];
                figures(&command, &response, size, band, self.cycle_seconds)
            },
        );
        let shown = out.saturating_sub((back - out) / 10)..;
        Ok(StepResponse {
            figures,
            band,
            seconds: (shown.start..record.cycles())
                .map(|at| (at as f64 - out as f64) * self.cycle_seconds)
                .collect(),
            commanded: commanded[shown.clone()].to_vec(),
            measured: measured[shown.clone()].to_vec(),
            torque: record.torque()[shown].to_vec(),
        })
    }
}

/// Works out a step's figures from a `command` and a `response` that go from 0 to 1.
fn figures(command: &[f64], response: &[f64], size: f64, band: f64, cycle_seconds: f64) -> StepFigures {
    let rise = |series| Some((passing(series, 0.9)? - passing(series, 0.1)?) * cycle_seconds);
    let unsettled =
        response.iter().rposition(|share| ((share - 1.0) * size).abs() > band).map_or(0, |at| at + 1);
    // A joint that rings may be passing through the band as the record ends.
    let stays = unsettled <= response.len() * 9 / 10;
    StepFigures {
        rise_seconds: rise(response),
        command_rise_seconds: rise(command),
        overshoot: response.iter().fold(0.0, |most, share| (share - 1.0).max(most)),
        settling_seconds: stays.then_some(unsettled as f64 * cycle_seconds),
        final_error: (1.0 - response[response.len() - 1]) * size,
    }
}

/// When a series first reaches `level`, in cycles.
fn passing(series: &[f64], level: f64) -> Option<f64> {
    let after = series.iter().position(|share| *share >= level)?;
    let Some(before) = after.checked_sub(1) else { return Some(0.0) };
    Some(before as f64 + (level - series[before]) / (series[after] - series[before]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(response: impl Fn(f64) -> f64) -> StepFigures {
        let response: Vec<_> = (0..20_000).map(|cycle| response(f64::from(cycle) * 1e-3)).collect();
        figures(&[0.0, 1.0], &response, -3.0, 0.06, 1e-3)
    }

    #[test]
    fn the_figures_are_those_of_the_textbook_systems() {
        let lag = of(|time| 1.0 - (-time).exp());
        assert!((lag.rise_seconds.unwrap() - 9.0_f64.ln()).abs() < 1e-5);
        assert!((lag.settling_seconds.unwrap() - 50.0_f64.ln()).abs() < 1e-3);
        assert_eq!(lag.overshoot, 0.0);

        // A damping ratio of 0.6 at 1 rad/s.
        let damped = of(|time| 1.0 - (-0.6 * time).exp() * ((0.8 * time).cos() + 0.75 * (0.8 * time).sin()));
        assert!((damped.overshoot - (-0.75 * std::f64::consts::PI).exp()).abs() < 1e-6);

        let (stuck, ringing) = (of(|_| 0.5), of(|time| 1.0 + 0.5 * (10.0 * (time - 20.0)).sin()));
        assert_eq!((stuck.rise_seconds, stuck.settling_seconds, stuck.final_error), (None, None, -1.5));
        assert_eq!(ringing.settling_seconds, None);
    }
}
