//! Makes a job file's moves, keeping what a later version of the file can use again.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use dmac_cad::{Model, Patch, Reading, Stock};
use dmac_config::{LengthUnit, Tool};
use dmac_drawing::Drawing;
use dmac_program::Script;
use dmac_store::WorkOffset;
use dmac_text::Diagnostic;
use xxhash_rust::xxh3::xxh3_128;

use crate::interplay::{loose_pieces, outlines_within_parts};
use crate::plan::{Geometry, Holding, ModelFile, Operation, Plan, ToolTable};
use crate::recipe::Recipe;
use crate::route::ToolPath;
use crate::scene::Scene;
use crate::script::{self, made_up_numbers, tool_numbers};
use crate::setting::{layers_of, set_up_drawing, set_up_model};
use crate::stamp::Stamp;
use crate::units::unsettled;

type Result<T> = std::result::Result<T, Diagnostic>;

#[derive(Default)]
pub struct Generator {
    model: Option<(ModelKey, Arc<Model>)>,
    paths: Vec<(Recipe, Arc<ToolPath>)>,
    /// The unit in which those paths word their warnings.
    unit: LengthUnit,
    inputs: Vec<Stamp>,
    folder: Option<PathBuf>,
}

/// All that a model depends on.
#[derive(PartialEq)]
enum ModelKey {
    File(PathBuf, u128, Reading),
    Patches(Vec<Patch>, f64),
}

/// A job, and what to verify it against, in the coordinates of its work offset.
pub struct Prepared {
    pub moves: Moves,
    pub model: Option<Arc<Model>>,
    /// What each operation on a drawing must not cut, by the operation's number.
    pub walls: Vec<(u16, Arc<Model>)>,
    /// The numbers of the operations that finish.
    pub finishing: Vec<u16>,
    pub stock: Stock,
    /// How the stock is held, or `None` if the job does not say.
    pub holding: Option<Holding>,
    /// The distance from the stock's bottom down to the table.
    pub table_gap: f64,
    /// The height of the material's own bottom, above what is `under` it. `None` if its thickness is not given.
    pub underside: Option<f64>,
    /// The job's work offset, or `None` for the active one.
    pub work_offset: Option<WorkOffset>,
    pub tolerance: f64,
    /// The tools, with the numbers that the moves call them by.
    pub tools: Vec<Tool>,
    /// Warnings for a job that leaves dmac with tool numbers that it did not give.
    pub made_up_numbers: Vec<Diagnostic>,
    /// A line of summary for each operation.
    pub news: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    /// What fails the job where real material is at stake, such as a part that is cut free.
    pub hazards: Vec<Diagnostic>,
}

pub enum Moves {
    Script(Arc<Script>),
    /// G-code, APT or a tool path.
    Program(PathBuf),
}

impl Generator {
    /// Makes a generator that reads no model or program outside `folder`, which must be a canonical path.
    pub fn within(folder: &Path) -> Self {
        Self { folder: Some(folder.into()), ..Self::default() }
    }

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

    /// Reads a CAM job file, and [makes](Self::make) its plan.
    pub fn prepare(&mut self, path: &Path, tool_table: &ToolTable, is_strict: bool) -> Result<Prepared> {
        self.inputs = vec![Stamp::take(path)];
        self.make(Plan::read(path)?, tool_table, is_strict)
    }

    /// Makes the moves of a plan. If it `is_strict`, neither a model's units nor a tool's shape is guessed.
    pub fn make(&mut self, mut job: Plan, tool_table: &ToolTable, is_strict: bool) -> Result<Prepared> {
        for operation in &mut job.operations {
            job.warnings.extend(tool_table.equip(operation, &mut job.tools, job.unit, is_strict)?);
        }
        self.inputs.extend(job.program.as_deref().map(Stamp::take));
        if let Some(program) = &job.program {
            self.admit(program).map_err(|message| Diagnostic::in_file(&job.path, message))?;
        }
        let (mut warnings, mut news, mut walls) = (std::mem::take(&mut job.warnings), Vec::new(), Vec::new());
        let mut hazards = Vec::new();
        let (model, sheet, stock) = match self.load_drawing(&job, is_strict)? {
            Some(drawing) => {
                for operation in job.operations.iter().filter(|_| is_strict) {
                    let omission = drawing.omission(layers_of(operation, &drawing)?.as_deref());
                    hazards.extend(omission.filter(|omission| !hazards.contains(omission)));
                }
                let (sheet, stock) = set_up_drawing(&job, &drawing, &mut warnings)?;
                (None, Some(sheet), stock)
            }
            None => {
                let model = self.load_model(&job)?;
                match unitless_mesh(&job, model.as_deref()) {
                    Some(doubt) if is_strict => return Err(doubt),
                    doubt => warnings.extend(doubt),
                }
                let (model, stock) = set_up_model(&job, model, &mut warnings);
                (model, None, stock)
            }
        };
        let underside = (sheet.is_none() || job.blank.has_thickness()).then(|| job.blank.underside(&stock));
        let moves = match &job.program {
            Some(program) => Moves::Program(program.clone()),
            None => {
                let solid = model.clone().unwrap_or_else(|| Arc::new(Model::of_triangles(&[])));
                let mut scene = Scene::new(solid, stock, job.tolerance(), job.clearance);
                scene.sheet = sheet;
                scene.unit = job.unit;
                // A wrong face is found before the slow work begins.
                let recipes =
                    job.operations.iter().map(|operation| Recipe::of(operation, &job, &scene, &mut warnings));
                let recipes = recipes.collect::<Result<Vec<_>>>()?;
                walls.extend(
                    recipes.iter().zip(1..).filter_map(|(recipe, number)| Some((number, recipe.walls()?))),
                );
                warnings.extend(outlines_within_parts(&job, &recipes)?);
                let paths = self.plan(&job, &recipes, &scene, &mut news, &mut warnings)?;
                hazards.extend(loose_pieces(&job, &scene, &paths));
                Moves::Script(Arc::new(script::write(&job, &paths, scene.safe_height())))
            }
        };
        let numbers = tool_numbers(&job).into_iter().map(|number| number.map_or(0, |number| number.get()));
        let finishing =
            job.operations.iter().zip(1..).filter(|(operation, _)| operation.strategy.finishing().is_some());
        Ok(Prepared {
            made_up_numbers: made_up_numbers(&job),
            tools: numbers.zip(&job.tools).map(|(number, tool)| Tool { number, ..tool.clone() }).collect(),
            work_offset: job.work_offset,
            tolerance: job.tolerance().0,
            finishing: finishing.map(|(_, number)| number).collect(),
            holding: job.blank.holding,
            table_gap: job.blank.table_gap(),
            underside,
            hazards,
            moves,
            model,
            walls,
            stock,
            news,
            warnings,
        })
    }

    /// Refuses a file outside the folder just as it does a missing one, so as to tell nothing of what lies outside.
    fn admit(&self, path: &Path) -> std::result::Result<(), String> {
        match &self.folder {
            Some(folder) if !path.canonicalize().is_ok_and(|path| path.starts_with(folder)) => {
                Err(format!("the job folder has no file {}; put it there", path.display()))
            }
            _ => Ok(()),
        }
    }

    fn note_input(&mut self, ModelFile { path, place, .. }: &ModelFile) -> Result<()> {
        self.inputs.push(Stamp::take(path));
        self.admit(path).map_err(|message| place.error(message))?;
        match path.is_file() {
            true => Ok(()),
            false => {
                Err(place
                    .error(format!("there is no file {}; name it relative to the job file", path.display())))
            }
        }
    }

    fn load_drawing(&mut self, job: &Plan, is_strict: bool) -> Result<Option<Drawing>> {
        match &job.geometry {
            Some(Geometry::Drawing(file)) => {
                self.note_input(file)?;
                match Drawing::open(&file.path, file.unit)? {
                    drawing if drawing.is_unit_assumed && is_strict => {
                        let layers: Vec<String> =
                            drawing.layers().iter().map(|(name, _)| name.to_string()).collect();
                        let shown = Some(drawing.bounds(None)).filter(|bounds| bounds.min <= bounds.max);
                        Err(unsettled(file, shown.unwrap_or_else(|| drawing.bounds(Some(&layers))).size()))
                    }
                    drawing => Ok(Some(drawing)),
                }
            }
            Some(Geometry::Curves(curves)) => Ok(Some(Drawing::of(&job.path, curves.clone()))),
            _ => Ok(None),
        }
    }

    fn load_model(&mut self, job: &Plan) -> Result<Option<Arc<Model>>> {
        let tolerance = job.tolerance().mesh();
        match &job.geometry {
            Some(Geometry::Solid(file @ ModelFile { path, unit, .. })) => {
                self.note_input(file)?;
                let bytes = fs::read(path).map_err(|error| Diagnostic::unreadable(path, &error))?;
                let reading = Reading { tolerance, unit: *unit };
                self.remembered(ModelKey::File(path.clone(), xxh3_128(&bytes), reading), || {
                    Model::open(path, reading)
                })
                .map(Some)
            }
            Some(Geometry::Patches(patches, places)) => {
                let make = || {
                    Model::of_patches(patches, tolerance)
                        .map_err(|(index, message)| places[index].error(message))
                };
                self.remembered(ModelKey::Patches(patches.clone(), tolerance), make).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn remembered(&mut self, key: ModelKey, make: impl FnOnce() -> Result<Model>) -> Result<Arc<Model>> {
        if let Some((_, model)) = self.model.as_ref().filter(|(known, _)| *known == key) {
            return Ok(Arc::clone(model));
        }
        Ok(Arc::clone(&self.model.insert((key, Arc::new(make()?))).1))
    }

    fn plan(
        &mut self,
        job: &Plan,
        recipes: &[Recipe],
        scene: &Scene,
        news: &mut Vec<String>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Arc<ToolPath>>> {
        if std::mem::replace(&mut self.unit, job.unit) != job.unit {
            self.paths.clear();
        }
        let mut paths = Vec::new();
        for (index, (Operation { place, name, .. }, recipe)) in job.operations.iter().zip(recipes).enumerate()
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
            let (moves, length) = (path.steps.len(), path.cutting_length());
            let length = match job.unit {
                LengthUnit::Millimetre => format!("{:.2} m", length / 1000.0),
                LengthUnit::Inch => format!("{:.0}", job.unit.show(length)),
            };
            news.push(format!("operation {} ({name}): {moves} moves, {length} of cut, {effort}", index + 1));
            warnings.extend(path.warnings.iter().map(locate));
            paths.push(path);
        }
        self.paths.retain(|(known, _)| recipes.contains(known));
        Ok(paths)
    }
}

/// Reports an STL model that is given no units. Only a mesh has no faces, whatever its file is called.
fn unitless_mesh(job: &Plan, model: Option<&Model>) -> Option<Diagnostic> {
    let Some(Geometry::Solid(file @ ModelFile { unit: None, .. })) = &job.geometry else { return None };
    model.filter(|model| model.faces.is_empty()).map(|model| unsettled(file, model.bounds.size()))
}
