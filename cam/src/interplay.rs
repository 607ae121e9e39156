//! What only the operations together show: a hole that is cut as an outline, and pieces that come loose.

use std::sync::Arc;

use dmac_drawing::{Figure, SpanIndex};
use dmac_geometry::{Bounds, Vec3};
use dmac_text::Diagnostic;

use crate::clearing::{Area, Track, expect_on_grid, section};
use crate::drop::Vec2;
use crate::job::{JobFile, Operation, Strategy};
use crate::places::listed;
use crate::profile::Profile;
use crate::recipe::Recipe;
use crate::route::ToolPath;
use crate::scene::Scene;

/// A floor that is thinner holds nothing, and a cut that is narrower takes nothing off.
const FILM_MM: f64 = 0.05;

/// A piece is held if it has this share of the stock's edge. The stub of a tab is not enough.
const HELD_SHARE: f64 = 0.25;

/// In radii: how far apart a path is sampled, and how far a polygon may be from its curve.
const SPACING: f64 = 0.25;
const SAG: f64 = 0.01;

/// Each operation nests only its own contours, so a layer of holes alone looks like so many parts.
pub(crate) fn outlines_within_parts(
    job: &JobFile,
    recipes: &[Recipe],
) -> Result<Vec<Diagnostic>, Diagnostic> {
    let figures: Vec<(usize, &Figure)> =
        recipes.iter().enumerate().filter_map(|(index, recipe)| Some((index, recipe.outlines()?))).collect();
    let mut warnings = Vec::new();
    for &(other, part) in &figures {
        let walls = SpanIndex::of(&part.contours);
        let is_in_part = |place: &Vec2| {
            walls.distance(*place) > job.gap
                && part.contours.iter().filter(|contour| contour.encloses(*place)).count() % 2 == 1
        };
        for &(own, figure) in figures.iter().filter(|(own, _)| *own != other) {
            let outlines = figure.contours.iter().zip(&figure.depths).filter(|(_, depth)| **depth == 0);
            let Some(place) = outlines.map(|(contour, _)| contour.ends()[0]).find(is_in_part) else {
                continue;
            };
            let operation = &job.operations[own];
            let doubt = operation.place.error(format!(
                "operation {}: the contour at ({:.1}, {:.1}) lies within the part of operation {}, and the tool would go \
                 round its outside; for a hole give `side = \"inside\"`, and for a boss `side = \"outside\"`",
                own + 1,
                place.x,
                place.y,
                other + 1
            ));
            if !operation.gives_side {
                return Err(doubt);
            }
            warnings.push(doubt);
        }
    }
    Ok(warnings)
}

/// Warns of what comes loose although there are tabs, and of cuts in what has come loose. The stock is taken to be
/// held by its edge.
pub(crate) fn loose_pieces(job: &JobFile, scene: &Scene, paths: &[Arc<ToolPath>]) -> Vec<Diagnostic> {
    let (Bounds { min, max }, underside) = (scene.stock.bounds(), scene.underside());
    // The grid is about the stock's middle.
    let middle = scene.stock.bounds().center().xy().push(0.0);
    let has_profile =
        job.operations.iter().any(|operation| matches!(operation.strategy, Strategy::Profile(_)));
    if !has_profile || expect_on_grid(&Bounds { min: min - middle, max: max - middle }).is_err() {
        return Vec::new();
    }
    let mut held = Area::of(&[section(&scene.stock.shifted(-middle), min.z, FILM_MM)]);
    let edge = held.without(&held.grown(-FILM_MM, FILM_MM));
    let wants_tabs = job.operations.iter().any(asks_for_tabs);
    let (mut loose, mut has_tabs, mut warnings) = (Vec::<(usize, Area)>::new(), false, Vec::new());
    let place_of = |piece: &Area| (piece.bounds().center() + middle).xy().push(underside);
    for (index, (operation, path)) in job.operations.iter().zip(paths).enumerate() {
        // A part that is roughed to its foot is held from below, unless tabs say otherwise.
        let may_free = wants_tabs || matches!(operation.strategy, Strategy::Profile(_) | Strategy::Pocket(_));
        if !may_free && loose.is_empty() {
            continue;
        }
        let mut warn = |message: String| {
            warnings.push(operation.place.error(format!("operation {}: {message}", index + 1)))
        };
        let cutter = job.tools[operation.tool].tool.cutter;
        let sag = SAG * cutter.radius;
        let cuts: Vec<Vec<Vec3>> = sampled(path, SPACING * cutter.radius, middle).collect();
        let is_cut = |(_, piece): &&(usize, Area)| {
            // Tabs come too late if the tool only goes round it.
            let reach = if asks_for_tabs(operation) {
                operation.allowance + FILM_MM + 2.0 * sag
            } else {
                -FILM_MM - 2.0 * sag
            };
            let near = piece.grown(cutter.radius + reach, sag).walls();
            cuts.iter().flatten().any(|tip| tip.z < max.z - FILM_MM && near.enclose(tip.xy()))
        };
        if let Some((earlier, piece)) = loose.iter().find(is_cut) {
            warn(format!(
                "it cuts the piece at {}, which operation {} has cut free; unless that is held from below, cut it free \
                 last, or with tabs",
                listed(&[place_of(piece)]),
                earlier + 1
            ));
        }
        has_tabs |= asks_for_tabs(operation);
        if !may_free {
            continue;
        }
        let through = cuts.iter().flat_map(|cut| cut.split(|tip| tip.z > underside + FILM_MM));
        let through = through.map(|run| run.iter().map(|tip| tip.xy()).collect::<Vec<_>>());
        let tracks: Vec<Track> =
            through.filter(|run| run.iter().any(|place| *place != run[0])).map(Track::new).collect();
        let pieces: Vec<Area> =
            held.without(&Area::around_each(&tracks, cutter.radius, sag)).parts().collect();
        let (kept, mut freed): (Vec<_>, Vec<_>) =
            pieces.into_iter().partition(|piece| piece.within(&edge).size() >= HELD_SHARE * edge.size());
        // A crumb is no worse than a chip.
        freed.retain(|piece| piece.size() > cutter.radius.powi(2));
        freed.sort_by(|a, b| b.size().total_cmp(&a.size()));
        if has_tabs && !freed.is_empty() {
            warn(format!(
                "no tab holds the pieces at {}, of up to {:.0} mm2, and they come loose; leave more stock round them, \
                 place tabs with `at`, and keep later cuts off the tabs",
                listed(&freed.iter().map(place_of).collect::<Vec<_>>()),
                freed[0].size()
            ));
        }
        held = kept.iter().fold(Area::default(), |all, piece| all.with(piece));
        loose.extend(freed.into_iter().map(|piece| (index, piece)));
    }
    warnings
}

pub(crate) fn asks_for_tabs(operation: &Operation) -> bool {
    matches!(operation.strategy, Strategy::Profile(Profile { tabs: Some(_), .. }))
}

/// The tips along each cut, from `origin`.
fn sampled(path: &ToolPath, spacing: f64, origin: Vec3) -> impl Iterator<Item = Vec<Vec3>> {
    path.cuts().map(move |curve| {
        let count = (curve.length() / spacing / curve.part_count() as f64).ceil().max(4.0);
        let shares = (0..curve.part_count())
            .flat_map(|part| (0..=count as u32).map(move |step| (part, f64::from(step) / count)));
        shares.map(|(part, share)| curve.pose(part, share).tip - origin).collect()
    })
}
