//! Opens the back end that a machine file asks for.

use std::sync::Arc;

use dmac_config::{BackEnd, Machine};
use dmac_drivers::Drives;
use dmac_sim::{Panel, SimulatedDrives};

use crate::mixed::Mixed;

/// The opened drives, and the panel of whatever is simulated.
type Opened = (Box<dyn Drives>, Option<Arc<Panel>>);

/// Opens the machine's drives. Only simulated ones can start other than `cold`. An error has its cause and remedy.
pub fn open_drives(machine: &Machine, cold: bool) -> Result<Opened, String> {
    let simulated = if cold { SimulatedDrives::cold(machine) } else { SimulatedDrives::new(machine) };
    let panel = simulated.panel();
    let real = match machine.drives.back_end {
        BackEnd::EtherCat(_) => dmac_ethercat::open(machine),
        BackEnd::Hal(_) => dmac_hal::open(machine),
        BackEnd::Simulated => return Ok((Box::new(simulated), Some(panel))),
    }?;
    Ok(match machine.drives.simulated_joints[..] {
        [] => (real, None),
        _ => (Box::new(Mixed::new(machine, real, simulated)), Some(panel)),
    })
}
