//! Starting a job in its middle, and finding it again after a crash.

use dmac_config::Machine;
use dmac_geometry::{MAX_GAP_DEGREES, Pose};
use dmac_protocol::{Action, Command, Entry, Source};
use dmac_store::{Change, LastJob};
use dmac_text::Diagnostic;

use super::{Job, Text};
use crate::Context;
use crate::format::Format;
use crate::output::NewLength;
use crate::restart::{Clearance, Place, Rehearsal, Restart, approach};
use crate::tool_state::{ToolState, is_tilted};

impl Job {
    /// Opens the last job again with `open`, to start with the move that it had reached.
    pub fn resume(
        last: &LastJob,
        machine: &Machine,
        mut context: Context,
        open: impl FnOnce(&Machine, Context) -> Result<Self, Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let refusal = |message: &str| Diagnostic::in_file(&last.path, message);
        if last.is_stale {
            return Err(refusal(
                "a save has failed since this job was recorded, so it may have come further, or another may have run; \
                 see where the work stands, and run the right job from there",
            ));
        }
        if last.finished {
            return Err(refusal("the last job ran to its end, so there is nothing to resume; run it again"));
        }
        let place =
            Place::of(last.reached).ok_or_else(|| refusal("the last job had not begun; run it again"))?;
        context.setup.apply(Change::ActiveOffset(last.work_offset));
        let mut machine = machine.clone();
        (machine.gcode.dialect, machine.gcode.block_delete) = (last.dialect, last.block_delete);
        let mut job = open(&machine, context)?;
        let changed = |what: &str| {
            refusal(&format!(
                "{what} has changed since it was stopped at {place}; find that place in it, and run from there"
            ))
        };
        if job.record().is_none_or(|record| last.digest.split(' ').next() != Some(&record.digest)) {
            return Err(match job.text {
                Text::Script(_) => refusal(&format!(
                    "the job or its model has changed since it was stopped at {place}; run it from an operation's line"
                )),
                _ => changed("the file"),
            });
        }
        // Only a reading shows which subprograms there are.
        job.start_at(place)?;
        if job.record().is_none_or(|record| record.digest != last.digest) {
            return Err(changed("a subprogram of the file"));
        }
        let other = last.tool.filter(|&tool| tool != job.context.tool);
        if let Some(tool) =
            other.filter(|_| job.restart.as_ref().is_some_and(|it| it.rehearsal.tool_number.is_none()))
        {
            return Err(refusal(&format!(
                "the job was cutting with tool {tool}, and tool {} is loaded now; load that one again, \
                 or run the job from {place} if this one is to take its place",
                job.context.tool
            )));
        }
        if job.restart.as_ref().is_some_and(|restart| restart.taps_there) {
            return Err(refusal(&format!(
                "resuming at {place} could tap a hole a second time, and cross its thread; \
                 see which holes are done, and start from a line after them"
            )));
        }
        Ok(job)
    }

    /// Gives what to store as this job begins, to [resume](Self::resume) it, or `None` if it is no file.
    pub fn record(&self) -> Option<LastJob> {
        let digest = match &self.text {
            Text::File { snapshot, library, .. } => {
                library.subprograms().into_values().fold(snapshot.digest(), |all, digest| all + " " + &digest)
            }
            Text::Script(script) => script.digest.clone(),
            _ => return None,
        };
        Some(LastJob {
            path: std::path::absolute(&self.path).unwrap_or_else(|_| self.path.clone()),
            digest,
            work_offset: self.context.setup.active_offset(),
            dialect: self.machine().gcode.dialect,
            block_delete: self.machine().gcode.block_delete,
            reached: self.restart.as_ref().map_or(Source::Unknown, |restart| restart.source),
            finished: false,
            is_stale: false,
            tool: Some(self.context.tool).filter(|&tool| tool != 0 && !self.context.tool_is_unknown),
        })
    }

    /// Makes the job begin at `place`, now and after every [`rewind`](Self::rewind). Its first entries are then
    /// the way there, with tool, outputs, spindle and coolant as the skipped part would have left them.
    /// After an error the job gives no entries.
    pub fn start_at(&mut self, place: Place) -> Result<(), Diagnostic> {
        let mut restart = self.plan_restart(place);
        if restart.is_err() && self.has_overtravelled() && self.choose_angles(true)? {
            restart = self.plan_restart(place);
        }
        self.failed = restart.is_err();
        self.restart = Some(restart?);
        self.read_again(true);
        self.output.put_first(&self.lead);
        Ok(())
    }

    fn plan_restart(&mut self, place: Place) -> Result<Restart, Diagnostic> {
        let path = self.path.clone();
        let refusal =
            |message: String| Diagnostic::in_file(&path, format!("cannot start at {place}: {message}"));
        let format = match self.text {
            Text::File { format, .. } => format,
            Text::Script(_) => Format::ToolPath,
            _ => Format::Gcode,
        };
        match place {
            Place::Move(0) | Place::Line(0) => {
                return Err(refusal("the first is number 1; give that or more".into()));
            }
            Place::Move(_) if format != Format::ToolPath => {
                return Err(refusal("only a tool path has numbered moves; give a line".into()));
            }
            _ => {}
        }
        if let (Text::Script(script), Place::Line(line)) = (&self.text, place)
            && !script.lines().contains(&line)
        {
            let lines = script.lines().iter().map(u32::to_string).collect::<Vec<_>>().join(", ");
            return Err(refusal(format!(
                "no operation begins there; give one of the lines {lines}, or a move as in move:45"
            )));
        }
        self.output.keeps_notes = true;
        let kinematics = self.machine().kinematics.clone();
        let mut rehearsal = Rehearsal::new(self.rehearse(), format);
        self.output.wanted_line = if let Place::Line(line) = place { Some(line) } else { None };
        while let Some(entry) = self.next() {
            let entry = entry?;
            if format == Format::Gcode && entry.command == Command::Act(Action::End) && !self.note.is_reached
            {
                return Err(refusal("the program never comes to that line; choose one that it runs".into()));
            }
            // G-code may jump, so its lines say nothing of their order.
            let is_reached = if format == Format::Gcode {
                self.note.is_reached
            } else {
                place.is_reached_at(entry.source)
            };
            if !rehearsal.skips(entry, &self.note, is_reached, &kinematics).map_err(refusal)? {
                break;
            }
        }
        if !rehearsal.axis_is_given && is_tilted(self.context.pose.axis) {
            let message =
                "the tool is tilted, and the job has not yet said how it should stand; set it upright first";
            return Err(refusal(message.into()));
        }
        if let Some(tool) = self.output.coordinates.unmeasured.first() {
            return Err(refusal(format!(
                "tool {tool} has no length yet, and the job would have measured it by then; measure it, or run the job from its start"
            )));
        }
        if self.output.coordinates.depends_on_start {
            let message = "before there, the job probes, or builds on where the machine stood or on its offsets when it \
                           began, and that is no longer known; run it from its start, or take that part out";
            return Err(refusal(message.into()));
        }
        let (given_angles, wanted_line) = (self.output.coordinates.given_angles, self.output.wanted_line);
        let mut clearance = Clearance::new(self.rehearse(), self.context.pose.axis, &rehearsal.tool);
        self.output.wanted_line = wanted_line;
        let (mut has_tapped, mut taps_there) = (None, false);
        while let Some(entry) = self.next() {
            let entry = entry?;
            let is_there = Place::of(entry.source) == Some(place);
            if is_there || has_tapped.is_some() {
                *has_tapped.get_or_insert(false) |= matches!(entry.command, Command::Tap(_));
            }
            taps_there |= is_there && has_tapped == Some(true);
            clearance.follow(&entry.command, &self.note, &kinematics).map_err(refusal)?;
        }
        let (angles, upright) = (self.context.angles, kinematics.upright_angles(self.context.angles));
        let is_open =
            |&angle: &usize| !given_angles[angle] && (angles[angle] - upright[angle]).abs() > MAX_GAP_DEGREES;
        if let Some(angle) = (0..2).find(is_open).filter(|_| clearance.names_angles) {
            let name = &self.machine().joints[3 + angle].name;
            return Err(refusal(format!(
                "the job has not yet given {name}; turn that to zero first, or choose a later place"
            )));
        }
        if self.output.visits > 1 {
            let warning =
                format!("the job comes to {place} {} times, and starts at the first", self.output.visits);
            self.warnings.push(Diagnostic::in_file(&path, warning));
        }
        let (approach, way_out) =
            approach(self.machine(), &self.context, &rehearsal, &clearance).map_err(refusal)?;
        for name in rehearsal
            .lapsed
            .iter()
            .filter_map(|&input| self.output.machine().io.inputs.get(usize::from(input)))
        {
            let warning = format!(
                "before {place} is a wait for input {name}, which may no longer apply, so the job stops in its place; \
                 see that the machine is ready, and resume"
            );
            self.warnings.push(Diagnostic::in_file(&path, warning));
        }
        if rehearsal.skips_probing {
            let warning =
                format!("before {place} is a probing cycle, which is skipped; its stored results are used");
            self.warnings.push(Diagnostic::in_file(&path, warning));
        }
        let source = rehearsal.source.unwrap_or_default();
        Ok(Restart { place, rehearsal, clearance, approach, way_out, source, taps_there })
    }

    /// Reads from the top as if from home, since where the machine stands now says nothing of the skipped part.
    pub(super) fn rehearse(&mut self) -> ToolState {
        self.read_again(false);
        let length = self.context.tool_length;
        let pose = Pose::upright(self.machine().home_pose.tip).raised(-length);
        let tool = ToolState {
            pose,
            length,
            angles: Some(self.machine().kinematics.upright_angles(self.context.angles)),
        };
        self.output.begin_at(tool);
        self.output.is_rehearsing = true;
        tool
    }

    /// Before the macros that a start in the middle needs, takes the tool out of the work.
    pub(super) fn prepare_start(&mut self) -> Result<(), String> {
        let Some(restart) = &self.restart else { return Ok(()) };
        let is_other = |&tool: &u32| tool != self.context.tool || self.context.tool_is_unknown;
        let tool =
            restart.rehearsal.tool_number.filter(is_other).filter(|_| self.output.machine().changes_tools());
        if tool.is_none() && self.output.calls.is_empty() {
            return Ok(());
        }
        self.output.set_source(restart.source);
        for command in &restart.approach[..restart.way_out] {
            self.output.push_unguarded(command.clone())?;
        }
        tool.map_or(Ok(()), |tool| self.output.change_tool(tool, NewLength::Table))
    }

    pub(super) fn skip_to_start(&mut self) -> Result<(), Diagnostic> {
        // Macros may have moved the machine, and measured the tool anew.
        let found = (self.output.entries_made() > 0).then(|| self.output.context(&self.context));
        let (first_setup, last_macro) = (self.context.setup.clone(), self.output.last_macro.take());
        found.iter().for_each(|found| self.context.setup = found.setup.clone());
        let (mut tool, stages) = (self.rehearse(), self.stages.take());
        self.context.setup = first_setup;
        for _ in 0..self.restart.as_ref().map_or(0, |restart| restart.rehearsal.skipped) {
            if let Some(entry) = self.next().transpose()?.filter(|_| found.is_some()) {
                tool.follow(&entry.command, &self.machine().kinematics)
                    .map_err(|message| self.locate_here(message))?;
            }
        }
        let Some(restart) = &mut self.restart else { return Ok(()) };
        let mut commands = restart.approach.clone();
        if let Some(found) = found {
            restart.rehearsal.tool = ToolState { angles: restart.rehearsal.tool.angles, ..tool };
            (commands, _) = approach(self.output.machine(), &found, &restart.rehearsal, &restart.clearance)
                .map_err(|message| {
                Diagnostic::in_file(&self.path, format!("cannot start at {}: {message}", restart.place))
            })?;
        }
        let entries: Vec<_> =
            commands.into_iter().map(|command| Entry { source: restart.source, command }).collect();
        self.output.put_first(&entries);
        (self.output.is_rehearsing, self.output.last_macro, self.has_begun) = (false, last_macro, true);
        (self.stages, self.approach_left) = (stages, entries.len());
        Ok(())
    }
}
