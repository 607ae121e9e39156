use std::path::PathBuf;
use std::time::Duration;
use std::{io, thread};

use clap::Args;
use dmac::controller::Builder;
use dmac_host::spawn_small;
use dmac_job::{Error, Result};

use super::{faulted, worse};
use crate::signals::Interrupt;
use crate::terminal::{print, tell};
use crate::{injection, log};

const NAP: Duration = Duration::from_millis(2);

#[derive(Args)]
pub(super) struct Arguments {
    /// A machine file, or a preset: mill, router, rotary, trunnion, nutating or hexapod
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
    let Arguments { name, tethered, .. } = arguments;
    let mut builder =
        Builder::new(&arguments.machine)?.for_command(*tethered, |warning| tell("warning", warning));
    builder = arguments.state.iter().fold(builder, Builder::state);
    builder = arguments.trace.iter().fold(builder, Builder::trace);
    builder = if arguments.cold { builder.cold() } else { builder };
    let machine = builder.machine().clone();
    let interrupt = Interrupt::for_controller();
    if *tethered {
        let interrupt = interrupt.clone();
        spawn_small(move || {
            _ = io::copy(&mut io::stdin(), &mut io::sink());
            interrupt.raise();
        });
    }
    let mut controller = builder.start_after(name, |folder, cold| {
        log::start(Some((folder, "controller")));
        let (drives, version) = (machine.drives.to_string(), env!("CARGO_PKG_VERSION"));
        tracing::info!(name, machine = machine.name, drives, cold, version, "starting");
    })?;
    if let Some(pipe) = &arguments.inject {
        let nothing = "this machine has nothing simulated; leave out --inject, or give it to `dmac emulate`";
        injection::listen(pipe, &machine, controller.panel.clone().ok_or(Error::refused(nothing))?)?;
    }
    let unfinished = controller.store().last_job()?.filter(|job| !job.finished && !job.is_stale && !tethered);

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
        let alarm = controller.remote.status().ok().and_then(|status| status.alarm);
        if let Some(alarm) = alarm.as_ref().filter(|_| !tethered && alarm != told) {
            tell("machine fault", &alarm.message);
        }
        told = alarm;
        thread::sleep(10 * NAP);
    }
    let ended = controller.shut_down();
    let verdict = match controller.fault() {
        Some(fault) if !tethered => Err(faulted(format!("the machine faulted: {fault}"))),
        _ => Ok(()),
    };
    worse(verdict, ended)
}
