//! The two frames of a cycle, and their timing.
//!
//! Drives latch their inputs and take their outputs at SYNC0. One frame for both would carry outputs worked
//! out from inputs a cycle older. So one frame fetches the inputs, and another takes the outputs at once.

use dmac_config::Bus;
use dmac_drivers::{BusFault, LinkFault};
use dmac_realtime::now_ns;

use super::clock::{BusClock, Reference};
use super::frame::{Frame, Request, Slot};
use crate::esc::{self, AlStatus};
use crate::failure::Failure;
use crate::image::Layout;
use crate::port::{MOST_FRAME_BYTES, Port, Sender};

/// Shares of the lead before SYNC0. A frame that is not back by the first is sent once more. After the second
/// the inputs are given up, so that the outputs are still in time. In the last, a frame comes too late.
const RESEND_AFTER: f64 = 0.25;
const GIVE_UP_AFTER: f64 = 0.6;
const GUARD: f64 = 0.05;

/// What is wrong with an exchange.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Miss {
    /// A miss after which the next exchange may go well.
    Passing(LinkFault),
    Lasting(BusFault),
}

fn passing(fault: BusFault) -> Miss {
    Miss::Passing(LinkFault::EtherCat(fault))
}

/// A frame, and its way round the bus.
struct RoundTrip {
    frame: Frame,
    /// The slots of the reference clock's time, the process data, and for the inputs a count and each device's status.
    slots: Vec<Slot>,
    /// How many devices have process data in the frame.
    expected: u16,
    sent_ns: u64,
    left: bool,
}

pub(crate) struct Line {
    port: Port,
    reference: Option<u8>,
    clock: BusClock,
    period_ns: u64,
    lead_ns: u64,
    /// The bus's time at the SYNC0 that ends this cycle.
    sync_ns: u64,
    fetching: RoundTrip,
    delivering: RoundTrip,
    number: u8,
    reply: [u8; MOST_FRAME_BYTES],
    /// Each device's status, or `None` if it did not answer the last `fetch`.
    statuses: Vec<Option<AlStatus>>,
}

impl Line {
    /// Opens the port and lays out the frames. All clocks follow the `reference` device's. With none, ours stands in.
    pub(crate) fn open(bus: &Bus, period_ns: u64, reference: Option<Reference>) -> Result<Self, Failure> {
        let (layout, station) = (Layout(bus), esc::station(reference.map_or(0, |it| it.device)));
        let [input_bytes, output_bytes] = layout.total();
        let time = match reference {
            Some(Reference { bytes, .. }) => {
                (Request::Distribute { station, register: esc::SYSTEM_TIME }, bytes)
            }
            None => (Request::ReadRegister { station, register: esc::TYPE }, 1),
        };
        let status =
            |device| Request::ReadRegister { station: esc::station(device), register: esc::AL_STATUS };
        let mut fetch = vec![
            time,
            (Request::ReadInputs { address: 0 }, input_bytes),
            (Request::ReadFromAll { register: esc::TYPE }, 1),
        ];
        fetch.extend((0..bus.devices.len() as u8).map(|device| (status(device), AlStatus::BYTES)));
        let deliver = [time, (Request::WriteOutputs { address: input_bytes as u32 }, output_bytes)];
        let trip = |requests: &[(Request, usize)], way: usize| {
            let (frame, slots) = Frame::new(requests);
            let expected = layout.sizes().filter(|size| size[way] > 0).count() as u16;
            RoundTrip { frame, slots, expected, sent_ns: 0, left: false }
        };
        let (fetching, delivering) = (trip(&fetch, 0), trip(&deliver, 1));
        if fetching.frame.bytes().len().max(delivering.frame.bytes().len()) > MOST_FRAME_BYTES {
            let message = "the process data do not fit in one frame; map fewer objects in the profiles";
            return Err(Failure::told(BusFault::Unfit { device: 0 }, message.into()));
        }
        Ok(Self {
            port: Port::open(&bus.interface, Sender::Cycle)?,
            reference: reference.map(|it| it.device),
            clock: BusClock::new(period_ns, 0, 0),
            period_ns,
            lead_ns: (bus.frame_lead * period_ns as f64) as u64,
            sync_ns: 0,
            fetching,
            delivering,
            number: 0,
            reply: [0; MOST_FRAME_BYTES],
            statuses: vec![None; bus.devices.len()],
        })
    }

    /// Sets the bus's clock, which must be done before the first beat.
    pub(crate) fn set_clock(&mut self, clock: BusClock) {
        self.clock = clock;
    }

    pub(crate) fn next_beat(&mut self) {
        self.sync_ns += self.period_ns;
    }

    /// Goes to the next beat that has not yet begun, or only just.
    pub(crate) fn next_free_beat(&mut self) {
        self.sync_ns = self.free_sync_ns();
    }

    pub(crate) fn next_free_due_ns(&self) -> u64 {
        self.clock.host_time(self.free_sync_ns().saturating_sub(self.lead_ns))
    }

    /// Gives the SYNC0 time of the next free beat. SYNC0 comes at whole multiples of the period.
    fn free_sync_ns(&self) -> u64 {
        let soonest = self.clock.bus_time(now_ns()) + self.lead_ns / 2;
        soonest.next_multiple_of(self.period_ns).max(self.sync_ns + self.period_ns)
    }

    pub(crate) fn due_ns(&self) -> u64 {
        self.clock.host_time(self.sync_ns.saturating_sub(self.lead_ns))
    }

    /// Whether a frame could no longer come before this cycle's SYNC0.
    pub(crate) fn is_over(&self) -> bool {
        now_ns() > self.clock.host_time(self.last_moment_ns())
    }

    fn last_moment_ns(&self) -> u64 {
        self.sync_ns.saturating_sub(self.of_lead(GUARD))
    }

    fn of_lead(&self, share: f64) -> u64 {
        (share * self.lead_ns as f64) as u64
    }

    /// Fetches the inputs. Whatever it gives, [`inputs_of`](Self::inputs_of) has what the devices that answered said.
    pub(crate) fn fetch(&mut self) -> Result<(), Miss> {
        self.statuses.fill(None);
        self.number = self.number.wrapping_add(1);
        self.fetching.send(&self.port, self.number);
        let give_up_ns = self.fetching.sent_ns + self.of_lead(GIVE_UP_AFTER);
        let resend_ns = self.of_lead(RESEND_AFTER);
        let prompt = self.fetching.await_reply(&self.port, &mut self.reply, resend_ns, give_up_ns);
        let prompt = prompt.ok_or_else(|| self.silence(&self.fetching))?;

        let (trip, reply) = (&self.fetching, &self.reply);
        for (status, slot) in self.statuses.iter_mut().zip(trip.slots.iter().skip(3)) {
            let bytes = slot.data(reply).first_chunk().filter(|_| slot.working_counter(reply) == 1);
            *status = bytes.map(|&bytes| AlStatus::from_bytes(bytes));
        }
        let reference_answers = self.reference.is_none_or(|device| self.status_of(device.into()).is_some());
        let passed_ns = self.passed_ns(trip);
        if prompt && reference_answers {
            self.clock.observe(trip.sent_ns, passed_ns);
        }
        if let Some(fault) = diagnose(trip.slot(2).working_counter(reply), &self.statuses) {
            return Err(Miss::Lasting(fault));
        }
        self.judge(trip, passed_ns)
    }

    /// All inputs, if the last `fetch` brought valid ones from this device.
    pub(crate) fn inputs_of(&self, device: usize) -> Option<&[u8]> {
        self.status_of(device).filter(|status| status.state >= esc::SAFE_OP).map(|_| self.inputs())
    }

    pub(crate) fn inputs(&self) -> &[u8] {
        self.fetching.slot(1).data(&self.reply)
    }

    /// One bit for each device that the last `fetch` found back in INIT, where only a restart takes it.
    pub(crate) fn restarted(&self) -> u32 {
        let in_init = |status: &Option<AlStatus>| status.is_some_and(|status| status.state == esc::INIT);
        self.statuses.iter().rev().fold(0, |bits, status| bits << 1 | u32::from(in_init(status)))
    }

    fn status_of(&self, device: usize) -> Option<AlStatus> {
        self.statuses.get(device).copied().flatten()
    }

    pub(crate) fn deliver(&mut self, outputs: &[u8]) {
        self.number = self.number.wrapping_add(1);
        self.delivering.frame.fill(self.delivering.slot(1), outputs);
        self.delivering.send(&self.port, self.number);
    }

    /// Checks that the outputs reached every device before SYNC0. It returns by then.
    pub(crate) fn confirm_delivery(&mut self) -> Result<(), Miss> {
        let (resend_ns, give_up_ns) = (self.of_lead(RESEND_AFTER), self.clock.host_time(self.sync_ns));
        let reply = self.delivering.await_reply(&self.port, &mut self.reply, resend_ns, give_up_ns);
        reply.ok_or_else(|| self.silence(&self.delivering))?;
        self.judge(&self.delivering, self.passed_ns(&self.delivering))
    }

    /// The bus's time when the frame whose reply is in hand passed the reference clock.
    fn passed_ns(&self, trip: &RoundTrip) -> u64 {
        match trip.slot(0).data(&self.reply).first_chunk() {
            Some(&stamp) => self.clock.widen(u32::from_le_bytes(stamp), trip.sent_ns),
            None => trip.sent_ns,
        }
    }

    fn judge(&self, trip: &RoundTrip, passed_ns: u64) -> Result<(), Miss> {
        let (found, expected) = (trip.slot(1).working_counter(&self.reply), trip.expected);
        if found != expected {
            Err(passing(BusFault::WorkingCounter { found, expected }))
        } else if (self.sync_ns.saturating_sub(self.period_ns)..self.last_moment_ns()).contains(&passed_ns) {
            Ok(())
        } else {
            Err(self.blame(trip, BusFault::OutOfStep))
        }
    }

    fn silence(&self, trip: &RoundTrip) -> Miss {
        if trip.left { self.blame(trip, BusFault::Silent) } else { passing(BusFault::LinkDown) }
    }

    /// Blames a miss on `fault`, unless we sent the frame too late to give it any time.
    fn blame(&self, trip: &RoundTrip, fault: BusFault) -> Miss {
        let sent_late = trip.sent_ns > self.due_ns() + self.of_lead(1.0 - 2.0 * GUARD);
        if sent_late { Miss::Passing(LinkFault::Late) } else { passing(fault) }
    }
}

impl RoundTrip {
    fn slot(&self, index: usize) -> Slot {
        self.slots.get(index).copied().unwrap_or_default()
    }

    fn send(&mut self, port: &Port, number: u8) {
        self.frame.renumber(number);
        self.sent_ns = now_ns();
        self.left = port.send(self.frame.bytes());
    }

    /// Waits for the reply, passing over late and duplicate frames. Gives whether it came without a second try.
    fn await_reply(&self, port: &Port, reply: &mut [u8], resend_ns: u64, give_up_ns: u64) -> Option<bool> {
        let mut arrives_by = |deadline_ns: u64| {
            // Bounded, so that a flood of frames cannot hold the thread.
            for _ in 0..1024 {
                match port.receive(reply, deadline_ns) {
                    Some(frame) if self.frame.is_answered_by(frame) => return true,
                    Some(_) => {}
                    None => break,
                }
            }
            false
        };
        if arrives_by(give_up_ns.min(self.sent_ns + resend_ns)) {
            return Some(true);
        }
        (now_ns() < give_up_ns && port.send(self.frame.bytes()) && arrives_by(give_up_ns)).then_some(false)
    }
}

/// Finds the bus's fault, if any, from how many devices there are, and what those that know their address say.
fn diagnose(found: u16, statuses: &[Option<AlStatus>]) -> Option<BusFault> {
    let devices = || (0..=u8::MAX).zip(statuses);
    let is_short = usize::from(found) < statuses.len();
    if let Some((device, _)) = devices().find(|(_, status)| status.is_none()) {
        // A device that has restarted still counts, and one on a side branch leaves a gap in the middle.
        Some(if is_short { BusFault::Unreachable { device } } else { BusFault::Restarted { device } })
    } else if usize::from(found) > statuses.len() {
        Some(BusFault::Extra { found })
    } else {
        devices().find_map(|(device, status)| {
            let AlStatus { state, code, .. } = status.filter(|status| !status.is(esc::OP))?;
            Some(BusFault::LeftOp { device, state, code })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tells_a_pulled_cable_from_a_restart_and_misses_no_device() {
        let op = Some(AlStatus::from_bytes([0x08, 0, 0, 0, 0, 0]));
        let tripped = Some(AlStatus::from_bytes([0x14, 0, 0, 0, 0x1B, 0]));
        assert_eq!(diagnose(3, &[op, op, op]), None);
        assert_eq!(diagnose(2, &[op, op, None]), Some(BusFault::Unreachable { device: 2 }));
        assert_eq!(diagnose(3, &[op, None, op]), Some(BusFault::Restarted { device: 1 }));
        assert_eq!(diagnose(4, &[op, op, op]), Some(BusFault::Extra { found: 4 }));
        assert_eq!(
            diagnose(3, &[op, op, tripped]),
            Some(BusFault::LeftOp { device: 2, state: 4, code: 0x1B })
        );
    }
}
