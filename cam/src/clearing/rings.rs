//! The rings of one level. Each lies a step further from the walls than the last, and is cut before it.

use std::sync::OnceLock;

use super::Clearing;
use super::area::Area;
use super::track::{Track, Walls};
use crate::drop::Vec2;

/// Where a full step would leave something standing, these shares of the way to a sure one are tried.
const RETREATS: [f64; 3] = [0.0, 1.0 / 3.0, 2.0 / 3.0];

/// An area narrower than this many of the fit's tolerances is not worth a cut.
const SPECK_FITS: f64 = 4.0;

/// Errors of rounding add up to no more than this many, from ring to ring.
const ROUNDINGS: f64 = 4.0;

/// The edge of one connected area.
#[derive(Clone)]
pub(super) struct Ring {
    /// The ring's passes, in the direction of the cut. They are open where they leave the stock.
    pub(super) passes: Vec<Track>,
    pub(super) inner: Vec<Ring>,
}

/// What stands on a level, as the area in which the tool's axis has work to do.
pub(super) struct Blank<'a> {
    clearing: &'a Clearing,
    area: Area,
    edge: Walls,
    /// What a pass along the edge would not cut.
    core: OnceLock<Area>,
}

/// The track, reversed unless `is_forwards`. A clockwise cutter climbs when the material is on its right.
pub(super) fn directed(track: Track, is_forwards: bool) -> Track {
    if is_forwards { track } else { track.reversed() }
}

impl<'a> Blank<'a> {
    pub(super) fn new(clearing: &'a Clearing, area: Area) -> Self {
        Self { clearing, edge: area.walls(), area, core: OnceLock::new() }
    }

    /// The rings along the blank's outline, from the outermost, and then those along the model.
    pub(super) fn plan(&self, room: &Area) -> (Vec<Track>, Vec<Ring>) {
        let (model, mut peels, mut peeled) = (self.area.without(room), Vec::new(), None);
        loop {
            let blank = peeled.as_ref().unwrap_or(self);
            let Some(next) = blank.peel(&model) else {
                return (peels, blank.rings(blank.area.within(room), self.clearing.skin));
            };
            if next.is_empty() {
                return (peels, Vec::new());
            }
            peels.extend(blank.passes(&next).into_iter().map(|pass| directed(pass, !self.clearing.climbs)));
            peeled = Some(Self::new(self.clearing, next));
        }
    }

    /// What a ring along the outline leaves, unless that ring would come near the model.
    fn peel(&self, model: &Area) -> Option<Area> {
        let (outlines, margin) = (model.outlines(), 0.5 * self.clearing.step_over);
        // As the blank is convex, the model's corners are nearest to its edge.
        let holds_model = |edge: &Walls| {
            outlines.iter().flat_map(Track::points).all(|&corner| edge.keep_off(corner, corner, margin))
        };
        let next = holds_model(&self.edge).then(|| self.inside(&self.area, &self.edge.0));
        next.filter(|next| holds_model(&next.walls()))
    }

    /// Plans the nested rings that clear `area`. With a `skin`, the second ring is that close to the first.
    fn rings(&self, area: Area, skin: Option<f64>) -> Vec<Ring> {
        let ring = |part: Area| {
            let passes = self.passes(&part);
            let inside = |passes: &[Track]| match skin {
                Some(skin) => {
                    part.without(&Area::around(passes, skin.min(self.clearing.cover()), self.clearing.sag()))
                }
                None => self.inside(&part, passes),
            };
            (!passes.is_empty()).then(|| Ring {
                inner: self.rings(inside(&passes), None),
                passes: passes.into_iter().map(|pass| directed(pass, self.clearing.climbs)).collect(),
            })
        };
        area.parts().filter_map(ring).collect()
    }

    /// The area's outlines, but for where they are the blank's.
    fn passes(&self, area: &Area) -> Vec<Track> {
        if area.span() <= SPECK_FITS * self.clearing.fit {
            return Vec::new();
        }
        let (rounding, mut passes) = (self.clearing.rounding(), Vec::new());
        let is_cut = |edge: &&[Vec2]| {
            let middle = 0.5 * (edge[0] + edge[1]);
            self.edge.keep_off(middle, middle, ROUNDINGS * rounding)
        };
        for outline in area.outlines() {
            let mut edges: Vec<_> =
                outline.points().windows(2).map(|edge| Some(edge).filter(is_cut)).collect();
            let first_gap = edges.iter().position(Option::is_none).unwrap_or(0);
            edges.rotate_left(first_gap);
            for run in edges.split(Option::is_none) {
                let starts = run.iter().flatten().take(1).map(|edge| edge[0]);
                let points: Vec<_> = starts.chain(run.iter().flatten().map(|edge| edge[1])).collect();
                passes.extend((!points.is_empty()).then(|| Track::new(points)));
            }
        }
        passes
            .iter()
            .filter(|pass| pass.span() > ROUNDINGS * rounding)
            .map(|pass| pass.simplified(rounding))
            .collect()
    }

    /// What is further than a step from the passes, for the widest step that leaves nothing between.
    fn inside(&self, area: &Area, passes: &[Track]) -> Area {
        let (cover, sag) = (self.clearing.cover(), self.clearing.sag());
        // The border of a ring that is smaller than the distance crosses itself everywhere, which is slow to work out.
        let beyond = |area: &Area, passes: &[Track], distance: f64| {
            let covers = |pass: &Track| {
                let is_near = |corner: &Vec2| (corner - pass.points()[0]).norm() < distance - 2.0 * sag;
                area.outlines().iter().flat_map(Track::points).all(is_near)
            };
            match area.is_empty() || passes.first().is_some_and(covers) {
                true => Area::default(),
                false => area.without(&Area::around(passes, distance, sag)),
            }
        };
        let step = self.clearing.step_over.min(2.0 * cover);
        let sure = beyond(area, passes, step.min(cover));
        if step <= 1.05 * cover {
            return sure;
        }
        let standing = sure.within(self.core.get_or_init(|| self.area.grown(-cover, sag)));
        let mut tries = RETREATS.into_iter().map(|share| beyond(area, passes, step + (cover - step) * share));
        tries
            .find(|next| {
                beyond(&standing.without(next), &self.passes(next), cover).span() <= self.clearing.fit
            })
            .unwrap_or(sure)
    }
}
