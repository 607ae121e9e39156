//! What the servo carries out: steps in closed form, the last of which ends at rest.

use dmac_protocol::Source;

use crate::JointVector;
use crate::orders::Shares;
use crate::track::{Cubic, Event, Place, Room};

/// The parameter `u` of a span against time: `u''' = stiffness u' + jerk`, with one of the two zero.
///
/// The first form is what a squared speed that is quadratic in `u` gives. The second starts or ends at rest.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timing {
    pub(crate) start: f64,
    pub(crate) speed: f64,
    pub(crate) acceleration: f64,
    pub(crate) stiffness: f64,
    pub(crate) jerk: f64,
}

impl Timing {
    /// Gives the timing with these Bernstein coefficients of `u'^2` over `width`, and the time that it takes.
    pub(crate) fn from_squared_speed(start: f64, width: f64, squares: [f64; 3]) -> (Self, f64) {
        let bend = squares[0] - squares[1] + (squares[2] - squares[1]);
        let (speed, both_speeds) = (squares[0].sqrt(), squares[0].sqrt() + squares[2].sqrt());
        let acceleration = (squares[1] - squares[0]) / width;
        // The integral of du / u', in a form that stays exact as the bend vanishes.
        let root = bend.abs().sqrt() / both_speeds;
        let stretch = match bend {
            _ if root < 1e-8 => 1.0,
            0.0.. => root.atanh() / root,
            _ => root.atan() / root,
        };
        let timing = Self { start, speed, acceleration, stiffness: bend / (width * width), jerk: 0.0 };
        (timing, 2.0 * width / both_speeds * stretch)
    }

    /// Gives the timing that reaches `speed` from rest over `width` at constant jerk, and the time that it takes.
    pub(crate) fn from_rest(start: f64, width: f64, speed: f64) -> (Self, f64) {
        let seconds = 3.0 * width / speed;
        (Self { start, jerk: 2.0 * speed / (seconds * seconds), ..Self::default() }, seconds)
    }

    /// Gives the timing from `speed` to rest: the mirror image of [`from_rest`](Self::from_rest).
    pub(crate) fn to_rest(start: f64, width: f64, speed: f64) -> (Self, f64) {
        let (timing, seconds) = Self::from_rest(start, width, speed);
        (Self { speed, acceleration: -timing.jerk * seconds, ..timing }, seconds)
    }

    /// Gives `u` and its first three derivatives at the time `t`.
    pub(crate) fn at(&self, t: f64) -> [f64; 4] {
        let z = self.stiffness * t * t;
        let (sine, versine) = stumpff(z);
        let moved = t * (self.speed * sine + t * (self.acceleration * versine + t * self.jerk / 6.0));
        let speed = self.speed * (1.0 + z * versine) + t * (self.acceleration * sine + 0.5 * t * self.jerk);
        let acceleration = self.acceleration + self.stiffness * moved + self.jerk * t;
        [self.start + moved, speed, acceleration, self.stiffness * speed + self.jerk]
    }
}

/// `sinh(r) / r` and `(cosh(r) - 1) / r^2` for `r^2 = z` of either sign, to rounding.
fn stumpff(z: f64) -> (f64, f64) {
    if z.abs() < 0.1 {
        let series = |divisors: [f64; 6]| divisors.iter().rev().fold(1.0, |sum, per| 1.0 + z * per * sum);
        let sine = series([6.0, 20.0, 42.0, 72.0, 110.0, 156.0].map(f64::recip));
        return (sine, 0.5 * series([12.0, 30.0, 56.0, 90.0, 132.0, 182.0].map(f64::recip)));
    }
    let root = z.abs().sqrt();
    let (sine, half) =
        if z > 0.0 { (root.sinh(), (0.5 * root).sinh()) } else { (root.sin(), (0.5 * root).sin()) };
    (sine / root, 2.0 * (half / root).powi(2))
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Motion {
    pub(crate) joints: Cubic<6>,
    pub(crate) span_seconds: f64,
    pub(crate) timing: Timing,
    /// The overrides that the motion is sure to keep to.
    pub(crate) shares: Shares,
    /// Whether the motion starts, and whether it ends, at rest.
    pub(crate) sets_out: bool,
    pub(crate) stops: bool,
    pub(crate) room: Room,
    /// The ringing that a stop leaves.
    pub(crate) ringing_mm: f64,
}

impl Motion {
    /// The joints' position, velocity, acceleration and jerk.
    pub(crate) fn at(&self, t: f64) -> [JointVector; 4] {
        let [u, speed, acceleration, jerk] = self.timing.at(t);
        let [position, first, second, third] = self.joints.at(u);
        [
            position,
            first * speed,
            second * (speed * speed) + first * acceleration,
            third * speed.powi(3) + second * (3.0 * speed * acceleration) + first * jerk,
        ]
    }
}

#[derive(Clone, Copy, Debug)]
#[expect(clippy::large_enum_variant, reason = "nearly every step is a motion")]
pub(crate) enum Task {
    Motion(Motion),
    Event(Event),
}

/// One step of a plan, which lies within one item of the track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlanStep {
    pub(crate) task: Task,
    pub(crate) seconds: f64,
    pub(crate) from: Place,
    pub(crate) source: Source,
}

impl PlanStep {
    pub(crate) fn motion(&self) -> Option<&Motion> {
        match &self.task {
            Task::Motion(motion) => Some(motion),
            Task::Event(_) => None,
        }
    }

    pub(crate) fn ends_at_rest(&self) -> bool {
        self.motion().is_none_or(|motion| motion.stops)
    }
}

/// A moment of a plan. Steps keep their numbers from one plan to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Moment {
    pub(crate) step: u64,
    pub(crate) seconds: f64,
}

impl Moment {
    pub(crate) fn before(step: u64) -> Self {
        Self { step, seconds: 0.0 }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Plan {
    pub(crate) first: u64,
    pub(crate) steps: Vec<PlanStep>,
    /// The moment up to which this plan is the same as the one that it replaces.
    pub(crate) diverges: Moment,
    /// Steps from this number on are shaped by a stop that more look-ahead will move.
    pub(crate) settled: u64,
    pub(crate) end: Place,
}

impl Plan {
    pub(crate) fn get(&self, step: u64) -> Option<&PlanStep> {
        self.steps.get(usize::try_from(step.checked_sub(self.first)?).ok()?)
    }

    pub(crate) fn end_step(&self) -> u64 {
        self.first + self.steps.len() as u64
    }

    pub(crate) fn between(&self, from: u64, to: u64) -> &[PlanStep] {
        &self.steps[(from - self.first) as usize..(to.max(from) - self.first) as usize]
    }

    /// Gives the part of a step that lies before `moment`, if that is within one.
    pub(crate) fn cut_at(&self, moment: Moment) -> Option<PlanStep> {
        let mut cut = self.get(moment.step).copied().filter(|_| moment.seconds > 0.0)?;
        cut.seconds = moment.seconds;
        if let Task::Motion(motion) = &mut cut.task {
            motion.stops = false;
        }
        Some(cut)
    }

    pub(crate) fn is_at_rest(&self, moment: Moment) -> bool {
        let motion = self.get(moment.step).and_then(PlanStep::motion);
        motion.is_none_or(|motion| motion.sets_out && moment.seconds == 0.0)
    }

    /// Gives the last start from rest up to `moment`, if the plan still has it.
    pub(crate) fn set_out_before(&self, moment: Moment) -> Option<Moment> {
        (self.first..=moment.step).rev().map(Moment::before).find(|moment| self.is_at_rest(*moment))
    }

    /// The number of the first step after the next rest.
    pub(crate) fn next_rest(&self, step: u64) -> u64 {
        let ahead = self.between(step, self.end_step());
        step + ahead.iter().position(PlanStep::ends_at_rest).map_or(0, |index| index as u64 + 1)
    }

    /// Gives the moment `seconds` after `moment`, or the plan's end.
    pub(crate) fn after(&self, mut moment: Moment, seconds: f64) -> Moment {
        moment.seconds += seconds;
        while let Some(step) = self.get(moment.step) {
            if moment.seconds < step.seconds {
                return moment;
            }
            moment = Moment { step: moment.step + 1, seconds: moment.seconds - step.seconds };
        }
        Moment::before(moment.step)
    }

    pub(crate) fn place(&self, moment: Moment) -> Place {
        let Some(step) = self.get(moment.step) else { return self.end };
        match step.motion() {
            Some(motion) if moment.seconds > 0.0 => {
                let share = motion.timing.at(moment.seconds)[0] / motion.span_seconds;
                Place::past(step.from.item, share.max(step.from.share))
            }
            _ => step.from,
        }
    }
}
