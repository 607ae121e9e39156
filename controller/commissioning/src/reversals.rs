//! Slow, short moves back and forth, which show how friction turns round.

use dmac_config::Mechanics;
use dmac_motion::Pace;

use crate::course::{differences, pace};
use crate::error::Result;
use crate::plan::Plan;
use crate::record::Record;
use crate::room::Room;

/// The moves' length and speeds, in millimetres or degrees. Stiction fades at about the middle speed.
const LENGTH: f64 = 0.3;
const SPEEDS: [f64; 3] = [0.4, 1.0, 3.0];
const RAMP_SECONDS: f64 = 0.05;
const AVERAGE_SECONDS: f64 = 0.012;
/// The pre-slidings that are tried rise from the least by this factor.
const LEAST_PRESLIDING: f64 = 5e-4;
const PRESLIDING_STEP: f64 = 1.1;
/// Stiction below this share of the Coulomb friction is not told from it.
const LEAST_STICTION: f64 = 0.03;

pub(crate) struct Reversals {
    pub(crate) plan: Plan,
    joint: usize,
    length: f64,
    radians_per_unit: f64,
    count: f64,
    cycle_seconds: f64,
}

impl Reversals {
    pub(crate) fn plan(room: &Room, index: usize) -> Result<Self> {
        let (joint, [low, high], mut course) = (room.joint(index), room.span(index), room.course());
        let (limits, length) =
            (pace(joint, 0.25), (LENGTH + 2.0 * joint.compensation.backlash).min(high - low));
        let start = (-0.5 * length).max(low).min(high - length);
        let paced = |speed: f64| {
            let acceleration = limits.acceleration.min(speed / RAMP_SECONDS);
            Pace {
                velocity: limits.velocity.min(speed),
                acceleration,
                jerk: limits.jerk.min(2.0 * acceleration / RAMP_SECONDS),
            }
        };
        course.rest(10.0 * RAMP_SECONDS);
        course.go_to(start, paced(SPEEDS[1]));
        SPEEDS.into_iter().for_each(|speed| {
            [start + length, start].into_iter().for_each(|end| course.go_to(end, paced(speed)))
        });
        course.go_to(0.0, paced(SPEEDS[1]));
        Ok(Self {
            plan: room.admit(vec![(index, course)], "give it more travel")?,
            joint: index,
            length,
            radians_per_unit: joint.actuator.radians_per_unit(),
            count: joint.actuator.counts_per_unit().recip(),
            cycle_seconds: room.machine.cycle_seconds(),
        })
    }

    /// Gives `known` with the stiction and the pre-sliding that explain the commanded torque best.
    pub(crate) fn analyse(&self, record: &Record, known: &Mechanics) -> Result<Mechanics> {
        record.ending()?;
        let (motor, torque) =
            (record.samples.iter().map(|sample| sample.motor).collect::<Vec<_>>(), record.torque());
        let width = (AVERAGE_SECONDS / self.cycle_seconds).ceil() as usize;
        let averaged = |series: &[f64]| {
            series.windows(width).map(|near| near.iter().sum::<f64>() / width as f64).collect::<Vec<_>>()
        };
        let delay = (1.5 + known.current_lag_seconds / self.cycle_seconds).round() as usize;
        let commanded = record.commanded(self.joint);
        let velocities: Vec<f64> =
            (0..motor.len()).map(|cycle| differences(&commanded, cycle, self.cycle_seconds)[1]).collect();
        let friction = |cycle: usize| {
            let [_, velocity, acceleration, _] = differences(&commanded, cycle, self.cycle_seconds);
            let moving =
                (known.inertia * acceleration + known.viscous_friction * velocity) * self.radians_per_unit;
            torque[cycle.saturating_sub(delay)] - known.gravity_torque - moving
        };
        let friction = averaged(&(0..motor.len()).map(friction).collect::<Vec<_>>());
        // Until the first move has ended, it is not known which way the friction leans.
        let first =
            commanded.windows(3).position(|three| three[1] < three[0] && three[2] >= three[1]).unwrap_or(0);

        let fit = |presliding: f64| {
            let (mut anchor, mut unit) = (motor[0], *known);
            (unit.coulomb_friction, unit.stiction) = (0.0, 1.0);
            let lean = |position: &f64| {
                anchor = anchor.clamp(position - presliding, position + presliding);
                (position - anchor) / presliding
            };
            let leans: Vec<f64> = motor.iter().map(lean).collect();
            let sticking: Vec<f64> = leans
                .iter()
                .zip(&velocities)
                .map(|(lean, velocity)| lean * unit.dry_friction(*velocity))
                .collect();
            let (leans, sticking) = (averaged(&leans), averaged(&sticking));
            let sum = |of: &dyn Fn(f64, f64) -> f64| {
                (first..friction.len())
                    .map(|cycle| of(friction[cycle] - known.coulomb_friction * leans[cycle], sticking[cycle]))
                    .sum::<f64>()
            };
            let stiction = (sum(&|left, part| left * part) / sum(&|_, part| part * part)).max(0.0);
            (presliding, stiction, sum(&|left, part| (left - stiction * part).powi(2)))
        };
        let least = LEAST_PRESLIDING.max(self.count);
        let tried = std::iter::successors(Some(least), |last| {
            Some(last * PRESLIDING_STEP).filter(|next| *next < 0.25 * self.length)
        });
        let (presliding, stiction, _) = tried.map(fit).min_by(|a, b| a.2.total_cmp(&b.2)).unwrap_or_default();
        let mut found = *known;
        found.presliding = if presliding > least { presliding } else { 0.0 };
        found.stiction = if stiction > LEAST_STICTION * known.coulomb_friction { stiction } else { 0.0 };
        Ok(found)
    }
}
