//! Regions of the plane. Their corners lie on one fixed grid, so an operation moves no edge that it does not cut.

use std::collections::BTreeMap;

use dmac_geometry::Bounds;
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
const GRID_REACH_MM: f64 = 10_000.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Area(IntShapes<i32>);

impl Area {
    /// Makes an area of polygons that may overlap. Outlines run counter-clockwise, and their holes clockwise.
    pub(crate) fn of(polygons: &[Vec<Vec2>]) -> Self {
        Self::unmerged(polygons).combined(&Self(Vec::new()), OverlayRule::Subject)
    }

    /// Makes an area of polygons that mostly meet edge to edge. Such edges cancel before anything is merged. A
    /// clockwise polygon counts only if `is_two_sided`.
    pub(crate) fn of_tiles(tiles: impl IntoIterator<Item = Vec<Vec2>>, is_two_sided: bool) -> Self {
        let mut onward: BTreeMap<[i32; 2], Vec<[i32; 2]>> = BTreeMap::new();
        for tile in tiles {
            let mut corners: Vec<[i32; 2]> = snapped(&tile).iter().map(|point| [point.x, point.y]).collect();
            let sides = corners.iter().zip(corners.iter().cycle().skip(1));
            match sides
                .map(|(&[x, y], &[u, v])| i64::from(x) * i64::from(v) - i64::from(y) * i64::from(u))
                .sum::<i64>()
            {
                1.. => {}
                ..=-1 if is_two_sided => corners.reverse(),
                _ => continue,
            }
            for (&from, &to) in
                corners.iter().zip(corners.iter().cycle().skip(1)).filter(|(from, to)| from != to)
            {
                let back = onward.entry(to).or_default();
                match back.iter().position(|&end| end == from) {
                    Some(twin) => _ = back.swap_remove(twin),
                    None => onward.entry(from).or_default().push(to),
                }
            }
        }
        // As many edges leave each corner as reach it, so every walk ends where it began.
        let mut outlines = Vec::new();
        for start in onward.keys().copied().collect::<Vec<_>>() {
            let walk = std::iter::successors(Some(start), |corner| onward.get_mut(corner)?.pop());
            outlines.push(walk.skip(1).map(|[x, y]| IntPoint::new(x, y)).collect::<Vec<_>>());
        }
        outlines.retain(|outline| outline.len() > 2);
        Self(vec![outlines]).with(&Self::default())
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

    /// The closed outlines, with the area on their left.
    pub(crate) fn outlines(&self) -> Vec<Track> {
        self.0.iter().flatten().map(|contour| Track::closed(contour.iter().map(place).collect())).collect()
    }

    pub(crate) fn walls(&self) -> Walls {
        Walls(self.outlines())
    }

    /// The longer side of the box round the area's widest part.
    pub(crate) fn span(&self) -> f64 {
        self.outlines().iter().map(Track::span).fold(0.0, f64::max)
    }

    /// The area in square millimetres.
    pub(crate) fn size(&self) -> f64 {
        let doubled = |outline: &Track| {
            let points = outline.points();
            points.windows(2).map(|edge| (edge[0] - points[0]).perp(&(edge[1] - points[0]))).sum::<f64>()
        };
        0.5 * self.outlines().iter().map(doubled).sum::<f64>()
    }

    /// The bounding box, in the plane Z = 0.
    pub(crate) fn bounds(&self) -> Bounds {
        Bounds::in_plan(self.0.iter().flatten().flatten().map(place))
    }

    /// The area with every crack closed that is up to twice `margin` wide.
    pub(crate) fn healed(&self, margin: f64) -> Self {
        self.with(&self.grown(margin, GRID_MM).grown(-margin - 2.0 * GRID_MM, GRID_MM))
    }

    /// The area with its holes closed.
    pub(crate) fn filled(&self) -> Self {
        Self(self.0.iter().map(|shape| shape.iter().take(1).cloned().collect()).collect())
            .with(&Self::default())
    }

    pub(crate) fn with(&self, other: &Self) -> Self {
        self.combined(other, OverlayRule::Union)
    }

    pub(crate) fn within(&self, other: &Self) -> Self {
        self.combined(other, OverlayRule::Intersect)
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        self.combined(other, OverlayRule::Difference)
    }

    /// Subtracts polygons, which are given as for [`of`](Self::of).
    pub(crate) fn without_polygons(&self, polygons: &[Vec<Vec2>]) -> Self {
        self.without(&Self::merged(polygons, &Self::unmerged))
    }

    /// The area grown by `margin`. A negative margin shrinks it.
    pub(crate) fn grown(&self, margin: f64, sag: f64) -> Self {
        let rule = if margin < 0.0 { OverlayRule::Difference } else { OverlayRule::Union };
        self.combined(&Self::around(&self.outlines(), margin.abs(), sag), rule)
    }

    /// The same as [`around`](Self::around), for many tracks that run over each other.
    pub(crate) fn around_each(tracks: &[Track], distance: f64, sag: f64) -> Self {
        Self::merged(tracks, &|few| Self::around(few, distance, sag))
    }

    /// Unites the items' areas half by half, since the crossings of many overlaps are mostly buried, and slow to find.
    fn merged<T: Sync>(items: &[T], area_of: &(impl Fn(&[T]) -> Self + Sync)) -> Self {
        if items.len() <= 2 {
            return area_of(items);
        }
        let (first, second) = items.split_at(items.len() / 2);
        let (first, second) = rayon::join(|| Self::merged(first, area_of), || Self::merged(second, area_of));
        first.with(&second)
    }

    fn unmerged(polygons: &[Vec<Vec2>]) -> Self {
        Self(vec![polygons.iter().map(|polygon| snapped(polygon)).collect()])
    }

    fn combined(&self, other: &Self, rule: OverlayRule) -> Self {
        Self(self.0.overlay(&other.0, rule, FillRule::Positive))
    }
}

pub(crate) fn expect_on_grid(bounds: &Bounds) -> Result<(), String> {
    match bounds.min.xy().amax().max(bounds.max.xy().amax()) <= GRID_REACH_MM {
        true => Ok(()),
        false => Err(format!(
            "the part is over {:.0} m from the datum; check the model's units, or put the datum on the part",
            GRID_REACH_MM * 1e-3
        )),
    }
}

/// A counter-clockwise polygon, up to `sag` inside the true circle.
pub(crate) fn circle(center: Vec2, radius: f64, sag: f64) -> Vec<Vec2> {
    let count = (std::f64::consts::TAU / chord_angle(radius, sag)).ceil();
    let angles = (0..count as usize).map(|index| std::f64::consts::TAU * index as f64 / count);
    angles.map(|angle| center + Vec2::new(angle.cos(), angle.sin()) * radius).collect()
}

/// The angle in radians of a chord with this sag, but never so large that the fit would see corners.
fn chord_angle(radius: f64, sag: f64) -> f64 {
    (8.0 * sag / radius).sqrt().min(0.25)
}

fn snapped(points: &[Vec2]) -> Vec<IntPoint<i32>> {
    let step = |length: f64| (length / GRID_MM).round() as i32;
    points.iter().map(|point| IntPoint::new(step(point.x), step(point.y))).collect()
}

fn place(point: &IntPoint<i32>) -> Vec2 {
    Vec2::new(point.x.into(), point.y.into()) * GRID_MM
}
