//! The EtherCAT back end. `docs/machine/ethercat.md` describes it.
//!
//! A thread of its own sets the bus up, through ethercrab. The servo thread only exchanges two ready-made frames.

mod cia402;
mod cycle;
mod device;
mod drives;
mod esc;
mod failure;
mod image;
mod keeper;
mod monitor;
mod port;
mod process;
mod scan;
mod service;
mod shared;
mod startup;
mod wiring;

use dmac_config::{Bus, Machine, Profile};
use dmac_drivers::{Drives, device_label};
pub use scan::{Sighting, exchange, scan};

/// Takes the machine's bus to OP, with every drive and output off. An error gives its cause and remedy.
pub fn open(machine: &Machine) -> Result<Box<dyn Drives>, String> {
    let bus = machine.drives.bus().ok_or("this machine has no EtherCAT bus; describe one under [drives]")?;
    let bus = with_every_profile(bus.clone())?;
    let names: Vec<&str> = bus.devices.iter().map(|device| &*device.name).collect();
    let drives = keeper::start(machine, &bus).map_err(|failure| failure.describe(&bus.interface, &names))?;
    Ok(Box::new(drives))
}

/// Has the terminals without a profile describe themselves. One that is missing is left for the start-up to name.
fn with_every_profile(mut bus: Bus) -> Result<Bus, String> {
    let blank: Vec<usize> =
        (0..bus.devices.len()).filter(|&place| bus.devices[place].profile.is_blank()).collect();
    if blank.is_empty() {
        return Ok(bus);
    }
    let known: Vec<Profile> = bus.devices.iter().map(|device| device.profile.clone()).collect();
    let described = scan::visit(&bus.interface, &known, |devices| {
        let present = blank.iter().filter(|_| devices.len() == known.len());
        present
            .map(|&place| devices[place].fits(&known[place]).and_then(|()| scan::describe(&devices[place])))
            .collect::<Result<Vec<_>, _>>()
    })?;
    for (place, profile) in blank.into_iter().zip(described) {
        let label = device_label(place, Some(&bus.devices[place].name));
        if profile.is_drive() {
            return Err(format!(
                "{label} is a drive; give it a `profile` and its `joint`, or check the order of the cables"
            ));
        }
        bus.adopt(place, profile).map_err(|predicate| format!("{label} {predicate}"))?;
    }
    Ok(bus)
}
