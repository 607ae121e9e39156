//! Finds where the probe comes free. The drives latch only a touch, so this goes by the readings.

use dmac_drivers::Inputs;
use dmac_kinematics::Joints;

/// A probe that closes again within this time, or within two cycles, was only bouncing.
const BOUNCE_SECONDS: f64 = 0.01;

pub(super) struct Release {
    /// The joints at the last reading.
    before: Joints,
    /// Halfway between the readings before and after the probe last opened.
    opened_at: Joints,
    open_cycles: u32,
    bounce_cycles: u32,
}

impl Release {
    pub(super) fn new(cycle_seconds: f64) -> Self {
        let bounce_cycles = ((BOUNCE_SECONDS / cycle_seconds).ceil() as u32).max(2);
        Self { before: Joints::default(), opened_at: Joints::default(), open_cycles: u32::MAX, bounce_cycles }
    }

    /// Watches for the probe to open. Call it in every cycle, with where the encoders put the joints.
    pub(super) fn watch(&mut self, inputs: &Inputs, actual: &Joints) {
        if inputs.stale {
            return;
        }
        self.open_cycles = if inputs.probe_touching { 0 } else { self.open_cycles.saturating_add(1) };
        if self.open_cycles == 1 {
            self.opened_at = std::array::from_fn(|joint| self.before[joint].midpoint(actual[joint]));
        }
        self.before = *actual;
    }

    /// Where the probe came free, if it is free.
    pub(super) fn place(&self) -> Option<Joints> {
        (self.open_cycles > self.bounce_cycles).then_some(self.opened_at)
    }
}
