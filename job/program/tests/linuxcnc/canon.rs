//! The moves that `rs274` prints, in millimetres on the machine.

use std::f64::consts::TAU;
use std::path::Path;
use std::process::{Command, Stdio};

use dmac_geometry::Vec3;
use nalgebra::Rotation3;

/// It prints four decimals, of an inch too, for the move and for each offset.
const ROUNDING_MM: f64 = 0.006;

#[derive(Debug)]
pub(crate) struct Stroke {
    pub(crate) from: Vec3,
    pub(crate) to: Vec3,
    /// The centre, and the normal times the degrees.
    pub(crate) arc: Option<(Vec3, Vec3)>,
    /// A dwell's is its time, negated.
    pub(crate) feed: Option<f64>,
}

impl Stroke {
    pub(crate) fn dwell(here: Vec3, seconds: f64) -> Self {
        Self { from: here, to: here, arc: None, feed: Some(-seconds) }
    }

    pub(crate) fn matters(&self) -> bool {
        // Not a length that three decimals can give.
        (self.to - self.from).norm() > 1.017 * ROUNDING_MM
            || self.arc.is_some()
            || self.feed.is_some_and(|feed| feed < 0.0)
    }

    pub(crate) fn is_nearly_a_circle(&self) -> bool {
        self.arc.is_some_and(|(_, turn)| turn.norm() > 300.0)
    }

    pub(crate) fn agrees(&self, other: &Self) -> bool {
        let arcs = match (self.arc, other.arc) {
            (Some((center, turn)), Some((their_center, their_turn))) => {
                let across = |point: Vec3| point.cross(&turn.normalize()).norm();
                let rim = across(self.from - center) * (turn - their_turn).norm().to_radians();
                across(center - their_center) <= ROUNDING_MM && rim <= 3.0 * ROUNDING_MM
            }
            (ours, theirs) => ours.is_none() && theirs.is_none(),
        };
        let feeds = match (self.feed, other.feed) {
            (Some(ours), Some(theirs)) => (ours - theirs).abs() <= 1e-3 * ours.abs(),
            (ours, theirs) => ours == theirs,
        };
        (self.to - other.to).norm() <= ROUNDING_MM && arcs && feeds
    }
}

/// `None` if LinuxCNC is not installed, which `make test` does not allow.
pub(crate) fn rs274(program: &Path) -> Option<Result<Vec<Stroke>, String>> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("tools"), "T1 P1\n").unwrap();
    let mut command = Command::new("rs274");
    command.args(["-g", "-t", "tools"]).arg(program).current_dir(&folder).env("HOME", folder.path());
    let Ok(run) = command.stdin(Stdio::null()).output() else {
        assert!(std::env::var_os("DMAC_NO_SKIPS").is_none(), "rs274 is missing");
        println!("skipped: rs274 is missing; install linuxcnc-uspace");
        return None;
    };
    Some(match run.status.success() {
        true => Ok(strokes(&String::from_utf8_lossy(&run.stdout))),
        false => Err(String::from_utf8_lossy(&run.stderr).into()),
    })
}

fn strokes(calls: &str) -> Vec<Stroke> {
    let (mut scale, mut feed, mut plane, mut turn) = (1.0, 0.0, [0, 1, 2], Rotation3::identity());
    let (mut origin, mut shift, mut here, mut strokes) =
        (Vec3::zeros(), Vec3::zeros(), Vec3::zeros(), Vec::new());
    for line in calls.lines() {
        let Some((name, rest)) = line.split_once('(') else { continue };
        let values: Vec<f64> =
            rest.trim_end_matches(')').split(',').filter_map(|text| text.trim().parse().ok()).collect();
        let point = |first: usize| Vec3::from_column_slice(&values[first..first + 3]) * scale;
        let place = |point: Vec3| origin + turn * (shift + point);
        let (to, arc, is_rapid) = match name.rsplit(' ').next().unwrap() {
            name @ ("STRAIGHT_FEED" | "STRAIGHT_TRAVERSE") => {
                (place(point(0)), None, name == "STRAIGHT_TRAVERSE")
            }
            "ARC_FEED" => {
                let lifted = |first: usize| {
                    let parts = [values[first], values[first + 1], values[5]];
                    place((0..3).map(|index| Vec3::ith(plane[index], parts[index] * scale)).sum())
                };
                let (to, center, normal) =
                    (lifted(0), lifted(2), turn * Vec3::ith(plane[2], values[4].signum()));
                let [start, end] = [here, to].map(|end| normal.cross(&(end - center)));
                let sweep = match (start - end).norm() > ROUNDING_MM {
                    true => normal.dot(&start.cross(&end)).atan2(start.dot(&end)).rem_euclid(TAU),
                    false => TAU,
                };
                (to, Some((center, normal * (sweep + TAU * (values[4].abs() - 1.0)).to_degrees())), false)
            }
            other => {
                match other {
                    "USE_LENGTH_UNITS" => scale = if rest.contains("INCH") { 25.4 } else { 1.0 },
                    "SELECT_PLANE" if rest.contains("XZ") => plane = [2, 0, 1],
                    "SELECT_PLANE" => plane = if rest.contains("YZ") { [1, 2, 0] } else { [0, 1, 2] },
                    "SET_FEED_RATE" => feed = values[0] * scale,
                    "SET_G5X_OFFSET" => origin = point(1),
                    "SET_G92_OFFSET" => shift = point(0),
                    "SET_XY_ROTATION" => {
                        turn = Rotation3::from_axis_angle(&Vec3::z_axis(), values[0].to_radians())
                    }
                    "DWELL" => strokes.push(Stroke::dwell(here, values[0])),
                    _ => {}
                }
                continue;
            }
        };
        strokes.push(Stroke { from: here, to, arc, feed: (!is_rapid).then_some(feed) });
        here = to;
    }
    strokes
}
