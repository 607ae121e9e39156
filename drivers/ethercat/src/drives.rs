//! The servo thread's side of the back end.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use dmac_drivers::{DriveState, Drives, HealthReports, Inputs, LinkFault, Outputs};
use dmac_realtime::Metronome;
use rtrb::Consumer;

use crate::cycle::Session;
use crate::shared::Shared;

const RECOVERY_SECONDS: f64 = 8.0;
/// The keeper has the bus for a part of each cycle. We look so often, and so many times, for it to be free.
const BORROW_NAP: Duration = Duration::from_micros(50);
const BORROW_TRIES: u32 = 4000;

pub(crate) struct EtherCatDrives {
    shared: Arc<Shared>,
    keeper: Option<JoinHandle<()>>,
    /// Why the keeper cannot offer the bus.
    news: Consumer<LinkFault>,
    told: Option<LinkFault>,
    /// The running bus, or `None` while the keeper has it.
    session: Option<Box<Session>>,
    inputs: Inputs,
    /// One bit for each faulted drive whose error code the keeper has been asked for.
    asked: u32,
    was_acknowledged: bool,
    health: Option<HealthReports>,
}

impl EtherCatDrives {
    pub(crate) fn new(
        shared: Arc<Shared>,
        keeper: JoinHandle<()>,
        news: Consumer<LinkFault>,
        health: HealthReports,
        inputs: Inputs,
    ) -> Self {
        Self {
            shared,
            keeper: Some(keeper),
            news,
            told: None,
            session: None,
            inputs,
            asked: 0,
            was_acknowledged: false,
            health: Some(health),
        }
    }

    /// Takes the bus from the keeper. It waits only while the bus is sound, and the keeper is in the middle of a cycle.
    fn take_offer(&mut self) -> Option<Box<Session>> {
        for _ in 0..BORROW_TRIES {
            let (offer, is_sound) = (self.shared.offered.take(), self.shared.is_sound.load(Acquire));
            while let Ok(fault) = self.news.pop() {
                self.told = Some(fault);
            }
            if offer.is_some() {
                self.told = None;
                return offer;
            } else if !is_sound {
                break;
            }
            thread::sleep(BORROW_NAP);
        }
        self.inputs.link_fault = self.told.or(self.inputs.link_fault).or(Some(LinkFault::Late));
        None
    }

    fn wake_keeper(&self) {
        self.keeper.iter().for_each(|keeper| keeper.thread().unpark());
    }

    fn hand_back(&mut self) {
        if let Some(mut session) = self.session.take() {
            session.presume_off();
            self.inputs.drives = session.process.inputs.drives;
            self.shared.is_sound.store(false, Relaxed);
            self.shared.returned.store(Some(session));
            self.wake_keeper();
        }
    }

    fn ask_for_error_codes(&mut self) {
        let Some(process) = self.session.as_mut().map(|session| &mut session.process) else { return };
        let mut faulted = 0;
        for axis in process.axes.iter().filter(|axis| !axis.tells_its_errors()) {
            let (Some(code), Some(shared)) =
                (process.fetched_codes.get_mut(axis.motor), self.shared.error_codes.get(axis.motor))
            else {
                continue;
            };
            if process.inputs.drives.get(axis.motor).is_some_and(|drive| drive.state == DriveState::Faulted) {
                faulted |= 1 << axis.motor;
            } else {
                shared.store(0, Relaxed);
            }
            *code = shared.load(Relaxed);
        }
        let new = faulted & !std::mem::replace(&mut self.asked, faulted);
        if new != 0 {
            self.shared.wanted_codes.fetch_or(new, Relaxed);
            self.wake_keeper();
        }
    }
}

impl Drives for EtherCatDrives {
    fn wait(&mut self, metronome: &mut Metronome) -> bool {
        if self.session.as_ref().is_some_and(|session| session.fault.is_some() && session.has_stopped()) {
            self.hand_back();
            return metronome.wait() > 0;
        }
        let goes_on = self.session.is_some();
        if !goes_on {
            (self.session, self.asked) = (self.take_offer(), 0);
        }
        let Some(session) = &mut self.session else { return metronome.wait() > 0 };
        if !goes_on && self.inputs.link_fault.is_none() {
            // The keeper's quick stops have barred the drives, as only a fault should.
            session.process.write(&Outputs::default());
        }
        let late = session.wait(goes_on);
        metronome.set_due_ns(session.line.due_ns());
        late
    }

    fn read(&mut self) -> Inputs {
        let Some(session) = &mut self.session else {
            // Only `wait` takes the bus over, since a caller that just looks may not come again for long.
            match self.inputs.link_fault.is_none().then(|| self.take_offer()).flatten() {
                Some(session) => {
                    self.inputs = session.process.inputs;
                    self.shared.offered.store(Some(session));
                    self.wake_keeper();
                }
                None => self.inputs.stale = true,
            }
            return self.inputs;
        };
        session.read();
        let mut inputs = session.process.inputs;
        if session.fault.is_none() && session.maybe_restarted != 0 {
            // The fault lasts for this one cycle more, so that a reset cannot come before the news.
            inputs.link_fault = self.inputs.link_fault;
            let maybe_restarted = std::mem::take(&mut session.maybe_restarted);
            for axis in session.process.axes.iter().filter(|axis| maybe_restarted >> axis.device & 1 != 0) {
                inputs.drives.get_mut(axis.motor).into_iter().for_each(|drive| drive.encoder_lost = true);
            }
        }
        self.inputs = inputs;
        self.ask_for_error_codes();
        inputs
    }

    fn write(&mut self, outputs: &Outputs) {
        if outputs.acknowledge & !std::mem::replace(&mut self.was_acknowledged, outputs.acknowledge) {
            self.shared.is_reset.store(true, Relaxed);
            self.wake_keeper();
        }
        if let Some(session) = &mut self.session {
            session.write(Some(outputs).filter(|_| self.inputs.link_fault.is_none()));
        }
    }

    fn recovery_seconds(&self) -> f64 {
        RECOVERY_SECONDS
    }

    fn take_health_reports(&mut self) -> Option<HealthReports> {
        self.health.take()
    }
}

impl Drop for EtherCatDrives {
    fn drop(&mut self) {
        self.shared.closing.store(true, Relaxed);
        self.hand_back();
        self.wake_keeper();
        if let Some(keeper) = self.keeper.take() {
            _ = keeper.join();
        }
    }
}
