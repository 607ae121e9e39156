//! Feedback from a scale on the load.
//!
//! A loop that is closed on the load alone turns unstable at the axis's first mode. So the motor's own encoder keeps
//! the loop, and the scale moves its command by whatever the two disagree on, through a low-pass filter.

use std::f64::consts::TAU;

use dmac_config::{Joint, Machine, Scale};
use dmac_drivers::DriveFeedback;

use crate::Motion;
use crate::motion::flushed;
use crate::oscillation::OscillationWatch;

#[derive(Clone, Debug)]
pub(crate) struct ScaleLoop {
    scale: Scale,
    motor_counts_per_unit: f64,
    cycle_seconds: f64,
    /// The last counts of the scale and of the motor.
    last: Option<[i64; 2]>,
    /// How far the load has come beyond the motor.
    lead: f64,
    correction: Motion,
    /// The motor follows the correction well, so only this sees it swing.
    oscillation: OscillationWatch,
    last_command: f64,
}

impl ScaleLoop {
    pub(crate) fn new(machine: &Machine, joint: &Joint) -> Option<Self> {
        Some(Self {
            scale: joint.scale?,
            motor_counts_per_unit: joint.actuator.counts_per_unit(),
            cycle_seconds: machine.cycle_seconds(),
            last: None,
            lead: 0.0,
            correction: Motion::default(),
            oscillation: OscillationWatch::new(machine, joint),
            last_command: 0.0,
        })
    }

    pub(crate) fn lead(&self) -> f64 {
        self.lead
    }

    pub(crate) fn correction(&self) -> f64 {
        self.correction.position
    }

    /// Lets the next reading be anything, since either count may have started afresh.
    pub(crate) fn forget(&mut self) {
        self.last = None;
    }

    /// Takes a reading. If scale and motor have come too far apart it gives by how much, and starts anew from there.
    pub(crate) fn read(&mut self, counts: i64, motor: &DriveFeedback) -> Result<(), f64> {
        let Some([before, motor_before]) = self.last.replace([counts, motor.counts]) else { return Ok(()) };
        // A scale's counter may wrap at 32 bits.
        let step = f64::from(counts.wrapping_sub(before) as i32) / self.scale.counts_per_unit;
        self.lead += step - motor.counts.wrapping_sub(motor_before) as f64 / self.motor_counts_per_unit;
        if self.lead.abs() > self.scale.max_difference { Err(std::mem::take(&mut self.lead)) } else { Ok(()) }
    }

    /// Gives the frequency at which the correction oscillates, if it does. `command` is without it.
    pub(crate) fn oscillation(&mut self, command: f64, is_shaken: bool) -> Option<f64> {
        let step = command - std::mem::replace(&mut self.last_command, command);
        self.oscillation.watch(self.correction.position, step, is_shaken)
    }

    /// Gives the frequency of a correction that is swinging now.
    pub(crate) fn suspicion(&self) -> Option<f64> {
        self.oscillation.suspicion()
    }

    pub(crate) fn restart(&mut self) {
        self.oscillation.forget();
    }

    /// Gives the next cycle's correction. `foreseen` is what the other compensations add to the command.
    pub(crate) fn advance(&mut self, foreseen: f64) -> Motion {
        let (rate, Motion { position, velocity, .. }) = (TAU * self.scale.filter_hz, self.correction);
        // This is a critically damped filter, stepped backwards in time so that it is stable at any cycle.
        let pull = rate * rate * (-self.lead - foreseen - position) * self.cycle_seconds;
        let next = flushed((velocity + pull) / (1.0 + rate * self.cycle_seconds).powi(2));
        self.correction = Motion {
            position: position + next * self.cycle_seconds,
            velocity: next,
            acceleration: (next - velocity) / self.cycle_seconds,
        };
        self.correction
    }
}
