//! Tells the user which faces are not finished.

use dmac_cad::{Model, Uv};
use dmac_config::Cutter;
use dmac_geometry::Pose;

use super::rows::Cuts;
use super::sheet::{Heading, Sheet, Touch};
use super::spacing::holds;
use super::trim::{spread, without};
use crate::finishing::names;
use crate::scene::Work;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Uncut {
    Wholly,
    Partly,
}

/// What is left higher than `height`. Unless the face `is_chosen`, only places that a tool can see count.
pub(super) fn left_on(sheet: &Sheet, cuts: &Cuts, height: f64, is_chosen: bool) -> Option<Uncut> {
    let gaps = cuts.rows.iter().flat_map(|row| {
        let places = without(&row.spans, &row.cut()).into_iter().flat_map(|span| spread(span, 2));
        places.map(|x| Uv::new(x, row.y))
    });
    let touches = sheet.rim().chain(gaps).map(|place| sheet.touch(place, Heading::Forward));
    let mut blocked = touches.filter(|touch| !sheet.can_cut(touch));

    let (work, margin) = (&sheet.work, sheet.work.scene.tolerance.0);
    let wider = Work { cutter: work.cutter.grown(margin), ..*work };
    // The wide bottom of a tool cuts places that it cannot stand on.
    let is_cut = |place: &Touch| {
        cuts.strokes().flat_map(|stroke| stroke.windows(2)).any(|pair| {
            let way = pair[1].pose.tip - pair[0].pose.tip;
            (place.point - pair[0].point).norm() <= 2.0 * work.cutter.radius + way.norm()
                && holds(&wider, &pair[0].pose.raised(-margin), &way, place, height)
        })
    };
    let is_left = blocked.any(|place| (is_chosen || is_seen(sheet, &place)) && !is_cut(&place));
    is_left.then_some(if cuts.strokes().next().is_none() { Uncut::Wholly } else { Uncut::Partly })
}

/// Whether a needle could touch the place.
fn is_seen(sheet: &Sheet, place: &Touch) -> bool {
    let (scene, axis) = (sheet.work.scene, place.pose.axis);
    let needle = Cutter { radius: 0.1 * scene.tolerance.0, corner: 0.1 * scene.tolerance.0 };
    let pose = Pose { tip: place.point + place.normal * scene.tolerance.0, axis };
    place.is_facing()
        && pose.tip.z >= sheet.work.lowest
        && scene.dropper_for(&axis).retreat(&needle, &pose).is_none()
}

pub(super) fn warning(model: &Model, faces: &[(u32, Uncut)]) -> Option<String> {
    let clauses =
        [(Uncut::Wholly, "all"), (Uncut::Partly, "part")].into_iter().filter_map(|(kind, extent)| {
            let faces: Vec<u32> = faces.iter().filter(|face| face.1 == kind).map(|face| face.0).collect();
            Some(format!("{extent} of {}", names(model, &faces)?))
        });
    let clauses: Vec<String> = clauses.collect();
    (!clauses.is_empty()).then(|| {
        format!(
            "left uncut, as the tool would gouge or go below the model's foot: {}; use a smaller tool, turn \
             the model, or give an `overcut` and stock beneath it",
            clauses.join(", and ")
        )
    })
}
