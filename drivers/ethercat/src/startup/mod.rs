//! From whatever state the bus is in to OP, with every output off. A recovery is the same again.

mod clocks;
pub(crate) mod dictionary;
pub(crate) mod pdos;
pub(crate) mod roll_call;
mod settings;
pub(crate) mod watchdog;

use std::thread;
use std::time::{Duration, Instant};

use dictionary::Dictionary;
use dmac_config::{Bus, Identity, MOST_DEVICES, Machine};
use dmac_drivers::{BusFault, LinkFault};
use dmac_realtime::now_ns;
use ethercrab::error::Error;
use ethercrab::subdevice_group::PreOpPdi;
use ethercrab::{Command, DefaultLock, SubDeviceGroup, SubDevicePdi};
use roll_call::Group;

use crate::cia402::mode_number;
use crate::cycle::{Line, Session};
use crate::esc;
use crate::failure::Failure;
use crate::image::Layout;
use crate::process::Findings;
use crate::service::{Service, unanswered};

const MOST_PROCESS_BYTES: usize = 4096;
/// The time that device descriptions usually allow for the way from SAFE-OP to OP.
const STATE_PATIENCE: Duration = Duration::from_secs(10);
const MODE_PATIENCE: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(2);
/// Drives want to have seen frames and SYNC0 in step before they go to OP.
const SETTLING_NS: u64 = 100_000_000;

pub(crate) type Devices = SubDeviceGroup<MOST_DEVICES, MOST_PROCESS_BYTES, DefaultLock, PreOpPdi>;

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

pub(crate) fn start(
    service: &Service,
    machine: &Machine,
    bus: &Bus,
    session: &mut Session,
    memory: &mut Memory,
) -> Result<Devices, Failure> {
    let period_ns = u64::from(machine.cycle_us) * 1000;
    roll_call::count(service, bus, memory)?;
    let mut identities = Vec::new();
    let group = roll_call::call(service, |device, found| {
        let listed =
            bus.devices.get(usize::from(device)).ok_or(BusFault::Extra { found: u16::from(device) + 1 })?;
        identities.push(roll_call::identity(found));
        let earlier = memory.identities.get(usize::from(device));
        roll_call::check_identity(device, earlier.copied().unwrap_or(listed.profile.identity), found)
    })?;
    if identities.len() < bus.devices.len() {
        return Err(BusFault::Unreachable { device: identities.len() as u8 }.into());
    }
    let with_clock: Vec<u8> = (0..)
        .zip(group.iter(&service.main))
        .filter(|(_, it)| it.dc_support().any())
        .map(|(at, _)| at)
        .collect();
    let on_sync0: Vec<u8> =
        (0..).zip(&bus.devices).filter(|(_, it)| it.profile.sync0).map(|(at, _)| at).collect();
    if let Some(&device) = on_sync0.iter().find(|device| !with_clock.contains(device)) {
        return Err(Failure::unfit(
            device,
            "has no distributed clock; set `sync0 = false` in its profile".into(),
        ));
    }

    let findings = configure(service, &group, machine, bus, memory)?;
    let devices = map_process_data(service, group, bus)?;
    session.process.restart(bus, &findings);
    session.maybe_restarted |= std::mem::take(&mut memory.maybe_restarted);
    for axis in session.process.axes.iter_mut().filter(|axis| session.maybe_restarted >> axis.device & 1 != 0)
    {
        axis.forget_position();
    }

    // Closing a packet socket takes long, so the line is exchanged before the clocks begin to part.
    session.line = Line::open(bus, period_ns, with_clock.first().copied())?;
    let mut first_pulse_ns = now_ns();
    if let Some(clock) = clocks::align(service, &with_clock, period_ns)? {
        session.line.set_clock(clock);
        first_pulse_ns = clocks::start_sync0(service, &on_sync0, &clock, period_ns)?;
    }
    while_cycling(session, || {
        thread::sleep(Duration::from_nanos(first_pulse_ns.saturating_sub(now_ns())));
        change_state(service, bus, esc::SAFE_OP)?;
        thread::sleep(Duration::from_nanos(SETTLING_NS.max(20 * period_ns)));
        change_state(service, bus, esc::OP)?;
        let mut drives = (0..).zip(&bus.devices).filter(|(_, device)| device.drive.is_some());
        drives.try_for_each(|(device, _)| confirm_mode(&mailbox(service, &devices, device)?, machine))
    })?;
    session.try_out().map_err(|cause| match cause {
        LinkFault::EtherCat(fault) => fault,
        _ => BusFault::OutOfStep,
    })?;
    *memory = Memory { identities, ..Memory::default() };
    Ok(devices)
}

fn configure(
    service: &Service,
    group: &Group,
    machine: &Machine,
    bus: &Bus,
    memory: &mut Memory,
) -> Result<Vec<Findings>, Failure> {
    let mut findings = Vec::new();
    for (place, device) in (0..).zip(&bus.devices) {
        let (dictionary, profile) = (roll_call::dictionary(service, group, place)?, &device.profile);
        if profile.is_drive && profile.identity.product.is_none() && !dictionary.is_cia402()? {
            let predicate = format!(
                "is the wrong device: {} is no CiA 402 drive by its object 0x1000; check the order of the \
                 cables, or state its `vendor` and `product`",
                dictionary.handle.name()
            );
            return Err(Failure::about(
                place,
                roll_call::wrong(place, dictionary.handle.identity()),
                predicate,
            ));
        }
        let ticks = watchdog::ticks(machine, bus, place);
        // It has its address by now, so a restart after this look fails all that follows.
        if !memory.identities.is_empty() && !watchdog::is_set(service, place, ticks)? {
            memory.maybe_restarted |= 1 << place;
        }
        if !profile.outputs.is_empty() {
            watchdog::set(service, place, ticks)?;
        }
        pdos::write(&dictionary, profile)?;
        findings.push(settings::write(&dictionary, machine, device)?);
        if dictionary.has_coe()? {
            pdos::check(&dictionary, profile)?;
        }
    }
    Ok(findings)
}

/// Sets up the sync managers and FMMUs.
fn map_process_data(service: &Service, group: Group, bus: &Bus) -> Result<Devices, Failure> {
    let devices = service.run(group.into_pre_op_pdi(&service.main)).map_err(|error| match error {
        Error::InvalidState { configured_address, .. } => {
            BusFault::Restarted { device: configured_address.wrapping_sub(esc::station(0)) as u8 }.into()
        }
        _ => Failure::told(
            BusFault::Silent,
            format!("the process data cannot be mapped ({error}); compare the profiles with `dmac scan`"),
        ),
    })?;
    for ((place, device), wanted) in (0..).zip(&bus.devices).zip(Layout(bus).sizes()) {
        let handle = mailbox(service, &devices, place)?.handle;
        let found = [handle.inputs_raw().len(), handle.outputs_raw().len()];
        if found != wanted {
            let predicate = format!(
                "has {} bytes of inputs and {} of outputs, but profile {} has {} and {}; copy its PDOs from \
                 `dmac scan`",
                found[0], found[1], device.profile.name, wanted[0], wanted[1]
            );
            return Err(Failure::unfit(place, predicate));
        } else if wanted[1] > 0 {
            watchdog::watch_outputs(service, place)?;
        }
    }
    Ok(devices)
}

type Mapped<'a, 's> = Dictionary<'a, 's, SubDevicePdi<'a, MOST_PROCESS_BYTES, DefaultLock>>;

fn mailbox<'a, 's>(
    service: &'a Service<'s>,
    devices: &'a Devices,
    device: u8,
) -> Result<Mapped<'a, 's>, Failure> {
    let handle = devices.subdevice(&service.main, device.into()).map_err(unanswered(device))?;
    Ok(Dictionary { service, device, handle })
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
    let mut places = 0..bus.devices.len() as u8;
    places.clone().try_for_each(|device| service.write(device, esc::AL_CONTROL, u16::from(state)))?;
    let deadline = Instant::now() + STATE_PATIENCE;
    places.try_for_each(|device| {
        loop {
            match service.al_status(device)? {
                status if status.is(state) => return Ok(()),
                status if status.state == esc::INIT => return Err(BusFault::Restarted { device }.into()),
                status if status.error || Instant::now() > deadline => {
                    return Err(BusFault::Stuck { device, state, code: status.code }.into());
                }
                _ => thread::sleep(POLL),
            }
        }
    })
}

/// Waits for the drive to show the machine's mode. Some take it up only in OP, and a faulted one need not at all.
fn confirm_mode(drive: &Mapped, machine: &Machine) -> Result<(), Failure> {
    const FAULT: u16 = 0x08;
    let (wanted, deadline) = (mode_number(machine.drives.mode), Instant::now() + MODE_PATIENCE);
    loop {
        let found: u8 = drive.read(0x6061, 0)?;
        if found == wanted
            || drive.read::<u16>(0x6041, 0)? & FAULT != 0 && drive.read::<u8>(0x6060, 0)? == wanted
        {
            return Ok(());
        } else if Instant::now() > deadline {
            let predicate = format!(
                "stays in mode {} when told mode {wanted} (objects 0x6061 and 0x6060); choose a `mode` that it has",
                found as i8
            );
            return Err(Failure::unfit(drive.device, predicate));
        }
        thread::sleep(POLL);
    }
}

/// Gives a drive's error code from object 0x603F, or else from the emergency that asking turned up. 0 if neither.
pub(crate) fn error_code(service: &Service, devices: &Devices, device: u8) -> u16 {
    let read = mailbox(service, devices, device).and_then(|drive| drive.read(0x603F, 0));
    read.ok().filter(|&code| code != 0).unwrap_or_else(|| service.last_emergency(device))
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
