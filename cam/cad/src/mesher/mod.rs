//! Triangles within a tolerance of exact faces.
//!
//! Each edge is divided once, for all faces beside it. A face's outline is then triangulated in its parameters,
//! and points are added wherever a triangle is measured to stray. Triangles are kept Delaunay in the metric of
//! the surface's curvature, so they grow long where it is straight. Last, the cracks that a file leaves between
//! faces and their edges are bridged, so that a closed model has a closed mesh.

mod deviation;
mod edges;
mod metric;
mod outline;
mod refine;
mod stitch;
mod triangulation;

use std::sync::atomic::{AtomicUsize, Ordering};

use dmac_geometry::Vec3;
use rayon::prelude::*;

use self::outline::Outline;
use self::triangulation::Triangulation;
use crate::{Edge, Face, Mesh};

const MAX_TRIANGLES: usize = 10_000_000;

/// The share of the tolerance by which a face's point may move to meet its neighbour's.
const SNAP: f64 = 0.25;

/// Why a face has no mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    TooManyTriangles,
    NoArea,
    Tangled,
    Irregular,
    /// The face misses its own edge by so many millimetres.
    MissesEdge(f64),
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::TooManyTriangles => write!(
                f,
                "the model needs over {} million triangles; check its units, or allow a larger tolerance",
                MAX_TRIANGLES / 1_000_000
            ),
            Self::NoArea => write!(f, "it has no area; correct or remove it"),
            Self::Tangled => write!(f, "its outline crosses itself or is inside out; repair the face"),
            Self::Irregular => write!(f, "its surface jumps or folds; repair the face"),
            Self::MissesEdge(gap) => write!(f, "it misses its own edge by {gap:.3} mm; repair the face"),
        }
    }
}

/// The tolerance and the count of triangles that all faces of one model share.
struct Budget {
    tolerance: f64,
    triangles: AtomicUsize,
}

impl Budget {
    fn spend(&self, triangles: usize) -> Result<(), Fault> {
        let before = self.triangles.fetch_add(triangles, Ordering::Relaxed);
        if before + triangles > MAX_TRIANGLES { Err(Fault::TooManyTriangles) } else { Ok(()) }
    }
}

/// Gives the mesh and the widest crack that was bridged, and gives each face its outline. Triangles run
/// counter-clockwise in their face's parameters, and a sliver has none. An error has the place of the face at fault.
pub(crate) fn mesh(
    faces: &mut [Face],
    edges: &[Edge],
    vertices: &[Vec3],
    tolerance: f64,
) -> Result<(Mesh, f64), (usize, Fault)> {
    let budget = Budget { tolerance, triangles: AtomicUsize::new(0) };
    let divide = |(index, edge): (usize, &Edge)| {
        let beside = edge.faces.first().map_or(0, |&face| face as usize);
        edges::divide(index as u32, edge, faces, &budget).map_err(|fault| (beside, fault))
    };
    let divisions = first_fault(edges.par_iter().enumerate().map(divide).collect())?;
    let mut mesh = Mesh { points: vertices.to_vec(), ..Mesh::default() };
    let chains: Vec<_> =
        edges.iter().zip(divisions).map(|(edge, at)| edges::chain(edge, &at, &mut mesh.points)).collect();
    let cover = |(index, face): (usize, &Face)| {
        let triangulate = || {
            let outline = Outline::of(face, &chains, &mesh.points, tolerance)?;
            let mut triangulation = outline.triangulate(face, tolerance)?;
            refine::refine(&mut triangulation, face, &budget)?;
            Ok((outline, triangulation))
        };
        match triangulate() {
            Err(Fault::NoArea) if edges::is_sliver(face, &chains, &mesh.points, tolerance) => Ok(None),
            cover => cover.map(Some).map_err(|fault| (index, fault)),
        }
    };
    let covers = first_fault(faces.par_iter().enumerate().with_max_len(1).map(cover).collect())?;
    let mut widest_crack = 0.0_f64;
    for (index, (face, cover)) in faces.iter_mut().zip(covers).enumerate() {
        let Some((outline, triangulation)) = cover else {
            (face.outline, face.inner_places) = (Vec::new(), vec![face.domain[0]]);
            continue;
        };
        stitch::append(&mut mesh, &outline, &triangulation, tolerance);
        if mesh.triangles.len() == mesh.faces.len() {
            return Err((index, Fault::NoArea));
        }
        mesh.faces.resize(mesh.triangles.len(), index as u32);
        widest_crack = widest_crack.max(outline.widest_crack);
        record(face, &outline, &triangulation);
    }
    if mesh.triangles.is_empty() {
        return Err((0, Fault::NoArea));
    }
    mesh.drop_unused_points();
    Ok((mesh, widest_crack))
}

/// Gives all the results or the first fault in order, whichever thread met one first.
fn first_fault<T>(results: Vec<Result<T, (usize, Fault)>>) -> Result<Vec<T>, (usize, Fault)> {
    results.into_iter().collect()
}

fn record(face: &mut Face, outline: &Outline, triangulation: &Triangulation) {
    face.outline = outline.rings.iter().map(|ring| ring.iter().map(|post| post.place).collect()).collect();
    let inner = triangulation.nodes.iter().filter(|node| node.shared.is_none()).map(|node| node.place);
    let mut places = vec![triangulation.middle(face)];
    places.extend(inner.filter(|_| !matches!(face.surface, crate::Surface::Plane(_))));
    face.inner_places = places;
}
