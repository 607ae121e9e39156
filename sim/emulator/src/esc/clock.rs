//! A device's distributed clock and its SYNC0 pulses. A time `at` is the host's, in nanoseconds.

/// The shortest SYNC0 cycle that a device can run on.
pub(crate) const SHORTEST_CYCLE_NS: u32 = 62_500;
/// Drift compensation changes the clock's rate by at most one part in this many.
const STEERING_RATIO: i64 = 1000;
/// One comparison steers for no longer than this.
const LONGEST_STEERING_NS: i64 = 100_000_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Crystal {
    pub(crate) drift_ppm: f64,
    pub(crate) has_64_bits: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sync0 {
    Off,
    /// SYNC0 was activated with a start time that had passed, or a cycle that is too short.
    Stuck,
    Waiting,
    Running,
}

#[derive(Debug)]
pub(crate) struct Clock {
    crystal: Crystal,
    powered_at: i64,
    /// What drift compensation has added.
    trim: i64,
    steered_at: i64,
    pub(crate) sync0: Sync0,
    pub(crate) cycle_ns: u32,
    /// The time of the next SYNC0 pulse, by the local clock.
    next_pulse: i64,
}

impl Clock {
    pub(super) fn new(crystal: Crystal, powered_at: i64) -> Self {
        Self {
            crystal,
            powered_at,
            trim: 0,
            steered_at: powered_at,
            sync0: Sync0::Off,
            cycle_ns: 0,
            next_pulse: 0,
        }
    }

    pub(super) fn local(&self, at: i64) -> u64 {
        let elapsed = at - self.powered_at;
        (elapsed + (elapsed as f64 * self.crystal.drift_ppm * 1e-6) as i64 + self.trim) as u64
    }

    /// As much of a time as this clock has bits for.
    pub(super) fn shown(&self, time: u64) -> u64 {
        if self.crystal.has_64_bits { time } else { time & 0xFFFF_FFFF }
    }

    /// Moves towards a reference that is `ahead`.
    pub(super) fn steer(&mut self, at: i64, ahead: i64) {
        let most = (at - self.steered_at).clamp(0, LONGEST_STEERING_NS) / STEERING_RATIO;
        self.trim += ahead.clamp(-most, most);
        self.steered_at = at;
    }

    /// Starts SYNC0 at `start`, which is in system time: the local time plus `offset`.
    pub(super) fn start_pulses(&mut self, at: i64, start: u64, offset: u64, cycle_ns: u32) {
        let ahead = start.wrapping_sub(self.local(at).wrapping_add(offset));
        let ahead = if self.crystal.has_64_bits { ahead as i64 } else { i64::from(ahead as i32) };
        self.sync0 = if ahead > 0 && cycle_ns >= SHORTEST_CYCLE_NS { Sync0::Waiting } else { Sync0::Stuck };
        (self.next_pulse, self.cycle_ns) = ((self.local(at) as i64).saturating_add(ahead), cycle_ns);
    }

    pub(super) fn next_pulse_local(&self) -> Option<u64> {
        matches!(self.sync0, Sync0::Waiting | Sync0::Running).then_some(self.next_pulse as u64)
    }

    pub(crate) fn next_pulse_at(&self) -> Option<i64> {
        let ticks = (self.next_pulse_local()? as i64).saturating_sub(self.trim);
        Some(self.powered_at.saturating_add((ticks as f64 / (1.0 + self.crystal.drift_ppm * 1e-6)) as i64))
    }

    /// Takes the next pulse if it is due `by` then, and gives its time.
    pub(crate) fn take_pulse(&mut self, by: i64) -> Option<i64> {
        let at = self.next_pulse_at().filter(|&at| at <= by)?;
        self.next_pulse += i64::from(self.cycle_ns);
        self.sync0 = Sync0::Running;
        Some(at)
    }
}
