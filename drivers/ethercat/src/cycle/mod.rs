//! The cyclic exchange. Nothing here allocates, locks, logs or panics once it is set up.

mod clock;
mod frame;
mod line;

pub(crate) use clock::{BusClock, Reference};
use dmac_drivers::{BusFault, DriveState, LinkFault, Outputs};
use dmac_realtime::sleep_until;
pub(crate) use line::Line;
use line::Miss;

use crate::process::Process;

/// A drive that was just told to come on says so within this many cycles.
const LEAST_STOP_CYCLES: u32 = 4;

/// A bus that has been set up. One thread at a time has it, and runs its cycles.
pub(crate) struct Session {
    pub(crate) line: Line,
    pub(crate) process: Process,
    /// The fault in force. While it is set, only quick stops go out.
    pub(crate) fault: Option<LinkFault>,
    /// One bit for each device that may have lost its power, until the servo has been told.
    pub(crate) maybe_restarted: u32,
    max_missed: u32,
    missed_in_a_row: u32,
    beat: Beat,
    stop_cycles: u32,
}

/// How the present cycle has gone so far.
#[derive(Clone, Copy, Default)]
struct Beat {
    /// The cycle's time had passed before it began.
    skipped: bool,
    missed: bool,
    delivered: bool,
    /// The last cycle had its inputs, so the servo does not know that its outputs were lost.
    follows_loss: bool,
}

impl Session {
    pub(crate) fn new(line: Line, process: Process, max_missed: u32) -> Self {
        let beat = Beat::default();
        Self {
            line,
            process,
            fault: None,
            maybe_restarted: 0,
            max_missed,
            missed_in_a_row: 0,
            beat,
            stop_cycles: 0,
        }
    }

    /// Sleeps until the next beat, and says whether that has passed already. Only in a `replay` does every
    /// beat get its turn.
    pub(crate) fn wait(&mut self, replay: bool) -> bool {
        let follows_loss = self.finish_beat();
        if replay && self.fault.is_none() {
            self.line.next_beat();
        } else {
            self.line.next_free_beat();
        }
        sleep_until(self.line.due_ns());
        self.beat = Beat { skipped: self.line.is_over(), follows_loss, ..Beat::default() };
        self.beat.skipped
    }

    /// Checks the delivery of the outputs, and gives whether the cycle failed only in that.
    fn finish_beat(&mut self) -> bool {
        if !std::mem::take(&mut self.beat.delivered) {
            return false;
        }
        match (self.line.confirm_delivery(), self.beat.missed) {
            (_, true) => {}
            (Ok(()), false) => self.missed_in_a_row = 0,
            (Err(miss), false) => {
                self.note(miss);
                return true;
            }
        }
        false
    }

    /// Brings `process.inputs` up to date.
    pub(crate) fn read(&mut self) {
        let fetched = if self.beat.skipped { Err(Miss::Passing(LinkFault::Late)) } else { self.line.fetch() };
        if let Err(miss) = fetched {
            self.note(miss);
        }
        let is_fresh = fetched.is_ok() && !self.beat.follows_loss;
        if is_fresh {
            self.process.read(self.line.inputs());
        } else if matches!(fetched, Err(Miss::Lasting(_))) {
            self.process.read_drives(|device| self.line.inputs_of(device));
            self.maybe_restarted |= self.line.restarted();
        }
        (self.process.inputs.stale, self.process.inputs.link_fault) = (!is_fresh, self.fault);
    }

    fn note(&mut self, miss: Miss) {
        self.beat.missed = true;
        self.missed_in_a_row = self.missed_in_a_row.saturating_add(1);
        self.fault = match (self.fault, miss) {
            (None, Miss::Passing(cause)) => Some(cause).filter(|_| self.missed_in_a_row > self.max_missed),
            // A cable that is being pulled first spoils frames, and only then shows where the bus ends.
            (None, Miss::Lasting(fault))
            | (
                Some(LinkFault::EtherCat(BusFault::Silent)),
                Miss::Lasting(fault @ BusFault::Unreachable { .. }),
            )
            | (Some(LinkFault::EtherCat(BusFault::WorkingCounter { .. })), Miss::Lasting(fault)) => {
                Some(LinkFault::EtherCat(fault))
            }
            (earlier, _) => earlier,
        };
    }

    /// Sends the `outputs`. With none, or after a fault, it sends a quick stop.
    pub(crate) fn write(&mut self, outputs: Option<&Outputs>) {
        let outputs = outputs.filter(|_| self.fault.is_none());
        let image = match outputs {
            Some(outputs) => self.process.write(outputs),
            None => self.process.write_stop(),
        };
        // However late it is, a stop is worth sending.
        if !self.beat.skipped || outputs.is_none() {
            self.line.deliver(image);
            self.beat.delivered = true;
        }
        self.stop_cycles = if outputs.is_none() { self.stop_cycles.saturating_add(1) } else { 0 };
    }

    /// Whether the quick stops have done all that they can.
    pub(crate) fn has_stopped(&self) -> bool {
        self.stop_cycles >= LEAST_STOP_CYCLES && self.process.is_off()
    }

    /// Marks unfaulted drives as off: what one said before it was cut off is untrue once its stop has had its time.
    pub(crate) fn presume_off(&mut self) {
        for drive in self.process.inputs.drives.iter_mut().filter(|drive| drive.state != DriveState::Faulted)
        {
            drive.state = DriveState::Disabled;
        }
    }

    /// Runs one whole cycle with everything off, and gives whether it went well.
    pub(crate) fn idle(&mut self) -> bool {
        self.wait(false);
        self.read();
        self.write(None);
        self.finish_beat();
        !self.beat.missed
    }

    /// Forgets the fault, and says why the bus is unfit for use if it is. It takes a few cycles.
    pub(crate) fn try_out(&mut self) -> Result<(), LinkFault> {
        const GOOD_CYCLES: u32 = 3;
        const MOST_CYCLES: u32 = 50;
        let (mut good, mut last_cause) = (0, LinkFault::Late);
        for _ in 0..MOST_CYCLES {
            // With the allowance used up, any miss leaves its cause.
            (self.fault, self.missed_in_a_row) = (None, self.max_missed.max(1));
            good += u32::from(self.idle());
            match self.fault {
                None if good >= GOOD_CYCLES => return Ok(()),
                None => {}
                Some(LinkFault::EtherCat(BusFault::Silent | BusFault::OutOfStep) | LinkFault::Late) => {
                    last_cause = self.fault.unwrap_or(last_cause);
                }
                Some(cause) => return Err(cause),
            }
        }
        Err(last_cause)
    }
}
