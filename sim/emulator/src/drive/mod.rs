//! A CiA 402 servo drive. Its counts run in its own direction, and wrap only in its objects.

mod modes;
mod motor;
mod objects;
mod power;
mod targets;
mod touch_probe;

use dmac_config::{Profile, Reset};
use dmac_drivers::{DriveFeedback, DriveState};
use dmac_sim::{Demand, MotorDemand, Reference};
pub use power::PowerState;

use self::modes::Motion;
pub(crate) use self::motor::{Motor, spindle_counts};
use self::objects::*;
use self::touch_probe::TouchProbe;
use crate::DriveReport;
use crate::coe::{Dictionary, error_register};

/// Error codes.
const ENCODER_FAULT: u16 = 0x7305;
const COMMUNICATION_LOST: u16 = 0x8100;
const OVERSPEED: u16 = 0x8400;
const FOLLOWING_TOO_FAR: u16 = 0x8611;
const TARGET_JUMP: u16 = 0x8612;

/// The control word's bit that resets a fault.
const FAULT_RESET: u16 = 0x0080;
/// The speed at which the drive trips, as a multiple of the top speed.
const TRIPPING_SPEED: f64 = 1.25;
/// A stop is over when the motor has been held for this long.
const SETTLING_SECONDS: f64 = 0.002;

/// One cycle of a drive in OP.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Beat {
    pub(crate) now: i64,
    pub(crate) seconds: f64,
    /// Outputs have come since the last beat.
    pub(crate) is_fresh: bool,
    pub(crate) on_sync0: bool,
}

#[derive(Debug)]
pub(crate) struct Drive {
    pub(crate) motor: Motor,
    /// Which of its device's axes it is.
    pub(crate) axis: u8,
    pub(crate) trips: u64,
    /// The bits of the status word for a warning and for an internal limit.
    pub(crate) flags: u16,
    reset: Option<Reset>,
    /// The quick stop option code as it was at the start, if later ones do not act.
    fixed_quick_stop_option: Option<u64>,
    /// For how long the drive has been enabled.
    enabled_seconds: f64,
    state: PowerState,
    motion: Motion,
    mode: i8,
    control: u16,
    error_code: u16,
    new_trip: Option<u16>,
    /// What is added to the drive's counts to give its position objects.
    offset: i32,
    is_homed: bool,
    holds_in_quick_stop: bool,
    sensed: DriveFeedback,
    actual: Reference,
    /// Where the position loop wants the motor now, if that loop is closed.
    wanted: Option<Reference>,
    following_window: f64,
    following_seconds: f64,
    lagging_seconds: f64,
    /// The integral of the torque since it was last published, and over how long.
    impulse: (f64, f64),
    probe: TouchProbe,
}

impl Drive {
    /// Makes a drive, and adds its objects to the `dictionary`.
    pub(crate) fn new(motor: Motor, axis: u8, profile: &Profile, dictionary: &mut Dictionary) -> Self {
        objects::add(dictionary, &motor);
        objects::add_makers(dictionary, &motor, profile);
        Self {
            following_window: motor.following_window,
            motor,
            axis,
            trips: 0,
            flags: 0,
            reset: profile.reset.clone(),
            fixed_quick_stop_option: None,
            enabled_seconds: 0.0,
            state: PowerState::SwitchOnDisabled,
            motion: Motion::Off,
            mode: 0,
            control: 0,
            error_code: 0,
            new_trip: None,
            offset: 0,
            is_homed: false,
            holds_in_quick_stop: false,
            sensed: DriveFeedback::default(),
            actual: Reference::default(),
            wanted: None,
            following_seconds: 0.0,
            lagging_seconds: 0.0,
            impulse: (0.0, 0.0),
            probe: TouchProbe::default(),
        }
    }

    /// Reads the settings that act only from a start.
    pub(crate) fn boot(&mut self, dictionary: &Dictionary, profile: &Profile) {
        let is_fixed = profile.needs_power_cycle.contains(&QUICK_STOP_OPTION.0);
        self.fixed_quick_stop_option = is_fixed.then(|| dictionary.get(QUICK_STOP_OPTION));
    }

    /// Clears a fault if the maker's object for that has just been written.
    pub(crate) fn take_makers_reset(&mut self, dictionary: &mut Dictionary) {
        let Some(write) = self.reset.as_ref().map(|reset| reset.write) else { return };
        let key = (write.object.index, write.object.sub);
        if dictionary.get(key) == write.value.into() {
            dictionary.set(key, (!write.value).into());
            self.reset_fault();
        }
    }

    fn reset_fault(&mut self) -> bool {
        let can = self.state == PowerState::Fault && self.lasting_fault().is_none();
        if can {
            (self.state, self.error_code) = (PowerState::SwitchOnDisabled, 0);
        }
        can
    }

    /// Adds to what an incremental encoder reads.
    pub(crate) fn shift_count(&mut self, counts: i32) {
        if !self.motor.is_absolute {
            self.offset = self.offset.wrapping_add(counts);
        }
    }

    pub(crate) fn raw_position(&self) -> i32 {
        self.raw(self.sensed.counts)
    }

    fn raw(&self, counts: i64) -> i32 {
        (counts as i32).wrapping_add(self.offset)
    }

    /// Takes up the mode asked for. Any other number changes nothing, so an SDO's mode outlasts a zero in process data.
    pub(crate) fn choose_mode(&mut self, dictionary: &Dictionary) {
        self.mode = Some(dictionary.signed(MODE) as i8).filter(|&mode| is_mode(mode)).unwrap_or(self.mode);
    }

    /// Acts on the drive's objects. There is a `beat` only in OP, and no motion without one.
    pub(crate) fn obey(&mut self, dictionary: &Dictionary, beat: Option<Beat>) {
        let control = dictionary.get(CONTROL_WORD) as u16;
        let rising = control & !std::mem::replace(&mut self.control, control);
        self.choose_mode(dictionary);
        self.following_window = match dictionary.get(FOLLOWING_WINDOW) {
            0xFFFF_FFFF => f64::INFINITY,
            counts => counts as f64,
        };
        self.following_seconds = dictionary.get(FOLLOWING_TIME_MS) as f64 * 1e-3;
        self.probe.set_up(dictionary);
        let quick_stop_option = self.fixed_quick_stop_option.unwrap_or(dictionary.get(QUICK_STOP_OPTION));
        self.holds_in_quick_stop = quick_stop_option > 4;

        let needs_makers_reset =
            self.reset.as_ref().is_some_and(|reset| reset.errors.contains(&self.error_code));
        if rising & FAULT_RESET != 0 && !needs_makers_reset && self.reset_fault() {
            return;
        }
        let is_enabled = self.state == PowerState::OperationEnabled;
        self.enabled_seconds =
            if is_enabled { self.enabled_seconds + beat.map_or(0.0, |beat| beat.seconds) } else { 0.0 };
        match (self.state.after(control, self.holds_in_quick_stop), beat) {
            (PowerState::OperationEnabled, None) => {}
            (PowerState::OperationEnabled, Some(beat)) => match self.operate(dictionary, beat, rising) {
                Ok(()) => self.state = PowerState::OperationEnabled,
                Err(targets::Jump) => self.stop_and_trip(TARGET_JUMP),
            },
            (state, _) if state == self.state => {}
            (PowerState::QuickStopActive, _) if quick_stop_option == 0 => {
                self.switch_off(PowerState::SwitchOnDisabled)
            }
            (PowerState::QuickStopActive, _) => {
                self.state = PowerState::QuickStopActive;
                self.stop(self.acceleration(dictionary, QUICK_STOP_DECELERATION));
            }
            (state, _) => self.switch_off(state),
        }
    }

    /// Clears the commands, and stops and trips a drive that is on, since the device has left OP.
    pub(crate) fn lose_master(&mut self, dictionary: &mut Dictionary) {
        for key in [CONTROL_WORD, TARGET_VELOCITY, TARGET_TORQUE, PROBE_FUNCTION, DIGITAL_OUTPUTS] {
            dictionary.set(key, 0);
        }
        if !matches!(self.motion, Motion::Off) {
            self.stop_and_trip(COMMUNICATION_LOST);
        }
        self.obey(dictionary, None);
    }

    /// Cuts the current for a fault of the power stage or the encoder, which leaves no way to brake.
    pub(crate) fn trip(&mut self, code: u16) {
        self.note_trip(code);
        self.switch_off(PowerState::Fault);
    }

    pub(crate) fn take_new_trip(&mut self) -> Option<u16> {
        self.new_trip.take()
    }

    fn stop_and_trip(&mut self, code: u16) {
        if matches!(self.motion, Motion::Off) {
            self.trip(code);
        } else if self.state != PowerState::FaultReactionActive {
            self.note_trip(code);
            self.state = PowerState::FaultReactionActive;
            self.stop(self.motor.hardest_stop);
        }
    }

    /// Records a fault's code, unless there is a fault already: the first is the one that is shown.
    fn note_trip(&mut self, code: u16) {
        if !matches!(self.state, PowerState::Fault | PowerState::FaultReactionActive) {
            (self.error_code, self.new_trip) = (code, Some(code));
            self.trips += 1;
        }
    }

    fn switch_off(&mut self, state: PowerState) {
        (self.state, self.motion, self.wanted) = (state, Motion::Off, None);
    }

    fn lasting_fault(&self) -> Option<u16> {
        let broken = (self.sensed.state == DriveState::Faulted).then_some(self.sensed.error_code);
        self.sensed.encoder_lost.then_some(ENCODER_FAULT).or(broken)
    }

    /// What the motor is to do from `now` for so many `seconds`.
    pub(crate) fn demand(&mut self, now: i64, seconds: f64) -> MotorDemand {
        let mut wants_index = self.probe.watches(true);
        let demand = match &mut self.motion {
            Motion::Off => Demand::Off,
            Motion::Stop { reference, deceleration, resting_seconds } => {
                *resting_seconds += if reference.velocity == 0.0 { seconds } else { 0.0 };
                Demand::Follow(reference.ramp(0.0, *deceleration, seconds))
            }
            Motion::Position(targets) => Demand::Follow(targets.reference(now)),
            Motion::Velocity(counts_per_second) => Demand::Velocity { counts_per_second: *counts_per_second },
            Motion::Torque(newton_metres) => Demand::Torque { newton_metres: *newton_metres },
            Motion::Homing { search, offset, .. } => {
                let reference = search.advance(&self.sensed, seconds);
                wants_index |= search.wants_index();
                if let Some(mark) = search.mark() {
                    (self.offset, self.is_homed) = (offset.wrapping_sub(mark as i32), true);
                }
                Demand::Follow(reference)
            }
        };
        self.wanted =
            if let Demand::Follow(reference) = demand { Some(reference.after(seconds)) } else { None };
        MotorDemand {
            demand: self.motor.turn_demand(demand),
            release_brake: false,
            // The encoder's latch takes the next pulse only once it has been let go.
            arm_index: wants_index && self.sensed.index_counts.is_none(),
        }
    }

    /// Takes in what the last `seconds` have done to the motor.
    pub(crate) fn sense(&mut self, feedback: &DriveFeedback, motion: Reference, seconds: f64) {
        (self.sensed, self.actual) = (self.motor.turn_feedback(feedback), self.motor.turn_motion(motion));
        self.impulse =
            (self.impulse.0 + self.sensed.torque.unwrap_or(0.0) * seconds, self.impulse.1 + seconds);
        if let Some(counts) = self.sensed.index_counts {
            [true, false].into_iter().for_each(|rising| self.probe.edge(true, rising, self.raw(counts)));
        }
        let is_lagging = self.following_error().abs() > self.following_window;
        self.lagging_seconds = if is_lagging { self.lagging_seconds + seconds } else { 0.0 };
        if let Some(code) = self.lasting_fault() {
            self.trip(code);
        } else if self.lagging_seconds > self.following_seconds {
            self.stop_and_trip(FOLLOWING_TOO_FAR);
        } else if self.actual.velocity.abs() > TRIPPING_SPEED * self.motor.top_speed {
            self.stop_and_trip(OVERSPEED);
        }
        let Motion::Stop { resting_seconds, .. } = self.motion else { return };
        match self.state {
            PowerState::FaultReactionActive
                if resting_seconds > SETTLING_SECONDS + self.motor.brake_seconds =>
            {
                self.switch_off(PowerState::Fault);
            }
            PowerState::QuickStopActive
                if resting_seconds > SETTLING_SECONDS && !self.holds_in_quick_stop =>
            {
                self.switch_off(PowerState::SwitchOnDisabled);
            }
            _ => {}
        }
    }

    pub(crate) fn watches_probe(&self) -> bool {
        self.probe.watches(false)
    }

    /// Latches the probe's contact closing or opening, at these counts of the joint's direction.
    pub(crate) fn probe_edge(&mut self, closed: bool, counts: i64) {
        self.probe.edge(false, closed, self.raw(self.motor.turn_counts(counts)));
    }

    fn following_error(&self) -> f64 {
        self.wanted.map_or(0.0, |wanted| wanted.position - self.actual.position)
    }

    pub(crate) fn publish(&mut self, dictionary: &mut Dictionary) {
        let mean_torque = match std::mem::take(&mut self.impulse) {
            (_, 0.0) => self.sensed.torque.unwrap_or(0.0),
            (impulse, seconds) => impulse / seconds,
        };
        let wanted = self.wanted.unwrap_or(self.actual);
        let speed =
            |motion: Reference| i64::from((motion.velocity / self.motor.velocity_step).round() as i32);
        let torque = i64::from((mean_torque / self.motor.torque_step).round() as i16);
        for (key, value) in [
            (STATUS_WORD, (self.state.status_bits() | self.mode_status_bits() | self.flags).into()),
            (MODE_IN_FORCE, self.mode.into()),
            (ERROR_CODE, self.error_code.into()),
            (ERROR_REGISTER, error_register(self.error_code).into()),
            (POSITION, self.raw_position().into()),
            (INTERNAL_POSITION, self.raw_position().into()),
            (POSITION_DEMAND, self.raw(wanted.position.round() as i64).into()),
            (FOLLOWING_ERROR, self.following_error().round() as i64),
            (VELOCITY, speed(self.actual)),
            (INVERTER_VELOCITY, speed(self.actual)),
            (VELOCITY_DEMAND, speed(wanted)),
            (TORQUE, torque),
            (TORQUE_DEMAND, torque),
            (CURRENT, torque),
        ] {
            dictionary.set(key, value);
        }
        self.probe.publish(dictionary);
    }

    pub(crate) fn report(&self) -> DriveReport {
        DriveReport {
            state: self.state,
            error_code: self.error_code,
            mode: self.mode,
            raw_position: self.raw_position(),
            trips: self.trips,
        }
    }
}
