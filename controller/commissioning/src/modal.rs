//! Finds the modes in a survey.
//!
//! The torque, and the acceleration at the tool, are each the motor's acceleration times
//!
//! ```text
//! gain exp(-delay s) (1 - sum(share s² / (s² + 2 damping w s + w²)))
//! ```
//!
//! with the same `w` and their own shares. For given modes that is linear. Modes are added one at a time where they
//! explain most, and then all are moved by Gauss and Newton's method.

use std::f64::consts::{PI, TAU};

use dmac_config::{MOST_MODES, Mode};
use nalgebra::{Complex, DMatrix, DVector};

use crate::spectrum::Reading;
use crate::survey::Findings;

const LOWEST_MODE_HERTZ: f64 = 7.0;
/// Above this share of the servo's rate, sampling blurs the response.
const HIGHEST_SHARE: f64 = 0.27;
/// No measurement is taken to be better than this share of itself.
const MODEL_ERROR: f64 = 0.02;
/// A mode must remove this share of what is unexplained, and this much of it in squared standard errors.
const LEAST_GAIN: [f64; 2] = [0.15, 60.0];
/// A mode with this many times the damping of one that is known there may be two.
const BROADER: f64 = 1.3;
const LEAST_SHARE: f64 = 0.03;
/// Larger shares come in pairs that all but cancel, and fit only the model's error.
const MOST_SHARE: f64 = 2.5;
const DAMPINGS: [f64; 2] = [0.004, 0.25];
const FIRST_DAMPING: f64 = 0.03;
const REFINEMENTS: usize = 12;
/// The delay is sought this far to either side, in steps of so many radians at the highest frequency.
const DELAY_DOUBT_SECONDS: f64 = 4e-3;
const DELAY_STEP: f64 = 0.4;
/// The terms besides the modes: the gain, viscous friction, and what a mode above the band adds.
const SMOOTH_TERMS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resonance {
    pub hertz: f64,
    pub damping: f64,
    /// Its share of the inertia if it was found in the torque, and of the tool's motion if by a sensor there.
    pub share: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct ModalFit {
    pub(crate) gain: f64,
    pub(crate) delay_seconds: f64,
    pub(crate) resonances: Vec<Resonance>,
    /// The highest frequency at which the measurement is clear of noise.
    pub(crate) highest_hertz: f64,
}

/// One frequency, with both sides of the equation already weighted.
struct Line {
    s: Complex<f64>,
    input: Complex<f64>,
    output: Complex<f64>,
}

struct Problem {
    lines: Vec<Line>,
    top_rate: f64,
    /// The delay that the lowest frequencies show.
    delay_seconds: f64,
}

#[derive(Clone)]
struct Model {
    /// Each mode's rate and damping.
    modes: Vec<[f64; 2]>,
    delay_seconds: f64,
    terms: DVector<f64>,
    cost: f64,
}

impl Model {
    fn is_plausible(&self) -> bool {
        // A mode within the width of another is only a flaw in that one's shape.
        let is_alone = |[rate, damping]: &[f64; 2]| {
            self.modes.iter().filter(|other| (other[0] / rate - 1.0).abs() < *damping).count() == 1
        };
        self.modes.iter().all(is_alone)
            && self.terms.iter().skip(SMOOTH_TERMS).all(|size| (size / self.terms[0]).abs() < MOST_SHARE)
    }

    fn rotated(mut self) -> Self {
        self.modes.rotate_left(1);
        self.terms.as_mut_slice()[SMOOTH_TERMS..].rotate_left(1);
        self
    }
}

impl Findings {
    /// Fits the modes that the motor feels, if there is a torque to show them.
    pub(crate) fn felt_modes(&self) -> Option<ModalFit> {
        // A commanded torque is held for a cycle. A reported one is a mean over the cycle before.
        let held = |(hertz, reading): (&f64, &Reading)| {
            let half_turn = PI * hertz * self.cycle_seconds;
            let factor = (half_turn.sin() / half_turn).powi(if self.mode == Mode::Torque { 1 } else { -1 });
            Reading { value: reading.value * factor, noise: reading.noise * factor }
        };
        self.modes_of(&self.hertz.iter().zip(self.torque.as_ref()?).map(held).collect::<Vec<_>>(), &[])
    }

    /// Fits the modes of `output`, which is a torque or an acceleration. Gives `None` if it is all noise. The `known`
    /// ones were found in a clearer signal.
    pub(crate) fn modes_of(&self, output: &[Reading], known: &[Resonance]) -> Option<ModalFit> {
        let problem = Problem::new(self, output)?;
        let mut best = problem.refine(Vec::new(), problem.delay_seconds)?;
        let mut last = best.clone();
        while last.modes.len() < MOST_MODES {
            let Some(more) = problem.with_another(&last.modes) else { break };
            // A mode that was found earlier may have stood in for two, or for a delay.
            let more = (1..more.modes.len()).fold(more, |more, _| {
                let again = problem.with_another(&more.modes[1..]);
                again.filter(|again| again.cost < more.cost).unwrap_or_else(|| more.rotated())
            });
            if last.cost - more.cost < (LEAST_GAIN[0] * last.cost).max(LEAST_GAIN[1]) {
                break;
            }
            last = more;
            if last.is_plausible() {
                best = last.clone();
            }
        }
        let best = known.iter().fold(best, |best, known| problem.parted(&best, known).unwrap_or(best));
        let Model { modes, delay_seconds, terms, .. } = best;
        let resonance = |([rate, damping], size): ([f64; 2], &f64)| Resonance {
            hertz: rate / TAU,
            damping,
            share: -size / terms[0],
        };
        let highest_hertz = problem.top_rate / TAU;
        let is_real = |found: &Resonance| {
            found.share.abs() >= LEAST_SHARE
                && found.damping < DAMPINGS[1]
                && (LOWEST_MODE_HERTZ..highest_hertz).contains(&found.hertz)
        };
        let mut resonances: Vec<_> =
            modes.into_iter().zip(terms.iter().skip(SMOOTH_TERMS)).map(resonance).filter(is_real).collect();
        resonances.sort_by(|a, b| a.hertz.total_cmp(&b.hertz));
        Some(ModalFit { gain: terms[0], delay_seconds, resonances, highest_hertz })
    }
}

pub(crate) fn swing(s: Complex<f64>, [rate, damping]: [f64; 2]) -> Complex<f64> {
    s * s / (s * (s + 2.0 * damping * rate) + rate * rate)
}

impl Problem {
    fn new(findings: &Findings, output: &[Reading]) -> Option<Self> {
        let is_clear = |reading: &Reading| reading.value.norm() > 3.0 * reading.noise;
        let measured: Vec<_> = (findings.hertz.iter().zip(&findings.motor).zip(output))
            .filter(|((hertz, motor), _)| **hertz * findings.cycle_seconds < HIGHEST_SHARE && is_clear(motor))
            .map(|((hertz, motor), output)| (Complex::new(0.0, TAU * hertz), motor, output))
            .collect();
        // The lowest frequencies are below every mode. The square of the ratio hides a sensor that is upside down.
        let slow: Vec<_> = measured
            .iter()
            .filter(|line| line.0.im < 1.5 * TAU * LOWEST_MODE_HERTZ && is_clear(line.2))
            .collect();
        if slow.len() < 4 || measured.len() < 10 * SMOOTH_TERMS {
            return None;
        }
        let ratio =
            |(s, motor, output): &(Complex<f64>, &Reading, &Reading)| output.value / (motor.value * s * s);
        let gain = slow.iter().map(|line| ratio(line).norm()).sum::<f64>() / slow.len() as f64;
        let turn = slow.iter().map(|line| ratio(line).powi(2)).sum::<Complex<f64>>().arg();
        let delay_seconds = -0.5 * turn * slow.len() as f64 / slow.iter().map(|line| line.0.im).sum::<f64>();
        let line = |measured @ &(s, motor, output): &(Complex<f64>, &Reading, &Reading)| {
            let input = motor.value * s * s;
            let errors = [
                output.noise,
                ratio(measured).norm() * motor.noise * s.norm_sqr(),
                MODEL_ERROR * output.value.norm(),
                MODEL_ERROR * gain * input.norm(),
            ];
            let weight = errors.iter().map(|error| error * error).sum::<f64>().sqrt().recip();
            Line { s, input: input * weight, output: output.value * weight }
        };
        // Noise alone leaves a stray line clear now and then.
        let top_rate = measured[measured.len() - 1 - measured.len() / 50].0.im;
        Some(Self { lines: measured.iter().map(line).collect(), top_rate, delay_seconds })
    }

    fn column(&self, term: impl Fn(&Line) -> Complex<f64>) -> DVector<f64> {
        DVector::from_iterator(
            2 * self.lines.len(),
            self.lines.iter().map(term).flat_map(|value| [value.re, value.im]),
        )
    }

    fn columns(&self, modes: &[[f64; 2]]) -> Vec<DVector<f64>> {
        let smooth =
            [0, -1, 2].map(|power| self.column(|line| line.input * (line.s / self.top_rate).powi(power)));
        smooth
            .into_iter()
            .chain(modes.iter().map(|&mode| self.column(|line| line.input * swing(line.s, mode))))
            .collect()
    }

    fn output(&self, delay_seconds: f64) -> DVector<f64> {
        self.column(|line| line.output * (line.s * delay_seconds).exp())
    }

    /// Gives the terms that fit best, and the sum of the squares that they leave.
    fn solve(&self, columns: &[DVector<f64>], delay_seconds: f64) -> Option<(DVector<f64>, f64)> {
        let (matrix, output) = (DMatrix::from_columns(columns), self.output(delay_seconds));
        let terms = matrix.tr_mul(&matrix).cholesky()?.solve(&matrix.tr_mul(&output));
        let cost = (output - matrix * &terms).norm_squared();
        Some((terms, cost))
    }

    /// Moves the modes and the delay to where they fit best.
    fn refine(&self, mut modes: Vec<[f64; 2]>, mut delay_seconds: f64) -> Option<Model> {
        let (mut terms, _) = self.solve(&self.columns(&modes), delay_seconds)?;
        for _ in 0..REFINEMENTS {
            let mut columns = self.columns(&modes);
            let fitted: DVector<f64> = columns.iter().zip(&terms).map(|(column, term)| column * *term).sum();
            for &mode @ [rate, damping] in &modes {
                let change =
                    |line: &Line| -line.input * swing(line.s, mode).powi(2) / (line.s * line.s) * 2.0 * rate;
                columns.push(self.column(|line| change(line) * (line.s * damping + rate)));
                columns.push(self.column(|line| change(line) * line.s));
            }
            let later = self.lines.iter().zip(fitted.as_slice().chunks(2)).flat_map(|(line, fitted)| {
                [fitted[1], -fitted[0]].map(|part| part * line.s.im / self.top_rate)
            });
            columns.push(DVector::from_iterator(fitted.len(), later));
            (terms, _) = self.solve(&columns, delay_seconds)?;
            let changes = SMOOTH_TERMS + modes.len();
            for (index, [rate, damping]) in modes.iter_mut().enumerate() {
                let [detuning, more] =
                    [0, 1].map(|part| terms[changes + 2 * index + part] / terms[SMOOTH_TERMS + index]);
                *rate *= 1.0 + detuning.clamp(-*damping, *damping);
                *damping =
                    (*damping + more.clamp(-0.4 * *damping, 0.6 * *damping)).clamp(DAMPINGS[0], DAMPINGS[1]);
            }
            delay_seconds += terms[terms.len() - 1].clamp(-0.5, 0.5) / self.top_rate;
        }
        let (terms, cost) = self.solve(&self.columns(&modes), delay_seconds)?;
        cost.is_finite().then_some(Model { modes, delay_seconds, terms, cost })
    }

    /// Parts a broad mode into a `known` one within it and another, if that fits clearly better. In noise, two close
    /// modes pass for one between them.
    fn parted(&self, model: &Model, known: &Resonance) -> Option<Model> {
        let rate = TAU * known.hertz;
        let hides = |&[broad, damping]: &[f64; 2]| {
            damping > BROADER * known.damping && (rate / broad - 1.0).abs() < 2.0 * damping
        };
        let mut modes = model.modes.clone();
        let [broad, _] = modes.remove(modes.iter().position(hides).filter(|_| modes.len() < MOST_MODES)?);
        modes.extend([rate, 2.0 * broad - rate].map(|rate| [rate, known.damping]));
        self.refine(modes, model.delay_seconds)
            .filter(|it| it.is_plausible() && model.cost - it.cost > LEAST_GAIN[1])
    }

    /// Adds the mode that explains most. The delay is sought with it, since a mode that is missing passes for one.
    fn with_another(&self, modes: &[[f64; 2]]) -> Option<Model> {
        let known = DMatrix::from_columns(&self.columns(modes)).qr().q();
        let new_part = |column: DVector<f64>| &column - &known * known.tr_mul(&column);
        let step = DELAY_STEP / self.top_rate;
        let steps = (DELAY_DOUBT_SECONDS / step).ceil() as i32;
        let unexplained = |steps: i32| {
            let delay = self.delay_seconds + f64::from(steps) * step;
            let left = new_part(self.output(delay));
            (delay, left.norm_squared(), left)
        };
        let unexplained: Vec<_> = (-steps..=steps).map(unexplained).collect();
        let rates =
            std::iter::successors(Some(TAU * LOWEST_MODE_HERTZ), |rate| Some(rate * (1.0 + FIRST_DAMPING)));
        let costs = rates.take_while(|rate| *rate < 1.2 * self.top_rate).flat_map(|rate| {
            let column =
                new_part(self.column(|line| line.input * swing(line.s, [rate, FIRST_DAMPING]))).normalize();
            unexplained.iter().map(move |(delay, cost, left)| (cost - column.dot(left).powi(2), rate, *delay))
        });
        let (_, rate, delay) = costs.min_by(|a, b| a.0.total_cmp(&b.0))?;
        self.refine([modes, &[[rate, FIRST_DAMPING]]].concat(), delay)
    }
}
