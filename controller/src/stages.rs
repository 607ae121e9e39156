use dmac_config::Machine;
use dmac_drivers::Drives;
use dmac_protocol::{Inbox, Lifeline, OrderPort, State, Status};
use dmac_servo::{ControlLaw, PidLaw};

use crate::cycle::Cycle;
use crate::intake::Intake;
use crate::link::{Startup, link};
use crate::supervisor::Supervisor;

/// What clients see for the moment before the stages exist.
pub(crate) fn first_status() -> Status {
    Status { state: State::Off, at_rest: true, ..Status::default() }
}

/// What a controller moves the machine with.
pub struct Hardware {
    pub drives: Box<dyn Drives>,
    pub law: Box<dyn ControlLaw>,
}

impl Hardware {
    /// Puts the drives under the built-in control law.
    pub fn new(machine: &Machine, drives: Box<dyn Drives>) -> Self {
        Self { drives, law: Box::new(PidLaw::new(machine)) }
    }
}

pub(crate) struct Stages {
    pub(crate) intake: Intake,
    pub(crate) supervisor: Supervisor,
    pub(crate) cycle: Cycle,
}

impl Stages {
    pub(crate) fn new(
        machine: &Machine,
        startup: &Startup,
        mut hardware: Hardware,
        (inbox, port, lifeline): (Inbox, OrderPort, Lifeline),
    ) -> Self {
        let (planner, follower) = dmac_planner::start(machine, &machine.home(), startup.tool_length);
        let (intake, supply) = Intake::new(machine, inbox);
        let (supervisor_end, servo_end) = link();
        let health = hardware.drives.take_health_reports();
        let cycle = Cycle::new(machine, startup, hardware, follower, servo_end, lifeline);
        Self {
            intake,
            supervisor: Supervisor::new(machine, planner, supply, supervisor_end, port, health),
            cycle,
        }
    }
}
