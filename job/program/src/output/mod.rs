//! What every reader writes into.

mod angles;
mod calls;
mod changer;
mod heights;
mod notes;
mod questions;
mod setup;
mod spindle;
mod stroke;
mod tools;
mod touches;

use std::collections::{BTreeMap, HashSet, VecDeque};

use dmac_config::{Machine, bit};
use dmac_geometry::{Pose, Vec3};
use dmac_protocol::{Action, Command, Coolant, Entry, PathMode, Source, Spindle};

use self::angles::Winding;
pub(crate) use self::calls::Call;
use self::calls::Outer;
use self::changer::Changing;
pub(crate) use self::changer::NewLength;
use self::heights::Heights;
use self::questions::Questions;
pub use self::questions::{Due, Errand};
pub(crate) use self::questions::{Question, Sought};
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
    pub(crate) is_written: bool,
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
    pub(crate) winding: Winding,
    pub(crate) path_mode: PathMode,
    /// The spindle and the coolant that were last sent, or `None` while the machine's state is unknown.
    spindle: Option<Spindle>,
    coolant: Option<Coolant>,
    flowing: Coolant,
    pub(crate) questions: Questions,
    pub(crate) calls: VecDeque<Call>,
    /// One for each macro that is running, the innermost last.
    outers: Vec<Outer>,
    /// The macro that must run before the job ends.
    pub(crate) last_macro: Option<String>,
    pub(crate) changing: Option<Changing>,
    prepared: Option<u32>,
    /// Whether a probing cycle is under way.
    pub(crate) is_measuring: bool,
    /// Whether this part of the job is skipped, so that it changes no tool and hears nothing from the machine.
    pub(crate) is_rehearsing: bool,
    pretends_signals: bool,
    /// Whether a lone probing move must touch, while one is under way.
    search: Option<bool>,
    /// Where the last lone probing move ended, and whether it touched.
    pub(crate) touch: Option<(Vec3, bool)>,
    /// Whether no machine has given the last result, so that it was made up for the check.
    pub(crate) is_guess: bool,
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
        let mut output = Self {
            flowing: context.coolant,
            questions: Questions::new(context.signals),
            calls: VecDeque::new(),
            outers: Vec::new(),
            last_macro: None,
            changing: None,
            prepared: None,
            is_measuring: false,
            is_rehearsing: false,
            pretends_signals: context.pretends_signals,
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
            is_written: context.is_written || context.is_exported,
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
            winding: Winding::default(),
            path_mode: PathMode::default(),
            spindle: None,
            coolant: None,
            search: None,
            touch: None,
            is_guess: false,
            line: 0,
            wanted_line: None,
            visits: 0,
            entries_made: 0,
            ended: false,
            warnings: Vec::new(),
            warned: HashSet::new(),
        };
        // A change that was stopped before it began, or after it ended, has left its record behind.
        if context.setup.exchange().is_some() && !context.tool_is_unknown {
            output.tool_is_unknown = output.settle_pockets().is_err();
        }
        // A macro's moves are made on the slides, which takes the angles.
        output.winding.is_followed =
            machine.kinematics.is_rotary(3) && machine.macro_names().next().is_some();
        output
    }

    pub(crate) fn restart(&mut self, context: &Context) {
        let fresh = Self::new(&self.machine, context);
        let earlier = std::mem::replace(self, fresh);
        self.warned = earlier.warned;
        self.winding = earlier.winding.again(self.winding.is_followed);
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

    /// Gives the machine as the entries so far leave it. The rest is as in `first`.
    pub(crate) fn context(&self, first: &Context) -> Context {
        Context {
            pose: self.tool.pose,
            angles: self.tool.angles.unwrap_or(first.angles),
            tool_length: self.tool.length,
            tool: self.loaded_tool,
            tool_is_unknown: self.tool_is_unknown,
            setup: self.coordinates.setup().clone(),
            ..first.clone()
        }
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
        if self.changing.is_some() {
            self.begin_change_for(&command)?;
        }
        if self.winding.is_followed && self.unwind_for(&command)? {
            return Ok(());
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
            Command::PathMode(mode) => self.path_mode = mode,
            Command::ToolLength(_) if !self.length_is_given => {
                self.length_is_given = true;
                loosen_for_first_length(&mut self.coordinates.anchors);
            }
            _ => {}
        }
        if self.winding.is_followed {
            self.follow_angles(&command, &before)?;
        }
        // A changer needs its spindle, even in a dry run.
        let is_needed = self.changing.is_some() && matches!(command, Command::Act(Action::Spindle(_)));
        let mut command = if self.turning.is_dry() && !is_needed { dried(command) } else { command };
        if self.is_in_macro() {
            self.note_height();
            command = if self.is_pretending() { Self::pretended(command) } else { command };
        }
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
        let was_unguarded = std::mem::replace(&mut self.is_unguarded, true);
        let pushed = self.push(command);
        self.is_unguarded = was_unguarded;
        pushed
    }

    fn follow_action(&mut self, action: Action) -> Result<(), String> {
        self.questions.follow(action);
        match action {
            Action::Spindle(spindle) => self.note_spindle(spindle)?,
            Action::Coolant(coolant) => self.flowing = coolant,
            Action::Output { index, .. } if self.machine.automatic_outputs() & bit(index) != 0 => {
                return Err("the controller switches this output by itself; choose another".into());
            }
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
        if let Some(name) = self.last_macro.take() {
            self.calls.extend([Call::Event(name), Call::End]);
            return Ok(());
        }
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
