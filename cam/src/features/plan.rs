//! A model as it is seen from above.

use dmac_cad::Model;
use dmac_geometry::Vec3;

use crate::clearing::Area;
use crate::drop::Vec2;

/// What the model covers with all of it that is above a height.
pub(crate) fn silhouette(model: &Model, height: f64) -> Area {
    in_plan(model, 0..model.mesh.triangles.len(), height)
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
