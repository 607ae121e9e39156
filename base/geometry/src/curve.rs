use std::f64::consts::FRAC_PI_4;

use nalgebra::Isometry3;
use serde::{Deserialize, Serialize};

use crate::arc::Sweep;
use crate::error::{direction, expect_count, finite};
use crate::{
    Arc, CurveError, MAX_GAP_DEGREES, MAX_GAP_MM, Nurbs, Pose, Vec3, angle_between, running_lengths,
};

/// How often an interval may be halved: about the precision of its parameter.
const MAX_HALVINGS: u32 = 50;

/// The track of the tool tip in one move, as it is stored and sent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Shape {
    Line { to: Vec3 },
    Arc(Arc),
    Nurbs(Nurbs),
}

impl Shape {
    /// The same track, moved rigidly.
    pub fn placed(mut self, placement: &Isometry3<f64>) -> Self {
        let place = |point: &mut Vec3| *point = placement.transform_point(&(*point).into()).coords;
        match &mut self {
            Self::Line { to } => place(to),
            Self::Arc(arc) => {
                [&mut arc.to, &mut arc.center].into_iter().for_each(place);
                arc.normal = placement * arc.normal;
            }
            Self::Nurbs(nurbs) => nurbs.points.iter_mut().for_each(place),
        }
        self
    }
}

/// What the tool axis does during one move. Directions need not be normalised.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AxisMotion {
    Keep,
    /// The axis turns along the great circle, in proportion to the length travelled.
    To(Vec3),
    /// The axis follows a second curve with the knots and weights of the move's NURBS.
    Curve(Vec<Vec3>),
}

/// A checked move, tied to its start. It is a chain of parts, each smooth and tame enough (a fraction of a
/// turn, a near-even parameter) that a handful of samples shows its shape.
#[derive(Clone, Debug)]
pub struct Curve {
    track: Track,
    axis: Axis,
    /// The smooth parts. A line is one part and stores none, since a job may hold millions of lines.
    parts: Vec<Part>,
    end: Pose,
}

#[derive(Clone, Debug)]
enum Track {
    Line { from: Vec3, to: Vec3 },
    Sweep(Box<Sweep>),
    Nurbs(Nurbs),
}

#[derive(Clone, Debug)]
enum Axis {
    Fixed(Vec3),
    /// `lengths` holds the track's length up to each part, then the whole.
    Turning {
        from: Vec3,
        towards: Vec3,
        radians: f64,
        lengths: Vec<f64>,
    },
    Curve(Vec<Vec3>),
}

#[derive(Clone, Copy, Debug)]
struct Part {
    span: usize,
    from: f64,
    to: f64,
}

impl Part {
    const WHOLE: Self = Self { span: 0, from: 0.0, to: 1.0 };

    fn at(&self, share: f64) -> f64 {
        self.from * (1.0 - share) + self.to * share
    }

    fn divided(self, count: usize) -> impl Iterator<Item = Self> {
        let edge = move |i: usize| self.at(i as f64 / count as f64);
        (0..count).map(move |i| Self { from: edge(i), to: edge(i + 1), ..self })
    }

    /// Appends this part to `parts`, halved until `fine` holds for every piece.
    fn refine(self, halvings: u32, fine: &impl Fn(&Self) -> bool, parts: &mut Vec<Self>) {
        if halvings == 0 || fine(&self) {
            parts.push(self);
        } else {
            self.divided(2).for_each(|half| half.refine(halvings - 1, fine, parts));
        }
    }
}

impl Curve {
    /// Checks a move that begins at `start`. A NURBS may begin up to [`MAX_GAP_MM`] away from it.
    pub fn new(start: &Pose, shape: Shape, axis: AxisMotion) -> Result<Self, CurveError> {
        let (track, parts) = Track::new(start.tip, shape)?;
        let mut curve = Self { track, axis: Axis::Fixed(start.axis), parts, end: *start };
        match axis {
            AxisMotion::Keep => {}
            AxisMotion::To(axis) => curve.turn_axis(start.axis, direction("the tool axis", &axis)?)?,
            AxisMotion::Curve(points) => curve.follow_axis(points)?,
        }
        if let Track::Nurbs(nurbs) = &curve.track {
            curve.check_joins(start, nurbs)?;
        }
        curve.end = curve.pose(curve.part_count() - 1, 1.0);
        Ok(curve)
    }

    pub fn end(&self) -> Pose {
        self.end
    }

    /// Whether the tip runs straight and the axis stays as it is.
    pub fn is_translation(&self) -> bool {
        matches!((&self.track, &self.axis), (Track::Line { .. }, Axis::Fixed(_)))
    }

    /// The length of the tip's track, to about a part in a million.
    pub fn length(&self) -> f64 {
        (0..self.part_count()).map(|index| self.track.length(&self.part(index))).sum()
    }

    pub fn part_count(&self) -> usize {
        self.parts.len().max(1)
    }

    /// The pose `share` (0 to 1) of the way through the parameter of part `index`.
    pub fn pose(&self, index: usize, share: f64) -> Pose {
        let part = self.part(index);
        let parameter = part.at(share);
        let axis = match (&self.axis, &self.track) {
            (Axis::Fixed(axis), _) => *axis,
            (Axis::Turning { from, towards, radians, lengths }, _) => {
                let progress = match lengths.last() {
                    Some(&whole) if whole > 1e-9 => {
                        (lengths[index] + self.track.length(&Part { to: parameter, ..part })) / whole
                    }
                    _ => (index as f64 + share) / self.part_count() as f64,
                };
                let (sin, cos) = (radians * progress).sin_cos();
                from * cos + towards * sin
            }
            (Axis::Curve(points), Track::Nurbs(nurbs)) => {
                nurbs.evaluate(points, part.span, parameter).point().normalize()
            }
            (Axis::Curve(_), _) => unreachable!("only a NURBS takes an axis curve"),
        };
        Pose { tip: self.track.point(part.span, parameter), axis }
    }

    fn part(&self, index: usize) -> Part {
        self.parts.get(index).copied().unwrap_or(Part::WHOLE)
    }

    fn turn_axis(&mut self, from: Vec3, to: Vec3) -> Result<(), CurveError> {
        let degrees = angle_between(&from, &to);
        if degrees > 180.0 - MAX_GAP_DEGREES {
            return Err(CurveError::OppositeAxes);
        }
        let Some(towards) = from.cross(&to).cross(&from).try_normalize(1e-12) else { return Ok(()) };
        let track = &self.track;
        let measured = |part: &Part| {
            let halves: f64 = part.divided(2).map(|half| track.length(&half)).sum();
            (track.length(part) - halves).abs() <= 1e-8 * (1.0 + halves)
                && (halves < 1e-6 || !track.turns_back(part))
        };
        let mut parts = Vec::new();
        self.parts.iter().for_each(|part| part.refine(20, &measured, &mut parts));
        let pieces = parts.iter().map(|part| track.length(part));
        let lengths = if parts.is_empty() { Vec::new() } else { running_lengths(pieces) };
        self.parts = parts;
        self.axis = Axis::Turning { from, towards, radians: degrees.to_radians(), lengths };
        Ok(())
    }

    fn follow_axis(&mut self, points: Vec<Vec3>) -> Result<(), CurveError> {
        let Track::Nurbs(nurbs) = &self.track else { return Err(CurveError::AxisCurveWithoutNurbs) };
        expect_count("axis points", nurbs.points.len(), points.len())?;
        points.iter().try_for_each(|point| finite("an axis point", point))?;
        let steady = |part: &Part| {
            let [a, b, c] =
                [0.0, 0.5, 1.0].map(|share| nurbs.evaluate(&points, part.span, part.at(share)).point());
            let near = |end: Vec3| (end - b).norm() < 0.5 * b.norm();
            b.norm() > 1e-9 && near(a) && near(c)
        };
        let mut parts = Vec::new();
        for part in &self.parts {
            let known = parts.len();
            part.refine(12, &steady, &mut parts);
            if !parts[known..].iter().all(steady) {
                return Err(CurveError::AxisThroughZero);
            }
        }
        self.parts = parts;
        self.axis = Axis::Curve(points);
        Ok(())
    }

    fn check_joins(&self, start: &Pose, nurbs: &Nurbs) -> Result<(), CurveError> {
        let gaps = |a: &Pose, b: &Pose| ((a.tip - b.tip).norm(), angle_between(&a.axis, &b.axis));
        let first = self.pose(0, 0.0);
        match gaps(start, &first) {
            (gap, _) if gap > MAX_GAP_MM => return Err(CurveError::Gap { start: first.tip, gap }),
            (_, turn) if turn > MAX_GAP_DEGREES => return Err(CurveError::AxisGap(turn)),
            _ => {}
        }
        for (i, pair) in self.parts.windows(2).enumerate() {
            if pair[1].span - pair[0].span > nurbs.degree {
                let (gap, turn) = gaps(&self.pose(i, 1.0), &self.pose(i + 1, 0.0));
                if gap > MAX_GAP_MM || turn > MAX_GAP_DEGREES {
                    return Err(CurveError::Broken(nurbs.knots[pair[1].span]));
                }
            }
        }
        Ok(())
    }
}

impl Track {
    fn new(from: Vec3, shape: Shape) -> Result<(Self, Vec<Part>), CurveError> {
        match shape {
            Shape::Line { to } => {
                finite("the move's end", &to)?;
                Ok((Self::Line { from, to }, Vec::new()))
            }
            Shape::Arc(arc) => {
                let sweep = Sweep::new(from, &arc)?;
                let parts =
                    Part::WHOLE.divided((sweep.radians / FRAC_PI_4).ceil().max(1.0) as usize).collect();
                Ok((Self::Sweep(Box::new(sweep)), parts))
            }
            Shape::Nurbs(nurbs) => {
                nurbs.validate()?;
                // Where the weight changes fast, a whole loop can hide between two samples.
                let even = |part: &Part| {
                    let [a, b, c] = [0.0, 0.5, 1.0]
                        .map(|share| nurbs.evaluate(&nurbs.points, part.span, part.at(share)).weight());
                    a.max(b).max(c) <= 2.0 * a.min(b).min(c)
                };
                let mut parts = Vec::new();
                let halvings = if nurbs.weights.is_empty() { 0 } else { MAX_HALVINGS };
                for span in nurbs.spans() {
                    for part in (Part { span, ..Part::WHOLE }).divided(nurbs.degree.div_ceil(2)) {
                        part.refine(halvings, &even, &mut parts);
                    }
                }
                Ok((Self::Nurbs(nurbs), parts))
            }
        }
    }

    fn point(&self, span: usize, parameter: f64) -> Vec3 {
        match self {
            Self::Line { to, .. } if parameter == 1.0 => *to,
            Self::Line { from, to } => from + (to - from) * parameter,
            Self::Sweep(sweep) => sweep.point(parameter),
            Self::Nurbs(nurbs) => nurbs.evaluate(&nurbs.points, span, parameter).point(),
        }
    }

    fn derivative(&self, span: usize, parameter: f64) -> Vec3 {
        match self {
            Self::Line { from, to } => to - from,
            Self::Sweep(sweep) => sweep.derivative(parameter),
            Self::Nurbs(nurbs) => nurbs.evaluate(&nurbs.points, span, parameter).derivative(),
        }
    }

    /// Whether the track reverses in `part`. The quadrature cannot see a reversal between its nodes and an edge.
    fn turns_back(&self, part: &Part) -> bool {
        let [first, middle, last] = [0.0, 0.5, 1.0].map(|share| self.derivative(part.span, part.at(share)));
        first.dot(&middle).min(last.dot(&middle)) < -1e-6 * middle.norm_squared()
    }

    /// The length of `part` by four-point Gauss-Legendre quadrature, exact for a polynomial speed of degree 7.
    fn length(&self, part: &Part) -> f64 {
        const NODES: [(f64, f64); 2] = [
            (0.169_990_521_792_428_13, 0.326_072_577_431_273_05),
            (0.430_568_155_797_026_3, 0.173_927_422_568_726_93),
        ];
        let speed = |share: f64| self.derivative(part.span, part.at(share)).norm();
        let mean: f64 = NODES.iter().map(|(x, weight)| weight * (speed(0.5 - x) + speed(0.5 + x))).sum();
        mean * (part.to - part.from)
    }
}
