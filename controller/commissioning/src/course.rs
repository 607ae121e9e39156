//! The whole command of a test, worked out before anything moves.

use std::sync::Arc;

use dmac_config::Joint;
use dmac_kinematics::Joints;
use dmac_motion::{Motion, Pace, Profile};
use dmac_servo::SetPoint;

/// The most cycles in a test. This bounds its memory, all of which is locked.
pub(crate) const MOST_CYCLES: usize = 2_000_000;

/// One coordinate in each cycle, measured from where it starts. It stops growing past [`MOST_CYCLES`].
#[derive(Clone, Debug)]
pub(crate) struct Course {
    cycle_seconds: f64,
    offsets: Vec<f64>,
    /// The part of each offset that gets feed-forward. The loop alone must follow the rest.
    announced: Vec<f64>,
    /// Signals for the loop's output, each after its first cycle.
    nudges: Vec<(usize, Arc<[Motion]>)>,
}

impl Course {
    pub(crate) fn new(cycle_seconds: f64) -> Self {
        Self { cycle_seconds, offsets: vec![0.0], announced: vec![0.0], nudges: Vec::new() }
    }

    pub(crate) fn offsets(&self) -> &[f64] {
        &self.offsets
    }

    pub(crate) fn cycles(&self) -> usize {
        self.offsets.len()
    }

    pub(crate) fn is_too_long(&self) -> bool {
        self.cycles() > MOST_CYCLES
    }

    pub(crate) fn end(&self) -> f64 {
        self.offsets[self.cycles() - 1]
    }

    pub(crate) fn extend(&mut self, offsets: impl IntoIterator<Item = f64>) {
        let hidden = self.end() - self.announced[self.cycles() - 1];
        for offset in offsets.into_iter().take(MOST_CYCLES + 1 - self.cycles()) {
            self.offsets.push(offset);
            self.announced.push(offset - hidden);
        }
    }

    pub(crate) fn rest(&mut self, seconds: f64) {
        self.extend(std::iter::repeat_n(self.end(), (seconds / self.cycle_seconds).ceil() as usize));
    }

    pub(crate) fn go_to(&mut self, target: f64, pace: Pace) {
        let mut profile = Profile::new(self.end(), pace, self.cycle_seconds);
        profile.aim(target);
        self.extend(std::iter::from_fn(|| profile.is_moving().then(|| profile.advance().position)));
    }

    /// Removes the feed-forward from all motion since `cycle`.
    pub(crate) fn hide_since(&mut self, cycle: usize) {
        let before = self.announced[cycle - 1];
        self.announced[cycle..].fill(before);
    }

    /// Lays a signal without feed-forward over the motion, from this cycle on. It must end at zero.
    pub(crate) fn overlay(&mut self, cycle: usize, signal: &[f64]) {
        self.offsets.iter_mut().skip(cycle).zip(signal).for_each(|(offset, extra)| *offset += extra);
    }

    pub(crate) fn add_nudge(&mut self, cycle: usize, signal: Arc<[Motion]>) {
        self.nudges.push((cycle, signal));
    }

    pub(crate) fn nudge(&self, cycle: usize) -> Option<Motion> {
        self.nudges.iter().find_map(|(start, signal)| signal.get(cycle.checked_sub(*start)?).copied())
    }

    /// Gives the position, velocity, acceleration and jerk in a cycle.
    pub(crate) fn motion(&self, cycle: usize) -> [f64; 4] {
        differences(&self.offsets, cycle, self.cycle_seconds)
    }

    /// Adds this course to one joint of a set point that rests at the origin.
    pub(crate) fn command(&self, cycle: usize, joint: usize, set_point: &mut SetPoint) {
        let [_, velocity, acceleration, _] = differences(&self.announced, cycle, self.cycle_seconds);
        let parts = [
            (&mut set_point.position, self.motion(cycle)[0]),
            (&mut set_point.velocity, velocity),
            (&mut set_point.acceleration, acceleration),
        ];
        for (joints, value) in parts {
            add(joints, joint, value);
        }
    }
}

pub(crate) fn add(joints: &mut Joints, joint: usize, value: f64) {
    if let Some(place) = joints.get_mut(joint) {
        *place += value;
    }
}

/// Gives a value and its three central differences, in a series that is level beyond its ends.
pub(crate) fn differences(series: &[f64], index: usize, seconds: f64) -> [f64; 4] {
    let at = |shift| series.get(index.saturating_add_signed(shift)).or(series.last()).map_or(0.0, |at| *at);
    let [earlier, last, now, next, later] = [-2, -1, 0, 1, 2].map(at);
    [
        now,
        (next - last) / (2.0 * seconds),
        ((next - now) - (now - last)) / seconds.powi(2),
        ((later - earlier) - 2.0 * (next - last)) / (2.0 * seconds.powi(3)),
    ]
}

/// Gives the pace that uses `share` of each of a joint's limits.
pub(crate) fn pace(joint: &Joint, share: f64) -> Pace {
    Pace {
        velocity: share * joint.max_velocity,
        acceleration: share * joint.max_acceleration,
        jerk: share * joint.max_jerk,
    }
}

/// Gives an upper bound on the time that `pace` takes from rest to its velocity.
pub(crate) fn ramp_seconds(pace: &Pace) -> f64 {
    let shortest = 2.0 * (pace.velocity / pace.jerk).sqrt();
    let reaches_its_acceleration = pace.velocity * pace.jerk > pace.acceleration.powi(2);
    let ramp = pace.velocity / pace.acceleration + pace.acceleration / pace.jerk;
    1.01 * if reaches_its_acceleration { ramp } else { shortest }
}
