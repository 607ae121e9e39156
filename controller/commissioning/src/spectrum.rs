//! Responses to a known signal, by Fourier's transform, on frequencies that rise by equal factors.

use std::f64::consts::PI;
use std::ops::Range;

use nalgebra::Complex;
use rustfft::FftPlanner;

/// The lines within this share of a frequency are taken together. That still resolves a mode with 1 % of damping.
const BIN_SHARE: f64 = 0.005;
/// The noise is taken from so many bins to either side.
const NOISE_BINS: usize = 10;
/// A series is one tone if three lines hold this share of its power.
const TONE_SHARE: f64 = 0.5;

/// A measured response at one frequency.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub(crate) value: Complex<f64>,
    /// The standard error of the value.
    pub(crate) noise: f64,
}

pub(crate) struct Spectrum {
    signal: Vec<Complex<f64>>,
    bins: Vec<Range<usize>>,
    line_hertz: f64,
}

pub(crate) fn transform(series: &[f64], length: usize) -> Vec<Complex<f64>> {
    let mut lines: Vec<_> = series.iter().map(|&value| Complex::from(value)).collect();
    lines.resize(length, Complex::ZERO);
    FftPlanner::new().plan_fft_forward(length).process(&mut lines);
    lines
}

impl Spectrum {
    pub(crate) fn new(signal: &[f64], [low, high]: [f64; 2], cycle_seconds: f64) -> Self {
        let line_hertz = 1.0 / (signal.len() as f64 * cycle_seconds);
        let bin = |first: usize| first..first + (BIN_SHARE * first as f64).max(1.0) as usize;
        let bins =
            std::iter::successors(Some(bin((low / line_hertz).ceil() as usize)), |last| Some(bin(last.end)));
        let bins = bins.take_while(|bin| bin.end as f64 * line_hertz <= high).collect();
        Self { signal: transform(signal, signal.len()), bins, line_hertz }
    }

    pub(crate) fn hertz(&self) -> Vec<f64> {
        self.bins.iter().map(|bin| 0.5 * (bin.start + bin.end - 1) as f64 * self.line_hertz).collect()
    }

    /// Gives the mean response of two recordings, which are second differences of whole multiples of `step`.
    pub(crate) fn response(&self, recordings: &[Vec<f64>; 2], step: f64) -> Vec<Reading> {
        let [out, back] = recordings.each_ref().map(|series| transform(series, self.signal.len()));
        // Rounding to counts could be alike in both.
        let rounding = 0.5 * self.signal.len() as f64 * step * step / 12.0;
        let reading = |(index, bin): (usize, &Range<usize>)| {
            let power: f64 = self.signal[bin.clone()].iter().map(Complex::norm_sqr).sum();
            let sum: Complex<f64> =
                bin.clone().map(|line| 0.5 * (out[line] + back[line]) * self.signal[line].conj()).sum();
            let near = self.bins[index.saturating_sub(NOISE_BINS)].start
                ..self.bins[(index + NOISE_BINS).min(self.bins.len() - 1)].end;
            let scatter = near.clone().map(|line| 0.25 * (out[line] - back[line]).norm_sqr()).sum::<f64>()
                / near.len() as f64;
            let rounding =
                rounding * (2.0 * (PI * bin.start as f64 / self.signal.len() as f64).sin()).powi(4);
            Reading { value: sum / power, noise: (scatter.max(rounding) / power).sqrt() }
        };
        self.bins.iter().enumerate().map(reading).collect()
    }
}

/// Gives the turns per sample of a series that is mostly one sine.
pub(crate) fn is_one_tone(series: &[f64]) -> Option<f64> {
    let powers: Vec<f64> =
        transform(series, series.len())[1..series.len() / 2].iter().map(Complex::norm_sqr).collect();
    let sums = powers.windows(3).map(|three| three.iter().sum::<f64>());
    let (line, power) = (2..).zip(sums).max_by(|a, b| a.1.total_cmp(&b.1))?;
    (power > TONE_SHARE * powers.iter().sum::<f64>()).then(|| f64::from(line) / series.len() as f64)
}
