//! All that an operation's path depends on. Two equal recipes give the same path.

use std::sync::Arc;

use dmac_cad::{Model, Stock};
use dmac_config::Cutter;
use dmac_drawing::Figure;
use dmac_geometry::Bounds;
use dmac_text::Diagnostic;
use xxhash_rust::xxh3::Xxh3;

use crate::finish::scallop_of;
use crate::iso::Iso;
use crate::plan::{Operation, Plan, Strategy};
use crate::profile::{Profile, Side};
use crate::route::ToolPath;
use crate::scene::{Scene, Sheet, Tolerance, Work};
use crate::setting::layers_of;
use crate::target::Target;
use crate::{drill, iso, planar, pocket, profile, rough};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Recipe {
    strategy: Strategy,
    /// What the operation works on, or `None` for the strategies that follow surfaces.
    target: Option<Target>,
    cutter: Cutter,
    /// The length of a drill's point.
    point: f64,
    flute_length: f64,
    allowance: f64,
    lowest: f64,
    stock: Stock,
    tolerance: Tolerance,
    heights: [f64; 2],
    /// A hash of as much of the model as the tool can come near.
    digest: u128,
}

impl Recipe {
    pub(crate) fn of(
        operation: &Operation,
        job: &Plan,
        scene: &Scene,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let faces =
            operation.faces.as_ref().map(|names| names.iter().map(|name| name.find(&scene.model)).collect());
        let faces = faces.transpose()?.map(|mut faces: Vec<u32>| {
            faces.sort_unstable();
            faces.dedup();
            faces
        });
        let roughnesses =
            job.roughnesses.iter().map(|(name, roughness)| Ok((name.find(&scene.model)?, *roughness)));
        let roughnesses = roughnesses.collect::<Result<Vec<_>, Diagnostic>>()?;
        let scallops: Vec<_> =
            roughnesses.iter().map(|&(face, roughness)| (face, scallop_of(roughness))).collect();
        let strategy = operation.strategy.on_faces(faces.clone(), &scallops);
        let figure = scene.sheet.as_ref().map(|sheet| figure(sheet, operation, job, warnings)).transpose()?;
        let top = scene.sheet.as_ref().map_or(scene.model.bounds.max.z, |sheet| sheet.height);
        let has_target = matches!(strategy, Strategy::Profile(_) | Strategy::Pocket(_) | Strategy::Drill(_));
        let (tool, allowance) = (&job.tools[operation.tool], operation.allowance);
        Ok(Self {
            target: has_target.then_some(Target {
                figure,
                top,
                underside: scene.underside(),
                depth: operation.depth,
                faces,
                roughnesses,
            }),
            digest: digest(scene, reach(&strategy, &Work::new(scene, tool.cutter(), allowance))),
            heights: [scene.top(), scene.safe_height()],
            stock: scene.stock,
            tolerance: scene.tolerance,
            cutter: tool.cutter(),
            point: tool.point,
            flute_length: tool
                .holder
                .first()
                .map_or(tool.flute_length, |nose| tool.flute_length.min(nose.from)),
            lowest: lowest(operation, &tool.cutter(), scene)?,
            strategy,
            allowance,
        })
    }

    pub(crate) fn follow(&self, scene: &Scene) -> Result<ToolPath, String> {
        let work = Work { lowest: self.lowest, ..Work::new(scene, self.cutter, self.allowance) };
        let target = || self.target.as_ref().expect("this strategy has one");
        let (path, lack) = match &self.strategy {
            Strategy::Planar { finishing, angle } => (planar::plan(work, finishing, *angle)?, NO_FACE),
            Strategy::Iso(finishing, settings) => (iso::plan(work, finishing, settings)?, NO_FACE),
            Strategy::Rough(steps) => {
                (rough::plan(work, steps)?, "there is no stock that this tool can clear")
            }
            Strategy::Profile(settings) => (
                profile::plan(work, self.flute_length - self.cutter.corner, settings, target())?,
                "this tool fits along no contour",
            ),
            Strategy::Pocket(settings) => {
                (pocket::plan(work, settings, target())?, "there is no pocket that this tool fits")
            }
            Strategy::Drill(settings) => {
                (drill::plan(work, self.point, settings, target())?, "this tool reaches none of the holes")
            }
        };
        match path.steps.is_empty() {
            true => Err(format!(
                "{lack}; use a smaller tool, or check the model's units, its rotation and the stock"
            )),
            false => Ok(path),
        }
    }

    /// A drawing's contours, if it cuts round the outside of them.
    pub(crate) fn outlines(&self) -> Option<&Figure> {
        let is_outside = matches!(self.strategy, Strategy::Profile(Profile { side: Side::Outside, .. }));
        self.target.as_ref().filter(|_| is_outside)?.figure.as_ref()
    }

    /// The walls of a drawing that this operation must not cut.
    pub(crate) fn walls(&self) -> Option<Arc<Model>> {
        let (heights, sag) =
            ([self.stock.bounds().min.z - 1.0, self.heights[0]], 0.5 * self.tolerance.outline());
        self.target.as_ref().filter(|_| has_sides(&self.strategy))?.walls(heights, sag).map(Arc::new)
    }
}

const NO_FACE: &str = "this tool reaches none of the faces";

/// The tool's lowest height. Roughing and finishing stop at the model's foot, as the stock below is to be gripped.
fn lowest(operation: &Operation, cutter: &Cutter, scene: &Scene) -> Result<f64, Diagnostic> {
    let (foot, bottom) = (scene.model.bounds.min.z, scene.stock.bounds().min.z);
    match (&operation.strategy, operation.overcut) {
        (Strategy::Profile(_) | Strategy::Pocket(_) | Strategy::Drill(_), _) => Ok(bottom),
        (_, Some(overcut)) if overcut > 0.0 && foot - overcut < bottom - 1e-6 => Err(operation.place.error(format!(
            "the `overcut` would go {:.3} below the stock; give a smaller one, or put something that may be cut \
             beneath and give its thickness as `under` in [stock]",
            scene.unit.show(bottom - foot + overcut)
        ))),
        (strategy, overcut) => {
            // A bare surface is the top of something, and a tool must dip below its lowest point to finish that.
            let must_dip = strategy.finishing().is_some() && !scene.model.is_closed;
            Ok(bottom.max(foot - overcut.unwrap_or(if must_dip { cutter.radius } else { 0.0 })))
        }
    }
}

/// Whether a strategy must know what is inside a contour.
pub(crate) fn has_sides(strategy: &Strategy) -> bool {
    !matches!(strategy, Strategy::Drill(_) | Strategy::Profile(Profile { side: Side::On, .. }))
}

fn figure(
    sheet: &Sheet,
    operation: &Operation,
    job: &Plan,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Figure, Diagnostic> {
    let layers = layers_of(operation, &sheet.drawing)?;
    let mut selection = sheet.drawing.select(layers.as_deref(), job.tolerance().outline(), job.gap)?;
    match (&operation.strategy, selection.flaws.first()) {
        (strategy, Some(flaw)) if has_sides(strategy) => return Err(flaw.clone()),
        (Strategy::Profile(_), _) => selection.warnings.extend(selection.flaws),
        _ => {}
    }
    selection.warnings.retain(|warning| !warnings.contains(warning));
    warnings.extend(selection.warnings);
    Ok(selection.figure)
}

/// The box in plan that the tool can come near, or `None` if that may be anywhere.
fn reach(strategy: &Strategy, work: &Work) -> Option<Bounds> {
    let (Strategy::Planar { finishing, .. } | Strategy::Iso(finishing, Iso { lean: None, .. })) = strategy
    else {
        return None;
    };
    let mesh = &work.scene.model.mesh;
    let chosen = (0..mesh.triangles.len()).filter(|&triangle| finishing.cuts(mesh.face_of(triangle)));
    let margin = 2.0 * work.cutter.radius + finishing.lead_length + work.longest_hop();
    Some(Bounds::of(chosen.flat_map(|triangle| mesh.corners(triangle))).grown(margin))
}

fn digest(scene: &Scene, reach: Option<Bounds>) -> u128 {
    let (mesh, mut hash) = (&scene.model.mesh, Xxh3::new());
    hash.update(&[scene.model.is_closed.into()]);
    for triangle in 0..mesh.triangles.len() {
        let corners = mesh.corners(triangle);
        let Bounds { min, max } = Bounds::of(corners);
        if reach.is_none_or(|reach| {
            (0..2).all(|axis| min[axis] <= reach.max[axis] && max[axis] >= reach.min[axis])
        }) {
            corners.iter().flatten().for_each(|coordinate| hash.update(&coordinate.to_le_bytes()));
            hash.update(&mesh.face_of(triangle).unwrap_or(0).to_le_bytes());
        }
    }
    hash.digest128()
}
