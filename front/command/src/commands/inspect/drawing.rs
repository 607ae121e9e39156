//! A drawing's size, layers and contours.

use dmac_drawing::{Contour, Drawing, Selection};
use serde::Serialize;

use super::figures::{corners, short, significant, size, summary, table, tuple, unit_name};

/// A contour this near to a circle is one, in millimetres.
const ROUND_MM: f64 = 0.01;

/// What `inspect` tells of a drawing, in millimetres whatever `units` the file has.
#[derive(Serialize)]
pub(super) struct Description {
    faces: usize,
    bounds: Vec<f64>,
    volume: Option<f64>,
    units: String,
    layers: Vec<Layer>,
    contours: Vec<ContourDescription>,
    flaws: Vec<String>,
}

#[derive(Serialize)]
struct Layer {
    name: String,
    shown: bool,
}

#[derive(Serialize)]
struct ContourDescription {
    closed: bool,
    /// How many other contours this one lies within.
    depth: usize,
    length: f64,
    area: Option<f64>,
    bounds: Vec<f64>,
    diameter: Option<f64>,
    roughness: Option<f64>,
    line: Option<u32>,
}

impl Description {
    pub(super) fn of(drawing: &Drawing, Selection { figure, flaws, .. }: &Selection) -> Self {
        Self {
            faces: 0,
            bounds: corners(&figure.bounds()),
            volume: None,
            units: unit_name(drawing.unit),
            layers: drawing
                .layers()
                .into_iter()
                .map(|(name, shown)| Layer { name: name.into(), shown })
                .collect(),
            contours: figure.contours.iter().zip(&figure.depths).map(ContourDescription::of).collect(),
            flaws: flaws.iter().map(ToString::to_string).collect(),
        }
    }

    pub(super) fn lines(&self) -> Vec<String> {
        let layer =
            |Layer { name, shown }: &Layer| format!("{name:?}{}", if *shown { "" } else { " (hidden)" });
        let closed = self.contours.iter().filter(|contour| contour.closed).count();
        let rows = [
            ("Size", plan_size(&self.bounds) + " mm"),
            ("Bounds", format!("{} to {}", tuple(&self.bounds[..2]), tuple(&self.bounds[3..5]))),
            ("File units", self.units.clone()),
            ("Layers", self.layers.iter().map(layer).collect::<Vec<_>>().join(", ")),
            ("Contours", format!("{closed} closed, {} open", self.contours.len() - closed)),
        ];
        let contours = self.contours.iter().zip(1..).map(|(contour, number): (_, u32)| {
            let shape = match (contour.diameter, contour.closed) {
                (Some(diameter), _) => format!("circle of {}", short(diameter)),
                (None, is_closed) => {
                    format!("{}, {}", if is_closed { "closed" } else { "open" }, plan_size(&contour.bounds))
                }
            };
            let middle = tuple(&[0, 1].map(|axis| 0.5 * (contour.bounds[axis] + contour.bounds[axis + 3])));
            let (roughness, line) = (contour.roughness.map(short), contour.line.map(|line| line.to_string()));
            [
                number.to_string(),
                shape,
                middle,
                contour.depth.to_string(),
                short(contour.length),
                roughness.unwrap_or_default(),
                line.unwrap_or_default(),
            ]
        });
        [summary(rows), table(["Contour", "Shape", "Middle", "Within", "Length", "Ra", "Line"], contours)]
            .concat()
    }
}

impl ContourDescription {
    fn of((contour, &depth): (&Contour, &usize)) -> Self {
        Self {
            closed: contour.is_closed(),
            depth,
            length: significant(contour.length()),
            area: contour.is_closed().then(|| significant(contour.area().abs())),
            bounds: corners(&contour.bounds()),
            diameter: contour.circle(ROUND_MM).map(|(_, radius)| significant(2.0 * radius)),
            roughness: contour.segments.iter().filter_map(|segment| segment.roughness).reduce(f64::min),
            line: contour.segments.iter().filter_map(|segment| segment.source).min(),
        }
    }
}

fn plan_size(bounds: &[f64]) -> String {
    size(&[bounds[3] - bounds[0], bounds[4] - bounds[1]])
}
