//! One motor: its encoder, its limit switches and the loop around it.

use dmac_config::{Joint, Machine, Mode};
use dmac_drivers::{DriveCommand, DriveState, Inputs};

use crate::delay::Delay;
use crate::encoder::Encoder;
use crate::law::limited;
use crate::limit_switch::LimitSwitch;
use crate::velocity::VelocityLaw;
use crate::{ControlLaw, Fault, Feedback, Motion};

#[derive(Clone, Debug)]
pub(crate) struct Motor<Law> {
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
    regulator: Regulator<Law>,
    /// What the drive is told in place of a set point while it homes itself.
    lent: Option<DriveCommand>,
    radians_per_unit: f64,
    counts_per_unit: f64,
    max_torque: f64,
    max_following_error: f64,
}

/// A motor's loop in each mode. It works on the encoder's own scale, so homing's change of offset is no step to it.
#[derive(Clone, Debug)]
enum Regulator<Law> {
    Torque(Law),
    Velocity(VelocityLaw),
    Position(Delay),
}

impl<Law: ControlLaw> Motor<Law> {
    pub(crate) fn new(
        machine: &Machine,
        index: usize,
        joint_index: usize,
        law_for: &mut impl FnMut(&Joint) -> Law,
    ) -> Self {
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
            regulator: match machine.drives.mode {
                Mode::Torque => Regulator::Torque(law_for(joint)),
                Mode::Velocity => Regulator::Velocity(VelocityLaw::new(joint, cycle_seconds)),
                Mode::Position => Regulator::Position(Delay::new(machine.drives.position_delay_cycles)),
            },
            lent: None,
            radians_per_unit: joint.actuator.radians_per_unit(),
            counts_per_unit: joint.actuator.counts_per_unit(),
            max_torque: joint.actuator.mechanics.max_torque,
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
        match &mut self.regulator {
            Regulator::Torque(law) => law.reset(),
            Regulator::Velocity(law) => law.reset(),
            Regulator::Position(delay) => delay.reset(),
        }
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
            report(fault);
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

    /// The drive's set point for a `command` in the joint's units.
    pub(crate) fn follow(&mut self, command: &Motion, inputs: &Inputs) -> Result<DriveCommand, Fault> {
        let (joint, feedback) = (self.joint, &inputs.drives[self.index]);
        match feedback.state {
            DriveState::Enabled => self.powered = true,
            DriveState::Disabled | DriveState::QuickStopping if !self.powered => {}
            _ => return Err(self.stopped(inputs)),
        }
        if let Some(homing) = self.lent {
            return Ok(homing);
        }
        let target = command.position - self.offset;
        if let Regulator::Position(delay) = &mut self.regulator {
            self.lag = target - delay.pass(target);
        }
        // Without a reading, the best guess is that the motor follows as well as it last did.
        if !inputs.stale {
            self.error = command.position - self.lag - self.position(feedback.counts);
        }
        let (error, limit) = (self.error, self.max_following_error);
        if error.abs() > limit {
            return Err(Fault::FollowingError { joint, error, limit });
        }
        self.regulate(Motion { position: target, ..*command }).ok_or(Fault::NotFinite { joint })
    }

    /// Runs the loop and gives the drive's set point, or `None` if that would not be finite.
    fn regulate(&mut self, command: Motion) -> Option<DriveCommand> {
        let (radians, counts, powered) = (self.radians_per_unit, self.counts_per_unit, self.powered);
        let finite = |value: f64| value.is_finite().then_some(value);
        Some(match &mut self.regulator {
            Regulator::Torque(law) => {
                let shaft = Motion {
                    position: command.position * radians,
                    velocity: command.velocity * radians,
                    acceleration: command.acceleration * radians,
                };
                let feedback = Feedback { position: (command.position - self.error) * radians, powered };
                let torque = finite(law.torque(shaft, feedback))?;
                DriveCommand::Torque { newton_metres: limited(torque, self.max_torque) }
            }
            Regulator::Velocity(law) => DriveCommand::Velocity {
                counts_per_second: finite(law.velocity(&command, self.error, powered) * counts)?,
            },
            Regulator::Position(_) => DriveCommand::Position {
                counts: finite(command.position * counts)?,
                counts_per_second: finite(command.velocity * counts)?,
            },
        })
    }
}
