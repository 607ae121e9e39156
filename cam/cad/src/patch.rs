use dmac_geometry::{Knots, NurbsSurface, Vec3};

use crate::model::{Boundary, Model, check_tolerance};
use crate::{Curve, Edge, Face, Surface, Trim};

/// A NURBS surface that a job file spells out.
#[derive(Clone, Debug, PartialEq)]
pub struct Patch {
    pub name: String,
    /// The degree along u, then along v.
    pub degree: [usize; 2],
    pub knots: [Vec<f64>; 2],
    /// The control points, in rows within each of which u changes.
    pub points: Vec<Vec<Vec3>>,
    /// The weights, shaped like `points`, or empty for all ones.
    pub weights: Vec<Vec<f64>>,
}

impl Patch {
    /// Adds a face with four edges of its own.
    pub(crate) fn add_to(&self, boundary: &mut Boundary) -> Result<(), String> {
        let surface = self.surface()?;
        let ranges = surface.knots().each_ref().map(Knots::range);
        let first_vertex = boundary.vertices.len();
        let mut trims = Vec::new();
        // Counter-clockwise: the parameter that runs, and the end of the other's range that is held.
        for (along, end) in [(0, 0), (1, 1), (0, 1), (1, 0)] {
            let (range, held) = (ranges[along], ranges[1 - along][end]);
            let curve = Curve::Spline(surface.iso_curve(along, held));
            let vertices = range.map(|at| {
                let (point, known) = (curve.point(at), &mut boundary.vertices);
                let same = (first_vertex..known.len()).find(|&index| (known[index] - point).norm() < 1e-7);
                same.unwrap_or_else(|| {
                    known.push(point);
                    known.len() - 1
                }) as u32
            });
            let line = Curve::Line { origin: Vec3::ith(1 - along, held), direction: Vec3::ith(along, 1.0) };
            trims.push(Trim { edge: boundary.edges.len() as u32, is_reversed: along != end, curve: line });
            boundary.edges.push(Edge { curve, range, vertices, faces: Vec::new() });
        }
        let mut face =
            Face::new(Some(self.name.clone()), Surface::Nurbs(surface), vec![trims], &boundary.edges);
        face.id.clone_from(&self.name);
        boundary.faces.push(face);
        Ok(())
    }

    fn surface(&self) -> Result<NurbsSurface, String> {
        let counts = [self.points.first().map_or(0, Vec::len), self.points.len()];
        if let Some(row) = self.points.iter().position(|row| row.len() != counts[0]) {
            let (number, count, first) = (row + 1, self.points[row].len(), counts[0]);
            return Err(format!(
                "row {number} has {count} points and row 1 has {first}; give each the same number"
            ));
        }
        if !self.weights.is_empty() && !self.weights.iter().map(Vec::len).eq(self.points.iter().map(Vec::len))
        {
            let [columns, rows] = counts;
            return Err(format!(
                "the weights do not match the points; give {rows} rows of {columns}, or none"
            ));
        }
        let knots = |along: usize| {
            Knots::new(self.degree[along], self.knots[along].clone(), counts[along])
                .map_err(|error| format!("along {}, {error}", ["u", "v"][along]))
        };
        let weights = self.weights.iter().flatten().copied().chain(std::iter::repeat(1.0));
        let points: Vec<_> = self.points.iter().flatten().copied().zip(weights).collect();
        NurbsSurface::new([knots(0)?, knots(1)?], &points).map_err(|error| error.to_string())
    }
}

impl Model {
    /// Makes a model with a face for each patch. An error gives the faulty patch's place, and the cause and remedy.
    pub fn of_patches(patches: &[Patch], tolerance: f64) -> Result<Self, (usize, String)> {
        check_tolerance(tolerance).map_err(|message| (0, message))?;
        if patches.is_empty() {
            return Err((0, "there are no patches; give at least one".into()));
        }
        let mut boundary = Boundary::default();
        for (index, patch) in patches.iter().enumerate() {
            if patches[..index].iter().any(|other| other.name == patch.name) {
                return Err((
                    index,
                    format!("two patches are called \"{}\"; give each its own name", patch.name),
                ));
            }
            patch.add_to(&mut boundary).map_err(|message| (index, message))?;
        }
        Ok(Self::of_boundary(boundary, tolerance).map_err(|(index, fault)| (index, fault.to_string()))?.0)
    }
}
