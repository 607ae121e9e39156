//! The quickest jerk-limited motion of one coordinate to a target that may change in any cycle.
//!
//! Such a motion is two ramps: one towards full speed, and from some moment on, one to rest. The later that
//! moment, the further on the rest, without a gap. So each cycle follows the first ramp unless the rest would
//! then lie past the target, and in that one cycle bisection finds the moment. The set points are samples of
//! a motion that keeps its limits at all times, so their differences keep them too.

use dmac_servo::Motion;

/// The shares of the limits that motion uses. The rest is for the rounding of positions, which differences magnify.
const SPEED_SHARE: f64 = 1.0 - 1e-6;
const EFFORT_SHARE: f64 = 0.998;
/// This many halvings place the start of braking to within rounding.
const HALVINGS: u32 = 50;

/// Limits on one coordinate, per second. Each must be positive and finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    pub velocity: f64,
    pub acceleration: f64,
    pub jerk: f64,
}

impl Pace {
    /// Gives the part of these limits that motion may use.
    pub(crate) fn usable(self) -> Self {
        Self {
            velocity: SPEED_SHARE * self.velocity,
            acceleration: EFFORT_SHARE * self.acceleration,
            jerk: EFFORT_SHARE * self.jerk,
        }
    }
}

/// Moves one coordinate to its target, and rests exactly there.
///
/// It passes a target only if it was already too fast to stop short of it. It never leaves a range that holds
/// its start and all its targets, except by rounding.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pace: Pace,
    cycle_seconds: f64,
    now: Motion,
    target: f64,
    phase: Phase,
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    Resting,
    Driving,
    Landing { brake: Ramp, seconds: f64 },
}

impl Profile {
    /// Makes a profile that rests at `position`.
    pub fn new(position: f64, pace: Pace, cycle_seconds: f64) -> Self {
        let now = Motion { position, ..Motion::default() };
        Self { pace: pace.usable(), cycle_seconds, now, target: position, phase: Phase::Resting }
    }

    /// Takes over a motion that keeps the [usable](Pace::usable) part of `pace`.
    pub(crate) fn under_way(now: Motion, target: f64, pace: Pace, cycle_seconds: f64) -> Self {
        Self { pace: pace.usable(), cycle_seconds, now, target, phase: Phase::Driving }
    }

    /// Changes the speed to cruise at, which may be zero. The motion ramps to it within its other limits.
    pub(crate) fn set_speed(&mut self, speed: f64) {
        self.pace.velocity = SPEED_SHARE * speed;
    }

    /// Sets the target. An infinite one is never reached, and one that is not a number stops the motion.
    pub fn aim(&mut self, target: f64) {
        if target.is_nan() {
            self.stop();
        } else if target != self.target {
            (self.target, self.phase) = (target, Phase::Driving);
        }
    }

    /// Brakes as hard as the limits allow. Where that ends becomes the target.
    pub fn stop(&mut self) {
        if matches!(self.phase, Phase::Driving) {
            let brake = self.brake(self.now);
            (self.target, self.phase) = (brake.end.position, Phase::Landing { brake, seconds: 0.0 });
        }
    }

    pub fn is_moving(&self) -> bool {
        !matches!(self.phase, Phase::Resting)
    }

    /// What the last [`advance`](Self::advance) gave.
    pub fn motion(&self) -> Motion {
        self.now
    }

    pub fn target(&self) -> f64 {
        self.target
    }

    pub fn advance(&mut self) -> Motion {
        match self.phase {
            Phase::Resting => {}
            Phase::Driving => self.drive(),
            Phase::Landing { brake, seconds } => self.land(brake, seconds + self.cycle_seconds),
        }
        self.now
    }

    fn drive(&mut self) {
        let direction = (self.target - self.brake(self.now).end.position).signum();
        let drive = Ramp::new(self.now, direction * self.pace.velocity, &self.pace);
        let falls_short =
            |seconds| direction * (self.target - self.brake(drive.at(seconds)).end.position) > 0.0;
        if falls_short(self.cycle_seconds) {
            self.now = drive.at(self.cycle_seconds);
            return;
        }
        let (mut early, mut late) = (0.0, self.cycle_seconds);
        for _ in 0..HALVINGS {
            let middle = 0.5 * (early + late);
            *(if falls_short(middle) { &mut early } else { &mut late }) = middle;
        }
        self.land(self.brake(drive.at(early)), self.cycle_seconds - early);
    }

    fn land(&mut self, brake: Ramp, seconds: f64) {
        (self.now, self.phase) = if seconds < brake.seconds() {
            (brake.at(seconds), Phase::Landing { brake, seconds })
        } else {
            (Motion { position: self.target, ..Motion::default() }, Phase::Resting)
        };
    }

    fn brake(&self, from: Motion) -> Ramp {
        Ramp::new(from, 0.0, &self.pace)
    }
}

/// The quickest change to a steady velocity: full jerk up to a peak acceleration, that peak, and full jerk
/// back to none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ramp {
    start: Motion,
    /// The jerk and the seconds of each stage.
    stages: [(f64, f64); 3],
    pub(crate) end: Motion,
}

impl Ramp {
    pub(crate) fn new(start: Motion, velocity: f64, pace: &Pace) -> Self {
        let Pace { acceleration: most, jerk, .. } = *pace;
        let sign = (velocity - start.coasted_velocity(jerk)).signum();
        let (gain, first) = (sign * (velocity - start.velocity), sign * start.acceleration);
        // Rising from `first` to a peak `p` and falling to zero gains `(p² - first² / 2) / J`.
        let free_peak_squared = (jerk * gain + 0.5 * first * first).max(0.0);
        let peak = free_peak_squared.sqrt().min(most);
        let stages = [
            (sign * jerk, (peak - first).max(0.0) / jerk),
            (0.0, (free_peak_squared - most * most).max(0.0) / (jerk * most)),
            (-sign * jerk, peak / jerk),
        ];
        let position = start.through(&stages, f64::INFINITY).position;
        Self { start, stages, end: Motion { position, velocity, acceleration: 0.0 } }
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.stages.iter().map(|(_, seconds)| seconds).sum()
    }

    /// Gives the motion `seconds` into the ramp, which has not begun before 0.
    pub(crate) fn at(&self, seconds: f64) -> Motion {
        match seconds - self.seconds() {
            beyond if beyond >= 0.0 => self.end.through(&[(0.0, beyond)], beyond),
            _ => self.start.through(&self.stages, seconds.max(0.0)),
        }
    }

    /// The least and the greatest position of a ramp to rest. One that is braking too hard turns round first.
    pub(crate) fn extent(&self) -> [f64; 2] {
        let (Motion { position, velocity, acceleration }, (jerk, _)) = (self.start, self.stages[0]);
        let root = (acceleration * acceleration - 2.0 * jerk * velocity).max(0.0).sqrt();
        let turns = velocity * jerk > 0.0;
        let turn = if turns { self.at((acceleration.abs() - root) / jerk.abs()).position } else { position };
        [position.min(turn).min(self.end.position), position.max(turn).max(self.end.position)]
    }
}
