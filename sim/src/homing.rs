//! A drive's own search for its mark, by the standard methods of CiA 402.

use dmac_config::Joint;
use dmac_drivers::{DriveFeedback, DriveHoming};

use crate::Reference;

/// For how long the motor is left to settle before the search is over.
const SETTLING_SECONDS: f64 = 0.02;
/// An index pulse is given up after this many turns.
const INDEX_TURNS: f64 = 2.0;

/// The search that the number of a CiA 402 homing method stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HomingPlan {
    /// The direction of the first move, from off the switch: 1 or -1.
    pub direction: f64,
    pub(crate) switch: Option<Switch>,
    /// The mark is the next index pulse, after the switch's edge if there is one.
    pub(crate) index: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Switch {
    pub(crate) is_limit: bool,
    /// The switch is a cam that the search may have started beyond, so a limit switch turns it round.
    turns_round: bool,
    /// The edge that counts is the cam's second.
    pub(crate) far_edge: bool,
    /// The last move closes the switch.
    pub(crate) ends_on_it: bool,
}

impl HomingPlan {
    /// Gives the plan of a standard method, or `None` for a maker's own method, or one that is reserved.
    pub fn of_method(method: i8) -> Option<Self> {
        let index = method < 17;
        let home = Switch { is_limit: false, turns_round: false, far_edge: false, ends_on_it: false };
        let (upwards, switch) = match (method, if index { method } else { method - 16 }) {
            (33 | 34, _) => {
                return Some(Self { direction: f64::from(2 * method - 67), switch: None, index: true });
            }
            (35 | 37, _) => return Some(Self { direction: 1.0, switch: None, index: false }),
            (_, number @ 1..=2) => (number == 2, Switch { is_limit: true, ..home }),
            (_, number @ 3..=6) => (number < 5, Switch { ends_on_it: number % 2 == 0, ..home }),
            (_, number @ 7..=14) => {
                let variant = (number - 7) % 4;
                let (far_edge, ends_on_it) = (variant >= 2, variant == 1 || variant == 2);
                (number < 11, Switch { turns_round: true, far_edge, ends_on_it, ..home })
            }
            _ => return None,
        };
        Some(Self { direction: if upwards { 1.0 } else { -1.0 }, switch: Some(switch), index })
    }
}

/// The speeds and bounds of a homing search, in counts and seconds.
#[derive(Clone, Copy, Debug)]
pub struct HomingLimits {
    pub search_velocity: f64,
    pub latch_velocity: f64,
    pub acceleration: f64,
    /// How far one move goes before the search is given up.
    pub search_distance: f64,
    pub counts_per_turn: f64,
}

impl HomingLimits {
    pub fn of(joint: &Joint) -> Self {
        let (homing, counts) = (&joint.homing, joint.actuator.counts_per_unit());
        Self {
            search_velocity: homing.search_velocity * counts,
            latch_velocity: homing.latch_velocity * counts,
            acceleration: joint.max_acceleration * counts,
            search_distance: homing.search_distance * counts,
            counts_per_turn: joint.actuator.counts_per_turn,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    /// Moves fast, until the switch is closed.
    Seek {
        turned_round: bool,
    },
    /// Moves fast, until the switch opens at the edge that counts.
    Leave,
    /// Moves slowly back onto the switch.
    Close,
    /// Moves slowly off the switch again.
    Open,
    Index,
    Stop,
}

/// A drive's search for its mark. It works in the counts that it is shown; its owner moves their zero to the mark.
#[derive(Clone, Copy, Debug)]
pub struct HomingSearch {
    plan: HomingPlan,
    limits: HomingLimits,
    phase: Phase,
    phase_began_at: f64,
    reference: Reference,
    was_closed: bool,
    mark: Option<i64>,
    resting_seconds: f64,
}

impl HomingSearch {
    /// Begins a search from the motion `from`. Without a `plan` it only stops.
    pub fn new(plan: Option<HomingPlan>, limits: HomingLimits, from: Reference) -> Self {
        let (phase, mark) = match plan {
            Some(HomingPlan { switch: Some(_), .. }) => (Phase::Seek { turned_round: false }, None),
            Some(HomingPlan { index: true, .. }) => (Phase::Index, None),
            _ => (Phase::Stop, plan.map(|_| from.position.round() as i64)),
        };
        Self {
            plan: plan.unwrap_or(HomingPlan { direction: 1.0, switch: None, index: false }),
            limits,
            phase,
            phase_began_at: from.position,
            reference: from,
            was_closed: false,
            mark,
            resting_seconds: 0.0,
        }
    }

    pub fn halt(&mut self) {
        self.phase = Phase::Stop;
    }

    /// The counts at the mark, which are known from the moment that it is passed.
    pub fn mark(&self) -> Option<i64> {
        self.mark
    }

    pub fn wants_index(&self) -> bool {
        self.phase == Phase::Index
    }

    pub fn progress(&self) -> DriveHoming {
        if self.resting_seconds < SETTLING_SECONDS {
            return DriveHoming::Busy;
        }
        self.mark.map_or(DriveHoming::Ended, DriveHoming::Found)
    }

    /// What the motor is to follow for the next `seconds`.
    pub fn advance(&mut self, sensed: &DriveFeedback, seconds: f64) -> Reference {
        let phase = self.next_phase(sensed);
        if phase != self.phase {
            (self.phase, self.phase_began_at) = (phase, self.reference.position);
        }
        if self.phase == Phase::Stop && self.reference.velocity == 0.0 {
            self.resting_seconds += seconds;
        }
        self.reference.ramp(self.velocity(), self.limits.acceleration, seconds)
    }

    fn velocity(&self) -> f64 {
        let (fast, slow) = (self.limits.search_velocity, self.limits.latch_velocity);
        let (ahead, switch) = (self.plan.direction, self.plan.switch);
        let outwards = if switch.is_none_or(|switch| switch.far_edge) { ahead } else { -ahead };
        match self.phase {
            Phase::Seek { turned_round } => fast * if turned_round { -ahead } else { ahead },
            Phase::Leave => fast * outwards,
            Phase::Close => -slow * outwards,
            Phase::Index if switch.is_some_and(|switch| switch.ends_on_it) => -slow * outwards,
            Phase::Open | Phase::Index => slow * outwards,
            Phase::Stop => 0.0,
        }
    }

    fn next_phase(&mut self, sensed: &DriveFeedback) -> Phase {
        let limit = |direction: f64| sensed.on_limit[usize::from(direction > 0.0)];
        let has = |property: fn(Switch) -> bool| self.plan.switch.is_some_and(property);
        let on_own_limit = has(|switch| switch.is_limit) && limit(self.plan.direction);
        let closed = if has(|switch| switch.is_limit) { on_own_limit } else { sensed.on_home_switch };
        let heading = self.velocity();
        let changed = closed != self.was_closed && heading * self.reference.velocity > 0.0;
        let blocked = limit(heading) && !(on_own_limit && heading * self.plan.direction > 0.0);
        let reach = match self.phase {
            Phase::Index => self.limits.search_distance.min(INDEX_TURNS * self.limits.counts_per_turn),
            _ => self.limits.search_distance,
        };
        let (ends_on_it, turns_round) = (has(|switch| switch.ends_on_it), has(|switch| switch.turns_round));
        self.was_closed = closed;
        match self.phase {
            Phase::Stop => Phase::Stop,
            Phase::Seek { .. } if closed => Phase::Leave,
            Phase::Seek { turned_round: false } if blocked && turns_round => {
                Phase::Seek { turned_round: true }
            }
            Phase::Leave if changed && !closed => Phase::Close,
            Phase::Close if changed && closed && !ends_on_it => Phase::Open,
            Phase::Close | Phase::Open if changed && closed == ends_on_it && self.plan.index => Phase::Index,
            Phase::Close | Phase::Open if changed && closed == ends_on_it => self.found(sensed.counts),
            Phase::Index if sensed.index_counts.is_some() => {
                self.found(sensed.index_counts.unwrap_or_default())
            }
            _ if blocked || (self.reference.position - self.phase_began_at).abs() > reach => Phase::Stop,
            phase => phase,
        }
    }

    fn found(&mut self, mark: i64) -> Phase {
        self.mark = Some(mark);
        Phase::Stop
    }
}
