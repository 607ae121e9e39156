//! Cuts a height map along a path, by brute force, and holds every move to the rules of roughing.

use dmac_cad::Stock;
use dmac_config::Cutter;
use dmac_geometry::{AxisMotion, Curve, Pose, Vec3};

use crate::clearing::Steps;
use crate::drop::Vec2;
use crate::route::{Pace, ToolPath};
use crate::scene::Work;

const CELL_MM: f64 = 0.25;
const SAMPLE_MM: f64 = 0.1;

/// What a wall may be left thicker than asked, for the fit and the map's sampling.
const SIDE_MM: f64 = 0.08;

#[derive(Clone)]
pub(super) struct Map {
    origin: Vec2,
    columns: usize,
    heights: Vec<f64>,
}

pub(super) struct Outcome {
    pub(super) map: Map,
    /// Of the real tip, from the highest.
    pub(super) levels: Vec<f64>,
    /// What was cut on the right of the tool's way, as a share of all.
    pub(super) share_on_right: f64,
    /// How far the tool fed downwards through material.
    pub(super) ramp_length: f64,
    /// The share of the way at the cutting feed that cut nothing.
    pub(super) share_in_air: f64,
}

impl Map {
    fn of(stock: &Stock) -> Self {
        let bounds = stock.bounds();
        let [columns, rows] = [0, 1].map(|axis| (bounds.size()[axis] / CELL_MM) as usize);
        let mut map =
            Self { origin: bounds.min.xy().add_scalar(0.5 * CELL_MM), columns, heights: Vec::new() };
        let height = |place: Vec2| match *stock {
            Stock::Bar { axis: 2, center, diameter, .. } if (place - center.xy()).norm() > 0.5 * diameter => {
                bounds.min.z
            }
            Stock::Bar { axis: axis @ (0 | 1), center, diameter, .. } => {
                center.z + (0.25 * diameter * diameter - (place - center.xy())[1 - axis].powi(2)).sqrt()
            }
            _ => bounds.max.z,
        };
        map.heights = (0..columns * rows).map(|cell| height(map.place(cell))).collect();
        map
    }

    pub(super) fn height_at(&self, x: f64, y: f64) -> f64 {
        let [column, row] =
            [x - self.origin.x, y - self.origin.y].map(|way| (way / CELL_MM).round() as usize);
        self.heights[row * self.columns + column]
    }

    fn place(&self, cell: usize) -> Vec2 {
        self.origin + Vec2::new((cell % self.columns) as f64, (cell / self.columns) as f64) * CELL_MM
    }

    /// Cuts, and reports each cell's offset from the axis and the depth taken there.
    fn stamp(&mut self, cutter: &Cutter, tip: Vec3, mut report: impl FnMut(Vec2, f64)) {
        let range = |axis: usize, count: usize| {
            let cell = |reach: f64| ((tip[axis] + reach - self.origin[axis]) / CELL_MM).ceil() as usize;
            cell(-cutter.radius)..cell(cutter.radius).min(count)
        };
        let (columns, rows) = (range(0, self.columns), range(1, self.heights.len() / self.columns));
        for (row, column) in rows.flat_map(|row| columns.clone().map(move |column| (row, column))) {
            let height = &mut self.heights[row * self.columns + column];
            let offset = self.origin + Vec2::new(column as f64, row as f64) * CELL_MM - tip.xy();
            if *height > tip.z && offset.norm() <= cutter.radius {
                let depth = *height - tip.z - rise(cutter, offset.norm());
                if depth > 0.0 {
                    *height -= depth;
                    report(offset, depth);
                }
            }
        }
    }
}

fn rise(cutter: &Cutter, distance: f64) -> f64 {
    let outward = (distance - cutter.flat()).clamp(0.0, cutter.corner);
    cutter.corner - (cutter.corner.powi(2) - outward.powi(2)).sqrt()
}

/// Between rings, where they turn.
fn ridge(cutter: &Cutter, rough: &Steps) -> f64 {
    rise(cutter, 0.72 * rough.step_over + SIDE_MM).min(0.6 * cutter.corner)
}

fn samples(path: &ToolPath) -> Vec<(Vec3, Pace)> {
    let mut samples = vec![(path.start, Pace::Rapid)];
    for step in &path.steps {
        let from = Pose::upright(samples[samples.len() - 1].0);
        let curve = Curve::new(&from, step.shape.clone(), AxisMotion::Keep).unwrap();
        for part in 0..curve.part_count() {
            let at = |share: f64| curve.pose(part, share).tip;
            let count = (((at(0.5) - at(0.0)).norm() + (at(1.0) - at(0.5)).norm()) / SAMPLE_MM).ceil();
            samples.extend((1..=count as u32).map(|index| (at(f64::from(index) / count), step.pace)));
        }
    }
    samples
}

pub(super) fn machine(work: &Work, rough: &Steps, path: &ToolPath) -> Outcome {
    let (cutter, scene) = (work.cutter.grown(-work.allowance), work.scene);
    let (mut map, mut levels) = (Map::of(&scene.stock), Vec::<f64>::new());
    let (mut volumes, mut ramp_length, mut lengths) = ([0.0; 2], 0.0, [0.0; 2]);
    let (bite, samples) = (0.65 * scene.tolerance.0, samples(path));
    for pair in samples.windows(2) {
        let ((tip, pace), way) = (pair[1], pair[1].0 - pair[0].0);
        let kept = work.allowance - bite;
        assert!(
            scene.upright().lower(&cutter.grown(kept), tip.xy(), tip.z - kept).is_none(),
            "gouge at {tip:?}"
        );
        assert!(tip.z >= scene.stock.bounds().min.z - 1e-9, "under the stock at {tip:?}");

        // `inner` leaves out what only the skin of the tool shaves off a wall.
        let (mut any, mut inner, mut below) = (0.0_f64, 0.0_f64, 0.0_f64);
        map.stamp(&cutter, tip, |offset, depth| {
            let distance = offset.norm();
            any = any.max(-cutter.distance(&offset.push(rise(&cutter, distance) + depth)));
            if distance < cutter.radius - SIDE_MM {
                inner = inner.max(depth + rise(&cutter, distance) - rise(&cutter, distance + SIDE_MM));
                below = below.max(depth);
            }
            volumes[usize::from(way.xy().perp(&offset) < 0.0)] += depth;
        });
        assert!(pace != Pace::Rapid || any < 1e-3, "rapid through stock at {tip:?}");
        if inner > 0.005 && way.z < -1e-9 {
            assert!(
                -way.z <= way.xy().norm() * rough.ramp_angle.to_radians().tan() * 1.05,
                "plunge at {tip:?}"
            );
            ramp_length += way.norm();
        }
        let deepest = rough.step_down + cutter.corner + 1e-6;
        assert!(below <= deepest, "a cut {below} deep at {tip:?}");
        if pace == Pace::Cut {
            lengths[usize::from(any > 0.0)] += way.norm();
            if any > 0.01 && way.z.abs() < 1e-9 && !levels.iter().any(|level| (level - tip.z).abs() < 1e-6) {
                levels.push(tip.z);
            }
        }
    }
    for (end, _) in [samples[0], samples[samples.len() - 1]] {
        assert!(end.z >= work.scene.safe_height());
    }
    levels.sort_by(|a, b| b.total_cmp(a));
    let share = |[other, this]: [f64; 2]| this / (this + other);
    Outcome { map, levels, share_on_right: share(volumes), ramp_length, share_in_air: 1.0 - share(lengths) }
}

/// Puts the tool on the lowest level that it reaches at every other cell, which must cut no more than ridges.
pub(super) fn assert_nothing_left(work: &Work, rough: &Steps, outcome: &Outcome) {
    let (cutter, mut map) = (work.cutter.grown(-work.allowance), outcome.map.clone());
    let wider = Cutter { radius: work.cutter.radius + SIDE_MM, ..work.cutter };
    let frame = work.scene.stock.bounds().grown(cutter.radius);
    let along = |axis: usize| {
        (0..(0.5 * frame.size()[axis] / CELL_MM) as u32)
            .map(move |index| frame.min[axis] + f64::from(2 * index) * CELL_MM)
    };
    for place in along(0).flat_map(|x| along(1).map(move |y| Vec2::new(x, y))) {
        let rest = work.scene.upright().lower(&wider, place, work.floor());
        let lowest = rest.map_or(work.floor(), |rest| rest.tip.z) + work.allowance;
        if let Some(level) = outcome.levels.iter().rfind(|&&level| level >= lowest - 1e-6) {
            map.stamp(&cutter, place.push(level + ridge(&cutter, rough)), |offset, depth| {
                let is_skin = offset.norm() > cutter.radius - SIDE_MM;
                assert!(depth < 0.01 || is_skin, "{depth} left at {:?} on {level}", place + offset);
            });
        }
    }
}
