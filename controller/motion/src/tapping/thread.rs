//! All that a tap needs to know, worked out before it reaches the servo thread.

use dmac_config::{Machine, Mode, Tapping};
use dmac_geometry::Pose;
use dmac_kinematics::{Joints, MAX_JOINTS};
use dmac_protocol::{JogAxis, Tap};

use crate::profile::Ramp;
use crate::{JogError, Motion, Pace, Rail};

/// The most bandwidth of the tip's filters, in radians per second and per cycle. More would pass on encoder steps.
const MOST_BANDWIDTH: f64 = 150.0;
const MOST_BANDWIDTH_PER_CYCLE: f64 = 0.25;
/// A wider `max_tapping_error` does not make the following any looser than for this one.
const DESIGN_ERROR_MM: f64 = 0.1;
/// The shares of that error, and of the tip's acceleration, that the spindle's ramps may use.
const ERROR_SHARE: f64 = 0.2;
const ACCELERATION_SHARE: f64 = 0.3;
/// Braking is planned at this share of the ramp, which leaves the rest to make up for a spindle that lags.
const BRAKING_SHARE: f64 = 0.7;
/// Braking also allows for a spindle that answers this late.
const ANSWER_SECONDS: f64 = 0.1;
/// The last of a stroke is cut at this speed, since a tapering one would never arrive.
const CREEP_TURNS_PER_SECOND: f64 = 0.5;
const HALVINGS: u32 = 30;

/// A thread to cut. Lengths run into the hole from the start, and spindle speeds are the thread's along the hole.
#[derive(Clone, Copy, Debug)]
pub struct Thread {
    pub(super) rail: Rail,
    pub(super) pace: Pace,
    pub(super) is_rigid: bool,
    pub(super) depth: f64,
    /// The depth that the tip never passes, whatever the spindle does.
    pub(super) deepest: f64,
    pub(super) peck: f64,
    pub(super) pitch: f64,
    /// The pitch, negative for a left-hand thread.
    pub(super) per_turn: f64,
    /// The start's height along the tool axis. With it, the thread's phase does not depend on where a tap starts.
    pub(super) height: f64,
    pub(super) speed: f64,
    pub(super) dwell_seconds: f64,
    /// How fast the spindle's speed is changed with the tap in the hole, and with it out.
    pub(super) ramp: f64,
    pub(super) free_ramp: f64,
    pub(super) bandwidth: f64,
    pub(super) max_error: f64,
    /// By how long the drives trail their set points.
    pub(super) lead_seconds: f64,
    pub(super) patience_seconds: f64,
    pub(super) cycle_seconds: f64,
}

impl Thread {
    /// Works out the thread of a `tap` that a checker has admitted with the joints at `from` and the tool at `pose`.
    /// `rpm` is negative for counter-clockwise. On a hexapod this takes too long for the servo thread.
    pub fn new(machine: &Machine, from: &Joints, pose: &Pose, tap: &Tap, rpm: f64) -> Result<Self, JogError> {
        let rail = Rail::along(machine, from, JogAxis::Tool, f64::MAX, &[true; MAX_JOINTS])?;
        let (spindle, cycle_seconds, pace) = (&machine.spindle, machine.cycle_seconds(), rail.pace.usable());
        let tapping = spindle.tapping.unwrap_or(Tapping::Floating);
        let (depth, room) = ((pose.tip - tap.bottom).dot(&pose.axis), -rail.bounds()[0]);
        // A filter of bandwidth `w` meets an error `e` with the jerk `e w³`, and a step `a` in acceleration
        // leaves it about `a / w²` behind.
        let error = spindle.max_tapping_error.min(DESIGN_ERROR_MM);
        let bandwidth =
            (pace.jerk / error).cbrt().min(MOST_BANDWIDTH).min(MOST_BANDWIDTH_PER_CYCLE / cycle_seconds);
        let free_ramp = spindle.rpm_per_second / 60.0 * tap.pitch;
        let delay =
            if machine.drives.mode == Mode::Position { machine.drives.position_delay_cycles } else { 0 };
        Ok(Self {
            rail,
            pace,
            is_rigid: tapping == Tapping::Rigid,
            depth: depth.min(room),
            deepest: (depth + tapping.overshoot_turns() * tap.pitch).min(room),
            peck: tap.peck.unwrap_or(depth),
            pitch: tap.pitch,
            per_turn: tap.pitch.copysign(rpm),
            height: pose.tip.dot(&pose.axis),
            speed: (rpm.abs() / 60.0 * tap.pitch).min(Tapping::FEED_SHARE * rail.speed()),
            dwell_seconds: tap.dwell_seconds,
            ramp: free_ramp
                .min(ACCELERATION_SHARE * pace.acceleration)
                .min(ERROR_SHARE * error * bandwidth.powi(2)),
            free_ramp,
            bandwidth,
            max_error: spindle.max_tapping_error,
            lead_seconds: f64::from(delay) * cycle_seconds,
            patience_seconds: spindle.timeout_seconds,
            cycle_seconds,
        })
    }

    /// The tip's way from rest to `speed`.
    pub(super) fn run_up(&self, speed: f64) -> Ramp {
        Ramp::new(Motion::default(), speed, &self.pace)
    }

    /// Gives the speed for a stroke to `depth`. A short one is slower, to have room for the run-up and for braking.
    pub(super) fn speed_for(&self, depth: f64) -> f64 {
        let fits = |speed: f64| {
            let braking = speed * (ANSWER_SECONDS + speed / (2.0 * BRAKING_SHARE * self.ramp));
            self.run_up(speed).end.position + braking <= depth
        };
        if fits(self.speed) {
            return self.speed;
        }
        let (mut slow, mut fast) = (0.0, self.speed);
        for _ in 0..HALVINGS {
            let middle = 0.5 * (slow + fast);
            *(if fits(middle) { &mut slow } else { &mut fast }) = middle;
        }
        fast
    }

    /// The speed from which the spindle can stop within `distance`: the inverse of the braking above.
    pub(super) fn stoppable_speed(&self, distance: f64) -> f64 {
        let braking = BRAKING_SHARE * self.ramp;
        let late = braking * ANSWER_SECONDS;
        (late * late + 2.0 * braking * distance.max(0.0)).sqrt() - late
    }

    pub(super) fn creep_speed(&self) -> f64 {
        CREEP_TURNS_PER_SECOND * self.pitch
    }
}
