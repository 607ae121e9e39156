//! Leads the tool through the rings of layer after layer.

use dmac_geometry::{Pose, Vec3};

use super::entry::{EntryFinder, Link, Ramp, approach};
use super::rings::Ring;
use super::track::Track;
use super::{AIR_GAP_MM, Clearing, Layer};
use crate::drop::Vec2;
use crate::route::{Pace, Route, Station, ToolPath};
use crate::scene::Work;

/// A fitted curve is a little shorter than its polyline, and so a little steeper.
const RAMP_SHARE: f64 = 0.95;

/// A ramp begins this far above the material.
pub(crate) const RAMP_LIFT_MM: f64 = 0.1;

pub(crate) struct Tour<'a> {
    work: Work<'a>,
    clearing: Clearing,
    route: Route<'a>,
}

/// A tour's stay in one layer.
struct LayerVisit<'t, 'a> {
    tour: &'t mut Tour<'a>,
    layer: &'t Layer,
    level: EntryFinder<'t>,
    /// The area that is open over this one.
    overhead: EntryFinder<'t>,
    /// The greatest height at which material stands in the area overhead.
    surface: f64,
    /// Where the tool can come down to the level and cut nothing.
    open: Vec<Track>,
    /// Passes that are too small to ramp on, until one beside them is cut.
    waiting: Vec<(&'t Track, Pace)>,
    is_down: bool,
}

impl<'a> Tour<'a> {
    pub(crate) fn new(work: Work<'a>, clearing: Clearing) -> Self {
        Self { work, clearing, route: Route::new(work) }
    }

    /// How far the tool is from the layer, in plan.
    pub(crate) fn distance(&self, layer: &Layer) -> f64 {
        layer.walls.0.iter().map(|wall| approach(self.place(), wall).1).fold(f64::INFINITY, f64::min)
    }

    /// Cuts one layer. `above` is the cleared layer that it lies under, unless it lies under the stock's top. An error
    /// gives the place of a layer that has no room for a ramp.
    pub(crate) fn clear(&mut self, layer: &Layer, above: Option<&Layer>) -> Result<(), Vec2> {
        let clearing = self.clearing;
        let stock_top = self.work.scene.stock.bounds().max.z - self.work.allowance;
        let mut visit = LayerVisit {
            tour: self,
            layer,
            level: EntryFinder { clearing: &clearing, walls: &layer.walls },
            overhead: EntryFinder { clearing: &clearing, walls: &above.unwrap_or(layer).walls },
            surface: above.map_or(stock_top, |above| stock_top.min(above.height + clearing.ridge())),
            open: layer.air.clone(),
            waiting: Vec::new(),
            is_down: false,
        };
        layer.peels.iter().for_each(|pass| visit.take(pass, layer.floor_pace));
        visit.take_rings(&layer.rings, layer.wall_pace);
        visit.leave();
        visit.waiting.first().map_or(Ok(()), |(pass, _)| Err(pass.center()))
    }

    pub(crate) fn finish(mut self) -> ToolPath {
        self.route.retract();
        self.route.finish_within(self.clearing.fit)
    }

    fn place(&self) -> Vec2 {
        self.route.at().map_or(self.work.scene.stock.bounds().min, |pose| pose.tip).xy()
    }
}

impl<'t> LayerVisit<'t, '_> {
    fn take_rings(&mut self, rings: &'t [Ring], pace: Pace) {
        let mut rings: Vec<&Ring> = rings.iter().collect();
        while let Some(ring) = self.pop_nearest(&mut rings, |ring| &ring.passes) {
            self.take_rings(&ring.inner, self.layer.floor_pace);
            let mut passes: Vec<&Track> = ring.passes.iter().collect();
            while let Some(pass) = self.pop_nearest(&mut passes, std::slice::from_ref) {
                self.take(pass, pace);
            }
        }
    }

    fn pop_nearest<T>(&self, items: &mut Vec<&'t T>, passes: impl Fn(&'t T) -> &'t [Track]) -> Option<&'t T> {
        let gaps = items.iter().enumerate().flat_map(|(index, item)| {
            passes(item).iter().map(move |pass| (approach(self.tour.place(), pass).1, index))
        });
        let (_, index) = gaps.min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(items.swap_remove(index))
    }

    fn take(&mut self, pass: &'t Track, pace: Pace) {
        let Some(along) = self.enter(pass) else { return self.waiting.push((pass, pace)) };
        self.cut(pass, along, pace);
        std::mem::take(&mut self.waiting).into_iter().rev().for_each(|(pass, pace)| self.take(pass, pace));
    }

    /// Brings the tool on to the pass, and tells how far along it.
    fn enter(&mut self, pass: &Track) -> Option<f64> {
        let tool = self.tour.place();
        let link = self.is_down.then(|| self.level.link(tool, pass)).flatten().or_else(|| {
            // An open pass begins where the tool just touches the stock.
            let at_start = || (!pass.is_closed()).then(|| Link { from: pass.at(0.0), along: 0.0 });
            let link = self.level.link_from(&self.open, pass, tool).or_else(at_start)?;
            self.travel(link.from.push(self.layer.height));
            Some(link)
        });
        if let Some(Link { along, .. }) = link {
            self.tour.route.upright_to(pass.at(along).push(self.layer.height), Pace::Cut);
            return Some(along);
        }
        match self.level.ramp(pass)? {
            Ramp::OnPass => Some(self.ramp(pass)),
            Ramp::Helix(helix) => {
                let along = self.ramp(&helix);
                self.cut(&helix, along, self.layer.floor_pace);
                let link = self.level.link(self.tour.place(), pass)?;
                self.tour.route.upright_to(pass.at(link.along).push(self.layer.height), Pace::Cut);
                Some(link.along)
            }
        }
    }

    /// Comes down to the level along a closed track, and tells how far along it.
    fn ramp(&mut self, track: &Track) -> f64 {
        let (height, top) = (self.layer.height, self.surface + RAMP_LIFT_MM);
        let slope = RAMP_SHARE * self.tour.clearing.ramp_angle.to_radians().tan();
        let start = approach(self.tour.place(), track).0;
        let end = start + (top - height) / slope;
        self.travel(track.at(start).push(top));
        let tips = track.stretch(start, end).map(|(along, place)| place.push(height + (end - along) * slope));
        self.tour.route.follow(tips.map(Station::upright), Pace::Cut);
        end
    }

    fn cut(&mut self, pass: &Track, along: f64, pace: Pace) {
        let tips = pass.stretch(along, along + pass.length()).map(|(_, place)| place.push(self.layer.height));
        self.tour.route.follow(tips.map(Station::upright), pace);
        self.open.push(pass.clone());
        self.is_down = true;
    }

    /// Takes the tool to a place over which nothing stands: low if no wall is between, or else at the safe height.
    fn travel(&mut self, to: Vec3) {
        self.leave();
        let (work, low) = (self.tour.work, self.surface + AIR_GAP_MM);
        if let Some(beside) = self.overhead.standoff(to.xy()) {
            match self.tour.route.at() {
                Some(Pose { tip, .. }) if self.overhead.allows_rapid(tip.xy(), beside) => {
                    let height = low.max(tip.z);
                    for tip in [tip.xy().push(height), beside.push(height), beside.push(low)] {
                        self.tour.route.upright_to(tip, Pace::Rapid);
                    }
                }
                _ => self.tour.route.descend_on(beside.push(low), low),
            }
            self.tour.route.upright_to(to.xy().push(low), Pace::Cut);
            self.tour.route.upright_to(to, Pace::Plunge);
        } else {
            self.tour.route.descend_on(to, work.approach_height());
        }
    }

    /// Frees the tool for a rapid upwards.
    fn leave(&mut self) {
        if std::mem::take(&mut self.is_down) {
            let (place, top) = (self.tour.place(), self.tour.work.approach_height());
            let beside = self.level.standoff(place);
            let free = beside.map_or(place.push(top), |beside| beside.push(self.layer.height));
            self.tour.route.upright_to(free, Pace::Cut);
        }
    }
}
