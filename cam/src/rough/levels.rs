//! The heights at which the tip cuts.

use dmac_cad::Cutter;
use dmac_geometry::Bounds;

use crate::scene::Work;

/// Flats at one height get a level if together they are as large as a square on the cutter's radius.
const FLAT_SQUARE_RADII: f64 = 1.0;

const NEEDLE: Cutter = Cutter { radius: 1e-6, corner: 0.0 };

/// From the highest. Between two flats they are evenly spread.
pub(super) fn heights(work: &Work, step_down: f64) -> Vec<f64> {
    let (mut top, floor) = (work.scene.stock.bounds().max.z - work.allowance, work.floor());
    let (apart, mut heights) = (work.scene.tolerance.0, Vec::new());
    for stop in flats(work).into_iter().filter(|&flat| flat > floor + apart).chain([floor]) {
        if stop < top - apart {
            // A depth that is a whole number of steps but for rounding needs no more.
            let count = ((top - stop) / step_down - 1e-9).ceil().max(1.0) as usize;
            heights.extend((0..count).rev().map(|steps| stop + (top - stop) * steps as f64 / count as f64));
            top = stop;
        }
    }
    heights
}

/// The sizeable ones that can be seen from above, from the highest.
fn flats(work: &Work) -> Vec<f64> {
    let (scene, level) = (work.scene, work.scene.tolerance.chord());
    let facet = |triangle: usize| {
        let [a, b, c] = scene.model.mesh.corners(triangle);
        let Bounds { min, max } = Bounds::of([a, b, c]);
        let is_seen = || scene.upright().lower(&NEEDLE, (a + b + c).xy() / 3.0, max.z + level).is_none();
        (max.z - min.z <= level && scene.normal(triangle).z > 1.0 - 1e-6 && is_seen())
            .then(|| (max.z, 0.5 * (b - a).cross(&(c - a)).norm()))
    };
    let mut facets: Vec<(f64, f64)> = (0..scene.model.mesh.triangles.len()).filter_map(facet).collect();
    facets.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (least, mut flats) = (FLAT_SQUARE_RADII * (work.cutter.radius - work.allowance).powi(2), Vec::new());
    let mut rest = &facets[..];
    while let Some(&(height, _)) = rest.first() {
        let flat;
        (flat, rest) = rest.split_at(rest.partition_point(|facet| facet.0 >= height - level));
        flats.extend((flat.iter().map(|facet| facet.1).sum::<f64>() >= least).then_some(height));
    }
    flats
}
