//! A model as it is seen from above.

use dmac_cad::Model;
use dmac_geometry::Vec3;

use crate::clearing::Area;
use crate::drop::Vec2;
use crate::scene::upward_normal;

/// A triangle that is no wider in plan, and whose normal is this near to level, is part of an upright wall.
const CRACK_MM: f64 = 1e-4;
const UPRIGHT: f64 = 1e-3;

/// What the model covers with all of it that is above a height.
pub(crate) fn silhouette(model: &Model, height: f64) -> Area {
    // An upright wall is a heap of slivers in plan, and slow to merge. Without it, rounding leaves cracks along it.
    let is_seen = |&triangle: &usize| {
        let [a, b, c] = model.mesh.corners(triangle).map(|corner| corner.xy());
        (b - a).perp(&(c - a)).abs() > CRACK_MM * (b - a).norm().max((c - b).norm()).max((a - c).norm())
            || upward_normal(model, triangle).z.abs() > UPRIGHT
    };
    in_plan(model, (0..model.mesh.triangles.len()).filter(is_seen), height).healed(2.0 * CRACK_MM)
}

/// The holes in a silhouette.
pub(crate) fn openings(silhouette: &Area) -> Area {
    silhouette.filled().without(silhouette)
}

pub(super) fn in_plan(model: &Model, triangles: impl Iterator<Item = usize>, height: f64) -> Area {
    Area::of_tiles(triangles.map(|triangle| above(model.mesh.corners(triangle), height)), !model.is_closed)
}

fn above([a, b, c]: [Vec3; 3], height: f64) -> Vec<Vec2> {
    let mut corners = Vec::new();
    for [from, to] in [[a, b], [b, c], [c, a]] {
        corners.extend((from.z > height).then_some(from.xy()));
        // From the lower end, so that the triangle on the other side finds the very same point.
        let (low, high) = if from.z < to.z { (from, to) } else { (to, from) };
        let crosses = low.z <= height && high.z > height;
        corners.extend(crosses.then(|| low.lerp(&high, (height - low.z) / (high.z - low.z)).xy()));
    }
    corners
}
