//! A switch feels the slide and not the motor, so a joint with modes must meet it without ringing.

use dmac_config::{FlexMode, Joint};

use crate::Pace;

/// The ringing that may be left, in millimetres or degrees.
const STILL: f64 = 5e-4;
/// A search's start and its stops can ring by this many times the deflection of their acceleration.
const WORST_RINGING: f64 = 4.0;
const LONGEST_SETTLING_SECONDS: f64 = 20.0;
/// A gentle start or stop takes no more room than this.
const LONGEST_RAMP: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Calm {
    /// The wait before the last approach, and the jerk of that.
    pub(super) settling_seconds: f64,
    pub(super) jerk: f64,
    /// How much further the joint backs off, for the ringing and the gentle start.
    pub(super) run_up: f64,
}

impl Calm {
    pub(super) fn new(joint: &Joint, search: Pace) -> Self {
        let ringing = |mode: &FlexMode| WORST_RINGING * search.acceleration * mode.compliance();
        let settling = |mode: &FlexMode| (ringing(mode) / STILL).ln() / mode.slowest_decay();
        // Each of a start's steps in jerk rings by that jerk times this.
        let per_jerk = joint.modes.iter().fold(0.0, |sum, mode| sum + mode.compliance() / mode.rate());
        let velocity = joint.homing.latch_velocity;
        let jerk = (STILL / (4.0 * per_jerk)).max(velocity.powi(3) / LONGEST_RAMP.powi(2)).min(search.jerk);
        let ramp = if jerk < search.jerk { velocity * (velocity / jerk).sqrt() } else { 0.0 };
        Self {
            settling_seconds: joint
                .modes
                .iter()
                .map(settling)
                .fold(0.0, f64::max)
                .min(LONGEST_SETTLING_SECONDS),
            jerk,
            run_up: ramp + joint.modes.iter().map(ringing).sum::<f64>(),
        }
    }
}
