//! A job that has been read to its end and found fit for the machine.

use std::fmt::Display;
use std::sync::{Arc, mpsc};

use dmac_config::{Machine, Tapping};
use dmac_planner::Checker;
use dmac_program::{Job, Modes, UNSPUN, locate};
use dmac_protocol::{Action, Command, Entry, JobId, JobKind, Outcome, Report, Source, Status};
use dmac_store::{Change, Store};
use dmac_text::Diagnostic;
use dmac_verify::Verifier;
use parking_lot::Mutex;

use crate::direct::{Direct, Studio, Verified};
use crate::error::Result;
use crate::keeper::place_of_fault;
use crate::machine::pose_at;
use crate::plot::Diameters;
use crate::situation::Situation;
use crate::task::Work;
use crate::waypoints::Waypoints;
use crate::{Error, ErrorKind, Measurement, Notice, Task};

/// Gives the job's entries by reading it a second time, so memory does not grow with the job. If that reading
/// fails the entries end early, and [`conclude`](Self::conclude) says why. After a probing move they pause,
/// until [`follow`](Self::follow) has seen its result.
pub(crate) struct CheckedJob {
    pub(crate) reader: Job,
    machine: Machine,
    /// The machine as it was when the job was checked.
    pub(crate) found: Status,
    /// `None` if the job must leave no trace.
    store: Option<Store>,
    notify: mpsc::Sender<Notice>,
    probe_results: u64,
    awaits_probe: bool,
    failure: Option<Diagnostic>,
    unstored: Option<Diagnostic>,
    /// What the next typed command starts with, once this has ended. `None` leaves the modes as they were.
    pub(crate) modes: Option<Modes>,
    pub(crate) is_dry_run: bool,
    /// Why real drives would refuse a job that is written as a tool path all the same.
    pub(crate) doubt: Option<String>,
    pub(crate) moves: u64,
    /// The greatest [`place_of`] any entry.
    pub(crate) last_place: u32,
    pub(crate) diameters: Diameters,
    /// Of a CAM job that is run from its start.
    pub(crate) verified: Option<Verified>,
    /// Is told of each entry that is handed out.
    pub(crate) waypoints: Option<Arc<Mutex<Waypoints>>>,
}

/// How far into its file an entry is. A tool path may be all on one line, so there the moves are counted.
pub(crate) fn place_of(source: Source) -> u32 {
    source.number().or(source.line()).unwrap_or(0)
}

impl CheckedJob {
    pub(crate) fn open(
        task: &Task,
        mut situation: Situation,
        studio: &mut Studio,
        notify: mpsc::Sender<Notice>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Self> {
        situation.is_dry_run |= task.is_dry_run;
        let last = matches!(task.work, Work::LastJob).then(|| situation.last_job()).transpose()?;
        if let Some(last) = &last {
            let place =
                last.reached.line().map_or(String::new(), |line| format!(", which came to line {line}"));
            _ = notify.send(Notice::News(format!("the last job is {}{place}", last.path.display())));
        }
        let path = task.path().or(last.as_ref().map(|last| last.path.as_path()));
        let direct = studio.prepare(path, &situation, &notify)?;
        let reader = situation.open(task, last.as_ref(), direct.as_ref())?;
        let (Some(direct), Some(path)) = (direct, path) else {
            return Self::read(reader, situation, notify, None, None, &mut progress);
        };
        let mut verify = |reader, situation: Situation, notify, start_is_real| -> Result<Self> {
            let setup = direct.setup(&situation)?;
            let mut verifier = direct.verifier(setup.clone(), &situation)?;
            let job =
                Self::read(reader, situation, notify, Some(&direct), Some(&mut verifier), &mut progress)?;
            let (failures, doubt) =
                direct.judge(&verifier.finish(), job.reader.path(), start_is_real, task.is_forced)?;
            Ok(Self { verified: Some(Verified { setup, failures }), doubt, ..job })
        };
        if matches!(task.work, Work::File(_, None)) {
            let start_is_real = situation.machine.drives.are_real();
            return verify(reader, situation, notify, start_is_real);
        }
        // What a later move meets depends on all before it, so the whole job is verified.
        let afresh = situation.afresh(last.as_ref());
        verify(afresh.open(&task.whole(path), None, Some(&direct))?, afresh, mpsc::channel().0, false)?;
        Self::read(reader, situation, notify, Some(&direct), None, &mut progress)
    }

    fn read(
        reader: Job,
        situation: Situation,
        notify: mpsc::Sender<Notice>,
        direct: Option<&Direct>,
        mut verifier: Option<&mut Verifier>,
        progress: &mut impl FnMut(u64, u64),
    ) -> Result<Self> {
        let setup = situation.setup()?;
        let diameter = |machine: &Machine, number: u32| {
            let listed = || setup.tool(machine, number).map(|tool| tool.worn_diameter());
            direct.and_then(|direct| direct.diameter_of(number)).or_else(listed).unwrap_or(0.0)
        };
        let mut job = Self {
            reader,
            machine: situation.machine,
            store: situation.store.filter(|_| situation.is_real),
            notify,
            probe_results: situation.status.probed.count,
            found: situation.status,
            awaits_probe: false,
            failure: None,
            unstored: None,
            modes: None,
            is_dry_run: situation.is_dry_run,
            doubt: None,
            moves: 0,
            last_place: 0,
            diameters: Diameters::default(),
            verified: None,
            waypoints: None,
        };
        job.diameters.set(Source::Unknown, diameter(&job.machine, job.found.tool));
        let (mut machine, mut must_warn_of_tap) = (job.machine.clone(), situation.pretends_to_tap);
        if situation.pretends_to_tap {
            machine.spindle.tapping = Some(Tapping::Floating);
        }
        let mut checker = Checker::new(&machine, &job.found.position, job.found.tool_length);
        checker.set_spindle(job.found.spindle);
        while let Some(entry) = job.reader.next() {
            job.pass_on_warnings();
            let entry = entry?;
            job.moves += u64::from(entry.command.is_motion());
            job.last_place = job.last_place.max(place_of(entry.source));
            if let Command::Act(Action::ToolChange(number)) = entry.command {
                job.diameters.set(entry.source, diameter(&machine, number));
            }
            if matches!(entry.command, Command::Tap(_)) && std::mem::take(&mut must_warn_of_tap) {
                let message = "this taps, which `run` refuses on this machine; set `tapping` under [spindle] in its file";
                job.warn(locate(job.reader.path(), entry.source, message));
            }
            checker.vet(&entry).map_err(|refusal| locate(job.reader.path(), refusal.source, refusal))?;
            if let Some(verifier) = &mut verifier {
                verifier
                    .follow(&entry)
                    .map_err(|message| locate(job.reader.path(), entry.source, message))?;
            }
            let (done, total) = job.reader.progress();
            progress(done, total);
        }
        if job.reader.feeds_unspun() {
            _ = job.notify.send(Notice::Note(Diagnostic::in_file(job.reader.path(), UNSPUN).to_string()));
        }
        job.reader.rewind()?;
        Ok(job)
    }

    pub(crate) fn kind(&self) -> JobKind {
        if self.reader.record().is_some() { JobKind::Program } else { JobKind::Typed }
    }

    /// Makes this the job that can be resumed. It must not run while an earlier one still passes for that.
    pub(crate) fn note_begun(&mut self, id: JobId) -> Result<()> {
        self.reader.keep_stages();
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
    pub(crate) fn note_end(&mut self, report: &Report, status: &Status) {
        if report.outcome == Outcome::Done {
            self.modes = Some(self.reader.modes());
            return;
        }
        let tip = pose_at(&self.machine, &status.position, status.tool_length).tip;
        let (changes, modes) = self.reader.cut_short(place_of_fault(report).unwrap_or(status.source), tip);
        self.modes = modes;
        self.store(changes);
    }

    pub(crate) fn awaits_probe(&self) -> bool {
        self.awaits_probe
    }

    /// Takes the probe's result, if `status` has it.
    pub(crate) fn follow(&mut self, status: &Status) {
        if !self.awaits_probe || status.probed.count == self.probe_results {
            return;
        }
        (self.awaits_probe, self.probe_results) = (false, status.probed.count);
        let pose = |joints| pose_at(&self.machine, &joints, self.reader.tool_length());
        let (contact, stopped) = (status.probed.contact.map(pose), pose(status.probed.stopped));
        self.reader.probed(contact, stopped);
        self.pass_on_warnings();
        for measurement in self.reader.take_measurements() {
            _ = self.notify.send(Notice::Measured(Measurement(measurement)));
        }
        self.store_changes();
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Anything but a job done to its end is an error.
    pub(crate) fn conclude(&mut self, outcome: &Outcome) -> Result<()> {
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
        Err(error.into())
    }

    /// The reader runs ahead of the machine, so this is for when the machine has caught up. The job goes on
    /// with its changes whether or not the disk takes them.
    fn store_changes(&mut self) {
        let changes = self.reader.take_changes();
        self.store(changes);
    }

    fn store(&mut self, changes: Vec<Change>) {
        if let Some(store) = self.store.as_ref().filter(|_| !changes.is_empty())
            && let Err(error) =
                store.update(|setup| changes.into_iter().for_each(|change| setup.apply(change)))
        {
            self.warn(&error);
            self.unstored = Some(error);
        }
    }

    fn pass_on_warnings(&mut self) {
        self.reader.take_warnings().iter().for_each(|warning| self.warn(warning));
    }

    fn warn(&self, warning: impl Display) {
        _ = self.notify.send(Notice::Warning(warning.to_string()));
    }
}

impl Iterator for CheckedJob {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        if self.awaits_probe {
            return None;
        }
        let entry = self.reader.next()?.map_err(|failure| self.failure = Some(failure)).ok()?;
        self.awaits_probe = entry.command.is_probe();
        if let Some(waypoints) = &self.waypoints {
            waypoints.lock().push(&entry, self.reader.whereabouts());
        }
        Some(entry)
    }
}
