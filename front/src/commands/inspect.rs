use std::path::PathBuf;

use clap::Args;
use dmac_cad::{Face, Model, Reading, Surface, UNITS, unit_named};
use dmac_geometry::Vec3;
use serde::Serialize;

use crate::error::Result;
use crate::terminal::{print, tell};

/// Nothing that is reported comes from the mesh, so a coarse one will do.
const TOLERANCE_MM: f64 = 0.01;

#[derive(Args)]
pub(super) struct Arguments {
    /// A STEP, IGES or STL file
    model: PathBuf,
    /// Write JSON instead of a table
    #[arg(long)]
    json: bool,
    /// The units of an STL file: mm (the default), cm, m, um, inch or foot
    #[arg(long, value_name = "UNITS", value_parser = unit_named)]
    units: Option<f64>,
}

/// In millimetres, whatever `units` the file has.
#[derive(Serialize)]
struct Description {
    faces: usize,
    bounds: Vec<f64>,
    volume: Option<f64>,
    area: f64,
    solids: usize,
    units: String,
    face_list: Vec<FaceDescription>,
}

#[derive(Serialize)]
struct FaceDescription {
    number: usize,
    id: String,
    name: Option<String>,
    kind: &'static str,
    area: f64,
    point: [f64; 3],
    normal: [f64; 3],
    #[serde(skip_serializing_if = "Option::is_none")]
    axis: Option<[f64; 3]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    radius: Option<f64>,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let model = Model::open(&arguments.model, Reading { tolerance: TOLERANCE_MM, unit: arguments.units })?;
    model.warnings.iter().for_each(|warning| tell("warning", warning));
    let description = Description::of(&model);
    if arguments.json {
        print(serde_json::to_string_pretty(&description).expect("numbers and strings are always JSON"));
    } else {
        print(description.summary());
        description.table().iter().for_each(print);
    }
    Ok(())
}

impl Description {
    fn of(model: &Model) -> Self {
        let faces = model.faces.iter().zip(model.face_areas()).zip(1..);
        let known = UNITS.iter().find(|(_, size)| (size / model.unit - 1.0).abs() < 1e-6);
        Self {
            faces: model.face_count,
            bounds: [model.bounds.min, model.bounds.max].map(coordinates).concat(),
            volume: model.volume().map(significant),
            area: significant(model.area()),
            solids: model.solids,
            units: known.map_or_else(|| format!("{} mm", model.unit), |(name, _)| name.to_string()),
            face_list: faces.map(|((face, area), number)| FaceDescription::of(face, number, area)).collect(),
        }
    }

    fn summary(&self) -> String {
        let (min, max) = self.bounds.split_at(3);
        let size = [0, 1, 2].map(|axis| short(max[axis] - min[axis])).join(" x ");
        let parts = if self.face_list.is_empty() { "Triangles" } else { "Faces" };
        let volume =
            self.volume.map_or("none, as the model is open".into(), |volume| short(volume) + " mm^3");
        let rows = [
            ("Size", format!("{size} mm")),
            ("Bounds", format!("{} to {}", tuple(min), tuple(max))),
            ("Volume", volume),
            ("Area", short(self.area) + " mm^2"),
            ("File units", self.units.clone()),
            ("Solids", self.solids.to_string()),
            (parts, self.faces.to_string()),
        ];
        rows.map(|(label, value)| format!("{label:<12}{value}")).join("\n")
    }

    fn table(&self) -> Vec<String> {
        if self.face_list.is_empty() {
            return Vec::new();
        }
        let mut rows = vec![["Face", "Id", "Area", "Point", "Shape", "Name"].map(String::from)];
        rows.extend(self.face_list.iter().map(FaceDescription::row));
        let columns = if self.face_list.iter().any(|face| face.name.is_some()) { 6 } else { 5 };
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..columns).map(width).collect();
        let line = |row: &[String; 6]| {
            let cells: String =
                row.iter().zip(&widths).map(|(cell, width)| format!("{cell:<width$}  ")).collect();
            cells.trim_end().to_string()
        };
        [String::new()].into_iter().chain(rows.iter().map(line)).collect()
    }
}

impl FaceDescription {
    fn of(face: &Face, number: usize, area: f64) -> Self {
        let (axis, radius) = match *face.surface() {
            Surface::Cylinder { frame, radius } => (Some(frame.z), Some(radius)),
            Surface::Cone { frame, .. } => (Some(frame.z), None),
            Surface::Sphere { radius, .. } => (None, Some(radius)),
            Surface::Torus { frame, tube, .. } => (Some(frame.z), Some(tube)),
            _ => (None, None),
        };
        let middle = face.at(face.middle());
        Self {
            number,
            id: face.id().into(),
            name: face.name().map(String::from),
            kind: face.kind().name(),
            area: significant(area),
            point: coordinates(middle.point),
            normal: coordinates(middle.normal),
            axis: axis.map(coordinates),
            radius: radius.map(significant),
        }
    }

    fn row(&self) -> [String; 6] {
        let radius = self.radius.map(|radius| format!("radius {}", short(radius)));
        let axis = self.axis.map(|axis| format!("axis {}", tuple(&axis)));
        let round: Vec<String> = radius.into_iter().chain(axis).collect();
        let shape =
            if round.is_empty() { format!("normal {}", tuple(&self.normal)) } else { round.join(", ") };
        let name = self.name.clone().unwrap_or_default();
        [self.number.to_string(), self.id.clone(), short(self.area), tuple(&self.point), shape, name]
    }
}

/// To a nanometre, which hides rounding. Adding zero turns -0 into 0.
fn coordinates(vector: Vec3) -> [f64; 3] {
    vector.map(|value| (value * 1e6).round() / 1e6 + 0.0).into()
}

fn significant(value: f64) -> f64 {
    format!("{value:.8e}").parse().unwrap_or(value)
}

fn short(value: f64) -> String {
    ((value * 1e3).round() / 1e3 + 0.0).to_string()
}

fn tuple(values: &[f64]) -> String {
    format!("({})", values.iter().map(|&value| short(value)).collect::<Vec<_>>().join(", "))
}
