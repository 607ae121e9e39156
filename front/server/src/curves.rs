//! A job whose moves a client sends while it runs. A batch is answered only once it is in the controller's queue,
//! and so a client can get no further ahead than that.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, TrySendError};
use std::time::{Duration, Instant};

use dmac_api::{ErrorKind as Kind, RunKind};
use dmac_job::pipeline::{self, Source};
use dmac_planner::{Checker, LEAST_FEED_SHARE};
use dmac_program::{CurveStream, Whereabouts};
use dmac_protocol::{Command, Entry, JobKind, Outcome, State, Status};

use crate::Server;
use crate::last_seen::LastSeen;
use crate::log::Level;
use crate::refusal::{Answer, Refusal};
use crate::runs::{Batch, RunHandle};

const NAP: Duration = Duration::from_millis(10);

/// How long the machine may stand with its spindle on, waiting for a client that may be dead.
const PATIENCE: Duration = Duration::from_secs(10);

type Reply = mpsc::Sender<Answer<()>>;

struct Stream<'a> {
    handle: &'a RunHandle,
    batches: Receiver<(Batch, Reply)>,
    reader: CurveStream,
    checker: Checker,
    /// What is left of the batch that is being sent, and who waits to hear that it has gone.
    ready: VecDeque<(Entry, Whereabouts)>,
    waiting: Option<Reply>,
    has_ended: bool,
    failure: Option<Refusal>,
    last_busy: Instant,
    /// The seconds of the dwells that the machine has not passed, by their moves' numbers.
    dwells: BTreeMap<u32, f64>,
    /// The move that the machine is in, and since when.
    place: (u32, Instant),
}

impl Server {
    pub(crate) fn begin_curves(
        self: &Arc<Self>,
        key: &str,
        is_dry_run: bool,
        last_seen: LastSeen,
    ) -> Answer<u64> {
        let turn = self.runs.take_turn()?;
        self.admit(key, last_seen)?;
        let (inlet, batches) = mpsc::sync_channel(1);
        let launch = self.begin_run(RunKind::Curves, None, Some(inlet), move |handle| {
            run(handle, batches, is_dry_run, last_seen)
        })?;
        drop(turn);
        launch.wait()
    }

    pub(crate) fn send_curves(&self, run: u64, batch: Batch, key: &str) -> Answer<()> {
        self.control.require(key)?;
        let (answer, answered) = mpsc::channel();
        if let Err(TrySendError::Full(_)) = self.runs.inlet(run)?.try_send((batch, answer)) {
            return Err(Refusal::refused(
                "earlier moves are still waiting; wait for each answer before you send more",
            ));
        }
        answered.recv().unwrap_or_else(|_| {
            while self.runs.inlet(run).is_ok() {
                std::thread::sleep(NAP);
            }
            Err(self.runs.end_of(run))
        })
    }

    /// Gives up a stream of curves. Stops the machine only if this run is still on it.
    pub(crate) fn abandon_curves(&self, run: u64) -> Answer<()> {
        Ok(if self.runs.inlet(run).is_ok() { self.client.stop() } else { Ok(()) }?)
    }
}

fn run(
    handle: &RunHandle,
    batches: Receiver<(Batch, Reply)>,
    is_dry_run: bool,
    last_seen: LastSeen,
) -> Answer<()> {
    let (mut session, mut situation) = handle.server.client.take_seat()?;
    situation.is_dry_run = is_dry_run;
    session.open(&situation.status, JobKind::Program)?.1.iter().try_for_each(conclude)?;
    last_seen.require_fresh(&handle.server, Duration::MAX)?;
    handle.note_begun();
    let mut stream = Stream {
        handle,
        batches,
        reader: CurveStream::new(&situation.machine, &situation.context()),
        checker: situation.checker(),
        ready: VecDeque::new(),
        waiting: None,
        has_ended: false,
        failure: None,
        last_busy: Instant::now(),
        dwells: BTreeMap::new(),
        place: (0, Instant::now()),
    };
    let report = pipeline::run(&mut stream, &mut session, |_| true)?;
    stream.waiting.filter(|_| stream.has_ended).into_iter().for_each(|reply| _ = reply.send(Ok(())));
    stream.failure.map_or_else(|| conclude(&report.outcome), Err)
}

impl Iterator for Stream<'_> {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        if self.ready.is_empty() && self.failure.is_none() {
            // Another entry is asked for only when the last is in the queue.
            if let Some(reply) = self.waiting.take() {
                _ = reply.send(Ok(()));
                self.last_busy = Instant::now();
            }
            let (batch, reply) = self.batches.recv_timeout(NAP).ok()?;
            let sent = self.reader.moves_read();
            if self.has_ended || batch.after != sent {
                let remedy = if self.has_ended {
                    "and its end; begin another"
                } else {
                    "so far; give that as `after`"
                };
                _ = reply.send(Err(Refusal::refused(format!("this run has had {sent} moves {remedy}"))));
                return None;
            }
            match self.check(&batch) {
                Ok(entries) => self.ready = entries,
                Err(message) => self.failure = Some(Refusal::refused(message)),
            }
            self.has_ended = batch.end && self.failure.is_none();
            self.waiting = Some(reply);
        }
        let (entry, whereabouts) = self.ready.pop_front()?;
        self.handle.waypoints.lock().push(&entry, whereabouts);
        Some(entry)
    }
}

impl Source for Stream<'_> {
    fn needs_status(&self) -> bool {
        !self.has_ended && self.waiting.is_none()
    }

    /// Gives the client up if the machine has stood for too long with nothing to do, and no reason of its own.
    fn follow(&mut self, status: Option<&Status>) {
        let Some(status) = status else { return };
        let number = status.source.number().unwrap_or(0);
        if self.place.0 != number {
            self.place = (number, Instant::now());
            self.dwells = self.dwells.split_off(&number);
        }
        let is_dwelling =
            self.place.1.elapsed().as_secs_f64() < self.dwells.get(&number).copied().unwrap_or(0.0);
        let least = status.feed_override_percent.min(status.rapid_override_percent) / 100.0;
        if status.state != State::Running || !status.at_rest || is_dwelling || least < LEAST_FEED_SHARE {
            self.last_busy = Instant::now();
        } else if self.last_busy.elapsed() > PATIENCE {
            let seconds = PATIENCE.as_secs();
            let message = format!(
                "the machine stood for {seconds} s and no moves came; send them sooner, or an empty batch"
            );
            self.failure = Some(Refusal::new(Kind::Stopped, message));
        }
    }

    fn has_failed(&self) -> bool {
        self.failure.is_some()
    }
}

impl Stream<'_> {
    /// Checks the whole batch, before any of it is sent.
    fn check(&mut self, batch: &Batch) -> Result<VecDeque<(Entry, Whereabouts)>, String> {
        let mut checked = VecDeque::new();
        for json in batch.moves.iter().map(Some).chain(batch.end.then_some(None)) {
            let entries = match json {
                Some(json) => self.reader.read(json.get()),
                None => self.reader.end(),
            };
            let number = self.reader.moves_read();
            for entry in entries? {
                self.checker.vet(&entry).map_err(|refusal| format!("move {number}: {refusal}"))?;
                if let Command::Dwell { seconds } = entry.command {
                    self.dwells.insert(number, seconds);
                }
                checked.push_back((entry, self.reader.whereabouts()));
            }
            for warning in self.reader.take_warnings() {
                self.handle.server.say(Level::Warning, &format!("move {number}: {warning}"));
            }
        }
        Ok(checked)
    }
}

fn conclude(outcome: &Outcome) -> Answer<()> {
    let place =
        |source: &dmac_protocol::Source| source.detail().map(|detail| detail + ": ").unwrap_or_default();
    Err(match outcome {
        Outcome::Done => return Ok(()),
        Outcome::Stopped(cause) => {
            Refusal::new(Kind::Stopped, format!("stopped before the end, because {cause}"))
        }
        Outcome::Refused { source, message } => Refusal::refused(place(source) + message),
        Outcome::Faulted { source, message } => {
            Refusal::new(Kind::Faulted, format!("{}machine fault: {message}", place(source)))
        }
    })
}
