//! The thread that starts the bus, keeps it alive until the servo thread takes it, and recovers it.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use dmac_config::{Bus, Machine, Object};
use dmac_drivers::{BusFault, Inputs, LinkFault};
use dmac_realtime::sleep_until;
use rtrb::{Producer, RingBuffer};

use crate::cycle::{Line, Session};
use crate::device::Device;
use crate::drives::EtherCatDrives;
use crate::failure::Failure;
use crate::monitor::Monitor;
use crate::port::Claim;
use crate::process::Process;
use crate::service::{Service, Storage};
use crate::shared::Shared;
use crate::startup::{self, Memory};

const PAUSE: Duration = Duration::from_millis(100);
/// The pause before each start-up in a row. After the last, the bus is left alone until the operator resets, since
/// every start-up writes to the drives, and some lock up when they are asked for OP again and again.
const BACK_OFF: [Duration; 3] = [Duration::ZERO, Duration::from_millis(250), Duration::from_secs(1)];
/// A bus that has run for this long has recovered for good.
const PROVEN_AFTER: Duration = Duration::from_secs(60);

struct Keeper<'a> {
    machine: &'a Machine,
    bus: &'a Bus,
    shared: &'a Shared,
    news: Producer<LinkFault>,
    /// Takes the outcome of the first start-up.
    opener: Option<mpsc::Sender<Result<Inputs, Failure>>>,
    /// The start-ups in a row since the last reset, or since the bus last ran for long.
    attempts: usize,
    /// The operator has reset, and the drives that need their maker's reset have yet to get it.
    owes_reset: bool,
    monitor: Monitor,
    /// Why the last start-up failed, until one succeeds.
    last_failure: Option<BusFault>,
    memory: Memory,
}

/// Starts the keeper's thread, and returns once the bus is in OP.
pub(crate) fn start(machine: &Machine, bus: &Bus) -> Result<EtherCatDrives, Failure> {
    let process = Process::new(machine, bus)?;
    let claim = Claim::on(&bus.interface)?;
    let line = Line::open(bus, u64::from(machine.cycle_us) * 1000, None)?;
    let session = Box::new(Session::new(line, process, machine.drives.max_missed_cycles));

    let (shared, (opener, outcome), (news, listener)) =
        (Arc::default(), mpsc::channel(), RingBuffer::new(16));
    let (reporter, health) = mpsc::sync_channel(1);
    let (own_machine, own_bus, own_shared) = (machine.clone(), bus.clone(), Arc::clone(&shared));
    let failed = |why| Failure::told(BusFault::Silent, format!("the thread that keeps the bus {why}"));
    let keeper = thread::Builder::new().name("ethercat".into()).spawn(move || {
        let (machine, bus, shared) = (&own_machine, &own_bus, &*own_shared);
        Keeper {
            machine,
            bus,
            shared,
            news,
            opener: Some(opener),
            attempts: 0,
            owes_reset: false,
            monitor: Monitor::new(bus, reporter),
            last_failure: None,
            memory: Memory::default(),
        }
        .run(session);
        drop(claim);
    });
    let keeper =
        keeper.map_err(|_| failed("cannot start; free some memory, or raise the limit on processes"))?;
    // Drives mind late frames even while they are off. If this is denied, the controller will say so.
    _ = dmac_realtime::set_fifo(&keeper, machine.realtime.priority - 1);
    match outcome
        .recv()
        .unwrap_or_else(|_| Err(failed("failed; report this as a bug, with the message above")))
    {
        Ok(inputs) => Ok(EtherCatDrives::new(shared, keeper, listener, health, inputs)),
        Err(failure) => {
            _ = keeper.join();
            Err(failure)
        }
    }
}

impl Keeper<'_> {
    fn run(&mut self, mut session: Box<Session>) {
        loop {
            let storage = Storage::new();
            let service = match Service::open(&storage, &self.bus.interface, &self.shared.closing) {
                Ok(service) => service,
                Err(failure) => match self.fail(failure) {
                    Continue(()) => continue,
                    Break(()) => return,
                },
            };
            self.back_off(&service);
            let started = startup::count(&service, self.bus, &mut self.memory).and_then(|()| {
                self.attempts += 1;
                startup::start(&service, self.machine, self.bus, &mut session, &mut self.memory)
            });
            let next = match started {
                Ok(devices) => {
                    let began = Instant::now();
                    session = self.keep(session, &service, &devices);
                    if began.elapsed() > PROVEN_AFTER {
                        self.attempts = 0;
                    }
                    Continue(())
                }
                Err(failure) => self.fail(failure),
            };
            if next.is_break() || self.is_closing() {
                // At once, and with the socket in hand, or the drives would miss frames while still in OP.
                return startup::shut_down(service);
            }
        }
    }

    /// Waits until the next start-up is due, which after the last try is when the operator resets.
    fn back_off(&mut self, service: &Service) {
        let due = BACK_OFF.get(self.attempts).map(|&pause| Instant::now() + pause);
        if due.is_none() {
            tracing::warn!(interface = self.bus.interface, "bus recovery given up until a reset");
        }
        while !self.is_closing() {
            if self.opener.is_none() {
                self.monitor.look(service, self.bus, &[]);
            }
            if self.shared.is_reset.swap(false, Relaxed) {
                (self.attempts, self.owes_reset) = (0, true);
                return;
            } else if due.is_some_and(|due| Instant::now() >= due) {
                return;
            }
            thread::park_timeout(PAUSE);
        }
    }

    /// Decides whether to go on. A recovery does, and a first start-up only for a cause that may pass.
    fn fail(&mut self, failure: Failure) -> ControlFlow<()> {
        // A recovery fails alike many times a second.
        if self.last_failure.replace(failure.fault) != Some(failure.fault) {
            tracing::warn!(interface = self.bus.interface, fault = ?failure.fault, "bus start-up failed");
        }
        if self.opener.is_none() {
            self.tell(LinkFault::EtherCat(failure.fault));
            if !self.is_closing() {
                thread::park_timeout(PAUSE);
            }
        } else if !failure.may_pass() || !(1..BACK_OFF.len()).contains(&self.attempts) {
            self.answer_opener(Err(failure));
            return Break(());
        }
        if self.is_closing() { Break(()) } else { Continue(()) }
    }

    /// Keeps the bus until it must be set up anew, or closed. Lost frames and late cycles alone need no such thing.
    fn keep(&mut self, mut session: Box<Session>, service: &Service, devices: &[Device]) -> Box<Session> {
        loop {
            self.last_failure = None;
            tracing::info!(
                interface = self.bus.interface,
                devices = self.bus.devices.len(),
                "bus operational"
            );
            session = self.offer(session, service, devices);
            tracing::info!(interface = self.bus.interface, fault = ?session.fault, closing = self.is_closing(), "bus out of use");
            // Whoever drops the back end may have no real-time priority, so the last cycles are ours.
            while self.is_closing() && !session.has_stopped() {
                session.idle();
            }
            if self.is_closing() || session.try_out().is_err() {
                return session;
            }
        }
    }

    /// Offers the bus to the servo thread, and keeps it cycling, until the session has had a fault.
    fn offer(&mut self, session: Box<Session>, service: &Service, devices: &[Device]) -> Box<Session> {
        let inputs = session.process.inputs;
        self.shared.is_sound.store(true, Relaxed);
        self.shared.offered.store(Some(session));
        self.answer_opener(Ok(inputs));
        loop {
            if let Some(session) = self.shared.returned.take() {
                return session;
            } else if let Some(mut session) = self.shared.offered.take() {
                session.idle();
                if let Some(fault) = session.fault {
                    self.tell(fault);
                }
                if session.fault.is_some() || self.is_closing() {
                    return session;
                }
                let due_ns = session.line.next_free_due_ns();
                self.shared.offered.store(Some(session));
                sleep_until(due_ns);
            } else {
                self.fetch_error_codes(devices);
                self.reset_drives(devices);
                self.monitor.look(service, self.bus, devices);
                thread::park_timeout(PAUSE);
            }
        }
    }

    fn fetch_error_codes(&self, devices: &[Device]) {
        let wanted = self.shared.wanted_codes.swap(0, Relaxed);
        for (place, drive) in self.bus.drives().filter(|(_, drive)| wanted >> drive.motor & 1 != 0) {
            let code =
                error_code(&devices[place], drive.axis).unwrap_or_else(|| devices[place].last_emergency());
            self.shared.error_codes[drive.motor].store(code, Relaxed);
        }
    }

    /// After the operator's reset, clears the faults that the control word cannot.
    fn reset_drives(&mut self, devices: &[Device]) {
        if self.shared.is_reset.swap(false, Relaxed) {
            (self.attempts, self.owes_reset) = (0, true);
        }
        if !std::mem::take(&mut self.owes_reset) {
            return;
        }
        for (device, described) in devices.iter().zip(&self.bus.devices) {
            let Some(reset) = &described.profile.reset else { continue };
            let needs_it = |code| reset.errors.is_empty() || reset.errors.contains(&code);
            for axis in described.axes().filter(|&axis| error_code(device, axis).is_some_and(needs_it)) {
                if let Err(failure) = device.write(reset.write.object.of_axis(axis), reset.write.value) {
                    tracing::warn!(fault = ?failure.fault, "a drive refused its maker's reset");
                }
            }
        }
    }

    fn answer_opener(&mut self, outcome: Result<Inputs, Failure>) {
        if let Some(opener) = self.opener.take() {
            self.attempts = 0;
            _ = opener.send(outcome);
        }
    }

    fn tell(&mut self, fault: LinkFault) {
        _ = self.news.push(fault);
        self.shared.is_sound.store(false, Release);
    }

    fn is_closing(&self) -> bool {
        self.shared.closing.load(Relaxed)
    }
}

fn error_code(device: &Device, axis: u8) -> Option<u16> {
    device
        .read(Object::from_word(0x603F_0010).of_axis(axis))
        .ok()
        .map(|code| code as u16)
        .filter(|&code| code != 0)
}
