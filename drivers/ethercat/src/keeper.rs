//! The thread that starts the bus, keeps it alive until the servo thread takes it, and recovers it.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use dmac_config::{Bus, Machine};
use dmac_drivers::{BusFault, Inputs, LinkFault};
use dmac_realtime::sleep_until;
use rtrb::{Producer, RingBuffer};

use crate::cycle::{Line, Session};
use crate::drives::EtherCatDrives;
use crate::failure::Failure;
use crate::port::Claim;
use crate::process::Process;
use crate::service::{Service, Storage};
use crate::shared::Shared;
use crate::startup::{self, Devices, Memory};

const RETRIES_AT_FIRST: u32 = 2;
const PAUSE: Duration = Duration::from_millis(100);

struct Keeper<'a> {
    machine: &'a Machine,
    bus: &'a Bus,
    shared: &'a Shared,
    news: Producer<LinkFault>,
    /// Takes the outcome of the first start-up.
    opener: Option<mpsc::Sender<Result<Inputs, Failure>>>,
    retries_left: u32,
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
            retries_left: RETRIES_AT_FIRST,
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
        Ok(inputs) => Ok(EtherCatDrives::new(shared, keeper, listener, inputs)),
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
            let next = match startup::start(&service, self.machine, self.bus, &mut session, &mut self.memory)
            {
                Ok(devices) => {
                    session = self.keep(session, &service, &devices);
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

    /// Decides whether to try again. A recovery is tried for as long as it takes, a first start-up only a few times.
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
        } else if self.retries_left > 0 && failure.may_pass() {
            self.retries_left -= 1;
        } else {
            self.answer_opener(Err(failure));
            return Break(());
        }
        if self.is_closing() { Break(()) } else { Continue(()) }
    }

    /// Keeps the bus until it must be set up anew, or closed. Lost frames and late cycles alone need no such thing.
    fn keep(&mut self, mut session: Box<Session>, service: &Service, devices: &Devices) -> Box<Session> {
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
    fn offer(&mut self, session: Box<Session>, service: &Service, devices: &Devices) -> Box<Session> {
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
                self.fetch_error_codes(service, devices);
                thread::park_timeout(PAUSE);
            }
        }
    }

    fn fetch_error_codes(&self, service: &Service, devices: &Devices) {
        let wanted = self.shared.wanted_codes.swap(0, Relaxed);
        for (device, code) in
            (0..).zip(&self.shared.error_codes).filter(|(device, _)| wanted >> device & 1 != 0)
        {
            code.store(startup::error_code(service, devices, device), Relaxed);
        }
    }

    fn answer_opener(&mut self, outcome: Result<Inputs, Failure>) {
        if let Some(opener) = self.opener.take() {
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
