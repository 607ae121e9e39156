//! The timed log. `docs/operate/log.md` describes it.

use std::path::Path;
use std::{env, fs, io};

use dmac::controller::LOG_FOLDER;
use parking_lot::Mutex;
use rolling_file::{BasicRollingFileAppender, RollingConditionBasic};
use tracing::Level;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::terminal::tell;

const FILE_BYTES: u64 = 4 << 20;
const OLDER_FILES: usize = 4;
/// How many lines may wait for a slow disk. Further ones are dropped, so that no thread ever waits for the log.
const WAITING_LINES: usize = 4096;

static WRITERS: Mutex<Vec<WorkerGuard>> = Mutex::new(Vec::new());

/// Logs to a state folder under a name, if that is given, and to standard error if `RUST_LOG` is set. Only the first
/// call counts. A log that cannot be written stops nothing.
pub(crate) fn start(place: Option<(&Path, &str)>) {
    if tracing::dispatcher::has_been_set() {
        return;
    }
    let wish = env::var("RUST_LOG").ok().filter(|wish| !wish.is_empty());
    let levels = wish.as_ref().and_then(|wish| {
        wish.parse()
            .inspect_err(|error| tell("warning", format_args!("RUST_LOG is passed over: {error}")))
            .ok()
    });
    let file = place.and_then(|(folder, name)| {
        open(&folder.join(LOG_FOLDER), name)
            .inspect_err(|error| {
                let path = folder.join(LOG_FOLDER);
                tell(
                    "warning",
                    format_args!("{}: no log is kept ({error}); make this a writable folder", path.display()),
                )
            })
            .ok()
    });
    let writers = [
        file.map(|file| Box::new(file) as Box<dyn io::Write + Send>),
        wish.map(|_| Box::new(io::stderr()) as _),
    ];
    let layers = writers.into_iter().flatten().map(|writer| {
        let (writer, guard) =
            NonBlockingBuilder::default().buffered_lines_limit(WAITING_LINES).finish(writer);
        WRITERS.lock().push(guard);
        tracing_subscriber::fmt::layer().with_ansi(false).with_writer(writer)
    });
    let levels: Targets = levels.unwrap_or(Targets::new().with_default(Level::INFO));
    // A wish that is meant for another program must not cost the machine its alarms.
    let rest = levels.default_level().unwrap_or(Level::WARN.into());
    let levels = levels.with_default(rest);
    _ = tracing_subscriber::registry().with(layers.collect::<Vec<_>>()).with(levels).try_init();
}

/// Writes out the lines that are still waiting.
pub(crate) fn finish() {
    WRITERS.lock().clear();
}

fn open(folder: &Path, name: &str) -> io::Result<BasicRollingFileAppender> {
    fs::create_dir_all(folder)?;
    let when = RollingConditionBasic::new().max_size(FILE_BYTES);
    BasicRollingFileAppender::new(folder.join(name).with_extension("log"), when, OLDER_FILES)
}
