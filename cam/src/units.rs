//! Drawings and meshes that do not say what their numbers mean.

use dmac_config::LengthUnit;
use dmac_geometry::Vec3;
use dmac_text::Diagnostic;

use crate::plan::ModelFile;

/// Reports a file that states no units. `size` is in the file's own numbers, and has no height for a drawing.
pub(crate) fn unsettled(ModelFile { path, place, .. }: &ModelFile, size: Vec3) -> Diagnostic {
    let sides = if size.z == 0.0 { &size.as_slice()[..2] } else { size.as_slice() };
    let in_mm = |unit: f64| {
        let sides = sides.iter().map(|side| ((side * unit * 1e3).round() / 1e3).to_string());
        sides.collect::<Vec<_>>().join(" x ")
    };
    place.error(format!(
        "{} states no units, and measures {} mm if they are millimetres, or {} mm if they are inches; \
         add `units = \"mm\"` or `units = \"inch\"` beside `model`",
        path.file_name().unwrap_or_default().display(),
        in_mm(1.0),
        in_mm(LengthUnit::Inch.mm())
    ))
}
