//! The watchdog that switches a device's outputs off when our frames end.

use dmac_config::{Bus, Machine};

use crate::esc;
use crate::failure::Failure;
use crate::service::Service;

/// The divider for ticks of 100 µs. This and the ticks below are what a device has after power-on.
const DIVIDER: u16 = 2498;
const TICKS_AT_POWER_ON: u16 = 1000;

/// The ticks that mark a device as due to be switched off and on. Only that takes the mark away.
pub(crate) const POWER_CYCLE_DUE: u16 = 999;

/// The watchdog time of an output that holds a brake open: until the bus counts as lost, whatever `watchdog_ms` is.
pub(crate) fn brake_seconds(machine: &Machine) -> f64 {
    f64::from(machine.drives.max_missed_cycles + 2) * machine.cycle_seconds()
}

/// Gives a device's watchdog ticks. They are never those of power-on, so finding them again proves the power stayed on.
pub(super) fn ticks(machine: &Machine, bus: &Bus, device: u8) -> u16 {
    let mut brakes = bus.drives().filter_map(|(_, drive)| drive.release_brake);
    let opens_brake = brakes.any(|wire| wire.device == usize::from(device));
    let seconds = if opens_brake { brake_seconds(machine) } else { machine.drives.watchdog_seconds };
    let ticks = (seconds * 1e4).round().max(1.0) as u16;
    if [POWER_CYCLE_DUE, TICKS_AT_POWER_ON].contains(&ticks) { TICKS_AT_POWER_ON + 1 } else { ticks }
}

pub(super) fn is_set(service: &Service, device: u8, ticks: u16) -> Result<bool, Failure> {
    let divider: u16 = service.read(device, esc::WATCHDOG_DIVIDER)?;
    Ok((divider, service.read(device, esc::WATCHDOG_TIME)?) == (DIVIDER, ticks))
}

pub(crate) fn set(service: &Service, device: u8, ticks: u16) -> Result<(), Failure> {
    service.write(device, esc::WATCHDOG_DIVIDER, DIVIDER)?;
    service.write(device, esc::WATCHDOG_TIME, ticks)?;
    if is_set(service, device, ticks)? {
        return Ok(());
    }
    let predicate = "does not take a watchdog time, so it would not stop without us; use another device";
    Err(Failure::unfit(device, predicate.into()))
}
