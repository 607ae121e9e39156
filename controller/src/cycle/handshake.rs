//! LinuxCNC's handshake with a tool changer. Each request waits for the last answer to go off, so that an answer which
//! is stuck on confirms nothing.

use dmac_config::Machine;
use dmac_drivers::{ChangerRequest, Inputs};

use crate::link::Objection;

pub(super) struct Handshake {
    pub(super) request: ChangerRequest,
    /// The tool and the pocket that are to be prepared next.
    next: Option<(u32, u32)>,
    pub(super) wants_change: bool,
    seconds: f64,
    timeout_seconds: f64,
    cycle_seconds: f64,
}

impl Handshake {
    pub(super) fn new(machine: &Machine) -> Self {
        Self {
            request: ChangerRequest::default(),
            next: None,
            wants_change: false,
            seconds: 0.0,
            timeout_seconds: machine.changer.timeout_seconds,
            cycle_seconds: machine.cycle_seconds(),
        }
    }

    pub(super) fn prepare(&mut self, tool: u32, pocket: u32) {
        self.next = Some((tool, pocket));
    }

    pub(super) fn cancel(&mut self) {
        (self.request, self.next, self.wants_change, self.seconds) = Default::default();
    }

    /// Runs one cycle. While the job `is_paused` nothing new is asked for, and no time counts.
    pub(super) fn advance(&mut self, inputs: &Inputs, is_paused: bool) -> Result<(), Objection> {
        match (self.request, self.next) {
            (ChangerRequest { prepare: true, .. }, _) if inputs.tool_prepared => {
                (self.request.prepare, self.seconds) = (false, 0.0);
            }
            (ChangerRequest { change: true, .. }, _) if inputs.tool_changed => self.cancel(),
            _ if is_paused => return Ok(()),
            (ChangerRequest { prepare: true, .. } | ChangerRequest { change: true, .. }, _) => {}
            (_, Some((tool, pocket))) if !inputs.tool_prepared => {
                (self.request, self.next) =
                    (ChangerRequest { prepare: true, change: false, tool, pocket }, None);
            }
            (_, Some(_)) => {}
            (_, None) if self.wants_change => self.request.change = !inputs.tool_changed,
            (_, None) => return Ok(()),
        }
        self.seconds += self.cycle_seconds;
        if self.seconds <= self.timeout_seconds {
            return Ok(());
        }
        self.cancel();
        Err(Objection::ChangerTimedOut)
    }
}
