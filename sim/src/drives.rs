use std::sync::Arc;

use dmac_config::Machine;
use dmac_drivers::{Drives, Inputs, Outputs};
use dmac_kinematics::Joints;

use crate::axis::Axis;
use crate::firmware::Firmware;
use crate::{Panel, Physics};

/// A whole machine behind the drive interface. Its drives start disabled.
#[derive(Debug)]
pub struct SimulatedDrives {
    physics: Physics,
    firmware: Vec<Firmware>,
    cycle_seconds: f64,
    /// The outputs that were written in the last cycle, and are acted on in this one.
    on_the_bus: Outputs,
}

impl SimulatedDrives {
    /// Makes a warm machine: the joints stand at `home`, and their encoders say so.
    pub fn new(machine: &Machine) -> Self {
        Self::starting(machine, false)
    }

    /// Makes a machine as after a power cut: the joints stand elsewhere, and only absolute encoders know it.
    pub fn cold(machine: &Machine) -> Self {
        Self::starting(machine, true)
    }

    pub fn panel(&self) -> Arc<Panel> {
        self.physics.panel()
    }

    fn starting(machine: &Machine, cold: bool) -> Self {
        let cycle_seconds = machine.cycle_seconds();
        let firmware = |(motor, joint)| Firmware::new(motor, &machine.joints[joint], cycle_seconds);
        Self {
            physics: Physics::new(machine, cold),
            firmware: machine.motors().enumerate().map(firmware).collect(),
            cycle_seconds,
            on_the_bus: Outputs::default(),
        }
    }
}

impl Drives for SimulatedDrives {
    fn read(&mut self) -> Inputs {
        let mut inputs = Inputs::default();
        self.physics.read_into(&mut inputs);
        for (motor, (firmware, feedback)) in self.firmware.iter().zip(&mut inputs.drives).enumerate() {
            firmware.report(feedback);
            if let Some(counts) = &mut inputs.probe_counts {
                counts[motor] = firmware.count(counts[motor]);
            }
        }
        inputs
    }

    fn true_joints(&self) -> Option<Joints> {
        Some(self.physics.true_joints())
    }

    fn write(&mut self, outputs: &Outputs) {
        let (firmware, arrived) = (&mut self.firmware, &self.on_the_bus);
        let move_axis =
            |motor: usize, axis: &mut Axis, troubles| firmware[motor].cycle(axis, arrived, troubles);
        self.physics.advance_with(move_axis, &arrived.auxiliaries, &outputs.auxiliaries, self.cycle_seconds);
        self.on_the_bus = *outputs;
    }
}
