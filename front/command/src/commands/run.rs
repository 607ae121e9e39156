use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use clap::Args;
use dmac_config::Machine;
use dmac_job::cam::CamSession;
use dmac_job::files::keep_apart;
use dmac_job::pipeline::CheckedJob;
use dmac_job::situation::Situation;
use dmac_job::targets::Session;
use dmac_job::{Client, Error, ErrorKind, Notice, Place, Result, State, Status, Task, machine};
use dmac_protocol::{JobId, MachineFile, Remote, SampleReader, Urgent};
use dmac_store::Store;

use super::check::print_fit;
use super::watch::{Cause, enter_keys, watch};
use super::{
    CamArguments, ReadingArguments, RecordingArguments, ResultArguments, ShopArguments, check, faulted,
    guard_files, wrap_up,
};
use crate::child::ChildController;
use crate::recording::Recording;
use crate::signals::Interrupt;
use crate::terminal::{Progress, WaitAnnouncer, announce, tell};
use crate::{json, log};

const NAP: Duration = Duration::from_millis(2);
const RECORDING_NAP: Duration = Duration::from_millis(20);

/// The time by which a fault that was left in a drive, or a latched E-stop, has shown.
const FIRST_ALARM_WAIT: Duration = Duration::from_millis(300);

/// How long a live controller may take over a job's last samples before they count as lost.
const LAST_SAMPLES_WAIT: Duration = Duration::from_secs(10);

#[derive(Args)]
pub(super) struct Arguments {
    /// A CAM job (.toml), a tool path (.json), G-code or an APT cutter-location file
    #[arg(required_unless_present = "resume")]
    job: Option<PathBuf>,
    #[command(flatten)]
    shop: ShopArguments,
    #[command(flatten)]
    reading: ReadingArguments,
    #[command(flatten)]
    cam: CamArguments,
    #[command(flatten)]
    recording: RecordingArguments,
    /// Use the running controller of this name, with its machine, from where that stands
    #[arg(long, value_name = "NAME", conflicts_with = "state")]
    attach: Option<String>,
    /// Start at this line, or at a tool path's move: 120, line:120, move:45
    #[arg(long, value_name = "PLACE", conflicts_with = "watch")]
    from: Option<Place>,
    /// Run the last job again from where it was cut short. On simulated drives it takes --attach or --state
    #[arg(long, conflicts_with_all = ["job", "from", "dialect", "block_delete", "watch"])]
    resume: bool,
    /// Reset, enable and home the machine first. Real drives need this, or --attach
    #[arg(long, conflicts_with = "attach")]
    home: bool,
    #[command(flatten)]
    result: ResultArguments,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let mut cam_session = arguments.cam.cam_session(&arguments.recording.outputs())?;
    let attempt = |cam_session: &mut CamSession, cause| {
        json::report(arguments.result.json, || match &arguments.attach {
            Some(name) => run_attached(arguments, name, cam_session, cause),
            None => run_alone(arguments, cam_session, cause),
        })
    };
    match arguments.job.as_ref().filter(|_| arguments.cam.watch) {
        Some(job) => watch(job, &mut cam_session, Some(enter_keys()), attempt),
        None => attempt(&mut cam_session, Cause::Operator),
    }
}

impl Arguments {
    /// Checks the job. Gives `None` if a save has asked for the check, since a save must move nothing.
    fn check(
        &self,
        file: &MachineFile,
        situation: Situation,
        cam_session: &mut CamSession,
        cause: Cause,
    ) -> Result<Option<(CheckedJob, Receiver<Notice>)>> {
        let task = match (&self.job, self.from) {
            (Some(job), Some(place)) => Task::file_from(job, place),
            (Some(job), None) => Task::file(job),
            (None, _) => Task::last_job(),
        };
        guard_files(&[("job", self.job.as_deref())], file, situation.store.as_ref(), &cam_session.outputs())?;
        let (job, notices) = check(&self.cam.apply(self.reading.apply(task)), situation, cam_session)?;
        keep_apart(&[("job", Some(job.reader.path()))], &cam_session.outputs())?;
        if cause == Cause::Save {
            print_fit(job.reader.path(), &job);
        }
        Ok((cause == Cause::Operator).then_some((job, notices)))
    }
}

fn run_alone(
    arguments @ Arguments { shop, recording, .. }: &Arguments,
    cam_session: &mut CamSession,
    cause: Cause,
) -> Result<()> {
    let (machine, file) = machine::load(shop.machine())?;
    let store = shop.store(&machine)?;
    if machine.drives.are_real() && !arguments.home {
        return Err(Error::refused(format!(
            "{}: real drives start switched off and not homed; add --home, or start `dmac controller` and use --attach",
            shop.machine()
        )));
    }
    let situation = Situation::at_home(&machine, store.clone())?;
    let Some(mut job) = arguments.check(&file, situation, cam_session, cause)? else { return Ok(()) };
    let start = || ChildController::start(shop.machine(), store.as_ref().map(Store::folder), false);
    if arguments.home && machine.macros.homed.is_some() {
        // The macro may move the machine, so the job is checked again from there.
        let controller = start()?;
        enable_and_home(&controller.name, &Interrupt::for_client().with_ctrl_z())?;
        return run_attached(arguments, &controller.name, cam_session, cause);
    }
    let recording = recording.create(&mut job.0, !machine.drives.are_real())?;
    let controller = start()?;
    let (session, samples) = Session::attach(&controller.name)?;
    if session.remote().machine_file()?.text != file.text {
        return Err(Error::refused(format!("{}: the file has just changed; run the job again", file.origin)));
    }
    let interrupt = Interrupt::for_client().with_ctrl_z();
    if arguments.home {
        enable_and_home(&controller.name, &interrupt)?;
    }
    machine_job(&machine, job, (session, samples), recording, &controller.name, &interrupt)
}

fn enable_and_home(name: &str, interrupt: &Interrupt) -> Result<()> {
    let client = Client::attach(name)?;
    thread::sleep(FIRST_ALARM_WAIT);
    if let Some(alarm) = client.status()?.alarm() {
        client.reset().map_err(|cause| faulted(format!("the machine is at fault: {cause}")))?;
        tell("note", format_args!("an alarm from before the start was reset: {}", alarm.message));
    }
    let halts = client.remote.halts();
    for order in [Client::enable, |client: &Client| client.begin_homing(None).map(drop)] {
        let mut answer = Ok(());
        if !interrupt.is_raised() {
            answer = order(&client);
        }
        while client.status()?.state() == State::Homing && !interrupt.is_raised() {
            thread::sleep(NAP);
        }
        if let Some(alarm) = client.status()?.alarm() {
            return Err(faulted(format!("the machine faulted: {}", alarm.message)));
        }
        answer?;
    }
    if !interrupt.is_raised()
        && let Some(task) = client.macro_after_homing(halts)?
    {
        let job = client.start(&task)?;
        while !job.is_over() && !interrupt.is_raised() {
            job.take_notices().iter().for_each(announce);
            thread::sleep(NAP);
        }
        job.is_over().then(|| job.wait_with(|notice| announce(&notice))).transpose()?;
    }
    if interrupt.is_raised() {
        return Err(Error::new(ErrorKind::Stopped, "interrupted; the job was not started"));
    }
    Ok(())
}

fn run_attached(
    arguments @ Arguments { shop, recording, .. }: &Arguments,
    name: &str,
    cam_session: &mut CamSession,
    cause: Cause,
) -> Result<()> {
    let (session, samples) = Session::attach(name)?;
    let file = session.remote().machine_file()?;
    let machine = machine::parse(&file)?;
    if let Some(given) = &shop.machine {
        let (expected, given_file) = machine::load(given)?;
        guard_files(&[], &given_file, None, &cam_session.outputs())?;
        if expected != machine {
            let message = format!(
                "{given}: controller {name} was started with another machine, {}; leave out --machine, or restart it",
                file.origin
            );
            return Err(Error::refused(message));
        }
    }
    let store = Store::open(file.state_folder.as_ref())?;
    let situation = session.situation(&machine, store)?;
    let Some(mut job) = arguments.check(&file, situation, cam_session, cause)? else { return Ok(()) };
    let recording = recording.create(&mut job.0, !machine.drives.are_real())?;
    let status = session.remote().status()?;
    let overrides = [
        ("feed", status.feed_override_percent),
        ("rapid", status.rapid_override_percent),
        ("spindle", status.spindle_override_percent),
    ];
    for (knob, percent) in overrides.into_iter().filter(|&(_, percent)| percent != 100.0) {
        tell("note", format_args!("the controller's {knob} override is at {percent:.1} %"));
    }
    machine_job(&machine, job, (session, samples), recording, name, &Interrupt::for_client().with_ctrl_z())
}

/// Runs the job on three threads, so that neither a full queue, a slow disk nor a blocked terminal delays a stop.
fn machine_job(
    machine: &Machine,
    (mut job, notices): (CheckedJob, Receiver<Notice>),
    (mut session, samples): (Session, SampleReader),
    mut recording: Recording,
    name: &str,
    interrupt: &Interrupt,
) -> Result<()> {
    let remote = session.remote().clone();
    log::start(Some((remote.machine_file()?.state_folder.as_ref(), "run")));
    let watcher = Watcher {
        job: session.begin(&mut job)?,
        last_place: job.last_place,
        remote: &remote,
        samples,
        notices,
        machine: machine.clone().into(),
        name,
    };
    let report = thread::scope(|scope| {
        let (_running, over) = mpsc::channel::<()>();
        let (last_cycle, told) = mpsc::channel();
        let (remote, recording) = (&remote, &mut recording);
        scope.spawn(move || {
            while over.recv_timeout(NAP) == Err(RecvTimeoutError::Timeout) {
                if interrupt.is_raised() {
                    _ = remote.order(Urgent::Stop);
                }
            }
        });
        scope.spawn(move || watcher.watch(recording, &told));
        session.finish(&mut job).inspect(|report| {
            if let Some(after_first) = report.summary.cycles.checked_sub(1) {
                _ = last_cycle.send(report.summary.first_cycle + after_first);
            }
        })
    });
    match report {
        Ok(report) => wrap_up(machine, &report, recording, job.conclude(&report.outcome)),
        Err(failure) => {
            // What was recorded may show why.
            _ = recording.finish(0);
            Err(failure)
        }
    }
}

/// Records the job's samples, and shows how far it has come and what it needs.
struct Watcher<'a> {
    job: JobId,
    last_place: u32,
    remote: &'a Remote,
    samples: SampleReader,
    notices: Receiver<Notice>,
    machine: Arc<Machine>,
    name: &'a str,
}

impl Watcher<'_> {
    /// Follows the job to its end. `told` gives its last cycle, or closes if that will never be known.
    fn watch(mut self, recording: &mut Recording, told: &Receiver<u64>) {
        let progress = Progress::new("Machining");
        let (mut seen, mut place, mut announcer) = (0, 0, WaitAnnouncer::default());
        let mut drain = |recording: &mut Recording| {
            // A damaged sample ends this round, and shows as a row missing from the trace.
            while let Ok(Some(sample)) = self.samples.receive() {
                if sample.job == Some(self.job) {
                    recording.record(&sample);
                    (seen, place) = (sample.cycle, sample.source.place());
                }
            }
            self.notices.try_iter().for_each(|notice| progress.aside(|| announce(&notice)));
            let status = self.remote.status().ok().filter(|status| status.job == Some(self.job));
            if let Some(news) =
                status.and_then(|status| announcer.news(&Status::new(self.machine.clone(), status)))
            {
                progress
                    .aside(|| tell("waiting", format_args!("{news} (dmac console --attach {})", self.name)));
            }
            progress.show(place.into(), self.last_place.into());
            seen
        };
        let last_cycle = loop {
            match told.recv_timeout(RECORDING_NAP) {
                Err(RecvTimeoutError::Timeout) => _ = drain(recording),
                end => break end.unwrap_or(0),
            }
        };
        let (deadline, mut may_come) = (Instant::now() + LAST_SAMPLES_WAIT, recording.is_wanted());
        while drain(recording) < last_cycle && may_come {
            may_come = self.remote.is_alive() && Instant::now() < deadline;
            thread::sleep(NAP);
        }
    }
}
