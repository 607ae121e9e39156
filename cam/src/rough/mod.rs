//! Clearing the stock, level by level.

#[cfg(test)]
mod tests;

use dmac_config::Cutter;
use rayon::prelude::*;

use crate::clearing::{Cleared, Level, RoomCarver, Steps, blank_at, carve, clear, heights};
use crate::features::flats;
use crate::places::listed;
use crate::route::ToolPath;
use crate::scene::Work;

/// Curves are fitted to this share of the allowance.
const FIT_ALLOWANCES: f64 = 1.0 / 15.0;

/// The least room for a ramp, in radii. A ramp in less is hardly more than a plunge.
const LEAST_RAMP: f64 = 0.5;

/// Flats at one height get a level if together they are as large as a square on the cutter's radius.
const FLAT_SQUARE_RADII: f64 = 1.0;

const NEEDLE: Cutter = Cutter { radius: 1e-6, corner: 0.0 };

pub(crate) fn plan(work: Work, steps: &Steps) -> Result<ToolPath, String> {
    let (scene, floor) = (work.scene, work.floor());
    let clearing =
        steps.clearing(&work, scene.tolerance.fit().max(FIT_ALLOWANCES * work.allowance), LEAST_RAMP);
    steps.refuse_runaway(&work, &scene.stock.bounds())?;
    let stops =
        sizeable_flats(&work).into_iter().filter(|&flat| flat > floor + scene.tolerance.0).chain([floor]);
    let heights =
        heights(scene.stock.bounds().max.z - work.allowance, stops, steps.step_down, scene.tolerance.0);
    let levels = carve(&work, &RoomCarver::new(work, clearing.fit), &heights)?;
    let layers = levels.par_iter().map(|Level { height, rooms }| {
        let rooms: Vec<_> = rooms.iter().map(|(_, room)| room).collect();
        clearing.layers(&rooms, blank_at(&work, &clearing, *height), *height)
    });
    let Cleared { mut path, left, .. } = clear(work, clearing, &levels, &layers.collect::<Vec<_>>());
    path.warnings.extend((!left.is_empty()).then(|| {
        format!(
            "the tool has no room to ramp down, so stock is left at and below {}; use a smaller tool there, or drill",
            listed(&left, scene.unit)
        )
    }));
    Ok(path)
}

/// The heights of the large flats that can be seen from above, from the highest.
fn sizeable_flats(work: &Work) -> Vec<f64> {
    let (scene, level) = (work.scene, work.scene.tolerance.chord());
    let least = FLAT_SQUARE_RADII * work.bare_cutter().radius.powi(2);
    let seen_area = |triangle: usize, height: f64| {
        let is_seen =
            scene.upright().lower(&NEEDLE, scene.model.mesh.middle(triangle).xy(), height + level).is_none();
        if is_seen { scene.model.mesh.area_vector(triangle).norm() } else { 0.0 }
    };
    let sizeable = flats(&scene.model, level).into_iter().filter(|flat| {
        flat.triangles.iter().map(|&triangle| seen_area(triangle, flat.height)).sum::<f64>() >= least
    });
    sizeable.map(|flat| flat.height).collect()
}
