//! Tells an encoder that jumps from a motor that moves.

use dmac_config::Joint;
use dmac_drivers::DriveFeedback;

use crate::Fault;

/// How much harder than its data sheet allows a motor may seem to accelerate: at least, and at most.
const ACCELERATION_MARGINS: [f64; 2] = [1.25, 4.0];
/// What rounding and jitter can add to a step, in counts.
const NOISE_COUNTS: f64 = 4.0;
/// The speed that counts as rest, in millimetres or degrees per second.
const STANDSTILL_VELOCITY: f64 = 0.5;

#[derive(Clone, Debug)]
pub(crate) struct Encoder {
    pub(crate) units_per_count: f64,
    /// By how much one cycle's step may outgrow the last.
    max_growth: f64,
    standstill_step: f64,
    last_counts: Option<i64>,
    /// The last step per cycle, and over how many cycles that is the mean.
    last_step: Option<(f64, f64)>,
    missed_readings: u32,
}

impl Encoder {
    pub(crate) fn new(joint: &Joint, is_real: bool, cycle_seconds: f64) -> Self {
        let (actuator, load) = (&joint.actuator, &joint.actuator.mechanics);
        let units_per_count = 1.0 / actuator.counts_per_unit();
        let acceleration = (load.max_torque + load.gravity_torque.abs())
            / (joint.rotor_share() * load.inertia * actuator.radians_per_unit());
        let [least, most] = ACCELERATION_MARGINS.map(|margin| margin * acceleration * cycle_seconds.powi(2));
        let most = if is_real && !actuator.mechanics_are_given { f64::INFINITY } else { most };
        Self {
            units_per_count,
            // A jump must not pass for a following error, after which the position counts as known. Nor may
            // real motion pass for a jump, however tight the limit on that error.
            max_growth: (0.5 * joint.max_following_error).min(most).max(least)
                + NOISE_COUNTS * units_per_count,
            standstill_step: STANDSTILL_VELOCITY * cycle_seconds + NOISE_COUNTS * units_per_count,
            last_counts: None,
            last_step: None,
            missed_readings: 0,
        }
    }

    /// Checks for a lost signal or a jump. A collision can stop a motor at once, but nothing can start one so: a jump
    /// against the motion that looks like a stop is found a cycle later, when the motor seems to start again.
    #[inline]
    pub(crate) fn check(&mut self, feedback: &DriveFeedback, joint: usize) -> Option<Fault> {
        if feedback.encoder_lost {
            self.forget();
            return Some(Fault::EncoderLost { joint });
        }
        let cycles = f64::from(std::mem::take(&mut self.missed_readings)) + 1.0;
        let last_counts = self.last_counts.replace(feedback.counts)?;
        let step = feedback.counts.wrapping_sub(last_counts) as f64 * self.units_per_count / cycles;
        let (last, last_cycles) = self.last_step.replace((step, cycles))?;
        let growth = self.max_growth * 0.5 * (cycles + last_cycles);
        let possible = last.min(0.0) - growth..=last.max(0.0) + growth;
        (!possible.contains(&step)).then_some(Fault::EncoderJump { joint, distance: (step - last) * cycles })
    }

    pub(crate) fn miss_reading(&mut self) {
        self.missed_readings = self.missed_readings.saturating_add(1);
    }

    /// Forgets the past readings, so that the next may be anything.
    pub(crate) fn forget(&mut self) {
        (self.last_counts, self.last_step) = (None, None);
    }

    pub(crate) fn is_moving(&self) -> bool {
        self.last_step.is_some_and(|(step, _)| step.abs() > self.standstill_step)
    }
}
