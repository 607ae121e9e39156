//! Wakes the servo thread at absolute times, so that delays do not add up.

use std::time::Duration;

use nix::errno::Errno;
use nix::time::{ClockId, ClockNanosleepFlags, clock_gettime, clock_nanosleep};

const CLOCK: ClockId = ClockId::CLOCK_MONOTONIC;

pub struct Metronome {
    period_ns: u64,
    due_ns: u64,
}

impl Metronome {
    pub fn start(cycle_us: u32) -> Self {
        Self { period_ns: u64::from(cycle_us) * 1000, due_ns: now_ns() }
    }

    /// Sleeps until the next cycle is due, and gives the number of beats that were missed before it.
    pub fn wait(&mut self) -> u64 {
        let missed = self.schedule(now_ns());
        sleep_until(self.due_ns);
        missed
    }

    /// When the present cycle was due, by [`now_ns`].
    pub fn due_ns(&self) -> u64 {
        self.due_ns
    }

    /// Moves the present beat, and with it all that follow, to keep in step with another clock.
    pub fn set_due_ns(&mut self, due_ns: u64) {
        self.due_ns = due_ns;
    }

    pub fn ns_since_due(&self) -> u64 {
        now_ns().saturating_sub(self.due_ns)
    }

    /// Moves to the next free beat, and gives the number missed. Catching up in a burst would move the command faster
    /// than it was planned.
    fn schedule(&mut self, now_ns: u64) -> u64 {
        let missed = now_ns.saturating_sub(self.due_ns).checked_div(self.period_ns).unwrap_or(0);
        self.due_ns += (missed + 1) * self.period_ns;
        missed
    }
}

/// The monotonic clock.
pub fn now_ns() -> u64 {
    clock_gettime(CLOCK).map_or(0, |time| Duration::from(time).as_nanos() as u64)
}

/// Sleeps until a time by [`now_ns`], whatever signals come meanwhile.
pub fn sleep_until(time_ns: u64) {
    let time = Duration::from_nanos(time_ns).into();
    while clock_nanosleep(CLOCK, ClockNanosleepFlags::TIMER_ABSTIME, &time) == Err(Errno::EINTR) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_its_phase_and_never_catches_up() {
        let mut metronome = Metronome { period_ns: 1000, due_ns: 5000 };
        let beats = [5100, 6990, 10_300, 11_050].map(|now| (metronome.schedule(now), metronome.due_ns));
        assert_eq!(beats, [(0, 6000), (0, 7000), (3, 11_000), (0, 12_000)]);
    }
}
