//! The shaft between a drive on the bus and the simulated spindle.

use dmac_config::{SpindleDrive, SpindleMark};
use dmac_drivers::DriveFeedback;
use dmac_sim::{Demand, Panel, Reference};

use crate::drive::{Drive, spindle_counts};

/// The drive gives its rated torque when the spindle lags by this share of its speed.
const SLIP: f64 = 0.5;
/// What friction takes of the rated torque.
const FRICTION: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shaft {
    /// The drive's place on the bus.
    pub(crate) device: usize,
    described: SpindleDrive,
    wanted_rpm: f64,
    whole_turns: f64,
}

impl Shaft {
    pub(crate) fn new((device, described): (usize, SpindleDrive)) -> Self {
        Self { device, described, wanted_rpm: 0.0, whole_turns: 0.0 }
    }

    /// Gives the speed that the drive asks of the spindle from `now`, for so many `seconds`.
    pub(crate) fn wanted_rpm(&mut self, drive: &mut Drive, now: i64, seconds: f64) -> f64 {
        let counts_per_second = match drive.demand(now, seconds).demand {
            Demand::Velocity { counts_per_second } => counts_per_second,
            Demand::Follow(reference) => reference.velocity,
            _ => 0.0,
        };
        self.wanted_rpm = 60.0 * counts_per_second / spindle_counts(&self.described);
        self.wanted_rpm
    }

    /// Shows the drive what the last `seconds` have done to the spindle.
    pub(crate) fn show(&mut self, drive: &mut Drive, panel: &Panel, seconds: f64) {
        let (per_turn, turns, rpm) =
            (spindle_counts(&self.described), panel.spindle_turns(), panel.spindle_rpm());
        let before = std::mem::replace(&mut self.whole_turns, turns.floor());
        let mark =
            (before != self.whole_turns).then(|| (before.max(self.whole_turns) * per_turn).round() as i64);
        let lag = (self.wanted_rpm - rpm) / (SLIP * self.wanted_rpm.abs());
        let feedback = DriveFeedback {
            counts: (turns * per_turn).round() as i64,
            torque: Some(if self.wanted_rpm == 0.0 {
                0.0
            } else {
                FRICTION.copysign(rpm) + lag.clamp(-1.0, 1.0)
            }),
            index_counts: mark,
            ..DriveFeedback::default()
        };
        let motion =
            Reference { position: turns * per_turn, velocity: rpm / 60.0 * per_turn, acceleration: 0.0 };
        drive.sense(&feedback, motion, seconds);
        if let Some(counts) = mark.filter(|_| self.described.mark == Some(SpindleMark::Sensor)) {
            drive.probe_edge(true, counts);
        }
    }
}
