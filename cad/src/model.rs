use std::path::Path;

use dmac_geometry::{Bounds, Vec3};
use dmac_text::Diagnostic;
use nalgebra::Isometry3;

use crate::{Face, Mesh};

/// A part, in millimetres.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Model {
    /// Empty for an STL file. People count them from 1.
    pub faces: Vec<Face>,
    pub mesh: Mesh,
    pub bounds: Bounds,
    /// The mesh encloses a volume, and every triangle faces outwards.
    pub is_closed: bool,
    /// What the user should know of the file.
    pub warnings: Vec<Diagnostic>,
}

/// How a file is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// How far the mesh may be from the surfaces, in millimetres.
    pub tolerance: f64,
    /// Millimetres in a unit of an STL file. Other formats know their own, and refuse this.
    pub unit: Option<f64>,
}

/// A NURBS surface that a job file spells out.
#[derive(Clone, Debug, PartialEq)]
pub struct Patch {
    pub name: String,
    /// Along u, then v.
    pub degree: [usize; 2],
    pub knots: [Vec<f64>; 2],
    /// Rows, within each of which u changes.
    pub points: Vec<Vec<Vec3>>,
    /// Shaped like `points`, or empty for all ones.
    pub weights: Vec<Vec<f64>>,
}

impl Model {
    /// Reads STEP, IGES or STL.
    pub fn open(_path: &Path, _reading: Reading) -> Result<Self, Diagnostic> {
        unimplemented!()
    }

    /// One face for each patch. An error gives the place of the patch at fault, and the cause with its remedy.
    pub fn of_patches(_patches: &[Patch], _tolerance: f64) -> Result<Self, (usize, String)> {
        unimplemented!()
    }

    /// Bare triangles, as an STL file has them.
    pub fn of_triangles(triangles: &[[Vec3; 3]]) -> Self {
        let points: Vec<Vec3> = triangles.concat();
        let triangles = (0..triangles.len() as u32).map(|index| [0, 1, 2].map(|corner| 3 * index + corner));
        Self {
            faces: Vec::new(),
            bounds: Bounds::of(points.iter().copied()),
            mesh: Mesh { points, triangles: triangles.collect(), faces: Vec::new() },
            is_closed: false,
            warnings: Vec::new(),
        }
    }

    /// The same model, moved rigidly. Its faces keep their ids.
    #[must_use]
    pub fn placed(&self, _placement: &Isometry3<f64>) -> Self {
        unimplemented!()
    }

    /// The place in `faces` of the one with this id or name, or why there is none and what to do.
    pub fn find_face(&self, _id: &str) -> Result<u32, String> {
        unimplemented!()
    }
}
