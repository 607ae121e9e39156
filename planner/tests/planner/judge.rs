//! Checks a run against its machine and job, from the commanded positions alone.

use dmac_config::{Joint, Machine};
use dmac_geometry::{AxisMotion, Curve, Pose, Vec3};
use dmac_kinematics::Joints;
use dmac_protocol::{Command, Feed, Frame, JointMove, PathMode};

use crate::bench::Bench;
use crate::swing::{MOST_SWING_MM, assert_inside};

/// The share of a tolerance by which the chords of the programmed path may sag.
const SAG: f64 = 0.004;

/// A corner of a polyline, with what holds on the way to it.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub(crate) pose: Pose,
    pub(crate) tolerance: f64,
    pub(crate) feed: f64,
}

/// The `order`th derivative of one joint by differences, at rest before and after.
pub(crate) fn derivative(positions: &[Joints], joint: usize, order: usize, cycle: f64) -> Vec<f64> {
    let at = |index: usize| positions[index.saturating_sub(3).min(positions.len() - 1)][joint];
    let values = (0..positions.len() + 6).map(at).collect();
    (0..order)
        .fold(values, |values: Vec<f64>, _| values.windows(2).map(|two| (two[1] - two[0]) / cycle).collect())
}

pub(crate) fn assert_within_limits(bench: &Bench) {
    let (positions, cycle) = (bench.positions(), bench.machine.cycle_seconds());
    for (index, joint) in bench.machine.joints.iter().enumerate() {
        let Joint { name, max_velocity, max_acceleration, max_jerk, .. } = joint;
        for (order, limit) in [(1, max_velocity), (2, max_acceleration), (3, max_jerk)] {
            for (row, value) in derivative(&positions, index, order, cycle).into_iter().enumerate() {
                assert!(
                    value.abs() <= limit * 1.0001,
                    "derivative {order} of {name} is {value} in row {row}"
                );
            }
        }
        assert!(positions.iter().all(|joints| (joint.min..=joint.max).contains(&joints[index])));
    }
}

pub(crate) fn poses(bench: &Bench) -> Vec<Pose> {
    let (machine, mut pose) = (&bench.machine, bench.machine.home_pose);
    let next = |tick: &dmac_planner::Tick| {
        let placed = machine.kinematics.place(&tick.position, tick.tool_length, &pose).unwrap();
        assert!(placed.twist_radians.abs() < 1e-4);
        pose = placed.pose;
        pose
    };
    bench.ticks.iter().map(next).collect()
}

/// Limits, feed and tolerance hold as far as the run went.
pub(crate) fn assert_on_path(bench: &Bench, job: &[Command], feed_share: f64) {
    assert_within_limits(bench);
    let (path, ran) = (programmed(&bench.machine, job), poses(bench));
    let angle = bench.machine.angular_tolerance.to_radians() * (1.0 + SAG);
    let mut walker = Walker::default();
    let tolerances: Vec<_> = path.iter().map(|mark| mark.tolerance * (1.0 + SAG)).collect();
    let corners: Vec<_> = path.iter().map(|mark| mark.pose).collect();
    for (row, pair) in ran.windows(2).enumerate() {
        let first = walker.chord;
        let found = walker.seek(&corners, &pair[1], |chord| (tolerances[chord + 1], angle));
        assert!(found, "row {} leaves the path at {:?}", row + 1, pair[1]);
        let slack = 3.0 * path[walker.chord + 1].tolerance;
        let near = |mark: &&Mark| (mark.pose.tip - pair[1].tip).norm() < slack.max(3.0 * mark.tolerance);
        let speed = (pair[1].tip - pair[0].tip).norm() / bench.machine.cycle_seconds();
        let allows = |mark: &Mark| speed <= mark.feed * feed_share * 1.001;
        let allowed = path[first + 1..=walker.chord + 1].iter().any(allows) || {
            let ahead = path[walker.chord + 1..].iter().take_while(near).count();
            path[walker.chord + 1..].iter().take(ahead + 1).any(allows)
        };
        assert!(allowed, "{speed} mm/s in row {row}, programmed {}", path[first + 1].feed);
    }
}

/// The run also passes every point of the job, in order, ends on the last, and never swings outside.
pub(crate) fn assert_machined(bench: &Bench, job: &[Command]) {
    assert_on_path(bench, job, 1.0);
    assert_complete(bench, job);
}

pub(crate) fn assert_complete(bench: &Bench, job: &[Command]) {
    let (path, ran) = (programmed(&bench.machine, job), poses(bench));
    let angle = bench.machine.angular_tolerance.to_radians();
    // Where joints turn the work or the tool, the tip bulges further from the chord between two cycles.
    let tilts = f64::from(bench.machine.joints.len() > 3);
    let bulge = |chord: usize, part: fn(&Pose) -> Vec3| {
        let around = &ran[chord.saturating_sub(1)..(chord + 3).min(ran.len())];
        let bend = |three: &[Pose]| (part(&three[0]) - part(&three[1]) * 2.0 + part(&three[2])).norm();
        around.windows(3).map(bend).fold(0.0, f64::max) / 4.0 * tilts
    };
    let mut walker = Walker::default();
    for mark in &path[1..] {
        let reach =
            |chord| (mark.tolerance + bulge(chord, |pose| pose.tip), angle + bulge(chord, |pose| pose.axis));
        assert!(ran.len() == 1 || walker.seek(&ran, &mark.pose, reach), "{:?} is never reached", mark.pose);
    }
    let miss = (ran[ran.len() - 1].tip - path[path.len() - 1].pose.tip).norm();
    assert!(miss < 1e-7, "the run ends {miss} mm from the job's end");
    assert_inside(&bench.machine, &path, &ran);
}

pub(crate) fn programmed(machine: &Machine, job: &[Command]) -> Vec<Mark> {
    let mut last = Mark { pose: machine.home_pose, tolerance: machine.tolerance, feed: 0.0 };
    let mut marks = vec![last, last];
    for command in job {
        match command {
            Command::PathMode(PathMode::BlendWithin(tolerance)) => last.tolerance = *tolerance,
            Command::PathMode(_) => last.tolerance = machine.tolerance,
            Command::Move(motion) => {
                let curve = Curve::new(&last.pose, motion.shape.clone(), motion.axis.clone()).unwrap();
                last.feed = if let Feed::PerMinute(feed) = motion.feed { feed / 60.0 } else { f64::INFINITY };
                let sag =
                    (SAG * last.tolerance.min(MOST_SWING_MM), SAG * machine.angular_tolerance.to_radians());
                for part in 0..curve.part_count() {
                    let mut add = |pose| marks.push(Mark { pose, ..last });
                    add(curve.pose(part, 0.0));
                    flatten(&|share| curve.pose(part, share), 0.0, 1.0, sag, &mut add);
                }
                last.pose = curve.end();
            }
            Command::JointMove(motion) => {
                let sag =
                    (SAG * last.tolerance.min(MOST_SWING_MM), SAG * machine.angular_tolerance.to_radians());
                let curve = turning(machine, motion, last.pose.tip);
                let degrees = (motion.to[0] - motion.from[0]).hypot(motion.to[1] - motion.from[1]);
                // No whole turn may hide between the samples.
                let parts = 4.0 + (degrees / 10.0).ceil();
                last.feed = f64::INFINITY;
                for part in (0..parts as u32).map(f64::from) {
                    flatten(&curve, part / parts, (part + 1.0) / parts, sag, &mut |pose| {
                        marks.push(Mark { pose, ..last })
                    });
                }
                last.pose = curve(1.0);
            }
            _ => {}
        }
    }
    marks
}

/// The pose at each share of a line or an arc, from the turn of the table alone.
fn turning(machine: &Machine, motion: &JointMove, start: Vec3) -> impl Fn(f64) -> Pose {
    let JointMove { frame, from, to, .. } = *motion;
    let table = move |share: f64| {
        machine.kinematics.slides_at([0, 1].map(|joint| from[joint] + share * (to[joint] - from[joint])), 0.0)
    };
    let start = if frame == Frame::Slides { table(0.0).transform_point(&start.into()).coords } else { start };
    let track = Curve::new(&Pose::upright(start), motion.shape.clone(), AxisMotion::Keep).unwrap();
    move |share| {
        let parts = share * track.part_count() as f64;
        let part = (parts as usize).min(track.part_count() - 1);
        let (tip, back) = (track.pose(part, parts - part as f64).tip, table(share).inverse());
        let tip = if frame == Frame::Slides { back.transform_point(&tip.into()).coords } else { tip };
        Pose { tip, axis: back * Vec3::z() }
    }
}

fn flatten(curve: &dyn Fn(f64) -> Pose, from: f64, to: f64, sag: (f64, f64), add: &mut dyn FnMut(Pose)) {
    let (start, end) = (curve(from), curve(to));
    let straight = [0.2, 0.5, 0.8].iter().all(|&share| {
        let pose = curve(from + share * (to - from));
        (pose.tip - start.tip.lerp(&end.tip, share)).norm() < sag.0
            && (pose.axis - start.axis.lerp(&end.axis, share)).norm() < sag.1
    });
    if straight {
        return add(end);
    }
    flatten(curve, from, 0.5 * (from + to), sag, add);
    flatten(curve, 0.5 * (from + to), to, sag, add);
}

/// Walks along a polyline, never back, and never further than it must.
#[derive(Default)]
pub(crate) struct Walker {
    pub(crate) chord: usize,
    pub(crate) share: f64,
}

impl Walker {
    pub(crate) fn seek(
        &mut self,
        corners: &[Pose],
        pose: &Pose,
        reach: impl Fn(usize) -> (f64, f64),
    ) -> bool {
        while let [from, to, ..] = &corners[self.chord..] {
            let (tip_reach, axis_reach) = reach(self.chord);
            let tip = shares_within(from.tip, to.tip, pose.tip, tip_reach);
            let axis = shares_within(from.axis, to.axis, pose.axis, axis_reach);
            let earliest = self.share.max(tip.0).max(axis.0);
            if earliest <= tip.1.min(axis.1).min(1.0) {
                self.share = earliest;
                return true;
            }
            *self = Self { chord: self.chord + 1, share: 0.0 };
        }
        false
    }
}

/// The range of a line that lies within a ball.
fn shares_within(from: Vec3, to: Vec3, centre: Vec3, radius: f64) -> (f64, f64) {
    let along = to - from;
    let nearest = if along.norm() > 1e-14 { (centre - from).dot(&along) / along.norm_squared() } else { 0.0 };
    match radius * radius - (from + along * nearest - centre).norm_squared() {
        room if room < 0.0 => (1.0, -1.0),
        room => (nearest - room.sqrt() / along.norm(), nearest + room.sqrt() / along.norm()),
    }
}
