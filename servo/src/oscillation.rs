//! Tells a loop that oscillates by itself from one that is only shaken by its command or by a cut.
//!
//! The following error is cut into half waves, each from one extreme to the next. A half wave is *unforced* if it
//! accelerates far more than the command does meanwhile. A row of large unforced ones that does not die away is an
//! oscillation.

use std::f64::consts::PI;

use dmac_config::{Joint, Machine};

/// So many half waves in a row are an oscillation, if the last is still this share of the one eight before it.
const HALF_WAVES: u32 = 12;
const UNDAMPED: f64 = 0.9;
const REMEMBERED: usize = 8;
/// After so many half waves in a row, an oscillation is the likeliest cause of any other fault.
const SUSPICIOUS_HALF_WAVES: u32 = 3;
const LONGEST_HALF_WAVE_SECONDS: f64 = 0.25;
/// A stable loop's error accelerates less than this many times as hard as its command.
const MOST_AMPLIFICATION: f64 = 4.0;
/// A half wave is large from these shares of `max_following_error`, or of the acceleration at full torque. The second
/// pair holds while something else shakes the joint, such as a cutter.
const LARGE: [f64; 2] = [0.25, 0.06];
const LARGE_WHEN_SHAKEN: [f64; 2] = [0.5, 1.5];
/// What rounding adds to the error, in counts, and by what share of a cycle a reading may be early or late.
const NOISE_COUNTS: f64 = 4.0;
const JITTER_CYCLES: f64 = 0.25;

#[derive(Clone, Debug)]
pub(crate) struct OscillationWatch {
    cycle_seconds: f64,
    noise: f64,
    /// A load that rattles in its backlash swings the motor by less than this.
    rattle: f64,
    max_following_error: f64,
    full_acceleration: f64,
    state: State,
}

#[derive(Clone, Copy, Debug, Default)]
struct State {
    is_rising: bool,
    /// The last extreme, the furthest error since, and the cycles from the one to the other and to now.
    turn: f64,
    furthest: f64,
    cycles_to_furthest: u32,
    cycles: u32,
    last_step: f64,
    /// The least and the greatest change in the command's step, since the last extreme.
    bends: [f64; 2],
    /// How many large half waves have come in a row, how many of them unforced, and the cycles that all took.
    large: u32,
    unforced: u32,
    large_cycles: u32,
    swings: [f64; REMEMBERED],
}

impl OscillationWatch {
    pub(crate) fn new(machine: &Machine, joint: &Joint) -> Self {
        let (actuator, load) = (&joint.actuator, &joint.actuator.mechanics);
        Self {
            cycle_seconds: machine.cycle_seconds(),
            noise: NOISE_COUNTS / actuator.counts_per_unit(),
            rattle: 2.0 * joint.compensation.backlash,
            max_following_error: joint.max_following_error,
            full_acceleration: load.max_torque / (load.inertia * actuator.radians_per_unit()),
            state: State::default(),
        }
    }

    pub(crate) fn forget(&mut self) {
        self.state = State::default();
    }

    /// Gives the frequency of an error that is swinging now, whether or not that is an oscillation yet.
    pub(crate) fn suspicion(&self) -> Option<f64> {
        let State { large, large_cycles, cycles, .. } = self.state;
        let half_wave = f64::from(large_cycles) / f64::from(large);
        let goes_on = large >= SUSPICIOUS_HALF_WAVES && f64::from(cycles) < 3.0 * half_wave;
        goes_on.then(|| 0.5 / (half_wave * self.cycle_seconds))
    }

    /// Takes one cycle's error and the command's `step`, and gives the frequency once the loop oscillates.
    #[inline]
    pub(crate) fn watch(&mut self, error: f64, step: f64, is_shaken: bool) -> Option<f64> {
        let state = &mut self.state;
        let bend = step - std::mem::replace(&mut state.last_step, step);
        state.bends = [state.bends[0].min(bend), state.bends[1].max(bend)];
        state.cycles = state.cycles.saturating_add(1);
        let gain = if state.is_rising { error - state.furthest } else { state.furthest - error };
        if gain > 0.0 {
            (state.furthest, state.cycles_to_furthest) = (error, state.cycles);
        }
        if -gain <= self.noise + JITTER_CYCLES * step.abs() {
            return None;
        }
        let is_undamped = self.judge_half_wave(is_shaken);
        let state = &mut self.state;
        state.cycles -= state.cycles_to_furthest;
        state.cycles_to_furthest = state.cycles;
        state.turn = std::mem::replace(&mut state.furthest, error);
        state.is_rising = !state.is_rising;
        state.bends = [bend; 2];
        self.suspicion().filter(|_| is_undamped)
    }

    /// Counts the half wave that has just ended, and tells whether it completes an oscillation.
    fn judge_half_wave(&mut self, is_shaken: bool) -> bool {
        let state = &mut self.state;
        let (swing, cycles) = ((state.furthest - state.turn).abs(), state.cycles_to_furthest.max(1));
        let seconds = f64::from(cycles) * self.cycle_seconds;
        let acceleration = 0.5 * swing * (PI / seconds).powi(2);
        let is_from = |[of_error, of_torque]: [f64; 2]| {
            swing > of_error * self.max_following_error || acceleration > of_torque * self.full_acceleration
        };
        if !is_from(LARGE) || swing < self.rattle || seconds > LONGEST_HALF_WAVE_SECONDS {
            (state.large, state.unforced, state.large_cycles) = (0, 0, 0);
            return false;
        }
        // Far longer half waves belonged to the command's own swings, and would blur the frequency.
        if f64::from(state.large_cycles) > (2.0 * f64::from(cycles) + 2.0) * f64::from(state.large) {
            state.large_cycles = cycles.saturating_mul(state.large);
        }
        let commanded = 0.5 * (state.bends[1] - state.bends[0]) / self.cycle_seconds.powi(2);
        let is_unforced =
            acceleration > MOST_AMPLIFICATION * commanded && (!is_shaken || is_from(LARGE_WHEN_SHAKEN));
        state.unforced = if is_unforced { state.unforced.saturating_add(1) } else { 0 };
        state.large = state.large.saturating_add(1);
        state.large_cycles = state.large_cycles.saturating_add(cycles);
        let earlier = std::mem::replace(&mut state.swings[state.unforced as usize % REMEMBERED], swing);
        state.unforced >= HALF_WAVES && swing >= UNDAMPED * earlier
    }
}
