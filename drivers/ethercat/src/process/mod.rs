//! From the process data of the whole bus to [`Inputs`], and from [`Outputs`] back. It needs no network.

#[cfg(test)]
mod tests;

use dmac_config::{Bus, Machine, Startup};
use dmac_drivers::{DriveCommand, Inputs, MAX_MOTORS, Outputs};

use crate::cia402::{Axis, Spindle};
use crate::failure::Failure;
use crate::image::Layout;
use crate::wiring::Harness;

/// A touch that the terminal has seen for so long and the drives have not latched is taken as sampled.
const LATCH_PATIENCE_SECONDS: f64 = 0.01;

/// What start-up has found out about a device.
#[derive(Clone, Debug, Default)]
pub(crate) struct Findings {
    /// The rated torque of each axis's motor, in N m.
    pub(crate) rated_torques: Vec<Option<f64>>,
    /// Values for mapped objects that we do not drive.
    pub(crate) standing: Vec<Startup>,
}

pub(crate) struct Process {
    pub(crate) axes: Vec<Axis>,
    pub(crate) inputs: Inputs,
    /// The error code that was fetched for each motor whose drive does not map it.
    pub(crate) fetched_codes: [u16; MAX_MOTORS],
    spindle: Option<Spindle>,
    harness: Harness,
    image: Vec<u8>,
    probe_armed: bool,
    /// The counts at the first touch on the terminal, and for how many cycles they have waited for the drives'.
    sampled: Option<([i64; MAX_MOTORS], u32)>,
    latch_patience: u32,
}

impl Process {
    pub(crate) fn new(machine: &Machine, bus: &Bus) -> Result<Self, Failure> {
        let layout = Layout(bus);
        let patience = (LATCH_PATIENCE_SECONDS / machine.cycle_seconds()).max(3.0) as u32;
        Ok(Self {
            axes: bus
                .drives()
                .map(|(at, drive)| Axis::new(machine, layout, at, drive))
                .collect::<Result<_, _>>()?,
            inputs: Inputs::default(),
            fetched_codes: [0; MAX_MOTORS],
            spindle: Spindle::new(machine, layout),
            harness: Harness::new(machine, layout),
            image: vec![0; layout.total()[1]],
            probe_armed: false,
            sampled: None,
            latch_patience: if bus.wiring.drives_latch_probe { patience } else { 0 },
        })
    }

    /// Starts afresh after every start-up, with what that found for each device.
    pub(crate) fn restart(&mut self, bus: &Bus, findings: &[Findings]) {
        for (device, found) in findings.iter().enumerate() {
            for Startup { object, value } in &found.standing {
                Layout(bus)
                    .output(device, object.index, object.sub)
                    .inspect(|at| at.set(&mut self.image, *value));
            }
        }
        for axis in &mut self.axes {
            let share = bus.devices[axis.device].profile.units.torque_step;
            axis.restart(
                findings[axis.device].rated_torques[usize::from(axis.number)].map(|rated| rated * share),
            );
        }
        self.spindle.iter_mut().for_each(Spindle::restart);
        self.harness.restart();
    }

    pub(crate) fn is_off(&self) -> bool {
        self.axes.iter().all(Axis::is_off) && self.spindle.iter().all(Spindle::has_stopped)
    }

    pub(crate) fn read(&mut self, image: &[u8]) {
        let before = self.inputs.drives.map(|drive| drive.counts);
        self.read_drives(|_| Some(image));
        self.harness.read(image, &mut self.inputs);
        self.spindle.iter_mut().for_each(|spindle| spindle.read(image, &mut self.inputs));
        self.catch_probe(before);
    }

    /// Reads only the drives, and only those for whose place there is an image.
    pub(crate) fn read_drives<'a>(&mut self, image_of: impl Fn(usize) -> Option<&'a [u8]>) {
        for axis in &mut self.axes {
            if let (Some(image), Some(feedback)) =
                (image_of(axis.device), self.inputs.drives.get_mut(axis.motor))
            {
                axis.read(image, self.fetched_codes.get(axis.motor).copied().unwrap_or(0), feedback);
            }
        }
    }

    fn catch_probe(&mut self, before: [i64; MAX_MOTORS]) {
        if !self.probe_armed {
            (self.inputs.probe_counts, self.sampled) = (None, None);
            return;
        }
        if self.inputs.probe_touching && self.sampled.is_none() {
            // The touch came at some time since the last reading.
            let mut counts = before;
            counts.iter_mut().zip(&self.inputs.drives).for_each(|(at, now)| *at = at.midpoint(now.counts));
            self.sampled = Some((counts, 0));
        }
        let mut latched = Some([0; MAX_MOTORS]).filter(|_| self.latch_patience > 0 && !self.axes.is_empty());
        for axis in &self.axes {
            match (latched.as_mut().and_then(|all| all.get_mut(axis.motor)), axis.probe_counts()) {
                (Some(place), Some(counts)) => *place = counts,
                _ => latched = None,
            }
        }
        let overdue = self.sampled.as_mut().and_then(|(counts, waited)| {
            *waited = waited.saturating_add(1);
            (*waited > self.latch_patience).then_some(*counts)
        });
        self.inputs.probe_counts = self.inputs.probe_counts.or(latched).or(overdue);
    }

    /// Encodes `outputs`, and gives the output image.
    pub(crate) fn write(&mut self, outputs: &Outputs) -> &[u8] {
        self.probe_armed = outputs.auxiliaries.arm_probe;
        self.axes.iter_mut().for_each(|axis| axis.write(outputs, &mut self.image));
        self.spindle.iter_mut().for_each(|spindle| spindle.write(outputs, &mut self.image));
        self.harness.write(outputs, &mut self.image);
        &self.image
    }

    /// Gives the output image of a quick stop with all else off, after which no drive comes on unasked.
    pub(crate) fn write_stop(&mut self) -> &[u8] {
        self.write(&Outputs { drives: [DriveCommand::QuickStop; MAX_MOTORS], ..Outputs::default() });
        self.axes.iter_mut().for_each(Axis::bar);
        &self.image
    }
}
