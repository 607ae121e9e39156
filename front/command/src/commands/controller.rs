use std::path::PathBuf;
use std::time::Duration;
use std::{io, thread};

use clap::Args;
use dmac_controller::{Controller, Startup, Trace};
use dmac_host::{Keeper, StateFolder, spawn_small};
use dmac_job::files::{keep_apart, keep_out_of};
use dmac_job::{Error, Result, machine};
use dmac_protocol::MachineFile;
use dmac_store::Progress;

use super::{faulted, worse};
use crate::signals::Interrupt;
use crate::terminal::{print, tell};
use crate::{injection, log};

const NAP: Duration = Duration::from_millis(2);

#[derive(Args)]
pub(super) struct Arguments {
    /// A machine file, or a preset: mill, rotary, trunnion, nutating or hexapod
    #[arg(long, value_name = "M", default_value = "mill")]
    machine: String,
    /// The name that clients attach to
    #[arg(long)]
    name: String,
    /// Write every servo cycle to this CSV file
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Keep offsets, tools and the last job in this folder. If it has been used before, the start is cold. Real
    /// drives have one under ~/.local/state/dmac
    #[arg(long, value_name = "FOLDER")]
    state: Option<PathBuf>,
    /// Start with the drives off and the joints not homed, and wait at tool changes and program stops
    #[arg(long)]
    cold: bool,
    /// Read faults, inputs and handwheel turns for the simulated machine from this named pipe
    #[arg(long, value_name = "PIPE")]
    inject: Option<PathBuf>,
    /// Serve the command that started us: start warm, end when standard input closes, and leave faults to it
    #[arg(long, hide = true)]
    tethered: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { name, trace, tethered, .. } = arguments;
    let (machine, file) = machine::load(&arguments.machine)?;
    keep_apart(&[("machine file", machine::path(&file))], &[("trace", trace.as_deref())])?;
    let interrupt = Interrupt::for_controller();
    if *tethered {
        let interrupt = interrupt.clone();
        spawn_small(move || {
            _ = io::copy(&mut io::stdin(), &mut io::sink());
            interrupt.raise();
        });
    }
    let default = (arguments.state.is_none() && machine.drives.are_real())
        .then(|| machine::default_state_folder(&machine));
    let mut folder = StateFolder::claim(default.transpose()?.as_deref().or(arguments.state.as_deref()))?;
    keep_out_of(&folder.store, &[("trace", trace.as_deref())])?;
    let state_folder = folder.store.folder().to_str().map(String::from);
    let state_folder =
        state_folder.ok_or(Error::refused("the state folder's path is not UTF-8; choose another"))?;
    let file = MachineFile { state_folder, ..file };
    let cold = arguments.cold || machine.drives.are_real() || folder.was_used && !tethered;
    let Progress { tool, tool_is_unknown, tool_length, .. } =
        folder.progress.at_startup(&machine, &folder.store.setup()?);
    let startup = Startup { cold, tool, tool_is_unknown, tool_length };
    log::start(Some((folder.store.folder(), "controller")));
    tracing::info!(
        name,
        machine = machine.name,
        drives = machine.drives.to_string(),
        cold,
        version = env!("CARGO_PKG_VERSION"),
        "starting"
    );
    let (drives, panel) = dmac_host::open_drives(&machine, cold).map_err(faulted)?;
    if let Some(pipe) = &arguments.inject {
        let nothing = "this machine has nothing simulated; leave out --inject, or give it to `dmac emulate`";
        injection::listen(pipe, &machine, panel.ok_or(Error::refused(nothing))?)?;
    }
    let unfinished = folder.store.last_job()?.filter(|job| !job.finished && !job.is_stale && !tethered);
    let open_trace = || trace.as_deref().map(|path| Trace::create(path, &machine)).transpose();
    let alarms = Some(folder.store.folder().join(log::FOLDER));
    let mut controller = Controller::start(name, &machine, &file, drives, startup, alarms, open_trace)?;
    let remote = controller.remote().expect("it has only just started");
    let keeper = Keeper::start(remote.clone(), &mut folder, |warning| tell("warning", warning));

    // A blocked terminal must not keep a signal from stopping the machine, so another thread watches for it.
    let stopper = controller.stopper();
    spawn_small(move || {
        while !interrupt.is_raised() {
            thread::sleep(NAP);
        }
        stopper();
    });
    controller.missing().iter().for_each(|missing| tell("note", missing));
    print(format_args!("controller {name} is ready, with \"{}\" on {}", machine.name, machine.drives));
    if let Some(job) = unfinished {
        tell(
            "note",
            format_args!("{} was cut short; `resume-job` in the console goes on with it", job.path.display()),
        );
    }
    let mut told = None;
    while !controller.is_ending() {
        let alarm = remote.status().ok().and_then(|status| status.alarm);
        if let Some(alarm) = alarm.as_ref().filter(|_| !tethered && alarm != told) {
            tell("machine fault", &alarm.message);
        }
        told = alarm;
        thread::sleep(10 * NAP);
    }
    let (ended, kept) = (controller.shut_down().map_err(Into::into), keeper.finish().map_err(Into::into));
    let verdict = match controller.fault() {
        Some(fault) if !tethered => Err(faulted(format!("the machine faulted: {fault}"))),
        _ => Ok(()),
    };
    worse(verdict, worse(ended, kept))
}
