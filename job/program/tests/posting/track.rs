//! Dense tracks of the tool over the work, with kinematics that owe nothing to the product's.

use dmac_geometry::{Pose, Vec3};

/// A preset's table. Each rotary joint is a direction and the place of its word among A, B and C.
#[derive(Clone)]
pub(crate) struct Table {
    pivot: Vec3,
    pub(crate) joints: Vec<(Vec3, usize)>,
}

/// Rodrigues' formula.
pub(crate) fn turned(vector: Vec3, axis: Vec3, degrees: f64) -> Vec3 {
    let (sin, cos) = degrees.to_radians().sin_cos();
    vector * cos + axis.cross(&vector) * sin + axis * (axis.dot(&vector) * (1.0 - cos))
}

impl Table {
    pub(crate) fn of(preset: &str) -> Self {
        let (pivot, joints) = match preset {
            "nutating" => {
                ([15.0, -10.0, -60.0], vec![(Vec3::new(0.0, -1.0, 1.0).normalize(), 1), (Vec3::z(), 2)])
            }
            "trunnion" => ([0.0, 0.0, -60.0], vec![(Vec3::x(), 0), (Vec3::z(), 2)]),
            "rotary" => ([0.0, 0.0, -30.0], vec![(Vec3::x(), 0)]),
            _ => ([0.0; 3], Vec::new()),
        };
        Self { pivot: pivot.into(), joints }
    }

    pub(crate) fn to_slides(&self, tip: &Vec3, angles: [f64; 2]) -> Vec3 {
        let joints = self.joints.iter().zip(angles).rev();
        joints.fold(tip - self.pivot, |vector, (&(axis, _), angle)| turned(vector, axis, angle)) + self.pivot
    }

    pub(crate) fn pose(&self, slides: &Vec3, angles: [f64; 2]) -> Pose {
        let back = |vector| {
            self.joints
                .iter()
                .zip(angles)
                .fold(vector, |vector, (&(axis, _), angle)| turned(vector, axis, -angle))
        };
        Pose { tip: back(slides - self.pivot) + self.pivot, axis: back(Vec3::z()) }
    }
}

pub(crate) struct Track(pub(crate) Vec<Pose>);

/// In millimetres and degrees.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stray {
    pub(crate) tip: f64,
    pub(crate) axis: f64,
}

/// Half of the presets' tolerance, and the share of their angular one that posting may use.
pub(crate) const ALLOWED: Stray = Stray { tip: 0.005, axis: 0.035 };

impl Stray {
    pub(crate) fn worse(self, other: Self) -> Self {
        Self { tip: self.tip.max(other.tip), axis: self.axis.max(other.axis) }
    }

    fn share_of(&self, allowed: Self) -> f64 {
        (self.tip / allowed.tip).max(self.axis / allowed.axis)
    }
}

impl Track {
    pub(crate) fn end(&self) -> Pose {
        self.0[self.0.len() - 1]
    }

    /// The slides pass evenly spaced points, while the rotary joints turn evenly.
    pub(crate) fn sweep(&mut self, table: &Table, points: &[Vec3], [from, to]: [[f64; 2]; 2]) {
        for (index, point) in points.iter().enumerate() {
            let share = (index + 1) as f64 / points.len() as f64;
            self.0
                .push(table.pose(point, [0, 1].map(|joint| from[joint] + share * (to[joint] - from[joint]))));
        }
    }

    /// Each track must keep near the other, and both must end together.
    #[track_caller]
    pub(crate) fn assert_follows(&self, other: &Self, allowed: Stray, what: &str) -> Stray {
        let ends = gap(&self.end(), &[other.end(); 2], allowed);
        let stray = self.stray(other, allowed).worse(other.stray(self, allowed)).worse(ends);
        assert!(stray.share_of(allowed) <= 1.0, "{stray:?} in {what}");
        stray
    }

    fn stray(&self, other: &Self, allowed: Stray) -> Stray {
        let (count, mut at, mut worst) = (other.0.len() - 1, 0, Stray::default());
        for pose in &self.0 {
            let gap_at = |index: usize| gap(pose, &other.0[index..index + 2], allowed);
            let share = |index: usize| gap_at(index).share_of(allowed);
            let mut ahead = (at..count).chain((0..at).rev());
            let Some(near) = ahead.find(|&index| share(index) <= 1.0) else {
                return (0..count)
                    .map(gap_at)
                    .min_by(|a, b| a.share_of(allowed).total_cmp(&b.share_of(allowed)))
                    .unwrap();
            };
            at = near;
            let nearest = (at..count.min(at + 40)).min_by(|&a, &b| share(a).total_cmp(&share(b))).unwrap();
            worst = worst.worse(gap_at(nearest));
        }
        worst
    }
}

/// To the nearest pose between two.
fn gap(pose: &Pose, ends: &[Pose], allowed: Stray) -> Stray {
    let weight = (0.5 * allowed.tip / allowed.axis.to_radians()).powi(2);
    let [(tip, axis), (run, turn)] =
        [pose, &ends[1]].map(|pose| (pose.tip - ends[0].tip, pose.axis - ends[0].axis));
    let whole = run.norm_squared() + weight * turn.norm_squared();
    let share = ((tip.dot(&run) + weight * axis.dot(&turn)) / (whole + 1e-300)).clamp(0.0, 1.0);
    Stray { tip: (tip - run * share).norm(), axis: (axis - turn * share).norm().to_degrees() }
}
