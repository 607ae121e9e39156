use std::sync::Arc;

use dmac_drivers::Drives;
use dmac_sim::{Panel, SimulatedDrives};

use crate::plant::{self, Condition, Plant, Seen};

struct Simulated(Arc<Panel>);

impl Plant for Simulated {
    fn start(mode: &str) -> Option<(Self, String, Box<dyn Drives>)> {
        let text = plant::mill(&format!("type = \"simulated\"\nmode = \"{mode}\""));
        let drives = SimulatedDrives::cold(&plant::machine(&text));
        Some((Self(drives.panel()), text, Box::new(drives)))
    }

    fn set(&self, condition: Condition, holds: bool) {
        plant::set_on(&self.0, condition, holds);
    }

    fn observe(&self) -> Seen {
        plant::seen_on(&self.0)
    }
}

conformance!(Simulated);
