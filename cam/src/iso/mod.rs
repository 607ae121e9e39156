//! Finishing along a face's own parameter curves.

mod edge;
mod layout;
mod rows;
mod sheet;
mod spacing;
#[cfg(test)]
mod tests;
mod trace;
mod trim;
mod uncut;

use rayon::prelude::*;

use self::layout::Layout;
use self::rows::Cuts;
use self::sheet::{Heading, Sheet};
use self::spacing::Spacer;
use self::uncut::Uncut;
use crate::finishing::{Finishing, Linking, Pass, names, too_long};
use crate::link;
use crate::route::ToolPath;
use crate::scene::Work;

/// The limits on the size of a path. More than these would fill the memory.
const MOST_STRIDES: f64 = 3e7;
const MOST_ROWS: usize = 200_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Iso {
    /// The parameter that changes along a pass, u (0) or v (1), or `None` to choose for each face.
    pub along: Option<usize>,
    /// How the tool leans, or `None` on three axes.
    pub lean: Option<Lean>,
}

/// How the tool stands to the surface's normal, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lean {
    /// The lean towards the direction of travel.
    pub lead: f64,
    /// The lean to the left of the direction of travel.
    pub tilt: f64,
    /// The furthest that the tool leans from Z.
    pub most: f64,
}

/// What is planned for one face.
struct FacePasses {
    face: u32,
    passes: Vec<Pass>,
    uncut: Option<Uncut>,
    is_coarse: bool,
}

pub(crate) fn plan(work: Work, finishing: &Finishing, iso: &Iso) -> Result<ToolPath, String> {
    let model = &work.scene.model;
    if model.faces.is_empty() {
        return Err("`iso` follows the curves of faces, and an STL file has none; use `planar`".into());
    }
    let alternates = finishing.linking == Linking::Lace && iso.lean.is_some_and(|lean| lean.is_one_way());
    let headings = &[Heading::Forward, Heading::Backward][..=usize::from(alternates)];
    let faces = (0..model.faces.len() as u32).into_par_iter().filter(|&face| finishing.cuts(Some(face)));
    let layouts: Vec<Layout> =
        faces.filter_map(|face| Layout::best(work, face, iso, &finishing.spacing, headings)).collect();
    let length: f64 = layouts.iter().map(|layout| layout.length).sum();
    let refusal = || too_long((length * 1e-6).ceil());
    if length / work.stride() > MOST_STRIDES {
        return Err(refusal());
    }

    let finished = layouts.par_iter().map(|layout| finish(&layout.sheet, finishing, headings));
    let finished: Vec<FacePasses> = finished.collect::<Option<_>>().ok_or_else(refusal)?;
    let uncut: Vec<_> = finished.iter().filter_map(|face| Some((face.face, face.uncut?))).collect();
    let coarse: Vec<_> = finished.iter().filter(|face| face.is_coarse).map(|face| face.face).collect();
    let mut path = link::join(work, finishing, in_turn(finished));
    path.warnings.extend(uncut::warning(model, &uncut));
    path.warnings.extend(names(model, &coarse).map(|faces| {
        format!("this tool leaves steps higher than the scallop on {faces}; use a ball, or change `along`")
    }));
    Ok(path)
}

/// Plans the passes of one face, or gives `None` if it has too many rows.
fn finish(sheet: &Sheet, finishing: &Finishing, headings: &[Heading]) -> Option<FacePasses> {
    let (rows, is_coarse) = Spacer::new(sheet, &finishing.spacing, headings).rows(MOST_ROWS)?;
    let cuts = Cuts::new(sheet, &rows, headings);
    let height = finishing.spacing.scallop_on(Some(sheet.index)).unwrap_or_default();
    let uncut = uncut::left_on(sheet, &cuts, height, finishing.faces.is_some());
    let passes = cuts.into_passes(sheet);
    Some(FacePasses { face: sheet.index, is_coarse: is_coarse && !passes.is_empty(), passes, uncut })
}

/// Orders the faces' passes, from the highest face on to the nearest. An empty row parts each from the next.
fn in_turn(faces: Vec<FacePasses>) -> Vec<Pass> {
    let mut faces: Vec<Vec<Pass>> = faces.into_iter().map(|face| face.passes).collect();
    faces.retain(|passes| !passes.is_empty());
    let mut order: Vec<Pass> = Vec::new();
    loop {
        let cost = |index: &usize| {
            let start = faces[*index][0].stations[0].pose.tip;
            order.last().map_or(-start.z, |last| (last.stations[0].pose.tip - start).norm())
        };
        let Some(next) = (0..faces.len()).min_by(|a, b| cost(a).total_cmp(&cost(b))) else { return order };
        let first = order.last().map_or(0, |last| last.row + 2);
        order.extend(faces.remove(next).into_iter().map(|pass| Pass { row: first + pass.row, ..pass }));
    }
}
