//! The planner thread's work: knows the machine's state, and decides what may happen in it.

mod controls;
mod easing;
mod job;
mod log;
mod operator;

use std::sync::Arc;

use controls::Desk;
use dmac_config::{Controls, Machine};
use dmac_drivers::HealthReports;
use dmac_planner::Planner;
use dmac_protocol::{
    Alarm, Coolant, Order, OrderPort, Outcome, Probed, Spindle, State, Status, StopCause, URGENT_KINDS,
    Urgent, Wait,
};
use easing::Easer;
use job::{Job, Phase, Resuming};

use crate::intake::Supply;
use crate::link::{Instruction, Mover, Objection, SupervisorEnd, Switch};
use crate::watchdog::Watchdog;

/// A sender whose heartbeat stands still for this long is frozen.
const SENDER_PATIENCE_SECONDS: f64 = 0.2;

/// The overrides, in percent.
struct Overrides {
    feed: f64,
    rapid: f64,
    spindle: f64,
}

/// Requests that are not yet passed on. However often a client asks, the servo cycle is told once.
#[derive(Default)]
struct Requests {
    halt: bool,
    end_jog: bool,
    switch_off: bool,
}

pub(crate) struct Supervisor {
    machine: Machine,
    planner: Planner,
    supply: Supply,
    servo: SupervisorEnd,
    port: OrderPort,
    health: Option<HealthReports>,
    job: Option<Job>,
    sender: Watchdog,
    overrides: Overrides,
    easer: Easer,
    /// The machine's own controls, if it has any, and what they have been seen to do.
    controls: Option<Arc<Controls>>,
    desk: Desk,
    /// How many of the interlocks' calls for a hold have been heeded.
    trips: u32,
    single_step: bool,
    requests: Requests,
    /// An order that has been carried out, and is answered once the servo cycle has obeyed.
    unanswered: Option<Order>,
    probed: Probed,
    shutting_down: bool,
    published: Status,
}

impl Supervisor {
    pub(crate) fn new(
        machine: &Machine,
        planner: Planner,
        supply: Supply,
        servo: SupervisorEnd,
        port: OrderPort,
        health: Option<HealthReports>,
    ) -> Self {
        let mut supervisor = Self {
            machine: machine.clone(),
            planner,
            supply,
            servo,
            port,
            health,
            job: None,
            sender: Watchdog::new(SENDER_PATIENCE_SECONDS, machine.cycle_seconds()),
            overrides: Overrides { feed: 100.0, rapid: 100.0, spindle: 100.0 },
            easer: Easer::new(),
            controls: (machine.controls != Controls::default()).then(|| machine.controls.clone().into()),
            desk: Desk::default(),
            trips: 0,
            single_step: false,
            requests: Requests::default(),
            unanswered: None,
            probed: Probed::default(),
            shutting_down: false,
            published: Status { state: State::Off, ..Status::default() },
        };
        supervisor.servo.catch_up();
        supervisor.publish_status();
        supervisor
    }

    /// Reacts to the servo cycle, the clients, the intake and the sender's life.
    pub(crate) fn watch(&mut self) {
        self.servo.catch_up();
        self.watch_servo();
        if let Some(devices) = self.health.as_ref().and_then(|reports| reports.try_recv().ok()) {
            self.port.publish_health(&devices);
        }
        // One of each kind, so that a client that never stops ordering cannot keep us here.
        for _ in 0..URGENT_KINDS {
            match self.port.take_urgent() {
                Ok(Some(order)) => self.obey(order),
                Ok(None) => break,
                Err(_) => self.stop_everything(StopCause::Garbage),
            }
        }
        while let Some((id, outcome)) = self.supply.next_objection() {
            if self.job.as_ref().is_some_and(|job| job.id == id) {
                self.stop(outcome);
            }
        }
        if let Some(job) = &self.job {
            let frozen = self.sender.has_expired(self.port.heartbeat(), self.servo.snapshot.sample.cycle);
            if frozen || !self.port.is_attended(job.id) {
                self.stop(Outcome::Stopped(StopCause::SenderGone));
            }
        }
        self.controls.clone().inspect(|controls| self.serve_controls(controls));
        self.ease_feed();
        self.pass_on_requests();
        self.advance_job();
        self.serve_operator();
        self.light_lamps();
    }

    fn seconds(&self) -> f64 {
        self.servo.snapshot.sample.cycle as f64 * self.machine.cycle_seconds()
    }

    fn ease_feed(&mut self) {
        let (Some(easing), servo) = (self.machine.spindle.easing, &self.servo.snapshot) else { return };
        // A spindle that gains speed draws a high load too.
        let cuts = self.job.is_some() && !servo.equipment.spinning_up && !servo.at_rest;
        if self.easer.follow(easing, servo.spindle_load.filter(|_| cuts), self.seconds()) {
            self.apply_feed();
        }
    }

    fn apply_feed(&mut self) {
        self.planner.set_feed_override(self.easer.share * self.overrides.feed / 100.0);
    }

    /// Stops all motion, and takes no other job. Gives `true` once the machine is at rest.
    pub(crate) fn shut_down(&mut self) -> bool {
        if !std::mem::replace(&mut self.shutting_down, true) {
            self.stop_everything(StopCause::Shutdown);
        }
        self.job.is_none() && self.servo.snapshot.mover == Mover::Nobody
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.servo.is_settled()
    }

    pub(crate) fn has_servo(&self) -> bool {
        self.servo.is_connected()
    }

    /// Gives the machine's state, as `docs/operate/states.md` describes it.
    fn state(&self) -> State {
        let servo = &self.servo.snapshot;
        match (&self.job, servo.mover) {
            _ if servo.fault.is_some() => State::Faulted,
            _ if !servo.enabled => State::Off,
            (Some(Job { phase: Phase::Braking | Phase::Closing, .. }), _) => State::Stopping,
            (Some(Job { resuming: Some(Resuming::Spindle), .. }), _) => State::Waiting,
            (Some(Job { resuming: Some(Resuming::Route), .. }), _) => State::Returning,
            (_, Mover::Homing) => State::Homing,
            (_, Mover::Jog | Mover::Handwheel | Mover::Route) => State::Jogging,
            (None, _) => State::Idle,
            (Some(_), _) if matches!(servo.equipment.wait, Some(Wait::ToolChange(_) | Wait::Pause)) => {
                State::Waiting
            }
            (Some(job), _) if job.held || self.planner.has_stepped() && servo.tap.is_none() => State::Held,
            (Some(_), _) if servo.equipment.wait.is_some() => State::Waiting,
            (Some(_), _) => State::Running,
        }
    }

    pub(crate) fn alarm(&self) -> Option<Alarm> {
        let (fault, _) = self.servo.snapshot.fault?;
        let (position_known, position) = match (self.is_homed(), self.servo.snapshot.link_lost) {
            (true, false) => (true, "The position is still known"),
            (true, true) => (false, "Whether the position is still known will show once the drives are back"),
            (false, _) => (false, "The position is not known, so home the machine after the reset"),
        };
        Some(Alarm { message: format!("{}. {position}.", fault.describe(&self.machine)), position_known })
    }

    fn is_homed(&self) -> bool {
        self.servo.snapshot.homed[..self.machine.joints.len()].iter().all(|&homed| homed)
    }

    pub(crate) fn status(&self) -> Status {
        let servo = &self.servo.snapshot;
        let (sample, equipment) = (&servo.sample, &servo.equipment);
        let restoring = self.job.as_ref().is_some_and(|job| job.resuming == Some(Resuming::Spindle));
        Status {
            state: self.state(),
            job: self.job.as_ref().map(|job| job.id),
            cycle: sample.cycle,
            late_cycles: servo.late_cycles,
            position: if servo.enabled && servo.fault.is_none() { sample.position } else { sample.actual },
            actual: sample.actual,
            torque: sample.torque,
            tool_length: sample.tool_length,
            // Until the servo cycle has opened a job, its sample still names the place of the last one.
            source: match &self.job {
                Some(job) if job.phase == Phase::Opening => Default::default(),
                _ => sample.source,
            },
            at_rest: servo.at_rest,
            spindle: equipment.spindle,
            true_rpm: servo.spindle_rpm,
            spindle_load_percent: servo.spindle_load.map(|share| 100.0 * share),
            coolant: equipment.coolant,
            feed_override_percent: self.overrides.feed,
            rapid_override_percent: self.overrides.rapid,
            spindle_override_percent: self.overrides.spindle,
            single_step: self.single_step,
            optional_stop: self.servo.knobs.optional_stop(),
            wait: if restoring { Some(Wait::SpindleSpeed) } else { equipment.wait },
            alarm: self.alarm(),
            homed: servo.homed,
            on_limit: servo.on_limit,
            tool: equipment.tool,
            tool_is_unknown: equipment.tool_is_unknown || equipment.is_changing,
            is_changing_tool: equipment.is_changing,
            signals: servo.signals,
            reading: servo.reading,
            interlocks: servo.interlocks,
            hindrance: self
                .require_unhindered()
                .err()
                .filter(|_| matches!(self.state(), State::Held | State::Waiting)),
            gear: servo.gear,
            eased_to_percent: (self.easer.share < 1.0).then_some(100.0 * self.easer.share),
            starts: self.desk.starts,
            refusal: self.desk.refusal.as_ref().map(|(cause, _)| cause.clone()),
            probe_touching: servo.probe_touching,
            probed: self.probed,
            cut_short: servo.cut_short,
            orders_taken: self.port.orders_taken(),
        }
    }

    pub(crate) fn publish_status(&mut self) {
        let status = self.status();
        self.port.publish_status(&status);
        log::changes(&self.published, &status);
        self.published = status;
    }

    fn watch_servo(&mut self) {
        if std::mem::replace(&mut self.trips, self.servo.snapshot.trips) != self.trips {
            self.hold();
        }
        let Some(job) = &mut self.job else { return };
        let servo = &self.servo.snapshot;
        let objection = servo.objection.filter(|_| servo.sample.job == Some(job.id));
        let outcome = match (servo.fault, objection) {
            (Some((fault, _)), _) if job.reported_fault.replace(fault) == Some(fault) => return,
            (Some((_, source)), _) => Outcome::Faulted {
                source,
                message: self.alarm().map(|alarm| alarm.message).unwrap_or_default(),
            },
            (None, Some((Objection::SpindleWithProbe, source))) => {
                Outcome::Refused { source, message: operator::SPINDLE_WITH_PROBE.into() }
            }
            (None, Some((Objection::ProbeTouched, _))) => Outcome::Stopped(StopCause::ProbeTouched),
            (None, Some((Objection::InputTimedOut, _))) => Outcome::Stopped(StopCause::InputTimedOut),
            (None, Some((Objection::ChangerTimedOut, _))) => Outcome::Stopped(StopCause::ChangerTimedOut),
            (None, None) => return,
        };
        self.stop(outcome);
    }

    /// Obeys an urgent order. A hold belongs to a job and ends with it, while an override stays where it was put.
    fn obey(&mut self, order: Urgent) {
        tracing::info!(cycle = self.servo.snapshot.sample.cycle, ?order, "order");
        match order {
            Urgent::Stop => self.stop_everything(StopCause::Asked),
            Urgent::Hold => {
                self.requests.halt = true;
                self.hold();
            }
            Urgent::EndJog => self.requests.end_jog = true,
            Urgent::FeedOverride { percent } => {
                self.overrides.feed = percent;
                self.apply_feed();
                self.servo.knobs.feed.set(percent / 100.0);
            }
            Urgent::RapidOverride { percent } => {
                self.overrides.rapid = percent;
                self.planner.set_rapid_override(percent / 100.0);
                self.servo.knobs.rapid.set(percent / 100.0);
            }
            Urgent::SpindleOverride { percent } => {
                self.overrides.spindle = percent;
                self.servo.knobs.spindle.set(percent / 100.0);
            }
        }
    }

    /// Stops all motion, the spindle and the coolant. A job stops its spindle itself, once the tool is at rest.
    fn stop_everything(&mut self, cause: StopCause) {
        self.requests.halt = true;
        self.requests.switch_off = true;
        self.stop(Outcome::Stopped(cause));
    }

    fn pass_on_requests(&mut self) {
        if !self.servo.is_settled() {
            return;
        }
        let servo = self.servo.snapshot;
        let by_hand = !matches!(servo.mover, Mover::Nobody | Mover::Job);
        if std::mem::take(&mut self.requests.halt) && by_hand {
            self.servo.instruct(Instruction::Halt);
        }
        if std::mem::take(&mut self.requests.end_jog) && by_hand {
            self.servo.instruct(Instruction::EndJog);
        }
        if !by_hand && std::mem::take(&mut self.requests.switch_off) && self.job.is_none() {
            self.servo.instruct(Instruction::Switch(Switch::Spindle(Spindle::Off)));
            self.servo.instruct(Instruction::Switch(Switch::Coolant(Coolant::default())));
        }
    }
}
