//! The rough clock: a jerk-limited guess at when the machine reaches each point of the path.
//!
//! It promises nothing. It spaces the knots, and tells the fit where rounding a corner buys time.

use super::ceiling::ceiling;
use super::{STEPS_PER_SPAN, Scale};
use crate::limits::Limits;
use crate::path::{Path, Piece};

/// The jerk, in tolerances per knot spacing cubed, beyond which a spline could not keep up with the clock.
const STEEPEST_JERK: f64 = 8.0;
const SAME_VIEW_SPANS: f64 = 0.25;

/// A vertex whose ceiling was worked out.
struct Examined {
    from: f64,
    top: f64,
    provisional: bool,
}

/// The clock's state at one step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ClockState {
    pub(super) distance: f64,
    pub(super) speed: f64,
    acceleration: f64,
}

impl ClockState {
    pub(super) fn at_rest(distance: f64) -> Self {
        Self { distance, ..Self::default() }
    }

    /// Nears `target`, which changes by `slope` per second, as fast as it can without passing it.
    fn approach(&mut self, target: f64, slope: f64, piece: &Piece, scale: &Scale) {
        let (step, caution) = (scale.step_seconds(), scale.caution);
        let followable = STEEPEST_JERK * piece.terms.tolerance / scale.knot_seconds.powi(3);
        let jerk = piece.jerk.min(followable) * caution.powi(3);
        let gap = (target - self.speed - slope * step).max(0.0);
        let half_step = 0.5 * jerk * step;
        let closing = (half_step * half_step + 2.0 * jerk * gap).sqrt() - half_step;
        let acceleration = (self.acceleration + jerk * step)
            .min(piece.acceleration * caution * caution)
            .min(slope + closing);
        let speed = (self.speed + acceleration * step).clamp(0.5 * self.speed.min(target), target);
        // A drop in the target is no reason to go on braking.
        self.acceleration = ((speed - self.speed) / step).max(slope);
        self.speed = speed;
    }
}

#[derive(Default)]
pub(super) struct Clock {
    /// The clock's state at each step, the start included.
    pub(super) states: Vec<ClockState>,
    /// The ceiling of each piece from `first_piece` to the horizon.
    ceilings: Vec<f64>,
    first_piece: usize,
    /// The distances, step by step backwards, of the fastest run that can still brake for every ceiling.
    envelope: Vec<f64>,
}

impl Clock {
    /// Runs for `spans`, or to the end of a closed path. Tells whether it got there.
    pub(super) fn run(
        &mut self,
        path: &mut Path,
        start: ClockState,
        spans: usize,
        scale: &mut Scale,
        limits: &Limits,
    ) -> bool {
        let seconds = spans as f64 * scale.knot_seconds + limits.stop_seconds;
        let horizon = self.look_ahead(path, start, seconds, scale, limits);
        self.run_backwards(path, start.distance, horizon, scale);
        self.run_forwards(path, start, spans * STEPS_PER_SPAN, scale);
        let arrived = self.states.last().is_some_and(|state| state.distance >= horizon);
        let finished = arrived && path.closed && horizon == path.length();
        if finished {
            self.land_on_knot();
        } else {
            self.states.truncate((self.states.len() - 1) / STEPS_PER_SPAN * STEPS_PER_SPAN + 1);
        }
        finished
    }

    /// Sets the ceilings as far as the machine could get in `seconds` if it never had to brake early.
    fn look_ahead(
        &mut self,
        path: &mut Path,
        start: ClockState,
        mut seconds: f64,
        scale: &mut Scale,
        limits: &Limits,
    ) -> f64 {
        self.first_piece = path.find(start.distance, 0);
        self.ceilings.clear();
        let mut speed = start.speed;
        let mut examined = Examined { from: f64::NEG_INFINITY, top: 0.0, provisional: true };
        for index in self.first_piece..path.pieces.len() {
            let top = path.pieces[index].ceiling.unwrap_or_else(|| {
                let piece = &path.pieces[index];
                // A vertex that is passed this soon after the last one that was examined looks much the same.
                if piece.from > examined.from + SAME_VIEW_SPANS * scale.knot_seconds * examined.top {
                    let (top, provisional) = ceiling(path, index, scale, limits);
                    examined = Examined { from: piece.from, top, provisional };
                }
                let top = examined.top.min(piece.speed);
                path.pieces[index].ceiling = (!examined.provisional).then_some(top);
                top
            });
            self.ceilings.push(top * scale.caution);
            let piece = &path.pieces[index];
            let from = piece.from.max(start.distance);
            let (length, fastest) = (piece.to() - from, piece.speed * scale.caution);
            let entry = if index > self.first_piece { speed.min(top) } else { speed };
            let exit = (entry * entry + 2.0 * piece.acceleration * length).sqrt();
            if length > seconds * fastest {
                return from + seconds * fastest;
            }
            seconds -= (length / fastest).max(2.0 * length / (entry + exit));
            speed = exit.min(fastest);
            if seconds <= 0.0 {
                return piece.to();
            }
        }
        path.length()
    }

    fn run_backwards(&mut self, path: &Path, start: f64, horizon: f64, scale: &Scale) {
        let pieces = &path.pieces[self.first_piece..][..self.ceilings.len()];
        let mut index = pieces.len() - 1;
        let mut state = ClockState::at_rest(horizon);
        self.envelope.clear();
        self.envelope.push(horizon);
        while state.distance > start {
            state.approach(self.target(pieces, index, state.distance, scale), 0.0, &pieces[index], scale);
            let mut seconds = scale.step_seconds();
            while index > 0 && state.distance - state.speed * seconds < pieces[index].from {
                seconds -= (state.distance - pieces[index].from) / state.speed;
                state.distance = pieces[index].from;
                if state.speed > self.ceilings[index] {
                    (state.speed, state.acceleration) = (self.ceilings[index], 0.0);
                }
                index -= 1;
            }
            state.distance = (state.distance - state.speed * seconds).min(state.distance.next_down());
            self.envelope.push(state.distance);
        }
    }

    /// Gives the speed to aim for. Between close vertices there is no time to speed up, and trying would add ripple.
    fn target(&self, pieces: &[Piece], index: usize, distance: f64, scale: &Scale) -> f64 {
        let piece = &pieces[index];
        let fastest = piece.speed * scale.caution;
        match self.ceilings[index..] {
            [entry, exit, ..] if piece.length < 4.0 * scale.knot_seconds * entry.min(exit) => {
                (entry + (exit - entry) * ((distance - piece.from) / piece.length).max(0.0)).min(fastest)
            }
            _ => fastest,
        }
    }

    fn run_forwards(&mut self, path: &Path, start: ClockState, steps: usize, scale: &Scale) {
        let (envelope, step) = (&self.envelope, scale.step_seconds());
        let (mut state, mut piece, mut behind) = (start, self.first_piece, envelope.len() - 1);
        self.states.clear();
        self.states.push(state);
        // Steps run one ahead of the true motion from rest, and end one early. A spline at rest cannot.
        if start.speed == 0.0 {
            self.states.push(state);
        }
        while self.states.len() <= steps && state.distance < envelope[0] {
            while envelope[behind - 1] <= state.distance {
                behind -= 1;
            }
            // Where the envelope is, some steps after it passes this point.
            let share = (state.distance - envelope[behind]) / (envelope[behind - 1] - envelope[behind]);
            let after = |steps: usize| {
                let [from, to] = [steps, steps + 1].map(|steps| envelope[behind.saturating_sub(steps)]);
                from + (to - from) * share
            };
            let target = (after(1) - state.distance) / step;
            let change = ((after(2) - after(1)) / step - target) / step;
            let slope = change.min(0.0) * (state.speed / target).min(1.0);
            piece = path.find(state.distance, piece);
            state.approach(target, slope, &path.pieces[piece], scale);
            state.distance = if behind == 1 && state.speed > 0.0 {
                envelope[0]
            } else {
                (state.distance + state.speed * step).max(state.distance.next_up())
            };
            self.states.push(state);
        }
    }

    /// Stretches the clock gently, so that it comes to rest on a knot.
    fn land_on_knot(&mut self) {
        let steps = self.states.len();
        let stretched = steps.next_multiple_of(STEPS_PER_SPAN);
        self.states.resize(stretched + 1, self.states[steps - 1]);
        for index in (1..stretched).rev() {
            let share = index as f64 / stretched as f64;
            let eased = share.powi(3) * (10.0 - share * (15.0 - 6.0 * share));
            let was = index as f64 - (stretched - steps) as f64 * eased;
            let before = (was.max(0.0) as usize).min(index - 1);
            let (from, to) = (self.states[before].distance, self.states[before + 1].distance);
            self.states[index].distance = from + (to - from) * (was - before as f64).max(0.0);
        }
    }
}
