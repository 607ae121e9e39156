//! Takes the tool along one lap, over its tabs. Lines, arcs and whole splines are kept as they are.

use dmac_drawing::{Form, Segment, Span};
use dmac_geometry::{Arc, Nurbs, Pose, Shape, Vec3};

use super::lap::Lap;
use super::tabs::PlacedTabs;
use crate::finish::pace_for;
use crate::route::{Pace, Route, Station};
use crate::scene::Work;

/// An arc that rises less than this above its chord is cut as a line, since its centre is all rounding.
const FLAT_MM: f64 = 1e-4;

const SAME_MM: f64 = 1e-6;

pub(super) struct LapPen<'r, 'a> {
    pub(super) route: &'r mut Route<'a>,
    pub(super) work: &'r Work<'a>,
    pub(super) lap: &'r Lap,
    pub(super) bridges: &'r PlacedTabs,
    /// How far along the lap the tabs' middles are.
    pub(super) tabs: Vec<f64>,
    /// Whether the feed suits the segments' roughness.
    pub(super) finishes: bool,
}

impl LapPen<'_, '_> {
    /// The height that the tip may have at this place on the lap.
    pub(super) fn height_at(&self, along: f64, wanted: f64) -> f64 {
        let is_over =
            self.middles_between(along, along).any(|middle| (middle - along).abs() < self.bridges.half);
        if is_over { wanted.max(self.bridges.top) } else { wanted }
    }

    /// Cuts between two distances along the lap. The height changes evenly, but for the tabs.
    pub(super) fn run(&mut self, [from, to]: [f64; 2], [first, last]: [f64; 2]) {
        let (half, along) = (self.bridges.half, |share: f64| from + (to - from) * share);
        let edges = self
            .middles_between(from.min(to), from.max(to))
            .flat_map(|middle| [middle - half, middle + half]);
        let mut stops: Vec<f64> = edges.map(|edge| (edge - from) / (to - from)).collect();
        stops.extend((!stops.is_empty()).then_some((self.bridges.top - first) / (last - first)));
        stops.retain(|&share| share > 0.0 && share < 1.0);
        stops.extend([0.0, 1.0]);
        stops.sort_by(f64::total_cmp);
        let heights = |stop: &[f64]| {
            [stop[0], stop[1]]
                .map(|share| self.height_at(along(0.5 * (stop[0] + stop[1])), first + (last - first) * share))
        };
        let mut stretches: Vec<([f64; 2], [f64; 2])> = Vec::new();
        for stop in stops.windows(2) {
            match (stretches.last_mut(), heights(stop)) {
                (Some((ends, known)), new) if *known == new => ends[1] = along(stop[1]),
                (_, new) => stretches.push(([along(stop[0]), along(stop[1])], new)),
            }
        }
        for ([from, to], heights) in stretches {
            self.lift_to(heights[0]);
            self.trace(&self.lap.parts(from, to), heights);
        }
    }

    pub(super) fn lift_to(&mut self, height: f64) {
        let tip = self.tip();
        self.route.upright_to(tip.xy().push(height), if height < tip.z { Pace::Plunge } else { Pace::Cut });
    }

    /// Cuts a lead at the tool's present height.
    pub(super) fn lead(&mut self, span: Span) {
        self.exact(span, self.tip().z, Pace::Cut, None);
    }

    fn tip(&self) -> Vec3 {
        self.route.at().map_or(Vec3::zeros(), |pose| pose.tip)
    }

    /// The middles of the tabs that may reach into this range, on any turn of the lap.
    fn middles_between(&self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        let length = self.lap.length();
        let turns = if self.lap.contour.is_closed() {
            (from / length) as i64 - 1..=(to / length) as i64 + 1
        } else {
            0..=0
        };
        turns.flat_map(move |turn| self.tabs.iter().map(move |middle| middle + turn as f64 * length))
    }

    fn trace(&mut self, parts: &[Segment], [first, last]: [f64; 2]) {
        let (length, mut done) = (parts.iter().map(|part| part.span.length()).sum::<f64>(), 0.0);
        let (Work { scene, cutter, .. }, finishes) = (*self.work, self.finishes);
        // The sources of a drawing's segments are lines of its file, and not faces.
        let has_faces = scene.sheet.is_none();
        let pace = |part: &Segment| pace_for(part.roughness.filter(|_| finishes), &cutter);
        let is_same_curve = |a: &Segment, b: &Segment| match (&a.form, &b.form) {
            (Form::Chord, Form::Chord) => pace(a) == pace(b),
            (Form::ChordOf(a), Form::ChordOf(b)) => std::sync::Arc::ptr_eq(a, b),
            _ => false,
        };
        for run in parts.chunk_by(is_same_curve) {
            let mut stations = Vec::new();
            for part in run {
                let ends: Vec<_> = part.span.chord_ends(0.5 * scene.tolerance.outline()).collect();
                for &end in &ends {
                    done += part.span.length() / ends.len() as f64;
                    let height =
                        if length - done < SAME_MM { last } else { first + (last - first) * done / length };
                    stations.push(Station {
                        pose: Pose::upright(end.push(height)),
                        face: part.source.filter(|_| has_faces),
                    });
                }
            }
            let (Station { pose: Pose { tip: end, .. }, face }, pace) =
                (stations[stations.len() - 1], pace(&run[0]));
            match (&run[0].form, self.whole_spline(run, end)) {
                (Form::Exact, _) => self.exact(run[0].span, end.z, pace, face),
                (_, Some(nurbs)) => self.route.exactly(Shape::Nurbs(nurbs), end, pace, face),
                _ => self.route.follow_curve(stations, pace),
            }
        }
    }

    fn exact(&mut self, span: Span, height: f64, pace: Pace, face: Option<u32>) {
        let (to, rise) = (span.to.push(height), 0.5 * span.bulge.abs() * (span.to - span.from).norm());
        let shape = span.circle().filter(|_| rise > FLAT_MM).map_or(Shape::Line { to }, |(center, _)| {
            let (center, normal) = (center.push(self.tip().z), Vec3::z() * span.bulge.signum());
            Shape::Arc(Arc { to, center, normal, angle: span.sweep().abs().to_degrees() })
        });
        self.route.exactly(shape, to, pace, face);
    }

    /// The drawing's own spline, if the run is all of it on one level.
    fn whole_spline(&self, run: &[Segment], end: Vec3) -> Option<Nurbs> {
        let Form::ChordOf(spline) = &run[0].form else { return None };
        let (mut nurbs, start) = (spline.nurbs.clone(), self.tip());
        let places = || [start.xy()].into_iter().chain(run.iter().map(|part| part.span.to));
        let is_same = |(place, own): (crate::drop::Vec2, &crate::drop::Vec2)| (place - own).norm() <= SAME_MM;
        if start.z != end.z
            || run.len() + 1 != spline.points.len()
            || nurbs.degree > dmac_geometry::MAX_DEGREE
        {
            return None;
        }
        if !places().zip(&spline.points).all(is_same) {
            places().zip(spline.points.iter().rev()).all(is_same).then_some(())?;
            let mirror = nurbs.knots[0] + nurbs.knots[nurbs.knots.len() - 1];
            nurbs.knots = nurbs.knots.iter().rev().map(|knot| mirror - knot).collect();
            nurbs.points.reverse();
            nurbs.weights.reverse();
        }
        nurbs.points.iter_mut().for_each(|point| point.z = end.z);
        Some(nurbs)
    }
}
