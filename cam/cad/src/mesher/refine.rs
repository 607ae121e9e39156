//! Adds points to a face until every triangle is within the tolerance.

use std::collections::BinaryHeap;

use super::deviation::{Shares, TriangleGauge, blend};
use super::triangulation::{Node, Triangulation};
use super::{Budget, Fault, MAX_TRIANGLES};
use crate::{Face, Surface};

/// The share of the tolerance that a triangle may use where it is measured. The rest covers the places between.
const MEASURED: f64 = 0.92;

const MAX_FLIPS_PER_POINT: usize = 200;

/// After so many points, the curvature is known well enough to tell whether the rest will fit.
const POINTS_BEFORE_FORECAST: usize = 5000;

pub(super) fn refine(mesh: &mut Triangulation, face: &Face, budget: &Budget) -> Result<(), Fault> {
    if matches!(face.surface, Surface::Plane(_)) {
        return Ok(());
    }
    let (gauge, outline_points) = (TriangleGauge::new(face, budget.tolerance), mesh.nodes.len());
    mesh.relax(&gauge.creases, MAX_FLIPS_PER_POINT * outline_points);
    // The largest first, so that few are measured only to be replaced.
    let mut queue = BinaryHeap::new();
    loop {
        let mut changed = std::mem::take(&mut mesh.changed);
        changed.sort_unstable();
        changed.dedup();
        let entry = |&index: &u32| {
            (size(mesh.corners(index)).to_bits(), index, mesh.triangles[index as usize].corners)
        };
        queue.extend(changed.iter().map(entry));
        let mut current = std::iter::from_fn(|| queue.pop())
            .filter(|&(_, index, corners)| mesh.triangles[index as usize].corners == corners);
        let fault = current.find_map(|(_, index, _)| {
            Some((index, gauge.fault(mesh.corners(index), MEASURED * budget.tolerance)?))
        });
        let Some((triangle, shares)) = fault else { return Ok(()) };
        if size(mesh.corners(triangle)) < 1e-9 * budget.tolerance {
            return Err(Fault::Irregular);
        }
        budget.spend(2)?;
        insert(mesh, face, &gauge, triangle, shares);
        mesh.relax(&gauge.creases, MAX_FLIPS_PER_POINT);
        let added = mesh.nodes.len() - outline_points;
        if added == POINTS_BEFORE_FORECAST && least_count(mesh, budget.tolerance) > MAX_TRIANGLES as f64 {
            return Err(Fault::TooManyTriangles);
        }
    }
}

/// The square of the longest side, in the metric.
fn size(corners: [&Node; 3]) -> f64 {
    let metric = (corners[0].metric + corners[1].metric + corners[2].metric) / 3.0;
    let sides = [0, 1, 2].map(|side| corners[(side + 1) % 3].place - corners[side].place);
    sides.iter().map(|side| side.dot(&(metric * side))).fold(0.0, f64::max)
}

/// The fewest triangles that the face needs. In the metric, none has an area above about five times the tolerance.
fn least_count(mesh: &Triangulation, tolerance: f64) -> f64 {
    let density = |node: &Node| node.metric.determinant().max(0.0).sqrt();
    let area =
        |index: u32| mesh.area(index) * mesh.corners(index).map(density).into_iter().fold(f64::MAX, f64::min);
    (0..mesh.triangles.len() as u32).map(area).sum::<f64>() / (5.0 * tolerance)
}

fn insert(mesh: &mut Triangulation, face: &Face, gauge: &TriangleGauge, triangle: u32, shares: Shares) {
    let corners = mesh.corners(triangle);
    let Some(opposite) = shares.iter().position(|&share| share < 1e-6) else {
        return mesh.split_triangle(triangle, Node::on(face, blend(corners, shares), mesh.least_curvature));
    };
    let side = (opposite + 1) % 3;
    let (from, to) = (corners[side], corners[(side + 1) % 3]);
    let mut place = from.place + (to.place - from.place) * shares[(side + 1) % 3].clamp(1e-6, 1.0 - 1e-6);
    for along in 0..2 {
        let is_here = |crease: &&f64| (*crease - place[along]).abs() < 1e-12 * face.extent()[along];
        if let Some(&crease) = gauge.creases[along].iter().find(is_here) {
            place[along] = crease;
        }
    }
    let node = Node::on(face, place, mesh.least_curvature);
    let is_pole =
        from.shared.is_some() && from.shared == to.shared && (node.point - from.point).norm() < 1e-7;
    let node = if is_pole { Node { point: from.point, shared: from.shared, ..node } } else { node };
    mesh.split_side(triangle, side, node);
}
