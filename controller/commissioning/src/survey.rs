//! A sweep that is added at the loop's output, and so shows the axis itself, however soft the loop is.
//!
//! Like a chirp it rides on a slow stroke, once each way. Friction and the stroke's own start then cancel in the mean of
//! the two, and their difference shows the noise.

use std::f64::consts::TAU;
use std::sync::Arc;

use dmac_config::Mode;
use dmac_motion::{Motion, Pace};

use crate::course::{Course, differences, pace, ramp_seconds};
use crate::error::Result;
use crate::plan::largest;
use crate::record::Record;
use crate::room::Room;
use crate::spectrum::{Reading, Spectrum, is_one_tone};
use crate::sweep::{CARRIER_SHARE, fade, sweep};

const LOWEST_HERTZ: f64 = 3.0;
/// The sweep fades over this share of its time. It begins to at this share of the servo's rate, and ends just under half.
const FADING: f64 = 0.02;
const HIGHEST_SHARE: f64 = 0.44;
/// The times for the stroke to get up to speed, for the loop to settle, and for the axis to ring out.
const RAMP_SECONDS: f64 = 0.3;
const SETTLING_SECONDS: f64 = 0.5;
const RINGING_SECONDS: f64 = 1.2;
const QUIET_SECONDS: f64 = 0.15;
/// The stroke's share of the joint's velocity limit, at most.
const STROKE_SHARE: f64 = 0.1;
/// At full strength the sweep takes these shares of the stroke's speed, the joint's acceleration limit and its
/// `max_following_error`.
const SWEEP_SHARES: [f64; 3] = [0.15, 0.25, 0.2];
const JERK_SHARE: f64 = 0.8;
/// A resonance may take this share of the stroke's speed. More would reverse the friction.
const WIDEST_SWING: f64 = 0.6;
/// A loop oscillates if, long after the sweep, one tone still has this share of the sweep's effect and so many counts.
const LASTING_SHARE: f64 = 0.3;
const LASTING_COUNTS: f64 = 2.0;

/// Two responses differ if more than so many lines do, by more than this share and their noise.
const STRAY_LINES: usize = 3;
const SAME_RESPONSE: f64 = 0.1;

/// How hard and for how long an axis is swept.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sweep {
    /// From 0 to 1.
    pub(crate) strength: f64,
    pub(crate) seconds: f64,
    /// Within the jerk limit, a sweep is too faint at high frequencies for an accelerometer.
    pub(crate) keeps_jerk: bool,
}

impl Sweep {
    pub(crate) const BRIEF: Self = Self { strength: 0.5, seconds: 1.5, keeps_jerk: true };
}

#[derive(Debug)]
pub(crate) struct Survey {
    joint: usize,
    mode: Mode,
    sweep: Sweep,
    /// The sweep, with the quiet before it and the ringing after.
    signal: Arc<[Motion]>,
    /// Its first cycle in each stroke.
    pub(crate) starts: [usize; 2],
    speed: f64,
    count: f64,
    /// The torque for each unit of acceleration, as the machine file has it.
    inertia: f64,
    cycle_seconds: f64,
}

/// What a survey shows, at each frequency and per unit of the sweep.
pub(crate) struct Findings {
    pub(crate) mode: Mode,
    pub(crate) cycle_seconds: f64,
    pub(crate) hertz: Vec<f64>,
    /// The motor's position.
    pub(crate) motor: Vec<Reading>,
    /// All that the drive was told: an acceleration, a velocity or a position.
    pub(crate) effort: Vec<Reading>,
    /// The torque, as the acceleration that it would give the machine file's inertia.
    pub(crate) torque: Option<Vec<Reading>>,
    /// The reading of the machine's accelerometer, if it has one.
    shaking: Option<Vec<Reading>>,
    /// The frequency at which the joint went on swinging, if it did.
    pub(crate) oscillation_hertz: Option<f64>,
    /// The strength at which the next sweep would just not reverse the stroke.
    pub(crate) bearable_strength: f64,
}

impl Findings {
    /// Whether another sweep of the same length shows the same axis, as far as their noise lets one tell.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        let sides = [(&self.torque, &other.torque), (&self.shaking, &other.shaking)];
        sides.into_iter().filter_map(|(own, others)| own.as_ref().zip(others.as_ref())).all(
            |(own, others)| {
                let differs = |&line: &usize| {
                    let [(a, a_doubt), (b, b_doubt)] =
                        [(own, self), (others, other)].map(|(output, findings)| {
                            let (output, motor) = (output[line], findings.motor[line]);
                            (
                                output.value / motor.value,
                                output.noise / output.value.norm() + motor.noise / motor.value.norm(),
                            )
                        });
                    (a / b).ln().norm() > SAME_RESPONSE + 3.0 * a_doubt.hypot(b_doubt)
                };
                let lines = self.hertz.partition_point(|hertz| hertz * self.cycle_seconds < 0.25);
                (0..lines).filter(differs).count() <= STRAY_LINES
            },
        )
    }
}

impl Survey {
    /// Adds two strokes to a joint's course, and comes back to its start.
    pub(crate) fn add(room: &Room, index: usize, plan: Sweep, course: &mut Course) -> Self {
        let (joint, [low, high], cycle_seconds) =
            (room.joint(index), room.span(index), room.machine.cycle_seconds());
        let steady = SETTLING_SECONDS + plan.seconds + RINGING_SECONDS;
        let mut stroke = pace(joint, CARRIER_SHARE);
        stroke.velocity = (STROKE_SHARE * joint.max_velocity).min((high - low) / (steady + RAMP_SECONDS));
        stroke.acceleration = stroke.acceleration.min(2.0 * stroke.velocity / RAMP_SECONDS);
        stroke.jerk = stroke.jerk.min(2.0 * stroke.acceleration / RAMP_SECONDS);
        stroke.velocity = stroke.velocity.min((high - low) / (steady + ramp_seconds(&stroke)));

        let [of_speed, of_acceleration, of_error] = SWEEP_SHARES.map(|share| share * plan.strength);
        let amplitude = |hertz: f64| {
            let rate = TAU * hertz;
            // This is the rate as second differences see it.
            let bending = 2.0 * (0.5 * rate * cycle_seconds).sin() / cycle_seconds;
            let bounds = [
                of_error * joint.max_following_error,
                of_speed * stroke.velocity / rate,
                of_acceleration * joint.max_acceleration / bending.powi(2),
                if plan.keeps_jerk { JERK_SHARE * joint.max_jerk / bending.powi(3) } else { f64::INFINITY },
            ];
            bounds.iter().map(|bound| bound.powi(-4)).sum::<f64>().powf(-0.25)
        };
        let cycles = |seconds: f64| (seconds / cycle_seconds) as usize;
        let mut offsets = vec![0.0; cycles(QUIET_SECONDS)];
        offsets.extend(sweep(
            [LOWEST_HERTZ, HIGHEST_SHARE / cycle_seconds],
            plan.seconds,
            cycle_seconds,
            FADING,
            amplitude,
        ));
        offsets.resize(offsets.len() + cycles(RINGING_SECONDS), 0.0);
        let motion = |cycle: usize| {
            let [position, _, acceleration, _] = differences(&offsets, cycle, cycle_seconds);
            Motion {
                position,
                velocity: (position - offsets[cycle.saturating_sub(1)]) / cycle_seconds,
                acceleration,
            }
        };
        let signal: Arc<[Motion]> = (0..offsets.len()).map(motion).collect();

        let way = stroke.velocity * (steady + ramp_seconds(&stroke));
        let (from, approach) =
            ((-0.5 * way).max(low).min(high - way), Pace { velocity: 3.0 * stroke.velocity, ..stroke });
        course.go_to(from, approach);
        let starts = [from + way, from].map(|end| {
            course.rest(SETTLING_SECONDS);
            let start = course.cycles() + cycles(ramp_seconds(&stroke) + SETTLING_SECONDS - QUIET_SECONDS);
            course.go_to(end, stroke);
            course.add_nudge(start, signal.clone());
            start
        });
        course.go_to(0.0, approach);
        let (actuator, mode) = (&joint.actuator, room.machine.drives.mode);
        let (count, inertia) =
            (actuator.counts_per_unit().recip(), actuator.mechanics.inertia * actuator.radians_per_unit());
        Self {
            joint: index,
            mode,
            sweep: plan,
            signal,
            starts,
            speed: stroke.velocity,
            count,
            inertia,
            cycle_seconds,
        }
    }

    /// The sweep's acceleration in each cycle from its start.
    pub(crate) fn accelerations(&self) -> Vec<f64> {
        self.signal.iter().map(|motion| motion.acceleration).collect()
    }

    pub(crate) fn analyse(&self, record: &Record) -> Result<Findings> {
        record.ending()?;
        let (spectrum, motor) = (self.spectrum(), record.beside_command(self.joint, |sample| sample.motor));
        let strokes = self.strokes(&motor);
        let torque: Vec<f64> = record.torque().into_iter().map(|torque| torque / self.inertia).collect();
        let effort = match self.mode {
            Mode::Torque => torque.clone(),
            Mode::Velocity => record.samples.iter().map(|sample| sample.effort).collect(),
            Mode::Position => record.beside_command(self.joint, |sample| sample.effort),
        };
        let has_torque = self
            .starts
            .iter()
            .all(|&start| torque[start..][..self.signal.len()].iter().all(|it| it.is_finite()));
        let steps =
            |&start: &usize| motor[start..][..self.signal.len()].windows(2).map(|pair| pair[1] - pair[0]);
        let swing = largest(self.starts.iter().flat_map(steps));
        let swing = (swing - self.count).max(0.0) / (self.cycle_seconds * self.speed);
        Ok(Findings {
            mode: self.mode,
            cycle_seconds: self.cycle_seconds,
            motor: spectrum.response(&strokes, self.count),
            effort: spectrum.response(&self.strokes(&effort), 0.0),
            torque: has_torque.then(|| spectrum.response(&self.strokes(&torque), 0.0)),
            shaking: Some(record.accelerations())
                .filter(|readings| readings.iter().all(|it| it.is_finite()))
                .map(|readings| spectrum.response(&self.strokes(&readings), 0.0)),
            hertz: spectrum.hertz(),
            oscillation_hertz: self.lasting_tone(&motor),
            bearable_strength: (self.sweep.strength * WIDEST_SWING / swing).min(1.0),
        })
    }

    /// Gives the response of any other series that has a value for each cycle of the test. `step` is its resolution.
    pub(crate) fn response(&self, series: &[f64], step: f64) -> Vec<Reading> {
        self.spectrum().response(&self.strokes(series), step)
    }

    fn spectrum(&self) -> Spectrum {
        let part = |motion: &Motion| match self.mode {
            Mode::Torque => motion.acceleration,
            Mode::Velocity => motion.velocity,
            Mode::Position => motion.position,
        };
        let band = [1.4 * LOWEST_HERTZ, 0.45 / self.cycle_seconds];
        Spectrum::new(&bends(&self.signal.iter().map(part).collect::<Vec<_>>()), band, self.cycle_seconds)
    }

    /// Cuts out the [`bends`] of the two strokes, with their ends faded.
    fn strokes(&self, series: &[f64]) -> [Vec<f64>; 2] {
        let length = self.signal.len();
        let fading = QUIET_SECONDS / (self.cycle_seconds * length as f64);
        let faded = |(bend, cycle): (f64, u32)| bend * fade(f64::from(cycle) / length as f64, fading);
        self.starts
            .map(|start| bends(&series[start..start + length]).into_iter().zip(0..).map(faded).collect())
    }

    fn lasting_tone(&self, motor: &[f64]) -> Option<f64> {
        let (length, tail) = (self.signal.len(), (0.3 * RINGING_SECONDS / self.cycle_seconds) as usize);
        let size =
            |steps: &[f64]| (steps.iter().map(|step| step * step).sum::<f64>() / steps.len() as f64).sqrt();
        self.starts.iter().find_map(|&start| {
            let stroke = &motor[start..start + length];
            let steps: Vec<f64> = stroke.windows(2).map(|pair| pair[1] - pair[0]).collect();
            let (swept, late) = (&steps[..length - 3 * tail], &steps[length - tail..]);
            let swing = largest(stroke[length - tail..].iter().map(|value| value - stroke[length - 1]));
            let lasts = size(late) > LASTING_SHARE * size(swept) && swing > 2.0 * LASTING_COUNTS * self.count;
            is_one_tone(late).filter(|_| lasts).map(|turns| turns / self.cycle_seconds)
        })
    }
}

/// Gives second differences. A soft loop's slow drift all but vanishes in them, and so does not blur the response.
fn bends(series: &[f64]) -> Vec<f64> {
    [0.0; 2].into_iter().chain(series.windows(3).map(|three| three[2] - 2.0 * three[1] + three[0])).collect()
}
