//! What every reader writes into.

mod heights;
mod notes;
mod setup;
mod spindle;
mod stroke;
mod tools;
mod touches;

use std::collections::{BTreeMap, HashSet, VecDeque};

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::Angles;
use dmac_planner::Checker;
use dmac_protocol::{Action, Command, Coolant, Entry, PathMode, Source, Spindle};

use self::heights::Heights;
pub use self::spindle::UNSPUN;
use self::spindle::{Turning, dried};
pub(crate) use self::tools::LengthBasis;
use self::tools::LengthFault;
use crate::Context;
use crate::compensation::{Compensation, Compensator};
use crate::coordinates::{Anchor, Coordinates, loosen_for_first_length};
use crate::measurement::Measurement;
use crate::note::{Note, Noted};
use crate::tool_state::ToolState;

const MAX_WARNINGS: usize = 100;

/// Collects the entries and warnings of one step of a reader, and follows the tool through them.
pub(crate) struct Output {
    machine: Machine,
    start: ToolState,
    tool: ToolState,
    pub(crate) first_tool: u32,
    has_changed_tool: bool,
    loaded_tool: u32,
    tool_is_unknown: bool,
    length_is_given: bool,
    length_basis: LengthBasis,
    /// What is wrong with the length, and the setup's revision that it was found in. `None` if it must be found again.
    length_fault: Option<(u64, Option<LengthFault>)>,
    /// Whether no length has been applied since the tool was changed.
    length_is_left_over: bool,
    /// The tool that a program with no M6 has selected.
    pub(crate) meant_tool: Option<u32>,
    is_typed: bool,
    heights: Heights,
    turning: Turning,
    /// The direction of the last move, if it probed.
    probed_along: Option<Vec3>,
    is_unguarded: bool,
    /// The error that was returned last, if it belongs to an earlier step.
    pub(crate) blamed: Option<(Source, String)>,
    /// The source of the last move, or of the last line that has set an offset or a tool.
    pub(crate) last_move: Option<Source>,
    /// Whether a tool or a length comes before the first feed, once a reading has shown it.
    pub(crate) equips_first: Option<bool>,
    pub(crate) assume_zero: bool,
    pub(crate) is_strict: bool,
    pub(crate) is_exported: bool,
    pub(crate) coordinates: Coordinates,
    pub(crate) measurements: Vec<Measurement>,
    /// The diameters that the moves were made for, by the tools' numbers. 0 is the one in the spindle at the start.
    pub(crate) diameters: BTreeMap<u32, f64>,
    source: Source,
    entries: VecDeque<Noted>,
    pub(crate) keeps_notes: bool,
    keeps_remarks: bool,
    remark_bytes: usize,
    /// What has been said so far of the next entry.
    pub(crate) next_note: Note,
    /// Holds entries back, from the start of cutter compensation to the move that leaves it.
    compensator: Option<Box<Compensator>>,
    /// Finds the angles that the planner will choose for a tool axis.
    shadow: Option<Box<Checker>>,
    /// The spindle and the coolant that were last sent, or `None` while the machine's state is unknown.
    spindle: Option<Spindle>,
    coolant: Option<Coolant>,
    /// Whether a lone probing move must touch, while one is under way.
    search: Option<bool>,
    /// Where the last lone probing move ended, and whether it touched.
    pub(crate) touch: Option<(Vec3, bool)>,
    line: u32,
    /// The line to start at, and how often the G-code has come to it.
    pub(crate) wanted_line: Option<u32>,
    pub(crate) visits: u64,
    entries_made: u64,
    ended: bool,
    warnings: Vec<String>,
    warned: HashSet<String>,
}

impl Output {
    pub(crate) fn new(machine: &Machine, context: &Context) -> Self {
        Self {
            machine: machine.clone(),
            start: context.tool_state(),
            tool: context.tool_state(),
            first_tool: context.tool,
            has_changed_tool: false,
            loaded_tool: context.tool,
            tool_is_unknown: context.tool_is_unknown,
            length_is_given: false,
            length_basis: LengthBasis::Table(context.tool),
            length_fault: None,
            length_is_left_over: false,
            meant_tool: None,
            is_typed: false,
            heights: Heights::default(),
            turning: Turning::new(context.spindle_duty, context.spindle),
            probed_along: None,
            is_unguarded: false,
            blamed: None,
            last_move: None,
            equips_first: None,
            is_strict: context.is_strict,
            is_exported: context.is_exported,
            assume_zero: context.assume_zero,
            coordinates: Coordinates::new(context.setup.clone()),
            measurements: Vec::new(),
            diameters: BTreeMap::new(),
            source: Source::Unknown,
            entries: VecDeque::new(),
            keeps_notes: false,
            keeps_remarks: false,
            remark_bytes: 0,
            next_note: Note::default(),
            compensator: None,
            shadow: None,
            spindle: None,
            coolant: None,
            search: None,
            touch: None,
            line: 0,
            wanted_line: None,
            visits: 0,
            entries_made: 0,
            ended: false,
            warnings: Vec::new(),
            warned: HashSet::new(),
        }
    }

    pub(crate) fn restart(&mut self, context: &Context) {
        let fresh = Self::new(&self.machine, context);
        let earlier = std::mem::replace(self, fresh);
        self.warned = earlier.warned;
        self.diameters = earlier.diameters;
        self.keeps_remarks = earlier.keeps_remarks;
        self.keeps_notes = earlier.keeps_notes;
        self.equips_first = earlier.equips_first;
        self.coordinates.tie = earlier.coordinates.tie;
        self.coordinates.sets_origin = earlier.coordinates.sets_origin;
    }

    pub(crate) fn begin_at(&mut self, tool: ToolState) {
        (self.start, self.tool) = (tool, tool);
    }

    pub(crate) fn start(&self) -> ToolState {
        self.start
    }

    /// Offsets the moves from here on, or no longer. [`pose`](Self::pose) stays the programmed one.
    pub(crate) fn compensate(&mut self, compensation: Option<Compensation>) -> Result<(), String> {
        let compensation = compensation.filter(|compensation| compensation.radius != 0.0);
        if compensation.is_some() && self.compensator.is_none() {
            self.compensator = Some(Box::default());
        }
        let Some(compensator) = &mut self.compensator else { return Ok(()) };
        compensator.switch(compensation)?;
        self.entries.extend(compensator.ready.drain(..));
        Ok(())
    }

    /// Keeps the [angles](Self::angles) known from here on, even where a tool axis turns the table.
    pub(crate) fn follow_angles(&mut self, path_mode: PathMode) -> Result<(), String> {
        let (None, Some([first, second])) = (&self.shadow, self.tool.angles) else { return Ok(()) };
        let (ToolState { pose, length, .. }, angles) = (self.tool, [0.0, 0.0, 0.0, first, second, 0.0]);
        if let Some(joints) = self.machine.kinematics.with_angles(&pose.tip, length, &angles) {
            let mut shadow = Checker::new(&self.machine, &joints, length);
            let entry = Entry { source: self.source, command: Command::PathMode(path_mode) };
            shadow.check(entry).map_err(|refusal| refusal.to_string())?;
            self.shadow = Some(Box::new(shadow));
        }
        Ok(())
    }

    pub(crate) fn angles(&self) -> Result<Angles, String> {
        self.tool
            .angles
            .ok_or_else(|| "it is not known how the table stands; run the job from its start".into())
    }

    pub(crate) fn is_compensating(&self) -> bool {
        self.compensator.as_ref().is_some_and(|compensator| compensator.is_on())
    }

    pub(crate) fn entries_made(&self) -> u64 {
        self.entries_made
    }

    pub(crate) fn source(&self) -> Source {
        self.source
    }

    /// Refuses a file with no end code, if `open_line`, which has no line end either, moves or sets something.
    pub(crate) fn expect_whole(&self, open_line: Option<u32>, end_code: &str) -> Result<(), String> {
        if open_line.is_some_and(|line| self.last_move.and_then(Source::line) == Some(line)) {
            return Err(format!(
                "the file ends in the middle of this line, with no line end and no {end_code}, so it has been cut off; \
                 copy it again, or end it if it is whole"
            ));
        }
        Ok(())
    }

    pub(crate) fn loaded_tool(&self) -> u32 {
        self.loaded_tool
    }

    pub(crate) fn machine(&self) -> &Machine {
        &self.machine
    }

    pub(crate) fn pose(&self) -> Pose {
        self.tool.pose
    }

    pub(crate) fn tool_length(&self) -> f64 {
        self.tool.length
    }

    pub(crate) fn set_source(&mut self, source: Source) {
        self.source = source;
    }

    pub(crate) fn push(&mut self, command: Command) -> Result<(), String> {
        if let (Command::Tap(tap), true) = (&command, self.turning.is_dry()) {
            return self.push_dry_tap(*tap);
        }
        let (before, from) = (self.tool, self.tool.pose.tip);
        self.tool.follow(&command, &self.machine.kinematics)?;
        if let Some(stroke) = self.stroke(&command, &before) {
            self.guard_length(&stroke)?;
            self.guard_spindle(&stroke)?;
            self.last_move = Some(self.source);
            self.equips_first = self.equips_first.or((!stroke.is_rapid).then_some(false));
        } else if matches!(command, Command::ToolLength(_) | Command::Act(Action::ToolChange(_)))
            && self.next_note.length_of != Some(0)
        {
            self.equips_first.get_or_insert(true);
        }
        match command {
            Command::Act(action) => self.follow_action(action)?,
            Command::ToolLength(_) if !self.length_is_given => {
                self.length_is_given = true;
                loosen_for_first_length(&mut self.coordinates.anchors);
            }
            _ => {}
        }
        if let Some(shadow) = self.shadow.as_mut().filter(|_| !matches!(command, Command::Tap(_))) {
            shadow
                .check(Entry { source: self.source, command: command.clone() })
                .map_err(|refusal| refusal.to_string())?;
            self.tool.angles = Some(self.machine.kinematics.angles(&shadow.joints()));
        }
        let command = if self.turning.is_dry() { dried(command) } else { command };
        let (source, note) = (self.source, self.note());
        let Some(compensator) = &mut self.compensator else {
            self.entries.push_back(Noted { entry: Entry { source, command }, note });
            return Ok(());
        };
        compensator.push(from, Noted { entry: Entry { source, command }, note })?;
        self.entries.extend(compensator.ready.drain(..));
        self.compensator.take_if(|compensator| compensator.is_over());
        Ok(())
    }

    /// Adds a move that needs neither a turning spindle nor a known length, such as a probing cycle's.
    pub(crate) fn push_unguarded(&mut self, command: Command) -> Result<(), String> {
        self.is_unguarded = true;
        let pushed = self.push(command);
        self.is_unguarded = false;
        pushed
    }

    fn follow_action(&mut self, action: Action) -> Result<(), String> {
        match action {
            Action::Spindle(spindle) => self.note_spindle(spindle)?,
            Action::ToolChange(number) => {
                self.note_tool_change(number)?;
                self.has_changed_tool = true;
                self.settle_probing_feeds()?;
                self.turning.stop();
                self.spindle = None;
            }
            Action::Pause { .. } => self.spindle = None,
            _ => {}
        }
        Ok(())
    }

    /// Marks an error as belonging to an earlier entry.
    fn blame(&mut self, source: Source, message: String) -> String {
        self.blamed = Some((source, message.clone()));
        message
    }

    /// Puts entries at the front, to lead to the state which the next one expects.
    pub(crate) fn put_first(&mut self, entries: &[Entry]) {
        let note = Note { anchors: [Anchor::Machine; 3], ..Note::default() };
        for entry in entries.iter().rev() {
            self.entries.push_front(Noted { entry: entry.clone(), note: Some(Box::new(note.clone())) });
        }
    }

    pub(crate) fn end(&mut self) -> Result<(), String> {
        self.settle_low_move()?;
        self.settle_probing_feeds()?;
        self.compensate(None)?;
        let end = Noted {
            entry: Entry { source: self.source, command: Command::Act(Action::End) },
            note: self.note(),
        };
        self.entries.push_back(end);
        self.ended = true;
        Ok(())
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.ended
    }

    /// Adds a warning, unless the same one has been given.
    pub(crate) fn warn(&mut self, message: impl Into<String>) {
        let message = message.into();
        if self.warned.len() <= MAX_WARNINGS && self.warned.insert(message.clone()) {
            let over = self.warned.len() > MAX_WARNINGS;
            self.warnings.push(if over { "further warnings are not shown".into() } else { message });
        }
    }

    pub(crate) fn has_warnings(&self) -> bool {
        !self.warnings.is_empty()
    }

    pub(crate) fn take_warnings(&mut self) -> impl Iterator<Item = String> {
        self.warnings.drain(..)
    }

    pub(crate) fn pop(&mut self) -> Option<Noted> {
        self.entries.pop_front()
    }
}
