use std::f64::consts::TAU;

use dmac_geometry::Bounds;

use crate::Vec2;

/// An arc with less bulge than this is a line: over a metre it rises by a twentieth of a micrometre.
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

    /// Makes an arc that turns by `sweep` radians.
    pub fn arc(from: Vec2, to: Vec2, sweep: f64) -> Self {
        let bulge = (0.25 * sweep).tan();
        Self { from, to, bulge: if bulge.abs() < LEAST_BULGE { 0.0 } else { bulge } }
    }

    /// The angle that the span turns by, in radians.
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

    /// The point at `share`, measured from the start so that a huge radius costs no accuracy.
    pub fn at(&self, share: f64) -> Vec2 {
        if share == 1.0 {
            return self.to;
        }
        let half = 0.5 * self.sweep();
        self.from
            + turned(self.to - self.from, half * (share - 1.0)) * (share * sinc(half * share) / sinc(half))
    }

    /// The unit tangent at `share`.
    pub fn direction(&self, share: f64) -> Vec2 {
        turned(self.to - self.from, self.sweep() * (share - 0.5)).try_normalize(0.0).unwrap_or(Vec2::x())
    }

    /// The unit normal on its left.
    pub fn left(&self, share: f64) -> Vec2 {
        left_of(self.direction(share))
    }

    /// The part between two shares, which runs backwards if `to` is the lesser.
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

    /// The bounding box, in the plane Z = 0.
    pub fn bounds(&self) -> Bounds {
        let extremes = self.circle().into_iter().flat_map(|(center, radius)| {
            [Vec2::x(), Vec2::y(), -Vec2::x(), -Vec2::y()]
                .map(|way| self.at(self.nearest(center + way * radius)))
        });
        Bounds::in_plan(extremes.chain([self.from, self.to]))
    }

    /// The ends of chords that stay within `sag` of it, without its start.
    pub fn chord_ends(self, sag: f64) -> impl Iterator<Item = Vec2> {
        let count = (self.length() * self.sweep().abs() / (8.0 * sag)).sqrt().ceil().max(1.0);
        (1..=count as usize).map(move |index| self.at(index as f64 / count))
    }

    /// The area between the span and `origin`, positive counter-clockwise.
    pub(crate) fn area(&self, origin: Vec2) -> f64 {
        let (sweep, triangle) = (self.sweep(), 0.5 * (self.from - origin).perp(&(self.to - origin)));
        triangle + self.circle().map_or(0.0, |(_, radius)| 0.5 * radius * radius * (sweep - sweep.sin()))
    }

    /// The curvature, which is positive where the span turns left.
    fn curvature(&self) -> f64 {
        self.sweep() / self.length()
    }

    /// How far it turns round a place, in radians.
    pub fn angle_round(&self, place: Vec2) -> f64 {
        let (from, to, sign) = (self.from - place, self.to - place, self.bulge.signum());
        let angle = from.perp(&to).atan2(from.dot(&to));
        let is_within = self.circle().is_some_and(|(center, radius)| (place - center).norm() < radius);
        // From within its circle, an arc only ever turns its own way.
        if is_within && angle.abs() > 1.0 { (sign * angle).rem_euclid(TAU) * sign } else { angle }
    }

    /// The shares at which it crosses another, touches it to within `slack`, or begins or ends on it.
    ///
    /// With curvature k, a point is `(t T + k t^2 N / 2) / (1 + k^2 t^2 / 4)` from the middle. The other is where
    /// `K |w|^2 / 2 = n . w`, with w from its own middle. That is one quadratic in t, for lines and arcs alike.
    pub(crate) fn meetings(self, other: Self, slack: f64) -> impl Iterator<Item = f64> {
        let (own, bend, apart) = (self.curvature(), other.curvature(), self.at(0.5) - other.at(0.5));
        let (slope, c) =
            (apart * bend - other.left(0.5), 0.5 * bend * apart.norm_squared() - other.left(0.5).dot(&apart));
        let a = 0.25 * c * own * own + 0.5 * own * slope.dot(&self.left(0.5)) + 0.5 * bend;
        let b = slope.dot(&self.direction(0.5));
        let q = -0.5 * (b + (b * b - 4.0 * a * c).max(0.0).sqrt().copysign(b));
        let roots = [q / a, c / q]
            .map(|t| 0.5 + if own == 0.0 { t } else { 2.0 * (0.5 * own * t).atan() / own } / self.length());
        let shares =
            roots.into_iter().chain([other.from, other.to].map(|end| self.nearest(end))).chain([0.0, 1.0]);
        shares.filter(move |share| {
            (0.0..=1.0).contains(share)
                && (other.at(other.nearest(self.at(*share))) - self.at(*share)).norm() <= slack
        })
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
