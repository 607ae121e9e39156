//! The simulated machine as another thread sees and disturbs it. Every atomic stands alone, so all are relaxed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU32, AtomicU64};

use dmac_drivers::{Auxiliaries, MAX_MOTORS};
use dmac_kinematics::Joints;

use crate::injection::{Injection, Troubles};
use crate::spindle::Spindle;

/// The controls and gauges of a simulated machine. It is lock-free, so the servo thread can share it.
#[derive(Debug, Default)]
pub struct Panel {
    troubles: AtomicU64,
    jumps: [Float; MAX_MOTORS],
    inputs: AtomicU32,
    handwheel_counts: AtomicI64,
    probe_bounce_seconds: Float,
    positions: [Float; MAX_MOTORS],
    spindle_rpm: Float,
    spindle_turns: Float,
    outputs: AtomicU32,
    flood: AtomicBool,
    mist: AtomicBool,
    /// A bit for each motor that has current.
    powered: AtomicU32,
    joint_count: usize,
}

#[derive(Debug, Default)]
struct Float(AtomicU64);

impl Float {
    fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }
}

impl Panel {
    pub(crate) fn new(joint_count: usize) -> Self {
        Self { joint_count, ..Self::default() }
    }

    pub fn inject(&self, injection: Injection) {
        if let Injection::EncoderJump { joint, distance } = injection
            && let Some(jump) = self.jumps.get(joint)
        {
            jump.set(distance);
        }
        self.troubles.fetch_or(injection.bit(), Relaxed);
    }

    /// Ends every injection.
    pub fn clear(&self) {
        self.troubles.store(0, Relaxed);
    }

    /// Sets a digital input, counted from 0.
    pub fn set_input(&self, index: usize, on: bool) {
        let bit = if index < 32 { 1 << index } else { 0 };
        if on {
            self.inputs.fetch_or(bit, Relaxed);
        } else {
            self.inputs.fetch_and(!bit, Relaxed);
        }
    }

    pub fn turn_handwheel(&self, counts: i64) {
        self.handwheel_counts.fetch_add(counts, Relaxed);
    }

    /// Sets for how long the probe's contact chatters after each touch.
    pub fn set_probe_bounce(&self, seconds: f64) {
        self.probe_bounce_seconds.set(seconds);
    }

    /// Where the joints truly are, behind their backlash and pitch error. Of a gantry, its first side.
    pub fn true_position(&self) -> Joints {
        std::array::from_fn(|joint| if joint < self.joint_count { self.positions[joint].get() } else { 0.0 })
    }

    /// Where the part that each motor drives truly is, so with both sides of a gantry.
    pub fn true_motor_positions(&self) -> [f64; MAX_MOTORS] {
        self.positions.each_ref().map(Float::get)
    }

    pub fn spindle_rpm(&self) -> f64 {
        self.spindle_rpm.get()
    }

    /// How far the spindle has truly turned, clockwise.
    pub fn spindle_turns(&self) -> f64 {
        self.spindle_turns.get()
    }

    /// The digital outputs, the first lowest.
    pub fn outputs(&self) -> u32 {
        self.outputs.load(Relaxed)
    }

    /// Whether the flood coolant and the mist are on.
    pub fn coolant(&self) -> (bool, bool) {
        (self.flood.load(Relaxed), self.mist.load(Relaxed))
    }

    /// Which motors have current, to follow a set point or to stop.
    pub fn powered(&self) -> [bool; MAX_MOTORS] {
        let bits = self.powered.load(Relaxed);
        std::array::from_fn(|motor| bits >> motor & 1 != 0)
    }

    pub(crate) fn troubles(&self) -> Troubles {
        Troubles(self.troubles.load(Relaxed))
    }

    pub(crate) fn take_jump(&self, motor: usize) -> f64 {
        // A load is far cheaper than a swap.
        match self.jumps.get(motor) {
            Some(jump) if jump.get() != 0.0 => f64::from_bits(jump.0.swap(0, Relaxed)),
            _ => 0.0,
        }
    }

    pub(crate) fn inputs(&self) -> u32 {
        self.inputs.load(Relaxed)
    }

    pub(crate) fn handwheel_counts(&self) -> i64 {
        self.handwheel_counts.load(Relaxed)
    }

    pub(crate) fn probe_bounce_seconds(&self) -> f64 {
        self.probe_bounce_seconds.get()
    }

    pub(crate) fn show(
        &self,
        positions: &[f64; MAX_MOTORS],
        powered: u32,
        spindle: &Spindle,
        auxiliaries: &Auxiliaries,
    ) {
        self.positions.iter().zip(positions).for_each(|(shown, &position)| shown.set(position));
        self.spindle_rpm.set(spindle.rpm);
        self.spindle_turns.set(spindle.turns);
        self.powered.store(powered, Relaxed);
        self.outputs.store(auxiliaries.digital, Relaxed);
        self.flood.store(auxiliaries.flood, Relaxed);
        self.mist.store(auxiliaries.mist, Relaxed);
    }
}
