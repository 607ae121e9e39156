//! What an enabled drive does in each mode of operation.

use dmac_drivers::DriveHoming;
use dmac_sim::{HomingLimits, HomingPlan, HomingSearch, Reference};

use super::objects::*;
use super::targets::{Jump, Targets};
use super::{Beat, Drive};
use crate::coe::{Dictionary, Key};

/// Bits of the control word.
const START_HOMING: u16 = 0x0010;
const RUN_RAMP: u16 = 0x0070;
const HALT: u16 = 0x0100;
/// Bits of the status word.
const TARGET_REACHED: u16 = 0x0400;
const FOLLOWS_OR_HOMED: u16 = 0x1000;
const HOMING_FAILED: u16 = 0x2000;

#[derive(Clone, Copy, Debug)]
pub(super) enum Motion {
    Off,
    /// Brakes, and then holds.
    Stop {
        reference: Reference,
        deceleration: f64,
        resting_seconds: f64,
    },
    Position(Targets),
    Velocity(f64),
    Torque(f64),
    Homing {
        search: HomingSearch,
        is_halted: bool,
        offset: i32,
    },
}

impl Drive {
    /// Runs one cycle of the mode in force. `rising` are the bits of the control word that have just been set.
    pub(super) fn operate(&mut self, dictionary: &Dictionary, beat: Beat, rising: u16) -> Result<(), Jump> {
        let sum = |target, offset| (dictionary.signed(target) + dictionary.signed(offset)) as f64;
        match self.mode {
            // A drive with a brake of its own opens that first.
            _ if self.enabled_seconds < self.motor.following_delay_seconds => self.hold(),
            POSITION_MODE => self.follow_target(dictionary, beat)?,
            VELOCITY_MODE => {
                let (wanted, most) = (sum(TARGET_VELOCITY, VELOCITY_OFFSET), self.motor.top_speed);
                self.motion = Motion::Velocity((wanted * self.motor.velocity_step).clamp(-most, most));
            }
            INVERTER_MODE if self.control & RUN_RAMP == RUN_RAMP => {
                self.motion =
                    Motion::Velocity(dictionary.signed(INVERTER_TARGET) as f64 * self.motor.velocity_step);
            }
            TORQUE_MODE => {
                let (wanted, most) = (sum(TARGET_TORQUE, TORQUE_OFFSET), dictionary.get(MAX_TORQUE) as f64);
                self.motion = Motion::Torque(wanted.clamp(-most, most) * self.motor.torque_step);
            }
            HOMING_MODE => self.home(dictionary, rising),
            _ => self.hold(),
        }
        Ok(())
    }

    pub(super) fn stop(&mut self, deceleration: f64) {
        self.motion = Motion::Stop { reference: self.actual, deceleration, resting_seconds: 0.0 };
    }

    /// Reads an acceleration object, in counts, as far as the motor can give that. Zero asks for the most.
    pub(super) fn acceleration(&self, dictionary: &Dictionary, key: Key) -> f64 {
        match dictionary.get(key) {
            0 => self.motor.hardest_stop,
            value => self.motor.acceleration_of(value as f64).min(self.motor.hardest_stop),
        }
    }

    /// Reads a velocity object, in counts.
    fn rate(&self, dictionary: &Dictionary, key: Key) -> f64 {
        dictionary.get(key) as f64 * self.motor.velocity_step
    }

    pub(super) fn mode_status_bits(&self) -> u16 {
        let homed = if self.is_homed { FOLLOWS_OR_HOMED } else { 0 };
        match self.motion {
            Motion::Position(_) | Motion::Velocity(_) | Motion::Torque(_) => {
                if self.motor.hides_following {
                    0
                } else {
                    FOLLOWS_OR_HOMED
                }
            }
            Motion::Homing { search, is_halted, .. } => match search.progress() {
                DriveHoming::Ended if !is_halted => TARGET_REACHED | HOMING_FAILED,
                DriveHoming::Ended | DriveHoming::Found(_) => TARGET_REACHED | homed,
                DriveHoming::Idle | DriveHoming::Busy => homed,
            },
            Motion::Stop { reference, .. } if reference.velocity != 0.0 => 0,
            _ if self.mode == HOMING_MODE => TARGET_REACHED | homed,
            Motion::Stop { .. } => TARGET_REACHED,
            Motion::Off => 0,
        }
    }

    fn hold(&mut self) {
        if !matches!(self.motion, Motion::Stop { .. }) {
            self.stop(self.motor.homing.acceleration);
        }
    }

    fn follow_target(&mut self, dictionary: &Dictionary, beat: Beat) -> Result<(), Jump> {
        let raw = (dictionary.signed(TARGET_POSITION) + dictionary.signed(POSITION_OFFSET)) as i32;
        let near = match &self.motion {
            Motion::Position(targets) => targets.last_received() as i64,
            _ => self.sensed.counts,
        };
        let target = (near + i64::from(raw.wrapping_sub(self.raw(near)))) as f64;
        match &mut self.motion {
            Motion::Position(targets) if beat.is_fresh => targets.receive(target, beat, &self.motor)?,
            Motion::Position(targets) => targets.miss(beat, &self.motor),
            _ => self.motion = Motion::Position(Targets::start(target, self.actual, beat, &self.motor)?),
        }
        Ok(())
    }

    fn home(&mut self, dictionary: &Dictionary, rising: u16) {
        let may_run = self.control & (START_HOMING | HALT) == START_HOMING;
        if may_run && rising & START_HOMING != 0 {
            let limits = HomingLimits {
                search_velocity: self.rate(dictionary, SEARCH_VELOCITY).min(self.motor.top_speed),
                latch_velocity: self.rate(dictionary, LATCH_VELOCITY).min(self.motor.top_speed),
                acceleration: self.acceleration(dictionary, HOMING_ACCELERATION),
                ..self.motor.homing
            };
            let plan = HomingPlan::of_method(dictionary.signed(HOMING_METHOD) as i8);
            let (search, offset) =
                (HomingSearch::new(plan, limits, self.actual), dictionary.signed(HOME_OFFSET) as i32);
            (self.motion, self.is_homed) = (Motion::Homing { search, is_halted: false, offset }, false);
        } else if let Motion::Homing { search, is_halted, .. } = &mut self.motion {
            if !may_run && search.progress() == DriveHoming::Busy {
                search.halt();
                *is_halted = true;
            }
        } else {
            self.hold();
        }
    }
}
