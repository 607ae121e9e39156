mod drawing;
pub(super) mod figures;
mod machining;
mod solid;

use std::path::PathBuf;

use clap::Args;
use dmac_cad::{Model, Reading, unit_named};
use dmac_cam::Undercuts;
use dmac_drawing::{Drawing, USUAL_GAP_MM};
use dmac_job::files::keep_apart;
use dmac_job::{Error, ErrorKind, Result};
use dmac_plots::{PlotFile, draw_undercuts};
use nalgebra::Rotation3;
use serde::Serialize;

use super::values::rotation;
use crate::terminal::{print, tell};

/// The tolerances of a solid's mesh, and of the chords of a drawing's splines.
const TOLERANCE_MM: (f64, f64) = (0.01, 0.001);

#[derive(Args)]
pub(super) struct Arguments {
    /// A STEP, IGES, STL or DXF file
    model: PathBuf,
    /// Write JSON instead of a table
    #[arg(long)]
    json: bool,
    /// The units of an STL or DXF file: mm, cm, m, um, inch or foot
    #[arg(long, value_name = "UNITS", value_parser = unit_named)]
    units: Option<f64>,
    /// Turn a solid first, by degrees about X, then Y, then Z, as a job's `rotate` does
    #[arg(long, value_name = "X,Y,Z", value_parser = rotation, allow_hyphen_values = true)]
    rotate: Option<Rotation3<f64>>,
    /// Draw a solid from above and below, with its undercuts marked (.png or .svg)
    #[arg(long, value_name = "FILE")]
    picture: Option<PathBuf>,
    /// Take only these layers of a drawing
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    layers: Option<Vec<String>>,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let is_drawing = Drawing::takes(&arguments.model);
    let misuse = match is_drawing {
        true => (arguments.rotate.is_some() || arguments.picture.is_some())
            .then_some("--rotate and --picture are for a solid; leave them out"),
        false => arguments.layers.is_some().then_some("--layers is for a drawing; leave it out"),
    };
    match misuse {
        Some(message) => Err(Error::new(ErrorKind::Usage, message)),
        None if is_drawing => of_drawing(arguments),
        None => of_solid(arguments),
    }
}

fn of_solid(arguments @ Arguments { model: path, units, rotate, picture, .. }: &Arguments) -> Result<()> {
    keep_apart(&[("model", Some(path))], &[("picture", picture.as_deref())])?;
    let picture = picture.as_deref().map(PlotFile::new).transpose()?;
    let mut model = Model::open(path, Reading { tolerance: TOLERANCE_MM.0, unit: *units })?;
    model.warnings.iter().for_each(|warning| tell("warning", warning));
    if let Some(rotation) = *rotate {
        model = model.placed(&nalgebra::convert(rotation));
    }
    let undercuts = Undercuts::of(&model);
    let description = solid::Description::of(&model, &undercuts);
    show(arguments, &description, description.lines());
    let Some(file) = picture else { return Ok(()) };
    Ok(draw_undercuts(&model, &undercuts, &machining::verdict_of(&undercuts), &file)?)
}

fn of_drawing(arguments @ Arguments { model: path, units, layers, .. }: &Arguments) -> Result<()> {
    let drawing = Drawing::open(path, *units)?;
    drawing.warnings.iter().for_each(|warning| tell("warning", warning));
    let found = layers.iter().flatten().try_for_each(|name| drawing.find_layer(name).map(drop));
    found.map_err(|message| dmac_text::Diagnostic::in_file(path, message))?;
    let selection = drawing.select(layers.as_deref(), TOLERANCE_MM.1, USUAL_GAP_MM)?;
    selection.warnings.iter().chain(&selection.flaws).for_each(|warning| tell("warning", warning));
    let description = drawing::Description::of(&drawing, &selection);
    show(arguments, &description, description.lines());
    Ok(())
}

fn show(arguments: &Arguments, description: &impl Serialize, lines: Vec<String>) {
    match arguments.json {
        true => {
            print(serde_json::to_string_pretty(description).expect("numbers and strings are always JSON"))
        }
        false => print(lines.join("\n")),
    }
}
