mod lone_cycle;
mod macros;
mod stages;
mod start;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::Angles;
use dmac_protocol::{Action, Command, Entry, Source};
use dmac_store::{Change, WorkOffset};
use dmac_text::Diagnostic;

use self::lone_cycle::LoneCycle;
use self::macros::Macros;
use self::stages::Stage;
use crate::apt::AptReader;
use crate::format::{Format, Reader};
use crate::gcode::{GcodeReader, Library, Modes, TYPED_NAME};
use crate::json::ToolPathReader;
use crate::output::{Call, LengthBasis, Output};
use crate::probing::{Cycle, Feature, LONE_CYCLE_NAME, Probing, SphereReader};
use crate::restart::Restart;
use crate::script::{Script, ScriptReader};
use crate::snapshot::Snapshot;
use crate::{Context, Measurement, Note, SpindleDuty};

/// A job as a stream of entries in machine coordinates, in bounded memory. It ends after `Action::End` or the
/// first error.
///
/// A fault may lie anywhere in the file, so read it to its end, then [`rewind`](Self::rewind), before moving.
pub struct Job {
    path: PathBuf,
    text: Text,
    /// The machine as the job finds it, with the job's first length in force.
    context: Context,
    /// What the last typed command has left.
    modes: Modes,
    /// The entries that take the machine as it is to `context`.
    lead: Vec<Entry>,
    first_basis: LengthBasis,
    stages: Option<Vec<Stage>>,
    /// Where the last entry that was handed out has left the tip, while stages are kept.
    last_tip: Vec3,
    /// How many entries of the approach are still to be handed out. They belong to no stage.
    approach_left: usize,
    reader: Box<dyn Reader>,
    /// The probing cycle under way. While there is one, it makes the entries, and the reader waits.
    cycle: Option<Cycle>,
    macros: Macros,
    /// The macro that the job begins with, and whether that has been seen to in this reading.
    first_macro: Option<String>,
    has_begun: bool,
    /// Whether an error in a macro waits for the machine to come to it. That is so once the job has been checked.
    defers_failure: bool,
    output: Output,
    note: Note,
    restart: Option<Restart>,
    /// Whether the entries that `restart` skips are still to be read.
    must_skip: bool,
    warnings: Vec<Diagnostic>,
    bytes_read: u64,
    /// An error that was found in [`probed`](Self::probed), and is not yet handed out.
    failure: Option<Diagnostic>,
    failed: bool,
    /// Whether the job's loops have been seen to end, or are being followed to see that.
    is_scouted: bool,
}

/// Where the block, record or move that was read last leaves the job.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Whereabouts {
    pub tip: Vec3,
    /// The work offset in force, or `None` in machine coordinates.
    pub offset: Option<WorkOffset>,
    pub origin: Vec3,
    /// The table's angles, in plain G-code on a machine that has one. The offset then belongs to the slides.
    pub slide_angles: Option<Angles>,
}

impl Whereabouts {
    pub(crate) fn of(output: &Output) -> Self {
        Self {
            tip: output.pose().tip,
            offset: output.coordinates.offset(),
            origin: output.coordinates.origin(),
            slide_angles: None,
        }
    }
}

/// Makes a message about the entry that `source` has made, in the job at `path`.
pub fn locate(path: &Path, source: Source, message: impl Display) -> Diagnostic {
    let message = source.detail().map_or(message.to_string(), |detail| format!("{detail}: {message}"));
    source
        .line()
        .map_or_else(|| Diagnostic::in_file(path, &message), |line| Diagnostic::at_line(path, line, &message))
}

#[derive(Clone)]
enum Text {
    File { snapshot: Arc<Snapshot>, format: Format, library: Arc<Library> },
    Typed { library: Arc<Library>, length: u64 },
    Cycle(Probing),
    Script(Arc<Script>),
}

impl Text {
    fn is_program(&self) -> bool {
        matches!(self, Self::File { .. } | Self::Script(_))
    }

    fn reader(&self, path: &Path, machine: &Machine, context: &Context, modes: &Modes) -> Box<dyn Reader> {
        match self {
            Self::File { snapshot, format: Format::ToolPath, .. } => {
                Box::new(ToolPathReader::new(path, snapshot.pass()))
            }
            Self::File { snapshot, format: Format::Apt, .. } => {
                Box::new(AptReader::new(path, snapshot.pass()))
            }
            Self::File { library, .. } | Self::Typed { library, .. } => {
                Box::new(GcodeReader::new(library, machine, context, modes))
            }
            &Self::Cycle(probing @ Probing { feature: Feature::Sphere { diameter, distance }, .. }) => {
                Box::new(SphereReader::new(probing, diameter, distance))
            }
            Self::Cycle(probing) => Box::new(LoneCycle::new(*probing)),
            Self::Script(script) => Box::new(ScriptReader::new(path, script)),
        }
    }
}

impl Job {
    pub fn open(path: &Path, machine: &Machine, context: Context) -> Result<Self, Diagnostic> {
        let snapshot = Arc::new(Snapshot::take(path).map_err(|error| Diagnostic::unreadable(path, &error))?);
        let format = Format::detect(path, snapshot.pass())?;
        let library = Library::of_file(path, Arc::clone(&snapshot), machine);
        Ok(Self::new(path, Text::File { snapshot, format, library }, machine, context, Modes::default()))
    }

    /// Makes a job of G-code that the operator has typed, to be run as `JobKind::Typed`. Afterwards keep its
    /// [`modes`](Self::modes) for the next, and store its [changes](Self::take_changes).
    pub fn typed(text: &str, machine: &Machine, context: Context, modes: Modes) -> Self {
        let library = Library::of_typed(TYPED_NAME, text, machine);
        Self::new(
            Path::new(TYPED_NAME),
            Text::Typed { library, length: text.len() as u64 },
            machine,
            context,
            modes,
        )
    }

    /// Makes a job of the macro that follows homing, to be run as `JobKind::Typed`.
    pub fn after_homing(machine: &Machine, context: Context, modes: Modes) -> Self {
        Self { first_macro: machine.macros.homed.clone(), ..Self::typed("", machine, context, modes) }
    }

    /// Makes a job of one probing cycle, to be run as `JobKind::Typed`.
    pub fn probing(cycle: Probing, machine: &Machine, context: Context, modes: Modes) -> Self {
        Self::new(Path::new(LONE_CYCLE_NAME), Text::Cycle(cycle), machine, context, modes)
    }

    /// Makes a job of what CAM has made of the job file at `path`.
    pub fn of_script(path: &Path, script: Arc<Script>, machine: &Machine, context: Context) -> Self {
        Self::new(path, Text::Script(script), machine, context, Modes::default())
    }

    fn new(path: &Path, text: Text, machine: &Machine, mut context: Context, modes: Modes) -> Self {
        let (length, first_basis) = match text {
            Text::File { .. } | Text::Script(_) => {
                (context.listed_length(machine), LengthBasis::Table(context.tool))
            }
            Text::Typed { .. } | Text::Cycle(_) => {
                if context.spindle_duty != SpindleDuty::DryRun {
                    context.spindle_duty = SpindleDuty::None;
                }
                modes.first_length(machine, &context)
            }
        };
        let lead = context.prepare(length);
        let mut output = Output::new(machine, &context);
        output.begin_with(first_basis, matches!(text, Text::Typed { .. }));
        output.put_first(&lead);
        Self {
            path: path.into(),
            reader: text.reader(path, machine, &context, &modes),
            cycle: None,
            macros: Macros::default(),
            first_macro: machine.macros.job_start.clone().filter(|_| text.is_program()),
            has_begun: false,
            defers_failure: false,
            modes,
            text,
            output,
            lead,
            first_basis,
            stages: None,
            approach_left: 0,
            last_tip: context.pose.tip,
            context,
            note: Note::default(),
            restart: None,
            must_skip: false,
            warnings: Vec::new(),
            bytes_read: 0,
            failure: None,
            failed: false,
            is_scouted: false,
        }
    }

    /// Gives the file, or a name that stands for it in errors.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Gives the subprogram files that have been called or named so far. They count as the job.
    pub fn subprograms(&self) -> Vec<PathBuf> {
        if let Text::File { library, .. } = &self.text {
            library.subprograms().into_keys().collect()
        } else {
            Vec::new()
        }
    }

    /// Whether the job has fed so far without ever starting the spindle, and is let off for that.
    pub fn feeds_unspun(&self) -> bool {
        self.output.feeds_unspun()
    }

    /// Starts again, or fails if a file has changed since it was opened. A later change shows as an error
    /// before any entry that it affects. Warnings are not repeated, and changes not yet taken are dropped.
    pub fn rewind(&mut self) -> Result<(), Diagnostic> {
        if let Text::File { snapshot, library, .. } = &self.text {
            snapshot.verify(&self.path).map_err(|error| Diagnostic::unreadable(&self.path, &error))?;
            library.seal();
            for (path, digest) in library.subprograms() {
                Snapshot::verify_digest(&path, &digest)
                    .map_err(|error| Diagnostic::unreadable(&path, &error))?;
            }
        }
        (self.is_scouted, self.defers_failure) = (true, true);
        self.read_again(self.restart.is_some());
        self.output.put_first(&self.lead);
        Ok(())
    }

    /// Whether the reading has failed as a joint would leave its travel.
    pub fn has_overtravelled(&self) -> bool {
        self.output.winding.has_overtravelled
    }

    /// Reads the whole job to choose among the angles for each tool axis, and starts it again with those. That is slow,
    /// so it is for when a joint would leave its travel. Gives `false` if there is nothing more to choose.
    pub fn look_ahead(&mut self) -> Result<bool, Diagnostic> {
        let place = self.restart.as_ref().map(|restart| restart.place);
        if !self.choose_angles(place.is_some())? {
            return Ok(false);
        }
        place.map_or(Ok(()), |place| self.start_at(place))?;
        self.rewind().map(|()| true)
    }

    fn choose_angles(&mut self, is_from_home: bool) -> Result<bool, Diagnostic> {
        if !self.machine().kinematics.has_pole() || self.output.winding.unwinds.is_some() {
            return Ok(false);
        }
        self.read_again(false);
        if is_from_home {
            self.rehearse();
        }
        self.is_scouted = true;
        (self.output.winding.is_followed, self.output.winding.looks_ahead) = (true, true);
        self.try_for_each(|entry| entry.map(drop))?;
        self.output.winding.conclude();
        Ok(true)
    }

    /// Says how the `Command::Probe` that was handed out last has ended, before the next entry is asked for.
    /// Both poses are in machine coordinates, with the [tool length](Self::tool_length) in force.
    ///
    /// Without this call, as in a check, every search runs to its end, and nothing is measured or changed.
    pub fn probed(&mut self, contact: Option<Pose>, stopped: Pose) {
        let cycle = self.cycle.take_if(|_| self.output.is_drained());
        let contact = contact.map(|pose| pose.tip);
        if cycle.is_none() && !self.output.is_searching() {
            return;
        }
        self.output.stop_at(stopped.tip);
        let outcome = match cycle {
            Some(cycle) => cycle.go_on(contact, &mut self.output).map(|rest| self.cycle = rest),
            None => self.output.end_search(contact),
        };
        self.output.is_measuring = self.cycle.is_some();
        self.failure = outcome.err().map(|message| self.locate_here(message));
        self.collect_warnings();
    }

    /// Gives the length in force after the `Command::Probe` that was handed out last, or after the job's end.
    pub fn tool_length(&self) -> f64 {
        self.output.tool_length()
    }

    pub fn whereabouts(&self) -> Whereabouts {
        Whereabouts { slide_angles: self.reader.slide_angles(&self.output), ..Whereabouts::of(&self.output) }
    }

    /// Takes what must be stored since the last call: corrections from probing, and the offset that a typed command has
    /// selected. The job's later moves already use them.
    pub fn take_changes(&mut self) -> Vec<Change> {
        self.forget_stages();
        self.output.coordinates.take_changes()
    }

    /// Takes what probing has found since the last call, whether or not it was within its limit.
    pub fn take_measurements(&mut self) -> Vec<Measurement> {
        std::mem::take(&mut self.output.measurements)
    }

    /// Gives the modes that a typed command has left, once it is read to its end.
    pub fn modes(&self) -> Modes {
        self.reader.modes(&self.output).unwrap_or_else(|| self.modes.clone())
    }

    /// Keeps a [note](Self::note) of each entry from here on, with the source's names and comments.
    pub fn keep_remarks(&mut self) {
        self.output.keep_remarks();
    }

    /// Gives the note of the entry that was handed out last, after [`keep_remarks`](Self::keep_remarks).
    pub fn note(&self) -> &Note {
        &self.note
    }

    /// Gives the bytes read so far, and in all.
    pub fn progress(&self) -> (u64, u64) {
        let total = match &self.text {
            Text::File { snapshot, .. } => snapshot.length(),
            Text::Typed { length, .. } => *length,
            Text::Cycle(_) => 0,
            Text::Script(script) => script.cues.len() as u64,
        };
        (if self.output.has_ended() { total } else { self.bytes_read }, total)
    }

    pub fn take_warnings(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.warnings)
    }

    pub(crate) fn context(&self) -> &Context {
        &self.context
    }

    pub(crate) fn machine(&self) -> &Machine {
        self.output.machine()
    }

    /// Gives the output, with what any reading has learnt of the job's tools and offsets.
    pub(crate) fn output(&self) -> &Output {
        &self.output
    }

    fn read_again(&mut self, must_skip: bool) {
        self.reader = self.text.reader(&self.path, self.output.machine(), &self.context, &self.modes);
        (self.cycle, self.has_begun) = (None, false);
        self.macros.restart();
        self.output.restart(&self.context);
        self.approach_left = 0;
        self.output.begin_with(self.first_basis, matches!(self.text, Text::Typed { .. }));
        (self.bytes_read, self.failure, self.failed, self.must_skip) = (0, None, false, must_skip);
    }

    fn step(&mut self) -> Result<(), Diagnostic> {
        if !std::mem::replace(&mut self.has_begun, true) {
            self.begin().map_err(|message| self.reader.locate(message))?;
        }
        if self.output.is_searching() {
            self.output.is_guess = true;
            self.output.questions.has_guessed |= self.output.is_in_macro();
            self.output
                .end_search(Some(self.output.pose().tip))
                .map_err(|message| self.locate_here(message))?;
        }
        let made = self.output.entries_made();
        // A cycle is large, so it is moved only where there is one.
        if let Some(cycle) = self.cycle.take_if(|_| true) {
            self.cycle = cycle.assume_touch(&mut self.output).map_err(|message| self.locate_here(message))?;
            self.output.is_measuring = self.cycle.is_some();
        } else if self.has_macro_work() {
            self.step_macros()?;
        } else if self.must_skip {
            return self.skip_to_start();
        } else {
            self.reader.step(&mut self.output)?;
            if let Some(cycle) = self.reader.take_cycle() {
                self.cycle = Some(cycle);
            }
        }
        if self.output.questions.is_lapse_unheeded
            && self.output.entries_made() > made
            && !self.output.only_reads()
        {
            self.expect_lapse_heeded()?;
        }
        self.collect_warnings();
        self.bytes_read = self.bytes_read.max(self.reader.bytes_consumed());
        if !self.is_scouted && self.reader.repeats_much() { self.scout() } else { Ok(()) }
    }

    /// Calls what comes before the job's first line.
    fn begin(&mut self) -> Result<(), String> {
        if self.output.is_written || self.output.is_rehearsing {
            return Ok(());
        }
        self.output.last_macro = self.machine().macros.job_end.clone().filter(|_| self.text.is_program());
        self.output.calls.extend(self.first_macro.clone().map(Call::Event));
        if self.must_skip { self.prepare_start() } else { Ok(()) }
    }

    /// Reads to the end alone. That finds an endless loop far sooner than a caller who checks each of its moves.
    fn scout(&mut self) -> Result<(), Diagnostic> {
        self.is_scouted = true;
        let mut scout = Self::new(
            &self.path,
            self.text.clone(),
            self.machine(),
            self.context.clone(),
            self.modes.clone(),
        );
        scout.is_scouted = true;
        scout.output.begin_at(self.output.start());
        scout.try_for_each(|entry| entry.map(drop))
    }

    fn collect_warnings(&mut self) {
        if self.output.has_warnings() {
            let messages: Vec<_> = self.output.take_warnings().collect();
            let warnings: Vec<_> = messages.into_iter().map(|message| self.locate_here(message)).collect();
            self.warnings.extend(warnings);
        }
    }
}

impl Iterator for Job {
    type Item = Result<Entry, Diagnostic>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(question) = self.macros.asked.take_if(|_| true) {
            self.output.answer(question, None);
        }
        // The entries of a step that failed halfway are never handed out.
        while !self.failed {
            if let Some(noted) = self.output.pop() {
                if let Some(note) = noted.note {
                    self.note = *note;
                }
                self.note_stage(noted.entry.source);
                if matches!(noted.entry.command, Command::Act(Action::Read)) {
                    self.macros.asked = self.output.take_question();
                }
                return Some(Ok(noted.entry));
            }
            if self.output.has_ended() {
                break;
            }
            if let Err(error) = self.failure.take().map_or_else(|| self.step(), Err) {
                // The reader runs ahead, and a macro's refusal must not stop the cut before it.
                if self.output.is_in_macro() && std::mem::take(&mut self.defers_failure) {
                    self.output.discard();
                    self.failure = Some(error);
                    _ = self.output.catch_up();
                    continue;
                }
                self.failed = true;
                let earlier = self.output.blamed.take();
                return Some(Err(earlier.map_or(error, |(source, cause)| locate(&self.path, source, cause))));
            }
        }
        None
    }
}
