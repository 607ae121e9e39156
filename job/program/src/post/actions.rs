//! Everything but plain moves: spindle, coolant, signals, dwells and tapping.

use dmac_config::Tapping;
use dmac_protocol::{Action, Coolant, Spindle, Tap};

use super::Post;
use super::printer::{Pace, number};
use crate::format::UNWRITABLE;
use crate::tool_state::ToolState;

const MOST_PECKS: f64 = 10_000.0;

impl Post {
    pub(super) fn write_dwell(&mut self, seconds: f64) {
        let line = match self.printer.is_fanuc() {
            true => format!("G4 X{}", number((seconds * 1e3).ceil() / 1e3)),
            false => format!("G4 P{}", number(seconds)),
        };
        self.printer.command(&line);
    }

    pub(super) fn write_action(&mut self, action: Action, length: f64) -> Result<(), String> {
        let line = match action {
            Action::Spindle(spindle) => {
                self.spindle = spindle;
                self.spindle_block()?
            }
            Action::Coolant(coolant) => {
                // M7 and M8 only switch on.
                let before = std::mem::replace(&mut self.coolant, coolant);
                let stops = before.flood && !coolant.flood || before.mist && !coolant.mist;
                let codes = [
                    (stops || coolant == Coolant::default(), "M9"),
                    (coolant.mist, "M7"),
                    (coolant.flood, "M8"),
                ];
                codes
                    .iter()
                    .filter(|(wanted, _)| *wanted)
                    .map(|&(_, code)| code)
                    .collect::<Vec<_>>()
                    .join("\n")
            }
            Action::ToolChange(tool) => {
                self.write_tool_change(tool, length);
                return Ok(());
            }
            Action::Pause { optional } => String::from(if optional { "M1" } else { "M0" }),
            Action::Output { .. } | Action::AnalogueOutput { .. } | Action::AwaitInput { .. }
                if self.printer.is_fanuc() =>
            {
                return Err("a Fanuc's codes for inputs and outputs are its builder's; \
                            take this out, or write for LinuxCNC"
                    .into());
            }
            Action::Output { index, on } => format!("M{} P{index}", if on { 64 } else { 65 }),
            Action::AwaitInput { index, on, timeout_seconds } => {
                format!("M66 P{index} L{} Q{}", if on { 3 } else { 4 }, number(timeout_seconds.max(1e-6)))
            }
            Action::AnalogueOutput { index, value } => format!("M68 E{index} Q{value:.4}"),
            Action::End => {
                self.retract(length);
                self.printer.end();
                return Ok(());
            }
            _ => return Err(UNWRITABLE.into()),
        };
        self.printer.command(&line);
        Ok(())
    }

    /// Writes a tap. Each peck is a cycle of its own, since the controllers differ in what Q does.
    pub(super) fn write_tap(&mut self, tap: &Tap, start: &ToolState) -> Result<(), String> {
        let stroke =
            self.machine.kinematics.slides_at(self.angles, start.length) * (tap.bottom - start.pose.tip);
        let depth = -stroke.z;
        // A tilted table may miss the tool axis by a share of the angular tolerance.
        let slack = self.printer.resolution().max(depth * self.machine.angular_tolerance.to_radians());
        if depth <= 0.0 || stroke.xy().norm() > slack {
            return Err("a tapping cycle can be written only straight down the spindle; tap along -Z".into());
        }
        let (code, rpm) = match self.spindle {
            Spindle::Clockwise { rpm } if self.speed(rpm) > 0.0 => ("G99 G84", self.speed(rpm)),
            Spindle::CounterClockwise { rpm } if self.speed(rpm) > 0.0 => ("G99 G74", self.speed(rpm)),
            _ => return Err("the spindle is not turning for this tap; start it first".into()),
        };
        let peck = tap.peck.unwrap_or(depth);
        let pecks = (depth / peck - 1e-9).ceil().max(1.0);
        if pecks > MOST_PECKS {
            return Err(format!("the tap has over {MOST_PECKS} pecks; make them deeper"));
        }
        let (feed, is_fanuc) = (rpm * tap.pitch, self.printer.is_fanuc());
        let is_rigid = self.machine.spindle.tapping == Some(Tapping::Rigid);
        self.lead_in(self.on_slides(&start.pose.tip), None, Pace::PerMinute(feed))?;
        let words = self.axes.for_run([false, false, true]);
        let dwell = match tap.dwell_seconds {
            0.0 => String::new(),
            seconds if is_fanuc => format!(" P{}", (seconds * 1e3).ceil()),
            seconds => format!(" P{}", number(seconds)),
        };
        if is_fanuc && !dwell.is_empty() {
            // Only a Fanuc's program has this, so a reader can tell that P is in milliseconds.
            self.write_dwell(0.0);
        }
        for depth in (1..=pecks as u32).map(|count| depth.min(f64::from(count) * peck)) {
            match (is_rigid, is_fanuc) {
                (false, _) => self.printer.plunge(["", code, &dwell], depth, words, Some(feed)),
                (true, false) => self.printer.plunge(
                    ["", "G33.1", &format!(" K{}", number(tap.pitch))],
                    depth,
                    words,
                    None,
                ),
                (true, true) => {
                    self.printer.plunge([&format!("M29 S{rpm}\n"), code, &dwell], depth, words, Some(feed));
                    // The end of rigid tapping leaves the spindle at rest.
                    self.printer.command(&self.spindle_block()?);
                }
            }
        }
        Ok(())
    }

    /// Gives the speed to write. A Fanuc's S is a whole number.
    fn speed(&self, rpm: f64) -> f64 {
        if self.printer.is_fanuc() { rpm.round() } else { rpm }
    }

    fn spindle_block(&self) -> Result<String, String> {
        let speed = |rpm| number(self.speed(rpm)).trim_end_matches('.').to_owned();
        match self.spindle {
            Spindle::Off => Ok("M5".into()),
            Spindle::Clockwise { rpm } => Ok(format!("M3 S{}", speed(rpm))),
            Spindle::CounterClockwise { rpm } => Ok(format!("M4 S{}", speed(rpm))),
            Spindle::Oriented { degrees: 0.0 } if self.printer.is_fanuc() => Ok("M19".into()),
            Spindle::Oriented { .. } if self.printer.is_fanuc() => Err(
                "on this controller, the word for the spindle's angle depends on the machine; orient to 0, or write for LinuxCNC"
                    .into(),
            ),
            // Without a time-out, LinuxCNC would not wait.
            Spindle::Oriented { degrees } => {
                Ok(format!("M19 R{} Q{}", number(degrees), number(self.machine.spindle.timeout_seconds)))
            }
            _ => Err(UNWRITABLE.into()),
        }
    }
}
