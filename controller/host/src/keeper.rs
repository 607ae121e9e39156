//! The controller process's state folder, and the threads that keep the loaded tool and the place in the job
//! there. They act only as any client may, so no disk can hold up the machine.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use dmac_protocol::{JobId, Outcome, Remote, Urgent};
use dmac_store::{Progress, Store};
use dmac_text::Diagnostic;
use tempfile::TempDir;

type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// The time between two looks at the status. It is shorter than any job, so that none ends unseen.
const LOOK: Duration = Duration::from_millis(5);

/// The pause between two writes that only move the place on, or that fail.
const WRITE_PAUSE: Duration = Duration::from_millis(250);

/// Starts a thread with a small stack, since the controller locks every byte of a stack in memory, used or not.
pub fn spawn_small<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    thread::Builder::new().stack_size(256 << 10).spawn(work).expect("a thread can be started")
}

/// A state folder that no other controller uses.
pub struct StateFolder {
    pub store: Store,
    pub was_used: bool,
    /// The tool and the place in the job, as the last controller left them.
    pub progress: Progress,
    /// Whether a keeper has taken the folder. Until then, nothing can have changed.
    is_kept: bool,
    _lock: Option<File>,
    _temporary: Option<TempDir>,
}

impl StateFolder {
    /// Locks `folder` for this controller. Without one, it makes a temporary folder that goes when this is dropped.
    pub fn claim(folder: Option<&Path>) -> Result<Self> {
        let Some(folder) = folder else { return Self::temporary() };
        let store = Store::open(folder)?;
        let refuse = |message: String| Diagnostic::in_file(folder, message);
        let lock = fs::create_dir_all(folder)
            .and_then(|()| File::options().create(true).append(true).open(store.controller_lock()))
            .map_err(TryLockError::Error)
            .and_then(|lock| lock.try_lock().map(|()| lock))
            .map_err(|error| match error {
                TryLockError::WouldBlock => {
                    refuse("another controller keeps its state here; stop it, or name another folder".into())
                }
                TryLockError::Error(error) => refuse(format!("{error}; name a folder that can be written")),
            })?;
        // Damage is better found now than at the first job.
        store.setup()?;
        let was_used = store.has_been_used();
        Ok(Self {
            progress: store.take_over()?,
            store,
            was_used,
            is_kept: false,
            _lock: Some(lock),
            _temporary: None,
        })
    }

    fn temporary() -> Result<Self> {
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let folder = tempfile::Builder::new().prefix("dmac-state-").permissions(private).tempdir().map_err(
            |error| {
                Diagnostic::in_file(
                    &std::env::temp_dir(),
                    format!("cannot make a folder here: {error}; name one with --state"),
                )
            },
        )?;
        let store = Store::open(folder.path())?;
        let progress = store.take_over()?;
        Ok(Self { store, was_used: false, progress, is_kept: false, _lock: None, _temporary: Some(folder) })
    }
}

impl Drop for StateFolder {
    fn drop(&mut self) {
        if !self.is_kept {
            _ = self.store.hand_over();
        }
    }
}

pub struct Keeper {
    watching: mpsc::Sender<()>,
    writer: JoinHandle<Result<(), Diagnostic>>,
}

impl Keeper {
    /// Starts the threads that keep `folder` up to date. `warn` tells the operator of trouble with the folder.
    pub fn start(remote: Remote, folder: &mut StateFolder, warn: fn(&str)) -> Self {
        folder.is_kept = true;
        let ((watching, ended), (changes, changed)) = (mpsc::channel(), mpsc::channel());
        let (store, mut last) = (folder.store.clone(), folder.progress);
        let (lose, lost) = mpsc::channel();
        spawn_small(move || {
            let mut goes_on = true;
            while goes_on {
                goes_on = ended.recv_timeout(LOOK) == Err(RecvTimeoutError::Timeout);
                if lost.try_iter().any(|job| remote.status().is_ok_and(|status| status.job == Some(job))) {
                    warn("the job is stopped, as its place can be neither kept nor marked as lost");
                    _ = remote.order(Urgent::Stop);
                }
                for progress in look(&remote, &last).into_iter().flatten() {
                    if std::mem::replace(&mut last, progress) != progress {
                        _ = changes.send(progress);
                    }
                }
            }
            // Before the writer ends, since the process may then exit, and the segment goes with its last holder.
            drop(remote);
        });
        Self { watching, writer: spawn_small(move || write(&store, &changed, &lose, warn)) }
    }

    /// Takes a last look at the machine and ends the threads. Fails if the folder is left out of date.
    pub fn finish(self) -> Result<()> {
        drop(self.watching);
        self.writer.join().expect("the writer does not panic")
    }
}

/// Gives the progress of the last job seen, and then that of the job that is open.
fn look(remote: &Remote, last: &Progress) -> [Option<Progress>; 2] {
    let (Ok(status), Ok(report)) = (remote.status(), remote.report()) else { return [None; 2] };
    let mut last = Progress {
        tool: status.tool,
        tool_is_unknown: status.tool_is_unknown,
        tool_length: status.tool_length,
        ..*last
    };
    let open =
        status.job.map(|job| Progress { job: Some(job), source: status.source, finished: false, ..last });
    if let Some(report) = report.filter(|report| Some(report.job) == last.job && status.job != last.job) {
        last.finished = report.outcome == Outcome::Done;
        last.source = report.place_of_fault().unwrap_or(last.source);
    }
    [Some(last), open]
}

/// Saves each change. Tells `lose` of a job whose record would pass for fresh after a restart, though it is not.
fn write(
    store: &Store,
    changed: &Receiver<Progress>,
    lose: &mpsc::Sender<JobId>,
    warn: fn(&str),
) -> Result<(), Diagnostic> {
    // This holds the latest progress of each job, since only the store knows which one is the job file.
    let mut unwritten: Vec<Progress> = Vec::new();
    let (mut result, mut due) = (Ok(()), Instant::now());
    loop {
        let change = changed.recv_timeout(WRITE_PAUSE / 5);
        if let Ok(progress) = change {
            unwritten.pop_if(|last| last.job == progress.job);
            unwritten.push(progress);
        }
        let is_last = change == Err(RecvTimeoutError::Disconnected);
        if !unwritten.is_empty() && (is_last || Instant::now() >= due) {
            let written = store.save_progress(&unwritten);
            if written.is_err() && !store.is_behind() {
                // A record that cannot even be read may be any job's.
                let running = unwritten.last().and_then(|progress| progress.job);
                let recorded = store.progress().map_or(running, |progress| progress.job);
                recorded.into_iter().for_each(|job| _ = lose.send(job));
            }
            match (&result, &written) {
                (Ok(()), Err(error)) => {
                    warn(&format!("the place in the job is not being kept, nor the tool: {error}"))
                }
                (_, Ok(())) => unwritten.clear(),
                _ => {}
            }
            (result, due) = (written, Instant::now() + WRITE_PAUSE);
        }
        if is_last {
            return result.and_then(|()| store.hand_over());
        }
    }
}
