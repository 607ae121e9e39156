//! The tool as a circle at equal steps of time.

use std::collections::BTreeMap;

use dmac_config::Machine;
use dmac_geometry::Vec3;
use dmac_protocol::Source;

use crate::axes::Axes;
use crate::canvas::{Canvas, FRAME, circle};

/// The most circles that are kept. Beyond this, every other one is dropped and the step doubled.
const MOST_CIRCLES: usize = 20_000;

/// The radius that is drawn for a tool of no known size.
const LEAST_RADIUS_PIXELS: f32 = 3.0;

pub struct Circles {
    /// The tool's diameter, from each [place](Source::place) in the job on.
    diameters: BTreeMap<u32, f64>,
    cycle_seconds: f64,
    cycles_apart: u64,
    cycle: u64,
    /// The tip and the radius of each circle.
    kept: Vec<(Vec3, f64)>,
}

impl Circles {
    pub fn new(seconds: f64, machine: &Machine, diameters: BTreeMap<u32, f64>) -> Self {
        let cycle_seconds = machine.cycle_seconds();
        let cycles_apart = (seconds / cycle_seconds).round().max(1.0) as u64;
        Self { diameters, cycle_seconds, cycles_apart, cycle: 0, kept: Vec::new() }
    }

    /// Notes where the tool is. Call it once per cycle.
    pub(crate) fn record(&mut self, tip: Vec3, source: Source) {
        if self.cycle.is_multiple_of(self.cycles_apart) {
            let diameter = self.diameters.range(..=source.place()).next_back();
            self.kept.push((tip, diameter.map_or(0.0, |(_, diameter)| 0.5 * diameter)));
        }
        if self.kept.len() > MOST_CIRCLES {
            self.kept = self.kept.iter().copied().step_by(2).collect();
            self.cycles_apart *= 2;
        }
        self.cycle += 1;
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.cycles_apart as f64 * self.cycle_seconds
    }

    pub(crate) fn widest_radius(&self) -> f64 {
        self.kept.iter().map(|&(_, radius)| radius).fold(0.0, f64::max)
    }

    pub(crate) fn draw(&self, canvas: &mut Canvas, axes: &Axes) {
        for (tip, radius) in &self.kept {
            let (middle, [rim, _]) = (axes.pixel(tip.x, tip.y), axes.pixel(tip.x + radius, tip.y));
            canvas.line(&circle(middle, (rim - middle[0]).max(LEAST_RADIUS_PIXELS)), 0.7, FRAME);
        }
    }
}
