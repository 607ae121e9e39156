//! A drive with its motor, brake and load.

use dmac_config::{Brake, Joint};
use dmac_drivers::DriveState;

use crate::Reference;
use crate::loops::Loops;
use crate::shaft::Shaft;

/// What a drive's power stage and loops do through one step. The last three enable it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Demand {
    #[default]
    Off,
    QuickStop,
    Torque {
        newton_metres: f64,
    },
    Velocity {
        counts_per_second: f64,
    },
    /// Follow this reference, which is given as it is at the start of the step.
    Follow(Reference),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MotorDemand {
    pub demand: Demand,
    pub release_brake: bool,
    pub arm_index: bool,
}

/// A quick stop that has not ended by now is given up, so that the brake holds a load too heavy for its motor.
const QUICK_STOP_SECONDS: f64 = 0.1;
/// The CiA 402 error codes of an injected fault, and of a set point that is no number.
const OVER_CURRENT: u16 = 0x2310;
const PARAMETER_ERROR: u16 = 0x6320;

#[derive(Clone, Debug)]
pub(crate) struct Drive {
    pub(crate) shaft: Shaft,
    pub(crate) state: DriveState,
    pub(crate) error_code: u16,
    /// The motor's mean torque over the last step.
    pub(crate) torque: f64,
    loops: Loops,
    max_torque: f64,
    brake_torque: f64,
    /// A brake that the controller switches. Without one, the drive has its own, which holds whenever it is off.
    brake: Option<SwitchedBrake>,
    stopping_seconds: f64,
}

#[derive(Clone, Copy, Debug)]
struct SwitchedBrake {
    delays: Brake,
    open: bool,
    /// For how long the brake has been asked to change.
    changing_seconds: f64,
}

impl SwitchedBrake {
    fn advance(&mut self, release: bool, seconds: f64) {
        self.changing_seconds = if release == self.open { 0.0 } else { self.changing_seconds + seconds };
        let delay = if release { self.delays.release_seconds } else { self.delays.engage_seconds };
        if self.changing_seconds > delay {
            (self.open, self.changing_seconds) = (release, 0.0);
        }
    }
}

impl Drive {
    /// Makes a disabled drive, with its motor at `position` in the joint's units.
    pub(crate) fn new(joint: &Joint, position: f64, cycle_seconds: f64) -> Self {
        let mechanics = &joint.simulation;
        Self {
            shaft: Shaft::new(joint, position * joint.actuator.radians_per_unit(), cycle_seconds),
            state: DriveState::Disabled,
            error_code: 0,
            torque: 0.0,
            loops: Loops::new(joint),
            max_torque: mechanics.max_torque,
            brake_torque: mechanics.max_torque + 2.0 * mechanics.gravity_torque.abs(),
            brake: joint.brake.map(|delays| SwitchedBrake { delays, open: false, changing_seconds: 0.0 }),
            stopping_seconds: 0.0,
        }
    }

    /// Runs the drive for `seconds`. The `demand` is in radians where it says counts.
    #[inline(always)]
    pub(crate) fn advance(&mut self, demand: Demand, release_brake: bool, broken: bool, seconds: f64) {
        if let Some(brake) = &mut self.brake {
            brake.advance(release_brake, seconds);
        }
        match (demand, self.state) {
            _ if broken => self.switch_off(OVER_CURRENT, seconds),
            (Demand::Torque { newton_metres }, _) if newton_metres.is_nan() => {
                self.switch_off(PARAMETER_ERROR, seconds)
            }
            (Demand::Velocity { counts_per_second }, _) if !counts_per_second.is_finite() => {
                self.switch_off(PARAMETER_ERROR, seconds)
            }
            (Demand::Off, _) | (Demand::QuickStop, DriveState::Disabled | DriveState::Faulted) => {
                self.switch_off(0, seconds)
            }
            (_, DriveState::Faulted) => self.switch_off(self.error_code, seconds),
            (Demand::QuickStop, _) | (_, DriveState::QuickStopping) => self.quick_stop(seconds),
            (Demand::Torque { newton_metres }, _) => {
                let braking = self.switch_on();
                self.shaft.set_step(seconds);
                self.shaft.drive(newton_metres.max(-self.max_torque).min(self.max_torque), braking);
                self.loops.engage(&self.shaft);
            }
            (Demand::Velocity { counts_per_second }, _) => {
                let braking = self.switch_on();
                self.loops.turn(&mut self.shaft, counts_per_second, braking, seconds);
            }
            (Demand::Follow(reference), _) => {
                let braking = self.switch_on();
                self.loops.follow(&mut self.shaft, reference, braking, seconds);
            }
        }
        self.torque = self.shaft.take_impulse() / seconds;
        if self.state == DriveState::QuickStopping && !self.shaft.is_at_rest() {
            self.torque = -self.max_torque.copysign(self.shaft.velocity());
        }
    }

    /// Enables the drive, and gives the torque of a brake that still holds.
    fn switch_on(&mut self) -> f64 {
        if self.state != DriveState::Enabled {
            (self.state, self.stopping_seconds) = (DriveState::Enabled, 0.0);
            self.loops.engage(&self.shaft);
        }
        self.holding_torque()
    }

    fn holding_torque(&self) -> f64 {
        let holds = self
            .brake
            .map_or(matches!(self.state, DriveState::Disabled | DriveState::Faulted), |brake| !brake.open);
        if holds { self.brake_torque } else { 0.0 }
    }

    /// Cuts the current for a step, with a fault unless `error_code` is 0.
    fn switch_off(&mut self, error_code: u16, seconds: f64) {
        self.state = if error_code == 0 { DriveState::Disabled } else { DriveState::Faulted };
        self.error_code = error_code;
        self.shaft.set_step(seconds);
        self.shaft.brake(self.holding_torque());
    }

    /// Brakes for a step. The drive's velocity loop is far faster than the bus, so it acts as friction of full torque.
    fn quick_stop(&mut self, seconds: f64) {
        self.shaft.set_step(seconds);
        self.shaft.brake(self.max_torque + self.holding_torque());
        self.stopping_seconds += seconds;
        let stopped = self.shaft.is_at_rest() || self.stopping_seconds >= QUICK_STOP_SECONDS;
        let over = stopped && self.brake.is_none_or(|brake| !brake.open);
        self.state = if over { DriveState::Disabled } else { DriveState::QuickStopping };
    }
}
