//! Bridges that hold a part in its stock.

use dmac_drawing::SpanIndex;

use super::lap::Lap;
use crate::drop::Vec2;
use crate::places::listed;
use crate::scene::Work;

const USUAL_HEIGHT_MM: f64 = 2.0;

/// A tab needs this much standing beyond the cut on both sides.
const ROOT_MM: f64 = 0.5;

/// A tab is sought in so many steps each way, over this share of the spacing.
const SHIFTS: (i32, f64) = (16, 0.4);

/// The chord under a tab should be this share of its length, as one on a corner holds little.
const STRAIGHT: f64 = 0.999;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tabs {
    pub(crate) places: Where,
    pub(crate) width: f64,
    /// Above the bottom of the cut.
    pub(crate) height: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Where {
    /// So many on each closed contour.
    Spread(u32),
    At(Vec<Vec2>),
}

/// The tabs of one operation.
#[derive(Default)]
pub(super) struct Bridges {
    /// On the laps.
    pub(super) middles: Vec<Vec2>,
    /// The tool's axis keeps this far from a middle, unless its tip is at `top` or above.
    pub(super) half: f64,
    pub(super) top: f64,
}

impl Tabs {
    /// `skin` widens the cut. Places are in the job's coordinates.
    pub(super) fn place(
        &self,
        work: &Work,
        laps: &[Lap],
        bottom: f64,
        skin: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Bridges, String> {
        let (radius, depth) = (work.cutter.radius, work.scene.stock.bounds().max.z - bottom);
        let height = self.height.unwrap_or(USUAL_HEIGHT_MM.min(0.5 * depth));
        if height > depth + 1e-6 {
            return Err(format!(
                "tabs of {height} mm are higher than the cut is deep; give a smaller `height`"
            ));
        }
        let spans: Vec<_> = laps.iter().flat_map(|lap| lap.contour.spans()).collect();
        let site = Site {
            work,
            cuts: SpanIndex::new(spans.iter().copied()),
            half: 0.5 * self.width + radius,
            root: radius + skin + ROOT_MM,
        };
        let mut middles = Vec::new();
        match &self.places {
            Where::At(places) => {
                for place in places {
                    let near = site
                        .cuts
                        .nearest(*place)
                        .filter(|near| near.distance <= 4.0 * radius + work.allowance);
                    let near = near.ok_or(format!(
                        "the tab at ({}, {}) is on no contour; give its place from the datum",
                        place.x, place.y
                    ))?;
                    middles.push(spans[near.index].at(near.share));
                }
            }
            Where::Spread(count) => {
                let mut short = Vec::new();
                for lap in laps.iter().filter(|lap| lap.contour.is_closed()) {
                    let found = site.spread(lap, *count);
                    // A small hole leaves no slug to hold.
                    let is_short =
                        found.len() < *count as usize && lap.depth % 2 == 0 && site.frees_something(lap);
                    short.extend(is_short.then(|| lap.contour.bounds().center().xy().push(bottom)));
                    middles.extend(found);
                }
                warnings.extend((!short.is_empty()).then(|| format!(
                    "there is no room, or no stock to hold on to, for all the tabs of the contours round {}; use narrower \
                     tabs or a larger stock, or give their places in `at`",
                    listed(&short)
                )));
            }
        }
        Ok(Bridges { middles, half: site.half, top: bottom + height })
    }
}

struct Site<'a> {
    work: &'a Work<'a>,
    cuts: SpanIndex,
    half: f64,
    /// From the tool's axis to where a tab is rooted.
    root: f64,
}

impl Site<'_> {
    /// They take up half of a lap at most.
    fn spread(&self, lap: &Lap, count: u32) -> Vec<Vec2> {
        let count = count.min((lap.length() / (4.0 * self.half)) as u32);
        let spacing = lap.length() / f64::from(count);
        let best_near = |index: u32| {
            let shifts = (0..=SHIFTS.0)
                .flat_map(|step| [step, -step])
                .map(|step| SHIFTS.1 * f64::from(step) / f64::from(SHIFTS.0));
            let places = shifts.map(|shift| spacing * (f64::from(index) + 0.5 + shift));
            let rated =
                places.filter_map(|along| Some((self.straightness(lap, along)?.min(STRAIGHT), along)));
            rated.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, along)| lap.tangent(along).from)
        };
        (0..count).filter_map(best_near).collect()
    }

    /// `None` where a tab would not stand, or would hold on to nothing.
    fn straightness(&self, lap: &Lap, along: f64) -> Option<f64> {
        let (tangent, stock) = (lap.tangent(along), self.work.scene.stock);
        let is_rooted = |side: f64| {
            let root = tangent.from + tangent.left(0.0) * (side * self.root);
            self.cuts.distance(root) >= self.root - 0.5 * ROOT_MM
                && stock.holds(&root.push(stock.bounds().center().z), 0.0)
        };
        let chord = (lap.tangent(along + self.half).from - lap.tangent(along - self.half).from).norm();
        (chord > self.half + self.work.cutter.radius && is_rooted(1.0) && is_rooted(-1.0))
            .then_some(0.5 * chord / self.half)
    }

    fn frees_something(&self, lap: &Lap) -> bool {
        lap.contour.bounds().size().xy().min() > 2.0 * self.work.cutter.radius
    }
}

impl Bridges {
    /// How far along a lap its tabs are, if they lie within `reach` of it.
    pub(super) fn on(&self, lap: &Lap, reach: f64) -> Vec<f64> {
        let (index, mut found) = (SpanIndex::new(lap.contour.spans()), Vec::new());
        for &middle in &self.middles {
            let mut near: Vec<_> = index.within(middle, reach).collect();
            near.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            // In a narrow place the lap comes by twice.
            let mut visits: Vec<f64> = Vec::new();
            for along in near.iter().map(|near| lap.along_to(near)) {
                let is_apart =
                    |other: &f64| (other - along).abs().min(lap.length() - (other - along).abs()) > self.half;
                visits.extend(visits.iter().all(is_apart).then_some(along));
            }
            found.extend(visits);
        }
        found
    }
}
