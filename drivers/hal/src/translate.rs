//! Between the drive interface's counts and the pins' units, which are the machine file's.

use dmac_config::{Machine, Mode};
use dmac_drivers::{DriveCommand, DriveFeedback, DriveState, Inputs, MAX_MOTORS, Outputs};
use dmac_hal_link::{
    Auxiliaries, Command, Demand, JointCommand, JointFault, JointReport, JointSetup, MAX_JOINTS, Report,
    SetPoint, Setup, State,
};

const _: () = assert!(MAX_MOTORS == MAX_JOINTS);

/// The error code for a bad set point: CiA 402's "reference limit".
const BAD_SET_POINT: u16 = 0x8612;
/// The speed that counts as rest, in millimetres or degrees per second.
const STANDSTILL_VELOCITY: f64 = 0.1;
/// What a loop in HAL or in the drive gets, beyond its known delay, to come to rest after a quick stop.
const LOOP_SETTLING_SECONDS: f64 = 0.02;

pub(crate) struct Translator {
    /// Each motor's scale, or `None` for one that is simulated, or not there.
    counts_per_unit: [Option<f64>; MAX_MOTORS],
    input_mask: u64,
    setup: Setup,
}

impl Translator {
    pub(crate) fn new(machine: &Machine) -> Self {
        let drives = &machine.drives;
        let real = |motor| machine.motors().nth(motor).filter(|&joint| drives.is_real(joint));
        let joints: [_; MAX_MOTORS] = std::array::from_fn(real);
        Self {
            counts_per_unit: joints.map(|joint| {
                Some(machine.joints[joint?].actuator.counts_per_unit() * machine.unit_size(joint?))
            }),
            input_mask: ((1_u128 << machine.io.inputs.len()) - 1) as u64,
            setup: Setup {
                max_missed_cycles: drives.max_missed_cycles,
                watchdog_seconds: drives.watchdog_seconds,
                lasting_outputs: machine.io.lasting(),
                joints: joints
                    .map(|joint| joint.map(|joint| joint_setup(machine, joint)).unwrap_or_default()),
            },
        }
    }

    /// Translates a report into all the inputs that need no memory of earlier cycles.
    pub(crate) fn inputs(&self, report: &Report) -> Inputs {
        let probe_counts = |positions: [f64; MAX_JOINTS]| {
            std::array::from_fn(|motor| counts(positions[motor], self.counts_per_unit[motor].unwrap_or(0.0)))
        };
        Inputs {
            drives: std::array::from_fn(|motor| {
                self.counts_per_unit[motor]
                    .map(|scale| feedback(&report.joints[motor], scale))
                    .unwrap_or_default()
            }),
            // A chain that runs through `user-enable-out` is open for as long as that is false.
            estop: report.interlocks.estop && !report.halted && !report.settling,
            probe_touching: report.probe_touching,
            probe_counts: report.probe_positions.map(probe_counts),
            spindle_turns: report.spindle_revs.filter(|revs| revs.is_finite()),
            accelerometer: report.accelerometer.filter(|reading| reading.is_finite()),
            digital: report.digital & self.input_mask,
            analogue: report.analogue.map(|value| if value.is_finite() { value } else { 0.0 }),
            tool_prepared: report.tool_prepared,
            tool_changed: report.tool_changed,
            ..Inputs::default()
        }
    }

    pub(crate) fn is_real(&self, motor: usize) -> bool {
        self.counts_per_unit[motor].is_some()
    }

    /// Translates `outputs` into a command, whose intent is still to be set.
    pub(crate) fn command(&self, outputs: &Outputs) -> Command {
        let joint = |motor: usize| {
            Some(JointCommand {
                demand: demand(outputs.drives[motor], self.counts_per_unit[motor]?),
                release_brake: outputs.release_brake[motor],
                arm_index: outputs.arm_index[motor],
            })
        };
        let dmac_drivers::Auxiliaries {
            spindle_rpm,
            flood,
            mist,
            digital,
            analogue,
            changer,
            arm_probe,
            tool,
            ..
        } = outputs.auxiliaries;
        Command {
            acknowledge: outputs.acknowledge,
            joints: std::array::from_fn(|motor| joint(motor).unwrap_or_default()),
            auxiliaries: Auxiliaries {
                spindle_rpm,
                flood,
                mist,
                digital,
                analogue,
                tool_prepare: changer.prepare,
                tool_change: changer.change,
                next_tool: [changer.tool, changer.pocket],
            },
            arm_probe,
            tool,
            setup: self.setup,
            ..Command::default()
        }
    }
}

fn counts(position: f64, counts_per_unit: f64) -> i64 {
    (position * counts_per_unit).round() as i64
}

fn feedback(report: &JointReport, counts_per_unit: f64) -> DriveFeedback {
    DriveFeedback {
        counts: counts(report.position, counts_per_unit),
        state: match report.state {
            State::Off => DriveState::Disabled,
            State::Following => DriveState::Enabled,
            State::Stopping => DriveState::QuickStopping,
            State::Faulted(_) => DriveState::Faulted,
        },
        error_code: if report.state == State::Faulted(JointFault::SetPoint) { BAD_SET_POINT } else { 0 },
        torque: report.torque,
        scale_counts: report.scale_counts.map(i64::from),
        encoder_lost: report.encoder_lost,
        index_counts: report.index_position.map(|position| counts(position, counts_per_unit)),
        on_home_switch: report.on_home_switch,
        on_limit: report.on_limit,
        ..DriveFeedback::default()
    }
}

fn demand(command: DriveCommand, counts_per_unit: f64) -> Demand {
    match command {
        DriveCommand::Disable => Demand::Disable,
        // No machine file asks HAL to home by itself.
        DriveCommand::QuickStop | DriveCommand::Home { .. } => Demand::QuickStop,
        DriveCommand::Torque { newton_metres } => Demand::Follow(SetPoint::Torque(newton_metres)),
        DriveCommand::Velocity { counts_per_second } => {
            Demand::Follow(SetPoint::Velocity(counts_per_second / counts_per_unit))
        }
        DriveCommand::Position { counts, counts_per_second } => Demand::Follow(SetPoint::Position {
            position: counts / counts_per_unit,
            velocity: counts_per_second / counts_per_unit,
        }),
    }
}

fn joint_setup(machine: &Machine, index: usize) -> JointSetup {
    let (joint, unit) = (&machine.joints[index], machine.unit_size(index));
    let (cycle, load) = (machine.cycle_seconds(), &joint.actuator.mechanics);
    let inertia = load.inertia * joint.actuator.radians_per_unit();
    // A cycle each for differencing the position and for holding the torque, at the most.
    let delay = 2.0 * cycle + load.current_lag_seconds;
    let one_count = 1.0 / (joint.actuator.counts_per_unit() * cycle);
    let known_delay = match machine.drives.mode {
        Mode::Position => f64::from(machine.drives.position_delay_cycles) * cycle,
        Mode::Velocity => 5.0 * joint.velocity_pid.lag_seconds,
        Mode::Torque => delay,
    };
    JointSetup {
        // A stepper stalls if it is asked for more, and nothing else is known to be safe.
        deceleration: joint.max_acceleration / unit,
        settling_seconds: known_delay + LOOP_SETTLING_SECONDS,
        brake_seconds: joint.brake.map_or(0.0, |brake| brake.engage_seconds + cycle),
        max_step_at_enable: (joint.max_following_error + 1.0 / joint.actuator.counts_per_unit()) / unit,
        standstill_velocity: STANDSTILL_VELOCITY.max(1.5 * one_count) / unit,
        damping: joint.rotor_share() * inertia / (2.0 * delay) * unit,
        gravity_torque: load.gravity_torque,
        max_torque: load.max_torque,
        max_speed_gain: ((load.max_torque + load.gravity_torque.abs()) / inertia * delay + 2.0 * one_count)
            / unit,
    }
}
