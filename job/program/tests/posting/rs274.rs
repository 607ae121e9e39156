//! LinuxCNC's interpreter, from Debian's linuxcnc-uspace.

use std::f64::consts::TAU;
use std::io::ErrorKind;
use std::process::{Command, Stdio};

use dmac_geometry::Vec3;

use crate::track::{Table, Track};

/// The calls that it makes to the machine, each as a name and its arguments.
pub(crate) struct Canon(Vec<(String, String)>);

/// A move, with every offset zero.
pub(crate) struct Motion {
    pub(crate) points: Vec<Vec3>,
    /// A, B and C at its end.
    pub(crate) angles: Vec3,
    /// `None` for a rapid.
    pub(crate) minutes: Option<f64>,
}

/// With the tools of [`Shop`](crate::support::Shop). `None` if it is not installed, except in `make test`.
#[track_caller]
pub(crate) fn run(gcode: &str) -> Option<Canon> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("tools"), "T1 P1 Z2\nT2 P2 Z3\n").unwrap();
    std::fs::write(folder.path().join("job.ngc"), gcode).unwrap();
    let mut command = Command::new("rs274");
    command.args(["-g", "-t", "tools", "job.ngc"]).current_dir(&folder).env("HOME", folder.path());
    let output = match command.stdin(Stdio::null()).output() {
        Err(error) if error.kind() == ErrorKind::NotFound && std::env::var_os("DMAC_NO_SKIPS").is_none() => {
            eprintln!("skipped: rs274 is not installed; `make test` installs it");
            return None;
        }
        output => output.unwrap(),
    };
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let call = |line: &str| {
        let (name, arguments) = line.split_once("N..... ")?.1.strip_suffix(')')?.split_once('(')?;
        Some((name.to_owned(), arguments.to_owned()))
    };
    Some(Canon(String::from_utf8_lossy(&output.stdout).lines().filter_map(call).collect()))
}

impl Canon {
    /// The calls whose names contain one of these.
    pub(crate) fn calls(&self, names: &[&str]) -> Vec<String> {
        let chosen = self.0.iter().filter(|(name, _)| names.iter().any(|part| name.contains(part)));
        chosen.map(|(name, arguments)| format!("{name}({})", arguments.replace(".0000", ""))).collect()
    }

    pub(crate) fn motions(&self) -> Vec<Motion> {
        let (mut tip, mut angles, mut plane, mut feed) = (Vec3::zeros(), Vec3::zeros(), [0, 1, 2], 0.0);
        let (mut length, mut motions) = (0.0, Vec::new());
        for (name, arguments) in &self.0 {
            let numbers: Vec<f64> =
                arguments.split([',', ' ']).filter_map(|word| word.parse().ok()).collect();
            let points = match name.as_str() {
                "STRAIGHT_FEED" | "STRAIGHT_TRAVERSE" => (1..=16)
                    .map(|i| tip.lerp(&Vec3::from_row_slice(&numbers[..3]), f64::from(i) / 16.0))
                    .collect(),
                "ARC_FEED" => arc(tip, plane, &numbers),
                _ => {
                    match (name.as_str(), arguments.as_str()) {
                        ("SET_FEED_RATE", _) => feed = numbers[0],
                        ("USE_TOOL_LENGTH_OFFSET", _) => {
                            tip.z += std::mem::replace(&mut length, numbers[2]) - numbers[2]
                        }
                        (_, "CANON_PLANE_XY") => plane = [0, 1, 2],
                        (_, "CANON_PLANE_XZ") => plane = [2, 0, 1],
                        (_, "CANON_PLANE_YZ") => plane = [1, 2, 0],
                        _ => {}
                    }
                    continue;
                }
            };
            let turn = Vec3::from_row_slice(&numbers[numbers.len() - 3..]) - angles;
            let distance: f64 =
                points.iter().map(|&point| (point - std::mem::replace(&mut tip, point)).norm()).sum();
            let distance = if distance > 1e-9 { distance } else { turn.norm() };
            angles += turn;
            motions.push(Motion {
                points,
                angles,
                minutes: (name != "STRAIGHT_TRAVERSE").then_some(distance / feed),
            });
        }
        motions
    }

    pub(crate) fn track(&self, table: &Table) -> Track {
        let (mut track, mut from) = (Track(vec![table.pose(&Vec3::zeros(), [0.0; 2])]), [0.0; 2]);
        for motion in self.motions() {
            let to =
                [0, 1].map(|joint| table.joints.get(joint).map_or(0.0, |&(_, word)| motion.angles[word]));
            track.sweep(table, &motion.points, [std::mem::replace(&mut from, to), to]);
        }
        track
    }
}

fn arc(start: Vec3, [first, second, across]: [usize; 3], numbers: &[f64]) -> Vec<Vec3> {
    let polar =
        |x: f64, y: f64| ((x - numbers[2]).hypot(y - numbers[3]), (y - numbers[3]).atan2(x - numbers[2]));
    let ((radius, angle), (last_radius, last_angle)) =
        (polar(start[first], start[second]), polar(numbers[0], numbers[1]));
    let sign = numbers[4].signum();
    let sweep = TAU - (sign * (angle - last_angle)).rem_euclid(TAU) + TAU * (numbers[4].abs() - 1.0);
    let count = 16 + (sweep * (radius / 1e-4).sqrt()) as u32;
    let point = |index: u32| {
        let (share, mut point) = (f64::from(index) / f64::from(count), start);
        let ((sin, cos), radius) =
            ((angle + sign * share * sweep).sin_cos(), radius + share * (last_radius - radius));
        (point[first], point[second]) = (numbers[2] + radius * cos, numbers[3] + radius * sin);
        point[across] += share * (numbers[5] - start[across]);
        point
    };
    (1..=count).map(point).collect()
}
