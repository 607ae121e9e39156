//! The angles of two rotary joints for a tool axis.
//!
//! Seen from the work, the tool axis is Z turned by the inner joint and then by the outer. The outer one keeps the
//! angle to its own direction, the pole. So that angle gives the inner joint's, to either side of where the tool
//! comes nearest the pole, and the outer joint does the rest.

use dmac_geometry::{Vec3, angle_between};

use crate::turn::{Turn, angle_about, nearest_turn};
use crate::{Angles, Link, Unreachable};

/// A tool axis this far out of reach is taken for one at the limit.
const ROUNDING_DEGREES: f64 = 2e-5;
/// Unit vectors that differ by less than this are the same.
const SAME_DIRECTION: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tilting {
    /// The links' axes are those about which they turn the tool against the work.
    outer: Link,
    inner: Link,
    /// The end of the outer axis that the tool comes to first.
    pole: Vec3,
    /// The inner joint's angle there.
    pub(crate) at_pole: f64,
    /// By what chord the tool misses that end, and the other.
    misses: [f64; 2],
}

impl Tilting {
    pub(crate) fn new(outer: &Link, inner: &Link) -> Self {
        // Rounded, so that a whole angle in a program is exactly on the pole.
        let nearest = |pole: &Vec3| (angle_about(&inner.axis, &Vec3::z(), pole) * 1e9).round() / 1e9;
        let remoteness =
            |pole: &Vec3| nearest(pole).abs() + 360.0 * f64::from(!inner.travel.contains(&nearest(pole)));
        let pole = if remoteness(&-outer.axis) < remoteness(&outer.axis) { -outer.axis } else { outer.axis };
        let at_pole = nearest(&pole) + 0.0;
        let miss = |degrees: f64, end: Vec3| {
            let chord = (Turn::new(degrees).about(&inner.axis, &Vec3::z()) - end).norm();
            if chord < 1e-10 { 0.0 } else { chord }
        };
        let misses = [miss(at_pole, pole), miss(at_pole + 180.0, -pole)];
        Self { outer: outer.clone(), inner: inner.clone(), pole: pole.add_scalar(0.0), at_pole, misses }
    }

    /// The tool axes at which the outer joint turns the tool about itself, and so may stand at any angle.
    pub(crate) fn poles(&self) -> impl Iterator<Item = Vec3> {
        [self.pole, -self.pole]
            .into_iter()
            .zip(self.misses)
            .filter(|(_, miss)| *miss == 0.0)
            .map(|(pole, _)| pole)
    }

    pub(crate) fn is_pole(&self, axis: &Vec3) -> bool {
        self.poles().any(|pole| (axis - pole).norm() < SAME_DIRECTION)
    }

    /// Gives the angles that go on from `near`: the inner joint keeps its side of the pole, and neither jumps.
    pub(crate) fn angles_for(&self, axis: &Vec3, near: Angles) -> Result<Angles, Unreachable> {
        let (size, tilted) = (self.tilt_from_pole(axis)?, near[self.inner.angle] - self.at_pole);
        let side = tilted - 360.0 * (tilted / 360.0).round_ties_even();
        Ok(if size > 0.0 && (side == 0.0 || side.abs() == 180.0) {
            self.leave_pole(axis, size, near)
        } else {
            self.with_tilt(axis, size.copysign(side), near)
        })
    }

    /// Lists the angles within the travel that give this tool axis, or a few of them where there are many.
    pub(crate) fn choices(&self, axis: &Vec3, near: Angles) -> Vec<Angles> {
        let (Ok(size), outer) = (self.tilt_from_pole(axis), self.outer.angle) else { return Vec::new() };
        let (least, most) = (*self.outer.travel.start(), *self.outer.travel.end());
        let step = if self.is_pole(axis) { 90.0 } else { 360.0 };
        let mut choices = Vec::new();
        for mut angles in [size, -size].map(|tilt| self.with_tilt(axis, tilt, near)) {
            let turn = angles[outer];
            let [first, last] = [((least - turn) / step).ceil(), ((most - turn) / step).floor()];
            let ends = (0..(360.0 / step) as u8)
                .flat_map(|inward| [first + f64::from(inward), last - f64::from(inward)]);
            for steps in [0.0, first.midpoint(last).round()].into_iter().chain(ends) {
                angles[outer] = turn + step * steps;
                if self.is_within_travel(angles) && !choices.contains(&angles) {
                    choices.push(angles);
                }
            }
        }
        choices
    }

    /// Gives how far the inner joint is from `at_pole`, by half angles so as to stay accurate at both ends.
    fn tilt_from_pole(&self, axis: &Vec3) -> Result<f64, Unreachable> {
        let sine_squared = (axis - self.pole).norm_squared() - self.misses[0].powi(2);
        let cosine_squared = (axis + self.pole).norm_squared() - self.misses[1].powi(2);
        if sine_squared.min(cosine_squared) < 0.0 {
            let [least, short] = self.misses.map(|chord| 2.0 * (0.5 * chord).asin().to_degrees());
            let (most, actual) = (180.0 - short, angle_between(axis, &self.pole));
            if !(least - ROUNDING_DEGREES..=most + ROUNDING_DEGREES).contains(&actual) {
                return Err(match self.pole == Vec3::z() && actual > most {
                    true => Unreachable::TooSteep { most, actual },
                    false => Unreachable::OffBand { least, most, actual },
                });
            }
        }
        let [sine, cosine] = [sine_squared, cosine_squared].map(|square| square.max(0.0).sqrt());
        Ok(if sine < SAME_DIRECTION { 0.0 } else { 2.0 * sine.atan2(cosine).to_degrees() })
    }

    /// Chooses a side on leaving the pole. It cannot change until the next pole, so one with less travel than the other
    /// is a last resort. Otherwise the least turn of the outer joint within its travel decides.
    fn leave_pole(&self, axis: &Vec3, size: f64, near: Angles) -> Angles {
        let (inner, outer) = (self.inner.angle, self.outer.angle);
        let [below, above] = [self.inner.travel.start(), self.inner.travel.end()]
            .map(|end| (end - near[inner]).abs().min(180.0));
        let cost = |angles: &Angles| {
            let is_short = if angles[inner] > near[inner] { above < below } else { below < above };
            1e6 * f64::from(!self.is_within_travel(*angles))
                + 1e3 * f64::from(is_short)
                + (angles[outer] - near[outer]).abs()
        };
        let wound = |angles: Angles| {
            [0.0, -360.0, 360.0]
                .map(|turn| std::array::from_fn(|it| angles[it] + if it == outer { turn } else { 0.0 }))
        };
        let sides = [size, -size].map(|tilt| self.with_tilt(axis, tilt, near));
        sides.into_iter().flat_map(wound).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(near)
    }

    fn with_tilt(&self, axis: &Vec3, from_pole: f64, mut angles: Angles) -> Angles {
        let (inner, outer) = (self.inner.angle, self.outer.angle);
        angles[inner] = nearest_turn(self.at_pole + from_pole, angles[inner]) + 0.0;
        if self.outer.axis.cross(axis).norm_squared() >= SAME_DIRECTION.powi(2) {
            let tilted = Turn::new(angles[inner]).about(&self.inner.axis, &Vec3::z());
            angles[outer] = nearest_turn(angle_about(&self.outer.axis, &tilted, axis), angles[outer]);
        }
        angles
    }

    fn is_within_travel(&self, angles: Angles) -> bool {
        [&self.inner, &self.outer].iter().all(|link| link.travel.contains(&angles[link.angle]))
    }
}
