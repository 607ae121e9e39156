//! Bridges that hold a part in its stock.

use std::f64::consts::TAU;

use dmac_drawing::SpanIndex;

use super::lap::Lap;
use super::laps::Walls;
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
pub struct Tabs {
    pub places: TabPlaces,
    pub width: f64,
    /// The tabs' height above the foot of the part.
    pub height: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TabPlaces {
    /// This many tabs on each closed contour.
    Spread(u32),
    At(Vec<Vec2>),
}

/// The tabs of one operation.
#[derive(Default)]
pub(super) struct PlacedTabs {
    /// The tabs' middles, on the laps.
    pub(super) middles: Vec<Vec2>,
    /// The tool's axis keeps this far from a middle, unless its tip is at `top` or above.
    pub(super) half: f64,
    pub(super) top: f64,
}

/// Where tabs may go.
pub(super) struct TabSite<'a> {
    pub(super) work: &'a Work<'a>,
    pub(super) walls: &'a Walls,
    pub(super) laps: &'a [Lap],
    /// The distance from the walls to the laps.
    pub(super) distance: f64,
    /// How much a roughing pass widens the cut.
    pub(super) skin: f64,
    /// The bottom of the cut, or the part's underside if the cut goes on below that.
    pub(super) foot: f64,
}

struct TabSearch<'a> {
    site: &'a TabSite<'a>,
    cuts: SpanIndex,
    /// For each span of the laps: its lap, and its place in that.
    owners: Vec<(&'a Lap, usize)>,
    half: f64,
}

impl Tabs {
    pub(super) fn place(&self, site: &TabSite, warnings: &mut Vec<String>) -> Result<PlacedTabs, String> {
        let depth = site.work.scene.stock.bounds().max.z - site.foot;
        let height = self.height.unwrap_or(USUAL_HEIGHT_MM.min(0.5 * depth));
        if height > depth + 1e-6 {
            return Err(format!(
                "tabs of {} are higher than the cut is deep; give a smaller `height`",
                site.work.scene.unit.show(height)
            ));
        }
        let search = TabSearch {
            cuts: SpanIndex::new(site.laps.iter().flat_map(|lap| lap.contour.spans())),
            owners: site
                .laps
                .iter()
                .flat_map(|lap| (0..lap.contour.segments.len()).map(move |index| (lap, index)))
                .collect(),
            half: 0.5 * self.width + site.work.cutter.radius,
            site,
        };
        let middles = match &self.places {
            TabPlaces::At(places) => {
                places.iter().map(|&place| search.beside(place)).collect::<Result<_, _>>()?
            }
            TabPlaces::Spread(count) => search.on_every_contour(*count, warnings),
        };
        Ok(PlacedTabs { middles, half: search.half, top: site.foot + height })
    }
}

impl TabSearch<'_> {
    /// The nearest lap and how far along it, if that is within `reach`.
    fn on_lap(&self, place: Vec2, reach: f64) -> Option<(&Lap, f64)> {
        let near = self.cuts.nearest(place).filter(|near| near.distance <= reach)?;
        let (lap, index) = self.owners[near.index];
        Some((lap, lap.along(index, near.share)))
    }

    fn beside(&self, place: Vec2) -> Result<Vec2, String> {
        let found = self.on_lap(place, self.site.distance + 3.0 * self.site.work.cutter.radius);
        found.map(|(lap, along)| lap.tangent(along).from).ok_or_else(|| {
            let [x, y] = [place.x, place.y].map(|mm| self.site.work.scene.unit.bare(mm, 2));
            format!("the tab at ({x}, {y}) is on no contour; give its place from the datum")
        })
    }

    /// Spreads `count` tabs round each contour. They are counted by contour, since parts that lie close share one lap.
    fn on_every_contour(&self, count: u32, warnings: &mut Vec<String>) -> Vec<Vec2> {
        let (side, mut middles, mut short) = (self.site.walls.side, Vec::new(), Vec::new());
        for contour in self.site.walls.to_cut().filter(|contour| contour.is_closed()) {
            let growth = -side * contour.area().signum() * self.site.distance;
            // They take up half of a lap at most.
            let room = ((contour.length() + TAU * growth) / (4.0 * self.half)) as u32;
            let found = self.spread(&Lap::new(contour.clone(), 0), count.min(room));
            let is_outline = growth > 0.0 || (side == 0.0 && contour.area() > 0.0);
            short.extend(
                (is_outline && found.len() < count as usize)
                    .then(|| contour.bounds().center().xy().push(self.site.foot)),
            );
            middles.extend(found);
        }
        warnings.extend((!short.is_empty()).then(|| format!(
            "there is no room, or no stock to hold on to, for all the tabs of the contours round {}; use narrower \
             tabs or a larger stock, or give their places in `at`",
            listed(&short, self.site.work.scene.unit)
        )));
        middles
    }

    fn spread(&self, wall: &Lap, count: u32) -> Vec<Vec2> {
        let spacing = wall.length() / f64::from(count);
        let rated = |along: f64| {
            let tangent = wall.tangent(along);
            let place = tangent.from + tangent.left(0.0) * (self.site.walls.side * self.site.distance);
            let (lap, along) = self.on_lap(place, self.site.work.scene.tolerance.0)?;
            Some((self.straightness(lap, along)?.min(STRAIGHT), lap.tangent(along).from))
        };
        let best_near = |index: u32| {
            let shifts = (0..=SHIFTS.0)
                .flat_map(|step| [step, -step])
                .map(|step| SHIFTS.1 * f64::from(step) / f64::from(SHIFTS.0));
            let places = shifts.filter_map(|shift| rated(spacing * (f64::from(index) + 0.5 + shift)));
            places.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, place)| place)
        };
        (0..count).filter_map(best_near).collect()
    }

    /// How straight the lap is under a tab, or `None` where a tab would not stand, or would hold on to nothing.
    fn straightness(&self, lap: &Lap, along: f64) -> Option<f64> {
        let (tangent, TabSite { work, skin, .. }) = (lap.tangent(along), self.site);
        let (reach, stock) = (work.cutter.radius + skin + ROOT_MM, work.scene.stock);
        let is_rooted = |side: f64| {
            let root = tangent.from + tangent.left(0.0) * (side * reach);
            self.cuts.distance(root) >= reach - 0.5 * ROOT_MM
                && stock.holds(&root.push(stock.bounds().center().z), 0.0)
        };
        let chord = (lap.tangent(along + self.half).from - lap.tangent(along - self.half).from).norm();
        (chord > self.half + work.cutter.radius && is_rooted(1.0) && is_rooted(-1.0))
            .then_some(0.5 * chord / self.half)
    }
}

impl PlacedTabs {
    /// How far along a lap its tabs are, if they lie within `reach` of it.
    pub(super) fn on(&self, lap: &Lap, reach: f64) -> Vec<f64> {
        let (index, mut found) = (SpanIndex::new(lap.contour.spans()), Vec::new());
        for &middle in &self.middles {
            let mut near: Vec<_> = index.within(middle, reach).collect();
            near.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            // In a narrow place the lap comes by twice.
            let mut visits: Vec<f64> = Vec::new();
            for along in near.iter().map(|near| lap.along(near.index, near.share)) {
                let is_apart =
                    |other: &f64| (other - along).abs().min(lap.length() - (other - along).abs()) > self.half;
                visits.extend(visits.iter().all(is_apart).then_some(along));
            }
            found.extend(visits);
        }
        found
    }
}
