//! Where a closed lap begins, and the arcs that lead on to it and off it through the waste.

use dmac_drawing::{Span, SpanIndex};

use super::lap::Lap;
use super::tabs::PlacedTabs;

/// Leads that do not fit are tried at these shares of their size.
const SHARES: [f64; 4] = [1.0, 0.5, 0.25, 0.125];

/// So many of the longest segments are tried for a start, and as many places round the lap.
const TRIES: usize = 24;

pub(super) struct Leads<'a> {
    pub(super) walls: &'a SpanIndex,
    pub(super) bridges: &'a PlacedTabs,
    /// The distance from the laps to the walls.
    pub(super) offset: f64,
    /// How much nearer to the walls than `offset` a lead may come.
    pub(super) slack: f64,
    pub(super) radius: f64,
    /// How far from the lap a lead begins, if it is less than a quarter turn.
    pub(super) rise: Option<f64>,
    pub(super) is_waste_on_left: bool,
}

impl Leads<'_> {
    /// How far along the lap the cut begins, and its leads if any fit.
    pub(super) fn start(&self, lap: &Lap) -> (f64, Option<[Span; 2]>) {
        let spans: Vec<Span> = lap.contour.spans().collect();
        let mut longest: Vec<usize> = (0..spans.len()).collect();
        longest.sort_by(|&a, &b| spans[b].length().total_cmp(&spans[a].length()));
        let middles = longest.iter().take(TRIES).map(|&index| lap.along(index, 0.5));
        let spread = (0..TRIES).map(|index| lap.length() * index as f64 / TRIES as f64);
        let places: Vec<f64> = middles.chain(spread).collect();
        let with_leads = SHARES.iter().find_map(|share| {
            places.iter().find_map(|&along| Some((along, Some(self.at(lap, along, share * self.radius)?))))
        });
        with_leads.unwrap_or_else(|| {
            // At a joint, so that no line or arc is cut in two.
            let mut places = (0..spans.len()).map(|index| lap.along(index, 0.0)).chain(places);
            (places.find(|&along| self.is_off_tabs(lap.tangent(along), 0.0)).unwrap_or(0.0), None)
        })
    }

    /// The largest lead out that fits here.
    pub(super) fn out(&self, lap: &Lap, along: f64) -> Option<Span> {
        SHARES.iter().find_map(|share| self.at(lap, along, share * self.radius)).map(|[_, out]| out)
    }

    fn at(&self, lap: &Lap, along: f64, radius: f64) -> Option<[Span; 2]> {
        let (tangent, side) = (lap.tangent(along), if self.is_waste_on_left { 1.0 } else { -1.0 });
        let rise = self.rise.map_or(radius, |rise| rise.min(radius));
        let angle = (1.0 - rise / radius).acos();
        let beside = tangent.from + tangent.left(0.0) * (side * rise);
        let ahead = tangent.direction(0.0) * (radius * angle.sin());
        let leads = [
            Span::arc(beside - ahead, tangent.from, side * angle),
            Span::arc(tangent.from, beside + ahead, side * angle),
        ];
        let (back, stride) =
            (Span::line(leads[1].to, leads[0].from), (8.0 * self.offset.max(0.1) * self.slack).sqrt());
        let is_clear = |span: &Span| {
            let count = (span.length() / stride).ceil();
            (0..=count as usize)
                .all(|index| self.walls.distance(span.at(index as f64 / count)) >= self.offset - self.slack)
        };
        let stands_off = |place| self.walls.distance(place) >= self.offset + 0.3 * rise;
        (radius > 0.0
            && self.is_off_tabs(tangent, 2.0 * radius)
            && [back.from, back.to].into_iter().all(stands_off)
            && leads.iter().chain([&back]).all(is_clear))
        .then_some(leads)
    }

    fn is_off_tabs(&self, tangent: Span, margin: f64) -> bool {
        self.bridges.middles.iter().all(|middle| (middle - tangent.from).norm() > self.bridges.half + margin)
    }
}
