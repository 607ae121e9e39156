use dmac_config::{Brake, Machine};
use dmac_drivers::{Auxiliaries, DriveCommand, DriveState, Inputs, LinkFault, MAX_MOTORS, Outputs};
use dmac_kinematics::{Joints, MAX_JOINTS};

use crate::axis::Axis;
use crate::{ControlLaw, Fault, Motion, MotorState, PidLaw};

/// The cycles from writing an output to reading its effect.
const ROUND_TRIP_CYCLES: u32 = 2;
/// A bus may take this many cycles to find out what has gone wrong with it.
const DIAGNOSIS_CYCLES: u32 = 10;

/// The planner's command for the start of this cycle, in millimetres or degrees and seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SetPoint {
    pub position: Joints,
    pub velocity: Joints,
    pub acceleration: Joints,
}

impl SetPoint {
    pub fn at_rest(position: Joints) -> Self {
        Self { position, ..Self::default() }
    }

    fn of(&self, joint: usize) -> Motion {
        Motion {
            position: self.position[joint],
            velocity: self.velocity[joint],
            acceleration: self.acceleration[joint],
        }
    }
}

/// Turns set points into drive commands for every joint, and stops them all if one goes wrong.
pub struct Servo {
    axes: Vec<Axis>,
    law: Box<dyn ControlLaw>,
    motor_count: usize,
    /// The joint that a test disturbs, and with what.
    nudge: Option<(usize, Motion)>,
    lasting_outputs: u64,
    phase: Phase,
    /// Whether the operator last asked for the drives to be on. A fault takes that back.
    enabled: bool,
    fault: Option<Fault>,
    /// What the last inputs show that would trip the servo again at once.
    lasting_cause: Option<Fault>,
    has_read: bool,
    cycles_without_link: u32,
    release_cycles: u32,
    engage_cycles: u32,
    probe: Probe,
    arm_index: [bool; MAX_MOTORS],
    /// The last set point that was followed.
    followed: SetPoint,
    actual: Joints,
    following_error: Joints,
}

/// What the drives and brakes are doing. The numbers are cycles still to wait.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Off,
    /// The brakes stay closed until every motor has torque.
    Powering,
    Releasing(u32),
    Squaring,
    Ready,
    /// The motors hold still while the brakes close.
    Parking(u32),
    /// The drives brake by themselves, since our feedback may be what failed.
    Stopping(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Probe {
    /// The probe is not armed, or the drives still show the latch of the last time.
    Disarmed,
    Armed,
    Touched(Joints),
}

impl Servo {
    /// A servo with PID on every joint. It is disabled, and only joints with absolute encoders are homed.
    pub fn new(machine: &Machine) -> Self {
        Self::with_law(machine, Box::new(PidLaw::new(machine)))
    }

    /// Makes a servo with a control law of the caller's.
    pub fn with_law(machine: &Machine, law: Box<dyn ControlLaw>) -> Self {
        let slowest_brake = |seconds: fn(Brake) -> f64| {
            let cycles = |brake| (seconds(brake) / machine.cycle_seconds()).ceil() as u32 + ROUND_TRIP_CYCLES;
            machine.joints.iter().filter_map(|joint| joint.brake).map(cycles).max().unwrap_or(0)
        };
        Self {
            axes: (0..machine.joints.len()).map(|joint| Axis::new(machine, joint)).collect(),
            law,
            motor_count: machine.motors().count(),
            nudge: None,
            lasting_outputs: machine.io.lasting(),
            phase: Phase::Off,
            enabled: false,
            fault: None,
            lasting_cause: None,
            has_read: false,
            cycles_without_link: 0,
            release_cycles: slowest_brake(|brake| brake.release_seconds),
            engage_cycles: slowest_brake(|brake| brake.engage_seconds),
            probe: Probe::Disarmed,
            arm_index: [false; MAX_MOTORS],
            followed: SetPoint::at_rest(machine.home()),
            actual: machine.home(),
            following_error: [0.0; MAX_JOINTS],
        }
    }

    /// Takes the encoders at their word, as a warm simulated machine allows. Call it before the first cycle.
    pub fn assume_homed(&mut self) {
        self.axes.iter_mut().for_each(|axis| axis.homed = true);
    }

    /// Closes the loops, unless there is a fault. The set point must rest at [`actual`](Self::actual) until
    /// the servo [`is_ready`](Self::is_ready).
    pub fn enable(&mut self) {
        self.enabled = self.fault.is_none();
    }

    /// Closes the brakes, and then cuts the current. A machine in motion is quick-stopped first.
    pub fn disable(&mut self) {
        self.enabled = false;
        if self.is_following() {
            let at_rest = self.followed.velocity == [0.0; MAX_JOINTS];
            self.phase = if at_rest { Phase::Parking(self.engage_cycles) } else { self.stopping() };
        }
    }

    /// Quick-stops every drive and switches all else off, until a [`reset`](Self::reset). The first fault is
    /// kept, unless a later one is the first to lose a position.
    pub fn trip(&mut self, fault: Fault) {
        if let Some(joint) = fault.joint().filter(|_| fault.loses_position()) {
            self.unhome(joint);
        }
        fault.supersede(&mut self.fault);
        self.enabled = false;
        if !matches!(self.phase, Phase::Off | Phase::Stopping(_)) {
            self.phase = self.stopping();
        }
    }

    /// Clears the fault and leaves the drives off, or says what still stands in the way. A closed limit
    /// switch does not, so that the joint can be jogged off it.
    pub fn reset(&mut self) -> Result<(), Fault> {
        if self.fault.is_none() {
            return Ok(());
        }
        if let Some(cause) = self.lasting_cause {
            return Err(cause);
        }
        if self.axes.iter().flat_map(Axis::motors).any(|motor| motor.encoder.is_moving()) {
            return Err(Fault::StillBraking);
        }
        self.fault = None;
        Ok(())
    }

    /// Has the motors lead the set points by `deflection` from now on, which is how far the joints will give.
    pub fn allow_for(&mut self, deflection: &SetPoint) {
        for (joint, axis) in (0..MAX_JOINTS).zip(&mut self.axes) {
            axis.deflection = deflection.of(joint);
        }
    }

    /// Adds a test signal to what the law gives this joint's drives, from now on. The law sees only its effect.
    pub fn nudge(&mut self, nudge: Option<(usize, Motion)>) {
        self.nudge = nudge;
    }

    /// Runs one cycle, and gives the outputs for the drives. Spindle and coolant are passed on only while the servo is
    /// enabled, and digital outputs while it has no fault, unless they are to last.
    pub fn cycle(&mut self, inputs: &Inputs, set_point: &SetPoint, auxiliaries: Auxiliaries) -> Outputs {
        self.watch(inputs, set_point);
        self.latch_probe(inputs, auxiliaries.arm_probe);
        let mut outputs = Outputs::default();
        let is_cutting = auxiliaries.spindle_rpm != 0.0;
        if let Err(fault) =
            self.advance_phase(inputs).and_then(|()| self.follow(inputs, set_point, is_cutting, &mut outputs))
        {
            self.trip(fault);
        }
        self.note_positions(inputs, set_point);
        if self.fault.is_some() || matches!(self.phase, Phase::Stopping(_)) {
            outputs = Outputs { drives: [DriveCommand::QuickStop; MAX_MOTORS], ..Outputs::default() };
        }
        let digital =
            auxiliaries.digital & if self.fault.is_none() { u64::MAX } else { self.lasting_outputs };
        let idle = Auxiliaries { digital, tool: auxiliaries.tool, ..Auxiliaries::default() };
        outputs.auxiliaries = if self.enabled { auxiliaries } else { idle };
        outputs
    }

    pub fn is_enabled(&self) -> bool {
        self.enabled
    }

    /// Whether the joints may move: the drives have torque, the brakes are open and homed gantries are square.
    pub fn is_ready(&self) -> bool {
        self.phase == Phase::Ready
    }

    /// Whether the brakes hold and no motor has current, so that the cycles may end.
    pub fn is_parked(&self) -> bool {
        self.phase == Phase::Off
    }

    pub fn fault(&self) -> Option<Fault> {
        self.fault
    }

    pub fn homed(&self) -> [bool; MAX_JOINTS] {
        std::array::from_fn(|joint| self.axes.get(joint).is_some_and(|axis| axis.homed))
    }

    /// Whether each joint is on its lower and on its upper limit switch.
    pub fn on_limit(&self) -> [[bool; 2]; MAX_JOINTS] {
        let mut on_limit = [[false; 2]; MAX_JOINTS];
        for (sides, axis) in on_limit.iter_mut().zip(&self.axes) {
            *sides = [0, 1].map(|side| axis.motors().any(|motor| motor.limit_switches[side].is_closed()));
        }
        on_limit
    }

    /// The joints at the first touch since the probe was armed, for as long as it stays armed.
    pub fn probe_contact(&self) -> Option<Joints> {
        match self.probe {
            Probe::Touched(joints) => Some(joints),
            Probe::Disarmed | Probe::Armed => None,
        }
    }

    /// Where the encoders put the joints in the last cycle, with compensation taken out.
    pub fn actual(&self) -> &Joints {
        &self.actual
    }

    /// Where the scales put the joints, if every joint has one.
    pub fn on_scales(&self, inputs: &Inputs) -> Option<Joints> {
        let mut joints = Joints::default();
        for ((place, axis), drive) in joints.iter_mut().zip(&self.axes).zip(&inputs.drives) {
            *place = axis.load_position(drive.counts)?;
        }
        Some(joints)
    }

    /// The last cycle's command less its actual position, and less the delay that position mode allows.
    pub fn following_error(&self) -> &Joints {
        &self.following_error
    }

    fn stopping(&self) -> Phase {
        Phase::Stopping(self.engage_cycles.max(ROUND_TRIP_CYCLES))
    }

    fn is_following(&self) -> bool {
        matches!(self.phase, Phase::Powering | Phase::Releasing(_) | Phase::Squaring | Phase::Ready)
    }

    fn note_positions(&mut self, inputs: &Inputs, set_point: &SetPoint) {
        let following = self.is_following();
        for (joint, axis) in (0..MAX_JOINTS).zip(&mut self.axes) {
            if !following {
                axis.deflection = Motion::default();
            }
            let (command, measured) = (set_point.position[joint], axis.position(inputs.drives[joint].counts));
            let (lag, error) = axis.lag_and_error();
            (self.actual[joint], self.following_error[joint]) = match (following, inputs.stale) {
                (true, true) => (command - lag - error, error),
                (true, false) => (measured, error),
                (false, _) => (measured, command - lag - measured),
            };
        }
    }

    fn watch_link(&mut self, fault: Option<LinkFault>) {
        self.cycles_without_link =
            if fault.is_some() { self.cycles_without_link.saturating_add(1) } else { 0 };
        let Some(fault) = fault else { return };
        if let (Some(Fault::Link(earlier @ LinkFault::EtherCat(_))), LinkFault::EtherCat(_)) =
            (&mut self.fault, fault)
            && (2..=DIAGNOSIS_CYCLES).contains(&self.cycles_without_link)
        {
            *earlier = fault;
        }
        self.trip(Fault::Link(fault));
    }

    fn watch(&mut self, inputs: &Inputs, set_point: &SetPoint) {
        if !std::mem::replace(&mut self.has_read, true) {
            self.axes.iter_mut().for_each(|axis| axis.wake(inputs));
        }
        self.watch_link(inputs.link_fault);
        self.lasting_cause = inputs.link_fault.map(Fault::Link).or(inputs.estop.then_some(Fault::EStop));
        if inputs.estop {
            self.trip(Fault::EStop);
        }
        if let Some(fault) = inputs.spindle_error.map(Fault::SpindleDrive) {
            self.lasting_cause.get_or_insert(fault);
            self.trip(fault);
        }
        let following = self.is_following();
        for (joint, velocity) in set_point.velocity.into_iter().enumerate() {
            let Some(axis) = self.axes.get_mut(joint) else { break };
            let mut gravest = None;
            axis.watch(inputs, if following { velocity } else { 0.0 }, &mut |fault| {
                if matches!(fault, Fault::EncoderLost { .. } | Fault::DriveStopped { .. }) {
                    self.lasting_cause.get_or_insert(fault);
                }
                fault.supersede(&mut gravest);
            });
            match gravest {
                // A drive that forgets its count while it is out of reach has a sound encoder.
                Some(Fault::EncoderLost { .. }) if inputs.link_fault.is_some() => self.unhome(joint),
                Some(fault) => self.trip(fault),
                None => {}
            }
        }
    }

    fn latch_probe(&mut self, inputs: &Inputs, armed: bool) {
        match (&self.probe, &inputs.probe_counts) {
            _ if !armed => self.probe = Probe::Disarmed,
            (Probe::Disarmed, None) => self.probe = Probe::Armed,
            (Probe::Armed, Some(counts)) => {
                let position =
                    |joint: usize| self.axes.get(joint).map_or(0.0, |axis| axis.position(counts[joint]));
                self.probe = Probe::Touched(std::array::from_fn(position));
            }
            _ => {}
        }
    }

    fn advance_phase(&mut self, inputs: &Inputs) -> Result<(), Fault> {
        let motors = || self.axes.iter().flat_map(Axis::motors);
        let has_current = |index: usize| {
            // What a drive last said before its link was lost would never change.
            inputs.link_fault.is_none()
                && matches!(inputs.drives[index].state, DriveState::Enabled | DriveState::QuickStopping)
        };
        self.phase = match self.phase {
            Phase::Off if self.enabled => {
                self.axes.iter_mut().try_for_each(|axis| axis.restart(inputs))?;
                Phase::Powering
            }
            Phase::Powering if motors().all(|motor| motor.powered) => Phase::Releasing(self.release_cycles),
            Phase::Releasing(0) => Phase::Squaring,
            Phase::Releasing(cycles) => Phase::Releasing(cycles - 1),
            Phase::Squaring if self.axes.iter().all(|axis| axis.is_square() || !axis.homed) => Phase::Ready,
            // Waiting for the drives to say that they are off keeps their old state from the next enable.
            Phase::Parking(0) => Phase::Stopping(ROUND_TRIP_CYCLES),
            Phase::Parking(cycles) => Phase::Parking(cycles - 1),
            Phase::Stopping(0) if !motors().any(|motor| has_current(motor.index)) => Phase::Off,
            Phase::Stopping(cycles) => Phase::Stopping(cycles.saturating_sub(1)),
            unchanged => unchanged,
        };
        Ok(())
    }

    fn follow(
        &mut self,
        inputs: &Inputs,
        set_point: &SetPoint,
        is_cutting: bool,
        outputs: &mut Outputs,
    ) -> Result<(), Fault> {
        match self.phase {
            Phase::Off | Phase::Stopping(_) => return Ok(()),
            Phase::Parking(_) => self.followed = SetPoint::at_rest(self.followed.position),
            _ => self.followed = *set_point,
        }
        let free = matches!(self.phase, Phase::Squaring | Phase::Ready);
        let release = self.release_cycles > 0 && (free || matches!(self.phase, Phase::Releasing(_)));
        let (mut states, mut efforts) = ([MotorState::default(); MAX_MOTORS], [0.0; MAX_MOTORS]);
        let is_shaken = is_cutting || self.nudge.is_some();
        for (joint, axis) in (0..MAX_JOINTS).zip(&mut self.axes) {
            axis.measure(self.followed.of(joint), inputs, (free, is_shaken), &mut states)?;
        }
        let count = self.motor_count.min(MAX_MOTORS);
        self.law.control(&states[..count], &mut efforts[..count]);
        for (joint, axis) in self.axes.iter().enumerate() {
            let nudge =
                self.nudge.filter(|nudge| nudge.0 == joint).map_or(Motion::default(), |nudge| nudge.1);
            for motor in axis.motors() {
                outputs.drives[motor.index] =
                    motor.set_point(&states[motor.index], efforts[motor.index], &nudge)?;
            }
            if release {
                axis.release_brakes(&mut outputs.release_brake);
            }
        }
        outputs.arm_index = self.arm_index;
        Ok(())
    }
}

/// What homing needs. A joint that the machine does not have is ignored.
impl Servo {
    pub fn unhome(&mut self, joint: usize) {
        if let Some(axis) = self.axes.get_mut(joint) {
            axis.homed = false;
        }
    }

    /// Sets whether a limit switch that serves as the joint's home switch is `excused` from being a fault.
    pub fn excuse_limit_switch(&mut self, joint: usize, excused: bool) {
        if let Some(axis) = self.axes.get_mut(joint) {
            axis.homing_on_limit = excused;
        }
    }

    /// Has the drives of the joint latch their next index pulse.
    pub fn arm_index(&mut self, joint: usize, armed: bool) {
        for motor in self.axes.get(joint).into_iter().flat_map(Axis::motors) {
            self.arm_index[motor.index] = armed;
        }
    }

    /// Lets the joint's drive seek its mark, or brake if told to `halt`. The set point must rest meanwhile.
    pub fn lend_to_drive(&mut self, joint: usize, halt: bool) {
        if let Some(axis) = self.axes.get_mut(joint) {
            axis.lend_to_drive(halt);
        }
    }

    /// Closes the loop again. The next set point must be the returned place, where the drive has left the joint.
    pub fn take_from_drive(&mut self, joint: usize, inputs: &Inputs) -> f64 {
        let Some(axis) = self.axes.get_mut(joint) else { return 0.0 };
        self.followed.position[joint] = axis.take_from_drive(inputs);
        self.followed.position[joint]
    }

    /// Homes a joint at rest, given the counts of its first and second motor at their marks. Nothing moves
    /// if the next set point is greater by the returned shift. A gantry then squares itself.
    pub fn set_reference(&mut self, joint: usize, marks: [i64; 2]) -> Result<f64, Fault> {
        let Some(axis) = self.axes.get_mut(joint) else { return Ok(0.0) };
        let shift = axis.set_reference(marks)?;
        self.actual[joint] += shift;
        self.followed.position[joint] += shift;
        Ok(shift)
    }

    /// Whether the joint is square, which is false only while a gantry is out of square by a known amount.
    pub fn is_square(&self, joint: usize) -> bool {
        self.axes.get(joint).is_none_or(Axis::is_square)
    }
}
