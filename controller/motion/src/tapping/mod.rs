//! Cuts a thread on the servo thread, as `docs/operate/tapping.md` describes. Nothing here allocates or panics.
//!
//! The spindle is ramped in and out, and the tip follows it: by its encoder if the tap is rigid, and else by
//! what it was told.

mod spindle;
mod thread;
mod tracking;

use dmac_drivers::Inputs;
use dmac_servo::{Fault, SetPoint};
use spindle::{Spindle, Steadiness};
pub use thread::Thread;
use tracking::{Bound, steer};

use crate::profile::Ramp;
use crate::{Motion, Profile};

/// Slower than this share of the creep, the spindle stands.
const STANDSTILL_SHARE: f64 = 0.25;
/// Bounds on the speed that a run-up aims for, as shares of what the spindle was told.
const RUN_UP_SHARES: [f64; 2] = [0.5, 1.15];
/// A last stroke that would go less further than this is made part of the one before.
const THINNEST_PECK_MM: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TapEnding {
    /// The tip is at the start, and the spindle is told to turn as it did.
    Finished,
    /// The tip is at the start, and the spindle should be switched off.
    Withdrawn,
    /// The command is at rest, and may be in the hole.
    Abandoned,
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    /// The spindle comes to the stroke's speed. It has been told that for so many seconds.
    SpinningUp(Steadiness, f64),
    /// The tip waits until the thread comes round to where a run-up will meet it.
    Timing,
    RunningUp(Ramp, f64),
    Inward,
    /// The spindle stops at the bottom, and must still stand for this many seconds.
    Dwelling(f64),
    Outward,
    /// The tip has left the thread, to stop at the start.
    Landing(Profile),
    Restoring,
    Braking(Profile),
    Over(TapEnding),
}

#[derive(Clone, Copy, Debug)]
pub struct Tapper {
    thread: Thread,
    stage: Stage,
    spindle: Spindle,
    tip: Motion,
    /// The depth and the speed of this stroke.
    bottom: f64,
    speed: f64,
    withdrawing: bool,
}

impl Tapper {
    /// Makes a tapper that rests at the start, with the spindle last told `rpm`.
    pub fn new(thread: Thread, rpm: f64) -> Self {
        let (spindle, tip) = (Spindle::new(&thread, rpm), Motion::default());
        let mut tapper =
            Self { thread, stage: Stage::Timing, spindle, tip, bottom: 0.0, speed: 0.0, withdrawing: false };
        tapper.begin_stroke();
        tapper
    }

    /// Turns back as soon as the spindle can, and comes out along the thread.
    pub fn withdraw(&mut self) {
        self.withdrawing = true;
    }

    /// Brakes the command, since the drives no longer follow it.
    pub fn abandon(&mut self) {
        if !matches!(self.stage, Stage::Braking(_) | Stage::Over(_)) {
            let mut profile = self.profile_to_start();
            profile.stop();
            self.stage = Stage::Braking(profile);
        }
    }

    pub fn ending(&self) -> Option<TapEnding> {
        if let Stage::Over(ending) = self.stage { Some(ending) } else { None }
    }

    /// What the spindle must be told, with clockwise positive.
    pub fn spindle_rpm(&self) -> f64 {
        60.0 * self.spindle.command / self.thread.per_turn
    }

    /// Moves on by one cycle. `at_speed` is the word of the spindle's drive. After a fault the tap is abandoned.
    pub fn advance(&mut self, inputs: &Inputs, at_speed: bool) -> (SetPoint, Option<Fault>) {
        let fault = self.watch(inputs).err();
        if fault.is_some() {
            self.abandon();
        }
        self.move_tip();
        self.turn_spindle();
        self.stage = self.next_stage(at_speed);
        let Motion { position, velocity, acceleration } = self.tip;
        let upward = Motion { position: -position, velocity: -velocity, acceleration: -acceleration };
        (self.thread.rail.set_point(upward), fault)
    }

    fn begin_stroke(&mut self) {
        let Thread { depth, peck, .. } = self.thread;
        self.bottom = if self.bottom + peck < depth - THINNEST_PECK_MM { self.bottom + peck } else { depth };
        self.speed = self.thread.speed_for(self.bottom);
        self.stage = Stage::SpinningUp(Steadiness::default(), 0.0);
    }

    fn profile_to_start(&self) -> Profile {
        Profile::under_way(self.tip, 0.0, self.thread.rail.pace, self.thread.cycle_seconds)
    }

    fn watch(&mut self, inputs: &Inputs) -> Result<(), Fault> {
        let thread = &self.thread;
        match self.stage {
            Stage::Braking(_) | Stage::Over(_) => Ok(()),
            Stage::SpinningUp(_, seconds) if thread.is_rigid && seconds > thread.patience_seconds => {
                Err(Fault::SpindleEncoder)
            }
            Stage::SpinningUp(..) | Stage::Restoring => self.spindle.read(thread, inputs, false),
            Stage::Timing | Stage::RunningUp(..) | Stage::Landing(_) => {
                self.spindle.read(thread, inputs, true)
            }
            Stage::Inward | Stage::Dwelling(_) | Stage::Outward => {
                self.spindle.read(thread, inputs, true)?;
                let error = self.spindle.error(thread, self.tip.after(0.0, thread.cycle_seconds).position);
                let is_out = thread.is_rigid && error.abs() > thread.max_error;
                if is_out { Err(Fault::TapOutOfStep { error }) } else { Ok(()) }
            }
        }
    }

    fn move_tip(&mut self) {
        let (thread, cycle) = (&self.thread, self.thread.cycle_seconds);
        self.tip = match &mut self.stage {
            Stage::SpinningUp(..) | Stage::Timing | Stage::Restoring | Stage::Over(_) => self.tip,
            Stage::RunningUp(ramp, seconds) => {
                *seconds += cycle;
                ramp.at(*seconds)
            }
            Stage::Landing(profile) | Stage::Braking(profile) => profile.advance(),
            stage @ (Stage::Inward | Stage::Dwelling(_) | Stage::Outward) => {
                match steer(thread, self.tip, self.spindle.target(thread)) {
                    Ok(next) => next,
                    Err(Bound::Start) if matches!(stage, Stage::Outward) => {
                        self.stage = Stage::Landing(self.profile_to_start());
                        return self.move_tip();
                    }
                    Err(_) => Ramp::new(self.tip, 0.0, &thread.pace).at(cycle),
                }
            }
        };
    }

    fn turn_spindle(&mut self) {
        let thread = &self.thread;
        let (speed, ramp) = match self.stage {
            Stage::SpinningUp(..) | Stage::Timing | Stage::RunningUp(..) => (self.speed, thread.free_ramp),
            Stage::Inward => (
                thread.stoppable_speed(self.way_left()).max(thread.creep_speed()).min(self.speed),
                thread.ramp,
            ),
            Stage::Dwelling(_) | Stage::Braking(_) | Stage::Over(_) => (0.0, thread.ramp),
            Stage::Outward | Stage::Landing(_) => (-self.speed, thread.ramp),
            Stage::Restoring => (thread.speed, thread.free_ramp),
        };
        self.spindle.ramp_to(speed, ramp * thread.cycle_seconds);
    }

    fn way_left(&self) -> f64 {
        self.bottom - self.spindle.target(&self.thread).position
    }

    /// The run-up to the spindle's present speed.
    fn run_up(&self) -> Ramp {
        let [slowest, fastest] = RUN_UP_SHARES.map(|share| share * self.speed);
        self.thread.run_up(self.spindle.target(&self.thread).velocity.max(slowest).min(fastest))
    }

    fn next_stage(&mut self, at_speed: bool) -> Stage {
        let (thread, cycle) = (&self.thread, self.thread.cycle_seconds);
        let (target, command) = (self.spindle.target(thread), self.spindle.command);
        let creep = thread.creep_speed().min(self.speed);
        match self.stage {
            Stage::SpinningUp(..) | Stage::Timing | Stage::Restoring if self.withdrawing => {
                Stage::Over(TapEnding::Withdrawn)
            }
            Stage::SpinningUp(mut steadiness, seconds) if command == self.speed => {
                if !(steadiness.holds(thread, &self.spindle) && at_speed) {
                    return Stage::SpinningUp(steadiness, seconds + cycle);
                }
                let distance = self.run_up().end.position;
                self.spindle.choose_turn(thread, distance);
                Stage::Timing
            }
            // The thread goes twice as far as the tip in a run-up, so it sets out that far behind.
            Stage::Timing => {
                let ramp = self.run_up();
                let early = -(target.position + ramp.end.position) / ramp.end.velocity;
                if early < cycle { Stage::RunningUp(ramp, -early.max(0.0)) } else { Stage::Timing }
            }
            Stage::RunningUp(ramp, seconds) if seconds >= ramp.seconds() => Stage::Inward,
            Stage::Inward if self.withdrawing || self.way_left() <= creep * creep / (2.0 * thread.ramp) => {
                Stage::Dwelling(if self.bottom == thread.depth { thread.dwell_seconds } else { 0.0 })
            }
            Stage::Dwelling(seconds) if command == 0.0 && target.velocity <= STANDSTILL_SHARE * creep => {
                if seconds <= 0.0 || self.withdrawing {
                    Stage::Outward
                } else {
                    Stage::Dwelling(seconds - cycle)
                }
            }
            Stage::Landing(profile) if !profile.is_moving() => {
                if self.bottom == thread.depth || self.withdrawing {
                    return Stage::Restoring;
                }
                self.begin_stroke();
                self.stage
            }
            Stage::Restoring if command == thread.speed => Stage::Over(TapEnding::Finished),
            Stage::Braking(profile) if !profile.is_moving() => Stage::Over(TapEnding::Abandoned),
            unchanged => unchanged,
        }
    }
}
