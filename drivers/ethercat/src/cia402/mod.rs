//! One CiA 402 drive, between its process data and the drive interface.

mod counter;
mod homing;
mod latch;
mod power;
mod spindle;
mod state;

use counter::Counter;
use dmac_config::{Drive, HomingMethod, Joint, Machine, Mode, Object};
use dmac_drivers::{DriveCommand, DriveFeedback, DriveState, Outputs};
use homing::Homing;
use latch::{Latch, Trigger};
use power::{Power, Wish};
pub(crate) use spindle::{Spindle, spindle_mode};
pub(crate) use state::mode_number;
use state::{ENABLE_OPERATION, FOLLOWS, HOMING_MODE, QUICK_STOP, State, TARGET_REACHED};

use crate::failure::Failure;
use crate::image::{Field, Layout};
use crate::startup::watchdog;

const ENCODER_ERRORS: std::ops::RangeInclusive<u16> = 0x7300..=0x73FF;
/// The speed that counts as rest, in millimetres or degrees per second.
const STANDSTILL_VELOCITY: f64 = 0.5;
const WRAP: f64 = 4_294_967_296.0;

/// Where a drive's objects lie in the process data. One that is not mapped reads as nothing, and is not written.
#[derive(Clone, Copy)]
struct Objects {
    status: Option<Field>,
    position: Option<Field>,
    torque: Option<Field>,
    error_code: Option<Field>,
    mode_in_force: Option<Field>,
    latch_status: Option<Field>,
    latch_position: Option<Field>,
    control: Option<Field>,
    mode: Option<Field>,
    target_position: Option<Field>,
    target_velocity: Option<Field>,
    velocity_offset: Option<Field>,
    target_torque: Option<Field>,
    latch_function: Option<Field>,
}

/// A drive's set points, in its own direction, and in counts, seconds and newton metres.
#[derive(Clone, Copy, Default)]
struct Targets {
    position: i64,
    velocity: f64,
    velocity_offset: f64,
    torque: f64,
}

pub(crate) struct Axis {
    pub(crate) device: usize,
    pub(crate) motor: usize,
    /// Which of its device's axes it is.
    pub(crate) number: u8,
    objects: Objects,
    mode: Mode,
    sign: i64,
    cycle_seconds: f64,
    latches_probe: bool,
    /// What one step of a velocity object is worth in counts per second, and of a torque object in N m, if known.
    velocity_step: Option<f64>,
    torque_step: Option<f64>,
    standstill_counts: f64,
    encoder_errors: Vec<u16>,
    hides_following: bool,
    /// The drive has taken up its targets since it was enabled. One that opens a brake does so only after a while.
    has_followed: bool,
    counter: Counter,
    power: Power,
    homing: Homing,
    latch: Latch,
    status: u32,
    mode_in_force: u32,
    at_rest: bool,
    targets: Targets,
}

impl Axis {
    pub(crate) fn new(
        machine: &Machine,
        layout: Layout,
        device: usize,
        drive: &Drive,
    ) -> Result<Self, Failure> {
        let own = |index| Object { index, sub: 0, bits: 0 }.of_axis(drive.axis).index;
        let (input, output) =
            (|index| layout.input(device, own(index), 0), |index| layout.output(device, own(index), 0));
        let joint = joint_of(machine, drive);
        let (sign, cycle_seconds) = (if drive.reversed { -1 } else { 1 }, machine.cycle_seconds());
        let (profile, counts_per_unit) =
            (&layout.0.devices[device].profile, joint.actuator.counts_per_unit());
        let velocity_step =
            profile.units.velocity.map(|unit| unit.counts_per_second(joint.actuator.counts_per_turn));
        let unfit = |why: &str| {
            let remedy = "scale its position down with object 0x6091, and `counts_per_turn` with it";
            Failure::unfit(device as u8, format!("{why}; {remedy}"))
        };
        let top_speed = velocity_step.map_or(0.0, |step| joint.max_velocity * counts_per_unit / step);
        if machine.drives.mode == Mode::Velocity && top_speed > WRAP / 2.0 {
            return Err(unfit("cannot be told `max_velocity` in 32 bits"));
        }
        let centre = absolute_centre(joint).ok_or_else(|| {
            unfit("has an absolute encoder, but its 32 bits do not span the joint's travel")
        })?;
        Ok(Self {
            device,
            motor: drive.motor,
            number: drive.axis,
            encoder_errors: profile.encoder_errors.clone(),
            hides_following: profile.hides_following,
            has_followed: false,
            objects: Objects {
                status: input(0x6041),
                position: input(0x6064),
                torque: input(0x6077),
                error_code: input(0x603F),
                mode_in_force: input(0x6061),
                latch_status: input(0x60B9),
                latch_position: input(0x60BA),
                control: output(0x6040),
                mode: output(0x6060),
                target_position: output(0x607A),
                target_velocity: output(0x60FF),
                velocity_offset: output(0x60B1),
                target_torque: output(0x6071),
                latch_function: output(0x60B8),
            },
            mode: machine.drives.mode,
            sign,
            cycle_seconds,
            latches_probe: layout.0.wiring.drives_latch_probe,
            velocity_step,
            torque_step: None,
            standstill_counts: STANDSTILL_VELOCITY * counts_per_unit * cycle_seconds + 1.0,
            counter: Counter::new(sign * centre),
            power: Power::new(joint, cycle_seconds, watchdog::brake_seconds(machine)),
            homing: Homing::Idle,
            latch: Latch::default(),
            status: 0,
            mode_in_force: 0,
            at_rest: true,
            targets: Targets::default(),
        })
    }

    /// Starts afresh after the drive has been set up anew, which leaves it off.
    pub(crate) fn restart(&mut self, torque_step: Option<f64>) {
        self.torque_step = torque_step;
        (self.status, self.has_followed, self.homing) = (0, false, Homing::Idle);
    }

    pub(crate) fn forget_position(&mut self) {
        self.counter.forget();
    }

    /// Keeps the drive off until it has had a command without a set point.
    pub(crate) fn bar(&mut self) {
        self.power.bar();
    }

    pub(crate) fn tells_its_errors(&self) -> bool {
        self.objects.error_code.is_some()
    }

    /// Whether the drive is off. One that cannot be heard counts as off once its stop has had all its time.
    pub(crate) fn is_off(&self) -> bool {
        !State::of(self.status).has_current() || self.power.has_given_up()
    }

    pub(crate) fn probe_counts(&self) -> Option<i64> {
        self.latch.caught(Trigger::Probe)
    }

    /// Fills `feedback`, all but its switches. `fetched_code` stands in for an error code that is not mapped.
    pub(crate) fn read(&mut self, image: &[u8], fetched_code: u16, feedback: &mut DriveFeedback) {
        let (objects, before) = (self.objects, self.counter.counts());
        let get = |field: Option<Field>| field.map(|field| field.get(image));
        self.status = get(objects.status).unwrap_or(0);
        self.mode_in_force = get(objects.mode_in_force).unwrap_or(mode_number(self.mode).into());
        self.counter.update(get(objects.position).unwrap_or(0));
        let step = self.counter.counts().abs_diff(before) as f64;
        // Not every drive reports the end of a quick stop, and some say "target reached" all through it.
        let slack = if self.status & TARGET_REACHED != 0 { 4.0 } else { 1.0 };
        self.at_rest = step <= slack * self.standstill_counts;

        let (state, was_found) = (State::of(self.status), self.homing == Homing::Found);
        let follows = self.hides_following || self.status & FOLLOWS != 0;
        self.has_followed = state == State::Enabled && (self.has_followed || follows);
        let is_homing = state == State::Enabled && self.mode_in_force == HOMING_MODE;
        self.homing.observe(self.status, is_homing, self.cycle_seconds);
        if self.homing == Homing::Found && !was_found {
            self.counter.drop_wraps();
        }
        let latched = self.counter.widen(get(objects.latch_position).unwrap_or(0));
        self.latch.observe(get(objects.latch_status).unwrap_or(0), latched.wrapping_mul(self.sign));

        feedback.counts = self.counter.counts().wrapping_mul(self.sign);
        (feedback.state, feedback.error_code) = match state {
            State::Enabled if self.has_followed => (DriveState::Enabled, 0),
            State::QuickStopping => (DriveState::QuickStopping, 0),
            State::Fault | State::FaultReaction => {
                (DriveState::Faulted, get(objects.error_code).map_or(fetched_code, |code| code as u16))
            }
            _ => (DriveState::Disabled, 0),
        };
        let torque = objects.torque.map(|field| (i64::from(field.get_signed(image)) * self.sign) as f64);
        feedback.torque = torque.zip(self.torque_step).map(|(steps, step)| steps * step);
        (feedback.homing, feedback.index_counts) =
            (self.homing.progress(), self.latch.caught(Trigger::Index));
        feedback.encoder_lost = ENCODER_ERRORS.contains(&feedback.error_code)
            || self.encoder_errors.contains(&feedback.error_code);
        if feedback.encoder_lost {
            self.counter.forget();
        }
    }

    pub(crate) fn write(&mut self, outputs: &Outputs, image: &mut [u8]) {
        let is_set = |flags: &[bool]| flags.get(self.motor) == Some(&true);
        let command = outputs.drives.get(self.motor).copied().unwrap_or_default();
        let (state, usual_mode) = (State::of(self.status), u32::from(mode_number(self.mode)));
        let (set_point, in_usual_mode) = (self.set_point(command), self.mode_in_force == usual_mode);
        let wish = match command {
            DriveCommand::Disable => Wish::Off,
            DriveCommand::Home { .. } => Wish::StayOn,
            _ if set_point.is_some() => Wish::On { ready: in_usual_mode },
            _ => Wish::Stop,
        };
        self.power.note_brake(is_set(&outputs.release_brake));
        let control = self.power.control(wish, state, self.at_rest, outputs.acknowledge);

        let is_driving = control == ENABLE_OPERATION;
        let homing_bits = match command {
            DriveCommand::Home { halt } if is_driving => self.homing.control(halt),
            _ => {
                self.homing = if wish == Wish::StayOn { Homing::Ended } else { Homing::Idle };
                0
            }
        };
        // A quick stop in the middle of homing must not also be a change of mode.
        let stops_homing = control == QUICK_STOP && self.mode_in_force == HOMING_MODE;
        let mode =
            if (is_driving && wish == Wish::StayOn) || stops_homing { HOMING_MODE } else { usual_mode };

        // Until the drive follows, its target is where it stands. Any other would be a jump when it begins to.
        let (here, is_following) = (self.counter.counts(), self.has_followed && in_usual_mode);
        self.targets = match set_point.filter(|_| is_driving) {
            Some(targets) if is_following => targets,
            Some(targets) => Targets { position: here, velocity_offset: 0.0, ..targets },
            // The drive may take a few cycles over a new command. Its last target is the least of a jolt.
            None if is_following => Targets { velocity_offset: 0.0, ..self.targets },
            None if is_driving => {
                Targets { position: here, torque: self.targets.torque, ..Targets::default() }
            }
            None => Targets { position: here, ..Targets::default() },
        };

        let probe = (self.latches_probe && outputs.auxiliaries.arm_probe).then_some(Trigger::Probe);
        let function = self.latch.function(is_set(&outputs.arm_index).then_some(Trigger::Index).or(probe));
        self.encode(image, control | homing_bits, mode, function);
    }

    /// Gives the targets for `command`, or `None` if it is no set point of this machine's mode, or not finite.
    fn set_point(&self, command: DriveCommand) -> Option<Targets> {
        let rest = Targets { position: self.counter.counts(), ..Targets::default() };
        let signed = |value: f64| value.is_finite().then_some(value * self.sign as f64);
        Some(match (command, self.mode) {
            (DriveCommand::Position { counts, counts_per_second }, Mode::Position) => Targets {
                position: signed(counts)?.round() as i64,
                velocity_offset: signed(counts_per_second)?,
                ..rest
            },
            (DriveCommand::Velocity { counts_per_second }, Mode::Velocity) => {
                Targets { velocity: signed(counts_per_second)?, ..rest }
            }
            (DriveCommand::Torque { newton_metres }, Mode::Torque) => {
                Targets { torque: signed(newton_metres)?, ..rest }
            }
            _ => return None,
        })
    }

    fn encode(&self, image: &mut [u8], control: u32, mode: u32, latch_function: u32) {
        let (objects, targets) = (&self.objects, &self.targets);
        let words = [
            (objects.control, control),
            (objects.mode, mode),
            (objects.latch_function, latch_function),
            (objects.target_position, targets.position as u32),
        ];
        for (field, word) in words {
            field.inspect(|field| field.set(image, word));
        }
        let numbers = [
            (objects.target_velocity, targets.velocity, self.velocity_step),
            (objects.velocity_offset, targets.velocity_offset, self.velocity_step),
            (objects.target_torque, targets.torque, self.torque_step),
        ];
        for (field, number, step) in numbers {
            field.inspect(|field| field.set_number(image, step.map_or(0.0, |step| number / step)));
        }
    }
}

pub(crate) fn joint_of<'a>(machine: &'a Machine, drive: &Drive) -> &'a Joint {
    &machine.joints[machine.motors().nth(drive.motor).unwrap_or_default()]
}

/// The count in the middle of the travel, which settles what an absolute encoder's 32 bits mean. `None` if one
/// reading could mean two places.
fn absolute_centre(joint: &Joint) -> Option<i64> {
    if joint.homing.method != HomingMethod::Absolute {
        return Some(0);
    }
    let counts_per_unit = joint.actuator.counts_per_unit();
    let turns_per_wrap = WRAP / (360.0 * counts_per_unit);
    // On a table, places that are whole turns apart are as good as one.
    let wraps_in_whole_turns = joint.actuator.screw_lead.is_none() && turns_per_wrap.fract() == 0.0;
    let centre = (0.5 * (joint.min + joint.max) - joint.homing.position) * counts_per_unit;
    ((joint.max - joint.min) * counts_per_unit < WRAP || wraps_in_whole_turns).then_some(centre as i64)
}
