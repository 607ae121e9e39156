//! From whatever state the bus is in to OP, with every output off. A recovery is the same again.

mod clocks;
mod gearing;
mod mapping;
mod settings;
pub(crate) mod watchdog;

use std::thread;
use std::time::{Duration, Instant};

use dmac_config::{Bus, Identity, Machine, Object, Profile};
use dmac_drivers::{BusFault, LinkFault};
use dmac_realtime::now_ns;
use ethercrab::Command;

use crate::cia402::{mode_number, spindle_mode};
use crate::cycle::{Line, Reference, Session};
use crate::device::{Device, POLL, await_state, roll_call};
use crate::esc;
use crate::failure::Failure;
use crate::image::Layout;
use crate::process::Findings;
use crate::service::Service;

const MODE_PATIENCE: Duration = Duration::from_secs(2);
/// Drives want to have seen frames and SYNC0 in step before they go to OP.
const SETTLING_NS: u64 = 100_000_000;

/// What one start-up leaves for the next.
#[derive(Default)]
pub(crate) struct Memory {
    /// Each device's identity. It is empty until the bus has been in OP.
    identities: Vec<Identity>,
    /// One bit for each device that is not proven to have kept its power since the bus was last in OP.
    maybe_restarted: u32,
    /// We have sent the devices to INIT since the bus was last in OP.
    was_reset: bool,
}

/// Counts the devices before anything is written, so that a wrong bus is left as it is and signs of a restart remain.
pub(crate) fn count(service: &Service, bus: &Bus, memory: &mut Memory) -> Result<(), Failure> {
    let (found, listed) = (service.count_devices()?, bus.devices.len() as u8);
    if found > listed.into() {
        return Err(BusFault::Extra { found }.into());
    } else if found < listed.into() {
        let (device, fault) = (found as u8, BusFault::Unreachable { device: found as u8 });
        let predicate = format!(
            "is missing, since only {found} of {listed} devices answer; check its cable and its power, or \
             compare the machine file with `dmac scan`"
        );
        return Err(Failure::about(device, fault, predicate));
    }
    for device in (0..listed).filter(|_| !memory.identities.is_empty()) {
        let address: u16 = service.read(device, esc::STATION_ADDRESS)?;
        let has_restarted = !memory.was_reset && service.al_status(device)?.state == esc::INIT;
        if address != esc::station(device) && (esc::station(0)..esc::station(listed)).contains(&address) {
            // Like drives without serial numbers differ in nothing else.
            return Err(BusFault::Moved { device }.into());
        } else if address != esc::station(device) || has_restarted {
            memory.maybe_restarted |= 1 << device;
        }
    }
    Ok(())
}

/// Takes the devices that have been [counted](count) to OP.
pub(crate) fn start<'a, 's>(
    service: &'a Service<'s>,
    machine: &Machine,
    bus: &Bus,
    session: &mut Session,
    memory: &mut Memory,
) -> Result<Vec<Device<'a, 's>>, Failure> {
    let period_ns = u64::from(machine.cycle_us) * 1000;
    memory.was_reset = true;
    let devices = wake(service, bus, memory)?;
    let on_sync0: Vec<u8> =
        (0..).zip(&bus.devices).filter(|(_, it)| it.profile.sync0).map(|(at, _)| at).collect();
    if let Some(&device) = on_sync0.iter().find(|&&device| devices[usize::from(device)].clock_bytes.is_none())
    {
        return Err(Failure::unfit(
            device,
            "has no distributed clock; set `sync0 = false` in its profile".into(),
        ));
    }
    let findings = devices
        .iter()
        .map(|device| configure(device, machine, bus, memory))
        .collect::<Result<Vec<_>, _>>()?;
    session.process.restart(bus, &findings);
    session.maybe_restarted |= std::mem::take(&mut memory.maybe_restarted);
    for axis in session.process.axes.iter_mut().filter(|axis| session.maybe_restarted >> axis.device & 1 != 0)
    {
        axis.forget_position();
    }

    let mut clocks =
        devices.iter().filter_map(|it| Some(Reference { device: it.place, bytes: it.clock_bytes? }));
    let reference = clocks.next().filter(|_| !on_sync0.is_empty());
    // Closing a packet socket takes long, so the line is exchanged before the clocks begin to part.
    session.line = Line::open(bus, period_ns, reference)?;
    let mut first_pulse_ns = now_ns();
    if let Some(reference) = reference {
        let clock = clocks::align(service, reference, &on_sync0, period_ns)?;
        session.line.set_clock(clock);
        first_pulse_ns = clocks::start_sync0(service, bus, &on_sync0, &clock, period_ns)?;
    }
    while_cycling(session, || {
        thread::sleep(Duration::from_nanos(first_pulse_ns.saturating_sub(now_ns())));
        change_state(service, bus, esc::SAFE_OP)?;
        thread::sleep(Duration::from_nanos(SETTLING_NS.max(20 * period_ns)));
        change_state(service, bus, esc::OP)?;
        for (device, described) in devices.iter().zip(&bus.devices) {
            let mode = described.spindle.as_ref().map_or(mode_number(machine.drives.mode), spindle_mode);
            described.axes().try_for_each(|axis| confirm_mode(device, axis, mode))?;
        }
        Ok(())
    })?;
    session.try_out().map_err(|cause| match cause {
        LinkFault::EtherCat(fault) => fault,
        _ => BusFault::OutOfStep,
    })?;
    *memory =
        Memory { identities: devices.iter().map(|device| device.identity).collect(), ..Memory::default() };
    Ok(devices)
}

/// Takes the devices to PRE-OP. None leaves INIT unless all are the right ones.
fn wake<'a, 's>(
    service: &'a Service<'s>,
    bus: &Bus,
    memory: &Memory,
) -> Result<Vec<Device<'a, 's>>, Failure> {
    let mut devices = roll_call::call(service)?;
    if devices.len() > bus.devices.len() {
        return Err(BusFault::Extra { found: devices.len() as u16 }.into());
    } else if devices.len() < bus.devices.len() {
        return Err(BusFault::Unreachable { device: devices.len() as u8 }.into());
    }
    for (place, device) in devices.iter().enumerate() {
        let earlier = memory.identities.get(place);
        earlier
            .map_or_else(|| device.fits(&bus.devices[place].profile), |&earlier| device.expect(earlier))?;
    }
    for (device, described) in devices.iter_mut().zip(&bus.devices) {
        device.wake(&described.profile.sync_managers)?;
    }
    await_state(service, devices.len(), esc::PRE_OP)?;
    Ok(devices)
}

fn configure(
    device: &Device,
    machine: &Machine,
    bus: &Bus,
    memory: &mut Memory,
) -> Result<Findings, Failure> {
    let (service, place, described) = (device.service, device.place, &bus.devices[usize::from(device.place)]);
    let profile = &*mapping::with_sync_managers(device, &described.profile)?;
    if profile.is_drive() && profile.identity.product.is_none() && !device.is_cia402()? {
        return Err(device.wrong(&format!(
            "{} is no CiA 402 drive by its object 0x1000; check the order of the cables, or state its `vendor` and `product`",
            device.name
        )));
    }
    let has_hazards =
        |known: &Profile| !(known.needs_power_cycle.is_empty() && known.encoder_errors.is_empty());
    let is_named = profile.identity.vendor.and(profile.identity.product).is_some();
    if let Some(known) =
        Profile::built_in_for(device.identity).filter(|known| !is_named && has_hazards(known))
    {
        let predicate = format!(
            "has quirks that profile {} does not know; give it `profile = {:?}`, or state its `vendor` and `product`",
            profile.name, known.name
        );
        return Err(Failure::unfit(place, predicate));
    }
    let ticks = watchdog::ticks(machine, bus, place);
    // It has its address by now, so a restart after this look fails all that follows.
    if !memory.identities.is_empty() && !watchdog::is_set(service, place, ticks)? {
        memory.maybe_restarted |= 1 << place;
    }
    mapping::check(device, profile)?;
    device.write_pdos(profile)?;
    let findings = settings::write(device, machine, described)?;
    device.check_pdos(profile)?;
    if !profile.outputs.is_empty() {
        watchdog::set(service, place, ticks)?;
    }
    mapping::map(device, profile, Layout(bus).addresses(place.into()))?;
    device.eeprom().hand_over()?;
    Ok(findings)
}

/// Does `work` on another thread while the bus cycles: devices change state only while frames come in every cycle.
fn while_cycling(
    session: &mut Session,
    work: impl FnOnce() -> Result<(), Failure> + Send,
) -> Result<(), Failure> {
    thread::scope(|scope| {
        let failed =
            || Failure::told(BusFault::Silent, "a thread for the start-up failed; free some memory".into());
        let worker = thread::Builder::new().spawn_scoped(scope, work).map_err(|_| failed())?;
        while !worker.is_finished() {
            session.idle();
        }
        worker.join().unwrap_or_else(|_| Err(failed()))
    })
}

fn change_state(service: &Service, bus: &Bus, state: u8) -> Result<(), Failure> {
    (0..bus.devices.len() as u8)
        .try_for_each(|device| service.write(device, esc::AL_CONTROL, u16::from(state)))?;
    await_state(service, bus.devices.len(), state)
}

/// Waits for the drive to show its mode. Some take it up only in OP, and a faulted one need not at all.
fn confirm_mode(drive: &Device, axis: u8, mode: u8) -> Result<(), Failure> {
    const FAULT: u32 = 0x08;
    let (wanted, deadline) = (u32::from(mode), Instant::now() + MODE_PATIENCE);
    let read = |word| drive.read(Object::from_word(word).of_axis(axis));
    loop {
        let found = read(0x6061_0008)?;
        if found == wanted || read(0x6041_0010)? & FAULT != 0 && read(0x6060_0008)? == wanted {
            return Ok(());
        } else if Instant::now() > deadline {
            let predicate = format!(
                "stays in mode {} when told mode {wanted} (objects 0x6061 and 0x6060); choose a `mode` that it has",
                found as i8
            );
            return Err(Failure::unfit(drive.place, predicate));
        }
        thread::sleep(POLL);
    }
}

/// Sends every device to INIT, which switches its outputs off, and ends SYNC0.
pub(crate) fn shut_down(service: Service) {
    let service = service.uncancelled();
    if service.run(Command::bwr(esc::AL_CONTROL).send(&service.main, u16::from(esc::INIT))).is_ok() {
        // A drive that loses SYNC0 before it has left OP raises an alarm.
        let deadline = Instant::now() + MODE_PATIENCE / 4;
        let states = || service.run(Command::brd(esc::AL_STATUS).ignore_wkc().receive::<u8>(&service.main));
        while states().is_ok_and(|any| any & 0x0F != esc::INIT) && Instant::now() < deadline {
            thread::sleep(POLL);
        }
        _ = service.run(Command::bwr(esc::SYNC_ACTIVATION).send(&service.main, 0_u8));
    }
}
