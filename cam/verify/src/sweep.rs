//! The space that one body passes through between two near poses.

use dmac_geometry::{Bounds, Pose, Vec3};

use crate::body::{Body, Gap};

/// How near a ray must come to count as touching, in millimetres.
const CONTACT: f64 = 1e-5;
const MOST_STEPS: usize = 40;

/// A body's sweep. The tip runs straight and the axis turns a degree or two at most, so it is convex, or very nearly.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sweep {
    pub(crate) body: Body,
    pub(crate) from: Pose,
    pub(crate) to: Pose,
    travel: Vec3,
    /// Dotted with an offset, the share of the way at which the axis passes nearest.
    per_travel_across: Vec3,
    pub(crate) turns: bool,
}

/// The gap to the body `share` of the way along, and how fast that changes.
#[derive(Clone, Copy)]
struct Moment {
    share: f64,
    gap: Gap,
    slope: f64,
}

pub(crate) fn between(from: &Pose, to: &Pose, share: f64) -> Pose {
    let axis = if from.axis == to.axis { from.axis } else { from.axis.lerp(&to.axis, share).normalize() };
    Pose { tip: from.tip + (to.tip - from.tip) * share, axis }
}

impl Sweep {
    pub(crate) fn new(body: Body, from: Pose, to: Pose) -> Self {
        let travel = to.tip - from.tip;
        let across = travel - from.axis * travel.dot(&from.axis);
        let per_travel_across = across / across.norm_squared().max(1e-18);
        Self { body, from, to, travel, per_travel_across, turns: from.axis != to.axis }
    }

    /// Makes a finite sweep, with the body cut off well above `region`. Gives `None` if it cannot reach there.
    pub(crate) fn within(body: Body, from: Pose, to: Pose, region: &Bounds) -> Option<Self> {
        let (center, half) = (region.center(), 0.5 * region.size());
        let height = |pose: &Pose| (center - pose.tip).dot(&pose.axis) + half.dot(&pose.axis.abs());
        let highest = height(&from).max(height(&to));
        if highest < body.bottom {
            return None;
        }
        let sweep = Self::new(Body { top: body.top.min(highest + 2.0 * body.radius), ..body }, from, to);
        let bounds = sweep.bounds();
        (bounds.min <= region.max && bounds.max >= region.min).then_some(sweep)
    }

    /// How far the tip goes up the tool's axis.
    pub(crate) fn rise(&self) -> f64 {
        self.travel.dot(&self.from.axis)
    }

    /// How far above the tip a point is when the body's outline first takes it in. `None` if it passes no more
    /// than `graze` inside that outline.
    pub(crate) fn height_at_contact(&self, point: &Vec3, graze: f64) -> Option<f64> {
        let (offset, axis) = (point - self.from.tip, self.from.axis);
        let spoke = offset - axis * offset.dot(&axis);
        let across = self.travel - axis * self.rise();
        let nearest = if across.norm_squared() < 1e-12 { 0.0 } else { offset.dot(&self.per_travel_across) };
        let miss = (spoke - across * nearest).norm();
        let half_chord = (self.body.radius.powi(2) - miss * miss).max(0.0).sqrt();
        let share = (nearest - half_chord / across.norm().max(1e-6)).clamp(0.0, 1.0);
        (miss < self.body.radius - graze).then(|| offset.dot(&axis) - share * self.rise())
    }

    pub(crate) fn bounds(&self) -> Bounds {
        let extents = |sign: f64| Vec3::from_fn(|row, _| sign * self.extent(&Vec3::ith(row, sign)));
        Bounds { min: extents(-1.0), max: extents(1.0) }
    }

    /// The greatest product of the unit vector `direction` with any of its points.
    #[inline]
    pub(crate) fn extent(&self, direction: &Vec3) -> f64 {
        let first = self.body.extent(direction, &self.from.axis);
        let last = if self.turns { self.body.extent(direction, &self.to.axis) } else { first };
        direction.dot(&self.from.tip) + first.max(last + direction.dot(&self.travel))
    }

    pub(crate) fn farthest(&self, direction: &Vec3) -> Vec3 {
        let [first, last] =
            [self.from, self.to].map(|end| end.tip + self.body.farthest(direction, &end.axis));
        if first.dot(direction) >= last.dot(direction) { first } else { last }
    }

    /// The least gap at any moment, to a tenth of [`CONTACT`].
    #[inline]
    pub(crate) fn gap(&self, point: &Vec3) -> Gap {
        let offset = point - self.from.tip;
        let guess = self.moment(&offset, self.likely_share(&offset));
        let downhill_end = if guess.slope > 0.0 { 0.0 } else { 1.0 };
        if guess.slope * (guess.share - downhill_end) <= 0.1 * CONTACT {
            return guess.gap;
        }
        self.least_gap(&offset, guess, downhill_end)
    }

    /// Guesses the share of least gap: exact for a ball that does not turn, a level move, a plunge, or by the cylinder.
    #[inline]
    fn likely_share(&self, offset: &Vec3) -> f64 {
        let (rise, corner) = (self.rise(), self.body.corner);
        let share = if self.per_travel_across == Vec3::zeros() {
            if rise < 0.0 { 1.0 } else { 0.0 }
        } else {
            offset.dot(&self.per_travel_across).clamp(0.0, 1.0)
        };
        if corner == self.body.radius && offset.dot(&self.from.axis) - rise * share < corner {
            let travel = self.travel + (self.to.axis - self.from.axis) * corner;
            let along = (offset - self.from.axis * corner).dot(&travel);
            return (along / travel.norm_squared().max(1e-18)).clamp(0.0, 1.0);
        }
        share
    }

    #[inline]
    fn moment(&self, offset: &Vec3, share: f64) -> Moment {
        let offset = offset - self.travel * share;
        let (axis, velocity) = if self.turns {
            let spin = self.from.axis.cross(&self.to.axis);
            (self.from.axis.lerp(&self.to.axis, share).normalize(), self.travel + spin.cross(&offset))
        } else {
            (self.from.axis, self.travel)
        };
        let gap = self.body.gap(&offset, &axis);
        Moment { share, gap, slope: -gap.normal.dot(&velocity) }
    }

    /// Finds the least gap. Secants find a smooth minimum at once and crossing tangents a kink, so the two take turns.
    fn least_gap(&self, offset: &Vec3, guess: Moment, downhill_end: f64) -> Gap {
        let end = self.moment(offset, downhill_end);
        if end.slope * guess.slope >= 0.0 {
            return if end.gap.distance <= guess.gap.distance { end.gap } else { guess.gap };
        }
        let (mut early, mut late) = if guess.slope < 0.0 { (guess, end) } else { (end, guess) };
        for step in 0..MOST_STEPS {
            let (width, bend) = (late.share - early.share, late.slope - early.slope);
            let crossing = (early.gap.distance - late.gap.distance + late.slope * width) / bend;
            let floor = early.gap.distance + early.slope * crossing;
            if early.gap.distance.min(late.gap.distance) - floor <= 0.1 * CONTACT {
                break;
            }
            let advance = if step % 2 == 0 { -early.slope * width / bend } else { crossing };
            let next = self.moment(offset, early.share + advance.clamp(0.0, width));
            *(if next.slope < 0.0 { &mut early } else { &mut late }) = next;
        }
        Gap {
            distance: early.gap.distance.min(late.gap.distance),
            normal: late.gap.normal.lerp(&early.gap.normal, late.slope / (late.slope - early.slope)),
        }
    }

    /// How far along a ray it begins, if that is within `length`. Newton's method never overshoots a convex gap.
    #[inline]
    pub(crate) fn entry(&self, origin: &Vec3, direction: &Vec3, length: f64) -> Option<f64> {
        let mut travelled = 0.0;
        for _ in 0..MOST_STEPS {
            let gap = self.gap(&(origin + direction * travelled));
            if gap.distance <= CONTACT {
                break;
            }
            let approach = -gap.normal.dot(direction);
            if approach <= 0.0 || gap.distance > approach * (length - travelled) {
                return None;
            }
            travelled += gap.distance / approach;
        }
        Some(travelled)
    }

    /// How far along a ray it ends, or `length` if it goes on.
    pub(crate) fn exit(&self, origin: &Vec3, direction: &Vec3, length: f64) -> Option<f64> {
        self.entry(&(origin + direction * length), &-direction, length).map(|back| length - back)
    }
}
