use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;

use clap::Args;
use dmac_job::{Client, Error, ErrorKind, Result, machine};
use dmac_server::{self as server, Access, Folder};
use dmac_store::Store;

use crate::child::ChildController;
use crate::log;
use crate::signals::Interrupt;
use crate::terminal::{print, tell};

#[derive(Args)]
pub(super) struct Arguments {
    /// A machine file, or a preset: mill (the default), router, rotary, trunnion, nutating or hexapod
    #[arg(long, value_name = "M")]
    machine: Option<String>,
    /// Keep offsets, tools and the last job in this folder. If it has been used before, the start is cold
    /// [default: one for the machine, under ~/.local/state/dmac]
    #[arg(long, value_name = "FOLDER")]
    state: Option<PathBuf>,
    /// Start with the drives off and the joints not homed, and wait at tool changes and program stops
    #[arg(long)]
    cold: bool,
    /// Use the running controller of this name, and start none
    #[arg(long, value_name = "NAME", conflicts_with_all = ["machine", "state", "cold"])]
    attach: Option<String>,
    /// Where to listen. Port 0 takes any that is free
    #[arg(long, value_name = "ADDRESS:PORT", default_value = dmac_api::DEFAULT_ADDRESS)]
    listen: SocketAddr,
    /// Also answer to this host name, besides localhost and addresses
    #[arg(long, value_name = "NAME")]
    host: Vec<String>,
    /// The only folder that clients read and write [default: ~/.local/share/dmac/jobs]
    #[arg(long, value_name = "FOLDER")]
    jobs: Option<PathBuf>,
    /// The file with the token, which is made if there is none [default: ~/.config/dmac/token]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The largest upload
    #[arg(long, value_name = "MIB", default_value = "256", value_parser = clap::value_parser!(u32).range(1..))]
    max_upload: u32,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let homeless = |option| Error::refused(format!("this user has no home folder; give {option}"));
    let token_file = arguments.token_file.clone().or_else(dmac_api::default_token_file);
    let token_file = token_file.ok_or_else(|| homeless("--token-file"))?;
    let default_jobs = || Some(machine::user_folder("XDG_DATA_HOME", ".local/share")?.join("dmac/jobs"));
    let jobs = arguments.jobs.clone().or_else(default_jobs).ok_or_else(|| homeless("--jobs"))?;
    let folder = Folder::open(&jobs, arguments.max_upload)?;
    let listen = arguments.listen;
    let access = Access::new(&token_file, listen.ip(), &arguments.host)?;
    folder.keep_out(&token_file, "token")?;
    let (address, listener) = TcpListener::bind(listen)
        .and_then(|listener| Ok((listener.local_addr()?, listener)))
        .map_err(|error| {
            Error::new(
                ErrorKind::Unavailable,
                format!("cannot listen on {listen}: {error}; give another with --listen"),
            )
        })?;

    let interrupt = Interrupt::for_client().with_ctrl_z();
    let mut child = None;
    let name = match &arguments.attach {
        Some(name) => name,
        None => &child.insert(start_controller(arguments)?).name,
    };
    let client = Client::attach(name)?;
    log::start(Some((client.store.folder(), "serve")));
    folder.keep_out(client.store.folder(), "state folder")?;
    if let Some(file) = machine::path(&client.remote.machine_file()?) {
        folder.keep_out(file, "machine file")?;
    }

    if !server::HAS_PANEL {
        tell("warning", server::NO_PANEL);
    }
    if !address.ip().is_loopback() {
        tell(
            "warning",
            "whoever can read this network's traffic can read the token; see docs/operate/panel.md",
        );
    }
    print(format_args!(
        "controller {name} has \"{}\"; jobs are in {}, and offsets and tools in {}",
        client.machine.name,
        folder.path().display(),
        client.store.folder().display()
    ));
    print(format_args!("the server is ready at {}", access.link(address)));
    server::serve(listener, client, access, folder, || interrupt.is_raised())
}

fn start_controller(Arguments { machine, state, cold, .. }: &Arguments) -> Result<ChildController> {
    let machine = machine.as_deref().unwrap_or("mill");
    // A bad file is refused here, with the exit status for that.
    let (loaded, _) = machine::load(machine)?;
    let folder = state.clone().map_or_else(|| machine::default_state_folder(&loaded), Ok)?;
    // A simulation that is only being tried starts ready to run, every time.
    let was_used = state.is_some() && Store::open(&folder)?.has_been_used();
    ChildController::start(machine, Some(&folder), *cold || was_used)
}
