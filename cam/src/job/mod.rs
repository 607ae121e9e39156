//! The CAM job file, as it is written. `docs/cam.md` lists its keys.

mod operation;
mod patch;
mod stock;
mod tool;

use std::path::{Path, PathBuf};

use dmac_cad::{Patch, unit_named};
use dmac_config::table::{File, Result, Table, Value};
use dmac_store::WorkOffset;
use dmac_text::Diagnostic;
use nalgebra::Rotation3;

pub(crate) use self::operation::{FaceName, Operation, Strategy};
pub(crate) use self::stock::{Blank, Datum};
pub(crate) use self::tool::ListedTool;
use crate::scene::Tolerance;

const FORMAT_VERSION: u32 = 1;
const KEYS: &[&str] = &[
    "version",
    "model",
    "units",
    "patch",
    "program",
    "rotate",
    "datum",
    "work_offset",
    "tolerance",
    "clearance",
    "stock",
    "tool",
    "roughness",
    "operation",
];

/// With no `tolerance` given, it is the finest scallop or a tenth of the smallest radius, within these.
const USUAL_TOLERANCE: (f64, f64) = (0.002, 0.01);

/// For the scallops of a ball end.
const SCALLOP_MM_PER_RA_MICROMETRE: f64 = 0.004;

/// A place in the job file, kept for what only the model can show to be wrong.
#[derive(Clone, Debug)]
pub(crate) struct Place(Diagnostic);

pub(crate) enum Geometry {
    File { path: PathBuf, unit: Option<f64>, place: Place },
    Patches(Vec<Patch>, Vec<Place>),
}

pub(crate) struct JobFile {
    pub(crate) geometry: Option<Geometry>,
    /// Takes the place of the operations.
    pub(crate) program: Option<PathBuf>,
    pub(crate) rotation: Rotation3<f64>,
    pub(crate) datum: Datum,
    pub(crate) blank: Blank,
    pub(crate) work_offset: Option<WorkOffset>,
    pub(crate) tolerance: Tolerance,
    pub(crate) clearance: f64,
    pub(crate) tools: Vec<ListedTool>,
    /// The scallops of faces with a roughness of their own.
    pub(crate) scallops: Vec<(FaceName, f64)>,
    pub(crate) operations: Vec<Operation>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Place {
    fn of(value: &Value) -> Self {
        Self(value.error(String::new()))
    }

    fn of_table(table: &Table) -> Self {
        Self(table.error(String::new()))
    }

    pub(crate) fn line(&self) -> u32 {
        self.0.line().unwrap_or(1)
    }

    pub(crate) fn error(&self, message: impl std::fmt::Display) -> Diagnostic {
        self.0.reworded(message)
    }
}

impl JobFile {
    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self> {
        let file = File { path, text };
        let document = file.parse()?;
        let top = Table::root(file, document.get_ref());
        if top.get("kinematics").is_some() {
            return Err(Diagnostic::in_file(
                path,
                "this is a machine file and no job; give it with --machine",
            ));
        }
        top.check_version("CAM job", FORMAT_VERSION)?;
        top.allow_only(KEYS)?;

        let (mut warnings, mut tools) = (Vec::new(), tool::listed(&top)?);
        let geometry = geometry(&top, &mut warnings)?;
        let operations = top.each("operation")?.into_iter().map(|table| Operation::read(&table, &mut tools));
        let operations = operations.collect::<Result<Vec<_>>>()?;
        let program = top.get("program").map(|value| Ok(value.beside_file(value.text()?))).transpose()?;
        check_contents(&top, geometry.is_some(), &operations, &tools)?;

        let scallops = top.named_values("roughness")?.into_iter().map(|(id, value)| {
            Ok((FaceName::Id(id.into(), Place::of(&value)), scallop_of_roughness(&value)?))
        });
        let scallops = scallops.collect::<Result<Vec<_>>>()?;
        let heights =
            operations.iter().filter_map(Operation::scallop).chain(scallops.iter().map(|face| face.1));
        let sizes = operations.iter().map(|operation| 0.1 * tools[operation.tool].tool.cutter.radius);
        let usual = heights.chain(sizes).fold(USUAL_TOLERANCE.1, f64::min).max(USUAL_TOLERANCE.0);
        let work_offset =
            |value: Value| value.text()?.parse().map_err(|message: String| value.error(message));
        Ok(Self {
            rotation: top.get("rotate").map_or(Ok(Rotation3::identity()), |value| rotation(&value))?,
            datum: Datum::read(&top)?,
            blank: Blank::read(&top, geometry.is_some())?,
            work_offset: top.get("work_offset").map(work_offset).transpose()?,
            tolerance: Tolerance(top.number_or("tolerance", 0.001..=1.0, usual)?),
            clearance: top.number_or("clearance", 0.5..=1000.0, 5.0)?,
            geometry,
            program,
            tools,
            scallops,
            operations,
            warnings,
        })
    }
}

fn check_contents(
    top: &Table,
    has_model: bool,
    operations: &[Operation],
    tools: &[ListedTool],
) -> Result<()> {
    let missing = match (top.get("program"), operations) {
        (Some(value), [_, ..]) => {
            return Err(value.error("a job has either a `program` or operations; remove one".into()));
        }
        (Some(_), []) if tools.is_empty() => "no tool; add a [[tool]] with `shape` and `diameter` for each",
        (None, _) if !has_model => r#"no model; add one, as in `model = "part.step"`, above the first table"#,
        (None, []) => "nothing to do; add an [[operation]] with `strategy`, `tool` and `feed`",
        _ if operations.len() > usize::from(u16::MAX) => "too many operations; split it",
        _ => return Ok(()),
    };
    Err(top.error(format!("the job has {missing}")))
}

fn geometry(top: &Table, warnings: &mut Vec<Diagnostic>) -> Result<Option<Geometry>> {
    let (patches, units) = (top.each("patch")?, top.get("units"));
    let mut unit = units
        .as_ref()
        .map(|value| unit_named(value.text()?).map_err(|message| value.error(message)))
        .transpose()?;
    let Some(model) = top.get("model") else {
        if let Some(value) = units.filter(|_| unit != Some(1.0)) {
            return Err(value.error("`units` is for an STL model; write this file in millimetres".into()));
        }
        let read = patches.iter().enumerate().map(|(index, table)| patch::read(table, index));
        let (read, places) =
            (read.collect::<Result<Vec<_>>>()?, patches.iter().map(Place::of_table).collect());
        return Ok((!read.is_empty()).then_some(Geometry::Patches(read, places)));
    };
    if !patches.is_empty() {
        return Err(model.error("a job has either a `model` or patches; remove one".into()));
    }
    let path = model.beside_file(model.text()?);
    match (path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("stl")), units) {
        (true, None) => warnings.push(model.error(
            r#"an STL file has no units, and this one is read as millimetres; add `units = "mm"` or "inch""#.into(),
        )),
        (false, Some(value)) => {
            unit = None;
            warnings.push(value.error("this model has its own units, which are used; remove `units`".into()));
        }
        _ => {}
    }
    Ok(Some(Geometry::File { path, unit, place: Place::of(&model) }))
}

fn rotation(value: &Value) -> Result<Rotation3<f64>> {
    let [x, y, z] = value.items("degrees about X, then Y, then Z, as in [90, 0, 0]")?;
    let radians = |value: Value| value.number(-360.0..=360.0).map(f64::to_radians);
    Ok(Rotation3::from_euler_angles(radians(x)?, radians(y)?, radians(z)?))
}

fn scallop_of_roughness(value: &Value) -> Result<f64> {
    Ok(value.number(0.025..=250.0)? * SCALLOP_MM_PER_RA_MICROMETRE)
}

/// The one of these keys that the table has, if any.
fn one_of<'a>(table: &Table<'a>, keys: &[&'static str]) -> Result<Option<(&'static str, Value<'a>)>> {
    let mut given = keys.iter().filter_map(|&key| Some((key, table.get(key)?)));
    match (given.next(), given.next()) {
        (Some((first, _)), Some((second, value))) => {
            Err(value.error(format!("`{first}` and `{second}` do not go together; remove one")))
        }
        (first, _) => Ok(first),
    }
}
