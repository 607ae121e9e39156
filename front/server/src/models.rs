//! A model or a drawing before it has a job, so that a client can show it and choose its faces or layers.

use dmac_cad::{Model, Reading, unit_named};
use dmac_drawing::{Drawing, USUAL_GAP_MM};
use dmac_text::Diagnostic;
use serde_json::{Value, json};

use crate::Folder;
use crate::refusal::{Answer, Refusal};
use crate::scene::{floats, solid};

/// The tolerance of what is shown, which is fine enough for the eye.
const TOLERANCE_MM: f64 = 0.02;

pub(crate) fn describe(folder: &Folder, name: &str, units: Option<&str>) -> Answer<Value> {
    let (path, unit) = (folder.find(name)?, units.map(unit_named).transpose().map_err(Refusal::refused)?);
    let told = |warnings: &[Diagnostic]| -> Vec<String> {
        warnings.iter().map(|warning| folder.shorten(&warning.to_string())).collect()
    };
    if !Drawing::takes(&path) {
        let model = Model::open(&path, Reading { tolerance: TOLERANCE_MM, unit })?;
        return Ok(json!({"solid": solid(&model), "drawing": null, "warnings": told(&model.warnings)}));
    }
    let drawing = Drawing::open(&path, unit)?;
    let selection = drawing.select(None, TOLERANCE_MM, USUAL_GAP_MM)?;
    let lines = selection.figure.contours.iter().flat_map(|contour| {
        let points = contour.polyline(TOLERANCE_MM);
        let closing = points.first().filter(|_| contour.is_closed());
        let ends = points.iter().zip(points.iter().skip(1).chain(closing));
        ends.flat_map(|(from, to)| [from.x, from.y, 0.0, to.x, to.y, 0.0]).collect::<Vec<_>>()
    });
    let (bounds, layers) = (selection.figure.bounds(), drawing.layers());
    Ok(json!({
        "solid": null,
        "drawing": {
            "min": bounds.min,
            "max": bounds.max,
            "layers": layers.into_iter().map(|(name, _)| name).collect::<Vec<_>>(),
            "lines": floats(lines),
        },
        "warnings": told(&[drawing.warnings.clone(), selection.warnings, selection.flaws].concat()),
    }))
}
