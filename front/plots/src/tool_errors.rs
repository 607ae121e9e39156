//! The tool's true distance from the path over time, as the greatest within ever wider buckets.

use dmac_config::Machine;

use crate::canvas::Colour;
use crate::chart::{Chart, Curve, Style};
use crate::joint_charts::LIMIT;

const MOST_BUCKETS: usize = 2048;

pub struct ToolErrors {
    tolerance: f64,
    cycle_seconds: f64,
    cycles: u64,
    cycles_per_bucket: u64,
    /// NaN where no error is known.
    buckets: Vec<f64>,
}

impl ToolErrors {
    pub fn new(machine: &Machine) -> Self {
        let (tolerance, cycle_seconds) = (machine.tolerance, machine.cycle_seconds());
        Self { tolerance, cycle_seconds, cycles: 0, cycles_per_bucket: 1, buckets: Vec::new() }
    }

    /// Adds one cycle's error.
    pub fn record(&mut self, error: Option<f64>) {
        if self.cycles.is_multiple_of(self.cycles_per_bucket) {
            if self.buckets.len() == MOST_BUCKETS {
                self.buckets = self.buckets.chunks(2).map(|pair| pair[0].max(pair[1])).collect();
                self.cycles_per_bucket *= 2;
            }
            self.buckets.push(f64::NAN);
        }
        if let (Some(last), Some(error)) = (self.buckets.last_mut(), error) {
            *last = last.max(error);
        }
        self.cycles += 1;
    }

    pub(crate) fn is_known(&self) -> bool {
        self.buckets.iter().any(|error| error.is_finite())
    }

    pub(crate) fn chart(runs: &[(&'static str, Colour, &Self)]) -> Chart<'static> {
        let x =
            [0.0, runs.iter().map(|(.., run)| run.cycles as f64 * run.cycle_seconds).fold(1e-3, f64::max)];
        let curve = |&(label, colour, run): &(&'static str, Colour, &Self)| {
            let width = run.cycles_per_bucket as f64 * run.cycle_seconds;
            Curve::new(
                Style::Line,
                label,
                colour,
                (0..).zip(&run.buckets).map(|(index, &error)| [f64::from(index) * width, error]),
            )
        };
        let tolerance = Curve::new(Style::Line, "tolerance", LIMIT, x.map(|x| [x, runs[0].2.tolerance]));
        let curves = runs.iter().map(curve).chain([tolerance]).collect();
        Chart {
            heading: "The tool's distance from the path, mm",
            x_unit: " s",
            x,
            is_logarithmic: false,
            curves,
        }
    }
}
