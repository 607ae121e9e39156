//! Makes one unbroken position of `motor-pos-fb`, which a HAL encoder sets to zero at its index pulse.

use crate::JointInputs;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Encoder {
    pub(crate) position: f64,
    /// The motion in the last cycle.
    pub(crate) step: f64,
    pub(crate) lost: bool,
    /// The position where the pins read zero.
    pub(crate) origin: f64,
    index: Index,
    has_read: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Index {
    #[default]
    Idle,
    Armed,
    Found,
}

impl Encoder {
    pub(crate) fn read(&mut self, pins: &JointInputs) {
        self.lost = pins.encoder_fault || !pins.position.is_finite();
        if self.lost {
            (self.step, self.has_read) = (0.0, false);
            return;
        }
        if self.index == Index::Armed && !pins.index_enable {
            // The motion in this one cycle is unknown, and taken to be the last. The mark is exact whatever
            // the error, since it is where the pin reads zero.
            self.origin = self.position + self.step - pins.position;
            self.index = Index::Found;
        }
        let position = self.origin + pins.position;
        self.step = if self.has_read { position - self.position } else { 0.0 };
        (self.position, self.has_read) = (position, true);
    }

    /// Arms or disarms the index, and gives the new value of `index-enable` if it must change.
    pub(crate) fn arm_index(&mut self, armed: bool) -> Option<bool> {
        if armed == (self.index != Index::Idle) {
            return None;
        }
        self.index = if armed { Index::Armed } else { Index::Idle };
        Some(armed)
    }

    pub(crate) fn index_position(&self) -> Option<f64> {
        (self.index == Index::Found).then_some(self.origin)
    }
}
