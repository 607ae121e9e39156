//! A spindle whose drive closes a speed loop with limited torque, and its encoder.

use dmac_config::World;
use dmac_drivers::Auxiliaries;

use crate::injection::{Injection, Troubles};

/// The spindle is at speed within this share of what it was told.
const SPEED_TOLERANCE: f64 = 0.02;
/// Friction ends a lag that would otherwise never die out.
const NEGLIGIBLE_RPM: f64 = 1e-3;

#[derive(Debug)]
pub(crate) struct Spindle {
    pub(crate) rpm: f64,
    pub(crate) turns: f64,
    /// The encoder's reading at the first whole turn since the mark was armed.
    pub(crate) mark: Option<f64>,
    wanted_rpm: f64,
    /// The turns that the encoder has seen.
    counted: f64,
    rpm_per_second: f64,
    lag_seconds: f64,
    counts_per_turn: f64,
}

impl Spindle {
    pub(crate) fn new(world: &World) -> Self {
        Self {
            rpm: 0.0,
            turns: 0.0,
            mark: None,
            wanted_rpm: 0.0,
            counted: 0.0,
            rpm_per_second: world.spindle_rpm_per_second,
            lag_seconds: world.spindle_lag_seconds,
            counts_per_turn: world.spindle_counts_per_turn.into(),
        }
    }

    pub(crate) fn is_at_speed(&self) -> bool {
        (self.rpm - self.wanted_rpm).abs() <= SPEED_TOLERANCE * self.wanted_rpm.abs()
    }

    /// The encoder's reading, in turns.
    pub(crate) fn encoder(&self) -> f64 {
        (self.counted * self.counts_per_turn).round() / self.counts_per_turn
    }

    pub(crate) fn advance(&mut self, wanted: &Auxiliaries, gearing: f64, troubles: Troubles, seconds: f64) {
        let (wanted_rpm, whole_turns) = (gearing * wanted.spindle_rpm, self.turns.floor());
        let (before, step) = (self.rpm, self.rpm_per_second * seconds);
        let mut aim = if troubles.has(Injection::SpindleStall) { 0.0 } else { wanted_rpm };
        if self.lag_seconds > 0.0 && (before - aim).abs() > NEGLIGIBLE_RPM {
            aim += (before - aim) * (-seconds / self.lag_seconds).exp();
        }
        (self.rpm, self.wanted_rpm) = (aim.max(before - step).min(before + step), wanted_rpm);
        let turned = (before + self.rpm) * (seconds / 120.0);
        self.turns += turned;
        if !troubles.has(Injection::SpindleEncoderLoss) {
            self.counted += turned;
        }
        let has_passed = self.turns.floor() > whole_turns;
        let passed = has_passed.then(|| self.counted - self.turns.rem_euclid(1.0));
        self.mark = self.mark.or(passed).filter(|_| wanted.arm_spindle_mark);
    }
}
