//! The notches and the low-pass filter of a loop's feedback.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use dmac_config::Filters;
use nalgebra::Complex;

use crate::motion::flushed;

/// Second-order filters in a row. Each passes a steady value unchanged.
#[derive(Clone, Debug)]
pub struct FilterChain {
    sections: Vec<Section>,
}

#[derive(Clone, Debug)]
struct Section {
    /// The coefficients of 0, 1 and 2 cycles of delay. The denominator's first is 1.
    numerator: [f64; 3],
    denominator: [f64; 3],
    memory: [f64; 2],
}

impl Section {
    /// Makes `(high s² + middle s + 1) / (s² + 2 damping s + 1)`, with `s = i` at `hertz`, by the bilinear transform.
    fn new([high, middle]: [f64; 2], damping: f64, hertz: f64, cycle_seconds: f64) -> Self {
        let warp = (PI * hertz * cycle_seconds).tan();
        let delays = |high: f64, middle: f64| {
            [high + warp * (warp + middle), 2.0 * (warp * warp - high), high + warp * (warp - middle)]
        };
        let denominator = delays(1.0, 2.0 * damping);
        let scaled = |terms: [f64; 3]| terms.map(|term| term / denominator[0]);
        Self { numerator: scaled(delays(high, middle)), denominator: scaled(denominator), memory: [0.0; 2] }
    }
}

impl FilterChain {
    pub fn new(filters: &Filters, cycle_seconds: f64) -> Self {
        let notches = filters.notches.iter().map(|notch| {
            let (damping, left) =
                (0.5 * notch.width_hz / notch.frequency_hz, 10f64.powf(-notch.depth_db / 20.0));
            Section::new([1.0, 2.0 * damping * left], damping, notch.frequency_hz, cycle_seconds)
        });
        let low_pass =
            filters.low_pass_hz.map(|hertz| Section::new([0.0; 2], FRAC_1_SQRT_2, hertz, cycle_seconds));
        Self { sections: notches.chain(low_pass).collect() }
    }

    /// Gives the response to a sine that one cycle's wait multiplies by `delay`.
    pub fn response(&self, delay: Complex<f64>) -> Complex<f64> {
        let at = |[now, last, earlier]: [f64; 3]| (delay * earlier + last) * delay + now;
        self.sections.iter().map(|section| at(section.numerator) / at(section.denominator)).product()
    }

    pub(crate) fn reset(&mut self) {
        self.sections.iter_mut().for_each(|section| section.memory = [0.0; 2]);
    }

    pub(crate) fn pass(&mut self, value: f64) -> f64 {
        self.sections.iter_mut().fold(value, |input, Section { numerator, denominator, memory }| {
            let output = flushed(numerator[0] * input + memory[0]);
            memory[0] = numerator[1] * input - denominator[1] * output + memory[1];
            memory[1] = numerator[2] * input - denominator[2] * output;
            output
        })
    }
}
