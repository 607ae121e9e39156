//! Hollows whose bottoms slope or curve, and which so have no floor to be found by.

use dmac_cad::Model;
use dmac_geometry::Bounds;
use rayon::prelude::*;

use super::{Floor, flats, openings, silhouette};
use crate::clearing::Area;
use crate::scene::upward_normal;

/// The model is cut just under its largest flats, and at as many even steps.
const SECTIONS: usize = 12;

/// The least area of a hollow in square millimetres, and its least depth in millimetres.
const LEAST_AREA: f64 = 1.0;
const LEAST_DEPTH: f64 = 0.05;

pub(crate) struct Hollow {
    /// The hollow's area, at the highest section that encloses it.
    pub(crate) area: Area,
    /// The box from the hollow's lowest point to that section.
    pub(crate) bounds: Bounds,
}

/// Finds the hollows in which none of the `floors` lies. A way right through counts as a floor. `known` has any
/// silhouettes that have been worked out just under flats, with the flats' heights.
pub(crate) fn hollows(model: &Model, floors: &[&Floor], known: &[(f64, Area)], level: f64) -> Vec<Hollow> {
    let (Bounds { min, max }, mut rims) = (model.bounds, flats(model, level));
    rims.sort_by_key(|flat| std::cmp::Reverse(flat.triangles.len()));
    let steps = (1..SECTIONS).map(|step| min.z + (max.z - min.z) * step as f64 / SECTIONS as f64);
    let mut heights: Vec<f64> = rims.iter().take(SECTIONS).map(|flat| flat.height).chain(steps).collect();
    heights.sort_by(|a, b| b.total_cmp(a));
    let sections: Vec<_> = heights
        .par_iter()
        .map(|&height| match known.iter().find(|(flat, _)| *flat == height) {
            Some((_, silhouette)) => (height, openings(silhouette)),
            None => (height, openings(&silhouette(model, height - 2.0 * level))),
        })
        .collect();
    let mut found: Vec<Hollow> = Vec::new();
    for (height, area) in
        sections.into_iter().flat_map(|(height, all)| all.parts().map(move |area| (height, area)))
    {
        let overlaps = |other: &Area| other.within(&area).size() > 0.0;
        let is_known = || {
            floors.iter().any(|floor| floor.height < height - level && overlaps(&floor.area))
                || found.iter().any(|hollow| overlaps(&hollow.area))
        };
        if area.size() < LEAST_AREA || is_known() {
            continue;
        }
        let (plan, walls) = (area.bounds(), area.grown(LEAST_DEPTH, level).walls());
        let facing_up =
            (0..model.mesh.triangles.len()).filter(|&triangle| upward_normal(model, triangle).z > 0.01);
        let within = facing_up.filter(|&triangle| walls.enclose(model.mesh.middle(triangle).xy()));
        let bottom = within
            .flat_map(|triangle| model.mesh.corners(triangle))
            .map(|corner| corner.z)
            .fold(height, f64::min);
        let bounds = Bounds { min: plan.min.xy().push(bottom), max: plan.max.xy().push(height) };
        found.extend((height - bottom > LEAST_DEPTH).then_some(Hollow { area, bounds }));
    }
    found
}
