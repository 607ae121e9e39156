use dmac_geometry::{NurbsSurface, Vec3};
use nalgebra::Isometry3;

use crate::curve::{Curve, Pieces, moved};

/// A place in a surface's parameters.
pub type Uv = nalgebra::Vector2<f64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SurfaceKind {
    Plane,
    Cylinder,
    Cone,
    Sphere,
    Torus,
    Freeform,
}

impl SurfaceKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Plane => "plane",
            Self::Cylinder => "cylinder",
            Self::Cone => "cone",
            Self::Sphere => "sphere",
            Self::Torus => "torus",
            Self::Freeform => "freeform",
        }
    }
}

/// Perpendicular unit vectors, of either hand.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub origin: Vec3,
    pub x: Vec3,
    pub y: Vec3,
    pub z: Vec3,
}

/// An exact surface. On the round ones u is the angle about the frame's z, in radians from its x.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Surface {
    Plane(Frame),
    Cylinder {
        frame: Frame,
        radius: f64,
    },
    /// `radius` is that at the origin, `angle` is in radians from the axis, and v runs along the slope.
    Cone {
        frame: Frame,
        radius: f64,
        angle: f64,
    },
    Sphere {
        frame: Frame,
        radius: f64,
    },
    Torus {
        frame: Frame,
        radius: f64,
        tube: f64,
    },
    /// `profile(u) + v direction`
    Extrusion {
        profile: Curve,
        direction: Vec3,
    },
    /// `profile(v)`, turned by u about the unit vector `axis`.
    Revolution {
        profile: Curve,
        origin: Vec3,
        axis: Vec3,
    },
    Nurbs(NurbsSurface),
}

impl Frame {
    /// Turns a profile about z. `place` is its radius and height, and `slope` their derivative.
    fn revolve(&self, angle: f64, place: [f64; 2], slope: [f64; 2]) -> [Vec3; 3] {
        let (sin, cos) = angle.sin_cos();
        let (outward, onward) = (self.x * cos + self.y * sin, self.y * cos - self.x * sin);
        [
            self.origin + outward * place[0] + self.z * place[1],
            onward * place[0],
            outward * slope[0] + self.z * slope[1],
        ]
    }

    fn placed(&self, placement: &Isometry3<f64>) -> Self {
        let [x, y, z] = [self.x, self.y, self.z].map(|direction| placement * direction);
        Self { origin: moved(placement, &self.origin), x, y, z }
    }
}

impl Surface {
    pub(crate) fn kind(&self) -> SurfaceKind {
        match self {
            Self::Plane(_) => SurfaceKind::Plane,
            Self::Cylinder { .. } => SurfaceKind::Cylinder,
            Self::Cone { .. } => SurfaceKind::Cone,
            Self::Sphere { .. } => SurfaceKind::Sphere,
            Self::Torus { .. } => SurfaceKind::Torus,
            Self::Extrusion { .. } | Self::Revolution { .. } | Self::Nurbs(_) => SurfaceKind::Freeform,
        }
    }

    /// The point, and its derivatives by u and by v.
    pub(crate) fn at(&self, place: Uv) -> [Vec3; 3] {
        let (u, v) = (place.x, place.y);
        let circle = |frame: &Frame, offset: f64, radius: f64| {
            let (sin, cos) = v.sin_cos();
            frame.revolve(u, [offset + radius * cos, radius * sin], [-radius * sin, radius * cos])
        };
        match self {
            Self::Plane(frame) => [frame.origin + frame.x * u + frame.y * v, frame.x, frame.y],
            Self::Cylinder { frame, radius } => frame.revolve(u, [*radius, v], [0.0, 1.0]),
            Self::Cone { frame, radius, angle } => {
                let (sin, cos) = angle.sin_cos();
                frame.revolve(u, [radius + v * sin, v * cos], [sin, cos])
            }
            Self::Sphere { frame, radius } => circle(frame, 0.0, *radius),
            Self::Torus { frame, radius, tube } => circle(frame, *radius, *tube),
            Self::Extrusion { profile, direction } => {
                let [point, slope] = profile.at(u);
                [point + direction * v, slope, *direction]
            }
            Self::Revolution { profile, origin, axis } => {
                let ((sin, cos), [point, slope]) = (u.sin_cos(), profile.at(v));
                let turn =
                    |arm: Vec3| arm * cos + axis.cross(&arm) * sin + axis * (axis.dot(&arm) * (1.0 - cos));
                let arm = turn(point - origin);
                [origin + arm, axis.cross(&arm), turn(slope)]
            }
            Self::Nurbs(surface) => surface.at(u, v),
        }
    }

    /// Cuts a range of u (0) or v (1) into smooth pieces.
    pub(crate) fn pieces(&self, along: usize, range: [f64; 2]) -> Pieces {
        match (self, along) {
            (Self::Nurbs(surface), _) => Pieces::of_knots(&surface.knots()[along], range),
            (Self::Extrusion { profile, .. }, 0) | (Self::Revolution { profile, .. }, 1) => {
                profile.pieces(range)
            }
            (Self::Plane(_), _) | (Self::Cylinder { .. } | Self::Cone { .. } | Self::Extrusion { .. }, 1) => {
                Pieces::straight(range)
            }
            _ => Pieces::round(range),
        }
    }

    pub(crate) fn placed(&self, placement: &Isometry3<f64>) -> Self {
        let mut placed = self.clone();
        match &mut placed {
            Self::Plane(frame)
            | Self::Cylinder { frame, .. }
            | Self::Cone { frame, .. }
            | Self::Sphere { frame, .. }
            | Self::Torus { frame, .. } => *frame = frame.placed(placement),
            Self::Extrusion { profile, direction } => {
                (*profile, *direction) = (profile.placed(placement), placement * *direction);
            }
            Self::Revolution { profile, origin, axis } => {
                (*profile, *origin, *axis) =
                    (profile.placed(placement), moved(placement, origin), placement * *axis);
            }
            Self::Nurbs(surface) => *surface = surface.placed(placement),
        }
        placed
    }
}
