//! Where the tool's axis may be on a level.
//!
//! That is the room on the level above, less the shadows of all triangles. Few of them matter, so they are found
//! as needed: one that bars an edge of the room, or whose corner stands in it, is taken out, until none is left.
//! A shadow is connected and holds its triangle's top corner, so none can then lie in the room. Nothing is
//! sampled, and so no pin or thin wall is missed.

use std::collections::{BTreeMap, HashSet};

use dmac_config::Cutter;
use dmac_geometry::{Pose, Vec3};
use rayon::prelude::*;

use super::Area;
use super::shadow::shadow;
use crate::drop::Vec2;
use crate::scene::Work;

/// A triangle that also bars a cutter narrower by these shares casts a shadow well beyond the edge, so that the
/// room shrinks in few rounds.
const NARROWINGS: [f64; 5] = [0.0, 1.0 / 32.0, 1.0 / 8.0, 1.0 / 2.0, 15.0 / 16.0];

/// The share of the job's tolerance by which the room may lie in a shadow.
const SLACK_SHARE: f64 = 0.1;

/// The strokes that one task tests. Fewer are not worth a thread's while.
const STROKES_PER_TASK: usize = 64;

type Stroke = [Vec2; 2];

#[derive(Default)]
struct TestedStrokes {
    free: Vec<Stroke>,
    /// The shadows to take out of the room, each with its triangle.
    shadows: Vec<(usize, Vec<Vec2>)>,
}

pub(crate) struct RoomCarver<'a> {
    work: Work<'a>,
    fit: f64,
    slack: f64,
    /// The work's cutter, widened by as much as the fit is coarser than the job's.
    cutter: Cutter,
    /// The mesh's points, from the highest.
    peaks: Vec<Vec3>,
}

impl<'a> RoomCarver<'a> {
    /// Makes a carver such that curves within `fit` of its rooms keep the job's tolerance.
    pub(crate) fn new(work: Work<'a>, fit: f64) -> Self {
        let tolerance = work.scene.tolerance;
        let radius = work.cutter.radius + (1.25 * (fit - tolerance.fit())).max(0.0);
        let mut peaks = work.scene.model.mesh.points.clone();
        peaks.par_sort_unstable_by(|a, b| {
            b.z.total_cmp(&a.z).then(a.x.total_cmp(&b.x)).then(a.y.total_cmp(&b.y))
        });
        peaks.dedup();
        Self { work, fit, slack: SLACK_SHARE * tolerance.0, cutter: Cutter { radius, ..work.cutter }, peaks }
    }

    /// Makes a carver for a cut to size, which also goes along a slot that is just as wide as the tool.
    pub(crate) fn snug(work: Work<'a>) -> Self {
        let squeeze = work.scene.tolerance.squeeze();
        let radius = work.cutter.radius - 2.0 * squeeze;
        let cutter = Cutter { radius, corner: work.cutter.corner.min(radius) };
        Self { cutter, ..Self::new(work, squeeze) }
    }

    /// What is left at `height` of a room that is free at `ceiling`.
    pub(super) fn lowered(&self, room: &Area, ceiling: f64, height: f64) -> Result<Area, String> {
        let [first, end] =
            [ceiling, height].map(|z| self.peaks.partition_point(|peak| peak.z > z + self.slack));
        let mut peaks: Vec<Vec2> = self.peaks[first..end].iter().map(|peak| peak.xy()).collect();
        let (mut room, mut free, mut removed) = (room.clone(), HashSet::new(), HashSet::new());
        loop {
            let walls = room.walls();
            peaks = peaks.into_par_iter().filter(|&peak| walls.enclose(peak)).collect();
            let edges = walls.0.iter().flat_map(|outline| outline.points().windows(2));
            let mut strokes: Vec<Stroke> = edges.flat_map(|edge| self.divided(edge[0], edge[1])).collect();
            strokes.retain(|stroke| !free.contains(&key(stroke)));
            strokes.extend(self.take_spread(&mut peaks).into_iter().map(|peak| [peak; 2]));
            let mut shadows = BTreeMap::new();
            for findings in
                strokes.par_chunks(STROKES_PER_TASK).map(|run| self.test(run, height)).collect::<Vec<_>>()
            {
                free.extend(findings.free.iter().map(key));
                shadows.extend(findings.shadows);
            }
            if shadows.is_empty() && peaks.is_empty() {
                return Ok(room);
            }
            if !shadows.keys().all(|&triangle| removed.insert(triangle)) {
                return Err(format!(
                    "the model's outline at Z {:.3} is lost in rounding; use a coarser tolerance",
                    height + self.work.allowance
                ));
            }
            room = room.without_polygons(&shadows.into_values().collect::<Vec<_>>());
        }
    }

    /// Tests strokes for obstacles, but not those that the last shadow covers, as overlapping ones are slow to merge.
    fn test(&self, strokes: &[Stroke], height: f64) -> TestedStrokes {
        // With a margin, so that a shadow settles its neighbours' too.
        let wider = Cutter { radius: self.cutter.radius + self.fit, ..self.cutter };
        let mut findings = TestedStrokes::default();
        for &[from, to] in strokes {
            if findings.shadows.last().is_some_and(|(_, shadow)| covers(shadow, 0.5 * (from + to))) {
                continue;
            }
            match self.obstacle([from, to], height) {
                Some(triangle) => {
                    let corners = self.work.scene.model.mesh.corners(triangle);
                    findings.shadows.push((triangle, shadow(&wider, corners, height, 0.25 * self.fit)));
                }
                None => findings.free.push([from, to]),
            }
        }
        findings
    }

    /// Divides an edge into strokes of a radius or less, each of which names one triangle.
    fn divided(&self, from: Vec2, to: Vec2) -> impl Iterator<Item = Stroke> {
        let count = ((to - from).norm() / self.cutter.radius).ceil();
        (0..count as usize).map(move |index| [index, index + 1].map(|end| from.lerp(&to, end as f64 / count)))
    }

    /// Removes and gives the first peak in each square of a radius. Its shadow will cover most of the others.
    fn take_spread(&self, peaks: &mut Vec<Vec2>) -> Vec<Vec2> {
        let mut squares = HashSet::new();
        peaks
            .extract_if(.., |peak| squares.insert((*peak / self.cutter.radius).map(|at| at.floor() as i64)))
            .collect()
    }

    fn obstacle(&self, [from, to]: Stroke, height: f64) -> Option<usize> {
        let dropper = self.work.scene.upright();
        let under_middle = |narrowing: f64| {
            let radius = self.cutter.radius * (1.0 - narrowing);
            let cutter = Cutter { radius, corner: self.cutter.corner.min(radius) };
            dropper.lower(&cutter, 0.5 * (from + to), height + self.slack).map(|contact| contact.triangle)
        };
        let anywhere = || {
            dropper.obstacle(&self.cutter, &Pose::upright(from.push(height)), &to.push(height), self.slack)
        };
        NARROWINGS.into_iter().map_while(under_middle).last().or_else(anywhere)
    }
}

fn key(stroke: &Stroke) -> [[u64; 2]; 2] {
    stroke.map(|end| [end.x.to_bits(), end.y.to_bits()])
}

fn covers(shadow: &[Vec2], place: Vec2) -> bool {
    let mut edges = shadow.iter().zip(shadow.iter().cycle().skip(1));
    edges.all(|(from, to)| (to - from).perp(&(place - from)) >= 0.0)
}
