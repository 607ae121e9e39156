//! Every cut of the job, kept as it was made, so that what is left can be measured without a grid.

use dmac_geometry::{Pose, Vec3};
use dmac_protocol::Source;
use nalgebra::Vector3;

use crate::body::Body;
use crate::sweep::Sweep;
use crate::tree::{OrientedBox, Tree};

/// A chord, in single precision about the middle of the stock. A job has millions.
#[derive(Clone, Copy)]
pub(crate) struct Cut {
    /// The middle of the cutter's end at the height of its corner's centre, about which a ball turns unchanged.
    hubs: [Vector3<f32>; 2],
    axes: [Vector3<f32>; 2],
    source: Source,
}

impl Cut {
    pub(crate) fn new(body: &Body, ends: [Pose; 2], middle: &Vec3, source: Source) -> Self {
        let hubs = ends.map(|pose| (pose.raised(body.corner).tip - middle).cast());
        Self { hubs, axes: ends.map(|pose| pose.axis.cast()), source }
    }
}

/// A cone that holds the axes of a node's cuts: all are within `spread` of `axis`.
struct Cone {
    axis: Vec3,
    spread: f64,
}

impl Cone {
    fn around(cuts: &[Cut]) -> Self {
        let axes = || cuts.iter().flat_map(|cut| cut.axes);
        let first = cuts[0].axes[0];
        if axes().all(|axis| axis == first) {
            return Self { axis: first.cast().normalize(), spread: 0.0 };
        }
        let axis = axes().map(|axis| axis.cast()).sum::<Vec3>().try_normalize(1e-6).unwrap_or(Vec3::z());
        Self { axis, spread: axes().map(|other| (other.cast() - axis).norm()).fold(0.0, f64::max) }
    }
}

struct ToolCuts {
    body: Body,
    tree: Tree<Cut>,
    cones: Vec<Cone>,
}

impl ToolCuts {
    /// How far a ray surely goes before it meets a node's cuts. One that passes them by needs a few fences.
    fn run_up(&self, node: usize, hubs: &OrientedBox, origin: &Vec3, direction: &Vec3, length: f64) -> f64 {
        let mut travelled = 0.0;
        for _ in 0..4 {
            let (normal, ahead) =
                self.fence(node, hubs, &(origin + direction * travelled), length - travelled);
            if ahead <= 0.0 {
                return if travelled > 0.0 { travelled } else { ahead };
            }
            travelled += ahead / (-normal.dot(direction)).max(1e-12);
            if travelled >= length || ahead < 0.01 * hubs.half.max() {
                break;
            }
        }
        travelled
    }

    /// A plane with all of a node's cuts behind it: its normal, and how far ahead of it `point` is. Only what
    /// lies within `reach` of the point need be behind it.
    #[inline]
    fn fence(&self, node: usize, hubs: &OrientedBox, point: &Vec3, reach: f64) -> (Vec3, f64) {
        let (Cone { axis, spread }, body) = (&self.cones[node], &self.body);
        let (offset, lift) = (point - hubs.center, axis * body.corner);
        let height = (body.top - body.corner).min(offset.abs().sum() + hubs.half.sum() + reach);
        let ahead = |normal: Vec3| {
            let rise = normal.dot(axis);
            let flat = match body.flat() {
                0.0 => 0.0,
                flat => flat * ((1.0 - rise * rise).max(0.0).sqrt() + spread).min(1.0),
            };
            let tool = body.corner + flat + height * (rise + spread).max(0.0);
            (normal, normal.dot(&offset) - hubs.half_extent(&normal) - tool)
        };
        let gap = body.gap(&(offset + lift), axis);
        let hub = hubs.nearest(&(hubs.center + gap.normal * (gap.distance + body.radius)));
        let normal = body.gap(&(point - hub + lift), axis).normal;
        let rise = normal.dot(axis);
        let plain = ahead(normal);
        if *spread == 0.0 || *spread >= 1.0 || rise <= -spread || rise > 0.0 {
            return plain;
        }
        // Beside a fan of tools, a plane that leans with the outermost does better.
        let leaning =
            ahead((normal - axis * rise).normalize() * (1.0 - spread * spread).sqrt() - axis * *spread);
        if leaning.1 > plain.1 { leaning } else { plain }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CutId {
    tool: usize,
    index: usize,
}

pub(crate) struct Cuts {
    middle: Vec3,
    tools: Vec<ToolCuts>,
}

impl Cuts {
    pub(crate) fn new(middle: Vec3, logs: impl Iterator<Item = (Body, Vec<Cut>)>) -> Self {
        let index = |(body, cuts)| {
            let tree = Tree::new(cuts, |cut: &Cut| cut.hubs.map(|hub| hub.cast()));
            ToolCuts { body, cones: tree.summarise(Cone::around), tree }
        };
        Self { middle, tools: logs.filter(|(_, cuts)| !cuts.is_empty()).map(index).collect() }
    }

    pub(crate) fn sweep(&self, id: CutId) -> Sweep {
        let ToolCuts { body, tree, .. } = &self.tools[id.tool];
        let Cut { hubs, axes, .. } = tree.items[id.index];
        let [from, to] = [0, 1].map(|end| {
            Pose { tip: self.middle + hubs[end].cast(), axis: axes[end].cast() }.raised(-body.corner)
        });
        Sweep::new(*body, from, to)
    }

    /// How far a ray goes before it enters a cut, if that is within `length`, and the move that made the cut.
    pub(crate) fn first_along(&self, origin: &Vec3, direction: &Vec3, length: f64) -> Option<(f64, Source)> {
        let (local, mut first) = (origin - self.middle, None);
        for (tool, cuts) in self.tools.iter().enumerate() {
            let floor = |node, hubs: &OrientedBox, limit| cuts.run_up(node, hubs, &local, direction, limit);
            cuts.tree.search(first.map_or(length, |(nearest, _)| nearest), floor, |index, limit| {
                if let Some(entry) = self.sweep(CutId { tool, index }).entry(origin, direction, *limit)
                    && entry < *limit
                {
                    first = Some((entry, cuts.tree.items[index].source));
                    *limit = if entry > 0.0 { entry } else { f64::NEG_INFINITY };
                }
            });
        }
        first
    }

    /// A cut that has `point` more than `depth` inside it. It tends to be one that has it well inside.
    pub(crate) fn holding(&self, point: &Vec3, depth: f64) -> Option<CutId> {
        let local = point - self.middle;
        self.tools.iter().enumerate().find_map(|(tool, cuts)| {
            let mut found = None;
            let floor = |node, hubs: &OrientedBox, _| cuts.fence(node, hubs, &local, 0.0).1;
            cuts.tree.search(-depth, floor, |index, limit| {
                let id = CutId { tool, index };
                if self.sweep(id).gap(point).distance < -depth {
                    (found, *limit) = (Some(id), f64::NEG_INFINITY);
                }
            });
            found
        })
    }
}
