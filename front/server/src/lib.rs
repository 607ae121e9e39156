//! `dmac serve`: the panel and the API that `docs/reference/api.md` describes.
//!
//! One thread reads every request and passes stops straight on. All that can take time happens on others.

#![forbid(unsafe_code)]

mod access;
mod bodies;
mod control;
mod curves;
mod folder;
mod gauges;
mod jobs;
mod last_seen;
mod log;
mod machine;
mod models;
mod orders;
mod refusal;
mod rehearsal;
mod routes;
mod runs;
mod scene;
mod setup;
mod socket;
mod starting;
mod status;
mod trail;

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::thread;
use std::time::{Duration, Instant};

pub use access::Access;
use axum::serve::ListenerExt;
use dmac_job::{Client, Error, ErrorKind, Result};
use dmac_protocol::Urgent;
pub use folder::Folder;
use refusal::Answer;

pub const HAS_PANEL: bool = !dmac_panel::PAGE.is_empty();
pub const NO_PANEL: &str = "this dmac was built without its panel, and serves only the API; \
    install Node.js and npm, and build it again (`cargo install` needs --force), or install the Debian package";

const NAP: Duration = Duration::from_millis(5);
const SETUP_NAP: Duration = Duration::from_millis(200);

/// How long a closing server waits for its run. A check under way has moved nothing, and is not waited for.
const LONGEST_FAREWELL: Duration = Duration::from_secs(30);

/// The machine, and all that the clients share.
struct Server {
    client: Client,
    access: Access,
    folder: Folder,
    born: Instant,
    /// A name that tells this server from the one before it at the same address.
    instance: String,
    control: control::Control,
    gauges: gauges::Gauges,
    jobs: jobs::Jobs,
    runs: runs::Runs,
    setup: setup::KnownSetup,
    log: log::Log,
    /// How many presses of the machine's start button have been seen.
    starts: AtomicU64,
}

/// Serves the panel and the API. Returns once it `is_interrupted`, or when the controller has ended.
pub fn serve(
    listener: TcpListener,
    mut client: Client,
    access: Access,
    folder: Folder,
    is_interrupted: impl Fn() -> bool,
) -> Result<()> {
    // Fails only if there is a pool already, which is then merely less polite.
    _ = rayon::ThreadPoolBuilder::new().start_handler(|_| give_way()).build_global();
    client.is_attended = true;
    let server = Arc::new(Server {
        starts: client.status()?.inner.starts.into(),
        client,
        access,
        folder,
        born: Instant::now(),
        instance: access::secret(),
        control: Default::default(),
        gauges: Default::default(),
        jobs: Default::default(),
        runs: Default::default(),
        setup: Default::default(),
        log: Default::default(),
    });
    server.read_setup();
    repeat(&server, gauges::PERIOD, |server| server.read_gauges());
    if server.client.machine.controls.start.is_some() {
        repeat(&server, NAP, Server::heed_start_button);
    }
    repeat(&server, SETUP_NAP, Server::read_setup);

    let failed = |error| Error::new(ErrorKind::Unavailable, format!("cannot serve: {error}"));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let served = runtime.block_on(async {
        listener.set_nonblocking(true)?;
        let listener =
            tokio::net::TcpListener::from_std(listener)?.tap_io(|stream| _ = stream.set_nodelay(true));
        tokio::spawn(axum::serve(listener, routes::router(server.clone())).into_future());
        while !is_interrupted() && server.client.remote.is_alive() {
            tokio::time::sleep(NAP).await;
        }
        Ok(())
    });
    runtime.shutdown_background();
    server.bring_to_rest();
    served.map_err(failed)?;
    if is_interrupted() { Ok(()) } else { Err(dmac_protocol::Error::ControllerGone.into()) }
}

impl Server {
    /// Stops what this server's clients have set going, as nobody is left to. Another sender's job is left alone.
    fn bring_to_rest(&self) {
        let is_foreign = self.client.status().is_ok_and(|status| status.has_job()) && !self.runs.is_busy();
        if self.runs.is_busy() || self.control.was_ever_taken() && !is_foreign {
            _ = self.client.remote.order(Urgent::Stop);
        }
        let deadline = Instant::now() + LONGEST_FAREWELL;
        while self.runs.is_on_machine() && Instant::now() < deadline {
            thread::sleep(NAP);
        }
    }
}

fn repeat(server: &Arc<Server>, nap: Duration, work: fn(&Arc<Server>)) {
    let server = server.clone();
    thread::spawn(move || {
        loop {
            work(&server);
            thread::sleep(nap);
        }
    });
}

/// Lowers this thread's priority for good, so that its work delays neither a stop nor a job's sender.
fn give_way() {
    _ = rustix::process::nice(15);
}

/// Keeps `work` off the thread that reads the requests.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> Answer<T> + Send + 'static) -> Answer<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| Err(refusal::Refusal::bug()))
}
