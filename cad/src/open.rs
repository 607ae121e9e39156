use crate::Model;
use dmac_text::Diagnostic;
use std::path::Path;

/// How a file is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// How far the mesh may be from the surfaces, in millimetres.
    pub tolerance: f64,
    /// Millimetres in a unit of an STL file. Other formats know their own, and refuse this.
    pub unit: Option<f64>,
}

impl Model {
    /// Reads STL.
    pub fn open(path: &Path, reading: Reading) -> Result<Self, Diagnostic> {
        let bytes = std::fs::read(path).map_err(|error| Diagnostic::unreadable(path, &error))?;
        let unit = reading.unit.unwrap_or(1.0);
        let triangles: Vec<_> =
            crate::stl::read(path, &bytes)?.iter().map(|t| t.map(|corner| corner * unit)).collect();
        Ok(Self { unit, ..Self::of_triangles(&triangles) })
    }

    /// The place in `faces` of the one with this id or name, or why there is none and what to do.
    pub fn find_face(&self, id: &str) -> Result<u32, String> {
        let place = self.faces.iter().position(|face| face.id() == id);
        place
            .map(|place| place as u32)
            .ok_or_else(|| format!("the model has no face \"{id}\"; check the name"))
    }
}
