//! The controller's side of the segment, in one part for each thread. No call here waits for a client.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use crate::DeviceHealth;
use crate::MAX_MESSAGE_BYTES;
use crate::layout::SLOTS;
use crate::message::Reply;
use crate::ring::{Reader, Writer};
use crate::seat::{Owner, SeatLease};
use crate::segment::{Role, Segment};
use crate::wire::{decode, encode};
use crate::{
    Answer, Error, Garbage, JobId, Lifeline, MachineFile, Order, Outcome, Remote, Report, Request, Sample,
    SampleReader, Sender, Status, Urgent, VERSION,
};

/// A longer message is cut, so that it fits its board.
const MAX_TEXT_BYTES: usize = 6000;

fn shorten(text: &mut String) {
    while text.len() > MAX_TEXT_BYTES {
        text.pop();
    }
}

/// The controller's side of a segment, which is removed when all these parts have been dropped.
pub struct Host {
    pub inbox: Inbox,
    pub port: OrderPort,
    pub samples: SampleWriter,
    pub lifeline: Lifeline,
}

impl Host {
    /// Opens for clients under `name`, in place of any segment that a dead controller left.
    pub fn create(name: &str, machine: &MachineFile, status: &Status) -> Result<Self, Error> {
        Self::new(Arc::new(Segment::create(name)?), machine, status)
    }

    /// Both sides of a segment that only this process can see. The caller keeps the sender's
    /// [heartbeat](Sender::beat) going.
    pub fn private(machine: &MachineFile, status: &Status) -> Result<(Self, Sender, SampleReader), Error> {
        let segment = Arc::new(Segment::private()?);
        let host = Self::new(segment.clone(), machine, status)?;
        let (sender, samples) = Sender::on(SeatLease::take(segment)?.expect("a new segment has no sender"));
        Ok((host, sender, samples))
    }

    /// Gives a remote for the controller's own process, with no second mapping. It keeps the segment in being.
    pub fn remote(&self) -> Remote {
        Remote { segment: self.inbox.segment.clone() }
    }

    fn new(segment: Arc<Segment>, machine: &MachineFile, status: &Status) -> Result<Self, Error> {
        let layout = segment.layout();
        let (board, mut bytes) = (layout.machine.board(), Vec::new());
        encode(machine, &mut bytes);
        if bytes.len() > board.capacity() {
            return Err(Error::TooLarge(bytes.len(), board.capacity()));
        }
        board.write(&mut 0, &bytes);
        let reader = Reader::new(&layout.seats[0].requests.ring(), MAX_MESSAGE_BYTES);
        let mut host = Self {
            inbox: Inbox { segment: segment.clone(), seat: 0, reader },
            port: OrderPort {
                segment: segment.clone(),
                status_edition: 0,
                report_edition: 0,
                health_edition: 0,
                orders_taken: 0,
                unanswered: None,
                bytes,
            },
            lifeline: Lifeline { segment: segment.clone() },
            samples: SampleWriter { segment: segment.clone(), writer: Writer::new(&layout.samples.ring()) },
        };
        host.port.publish_status(status);
        segment.announce();
        Ok(host)
    }
}

/// The reading end of the queue.
pub struct Inbox {
    segment: Arc<Segment>,
    seat: usize,
    reader: Reader,
}

impl Inbox {
    /// The next request and its size in bytes. Its numbers are still unchecked.
    pub fn receive(&mut self) -> Result<Option<(Request, usize)>, Garbage> {
        let layout = self.segment.layout();
        let owner = Owner::of(&self.segment);
        let seat = owner.memory(&self.segment);
        let ring = seat.requests.ring();
        if owner.seat() != self.seat {
            // What an earlier sender left in this seat must not pass for more of the job that we were reading.
            self.reader = Reader::at(&ring, seat.first_request.load(Relaxed), MAX_MESSAGE_BYTES);
            self.seat = owner.seat();
        }
        let Some(bytes) = self.reader.read(&ring)? else { return Ok(None) };
        // Pairs with the store in `SeatLease::take`; the ring orders the two.
        match layout.sender_version.load(Relaxed) {
            VERSION => Ok(Some((decode(bytes)?, bytes.len()))),
            other => Err(Garbage::Version(other)),
        }
    }
}

/// Where orders come in, and status goes out.
pub struct OrderPort {
    segment: Arc<Segment>,
    status_edition: u64,
    report_edition: u64,
    health_edition: u64,
    orders_taken: u64,
    /// The slot and the ticket of the last order taken.
    unanswered: Option<(usize, u64)>,
    bytes: Vec<u8>,
}

impl OrderPort {
    /// Counts a hold or a stop from the machine's own buttons, as [`Remote::halts`] does a client's.
    pub fn count_halt(&self) {
        Remote { segment: Arc::clone(&self.segment) }.count_halt();
    }

    pub fn take_urgent(&mut self) -> Result<Option<Urgent>, Garbage> {
        self.segment.layout().urgent.take()
    }

    /// The operator's order that has waited longest. [`answer`](Self::answer) it before taking another. None
    /// is given while the urgent lane holds something, so a resume cannot overtake the hold before it.
    pub fn take_order(&mut self) -> Result<Option<Order>, Garbage> {
        let layout = self.segment.layout();
        let waiting =
            (0..SLOTS).filter_map(|place| Some((layout.slots[place].slot().waiting()?, place))).min();
        let Some((ticket, place)) = waiting.filter(|_| layout.urgent.is_empty()) else { return Ok(None) };
        // Nobody wants the order of a client that has died. Asked first, since a client may leave once we have it.
        let is_wanted = self.segment.is_present(Role::Operator(place));
        if !(layout.slots[place].slot().take(ticket, &mut self.bytes)? && is_wanted) {
            return Ok(None);
        }
        let order = decode(&self.bytes)?;
        self.orders_taken += 1;
        self.unanswered = Some((place, ticket));
        Ok(Some(order))
    }

    /// Answers the last order taken, if that has not been done.
    pub fn answer(&mut self, mut answer: Answer) {
        let Some((place, ticket)) = self.unanswered.take() else { return };
        if let Err(message) = &mut answer {
            shorten(message);
        }
        encode(&Reply { ticket, orders_taken: self.orders_taken, answer }, &mut self.bytes);
        // The count never repeats, so it serves every slot's board as an edition.
        self.segment.layout().slots[place].reply.board().write(&mut (self.orders_taken - 1), &self.bytes);
    }

    /// How many orders [`take_order`](Self::take_order) has given, for [`Status::orders_taken`].
    pub fn orders_taken(&self) -> u64 {
        self.orders_taken
    }

    /// Whether the sender of `job` is alive, and has neither left it nor been replaced.
    pub fn is_attended(&self, job: JobId) -> bool {
        let owner = Owner::of(&self.segment);
        // Pairs with the store in `Sender::stand_by`.
        job.0 != 0
            && owner.memory(&self.segment).job.load(Acquire) == job.0
            && self.segment.is_present(Role::Sender(owner.seat()))
    }

    /// Gives a count that changes every 20 ms for as long as the sender is not frozen.
    pub fn heartbeat(&self) -> u64 {
        // Pairs with the addition in `SeatLease::beat`.
        Owner::of(&self.segment).memory(&self.segment).heartbeat.load(Relaxed)
    }

    pub fn publish_status(&mut self, status: &Status) {
        if status.alarm.as_ref().is_some_and(|alarm| alarm.message.len() > MAX_TEXT_BYTES) {
            let mut status = status.clone();
            status.alarm.iter_mut().for_each(|alarm| shorten(&mut alarm.message));
            return self.publish_status(&status);
        }
        encode(status, &mut self.bytes);
        self.segment.layout().status.board().write(&mut self.status_edition, &self.bytes);
    }

    pub fn publish_health(&mut self, devices: &[DeviceHealth]) {
        encode(&devices, &mut self.bytes);
        self.segment.layout().health.board().write(&mut self.health_edition, &self.bytes);
    }

    pub fn publish_report(&mut self, mut report: Report) {
        if let Outcome::Refused { message, .. } | Outcome::Faulted { message, .. } = &mut report.outcome {
            shorten(message);
        }
        encode(&report, &mut self.bytes);
        self.segment.layout().report.board().write(&mut self.report_edition, &self.bytes);
    }
}

/// Passes trace rows to the sender.
pub struct SampleWriter {
    segment: Arc<Segment>,
    writer: Writer,
}

impl SampleWriter {
    /// Sends a sample. It is lost if the sender has let the ring fill up; the sender can tell by the cycle numbers.
    pub fn offer(&mut self, sample: &Sample) {
        encode(sample, self.writer.stage());
        let seat = Owner::of(&self.segment).memory(&self.segment);
        self.writer.flush(&self.segment.layout().samples_for(seat));
    }
}
