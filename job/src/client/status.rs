use std::fmt::{self, Display};
use std::sync::Arc;

use dmac_config::{Analogue, MOST_ANALOGUE, Machine};
use dmac_geometry::{Pose, Vec3};
use dmac_protocol::Obstacle;

use super::Spindle;
use crate::machine::pose_at;

/// What the machine is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// The drives are disabled.
    Off,
    /// Enabled and at rest, with no job.
    Idle,
    /// Finding the joints' positions.
    Homing,
    /// Being moved by hand, with or without a held job.
    Jogging,
    /// Carrying out a job.
    Running,
    /// A feed hold is in force, or a single step is done. The machine may still be braking.
    Held,
    /// The job waits at rest for [`Status::wait`].
    Waiting,
    /// On the way back to where the job was held.
    Returning,
    /// Braking on the path, after which the job is over.
    Stopping,
    /// An [`Alarm`] has stopped the drives. It takes a reset.
    Faulted,
}

/// What a job waits for. It displays as what the operator has to do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wait {
    /// The operator must load this tool, and then resume.
    ToolChange(u32),
    /// The operator must resume after M0 or M1.
    ProgramStop,
    /// The spindle must come up to speed.
    SpindleSpeed,
    /// The job waits for the digital input of this name.
    Input(String),
    /// The job waits for the tool changer's answer.
    Changer,
}

/// Why the machine is faulted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Alarm {
    /// The cause and the remedy.
    pub message: String,
    /// Whether the position has survived. If not, the machine must be homed after the reset.
    pub position_known: bool,
}

/// One joint, in millimetres or degrees.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Joint {
    /// The joint's name in the machine file.
    pub name: String,
    /// Where it is told to be, or where it is while the drives are off.
    pub position: f64,
    /// Where its encoder says it is.
    pub actual: f64,
    /// Whether its position is known.
    pub homed: bool,
    /// Whether it is on its lower limit switch.
    pub on_lower_limit: bool,
    /// Whether it is on its upper limit switch.
    pub on_upper_limit: bool,
}

/// The machine at one moment.
#[derive(Clone)]
pub struct Status {
    #[doc(hidden)]
    pub inner: dmac_protocol::Status,
    machine: Arc<Machine>,
}

impl Status {
    #[doc(hidden)]
    pub fn new(machine: Arc<Machine>, inner: dmac_protocol::Status) -> Self {
        Self { inner, machine }
    }

    /// What the machine is doing.
    pub fn state(&self) -> State {
        use dmac_protocol::State as Inner;
        match self.inner.state {
            Inner::Off => State::Off,
            Inner::Idle => State::Idle,
            Inner::Homing => State::Homing,
            Inner::Jogging => State::Jogging,
            Inner::Running => State::Running,
            Inner::Held => State::Held,
            Inner::Waiting => State::Waiting,
            Inner::Returning => State::Returning,
            Inner::Stopping => State::Stopping,
            Inner::Faulted => State::Faulted,
        }
    }

    /// The alarm in force.
    pub fn alarm(&self) -> Option<Alarm> {
        let alarm = self.inner.alarm.clone()?;
        Some(Alarm { message: alarm.message, position_known: alarm.position_known })
    }

    /// What the job waits for.
    pub fn wait(&self) -> Option<Wait> {
        use dmac_protocol::Wait as Inner;
        Some(match self.inner.wait? {
            Inner::ToolChange(tool) => Wait::ToolChange(tool),
            Inner::Pause => Wait::ProgramStop,
            Inner::SpindleSpeed => Wait::SpindleSpeed,
            Inner::Changer => Wait::Changer,
            Inner::Input(index) => Wait::Input(self.machine.io.inputs.get(usize::from(index))?.clone()),
        })
    }

    /// Whether a job is open, from any client.
    pub fn has_job(&self) -> bool {
        self.inner.job.is_some()
    }

    /// The line of the job file that is being carried out, or was last.
    pub fn line(&self) -> Option<u32> {
        self.inner.source.line()
    }

    /// The operation of a CAM job that is being carried out, or was last, from 1.
    pub fn operation(&self) -> Option<u32> {
        self.inner.source.operation().map(u32::from)
    }

    /// The face that is being cut, or was last, as `dmac inspect` numbers them.
    pub fn face(&self) -> Option<u32> {
        self.inner.source.face()
    }

    /// Whether the command stands still.
    pub fn is_at_rest(&self) -> bool {
        self.inner.at_rest
    }

    /// Whether every joint's position is known.
    pub fn is_homed(&self) -> bool {
        self.inner.homed[..self.machine.joints.len()].iter().all(|&homed| homed)
    }

    /// Each joint's [position](Joint::position), in the machine file's order.
    pub fn position(&self) -> &[f64] {
        &self.inner.position[..self.machine.joints.len()]
    }

    /// The joints, in the machine file's order.
    pub fn joints(&self) -> Vec<Joint> {
        let joint = |(index, joint): (usize, &dmac_config::Joint)| Joint {
            name: joint.name.clone(),
            position: self.inner.position[index],
            actual: self.inner.actual[index],
            homed: self.inner.homed[index],
            on_lower_limit: self.inner.on_limit[index][0],
            on_upper_limit: self.inner.on_limit[index][1],
        };
        self.machine.joints.iter().enumerate().map(joint).collect()
    }

    /// The tool tip in machine coordinates, once the machine is homed.
    pub fn tip(&self) -> Option<[f64; 3]> {
        self.pose().map(|pose| pose.tip.into())
    }

    /// The unit vector from the tip to the spindle, once the machine is homed.
    pub fn tool_axis(&self) -> Option<[f64; 3]> {
        self.pose().map(|pose| pose.axis.into())
    }

    /// The number of the tool in the spindle, or 0.
    pub fn tool(&self) -> u32 {
        self.inner.tool
    }

    /// Whether [`tool`](Self::tool) is sure. It is not once a tool change has been left unconfirmed, nor on real
    /// drives after a start with no whole record. [`Client::load_tool`](crate::Client::load_tool) settles it.
    pub fn is_tool_known(&self) -> bool {
        !self.inner.tool_is_unknown
    }

    /// The tool length in force.
    pub fn tool_length(&self) -> f64 {
        self.inner.tool_length
    }

    /// What the spindle was told, before its override.
    pub fn spindle(&self) -> Spindle {
        match self.inner.spindle {
            dmac_protocol::Spindle::Clockwise { rpm } => Spindle::Clockwise(rpm),
            dmac_protocol::Spindle::CounterClockwise { rpm } => Spindle::CounterClockwise(rpm),
            _ => Spindle::Off,
        }
    }

    /// The angle in degrees at which a job has the spindle held. [`spindle`](Self::spindle) then says that it is off.
    pub fn spindle_angle(&self) -> Option<f64> {
        self.inner.spindle.angle()
    }

    /// The spindle's measured rpm, negative for counter-clockwise, if its drive is on the bus.
    pub fn spindle_speed(&self) -> Option<f64> {
        self.inner.true_rpm
    }

    /// The spindle's torque in percent of the rated one, if its drive or an input says.
    pub fn spindle_load(&self) -> Option<f64> {
        self.inner.spindle_load_percent
    }

    /// Whether flood coolant is on.
    pub fn flood(&self) -> bool {
        self.inner.coolant.flood
    }

    /// Whether mist coolant is on.
    pub fn mist(&self) -> bool {
        self.inner.coolant.mist
    }

    /// The feed override, in percent.
    pub fn feed_override(&self) -> f64 {
        self.inner.feed_override_percent
    }

    /// The rapid override, in percent.
    pub fn rapid_override(&self) -> f64 {
        self.inner.rapid_override_percent
    }

    /// The spindle override, in percent.
    pub fn spindle_override(&self) -> f64 {
        self.inner.spindle_override_percent
    }

    /// Whether jobs hold after each block.
    pub fn single_step(&self) -> bool {
        self.inner.single_step
    }

    /// Whether jobs wait at an optional stop.
    pub fn optional_stop(&self) -> bool {
        self.inner.optional_stop
    }

    /// Each digital input's name and level.
    pub fn inputs(&self) -> Vec<(&str, bool)> {
        levels(&self.machine.io.inputs, self.inner.signals.inputs)
    }

    /// Each digital output's name and level.
    pub fn outputs(&self) -> Vec<(&str, bool)> {
        levels(&self.machine.io.outputs, self.inner.signals.outputs)
    }

    /// Each analogue input's name and value.
    pub fn analogue_inputs(&self) -> Vec<(&str, f64)> {
        values(&self.machine.io.analogue_inputs, self.inner.signals.analogue_inputs)
    }

    /// Each analogue output's name and value.
    pub fn analogue_outputs(&self) -> Vec<(&str, f64)> {
        values(&self.machine.io.analogue_outputs, self.inner.signals.analogue_outputs)
    }

    /// The message of each interlock that is in force.
    pub fn interlocks(&self) -> Vec<&str> {
        let interlocks = self.machine.interlocks.iter().enumerate();
        interlocks
            .filter(|(bit, _)| self.inner.interlocks >> bit & 1 == 1)
            .map(|(_, it)| it.message.as_str())
            .collect()
    }

    /// Why the job that is held, or waits for the operator, cannot be resumed.
    pub fn hindrance(&self) -> Option<&str> {
        self.inner.hindrance.as_deref()
    }

    /// The name of the spindle's gear that is in.
    pub fn gear(&self) -> Option<&str> {
        Some(&self.machine.gears.get(usize::from(self.inner.gear?))?.name)
    }

    /// The percentage to which the spindle's load has eased the feed, while it does.
    pub fn eased_feed(&self) -> Option<f64> {
        self.inner.eased_to_percent
    }

    /// Whether the probe or the tool setter is touched.
    pub fn is_probe_touching(&self) -> bool {
        self.inner.probe_touching
    }

    #[doc(hidden)]
    pub fn pose(&self) -> Option<Pose> {
        self.is_homed().then(|| pose_at(&self.machine, &self.inner.position, self.inner.tool_length))
    }

    /// The tip as the slides have it, whichever way the table is turned.
    #[doc(hidden)]
    pub fn tip_on_slides(&self) -> Option<Vec3> {
        let kinematics = &self.machine.kinematics;
        Some(kinematics.on_slides(
            &self.pose()?.tip,
            kinematics.angles(&self.inner.position),
            self.tool_length(),
        ))
    }

    /// The spindle's nose as the slides have it, which is what G53 places.
    #[doc(hidden)]
    pub fn nose(&self) -> Option<Vec3> {
        let nose = self.pose()?.raised(self.tool_length()).tip;
        Some(
            self.machine.kinematics.chain().map_or(nose, |_| Vec3::from_row_slice(&self.inner.position[..3])),
        )
    }

    /// Whether a turned table makes X (0), Y or Z of the work point another way than that slide.
    #[doc(hidden)]
    pub fn is_turned(&self, axis: usize) -> bool {
        let kinematics = &self.machine.kinematics;
        kinematics.turns(axis, kinematics.angles(&self.inner.position))
    }

    /// Whether nothing more will happen until someone asks.
    #[doc(hidden)]
    pub fn needs_operator(&self) -> bool {
        match self.state() {
            State::Off | State::Idle | State::Faulted => !self.has_job(),
            State::Held | State::Jogging => self.is_at_rest(),
            State::Waiting => matches!(self.wait(), Some(Wait::ToolChange(_) | Wait::ProgramStop)),
            State::Homing | State::Running | State::Returning | State::Stopping => false,
        }
    }
}

fn values(signals: &[Analogue], values: [f64; MOST_ANALOGUE]) -> Vec<(&str, f64)> {
    signals.iter().map(|signal| signal.name.as_str()).zip(values).collect()
}

fn levels(names: &[String], bits: u64) -> Vec<(&str, bool)> {
    names.iter().zip(0..u64::BITS).map(|(name, bit)| (name.as_str(), bits >> bit & 1 == 1)).collect()
}

impl fmt::Debug for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(formatter)
    }
}

impl Display for State {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, formatter)
    }
}

impl Display for Wait {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ToolChange(0) => write!(formatter, "take the tool out, then resume"),
            Self::ToolChange(tool) => write!(formatter, "load tool {tool}, then resume"),
            Self::ProgramStop => write!(formatter, "the program has stopped; resume to go on"),
            Self::SpindleSpeed => write!(formatter, "the spindle is changing speed"),
            Self::Changer => write!(formatter, "the tool changer is at work"),
            Self::Input(name) => write!(formatter, "the job waits for input {name}"),
        }
    }
}

/// Says why a motion by hand was cut short, and what to do.
pub fn explain(obstacle: Obstacle) -> &'static str {
    match obstacle {
        Obstacle::Probe => {
            "the probe has touched something, which ended the motion; jog it clear, back the way it came"
        }
        Obstacle::EndOfTravel => "the motion reached the end of the travel; move the other way",
        Obstacle::Lease => "the jog ended early, because its client was held up for 200 ms; jog again",
        Obstacle::WheelLead => {
            "the axis went only part of the way, since the handwheel may lead it by only 0.1 s at full speed; turn fewer counts at a time, or use `step`"
        }
    }
}
