//! What a drive knows of its motor and its joint, in counts, seconds and newton metres.

use std::f64::consts::TAU;

use dmac_config::{AccelerationUnit, Machine, Profile, SpindleDrive};
use dmac_drivers::DriveFeedback;
use dmac_sim::{Demand, HomingLimits, Reference};

/// A motor's top speed, as a multiple of its joint's `max_velocity`.
const SPEED_RESERVE: f64 = 2.0;
/// A motor's peak torque as a multiple of its rated one, unless the machine file gives that.
const OVERLOAD: f64 = 3.0;
/// The share of a motor's spare torque that the hardest stop plans on.
const STOPPING_SHARE: f64 = 0.9;

/// Gives the counts to a turn of the spindle. An inverter has some too, which nobody sees.
pub(crate) fn spindle_counts(drive: &SpindleDrive) -> f64 {
    drive.counts_per_turn.unwrap_or(65536.0) * drive.gear_ratio
}

#[derive(Clone, Debug)]
pub(crate) struct Motor {
    /// The motor's place among the machine's motors, or `None` for the spindle's.
    pub(crate) place: Option<usize>,
    reversed: bool,
    pub(super) is_absolute: bool,
    pub(super) is_made_for_sync0: bool,
    /// What one step of a velocity object and of a torque object is worth.
    pub(super) velocity_step: f64,
    pub(super) torque_step: f64,
    acceleration_unit: AccelerationUnit,
    pub(super) hides_following: bool,
    pub(super) following_delay_seconds: f64,
    pub(super) rated_torque: f64,
    pub(super) max_torque: f64,
    pub(super) top_speed: f64,
    pub(super) hardest_stop: f64,
    pub(super) following_window: f64,
    /// For how long the motor holds the load after a trip, while the brake closes.
    pub(super) brake_seconds: f64,
    /// For how many missed targets the motor keeps its speed.
    pub(super) coasting_cycles: u32,
    pub(super) homing: HomingLimits,
}

impl Motor {
    pub(crate) fn new(machine: &Machine, drive: &dmac_config::Drive, profile: &Profile) -> Self {
        let joint = &machine.joints[machine.motors().nth(drive.motor).unwrap_or_default()];
        let (load, counts, per_turn) =
            (&joint.simulation, joint.actuator.counts_per_unit(), joint.actuator.counts_per_turn);
        // Object 0x6076 is in whole millinewton metres.
        let rated_torque = drive.rated_torque.unwrap_or((load.max_torque / OVERLOAD * 1e3).ceil() / 1e3);
        let spare_torque = (load.max_torque - load.gravity_torque.abs()).max(0.1 * load.max_torque);
        // Where a profile states no units, the drive has the commonest.
        let velocity_step = profile.units.velocity.map_or(1.0, |unit| unit.counts_per_second(per_turn));
        Self {
            place: Some(drive.motor),
            reversed: drive.reversed,
            is_absolute: joint.homing.method == dmac_config::HomingMethod::Absolute,
            is_made_for_sync0: profile.sync0,
            velocity_step,
            torque_step: profile.units.torque_step * rated_torque,
            acceleration_unit: profile
                .units
                .acceleration
                .unwrap_or(AccelerationUnit::CountsPerSecondSquared(velocity_step)),
            hides_following: profile.hides_following,
            following_delay_seconds: f64::from(profile.emulation.following_delay_ms) / 1e3,
            rated_torque,
            max_torque: load.max_torque,
            top_speed: SPEED_RESERVE * joint.max_velocity * counts,
            hardest_stop: STOPPING_SHARE * spare_torque / load.inertia * per_turn / TAU,
            following_window: per_turn.max(2.0 * joint.max_following_error * counts),
            brake_seconds: joint.brake.map_or(0.0, |brake| brake.engage_seconds),
            coasting_cycles: machine.drives.max_missed_cycles + 2,
            homing: HomingLimits::of(joint),
        }
    }

    pub(crate) fn of_spindle(machine: &Machine, drive: &SpindleDrive, profile: &Profile) -> Self {
        let (per_turn, per_rpm) = (spindle_counts(drive) / drive.gear_ratio, spindle_counts(drive) / 60.0);
        let velocity_step = profile.units.velocity.map_or(1.0, |unit| unit.counts_per_second(per_turn));
        let acceleration = machine.world.spindle_rpm_per_second * per_rpm;
        Self {
            place: None,
            reversed: drive.reversed,
            is_absolute: false,
            is_made_for_sync0: profile.sync0,
            velocity_step,
            torque_step: profile.units.torque_step,
            acceleration_unit: profile
                .units
                .acceleration
                .unwrap_or(AccelerationUnit::CountsPerSecondSquared(velocity_step)),
            hides_following: profile.hides_following,
            following_delay_seconds: f64::from(profile.emulation.following_delay_ms) / 1e3,
            rated_torque: 1.0,
            max_torque: OVERLOAD,
            top_speed: SPEED_RESERVE * machine.spindle.max_rpm * per_rpm,
            hardest_stop: acceleration,
            following_window: u32::MAX.into(),
            brake_seconds: 0.0,
            coasting_cycles: machine.drives.max_missed_cycles + 2,
            homing: HomingLimits {
                search_velocity: per_turn,
                latch_velocity: per_turn,
                acceleration,
                search_distance: per_turn,
                counts_per_turn: per_turn,
            },
        }
    }

    /// Gives the counts per second squared that an acceleration object's `value` asks for.
    pub(super) fn acceleration_of(&self, value: f64) -> f64 {
        let per_rpm = self.homing.counts_per_turn / 60.0;
        match self.acceleration_unit {
            AccelerationUnit::CountsPerSecondSquared(step) => value * step,
            AccelerationUnit::RpmPerSecond(step) => value * step * per_rpm,
            AccelerationUnit::MillisecondsTo(rpm) => rpm * per_rpm / (value / 1e3),
        }
    }

    /// Gives the value of an acceleration object that asks for this `acceleration`.
    pub(super) fn value_of(&self, acceleration: f64) -> f64 {
        match self.acceleration_unit {
            AccelerationUnit::MillisecondsTo(_) => self.acceleration_of(1.0) / acceleration,
            _ => acceleration / self.acceleration_of(1.0),
        }
    }

    fn sign(&self) -> f64 {
        if self.reversed { -1.0 } else { 1.0 }
    }

    /// Converts counts from the joint's direction to the drive's, or back. The next three functions do likewise.
    pub(super) fn turn_counts(&self, counts: i64) -> i64 {
        if self.reversed { -counts } else { counts }
    }

    pub(super) fn turn_motion(&self, Reference { position, velocity, acceleration }: Reference) -> Reference {
        let sign = self.sign();
        Reference { position: sign * position, velocity: sign * velocity, acceleration: sign * acceleration }
    }

    pub(super) fn turn_feedback(&self, feedback: &DriveFeedback) -> DriveFeedback {
        let [lower, upper] = feedback.on_limit;
        DriveFeedback {
            counts: self.turn_counts(feedback.counts),
            index_counts: feedback.index_counts.map(|counts| self.turn_counts(counts)),
            torque: feedback.torque.map(|torque| self.sign() * torque),
            on_limit: if self.reversed { [upper, lower] } else { [lower, upper] },
            ..*feedback
        }
    }

    pub(super) fn turn_demand(&self, demand: Demand) -> Demand {
        match demand {
            Demand::Torque { newton_metres } => Demand::Torque { newton_metres: self.sign() * newton_metres },
            Demand::Velocity { counts_per_second } => {
                Demand::Velocity { counts_per_second: self.sign() * counts_per_second }
            }
            Demand::Follow(reference) => Demand::Follow(self.turn_motion(reference)),
            Demand::Off | Demand::QuickStop => demand,
        }
    }
}
