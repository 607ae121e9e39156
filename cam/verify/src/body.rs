//! A tool as a stack of convex solids of revolution.

use dmac_config::{Section, Tool};
use dmac_geometry::Vec3;

use crate::Kind;

/// A cylinder whose lower edge is rounded. Heights are above the tool's tip, and `top` may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Body {
    pub(crate) radius: f64,
    pub(crate) corner: f64,
    pub(crate) bottom: f64,
    pub(crate) top: f64,
}

/// All that is known of a tool without a shape.
pub(crate) const AXIS_ALONE: Body = Body { radius: 1e-3, corner: 0.0, bottom: 0.0, top: f64::INFINITY };

const POINT_DISCS: u32 = 8;
/// The radius of a drill point's lowest disc, in millimetres. It must be wider than a gouge is deep.
const TIP_RADIUS: f64 = 0.05;

/// How a point stands to a convex solid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gap {
    /// The distance, negative inside. It is convex, and never more than the true distance.
    pub(crate) distance: f64,
    /// The gradient of `distance`, which is short or zero on a ridge.
    pub(crate) normal: Vec3,
}

impl Body {
    pub(crate) fn flat(&self) -> f64 {
        self.radius - self.corner
    }

    /// How a point at `offset` from the tip stands to this body.
    #[inline]
    pub(crate) fn gap(&self, offset: &Vec3, axis: &Vec3) -> Gap {
        let height = offset.dot(axis);
        let spoke = offset - axis * height;
        let from_axis = spoke.norm().max(1e-12);
        let (beside, below) = (from_axis - self.flat(), self.bottom + self.corner - height);
        let (from_core, outward, downward) = if beside > 0.0 && below > 0.0 {
            let slant = (beside * beside + below * below).sqrt();
            (slant, beside / slant, below / slant)
        } else if beside > below {
            (beside, 1.0, 0.0)
        } else {
            (below, 0.0, 1.0)
        };
        let distance = from_core - self.corner;
        if height - self.top > distance {
            return Gap { distance: height - self.top, normal: *axis };
        }
        Gap { distance, normal: spoke * (outward / from_axis) - axis * downward }
    }

    /// How far it extends from the tip along the unit vector `direction`.
    #[inline]
    pub(crate) fn extent(&self, direction: &Vec3, axis: &Vec3) -> f64 {
        let rise = direction.dot(axis);
        let across = (1.0 - rise * rise).max(0.0).sqrt();
        if rise > 0.0 {
            self.top * rise + self.radius * across
        } else {
            (self.bottom + self.corner) * rise + self.flat() * across + self.corner
        }
    }

    /// The offset from the tip at which it reaches its [`extent`](Self::extent).
    pub(crate) fn farthest(&self, direction: &Vec3, axis: &Vec3) -> Vec3 {
        let rise = direction.dot(axis);
        let outward = (direction - axis * rise).try_normalize(1e-12).unwrap_or_default();
        if rise > 0.0 {
            axis * self.top + outward * self.radius
        } else {
            axis * (self.bottom + self.corner) + outward * self.flat() + direction * self.corner
        }
    }

    /// The points that lie at least `depth` inside, for a depth up to [`half_width`](Self::half_width).
    pub(crate) fn shrunk(&self, depth: f64) -> Self {
        let (corner, bottom) = ((self.corner - depth).max(0.0), self.bottom + depth);
        Self { radius: self.radius - depth, corner, bottom, top: (self.top - depth).max(bottom + corner) }
    }

    pub(crate) fn half_width(&self) -> f64 {
        self.radius.min(0.5 * (self.top - self.bottom))
    }
}

/// The bodies of one tool.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BodyStack {
    pub(crate) flutes: Body,
    /// What does not cut, and what it is called when that strikes something.
    pub(crate) blunt: Vec<(Body, Kind)>,
}

impl BodyStack {
    pub(crate) fn new(tool: &Tool) -> Self {
        let (radius, corner) = (tool.cutter().radius, tool.cutter().corner);
        let holder_from = tool.holder.first().map_or(f64::INFINITY, |section| section.from);
        let top = tool.flute_length.min(holder_from).max(corner + tool.point);
        let shank = tool.shank.unwrap_or(Section { radius, from: top, to: holder_from });
        let holder = tool.holder.iter().map(|section| (*section, Kind::HolderCollision));
        let mut blunt: Vec<_> = std::iter::once((shank, Kind::ShankCollision))
            .chain(holder)
            .filter(|(section, _)| section.from < section.to)
            .map(|(Section { radius, from, to }, kind)| {
                (Body { radius, corner: 0.0, bottom: from, top: to }, kind)
            })
            .collect();
        // The spindle goes on from there, and is no thinner.
        if let Some((last, _)) = blunt.last_mut() {
            last.top = f64::INFINITY;
        }
        Self { flutes: Body { radius, corner, bottom: tool.point, top }, blunt }
    }

    /// A drill's cone, as discs whose rims lie on it. They move with the tool, and each counts as one of its own.
    pub(crate) fn of_point(tool: &Tool) -> impl Iterator<Item = Self> {
        let (radius, top) = (tool.cutter().radius, Self::new(tool).flutes.top);
        let shares = (1..POINT_DISCS).map(|disc| f64::from(disc) / f64::from(POINT_DISCS));
        let tip = Some(TIP_RADIUS / radius).filter(|&share| share * f64::from(POINT_DISCS) < 1.0);
        tip.into_iter().chain(shares).filter(|_| tool.point > 0.0).map(move |share| Self {
            flutes: Body { radius: share * radius, corner: 0.0, bottom: share * tool.point, top },
            blunt: Vec::new(),
        })
    }

    /// Whether it can cut beneath an overhang, having a neck.
    pub(crate) fn undercuts(&self) -> bool {
        self.blunt.iter().any(|(body, _)| body.radius < self.flutes.radius)
    }

    /// The body that the tool leaves empty. Without a neck, whatever was above the flutes has been cut or struck.
    pub(crate) fn clearing(&self) -> Body {
        if self.undercuts() { self.flutes } else { Body { top: f64::INFINITY, ..self.flutes } }
    }

    pub(crate) fn bodies(&self) -> impl Iterator<Item = (Body, Kind)> {
        std::iter::once((self.flutes, Kind::Gouge)).chain(self.blunt.iter().copied())
    }
}
