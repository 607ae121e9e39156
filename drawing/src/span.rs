use cavalier_contours::polyline::PlineVertex;
use dmac_geometry::Bounds;

use crate::Vec2;

/// A flatter arc is a line: over a metre it rises by a twentieth of a micrometre.
const LEAST_BULGE: f64 = 1e-7;

/// A line, or an arc of up to half a turn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub from: Vec2,
    pub to: Vec2,
    /// The tangent of a quarter of the angle, which is positive counter-clockwise.
    pub bulge: f64,
}

impl Span {
    pub fn line(from: Vec2, to: Vec2) -> Self {
        Self { from, to, bulge: 0.0 }
    }

    /// Turns by `sweep` radians.
    pub fn arc(from: Vec2, to: Vec2, sweep: f64) -> Self {
        let bulge = (0.25 * sweep).tan();
        Self { from, to, bulge: if bulge.abs() < LEAST_BULGE { 0.0 } else { bulge } }
    }

    /// In radians.
    pub fn sweep(&self) -> f64 {
        4.0 * self.bulge.atan()
    }

    /// The centre and radius of an arc.
    pub fn circle(&self) -> Option<(Vec2, f64)> {
        (self.bulge != 0.0).then(|| {
            let across = left_of(self.to - self.from) * (0.25 * (1.0 / self.bulge - self.bulge));
            let center = 0.5 * (self.from + self.to) + across;
            (center, (self.from - center).norm())
        })
    }

    pub fn length(&self) -> f64 {
        (self.to - self.from).norm() / sinc(0.5 * self.sweep())
    }

    /// Measured from the start, so that a huge radius costs no accuracy.
    pub fn at(&self, share: f64) -> Vec2 {
        if share == 1.0 {
            return self.to;
        }
        let half = 0.5 * self.sweep();
        self.from
            + turned(self.to - self.from, half * (share - 1.0)) * (share * sinc(half * share) / sinc(half))
    }

    /// Of unit length.
    pub fn direction(&self, share: f64) -> Vec2 {
        turned(self.to - self.from, self.sweep() * (share - 0.5)).try_normalize(0.0).unwrap_or(Vec2::x())
    }

    /// The unit normal on its left.
    pub fn left(&self, share: f64) -> Vec2 {
        left_of(self.direction(share))
    }

    /// It runs backwards if `to` is the lesser share.
    #[must_use]
    pub fn part(&self, from: f64, to: f64) -> Self {
        Self::arc(self.at(from), self.at(to), self.sweep() * (to - from))
    }

    #[must_use]
    pub fn reversed(&self) -> Self {
        Self { from: self.to, to: self.from, bulge: -self.bulge }
    }

    /// The share at which it is nearest to a place.
    pub fn nearest(&self, place: Vec2) -> f64 {
        let Some((center, _)) = self.circle() else {
            let chord = self.to - self.from;
            return ((place - self.from).dot(&chord) / chord.norm_squared().max(f64::MIN_POSITIVE))
                .clamp(0.0, 1.0);
        };
        let (middle, spoke) = (self.at(0.5) - center, place - center);
        (0.5 + middle.perp(&spoke).atan2(middle.dot(&spoke)) / self.sweep()).clamp(0.0, 1.0)
    }

    /// In the plane Z = 0.
    pub fn bounds(&self) -> Bounds {
        let extremes = self.circle().into_iter().flat_map(|(center, radius)| {
            [Vec2::x(), Vec2::y(), -Vec2::x(), -Vec2::y()]
                .map(|way| self.at(self.nearest(center + way * radius)))
        });
        Bounds::of(extremes.chain([self.from, self.to]).map(|place| place.push(0.0)))
    }

    /// The ends of chords that stay within `sag` of it, without its start.
    pub fn chord_ends(self, sag: f64) -> impl Iterator<Item = Vec2> {
        let count = (self.length() * self.sweep().abs() / (8.0 * sag)).sqrt().ceil().max(1.0);
        (1..=count as usize).map(move |index| self.at(index as f64 / count))
    }

    /// Between it and the origin, positive counter-clockwise.
    pub(crate) fn area(&self, origin: Vec2) -> f64 {
        let (sweep, triangle) = (self.sweep(), 0.5 * (self.from - origin).perp(&(self.to - origin)));
        triangle + self.circle().map_or(0.0, |(_, radius)| 0.5 * radius * radius * (sweep - sweep.sin()))
    }

    pub(crate) fn vertices(&self) -> [PlineVertex; 2] {
        [PlineVertex::new(self.from.x, self.from.y, self.bulge), PlineVertex::new(self.to.x, self.to.y, 0.0)]
    }
}

fn left_of(way: Vec2) -> Vec2 {
    Vec2::new(-way.y, way.x)
}

fn turned(way: Vec2, radians: f64) -> Vec2 {
    let (sin, cos) = radians.sin_cos();
    way * cos + left_of(way) * sin
}

fn sinc(radians: f64) -> f64 {
    if radians == 0.0 { 1.0 } else { radians.sin() / radians }
}
