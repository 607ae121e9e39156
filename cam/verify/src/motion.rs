//! A move as a chain of poses in the job's coordinates.

use dmac_geometry::{Curve, Pose, Vec3};
use dmac_kinematics::{Angles, Kinematics};
use dmac_protocol::Frame;

use crate::sweep::between;

/// The most that the axis turns in one chord, in radians, so that a sweep is all but convex.
const MOST_TURN: f64 = 0.03;
/// A longer step could hide whole turns of the table between its samples.
const LONGEST_STEP_DEGREES: f64 = 30.0;
const MOST_HALVINGS: u32 = 20;

#[derive(Clone)]
pub(crate) struct Motion {
    pub(crate) curve: Curve,
    pub(crate) table: Option<TableTurn>,
}

/// The rotary joints of a move that names their angles.
#[derive(Clone)]
pub(crate) struct TableTurn {
    pub(crate) frame: Frame,
    pub(crate) from: Angles,
    pub(crate) to: Angles,
    pub(crate) tool_length: f64,
}

impl Motion {
    pub(crate) fn end(&self, kinematics: &Kinematics) -> Pose {
        self.pose(self.curve.part_count() - 1, 1.0, kinematics)
    }

    /// About how many poses its track will have, at least.
    pub(crate) fn size(&self) -> usize {
        self.curve.part_count() * self.steps_in_part()
    }

    fn steps_in_part(&self) -> usize {
        self.table.as_ref().map_or(1, |TableTurn { from, to, .. }| {
            let degrees = (to[0] - from[0]).hypot(to[1] - from[1]) / self.curve.part_count() as f64;
            (degrees / LONGEST_STEP_DEGREES) as usize + 1
        })
    }

    fn pose(&self, part: usize, share: f64, kinematics: &Kinematics) -> Pose {
        let pose = self.curve.pose(part, share);
        let Some(TableTurn { frame, from, to, tool_length }) = &self.table else { return pose };
        let left = 1.0 - (part as f64 + share) / self.curve.part_count() as f64;
        let angles = [0, 1].map(|joint| to[joint] + (from[joint] - to[joint]) * left);
        let table = kinematics.slides_at(angles, *tool_length);
        let tip = match frame {
            Frame::Table => pose.tip,
            Frame::Slides => table.inverse_transform_point(&pose.tip.into()).coords,
        };
        Pose { tip, axis: table.inverse_transform_vector(&kinematics.spindle_axis(angles)) }
    }

    /// Samples the move. `chord_error` holds for the tool from its tip up to the height `lever`.
    pub(crate) fn track(
        &self,
        kinematics: &Kinematics,
        origin: &Vec3,
        lever: f64,
        chord_error: f64,
    ) -> Track {
        let mut track = Track { poses: Vec::new(), fine_ends: Vec::new(), lever, chord_error };
        let pose = |part, share| {
            let pose = self.pose(part, share, kinematics);
            Pose { tip: pose.tip - origin, ..pose }
        };
        track.poses.push(pose(0, 0.0));
        if self.curve.is_translation() && self.table.as_ref().is_none_or(|turn| turn.from == turn.to) {
            track.poses.push(pose(0, 1.0));
        } else {
            let steps = self.steps_in_part();
            for (part, step) in
                (0..self.curve.part_count()).flat_map(|part| (0..steps).map(move |i| (part, i)))
            {
                let pose = |share| pose(part, (step as f64 + share) / steps as f64);
                track.sample(&pose, [0.0, 1.0], [pose(0.5), pose(1.0)], MOST_HALVINGS);
            }
        }
        track.fine_ends = track.chord_ends(chord_error);
        track
    }
}

pub(crate) struct Track {
    /// Poses so close together that straight lines between them err by about a tenth of `chord_error`.
    poses: Vec<Pose>,
    fine_ends: Vec<usize>,
    pub(crate) lever: f64,
    pub(crate) chord_error: f64,
}

impl Track {
    /// Runs of poses that stay within `chord_error` of the line from their first to their last.
    pub(crate) fn fine_chords(&self) -> impl Iterator<Item = &[Pose]> {
        self.fine_ends.windows(2).map(|ends| &self.poses[ends[0]..=ends[1]])
    }

    /// The ends of chords that stay within `error`.
    pub(crate) fn chords(&self, error: f64) -> Vec<[Pose; 2]> {
        self.chord_ends(error).windows(2).map(|ends| [self.poses[ends[0]], self.poses[ends[1]]]).collect()
    }

    /// The length of the tip's way.
    pub(crate) fn length(&self) -> f64 {
        self.poses.windows(2).map(|pair| (pair[1].tip - pair[0].tip).norm()).sum()
    }

    /// Whether it only draws the tool back along its axis.
    pub(crate) fn is_retract(&self) -> bool {
        is_retract(&self.poses[0], &self.poses[self.poses.len() - 1]) && self.fine_ends.len() == 2
    }

    /// Appends the poses after the share `from`, up to `to`.
    fn sample(&mut self, pose: &impl Fn(f64) -> Pose, [from, to]: [f64; 2], known: [Pose; 2], halvings: u32) {
        let (first, [middle, last]) = (self.poses[self.poses.len() - 1], known);
        let (early, late) = (pose(0.75 * from + 0.25 * to), pose(0.25 * from + 0.75 * to));
        let strays = self.stray(&first, &middle, &early).max(self.stray(&middle, &last, &late));
        let turn = (middle.axis - first.axis).norm().max((last.axis - middle.axis).norm());
        if halvings == 0 || strays <= 0.4 * self.chord_error && turn <= MOST_TURN {
            self.poses.extend([early, middle, late, last]);
        } else {
            let half = 0.5 * (from + to);
            self.sample(pose, [from, half], [early, middle], halvings - 1);
            self.sample(pose, [half, to], [late, last], halvings - 1);
        }
    }

    fn stray(&self, from: &Pose, to: &Pose, pose: &Pose) -> f64 {
        stray(from, to, pose, self.lever)
    }

    /// Makes each chord about as long as it can be, by doubling and then halving.
    fn chord_ends(&self, error: f64) -> Vec<usize> {
        let fits = |first: usize, last: usize| {
            let (from, to) = (&self.poses[first], &self.poses[last]);
            (to.axis - from.axis).norm() <= MOST_TURN
                && self.poses[first + 1..last].iter().all(|pose| self.stray(from, to, pose) <= error)
        };
        let (mut ends, mut first) = (vec![0], 0);
        while first + 1 < self.poses.len() {
            let (mut good, mut bad) = (first + 1, self.poses.len());
            while bad - good > 1 {
                let trial = (good + 2 * (good - first)).min((good + bad).div_ceil(2)).min(bad - 1);
                *(if fits(first, trial) { &mut good } else { &mut bad }) = trial;
            }
            ends.push(good);
            first = good;
        }
        ends
    }
}

/// How far the tool at `pose` is from a straight run between the others, at its tip or `lever` above that.
pub(crate) fn stray(from: &Pose, to: &Pose, pose: &Pose, lever: f64) -> f64 {
    let offsets = |pose: &Pose| {
        let tip = pose.tip - from.tip;
        [tip, tip + (pose.axis - from.axis) * lever]
    };
    let ([tip_travel, top_travel], [tip, top]) = (offsets(to), offsets(pose));
    let squares = tip_travel.norm_squared() + top_travel.norm_squared();
    let share = ((tip.dot(&tip_travel) + top.dot(&top_travel)) / squares.max(1e-30)).clamp(0.0, 1.0);
    (tip - tip_travel * share).norm_squared().max((top - top_travel * share).norm_squared()).sqrt()
}

/// Whether a chord only goes up or down the tool's axis, but for the rounding of a file's numbers.
pub(crate) fn is_axial(from: &Pose, to: &Pose) -> bool {
    let travel = to.tip - from.tip;
    travel.cross(&from.axis).norm() <= 2e-3 + 2e-3 * travel.norm() && (to.axis - from.axis).norm() <= 1e-3
}

pub(crate) fn is_retract(from: &Pose, to: &Pose) -> bool {
    let travel = to.tip - from.tip;
    let rise = travel.dot(&from.axis);
    rise >= 0.0
        && (travel - from.axis * rise).norm() <= 1e-3 + 1e-4 * rise
        && (to.axis - from.axis).norm() <= 1e-4
}

/// A chord in equal pieces no longer than `longest`.
pub(crate) fn pieces(from: Pose, to: Pose, longest: f64) -> impl Iterator<Item = [Pose; 2]> {
    let count = ((to.tip - from.tip).norm() / longest) as usize + 1;
    (0..count).map(move |index| [index, index + 1].map(|end| between(&from, &to, end as f64 / count as f64)))
}
