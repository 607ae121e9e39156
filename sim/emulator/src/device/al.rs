//! The application layer's state machine, from INIT to OP.

use dmac_config::Traffic;
use serde::Serialize;

use super::layout::MOST_PROCESS_BYTES;
use super::objects::SYNC_TYPE;
use super::{Device, Pace};
use crate::coe::assignment;
use crate::esc::{FEEDS_WATCHDOG, SHORTEST_CYCLE_NS, Sync0};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum AlState {
    Init = 1,
    PreOp = 2,
    SafeOp = 4,
    Op = 8,
}

/// AL status codes.
const INVALID_STATE_CHANGE: u16 = 0x0011;
const UNKNOWN_STATE: u16 = 0x0012;
const NO_BOOTSTRAP: u16 = 0x0013;
const INVALID_MAILBOX: u16 = 0x0016;
pub(super) const SYNCHRONISATION_ERROR: u16 = 0x001A;
pub(super) const WATCHDOG: u16 = 0x001B;
const INVALID_OUTPUTS: u16 = 0x001D;
const INVALID_INPUTS: u16 = 0x001E;
const SYNC0_STOPPED: u16 = 0x002C;
const NO_SYNC0: u16 = 0x002D;
const INVALID_SYNC_SETUP: u16 = 0x0030;
const INVALID_SYNC0_CYCLE: u16 = 0x0035;

/// The bit that in the AL status says that there is an error, and in the AL control acknowledges it.
const ERROR_FLAG: u8 = 0x10;
/// For how long a request for OP waits for the first SYNC0.
const FIRST_PULSE_NS: i64 = 5_000_000_000;

impl Device {
    pub(super) fn request_state(&mut self, control: u8, now: i64) {
        let wanted = control & 0x0F;
        if control & ERROR_FLAG != 0 || wanted == AlState::Init as u8 {
            self.error = None;
        } else if self.error.is_some() && wanted >= self.state as u8 {
            return;
        }
        self.op_requested_at = None;
        match self.check_change(wanted) {
            Ok(AlState::Op) if self.state != AlState::Op => {
                self.tally.op_requests += 1;
                self.op_requested_at = Some(now);
                self.enter(self.state);
                self.try_op(now);
            }
            Ok(state) => self.enter(state),
            Err(code) => self.fail(code),
        }
    }

    fn check_change(&mut self, wanted: u8) -> Result<AlState, u16> {
        let states = [AlState::Init, AlState::PreOp, AlState::SafeOp, AlState::Op];
        match (self.state, states.into_iter().find(|&state| state as u8 == wanted)) {
            (AlState::Init, None) if wanted == 3 => Err(NO_BOOTSTRAP),
            (_, None) => Err(if wanted == 3 { INVALID_STATE_CHANGE } else { UNKNOWN_STATE }),
            (AlState::Init, Some(AlState::PreOp)) => self.check_mailboxes().map(|()| AlState::PreOp),
            (AlState::PreOp, Some(AlState::SafeOp)) => self.set_up_process_data().map(|()| AlState::SafeOp),
            (AlState::SafeOp, Some(AlState::Op)) => Ok(AlState::Op),
            (from, Some(to)) if to <= from => Ok(to),
            _ => Err(INVALID_STATE_CHANGE),
        }
    }

    /// Grants a request for OP once SYNC0 has begun, or refuses it if that never will.
    pub(super) fn try_op(&mut self, now: i64) {
        let Some(requested_at) = self.op_requested_at else { return };
        match (self.pace, self.esc.clock.sync0) {
            _ if self.refuses_op != 0 => self.fail(self.refuses_op),
            (Pace::Spoilt, _) => self.fail(INVALID_SYNC_SETUP),
            (Pace::Frames, _) | (Pace::Sync0, Sync0::Running) => {
                self.op_requested_at = None;
                self.enter(AlState::Op);
                let mut outputs =
                    self.layout.carrying(Traffic::Outputs).map(|index| self.esc.sync_manager(index));
                if outputs.any(|manager| manager.enabled && manager.control & FEEDS_WATCHDOG != 0) {
                    self.esc.feed_watchdog(now);
                }
            }
            (Pace::Sync0, Sync0::Waiting) if now - requested_at < FIRST_PULSE_NS => {}
            (Pace::Sync0, _) => self.fail(NO_SYNC0),
        }
    }

    /// Fails if SYNC0 is switched late: the firmware reads how it is to be synchronised only on its way to SAFE-OP.
    pub(super) fn notice_sync0_switched(&mut self) {
        let is_on = self.esc.clock.sync0 != Sync0::Off;
        if self.state >= AlState::SafeOp && self.layout.has_coe && (is_on || self.pace == Pace::Sync0) {
            self.pace = Pace::Spoilt;
            self.fail(if is_on { INVALID_SYNC_SETUP } else { SYNC0_STOPPED });
        }
    }

    pub(super) fn notice_sync_managers_changed(&mut self) {
        for (needed_from, fallback, checked) in [
            (AlState::SafeOp, AlState::PreOp, self.check_process_data()),
            (AlState::PreOp, AlState::Init, self.check_mailboxes()),
        ] {
            if let (true, Err(code)) = (self.state >= needed_from, checked) {
                (self.error, self.op_requested_at) = (Some(code), None);
                self.enter(fallback);
            }
        }
    }

    /// Raises an error with this AL status code. A device that is in OP falls back to SAFE-OP.
    pub(crate) fn fail(&mut self, code: u16) {
        (self.error, self.op_requested_at) = (Some(code), None);
        self.enter(self.state.min(AlState::SafeOp));
    }

    pub(super) fn enter(&mut self, state: AlState) {
        let left_op = self.state == AlState::Op && state != AlState::Op;
        self.state = state;
        let flag = if self.error.is_some() { ERROR_FLAG } else { 0 };
        self.esc.show_al_status(state as u8 | flag, self.error.unwrap_or(0));
        for (index, manager) in self.layout.sync_managers.iter().enumerate() {
            let open = match manager.traffic() {
                None | Some(Traffic::Requests | Traffic::Replies) => state >= AlState::PreOp,
                Some(Traffic::Inputs) => state >= AlState::SafeOp,
                Some(Traffic::Outputs) => state >= AlState::SafeOp && self.error.is_none(),
            };
            self.esc.open_sync_manager(index, open);
        }
        if left_op {
            self.drop_outputs();
        }
        if state == AlState::Init {
            self.mailbox.empty();
        }
    }

    fn is_set_up(&self, traffic: Traffic) -> bool {
        self.layout.carrying(traffic).all(|index| {
            let (built, manager) = (self.layout.sync_managers[index], self.esc.sync_manager(index));
            let (start, bytes) =
                (usize::from(built.address), usize::from(built.bytes).max(self.mappings[index].bytes()));
            match bytes {
                0 => !manager.enabled,
                _ => {
                    manager.enabled
                        && manager.area == (start..start + bytes)
                        && (manager.control ^ built.control) & 0x0F == 0
                        && bytes <= MOST_PROCESS_BYTES
                }
            }
        })
    }

    fn check_mailboxes(&self) -> Result<(), u16> {
        if self.is_set_up(Traffic::Requests) && self.is_set_up(Traffic::Replies) {
            Ok(())
        } else {
            Err(INVALID_MAILBOX)
        }
    }

    fn check_process_data(&self) -> Result<(), u16> {
        if !self.is_set_up(Traffic::Outputs) {
            return Err(INVALID_OUTPUTS);
        }
        if self.is_set_up(Traffic::Inputs) { Ok(()) } else { Err(INVALID_INPUTS) }
    }

    fn can_run_at(&self, cycle_ns: u32) -> bool {
        let (rule, microseconds) = (self.cycle_rule, f64::from(cycle_ns) / 1e3);
        rule.multiple_us.is_none_or(|step| microseconds % f64::from(step) == 0.0)
            && (rule.least_us.map_or(0.0, f64::from)..=rule.most_us.map_or(f64::INFINITY, f64::from))
                .contains(&microseconds)
    }

    fn set_up_process_data(&mut self) -> Result<(), u16> {
        for (index, mapping) in self.mappings.iter_mut().enumerate() {
            *mapping = self.dictionary.mapping(assignment(index));
        }
        self.check_process_data()?;
        self.pace = match self.esc.clock.sync0 {
            _ if !self.layout.has_coe => Pace::Frames,
            Sync0::Off if matches!(self.dictionary.get(SYNC_TYPE), 2 | 3) => return Err(INVALID_SYNC_SETUP),
            Sync0::Off => Pace::Frames,
            _ if self.esc.clock.cycle_ns < SHORTEST_CYCLE_NS => return Err(INVALID_SYNC0_CYCLE),
            _ if !self.can_run_at(self.esc.clock.cycle_ns) => return Err(INVALID_SYNC0_CYCLE),
            _ if self.needs_sync1 && !self.esc.gives_sync1() => return Err(INVALID_SYNC_SETUP),
            _ => Pace::Sync0,
        };
        Ok(())
    }
}
