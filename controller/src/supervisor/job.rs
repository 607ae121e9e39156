//! Takes each job from its opening to its report, and turns every reason to stop into the same stop on the path.

use dmac_config::Effect;
use dmac_kinematics::Joints;
use dmac_motion::{Route, Thread};
use dmac_planner::Checker;
use dmac_protocol::{
    Command, Entry, JobId, JobKind, Outcome, Probed, Report, Source, Start, State, StopCause, Summary, Tap,
};
use dmac_servo::Fault;

use super::Supervisor;
use super::easing::Easer;
use crate::intake::{Item, Verdict};
use crate::link::{Instruction, Manual, Mover, Seek};

/// How many items one call of [`Supervisor::accept`] handles, so that an urgent order never waits long.
const ITEMS_PER_CALL: usize = 256;

pub(super) struct Job {
    pub(super) id: JobId,
    pub(super) phase: Phase,
    pub(super) held: bool,
    /// Where the job stands, once the operator has moved the machine away.
    pub(super) left_at: Option<Joints>,
    pub(super) resuming: Option<Resuming>,
    probing: Option<Probing>,
    /// What the report will say if nothing else happens.
    pub(super) outcome: Outcome,
    /// The fault that `outcome` tells of. The drives may give its cause more exactly a little later.
    pub(super) reported_fault: Option<Fault>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// Waits for the servo cycle to open the job, so that its first sample is at rest.
    Opening,
    Running,
    Braking,
    /// The job is at rest, and waits for the servo cycle to switch everything off.
    Closing,
}

/// What a held job goes through before it runs again.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Resuming {
    Spindle,
    Route,
}

#[derive(Clone, Copy, PartialEq)]
enum Probing {
    Seeking(Seek),
    Braking,
}

impl Supervisor {
    /// Hands the planner what it wants of the intake's supply. Gives `false` if nothing could be taken.
    pub(crate) fn accept(&mut self) -> bool {
        let mut taken = 0;
        while taken < ITEMS_PER_CALL {
            let is_running = self.is_running();
            match self.supply.peek() {
                Some(Item::Begin { .. }) if self.job.is_none() && self.is_ready_to_decide() => {}
                Some(Item::Entry { .. }) if !is_running || self.planner.wants_input() => {}
                Some(Item::Probe(..)) if !is_running || self.may_probe() => {}
                _ => break,
            }
            match self.supply.take() {
                Some(Item::Begin { id, start, kind, attended }) => self.begin(id, &start, kind, attended),
                Some(Item::Entry { checked, .. }) if is_running => self.planner.push(checked),
                Some(Item::Probe(_, Seek::Release)) if is_running && self.servo.snapshot.probe_free => {
                    self.stop(Outcome::Stopped(StopCause::ProbeNotTouching));
                }
                Some(Item::Probe(_, Seek::Touch)) if is_running && self.servo.snapshot.probe_touching => {
                    self.stop(Outcome::Stopped(StopCause::ProbeNotClear));
                }
                Some(Item::Probe(entries, seek)) if is_running => {
                    self.servo.instruct(Instruction::ArmProbe(Some(seek)));
                    entries.into_iter().for_each(|checked| self.planner.push(checked));
                    self.job.iter_mut().for_each(|job| job.probing = Some(Probing::Seeking(seek)));
                }
                // Left over from a job that was stopped.
                _ => {}
            }
            taken += 1;
        }
        taken > 0
    }

    /// Does one bounded step of planning. Gives `true` if there is more to do at once.
    pub(crate) fn plan(&mut self) -> bool {
        let input_waiting = self.is_running() && matches!(self.supply.peek(), Some(Item::Entry { .. }));
        self.planner.work(input_waiting)
    }

    pub(crate) fn is_running(&self) -> bool {
        self.job.as_ref().is_some_and(|job| job.phase == Phase::Running)
    }

    /// Whether the snapshot is up to date, any reset is over, and drives that were just enabled have their power.
    pub(crate) fn is_ready_to_decide(&self) -> bool {
        let servo = &self.servo.snapshot;
        self.servo.is_settled()
            && !servo.resetting
            && (servo.ready || !servo.enabled || servo.fault.is_some())
    }

    fn may_probe(&self) -> bool {
        self.planner.is_drained()
            && self.servo.is_settled()
            && self.servo.snapshot.at_rest
            && self.state() == State::Running
    }

    fn begin(&mut self, id: JobId, start: &Start, kind: JobKind, attended: bool) {
        if let Some(outcome) = self.objection_to(id, start) {
            tracing::warn!(job = id.0, ?outcome, "job refused");
            self.supply.give(Verdict::Drop(id));
            self.port.publish_report(Report { job: id, outcome, summary: Summary::default() });
            return;
        }
        tracing::info!(job = id.0, ?kind, "job begun");
        self.apply_feed();
        self.planner.reset_stats();
        self.planner.set_single_step(self.single_step && kind == JobKind::Program);
        self.planner.reseat(&self.machine, &start.joints, start.tool_length);
        self.sender.restart(self.servo.snapshot.sample.cycle);
        self.servo.instruct(Instruction::Open { id, kind, attended });
        let (phase, outcome) = (Phase::Opening, Outcome::Done);
        self.job = Some(Job {
            id,
            phase,
            held: false,
            left_at: None,
            resuming: None,
            probing: None,
            outcome,
            reported_fault: None,
        });
    }

    fn objection_to(&self, id: JobId, start: &Start) -> Option<Outcome> {
        if let Some(alarm) = self.alarm() {
            let message = format!("reset the alarm first: {}", alarm.message);
            Some(Outcome::Faulted { source: Source::Unknown, message })
        } else if self.shutting_down {
            Some(Outcome::Stopped(StopCause::Shutdown))
        } else if !self.port.is_attended(id) {
            Some(Outcome::Stopped(StopCause::SenderGone))
        } else {
            self.check_start(start).err().map(|message| Outcome::Refused { source: Source::Unknown, message })
        }
    }

    /// Refuses unless a job could start now.
    pub(super) fn check_readiness(&self) -> Result<(), String> {
        self.require(&[State::Idle])?;
        self.require_homed()?;
        self.require_buttons_released()?;
        self.require_none_of(&[Effect::Door, Effect::Hold, Effect::Inhibit])
    }

    fn check_start(&self, start: &Start) -> Result<(), String> {
        self.check_readiness()?;
        let servo = &self.servo.snapshot;
        for ((joint, position), on_limit) in
            self.machine.joints.iter().zip(servo.sample.position).zip(servo.on_limit)
        {
            if on_limit.contains(&true) {
                return Err(format!("joint {} is on a limit switch; jog it back first", joint.name));
            } else if !(joint.min..=joint.max).contains(&position) {
                return Err(format!("joint {} is outside its travel; jog it back first", joint.name));
            }
        }
        if dmac_motion::is_twisted(&self.machine, &servo.sample.position) {
            return Err("the platform is twisted about the tool; go to the reference point first".into());
        }
        if *start != self.status().start() {
            return Err(
                "the machine is not where it was when the job was checked; start the job again".into()
            );
        }
        Ok(())
    }

    pub(super) fn hold(&mut self) {
        if let Some(job @ Job { phase: Phase::Opening | Phase::Running, .. }) = &mut self.job {
            (job.held, job.resuming) = (true, None);
            self.planner.hold();
        }
    }

    /// Stops the job on its path. The first reason is the one reported, unless a fault follows.
    pub(super) fn stop(&mut self, reason: Outcome) {
        let Some(job) = &mut self.job else { return };
        if job.outcome == Outcome::Done || matches!(reason, Outcome::Faulted { .. }) {
            job.outcome = reason;
        }
        if matches!(job.phase, Phase::Opening | Phase::Running) {
            (job.phase, job.resuming) = (Phase::Braking, None);
            self.servo.instruct(Instruction::WindDown(job.id));
            self.servo.instruct(Instruction::Halt);
            self.supply.give(Verdict::Drop(job.id));
            self.planner.abort();
        }
    }

    pub(super) fn advance_job(&mut self) {
        let Some(job) = &mut self.job else { return };
        let (settled, servo) = (self.servo.is_settled(), &self.servo.snapshot);
        let closed = servo.closed.filter(|closed| closed.job == job.id);
        match (job.phase, closed) {
            (Phase::Opening, _) if servo.sample.job == Some(job.id) => {
                let (joints, tool_length) = self.planner.end();
                self.supply.give(Verdict::Admit(job.id, Start { joints, tool_length }));
                job.phase = Phase::Running;
            }
            (Phase::Braking, _) if self.planner.is_drained() && settled && servo.at_rest => {
                self.servo.instruct(Instruction::Close);
                job.phase = Phase::Closing;
            }
            (Phase::Running | Phase::Closing, Some(closed)) if settled => self.report(closed.summary),
            (Phase::Running, None) => {
                self.advance_probing();
                self.advance_resuming();
                self.begin_tap();
            }
            _ => {}
        }
    }

    fn advance_probing(&mut self) {
        let Some(job) = &mut self.job else { return };
        let contact = self.servo.snapshot.probe_contact;
        match job.probing {
            _ if !self.servo.is_settled() => {}
            Some(Probing::Seeking(_)) if contact.is_some() => {
                self.planner.abort();
                job.probing = Some(Probing::Braking);
            }
            // It opened at the very end of the move, and may yet prove to be bouncing.
            Some(Probing::Seeking(Seek::Release)) if !self.servo.snapshot.probe_touching => {}
            Some(_) if self.planner.is_drained() && self.servo.snapshot.at_rest => {
                let (stopped, _) = self.planner.end();
                self.probed = Probed { count: self.probed.count + 1, contact, stopped };
                self.servo.instruct(Instruction::ArmProbe(None));
                self.supply.give(Verdict::GoOn(job.id, stopped));
                job.probing = None;
                // The planner's abort ended any hold.
                if job.held {
                    self.planner.hold();
                }
            }
            _ => {}
        }
    }

    /// Begins the tap that the job waits at, unless the job is held, since the hold would then have to wait for it.
    fn begin_tap(&mut self) {
        let servo = &self.servo.snapshot;
        let (Some(tap), Some(job)) = (servo.tap, &self.job) else { return };
        let is_free = job.phase == Phase::Running && !job.held && job.resuming.is_none();
        if is_free && self.servo.is_settled() && servo.at_rest && servo.mover == Mover::Job {
            match self.thread_of(tap) {
                Ok(thread) => self.servo.instruct(Instruction::Tap(thread)),
                Err(message) => self.stop(Outcome::Refused { source: servo.sample.source, message }),
            }
        }
    }

    /// Works out a tap's thread. It checks the tap again, since only now is it sure what the spindle does.
    fn thread_of(&self, tap: Tap) -> Result<Thread, String> {
        let (sample, spindle) = (&self.servo.snapshot.sample, self.servo.snapshot.equipment.spindle);
        let mut checker = Checker::new(&self.machine, &sample.position, sample.tool_length);
        checker.set_spindle(spindle);
        checker
            .check(Entry { source: sample.source, command: Command::Tap(tap) })
            .map_err(|refusal| refusal.to_string())?;
        Thread::new(&self.machine, &sample.position, &checker.pose(), &tap, spindle.rpm())
            .map_err(|error| error.to_string())
    }

    /// The spindle comes up to speed, the tool comes back, and only then does the job go on.
    pub(super) fn advance_resuming(&mut self) {
        let Some(job) = &mut self.job else { return };
        let servo = &self.servo.snapshot;
        let waits = servo.equipment.spinning_up || !matches!(servo.mover, Mover::Nobody | Mover::Job);
        let Some(stage) = job.resuming.filter(|_| self.servo.is_settled() && !waits) else { return };
        let (here, tool_length) = (servo.sample.position, servo.sample.tool_length);
        job.resuming = None;
        match job.left_at.filter(|left_at| *left_at != here) {
            None => {
                (job.held, job.left_at) = (false, None);
                self.servo.instruct(Instruction::Rejoin);
                self.planner.resume();
            }
            Some(left_at) if stage == Resuming::Spindle => {
                if let Ok(route) = Route::back_to(&self.machine, &here, &left_at, tool_length) {
                    self.servo.instruct(Instruction::Move(here, Manual::Route(route)));
                    job.resuming = Some(Resuming::Route);
                }
            }
            // The way back was cut short, so the job stays held.
            Some(_) => {}
        }
    }

    fn report(&mut self, measured: Summary) {
        // An abort is over, and the next job can be seated, only when the planner says so.
        if !self.planner.is_drained() {
            return;
        }
        let Some(job) = self.job.take() else { return };
        self.easer = Easer::new();
        self.planner.resume();
        let stats = self.planner.stats();
        let summary = Summary {
            deviation_mm: stats.largest_deviation_mm,
            axis_deviation_degrees: stats.largest_axis_deviation_degrees,
            planner_fallbacks: stats.fallbacks,
            ..measured
        };
        tracing::info!(job = job.id.0, outcome = ?job.outcome, summary.cycles, summary.late_cycles, "job ended");
        // Whoever has seen the report must find the machine idle, at the place where the next job starts.
        self.publish_status();
        self.port.publish_report(Report { job: job.id, outcome: job.outcome, summary });
    }
}
