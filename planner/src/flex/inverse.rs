//! The inverse of the modes: how far each motor must lead for the tool to follow the plan.
//!
//! It is a finite filter on the plan's second differences. So the motors come to rest soon after the plan does, and it
//! needs only a few cycles of the future, even for a tool that first swings the wrong way.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use dmac_config::{FlexMode, Joint, Machine};
use nalgebra::Complex;

use crate::JointVector;

/// The exact inverse is blurred by a bell of this width, in radians of the lowest mode. A wider one would miss the mode.
const WIDEST_BLUR: f64 = 0.3;
/// A reversal of the jerk `J`, blurred over `s`, asks the motor for this times `compliance J / s` of acceleration.
const REVERSAL_PEAK: f64 = 0.8;
/// The filter ends where what is left of it is below this share of its peak.
const FAINTEST_TAP: f64 = 0.004;
const LONGEST_PREVIEW_SECONDS: f64 = 0.025;
/// The filter's tail fades out within so many periods of the lowest mode, and so many cycles.
const LONGEST_TAIL_PERIODS: f64 = 5.0;
const MOST_TAPS: f64 = 2048.0;
/// The filter is worked out at this many frequencies for each of its taps.
const LINES_PER_TAP: usize = 4;
const LANES: usize = 4;

/// The jerk beyond which the motor would need more than its acceleration, however wide the blur.
pub(super) fn steepest_jerk(joint: &Joint) -> f64 {
    joint.max_acceleration * WIDEST_BLUR / (REVERSAL_PEAK * compliance(joint) * lowest_rate(joint))
}

pub(super) fn compliance(joint: &Joint) -> f64 {
    joint.modes.iter().map(FlexMode::compliance).sum()
}

fn lowest_rate(joint: &Joint) -> f64 {
    joint.modes.iter().filter(|mode| mode.share != 0.0).map(FlexMode::rate).fold(f64::INFINITY, f64::min)
}

/// Gives a mode's pole in radians per cycle, at `detuning` times its frequency.
pub(super) fn pole(mode: &FlexMode, detuning: f64, cycle_seconds: f64) -> Complex<f64> {
    Complex::new(-mode.damping, (1.0 - mode.damping.powi(2)).sqrt())
        * (mode.rate() * detuning * cycle_seconds)
}

/// Gives one joint's taps, the earliest first, and how many of them lie in the future.
fn design(joint: &Joint, cycle_seconds: f64) -> (Vec<f64>, usize) {
    if compliance(joint) == 0.0 {
        return (Vec::new(), 0);
    }
    let blur = (REVERSAL_PEAK * compliance(joint) * joint.max_jerk / joint.max_acceleration)
        .min(WIDEST_BLUR / lowest_rate(joint));
    let blur_power = (4.0 * (blur / cycle_seconds).powi(2)).max(2.0);
    let wanted = |turn: f64| {
        let next = Complex::from_polar(1.0, turn);
        let deflection = |mode: &FlexMode| {
            // A lower frequency adds more deflection than a higher one takes away, so the aim lies a little low.
            let pole = pole(mode, 1.0 - 2.0 * mode.uncertainty.powi(2), cycle_seconds);
            let step = pole.exp();
            mode.share * step.im / pole.im * next / ((next - step) * (next - step.conj()))
        };
        let deflection: Complex<f64> = joint.modes.iter().map(deflection).sum();
        let tool = 1.0 + 4.0 * (0.5 * turn).sin().powi(2) * deflection;
        deflection / tool * (0.5 * turn).cos().powf(blur_power)
    };
    let preview = (LONGEST_PREVIEW_SECONDS / cycle_seconds).ceil() as usize;
    let tail = (LONGEST_TAIL_PERIODS * TAU / (lowest_rate(joint) * cycle_seconds)).clamp(8.0, MOST_TAPS);
    let mut taps = vec![0.0; preview + tail as usize];
    let lines = LINES_PER_TAP * taps.len();
    for turn in (0..lines).map(|line| PI * (line as f64 + 0.5) / lines as f64) {
        let (mut term, step) =
            (wanted(turn) * Complex::from_polar(1.0, -turn * preview as f64), Complex::from_polar(1.0, turn));
        for tap in &mut taps {
            *tap += term.re / lines as f64;
            term *= step;
        }
    }
    // Late in a long tail, a frequency that is slightly off has drifted out of step.
    for (late, tap) in taps[preview..].iter_mut().enumerate() {
        *tap *= (0.5 * PI * (2.0 * late as f64 / tail - 1.0).max(0.0)).cos().powi(2);
    }
    let faintest = FAINTEST_TAP * taps.iter().fold(0.0, |peak, tap| tap.abs().max(peak));
    let first = taps.iter().position(|tap| tap.abs() > faintest).unwrap_or(0).min(preview);
    let last = taps.iter().rposition(|tap| tap.abs() > faintest).unwrap_or(0).max(preview);
    let mut taps = taps[first..=last].to_vec();
    // What was cut off must not show in a steady acceleration. It is made up where the filter is strongest.
    let missing = wanted(0.0).re - taps.iter().sum::<f64>();
    // Modes may cancel each other, and leave no tap.
    let strength = taps.iter().map(|tap| tap * tap).sum::<f64>().max(f64::MIN_POSITIVE);
    taps.iter_mut().for_each(|tap| *tap += missing * *tap * *tap / strength);
    (taps, preview - first)
}

/// The filters of all joints, with what has lately passed through them. Only its making allocates.
#[derive(Clone)]
pub(crate) struct Inverse {
    filters: Vec<Filter>,
    /// The last positions, the newest at `newest`.
    positions: Box<[JointVector]>,
    newest: usize,
    travel: [JointVector; 2],
    /// By how many cycles a result trails the position that is put in.
    pub(super) delay: usize,
    /// For how many cycles after the last motion a result can differ from zero.
    pub(super) length: usize,
}

#[derive(Clone)]
struct Filter {
    /// The taps for the oldest bend first.
    taps: Arc<[f64]>,
    /// The last second differences, twice over, so that those from `oldest` on lie in a row.
    bends: Box<[f64]>,
    oldest: usize,
}

impl Filter {
    fn pass(&mut self, bend: f64) -> f64 {
        let count = self.taps.len();
        if count == 0 {
            return 0.0;
        }
        (self.bends[self.oldest], self.bends[self.oldest + count]) = (bend, bend);
        self.oldest = if self.oldest + 1 < count { self.oldest + 1 } else { 0 };
        let mut sums = [0.0; LANES];
        for (taps, bends) in self.taps.chunks_exact(LANES).zip(self.bends[self.oldest..].chunks_exact(LANES))
        {
            (0..LANES).for_each(|lane| sums[lane] += taps[lane] * bends[lane]);
        }
        sums.iter().sum()
    }
}

impl Inverse {
    pub(crate) fn new(machine: &Machine) -> Self {
        let designs: Vec<_> =
            machine.joints.iter().map(|joint| design(joint, machine.cycle_seconds())).collect();
        let preview = designs.iter().map(|design| design.1).max().unwrap_or(0);
        let filter = |(mut taps, own_preview): (Vec<f64>, usize)| {
            if !taps.is_empty() {
                taps.splice(..0, std::iter::repeat_n(0.0, preview - own_preview));
                taps.resize(taps.len().next_multiple_of(LANES), 0.0);
            }
            Filter {
                bends: vec![0.0; 2 * taps.len()].into(),
                taps: taps.into_iter().rev().collect(),
                oldest: 0,
            }
        };
        let filters: Vec<Filter> = designs.into_iter().map(filter).collect();
        Self {
            length: filters.iter().map(|filter| filter.taps.len()).max().unwrap_or(0) + 2,
            filters,
            positions: vec![JointVector::zeros(); preview + 3].into(),
            newest: 0,
            travel: [
                machine.per_joint(|joint| joint.min).into(),
                machine.per_joint(|joint| joint.max).into(),
            ],
            delay: preview + 1,
        }
    }

    /// Takes the joints to have stood at `position` for long.
    pub(super) fn rest_at(&mut self, position: &JointVector) {
        self.positions.fill(*position);
        self.filters.iter_mut().for_each(|filter| filter.bends.fill(0.0));
    }

    /// Takes the next position, and gives the motors' lead [`delay`](Self::delay) cycles before it.
    pub(super) fn pass(&mut self, position: &JointVector) -> JointVector {
        let count = self.positions.len();
        self.newest = if self.newest + 1 < count { self.newest + 1 } else { 0 };
        self.positions[self.newest] = *position;
        let ago = |cycles: usize| {
            &self.positions[self.newest.checked_sub(cycles).unwrap_or(self.newest + count - cycles)]
        };
        let (bend, then) = (position - ago(1) - (ago(1) - ago(2)), *ago(self.delay));
        let mut lead = JointVector::zeros();
        for ((lead, filter), bend) in lead.iter_mut().zip(&mut self.filters).zip(&bend) {
            *lead = filter.pass(*bend);
        }
        let [low, high] = self.travel.map(|end| end - then);
        lead.sup(&low.inf(&JointVector::zeros())).inf(&high.sup(&JointVector::zeros()))
    }
}
