//! Gives the set point of each cycle, from the one source that has the machine: a job, a jog or homing.

use dmac_config::Machine;
use dmac_drivers::Inputs;
use dmac_kinematics::Joints;
use dmac_motion::{Homing, Jogger, TapEnding, Tapper};
use dmac_planner::{Follower, Tick};
use dmac_protocol::{CutShort, Obstacle};
use dmac_servo::{Servo, SetPoint};

use crate::link::{Manual, Mover};
use crate::watchdog::Watchdog;

/// A continuous jog ends this long after its last renewal.
const LEASE_SECONDS: f64 = 0.2;
/// A handwheel that is spun faster than the axis can go loses counts, so that the axis does not run on.
const LONGEST_WHEEL_LAG_SECONDS: f64 = 0.1;
const ROUNDING: f64 = 1e-9;

struct Handwheel {
    per_count: f64,
    offset: f64,
    bounds: [f64; 2],
    longest_lag: f64,
}

pub(super) struct Motion {
    pub(super) follower: Follower,
    pub(super) command: SetPoint,
    pub(super) mover: Mover,
    /// The follower's last set point, whether or not it has the machine.
    tick: Tick,
    pub(super) jogger: Jogger,
    homing: Homing,
    /// Moves the machine for a job, whose follower waits meanwhile.
    pub(super) tapper: Option<Tapper>,
    lease: Watchdog,
    leased: bool,
    /// The top speed of the motion by hand, per second.
    pub(super) hand_speed: f64,
    handwheel: Option<Handwheel>,
    wheel_counts: Option<i64>,
    pub(super) cut_short: Option<CutShort>,
    /// The job's follower has gone on without the machine.
    pub(super) balked: bool,
}

impl Motion {
    pub(super) fn new(machine: &Machine, mut follower: Follower) -> Self {
        let tick = follower.advance();
        Self {
            follower,
            command: SetPoint::at_rest(tick.position),
            mover: Mover::Nobody,
            tick,
            jogger: Jogger::new(machine),
            homing: Homing::new(machine),
            tapper: None,
            lease: Watchdog::new(LEASE_SECONDS, machine.cycle_seconds()),
            leased: false,
            hand_speed: 0.0,
            handwheel: None,
            wheel_counts: None,
            cut_short: None,
            balked: false,
        }
    }

    pub(super) fn is_at_rest(&self) -> bool {
        match self.mover {
            Mover::Nobody => true,
            Mover::Job => self.tick.at_rest && self.tapper.is_none(),
            Mover::Handwheel => !self.jogger.is_moving(),
            Mover::Jog | Mover::Route | Mover::Homing => false,
        }
    }

    /// Hands the machine to the follower, if that stands where the machine does.
    pub(super) fn follow_job(&mut self) -> bool {
        let joined =
            matches!(self.mover, Mover::Nobody | Mover::Job) && self.command.position == self.tick.position;
        if joined {
            self.mover = Mover::Job;
        }
        joined
    }

    pub(super) fn open_job(&mut self, tool_length: f64) -> bool {
        self.follower.reseat(self.command.position, tool_length);
        (self.tick.position, self.balked) = (self.command.position, false);
        self.follow_job()
    }

    pub(super) fn close_job(&mut self) {
        self.follower.proceed();
        if self.mover == Mover::Job {
            self.mover = Mover::Nobody;
        }
    }

    pub(super) fn start(&mut self, from: &Joints, manual: Manual, cycle: u64) {
        if !self.is_at_rest() || *from != self.command.position {
            return;
        }
        (self.leased, self.handwheel) = (false, None);
        self.hand_speed = match manual {
            Manual::Jog(rail, _) | Manual::Handwheel(rail, ..) => rail.speed(),
            Manual::Route(_) | Manual::Home(_) => f64::INFINITY,
        };
        self.mover = match manual {
            Manual::Jog(rail, offset) => {
                self.jogger.start(rail);
                self.jogger.aim(offset);
                self.leased = offset.is_infinite();
                self.lease.restart(cycle);
                Mover::Jog
            }
            Manual::Handwheel(rail, per_count, since) => {
                self.wheel_counts = since.or(self.wheel_counts);
                self.jogger.start(rail);
                let longest_lag = (rail.speed() * LONGEST_WHEEL_LAG_SECONDS).max(per_count.abs());
                self.handwheel =
                    Some(Handwheel { per_count, offset: 0.0, bounds: rail.bounds(), longest_lag });
                Mover::Handwheel
            }
            Manual::Route(route) => {
                self.jogger.follow(route);
                Mover::Route
            }
            Manual::Home(joint) => {
                self.homing.start(joint, from);
                Mover::Homing
            }
        };
    }

    pub(super) fn turn(&mut self, counts: i64) {
        let Some(wheel) = self.handwheel.as_mut().filter(|_| counts != 0) else { return };
        let here = self.jogger.offset();
        let (low, high) =
            (wheel.bounds[0].max(here - wheel.longest_lag), wheel.bounds[1].min(here + wheel.longest_lag));
        let asked = wheel.offset + counts as f64 * wheel.per_count;
        wheel.offset = asked.max(low).min(high);
        self.jogger.aim(wheel.offset);
        if (asked - wheel.offset).abs() > ROUNDING {
            let at_the_end = wheel.bounds.contains(&wheel.offset);
            self.note(if at_the_end { Obstacle::EndOfTravel } else { Obstacle::WheelLead });
        }
    }

    /// Lets clients know why a motion by hand falls short.
    pub(super) fn note(&mut self, by: Obstacle) {
        self.cut_short = Some(CutShort { count: self.cut_short.map_or(0, |last| last.count) + 1, by });
    }

    /// Takes back the first set point of a motion, and ends that. The machine stays at `rest`.
    pub(super) fn balk(&mut self, rest: SetPoint) {
        self.balked |= self.mover == Mover::Job;
        (self.command, self.mover, self.leased, self.handwheel) = (rest, Mover::Nobody, false, None);
        self.jogger.cancel();
    }

    /// Brakes all but a job, which only its planner can do. A tap must come out instead.
    pub(super) fn halt(&mut self) {
        (self.leased, self.handwheel) = (false, None);
        match self.mover {
            Mover::Nobody => {}
            Mover::Job => self.tapper.iter_mut().for_each(Tapper::withdraw),
            Mover::Homing => self.homing.stop(),
            Mover::Jog | Mover::Route => self.jogger.stop(),
            Mover::Handwheel => {
                self.jogger.stop();
                self.mover = Mover::Jog;
            }
        }
    }

    /// Sets the command from a tap, while the follower waits. Says how the tap ended, in the cycle in which it does.
    pub(super) fn tap(&mut self, servo: &mut Servo, inputs: &Inputs, at_speed: bool) -> Option<TapEnding> {
        let tapper = self.tapper.as_mut()?;
        if !servo.is_enabled() {
            tapper.abandon();
        }
        let fault;
        (self.command, fault) = tapper.advance(inputs, at_speed);
        fault.into_iter().for_each(|fault| servo.trip(fault));
        let ending = tapper.ending()?;
        self.tapper = None;
        if ending == TapEnding::Abandoned {
            self.mover = Mover::Nobody;
        }
        Some(ending)
    }

    /// Has the motors lead this cycle's command if that is the plan's, and gives by how far. Any other motion makes the
    /// plan wait for its ringing.
    pub(super) fn lead(&mut self, servo: &mut Servo) -> Joints {
        let is_planned = self.mover == Mover::Job && self.tapper.is_none();
        if !is_planned {
            self.follower.jolt(&self.command.acceleration);
        }
        let [position, velocity, acceleration] = if is_planned { self.tick.lead } else { Default::default() };
        servo.allow_for(&SetPoint { position, velocity, acceleration });
        position
    }

    /// Works out this cycle's command. The follower always runs, since it also answers the planner.
    pub(super) fn advance(&mut self, servo: &mut Servo, inputs: &Inputs, renewals: u64, cycle: u64) -> &Tick {
        self.tick = self.follower.advance();
        let turned = self.wheel_counts.replace(inputs.handwheel_counts);
        self.turn(turned.map_or(0, |before| inputs.handwheel_counts.wrapping_sub(before)));
        if self.leased && self.lease.has_expired(renewals, cycle) {
            self.note(Obstacle::Lease);
            self.halt();
        }
        let Tick { position, velocity, acceleration, .. } = self.tick;
        let moving;
        (self.command, moving) = match self.mover {
            Mover::Nobody => (SetPoint::at_rest(self.command.position), true),
            Mover::Job => (SetPoint { position, velocity, acceleration }, true),
            Mover::Handwheel => (self.jogger.advance(), true),
            Mover::Jog | Mover::Route => (self.jogger.advance(), self.jogger.is_moving()),
            Mover::Homing => (self.homing.advance(servo, inputs), self.homing.is_moving()),
        };
        if !moving {
            if self.leased {
                self.note(Obstacle::EndOfTravel);
            }
            (self.mover, self.leased) = (Mover::Nobody, false);
        }
        &self.tick
    }
}
