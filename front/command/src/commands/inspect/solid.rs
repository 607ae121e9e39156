//! A solid's size and faces.

use dmac_cad::{Face, Model, Surface};
use dmac_cam::Undercuts;
use serde::Serialize;

use super::figures::{coordinates, corners, short, significant, size, summary, table, tuple, unit_name};
use super::machining::Machining;

/// What `inspect` tells of a solid, in millimetres whatever `units` the file has.
#[derive(Serialize)]
pub(super) struct Description {
    faces: usize,
    bounds: Vec<f64>,
    volume: Option<f64>,
    area: f64,
    solids: usize,
    units: String,
    #[serde(flatten)]
    machining: Machining,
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

impl Description {
    pub(super) fn of(model: &Model, undercuts: &Undercuts) -> Self {
        let areas = model.face_areas();
        let area = if areas.is_empty() { model.area() } else { areas.iter().sum() };
        let faces = model.faces.iter().zip(areas).zip(1..);
        Self {
            faces: model.face_count,
            bounds: corners(&model.bounds),
            volume: model.volume().map(significant),
            area: significant(area),
            solids: model.solids,
            units: unit_name(model.unit),
            machining: Machining::of(model, undercuts),
            face_list: faces.map(|((face, area), number)| FaceDescription::of(face, number, area)).collect(),
        }
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let (min, max) = self.bounds.split_at(3);
        let parts = if self.face_list.is_empty() { "Triangles" } else { "Faces" };
        let volume =
            self.volume.map_or("none, as the model is open".into(), |volume| short(volume) + " mm^3");
        let rows = [
            ("Size", size(&[0, 1, 2].map(|axis| max[axis] - min[axis])) + " mm"),
            ("Bounds", format!("{} to {}", tuple(min), tuple(max))),
            ("Volume", volume),
            ("Area", short(self.area) + " mm^2"),
            ("File units", self.units.clone()),
            ("Solids", self.solids.to_string()),
            (parts, self.faces.to_string()),
        ];
        let faces = table(
            ["Face", "Id", "Area", "Point", "Shape", "Name"],
            self.face_list.iter().map(FaceDescription::row),
        );
        [summary(rows), self.machining.lines(), faces].concat()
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
