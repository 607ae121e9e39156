use serde::{Deserialize, Serialize};

use crate::error::{direction, finite};
use crate::{CurveError, MAX_GAP_MM, Vec3};

const MAX_ANGLE_DEGREES: f64 = 3.6e6;

/// A circular arc, helix or spiral from the current position. Height and radius change evenly with the angle.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Arc {
    pub to: Vec3,
    pub center: Vec3,
    pub normal: Vec3,
    /// The angle in degrees, counter-clockwise about `normal`. It may exceed 360.
    pub angle: f64,
}

/// An arc tied to its start, with a parameter from 0 to 1.
#[derive(Clone, Debug)]
pub(crate) struct Sweep {
    start: Vec3,
    outward: Vec3,
    forward: Vec3,
    radius: f64,
    growth: f64,
    /// The rise along the normal, plus the rounding by which the angle misses the end.
    drift: Vec3,
    pub(crate) radians: f64,
}

impl Sweep {
    pub(crate) fn new(start: Vec3, arc: &Arc) -> Result<Self, CurveError> {
        finite("the arc's end", &arc.to)?;
        finite("the arc's centre", &arc.center)?;
        let normal = direction("the arc's normal", &arc.normal)?;
        if !(arc.angle > 0.0 && arc.angle <= MAX_ANGLE_DEGREES) {
            return Err(CurveError::ArcAngle(arc.angle));
        }
        let in_plane = |vector: Vec3| vector - normal * normal.dot(&vector);
        let spoke = in_plane(start - arc.center);
        let outward = spoke.try_normalize(1e-9).ok_or(CurveError::ArcWithoutRadius)?;
        let mut sweep = Self {
            start,
            outward,
            forward: normal.cross(&outward),
            radius: spoke.norm(),
            growth: in_plane(arc.to - arc.center).norm() - spoke.norm(),
            drift: Vec3::zeros(),
            radians: arc.angle.to_radians(),
        };
        sweep.drift = arc.to - sweep.point(1.0);
        match in_plane(sweep.drift).norm() {
            miss if miss > MAX_GAP_MM => Err(CurveError::ArcMissesEnd(miss)),
            _ => Ok(sweep),
        }
    }

    /// The point at `share`, measured from the start, not the centre, so that a huge radius costs no accuracy.
    pub(crate) fn point(&self, share: f64) -> Vec3 {
        let (sin_half, cos_half) = (0.5 * share * self.radians).sin_cos();
        let radius = self.radius + share * self.growth;
        self.start
            + self.outward * (share * self.growth - 2.0 * radius * sin_half * sin_half)
            + self.forward * (2.0 * radius * sin_half * cos_half)
            + self.drift * share
    }

    pub(crate) fn derivative(&self, share: f64) -> Vec3 {
        let (sin, cos) = (share * self.radians).sin_cos();
        let rim_speed = (self.radius + share * self.growth) * self.radians;
        self.outward * (self.growth * cos - rim_speed * sin)
            + self.forward * (self.growth * sin + rim_speed * cos)
            + self.drift
    }
}
