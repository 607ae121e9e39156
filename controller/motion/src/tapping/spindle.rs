//! The spindle during a tap: what it is told, and how far its thread has advanced.

use dmac_drivers::Inputs;
use dmac_servo::Fault;

use super::Thread;
use super::tracking::Observer;
use crate::Motion;

/// The spindle has stalled once it is this many turns behind one at half the speed that it was told.
const STALL_TURNS: f64 = 0.5;
/// How far a loaded or badly scaled spindle may be from the speed that it was told.
const SPEED_TOLERANCE: f64 = 0.15;
/// The share of the allowed error that a change in the spindle's speed may cause during the run-up.
const DRIFT_SHARE: f64 = 0.25;
/// The observer settles within this many of its time constants.
const SETTLING_TIMES: f64 = 4.0;
const SHORTEST_WINDOW_SECONDS: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub(super) struct Spindle {
    pub(super) command: f64,
    observer: Observer,
    /// The last reading, of the encoder or of a spindle that does just as it is told.
    reading: Option<f64>,
    is_fresh: bool,
    /// The reading at which the thread passes the start.
    origin: f64,
    behind: f64,
}

impl Spindle {
    pub(super) fn new(thread: &Thread, rpm: f64) -> Self {
        let command = rpm / 60.0 * thread.per_turn;
        let observer = Observer::new(thread, Motion { velocity: command, ..Motion::default() });
        Self { command, observer, reading: None, is_fresh: false, origin: 0.0, behind: 0.0 }
    }

    /// Reads the spindle, once in every cycle. One that is not `watched` may take its time to come up to speed.
    pub(super) fn read(&mut self, thread: &Thread, inputs: &Inputs, watched: bool) -> Result<(), Fault> {
        let told = self.command * thread.cycle_seconds;
        let reading =
            if thread.is_rigid { encoder(thread, inputs)? } else { self.reading.unwrap_or(0.0) + told };
        let before = self.reading.replace(reading).unwrap_or_else(|| {
            self.observer.estimate.position = reading - told;
            reading - told
        });
        self.is_fresh = !(thread.is_rigid && inputs.stale);
        self.observer.advance(self.is_fresh.then_some(reading));
        let turned = if told == 0.0 { 0.0 } else { (reading - before) * told.signum() };
        self.behind = if watched { (self.behind + 0.5 * told.abs() - turned).max(0.0) } else { 0.0 };
        if self.behind > STALL_TURNS * thread.pitch { Err(Fault::SpindleEncoder) } else { Ok(()) }
    }

    /// Moves the command on by one cycle.
    pub(super) fn ramp_to(&mut self, speed: f64, step: f64) {
        self.command = speed.max(self.command - step).min(self.command + step);
    }

    /// Where the tip must be told to be, to be in the thread.
    pub(super) fn target(&self, thread: &Thread) -> Motion {
        let ahead = self.observer.estimate.after(0.0, thread.lead_seconds);
        Motion { position: ahead.position - self.origin, ..ahead }
    }

    /// How far a command of `depth` is from the thread, by the reading itself.
    pub(super) fn error(&self, thread: &Thread, depth: f64) -> f64 {
        let reading = self.reading.filter(|_| self.is_fresh);
        let unfiltered = reading.map_or(0.0, |reading| reading - self.observer.estimate.position);
        depth - self.target(thread).position - unfiltered
    }

    /// Takes the next turn of the thread that is at least `distance` short of the start.
    pub(super) fn choose_turn(&mut self, thread: &Thread, distance: f64) {
        let reached = self.target(thread).position + self.origin + distance;
        self.origin = (reached / thread.pitch).ceil() * thread.pitch;
    }
}

fn encoder(thread: &Thread, inputs: &Inputs) -> Result<f64, Fault> {
    let reading = inputs.spindle_turns.map(|turns| thread.height + turns * thread.per_turn);
    reading.filter(|reading| reading.is_finite()).ok_or(Fault::SpindleEncoder)
}

/// Tells when the spindle's speed is steady enough to time a run-up by, from the ways made in two windows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Steadiness {
    start: Option<f64>,
    seconds: f64,
    last_way: Option<f64>,
}

impl Steadiness {
    /// Tells whether the speed is steady. Call it in every cycle.
    pub(super) fn holds(&mut self, thread: &Thread, spindle: &Spindle) -> bool {
        let (position, speed) = (spindle.observer.estimate.position, spindle.command);
        let window = thread
            .run_up(speed)
            .seconds()
            .max(SETTLING_TIMES / thread.bandwidth)
            .max(SHORTEST_WINDOW_SECONDS);
        let Self { seconds, last_way, .. } = *self;
        let way = position - *self.start.get_or_insert(position);
        self.seconds += thread.cycle_seconds;
        if seconds < window {
            return false;
        }
        *self = Self { start: Some(position), seconds: thread.cycle_seconds, last_way: Some(way) };
        (way - speed * seconds).abs() <= SPEED_TOLERANCE * speed * seconds
            && last_way.is_some_and(|last| (way - last).abs() <= DRIFT_SHARE * thread.max_error)
    }
}
