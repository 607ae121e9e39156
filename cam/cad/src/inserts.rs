//! Has the helper split a block round a part.

use std::path::Path;

use dmac_geometry::Bounds;
use dmac_text::Diagnostic;
use nalgebra::Isometry3;

use crate::exchange::{Exchange, Source};
use crate::open::{consult, open_exchange, read, without_byte_order_mark};
use crate::{Model, Reading, helper};

/// How to split a block round a part. The part is placed, then scaled about the origin; the rest is in that frame.
#[derive(Clone, Debug)]
pub struct Halves {
    pub placement: Isometry3<f64>,
    pub scale: f64,
    /// The block to split, centred on the Z axis.
    pub block: Bounds,
    pub parting: f64,
    /// For forming: the sheet's thickness, and the height at which the punch stands on its block.
    pub sheet: Option<[f64; 2]>,
}

#[non_exhaustive]
pub struct Insert {
    pub step: Vec<u8>,
    /// The model that is read back from `step`.
    pub model: Model,
}

impl Halves {
    /// Makes the lower insert, and the upper one turned over about X. Each has its parting face at Z = 0.
    pub fn make(&self, path: &Path, reading: Reading) -> Result<[Insert; 2], Diagnostic> {
        let bytes = read(path)?;
        let text = without_byte_order_mark(&bytes);
        let format = Exchange::of_text(&text)
            .ok_or(Diagnostic::in_file(path, "this is no STEP or IGES file; export one"))?;
        let Isometry3 { rotation, translation } = self.placement;
        let numbers: [&[f64]; 7] = [
            rotation.coords.as_slice(),
            translation.vector.as_slice(),
            &[self.scale],
            self.block.min.as_slice(),
            self.block.max.as_slice(),
            &[self.parting],
            &self.sheet.unwrap_or_default(),
        ];
        let details: String = numbers.concat().iter().map(|number| format!(" {number:e}")).collect();
        let read_back = |step: Vec<u8>| {
            let model = open_exchange(&Source { path, format: Exchange::Step, text: &step }, reading);
            let model = model.ok().filter(|model| model.is_closed && model.solids == 1).ok_or_else(|| {
                Diagnostic::in_file(path, "OpenCASCADE made an insert that is no sound solid; repair the part, or move the parting plane")
            })?;
            Ok::<_, Diagnostic>(Insert { step, model })
        };
        // The part has been read before, so exporting it again would not help.
        let remedy = "simplify the part, or move the parting plane";
        let [lower, upper] =
            consult(&Source { path, format, text: &text }, &details, remedy, helper::parse_files)?;
        Ok([read_back(lower)?, read_back(upper)?])
    }

    /// The height of an insert's parting face, before the insert is moved.
    pub fn face_height(&self, is_upper: bool) -> f64 {
        self.sheet.map_or(self.parting, |[thickness, foot]| if is_upper { foot + thickness } else { foot })
    }
}
