//! The motion of a chirp.
//!
//! The sine rides on a slow, steady motion that it never reverses. So Coulomb friction is a constant, backlash
//! stays shut and the encoder's steps average out, which leaves a linear loop even at a tiny amplitude.

use std::f64::consts::TAU;

use dmac_config::Joint;
use dmac_motion::Pace;

use crate::course::{Course, pace, ramp_seconds};
use crate::room::peak_rates;

/// The sine fades in and out over this share of a sweep, at frequencies outside the band.
const FADE_SHARE: f64 = 0.15;
pub(crate) const LEAST_SWEEP_PERIODS: f64 = 6.0;
const LEAST_SWEEP_SECONDS: f64 = 1.0;
/// The time for the loop to settle before a sweep, and to ring out after it.
const QUIET_SECONDS: f64 = 0.15;
const QUIET_CYCLES: f64 = 100.0;
/// The shares of the joint's limits that the sine and the steady motion may take.
const SINE_SHARE: f64 = 0.75;
pub(crate) const CARRIER_SHARE: f64 = 0.2;
/// The steady motion is this many times as fast as the sine, so that a resonance does not reverse it.
const CARRIER_MARGIN: f64 = 3.0;
/// If there is room, the steady motion passes this many counts in a cycle.
const CARRIER_COUNTS: f64 = 4.3;

/// An octave or less, which is swept once in each direction of the steady motion.
#[derive(Debug)]
pub(crate) struct Band {
    pub(crate) hertz: [f64; 2],
    /// The sine's amplitude at the band's two edges.
    pub(crate) amplitudes: [f64; 2],
    /// The sweep, with some quiet before and after it.
    pub(crate) signal: Vec<f64>,
    /// For this many cycles at each end, neither the signal nor its effect is to be seen.
    pub(crate) margin: usize,
    /// The signal's first cycle in each direction.
    pub(crate) starts: [usize; 2],
}

pub(crate) struct Sweeper<'a> {
    pub(crate) joint: &'a Joint,
    /// The sine's greatest amplitude.
    pub(crate) amplitude: f64,
    pub(crate) span: [f64; 2],
    pub(crate) cycle_seconds: f64,
}

impl Sweeper<'_> {
    pub(crate) fn add(&self, hertz: [f64; 2], course: &mut Course) -> Band {
        let Self { joint, span: [low, high], cycle_seconds, .. } = *self;
        let seconds = (LEAST_SWEEP_PERIODS / hertz[0]).max(LEAST_SWEEP_SECONDS);
        let quiet = QUIET_SECONDS.max(QUIET_CYCLES * cycle_seconds);
        let stroke_seconds = |carrier: &Pace| seconds + 2.0 * quiet + ramp_seconds(carrier);

        let mut carrier = pace(joint, CARRIER_SHARE);
        let counting = CARRIER_COUNTS / (joint.actuator.counts_per_unit() * cycle_seconds);
        carrier.velocity =
            carrier.velocity.min(counting.max(CARRIER_MARGIN * TAU * hertz[1] * self.amplitude));
        carrier.velocity = carrier.velocity.min((high - low) / stroke_seconds(&carrier));

        let limits = Pace { velocity: carrier.velocity / CARRIER_MARGIN, ..pace(joint, SINE_SHARE) };
        let margin = (0.4 * quiet / cycle_seconds) as usize;
        let mut signal = vec![0.0; margin];
        signal.extend(sweep(hertz, seconds, cycle_seconds, FADE_SHARE, |hertz| {
            self.amplitude_at(hertz, &limits)
        }));
        signal.resize(margin + ((seconds + quiet) / cycle_seconds) as usize, 0.0);
        // The fades ask for more than a steady sine does.
        let [_, acceleration, jerk] = peak_rates(&signal, cycle_seconds);
        let scale = (limits.acceleration / acceleration).min(limits.jerk / jerk).min(1.0);
        signal.iter_mut().for_each(|value| *value *= scale);

        let way = carrier.velocity * stroke_seconds(&carrier);
        let from = (-0.5 * way).max(low).min(high - way);
        course.go_to(from, pace(joint, CARRIER_SHARE));
        let starts = [from + way, from].map(|end| {
            let start =
                course.cycles() + ((ramp_seconds(&carrier) + quiet) / cycle_seconds) as usize - margin;
            course.go_to(end, carrier);
            course.overlay(start, &signal);
            start
        });
        Band {
            hertz,
            amplitudes: hertz.map(|hertz| scale * self.amplitude_at(hertz, &limits)),
            signal,
            margin,
            starts,
        }
    }

    /// Gives an amplitude a little under the least of its bounds. The least itself has corners, which would be jolts.
    fn amplitude_at(&self, hertz: f64, limits: &Pace) -> f64 {
        let rate = TAU * hertz;
        let bounds = [
            self.amplitude,
            limits.velocity / rate,
            limits.acceleration / rate.powi(2),
            limits.jerk / rate.powi(3),
        ];
        bounds.iter().map(|bound| bound.powi(-4)).sum::<f64>().powf(-0.25)
    }
}

/// Makes a sine whose frequency rises by equal factors in equal times, and which is at full size across the band. It
/// fades in and out over the share `fading` of its time.
pub(crate) fn sweep(
    [low, high]: [f64; 2],
    seconds: f64,
    cycle_seconds: f64,
    fading: f64,
    amplitude: impl Fn(f64) -> f64,
) -> Vec<f64> {
    // Even a narrow band is swept over an octave, so that its edges are well excited.
    let growth = (high / low).max(2.0).ln() / (1.0 - 2.0 * fading);
    let first = high * (-growth * (1.0 - fading)).exp();
    let cycles = (seconds / cycle_seconds) as u32;
    let sample = |cycle| {
        let share = f64::from(cycle) / f64::from(cycles);
        let hertz = first * (growth * share).exp();
        let turns = (hertz - first) * seconds / growth;
        fade(share, fading) * amplitude(hertz) * (TAU * turns).sin()
    };
    (0..cycles).map(sample).collect()
}

/// Rises smoothly from 0 to 1 over the first `length` of the way from 0 to 1, and falls over the last.
pub(crate) fn fade(share: f64, length: f64) -> f64 {
    let inside = (share.min(1.0 - share) / length).min(1.0);
    inside - (TAU * inside).sin() / TAU
}
