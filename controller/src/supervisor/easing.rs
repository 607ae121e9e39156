//! Eases the feed off while the spindle's load is too high.

use dmac_config::Easing;

/// The load answers a new feed only after the planner and the inverter have, so it is looked at no oftener than this.
const LOOK_SECONDS: f64 = 0.1;
/// Below this share of the allowed load the feed comes back, by this much at each look.
const RELIEVED: f64 = 0.9;
const RECOVERY: f64 = 1.04;

pub(super) struct Easer {
    /// The share of the feed that is left.
    pub(super) share: f64,
    looked_seconds: f64,
}

impl Easer {
    pub(super) fn new() -> Self {
        Self { share: 1.0, looked_seconds: 0.0 }
    }

    /// Looks at the load, or at `None` while nothing is being cut. Says whether the share has changed.
    pub(super) fn follow(&mut self, easing: Easing, load: Option<f64>, seconds: f64) -> bool {
        if seconds - self.looked_seconds < LOOK_SECONDS {
            return false;
        }
        let factor = match load.map_or(1.0, |load| load.abs() / easing.load) {
            excess if excess > 1.0 => excess.sqrt().recip(),
            excess if excess < RELIEVED => RECOVERY,
            _ => 1.0,
        };
        let share = (self.share * factor).clamp(easing.least_feed, 1.0);
        self.looked_seconds = seconds;
        std::mem::replace(&mut self.share, share) != share
    }
}
