//! The bus's time as a function of ours: a phase-locked loop on the reference clock.

const PHASE_GAIN: f64 = 0.05;
const RATE_GAIN: f64 = 0.001;
/// A frame that was held up on its way counts as no further out than this share of a cycle.
const MOST_ERROR: f64 = 0.02;
/// The most drift that is believed. Two crystals differ by about 100 ppm, and NTP slews our clock by up to 500.
const MOST_DRIFT: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub(crate) struct BusClock {
    period_ns: f64,
    /// The same instant on both clocks.
    host_ns: u64,
    bus_ns: u64,
    /// By how much the bus's clock is the faster.
    drift: f64,
}

impl BusClock {
    pub(crate) fn new(period_ns: u64, host_ns: u64, bus_ns: u64) -> Self {
        Self { period_ns: period_ns as f64, host_ns, bus_ns, drift: 0.0 }
    }

    pub(crate) fn bus_time(&self, host_ns: u64) -> u64 {
        self.bus_ns.wrapping_add_signed(scaled(host_ns.wrapping_sub(self.host_ns), 1.0 + self.drift))
    }

    pub(crate) fn host_time(&self, bus_ns: u64) -> u64 {
        self.host_ns.wrapping_add_signed(scaled(bus_ns.wrapping_sub(self.bus_ns), 1.0 / (1.0 + self.drift)))
    }

    /// Gives the whole of a bus time that was read at about `host_ns`. Many devices count only its low 32 bits.
    pub(crate) fn widen(&self, stamp: u32, host_ns: u64) -> u64 {
        let near = self.bus_time(host_ns);
        near.wrapping_add_signed((stamp.wrapping_sub(near as u32) as i32).into())
    }

    /// Corrects the clock by a frame that left at `host_ns` and passed the reference clock at `bus_ns`. When the thread
    /// woke plays no part, so its jitter does not get into the loop.
    pub(crate) fn observe(&mut self, host_ns: u64, bus_ns: u64) {
        let (expected, most) = (self.bus_time(host_ns), MOST_ERROR * self.period_ns);
        let error = (bus_ns.wrapping_sub(expected) as i64 as f64).max(-most).min(most);
        self.host_ns = host_ns;
        self.bus_ns = expected.wrapping_add_signed((PHASE_GAIN * error).round() as i64);
        self.drift = (self.drift + RATE_GAIN * error / self.period_ns).clamp(-MOST_DRIFT, MOST_DRIFT);
    }
}

fn scaled(difference: u64, factor: f64) -> i64 {
    (difference as i64 as f64 * factor).round() as i64
}

/// The device whose clock all others follow.
#[derive(Clone, Copy)]
pub(crate) struct Reference {
    pub(crate) device: u8,
    /// The size of its time. Some chips compare all 64 bits of theirs, however few are written.
    pub(crate) bytes: usize,
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn holds_its_phase_through_drift_slow_frames_and_wraps_of_a_32_bit_clock() {
        const PERIOD: u64 = 1_000_000;
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        for ppm in [-600.0, 0.0, 35.0, 600.0] {
            let truth = |host: u64| 7_000_000_000 + (host as f64 * (1.0 + ppm * 1e-6)) as u64;
            let mut clock = BusClock::new(PERIOD, 0, truth(0) + 100_000);
            // A minute, which is 14 wraps.
            for beat in 7001..67_000 {
                let due = clock.host_time(beat * PERIOD);
                let error = truth(due) as i64 - (beat * PERIOD) as i64;
                assert!(beat < 8000 || error.abs() < 12_000, "{error} ns at beat {beat} and {ppm} ppm");
                let sent = due + random.random_range(0..200_000);
                let held_up = if random.random_bool(0.02) { 400_000 } else { random.random_range(0..4000) };
                clock.observe(sent, clock.widen(truth(sent + held_up) as u32, sent));
            }
        }
    }
}
