//! A CAM job as a value. Code can build one, and [`Plan::read`] takes one from a TOML file.

mod operation;
mod stock;
mod tool_table;

use std::path::{Path, PathBuf};

use dmac_cad::Patch;
use dmac_config::{LengthUnit, Tool};
use dmac_drawing::{Entity, USUAL_GAP_MM};
use dmac_store::WorkOffset;
use dmac_text::Diagnostic;
use nalgebra::Rotation3;

pub use self::operation::{FaceName, Operation, Strategy};
pub(crate) use self::stock::USUAL_MARGIN_MM;
pub use self::stock::{Blank, Datum, Form, Holding, Zero};
pub use self::tool_table::ToolTable;
pub use crate::clearing::Steps;
pub use crate::drill::Drill;
pub use crate::finish::Finish;
use crate::finish::scallop_of;
pub use crate::finishing::{Finishing, Linking, Spacing};
pub use crate::iso::{Iso, Lean};
pub use crate::pocket::Pocket;
pub use crate::profile::{Profile, Side, TabPlaces, Tabs};
use crate::scene::Tolerance;

/// The bounds of a tolerance that is not given.
const USUAL_TOLERANCE: (f64, f64) = (0.002, 0.01);

/// A place in the plan's file, kept for what only the model can show to be wrong.
#[derive(Clone, Debug)]
pub struct Place(pub(crate) Diagnostic);

pub enum Geometry {
    Solid(ModelFile),
    Patches(Vec<Patch>, Vec<Place>),
    Drawing(ModelFile),
    Curves(Vec<Entity>),
}

pub struct ModelFile {
    pub path: PathBuf,
    /// The file's unit, in millimetres.
    pub unit: Option<f64>,
    pub place: Place,
}

/// What to cut, from what, and with which tools.
pub struct Plan {
    /// The file that messages name.
    pub path: PathBuf,
    /// The unit of messages. The fields here are in millimetres all the same.
    pub unit: LengthUnit,
    pub geometry: Option<Geometry>,
    /// A program that takes the place of the operations.
    pub program: Option<PathBuf>,
    pub rotation: Rotation3<f64>,
    pub datum: Datum,
    pub blank: Blank,
    pub work_offset: Option<WorkOffset>,
    /// The tolerance. Without one, it is the finest scallop or a tenth of the smallest radius, within bounds.
    pub tolerance: Option<f64>,
    pub clearance: f64,
    pub tools: Vec<Tool>,
    /// The widest gap that is closed between a drawing's curves.
    pub gap: f64,
    /// The roughness Ra of single faces, in micrometres.
    pub roughnesses: Vec<(FaceName, f64)>,
    pub operations: Vec<Operation>,
    pub warnings: Vec<Diagnostic>,
}

impl Place {
    /// The file as a whole, for a plan that has no lines.
    pub fn in_file(path: &Path) -> Self {
        Self(Diagnostic::in_file(path, ""))
    }

    pub(crate) fn line(&self) -> u32 {
        self.0.line().unwrap_or(1)
    }

    pub(crate) fn error(&self, message: impl std::fmt::Display) -> Diagnostic {
        self.0.reworded(message)
    }
}

impl Plan {
    /// A plan with no tools and no operations yet, and with all else as a job file has it by default.
    pub fn new(path: &Path, geometry: Option<Geometry>) -> Self {
        Self {
            path: path.into(),
            unit: LengthUnit::Millimetre,
            geometry,
            program: None,
            rotation: Rotation3::identity(),
            datum: Datum([Zero::At(0.0); 3]),
            blank: Blank {
                form: Form::Margin(None),
                under: None,
                holding: None,
                place: Place::in_file(path),
            },
            work_offset: None,
            tolerance: None,
            clearance: 5.0,
            tools: Vec::new(),
            gap: USUAL_GAP_MM,
            roughnesses: Vec::new(),
            operations: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn tolerance(&self) -> Tolerance {
        let finishings = self.operations.iter().filter_map(|operation| operation.strategy.finishing());
        let scallops = finishings.filter_map(|finishing| finishing.spacing.scallop_on(None));
        let heights = scallops.chain(self.roughnesses.iter().map(|face| scallop_of(face.1)));
        let sizes = self.operations.iter().map(|operation| 0.1 * self.tools[operation.tool].cutter().radius);
        let usual = || heights.chain(sizes).fold(USUAL_TOLERANCE.1, f64::min).max(USUAL_TOLERANCE.0);
        Tolerance(self.tolerance.unwrap_or_else(usual))
    }
}
