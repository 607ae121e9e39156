//! Guards the probe outside probing moves: a new touch stops the machine, and so does pushing on after one.

use dmac_kinematics::Joints;
use dmac_servo::SetPoint;

use crate::watchdog::Watchdog;

/// A probe that closes again sooner than this after opening is bouncing.
const BOUNCE_SECONDS: f64 = 0.05;
/// The machine lags its command, so a touch this soon after a motion is that motion's.
const LAG_SECONDS: f64 = 0.1;
/// How far one motion may take a probe that touches further in, and along the surface.
const FURTHER_IN: f64 = 0.02;
const SIDEWAYS: f64 = 1.0;
/// Headings whose cosine is nearer to zero than this are square to each other.
const SQUARE: f64 = FURTHER_IN / SIDEWAYS;
/// A smaller change of position is rounding.
const LEAST_WAY: f64 = 1e-9;

/// The guard of the probe's stylus. Its headings are in joint space, and of length one, or zero if there is none.
pub(super) struct Stylus {
    clear: Watchdog,
    standing: Watchdog,
    /// The heading of the latest motion, until the machine has caught up with it.
    heading: Joints,
    /// The heading at the touch.
    inward: Joints,
    /// The heading of the last motion that went too far in this touch.
    barred: Joints,
    /// Where the machine last stood while touching.
    anchor: Joints,
}

impl Stylus {
    pub(super) fn new(cycle_seconds: f64) -> Self {
        let [clear, standing] = [BOUNCE_SECONDS, LAG_SECONDS].map(|time| Watchdog::new(time, cycle_seconds));
        let [heading, inward, barred, anchor] = [Joints::default(); 4];
        Self { clear, standing, heading, inward, barred, anchor }
    }

    /// Notes the heading from the last command to the new one. Call it in every cycle.
    pub(super) fn follow(&mut self, last: &SetPoint, command: &SetPoint, cycle: u64) {
        if let Some(heading) = heading(last, command) {
            self.heading = heading;
            self.standing.restart(cycle);
        } else if self.standing.has_expired(0, cycle) {
            self.heading = Joints::default();
        }
    }

    /// Whether the machine must stop. Call it in every cycle of a touch. A move that seeks its release `may_slide`.
    pub(super) fn is_in_danger(
        &mut self,
        command: &SetPoint,
        at_rest: bool,
        may_slide: bool,
        cycle: u64,
    ) -> bool {
        let is_new = self.clear.has_expired(0, cycle);
        self.clear.restart(cycle);
        if is_new {
            (self.inward, self.barred) = (self.heading, Joints::default());
        }
        // One motion may follow another with no cycle at rest between them.
        if is_new || at_rest || stands(command) {
            self.anchor = command.position;
            return is_new && !at_rest;
        }
        let moved = std::array::from_fn(|joint| command.position[joint] - self.anchor[joint]);
        let depth = dot(&moved, &self.inward);
        let too_far =
            depth > FURTHER_IN || !may_slide && dot(&moved, &moved) - depth * depth > SIDEWAYS * SIDEWAYS;
        // Where the way in is not known, any way may be the only one out.
        if too_far && self.inward != Joints::default() {
            self.barred = self.heading;
        }
        too_far
    }

    /// Whether `command` sets out from rest on a way that a touching probe must not go. Braking it would take
    /// the probe a little further with every try.
    pub(super) fn forbids(&self, last: &SetPoint, command: &SetPoint, may_slide: bool) -> bool {
        heading(last, command).filter(|_| stands(last)).is_some_and(|heading| {
            let inwards = dot(&heading, &self.inward);
            inwards > SQUARE || !may_slide && inwards > -SQUARE && dot(&heading, &self.barred) > SQUARE
        })
    }
}

fn stands(command: &SetPoint) -> bool {
    [command.velocity, command.acceleration] == [Joints::default(); 2]
}

fn heading(last: &SetPoint, command: &SetPoint) -> Option<Joints> {
    let unit = |way: Joints, least: f64| {
        let length = dot(&way, &way).sqrt();
        (length > least).then(|| way.map(|part| part / length))
    };
    // A step may be over within one cycle, and so show no velocity.
    let step = std::array::from_fn(|joint| command.position[joint] - last.position[joint]);
    unit(command.velocity, 0.0).or_else(|| unit(step, LEAST_WAY))
}

fn dot(a: &Joints, b: &Joints) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
