//! What reaches the servo thread with no other thread between: the E-stop and the lease of a jog. Each is
//! whole in its word and guards no data, so its store pairs only with its own load.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::layout::LifelineWords;
use crate::segment::Segment;

impl LifelineWords {
    pub(crate) fn estop(&self) {
        self.estop.store(1, Relaxed);
    }

    pub(crate) fn renew_jog(&self) {
        self.jog_renewals.fetch_add(1, Relaxed);
    }
}

/// The servo thread's end of the E-stop and the jog's lease. Its calls make no system call, and never wait or allocate.
pub struct Lifeline {
    pub(crate) segment: Arc<Segment>,
}

impl Lifeline {
    /// Whether a client has asked for an E-stop since the last call. Garbage in its word counts as one.
    pub fn take_estop(&self) -> bool {
        let word = &self.segment.layout().lifeline.estop;
        word.load(Relaxed) != 0 && word.swap(0, Relaxed) != 0
    }

    /// Gives a count that changes with every renewal of a jog's lease.
    pub fn jog_renewals(&self) -> u64 {
        self.segment.layout().lifeline.jog_renewals.load(Relaxed)
    }
}
