//! A solid's pockets, as a person would count them.

use dmac_cad::Model;
use dmac_geometry::Bounds;
use rayon::prelude::*;

use super::{Floor, Hole, Hollow, flats, floors, hollows, openings, silhouette};
use crate::clearing::{Area, expect_on_grid};

/// Heights within this are one, in millimetres.
const LEVEL_MM: f64 = 2e-3;

/// A hole's outline is this near to its circle.
const NEAR_MM: f64 = 0.05;

/// A wall this near to a floor rises from it, even with a fillet.
const BESIDE_MM: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecessKind {
    /// The recess has walls all round.
    Closed,
    /// The recess is open to a side, as a step or a slot is.
    Open,
    /// The recess has no floor.
    Through,
    /// The recess has walls all round, and a bottom that is nowhere level.
    Sloping,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recess {
    pub kind: RecessKind,
    /// The box from the recess's floor up to its rim.
    pub bounds: Bounds,
    /// The area of the floor, or else of the opening, in square millimetres.
    pub area: f64,
    pub islands: usize,
    /// The floor's faces, by their places in the model.
    pub faces: Vec<u32>,
}

/// Finds the pockets that can be seen from above and are none of the `holes`, from the highest floor.
pub fn pockets(model: &Model, holes: &[Hole]) -> Vec<Recess> {
    let shift = model.bounds.center().xy().push(0.0);
    if expect_on_grid(&model.bounds).is_err() {
        let centred = model.placed(&(-shift).into());
        let found = expect_on_grid(&centred.bounds).map(|()| pockets(&centred, &super::holes(&centred)));
        let back = |Bounds { min, max }| Bounds { min: min + shift, max: max + shift };
        return found
            .into_iter()
            .flatten()
            .map(|pocket| Recess { bounds: back(pocket.bounds), ..pocket })
            .collect();
    }
    let (floors, Bounds { min, max }) = (floors(model, LEVEL_MM), model.bounds);
    // A rim is taken to be at the height of some flat.
    let mut heights: Vec<f64> = flats(model, LEVEL_MM).iter().map(|flat| flat.height).collect();
    heights.retain(|&height| height >= max.z - LEVEL_MM || floors.iter().any(|floor| floor.height == height));
    let rims: Vec<(f64, Area)> =
        heights.par_iter().map(|&height| (height, silhouette(model, height - 2.0 * LEVEL_MM))).collect();
    let through = openings(&silhouette(model, f64::NEG_INFINITY))
        .parts()
        .filter(|area| area.size() > LEVEL_MM * area.span());
    let through: Vec<Floor> = through.map(|area| Floor { height: min.z, area, faces: Vec::new() }).collect();

    let recess = |(floor, is_through): (&Floor, bool)| {
        let (outline, walls) = (floor.area.filled(), silhouette(model, floor.height + LEVEL_MM));
        let (plan, beside) = (outline.bounds(), outline.grown(BESIDE_MM, NEAR_MM));
        let is_hole = |hole: &Hole| {
            hole.axis.z > 0.999
                && (plan.center() - hole.mouth).xy().norm() <= NEAR_MM
                && (plan.size().xy().add_scalar(-2.0 * hole.radius)).amax() <= NEAR_MM
        };
        let is_enclosed = |walls: &Area| floor.area.without(&walls.filled()).size() < 0.5 * floor.area.size();
        let is_beside = |walls: &Area| !beside.within(walls).is_empty();
        let (kind, is_rim): (_, &dyn Fn(&Area) -> bool) = match () {
            _ if holes.iter().any(is_hole) || !is_beside(&walls) => return None,
            _ if is_through => (RecessKind::Through, &is_enclosed),
            _ if is_enclosed(&walls) => (RecessKind::Closed, &is_enclosed),
            _ => (RecessKind::Open, &is_beside),
        };
        let lies_in = |upper: &&Floor| upper.height > floor.height && is_enclosed(&upper.area);
        let highest =
            || rims.iter().find(|(height, walls)| *height > floor.height && is_rim(walls)).map(|rim| rim.0);
        let rim = floors.iter().rfind(lies_in).map(|upper| upper.height).or_else(highest).unwrap_or(max.z);
        let islands =
            outline.without(&floor.area).parts().filter(|gap| gap.within(&walls).size() > 0.01 * gap.size());
        Some(Recess {
            kind,
            bounds: Bounds { min: plan.min.xy().push(floor.height), max: plan.max.xy().push(rim) },
            area: floor.area.size(),
            islands: islands.count(),
            faces: floor.faces.clone(),
        })
    };
    let all =
        floors.par_iter().map(|floor| (floor, false)).chain(through.par_iter().map(|floor| (floor, true)));
    let mut found: Vec<Recess> = all.filter_map(recess).collect();
    for Hollow { area, bounds } in
        hollows(model, &floors.iter().chain(&through).collect::<Vec<_>>(), &rims, LEVEL_MM)
    {
        // A drill leaves a cone.
        if !holes.iter().any(|hole| {
            area.walls().enclose(hole.mouth.xy())
                && hole.axis.z > 0.0
                && 2.0 * hole.radius > 0.3 * area.span()
        }) {
            found.push(Recess {
                kind: RecessKind::Sloping,
                bounds,
                area: area.size(),
                islands: 0,
                faces: Vec::new(),
            });
        }
    }
    found
}
