//! A job that has been read to its end and found fit for the machine.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;
use std::sync::{Arc, mpsc};

use dmac_config::{Joint, Machine, Tool};
use dmac_program::{Due, Job, Modes, Note, UNSPUN, locate};
use dmac_protocol::{Action, Command, Entry, JobId, JobKind, Outcome, Report, Status};
use dmac_store::{Change, LastJob, Store};
use dmac_text::Diagnostic;
use dmac_verify::Verifier;
use parking_lot::Mutex;

use super::errand::RunningErrand;
use super::{Source, ToolGauge, Waypoints};
use crate::cam::{CamJob, CamSession, Verified};
use crate::machine::pose_at;
use crate::situation::Situation;
use crate::task::TaskKind;
use crate::{Error, ErrorKind, Measurement, Notice, Place, Result, Task};

/// Gives the job's entries by reading it a second time, so memory does not grow with the job. If that reading
/// fails the entries end early, and [`conclude`](Self::conclude) says why. After a probing move or a reading they pause,
/// until [`follow`](Source::follow) has seen its result.
pub struct CheckedJob {
    pub reader: Job,
    pub machine: Machine,
    /// The machine as it was when the job was checked.
    pub found: Status,
    /// The tool table as it was then.
    pub tools: Vec<Tool>,
    /// The state folder, or `None` if the job must leave no trace.
    store: Option<Store>,
    notify: mpsc::Sender<Notice>,
    /// How many probing results and readings the machine has given.
    answers: [u64; 2],
    awaits: Option<Awaited>,
    /// Whether outside programs are run, which they are not in a simulation.
    runs_errands: bool,
    /// The source of the last entry that was handed out.
    source: dmac_protocol::Source,
    failure: Option<Diagnostic>,
    unstored: Option<Diagnostic>,
    /// What the next typed command starts with, once this has ended. `None` leaves the modes as they were.
    pub modes: Option<Modes>,
    pub is_dry_run: bool,
    /// Why real drives would refuse a job that is written as a tool path all the same.
    pub doubt: Option<String>,
    pub moves: u64,
    /// The greatest [place](dmac_protocol::Source::place) of any entry.
    pub last_place: u32,
    /// The tool's diameter from each place on.
    pub diameters: BTreeMap<u32, f64>,
    /// What the job was verified against. Only a CAM job that is run from its start has this.
    pub verified: Option<Verified>,
    /// The waypoints, which are told of each entry that is handed out.
    pub waypoints: Option<Arc<Mutex<Waypoints>>>,
    gauge: Option<Arc<Mutex<ToolGauge>>>,
}

enum Awaited {
    Probe,
    Reading,
    Errand(RunningErrand),
}

impl CheckedJob {
    pub fn open(
        task: &Task,
        mut situation: Situation,
        cam_session: &mut CamSession,
        notify: mpsc::Sender<Notice>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Self> {
        situation.is_dry_run |= task.is_dry_run;
        let last = matches!(task.kind, TaskKind::LastJob).then(|| situation.last_job()).transpose()?;
        if let Some(last) = &last {
            let place =
                last.reached.line().map_or(String::new(), |line| format!(", which came to line {line}"));
            _ = notify.send(Notice::News(format!("the last job is {}{place}", last.path.display())));
        }
        let path = task.path().or(last.as_ref().map(|last| last.path.as_path()));
        let cam_job = cam_session.prepare(path, &situation, &notify)?;
        let reader = open_reader(&situation, task, last.as_ref(), cam_job.as_ref())?;
        let (Some(cam_job), Some(path)) = (cam_job, path) else {
            let mut job = Self::new(reader, &situation, notify);
            return job.check(&situation, None, || Ok(None), &mut progress).map(|_| job);
        };
        let mut verify = |reader, situation: Situation, notify, start_is_real| -> Result<Self> {
            let setup = cam_job.setup(&situation);
            let mut job = Self::new(reader, &situation, notify);
            let fresh = || cam_job.verifier(setup.clone(), &situation).map(Some);
            let verifier = job.check(&situation, Some(&cam_job), fresh, &mut progress)?;
            let (report, path) = (verifier.expect("one was given").finish(), job.reader.path());
            let (failures, doubt) =
                cam_job.judge(&report, path, &situation, start_is_real, task.is_forced)?;
            Ok(Self { verified: Some(Verified { setup, failures }), doubt, ..job })
        };
        if matches!(task.kind, TaskKind::File(_, None)) {
            let start_is_real = situation.machine.drives.are_real();
            return verify(reader, situation, notify, start_is_real);
        }
        // What a later move meets depends on all before it, so the whole job is verified.
        let afresh = situation.afresh(last.as_ref());
        let whole = open_reader(&afresh, &task.whole(path), None, Some(&cam_job))?;
        verify(whole, afresh, mpsc::channel().0, false)?;
        let mut job = Self::new(reader, &situation, notify);
        job.check(&situation, Some(&cam_job), || Ok(None), &mut progress).map(|_| job)
    }

    fn new(reader: Job, situation: &Situation, notify: mpsc::Sender<Notice>) -> Self {
        Self {
            reader,
            machine: situation.running_machine(),
            store: situation.store.clone().filter(|_| situation.is_real),
            notify,
            answers: [situation.status.probed.count, situation.status.reading.count],
            runs_errands: situation.is_real,
            source: dmac_protocol::Source::Unknown,
            tools: situation.setup.tools(&situation.machine),
            found: situation.status.clone(),
            awaits: None,
            failure: None,
            unstored: None,
            modes: None,
            is_dry_run: situation.is_dry_run,
            doubt: None,
            moves: 0,
            last_place: 0,
            diameters: BTreeMap::new(),
            verified: None,
            waypoints: None,
            gauge: None,
        }
    }

    /// Reads the job to its end, and gives the verifier that has followed it, if `new_verifier` makes one.
    fn check(
        &mut self,
        situation: &Situation,
        cam_job: Option<&CamJob>,
        new_verifier: impl Fn() -> Result<Option<Verifier>>,
        progress: &mut impl FnMut(u64, u64),
    ) -> Result<Option<Verifier>> {
        let mut verifier = new_verifier()?;
        while let Err((error, is_overtravel)) = self.read(situation, cam_job, verifier.as_mut(), progress) {
            if !(is_overtravel && self.reader.look_ahead()?) {
                return Err(error.into());
            }
            verifier = new_verifier()?;
        }
        let is_loose = |&(index, joint): &(usize, &Joint)| {
            joint.has_cautious_gains && self.machine.drives.is_real(index)
        };
        let loose: Vec<_> =
            self.machine.joints.iter().enumerate().filter(is_loose).map(|it| it.1.name.as_str()).collect();
        if !loose.is_empty() && self.kind() == JobKind::Program {
            self.warn(format_args!(
                "the machine file has no gains for {}, so the tool may leave the path by tenths of a millimetre; run `dmac bench tune`",
                loose.join(", ")
            ));
        }
        if situation.context().pretends_signals
            && !situation.writes
            && self.machine.macro_names().next().is_some()
        {
            let note = "the machine file describes no simulated changer or sensor, so macros find what they wait for, and measure nothing";
            _ = self.notify.send(Notice::Note(note.into()));
        }
        if self.reader.feeds_unspun() {
            _ = self.notify.send(Notice::Note(Diagnostic::in_file(self.reader.path(), UNSPUN).to_string()));
        }
        self.reader.rewind()?;
        Ok(verifier)
    }

    /// Checks every entry. An error comes with whether a joint would leave its travel.
    fn read(
        &mut self,
        situation: &Situation,
        cam_job: Option<&CamJob>,
        mut verifier: Option<&mut Verifier>,
        progress: &mut impl FnMut(u64, u64),
    ) -> Result<(), (Diagnostic, bool)> {
        let diameter = |number: u32| {
            let listed = || situation.setup.tool(&situation.machine, number).map(|tool| tool.worn_diameter());
            cam_job.and_then(|cam_job| cam_job.diameter_of(number)).or_else(listed).unwrap_or(0.0)
        };
        (self.moves, self.diameters) = (0, BTreeMap::from([(0, diameter(situation.status.tool))]));
        let (mut checker, mut must_warn_of_tap) = (situation.checker(), situation.pretends_to_tap);
        while let Some(entry) = self.reader.next() {
            self.pass_on_warnings();
            let entry = entry.map_err(|error| (error, self.reader.has_overtravelled()))?;
            let path = self.reader.path();
            self.moves += u64::from(entry.command.is_motion());
            self.last_place = self.last_place.max(entry.source.place());
            if let Command::Act(Action::ToolChange(number)) = entry.command {
                self.diameters.insert(entry.source.place(), diameter(number));
            }
            if matches!(entry.command, Command::Tap(_)) && std::mem::take(&mut must_warn_of_tap) {
                let message = "this taps, which `run` refuses on this machine; set `tapping` under [spindle] in its file";
                self.warn(locate(path, entry.source, message));
            }
            checker.vet(&entry).map_err(|refusal| {
                (self.reader.locate_entry(refusal.source, &refusal), refusal.is_overtravel())
            })?;
            if let Some(verifier) = &mut verifier {
                verifier.follow(&entry).map_err(|message| (locate(path, entry.source, message), false))?;
            }
            let (done, total) = self.reader.progress();
            progress(done, total);
        }
        Ok(())
    }

    /// Gives a gauge that will be told of each entry, if the machine shows where its tool is.
    pub fn gauge_tool(&mut self, is_simulated: bool) -> Option<Arc<Mutex<ToolGauge>>> {
        let gauge = || {
            Arc::new(Mutex::new(ToolGauge::new(&self.machine, &self.found.position, self.found.tool_length)))
        };
        self.gauge = self.machine.shows_tool(is_simulated).then(gauge);
        self.gauge.clone()
    }

    pub fn kind(&self) -> JobKind {
        if self.reader.record().is_some() { JobKind::Program } else { JobKind::Typed }
    }

    /// Makes this the job that can be resumed. It must not run while an earlier one still passes for that.
    pub fn note_begun(&mut self, id: JobId) -> Result<()> {
        self.reader.keep_stages();
        tracing::info!(job = id.0, file = %self.reader.path().display(), moves = self.moves, dry_run = self.is_dry_run, "job checked");
        if let (Some(store), Some(record)) = (&self.store, self.reader.record().filter(|_| !self.is_dry_run))
            && let Err(error) = store.save_last_job(&record, id)
        {
            let refusal =
                |_| Error::refused(format!("the job was not started, as it cannot be recorded: {error}"));
            store.supersede_last_job().map_err(refusal)?;
            self.warn(format_args!("this job cannot be resumed if it is cut short: {error}"));
        }
        Ok(())
    }

    /// Keeps the offsets, lengths and modes that the machine has moved under, of a job that ended early.
    pub fn note_end(&mut self, report: &Report, status: &Status) {
        self.awaits = None;
        if report.outcome == Outcome::Done {
            self.modes = Some(self.reader.modes());
            return;
        }
        let tip = pose_at(&self.machine, &status.position, status.tool_length).tip;
        let (changes, modes) = self.reader.cut_short(report.place_of_fault().unwrap_or(status.source), tip);
        self.modes = modes;
        self.store(changes);
    }

    /// Turns the job's outcome into a result. Anything but a job done to its end is an error.
    pub fn conclude(&mut self, outcome: &Outcome) -> Result<()> {
        let path = self.reader.path();
        let error = match (outcome, self.failure.take()) {
            (Outcome::Faulted { source, message }, _) => {
                Error::new(ErrorKind::Faulted, locate(path, *source, format!("machine fault: {message}")))
            }
            (_, Some(failure)) => Error::refused(failure),
            (Outcome::Done, None) => {
                self.store_changes();
                return Ok(self.unstored.take().map_or(Ok(()), Err)?);
            }
            (Outcome::Refused { source, message }, None) => Error::refused(locate(path, *source, message)),
            (Outcome::Stopped(cause), None) => {
                let message = format!("stopped before the end, because {cause}");
                Error::new(ErrorKind::Stopped, Diagnostic::in_file(path, message))
            }
        };
        Err(error)
    }

    /// Stores the job's changes. The reader runs ahead of the machine, so this is for when the machine has caught up.
    /// The job goes on with its changes whether or not the disk takes them.
    fn store_changes(&mut self) {
        let changes = self.reader.take_changes();
        self.store(changes);
    }

    /// Gives `false` if the disk has not taken the changes.
    fn store(&mut self, changes: Vec<Change>) -> bool {
        changes.iter().for_each(|change| tracing::info!(?change, "setup changed by a job"));
        if let Some(store) = self.store.as_ref().filter(|_| !changes.is_empty())
            && let Err(error) =
                store.update(|setup| changes.into_iter().for_each(|change| setup.apply(change)))
        {
            self.warn(&error);
            self.unstored = Some(error);
            return false;
        }
        true
    }

    fn take_probe(&mut self, status: &Status) {
        let pose = |joints| pose_at(&self.machine, &joints, self.reader.tool_length());
        let (contact, stopped) = (status.probed.contact.map(pose), pose(status.probed.stopped));
        self.reader.probed(contact, stopped);
        self.gauge.iter().for_each(|gauge| gauge.lock().stop_at(&status.probed.stopped));
        self.pass_on_findings();
        self.store_changes();
    }

    fn pass_on_findings(&mut self) {
        self.pass_on_warnings();
        for measurement in self.reader.take_measurements() {
            _ = self.notify.send(Notice::Measured(Measurement(measurement)));
        }
    }

    fn take_reading(&mut self, status: &Status) -> Result<(), String> {
        let Due { changes, message, errand } = self.reader.has_read(&status.reading);
        let begins_change = changes.iter().any(|change| matches!(change, Change::Exchange(Some(_))));
        if !self.store(changes) && begins_change {
            return Err("the tool is not changed, as that cannot be recorded; see to the state folder".into());
        }
        message.into_iter().for_each(|message| _ = self.notify.send(Notice::Message(message)));
        match errand {
            Some(errand) if self.runs_errands => {
                self.awaits = Some(Awaited::Errand(RunningErrand::start(errand)?))
            }
            Some(errand) => {
                _ = self.notify.send(Notice::Note(format!("a simulation does not run {}", errand.command[0])))
            }
            None => {}
        }
        Ok(())
    }

    fn pass_on_warnings(&mut self) {
        self.reader.take_warnings().iter().for_each(|warning| self.warn(warning));
    }

    fn warn(&self, warning: impl Display) {
        _ = self.notify.send(Notice::Warning(warning.to_string()));
    }
}

impl Source for CheckedJob {
    fn needs_status(&self) -> bool {
        self.awaits.is_some()
    }

    /// Takes what the job waits for, if `status` has it.
    fn follow(&mut self, status: Option<&Status>) {
        let Some(status) = status else { return self.awaits = None };
        let (answers, mut outcome) = ([status.probed.count, status.reading.count], Ok(()));
        let before = std::mem::replace(&mut self.answers, answers);
        match self.awaits.take() {
            Some(Awaited::Probe) if answers[0] != before[0] => self.take_probe(status),
            Some(Awaited::Reading) if answers[1] != before[1] => outcome = self.take_reading(status),
            Some(Awaited::Errand(mut errand)) => {
                outcome = errand
                    .is_done()
                    .map(|is_done| self.awaits = (!is_done).then_some(Awaited::Errand(errand)));
            }
            awaited => self.awaits = awaited,
        }
        if let Err(message) = outcome {
            self.failure = Some(self.reader.locate_entry(self.source, message));
        }
    }

    fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    fn note(&self) -> Option<&Note> {
        Some(self.reader.note())
    }
}

impl Iterator for CheckedJob {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        if self.awaits.is_some() || self.failure.is_some() {
            return None;
        }
        let entry = self.reader.next()?;
        // The cycle on a ball has its result only after its last move.
        if entry.as_ref().is_ok_and(|entry| entry.command == Command::Act(Action::End)) || entry.is_err() {
            self.pass_on_findings();
        }
        let entry = entry.map_err(|failure| self.failure = Some(failure)).ok()?;
        self.source = entry.source;
        self.awaits = match entry.command {
            Command::Act(Action::Read) => Some(Awaited::Reading),
            _ => entry.command.is_probe().then_some(Awaited::Probe),
        };
        if let Some(waypoints) = &self.waypoints {
            waypoints.lock().push(&entry, self.reader.whereabouts());
        }
        self.gauge.iter().for_each(|gauge| gauge.lock().push(&entry));
        Some(entry)
    }
}

/// Opens a task's job. `last` is for a task that resumes it, and `cam_job` for one whose file is a CAM job.
fn open_reader(
    situation: &Situation,
    task: &Task,
    last: Option<&LastJob>,
    cam_job: Option<&CamJob>,
) -> Result<Job> {
    let open = |path: &Path, machine: &Machine, context| match cam_job {
        Some(cam_job) => cam_job.open(machine, context),
        None => Job::open(path, machine, context),
    };
    let (machine, context) = (&task.adapt(&situation.machine), situation.context());
    Ok(match &task.kind {
        TaskKind::File(path, place) => {
            let mut job = open(path, machine, context)?;
            match *place {
                Some(Place::Line(line)) => job.start_at(dmac_program::Place::Line(line))?,
                Some(Place::Move(number)) => job.start_at(dmac_program::Place::Move(number))?,
                None => {}
            }
            job
        }
        TaskKind::LastJob => {
            let last = last.expect("the caller has looked it up");
            Job::resume(last, machine, context, |machine, context| open(&last.path, machine, context))?
        }
        TaskKind::Typed(text) => {
            tracing::info!(text, "typed");
            Job::typed(text, machine, context, situation.modes.clone())
        }
        TaskKind::Homed => Job::after_homing(machine, context, situation.modes.clone()),
        TaskKind::Cycle(cycle) => Job::probing(*cycle, machine, context, situation.modes.clone()),
    })
}
