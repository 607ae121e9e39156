//! The interface of a control law, and the built-in one.

use dmac_config::{Machine, Mode};

use crate::Motion;
use crate::torque::TorqueLoop;
use crate::velocity::VelocityLoop;

/// What a control law knows of one motor at the start of a cycle, in its joint's millimetres or degrees.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MotorState {
    /// The joint that the motor moves, counted from 0.
    pub joint: usize,
    /// Where the motor should be, with every compensation.
    pub command: Motion,
    /// How far the command has moved since the last cycle. Unlike its position, this does not jump at homing.
    pub step: f64,
    /// The command less the encoder's position. In position mode the drive's own delay is left out.
    pub error: f64,
    /// The loop was open until now, so a law must forget what it knew of this motor.
    pub is_fresh: bool,
    /// False while the drive is still being enabled, when an effort has no effect.
    pub is_powered: bool,
}

/// Closes the loops around all motors. It runs on the servo thread: no allocation, lock, log or panic.
///
/// The servo's guards hold under any law: efforts are limited, and a following error, an oscillation or an effort that
/// is not finite stops the machine.
pub trait ControlLaw: Send {
    /// Sets an effort for each motor, once in every cycle in which the drives are on. The motors come in the order of
    /// their joints, followed by the second motors of gantries.
    ///
    /// An effort is a torque in N m in torque mode, a velocity of the joint in velocity mode, and an offset from the
    /// command in position mode.
    fn control(&mut self, motors: &[MotorState], efforts: &mut [f64]);
}

/// The built-in law: each motor's own PID loop, with the gains, filters and feed-forward of the machine file.
#[derive(Clone, Debug)]
pub struct PidLaw {
    loops: Vec<Loop>,
}

#[derive(Clone, Debug)]
enum Loop {
    Torque(TorqueLoop),
    Velocity(VelocityLoop),
    InTheDrive,
}

impl PidLaw {
    pub fn new(machine: &Machine) -> Self {
        let of_joint = |joint: usize| match machine.drives.mode {
            Mode::Torque => Loop::Torque(TorqueLoop::new(&machine.joints[joint], machine.cycle_seconds())),
            Mode::Velocity => {
                Loop::Velocity(VelocityLoop::new(&machine.joints[joint], machine.cycle_seconds()))
            }
            Mode::Position => Loop::InTheDrive,
        };
        Self { loops: machine.motors().map(of_joint).collect() }
    }
}

impl ControlLaw for PidLaw {
    fn control(&mut self, motors: &[MotorState], efforts: &mut [f64]) {
        for ((own, motor), effort) in self.loops.iter_mut().zip(motors).zip(efforts) {
            *effort = match own {
                Loop::Torque(own) => own.torque(motor),
                Loop::Velocity(own) => own.velocity(motor),
                Loop::InTheDrive => 0.0,
            };
        }
    }
}
