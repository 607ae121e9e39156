//! The command line. `docs/reference/commands.md` describes it.

mod bench;
mod check;
mod controller;
mod convert;
mod emulate;
mod import;
mod inspect;
mod mould;
mod object;
mod reference;
mod run;
mod scan;
mod serve;
mod sim;
mod values;
mod watch;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver};

use clap::{Args, Parser};
use dmac_config::{Dialect, Machine};
use dmac_controller::Trace;
use dmac_job::cam::{CamSession, Picture};
use dmac_job::files::{Named, keep_apart, keep_out_of};
use dmac_job::pipeline::CheckedJob;
use dmac_job::situation::Situation;
use dmac_job::{Error, ErrorKind, Notice, Result, Summary, Task, machine};
use dmac_plots::{Circles, Plot, PlotFile, draw_cut};
use dmac_protocol::{MachineFile, Report};
use dmac_store::Store;

use crate::recording::Recording;
use crate::terminal::{Progress, announce, print, tell};
use crate::{console, json, log};

const EXIT_STATUS: &str = "Exit status: 0 done, 1 the job or a file was refused, 2 wrong usage, 3 the machine faulted or was stopped.";

/// A real-time CNC controller for direct machining
#[derive(Parser)]
#[command(name = "dmac", version, after_help = EXIT_STATUS)]
enum Command {
    /// Machine a job in real time
    Run(run::Arguments),
    /// Machine a job on a virtual clock and simulated drives, as fast as possible
    Sim(sim::Arguments),
    /// Run the real-time process alone, for clients to attach to
    Controller(controller::Arguments),
    /// Operate a running controller: home, jog, touch off, run, hold and the rest
    Console(console::Arguments),
    /// Serve the operator panel and the client API
    Serve(serve::Arguments),
    /// Read a whole job and test it against the machine, moving nothing
    Check(check::Arguments),
    /// Write a job as a tool path or as G-code
    Convert(convert::Arguments),
    /// Describe a CAD model or a drawing, and say whether three axes can machine it
    Inspect(inspect::Arguments),
    /// Make a pair of mould inserts from a part, for injection or for forming a sheet
    Mould(mould::Arguments),
    /// List the devices on an EtherCAT bus, and draft a machine file for them
    Scan(scan::Arguments),
    /// Turn a LinuxCNC configuration into a machine file, or a maker's ESI file into device profiles
    Import(import::Arguments),
    /// Read or write one object of a device on an EtherCAT bus
    Object(object::Arguments),
    /// Act as a machine's EtherCAT drives on a network interface
    Emulate(emulate::Arguments),
    /// Commission a PC and its drives: latency, step, chirp, inertia and friction, circle
    Bench(bench::Arguments),
    /// Print the script that lets a shell complete dmac's commands
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder, such as ~/.local/share/man/man1
    Manual { folder: PathBuf },
}

#[derive(Args)]
struct JobArguments {
    /// A CAM job (.toml), a tool path (.json), G-code or an APT cutter-location file
    job: PathBuf,
    #[command(flatten)]
    shop: ShopArguments,
    #[command(flatten)]
    reading: ReadingArguments,
    #[command(flatten)]
    cam: CamArguments,
}

#[derive(Args)]
struct ResultArguments {
    /// Print the result as one line of JSON, also after a refusal or a fault
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
struct CamArguments {
    /// Draw the part as a CAM job cuts it, coloured by its deviation from the model (.png or .svg)
    #[arg(long, value_name = "FILE")]
    picture: Option<PathBuf>,
    /// Go on even if a CAM job fails its verification
    #[arg(long)]
    force: bool,
    /// Stay, and make the job again whenever it or its model is saved. A save never starts the machine
    #[arg(long)]
    watch: bool,
}

#[derive(Args)]
struct ReadingArguments {
    /// Whose G-code this is: linuxcnc, fanuc or haas. Otherwise the machine file or the program decides
    #[arg(long, value_name = "NAME")]
    dialect: Option<Dialect>,
    /// Try the job in the air: spindle and coolant stay off, and it may feed without them
    #[arg(long)]
    dry_run: bool,
    /// Skip the lines of G-code that begin with /
    #[arg(long, value_name = "true|false", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    block_delete: Option<bool>,
}

/// What a job is checked for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Running,
    /// Simulating. The machine need not be able to tap.
    Looking,
    /// Writing a tool path, which is marked if real drives would refuse its job.
    Converting,
    /// Writing G-code, for a machine that may tap though this one's file does not say so. It may be known
    /// which tool that machine has loaded.
    Posting(Option<u32>),
}

#[derive(Args)]
struct ShopArguments {
    /// A machine file, or a preset: mill (the default), router, rotary, trunnion, nutating or hexapod
    #[arg(long, value_name = "M")]
    machine: Option<String>,
    /// Take work offsets and tools from this state folder. Real drives have one under ~/.local/state/dmac
    #[arg(long, value_name = "FOLDER")]
    state: Option<PathBuf>,
}

#[derive(Args)]
struct RecordingArguments {
    /// Write every servo cycle to this CSV file
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Draw the path coloured by speed, and each joint against its limits (.png or .svg)
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// In the plot, draw the tool as a circle every so many seconds. They crowd where it is slow
    #[arg(long, value_name = "SECONDS", requires = "plot", value_parser = |text: &str| values::number(text, 1e-3..=1e4))]
    circles: Option<f64>,
}

pub(crate) fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Run(arguments) => run::run(&arguments),
        Command::Sim(arguments) => sim::run(&arguments),
        Command::Controller(arguments) => controller::run(&arguments),
        Command::Console(arguments) => console::run(&arguments),
        Command::Serve(arguments) => serve::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Convert(arguments) => convert::run(&arguments),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Mould(arguments) => mould::run(&arguments),
        Command::Scan(arguments) => scan::run(&arguments),
        Command::Import(arguments) => import::run(&arguments),
        Command::Object(arguments) => object::run(&arguments),
        Command::Emulate(arguments) => emulate::run(&arguments),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::Completions { shell } => reference::print_completions(shell),
        Command::Manual { folder } => reference::write_manual(&folder),
    };
    let result = result.inspect_err(|error| tracing::error!(error = error.to_string(), "command failed"));
    log::finish();
    let Err(failure) = result else { return ExitCode::SUCCESS };
    tell("error", &failure);
    ExitCode::from(match failure.kind() {
        ErrorKind::Usage => 2,
        ErrorKind::Stopped | ErrorKind::Faulted => 3,
        _ => 1,
    })
}

impl ShopArguments {
    fn machine(&self) -> &str {
        self.machine.as_deref().unwrap_or("mill")
    }

    /// Opens the state folder, if there is one. A misspelt folder must not pass for one with no offsets.
    fn store(&self, machine: &Machine) -> Result<Option<Store>> {
        match &self.state {
            None if machine.drives.are_real() => {
                Ok(Some(Store::open(&machine::default_state_folder(machine)?)?))
            }
            Some(folder) if !folder.exists() => {
                let message = "there is no such state folder; check its name, or make it to start afresh";
                Err(dmac_text::Diagnostic::in_file(folder, message).into())
            }
            folder => Ok(folder.as_deref().map(Store::open).transpose()?),
        }
    }
}

impl ReadingArguments {
    fn apply(&self, task: Task) -> Task {
        let task = if self.dry_run { task.dry_run() } else { task };
        let task = self.dialect.into_iter().fold(task, Task::in_dialect);
        self.block_delete.into_iter().fold(task, Task::with_block_delete)
    }
}

impl CamArguments {
    fn apply(&self, task: Task) -> Task {
        if self.force { task.forced() } else { task }
    }

    /// Makes the CAM session for these options. `outputs` are the command's other files.
    fn cam_session(&self, outputs: &[Named]) -> Result<CamSession> {
        let outputs = [outputs, &[("picture", self.picture.as_deref())]].concat();
        let file = self.picture.as_deref().map(PlotFile::new).transpose()?;
        Ok(CamSession {
            picture: file
                .map(|file| Box::new(move |report: &_, fails| draw_cut(report, fails, &file)) as Picture),
            outputs: outputs.into_iter().filter_map(|(name, path)| Some((name, path?.into()))).collect(),
            ..CamSession::default()
        })
    }
}

impl JobArguments {
    /// Makes one attempt, or with `--watch` one after every save.
    fn attempt(
        &self,
        outputs: &[Named],
        mut attempt: impl FnMut(&mut CamSession) -> Result<()>,
    ) -> Result<()> {
        let mut cam_session = self.cam.cam_session(outputs)?;
        match self.cam.watch {
            true => watch::watch(&self.job, &mut cam_session, None, |cam_session, _| attempt(cam_session)),
            false => attempt(&mut cam_session),
        }
    }

    /// Checks the job from home, for a command that leaves the state folder as it is.
    fn check(
        &self,
        purpose: Purpose,
        events: Option<&Path>,
        cam_session: &mut CamSession,
    ) -> Result<(CheckedJob, Receiver<Notice>)> {
        let (machine, file) = machine::load(self.shop.machine())?;
        let mut store = self.shop.store(&machine)?;
        // The machine itself may be on another PC.
        if store.take_if(|store| self.shop.state.is_none() && !store.has_been_used()).is_some()
            && !machine.drives.assume_zero
        {
            tell(
                "note",
                "this PC has no offsets and tools for the machine, so they are not checked; give --state",
            );
        }
        guard_files(
            &[("job", Some(&self.job)), ("events file", events)],
            &file,
            store.as_ref(),
            &cam_session.outputs(),
        )?;
        let mut situation = Situation::at_home(&machine, store)?.read_only();
        situation.posts = matches!(purpose, Purpose::Posting(_));
        situation.writes = situation.posts || purpose == Purpose::Converting;
        situation.pretends_to_tap = purpose != Purpose::Running && machine.spindle.tapping.is_none();
        if let Purpose::Posting(Some(tool)) = purpose {
            situation.status.tool = tool;
            situation.status.tool_is_unknown = false;
        }
        let (task, mut doubt) = (self.cam.apply(self.reading.apply(Task::file(&self.job))), None);
        if purpose == Purpose::Converting && !situation.is_strict() {
            let mut strict = situation.clone();
            (strict.posts, strict.notes_doubts) = (true, true);
            match check_quietly(&task, strict, cam_session) {
                (Ok(job), notices) => {
                    notices.try_iter().for_each(|notice| announce(&notice));
                    return Ok((job, notices));
                }
                (Err(refusal), _) => doubt = Some(refusal.to_string()),
            }
        }
        situation.posts |= purpose == Purpose::Converting && situation.is_strict();
        let (mut job, notices) = check(&task, situation, cam_session)?;
        job.doubt = doubt.or(job.doubt);
        Ok((job, notices))
    }
}

fn guard_files(inputs: &[Named], file: &MachineFile, store: Option<&Store>, outputs: &[Named]) -> Result<()> {
    keep_apart(&[inputs, &[("machine file", machine::path(file))]].concat(), outputs)?;
    store.map_or(Ok(()), |store| keep_out_of(store, outputs))
}

/// Checks a task. Gives the job, and the notices that it will send as it runs.
fn check(
    task: &Task,
    situation: Situation,
    cam_session: &mut CamSession,
) -> Result<(CheckedJob, Receiver<Notice>)> {
    let (job, notices) = check_quietly(task, situation, cam_session);
    notices.try_iter().for_each(|notice| announce(&notice));
    let job = job?;
    json::record("machine", job.machine.name.as_str());
    json::record("moves", job.moves);
    Ok((job, notices))
}

fn check_quietly(
    task: &Task,
    situation: Situation,
    cam_session: &mut CamSession,
) -> (Result<CheckedJob>, Receiver<Notice>) {
    let ((notify, notices), mut progress) = (mpsc::channel(), Progress::new("Checking"));
    (
        CheckedJob::open(task, situation, cam_session, notify, |done, total| progress.advance(done, total)),
        notices,
    )
}

impl RecordingArguments {
    fn outputs(&self) -> [Named<'_>; 2] {
        [("trace", self.trace.as_deref()), ("plot", self.plot.as_deref())]
    }

    fn create(&self, job: &mut CheckedJob, is_simulated: bool) -> Result<Recording> {
        let gauge = job.gauge_tool(is_simulated);
        let machine = &job.machine;
        let circles = self.circles.map(|seconds| Circles::new(seconds, machine, job.diameters.clone()));
        let plot = self.plot.as_deref().map(|path| Plot::new(path, machine, circles)).transpose()?;
        let trace =
            self.trace.as_deref().map(|path| Trace::create(path, machine, is_simulated)).transpose()?;
        Ok(Recording { trace, plot, gauge })
    }
}

/// Ends `run` and `sim`: prints the summary, finishes the files, and gives the worse of what went wrong.
fn wrap_up(machine: &Machine, report: &Report, recording: Recording, verdict: Result<()>) -> Result<()> {
    if report.summary.cycles > 0 {
        let summary = Summary::new(machine, report.summary).with_tool_error(recording.largest_tool_error());
        json::record("summary", summary.to_json());
        print(summary);
    }
    worse(verdict, recording.finish(report.summary.cycles))
}

/// Gives the first error, and tells of the second.
fn worse(first: Result<()>, second: Result<()>) -> Result<()> {
    if let (Err(_), Err(lesser)) = (&first, &second) {
        tell("error", lesser);
    }
    first.and(second)
}

fn faulted(message: String) -> Error {
    Error::new(ErrorKind::Faulted, message)
}
