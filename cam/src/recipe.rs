//! All that an operation's path depends on. Two equal recipes give the same path.

use dmac_cad::{Cutter, Stock};
use dmac_geometry::Bounds;
use dmac_text::Diagnostic;
use xxhash_rust::xxh3::Xxh3;

use crate::iso::Iso;
use crate::job::{JobFile, Operation, Strategy};
use crate::route::ToolPath;
use crate::scene::{Scene, Tolerance, Work};
use crate::{iso, planar, rough};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Recipe {
    strategy: Strategy,
    cutter: Cutter,
    allowance: f64,
    stock: Stock,
    tolerance: Tolerance,
    heights: [f64; 2],
    /// Of as much of the model as the tool can come near.
    digest: u128,
}

impl Recipe {
    pub(crate) fn of(operation: &Operation, job: &JobFile, scene: &Scene) -> Result<Self, Diagnostic> {
        let faces =
            operation.faces.as_ref().map(|names| names.iter().map(|name| name.find(&scene.model)).collect());
        let faces = faces.transpose()?.map(|mut faces: Vec<u32>| {
            faces.sort_unstable();
            faces.dedup();
            faces
        });
        let scallops = job.scallops.iter().map(|(name, height)| Ok((name.find(&scene.model)?, *height)));
        let strategy = operation.strategy.on_faces(faces, &scallops.collect::<Result<Vec<_>, Diagnostic>>()?);
        let (cutter, allowance) = (job.tools[operation.tool].tool.cutter, operation.allowance);
        Ok(Self {
            digest: digest(scene, reach(&strategy, &Work::new(scene, cutter, allowance))),
            heights: [scene.top(), scene.safe_height()],
            stock: scene.stock,
            tolerance: scene.tolerance,
            strategy,
            cutter,
            allowance,
        })
    }

    pub(crate) fn follow(&self, scene: &Scene) -> Result<ToolPath, String> {
        let work = Work::new(scene, self.cutter, self.allowance);
        let path = match &self.strategy {
            Strategy::Planar { finishing, angle } => planar::plan(work, finishing, *angle),
            Strategy::Iso(finishing, settings) => iso::plan(work, finishing, settings),
            Strategy::Rough(settings) => rough::plan(work, settings),
        }?;
        if path.steps.is_empty() {
            let cause = match self.strategy {
                Strategy::Rough(_) => "there is no stock that this tool can clear",
                _ => "this tool reaches none of the faces",
            };
            return Err(format!(
                "{cause}; use a smaller tool, or check the model's units, its rotation and the stock"
            ));
        }
        Ok(path)
    }
}

/// In plan, or `None` if that may be anywhere.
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
