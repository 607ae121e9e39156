//! Moving the machine by hand.

use dmac_config::{LengthUnit, Machine};
use dmac_protocol::{JogAxis, Order, Remote, Urgent};

use super::{Client, find_joint};
use crate::{Error, State, Task};

/// What to move by hand.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axis {
    /// The tip along the workpiece's X, with the tool axis kept.
    X,
    /// The tip along the workpiece's Y, with the tool axis kept.
    Y,
    /// The tip along the workpiece's Z, with the tool axis kept.
    Z,
    /// The tip along the tool, positive towards the spindle.
    Tool,
    /// The joint of this name alone.
    Joint(String),
}

impl Axis {
    #[doc(hidden)]
    pub fn named(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "x" => Self::X,
            "y" => Self::Y,
            "z" => Self::Z,
            "tool" => Self::Tool,
            _ => Self::Joint(name.into()),
        }
    }

    /// Gives the unit in which an operator moves it. A rotary joint has none.
    #[doc(hidden)]
    pub fn unit_on(&self, machine: &Machine) -> Result<Option<LengthUnit>, Error> {
        Ok(match self {
            Self::Joint(name) => machine.unit_of(super::find_joint(machine, name)?.into()),
            _ => Some(machine.units),
        })
    }
}

/// A continuous jog. It brakes 200 ms after the last [`keep_going`](Self::keep_going), or when this is dropped.
#[must_use = "the jog ends when this is dropped"]
pub struct Jog {
    remote: Remote,
}

impl Jog {
    /// Renews the jog. Call it every 50 ms or so, while the operator asks. It cannot restart a jog that has ended.
    pub fn keep_going(&self) {
        self.remote.renew_jog();
    }
}

impl Drop for Jog {
    fn drop(&mut self) {
        _ = self.remote.order(Urgent::EndJog);
    }
}

impl std::fmt::Debug for Jog {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Jog").finish_non_exhaustive()
    }
}

impl Client {
    /// Homes every joint, in the machine file's homing order. If that names a `homed` macro, this waits for both.
    pub fn home(&self) -> Result<(), Error> {
        self.home_with(None)
    }

    /// Homes one joint. If that leaves all homed, a `homed` macro is run and waited for.
    pub fn home_joint(&self, name: &str) -> Result<(), Error> {
        self.home_with(Some(name))
    }

    fn home_with(&self, joint: Option<&str>) -> Result<(), Error> {
        let halts = self.begin_homing(joint)?;
        match self.macro_after_homing(halts)? {
            Some(task) => self.start(&task)?.wait().map(drop),
            None => Ok(()),
        }
    }

    /// Starts to home, and gives the count of halts before that.
    #[doc(hidden)]
    pub fn begin_homing(&self, joint: Option<&str>) -> Result<u64, Error> {
        let (joint, halts) =
            (joint.map(|name| find_joint(&self.machine, name)).transpose()?, self.remote.halts());
        self.operate(Order::Home { joint }).map(|()| halts)
    }

    /// Waits for homing to end if a macro is to follow it, and gives that unless homing has fallen short.
    #[doc(hidden)]
    pub fn macro_after_homing(&self, halts: u64) -> Result<Option<Task>, Error> {
        if self.machine.macros.homed.is_none() {
            return Ok(None);
        }
        let status = self.wait_for_rest()?;
        Ok((status.is_homed() && status.state() == State::Idle && halts == self.remote.halts())
            .then(Task::after_homing))
    }

    /// Moves by a signed distance. A step that would leave the travel is refused.
    pub fn step(&self, axis: &Axis, distance: f64, per_minute: f64) -> Result<(), Error> {
        self.operate(Order::Step { axis: self.jog_axis(axis)?, distance, per_minute })
    }

    /// Starts to move at a signed speed, up to the end of the travel at most.
    pub fn jog(&self, axis: &Axis, per_minute: f64) -> Result<Jog, Error> {
        self.operate(Order::Jog { axis: self.jog_axis(axis)?, per_minute })?;
        Ok(Jog { remote: self.remote.clone() })
    }

    /// Takes every joint to its `home`, the tool's way out first. The rapid override applies.
    pub fn go_to_reference(&self) -> Result<(), Error> {
        self.operate(Order::GoToReference)
    }

    /// Lets the handwheel move `axis`, until it is released or the machine is held or stopped.
    pub fn engage_handwheel(&self, axis: &Axis, per_count: f64) -> Result<(), Error> {
        self.operate(Order::Handwheel { axis: Some(self.jog_axis(axis)?), per_count })
    }

    /// Takes the handwheel's axis away.
    pub fn release_handwheel(&self) -> Result<(), Error> {
        self.operate(Order::Handwheel { axis: None, per_count: 0.0 })
    }

    /// Passes on counts from a handwheel that is wired to this client. Those that would put it more than 0.1 s
    /// at full speed ahead of its axis are dropped.
    pub fn turn_handwheel(&self, counts: i32) -> Result<(), Error> {
        self.operate(Order::Turn { counts })
    }

    fn jog_axis(&self, axis: &Axis) -> Result<JogAxis, Error> {
        // Where X, Y and Z are joints, moving them as joints also works unhomed and off a limit switch.
        let along =
            if self.machine.kinematics.joints_are_xyz() { JogAxis::Joint } else { JogAxis::Workpiece };
        Ok(match axis {
            Axis::X => along(0),
            Axis::Y => along(1),
            Axis::Z => along(2),
            Axis::Tool => JogAxis::Tool,
            Axis::Joint(name) => JogAxis::Joint(find_joint(&self.machine, name)?),
        })
    }
}
