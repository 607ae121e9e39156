//! Finishing in parallel vertical planes.

mod row;
mod spacing;

use dmac_geometry::Bounds;

use self::row::Rows;
use crate::drop::{Dropper, Vec2};
use crate::finishing::{Finishing, Pass, Spacing, names, too_long};
use crate::link;
use crate::route::ToolPath;
use crate::scene::Work;

/// More stations than this would fill the memory.
const MOST_STRIDES: f64 = 2e8;

/// These passes finish no wall, so the shank must not mark one as the planner rounds the corners beside it. It
/// keeps this many tolerances away, up to this share of its radius.
const WALL_GAP_TOLERANCES: f64 = 5.0;
const WALL_GAP_RADII: f64 = 0.05;

/// Plans finishing in parallel planes. `angle` is that of the passes from X, towards Y.
pub(crate) fn plan(work: Work, finishing: &Finishing, angle: f64) -> Result<ToolPath, String> {
    let wall_gap = (WALL_GAP_TOLERANCES * work.scene.tolerance.0).min(WALL_GAP_RADII * work.cutter.radius);
    let work = Work { wall_gap, ..work };
    let (scene, (sin, cos)) = (work.scene, angle.to_radians().sin_cos());
    let (along, across, mesh) = (Vec2::new(cos, sin), Vec2::new(-sin, cos), &scene.model.mesh);
    let is_target = |triangle: usize| scene.faces_up(triangle) && finishing.cuts(mesh.face_of(triangle));
    let corners = (0..mesh.triangles.len())
        .filter(|&triangle| is_target(triangle))
        .flat_map(|triangle| mesh.corners(triangle));
    let extent =
        Bounds::in_plan(corners.map(|corner| Vec2::new(corner.xy().dot(&along), corner.xy().dot(&across))));
    if extent == Bounds::EMPTY {
        return Err("no face of this operation looks upwards; turn the model, or cut walls with `iso`".into());
    }
    let targets =
        (finishing.faces.is_some() || !scene.model.is_closed).then(|| Dropper::new(mesh, is_target));
    let rows = Rows { work, targets, along, across, extent: extent.grown(work.cutter.radius) };
    let (size, step) = (rows.extent.size(), spacing::widest(&work, &finishing.spacing));
    if size.x / work.stride() * size.y / step > MOST_STRIDES {
        return Err(too_long(size.x * size.y / step * 1e-6));
    }

    let (mut passes, mut count) = (Vec::new(), 0);
    let mut untouched = finishing.faces.clone().unwrap_or_default();
    let mut keep = |row: &row::Row| {
        untouched.retain(|&face| {
            !row.touches.iter().flatten().any(|touch| mesh.face_of(touch.triangle) == Some(face))
        });
        passes.extend(rows.cuts(row).into_iter().map(|stations| Pass {
            row: count,
            stations,
            is_one_way: false,
        }));
        count += 1;
    };
    let warning = match finishing.spacing {
        Spacing::Step(_) => {
            let steps = (size.y / step).floor();
            let first = rows.extent.center().y - 0.5 * steps * step;
            (0..=steps as usize).for_each(|index| keep(&rows.at(first + index as f64 * step)));
            None
        }
        Spacing::Scallop(..) => spacing::by_scallop(&rows, &finishing.spacing, keep),
    };
    let mut path = link::join(work, finishing, passes);
    let untouched = names(&scene.model, &untouched)
        .map(|faces| format!("this tool never touches {faces}; use a smaller one, or `iso` for walls"));
    path.warnings.extend(warning.into_iter().chain(untouched));
    Ok(path)
}
