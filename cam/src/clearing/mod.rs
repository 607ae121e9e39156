//! Turns the area in which a tool's axis may move on one level into rings, links and ramps.

mod area;
mod entry;
mod levels;
mod rings;
mod room;
mod shadow;
mod tour;
mod track;

use dmac_config::Cutter;
use rayon::prelude::*;

use self::area::GRID_MM;
pub(crate) use self::area::{Area, expect_on_grid};
pub use self::levels::Steps;
pub(crate) use self::levels::{
    Cleared, LONGEST_RAMP_MM, Level, MOST_LEVELS, blank_at, carve, clear, frame, heights, section,
};
use self::rings::{Blank, Ring};
pub(crate) use self::room::RoomCarver;
pub(crate) use self::tour::RAMP_LIFT_MM;
pub(crate) use self::track::Track;
use self::track::Walls;
use crate::route::Pace;

/// The tool comes down this far beside the stock, and rapids end this far above what is left of it.
pub(crate) const AIR_GAP_MM: f64 = 1.0;

/// Where rings turn by a right angle, a place can be this share of their spacing from the nearest.
const CORNER_SHARE: f64 = 0.72;

/// This share of a cutter's corner leaves a ridge of half the corner's height.
const RIDGE_SHARE: f64 = 0.866;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Clearing {
    /// The cutter, without any allowance.
    pub(crate) cutter: Cutter,
    pub(crate) step_over: f64,
    /// The steepest entry, in degrees.
    pub(crate) ramp_angle: f64,
    pub(crate) climbs: bool,
    /// How far the fitted curves may stray from the rings. Cuts leave an area by this and a quarter at most.
    pub(crate) fit: f64,
    /// The width of the smallest ring that the tool may ramp down on.
    pub(crate) least_ramp: f64,
    /// What the ring along the walls takes off, if that is less than a step.
    pub(crate) skin: Option<f64>,
    /// The pace of the ring along the walls. The others go at `floor_pace`.
    pub(crate) wall_pace: Pace,
    pub(crate) floor_pace: Pace,
}

/// All that is cut of one connected area on one level.
#[derive(Clone)]
pub(crate) struct Layer {
    /// The height of the tool's tip.
    height: f64,
    wall_pace: Pace,
    floor_pace: Pace,
    walls: Walls,
    /// Where the tool would be just clear of the stock.
    air: Vec<Track>,
    /// Rings that follow the stock's outline inwards, until the model is in their way.
    peels: Vec<Track>,
    /// The rings that follow the model.
    rings: Vec<Ring>,
}

impl Layer {
    pub(crate) fn lowered_to(&self, height: f64) -> Self {
        Self { height, ..self.clone() }
    }
}

impl Clearing {
    /// Plans a layer for each room, which is a connected area where the tool's axis may be. Outside `stock`, which is
    /// convex, the tool touches nothing.
    pub(crate) fn layers(&self, rooms: &[&Area], stock: Area, height: f64) -> Vec<Layer> {
        let (air, blank) = (stock.grown(AIR_GAP_MM, self.sag()).outlines(), Blank::new(self, stock));
        let layer = |room: &&Area| {
            let (peels, rings) = blank.plan(room);
            Layer {
                height,
                wall_pace: self.wall_pace,
                floor_pace: self.floor_pace,
                walls: room.walls(),
                air: air.clone(),
                peels,
                rings,
            }
        };
        rooms.par_iter().map(layer).collect()
    }

    /// The same clearing, with rings so close that their ridges are no higher than `scallop`.
    pub(crate) fn with_ridges_within(self, scallop: f64) -> Self {
        let (corner, height) = (self.cutter.corner, scallop.min(self.cutter.corner));
        let cover = self.cutter.flat() + (height * (2.0 * corner - height)).sqrt();
        // Rings of a flat end are drawn closer where they need be.
        Self {
            step_over: if corner == 0.0 { self.step_over } else { self.step_over.min(cover / CORNER_SHARE) },
            ..self
        }
    }

    /// The furthest that any place in a cleared area is from the nearest ring.
    fn cover(&self) -> f64 {
        let (flat, corner) = (self.cutter.flat(), self.cutter.corner);
        let wanted = (CORNER_SHARE * self.step_over).clamp(flat, flat + RIDGE_SHARE * corner);
        wanted.min(self.cutter.radius - 3.0 * self.fit)
    }

    /// The highest that the ridges between rings stand.
    fn ridge(&self) -> f64 {
        let corner = self.cutter.corner;
        let outward =
            (self.cover().min(self.step_over) + 3.0 * self.fit - self.cutter.flat()).clamp(0.0, corner);
        corner - (corner * corner - outward * outward).sqrt()
    }

    /// How far a polygon may be from the arc that it stands for.
    pub(crate) fn sag(&self) -> f64 {
        (0.25 * self.fit).min(0.05 * self.step_over)
    }

    /// The length below which a difference is taken for an error of rounding.
    fn rounding(&self) -> f64 {
        (0.125 * self.sag()).max(2.0 * GRID_MM)
    }
}
