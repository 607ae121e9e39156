//! From a job file to its moves, keeping what a later version of the file can use again.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use dmac_cad::{Model, Patch, Reading, Stock, Tool};
use dmac_geometry::Bounds;
use dmac_program::Script;
use dmac_store::WorkOffset;
use dmac_text::Diagnostic;
use nalgebra::Isometry3;
use xxhash_rust::xxh3::xxh3_128;

use crate::job::{Geometry, JobFile, Operation};
use crate::recipe::Recipe;
use crate::route::ToolPath;
use crate::scene::Scene;
use crate::script::{self, made_up_numbers, tool_numbers};
use crate::stamp::Stamp;

type Result<T> = std::result::Result<T, Diagnostic>;

#[derive(Default)]
pub struct Generator {
    model: Option<(Origin, Arc<Model>)>,
    paths: Vec<(Recipe, Arc<ToolPath>)>,
    inputs: Vec<Stamp>,
}

/// All that a model depends on.
#[derive(PartialEq)]
enum Origin {
    File(PathBuf, u128, Reading),
    Patches(Vec<Patch>, f64),
}

/// A job, and what to verify it against, in the coordinates of its work offset.
pub struct Prepared {
    pub moves: Moves,
    pub model: Option<Arc<Model>>,
    pub stock: Stock,
    /// `None` for the active one.
    pub work_offset: Option<WorkOffset>,
    pub tolerance: f64,
    /// With no number, it is the one in the spindle.
    pub tools: Vec<(Option<u32>, Tool)>,
    /// Warnings for a job that leaves dmac with tool numbers that it did not give.
    pub made_up_numbers: Vec<Diagnostic>,
    /// A line for each operation.
    pub news: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

pub enum Moves {
    Script(Arc<Script>),
    /// G-code, APT or a tool path.
    Program(PathBuf),
}

impl Generator {
    pub fn takes(path: &Path) -> bool {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
    }

    /// The files of the last job as they were when it was read, whether or not that went well.
    pub fn inputs(&self) -> &[Stamp] {
        &self.inputs
    }

    pub fn take_inputs(&mut self) -> Vec<Stamp> {
        std::mem::take(&mut self.inputs)
    }

    pub fn prepare(&mut self, path: &Path) -> Result<Prepared> {
        self.inputs = vec![Stamp::take(path)];
        let mut job = JobFile::parse(path, &dmac_text::read_to_string(path)?)?;
        self.inputs.extend(job.program.as_deref().map(Stamp::take));
        let model =
            job.geometry.as_ref().map(|geometry| self.load(geometry, job.tolerance.mesh())).transpose()?;
        let mut warnings = std::mem::take(&mut job.warnings);
        warnings.extend(model.iter().flat_map(|model| model.warnings.clone()));
        let (model, stock) = set_up(&job, model, &mut warnings);

        let mut news = Vec::new();
        let moves = match (&job.program, &model) {
            (Some(program), _) => Moves::Program(program.clone()),
            (None, model) => {
                let model = model.clone().expect("a job with operations has a model");
                let scene = Scene::new(model, stock, job.tolerance, job.clearance);
                let paths = self.plan(&job, &scene, &mut news, &mut warnings)?;
                Moves::Script(Arc::new(script::write(&job, &paths, scene.safe_height())))
            }
        };
        let numbers = tool_numbers(&job).into_iter().map(|number| number.map(|number| number.get()));
        Ok(Prepared {
            made_up_numbers: made_up_numbers(&job),
            tools: numbers.zip(job.tools.iter().map(|listed| listed.tool.clone())).collect(),
            work_offset: job.work_offset,
            tolerance: job.tolerance.0,
            moves,
            model,
            stock,
            news,
            warnings,
        })
    }

    fn load(&mut self, geometry: &Geometry, tolerance: f64) -> Result<Arc<Model>> {
        let origin = match geometry {
            Geometry::File { path, unit, place } => {
                self.inputs.push(Stamp::take(path));
                if !path.is_file() {
                    let message =
                        format!("there is no file {}; name it relative to the job file", path.display());
                    return Err(place.error(message));
                }
                let bytes = fs::read(path).map_err(|error| Diagnostic::unreadable(path, &error))?;
                Origin::File(path.clone(), xxh3_128(&bytes), Reading { tolerance, unit: *unit })
            }
            Geometry::Patches(patches, _) => Origin::Patches(patches.clone(), tolerance),
        };
        if let Some((_, model)) = self.model.as_ref().filter(|(known, _)| *known == origin) {
            return Ok(Arc::clone(model));
        }
        let model = match geometry {
            Geometry::File { path, unit, .. } => Model::open(path, Reading { tolerance, unit: *unit })?,
            Geometry::Patches(patches, places) => Model::of_patches(patches, tolerance)
                .map_err(|(index, message)| places[index].error(message))?,
        };
        Ok(Arc::clone(&self.model.insert((origin, Arc::new(model))).1))
    }

    fn plan(
        &mut self,
        job: &JobFile,
        scene: &Scene,
        news: &mut Vec<String>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Arc<ToolPath>>> {
        // A wrong face is found before the slow work begins.
        let recipes = job.operations.iter().map(|operation| Recipe::of(operation, job, scene));
        let (recipes, mut paths) = (recipes.collect::<Result<Vec<_>>>()?, Vec::new());
        for (index, (Operation { place, name, .. }, recipe)) in
            job.operations.iter().zip(&recipes).enumerate()
        {
            let locate = |message: &String| place.error(format!("operation {}: {message}", index + 1));
            let (started, known) = (Instant::now(), self.paths.iter().find(|(known, _)| known == recipe));
            let (path, effort) = match known {
                Some((_, path)) => (Arc::clone(path), "unchanged".into()),
                None => {
                    let path = Arc::new(recipe.follow(scene).map_err(|message| locate(&message))?);
                    self.paths.push((recipe.clone(), Arc::clone(&path)));
                    (path, format!("made in {:.2} s", started.elapsed().as_secs_f64()))
                }
            };
            let (moves, metres) = (path.steps.len(), path.cutting_length() / 1000.0);
            news.push(format!(
                "operation {} ({name}): {moves} moves, {metres:.2} m of cut, {effort}",
                index + 1
            ));
            warnings.extend(path.warnings.iter().map(locate));
            paths.push(path);
        }
        self.paths.retain(|(known, _)| recipes.contains(known));
        Ok(paths)
    }
}

/// Turns the model, puts the stock round it, and moves both to the datum.
fn set_up(
    job: &JobFile,
    model: Option<Arc<Model>>,
    warnings: &mut Vec<Diagnostic>,
) -> (Option<Arc<Model>>, Stock) {
    let place = |model: Arc<Model>, placement: Isometry3<f64>| match placement == Isometry3::identity() {
        true => model,
        false => Arc::new(model.placed(&placement)),
    };
    let model = model.map(|model| place(model, nalgebra::convert(job.rotation)));
    // A bare surface is the top of something, and a tool must dip below its lowest point to finish that.
    let widest = job.tools.iter().map(|listed| listed.tool.cutter.radius).fold(0.0, f64::max);
    let under = if model.as_ref().is_some_and(|model| !model.is_closed) { widest } else { 0.0 };
    let stock = job.blank.around(&model.as_ref().map_or(Bounds::EMPTY, |model| model.bounds), under);
    let shift = -job.datum.on(&stock.bounds());
    if let Some(point) =
        model.iter().flat_map(|model| &model.mesh.points).find(|point| !stock.holds(point, job.tolerance.0))
    {
        let point = point + shift;
        warnings.push(job.blank.place.error(format!(
            "the model sticks out of the stock at X{:.1} Y{:.1} Z{:.1}; use a larger stock unless that is meant",
            point.x, point.y, point.z
        )));
    }
    (model.map(|model| place(model, shift.into())), stock.shifted(shift))
}
