//! The tip's path and speed, thinned to what a picture can show.

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::{Joints, Kinematics};

/// Thinning leaves at most this many points, and runs when there are twice as many.
const KEPT_POINTS: usize = 100_000;

/// Douglas-Peucker is quadratic on a raster of equal passes, so it works on runs of this length.
const RUN: usize = 256;

/// What thinning may change while the job is short, as shares of the path's size and of the top speed.
const FINEST_POSITION: f64 = 2e-4;
const FINEST_SPEED: f64 = 5e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    pub(crate) tip: Vec3,
    pub(crate) mm_per_minute: f64,
    tool_length: f64,
}

pub(crate) struct Track {
    kinematics: Kinematics,
    cycle_seconds: f64,
    pose: Pose,
    points: Vec<Point>,
    /// The multiple of the finest tolerances that thinning has come to need.
    coarseness: f64,
    pub(crate) low: Vec3,
    pub(crate) high: Vec3,
    pub(crate) top_mm_per_minute: f64,
}

impl Track {
    pub(crate) fn new(machine: &Machine) -> Self {
        Self {
            kinematics: machine.kinematics.clone(),
            cycle_seconds: machine.cycle_seconds(),
            pose: machine.home_pose,
            points: Vec::new(),
            coarseness: 1.0,
            low: machine.home_pose.tip,
            high: machine.home_pose.tip,
            top_mm_per_minute: 0.0,
        }
    }

    pub(crate) fn record(&mut self, joints: &Joints, tool_length: f64) {
        let last_length = self.points.last().map_or(0.0, |point| point.tool_length);
        let before = self.pose.raised(last_length - tool_length);
        let found = self.kinematics.forward(joints, tool_length, &before);
        let Some(pose) = found.filter(|pose| pose.tip.sum().is_finite()) else { return };
        let mut mm_per_minute = 60.0 * (pose.tip - before.tip).norm() / self.cycle_seconds;
        if self.points.is_empty() {
            (self.low, self.high, mm_per_minute) = (pose.tip, pose.tip, 0.0);
        }
        (self.pose, self.low, self.high) = (pose, self.low.inf(&pose.tip), self.high.sup(&pose.tip));
        self.top_mm_per_minute = self.top_mm_per_minute.max(mm_per_minute);
        self.points.push(Point { tip: pose.tip, mm_per_minute, tool_length });
        if self.points.len() >= 2 * KEPT_POINTS {
            self.thin();
        }
    }

    pub(crate) fn tip(&self) -> Vec3 {
        self.pose.tip
    }

    /// Gives the stretches that the tip travelled. Its jump at a change of tool length is not one.
    pub(crate) fn segments(&self) -> impl Iterator<Item = (&Point, &Point)> {
        let pairs = self.points.iter().zip(self.points.iter().skip(1));
        pairs.filter(|(a, b)| (a.tool_length - b.tool_length).abs() <= 0.5 * (a.tip - b.tip).norm())
    }

    /// Drops the points that lie between their neighbours in both place and speed, so corners and peaks stay.
    pub(crate) fn thin(&mut self) {
        loop {
            let per_mm = 1.0 / (self.coarseness * FINEST_POSITION * (self.high - self.low).norm()).max(1e-9);
            let per_speed = 1.0 / (self.coarseness * FINEST_SPEED * self.top_mm_per_minute).max(1e-9);
            let scaled = |point: &Point| {
                let tip = point.tip * per_mm;
                [tip.x, tip.y, tip.z, point.tool_length * per_mm, point.mm_per_minute * per_speed]
            };
            let mut keep = vec![true; self.points.len()];
            for (run, keep) in self.points.chunks(RUN).zip(keep.chunks_mut(RUN)) {
                simplify(&run.iter().map(scaled).collect::<Vec<_>>(), keep);
            }
            let mut keep = keep.into_iter();
            self.points.retain(|_| keep.next() == Some(true));
            if self.points.len() <= KEPT_POINTS {
                return;
            }
            self.coarseness *= 1.5;
        }
    }
}

/// Douglas-Peucker with a tolerance of 1: clears `keep` for the points that the line can do without.
fn simplify(points: &[[f64; 5]], keep: &mut [bool]) {
    let [first, between @ .., last] = points else { return };
    let dot = |a: &[f64; 5], b: &[f64; 5]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let from_first = |point: &[f64; 5]| std::array::from_fn(|i| point[i] - first[i]);
    let chord = from_first(last);
    let per_length_squared = 1.0 / dot(&chord, &chord).max(1e-12);
    let distances_squared = between.iter().map(from_first).map(|offset| {
        let along = (dot(&offset, &chord) * per_length_squared).clamp(0.0, 1.0);
        let across = std::array::from_fn(|i| offset[i] - along * chord[i]);
        dot(&across, &across)
    });
    match (1..).zip(distances_squared).max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((farthest, distance_squared)) if distance_squared > 1.0 => {
            simplify(&points[..=farthest], &mut keep[..=farthest]);
            simplify(&points[farthest..], &mut keep[farthest..]);
        }
        _ => keep[1..points.len() - 1].fill(false),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn track() -> Track {
        Track::new(&Machine::preset("mill").unwrap())
    }

    #[test]
    fn a_long_busy_job_stays_bounded_and_keeps_a_lone_spike() {
        let mut track = track();
        for cycle in 0..700_000 {
            let (sin, cos) = (0.5 * f64::from(cycle)).sin_cos();
            track.record(&[cos, sin, if cycle == 1234 { 9.0 } else { 0.0 }, 0.0, 0.0, 0.0], 0.0);
            assert!(track.points.len() < 2 * KEPT_POINTS);
        }
        assert!(track.coarseness > 1.0);
        assert!(track.points.iter().any(|point| point.tip.z == 9.0));
    }

    #[test]
    fn a_change_of_tool_length_is_neither_speed_nor_path() {
        let mut track = track();
        for cycle in 0..200 {
            track.record(
                &[0.01 * f64::from(cycle), 0.0, 0.0, 0.0, 0.0, 0.0],
                if cycle < 100 { 0.0 } else { 50.0 },
            );
        }
        track.thin();
        assert!((track.top_mm_per_minute - 600.0).abs() < 1e-6);
        assert_eq!((track.low.z, track.high.z), (-50.0, 0.0));
        let drawn: f64 = track.segments().map(|(a, b)| (a.tip - b.tip).norm()).sum();
        assert!((drawn - 1.98).abs() < 1e-9, "{drawn}");
    }
}
