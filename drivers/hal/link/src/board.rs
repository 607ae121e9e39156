//! A place for the latest message, with one writer and one reader. Neither ever waits for the other.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

use serde::Serialize;
use serde::de::DeserializeOwned;

const WORDS: usize = 128;
const WORD_BYTES: usize = size_of::<u64>();

/// The stamp while there is no whole message.
const BLANK: u64 = 0;

#[repr(C, align(64))]
pub(crate) struct Board {
    /// The message's cycle. It is never used twice.
    stamp: AtomicU64,
    words: [AtomicU64; WORDS],
}

impl Board {
    pub(crate) fn post(&self, cycle: u64, message: &impl Serialize) {
        let mut bytes = [[0; WORD_BYTES]; WORDS];
        if postcard::to_slice(message, bytes.as_flattened_mut()).is_err() {
            return;
        }
        self.stamp.store(BLANK, Relaxed);
        // Pairs with the fence in `read`: whoever sees one of the new words also sees the old stamp gone.
        fence(Release);
        for (word, bytes) in self.words.iter().zip(bytes) {
            word.store(u64::from_ne_bytes(bytes), Relaxed);
        }
        // Pairs with the load in `cycle`.
        self.stamp.store(cycle, Release);
    }

    /// The cycle of the message, or 0 if there is none.
    pub(crate) fn cycle(&self) -> u64 {
        self.stamp.load(Acquire)
    }

    /// Reads the message with its cycle, unless it is being replaced or makes no sense.
    pub(crate) fn read<T: DeserializeOwned>(&self) -> Option<(u64, T)> {
        let cycle = self.cycle();
        let bytes = self.words.each_ref().map(|word| word.load(Relaxed).to_ne_bytes());
        fence(Acquire);
        if cycle == BLANK || self.stamp.load(Relaxed) != cycle {
            return None;
        }
        Some((cycle, postcard::from_bytes(bytes.as_flattened()).ok()?))
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;
    use crate::*;

    fn board() -> Board {
        Board { stamp: BLANK.into(), words: [const { AtomicU64::new(0) }; WORDS] }
    }

    #[test]
    fn the_longest_messages_fit() {
        let demand = Demand::Follow(SetPoint::Position { position: 1.0, velocity: 2.0 });
        let command = Command {
            joints: [JointCommand { demand, ..JointCommand::default() }; MAX_JOINTS],
            auxiliaries: Auxiliaries {
                digital: u64::MAX,
                next_tool: [u32::MAX; 2],
                ..Auxiliaries::default()
            },
            tool: u32::MAX,
            setup: Setup { max_missed_cycles: u32::MAX, lasting_outputs: u64::MAX, ..Setup::default() },
            ..Command::default()
        };
        let state = State::Faulted(JointFault::SetPoint);
        let joint = JointReport {
            index_position: Some(1.0),
            torque: Some(1.0),
            scale_counts: Some(i32::MIN),
            state,
            ..Default::default()
        };
        let report = Report {
            module: Module { loaded_ns: u64::MAX, joints: 6, signals: 32 },
            time_ns: u64::MAX,
            period_ns: u64::MAX,
            pauses: u32::MAX,
            joints: [joint; MAX_JOINTS],
            probe_positions: Some([1.0; MAX_JOINTS]),
            spindle_reached_rpm: Some(1.0),
            spindle_revs: Some(1.0),
            digital: u64::MAX,
            handwheel_counts: i32::MIN,
            accelerometer: Some(1.0),
            ..Report::default()
        };
        let board = board();
        assert_eq!(board.read::<Command>(), None);
        board.post(1, &command);
        assert_eq!(board.read(), Some((1, command)));
        board.post(2, &report);
        assert_eq!(board.read(), Some((2, report)));
    }

    #[test]
    fn a_message_is_never_a_mixture_of_two() {
        const LAST: u64 = 200_000;
        let board = board();
        thread::scope(|scope| {
            scope.spawn(|| (1..=LAST).for_each(|cycle| board.post(cycle, &[cycle as f64; 32])));
            let mut seen = 0;
            while seen < LAST {
                if let Some((cycle, values)) = board.read::<[f64; 32]>() {
                    assert_eq!(values, [cycle as f64; 32]);
                    seen = cycle;
                }
            }
        });
    }
}
