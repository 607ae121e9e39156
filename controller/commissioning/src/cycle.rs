//! The servo cycle of a test. It never allocates, locks, logs or panics.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use dmac_config::Machine;
use dmac_drivers::{Auxiliaries, DriveCommand, Drives, Inputs, Outputs};
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_realtime::Metronome;
use dmac_servo::{Fault, Servo, SetPoint};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::plan::{Plan, Standing};
use crate::record::Sample;

/// Enough cycles for a bus to tell what is wrong with it, and for the switches to be read.
const WAKING_CYCLES: u32 = 20;
/// The time allowed for the drives to come on, or to go off. The slowest brake that a file may state takes 5 s.
const MOST_SWITCHING_SECONDS: f64 = 12.0;
/// The cycles at rest before switching off. A position drive trails by up to this, and must not go off on its way.
const STILL_CYCLES: u32 = dmac_config::MAX_POSITION_DELAY_CYCLES + 5;
/// How far a joint may have crept since its test was planned, as a share of its fence's width.
const CREEP_SHARE: f64 = 0.01;

/// Says whether the user wants the test stopped. It is asked on the servo thread.
pub type Stop = Box<dyn Fn() -> bool + Send>;

/// Why a test ended early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mishap {
    Fault(Fault),
    Stopped,
    /// The joint was about to leave its travel.
    Strayed(usize),
    /// The joint was no longer where the test was planned from.
    Crept(usize),
    NeverReady,
}

/// A plan, and a place for the sample of each of its cycles.
pub(crate) struct TestRun {
    pub(crate) plan: Plan,
    pub(crate) samples: Vec<Sample>,
}

/// What the servo cycle shares with the other thread. Neither guards any data, so each store pairs only with its own loads.
#[derive(Default)]
pub(crate) struct Signals {
    pub(crate) abandoned: AtomicBool,
    pub(crate) cycles_done: AtomicUsize,
}

/// The other thread's end of a test's servo cycle.
pub(crate) struct CycleLink {
    /// Where the machine stands, and any fault that was found in force at the start and cleared.
    pub(crate) standing: Consumer<(Standing, Option<Fault>)>,
    pub(crate) run: Producer<TestRun>,
    pub(crate) signals: Arc<Signals>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    /// The drives are off. A fault that they have from before is acknowledged.
    Waking,
    /// The drives stay off while the test is planned and the user is asked.
    Waiting,
    Enabling,
    Moving,
    Braking,
    Still,
    Parking,
    Ended,
}

pub(crate) struct TestCycle {
    drives: Box<dyn Drives>,
    servo: Servo,
    stop: Stop,
    signals: Arc<Signals>,
    standing: Producer<(Standing, Option<Fault>)>,
    orders: Consumer<TestRun>,

    cycle_seconds: f64,
    max_acceleration: Joints,
    max_late_cycles: u32,
    counts_per_unit: Joints,
    second_motors: [Option<usize>; MAX_JOINTS],

    stage: Stage,
    cycles_in_stage: u32,
    late_in_a_row: u32,
    found_fault: Option<Fault>,
    set_point: SetPoint,
    /// The velocity of the whole command, of which the set point may tell only a part.
    velocity: Joints,
    last_actual: Joints,

    pub(crate) run: Option<TestRun>,
    pub(crate) origin: Joints,
    pub(crate) cycles_done: usize,
    pub(crate) missed_cycles: usize,
    pub(crate) mishap: Option<Mishap>,
}

impl TestCycle {
    /// Makes a servo cycle and the other thread's end of it. Simulated drives must have been started warm.
    pub(crate) fn new(machine: &Machine, drives: Box<dyn Drives>, stop: Stop) -> (Self, CycleLink) {
        let mut servo = Servo::new(machine);
        if !machine.drives.are_real() {
            servo.assume_homed();
        }
        let ((standing, heard), (run, orders)) = (RingBuffer::new(1), RingBuffer::new(1));
        let link = CycleLink { standing: heard, run, signals: Arc::default() };
        let cycle = Self {
            drives,
            servo,
            stop,
            signals: link.signals.clone(),
            standing,
            orders,
            cycle_seconds: machine.cycle_seconds(),
            max_acceleration: machine.per_joint(|joint| joint.max_acceleration),
            counts_per_unit: machine.per_joint(|joint| joint.actuator.counts_per_unit()),
            max_late_cycles: machine.realtime.max_late_cycles,
            second_motors: std::array::from_fn(|joint| machine.second_motor(joint)),
            stage: Stage::Waking,
            cycles_in_stage: 0,
            late_in_a_row: 0,
            found_fault: None,
            set_point: SetPoint::default(),
            velocity: [0.0; MAX_JOINTS],
            last_actual: [0.0; MAX_JOINTS],
            run: None,
            origin: [0.0; MAX_JOINTS],
            cycles_done: 0,
            missed_cycles: 0,
            mishap: None,
        };
        (cycle, link)
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.stage == Stage::Ended
    }

    pub(crate) fn run_in_real_time(&mut self, cycle_us: u32) {
        let mut metronome = Metronome::start(cycle_us);
        while !self.has_ended() {
            let late = self.drives.wait(&mut metronome);
            self.advance(late);
        }
    }

    pub(crate) fn advance(&mut self, late: bool) {
        let inputs = self.drives.read();
        self.late_in_a_row = if late { self.late_in_a_row.saturating_add(1) } else { 0 };
        if self.late_in_a_row > self.max_late_cycles && inputs.link_fault.is_none() && self.servo.is_enabled()
        {
            self.servo.trip(Fault::LateCycles);
        }
        self.command();
        let mut outputs = self.servo.cycle(&inputs, &self.set_point, Auxiliaries::default());
        outputs.acknowledge = self.stage == Stage::Waking && self.found_fault.is_some();
        self.drives.write(&outputs);

        if self.stage == Stage::Moving {
            self.missed_cycles += usize::from(late || inputs.stale);
            self.record(&inputs, &outputs);
        }
        self.guard();
        self.cycles_in_stage = self.cycles_in_stage.saturating_add(1);
        let next = self.next_stage(&inputs);
        if next != self.stage {
            (self.stage, self.cycles_in_stage) = (next, 0);
        }
    }

    fn command(&mut self) {
        let moving = self
            .run
            .as_ref()
            .filter(|_| self.stage == Stage::Moving)
            .and_then(|run| run.plan.courses.first());
        self.servo.nudge(moving.and_then(|(joint, course)| Some((*joint, course.nudge(self.cycles_done)?))));
        match (self.stage, &self.run) {
            (Stage::Moving, Some(run)) => {
                let last = self.set_point.position;
                self.set_point = run.plan.set_point(&self.origin, self.cycles_done);
                let step = |joint: usize| self.set_point.position[joint] - last[joint];
                self.velocity = std::array::from_fn(|joint| step(joint) / self.cycle_seconds);
            }
            (Stage::Braking, _) => self.brake(),
            _ => self.set_point = SetPoint::at_rest(self.set_point.position),
        }
    }

    /// Brakes at full acceleration, which is how the plan's check found that a stop from any cycle fits.
    fn brake(&mut self) {
        for joint in 0..MAX_JOINTS {
            let (before, loss) = (self.velocity[joint], self.max_acceleration[joint] * self.cycle_seconds);
            let after = (before.abs() - loss).max(0.0).copysign(before);
            self.velocity[joint] = after;
            self.set_point.position[joint] += 0.5 * (before + after) * self.cycle_seconds;
            self.set_point.velocity[joint] = after;
            self.set_point.acceleration[joint] = (after - before) / self.cycle_seconds;
        }
    }

    fn record(&mut self, inputs: &Inputs, outputs: &Outputs) {
        let Some(TestRun { plan, samples }) = &mut self.run else { return };
        let Some(&(joint, _)) = plan.courses.first() else { return };
        // Of a gantry, each figure is the mean of its two motors.
        let second = self.second_motors[joint].unwrap_or(joint);
        let mean = |of: &dyn Fn(usize) -> Option<f64>| Some(0.5 * (of(joint)? + of(second)?));
        let torque = mean(&|motor| match outputs.drives[motor] {
            DriveCommand::Torque { newton_metres } => Some(newton_metres),
            _ => inputs.drives[motor].torque,
        });
        let effort = mean(&|motor| match outputs.drives[motor] {
            DriveCommand::Velocity { counts_per_second: counts } | DriveCommand::Position { counts, .. } => {
                Some(counts)
            }
            _ => None,
        });
        let counts = mean(&|motor| Some(inputs.drives[motor].counts as f64));
        let [mut motor, effort] =
            [counts, effort].map(|counts| counts.unwrap_or(0.0) / self.counts_per_unit[joint]);
        let mut scale_counts = inputs.drives[joint].scale_counts.unwrap_or(0) as f64;
        // A reading that is missing is taken to go on as the last two did.
        if let (true, Some([before, last])) =
            (inputs.stale, samples.get(self.cycles_done.saturating_sub(2)..self.cycles_done))
        {
            (motor, scale_counts) =
                (2.0 * last.motor - before.motor, 2.0 * last.scale_counts - before.scale_counts);
        }
        if let Some(sample) = samples.get_mut(self.cycles_done) {
            let accelerometer = inputs.accelerometer;
            *sample =
                Sample { actual: *self.servo.actual(), torque, motor, effort, scale_counts, accelerometer };
        }
        self.cycles_done += 1;
        self.signals.cycles_done.store(self.cycles_done, Relaxed);
    }

    fn guard(&mut self) {
        let (last, now) = (self.last_actual, *self.servo.actual());
        self.last_actual = now;
        let is_driven = self.servo.fault().is_none() && !self.servo.is_parked();
        let Some(run) = self.run.as_ref().filter(|_| is_driven) else { return };
        let mut joints = run.plan.fences.iter().zip(last.into_iter().zip(now));
        if let Some(joint) = joints.position(|(fence, (last, now))| !fence.holds(last, now)) {
            self.mishap = Some(Mishap::Strayed(joint));
            // A loop that strays cannot be trusted to brake, so the drives must.
            self.servo.trip(Fault::EStop);
        }
    }

    fn next_stage(&mut self, inputs: &Inputs) -> Stage {
        let seconds = f64::from(self.cycles_in_stage) * self.cycle_seconds;
        let stop = (self.stop)() || self.signals.abandoned.load(Relaxed);
        match self.stage {
            Stage::Parking | Stage::Ended => self.park(seconds),
            Stage::Waking | Stage::Waiting | Stage::Enabling if stop => self.give_up(Mishap::Stopped),
            Stage::Waking => self.wake(inputs, seconds),
            _ if self.servo.fault().is_some() => Stage::Parking,
            Stage::Waiting => self.begin_run(),
            Stage::Enabling if self.servo.is_ready() => Stage::Moving,
            Stage::Enabling if seconds > MOST_SWITCHING_SECONDS => self.give_up(Mishap::NeverReady),
            Stage::Moving if self.run.as_ref().is_none_or(|it| self.cycles_done >= it.samples.len()) => {
                Stage::Still
            }
            Stage::Moving if stop => {
                self.mishap = Some(Mishap::Stopped);
                Stage::Braking
            }
            Stage::Braking if self.velocity == [0.0; MAX_JOINTS] => Stage::Still,
            Stage::Still if self.cycles_in_stage >= STILL_CYCLES => {
                self.servo.disable();
                Stage::Parking
            }
            unchanged => unchanged,
        }
    }

    fn give_up(&mut self, mishap: Mishap) -> Stage {
        self.mishap = Some(mishap);
        self.servo.disable();
        Stage::Parking
    }

    fn wake(&mut self, inputs: &Inputs, seconds: f64) -> Stage {
        if self.cycles_in_stage < WAKING_CYCLES {
            return Stage::Waking;
        }
        self.found_fault = self.found_fault.or(self.servo.fault());
        if self.servo.reset().is_ok() && !inputs.stale {
            _ = self.standing.push((Standing::of(&self.servo, inputs), self.found_fault));
            return Stage::Waiting;
        }
        let patience = self.drives.recovery_seconds() + f64::from(2 * WAKING_CYCLES) * self.cycle_seconds;
        match self.servo.fault() {
            _ if seconds <= patience => Stage::Waking,
            Some(_) => Stage::Parking,
            None => self.give_up(Mishap::NeverReady),
        }
    }

    fn begin_run(&mut self) -> Stage {
        let Ok(run) = self.orders.pop() else { return Stage::Waiting };
        let (origin, plan) = (*self.servo.actual(), &run.plan);
        let crept =
            plan.fences.iter().zip(origin.iter().zip(plan.origin)).position(|(fence, (now, then))| {
                (now - then).abs() > CREEP_SHARE * (fence.bounds[1] - fence.bounds[0])
            });
        self.run = Some(run);
        if let Some(joint) = crept {
            return self.give_up(Mishap::Crept(joint));
        }
        (self.origin, self.set_point) = (origin, SetPoint::at_rest(origin));
        self.servo.enable();
        Stage::Enabling
    }

    fn park(&mut self, seconds: f64) -> Stage {
        if let (Some(fault), None | Some(Mishap::Fault(_) | Mishap::Stopped)) =
            (self.servo.fault(), self.mishap)
        {
            self.mishap = Some(Mishap::Fault(fault));
        }
        let is_off = self.servo.is_parked() && self.cycles_in_stage >= WAKING_CYCLES;
        if is_off || seconds > MOST_SWITCHING_SECONDS { Stage::Ended } else { Stage::Parking }
    }
}

#[cfg(test)]
mod tests {
    use dmac_sim::SimulatedDrives;

    use super::*;
    use crate::{Circle, CircleOptions, Room};

    #[test]
    fn no_cycle_allocates_or_frees() {
        let machine = Machine::preset("hexapod").unwrap();
        for stop_after in [usize::MAX, 900] {
            let asked = AtomicUsize::new(0);
            let stop = Box::new(move || asked.fetch_add(1, Relaxed) > stop_after);
            let (mut cycle, mut link) =
                TestCycle::new(&machine, Box::new(SimulatedDrives::new(&machine)), stop);
            let waking = allocation_counter::measure(|| (0..100).for_each(|_| cycle.advance(false)));

            let room = Room { machine: &machine, standing: link.standing.pop().unwrap().0, travel: 10.0 };
            let plan =
                Circle::plan(&room, &CircleOptions { joints: None, radius: 5.0, feed: 2000.0 }).unwrap().plan;
            _ = link.run.push(TestRun { samples: vec![Sample::default(); plan.cycles()], plan });
            let moving = allocation_counter::measure(|| {
                while !cycle.has_ended() {
                    cycle.advance(false);
                }
            });
            assert_eq!([waking, moving].map(|heap| (heap.count_total, heap.count_current)), [(0, 0); 2]);
            assert_eq!(cycle.mishap, (stop_after == 900).then_some(Mishap::Stopped));
            assert!(cycle.cycles_done > 700);
        }
    }
}
