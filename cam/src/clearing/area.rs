//! Regions of the plane. Their corners lie on one fixed grid, so an operation moves no edge that it does not cut.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::single::SingleIntOverlay;
use i_overlay::i_float::int::angle::Angle;
use i_overlay::i_float::int::point::IntPoint;
use i_overlay::i_shape::int::shape::IntShapes;
use i_overlay::mesh::int::arc::ArcOptions;
use i_overlay::mesh::int::stroke::offset::IntStrokeOffset;
use i_overlay::mesh::int::style::{IntLineCap, IntLineJoin, IntStrokeStyle};
use i_overlay::mesh::math::MathMode;

use super::track::{Track, Walls};
use crate::drop::Vec2;

pub(crate) const GRID_MM: f64 = 1.0 / 32768.0;

/// How far from the origin the grid can be used, with room left for offsets.
pub(crate) const GRID_REACH_MM: f64 = 10_000.0;

#[derive(Clone, Debug)]
pub(crate) struct Area(IntShapes<i32>);

impl Area {
    /// Outlines run counter-clockwise, and their holes clockwise. They may overlap.
    pub(crate) fn of(polygons: &[Vec<Vec2>]) -> Self {
        Self::unmerged(polygons).combined(&Self(Vec::new()), OverlayRule::Subject)
    }

    /// All that is within `distance` of the tracks. They are simplified by `sag`, and so are its round edges.
    pub(crate) fn around(tracks: &[Track], distance: f64, sag: f64) -> Self {
        let max_step = Angle::from_radians(chord_angle(distance, sag)).unwrap_or(ArcOptions::MIN_STEP);
        let arc = ArcOptions { max_step, ..ArcOptions::default() };
        let style = IntStrokeStyle::new((2.0 * distance / GRID_MM) as i32)
            .line_join(IntLineJoin::Round(arc))
            .start_cap(IntLineCap::Round(arc))
            .end_cap(IntLineCap::Round(arc))
            .math(MathMode::Float);
        let paths: Vec<_> = tracks.iter().map(|track| snapped(track.simplified(sag).points())).collect();
        Self(paths.stroke(&style, false).expect("the tracks are within the grid's reach"))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Its connected parts.
    pub(crate) fn parts(self) -> impl Iterator<Item = Self> {
        self.0.into_iter().map(|shape| Self(vec![shape]))
    }

    /// Closed, with the area on their left.
    pub(crate) fn outlines(&self) -> Vec<Track> {
        let place = |point: &IntPoint<i32>| Vec2::new(point.x.into(), point.y.into()) * GRID_MM;
        self.0.iter().flatten().map(|contour| Track::closed(contour.iter().map(place).collect())).collect()
    }

    pub(crate) fn walls(&self) -> Walls {
        Walls(self.outlines())
    }

    /// That of its widest part.
    pub(crate) fn span(&self) -> f64 {
        self.outlines().iter().map(Track::span).fold(0.0, f64::max)
    }

    pub(crate) fn within(&self, other: &Self) -> Self {
        self.combined(other, OverlayRule::Intersect)
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        self.combined(other, OverlayRule::Difference)
    }

    /// The polygons are as for [`of`](Self::of).
    pub(crate) fn without_polygons(&self, polygons: &[Vec<Vec2>]) -> Self {
        self.without(&Self::unmerged(polygons))
    }

    /// A negative margin shrinks it.
    pub(crate) fn grown(&self, margin: f64, sag: f64) -> Self {
        let rule = if margin < 0.0 { OverlayRule::Difference } else { OverlayRule::Union };
        self.combined(&Self::around(&self.outlines(), margin.abs(), sag), rule)
    }

    fn unmerged(polygons: &[Vec<Vec2>]) -> Self {
        Self(vec![polygons.iter().map(|polygon| snapped(polygon)).collect()])
    }

    fn combined(&self, other: &Self, rule: OverlayRule) -> Self {
        Self(self.0.overlay(&other.0, rule, FillRule::Positive))
    }
}

/// Counter-clockwise, and up to `sag` inside the true one.
pub(crate) fn circle(center: Vec2, radius: f64, sag: f64) -> Vec<Vec2> {
    let count = (std::f64::consts::TAU / chord_angle(radius, sag)).ceil();
    let angles = (0..count as usize).map(|index| std::f64::consts::TAU * index as f64 / count);
    angles.map(|angle| center + Vec2::new(angle.cos(), angle.sin()) * radius).collect()
}

/// In radians, and never so large that the fit would see corners.
fn chord_angle(radius: f64, sag: f64) -> f64 {
    (8.0 * sag / radius).sqrt().min(0.25)
}

fn snapped(points: &[Vec2]) -> Vec<IntPoint<i32>> {
    let step = |length: f64| (length / GRID_MM).round() as i32;
    points.iter().map(|point| IntPoint::new(step(point.x), step(point.y))).collect()
}
