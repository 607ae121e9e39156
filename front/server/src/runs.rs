//! What this server has on the machine. A run belongs to the server, and goes on when its client leaves.

use std::collections::VecDeque;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Instant;

use dmac_api::{ErrorKind as Kind, RunKind, RunState};
use dmac_job::pipeline::Waypoints;
use parking_lot::{Mutex, MutexGuard};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::Server;
use crate::jobs::Job;
use crate::log::Level;
use crate::refusal::{Answer, Refusal};

/// Some moves of a stream of curves.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Batch {
    /// How many moves came before, so that none is lost or cut twice.
    pub(crate) after: u32,
    pub(crate) moves: Vec<Box<RawValue>>,
    #[serde(default)]
    pub(crate) end: bool,
}

/// The channel that takes batches to a run. A batch's sender is dropped unused if the run ends first.
pub(crate) type Inlet = mpsc::SyncSender<(Batch, mpsc::Sender<Answer<()>>)>;

const KEPT: usize = 100;

#[derive(Default)]
pub(crate) struct Runs {
    /// The recent runs. The newest is last, and only it may be live.
    list: Mutex<VecDeque<Run>>,
    turn: Mutex<()>,
}

/// The lock that an order holds. While it is held, no other order is carried out and no run begins.
pub(crate) type Turn<'a> = MutexGuard<'a, ()>;

struct Run {
    /// What clients are told of the run. Its `seconds` are set only at the end.
    report: dmac_api::Run,
    began: Option<Instant>,
    live: Option<Live>,
}

impl Run {
    fn seconds_so_far(&self) -> f64 {
        self.began.map_or(0.0, |began| began.elapsed().as_secs_f64())
    }
}

struct Live {
    job: Option<Arc<Job>>,
    waypoints: Arc<Mutex<Waypoints>>,
    inlet: Option<Inlet>,
}

/// The thread's end of a run. If that thread dies, the run ends too.
pub(crate) struct RunHandle {
    pub(crate) server: Arc<Server>,
    pub(crate) waypoints: Arc<Mutex<Waypoints>>,
    number: u64,
    verdict: mpsc::Sender<Answer<u64>>,
    outcome: Answer<()>,
}

pub(crate) struct Launch(mpsc::Receiver<Answer<u64>>);

impl Launch {
    /// Waits until the run is on the machine, or has been refused.
    pub(crate) fn wait(self) -> Answer<u64> {
        self.0.recv().unwrap_or_else(|_| Err(Refusal::bug()))
    }
}

impl Runs {
    /// Waits for an order's turn. There is none while a run is checked: it would go on with the machine as it was.
    pub(crate) fn take_turn(&self) -> Answer<Turn<'_>> {
        let turn = self.turn.lock();
        match self.state() {
            Some(RunState::Checking) => {
                Err(Refusal::refused("a job is being checked for its start; wait for that"))
            }
            _ => Ok(turn),
        }
    }

    pub(crate) fn take_turn_if_free(&self) -> Option<Turn<'_>> {
        self.turn.try_lock()
    }

    fn state(&self) -> Option<RunState> {
        self.list.lock().back().map(|run| run.report.state)
    }

    fn live<T>(&self, take: impl FnOnce(u64, &Live) -> Option<T>) -> Option<T> {
        self.list.lock().back().and_then(|run| take(run.report.number, run.live.as_ref()?))
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.live(|_, _| Some(())).is_some()
    }

    pub(crate) fn is_on_machine(&self) -> bool {
        self.state() == Some(RunState::Running)
    }

    pub(crate) fn job(&self) -> Option<Arc<Job>> {
        self.live(|_, live| live.job.clone())
    }

    pub(crate) fn waypoints(&self) -> Option<Arc<Mutex<Waypoints>>> {
        self.live(|_, live| Some(live.waypoints.clone()))
    }

    pub(crate) fn inlet(&self, number: u64) -> Answer<Inlet> {
        self.live(|own, live| live.inlet.clone().filter(|_| own == number)).ok_or_else(|| self.end_of(number))
    }

    /// Says why a run takes no more moves.
    pub(crate) fn end_of(&self, number: u64) -> Refusal {
        match self.describe(Some(number)).map(|run| (run.state, run.message)) {
            Some((RunState::Stopped, Some(message))) => Refusal::new(Kind::Stopped, message),
            Some((RunState::Faulted, Some(message))) => Refusal::new(Kind::Faulted, message),
            Some((_, message)) => {
                Refusal::refused(message.as_deref().unwrap_or("this run takes no more moves; begin another"))
            }
            None => Self::missing(number),
        }
    }

    pub(crate) fn missing(number: u64) -> Refusal {
        Refusal::new(Kind::Missing, format!("there is no run {number}; only the last {KEPT} are kept"))
    }

    /// Describes the run of this `number`, or without one the last run.
    pub(crate) fn describe(&self, number: Option<u64>) -> Option<dmac_api::Run> {
        let list = self.list.lock();
        let run = list.iter().rfind(|run| number.is_none_or(|number| run.report.number == number))?;
        let seconds = if run.live.is_some() { run.seconds_so_far() } else { run.report.seconds };
        Some(dmac_api::Run { seconds, ..run.report.clone() })
    }
}

impl Server {
    pub(crate) fn require_no_job(&self) -> Answer<()> {
        match self.runs.is_busy() || self.client.status()?.has_job() {
            true => Err(Refusal::refused("a job is open; wait for it, or stop it")),
            false => Ok(()),
        }
    }

    /// Begins a run, whose `work` gets a thread of its own. Call it in an order's turn.
    pub(crate) fn begin_run(
        self: &Arc<Self>,
        kind: RunKind,
        job: Option<Arc<Job>>,
        inlet: Option<Inlet>,
        work: impl FnOnce(&RunHandle) -> Answer<()> + Send + 'static,
    ) -> Answer<Launch> {
        self.require_no_job()?;
        let (mut list, waypoints) = (self.runs.list.lock(), Arc::<Mutex<Waypoints>>::default());
        let number = list.back().map_or(1, |run| run.report.number + 1);
        if list.len() == KEPT {
            list.pop_front();
        }
        let id = job.as_ref().map(|job| job.id);
        let report = dmac_api::Run { number, kind, job: id, state: RunState::Checking, ..Default::default() };
        let live = Some(Live { job, waypoints: waypoints.clone(), inlet });
        list.push_back(Run { report, began: None, live });
        drop(list);
        let (verdict, launch) = mpsc::channel();
        let handle =
            RunHandle { server: self.clone(), waypoints, number, verdict, outcome: Err(Refusal::bug()) };
        thread::spawn(move || {
            let mut handle = handle;
            handle.outcome = work(&handle);
        });
        Ok(Launch(launch))
    }
}

impl RunHandle {
    pub(crate) fn note_begun(&self) {
        self.change(|run| (run.report.state, run.began) = (RunState::Running, Some(Instant::now())));
        _ = self.verdict.send(Ok(self.number));
    }

    fn change(&self, change: impl FnOnce(&mut Run)) {
        self.server.runs.list.lock().back_mut().map(change);
    }
}

impl Drop for RunHandle {
    fn drop(&mut self) {
        let failure = self.outcome.clone().err();
        let message = failure.as_ref().map(|failure| self.server.folder.shorten(&failure.0.message));
        let state = match failure.as_ref().map(|failure| failure.0.kind) {
            None => RunState::Done,
            Some(Kind::Stopped) => RunState::Stopped,
            Some(Kind::Faulted) => RunState::Faulted,
            Some(_) => RunState::Refused,
        };
        if let Some(message) = &message {
            self.server.say(if state == RunState::Stopped { Level::Warning } else { Level::Error }, message);
        }
        let reached = self.server.client.status().map(|status| status.inner.source).unwrap_or_default();
        self.change(|run| {
            if run.began.is_some() {
                (run.report.line, run.report.move_number) = (reached.line(), reached.number());
            }
            (run.report.state, run.report.message) = (state, message);
            run.report.seconds = run.seconds_so_far();
            run.live = None;
        });
        failure.into_iter().for_each(|failure| _ = self.verdict.send(Err(failure)));
    }
}
