//! Finds a neck of a contour that is too narrow for the cutter, however many moves lie between its two walls.
//!
//! In a neck the cutter's track crosses itself, though the contour does not. Where the contour closes, what came
//! before the loop was a lead-in and no wall. So a neck is reported only then, or at the contour's end.

use dmac_config::LengthUnit;
use rstar::primitives::{GeomWithData, Line};
use rstar::{AABB, RTree, RTreeObject};

use super::offset::{Bend, Point};

/// How far a chord may lie from its arc.
const SAG_MM: f64 = 0.002;
/// A neck that is narrower by less than this is as wide as the cutter, but for rounding.
const GRAZE_MM: f64 = 0.01;
/// The shortest chord. Shorter moves are taken together.
const LEAST_CHORD_MM: f64 = 2.0 * GRAZE_MM;
/// The most chords that are kept, which bounds the memory. A longer contour is searched in pieces.
const MOST_CHORDS: usize = 200_000;

/// A chord with the number of its move.
type Chord = GeomWithData<Line<[f64; 2]>, u64>;

#[derive(Default)]
pub(super) struct Contour {
    walls: RTree<Chord>,
    track: RTree<Chord>,
    moves: u64,
    has_crossed: bool,
    /// The latest move whose wall has been cut into, by how much, and the line that has done it.
    gouge: Option<(u64, f64, u32)>,
    /// Where the wall and the track were before the moves that have been too short to add.
    unfinished: Option<[Point; 2]>,
}

/// Gives the corners of the chords that stand for a line or an arc.
pub(super) fn flatten([from, to]: [Point; 2], bend: Option<Bend>) -> Vec<Point> {
    let Some(Bend { center, radians }) = bend else { return vec![from, to] };
    let arm = from - center;
    let count = (radians.abs() * (arm.norm() / (8.0 * SAG_MM)).sqrt()).ceil().clamp(1.0, 1e4);
    let turned = |step| center + nalgebra::Rotation2::new(radians * f64::from(step) / count) * arm;
    (0..count as u32).map(turned).chain([to]).collect()
}

impl Contour {
    /// Adds a move's programmed path, and the track of the cutter beside it.
    pub(super) fn follow(
        &mut self,
        mut wall: Vec<Point>,
        mut track: Vec<Point>,
        radius: f64,
        line: u32,
        unit: LengthUnit,
    ) -> Result<(), String> {
        [wall[0], track[0]] = self.unfinished.take().unwrap_or([wall[0], track[0]]);
        let is_closed = (wall[wall.len() - 1] - wall[0]).norm() < LEAST_CHORD_MM;
        if is_closed && wall.len() == 2 {
            self.unfinished = Some([wall[0], track[0]]);
            return Ok(());
        }
        self.moves += 1;
        let number = self.moves;
        let chords = |points: &[Point]| -> Vec<Chord> {
            points
                .windows(2)
                .map(|ends| Chord::new(Line::new(ends[0].into(), ends[1].into()), number))
                .collect()
        };
        let (wall, track) = (chords(&wall), chords(&track));
        let distant = |(old, gap): (&Chord, f64)| (old.data + 1 < number).then_some((old.data, gap));
        self.has_crossed |= near(&self.track, &track, 1e-9).any(|pair| distant(pair).is_some());
        if self.has_crossed {
            let cuts = near(&self.walls, &track, radius.abs() * 0.998 - GRAZE_MM).filter_map(distant);
            let cuts = cuts.map(|(wall, gap)| (wall, radius.abs() - gap, line));
            self.gouge = cuts.chain(self.gouge).max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        }
        let met = near(&self.walls, &wall, GRAZE_MM).filter_map(distant).map(|(wall, _)| wall).min();
        if let Some(before_loop) = met.or(is_closed.then_some(number)) {
            self.gouge.take_if(|gouge| gouge.0 <= before_loop);
            return self.end(unit);
        }
        wall.into_iter().for_each(|chord| self.walls.insert(chord));
        track.into_iter().for_each(|chord| self.track.insert(chord));
        if self.walls.size() > MOST_CHORDS { self.end(unit) } else { Ok(()) }
    }

    /// Fails if the contour so far has a neck, and begins another.
    pub(super) fn end(&mut self, unit: LengthUnit) -> Result<(), String> {
        std::mem::take(self).gouge.map_or(Ok(()), |(_, depth, line)| {
            let depth = unit.show(depth);
            Err(format!(
                "the contour is too narrow for the cutter, which on line {line} would cut at least {depth:.3} into \
                 an earlier part of it; use a smaller cutter"
            ))
        })
    }
}

/// Gives the chords of `tree` that come within `reach` of one of `chords`, each with its distance.
fn near<'a>(
    tree: &'a RTree<Chord>,
    chords: &'a [Chord],
    reach: f64,
) -> impl Iterator<Item = (&'a Chord, f64)> {
    chords.iter().flat_map(move |chord| {
        let bounds = chord.envelope();
        let bounds = AABB::from_corners(bounds.lower().map(|x| x - reach), bounds.upper().map(|x| x + reach));
        let gaps =
            tree.locate_in_envelope_intersecting(&bounds).map(|old| (old, gap(old.geom(), chord.geom())));
        gaps.filter(move |&(_, gap)| gap < reach)
    })
}

fn gap(first: &Line<[f64; 2]>, second: &Line<[f64; 2]>) -> f64 {
    let straddles = |line: &Line<[f64; 2]>, other: &Line<[f64; 2]>| {
        let side = |point| {
            (Point::from(line.to) - Point::from(line.from))
                .perp(&(Point::from(point) - Point::from(line.from)))
        };
        side(other.from) * side(other.to) < 0.0
    };
    if straddles(first, second) && straddles(second, first) {
        return 0.0;
    }
    let to_line = |point: [f64; 2], line: &Line<[f64; 2]>| {
        (Point::from(line.nearest_point(&point)) - Point::from(point)).norm()
    };
    [
        to_line(first.from, second),
        to_line(first.to, second),
        to_line(second.from, first),
        to_line(second.to, first),
    ]
    .into_iter()
    .fold(f64::INFINITY, f64::min)
}
