use dmac_config::Machine;
use dmac_geometry::Pose;
use dmac_kinematics::Angles;
use dmac_protocol::{Action, Command, Coolant, Entry, Signals, Source, Spindle};
use dmac_store::Setup;

use crate::tool_state::ToolState;

/// The machine as a job finds it.
#[derive(Clone, Debug)]
pub struct Context {
    /// The tool's pose in machine coordinates, with `tool_length` in force.
    pub pose: Pose,
    /// The rotary joints, which a pose leaves open.
    pub angles: Angles,
    pub tool_length: f64,
    /// The tool in the spindle, or 0.
    pub tool: u32,
    /// Whether nobody has said which tool is in the spindle, since it may have changed.
    pub tool_is_unknown: bool,
    pub setup: Setup,
    /// Whether an offset, a tool or a reference place that was never given counts as zero, or is an error.
    pub assume_zero: bool,
    /// Whether real material is at stake, so a unit that the job leaves open is an error.
    pub is_strict: bool,
    /// Whether the moves are written to a file, and so are cut as they are resolved here.
    pub is_exported: bool,
    /// Whether they are written to a file at all, so that no macro runs and no machine answers.
    pub is_written: bool,
    pub spindle_duty: SpindleDuty,
    pub spindle: Spindle,
    /// The coolant that is on. Only a typed command looks at this: a job file starts afresh.
    pub coolant: Coolant,
    /// The inputs and outputs, which a check takes to stay as they are.
    pub signals: Signals,
    /// Whether macros go on as in a check, since a simulation has nothing that would answer them.
    pub pretends_signals: bool,
}

/// What a job owes the spindle before it feeds. A typed command owes it nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpindleDuty {
    /// The operator switches the spindle.
    None,
    /// Spindle and coolant stay off, whatever the job says.
    DryRun,
    /// The spindle must turn, unless the job never starts it.
    IfEverStarted,
    Always,
}

impl Context {
    /// Makes a context at `pose`, with an empty spindle that is switched by hand and every offset zero.
    pub fn at(pose: Pose) -> Self {
        Self {
            pose,
            angles: [0.0; 2],
            tool_length: 0.0,
            tool: 0,
            tool_is_unknown: false,
            setup: Setup::default(),
            assume_zero: true,
            is_strict: false,
            is_exported: false,
            is_written: false,
            spindle_duty: SpindleDuty::None,
            spindle: Spindle::Off,
            coolant: Coolant::default(),
            signals: Signals::default(),
            pretends_signals: false,
        }
    }

    /// Gives the entries that put `length` in force and switch off for a dry run, where that is not so yet, and
    /// steps past them.
    pub(crate) fn prepare(&mut self, length: f64) -> Vec<Entry> {
        let mut commands = Vec::new();
        let before = std::mem::replace(&mut self.tool_length, length);
        if before != length {
            self.pose = self.pose.raised(before - length);
            commands.push(Command::ToolLength(length));
        }
        if self.spindle_duty == SpindleDuty::DryRun {
            if std::mem::take(&mut self.spindle) != Spindle::Off {
                commands.push(Command::Act(Action::Spindle(Spindle::Off)));
            }
            if std::mem::take(&mut self.coolant) != Coolant::default() {
                commands.push(Command::Act(Action::Coolant(Coolant::default())));
            }
        }
        commands.into_iter().map(|command| Entry { source: Source::Unknown, command }).collect()
    }

    /// Gives the length that a job starts with: the loaded tool's, as the table has it now.
    pub(crate) fn listed_length(&self, machine: &Machine) -> f64 {
        self.setup.length_of(machine, self.tool).unwrap_or(0.0)
    }

    pub(crate) fn tool_state(&self) -> ToolState {
        ToolState { pose: self.pose, length: self.tool_length, angles: Some(self.angles) }
    }
}
