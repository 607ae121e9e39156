//! Clearing pockets to size.

mod found;

use dmac_drawing::{Figure, Span};
use dmac_geometry::{Bounds, Vec3};
use rayon::prelude::*;

use crate::clearing::{Area, Cleared, Clearing, Layer, Level, Steps, blank_at, clear, heights};
use crate::features::{Flanks, Floor, hollows};
use crate::finish::{Finish, finest, pace_for, scallop_of};
use crate::places::listed;
use crate::route::ToolPath;
use crate::scene::Work;
use crate::target::Target;

/// The least room for a ramp, in radii. A pocket is cut wherever the tool fits, so its helix may be all but a plunge.
const LEAST_RAMP: f64 = 0.05;

/// What a ball or bull-nose tool leaves on a floor that has no roughness.
const USUAL_RIDGE_MM: f64 = 0.05;

/// What is left is not worth a word if it is smaller than a square of so many tolerances.
const SPECK_TOLERANCES: f64 = 5.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Pocket {
    pub steps: Steps,
    pub finish: Finish,
}

/// Where the tool is to go, and what it should then have uncovered.
struct Layout {
    /// The levels from the highest, each with the area in which the tool's axis works, which lies within the one above.
    areas: Vec<(f64, Area)>,
    floors: Vec<Floor>,
    /// Where pockets go right through.
    openings: Option<Floor>,
}

pub(crate) fn plan(work: Work, pocket: &Pocket, target: &Target) -> Result<ToolPath, String> {
    let clearing = pocket.steps.clearing(&work, work.scene.tolerance.fit(), LEAST_RAMP);
    let bottom = target.bottom(&work)?;
    let Bounds { min, max } = target.figure.as_ref().map_or(work.scene.model.bounds, Figure::bounds);
    let bounds = Bounds { min: min.xy().push(bottom), max: max.xy().push(work.scene.top()) };
    pocket.steps.refuse_runaway(&work, &bounds)?;
    crate::clearing::expect_on_grid(&bounds)?;
    let layout = match &target.figure {
        Some(figure) => drawn(&work, &clearing, pocket, figure, bottom),
        None => found::layout(&work, &clearing, pocket, target, bottom - work.allowance)?,
    };
    let (levels, flanks) = (levels(&layout, &clearing), Flanks::of(&work.scene.model, target));
    let finisher = Finisher { work, pocket, target, flanks, floors: &layout.floors };
    let Cleared { mut path, done, .. } =
        clear(work, clearing, &levels, &layers(&finisher, clearing, &levels));
    path.warnings.extend(unreached(&work, &layout, &levels, &done));
    path.warnings.extend(floorless(&work, &layout));
    Ok(path)
}

fn drawn(work: &Work, clearing: &Clearing, pocket: &Pocket, figure: &Figure, bottom: f64) -> Layout {
    let tolerance = work.scene.tolerance;
    let polygons: Vec<_> =
        figure.contours.iter().map(|contour| contour.polyline(0.5 * tolerance.outline())).collect();
    let floor = Floor { height: bottom, area: Area::of(&polygons), faces: Vec::new() };
    let room = floor.area.grown(tolerance.squeeze() - work.cutter.radius, clearing.sag());
    let heights = pocket.heights(work, &[(bottom, pocket.finish.roughness)]);
    Layout {
        areas: heights.into_iter().map(|height| (height, room.clone())).collect(),
        floors: vec![floor],
        openings: None,
    }
}

impl Pocket {
    /// The heights of the levels. `floors` fall, each with its roughness. One that has any gets a light last cut.
    fn heights(&self, work: &Work, floors: &[(f64, Option<f64>)]) -> Vec<f64> {
        let skins =
            floors.iter().filter_map(|&(height, roughness)| roughness.map(|_| height + self.finish.skin));
        let mut stops: Vec<f64> = skins.chain(floors.iter().map(|floor| floor.0)).collect();
        stops.sort_by(|a, b| b.total_cmp(a));
        let top = work.scene.stock.bounds().max.z - work.allowance;
        heights(top, stops, self.steps.step_down, 0.25 * work.scene.tolerance.chord())
    }
}

fn levels(layout: &Layout, clearing: &Clearing) -> Vec<Level> {
    let mut levels: Vec<Level> = Vec::new();
    for (height, area) in &layout.areas {
        let room = |part: Area| {
            let Some(upper) = levels.last() else { return Some((0, part)) };
            let (middle, size) = (part.bounds().center(), part.size());
            let holds = |(_, room): &(usize, Area)| {
                room.bounds().distance(&middle) == 0.0 && part.within(room).size() > 0.5 * size
            };
            Some((upper.rooms.iter().position(holds)?, part))
        };
        let rooms =
            area.clone().parts().filter(|part| part.span() >= clearing.least_ramp).filter_map(room).collect();
        levels.push(Level { height: *height, rooms });
    }
    levels
}

/// Plans a layer for each room. Between upright walls a room is the same as the one above, and is planned once.
fn layers(finisher: &Finisher, clearing: Clearing, levels: &[Level]) -> Vec<Vec<Layer>> {
    let mut layers: Vec<Vec<(Clearing, Layer)>> = Vec::new();
    let mut upper: Option<(&Level, Area)> = None;
    for level @ Level { height, rooms } in levels {
        let blank = blank_at(&finisher.work, &clearing, *height);
        let layer = |(above, room): &(usize, Area)| {
            let clearing = finisher.adapt(clearing, room, *height);
            let is_same =
                upper.as_ref().is_some_and(|(level, own)| level.rooms[*above].1 == *room && *own == blank);
            let known =
                layers.last().map(|layers| &layers[*above]).filter(|(own, _)| is_same && *own == clearing);
            let plan = || clearing.layers(&[room], blank.clone(), *height).remove(0);
            (clearing, known.map_or_else(plan, |(_, layer)| layer.lowered_to(*height)))
        };
        let planned = rooms.par_iter().map(layer).collect();
        layers.push(planned);
        upper = Some((level, blank));
    }
    layers.into_iter().map(|layers| layers.into_iter().map(|(_, layer)| layer).collect()).collect()
}

/// Suits the clearing of each room to the roughness of its walls and floor.
struct Finisher<'a> {
    work: Work<'a>,
    pocket: &'a Pocket,
    target: &'a Target,
    flanks: Flanks,
    floors: &'a [Floor],
}

impl Finisher<'_> {
    fn adapt(&self, mut clearing: Clearing, room: &Area, height: f64) -> Clearing {
        let (finish, tolerance, radius) =
            (self.pocket.finish, self.work.scene.tolerance.0, self.work.cutter.radius);
        let band = [height + tolerance, height + self.pocket.steps.step_down];
        let outlines = room.outlines();
        let edges = outlines
            .iter()
            .flat_map(|outline| outline.points().windows(2))
            .map(|edge| Span::line(edge[0], edge[1]));
        let places = edges.flat_map(|edge| {
            let count = (edge.length() / (0.5 * radius)).ceil();
            (0..count as usize).map(move |index| edge.at(index as f64 / count))
        });
        let has_any = !self.target.roughnesses.is_empty()
            || self
                .target
                .figure
                .iter()
                .flat_map(Figure::segments)
                .any(|segment| segment.roughness.is_some());
        let walls = places.filter(|_| has_any).flat_map(|place| self.flanks.near(place, 1.05 * radius, band));
        let of_walls = finest(walls.map(|flank| flank.roughness).chain([finish.roughness]));

        let here = self.floors.iter().filter(|floor| {
            (floor.height - height).abs() <= tolerance && !floor.area.within(room).is_empty()
        });
        let roughnesses: Vec<Option<f64>> =
            here.map(|floor| floor_roughness(floor, finish, self.target)).collect();
        let of_floor = finest(roughnesses.iter().copied());
        if !roughnesses.is_empty() {
            clearing = clearing.with_ridges_within(of_floor.map_or(USUAL_RIDGE_MM, scallop_of));
        }
        Clearing {
            skin: of_walls.map(|_| finish.skin),
            wall_pace: pace_for(finest([of_walls, of_floor]), &clearing.cutter),
            floor_pace: pace_for(of_floor, &clearing.cutter),
            ..clearing
        }
    }
}

fn floor_roughness(floor: &Floor, finish: Finish, target: &Target) -> Option<f64> {
    finest(floor.faces.iter().map(|&face| target.roughness_of(Some(face))).chain([finish.roughness]))
}

fn unreached(work: &Work, layout: &Layout, levels: &[Level], done: &[[usize; 2]]) -> Option<String> {
    let tolerance = work.scene.tolerance;
    let left_of = |floor: &Floor| {
        let on_it =
            done.iter().filter(|&&[level, _]| (levels[level].height - floor.height).abs() <= tolerance.0);
        let bounds = floor.area.bounds().grown(work.cutter.radius);
        let rooms = on_it.map(|&[level, index]| &levels[level].rooms[index].1).filter(|room| {
            let own = room.bounds();
            own.min <= bounds.max && bounds.min <= own.max
        });
        let left = rooms.fold(floor.area.clone(), |left, room| {
            left.without(&room.grown(work.cutter.radius + 2.0 * tolerance.0, tolerance.chord()))
        });
        let height = floor.height;
        left.parts().map(move |part| (part.size(), part.bounds().center().xy().push(height)))
    };
    let floors: Vec<&Floor> = layout.floors.iter().chain(&layout.openings).collect();
    let mut left: Vec<(f64, Vec3)> = floors.into_par_iter().flat_map_iter(left_of).collect();
    left.retain(|(size, _)| *size > (SPECK_TOLERANCES * tolerance.0).powi(2));
    left.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (sizes, places): (Vec<f64>, Vec<Vec3>) = left.into_iter().unzip();
    (!places.is_empty()).then(|| {
        let (size, places) =
            (work.scene.unit.show_power(sizes.iter().sum(), 2, 2), listed(&places, work.scene.unit));
        format!(
            "the tool cannot reach {size} of the pockets, at {places}; use a smaller tool there, or drill"
        )
    })
}

fn floorless(work: &Work, layout: &Layout) -> Option<String> {
    let floors: Vec<&Floor> = layout.floors.iter().chain([layout.openings.as_ref()?]).collect();
    let found = hollows(&work.scene.model, &floors, &[], work.scene.tolerance.chord());
    let places: Vec<Vec3> =
        found.iter().map(|hollow| hollow.bounds.center().xy().push(hollow.bounds.min.z)).collect();
    (!places.is_empty()).then(|| format!(
        "the hollows at {} have no level floor, so they are left in terraces, and uncut where the tool does not fit; \
         finish them with `planar`, or drill",
        listed(&places, work.scene.unit)
    ))
}
