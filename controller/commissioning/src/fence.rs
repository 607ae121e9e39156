//! Watches a joint's measured position against the travel that a test may use.

use dmac_config::Joint;

/// The cycles from a motion to its reading, and on to the drive's braking.
const REACTION_CYCLES: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Fence {
    /// The lowest and the highest position.
    pub(crate) bounds: [f64; 2],
    acceleration: f64,
    count: f64,
    cycle_seconds: f64,
}

impl Fence {
    pub(crate) fn new(joint: &Joint, bounds: [f64; 2], cycle_seconds: f64) -> Self {
        let count = 1.0 / joint.actuator.counts_per_unit();
        Self { bounds, acceleration: joint.max_acceleration, count, cycle_seconds }
    }

    /// Where a joint that was at `last` a cycle ago would come to rest if it were told to now.
    pub(crate) fn rest(&self, last: f64, now: f64) -> f64 {
        // One count is no speed.
        let speed = ((now - last).abs() - self.count).max(0.0) / self.cycle_seconds;
        let way = speed * (REACTION_CYCLES * self.cycle_seconds + 0.5 * speed / self.acceleration);
        now + way.copysign(now - last)
    }

    pub(crate) fn holds(&self, last: f64, now: f64) -> bool {
        let inside = self.bounds[0]..=self.bounds[1];
        inside.contains(&now) && inside.contains(&self.rest(last, now))
    }
}
