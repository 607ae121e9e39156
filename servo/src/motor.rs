//! One motor: its encoder, its limit switches, and the guards on either side of the control law.

use dmac_config::{Machine, Mode};
use dmac_drivers::{DriveCommand, DriveState, Inputs};

use crate::delay::Delay;
use crate::encoder::Encoder;
use crate::limit_switch::LimitSwitch;
use crate::motion::limited;
use crate::oscillation::OscillationWatch;
use crate::velocity::MOST_OVERSPEED;
use crate::{Fault, Motion, MotorState};

#[derive(Clone, Debug)]
pub(crate) struct Motor {
    /// The motor's place among the drives.
    pub(crate) index: usize,
    /// The motor's position, in the joint's units, where its encoder reads zero. Homing finds it.
    pub(crate) offset: f64,
    /// Whether the drive has reported itself enabled since it was asked to be.
    pub(crate) powered: bool,
    /// How far the motor should have been behind its last command, which is zero except in position mode.
    pub(crate) lag: f64,
    /// How far the motor was behind its last command, beyond `lag`.
    pub(crate) error: f64,
    pub(crate) encoder: Encoder,
    pub(crate) limit_switches: [LimitSwitch; 2],
    joint: usize,
    mode: Mode,
    delay: Delay,
    oscillation: OscillationWatch,
    /// The last command on the encoder's own scale, where homing's change of offset is no step. `None` while the loop is
    /// open.
    target: Option<f64>,
    /// What the drive is told in place of a set point while it homes itself.
    lent: Option<DriveCommand>,
    /// The torque for each unit of the joint's acceleration.
    inertia: f64,
    counts_per_unit: f64,
    /// The greatest effort, in the mode's own unit.
    max_effort: f64,
    max_following_error: f64,
}

impl Motor {
    pub(crate) fn new(machine: &Machine, index: usize, joint_index: usize) -> Self {
        let (joint, cycle_seconds) = (&machine.joints[joint_index], machine.cycle_seconds());
        Self {
            index,
            offset: 0.0,
            powered: false,
            lag: 0.0,
            error: 0.0,
            encoder: Encoder::new(joint, machine.drives.is_real(joint_index), cycle_seconds),
            limit_switches: [LimitSwitch::new(cycle_seconds); 2],
            joint: joint_index,
            mode: machine.drives.mode,
            delay: Delay::new(machine.drives.position_delay_cycles),
            oscillation: OscillationWatch::new(machine, joint),
            target: None,
            lent: None,
            inertia: joint.actuator.mechanics.inertia * joint.actuator.radians_per_unit(),
            counts_per_unit: joint.actuator.counts_per_unit(),
            max_effort: match machine.drives.mode {
                Mode::Torque => joint.actuator.mechanics.max_torque,
                Mode::Velocity => MOST_OVERSPEED * joint.max_velocity,
                Mode::Position => joint.max_following_error,
            },
            max_following_error: joint.max_following_error,
        }
    }

    pub(crate) fn position(&self, counts: i64) -> f64 {
        counts as f64 * self.encoder.units_per_count + self.offset
    }

    pub(crate) fn restart(&mut self) {
        self.forget_motion();
        self.powered = false;
    }

    fn forget_motion(&mut self) {
        (self.lag, self.error, self.lent) = (0.0, 0.0, None);
        self.target = None;
        self.delay.reset();
        self.oscillation.forget();
    }

    /// Whether the drive is homing itself, so that its count may step.
    pub(crate) fn is_lent(&self) -> bool {
        self.lent.is_some()
    }

    pub(crate) fn lend_to_drive(&mut self, halt: bool) {
        self.forget_motion();
        self.lent = Some(DriveCommand::Home { halt });
    }

    pub(crate) fn take_from_drive(&mut self) {
        self.encoder.forget();
        self.lent = None;
    }

    /// Reports all that is wrong with this motor in `inputs`. The `excused` limit switch is no fault.
    pub(crate) fn watch(
        &mut self,
        inputs: &Inputs,
        velocity: f64,
        excused: Option<usize>,
        report: &mut impl FnMut(Fault),
    ) {
        let (joint, feedback) = (self.joint, &inputs.drives[self.index]);
        if inputs.link_fault.is_some() || self.lent.is_some() && feedback.state != DriveState::Disabled {
            self.encoder.forget();
        }
        if inputs.stale && !feedback.encoder_lost {
            self.encoder.miss_reading();
        } else if let Some(fault) = self.encoder.check(feedback, joint) {
            report(self.explain(fault));
        }
        if feedback.state != DriveState::Enabled && feedback.state != DriveState::QuickStopping {
            self.oscillation.forget();
        }
        if feedback.state == DriveState::Faulted {
            report(self.stopped(inputs));
        }
        for (side, inwards) in [(0, -velocity), (1, velocity)] {
            let signal = feedback.on_limit[side];
            let closes = self.limit_switches[side].closes(signal);
            if (closes || signal && inwards > 0.0) && excused != Some(side) {
                report(Fault::LimitSwitch { joint, upper: side == 1 });
            }
        }
    }

    fn stopped(&self, inputs: &Inputs) -> Fault {
        Fault::DriveStopped {
            joint: self.joint,
            motor: self.index,
            code: inputs.drives[self.index].error_code,
        }
    }

    /// Names the oscillation behind a fault, if the motor was swinging when that came.
    fn explain(&self, fault: Fault) -> Fault {
        match (fault, self.oscillation.suspicion()) {
            (Fault::FollowingError { joint, .. } | Fault::EncoderJump { joint, .. }, Some(hertz)) => {
                Fault::Oscillation { joint, hertz, lost_count: fault.loses_position() }
            }
            _ => fault,
        }
    }

    /// Compares the motor with a `command` in the joint's units. A joint that `is_shaken` may swing more.
    #[inline]
    pub(crate) fn measure(
        &mut self,
        command: &Motion,
        inputs: &Inputs,
        is_shaken: bool,
    ) -> Result<MotorState, Fault> {
        let (joint, feedback) = (self.joint, &inputs.drives[self.index]);
        match feedback.state {
            DriveState::Enabled => self.powered = true,
            DriveState::Disabled | DriveState::QuickStopping if !self.powered => {}
            _ => return Err(self.stopped(inputs)),
        }
        let open = MotorState { joint, command: *command, is_fresh: true, ..MotorState::default() };
        if self.lent.is_some() {
            return Ok(open);
        }
        let target = command.position - self.offset;
        if self.mode == Mode::Position {
            self.lag = target - self.delay.pass(target);
        }
        // Without a reading, the best guess is that the motor follows as well as it last did.
        if !inputs.stale {
            self.error = command.position - self.lag - self.position(feedback.counts);
        }
        let (error, limit) = (self.error, self.max_following_error);
        if error.abs() > limit {
            return Err(self.explain(Fault::FollowingError { joint, error, limit }));
        }
        let last = self.target.replace(target);
        let step = last.map_or(0.0, |last| target - last);
        match self.oscillation.watch(error, step, is_shaken) {
            Some(hertz) => Err(Fault::Oscillation { joint, hertz, lost_count: false }),
            None => {
                Ok(MotorState { step, error, is_fresh: last.is_none(), is_powered: self.powered, ..open })
            }
        }
    }

    /// Turns the law's `effort` into the drive's set point. The part of `nudge` that suits the mode is added to it.
    #[inline]
    pub(crate) fn set_point(
        &self,
        state: &MotorState,
        effort: f64,
        nudge: &Motion,
    ) -> Result<DriveCommand, Fault> {
        if let Some(homing) = self.lent {
            return Ok(homing);
        }
        if !effort.is_finite() {
            return Err(Fault::NotFinite { joint: self.joint });
        }
        let (counts, with) = (self.counts_per_unit, |nudge: f64| limited(effort + nudge, self.max_effort));
        Ok(match self.mode {
            Mode::Torque => DriveCommand::Torque { newton_metres: with(self.inertia * nudge.acceleration) },
            Mode::Velocity => DriveCommand::Velocity { counts_per_second: with(nudge.velocity) * counts },
            Mode::Position => DriveCommand::Position {
                counts: (state.command.position - self.offset + with(nudge.position)) * counts,
                counts_per_second: (state.command.velocity + nudge.velocity) * counts,
            },
        })
    }
}
