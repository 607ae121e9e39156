//! A reset, which on real drives lasts until they have recovered or have had their time.

use dmac_servo::{Fault, Servo};

pub(super) struct Reset {
    most_attempts: u32,
    attempts_left: u32,
}

impl Reset {
    pub(super) fn new(recovery_seconds: f64, cycle_seconds: f64) -> Self {
        Self {
            most_attempts: ((recovery_seconds / cycle_seconds).ceil() as u32).saturating_add(1),
            attempts_left: 0,
        }
    }

    pub(super) fn begin(&mut self) {
        self.attempts_left = self.most_attempts;
    }

    pub(super) fn is_pending(&self) -> bool {
        self.attempts_left > 0
    }

    /// Cancels the reset, and tells whether one was pending.
    pub(super) fn cancel(&mut self) -> bool {
        std::mem::take(&mut self.attempts_left) > 0
    }

    /// Tries once to reset the servo, and gives the fault that stands in the way, if any does.
    pub(super) fn attempt(&mut self, servo: &mut Servo) -> Option<Fault> {
        let cause = servo.reset().err();
        // Releasing the E-stop must never complete a reset that was asked for before.
        let may_pass = cause.is_some_and(|cause| cause != Fault::EStop);
        self.attempts_left = if may_pass { self.attempts_left.saturating_sub(1) } else { 0 };
        cause
    }
}
