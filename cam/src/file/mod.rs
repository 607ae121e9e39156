//! The CAM job file, as it is written. `docs/parts/cam-jobs.md` lists its keys.

mod contouring;
mod curve;
mod operation;
mod patch;
mod stock;
mod tool;

use std::path::Path;

use dmac_cad::unit_named;
use dmac_config::Tool;
use dmac_config::table::{File, Result, Table, Value};
use dmac_drawing::Drawing;
use dmac_text::Diagnostic;
use nalgebra::Rotation3;

use crate::plan::{Blank, Datum, FaceName, Geometry, ModelFile, Operation, Place, Plan};

const FORMAT_VERSION: u32 = 1;
const KEYS: &[&str] = &[
    "version",
    "model",
    "units",
    "lengths",
    "patch",
    "curve",
    "gap",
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

/// The range of a roughness Ra, in micrometres.
const ROUGHNESS: std::ops::RangeInclusive<f64> = 0.025..=250.0;

impl Place {
    fn of(value: &Value) -> Self {
        Self(value.error(String::new()))
    }

    fn of_table(table: &Table) -> Self {
        Self(table.error(String::new()))
    }
}

impl Plan {
    /// Reads and checks a CAM job file.
    pub fn read(path: &Path) -> Result<Self> {
        let file = File { path, text: &dmac_text::read_to_string(path)? };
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
        let unit = top.unit_at("lengths")?;
        let top = top.measured_in(Some(unit));

        let (mut warnings, mut tools) = (Vec::new(), tool::listed(&top)?);
        let geometry = geometry(&top, &mut warnings)?;
        let is_drawn = matches!(geometry, Some(Geometry::Drawing(_) | Geometry::Curves(_)));
        let operations =
            top.each("operation")?.into_iter().map(|table| Operation::read(&table, &mut tools, is_drawn));
        let operations = operations.collect::<Result<Vec<_>>>()?;
        let rotation = top.get("rotate").map_or(Ok(Rotation3::identity()), |value| rotation(&value))?;
        check_drawing(&top, is_drawn, &rotation)?;
        let program = top.get("program").map(|value| Ok(value.beside_file(value.text()?))).transpose()?;
        check_contents(&top, geometry.is_some(), &operations, &tools)?;

        let roughnesses = top
            .named_values("roughness")?
            .into_iter()
            .map(|(id, value)| Ok((FaceName::Id(id.into(), Place::of(&value)), value.number(ROUGHNESS)?)));
        let roughnesses = roughnesses.collect::<Result<Vec<_>>>()?;
        let usual = Self::new(path, geometry);
        let work_offset =
            |value: Value| value.text()?.parse().map_err(|message: String| value.error(message));
        Ok(Self {
            gap: top.length_or("gap", 1e-3..=10.0, usual.gap)?,
            unit,
            rotation,
            datum: Datum::read(&top)?,
            blank: Blank::read(&top, usual.geometry.is_some())?,
            work_offset: top.get("work_offset").map(work_offset).transpose()?,
            tolerance: top.get("tolerance").map(|value| value.length(0.001..=1.0)).transpose()?,
            clearance: top.length_or("clearance", 0.5..=1000.0, usual.clearance)?,
            program,
            tools,
            roughnesses,
            operations,
            warnings,
            ..usual
        })
    }
}

fn check_contents(top: &Table, has_model: bool, operations: &[Operation], tools: &[Tool]) -> Result<()> {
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

fn check_drawing(top: &Table, is_drawn: bool, rotation: &Rotation3<f64>) -> Result<()> {
    let is_tilted = rotation[(2, 2)].abs() < 1.0 - 1e-12;
    let faults = [
        ("gap", !is_drawn, "`gap` is for a drawing; remove it"),
        (
            "rotate",
            is_drawn && is_tilted,
            "a drawing must stay level; turn it about Z, or over by 180 degrees",
        ),
        (
            "program",
            is_drawn,
            "a program cannot be verified against a drawing; give a solid, or only the stock",
        ),
        (
            "roughness",
            is_drawn,
            "a drawing has no faces; give `roughness` in an operation, or on the drawing's curves",
        ),
    ];
    let fault = faults
        .into_iter()
        .find_map(|(key, is_wrong, message)| Some((top.get(key).filter(|_| is_wrong)?, message)));
    fault.map_or(Ok(()), |(value, message)| Err(value.error(message.into())))
}

fn geometry(top: &Table, warnings: &mut Vec<Diagnostic>) -> Result<Option<Geometry>> {
    let (patches, curves, units) = (top.each("patch")?, top.each("curve")?, top.get("units"));
    let mut unit = units
        .as_ref()
        .map(|value| unit_named(value.text()?).map_err(|message| value.error(message)))
        .transpose()?;
    if let Some(curve) = curves.first().filter(|_| !patches.is_empty() || top.get("model").is_some()) {
        return Err(
            curve.error("curves take the place of a `model` or patches; remove one or the other".into())
        );
    }
    let Some(model) = top.get("model") else {
        if let Some(value) = units.filter(|_| unit != Some(1.0)) {
            return Err(value
                .error(r#"`units` is for an STL model or a drawing; for this file's own numbers, write `lengths = "inch"`"#.into()));
        }
        if !curves.is_empty() {
            return Ok(Some(Geometry::Curves(curves.iter().map(curve::read).collect::<Result<_>>()?)));
        }
        let read = patches.iter().enumerate().map(|(index, table)| patch::read(table, index));
        let (read, places) =
            (read.collect::<Result<Vec<_>>>()?, patches.iter().map(Place::of_table).collect());
        return Ok((!read.is_empty()).then_some(Geometry::Patches(read, places)));
    };
    if !patches.is_empty() {
        return Err(model.error("a job has either a `model` or patches; remove one".into()));
    }
    let (path, place) = (model.beside_file(model.text()?), Place::of(&model));
    if Drawing::takes(&path) {
        return Ok(Some(Geometry::Drawing(ModelFile { path, unit, place })));
    }
    let is_named = |name| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(name));
    if let Some(value) = units.filter(|_| ["step", "stp", "p21", "iges", "igs"].into_iter().any(is_named)) {
        unit = None;
        warnings.push(value.error("this model has its own units, which are used; remove `units`".into()));
    }
    Ok(Some(Geometry::Solid(ModelFile { path, unit, place })))
}

fn rotation(value: &Value) -> Result<Rotation3<f64>> {
    let [x, y, z] = value.items("degrees about X, then Y, then Z, as in [90, 0, 0]")?;
    let radians = |value: Value| value.number(-360.0..=360.0).map(f64::to_radians);
    Ok(Rotation3::from_euler_angles(radians(x)?, radians(y)?, radians(z)?))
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
