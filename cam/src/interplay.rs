//! What only the operations together show: a hole that is cut as an outline, and pieces that come loose.

use std::sync::Arc;

use dmac_drawing::{Figure, SpanIndex};
use dmac_geometry::{Bounds, Vec3};
use dmac_text::Diagnostic;

use crate::clearing::{Area, Track, expect_on_grid, section};
use crate::drop::Vec2;
use crate::places::listed;
use crate::plan::{Holding, Operation, Plan, Strategy};
use crate::profile::Profile;
use crate::recipe::{Recipe, has_sides};
use crate::route::ToolPath;
use crate::scene::Scene;

/// A floor that is thinner holds nothing, and a cut that is narrower takes nothing off.
const FILM_MM: f64 = 0.05;

/// A piece is held if it has this share of the stock's edge. The stub of a tab is not enough.
const HELD_SHARE: f64 = 0.25;

const HOLD_IT: &str = r#"hold the work from below and give `held = "below"` in [stock]"#;

/// In radii: how far apart a path is sampled, and how far a polygon may be from its curve.
const SPACING: f64 = 0.25;
const SAG: f64 = 0.01;

/// Finds outlines within another operation's part. Each nests only its own contours, so lone holes look like parts.
pub(crate) fn outlines_within_parts(job: &Plan, recipes: &[Recipe]) -> Result<Vec<Diagnostic>, Diagnostic> {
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
                "operation {}: the contour at ({}, {}) lies within the part of operation {}, and the tool would go \
                 round its outside; for a hole give `side = \"inside\"`, and for a boss `side = \"outside\"`",
                own + 1,
                job.unit.bare(place.x, 1),
                job.unit.bare(place.y, 1),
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

/// Tells of what comes loose, and of cuts in what has come loose, unless the stock is held from below.
pub(crate) fn loose_pieces(job: &Plan, scene: &Scene, paths: &[Arc<ToolPath>]) -> Vec<Diagnostic> {
    let (Bounds { min, max }, wants_tabs) = (scene.stock.bounds(), job.operations.iter().any(asks_for_tabs));
    // Stock that is left below a model holds it. Tabs say that it is not meant to.
    let underside = if wants_tabs { scene.underside() } else { job.blank.underside(&scene.stock) };
    // A drawing's usual stock ends at the deepest cut, which is known to go through only if it cuts something out.
    let has_thickness = scene.sheet.is_none() || job.blank.has_thickness();
    let cuts_out = |operation: &Operation| match operation.strategy {
        Strategy::Profile(_) => has_thickness || has_sides(&operation.strategy) || asks_for_tabs(operation),
        Strategy::Pocket(_) => has_thickness,
        _ => false,
    };
    // The grid is about the stock's middle.
    let middle = scene.stock.bounds().center().xy().push(0.0);
    if job.blank.holding == Some(Holding::Below) || !job.operations.iter().any(cuts_out) {
        return Vec::new();
    } else if expect_on_grid(&Bounds { min: min - middle, max: max - middle }).is_err() {
        return vec![
            job.blank.place.error(format!("the stock is too large to tell what comes loose; {HOLD_IT}")),
        ];
    } else if wants_tabs && !has_thickness && job.blank.under.is_some() {
        return vec![job.blank.place.error(
            "the sheet is taken to be as thick as the deepest cut, so the tabs may lie in what is under it; give its `size`",
        )];
    }
    let mut held = Area::of(&[section(&scene.stock.shifted(-middle), min.z, FILM_MM)]);
    let edge = held.without(&held.grown(-FILM_MM, FILM_MM));
    let (mut loose, mut has_tabs, mut warnings) = (Vec::<(usize, Area)>::new(), false, Vec::new());
    let place_of = |piece: &Area| (piece.bounds().center() + middle).xy().push(underside);
    for (index, (operation, path)) in job.operations.iter().zip(paths).enumerate() {
        let may_free = wants_tabs || matches!(operation.strategy, Strategy::Profile(_) | Strategy::Pocket(_));
        if !may_free && loose.is_empty() {
            // A part that is roughed right through is held from below, unless tabs say otherwise.
            let is_rough = matches!(operation.strategy, Strategy::Rough(_));
            if is_rough && path.cuts().any(|curve| curve.end().tip.z <= underside + FILM_MM) {
                break;
            }
            continue;
        }
        let mut warn = |message: String| {
            warnings.push(operation.place.error(format!("operation {}: {message}", index + 1)))
        };
        let cutter = job.tools[operation.tool].cutter();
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
                "it cuts the piece at {}, which operation {} has cut free; cut it free last and with tabs, or {HOLD_IT}",
                listed(&[place_of(piece)], job.unit),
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
                "no tab holds the pieces at {}, of up to {}, and they come loose; leave more stock round them, \
                 place tabs with `at`, and keep later cuts off the tabs",
                listed(&freed.iter().map(place_of).collect::<Vec<_>>(), job.unit),
                job.unit.show_power(freed[0].size(), 2, 0)
            ));
        } else if cuts_out(operation) && !freed.is_empty() {
            let tabs = match operation.strategy {
                Strategy::Profile(_) if !has_thickness => {
                    "give the sheet's `size` if the cut does not go through, give `tabs`"
                }
                Strategy::Profile(_) => "give `tabs`",
                _ => "leave a floor",
            };
            warn(format!(
                "it cuts free the pieces at {}, of up to {}, and nothing holds them; {tabs}, or {HOLD_IT}",
                listed(&freed.iter().map(place_of).collect::<Vec<_>>(), job.unit),
                job.unit.show_power(freed[0].size(), 2, 0)
            ));
        }
        held = kept.iter().fold(Area::default(), |all, piece| all.with(piece));
        loose.extend(freed.into_iter().map(|piece| (index, piece)));
    }
    warnings
}

fn asks_for_tabs(operation: &Operation) -> bool {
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
