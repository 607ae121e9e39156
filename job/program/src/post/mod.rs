//! Entries to G-code for another controller. `docs/parts/posting.md` says what is written.
//!
//! `moves` makes blocks of a move, by way of `pieces`, `spline` or `turning`. `runs` gives each the words
//! that `axes` allows, and `printer` spells it.

mod actions;
mod axes;
mod comments;
mod moves;
mod pieces;
mod printer;
mod reach;
mod runs;
mod spline;
mod tools;
mod turning;

use std::str::FromStr;

use dmac_config::{Dialect, Machine};
use dmac_kinematics::Angles;
use dmac_planner::Checker;
use dmac_protocol::{Command, Coolant, Entry, PathMode, Source, Spindle};
use dmac_store::{Setup, WorkOffset};

use self::axes::Axes;
use self::printer::Printer;
use crate::coordinates::Anchor;
use crate::format::UNWRITABLE;
use crate::tool_state::ToolState;
use crate::{Context, Note};

/// The least tolerance, which is the planner's own floor.
const LEAST_TOLERANCE_MM: f64 = 1e-4;

/// What G-code makes of a curve that is no arc in a main plane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Splines {
    #[default]
    Lines,
    /// Arcs and helices wherever one reaches further than a line.
    Arcs,
    /// Fanuc's G06.2.
    Nurbs,
}

impl FromStr for Splines {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.to_ascii_lowercase().as_str() {
            "lines" => Ok(Self::Lines),
            "arcs" => Ok(Self::Arcs),
            "g06.2" | "g6.2" => Ok(Self::Nurbs),
            _ => Err(format!("{name:?} is no way to write a spline; use lines, arcs or g06.2")),
        }
    }
}

pub(crate) struct Post {
    machine: Machine,
    /// The setup as the job finds it. What the job changes arrives in its moves.
    setup: Setup,
    splines: Splines,
    printer: Printer,
    axes: Axes,
    /// The work offset of the last move.
    offset: Option<WorkOffset>,
    path_mode: PathMode,
    tool: Option<u32>,
    spindle: Spindle,
    coolant: Coolant,
    /// The rotary joints' angles, before rounding.
    angles: Angles,
    /// Whether the text has put the rotary joints at `angles`.
    angles_are_stated: bool,
    /// Says which way the planner turns a table, where there is a choice.
    planner: Option<Box<Checker>>,
    /// Whether a rapid that goes nowhere is held back, since it may be the first half of a G28.
    has_idle_rapid: bool,
    /// Whether the job's first tool or length is still to come.
    awaits_tool: bool,
    /// The height that the job had given before, if the text has gone to the top and not named Z since.
    lifted_from: Option<Option<f64>>,
    /// Whether the last move was a rapid, and so ended in the air.
    was_rapid: bool,
    /// Whether the job has itself sent Z to a place on the machine. A tool path in machine coordinates does not count.
    is_parked: bool,
    /// Whether the present entry comes from a line of G-code or APT, and not from a tool path.
    is_from_line: bool,
}

impl Post {
    pub(crate) fn new(
        machine: &Machine,
        context: &Context,
        splines: Splines,
        equips_first: bool,
    ) -> Result<Self, String> {
        if machine.kinematics.legs().is_some() {
            return Err("G-code has no words for a hexapod's legs; write a tool path (.json)".into());
        }
        let dialect = match (machine.gcode.dialect, splines) {
            (Some(Dialect::LinuxCnc), Splines::Nurbs) => {
                return Err("LinuxCNC has no G06.2; choose lines or arcs, or the Fanuc dialect".into());
            }
            (None, Splines::Nurbs) => Dialect::Fanuc,
            (dialect, _) => dialect.unwrap_or(Dialect::LinuxCnc),
        };
        let Context { pose, angles, tool_length, .. } = *context;
        let kinematics = &machine.kinematics;
        let joints = kinematics.with_angles(&pose.tip, tool_length, &turning::joints_with(angles));
        let planner = joints.filter(|_| kinematics.is_rotary(3));
        let mut post = Self {
            machine: machine.clone(),
            setup: context.setup.clone(),
            splines,
            printer: Printer::new(machine, dialect, context),
            axes: Axes::default(),
            offset: None,
            path_mode: PathMode::Blend,
            tool: Some(context.tool).filter(|&tool| tool != 0),
            spindle: Spindle::Off,
            coolant: Coolant::default(),
            angles,
            angles_are_stated: false,
            planner: planner.map(|joints| Box::new(Checker::new(machine, &joints, tool_length))),
            has_idle_rapid: false,
            awaits_tool: equips_first,
            lifted_from: None,
            was_rapid: false,
            is_parked: false,
            is_from_line: false,
        };
        if !equips_first {
            post.apply_loaded_length(tool_length);
        }
        post.set_path_mode(PathMode::Blend);
        Ok(post)
    }

    /// Appends a checked entry, which begins with the tool at `start`. Without a note, it is taken to give
    /// every axis in the active offset.
    pub(crate) fn encode(
        &mut self,
        entry: &Entry,
        note: Option<&Note>,
        start: &ToolState,
        text: &mut String,
    ) -> Result<(), String> {
        let offset = Some(self.setup.active_offset());
        let plain = Note { offset, anchors: [Anchor::Work; 3], ..Note::default() };
        let note = note.unwrap_or(&plain);
        if std::mem::take(&mut self.has_idle_rapid) && note.reference.is_none() {
            self.restate_axes(start);
        }
        for remark in &note.remarks {
            comments::lines(remark, self.printer.is_fanuc()).iter().for_each(|line| self.printer.line(line));
        }
        self.follow_planner(entry)?;
        if entry.command.is_motion() {
            self.select(note.offset)?;
        }
        self.axes.follow(note);
        self.is_from_line = matches!(entry.source, Source::Line(_));
        if entry.command.is_motion() {
            if note.anchors[2] == Anchor::Work {
                self.expect_length()?;
            }
            let is_rapid = entry.command.is_rapid();
            if !is_rapid {
                self.come_down(self.on_slides(&start.pose.tip).z, note.anchors[2])?;
            }
            self.is_parked = is_rapid && note.anchors[2] == Anchor::Machine;
            self.was_rapid = is_rapid;
        }
        match entry.command {
            Command::Move(ref step) => self.write_move(step, note, start)?,
            Command::JointMove(ref step) => self.write_joint_move(step, note, start)?,
            Command::Tap(ref tap) => self.write_tap(tap, start)?,
            Command::PathMode(mode) => self.set_path_mode(mode),
            Command::Dwell { seconds } => self.write_dwell(seconds),
            Command::ToolLength(length) => self.write_tool_length(length, start.length, note.length_of)?,
            Command::Act(action) => self.write_action(action, start.length)?,
            _ => return Err(UNWRITABLE.into()),
        }
        self.printer.drain_into(text);
        Ok(())
    }

    fn follow_planner(&mut self, entry: &Entry) -> Result<(), String> {
        use Command::{JointMove, Move, ToolLength};
        if let Some(planner) = &mut self.planner
            && matches!(entry.command, Move(_) | JointMove(_) | ToolLength(_) | Command::PathMode(_))
        {
            planner.check(entry.clone()).map_err(|refusal| refusal.to_string())?;
        }
        Ok(())
    }

    fn select(&mut self, offset: Option<WorkOffset>) -> Result<(), String> {
        let Some(new) = offset.filter(|_| offset != self.offset) else { return Ok(()) };
        let (name, origin) = (new.to_string(), self.setup.origin(new));
        if self.printer.is_fanuc() && name.contains('.') {
            return Err(format!("a Fanuc has no {name}; use one of G54 to G59"));
        }
        let shift = self.printer.select(&name, origin);
        (0..3).for_each(|axis| self.axes.shift(axis, shift[axis]));
        (self.offset, self.lifted_from) = (offset, self.lifted_from.map(|_| None));
        Ok(())
    }

    fn set_path_mode(&mut self, mode: PathMode) {
        self.path_mode = mode;
        self.printer.round_for(self.tolerance());
    }

    fn tolerance(&self) -> f64 {
        match self.path_mode {
            PathMode::BlendWithin(tolerance) => tolerance,
            _ => self.machine.tolerance,
        }
        .max(LEAST_TOLERANCE_MM)
    }
}
