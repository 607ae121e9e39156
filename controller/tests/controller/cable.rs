//! Simulated drives behind a link that can lose cycles or break, as real ones are.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};

use dmac_drivers::{DriveCommand, Drives, Inputs, LinkFault, Outputs};
use dmac_sim::SimulatedDrives;

#[derive(Default)]
pub(crate) struct Cable {
    /// So many of the next cycles go missing, both ways.
    pub(crate) cycles_to_lose: AtomicU32,
    pub(crate) broken: AtomicBool,
    /// The first drive has lost its count while the cable was out.
    pub(crate) forgot: AtomicBool,
    pub(crate) acknowledged: AtomicBool,
}

pub(crate) struct CabledDrives {
    drives: SimulatedDrives,
    cable: Arc<Cable>,
    recovery_seconds: f64,
    inputs: Inputs,
    /// The last two that the drives acted on, the newest first.
    outputs: [Outputs; 2],
}

impl CabledDrives {
    pub(crate) fn new(drives: SimulatedDrives, cable: &Arc<Cable>, recovery_seconds: f64) -> Self {
        let (inputs, outputs) = Default::default();
        Self { drives, cable: cable.clone(), recovery_seconds, inputs, outputs }
    }
}

impl Drives for CabledDrives {
    fn read(&mut self) -> Inputs {
        let (fresh, broken) = (self.drives.read(), self.cable.broken.load(SeqCst));
        if broken
            || self.cable.cycles_to_lose.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_ok()
        {
            self.inputs =
                Inputs { stale: true, link_fault: broken.then_some(LinkFault::Late), ..self.inputs };
        } else {
            self.inputs = fresh;
        }
        self.inputs.drives[0].encoder_lost |= self.cable.forgot.swap(false, SeqCst);
        self.inputs
    }

    fn write(&mut self, outputs: &Outputs) {
        self.cable.acknowledged.store(outputs.acknowledge, SeqCst);
        let mut arrived = if self.inputs.stale { self.outputs[0] } else { *outputs };
        for (command, before) in arrived.drives.iter_mut().zip(self.outputs[1].drives) {
            match (command, before) {
                (command, _) if self.inputs.link_fault.is_some() => *command = DriveCommand::QuickStop,
                (DriveCommand::Position { counts, .. }, DriveCommand::Position { counts: before, .. })
                    if self.inputs.stale =>
                {
                    *counts += *counts - before;
                }
                _ => {}
            }
        }
        self.drives.write(&arrived);
        self.outputs = [arrived, self.outputs[0]];
    }

    fn recovery_seconds(&self) -> f64 {
        self.recovery_seconds
    }
}
