//! A CiA 402 drive that turns the spindle: a servo in cyclic velocity mode, or an inverter in velocity mode.

use dmac_config::{Machine, Mode, SpindleDrive, SpindleMark};
use dmac_drivers::{Inputs, Outputs, STANDSTILL_RPM, SpindleError};

use super::counter::Counter;
use super::latch::{Latch, Trigger};
use super::power::{Power, Wish};
use super::state::{ENABLE_OPERATION, FOLLOWS, State, mode_number};
use crate::image::{Field, Layout};

const INVERTER_MODE: u8 = 2;
/// The bits of the control word that let an inverter's ramp run.
const RUN_RAMP: u32 = 0x70;
/// The spindle is at speed within this share of what it was told, plus [`STANDSTILL_RPM`].
const SPEED_TOLERANCE: f64 = 0.05;
/// A speed from an encoder's steps is smoothed over this long.
const SMOOTHING_SECONDS: f64 = 0.02;
/// A spindle runs away if it passes the most that it was told by this share, plus so many rpm.
const RUNAWAY: (f64, f64) = (0.2, 100.0);
/// A drive that has not been heard for this long is left to its watchdog.
const SILENCE_SECONDS: f64 = 0.25;

pub(crate) fn spindle_mode(drive: &SpindleDrive) -> u8 {
    if drive.counts_per_turn.is_some() { mode_number(Mode::Velocity) } else { INVERTER_MODE }
}

/// Where the drive's objects lie in the process data.
struct Objects {
    status: Option<Field>,
    /// A servo's position, or an inverter's velocity.
    actual: Option<Field>,
    torque: Option<Field>,
    error_code: Option<Field>,
    latch_status: Option<Field>,
    latch_position: Option<Field>,
    control: Option<Field>,
    mode: Option<Field>,
    target: Option<Field>,
    latch_function: Option<Field>,
}

pub(crate) struct Spindle {
    objects: Objects,
    mode: u8,
    steps_per_rpm: f64,
    /// A servo's counts to a clockwise turn of the spindle.
    counts_per_turn: Option<f64>,
    torque_step: f64,
    mark: Option<Trigger>,
    hides_following: bool,
    limits: dmac_config::Spindle,
    cycle_seconds: f64,
    counter: Counter,
    power: Power,
    latch: Latch,
    state: State,
    follows: bool,
    /// The time since the drive was last read, or `None` before the first reading.
    unread_seconds: Option<f64>,
    rpm: f64,
    wanted_rpm: f64,
    /// The point on the ramp to `wanted_rpm` that the drive was last told, and the most since it came on.
    told_rpm: f64,
    fastest_rpm: f64,
    is_on: bool,
    /// For how long the drive has been told to stand, with the spindle off.
    stopping_seconds: f64,
}

impl Spindle {
    pub(crate) fn new(machine: &Machine, layout: Layout) -> Option<Self> {
        let (device, drive) = layout.0.spindle()?;
        let (input, output) =
            (|index| layout.input(device, index, 0), |index| layout.output(device, index, 0));
        let (profile, is_servo) = (&layout.0.devices[device].profile, drive.counts_per_turn.is_some());
        Some(Self {
            objects: Objects {
                status: input(0x6041),
                actual: input(if is_servo { 0x6064 } else { 0x6044 }),
                torque: input(0x6077),
                error_code: input(0x603F),
                latch_status: input(0x60B9),
                latch_position: input(0x60BA),
                control: output(0x6040),
                mode: output(0x6060),
                target: output(if is_servo { 0x60FF } else { 0x6042 }),
                latch_function: output(0x60B8),
            },
            mode: spindle_mode(&drive),
            steps_per_rpm: drive.steps_per_rpm(profile.units.velocity)?,
            counts_per_turn: drive.counts_per_turn.map(|counts| counts * drive.turns_per_turn()),
            torque_step: profile.units.torque_step,
            mark: drive
                .mark
                .map(|mark| if mark == SpindleMark::Index { Trigger::Index } else { Trigger::Probe }),
            hides_following: profile.hides_following || !is_servo,
            limits: machine.spindle,
            cycle_seconds: machine.cycle_seconds(),
            counter: Counter::new(0),
            power: Power::unbraked(machine.spindle.timeout_seconds, machine.cycle_seconds()),
            latch: Latch::default(),
            state: State::NotReady,
            follows: false,
            unread_seconds: None,
            rpm: 0.0,
            wanted_rpm: 0.0,
            told_rpm: 0.0,
            fastest_rpm: 0.0,
            is_on: false,
            stopping_seconds: 0.0,
        })
    }

    /// Starts afresh after the drive has been set up anew, which leaves it off.
    pub(crate) fn restart(&mut self) {
        (self.state, self.follows, self.is_on, self.unread_seconds) = (State::NotReady, false, false, None);
    }

    /// Whether the ramp has come down to rest, and the drive is off or out of reach.
    pub(crate) fn has_stopped(&self) -> bool {
        self.told_rpm == 0.0 && (!self.state.has_current() || self.unread_seconds > Some(SILENCE_SECONDS))
    }

    pub(crate) fn read(&mut self, image: &[u8], inputs: &mut Inputs) {
        let get = |field: Option<Field>| field.map_or(0, |field| field.get(image));
        let (status, followed) = (get(self.objects.status), self.follows);
        self.state = State::of(status);
        self.follows =
            self.state == State::Enabled && (followed || self.hides_following || status & FOLLOWS != 0);
        let unread_seconds = self.unread_seconds.replace(0.0);
        if let Some(per_turn) = self.counts_per_turn {
            let before = self.counter.counts();
            self.counter.update(get(self.objects.actual));
            // The position tells the speed whatever the unit of velocity is, so a wrong one is found out.
            if let Some(seconds) = unread_seconds.filter(|&seconds| seconds > 0.0) {
                let rpm = self.counter.counts().wrapping_sub(before) as f64 / per_turn * 60.0 / seconds;
                self.rpm += (rpm - self.rpm) * seconds / (seconds + SMOOTHING_SECONDS);
            }
            self.latch.observe(
                get(self.objects.latch_status),
                self.counter.widen(get(self.objects.latch_position)),
            );
            inputs.spindle_turns = Some(self.counter.counts() as f64 / per_turn);
            inputs.spindle_mark =
                self.mark.and_then(|mark| self.latch.caught(mark)).map(|at| at as f64 / per_turn);
        } else {
            self.rpm = self
                .objects
                .actual
                .map_or(0.0, |field| f64::from(field.get_signed(image)) / self.steps_per_rpm);
        }
        let is_near =
            (self.rpm - self.wanted_rpm).abs() <= SPEED_TOLERANCE * self.wanted_rpm.abs() + STANDSTILL_RPM;
        inputs.spindle_at_speed = is_near && (self.follows || !self.is_on);
        inputs.spindle_rpm = Some(self.rpm);
        inputs.spindle_load =
            self.objects.torque.map(|field| f64::from(field.get_signed(image)).abs() * self.torque_step);
        inputs.spindle_error = match self.state {
            State::Fault | State::FaultReaction => {
                Some(SpindleError::Stopped(get(self.objects.error_code) as u16))
            }
            _ if followed && self.is_on && !self.follows => Some(SpindleError::Stopped(0)),
            _ if followed && self.rpm.abs() > (1.0 + RUNAWAY.0) * self.fastest_rpm + RUNAWAY.1 => {
                Some(SpindleError::RunsAway)
            }
            _ => None,
        };
    }

    pub(crate) fn write(&mut self, outputs: &Outputs, image: &mut [u8]) {
        let (wanted, most) = (&outputs.auxiliaries, self.limits.max_rpm);
        self.wanted_rpm =
            if wanted.spindle_rpm.is_finite() { wanted.spindle_rpm.max(-most).min(most) } else { 0.0 };
        let is_wanted = self.wanted_rpm != 0.0 || wanted.hold_spindle;
        if self.follows {
            let step = self.limits.rpm_per_second * self.cycle_seconds;
            self.told_rpm = self.wanted_rpm.max(self.told_rpm - step).min(self.told_rpm + step);
            self.fastest_rpm = self.fastest_rpm.max(self.told_rpm.abs());
        } else {
            // A spindle that still coasts is taken up at its speed.
            self.told_rpm = if is_wanted { self.rpm } else { 0.0 };
            self.fastest_rpm = self.rpm.abs();
        }
        // The drive stays on until it has braked the spindle, which would otherwise coast.
        self.stopping_seconds =
            if is_wanted || self.told_rpm != 0.0 { 0.0 } else { self.stopping_seconds + self.cycle_seconds };
        let is_turning = self.told_rpm != 0.0 || self.rpm.abs() > STANDSTILL_RPM;
        self.is_on = is_wanted
            || self.follows
                && self.is_on
                && is_turning
                && self.stopping_seconds < self.limits.timeout_seconds;
        self.unread_seconds = self.unread_seconds.map(|seconds| seconds + self.cycle_seconds);

        let wish = if self.is_on { Wish::On { ready: true } } else { Wish::Off };
        let control = self.power.control(wish, self.state, true, outputs.acknowledge);
        let ramp = if control == ENABLE_OPERATION && self.mode == INVERTER_MODE { RUN_RAMP } else { 0 };
        let function = self.latch.function(self.mark.filter(|_| wanted.arm_spindle_mark));
        let objects = &self.objects;
        for (field, word) in [
            (objects.control, control | ramp),
            (objects.mode, self.mode.into()),
            (objects.latch_function, function),
        ] {
            field.inspect(|field| field.set(image, word));
        }
        objects.target.inspect(|field| field.set_number(image, self.told_rpm * self.steps_per_rpm));
    }
}
