use std::fmt::{self, Display};
use std::time::Duration;

use dmac_config::{Length, Machine};
use serde_json::{Value, json};

/// What was measured over one job. It displays as the table that `dmac run` prints.
#[derive(Clone, Debug)]
pub struct Summary {
    machine: Machine,
    figures: dmac_protocol::Summary,
    tool_error_mm: Option<f64>,
}

impl Summary {
    #[doc(hidden)]
    pub fn new(machine: &Machine, figures: dmac_protocol::Summary) -> Self {
        Self { machine: machine.clone(), figures, tool_error_mm: None }
    }

    #[doc(hidden)]
    pub fn with_tool_error(self, tool_error_mm: Option<f64>) -> Self {
        Self { tool_error_mm, ..self }
    }

    /// The tool's greatest true distance from the path, in millimetres, if that was measured.
    pub fn tool_error(&self) -> Option<f64> {
        self.tool_error_mm
    }

    /// The time from the job's first servo cycle to its last, with its holds and dwells.
    pub fn duration(&self) -> Duration {
        Duration::from_micros(
            self.figures.cycles.saturating_sub(1).saturating_mul(self.machine.cycle_us.into()),
        )
    }

    /// Gives the figures of the table, for `--json`.
    #[doc(hidden)]
    pub fn to_json(&self) -> Value {
        let Self { machine, figures, tool_error_mm } = self;
        let joint = |(index, joint): (usize, &dmac_config::Joint)| {
            let [velocity, acceleration, jerk] = figures.limit_use.map(|shares| shares[index]);
            json!({
                "name": joint.name, "velocity": velocity, "acceleration": acceleration, "jerk": jerk,
                "following_error": figures.following_error[index],
            })
        };
        json!({
            "seconds": self.duration().as_secs_f64(), "cycles": figures.cycles, "late_cycles": figures.late_cycles,
            "deviation": figures.deviation_mm, "tool_error": tool_error_mm,
            "axis_deviation": figures.axis_deviation_degrees,
            "planner_fallbacks": figures.planner_fallbacks, "wake_up_ns": figures.wake_up, "servo_work_ns": figures.work,
            "joints": machine.joints.iter().enumerate().map(joint).collect::<Value>(),
        })
    }
}

impl Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { machine, figures, tool_error_mm } = self;
        writeln!(out, "Time               {:.3} s", self.duration().as_secs_f64())?;
        write!(out, "Path deviation     at most {:.4}", machine.units.show(figures.deviation_mm))?;
        if !machine.kinematics.joints_are_xyz() {
            write!(out, " and {:.4} degrees", figures.axis_deviation_degrees)?;
        }
        if let Some(error) = tool_error_mm {
            write!(out, "\nTool error         at most {:.4}", machine.units.show(*error))?;
            if figures.deviation_mm <= machine.tolerance && *error > machine.tolerance {
                write!(
                    out,
                    ", which is over the tolerance; tune the joints, shorten the cycle, or go slower"
                )?;
            }
        }
        writeln!(out, "\nPlanner fallbacks  {}", figures.planner_fallbacks)?;
        writeln!(out, "Late cycles        {} of {}", figures.late_cycles, figures.cycles)?;
        if figures.work.worst > 0 {
            for (label, spread) in [("Wake-up latency", figures.wake_up), ("Servo work", figures.work)] {
                let [median, most, worst] =
                    [spread.median, spread.percentile_99, spread.worst].map(|ns| ns as f64 / 1e3);
                writeln!(
                    out,
                    "{label:19}median {median:.1} us, 99 % within {most:.1} us, worst {worst:.1} us"
                )?;
            }
        }
        let top_speeds = dmac_planner::top_speeds(machine);
        let width = machine.joints.iter().map(|joint| joint.name.chars().count()).fold(5, usize::max);
        write!(out, "\n{:width$}  Velocity  Acceleration     Jerk  Following error", "Joint")?;
        for (index, joint) in machine.joints.iter().enumerate() {
            let [velocity, acceleration, jerk] = figures.limit_use.map(|shares| 100.0 * shares[index]);
            let error = Length::new(figures.following_error[index], machine.unit_of(index));
            let name = &joint.name;
            write!(
                out,
                "\n{name:width$}  {velocity:6.1} %  {acceleration:10.1} %  {jerk:5.1} %  {error:.4}"
            )?;
            if top_speeds[index] < joint.max_velocity {
                let percent = 100.0 * top_speeds[index] / joint.max_velocity;
                let digits = usize::from(percent < 10.0);
                write!(out, "; at this tolerance its modes allow {percent:.digits$} % of its velocity")?;
            }
            if joint.has_cautious_gains {
                write!(out, "; it has cautious gains until `dmac bench tune` has run")?;
            }
        }
        Ok(())
    }
}
