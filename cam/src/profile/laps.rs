//! From the walls to the laps along them, and what of the walls they miss.

use dmac_config::LengthUnit;
use dmac_drawing::{Contour, Figure, SpanIndex, offset};
use dmac_geometry::Vec3;

use super::lap::Lap;
use super::{Profile, Side};
use crate::drop::Vec2;
use crate::places::{listed, nearest_first};
use crate::scene::Work;

/// The walls are checked at places this many radii apart, but at no more than so many.
const CHECKS: (f64, f64) = (0.05, 200_000.0);

pub(super) struct Walls {
    pub(super) figure: Figure,
    /// Which contours are to be cut.
    pub(super) chosen: Vec<bool>,
    /// The tool's side: to the left of the contours (1), to the right (-1), or on them (0).
    pub(super) side: f64,
    pub(super) index: SpanIndex,
}

/// A stretch of wall: its middle and its length.
type Miss = (Vec2, f64);

impl Walls {
    /// The laps at this distance, inner ones first, and a warning of what they do not reach.
    pub(super) fn laps(
        &self,
        work: &Work,
        profile: &Profile,
        distance: f64,
        bottom: f64,
    ) -> Result<(Vec<Lap>, Option<String>), String> {
        let (figure, misses) = match profile.side {
            Side::On => (self.figure.clone(), Vec::new()),
            _ => self.offset(work, distance)?,
        };
        let mut laps: Vec<Lap> = Vec::new();
        for (contour, depth) in
            figure.contours.into_iter().zip(figure.depths).filter(|(contour, _)| self.is_wanted(contour))
        {
            // A clockwise cutter climbs with the waste on its left.
            let is_backwards = contour.is_closed() && (self.side > 0.0) != profile.climbs;
            laps.push(Lap::new(if is_backwards { contour.reversed() } else { contour }, depth));
        }
        laps.sort_by_key(|lap| lap.depth);
        let (mut ordered, mut tool) = (Vec::new(), work.scene.stock.bounds().min.xy());
        while let Some(deepest) = laps.last().map(|lap| lap.depth) {
            let group = laps.split_off(laps.partition_point(|lap| lap.depth < deepest));
            ordered.extend(nearest_first(group, &mut tool, |lap| lap.contour.ends()[0]));
        }
        Ok((ordered, warning(misses, bottom, work.scene.unit)))
    }

    /// The contours that are chosen.
    pub(super) fn to_cut(&self) -> impl Iterator<Item = &Contour> {
        let contours = self.figure.contours.iter().zip(&self.chosen);
        contours.filter_map(|(contour, chosen)| chosen.then_some(contour))
    }

    fn offset(&self, work: &Work, distance: f64) -> Result<(Figure, Vec<Miss>), String> {
        let attempt = |distance: f64| {
            let loops = offset(&self.figure.contours, self.side * distance)?;
            let misses = self.misses(work, &loops, distance);
            Ok::<_, Vec2>((misses.iter().map(|miss| miss.1).sum::<f64>(), loops, misses))
        };
        // In a slot that is just as wide as the tool, rounding decides whether there is a lap.
        let (exact, squeezed) = (attempt(distance), || attempt(distance - work.scene.tolerance.squeeze()));
        let best = match exact {
            Ok(exact) if exact.2.is_empty() => Ok(exact),
            Ok(exact) => Ok(squeezed().ok().filter(|other| other.0 < exact.0 - distance).unwrap_or(exact)),
            Err(_) => squeezed(),
        };
        let (_, loops, misses) = best.map_err(|place| {
            let [x, y] = [place.x, place.y].map(|mm| work.scene.unit.bare(mm, 2));
            format!("no sound offset was found near ({x}, {y}); simplify the contour there, or change the tool's size")
        })?;
        Ok((Figure::new(loops), misses))
    }

    fn misses(&self, work: &Work, loops: &[Contour], distance: f64) -> Vec<Miss> {
        let (cuts, reach) = (SpanIndex::of(loops), distance + 2.0 * work.scene.tolerance.0);
        let step =
            (CHECKS.0 * work.cutter.radius).max(self.to_cut().map(Contour::length).sum::<f64>() / CHECKS.1);
        let mut misses = Vec::new();
        for contour in self.to_cut() {
            let (lap, count) = (Lap::new(contour.clone(), 0), (contour.length() / step).ceil());
            let places =
                (0..count as usize).map(|index| lap.tangent(lap.length() * index as f64 / count).from);
            let mut missed: Vec<_> =
                places.map(|place| (cuts.distance(place) > reach).then_some(place)).collect();
            let first_reached = missed.iter().position(Option::is_none).unwrap_or(0);
            missed.rotate_left(first_reached);
            for run in missed.split(Option::is_none) {
                misses.extend(
                    run.get(run.len() / 2)
                        .and_then(|&place| Some((place?, run.len() as f64 * lap.length() / count))),
                );
            }
        }
        misses
    }

    fn is_wanted(&self, lap: &Contour) -> bool {
        if self.chosen.iter().all(|&chosen| chosen) {
            return true;
        }
        let owners = self.figure.contours.iter().zip(&self.chosen);
        let is_chosen: Vec<bool> =
            owners.flat_map(|(contour, &chosen)| vec![chosen; contour.segments.len()]).collect();
        lap.spans().any(|span| self.index.nearest(span.at(0.5)).is_some_and(|near| is_chosen[near.index]))
    }
}

fn warning(mut misses: Vec<Miss>, bottom: f64, unit: LengthUnit) -> Option<String> {
    misses.sort_by(|a, b| b.1.total_cmp(&a.1));
    let places: Vec<Vec3> = misses.iter().map(|(place, _)| place.push(bottom)).collect();
    let length = unit.show(misses.iter().map(|miss| miss.1).sum());
    (!places.is_empty()).then(|| {
        format!(
            "the tool cannot reach {length:.1} of the contours, at {}; use a smaller tool there, or drill",
            listed(&places, unit)
        )
    })
}
