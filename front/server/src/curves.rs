//! A job whose moves a client sends while it runs. A batch is answered only once it is in the controller's queue,
//! and so a client can get no further ahead than that.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::time::{Duration, Instant};

use dmac_api::ErrorKind as Kind;
use dmac_planner::{Checker, LEAST_FEED_SHARE};
use dmac_program::{CurveStream, Whereabouts};
use dmac_protocol::{Command, Entry, JobKind, Outcome, Sender, State, Urgent};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::Station;
use super::log::Level;
use super::refusal::{Answer, Refusal};
use super::runs::{RunKind, Ticket};
use super::status::Sight;

const NAP: Duration = Duration::from_millis(10);

/// How long the machine may stand with its spindle on, waiting for a client that may be dead.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Batch {
    /// How many moves came before, so that none is lost or cut twice.
    after: u32,
    moves: Vec<Box<RawValue>>,
    #[serde(default)]
    end: bool,
}

/// The sender is dropped unused if the run ends first.
pub(super) type Inlet = SyncSender<(Batch, mpsc::Sender<Answer<()>>)>;

struct Stream<'a> {
    ticket: &'a Ticket,
    sender: Sender,
    reader: CurveStream,
    checker: Checker,
    /// The seconds of those that the machine has not passed, by their moves' numbers.
    dwells: BTreeMap<u32, f64>,
    /// The move that the machine is in, and since when.
    place: (u32, Instant),
}

impl Station {
    pub(super) fn begin_curves(self: &Arc<Self>, key: &str, is_dry_run: bool, sight: Sight) -> Answer<u64> {
        let turn = self.runs.take_turn()?;
        self.admit(key, sight)?;
        let (inlet, batches) = mpsc::sync_channel(1);
        let launch = self.begin_run(RunKind::Curves, None, Some(inlet), move |ticket| {
            let mut stream = Stream::open(ticket, is_dry_run, sight)?;
            ticket.note_begun();
            stream.follow(&batches)
        })?;
        drop(turn);
        launch.wait()
    }

    pub(super) fn send_curves(&self, run: u64, batch: Batch, key: &str) -> Answer<()> {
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

    /// Stops the machine only if this run is still on it.
    pub(super) fn abandon_curves(&self, run: u64) -> Answer<()> {
        Ok(if self.runs.inlet(run).is_ok() { self.client.stop() } else { Ok(()) }?)
    }
}

impl<'a> Stream<'a> {
    fn open(ticket: &'a Ticket, is_dry_run: bool, sight: Sight) -> Answer<Self> {
        let station = &ticket.station;
        let (session, mut situation) = station.client.take_seat()?;
        situation.is_dry_run = is_dry_run;
        let (machine, status) = (&situation.machine, &situation.status);
        let reader = CurveStream::new(machine, &situation.context()?);
        let mut checker = Checker::new(machine, &status.position, status.tool_length);
        checker.set_spindle(status.spindle);
        let mut sender = session.into_sender();
        sender.begin(status.start(), JobKind::Program)?;
        if let Some(report) = sender.poll_report()? {
            conclude(&report.outcome)?;
        }
        sight.require_fresh(station, Duration::MAX)?;
        Ok(Self { ticket, sender, reader, checker, dwells: BTreeMap::new(), place: (0, Instant::now()) })
    }

    fn follow(&mut self, batches: &Receiver<(Batch, mpsc::Sender<Answer<()>>)>) -> Answer<()> {
        let (mut last_busy, mut has_ended) = (Instant::now(), false);
        while self.sender.poll_report()?.is_none() {
            let Ok((batch, answer)) = batches.recv_timeout(NAP) else {
                if has_ended || self.has_work()? {
                    last_busy = Instant::now();
                } else if last_busy.elapsed() > PATIENCE {
                    let seconds = PATIENCE.as_secs();
                    let message = format!(
                        "the machine stood for {seconds} s and no moves came; send them sooner, or an empty batch"
                    );
                    return self.give_up(Refusal::new(Kind::Stopped, message));
                }
                continue;
            };
            let sent = self.reader.moves_read();
            if has_ended || batch.after != sent {
                let remedy =
                    if has_ended { "and its end; begin another" } else { "so far; give that as `after`" };
                _ = answer.send(Err(Refusal::refused(format!("this run has had {sent} moves {remedy}"))));
                continue;
            }
            match self.check(&batch) {
                Ok(entries) if self.send(&entries)? || batch.end => _ = answer.send(Ok(())),
                Ok(_) => {}
                Err(message) => return self.give_up(Refusal::refused(message)),
            }
            (last_busy, has_ended) = (Instant::now(), batch.end);
        }
        conclude(&self.sender.wait()?.outcome)
    }

    /// Whether the machine has anything to do, or a reason of its own to stand.
    fn has_work(&mut self) -> Answer<bool> {
        let status = self.ticket.station.client.status()?.inner;
        let number = status.source.number().unwrap_or(0);
        if self.place.0 != number {
            self.place = (number, Instant::now());
            self.dwells = self.dwells.split_off(&number);
        }
        let is_dwelling =
            self.place.1.elapsed().as_secs_f64() < self.dwells.get(&number).copied().unwrap_or(0.0);
        let least = status.feed_override_percent.min(status.rapid_override_percent) / 100.0;
        Ok(status.state != State::Running || !status.at_rest || is_dwelling || least < LEAST_FEED_SHARE)
    }

    /// The whole batch, before any of it is sent.
    fn check(&mut self, batch: &Batch) -> Result<Vec<(Entry, Whereabouts)>, String> {
        let mut checked = Vec::new();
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
                checked.push((entry, self.reader.whereabouts()));
            }
            for warning in self.reader.take_warnings() {
                self.ticket.station.say(Level::Warning, &format!("move {number}: {warning}"));
            }
        }
        Ok(checked)
    }

    /// Gives `false` if the job is over.
    fn send(&mut self, entries: &[(Entry, Whereabouts)]) -> Answer<bool> {
        for (entry, whereabouts) in entries {
            self.ticket.waypoints.lock().push(entry, *whereabouts);
            if !self.sender.send(entry)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn give_up(&mut self, cause: Refusal) -> Answer<()> {
        self.sender.remote().order(Urgent::Stop)?;
        self.sender.wait()?;
        Err(cause)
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
