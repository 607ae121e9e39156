//! What every client may do: watch, and give orders.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, fence};
use std::thread;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;

use crate::DeviceHealth;
use crate::board::Board;
use crate::layout::{SLOTS, SlotMemory};
use crate::message::Reply;
use crate::segment::{Role, Segment};
use crate::wire::{decode, encode};
use crate::{Answer, Error, MachineFile, Order, Report, Status, Urgent};

/// A controller that is caught in the middle of a write gets about ten seconds to finish it.
const READ_ATTEMPTS: u32 = 50_000;
const READ_PAUSE: Duration = Duration::from_micros(150);

/// An order that has waited this long is withdrawn: its operator no longer expects the machine to move.
const ORDER_PATIENCE: Duration = Duration::from_secs(2);
/// How long the controller may take over an order that it has taken.
const ANSWER_PATIENCE: Duration = Duration::from_secs(20);
const ANSWER_PAUSE: Duration = Duration::from_micros(500);

#[derive(Clone)]
pub struct Remote {
    pub(crate) segment: Arc<Segment>,
}

impl Remote {
    pub fn attach(name: &str) -> Result<Self, Error> {
        Ok(Self { segment: Arc::new(Segment::open(name)?) })
    }

    pub fn is_alive(&self) -> bool {
        self.segment.is_present(Role::Controller)
    }

    pub fn order(&self, order: Urgent) -> Result<(), Error> {
        if matches!(order, Urgent::Hold | Urgent::Stop) {
            self.count_halt();
        }
        self.segment.layout().urgent.post(order)
    }

    /// Whether the controller has taken every urgent order.
    pub fn is_urgent_lane_empty(&self) -> bool {
        self.segment.layout().urgent.is_empty()
    }

    /// Gives a count that changes with every hold, stop and E-stop from any client. One that came while a job was being
    /// checked found nothing to act on, and this is how the job's sender learns of it.
    pub fn halts(&self) -> u64 {
        fence(SeqCst);
        self.segment.layout().halts.load(Relaxed)
    }

    pub(crate) fn count_halt(&self) {
        self.segment.layout().halts.fetch_add(1, Relaxed);
        // Pairs with the fence in `halts`: the count changes before the order can be taken.
        fence(SeqCst);
    }

    /// Asks for an E-stop, which goes straight to the servo thread.
    pub fn estop(&self) {
        self.count_halt();
        self.segment.layout().lifeline.estop();
    }

    pub fn renew_jog(&self) {
        self.segment.layout().lifeline.renew_jog();
    }

    /// Gives an order and waits for its answer. If that is a yes, the next status shows the order's effect.
    pub fn operate(&self, order: Order) -> Result<Answer, Error> {
        let (pending, posted) = (self.post(order)?, Instant::now());
        // A controller's last act may be its answer, so there is one more look after its death.
        let mut was_alive = true;
        loop {
            if let Some(Reply { answer, orders_taken, .. }) = pending.reply()
                && (answer.is_err() || self.status()?.orders_taken >= orders_taken)
            {
                return Ok(answer);
            } else if !was_alive {
                return Err(Error::ControllerGone);
            } else if posted.elapsed() > ORDER_PATIENCE && pending.withdraw() {
                return Err(Error::Withdrawn);
            } else if posted.elapsed() > ANSWER_PATIENCE {
                return Err(Error::Silent);
            }
            thread::sleep(ANSWER_PAUSE);
            was_alive = self.is_alive();
        }
    }

    /// Gives an order as [`operate`](Self::operate) does, but does not wait for its answer.
    pub fn post(&self, order: Order) -> Result<Pending, Error> {
        let place = self.segment.claim_any(SLOTS, Role::Operator)?.ok_or(Error::DeskFull)?;
        let pending = Pending { remote: self.clone(), place, ticket: self.segment.layout().next_serial() };
        let mut bytes = Vec::new();
        encode(&order, &mut bytes);
        pending.memory().slot().post(pending.ticket, &bytes);
        Ok(pending)
    }

    pub fn machine_file(&self) -> Result<MachineFile, Error> {
        self.read(&self.segment.layout().machine.board())
    }

    /// Gives the last status that was published, even if the controller has died since.
    pub fn status(&self) -> Result<Status, Error> {
        self.read(&self.segment.layout().status.board())
    }

    /// The report on the last job that ended.
    pub fn report(&self) -> Result<Option<Report>, Error> {
        let board = self.segment.layout().report.board();
        if board.stamp() == 0 { Ok(None) } else { self.read(&board).map(Some) }
    }

    /// Gives the last report on the bus's devices, which is empty if there is no bus.
    pub fn health(&self) -> Result<Vec<DeviceHealth>, Error> {
        let board = self.segment.layout().health.board();
        if board.stamp() == 0 { Ok(Vec::new()) } else { self.read(&board) }
    }

    fn read<T: DeserializeOwned>(&self, board: &Board<AtomicU64>) -> Result<T, Error> {
        let mut bytes = Vec::new();
        let mut was_alive = true;
        for _ in 0..READ_ATTEMPTS {
            if board.read(&mut bytes).is_some() {
                return Ok(decode(&bytes)?);
            }
            if !was_alive {
                return Err(Error::ControllerGone);
            }
            was_alive = self.is_alive();
            thread::sleep(READ_PAUSE);
        }
        Err(Error::Silent)
    }
}

/// An order on the port. Dropping it withdraws the order, unless the controller has taken it.
pub struct Pending {
    remote: Remote,
    place: usize,
    ticket: u64,
}

impl Pending {
    pub fn answer(&self) -> Option<Answer> {
        self.reply().map(|reply| reply.answer)
    }

    /// Withdraws the order, and says whether that was in time.
    pub fn withdraw(&self) -> bool {
        self.memory().slot().withdraw(self.ticket)
    }

    /// Gives our reply if it has come. Until then the board holds another order's reply, or none.
    fn reply(&self) -> Option<Reply> {
        let mut bytes = Vec::new();
        self.memory().reply.board().read(&mut bytes)?;
        decode::<Reply>(&bytes).ok().filter(|reply| reply.ticket == self.ticket)
    }

    fn memory(&self) -> &SlotMemory {
        &self.remote.segment.layout().slots[self.place]
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        self.withdraw();
        self.remote.segment.give_up(Role::Operator(self.place));
    }
}
