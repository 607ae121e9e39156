//! Turns the spindle to an angle, and holds it there.

use dmac_config::Machine;
use dmac_drivers::Inputs;

/// The speed at which the mark is sought. It is always sought clockwise, so that a sensor gives the same edge.
const SEEKING_RPM: f64 = 60.0;
/// The at-speed signal has taken up the seeking speed after this long.
const ANSWER_SECONDS: f64 = 0.05;
/// The position loop's gain per second, unless the cycle or the spindle's ramp asks for less.
const GAIN: f64 = 10.0;
/// The spindle is oriented once it has been this near for so long.
const TOLERANCE_DEGREES: f64 = 0.5;
const SETTLING_SECONDS: f64 = 0.1;

/// One orientation. The mark is found anew each time, since a belt may have slipped.
#[derive(Clone, Copy, Debug)]
pub(super) struct Orientation {
    /// The turns from the mark to the angle.
    past_mark: f64,
    gain: f64,
    cycle_seconds: f64,
    phase: Phase,
    /// For how long the spindle has been slowing down, or near its target.
    seconds: f64,
    pub(super) rpm: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Slowing,
    Seeking,
    /// The spindle goes to these turns of its encoder.
    Aiming(f64),
}

impl Orientation {
    /// Gives an orientation to 0 degrees, or `None` if the machine's spindle cannot be oriented.
    pub(super) fn of(machine: &Machine) -> Option<Self> {
        let (spindle, cycle_seconds) = (&machine.spindle, machine.cycle_seconds());
        Some(Self {
            past_mark: -spindle.mark_angle? / 360.0,
            gain: GAIN.min(0.05 / cycle_seconds).min(0.5 * spindle.rpm_per_second / SEEKING_RPM),
            cycle_seconds,
            phase: Phase::Slowing,
            seconds: 0.0,
            rpm: SEEKING_RPM,
        })
    }

    #[must_use]
    pub(super) fn turned_by(self, degrees: f64) -> Self {
        Self { past_mark: self.past_mark + degrees / 360.0, ..self }
    }

    pub(super) fn seeks_mark(&self) -> bool {
        self.phase == Phase::Seeking
    }

    /// Runs one cycle, and says whether the spindle stands at its angle.
    pub(super) fn advance(&mut self, inputs: &Inputs) -> bool {
        self.seconds += self.cycle_seconds;
        match (self.phase, inputs.spindle_turns, inputs.spindle_mark) {
            (Phase::Slowing, ..) if self.seconds > ANSWER_SECONDS && inputs.spindle_at_speed => {
                self.phase = Phase::Seeking
            }
            (Phase::Seeking, Some(turns), Some(mark)) => {
                let nearest = turns + SEEKING_RPM / 60.0 / self.gain;
                self.phase = Phase::Aiming(nearest + (mark + self.past_mark - nearest).rem_euclid(1.0));
            }
            (Phase::Aiming(target), Some(turns), _) => {
                self.rpm = (60.0 * self.gain * (target - turns)).clamp(-SEEKING_RPM, SEEKING_RPM);
                if 360.0 * (target - turns).abs() > TOLERANCE_DEGREES {
                    self.seconds = 0.0;
                }
                return self.seconds > SETTLING_SECONDS;
            }
            _ => {}
        }
        false
    }
}
