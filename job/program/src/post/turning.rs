//! Divides a move that turns the table into steps in which every joint can move evenly.

use dmac_geometry::{Curve, Pose, Vec3, angle_between};
use dmac_kinematics::{Angles, Joints, Kinematics};
use dmac_protocol::{Frame, JointMove};
use nalgebra::Vector6;

use super::reach::{SAMPLED_SHARE, furthest, pose_at, samples};

/// The shares of the angular tolerance for drawing a tool axis onto the pole, as the planner does, and for
/// the steps.
const POLE_SHARE: f64 = 0.4;
const STEP_SHARE: f64 = 0.25;
/// The largest turn between two samples. More could hide the pole, and make a block of over half a turn.
const MOST_TURN_DEGREES: f64 = 10.0;
const MOST_BLOCK_DEGREES: f64 = 90.0;
/// The share of a block that may lie between two samples.
const WIDEST_GAP: f64 = 0.25;

pub(super) struct TurningBlock {
    /// The tip, on the work.
    pub(super) tip: Vec3,
    pub(super) angles: Angles,
    /// How far the tip has moved over the work.
    pub(super) length: f64,
    /// How much of the move's parameter it covers, from 0 to 1.
    pub(super) share: f64,
}

#[derive(Clone, Copy)]
struct Station {
    joints: Vector6<f64>,
    pose: Pose,
    /// The last exit from the pole so far in this move.
    exit: Option<Exit>,
}

/// How the table leaves its pole, where it may tilt to either side and turn either way.
#[derive(Clone, Copy)]
struct Exit {
    number: usize,
    angles: Angles,
}

pub(super) fn joints_with([first, second]: Angles) -> Joints {
    [0.0, 0.0, 0.0, first, second, 0.0]
}

pub(super) struct Divider<'a> {
    pub(super) kinematics: &'a Kinematics,
    pub(super) tool_length: f64,
    /// The tolerance for the steps alone.
    pub(super) tolerance: f64,
    /// The machine's whole angular tolerance.
    pub(super) angular_tolerance: f64,
}

impl Divider<'_> {
    /// Follows the curve's tool axis from the angles `from`. Where the pole leaves a choice, it takes the one
    /// that ends at `planned`.
    pub(super) fn along_axis(
        &self,
        curve: &Curve,
        from: Angles,
        planned: Angles,
    ) -> Result<Vec<TurningBlock>, String> {
        let start = self.placed(&curve.pose(0, 0.0).tip, from);
        let walk = |forced: Option<Exit>| {
            let station = |place, near: &Station| self.reaching(pose_at(curve, place), near, forced);
            let mut steps = Vec::new();
            self.walk(start, curve.part_count() as f64, &station, &mut steps).map(|end| (steps, end))
        };
        let (mut steps, mut end) = walk(None)?;
        // First the side, then the whole turns.
        let (tilt, side) = (self.kinematics.tilt_angle(), |angles| self.kinematics.from_pole(angles));
        for _ in 0..2 {
            let Some(Exit { number, mut angles }) = end.exit.filter(|_| side(planned) != 0.0) else { break };
            match ((planned[1 - tilt] - end.joints[4 - tilt]) / 360.0).round() {
                _ if side(planned) * side(angles) < 0.0 => angles[tilt] -= 2.0 * side(angles),
                0.0 => break,
                turns => angles[1 - tilt] += 360.0 * turns,
            }
            (steps, end) = walk(Some(Exit { number, angles }))?;
        }
        Ok(steps)
    }

    /// Follows a move that names its angles. `track` is in that move's frame.
    pub(super) fn along_angles(&self, step: &JointMove, track: &Curve) -> Result<Vec<TurningBlock>, String> {
        let end = track.part_count() as f64;
        let station = |place: f64| {
            let (angles, tip) = (between(step.from, step.to, place / end), pose_at(track, place).tip);
            let tip = match step.frame {
                Frame::Table => tip,
                Frame::Slides => {
                    self.kinematics
                        .slides_at(angles, self.tool_length)
                        .inverse_transform_point(&tip.into())
                        .coords
                }
            };
            self.placed(&tip, angles)
        };
        let mut steps = Vec::new();
        self.walk(station(0.0), end, &|place, _| Ok(station(place)), &mut steps)?;
        Ok(steps)
    }

    fn walk(
        &self,
        mut here: Station,
        end: f64,
        station: &dyn Fn(f64, &Station) -> Result<Station, String>,
        steps: &mut Vec<TurningBlock>,
    ) -> Result<Station, String> {
        let (mut from, mut guess) = (0.0, 1.0);
        while from < end {
            let (to, found) = furthest(from, end, guess, |to| {
                let mut chain = vec![here];
                for place in samples(from, to) {
                    chain.push(station(place, &chain[chain.len() - 1]).ok()?);
                }
                let length = chain.windows(2).map(|pair| (pair[1].pose.tip - pair[0].pose.tip).norm()).sum();
                self.is_even(&chain).then(|| (chain[chain.len() - 1], length))
            });
            let (next, length) = match found {
                Some(found) => found,
                None => (self.bridge(&here, station(to, &here)?, steps)?, 0.0),
            };
            let angles = self.kinematics.angles(next.joints.as_ref());
            steps.push(TurningBlock { tip: next.pose.tip, angles, length, share: (to - from) / end });
            (here, from, guess) = (next, to, if found.is_some() { to - from } else { guess.max(1e-3) });
        }
        Ok(here)
    }

    /// Crosses a jump in the joints. On the pole, the table turns while the slides keep the tip still.
    fn bridge(&self, from: &Station, to: Station, steps: &mut Vec<TurningBlock>) -> Result<Station, String> {
        let [first, last] = [from, &to].map(|station| self.kinematics.angles(station.joints.as_ref()));
        let station =
            |share: f64| self.placed(&from.pose.tip.lerp(&to.pose.tip, share), between(first, last, share));
        let known = steps.len();
        self.walk(station(0.0), 1.0, &|share, _| Ok(station(share)), steps)?;
        steps[known..].iter_mut().for_each(|step| step.share = 0.0);
        Ok(to)
    }

    /// Whether the straight line through joint space between the chain's ends passes near every pose of it.
    fn is_even(&self, chain: &[Station]) -> bool {
        let (start, chord) = (chain[0].joints, chain[chain.len() - 1].joints - chain[0].joints);
        let share_of = |station: &Station| {
            ((station.joints - start).dot(&chord) / chord.norm_squared().max(f64::MIN_POSITIVE))
                .clamp(0.0, 1.0)
        };
        let turn = |change: Vector6<f64>| change.fixed_rows::<2>(3).amax();
        let is_dense = |pair: &[Station]| {
            turn(pair[1].joints - pair[0].joints) <= MOST_TURN_DEGREES
                && (share_of(&pair[1]) - share_of(&pair[0]) <= WIDEST_GAP || chord.norm() <= self.tolerance)
        };
        let is_near = |station: &Station| {
            let joints = start + chord * share_of(station);
            self.kinematics.forward(joints.as_ref(), self.tool_length, &station.pose).is_some_and(|pose| {
                (pose.tip - station.pose.tip).norm() <= SAMPLED_SHARE * self.tolerance
                    && angle_between(&pose.axis, &station.pose.axis) <= STEP_SHARE * self.angular_tolerance
            })
        };
        turn(chord) <= MOST_BLOCK_DEGREES && chain.windows(2).all(is_dense) && chain[1..].iter().all(is_near)
    }

    fn placed(&self, tip: &Vec3, angles: Angles) -> Station {
        let slides = self.kinematics.on_slides(tip, angles, self.tool_length);
        Station {
            joints: Vector6::new(slides.x, slides.y, slides.z + self.tool_length, angles[0], angles[1], 0.0),
            pose: Pose { tip: *tip, axis: self.kinematics.axis_at(angles) },
            exit: None,
        }
    }

    fn reaching(&self, mut pose: Pose, near: &Station, forced: Option<Exit>) -> Result<Station, String> {
        let off_pole =
            || self.kinematics.drawn_to_pole(pose.axis, (POLE_SHARE * self.angular_tolerance).to_radians());
        pose.axis = self.kinematics.nearest_on_cone(&pose.axis).unwrap_or_else(off_pole);
        let inverse = |near: &Joints| {
            self.kinematics.inverse(&pose, self.tool_length, near).map_err(|error| error.to_string())
        };
        let (mut joints, mut exit) = (inverse(near.joints.as_ref())?, near.exit);
        let is_on_pole = |joints: &Joints| self.kinematics.from_pole(self.kinematics.angles(joints)) == 0.0;
        if self.kinematics.has_pole() && is_on_pole(near.joints.as_ref()) && !is_on_pole(&joints) {
            let number = exit.map_or(0, |last| last.number + 1);
            if let Some(forced) = forced.filter(|forced| forced.number == number) {
                joints = inverse(&joints_with(forced.angles))?;
            }
            exit = Some(Exit { number, angles: self.kinematics.angles(&joints) });
        }
        Ok(Station { joints: joints.into(), pose, exit })
    }
}

pub(super) fn between(from: Angles, to: Angles, share: f64) -> Angles {
    [0, 1].map(|joint| to[joint] + (from[joint] - to[joint]) * (1.0 - share))
}
