//! The follower's part: the motors' lead in each cycle, and the wait for the tool to settle. Nothing here allocates,
//! frees, locks or panics.

use dmac_config::Machine;
use dmac_kinematics::Joints;

use super::{Allowance, Inverse, SETTLED_SHARE, give, slowest_decay};
use crate::{JointVector, Tick};

/// A change of acceleration rings by at most this many times the deflection that it causes.
const OVERSHOOT: f64 = 2.0;

/// The inverse needs some cycles of the future. So the follower reads the plan that much ahead, and this delays it.
pub(crate) struct Lead {
    inverse: Inverse,
    /// The ticks that are on their way, the oldest at `oldest`.
    ticks: Box<[Tick]>,
    oldest: usize,
    /// The last three leads, the newest first.
    leads: [JointVector; 3],
    /// For how many more cycles the motors move.
    busy_cycles: usize,
    /// A bound on the tool's ringing once they have stopped, and the share of it that one cycle leaves.
    pub(crate) ringing_mm: f64,
    decay: f64,
    /// The ringing below which anything but motion may happen.
    pub(crate) settled_mm: f64,
    gives: JointVector,
    cycles_per_second: f64,
}

impl Lead {
    pub(crate) fn new(machine: &Machine, allowance: &Allowance, inverse: Inverse, tick: &Tick) -> Self {
        let count = machine.joints.len();
        let mut lead = Self {
            ticks: vec![*tick; inverse.delay + 1].into(),
            oldest: 0,
            inverse,
            leads: Default::default(),
            busy_cycles: 0,
            ringing_mm: 0.0,
            decay: (-slowest_decay(machine) * machine.cycle_seconds()).exp(),
            settled_mm: SETTLED_SHARE * allowance.reserve(machine.tolerance),
            gives: JointVector::from_fn(|joint, _| if joint < count { give(machine, joint) } else { 0.0 }),
            cycles_per_second: machine.cycle_seconds().recip(),
        };
        lead.rest_at(tick);
        lead
    }

    pub(crate) fn rest_at(&mut self, tick: &Tick) {
        self.inverse.rest_at(&tick.position.into());
        self.ticks.fill(*tick);
        (self.leads, self.busy_cycles) = (Default::default(), 0);
    }

    /// Whether the motors stand, and the tool rings by no more than `most_mm`.
    pub(crate) fn is_within(&self, most_mm: f64) -> bool {
        self.busy_cycles == 0 && self.ringing_mm <= most_mm
    }

    /// Allows for the ringing of a motion that is not the plan's.
    pub(crate) fn jolt(&mut self, acceleration: &Joints) {
        self.ringing_mm =
            self.ringing_mm.max(OVERSHOOT * JointVector::from(*acceleration).abs().dot(&self.gives));
    }

    /// Takes the tick that the follower has read ahead, and gives this cycle's.
    pub(crate) fn pass(&mut self, ahead: &Tick, has_moved: bool) -> Tick {
        if has_moved {
            self.busy_cycles = self.inverse.length + self.leads.len();
        }
        let Some(slot) = self.ticks.get_mut(self.oldest) else { return *ahead };
        let tick = std::mem::replace(slot, Tick { action: None, tap: None, ..*ahead });
        self.oldest = if self.oldest + 1 < self.ticks.len() { self.oldest + 1 } else { 0 };
        if self.busy_cycles == 0 {
            // Far below this, the bound would end in subnormal numbers, which are slow.
            self.ringing_mm = (self.decay * self.ringing_mm).max(1e-30);
            return Tick { at_rest: self.ringing_mm <= self.settled_mm, ..*ahead };
        }
        self.busy_cycles -= 1;
        self.leads = [self.inverse.pass(&ahead.position.into()), self.leads[0], self.leads[1]];
        let ([next, now, last], rate) = (self.leads, self.cycles_per_second);
        let lead = [now, (next - last) * (0.5 * rate), (next - now - (now - last)) * (rate * rate)];
        Tick { lead: lead.map(Into::into), at_rest: false, ..tick }
    }
}
