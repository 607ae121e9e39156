//! Cyclic synchronous position: from one target in each cycle to a smooth motion, in counts.

use dmac_sim::Reference;

use super::{Beat, Motor};

/// On enabling, the target must be within this share of a turn of where the motor is.
const ENABLING_TURNS: f64 = 0.02;
/// A moving motor's target may also be this many cycles old.
const STALE_CYCLES: f64 = 3.0;
/// What rounding may add to a step.
const SLACK_COUNTS: f64 = 4.0;

/// A target that the motor could not have been meant to reach.
pub(super) struct Jump;

#[derive(Clone, Copy, Debug)]
pub(super) struct Targets {
    /// The last target that came from the master, and when.
    received: f64,
    received_at: i64,
    /// The seconds between the last target and the one before.
    gap: f64,
    /// By how much a cycle with no target goes on.
    step: f64,
    missed: u32,
    /// The ends of the present segment.
    ends: [f64; 2],
    segment: Reference,
    began: i64,
    /// After this long with no next segment, the motor stays where it has come to.
    lasts: f64,
}

impl Targets {
    pub(super) fn start(target: f64, actual: Reference, beat: Beat, motor: &Motor) -> Result<Self, Jump> {
        let window = ENABLING_TURNS * motor.homing.counts_per_turn
            + STALE_CYCLES * beat.seconds * actual.velocity.abs();
        if (target - actual.position).abs() > window + SLACK_COUNTS {
            return Err(Jump);
        }
        let mut targets = Self {
            received: target,
            received_at: beat.now,
            gap: 0.0,
            step: 0.0,
            missed: 0,
            ends: [actual.position - actual.velocity * beat.seconds, actual.position],
            segment: Reference::at_rest(actual.position),
            began: beat.now,
            lasts: 0.0,
        };
        targets.head_for(target, beat, motor);
        Ok(targets)
    }

    pub(super) fn last_received(&self) -> f64 {
        self.received
    }

    pub(super) fn receive(&mut self, target: f64, beat: Beat, motor: &Motor) -> Result<(), Jump> {
        let (gap, distance) = ((beat.now - self.received_at) as f64 * 1e-9, target - self.received);
        // A master that was held up may make good the lost time in this target or the next.
        if distance.abs() > motor.top_speed * gap.max(self.gap).max(beat.seconds) + SLACK_COUNTS {
            return Err(Jump);
        }
        self.step = distance / f64::from(self.missed + 1);
        (self.received, self.received_at, self.gap, self.missed) = (target, beat.now, gap, 0);
        self.head_for(target, beat, motor);
        Ok(())
    }

    /// Goes on at the last speed for some cycles, and then brakes.
    pub(super) fn miss(&mut self, beat: Beat, motor: &Motor) {
        self.missed = self.missed.saturating_add(1);
        if self.missed > motor.coasting_cycles {
            let slowing = motor.hardest_stop * beat.seconds * beat.seconds;
            self.step -= self.step.clamp(-slowing, slowing);
        }
        self.head_for(self.ends[1] + self.step, beat, motor);
    }

    pub(super) fn reference(&self, now: i64) -> Reference {
        let seconds = (now - self.began) as f64 * 1e-9;
        if seconds < self.lasts {
            return self.segment.after(seconds);
        }
        Reference::at_rest(self.segment.after(self.lasts).position)
    }

    fn head_for(&mut self, target: f64, beat: Beat, motor: &Motor) {
        let [before, from] = self.ends;
        let cycles;
        (self.segment, cycles) = if beat.on_sync0 {
            (Reference::through([before, from, target], beat.seconds), 1.5)
        } else {
            // Frames come unevenly, so it sets out from wherever it has got to.
            let position = self.reference(beat.now).position;
            let line =
                Reference { position, velocity: (target - position) / beat.seconds, acceleration: 0.0 };
            (line, if motor.is_made_for_sync0 { 1.0 } else { f64::from(motor.coasting_cycles + 1) })
        };
        (self.ends, self.began, self.lasts) = ([from, target], beat.now, cycles * beat.seconds);
    }
}
