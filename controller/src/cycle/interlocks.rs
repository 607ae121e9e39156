//! Doors and other inputs that stop the machine. The spindle and every motion by hand are stopped here. A job can only
//! be braked by its planner, so it is watched, and an alarm follows if it goes on.

use dmac_config::{Effect, Interlock, Joint, Machine};
use dmac_drivers::Inputs;
use dmac_protocol::{Action, Spindle};
use dmac_servo::Fault;

use super::Cycle;
use super::buttons::SETTLING_SECONDS;
use crate::link::{Hindrance, Mover};

/// A sensor may lag the one that a macro has waited for, so a barred spindle is waited for this long before a hold.
const GRACE_SECONDS: f64 = 0.2;
const ROUNDING: f64 = 1e-9;

pub(super) struct Interlocks {
    /// Each interlock, and for how long its contact has said otherwise than its bit in `active`.
    rules: Vec<(Interlock, f64)>,
    pub(super) active: u32,
    pub(super) pause: Pause,
    /// How often a job has been told to hold.
    pub(super) trips: u32,
    /// An action that the job has come to and may not carry out yet, and for how long that has been so.
    deferred: Option<(Action, f64)>,
    longest_braking_seconds: f64,
    cycle_seconds: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pause {
    None,
    /// The job must hold. It has the cause, and for how long the job has moved since.
    Holding(Hindrance, f64),
    /// The operator has resumed, and the spindle or the tool is on its way back.
    Ending,
}

impl Interlocks {
    pub(super) fn new(machine: &Machine) -> Self {
        let stop = |joint: &Joint| {
            joint.max_velocity / joint.max_acceleration + joint.max_acceleration / joint.max_jerk
        };
        Self {
            rules: machine.interlocks.iter().map(|interlock| (interlock.clone(), 0.0)).collect(),
            active: 0,
            pause: Pause::None,
            trips: 0,
            deferred: None,
            longest_braking_seconds: 1.0 + 3.0 * machine.joints.iter().map(stop).fold(0.0, f64::max),
            cycle_seconds: machine.cycle_seconds(),
        }
    }

    /// Forgets what a job was kept from.
    pub(super) fn close_job(&mut self) {
        (self.pause, self.deferred) = (Pause::None, None);
    }

    pub(super) fn keeps_job_waiting(&self) -> bool {
        self.pause != Pause::None || self.deferred.is_some()
    }

    fn watch(&mut self, levels: u64, is_live: bool) {
        for ((rule, seconds), index) in self.rules.iter_mut().zip(0..u32::BITS) {
            let is_active = self.active >> index & 1 == 1;
            // What an alarm watches may come on only with the drives.
            let is_due = is_live || rule.effect != Effect::Alarm || rule.delay_seconds == 0.0;
            let is_worked = rule.contact.is_worked(levels) && is_due;
            *seconds = if is_worked == is_active { 0.0 } else { *seconds + self.cycle_seconds };
            if *seconds > if is_active { SETTLING_SECONDS } else { rule.delay_seconds } {
                (self.active, *seconds) = (self.active ^ 1 << index, 0.0);
            }
        }
    }

    fn first(&self, effects: &[Effect]) -> Option<u8> {
        in_force(self.rules.iter().map(|rule| &rule.0), self.active, effects).next().map(|(index, _)| index)
    }

    fn hold(&mut self, cause: Hindrance) {
        if !matches!(self.pause, Pause::Holding(..)) {
            (self.pause, self.trips) = (Pause::Holding(cause, 0.0), self.trips.wrapping_add(1));
        }
    }
}

/// Lists the interlocks that are `active` and have one of these effects, with their places.
pub(crate) fn in_force<'a>(
    interlocks: impl IntoIterator<Item = &'a Interlock>,
    active: u32,
    effects: &[Effect],
) -> impl Iterator<Item = (u8, &'a Interlock)> {
    (0..u32::BITS as u8)
        .zip(interlocks)
        .filter(move |(index, it)| active >> index & 1 == 1 && effects.contains(&it.effect))
}

impl Cycle {
    pub(super) fn heed_interlocks(&mut self, inputs: &Inputs) {
        self.interlocks.watch(inputs.digital, self.servo.is_enabled());
        if let Some(index) = self.interlocks.first(&[Effect::Alarm]).filter(|_| self.servo.is_enabled()) {
            self.servo.trip(Fault::Interlock(index));
        }
        let (mover, is_still) =
            (self.motion.mover, self.motion.mover != Mover::Job || self.motion.is_at_rest());
        let rules = self.interlocks.rules.iter().map(|rule| &rule.0);
        let allows = |(_, rule): (u8, &Interlock)| {
            rule.effect == Effect::Door && 60.0 * self.motion.hand_speed <= rule.jog_per_minute + ROUNDING
        };
        if mover != Mover::Job
            && !in_force(rules, self.interlocks.active, &[Effect::Door, Effect::Hold]).all(allows)
        {
            self.motion.halt();
        }

        // A spindle that is held at its angle does not turn, and a changer may be in it.
        let equipment = &self.auxiliary.state;
        let turns = equipment.spindle.rpm() != 0.0 || equipment.spinning_up;
        let bar = self.bar_to(equipment.spindle).filter(|_| turns);
        let holding = self.interlocks.first(&[Effect::Door, Effect::Hold]).map(Hindrance::Interlock);
        if let Some(cause) = holding.or(bar).filter(|_| self.is_open()) {
            self.interlocks.hold(cause);
        }
        // The tool would break if it fed on without its spindle.
        if is_still && bar.is_some() {
            self.auxiliary.suspend_spindle();
        }
        if is_still && self.interlocks.first(&[Effect::Door]).is_some() {
            self.auxiliary.state.coolant = Default::default();
        }
        if let Pause::Holding(cause, seconds) = &mut self.interlocks.pause
            && !is_still
            && self.motion.tapper.is_none()
        {
            *seconds += self.interlocks.cycle_seconds;
            if *seconds > self.interlocks.longest_braking_seconds {
                self.servo.trip(match *cause {
                    Hindrance::Interlock(index) => Fault::Interlock(index),
                    Hindrance::Gear(index) => Fault::GearNotEngaged(index),
                });
            }
        }
    }

    /// Gives the job's action, or one that has been put off, if it may be carried out now.
    pub(super) fn admit(&mut self, action: Option<Action>) -> Option<Action> {
        let (action, seconds) = action.map(|action| (action, 0.0)).or(self.interlocks.deferred.take())?;
        let bar = match action {
            Action::Spindle(spindle) if spindle != self.auxiliary.state.spindle => self.bar_to(spindle),
            _ => None,
        };
        if action == Action::End || !self.is_open() || bar.is_none() && self.interlocks.pause == Pause::None {
            return Some(action);
        }
        self.interlocks.deferred = Some((action, seconds + self.interlocks.cycle_seconds));
        if let Some(cause) = bar.filter(|_| seconds > GRACE_SECONDS) {
            // The old speed may not suit the gear that the operator is about to put in.
            self.auxiliary.forget_spindle();
            self.interlocks.hold(cause);
        }
        None
    }

    /// Gives what keeps the open job from going on.
    pub(super) fn hindrance(&self) -> Option<Hindrance> {
        let spindle = match self.interlocks.deferred {
            Some((Action::Spindle(spindle), _)) => spindle,
            _ => self.auxiliary.programmed_spindle(),
        };
        let general =
            self.interlocks.first(&[Effect::Door, Effect::Hold, Effect::Inhibit]).map(Hindrance::Interlock);
        general.or_else(|| self.bar_to(spindle).filter(|_| spindle != self.auxiliary.state.spindle))
    }

    fn bar_to(&self, spindle: Spindle) -> Option<Hindrance> {
        let gearbox = &self.auxiliary.gearbox;
        let gear = gearbox.lacks(spindle.rpm()).filter(|_| !gearbox.shifts_itself()).map(Hindrance::Gear);
        let interlock =
            self.interlocks.first(&[Effect::Door, Effect::InhibitSpindle]).map(Hindrance::Interlock);
        interlock.or(gear).filter(|_| spindle != Spindle::Off)
    }
}
