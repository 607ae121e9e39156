//! The ways in which the tool can get on to a pass.

use super::area::circle;
use super::rings::directed;
use super::track::{Track, Walls};
use super::{AIR_GAP_MM, Clearing};
use crate::drop::Vec2;

/// A link lands this many times its gap further along a ring, so that it turns gently.
const LINK_SLANT: f64 = 2.0;

/// The number of places at which a closed pass is searched for a way in.
const PROBES: u32 = 32;

/// Of two ways in, one that saves this much travel may cut one more of length.
const TRAVEL_PER_CUT: f64 = 20.0;

/// In radii of the cutter: the helix that is wanted, and the tightest that is more than a plunge.
const HELIX: f64 = 0.5;
const TIGHTEST_HELIX: f64 = 0.25;

/// A straight cut from a place that is open, to one that is `along` a pass.
pub(super) struct Link {
    pub(super) from: Vec2,
    pub(super) along: f64,
}

#[derive(Clone, Copy)]
pub(super) struct EntryFinder<'a> {
    pub(super) clearing: &'a Clearing,
    pub(super) walls: &'a Walls,
}

impl EntryFinder<'_> {
    /// Finds a short link from `from` on to the pass that keeps within the walls.
    pub(super) fn link(&self, from: Vec2, pass: &Track) -> Option<Link> {
        let (along, gap) = approach(from, pass);
        let slant = if pass.is_closed() { (LINK_SLANT * gap).min(0.25 * pass.length()) } else { 0.0 };
        let is_fit = |&along: &f64| gap <= self.longest_link() && self.is_open(from, pass.at(along));
        [along + slant, along].into_iter().find(is_fit).map(|along| Link { from, along })
    }

    /// Finds a link from any of the tracks, preferring those that start near `tool`.
    pub(super) fn link_from(&self, tracks: &[Track], pass: &Track, tool: Vec2) -> Option<Link> {
        let count = if pass.is_closed() { PROBES } else { 1 };
        let mut starts: Vec<(f64, Vec2)> = probes(pass, count)
            .flat_map(|probe| {
                tracks.iter().filter_map(move |track| {
                    let (along, gap) = track.nearest(probe, self.longest_link())?;
                    Some((gap * TRAVEL_PER_CUT + (probe - tool).norm(), track.at(along)))
                })
            })
            .collect();
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        starts.into_iter().find_map(|(_, from)| self.link(from, pass))
    }

    /// A closed track to ramp down on: the pass itself, or a circle about a small one.
    pub(super) fn ramp(&self, pass: &Track) -> Option<Ramp> {
        let (radius, fit) = (self.clearing.cutter.radius, self.clearing.fit);
        if pass.span() >= 2.0 * HELIX * radius {
            return Some(Ramp::OnPass);
        }
        let places = probes(pass, PROBES).chain([pass.center()]);
        let rooms =
            places.map(|place| (self.walls.clearance(place, place, HELIX * radius + fit) - fit, place));
        let (room, center) = rooms.max_by(|a, b| a.0.total_cmp(&b.0))?;
        if room >= TIGHTEST_HELIX * radius {
            let helix = Track::closed(circle(center, room, self.clearing.sag()));
            return Some(Ramp::Helix(directed(helix, self.clearing.climbs)));
        }
        (pass.span() >= self.clearing.least_ramp).then_some(Ramp::OnPass)
    }

    /// A place at or beside this one, where a rapid up or down rubs no wall, however the walls' passes were fitted.
    pub(super) fn standoff(&self, place: Vec2) -> Option<Vec2> {
        let margin = self.rapid_margin();
        let best_at = |distance: f64| {
            let others =
                circle(place, distance, distance).into_iter().filter(|&other| self.is_open(place, other));
            let rooms = others.map(|other| (self.walls.clearance(other, other, distance), other));
            rooms
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|&(room, _)| room >= margin)
                .map(|(_, other)| other)
        };
        match self.allows_rapid(place, place) {
            true => Some(place),
            false => [3.0, 12.0].into_iter().find_map(|margins| best_at(margins * margin)),
        }
    }

    pub(super) fn allows_rapid(&self, from: Vec2, to: Vec2) -> bool {
        self.walls.keep_off(from, to, self.rapid_margin())
    }

    fn rapid_margin(&self) -> f64 {
        1.5 * self.clearing.fit
    }

    fn longest_link(&self) -> f64 {
        2.0 * self.clearing.step_over.max(self.clearing.cutter.radius) + AIR_GAP_MM
    }

    /// Whether a straight move keeps within the walls. Its ends may lie on one.
    fn is_open(&self, from: Vec2, to: Vec2) -> bool {
        let trim = 0.25 * self.clearing.fit;
        let Some(way) = (to - from).try_normalize(2.0 * trim) else { return true };
        self.walls.keep_off(from + way * trim, to - way * trim, 1e-6 * trim)
    }
}

pub(super) enum Ramp {
    OnPass,
    Helix(Track),
}

/// How far along a pass a tool at this place would begin it, and how far away that is.
pub(super) fn approach(from: Vec2, pass: &Track) -> (f64, f64) {
    let nearest = pass.is_closed().then(|| pass.nearest(from, f64::INFINITY)).flatten();
    nearest.unwrap_or((0.0, (pass.at(0.0) - from).norm()))
}

fn probes(pass: &Track, count: u32) -> impl Iterator<Item = Vec2> {
    (0..count).map(move |index| pass.at(pass.length() * f64::from(index) / f64::from(count)))
}
