//! The EtherCAT back end. `docs/machine/ethercat.md` describes it.
//!
//! ethercrab sets the bus up, on a thread of its own. The servo thread only exchanges two ready-made frames.

mod cia402;
mod cycle;
mod drives;
mod esc;
mod failure;
mod image;
mod keeper;
mod port;
mod process;
mod scan;
mod service;
mod shared;
mod startup;
mod wiring;

use dmac_config::Machine;
use dmac_drivers::Drives;
pub use scan::{Sighting, scan};

/// Takes the machine's bus to OP, with every drive and output off. An error gives its cause and remedy.
pub fn open(machine: &Machine) -> Result<Box<dyn Drives>, String> {
    let bus = machine.drives.bus().ok_or("this machine has no EtherCAT bus; describe one under [drives]")?;
    let names: Vec<&str> = bus.devices.iter().map(|device| &*device.name).collect();
    let drives = keeper::start(machine, bus).map_err(|failure| failure.describe(&bus.interface, &names))?;
    Ok(Box::new(drives))
}
