//! The ways in which a spline may be given, and its chords.

use dmac_geometry::{CurveError, Knots, Nurbs, Spline, off_chord};

use crate::{SAME_MM, Vec2};

/// The number of sweeps that solve for the slopes. Each at least halves their error.
const SWEEPS: usize = 60;

/// A knot span is halved at most so often.
const MOST_HALVINGS: u32 = 16;

/// A spline, and the polyline that stands for it.
#[derive(Debug, PartialEq)]
pub struct Flattened {
    pub nurbs: Nurbs,
    pub points: Vec<Vec2>,
}

/// Bezier curves of one degree, each starting on the last point of the one before.
pub fn bezier_chain(degree: usize, points: &[Vec2]) -> Nurbs {
    let count = points.len().saturating_sub(1) / degree;
    let inner = (0..=count).flat_map(|knot| vec![knot as f64; degree]);
    let knots = [0.0].into_iter().chain(inner).chain([count as f64]).collect();
    Nurbs { degree, knots, points: points.iter().map(|point| point.push(0.0)).collect(), weights: Vec::new() }
}

/// Cubics through the points, with these derivatives by a parameter that rises by one from each to the next.
pub fn hermite(points: &[Vec2], tangents: &[Vec2]) -> Nurbs {
    cubics(points, tangents, &vec![1.0; points.len()])
}

fn cubics(points: &[Vec2], slopes: &[Vec2], steps: &[f64]) -> Nurbs {
    let inner = points.windows(2).zip(slopes.windows(2)).zip(steps).flat_map(|((ends, slopes), step)| {
        [ends[0] + slopes[0] * (step / 3.0), ends[1] - slopes[1] * (step / 3.0), ends[1]]
    });
    bezier_chain(3, &points.iter().take(1).copied().chain(inner).collect::<Vec<_>>())
}

/// The cubic through two or more distinct points, with continuous curvature and chord lengths for parameter. An
/// end with no direction has no curvature, unless the curve closes: then its last point repeats its first.
pub(crate) fn through(points: &[Vec2], directions: [Option<Vec2>; 2], is_closed: bool) -> Nurbs {
    let steps: Vec<f64> = points.windows(2).map(|pair| (pair[1] - pair[0]).norm()).collect();
    let chord = |index: usize| (points[index + 1] - points[index]) / steps[index];
    let (last, mut slopes) = (steps.len(), vec![Vec2::zeros(); points.len()]);
    for index in (0..=last).cycle().take(SWEEPS * points.len()) {
        let between = |before: usize, after: usize| {
            let pull = (3.0 * chord(before) - slopes[before]) * steps[after]
                + (3.0 * chord(after) - slopes[after + 1]) * steps[before];
            pull / (2.0 * (steps[before] + steps[after]))
        };
        slopes[index] = match (index, directions) {
            (0, [Some(direction), _]) => direction,
            (_, [_, Some(direction)]) if index == last => direction,
            _ if is_closed && index % last == 0 => between(last - 1, 0),
            (0, _) => 0.5 * (3.0 * chord(0) - slopes[1]),
            _ if index == last => 0.5 * (3.0 * chord(last - 1) - slopes[last - 1]),
            _ => between(index - 1, index),
        };
    }
    cubics(points, &slopes, &steps)
}

/// Unrolls a periodic spline that lists each control point once, and the knots of one period with both ends.
pub(crate) fn unrolled(mut nurbs: Nurbs) -> Nurbs {
    let (count, degree) = (nurbs.points.len(), nurbs.degree);
    let period = nurbs.knots[count] - nurbs.knots[0];
    let knot = |index: usize| {
        let place = index as isize - degree as isize;
        nurbs.knots[place.rem_euclid(count as isize) as usize]
            + period * place.div_euclid(count as isize) as f64
    };
    nurbs.knots = (0..=count + 2 * degree).map(knot).collect();
    nurbs.points = nurbs.points.iter().cycle().take(count + degree).copied().collect();
    nurbs.weights = nurbs.weights.iter().cycle().take(count + degree).copied().collect();
    nurbs
}

pub(crate) fn checked(nurbs: &Nurbs) -> Result<Spline, CurveError> {
    let (expected, actual) = (nurbs.points.len(), nurbs.weights.len());
    if actual != 0 && actual != expected {
        return Err(CurveError::Count { what: "weights", expected, actual });
    }
    let weights = nurbs.weights.iter().copied().chain(std::iter::repeat(1.0));
    let points: Vec<_> = nurbs.points.iter().copied().zip(weights).collect();
    Spline::new(Knots::new(nurbs.degree, nurbs.knots.clone(), expected)?, &points)
}

impl Flattened {
    pub(crate) fn new(nurbs: &Nurbs, sag: f64) -> Result<Self, CurveError> {
        let spline = checked(nurbs)?;
        let (at, [low, high]) = (|parameter: f64| spline.at(parameter)[0].xy(), spline.knots().range());
        let knots = spline.knots().between(low, high).into_iter().map(|(knot, _)| knot).chain([high]);
        let mut ahead: Vec<(f64, u32)> = knots.rev().map(|knot| (knot, 0)).collect();
        let (mut from, mut points, probes) = (low, vec![at(low)], 2 * nurbs.degree);
        while let Some((to, halvings)) = ahead.pop() {
            let (start, end) = (at(from), at(to));
            let mut inner = (1..probes).map(|index| at(from + (to - from) * index as f64 / probes as f64));
            if halvings < MOST_HALVINGS && inner.any(|place| off_chord(&place, &start, &end) > 0.9 * sag) {
                ahead.extend([to, 0.5 * (from + to)].map(|stop| (stop, halvings + 1)));
                continue;
            }
            if points.last().is_some_and(|last| (end - last).norm() > SAME_MM) {
                points.push(end);
            }
            from = to;
        }
        Ok(Self { nurbs: nurbs.clone(), points })
    }
}
