//! The level faces that look upwards. They are found in the mesh, so an STL file has them too.

use dmac_cad::Model;
use dmac_geometry::Bounds;
use rayon::prelude::*;

use super::plan::{in_plan, silhouette};
use crate::clearing::Area;
use crate::scene::upward_normal;

/// The least area of a floor, in square millimetres. A curved face may have a level triangle or two by chance.
const LEAST_FLOOR: f64 = 0.25;

/// The triangles at one height.
pub(crate) struct Flat {
    pub(crate) height: f64,
    pub(crate) triangles: Vec<usize>,
}

/// A connected part of a flat, as far as it can be seen from above.
pub(crate) struct Floor {
    pub(crate) height: f64,
    pub(crate) area: Area,
    /// The floor's faces, by their places in the model, rising.
    pub(crate) faces: Vec<u32>,
}

/// Finds the model's flats, from the highest. Heights within `level` count as one.
pub(crate) fn flats(model: &Model, level: f64) -> Vec<Flat> {
    let facet = |triangle: usize| {
        let Bounds { min, max } = Bounds::of(model.mesh.corners(triangle));
        (max.z - min.z <= level && upward_normal(model, triangle).z > 1.0 - 1e-6).then_some((max.z, triangle))
    };
    let mut facets: Vec<(f64, usize)> = (0..model.mesh.triangles.len()).filter_map(facet).collect();
    facets.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut rest, mut flats) = (&facets[..], Vec::new());
    while let Some(&(height, _)) = rest.first() {
        let flat;
        (flat, rest) = rest.split_at(rest.partition_point(|facet| facet.0 >= height - level));
        flats.push(Flat { height, triangles: flat.iter().map(|facet| facet.1).collect() });
    }
    flats
}

/// Finds the model's floors, from the highest. Its top is not one.
pub(crate) fn floors(model: &Model, level: f64) -> Vec<Floor> {
    let size = |flat: &Flat| {
        flat.triangles.iter().map(|&triangle| model.mesh.area_vector(triangle).norm()).sum::<f64>()
    };
    let mut flats = flats(model, level);
    flats.retain(|flat| flat.height < model.bounds.max.z - level && size(flat) >= LEAST_FLOOR);
    let floors_of = |Flat { height, triangles }: Flat| {
        let seen = in_plan(model, triangles.iter().copied(), f64::NEG_INFINITY)
            .without(&silhouette(model, height + level));
        seen.parts().filter(|area| area.size() >= LEAST_FLOOR).map(move |area| {
            let walls = area.walls();
            let on_it = triangles.iter().filter(|&&triangle| walls.enclose(model.mesh.middle(triangle).xy()));
            let mut faces: Vec<u32> = on_it.filter_map(|&triangle| model.mesh.face_of(triangle)).collect();
            faces.sort_unstable();
            faces.dedup();
            Floor { height, area, faces }
        })
    };
    flats.into_par_iter().flat_map_iter(floors_of).collect()
}
