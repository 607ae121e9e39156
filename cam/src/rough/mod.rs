//! Clearing the stock, level by level.

mod levels;
mod room;
mod shadow;
#[cfg(test)]
mod tests;

use dmac_cad::Stock;
use dmac_geometry::{Bounds, Vec3};
use rayon::prelude::*;

use self::room::Carver;
use crate::clearing::{AIR_GAP_MM, Area, Clearing, GRID_MM, GRID_REACH_MM, Layer, Tour, circle};
use crate::drop::Vec2;
use crate::route::ToolPath;
use crate::scene::Work;

/// Beyond these, planning would take minutes and the cut weeks.
const MOST_LEVELS: f64 = 5000.0;
const MOST_RINGS_PER_LEVEL: f64 = 1000.0;
const MOST_RINGS: f64 = 100_000.0;
const LONGEST_RAMP_MM: f64 = 5000.0;

/// Curves are fitted to this share of the allowance, though never more coarsely than this share of the radius.
const FIT_ALLOWANCES: f64 = 1.0 / 15.0;
const FIT_RADII: f64 = 0.01;

const PLACES_IN_WARNING: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rough {
    /// The greatest depth of a level.
    pub(crate) step_down: f64,
    /// The greatest spacing of the rings.
    pub(crate) step_over: f64,
    /// The steepest entry, in degrees.
    pub(crate) ramp_angle: f64,
    /// Climb milling with a clockwise spindle, or else conventional.
    pub(crate) climbs: bool,
}

/// A connected part of a level.
struct Region {
    layer: Layer,
    /// Its place in the level above.
    above: usize,
}

pub(crate) fn plan(work: Work, rough: &Rough) -> Result<ToolPath, String> {
    let cutter = work.cutter.grown(-work.allowance);
    let fit = work.scene.tolerance.fit().max(FIT_ALLOWANCES * work.allowance);
    let clearing = Clearing {
        cutter,
        step_over: rough.step_over,
        ramp_angle: rough.ramp_angle,
        climbs: rough.climbs,
        fit: fit.min(FIT_RADII * cutter.radius).max(8.0 * GRID_MM),
    };
    let frame = work.scene.stock.bounds().grown(cutter.radius + 2.0 * AIR_GAP_MM);
    refuse_runaway(&work, rough, &clearing, &frame)?;
    let heights = levels::heights(&work, rough.step_down);
    let levels = regions(&work, &clearing, &heights, &frame)?;

    // Depth first, so that each pocket is finished before the next.
    let (mut tour, mut left) = (Tour::new(work, clearing), Vec::new());
    let under = |level: usize, above: usize| -> Vec<usize> {
        let regions = levels.get(level).into_iter().flatten().enumerate();
        regions.filter(|(_, region)| region.above == above).map(|(index, _)| index).collect()
    };
    let mut pending = vec![under(0, 0)];
    while let Some(level) = pending.len().checked_sub(1) {
        let gaps = pending[level].iter().map(|&index| tour.distance(&levels[level][index].layer));
        let Some((nearest, _)) = gaps.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) else {
            pending.pop();
            continue;
        };
        let index = pending[level].swap_remove(nearest);
        let Region { layer, above } = &levels[level][index];
        match tour.clear(layer, level.checked_sub(1).map(|level| &levels[level][*above].layer)) {
            Ok(()) => pending.push(under(level + 1, index)),
            Err(place) => left.push(place.push(heights[level] + work.allowance)),
        }
    }
    let mut path = tour.finish();
    path.warnings.extend(warning(&left));
    Ok(path)
}

fn regions(
    work: &Work,
    clearing: &Clearing,
    heights: &[f64],
    frame: &Bounds,
) -> Result<Vec<Vec<Region>>, String> {
    let (carver, mut ceiling) = (Carver::new(*work, clearing.fit), f64::INFINITY);
    let mut levels = vec![vec![(0, Area::of(&[rectangle(frame)]))]];
    for &height in heights {
        let rooms =
            levels[levels.len() - 1].par_iter().map(|(_, room)| carver.lowered(room, ceiling, height));
        let rooms: Vec<Area> = rooms.collect::<Result<_, _>>()?;
        let parts = rooms
            .into_iter()
            .enumerate()
            .flat_map(|(above, room)| room.parts().map(move |part| (above, part)));
        levels.push(parts.collect());
        ceiling = height;
    }
    let level = |(rooms, &height): (&Vec<(usize, Area)>, &f64)| {
        let stock = Area::of(&[section(&work.scene.stock, height + work.allowance, clearing.sag())]);
        let stock = stock.grown(clearing.cutter.radius, clearing.sag());
        let layers = clearing.layers(&rooms.iter().map(|(_, room)| room).collect::<Vec<_>>(), stock, height);
        layers.into_iter().zip(rooms).map(|(layer, &(above, _))| Region { layer, above }).collect()
    };
    Ok(levels[1..].par_iter().zip(heights).map(level).collect())
}

/// The outline in plan of the stock above a height.
fn section(stock: &Stock, height: f64, sag: f64) -> Vec<Vec2> {
    let mut bounds = stock.bounds();
    match *stock {
        Stock::Bar { axis: 2, center, diameter, .. } => {
            return circle(center.xy(), 0.5 * diameter + sag, sag);
        }
        Stock::Bar { axis, center, diameter, .. } if height > center.z => {
            let (across, half) =
                (1 - axis, (0.25 * diameter * diameter - (height - center.z).powi(2)).sqrt());
            (bounds.min[across], bounds.max[across]) = (center[across] - half, center[across] + half);
        }
        _ => {}
    }
    rectangle(&bounds)
}

fn rectangle(Bounds { min, max }: &Bounds) -> Vec<Vec2> {
    vec![min.xy(), Vec2::new(max.x, min.y), max.xy(), Vec2::new(min.x, max.y)]
}

fn refuse_runaway(work: &Work, rough: &Rough, clearing: &Clearing, frame: &Bounds) -> Result<(), String> {
    let size = work.scene.stock.bounds().size();
    let (levels, width) = ((size.z / rough.step_down).ceil(), size.xy().max() + 2.0 * clearing.cutter.radius);
    let rings = (0.5 * width / rough.step_over).ceil();
    let ramp = (rough.step_down.min(size.z) + clearing.cutter.corner) / rough.ramp_angle.to_radians().tan();
    let extent = frame.union(&work.scene.model.bounds);
    if levels > MOST_LEVELS || rings > MOST_RINGS_PER_LEVEL || levels * rings > MOST_RINGS {
        Err(format!(
            "roughing would take {levels:.0} levels of up to {rings:.0} rings; check the model's units, or use a \
             larger tool, `step_down` or `step_over`"
        ))
    } else if ramp > LONGEST_RAMP_MM {
        Err(format!("each ramp would be {:.0} m long; use a larger `ramp_angle`", ramp * 1e-3))
    } else if extent.min.xy().amax().max(extent.max.xy().amax()) > GRID_REACH_MM {
        Err(format!(
            "the part is over {:.0} m from the datum; check the model's units, or put the datum on the part",
            GRID_REACH_MM * 1e-3
        ))
    } else {
        Ok(())
    }
}

fn warning(left: &[Vec3]) -> Option<String> {
    let mut places: Vec<String> = left
        .iter()
        .take(PLACES_IN_WARNING)
        .map(|at| format!("({:.1}, {:.1}, {:.1})", at.x, at.y, at.z))
        .collect();
    places
        .extend((left.len() > PLACES_IN_WARNING).then(|| format!("{} more", left.len() - PLACES_IN_WARNING)));
    (!left.is_empty()).then(|| {
        format!(
            "the tool has no room to ramp down, so stock is left at and below {}; use a smaller tool there, or drill",
            places.join(", ")
        )
    })
}
