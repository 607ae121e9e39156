//! Opens the back end that a machine file asks for.

mod mixed;

use std::sync::Arc;

use dmac_config::{BackEnd, Machine};
use dmac_drivers::Drives;
use dmac_sim::{Panel, SimulatedDrives};

use self::mixed::Mixed;
use crate::error::Result;
use crate::{Error, ErrorKind};

/// With the panel of whatever is simulated.
type Opened = (Box<dyn Drives>, Option<Arc<Panel>>);

/// Only simulated drives can start other than `cold`.
pub(crate) fn open(machine: &Machine, cold: bool) -> Result<Opened> {
    let simulated = if cold { SimulatedDrives::cold(machine) } else { SimulatedDrives::new(machine) };
    let panel = simulated.panel();
    let real = match machine.drives.back_end {
        BackEnd::EtherCat(_) => dmac_ethercat::open(machine),
        BackEnd::Hal(_) => dmac_hal::open(machine),
        BackEnd::Simulated => return Ok((Box::new(simulated), Some(panel))),
    };
    let real = real.map_err(|message| Error::new(ErrorKind::Faulted, message))?;
    Ok(match machine.drives.simulated_joints[..] {
        [] => (real, None),
        _ => (Box::new(Mixed::new(machine, real, simulated)), Some(panel)),
    })
}
