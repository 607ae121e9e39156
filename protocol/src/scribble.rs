//! Damage on purpose, for tests of the controller.

use std::sync::atomic::Ordering::Relaxed;

use crate::layout::SLOTS;
use crate::{Sender, URGENT_KINDS};

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Queue,
    UrgentLane,
    OrderDesk,
}

impl Sender {
    /// Writes garbage, chosen by `noise`, that the controller meets when it next reads that part. Panics
    /// unless the segment is [private](crate::Host::private).
    #[doc(hidden)]
    pub fn scribble(&mut self, part: Part, noise: u64) {
        let segment = &self.lease.segment;
        assert!(segment.is_private(), "only a private segment may be damaged");
        let layout = segment.layout();
        match part {
            Part::Queue => self.writer.scribble(&self.lease.memory().requests.ring(), noise),
            // No tag has the top bit set.
            Part::UrgentLane => {
                layout.urgent.0[noise as usize % URGENT_KINDS].store(noise | 1 << 63, Relaxed)
            }
            Part::OrderDesk => {
                let slot = layout.slots[noise as usize % SLOTS].slot();
                slot.header.store(noise.rotate_left(17), Relaxed);
                slot.state.store(noise | 1 << 63, Relaxed);
            }
        }
    }
}
