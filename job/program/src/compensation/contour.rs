//! Finds a neck of a contour that is too narrow for the cutter, however many moves lie between its two walls.
//!
//! In a neck the cutter's track crosses itself, though the contour does not. Where the contour meets itself, as it
//! does at a lead-out or on a second lap, what came before need be no wall, and is forgotten.

use rstar::primitives::{GeomWithData, Line};
use rstar::{AABB, RTree, RTreeObject};

use super::offset::{Bend, Point};

/// How far a chord may lie from its arc.
const SAG_MM: f64 = 0.002;
/// A neck that is narrower by less than this is as wide as the cutter, but for rounding.
const GRAZE_MM: f64 = 0.01;
/// Bounds the memory. A longer contour is searched in pieces.
const MOST_CHORDS: usize = 200_000;

/// With the number of its move.
type Chord = GeomWithData<Line<[f64; 2]>, u64>;

#[derive(Default)]
pub(super) struct Contour {
    walls: RTree<Chord>,
    track: RTree<Chord>,
    moves: u64,
    has_crossed: bool,
}

/// The corners of the chords that stand for a line or an arc.
pub(super) fn flatten([from, to]: [Point; 2], bend: Option<Bend>) -> Vec<Point> {
    let Some(Bend { center, radians }) = bend else { return vec![from, to] };
    let arm = from - center;
    let count = (radians.abs() * (arm.norm() / (8.0 * SAG_MM)).sqrt()).ceil().clamp(1.0, 1e4);
    let turned = |step| center + nalgebra::Rotation2::new(radians * f64::from(step) / count) * arm;
    (0..count as u32).map(turned).chain([to]).collect()
}

impl Contour {
    /// Adds a move's programmed path, and the track of the cutter beside it.
    pub(super) fn follow(&mut self, wall: &[Point], track: &[Point], radius: f64) -> Result<(), String> {
        self.moves += 1;
        let number = self.moves;
        let chords = |points: &[Point]| -> Vec<Chord> {
            points
                .windows(2)
                .map(|ends| Chord::new(Line::new(ends[0].into(), ends[1].into()), number))
                .collect()
        };
        let (wall, track) = (chords(wall), chords(track));
        let is_distant = |chord: &Chord| chord.data + 1 < number;
        let met = near(&self.walls, &wall, GRAZE_MM).filter(|(old, _)| is_distant(old));
        let met = met.filter(|(old, _)| self.turns_back(old, &wall)).map(|(old, _)| old.data).max();
        let counts = |chord: &Chord| met.is_none_or(|met| chord.data > met) && is_distant(chord);
        self.has_crossed |= near(&self.track, &track, 1e-9).any(|(old, _)| counts(old));
        if self.has_crossed {
            let reach = radius.abs() * 0.998 - GRAZE_MM;
            let gaps = near(&self.walls, &track, reach).filter(|(old, _)| counts(old)).map(|(_, gap)| gap);
            if let Some(gap) = gaps.min_by(f64::total_cmp) {
                return Err(format!(
                    "the contour is too narrow for the cutter, which would cut at least {:.3} mm into an earlier part \
                     of it; use a smaller cutter",
                    radius.abs() - gap
                ));
            }
        }
        if met.is_some() || self.walls.size() > MOST_CHORDS {
            *self = Self::default();
        } else {
            wall.into_iter().for_each(|chord| self.walls.insert(chord));
            track.into_iter().for_each(|chord| self.track.insert(chord));
        }
        Ok(())
    }

    /// Whether the contour has come back to `old`, which is otherwise near only because the moves since are tiny.
    fn turns_back(&self, old: &Chord, wall: &[Chord]) -> bool {
        const TINY_MOVES: u64 = 20;
        let start = Point::from(wall[0].geom().from);
        self.moves - old.data > TINY_MOVES || (Point::from(old.geom().to) - start).norm() > GRAZE_MM
    }
}

/// The chords of `tree` that come within `reach` of one of `chords`, each with its distance.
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
