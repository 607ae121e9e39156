//! A test bench: real drives for some joints, and the simulator for the others.

use dmac_config::Machine;
use dmac_drivers::{Drives, HealthReports, Inputs, MAX_MOTORS, Outputs};
use dmac_realtime::Metronome;
use dmac_sim::SimulatedDrives;

/// Real and simulated drives as one. All that is not a motor's own, such as the E-stop, probe and spindle, is real.
pub(crate) struct Mixed {
    real: Box<dyn Drives>,
    simulated: SimulatedDrives,
    is_simulated: [bool; MAX_MOTORS],
    /// The simulated motors' counts when the real probe touched.
    probe_counts: Option<[i64; MAX_MOTORS]>,
}

impl Mixed {
    pub(crate) fn new(machine: &Machine, real: Box<dyn Drives>, simulated: SimulatedDrives) -> Self {
        let is_simulated = std::array::from_fn(|motor| {
            machine.motors().nth(motor).is_some_and(|joint| !machine.drives.is_real(joint))
        });
        Self { real, simulated, is_simulated, probe_counts: None }
    }
}

impl Drives for Mixed {
    fn wait(&mut self, metronome: &mut Metronome) -> bool {
        self.real.wait(metronome)
    }

    fn read(&mut self) -> Inputs {
        let (mut inputs, simulated) = (self.real.read(), self.simulated.read());
        inputs.estop |= simulated.estop;
        let now = simulated.drives.map(|drive| drive.counts);
        self.probe_counts = inputs.probe_counts.map(|_| self.probe_counts.unwrap_or(now));
        for motor in (0..MAX_MOTORS).filter(|&motor| self.is_simulated[motor]) {
            inputs.drives[motor] = simulated.drives[motor];
            if let (Some(latched), Some(ours)) = (&mut inputs.probe_counts, self.probe_counts) {
                latched[motor] = ours[motor];
            }
        }
        inputs
    }

    fn write(&mut self, outputs: &Outputs) {
        self.real.write(outputs);
        self.simulated.write(outputs);
    }

    fn recovery_seconds(&self) -> f64 {
        self.real.recovery_seconds()
    }

    fn take_health_reports(&mut self) -> Option<HealthReports> {
        self.real.take_health_reports()
    }
}
