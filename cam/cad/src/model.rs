use dmac_geometry::{Bounds, Vec3};
use dmac_text::Diagnostic;
use nalgebra::Isometry3;

use crate::curve::moved;
use crate::mesher::{self, Fault};
use crate::shells::{Border, Orientation, orient};
use crate::{Edge, Face, Mesh, extent, weld};

/// The least tolerance, in millimetres. Below it, rounding in files would decide.
const MIN_TOLERANCE: f64 = 1e-6;

/// A part, in millimetres.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Model {
    /// The exact faces, of which an STL file has none. People count them from 1.
    pub faces: Vec<Face>,
    /// The exact edges, of which an STL file has none.
    pub edges: Vec<Edge>,
    pub vertices: Vec<Vec3>,
    /// The mesh, which may have triangles with no area that close it.
    pub mesh: Mesh,
    pub bounds: Bounds,
    /// Whether the mesh encloses a volume, with every triangle facing outwards.
    pub is_closed: bool,
    /// How many closed bodies it has. There may be open ones beside them.
    pub solids: usize,
    /// Millimetres in the unit that its file uses.
    pub unit: f64,
    /// How many faces its file has, or triangles if that is STL.
    pub face_count: usize,
    /// What the user should know of the file.
    pub warnings: Vec<Diagnostic>,
}

/// Exact faces before they are meshed. Their edges do not know them yet.
#[derive(Default)]
pub(crate) struct Boundary {
    pub(crate) faces: Vec<Face>,
    pub(crate) edges: Vec<Edge>,
    pub(crate) vertices: Vec<Vec3>,
}

impl Boundary {
    pub(crate) fn a_corner_of(&self, face: &Face) -> Option<Vec3> {
        let edge = &self.edges[face.loops.first()?.first()?.edge as usize];
        Some(self.vertices[edge.vertices[0] as usize])
    }
}

pub(crate) fn check_tolerance(tolerance: f64) -> Result<(), String> {
    if tolerance >= MIN_TOLERANCE && tolerance.is_finite() {
        return Ok(());
    }
    Err(format!(
        "a model cannot be meshed within {tolerance} mm; give a tolerance of at least {MIN_TOLERANCE} mm"
    ))
}

impl Model {
    /// Makes a model of bare triangles, as an STL file has them. They are welded, and turned outwards if they close.
    pub fn of_triangles(triangles: &[[Vec3; 3]]) -> Self {
        let mut mesh = weld::weld(triangles);
        let (parts, borders) = (mesh.triangles.len(), weld::borders(&mesh));
        let orientation = orient(&mut mesh, parts, borders);
        Self { face_count: triangles.len(), ..Self::new(Boundary::default(), mesh, &orientation) }
    }

    /// Meshes exact faces into a model. Also gives the widest crack between a face and its edge.
    pub(crate) fn of_boundary(mut boundary: Boundary, tolerance: f64) -> Result<(Self, f64), (usize, Fault)> {
        let Boundary { faces, edges, vertices } = &mut boundary;
        let is_pole: Vec<bool> = edges.iter().map(Edge::is_pole).collect();
        let mut borders = Vec::new();
        for (part, face) in (0..).zip(&*faces) {
            for trim in face.loops.iter().flatten() {
                edges[trim.edge as usize].faces.push(part);
                let is_reversed = trim.is_reversed != face.is_reversed;
                borders.extend((!is_pole[trim.edge as usize]).then_some(Border {
                    along: trim.edge.into(),
                    part,
                    is_reversed,
                }));
            }
        }
        let was_reversed: Vec<bool> =
            faces.iter_mut().map(|face| std::mem::take(&mut face.is_reversed)).collect();
        let (mut mesh, widest_crack) = mesher::mesh(faces, edges, vertices, tolerance)?;
        for (triangle, &face) in mesh.triangles.iter_mut().zip(&mesh.faces) {
            if was_reversed[face as usize] {
                triangle.swap(1, 2);
            }
        }
        let orientation = orient(&mut mesh, faces.len(), borders);
        for (index, face) in faces.iter_mut().enumerate() {
            face.is_reversed = was_reversed[index] != orientation.is_flipped[index];
        }
        Ok((Self::new(boundary, mesh, &orientation), widest_crack))
    }

    fn new(Boundary { faces, edges, vertices }: Boundary, mesh: Mesh, orientation: &Orientation) -> Self {
        Self {
            bounds: extent::of_model(&faces, &edges, &mesh),
            is_closed: orientation.is_closed,
            solids: orientation.solids,
            unit: 1.0,
            face_count: faces.len(),
            warnings: Vec::new(),
            faces,
            edges,
            vertices,
            mesh,
        }
    }

    /// The same model, moved rigidly. Its faces keep their ids.
    #[must_use]
    pub fn placed(&self, placement: &Isometry3<f64>) -> Self {
        let mut placed = self.clone();
        let Self { faces, edges, vertices, mesh, .. } = &mut placed;
        faces.iter_mut().for_each(|face| face.surface = face.surface.placed(placement));
        edges.iter_mut().for_each(|edge| edge.curve = edge.curve.placed(placement));
        vertices.iter_mut().chain(&mut mesh.points).for_each(|point| *point = moved(placement, point));
        placed.bounds = extent::of_model(faces, edges, mesh);
        placed
    }
}
