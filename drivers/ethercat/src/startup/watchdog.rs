//! The watchdog that switches a device's outputs off when our frames end.

use dmac_config::{Bus, Machine};

use crate::esc;
use crate::failure::Failure;
use crate::service::Service;

/// The divider for ticks of 100 µs. This and the ticks below are what a device has after power-on.
const DIVIDER: u16 = 2498;
const TICKS_AT_POWER_ON: u16 = 1000;

const SYNC_MANAGER_BYTES: u16 = 8;
const MODE_AND_DIRECTION: u8 = 0x0F;
const BUFFERED_OUTPUTS: u8 = 0x04;
const FEEDS_WATCHDOG: u8 = 0x40;

/// The watchdog time of an output that holds a brake open: until the bus counts as lost, whatever `watchdog_ms` is.
pub(crate) fn brake_seconds(machine: &Machine) -> f64 {
    f64::from(machine.drives.max_missed_cycles + 2) * machine.cycle_seconds()
}

/// Gives a device's watchdog ticks. They are never those of power-on, so finding them again proves the power stayed on.
pub(super) fn ticks(machine: &Machine, bus: &Bus, device: u8) -> u16 {
    let mut brakes = bus.devices.iter().filter_map(|device| device.drive.as_ref()?.release_brake);
    let opens_brake = brakes.any(|wire| wire.device == usize::from(device));
    let seconds = if opens_brake { brake_seconds(machine) } else { machine.drives.watchdog_seconds };
    let ticks = (seconds * 1e4).round().max(1.0) as u16;
    ticks + u16::from(ticks == TICKS_AT_POWER_ON)
}

pub(super) fn is_set(service: &Service, device: u8, ticks: u16) -> Result<bool, Failure> {
    let divider: u16 = service.read(device, esc::WATCHDOG_DIVIDER)?;
    Ok((divider, service.read(device, esc::WATCHDOG_TIME)?) == (DIVIDER, ticks))
}

pub(super) fn set(service: &Service, device: u8, ticks: u16) -> Result<(), Failure> {
    service.write(device, esc::WATCHDOG_DIVIDER, DIVIDER)?;
    service.write(device, esc::WATCHDOG_TIME, ticks)?;
    if is_set(service, device, ticks)? {
        return Ok(());
    }
    let predicate = "does not take a watchdog time, so it would not stop without us; use another device";
    Err(Failure::unfit(device, predicate.into()))
}

/// Has the outputs' sync manager feed the watchdog, which some EEPROMs omit. It can be changed only while it is off.
pub(super) fn watch_outputs(service: &Service, device: u8) -> Result<(), Failure> {
    const HOW_MANY: u16 = 0x0005;
    for number in 0..service.read::<u8>(device, HOW_MANY)?.min(16) {
        let register = esc::SYNC_MANAGERS + u16::from(number) * SYNC_MANAGER_BYTES;
        let [_, _, _, _, control, _, active, _]: [u8; 8] = service.read(device, register)?;
        if active & 1 != 0 && control & (MODE_AND_DIRECTION | FEEDS_WATCHDOG) == BUFFERED_OUTPUTS {
            service.write(device, register + 6, 0_u8)?;
            service.write(device, register + 4, control | FEEDS_WATCHDOG)?;
            service.write(device, register + 6, active)?;
        }
    }
    Ok(())
}
