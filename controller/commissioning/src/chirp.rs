//! The frequency response of one joint, from a sine that sweeps each octave in turn.

use std::f64::consts::TAU;

use dmac_config::Mode;
use nalgebra::Complex;

use crate::bode::{Bode, BodePoint, NoMargins};
use crate::course::MOST_CYCLES;
use crate::error::{Result, refuse};
use crate::plan::Plan;
use crate::record::Record;
use crate::room::Room;
use crate::survey::{Survey, Sweep};
use crate::sweep::{Band, LEAST_SWEEP_PERIODS, Sweeper, fade};

const POINTS_PER_OCTAVE: f64 = 12.0;
/// The sine's usual share of the joint's `max_following_error`.
const ERROR_SHARE: f64 = 0.3;

#[derive(Clone, Copy, Debug, Default)]
pub struct ChirpOptions {
    pub from_hertz: Option<f64>,
    pub to_hertz: Option<f64>,
    /// The sine's greatest amplitude. The joint's limits lower it as the frequency rises.
    pub amplitude: Option<f64>,
}

#[derive(Debug)]
pub struct Chirp {
    pub plan: Plan,
    /// The lowest and the highest frequency.
    pub hertz: [f64; 2],
    /// The sine's amplitude at the lowest and at the highest frequency.
    pub amplitudes: [f64; 2],
    joint: usize,
    bands: Vec<Band>,
    survey: Survey,
    count: f64,
    cycle_seconds: f64,
    no_margins: Option<NoMargins>,
}

impl Chirp {
    pub fn plan(room: &Room, index: usize, options: &ChirpOptions) -> Result<Self> {
        let (joint, cycle_seconds) = (room.joint(index), room.machine.cycle_seconds());
        let [from, to] = range(options, cycle_seconds)?;
        let amplitude = options.amplitude.unwrap_or(ERROR_SHARE * joint.max_following_error);
        let sweeper = Sweeper { joint, amplitude, span: room.span(index), cycle_seconds };
        let (mut course, band_count) = (room.course(), (to / from).log2().ceil());
        let edge = |band: u32| from * (to / from).powf(f64::from(band) / band_count);
        let bands: Vec<_> =
            (0..band_count as u32).map(|band| sweeper.add([band, band + 1].map(edge), &mut course)).collect();
        let survey = Survey::add(room, index, Sweep::BRIEF, &mut course);
        let no_margins = match room.machine.drives.mode {
            Mode::Position => Some(NoMargins::LoopIsInTheDrive),
            Mode::Torque if joint.pid.velocity_feed_forward != 1.0 => Some(NoMargins::PartFeedForward),
            Mode::Torque | Mode::Velocity => None,
        };
        Ok(Self {
            plan: room.admit(vec![(index, course)], "take a smaller amplitude")?,
            hertz: [from, to],
            amplitudes: [bands[0].amplitudes[0], bands[bands.len() - 1].amplitudes[1]],
            joint: index,
            bands,
            survey,
            count: 1.0 / joint.actuator.counts_per_unit(),
            cycle_seconds,
            no_margins,
        })
    }

    pub fn analyse(&self, record: &Record) -> Result<Bode> {
        record.ending()?;
        let (commanded, measured) = (record.commanded(self.joint), record.measured(self.joint));
        let errors: Vec<_> =
            measured.iter().zip(commanded).map(|(measured, commanded)| measured - commanded).collect();
        let mut points = Vec::new();
        for band in &self.bands {
            let responses = band.starts.map(|start| response(band, &errors[start..]));
            let ratio = band.hertz[1] / band.hertz[0];
            let steps = (ratio.log2() * POINTS_PER_OCTAVE).ceil();
            for step in u32::from(!points.is_empty())..=steps as u32 {
                points.push(self.point(
                    band,
                    &responses,
                    band.hertz[0] * ratio.powf(f64::from(step) / steps),
                ));
            }
        }
        let findings = self.survey.analyse(record)?;
        let mut bode =
            Bode::new(points, findings.oscillation_hertz.map(NoMargins::Oscillates).or(self.no_margins))?;
        bode.resonances = findings.felt_modes().map(|felt| felt.resonances).unwrap_or_default();
        // A resonance can lie between the chirp's own frequencies.
        if bode.no_margins.is_none() && !bode.resonances.is_empty() {
            let margins = findings.margins();
            (bode.gain_margin_decibels, bode.phase_margin_degrees) =
                (margins.gain_decibels, margins.phase_degrees);
        }
        Ok(bode)
    }

    /// Gives the least-squares response over the independent frequencies that lie nearest to `hertz`.
    fn point(&self, band: &Band, responses: &[Vec<f64>; 2], hertz: f64) -> BodePoint {
        let spacing = 1.0 / (band.signal.len() as f64 * self.cycle_seconds);
        let neighbours = (hertz * (2.0_f64.powf(0.5 / POINTS_PER_OCTAVE) - 1.0) / spacing) as i32;
        let lines: Vec<_> = (-neighbours..=neighbours)
            .map(|line| {
                let turn = TAU * (hertz + f64::from(line) * spacing) * self.cycle_seconds;
                [&band.signal, &responses[0], &responses[1]].map(|series| transform(series, turn))
            })
            .collect();
        let power: f64 = lines.iter().map(|[sine, ..]| sine.norm_sqr()).sum();
        let response =
            lines.iter().map(|[sine, out, back]| 0.5 * (out + back) * sine.conj()).sum::<Complex<f64>>()
                / power;
        // Noise shows as a difference between the directions. Rounding to counts could be alike in both.
        let scatter = lines.iter().map(|[_, out, back]| 0.25 * (out - back).norm_sqr()).sum::<f64>()
            / lines.len() as f64;
        let rounding = 0.5 * band.signal.len() as f64 * self.count.powi(2) / 12.0;
        let weighted =
            lines.iter().zip(-neighbours..).map(|([sine, ..], line)| sine.norm_sqr() * f64::from(line));
        BodePoint::new(
            hertz + spacing * weighted.sum::<f64>() / power,
            response,
            (scatter.max(rounding) / power).sqrt(),
        )
    }
}

fn range(options: &ChirpOptions, cycle_seconds: f64) -> Result<[f64; 2]> {
    let highest = 0.4 / cycle_seconds;
    let to = options.to_hertz.unwrap_or((0.25 / cycle_seconds).min(500.0));
    let from = options.from_hertz.unwrap_or((0.004 / cycle_seconds).min(0.25 * to).min(4.0));
    if to > highest * (1.0 + 1e-9) {
        return refuse(format!(
            "{to} Hz is too fast for this servo cycle; end the sweep at {highest:.0} Hz or below"
        ));
    }
    if LEAST_SWEEP_PERIODS / from > MOST_CYCLES as f64 * cycle_seconds {
        return refuse("the sweep would take too long; start it at a higher frequency");
    }
    if from >= to {
        return refuse(format!("the sweep would go from {from} Hz to {to} Hz; start it below its end"));
    }
    Ok([from, to])
}

/// Gives the part of the position that is due to the signal. `errors` begins where the signal does.
fn response(band: &Band, errors: &[f64]) -> Vec<f64> {
    let length = band.signal.len() as f64;
    // The steady motion adds a constant, and the tail of its start. Cut off sharply, they would pass for noise.
    let mean = errors[..band.signal.len()].iter().sum::<f64>() / length;
    let weight = |cycle: usize| fade(cycle as f64 / length, band.margin as f64 / length);
    band.signal
        .iter()
        .enumerate()
        .map(|(cycle, sine)| sine + (errors[cycle] - mean) * weight(cycle))
        .collect()
}

/// Gives the Fourier sum of a series, at a frequency of `turn` radians per cycle.
fn transform(series: &[f64], turn: f64) -> Complex<f64> {
    let back = Complex::from_polar(1.0, -turn);
    series.iter().rev().fold(Complex::default(), |sum, value| sum * back + value)
}
