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
    let real = match machine.drives.back_end {
        BackEnd::EtherCat(_) => Some(dmac_ethercat::open(machine)?),
        BackEnd::Hal(_) => Some(dmac_hal::open(machine)?),
        BackEnd::Custom => {
            return Err("this machine's drives are \"custom\"; only the program that supplies them can move them, so attach to that".into());
        }
        BackEnd::Simulated => None,
    };
    with_simulated_joints(machine, real, cold)
}

/// Simulates the joints that the `real` drives do not move. Only a real machine works its inverter.
pub fn with_simulated_joints(
    machine: &Machine,
    real: Option<Box<dyn Drives>>,
    cold: bool,
) -> Result<Opened, String> {
    let simulated = if cold { SimulatedDrives::cold(machine) } else { SimulatedDrives::new(machine) };
    let panel = simulated.panel();
    let Some(real) = real else { return Ok((Box::new(simulated), Some(panel))) };
    let real = match &machine.inverter {
        Some(inverter) => dmac_modbus::open(machine, inverter, real)?,
        None => real,
    };
    Ok(match machine.drives.simulated_joints[..] {
        [] => (real, None),
        _ => (Box::new(Mixed::new(machine, real, simulated)), Some(panel)),
    })
}
