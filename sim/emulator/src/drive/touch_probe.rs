//! Touch probe 1, which latches the position at an edge of its input or at an index pulse.

use super::objects::{PROBE_FUNCTION, PROBE_POSITIONS, PROBE_SOURCE, PROBE_STATUS};
use crate::coe::Dictionary;

const ENABLED: u64 = 0x01;
const CONTINUOUS: u64 = 0x02;
/// The bit that asks for a sample at the rising edge. The next bit is for the falling one.
const SAMPLE_EDGE: u64 = 0x10;
/// The value of object 0x60D0 that selects the index pulse.
const INDEX_SOURCE: u64 = 5;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TouchProbe {
    function: u64,
    on_index: bool,
    /// Whether a position is stored for the rising edge, and for the falling one.
    is_stored: [bool; 2],
    positions: [i32; 2],
}

impl TouchProbe {
    pub(super) fn set_up(&mut self, dictionary: &Dictionary) {
        self.function = dictionary.get(PROBE_FUNCTION);
        self.on_index = match self.function >> 2 & 3 {
            0 => false,
            1 => true,
            _ => dictionary.get(PROBE_SOURCE) == INDEX_SOURCE,
        };
        self.is_stored = [0, 1].map(|edge| self.is_stored[edge] && self.samples(edge));
    }

    pub(super) fn watches(&self, index: bool) -> bool {
        self.function & ENABLED != 0 && self.on_index == index
    }

    pub(super) fn edge(&mut self, of_index: bool, rising: bool, position: i32) {
        let edge = usize::from(!rising);
        if self.watches(of_index)
            && self.samples(edge)
            && (!self.is_stored[edge] || self.function & CONTINUOUS != 0)
        {
            (self.is_stored[edge], self.positions[edge]) = (true, position);
        }
    }

    pub(super) fn publish(&self, dictionary: &mut Dictionary) {
        let [rising, falling] = self.is_stored.map(i64::from);
        dictionary.set(PROBE_STATUS, (self.function & ENABLED) as i64 | rising << 1 | falling << 2);
        PROBE_POSITIONS.into_iter().zip(self.positions).for_each(|(key, at)| dictionary.set(key, at.into()));
    }

    fn samples(&self, edge: usize) -> bool {
        self.function & ENABLED != 0 && self.function & SAMPLE_EDGE << edge != 0
    }
}
