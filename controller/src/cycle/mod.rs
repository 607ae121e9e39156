//! The servo cycle. Nothing that [`Cycle::run`] reaches may allocate, free, lock, log or panic.

mod auxiliary;
mod buttons;
mod gearbox;
mod handshake;
mod interlocks;
mod motion;
mod orientation;
mod pulses;
mod release;
mod reset;
mod shared_limits;
mod stylus;

use std::sync::atomic::Ordering::Relaxed;

use auxiliary::AuxiliaryState;
use buttons::Buttons;
pub(crate) use buttons::Contacts;
use dmac_config::Machine;
use dmac_drivers::{DriveCommand, DriveState, Drives, Inputs};
use dmac_kinematics::Joints;
use dmac_motion::{Tapper, Thread};
use dmac_planner::Follower;
use dmac_protocol::{Action, JobId, JobKind, Lifeline, Obstacle, Reading, Sample, Signals, Source, Tap};
use dmac_realtime::Metronome;
use dmac_servo::{Fault, Servo, SetPoint};
pub(crate) use gearbox::gear_for;
pub(crate) use interlocks::in_force;
use interlocks::{Interlocks, Pause};
use motion::Motion;
use pulses::Pulses;
use release::Release;
use reset::Reset;
use shared_limits::SharedLimits;
use stylus::Stylus;

use crate::link::{Closed, Instruction, Mover, Objection, Seek, ServoEnd, Snapshot, Startup, Switch};
use crate::meter::{Meter, SETTLING_CYCLES};
use crate::stages::Hardware;
use crate::watchdog::Watchdog;

/// After this long without the planner thread, a machine that has run its plan to rest is switched off.
const PLANNER_PATIENCE_SECONDS: f64 = 3.0;
/// How long the drives may take to come on.
const POWERING_SECONDS: f64 = 10.0;
/// A joint that rests at most this far outside its travel is only being held at the end of it.
const HOLDING_ERROR: f64 = 0.005;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Open,
    WindingDown,
    /// The job is at rest, and ends after this many more cycles.
    Settling(u8),
}

#[derive(Clone, Copy)]
struct Job {
    id: JobId,
    kind: JobKind,
    phase: Phase,
}

pub(crate) struct Cycle {
    drives: Box<dyn Drives>,
    servo: Servo,
    motion: Motion,
    auxiliary: AuxiliaryState,
    interlocks: Interlocks,
    buttons: Buttons,
    pulses: Pulses,
    load_input: Option<u8>,
    meter: Meter,
    link: ServoEnd,
    lifeline: Lifeline,
    job: Option<Job>,
    travel: [Joints; 2],
    seek: Option<Seek>,
    release: Release,
    stylus: Stylus,
    shared_limits: SharedLimits,
    reset: Reset,
    planner: Watchdog,
    powering: Watchdog,
    /// The joint of each motor.
    motors: Vec<usize>,
    shows_tool: bool,
    late_in_a_row: u32,
    max_late_in_a_row: u32,
    next_cycle: u64,
    state: Snapshot,
}

impl Cycle {
    pub(crate) fn new(
        machine: &Machine,
        startup: &Startup,
        Hardware { drives, law }: Hardware,
        follower: Follower,
        link: ServoEnd,
        lifeline: Lifeline,
    ) -> Self {
        let mut servo = Servo::with_law(machine, law);
        if !startup.cold {
            servo.assume_homed();
            servo.enable();
        }
        let mut cycle = Self {
            reset: Reset::new(drives.recovery_seconds(), machine.cycle_seconds()),
            shows_tool: machine.shows_tool(drives.true_joints().is_some()),
            drives,
            servo,
            motion: Motion::new(machine, follower),
            auxiliary: AuxiliaryState::new(machine, startup),
            interlocks: Interlocks::new(machine),
            buttons: Buttons::new(machine),
            pulses: Pulses::new(machine),
            load_input: machine.spindle.load_input,
            meter: Meter::new(machine),
            link,
            lifeline,
            job: None,
            travel: [machine.per_joint(|joint| joint.min), machine.per_joint(|joint| joint.max)],
            seek: None,
            release: Release::new(machine.cycle_seconds()),
            shared_limits: SharedLimits::new(machine),
            stylus: Stylus::new(machine.cycle_seconds()),
            planner: Watchdog::new(PLANNER_PATIENCE_SECONDS, machine.cycle_seconds()),
            powering: Watchdog::new(POWERING_SECONDS, machine.cycle_seconds()),
            motors: machine.motors().collect(),
            late_in_a_row: 0,
            max_late_in_a_row: machine.realtime.max_late_cycles,
            next_cycle: 0,
            state: Snapshot::default(),
        };
        cycle.publish();
        cycle
    }

    /// Sleeps until the drives want the next cycle, and says whether it is late.
    pub(crate) fn wait(&mut self, metronome: &mut Metronome) -> bool {
        self.drives.wait(metronome)
    }

    /// Moves the command on by exactly one cycle, however `late` this call comes.
    pub(crate) fn run(&mut self, late: bool) -> &Sample {
        let mut inputs = self.drives.read();
        let true_joints = self.shows_tool.then(|| self.drives.true_joints());
        self.shared_limits.resolve(&mut inputs, &self.motion.command.velocity, self.next_cycle);
        self.obey();
        self.guard(&inputs, late);
        self.buttons.watch(inputs.digital);
        self.heed_interlocks(&inputs);
        let renewals = self.lifeline.jog_renewals().wrapping_add(self.link.knobs.jog_renewals.load(Relaxed));
        self.motion.jogger.set_overrides(self.link.knobs.feed.get(), self.link.knobs.rapid.get());
        let (last, mover) = (self.motion.command, self.motion.mover);
        let tick = *self.motion.advance(&mut self.servo, &inputs, renewals, self.next_cycle);
        if inputs.probe_touching {
            self.guard_start(&last, mover);
        }
        if self.job.is_some() && !self.motion.balked {
            (self.state.sample.source, self.auxiliary.tool_length) = (tick.source, tick.tool_length);
        }
        self.tap(tick.tap, &inputs);
        self.stylus.follow(&last, &self.motion.command, self.next_cycle);
        self.carry_out(tick.action, &inputs);
        self.auxiliary.set_spindle_share(self.link.knobs.spindle.get());
        let mut auxiliaries = self.auxiliary.auxiliaries(self.seek == Some(Seek::Touch));
        auxiliaries.digital |= self.link.knobs.lamps.load(Relaxed);
        if self.servo.is_ready() {
            auxiliaries.digital |= self.pulses.advance(&self.motion.command.velocity);
        }
        self.state.sample.lead = self.motion.lead(&mut self.servo);
        let mut outputs = self.servo.cycle(&inputs, &self.motion.command, auxiliaries);
        self.release.watch(&inputs, self.servo.actual());
        if self.reset.is_pending() {
            self.try_reset();
        }
        outputs.acknowledge = self.reset.is_pending();
        self.drives.write(&outputs);

        self.state.sample.tool =
            true_joints.and_then(|known| known.or_else(|| self.servo.on_scales(&inputs)));
        self.state.sample.torque = std::array::from_fn(|joint| match outputs.drives[joint] {
            DriveCommand::Torque { newton_metres } => newton_metres,
            _ => inputs.drives[joint].torque.unwrap_or(0.0),
        });
        (self.state.sample.cycle, self.state.sample.job) = (self.next_cycle, self.job.map(|job| job.id));
        (self.state.signals.inputs, self.state.signals.analogue_inputs) = (inputs.digital, inputs.analogue);
        (self.state.probe_touching, self.state.handwheel_counts) =
            (inputs.probe_touching, inputs.handwheel_counts);
        self.state.signals.outputs = outputs.auxiliaries.digital;
        self.state.spindle_rpm = inputs.spindle_rpm.map(|rpm| rpm / self.auxiliary.gearbox.reduction());
        let wired_load = self.load_input.and_then(|input| inputs.analogue.get(usize::from(input)));
        self.state.spindle_load = wired_load.map(|percent| percent / 100.0).or(inputs.spindle_load);
        self.state.link_lost = inputs.link_fault.is_some();
        self.state.late_cycles += u64::from(late);
        self.next_cycle += 1;
        self.account(late);
        self.publish();
        &self.state.sample
    }

    /// Answers the supervisor between two cycles, for a virtual clock.
    pub(crate) fn settle(&mut self) {
        self.obey();
        self.publish();
    }

    /// Records how the last call of [`run`](Self::run) went by the clock.
    pub(crate) fn record_timing(&mut self, wake_up_ns: u64, work_ns: u64) {
        self.meter.record_timing(wake_up_ns, work_ns);
    }

    /// For a controller that is ending: brakes what it can, and tells whether the command is at rest.
    pub(crate) fn come_to_rest(&mut self) -> bool {
        self.motion.halt();
        self.motion.is_at_rest()
    }

    /// Switches everything off, and tells whether the drives are off yet. The brakes may need some more cycles first.
    pub(crate) fn switch_off(&mut self) -> bool {
        self.auxiliary.switch_off();
        self.servo.disable();
        self.servo.is_parked()
    }

    fn publish(&mut self) {
        self.state.hindrance = self.job.and_then(|_| self.hindrance());
        let Self { state, servo, motion, auxiliary, reset, interlocks, buttons, .. } = self;
        (state.interlocks, state.trips, state.contacts) =
            (interlocks.active, interlocks.trips, buttons.contacts);
        (state.gear, state.signals.analogue_outputs) = (auxiliary.gearbox.engaged, auxiliary.analogue);
        // An order's effect must show before the next cycle has run.
        state.signals.outputs = state.signals.outputs & auxiliary.automatic_outputs | auxiliary.outputs;
        (state.sample.position, state.sample.actual) = (motion.command.position, *servo.actual());
        (state.sample.tool_length, state.equipment) = (auxiliary.tool_length, auxiliary.state);
        (state.at_rest, state.mover) = (motion.is_at_rest(), motion.mover);
        (state.enabled, state.ready) = (servo.is_enabled(), servo.is_ready());
        state.cut_short = motion.cut_short;
        state.resetting = reset.is_pending();
        (state.homed, state.on_limit) = (servo.homed(), servo.on_limit());
        state.probe_free = self.release.place().is_some();
        state.probe_contact = match self.seek {
            None => None,
            Some(Seek::Touch) => servo.probe_contact(),
            Some(Seek::Release) => state.probe_contact.or(self.release.place()),
        };
        // A full ring loses nothing: the next snapshot says it all again.
        _ = self.link.snapshots.push(*state);
    }

    fn obey(&mut self) {
        // Until a cycle has run, nothing is known of the machine.
        while self.next_cycle > 0
            && let Ok(instruction) = self.link.instructions.pop()
        {
            self.state.obeyed += 1;
            self.obey_one(instruction);
        }
    }

    fn obey_one(&mut self, instruction: Instruction) {
        let powered = self.servo.is_enabled() && self.servo.fault().is_none();
        let unused = self.job.is_none() && self.motion.mover == Mover::Nobody;
        match instruction {
            Instruction::Open { id, kind, attended } => {
                let taken_over = self.motion.open_job(self.auxiliary.tool_length);
                self.job =
                    Some(Job { id, kind, phase: if taken_over { Phase::Open } else { Phase::WindingDown } });
                (self.state.closed, self.state.objection, self.state.sample.source) =
                    (None, None, Source::Unknown);
                self.auxiliary.open_job(attended);
                self.meter.restart(self.next_cycle, &self.motion.command.position);
            }
            Instruction::WindDown(id) => {
                if let Some(job) = self.job.as_mut().filter(|job| job.id == id && job.phase == Phase::Open) {
                    job.phase = Phase::WindingDown;
                }
            }
            Instruction::Close => {
                self.auxiliary.stop_spindle_and_coolant();
                self.auxiliary.handshake.cancel();
                self.close();
            }
            Instruction::Restore if self.is_open() => {
                if self.interlocks.pause != Pause::None {
                    self.interlocks.pause = Pause::Ending;
                }
                self.auxiliary.restore();
            }
            Instruction::Rejoin if self.is_open() && self.motion.follow_job() => {
                self.interlocks.pause = Pause::None;
                self.auxiliary.operator_is_done();
            }
            Instruction::ArmProbe(seek) => (self.seek, self.state.probe_contact) = (seek, None),
            Instruction::Tap(thread) if self.is_open() && self.state.tap.is_some() => self.begin_tap(thread),
            Instruction::Reset if unused => {
                self.reset.begin();
                self.try_reset();
            }
            Instruction::Enable if unused && !self.servo.is_enabled() && self.servo.fault().is_none() => {
                self.motion.command = SetPoint::at_rest(self.resting_place());
                self.servo.enable();
            }
            Instruction::Disable if unused => _ = self.switch_off(),
            Instruction::Move(from, manual) if self.servo.is_ready() => {
                self.motion.start(&from, manual, self.next_cycle)
            }
            Instruction::Turn(counts) => self.motion.turn(counts.into()),
            Instruction::Halt => self.motion.halt(),
            Instruction::EndJog if self.motion.mover == Mover::Jog => self.motion.halt(),
            Instruction::Switch(switch) if powered || matches!(switch, Switch::Tool { .. }) => {
                self.auxiliary.switch(switch)
            }
            // What it was meant for has changed while it was on its way.
            _ => {}
        }
    }

    fn begin_tap(&mut self, thread: Thread) {
        if self.motion.mover == Mover::Job && self.motion.is_at_rest() && !self.interlocks.keeps_job_waiting()
        {
            self.motion.tapper = Some(Tapper::new(thread, self.auxiliary.spindle_rpm()));
        }
    }

    /// Moves any tap on by one cycle. `reached` is a tap that the follower has only now come to.
    fn tap(&mut self, reached: Option<Tap>, inputs: &Inputs) {
        if reached.is_some() {
            self.state.tap = reached;
        }
        if let Some(ending) = self.motion.tap(&mut self.servo, inputs, !self.auxiliary.state.spinning_up) {
            self.state.tap = None;
            self.auxiliary.end_tap(ending);
        }
        self.auxiliary.set_tapping_rpm(self.motion.tapper.as_ref().map(Tapper::spindle_rpm));
    }

    fn try_reset(&mut self) {
        self.state.lasting_cause = self.reset.attempt(&mut self.servo);
        self.state.fault = self.state.fault.filter(|_| self.servo.fault().is_some());
    }

    fn resting_place(&self) -> Joints {
        std::array::from_fn(|joint| {
            let actual = self.servo.actual()[joint];
            let inside = actual.max(self.travel[0][joint]).min(self.travel[1][joint]);
            if (inside - actual).abs() <= HOLDING_ERROR { inside } else { actual }
        })
    }

    fn is_open(&self) -> bool {
        self.job.is_some_and(|job| job.phase == Phase::Open) && self.state.fault.is_none()
    }

    /// Watches for the causes of a stop that the servo does not see by itself.
    fn guard(&mut self, inputs: &Inputs, late: bool) {
        self.late_in_a_row = if late { self.late_in_a_row.saturating_add(1) } else { 0 };
        let unplanned = self.planner.has_expired(self.link.knobs.pulse(), self.next_cycle);
        let live = self.servo.is_enabled();
        if !live || self.servo.is_ready() {
            self.powering.restart(self.next_cycle);
        }
        if self.lifeline.take_estop() {
            self.servo.trip(Fault::EStop);
            if self.reset.cancel() {
                self.state.lasting_cause = Some(Fault::EStop);
            }
        } else if live && self.late_in_a_row > self.max_late_in_a_row {
            self.servo.trip(Fault::LateCycles);
        } else if live && unplanned && (self.motion.mover != Mover::Job || self.motion.is_at_rest()) {
            self.servo.trip(Fault::PlannerSilent);
        } else if let Some(fault) = self.auxiliary.spindle_fault() {
            self.servo.trip(fault);
        } else if self.powering.has_expired(0, self.next_cycle) {
            let is_off = |&(motor, _): &(usize, usize)| inputs.drives[motor].state != DriveState::Enabled;
            let (motor, joint) = self.motors.iter().copied().enumerate().find(is_off).unwrap_or((0, 0));
            self.servo.trip(Fault::DriveNotOn { joint, motor });
        }

        let (at_rest, may_slide) = (self.motion.is_at_rest(), self.seek == Some(Seek::Release));
        let in_danger = inputs.probe_touching
            && self.stylus.is_in_danger(&self.motion.command, at_rest, may_slide, self.next_cycle);
        if in_danger && self.is_probe_guarded(self.motion.mover) {
            self.motion.halt();
            self.motion.jogger.stop_short();
            self.blame_probe(self.motion.mover);
        }
    }

    /// While the probe touches, a motion that would push it on does not begin. `last` is the command before.
    fn guard_start(&mut self, last: &SetPoint, mover: Mover) {
        // In a tap, the follower's set point is not the one that counts.
        if self.is_probe_guarded(mover)
            && self.motion.tapper.is_none()
            && self.stylus.forbids(last, &self.motion.command, self.seek == Some(Seek::Release))
        {
            self.motion.balk(*last);
            self.blame_probe(mover);
        }
    }

    fn is_probe_guarded(&self, mover: Mover) -> bool {
        self.seek != Some(Seek::Touch) && mover != Mover::Homing
    }

    fn blame_probe(&mut self, mover: Mover) {
        match mover {
            Mover::Job => self.object(Objection::ProbeTouched),
            _ => self.motion.note(Obstacle::Probe),
        }
    }

    /// Does the job's action. A stopping job stays at its action until closed, so that no move follows a skipped one.
    fn carry_out(&mut self, action: Option<Action>, inputs: &Inputs) {
        let due = self.auxiliary.take_due_action(inputs);
        let outcome = match self.admit(action.or(due)) {
            Some(Action::End) => {
                if self.job.is_some_and(|job| job.kind == JobKind::Program) {
                    self.auxiliary.stop_spindle_and_coolant();
                }
                return self.close();
            }
            Some(Action::Read) if self.is_open() => {
                let has_timed_out = std::mem::take(&mut self.auxiliary.has_timed_out);
                let signals = Signals {
                    inputs: inputs.digital,
                    analogue_inputs: inputs.analogue,
                    ..self.state.signals
                };
                self.state.reading = Reading { count: self.state.reading.count + 1, signals, has_timed_out };
                Ok(())
            }
            Some(action) if self.is_open() => self.auxiliary.act(action, self.link.knobs.optional_stop()),
            _ => self.auxiliary.listen(inputs, self.interlocks.pause != Pause::None),
        };
        if let Err(objection) = outcome {
            self.object(objection);
        }
        let waits = self.auxiliary.state.wait.is_some()
            || self.state.tap.is_some()
            || self.interlocks.keeps_job_waiting();
        if self.is_open() && !waits && self.motion.mover == Mover::Job {
            self.motion.follower.proceed();
        }
    }

    fn object(&mut self, objection: Objection) {
        if let Some(job) = self.job.as_mut().filter(|job| job.phase == Phase::Open) {
            job.phase = Phase::WindingDown;
            self.state.objection = Some((objection, self.state.sample.source));
        }
    }

    fn close(&mut self) {
        (self.seek, self.state.tap) = (None, None);
        self.auxiliary.close_job();
        self.interlocks.close_job();
        self.motion.close_job();
        if let Some(Job { phase: phase @ (Phase::Open | Phase::WindingDown), .. }) = &mut self.job {
            *phase = Phase::Settling(SETTLING_CYCLES);
        }
    }

    fn account(&mut self, late: bool) {
        match self.servo.fault() {
            // After a fault the drives brake by themselves, and their distance from the command means nothing.
            Some(fault) => {
                if self.state.fault.is_none() {
                    self.meter.record_following_error(self.servo.following_error());
                    self.auxiliary.switch_off();
                    self.motion.halt();
                }
                let source = self.state.fault.map_or(self.state.sample.source, |(_, source)| source);
                self.state.fault = Some((fault, source));
            }
            None => self.meter.record_following_error(self.servo.following_error()),
        }
        let Some(job) = &mut self.job else { return };
        self.meter.record_command(&self.motion.command.position, late);
        match job.phase {
            Phase::Settling(0) => {
                self.state.closed = Some(Closed { job: job.id, summary: self.meter.summary() });
                self.job = None;
            }
            Phase::Settling(cycles) => job.phase = Phase::Settling(cycles - 1),
            Phase::Open | Phase::WindingDown => {}
        }
    }
}
