//! Bounds of the exact shapes, which a mesh only nears from within.

use dmac_geometry::{Bounds, Vec3};
use rayon::prelude::*;

use crate::{Edge, Face, Mesh, Uv};

const HALVINGS: usize = 30;

pub(crate) fn of_model(faces: &[Face], edges: &[Edge], mesh: &Mesh) -> Bounds {
    let exact = edges.par_iter().map(of_edge).chain(faces.par_iter().map(of_bulges));
    exact.reduce(|| Bounds::EMPTY, |a, b| a.union(&b)).union(&Bounds::of(mesh.points.iter().copied()))
}

pub(crate) fn of_edge(edge: &Edge) -> Bounds {
    let samples = edge.curve.pieces(edge.range).samples();
    let mut points: Vec<Vec3> = samples.iter().map(|&at| edge.curve.point(at)).collect();
    for (pair, axis) in samples.windows(2).flat_map(|pair| (0..3).map(move |axis| (pair, axis))) {
        let rises = |at: f64| edge.curve.at(at)[1][axis] > 0.0;
        let (mut low, mut high, rises_at_first) = (pair[0], pair[1], rises(pair[0]));
        if rises(high) != rises_at_first {
            for _ in 0..HALVINGS {
                let middle = 0.5 * (low + high);
                *if rises(middle) == rises_at_first { &mut low } else { &mut high } = middle;
            }
            points.push(edge.curve.point(low));
        }
    }
    Bounds::of(points)
}

/// The bounds of whatever bulges beyond the face's edges, found by climbing from the mesh's outermost points.
fn of_bulges(face: &Face) -> Bounds {
    if face.inner_places.len() == 1 {
        return Bounds::EMPTY;
    }
    let starts: Vec<(Uv, Vec3)> =
        face.inner_places.iter().map(|&place| (place, face.surface.at(place)[0])).collect();
    let summits = (0..6).filter_map(|side| {
        let up = Vec3::ith(side / 2, if side % 2 == 0 { 1.0 } else { -1.0 });
        let start = starts.iter().max_by(|a, b| a.1.dot(&up).total_cmp(&b.1.dot(&up)))?;
        Some(climb(face, *start, &up))
    });
    Bounds::of(summits)
}

/// Climbs to a summit of the face along `up` by a compass search, which needs no smoothness.
fn climb(face: &Face, (mut place, mut point): (Uv, Vec3), up: &Vec3) -> Vec3 {
    const MAX_MOVES: usize = 200;
    let (mut step, mut halvings) = (face.extent() / 32.0, 0);
    for _ in 0..MAX_MOVES {
        let around = [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]].into_iter();
        let mut trials = around
            .map(|way| place + step.component_mul(&Uv::from(way)))
            .map(|to| (to, face.surface.at(to)[0]));
        match trials.find(|(to, there)| (there - point).dot(up) > 1e-12 && face.contains(*to)) {
            Some(higher) => (place, point) = higher,
            None if halvings == HALVINGS / 2 => break,
            None => (step, halvings) = (0.5 * step, halvings + 1),
        }
    }
    point
}
