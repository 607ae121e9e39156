//! Surfaces whose shapes are known in closed form, and a path as the machine would follow it.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use dmac_cad::{Model, Patch, Stock};
use dmac_config::Cutter;
use dmac_geometry::{Bounds, Curve, Pose, Vec3};

use crate::finishing::{Finishing, Linking, Spacing};
use crate::iso::{Iso, Lean, plan};
use crate::route::{Pace, ToolPath};
use crate::scene::{Scene, Tolerance, Work};

pub(super) const TOLERANCE: f64 = 0.01;
pub(super) const SCALLOP: f64 = 0.05;
pub(super) const BALL: Cutter = Cutter { radius: 2.0, corner: 2.0 };
pub(super) const FLAT: Cutter = Cutter { radius: 2.0, corner: 0.0 };
pub(super) const BULL: Cutter = Cutter { radius: 2.0, corner: 0.5 };
pub(super) const NORMAL: Lean = Lean { lead: 0.0, tilt: 0.0, most: 90.0 };

pub(super) fn bezier<const N: usize>(name: &str, rows: &[[[f64; 3]; N]]) -> Patch {
    Patch {
        name: name.into(),
        degree: [N - 1, rows.len() - 1],
        knots: [N, rows.len()].map(|count| [vec![0.0; count], vec![1.0; count]].concat()),
        points: rows.iter().map(|row| row.map(Vec3::from).to_vec()).collect(),
        weights: Vec::new(),
    }
}

/// From a corner along two sides, u first.
pub(super) fn plane(name: &str, corner: [f64; 3], u: [f64; 3], v: [f64; 3]) -> Patch {
    let [corner, u, v] = [corner, u, v].map(Vec3::from);
    bezier(name, &[corner, corner + v].map(|start| [start.into(), (start + u).into()]))
}

/// A quarter of a cylinder about Y, 6 long: a ridge, or a trough if the radius is negative. It bends along u.
pub(super) fn cylinder(radius: f64) -> Patch {
    let side = radius * FRAC_1_SQRT_2;
    let rows = [0.0, 6.0].map(|y| [[-side, y, side], [0.0, y, 2.0 * side], [side, y, side]]);
    Patch { weights: vec![vec![1.0, FRAC_1_SQRT_2, 1.0]; 2], ..bezier("cylinder", &rows) }
}

/// Half a sphere about the origin, with u round it to a seam and v up to the pole.
pub(super) fn dome(radius: f64) -> Patch {
    let ring = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]];
    let rows = [[radius, 0.0], [radius, radius], [0.0, radius]]
        .map(|[out, z]| ring.map(|[x, y]| [out * f64::from(x), out * f64::from(y), z]));
    let weight = |index: usize| if index.is_multiple_of(2) { 1.0 } else { FRAC_1_SQRT_2 };
    let mut patch = bezier("dome", &rows);
    patch.degree[0] = 2;
    patch.knots[0] = [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4].map(f64::from).to_vec();
    patch.weights = (0..3).map(|v| (0..9).map(|u| weight(u) * weight(v)).collect()).collect();
    patch
}

pub(super) struct Job {
    pub(super) scene: Scene,
    pub(super) cutter: Cutter,
    pub(super) allowance: f64,
    pub(super) finishing: Finishing,
    pub(super) iso: Iso,
}

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) pose: Pose,
    pub(super) pace: Pace,
    pub(super) face: Option<u32>,
}

pub(super) struct Track {
    pub(super) path: ToolPath,
    pub(super) samples: Vec<Sample>,
    cutter: Cutter,
}

impl Job {
    /// The stock is the model's box, and `under` deeper.
    pub(super) fn on(model: Model, under: f64, cutter: Cutter) -> Self {
        let stock = Stock::Block(Bounds { min: model.bounds.min - Vec3::z() * under, ..model.bounds });
        let spacing = Spacing::Scallop(SCALLOP, Vec::new());
        Self {
            scene: Scene::new(Arc::new(model), stock, Tolerance(TOLERANCE), 3.0),
            cutter,
            allowance: 0.0,
            finishing: Finishing { faces: None, spacing, linking: Linking::Lace, lead_length: 2.0 },
            iso: Iso { along: None, lean: None },
        }
    }

    pub(super) fn new(patches: &[Patch], cutter: Cutter) -> Self {
        Self::on(model(patches), 5.0, cutter)
    }

    pub(super) fn with(self, along: Option<usize>, lean: Option<Lean>) -> Self {
        Self { iso: Iso { along, lean }, ..self }
    }

    pub(super) fn plan(&self) -> Result<ToolPath, String> {
        plan(Work::new(&self.scene, self.cutter, self.allowance), &self.finishing, &self.iso)
    }

    pub(super) fn run(&self) -> Track {
        let path = self.plan().unwrap();
        let (mut at, mut samples) = (Pose::upright(path.start), Vec::new());
        for step in &path.steps {
            let curve = Curve::new(&at, step.shape.clone(), step.axis.clone()).unwrap();
            for part in 0..curve.part_count() {
                let (from, to) = (curve.pose(part, 0.0), curve.pose(part, 1.0));
                let count =
                    (((to.tip - from.tip).norm() + 5.0 * (to.axis - from.axis).norm()) / 0.1).ceil().max(2.0);
                let poses = (0..=count as usize).map(|index| curve.pose(part, index as f64 / count));
                samples.extend(poses.map(|pose| Sample { pose, pace: step.pace, face: step.face }));
            }
            at = curve.end();
        }
        Track { path, samples, cutter: self.cutter }
    }
}

pub(super) fn model(patches: &[Patch]) -> Model {
    Model::of_patches(patches, Tolerance(TOLERANCE).mesh()).unwrap()
}

/// From the tool to a point. Negative inside it.
pub(super) fn distance(cutter: &Cutter, pose: &Pose, point: &Vec3) -> f64 {
    let way = point - pose.tip;
    cutter.distance(&Vec3::new(way.cross(&pose.axis).norm(), 0.0, way.dot(&pose.axis)))
}

impl Track {
    pub(super) fn cuts(&self) -> impl Iterator<Item = Pose> {
        self.samples.iter().filter(|sample| sample.face.is_some()).map(|sample| sample.pose)
    }

    /// The least and the greatest of the distances from the points to the nearest that the tool comes: the
    /// deepest gouge, and the most that is left.
    pub(super) fn gaps(&self, points: impl IntoIterator<Item = Vec3>) -> [f64; 2] {
        let gaps = points.into_iter().map(|point| {
            let gaps = self.samples.iter().map(|sample| distance(&self.cutter, &sample.pose, &point));
            gaps.fold(f64::INFINITY, f64::min)
        });
        gaps.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], gap| [low.min(gap), high.max(gap)])
    }

    /// No point is gouged or left too high, and the scallop is no finer than it need be.
    #[track_caller]
    pub(super) fn assert_finishes(&self, points: impl IntoIterator<Item = Vec3>) {
        let [least, most] = self.gaps(points);
        assert!(least >= -0.65 * TOLERANCE, "gouged by {least}");
        assert!((0.6 * SCALLOP..=SCALLOP + 0.5 * TOLERANCE).contains(&most), "{most} is left");
    }
}

/// A surface over the unit square, edges included.
pub(super) fn grid(surface: impl Fn(f64, f64) -> Vec3) -> Vec<Vec3> {
    let shares = |count: u32| (0..=count).map(move |index| f64::from(index) / f64::from(count));
    shares(23).flat_map(|u| shares(29).map(move |v| (u, v))).map(|(u, v)| surface(u, v)).collect()
}

pub(super) fn on_plane(patch: &Patch) -> Vec<Vec3> {
    let rows = &patch.points;
    grid(|u, v| rows[0][0].lerp(&rows[0][1], u).lerp(&rows[1][0].lerp(&rows[1][1], u), v))
}

pub(super) fn on_cylinder(radius: f64) -> Vec<Vec3> {
    grid(|u, v| {
        let (sin, cos) = (90.0 * u - 45.0).to_radians().sin_cos();
        Vec3::new(radius * sin, 6.0 * v, radius * cos)
    })
}

pub(super) fn on_dome(radius: f64) -> Vec<Vec3> {
    grid(|u, v| {
        let ((sin, cos), (up, out)) = ((355.0 * u).to_radians().sin_cos(), (90.0 * v).to_radians().sin_cos());
        Vec3::new(out * cos, out * sin, up) * radius
    })
}
