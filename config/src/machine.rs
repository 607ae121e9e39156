use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::{Joints, Kinematics};

use crate::{
    Actuator, Brake, Changer, Controls, DriveSetup, Filters, FlexMode, Gantry, Gcode, Gear, Homing,
    Interlock, Inverter, Io, JointWorld, LengthUnit, MCode, Macros, Mechanics, Pid, Probe, Scale, ScrewError,
    Spindle, Tool, VelocityPid, World, bit, defaults,
};

/// A machine file that has passed its checks.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Machine {
    pub name: String,
    /// The unit in which its file is written and its operator works. The fields here are in millimetres all the same.
    pub units: LengthUnit,
    pub cycle_us: u32,
    /// How far the commanded tip may be from the programmed path, in millimetres.
    pub tolerance: f64,
    /// How far the commanded tool axis may be from the programmed one, in degrees.
    pub angular_tolerance: f64,
    pub kinematics: Kinematics,
    /// The joints, as many as the kinematics has and in its order.
    pub joints: Vec<Joint>,
    pub tools: Vec<Tool>,
    /// Where a tool of no length is with every joint at `home`.
    pub home_pose: Pose,
    /// Where G28 and G30 send the spindle's nose, in machine coordinates.
    pub places: [Option<Vec3>; 2],
    pub gcode: Gcode,
    pub realtime: Realtime,
    pub drives: DriveSetup,
    pub spindle: Spindle,
    pub probe: Option<Probe>,
    /// The spindle's gears, the slowest first.
    pub gears: Vec<Gear>,
    pub inverter: Option<Inverter>,
    pub io: Io,
    pub controls: Controls,
    pub interlocks: Vec<Interlock>,
    pub macros: Macros,
    pub changer: Changer,
    pub world: World,
}

/// One joint, in millimetres or degrees and seconds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Joint {
    pub name: String,
    pub min: f64,
    pub max: f64,
    pub home: f64,
    pub max_velocity: f64,
    pub max_acceleration: f64,
    pub max_jerk: f64,
    /// How far the joint may be from its command before the machine faults.
    pub max_following_error: f64,
    /// Whether the limit switches of both ends are wired to one input.
    pub shared_limit_input: bool,
    pub actuator: Actuator,
    pub pid: Pid,
    pub velocity_pid: VelocityPid,
    /// Whether the loop runs on the gains for an axis that nobody has measured, and so follows loosely.
    pub has_cautious_gains: bool,
    pub filters: Filters,
    pub scale: Option<Scale>,
    /// The modes that the planner and the servo allow for.
    pub modes: Vec<FlexMode>,
    /// The true mechanics of the simulated joint, which the servo does not know.
    pub simulation: Mechanics,
    pub homing: Homing,
    pub gantry: Option<Gantry>,
    pub brake: Option<Brake>,
    /// The backlash and pitch error that the servo corrects.
    pub compensation: ScrewError,
    pub world: JointWorld,
}

impl Joint {
    /// Forgets the gains, filters and modes, and takes those of an axis that nobody has measured.
    pub fn make_cautious(&mut self, cycle_seconds: f64) {
        self.pid = defaults::cautious_pid(&self.actuator, cycle_seconds);
        let cautious = defaults::velocity_pid(defaults::SLOW_VELOCITY_LAG_SECONDS, cycle_seconds);
        self.velocity_pid = VelocityPid { lag_seconds: self.velocity_pid.lag_seconds, ..cautious };
        self.filters = Filters::default();
        self.modes.clear();
        self.scale.iter_mut().for_each(|scale| scale.filter_hz = defaults::SCALE_HZ);
    }

    /// The share of the inertia that is rigid with the motor, as far as the modes tell.
    pub fn rotor_share(&self) -> f64 {
        1.0 - self.modes.iter().map(|mode| mode.inertia_share).sum::<f64>()
    }
}

/// How the servo thread is scheduled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Realtime {
    /// Its SCHED_FIFO priority, from 2 to 99, which leaves room for the planner below it.
    pub priority: u8,
    /// The CPU to pin it to. `None` leaves the choice to the controller.
    pub cpu: Option<usize>,
    /// More late cycles in a row than this are a fault.
    pub max_late_cycles: u32,
}

impl Machine {
    pub fn cycle_seconds(&self) -> f64 {
        f64::from(self.cycle_us) * 1e-6
    }

    /// Gives the unit in which a joint is shown and typed. A rotary joint has none, and keeps its degrees.
    pub fn unit_of(&self, joint: usize) -> Option<LengthUnit> {
        (!self.kinematics.is_rotary(joint)).then_some(self.units)
    }

    /// Gives the size of that unit, in millimetres or degrees.
    pub fn unit_size(&self, joint: usize) -> f64 {
        self.unit_of(joint).map_or(1.0, LengthUnit::mm)
    }

    pub fn per_joint(&self, value: impl Fn(&Joint) -> f64) -> Joints {
        std::array::from_fn(|index| self.joints.get(index).map_or(0.0, &value))
    }

    pub fn home(&self) -> Joints {
        self.per_joint(|joint| joint.home)
    }

    /// The joint of each motor, in the drives' order: every joint once, then the gantries again.
    pub fn motors(&self) -> impl Iterator<Item = usize> {
        let joints = 0..self.joints.len();
        joints.clone().chain(joints.filter(|&joint| self.joints[joint].gantry.is_some()))
    }

    /// The place of a gantry's second motor among the drives.
    pub fn second_motor(&self, joint: usize) -> Option<usize> {
        self.motors().enumerate().position(|(motor, driven)| driven == joint && motor != joint)
    }

    /// Whether any mode moves the tool.
    pub fn has_modes(&self) -> bool {
        self.joints.iter().flat_map(|joint| &joint.modes).any(|mode| mode.share != 0.0)
    }

    /// Whether the tool's true place is known apart from the motors': from a scale on every real joint, or from a
    /// simulation in which the two differ.
    pub fn shows_tool(&self, is_simulated: bool) -> bool {
        let differs = |joint: &Joint| {
            joint.scale.is_some() || !joint.world.modes.is_empty() || !joint.world.screw_error.is_none()
        };
        if is_simulated {
            self.joints.iter().any(differs)
        } else {
            self.joints.iter().all(|joint| joint.scale.is_some())
        }
    }

    /// The outputs that the controller switches by itself.
    pub fn automatic_outputs(&self) -> u64 {
        let (lamps, pulses) =
            (self.io.lamps.iter().map(|lamp| lamp.0), self.io.pulses.iter().map(|it| it.output));
        lamps
            .chain(pulses)
            .chain(self.gears.iter().filter_map(|gear| gear.output))
            .map(bit)
            .fold(0, |a, b| a | b)
    }

    /// Whether a tool change is more than a wait for the operator.
    pub fn changes_tools(&self) -> bool {
        self.macros.tool_change.is_some() || self.changer.handshake
    }

    /// Lists the names of all macros that the file binds.
    pub fn macro_names(&self) -> impl Iterator<Item = &String> {
        let Macros { tool_change, tool_prepare, job_start, job_end, homed, .. } = &self.macros;
        let codes = self.gcode.m_codes.values().filter_map(|code| match code {
            MCode::Macro { name, .. } => Some(name),
            _ => None,
        });
        [tool_change, tool_prepare, job_start, job_end, homed].into_iter().flatten().chain(codes)
    }

    pub fn tool(&self, number: u32) -> Option<&Tool> {
        self.tools.iter().find(|tool| tool.number == number)
    }
}
