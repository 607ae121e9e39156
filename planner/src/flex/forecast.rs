//! Runs a plan through the inverse and the modes, cycle by cycle as the follower will, at every frequency that the
//! modes may have.

use std::collections::VecDeque;
use std::sync::Arc;

use dmac_config::{FlexMode, Machine};
use multiversion::multiversion;

use super::inverse::{Inverse, pole};
use super::slowest_decay;
use crate::JointVector;
use crate::feed::{LANES, Lanes};
use crate::plan::PlanStep;
use crate::track::{Place, Room};

/// The frequencies that are tried lie at most this share of the damping apart, up to a limit on their number.
const SPACING: f64 = 0.3;
const MOST_GROUPS: f64 = 16.0;
/// Between two of them, a resonance can be this much higher.
const BETWEEN_FREQUENCIES: f64 = 1.012;
/// The track is remembered for this long, to see where a tool that trails lies.
const MEMORY_SECONDS: f64 = 0.06;

/// One cycle of the plan.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    pub(super) position: JointVector,
    pub(super) place: Place,
    pub(super) room: Room,
}

/// Where the tool may be in one cycle, from where the plan has the joints: within `spread` of `offset` on each.
#[derive(Clone, Copy, Default)]
pub(super) struct Prospect {
    pub(super) offset: JointVector,
    pub(super) spread: JointVector,
    /// What the tip may still ring by from before the motion began.
    pub(super) leftover_mm: f64,
    /// The motors' first and second difference.
    pub(super) step: JointVector,
    pub(super) bend: JointVector,
}

/// One mode at eight frequencies for each group.
struct Bank {
    joint: usize,
    first_group: usize,
    /// What a cycle multiplies the state by, and what turns its imaginary part into the tool's deflection.
    groups: Vec<[Lanes; 3]>,
    caution: f64,
}

impl Bank {
    fn new(joint: usize, mode: &FlexMode, first_group: usize, cycle_seconds: f64) -> Self {
        let wanted = 1.0 + 2.0 * mode.uncertainty / (SPACING * mode.damping);
        let count = LANES * (wanted / LANES as f64).ceil().min(MOST_GROUPS) as usize;
        let spacing = 2.0 * mode.uncertainty / (count - 1) as f64;
        let group = |group: usize| {
            let poles: [_; LANES] = std::array::from_fn(|lane| {
                pole(mode, 1.0 - mode.uncertainty + spacing * (group * LANES + lane) as f64, cycle_seconds)
            });
            [
                poles.map(|pole| pole.exp().re),
                poles.map(|pole| pole.exp().im),
                poles.map(|pole| mode.share / pole.im),
            ]
            .map(Lanes)
        };
        let caution = (0.5 * spacing / mode.damping).hypot(1.0).max(BETWEEN_FREQUENCIES);
        Self { joint, first_group, groups: (0..count / LANES).map(group).collect(), caution }
    }
}

/// The state of the machine at one moment of a plan.
#[derive(Clone)]
pub(super) struct Forecast {
    inverse: Inverse,
    banks: Arc<[Bank]>,
    /// The real and the imaginary parts of each group's state.
    states: Vec<[Lanes; 2]>,
    /// The last cycles that were put in, the oldest first.
    pub(super) marks: VecDeque<Mark>,
    remembered: usize,
    /// The motors' last position and step.
    motors: [JointVector; 2],
    leftover_mm: f64,
    decay: f64,
    /// The time from the start of the next step to the next cycle.
    next_seconds: f64,
    cycle_seconds: f64,
}

impl Forecast {
    pub(super) fn new(machine: &Machine, inverse: Inverse) -> Self {
        let (mut banks, mut groups, cycle_seconds) = (Vec::new(), 0, machine.cycle_seconds());
        for (index, joint) in machine.joints.iter().enumerate() {
            for mode in &joint.modes {
                let bank = Bank::new(index, mode, groups, cycle_seconds);
                groups += bank.groups.len();
                banks.push(bank);
            }
        }
        Self {
            remembered: inverse.delay + 2 + (MEMORY_SECONDS / cycle_seconds) as usize,
            inverse,
            banks: banks.into(),
            states: vec![Default::default(); groups],
            marks: VecDeque::new(),
            motors: Default::default(),
            leftover_mm: 0.0,
            decay: (-slowest_decay(machine) * cycle_seconds).exp(),
            next_seconds: 0.0,
            cycle_seconds,
        }
    }

    /// By how many cycles a prospect trails the newest mark.
    pub(super) fn delay(&self) -> usize {
        self.inverse.delay
    }

    /// Goes through a step whose outcome is known to hold.
    pub(super) fn pass(&mut self, step: &PlanStep) {
        self.run(step, None);
        self.marks.drain(..self.marks.len().saturating_sub(self.remembered));
    }

    /// Goes through a step, and adds a prospect for each mark. After a stop it goes on until the motors stand.
    pub(super) fn run(&mut self, step: &PlanStep, mut prospects: Option<&mut Vec<Prospect>>) {
        let Some(motion) = step.motion() else { return };
        let mark = |seconds: f64| {
            let [u, ..] = motion.timing.at(seconds);
            let place = Place::past(step.from.item, (u / motion.span_seconds).max(0.0));
            Mark { position: motion.joints.at(u)[0], place, room: motion.room }
        };
        if motion.sets_out {
            self.rest_at(mark(0.0), motion.room.calm_mm);
        }
        while self.next_seconds < step.seconds {
            advance(self, mark(self.next_seconds), prospects.as_deref_mut());
            self.next_seconds += self.cycle_seconds;
        }
        self.next_seconds -= step.seconds;
        if let Some(prospects) = prospects.filter(|_| motion.stops) {
            (0..self.inverse.length + 2).for_each(|_| advance(self, mark(step.seconds), Some(prospects)));
            prospects.pop();
            prospects.push(self.ringing());
        }
    }

    fn rest_at(&mut self, mark: Mark, leftover_mm: f64) {
        self.inverse.rest_at(&mark.position);
        self.states.fill(Default::default());
        self.marks.clear();
        self.marks.resize(self.inverse.delay + 1, mark);
        self.motors = [mark.position, JointVector::zeros()];
        (self.leftover_mm, self.next_seconds) = (leftover_mm, self.cycle_seconds);
    }

    /// Gives all that the tool can still do while the motors stand.
    fn ringing(&self) -> Prospect {
        let mut spread = JointVector::zeros();
        for bank in self.banks.iter() {
            let size = |([.., gain], [real, imaginary]): (&[Lanes; 3], &[Lanes; 2])| {
                ((*real * *real + *imaginary * *imaginary) * *gain * *gain).largest().sqrt()
            };
            let sizes = bank.groups.iter().zip(&self.states[bank.first_group..]).map(size);
            spread[bank.joint] += bank.caution * sizes.fold(0.0, f64::max);
        }
        Prospect { spread, leftover_mm: self.leftover_mm, ..Prospect::default() }
    }
}

/// Takes one cycle. The motors go straight from one set point to the next, so each bend kicks the modes.
#[multiversion(targets("x86_64+avx2"))]
fn advance(forecast: &mut Forecast, mark: Mark, prospects: Option<&mut Vec<Prospect>>) {
    forecast.marks.push_back(mark);
    let lead = forecast.inverse.pass(&mark.position);
    let motors = forecast.marks[forecast.marks.len() - 1 - forecast.inverse.delay].position + lead;
    let step = motors - forecast.motors[0];
    let bend = step - forecast.motors[1];
    forecast.motors = [motors, step];
    forecast.leftover_mm = (forecast.decay * forecast.leftover_mm).max(1e-30);
    let mut prospect =
        Prospect { offset: lead, leftover_mm: forecast.leftover_mm, step, bend, ..Prospect::default() };
    for bank in forecast.banks.iter() {
        let (mut highest, mut lowest) = (Lanes::splat(f64::MIN), Lanes::splat(f64::MIN));
        // The trifle keeps a joint that stands from decaying into subnormal numbers, which are slow.
        let kick = bend[bank.joint] + 1e-30;
        for (&[cosine, sine, gain], state) in bank.groups.iter().zip(&mut forecast.states[bank.first_group..])
        {
            let [real, imaginary] = [state[0] + kick, state[1]];
            *state = [real * cosine - imaginary * sine, real * sine + imaginary * cosine];
            (highest, lowest) = (highest.max(state[1] * gain), lowest.max(-state[1] * gain));
        }
        if prospects.is_some() {
            let (highest, lowest) = (highest.largest(), -lowest.largest());
            prospect.offset[bank.joint] -= 0.5 * (highest + lowest);
            prospect.spread[bank.joint] += 0.5 * bank.caution * (highest - lowest);
        }
    }
    if let Some(prospects) = prospects {
        prospects.push(prospect);
    }
}
