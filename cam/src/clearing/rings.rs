//! The rings of one level. Each lies a step further from the walls than the last, and is cut before it.

use super::Clearing;
use super::area::Area;
use super::track::{Track, Walls};

/// Where a full step would leave something standing, these shares of the way to a sure one are tried.
const RETREATS: [f64; 3] = [0.0, 1.0 / 3.0, 2.0 / 3.0];

/// An area narrower than this many of the fit's tolerances is not worth a cut.
const SPECK_FITS: f64 = 4.0;

/// The edge of one connected area.
pub(super) struct Ring {
    /// In the direction of the cut. They are open where they leave the stock.
    pub(super) passes: Vec<Track>,
    pub(super) inner: Vec<Ring>,
}

/// What stands on a level, as the area in which the tool's axis has work to do.
struct Blank<'a> {
    clearing: &'a Clearing,
    edge: Walls,
    /// What a pass along the edge would not cut.
    core: Area,
}

/// The rings along the stock's outline, from the outermost, and then those along the model.
pub(super) fn plan(clearing: &Clearing, room: &Area, stock: &Area) -> (Vec<Track>, Vec<Ring>) {
    let (model, mut stock, mut peels) = (stock.without(room), stock.clone(), Vec::new());
    loop {
        let blank = Blank::new(clearing, &stock);
        let next = blank.inside(&stock, &stock.outlines());
        if !model.without(&next.grown(-0.5 * clearing.step_over, clearing.sag())).is_empty() {
            return (peels, blank.rings(stock.within(room)));
        }
        if next.is_empty() {
            return (peels, Vec::new());
        }
        peels.extend(blank.passes(&next).into_iter().map(|pass| directed(pass, !clearing.climbs)));
        stock = next;
    }
}

/// A clockwise cutter climbs when the material is on its right.
pub(super) fn directed(track: Track, is_forwards: bool) -> Track {
    if is_forwards { track } else { track.reversed() }
}

impl<'a> Blank<'a> {
    fn new(clearing: &'a Clearing, area: &Area) -> Self {
        Self { clearing, edge: area.walls(), core: area.grown(-clearing.cover(), clearing.sag()) }
    }

    fn rings(&self, area: Area) -> Vec<Ring> {
        let ring = |part: Area| {
            let passes = self.passes(&part);
            (!passes.is_empty()).then(|| Ring {
                inner: self.rings(self.inside(&part, &passes)),
                passes: passes.into_iter().map(|pass| directed(pass, self.clearing.climbs)).collect(),
            })
        };
        area.parts().filter_map(ring).collect()
    }

    /// The area's outlines, but for where they are the blank's.
    fn passes(&self, area: &Area) -> Vec<Track> {
        let (rounding, mut passes) = (self.clearing.rounding(), Vec::new());
        for outline in area.outlines() {
            let mut edges: Vec<_> = outline
                .points()
                .windows(2)
                .map(|edge| {
                    let middle = 0.5 * (edge[0] + edge[1]);
                    (self.edge.clearance(middle, middle, 4.0 * rounding) == 4.0 * rounding).then_some(edge)
                })
                .collect();
            let first_gap = edges.iter().position(Option::is_none).unwrap_or(0);
            edges.rotate_left(first_gap);
            for run in edges.split(Option::is_none) {
                let starts = run.iter().flatten().take(1).map(|edge| edge[0]);
                let points: Vec<_> = starts.chain(run.iter().flatten().map(|edge| edge[1])).collect();
                passes.extend((!points.is_empty()).then(|| Track::new(points)));
            }
        }
        // A pin's top is small, but the area that it stands in needs a way round it.
        let is_speck = |pass: &Track| pass.span() <= 4.0 * rounding;
        if area.span() <= SPECK_FITS * self.clearing.fit {
            return Vec::new();
        }
        passes.iter().filter(|pass| !is_speck(pass)).map(|pass| pass.simplified(rounding)).collect()
    }

    /// What is further than a step from the passes, for the widest step that leaves nothing between.
    fn inside(&self, area: &Area, passes: &[Track]) -> Area {
        let (cover, sag) = (self.clearing.cover(), self.clearing.sag());
        let beyond = |area: &Area, passes: &[Track], distance: f64| {
            let coarse: Vec<_> = passes.iter().map(|pass| pass.simplified(sag)).collect();
            area.without(&Area::around(&coarse, distance, sag))
        };
        let step = self.clearing.step_over.min(2.0 * cover);
        let sure = beyond(area, passes, step.min(cover));
        if step <= 1.05 * cover {
            return sure;
        }
        let standing = sure.within(&self.core);
        let mut tries = RETREATS.into_iter().map(|share| beyond(area, passes, step + (cover - step) * share));
        tries
            .find(|next| {
                beyond(&standing.without(next), &self.passes(next), cover).span() <= self.clearing.fit
            })
            .unwrap_or(sure)
    }
}
