//! From a polyline to lines and NURBS. It is cut at its corners and around its long straights, each piece is
//! fitted, and the curves are divided where the face changes.

use dmac_geometry::{AxisMotion, FittedSpline, Nurbs, Pose, Shape, Vec3, off_chord, running_lengths};
use nalgebra::{SVector, Vector6};

use super::{Pace, PathMove, Station};
use crate::scene::Work;

/// A sharper turn stays a corner, for the planner to blend.
const CORNER_DEGREES: f64 = 30.0;

/// How closely the tool axis is fitted, at least.
pub(crate) const AXIS_DEGREES: f64 = 0.02;

/// Exactly straight pieces this long stay lines, so that flat faces come out flat.
const LEVEL_STRAIGHT_MM: f64 = 2.0;
const SLOPING_STRAIGHT_MM: f64 = 10.0;

/// The chords of a tighter curve are not taken for straights, however coarse the tolerance.
const WIDEST_CURVE_MM: f64 = 150.0;

/// A face that is cut for less gets no move of its own.
const LEAST_FACE_MM: f64 = 0.1;

pub(super) const ROUNDING_MM: f64 = 1e-7;

/// A line that falls more steeply, along the tool, goes at the plunge feed.
const PLUNGE_DEGREES: f64 = 60.0;

/// What becomes of a polyline's long edges.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Straights {
    Kept,
    Fitted,
}

/// Drops the stations that repeat one, or lie exactly on the way between their neighbours.
pub(super) fn thinned(stations: Vec<Station>) -> Vec<Station> {
    let mut kept: Vec<Station> = Vec::new();
    for station in stations {
        let next = coordinates(&station, 1.0);
        match &mut kept[..] {
            [.., last] if (coordinates(last, 1.0) - next).norm() <= ROUNDING_MM => {}
            [.., before, last]
                if last.face == station.face
                    && before.pose.axis == station.pose.axis
                    && off_chord(&coordinates(last, 1.0), &coordinates(before, 1.0), &next)
                        <= 0.01 * ROUNDING_MM =>
            {
                *last = station;
            }
            _ => kept.push(station),
        }
    }
    kept
}

pub(super) fn steps(
    stations: &[Station],
    pace: Pace,
    straights: Straights,
    tolerance: f64,
    radius: f64,
) -> Vec<PathMove> {
    let lever = lever(tolerance, radius);
    let vertices: Vec<_> = stations.iter().map(|station| coordinates(station, lever)).collect();
    let mut steps = Vec::new();
    for ends in breaks(&vertices, straights, tolerance).windows(2) {
        let range = ends[0]..=ends[1];
        Piece { stations: &stations[range.clone()], vertices: &vertices[range], lever, pace }
            .fit(tolerance, &mut steps);
    }
    steps
}

/// The length at which the fit weighs the axis, so that no point of the cutting edge strays much more than the tip.
fn lever(tolerance: f64, radius: f64) -> f64 {
    (2.0 * radius).max(tolerance / AXIS_DEGREES.to_radians())
}

impl Work<'_> {
    /// How far the middle pose is from the chord of the others, as the fit measures it.
    pub(crate) fn sag(&self, poses: [Pose; 3]) -> f64 {
        let lever = lever(self.scene.tolerance.fit(), self.cutter.radius);
        let [from, middle, to] = poses.map(|pose| coordinates(&Station { pose, face: None }, lever));
        off_chord(&middle, &from, &to)
    }
}

fn coordinates(station: &Station, lever: f64) -> Vector6<f64> {
    let (tip, axis) = (station.pose.tip, station.pose.axis * lever);
    Vector6::new(tip.x, tip.y, tip.z, axis.x, axis.y, axis.z)
}

/// The vertex that is furthest from the chord of them all, if that is beyond the tolerance.
fn outlier<const N: usize>(vertices: &[SVector<f64, N>], tolerance: f64) -> Option<usize> {
    let (first, last) = (vertices.first()?, vertices.last()?);
    let distances = vertices.iter().map(|vertex| off_chord(vertex, first, last)).enumerate();
    distances
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .filter(|&(_, distance)| distance > tolerance)
        .map(|(index, _)| index)
}

/// The vertices that Douglas and Peucker's method keeps.
pub(crate) fn outline<const N: usize>(vertices: &[SVector<f64, N>], tolerance: f64) -> Vec<usize> {
    let Some(last) = vertices.len().checked_sub(1) else { return Vec::new() };
    let (mut outline, mut ahead) = (vec![0], vec![last]);
    while let (Some(&from), Some(&to)) = (outline.last(), ahead.last()) {
        match outlier(&vertices[from..=to], tolerance) {
            Some(index) => ahead.push(from + index),
            None => outline.extend(ahead.pop()),
        }
    }
    outline
}

/// Where pieces begin and end. Corners are sought in the outline, which has no tiny chamfers.
fn breaks(vertices: &[Vector6<f64>], straights: Straights, tolerance: f64) -> Vec<usize> {
    let Some(last) = vertices.len().checked_sub(1) else { return Vec::new() };
    let outline = outline(vertices, tolerance);
    let turn = |at: &[usize]| (vertices[at[1]] - vertices[at[0]]).angle(&(vertices[at[2]] - vertices[at[1]]));
    let corners = outline.windows(3).filter(|at| turn(at) > CORNER_DEGREES.to_radians()).map(|at| at[1]);
    let longest_chord = (8.0 * WIDEST_CURVE_MM * tolerance).sqrt();
    let straights = (0..last).filter(|_| straights == Straights::Kept).filter(|&index| {
        let way = vertices[index + 1] - vertices[index];
        let least = if way.z.abs() <= ROUNDING_MM { LEVEL_STRAIGHT_MM } else { SLOPING_STRAIGHT_MM };
        way.fixed_rows::<3>(3).norm() == 0.0 && way.norm() >= least.max(longest_chord)
    });
    let mut breaks: Vec<usize> =
        corners.chain(straights.flat_map(|index| [index, index + 1])).chain([0, last]).collect();
    breaks.sort_unstable();
    breaks.dedup();
    breaks
}

struct Piece<'a> {
    stations: &'a [Station],
    vertices: &'a [Vector6<f64>],
    lever: f64,
    pace: Pace,
}

impl Piece<'_> {
    fn fit(&self, tolerance: f64, steps: &mut Vec<PathMove>) {
        let lengths = running_lengths(self.vertices.windows(2).map(|pair| (pair[1] - pair[0]).norm()));
        let (last, runs) = (lengths.len() - 1, self.face_runs(&lengths));
        let turns = self.stations.iter().any(|station| station.pose.axis != self.stations[0].pose.axis);
        if !turns && outlier(self.vertices, tolerance).is_none() {
            let starts = [0].into_iter().chain(runs.iter().map(|&(end, _)| end));
            // Through vertices, which may lie off the chord, the lines could stray twice as far.
            let [from, to] = [0, last].map(|index| self.stations[index].pose.tip);
            let on_chord = |index: usize| {
                if index == last { to } else { from.lerp(&to, lengths[index] / lengths[last]) }
            };
            return steps.extend(starts.zip(&runs).map(|(start, &(end, face))| {
                self.line(on_chord(start), on_chord(end), AxisMotion::Keep, face)
            }));
        }
        let Some(mut spline) = FittedSpline::fit(&lengths, self.vertices, tolerance) else {
            return steps.extend(self.stations.windows(2).map(|pair| {
                let axis = if turns { AxisMotion::To(pair[1].pose.axis) } else { AxisMotion::Keep };
                self.line(pair[0].pose.tip, pair[1].pose.tip, axis, pair[1].face)
            }));
        };
        for (end, face) in runs {
            let part = if end == last { spline.clone() } else { spline.split_off_before(lengths[end]) };
            let rows =
                |first: usize| part.points.iter().map(move |point| point.fixed_rows::<3>(first).into_owned());
            let axis = match turns {
                true => AxisMotion::Curve(rows(3).map(|axis| axis / self.lever).collect()),
                false => AxisMotion::Keep,
            };
            let nurbs =
                Nurbs { degree: 3, points: rows(0).collect(), knots: part.knots, weights: Vec::new() };
            steps.push(PathMove { shape: Shape::Nurbs(nurbs), axis, pace: self.pace, face });
        }
    }

    fn line(&self, from: Vec3, to: Vec3, axis: AxisMotion, face: Option<u32>) -> PathMove {
        let fall = (from - to).dot(&self.stations[0].pose.axis);
        let is_plunge =
            self.pace == Pace::Cut && fall > (to - from).norm() * PLUNGE_DEGREES.to_radians().sin();
        PathMove {
            shape: Shape::Line { to },
            axis,
            pace: if is_plunge { Pace::Plunge } else { self.pace },
            face,
        }
    }

    /// The last station of each stretch on one face, and that face.
    fn face_runs(&self, lengths: &[f64]) -> Vec<(usize, Option<u32>)> {
        let (mut runs, mut end) = (Vec::<(usize, Option<u32>)>::new(), 0);
        for run in self.stations[1..].chunk_by(|a, b| a.face == b.face) {
            let start = end;
            end += run.len();
            let is_short = lengths[end] - lengths[start] < LEAST_FACE_MM;
            match runs.last_mut() {
                Some(last) if is_short || last.1 == run[0].face => last.0 = end,
                Some(first) if lengths[start] < LEAST_FACE_MM => *first = (end, run[0].face),
                _ => runs.push((end, run[0].face)),
            }
        }
        runs
    }
}
