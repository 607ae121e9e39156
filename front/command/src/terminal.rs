//! What the commands print. A closed pipe or terminal never ends a job.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use dmac_job::{Notice, State, Status, Wait};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::json;

/// Work that is over sooner shows no bar.
const SHORT_WORK: Duration = Duration::from_millis(300);

/// How many calls share one look at the clock. Reading it for every entry would show in the time of a large job.
const CALLS_PER_LOOK: u32 = 256;

/// Prints a result on standard output.
pub(crate) fn print(text: impl Display) {
    if !json::is_wanted() {
        _ = writeln!(io::stdout(), "{text}");
    }
}

/// Prints a message on standard error.
pub(crate) fn tell(label: &str, text: impl Display) {
    json::record(&format!("{label}s"), text.to_string());
    tracing::info!(text = text.to_string(), "{label} told");
    _ = io::stderr().write_all(format!("{label}: {text}\n").as_bytes());
}

pub(crate) fn prompt() {
    _ = io::stderr().write_all(b"dmac> ");
}

pub(crate) fn announce(notice: &Notice) {
    match notice {
        Notice::Warning(warning) => tell("warning", warning),
        Notice::Note(note) => tell("note", note),
        Notice::Message(message) => tell("message", message),
        Notice::Measured(found) => {
            let (line, point, size, excess) = (found.line(), found.point(), found.size(), found.excess());
            json::record(
                "measurements",
                serde_json::json!({"line": line, "point": point, "size": size, "excess": excess}),
            );
            print(notice);
        }
        _ => {
            json::record("news", notice.to_string());
            print(notice);
        }
    }
}

/// Tells the operator, once, what a job needs.
#[derive(Default)]
pub(crate) struct WaitAnnouncer {
    told: Option<(Option<u32>, String)>,
}

impl WaitAnnouncer {
    pub(crate) fn news(&mut self, status: &Status) -> Option<String> {
        let need = match (status.state(), status.wait()) {
            // A macro's waits are many and short.
            (State::Waiting, Some(Wait::Input(_))) if status.inner.is_changing_tool => return None,
            (State::Waiting, Some(wait)) if wait != Wait::SpindleSpeed => wait.to_string(),
            (State::Held, _) if status.is_at_rest() => {
                status.hindrance().map_or("the job is held; resume or stop it".into(), |cause| {
                    format!("the job is held: {cause}")
                })
            }
            (State::Running, _) => return self.told.take().and(None),
            _ => return None,
        };
        let news = status.line().map_or(need.clone(), |line| format!("line {line}: {need}"));
        let need = Some((status.line(), need));
        (std::mem::replace(&mut self.told, need) != self.told).then_some(news)
    }
}

/// A bar on standard error, if that is a terminal. It leaves nothing behind.
pub(crate) struct Progress {
    bar: ProgressBar,
    started: Instant,
    calls: u32,
}

impl Progress {
    pub(crate) fn new(activity: &'static str) -> Self {
        let style = ProgressStyle::with_template("{prefix} {wide_bar} {percent:>3} % {elapsed_precise}")
            .expect("the template is valid");
        let bar = ProgressBar::no_length()
            .with_style(style)
            .with_prefix(activity)
            .with_finish(ProgressFinish::AndClear);
        Self { bar, started: Instant::now(), calls: 0 }
    }

    pub(crate) fn show(&self, done: u64, total: u64) {
        if self.started.elapsed() > SHORT_WORK {
            self.bar.update(|state| {
                state.set_len(total);
                state.set_pos(done);
            });
        }
    }

    /// Keeps the bar out of what `say` prints.
    pub(crate) fn aside(&self, say: impl FnOnce()) {
        if self.started.elapsed() > SHORT_WORK { self.bar.suspend(say) } else { say() }
    }

    /// Does what [`show`](Self::show) does, cheaply enough for a tight loop.
    pub(crate) fn advance(&mut self, done: u64, total: u64) {
        self.calls = (self.calls + 1) % CALLS_PER_LOOK;
        if self.calls == 0 {
            self.show(done, total);
        }
    }
}
