//! The tool as a circle at equal steps of time.

use std::collections::BTreeMap;

use dmac_config::Machine;
use dmac_geometry::Vec3;
use dmac_protocol::Source;

use super::axes::Axes;
use super::canvas::{Canvas, FRAME, circle};
use crate::job::place_of;

/// Beyond this, every other one is dropped and the step doubled.
const MOST_CIRCLES: usize = 20_000;

/// For a tool of no known size.
const LEAST_RADIUS_PIXELS: f32 = 3.0;

/// The tool's, from each place in a job on.
#[derive(Clone, Default)]
pub(crate) struct Diameters(BTreeMap<u32, f64>);

pub(crate) struct Circles {
    diameters: Diameters,
    cycle_seconds: f64,
    cycles_apart: u64,
    cycle: u64,
    /// Each tip with its radius.
    kept: Vec<(Vec3, f64)>,
}

impl Diameters {
    pub(crate) fn set(&mut self, source: Source, diameter: f64) {
        self.0.insert(place_of(source), diameter);
    }

    fn at(&self, source: Source) -> f64 {
        self.0.range(..=place_of(source)).next_back().map_or(0.0, |(_, &diameter)| diameter)
    }
}

impl Circles {
    pub(crate) fn new(seconds: f64, machine: &Machine, diameters: Diameters) -> Self {
        let cycle_seconds = machine.cycle_seconds();
        let cycles_apart = (seconds / cycle_seconds).round().max(1.0) as u64;
        Self { diameters, cycle_seconds, cycles_apart, cycle: 0, kept: Vec::new() }
    }

    /// Once per cycle.
    pub(super) fn record(&mut self, tip: Vec3, source: Source) {
        if self.cycle.is_multiple_of(self.cycles_apart) {
            self.kept.push((tip, 0.5 * self.diameters.at(source)));
        }
        if self.kept.len() > MOST_CIRCLES {
            self.kept = self.kept.iter().copied().step_by(2).collect();
            self.cycles_apart *= 2;
        }
        self.cycle += 1;
    }

    pub(super) fn seconds(&self) -> f64 {
        self.cycles_apart as f64 * self.cycle_seconds
    }

    pub(super) fn widest_radius(&self) -> f64 {
        self.kept.iter().map(|&(_, radius)| radius).fold(0.0, f64::max)
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, axes: &Axes) {
        for (tip, radius) in &self.kept {
            let (middle, [rim, _]) = (axes.pixel(tip.x, tip.y), axes.pixel(tip.x + radius, tip.y));
            canvas.line(&circle(middle, (rim - middle[0]).max(LEAST_RADIUS_PIXELS)), 0.7, FRAME);
        }
    }
}
