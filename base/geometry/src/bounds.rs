use nalgebra::Vector2;

use crate::Vec3;

/// A box along the axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub min: Vec3,
    pub max: Vec3,
}

impl Bounds {
    /// The box that holds nothing, and vanishes in a union.
    pub const EMPTY: Self = Self {
        min: Vec3::new(f64::INFINITY, f64::INFINITY, f64::INFINITY),
        max: Vec3::new(f64::NEG_INFINITY, f64::NEG_INFINITY, f64::NEG_INFINITY),
    };

    pub fn of(points: impl IntoIterator<Item = Vec3>) -> Self {
        points.into_iter().fold(Self::EMPTY, |bounds, point| bounds.union(&Self { min: point, max: point }))
    }

    /// The box round places in the plane Z = 0.
    pub fn in_plan(places: impl IntoIterator<Item = Vector2<f64>>) -> Self {
        Self::of(places.into_iter().map(|place| place.push(0.0)))
    }

    pub fn centered(center: Vec3, size: Vec3) -> Self {
        Self { min: center - 0.5 * size, max: center + 0.5 * size }
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self { min: self.min.inf(&other.min), max: self.max.sup(&other.max) }
    }

    #[must_use]
    pub fn grown(&self, margin: f64) -> Self {
        Self { min: self.min.add_scalar(-margin), max: self.max.add_scalar(margin) }
    }

    pub fn size(&self) -> Vec3 {
        self.max - self.min
    }

    pub fn center(&self) -> Vec3 {
        0.5 * (self.min + self.max)
    }

    /// The distance from `point` to the box, which is zero inside it.
    pub fn distance(&self, point: &Vec3) -> f64 {
        (point - point.sup(&self.min).inf(&self.max)).norm()
    }
}
