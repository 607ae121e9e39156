//! Clearing on level after level, each within the one above.

use dmac_cad::Stock;
use dmac_geometry::{Bounds, Vec3};
use rayon::prelude::*;

use super::area::{GRID_MM, circle, expect_on_grid};
use super::room::RoomCarver;
use super::tour::Tour;
use super::{AIR_GAP_MM, Area, Clearing, Layer};
use crate::drop::Vec2;
use crate::route::{Pace, ToolPath};
use crate::scene::Work;

/// The limits on the size of a clearing. Beyond these, planning would take minutes and the cut weeks.
pub(crate) const MOST_LEVELS: f64 = 5000.0;
const MOST_RINGS_PER_LEVEL: f64 = 1000.0;
const MOST_RINGS: f64 = 100_000.0;
pub(crate) const LONGEST_RAMP_MM: f64 = 5000.0;

/// Curves are never fitted more coarsely than this share of the radius.
const FIT_RADII: f64 = 0.01;

#[derive(Clone, Debug, PartialEq)]
pub struct Steps {
    /// The greatest depth of a level.
    pub step_down: f64,
    /// The greatest spacing of the rings.
    pub step_over: f64,
    /// The steepest entry, in degrees.
    pub ramp_angle: f64,
    /// Whether to climb mill with a clockwise spindle. Otherwise the cut is conventional.
    pub climbs: bool,
}

/// The connected areas in which the tool's axis may be, each with the place of the one above it in its level.
pub(crate) type Rooms = Vec<(usize, Area)>;

pub(crate) struct Level {
    /// The height of the tool's tip.
    pub(crate) height: f64,
    pub(crate) rooms: Rooms,
}

pub(crate) struct Cleared {
    pub(crate) path: ToolPath,
    /// The rooms that were cut, each as its level's place and its own.
    pub(crate) done: Vec<[usize; 2]>,
    /// The places left uncut because there was no room for a ramp.
    pub(crate) left: Vec<Vec3>,
}

impl Steps {
    /// The settings for clearing with this work's tool. `least_ramp` is in radii.
    pub(crate) fn clearing(&self, work: &Work, fit: f64, least_ramp: f64) -> Clearing {
        let cutter = work.bare_cutter();
        Clearing {
            cutter,
            step_over: self.step_over,
            ramp_angle: self.ramp_angle,
            climbs: self.climbs,
            fit: fit.min(FIT_RADII * cutter.radius).max(8.0 * GRID_MM),
            least_ramp: least_ramp * cutter.radius,
            skin: None,
            wall_pace: Pace::Cut,
            floor_pace: Pace::Cut,
        }
    }

    /// Refuses steps with which clearing all of `bounds` would take too many levels or rings, or too long a ramp.
    pub(crate) fn refuse_runaway(&self, work: &Work, bounds: &Bounds) -> Result<(), String> {
        let (size, cutter) = (bounds.size(), work.bare_cutter());
        let (levels, width) = ((size.z / self.step_down).ceil(), size.xy().max() + 2.0 * cutter.radius);
        let rings = (0.5 * width / self.step_over).ceil();
        let ramp = (self.step_down.min(size.z) + cutter.corner) / self.ramp_angle.to_radians().tan();
        if levels > MOST_LEVELS || rings > MOST_RINGS_PER_LEVEL || levels * rings > MOST_RINGS {
            Err(format!(
                "clearing would take {levels:.0} levels of up to {rings:.0} rings; check the model's units, or use a \
                 larger tool, `step_down` or `step_over`"
            ))
        } else if ramp > LONGEST_RAMP_MM {
            Err(format!("each ramp would be {:.0} m long; use a larger `ramp_angle`", ramp * 1e-3))
        } else {
            expect_on_grid(&frame(work).union(&work.scene.model.bounds))
        }
    }
}

/// The heights of the levels: from below `top` down through the falling `stops`, and evenly spread between them. Stops
/// that are not `apart` count as one.
pub(crate) fn heights(
    mut top: f64,
    stops: impl IntoIterator<Item = f64>,
    step_down: f64,
    apart: f64,
) -> Vec<f64> {
    let mut heights = Vec::new();
    for stop in stops {
        if stop < top - apart {
            // A depth that is a whole number of steps but for rounding needs no more.
            let count = ((top - stop) / step_down - 1e-9).ceil().max(1.0) as usize;
            heights.extend((0..count).rev().map(|steps| stop + (top - stop) * steps as f64 / count as f64));
            top = stop;
        }
    }
    heights
}

/// The box that holds the stock, and the air in which a tool may come down beside it.
pub(crate) fn frame(work: &Work) -> Bounds {
    work.scene.stock.bounds().grown(work.bare_cutter().radius + 2.0 * AIR_GAP_MM)
}

/// All the room that the model leaves within the frame.
pub(crate) fn carve(work: &Work, carver: &RoomCarver, heights: &[f64]) -> Result<Vec<Level>, String> {
    let mut levels =
        vec![Level { height: f64::INFINITY, rooms: vec![(0, Area::of(&[rectangle(&frame(work))]))] }];
    for &height in heights {
        let upper = &levels[levels.len() - 1];
        let rooms = upper.rooms.par_iter().map(|(_, room)| carver.lowered(room, upper.height, height));
        let rooms = rooms.collect::<Result<Vec<Area>, _>>()?.into_iter().enumerate();
        let rooms = rooms.flat_map(|(above, room)| room.parts().map(move |part| (above, part))).collect();
        levels.push(Level { height, rooms });
    }
    Ok(levels.split_off(1))
}

/// Where the tool would touch the stock, on the level at this height.
pub(crate) fn blank_at(work: &Work, clearing: &Clearing, height: f64) -> Area {
    let stock = Area::of(&[section(&work.scene.stock, height + work.allowance, clearing.sag())]);
    stock.grown(clearing.cutter.radius, clearing.sag())
}

/// Cuts the rooms depth first, so that each pocket is finished before the next. There is a layer for each room.
pub(crate) fn clear(work: Work, clearing: Clearing, levels: &[Level], layers: &[Vec<Layer>]) -> Cleared {
    let (mut tour, mut done, mut left) = (Tour::new(work, clearing), Vec::new(), Vec::new());
    let under = |level: usize, above: usize| -> Vec<usize> {
        let rooms = levels.get(level).into_iter().flat_map(|level| &level.rooms).enumerate();
        rooms.filter(|(_, room)| room.0 == above).map(|(index, _)| index).collect()
    };
    let mut pending = vec![under(0, 0)];
    while let Some(level) = pending.len().checked_sub(1) {
        let gaps = pending[level].iter().map(|&index| tour.distance(&layers[level][index]));
        let Some((nearest, _)) = gaps.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) else {
            pending.pop();
            continue;
        };
        let index = pending[level].swap_remove(nearest);
        let above = level.checked_sub(1).map(|upper| &layers[upper][levels[level].rooms[index].0]);
        match tour.clear(&layers[level][index], above) {
            Ok(()) => {
                done.push([level, index]);
                pending.push(under(level + 1, index));
            }
            Err(place) => left.push(place.push(levels[level].height + work.allowance)),
        }
    }
    Cleared { path: tour.finish(), done, left }
}

/// The outline in plan of the stock above a height.
pub(crate) fn section(stock: &Stock, height: f64, sag: f64) -> Vec<Vec2> {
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
