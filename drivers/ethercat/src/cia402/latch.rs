//! A drive's touch probe 1, which latches its position at an input or at the index pulse.

const ENABLE_ON_RISING_EDGE: u32 = 0x11;
const FROM_INDEX: u32 = 0x04;
const ENABLED_AND_STORED: u32 = 0x03;
const STORED: u32 = 0x02;
/// The status word can show an older latch for this many cycles after it was switched off.
const QUIET_CYCLES: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trigger {
    Probe,
    Index,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Latch {
    armed: Option<Trigger>,
    caught: Option<i64>,
    /// For how many more readings the latch must be seen empty before it is armed.
    wary_for: u8,
}

impl Latch {
    pub(super) fn observe(&mut self, status: u32, counts: i64) {
        if self.armed.is_none() {
            self.wary_for = self.wary_for.saturating_sub(1).max(u8::from(status & STORED != 0));
        } else if status & ENABLED_AND_STORED == ENABLED_AND_STORED {
            self.caught.get_or_insert(counts);
        }
    }

    pub(super) fn caught(&self, trigger: Trigger) -> Option<i64> {
        self.caught.filter(|_| self.armed == Some(trigger))
    }

    /// Arms or disarms the latch as `wanted`, and gives the word for object 0x60B8.
    pub(super) fn function(&mut self, wanted: Option<Trigger>) -> u32 {
        if self.armed.is_some() && self.armed != wanted {
            *self = Self { armed: None, caught: None, wary_for: QUIET_CYCLES };
        } else if self.wary_for == 0 {
            self.armed = wanted;
        }
        match self.armed {
            None => 0,
            Some(Trigger::Probe) => ENABLE_ON_RISING_EDGE,
            Some(Trigger::Index) => ENABLE_ON_RISING_EDGE | FROM_INDEX,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_earlier_catch_is_never_taken_for_a_new_one() {
        let mut latch = Latch::default();
        assert_eq!(latch.function(Some(Trigger::Index)), 0x15);
        latch.observe(3, 100);
        assert_eq!((latch.caught(Trigger::Index), latch.caught(Trigger::Probe)), (Some(100), None));
        // A slow drive goes on showing it.
        for _ in 0..6 {
            assert_eq!(latch.function(Some(Trigger::Probe)), 0);
            latch.observe(3, 100);
            assert_eq!(latch.caught(Trigger::Probe), None);
        }
        latch.observe(0, 100);
        assert_eq!(latch.function(Some(Trigger::Probe)), 0x11);
        latch.observe(1, 100);
        latch.observe(3, 200);
        assert_eq!(latch.caught(Trigger::Probe), Some(200));
    }
}
