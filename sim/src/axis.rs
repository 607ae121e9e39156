//! What one motor moves: the screw with its errors, the switches along it, and the motor's encoder.

use dmac_config::{HomingMethod, Joint, ScrewError};
use dmac_drivers::{DriveFeedback, DriveState};

use crate::drive::{Demand, Drive, MotorDemand};
use crate::injection::{Injection, Troubles};
use crate::shaft::Shaft;
use crate::{HomingPlan, Reference};

/// A closed switch opens this much later than it closed.
const SWITCH_HYSTERESIS: f64 = 0.01;
/// The length of a home switch whose far edge a drive looks for.
const CAM_LENGTH: f64 = 5.0;

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    /// The motor's place among the drives.
    motor: usize,
    drive: Drive,
    units_per_radian: f64,
    screw: Option<ScrewError>,
    /// The nut's place on a screw with no pitch error.
    nut: f64,
    /// Where the joint truly is.
    pub(crate) position: f64,
    encoder: Encoder,
    /// The counts per unit of the scale that reads `position`, if there is one.
    scale: Option<f64>,
    switches: Switches,
}

#[derive(Clone, Debug)]
struct Encoder {
    absolute: bool,
    counts_per_unit: f64,
    /// The motor's position where the encoder reads zero.
    zero: f64,
    /// What the encoder still read when it lost its signal.
    frozen_at: Option<i64>,
    units_per_turn: f64,
    /// The motor's position at one index pulse.
    index: f64,
    index_counts: Option<i64>,
}

#[derive(Clone, Debug)]
struct Switches {
    /// Where the home switch closes, or `None` if the joint has none. It is closed from there on in `direction`.
    home: Option<f64>,
    direction: f64,
    /// For how far the home switch stays closed.
    length: f64,
    every_turn: bool,
    limits: [f64; 2],
    on_home: bool,
    on_limit: [bool; 2],
}

impl Axis {
    /// Makes an axis. A `cold` one stands where the machine file says, and an incremental encoder there reads `home`.
    pub(crate) fn new(motor: usize, joint: &Joint, is_second: bool, cold: bool, cycle_seconds: f64) -> Self {
        let (world, homing) = (&joint.world, &joint.homing);
        let gantry = joint.gantry.filter(|_| is_second);
        let misplaced = world.homing_position - homing.position;
        let mark = gantry.map_or(homing.position, |gantry| gantry.homing_position) + misplaced;
        let absolute = homing.method == HomingMethod::Absolute;
        let start = if cold {
            world.screw_error.motor_position(world.start + gantry.map_or(0.0, |_| world.skew), 0.0)
        } else {
            joint.compensation.motor_position(joint.home, 0.0) + if absolute { misplaced } else { 0.0 }
        };
        let encoder = Encoder {
            absolute,
            counts_per_unit: joint.actuator.counts_per_unit(),
            zero: match (absolute, cold) {
                (true, _) => mark,
                (false, true) => start - joint.home,
                (false, false) => 0.0,
            },
            frozen_at: None,
            units_per_turn: joint.actuator.units_per_turn(),
            index: world.screw_error.motor_position(mark, homing.latch_direction()),
            index_counts: None,
        };
        let mut axis = Self {
            motor,
            drive: Drive::new(joint, start, cycle_seconds),
            units_per_radian: 1.0 / joint.actuator.radians_per_unit(),
            screw: Some(world.screw_error.clone()).filter(|screw| !screw.is_none()),
            nut: start,
            position: start,
            encoder,
            scale: joint.scale.filter(|_| !is_second).map(|scale| scale.counts_per_unit),
            switches: Switches::new(joint, mark),
        };
        axis.follow_motor();
        axis
    }

    /// The motor's position, in the joint's units.
    pub(crate) fn motor_position(&self) -> f64 {
        self.drive.shaft.radians() * self.units_per_radian
    }

    pub(crate) fn tool_velocity(&self) -> f64 {
        self.drive.shaft.tool()[1] * self.units_per_radian
    }

    pub(crate) fn shaft(&mut self) -> &mut Shaft {
        &mut self.drive.shaft
    }

    pub(crate) fn counts_at(&self, motor_position: f64) -> i64 {
        let counts = (motor_position - self.encoder.zero) * self.encoder.counts_per_unit;
        (counts + 0.5_f64.copysign(counts)) as i64
    }

    /// The motor's position and velocity, in counts that are not rounded.
    pub(crate) fn motion(&self) -> Reference {
        Reference {
            position: (self.motor_position() - self.encoder.zero) * self.encoder.counts_per_unit,
            velocity: self.drive.shaft.velocity() * self.units_per_radian * self.encoder.counts_per_unit,
            acceleration: 0.0,
        }
    }

    pub(crate) fn state(&self) -> DriveState {
        self.drive.state
    }

    pub(crate) fn is_powered(&self) -> bool {
        matches!(self.drive.state, DriveState::Enabled | DriveState::QuickStopping)
    }

    /// Fills in a default `feedback`.
    #[inline]
    pub(crate) fn read(&mut self, feedback: &mut DriveFeedback, troubles: Troubles, jump: f64) {
        feedback.counts = self.counts_at(self.motor_position() + jump);
        feedback.scale_counts =
            self.scale.map(|counts_per_unit| (self.position * counts_per_unit).round() as i64);
        feedback.state = self.drive.state;
        feedback.error_code = self.drive.error_code;
        feedback.torque = Some(self.drive.torque);
        feedback.index_counts = self.encoder.index_counts;
        feedback.on_home_switch = self.switches.on_home;
        feedback.on_limit = self.switches.on_limit;
        if !self.encoder.absolute {
            self.encoder.zero -= jump;
        }
        if troubles.any() || self.encoder.frozen_at.is_some() {
            self.spoil(feedback, troubles);
        }
    }

    fn spoil(&mut self, feedback: &mut DriveFeedback, troubles: Troubles) {
        let joint = self.motor;
        feedback.encoder_lost = troubles.has(Injection::EncoderLoss { joint });
        if feedback.encoder_lost {
            feedback.counts = *self.encoder.frozen_at.get_or_insert(feedback.counts);
        } else if let Some(counts) = self.encoder.frozen_at.take().filter(|_| !self.encoder.absolute) {
            // The encoder counts on from where it stopped.
            self.encoder.zero = self.motor_position() - counts as f64 / self.encoder.counts_per_unit;
            feedback.counts = counts;
        }
        for (on_limit, upper) in feedback.on_limit.iter_mut().zip([false, true]) {
            *on_limit |= troubles.has(Injection::LimitSwitch { joint, upper });
        }
        feedback.on_home_switch |= troubles.has(Injection::HomeSwitch { joint, closed: true });
        feedback.on_home_switch &= !troubles.has(Injection::HomeSwitch { joint, closed: false });
    }

    #[inline(always)]
    pub(crate) fn advance(&mut self, motor: &MotorDemand, troubles: Troubles, seconds: f64) {
        let (joint, before) = (self.motor, self.motor_position());
        let has = |injection| troubles.any() && troubles.has(injection);
        self.drive.shaft.jam(has(Injection::Jam { joint }));
        let broken = has(Injection::DriveFault { joint });
        self.drive.advance(self.in_radians(motor.demand), motor.release_brake, broken, seconds);
        self.follow_motor();
        if !motor.arm_index {
            self.encoder.index_counts = None;
        } else if self.encoder.index_counts.is_none() && !has(Injection::NoIndex { joint }) {
            self.encoder.index_counts = self.index_since(before).map(|index| self.counts_at(index));
        }
    }

    #[inline(always)]
    fn in_radians(&self, demand: Demand) -> Demand {
        let per_count = || 1.0 / (self.encoder.counts_per_unit * self.units_per_radian);
        match demand {
            Demand::Velocity { counts_per_second } => {
                Demand::Velocity { counts_per_second: counts_per_second * per_count() }
            }
            Demand::Follow(Reference { position, velocity, acceleration }) => Demand::Follow(Reference {
                position: position * per_count() + self.encoder.zero / self.units_per_radian,
                velocity: velocity * per_count(),
                acceleration: acceleration * per_count(),
            }),
            _ => demand,
        }
    }

    fn follow_motor(&mut self) {
        let (motor, shaft) = (self.motor_position(), &self.drive.shaft);
        self.position = shaft.tool()[0] * self.units_per_radian;
        if let Some(screw) = &self.screw {
            let play = if shaft.rattles() { 0.0 } else { 0.5 * screw.backlash };
            self.nut = self.nut.max(motor - play).min(motor + play);
            self.position = self.nut + screw.pitch_error(self.nut) + (self.position - motor);
        }
        self.switches.sense(self.position);
    }

    /// The first index pulse that the motor has passed since it was at `before`.
    fn index_since(&self, before: f64) -> Option<f64> {
        let Encoder { index, units_per_turn, .. } = self.encoder;
        let [from, to] = [before, self.motor_position()].map(|at| ((at - index) / units_per_turn).floor());
        (from != to).then_some(index + units_per_turn * if to > from { from + 1.0 } else { from })
    }
}

impl Switches {
    fn new(joint: &Joint, mark: f64) -> Self {
        let (homing, mut limits) = (&joint.homing, joint.world.limit_switches);
        let (mut beyond, mut length) = (joint.world.switch_beyond_mark, f64::INFINITY);
        let mut limit = homing.limit_switch();
        // The switch lies where the drive's method finds the mark from it.
        if let HomingMethod::Drive(method) = homing.method
            && let Some(HomingPlan { switch: Some(switch), index, .. }) = HomingPlan::of_method(method)
        {
            let late = if switch.ends_on_it || index { 0.0 } else { SWITCH_HYSTERESIS };
            let last_move = if switch.ends_on_it == switch.far_edge { -1.0 } else { 1.0 };
            let cam = if switch.far_edge { CAM_LENGTH } else { 0.0 };
            beyond = beyond.map(|distance| -last_move * (distance + late) - cam);
            length = if switch.far_edge { cam } else { length };
            limit = switch.is_limit.then_some(usize::from(homing.direction > 0.0));
        }
        let mut home = beyond.map(|distance| mark + homing.direction * distance);
        if let Some(side) = limit {
            limits[side] = home.take().unwrap_or(limits[side]);
        }
        let (direction, every_turn) = (homing.direction, joint.world.turns_endlessly);
        Self { home, direction, length, every_turn, limits, on_home: false, on_limit: [false; 2] }
    }

    fn sense(&mut self, position: f64) {
        let closed = |was: bool, depth: f64| depth >= if was { -SWITCH_HYSTERESIS } else { 0.0 };
        if let Some(home) = self.home {
            let mut depth = (position - home) * self.direction;
            if self.every_turn {
                // A cam of half a turn.
                depth -= 360.0 * ((depth / 360.0 + 0.5_f64.copysign(depth)) as i64) as f64;
            }
            self.on_home = closed(self.on_home, depth.min(self.length - depth));
        }
        self.on_limit = [
            closed(self.on_limit[0], self.limits[0] - position),
            closed(self.on_limit[1], position - self.limits[1]),
        ];
    }
}
