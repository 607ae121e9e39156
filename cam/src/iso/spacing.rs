//! Where the rows lie. Each pass reaches across the exact surface as far as the tool that it sweeps holds the
//! points a scallop's height above it, and two neighbours must reach each other all along.

use dmac_cad::{SurfaceKind, Uv};
use dmac_geometry::{Pose, Vec3};
use nalgebra::Rotation3;

use super::sheet::{Heading, Sheet, Touch};
use super::trace::length_of;
use super::trim::{middle, mix, overlap, spread};
use crate::finishing::{MOST_STEP_DIAMETERS, Spacing, gap, least_step};
use crate::scene::Work;

/// A pass reaches no further round a bend, so that it never seems to reach all round a thin pin.
const BEND_DEGREES: f64 = 30.0;

/// Between the ends of the face, a row is probed once in each radius of the tool, within these counts.
const PROBES: [usize; 2] = [16, 256];

const HALVINGS: u32 = 10;
const TRIES: u32 = 16;

/// The share that is used of the spacing that the probes allow, as a margin for the places between them.
const CAUTION: f64 = 0.985;

/// The share of a face's width that a row advances at least, whatever its surface does.
const LEAST_ADVANCE: f64 = 1e-7;

pub(super) struct Spacer<'a> {
    sheet: &'a Sheet<'a>,
    /// The scallop's height, or `None` if the step is given.
    scallop: Option<f64>,
    /// The least and the greatest distance between rows.
    limits: [f64; 2],
    headings: &'a [Heading],
    probes: usize,
}

/// The step from one row to the next.
#[derive(Clone, Copy)]
pub(super) struct Advance {
    pub(super) by: f64,
    /// Whether the scallop would need closer rows than make sense.
    pub(super) is_coarse: bool,
}

impl<'a> Spacer<'a> {
    /// Makes a spacer for rows that take the `headings` in turn.
    pub(super) fn new(sheet: &'a Sheet<'a>, spacing: &Spacing, headings: &'a [Heading]) -> Self {
        let (work, scallop) = (&sheet.work, spacing.scallop_on(Some(sheet.index)));
        let radius = work.cutter.radius - work.allowance;
        let most = if let Spacing::Step(step) = spacing { *step } else { 2.0 * MOST_STEP_DIAMETERS * radius };
        let least =
            scallop.filter(|_| !work.cutter.is_ball()).map_or(0.0, |height| least_step(radius, height));
        let lengths = spread(sheet.width, 2).map(|y| length_of(work, sheet.length, |x| sheet.touch_at(x, y)));
        let probes = match sheet.face.kind() {
            SurfaceKind::Plane => 1,
            _ => ((lengths.fold(0.0, f64::max) / radius) as usize).clamp(PROBES[0], PROBES[1]),
        };
        Self { sheet, scallop, limits: [least, most], headings, probes }
    }

    /// The rows from first to last, and whether any two are too far apart for the scallop. Gives `None` if there are
    /// more than `most`.
    pub(super) fn rows(&self, most: usize) -> Option<(Vec<f64>, bool)> {
        let [mut row, last] = self.sheet.width;
        let (mut rows, mut guess, mut is_coarse) = (vec![row], last - row, false);
        while row < last {
            let (advance, left) = (self.advance(row, guess), last - row);
            row = match advance.by {
                by if by >= left => last,
                // Two even steps, and no sliver.
                by => (row + by.min(0.5 * left)).max(row.next_up()),
            };
            (guess, is_coarse) = (advance.by, is_coarse || advance.is_coarse);
            rows.push(row);
            if rows.len() > most {
                return None;
            }
        }
        Some((rows, is_coarse))
    }

    /// Nearly the furthest that the next row may be.
    pub(super) fn advance(&self, row: f64, guess: f64) -> Advance {
        let [first, last] = self.sheet.width;
        let (left, least) = (last - row, LEAST_ADVANCE * (last - first));
        let (mut best, mut too_far) = (None::<Advance>, f64::INFINITY);
        let mut by = guess.min(left);
        for _ in 0..TRIES {
            let (ratio, is_coarse) = self.leeway([row, row + by]);
            if ratio >= 1.0 {
                best = Some(Advance { by, is_coarse });
            } else {
                too_far = by;
            }
            let near = best.map_or(0.0, |best| best.by);
            if (1.0..=1.02).contains(&ratio) || near >= left || near >= 0.97 * too_far {
                break;
            }
            let hope = (by * ratio.max(0.01) * 0.995).min(left);
            by = if near < hope && hope < too_far { hope } else { middle([near, too_far]) };
        }
        best.filter(|best| best.by >= least.min(left))
            .unwrap_or(Advance { by: by.max(least), is_coarse: false })
    }

    /// How many times as far apart two rows could be, up to 2, and whether that is only for the least spacing.
    fn leeway(&self, rows: [f64; 2]) -> (f64, bool) {
        let (sheet, [least, most]) = (self.sheet, self.limits);
        let trim = sheet.trim.between(rows);
        let spans: Vec<_> = spread(rows, 2).flat_map(|row| trim.spans(row)).collect();
        let hull =
            spans.iter().copied().reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or(sheet.length);
        let pitch = (hull[1] - hull[0]) / self.probes as f64;
        let is_near_face = |&x: &f64| {
            spans.is_empty() || spans.iter().any(|&span| overlap(span, [x - pitch, x + pitch]).is_some())
        };
        let (mut ratio, mut is_coarse) = (2.0_f64, false);
        for x in spread(hull, self.probes).filter(is_near_face) {
            let here = sheet.touch_at(x, rows[0]);
            let there = self.abreast(&here, rows[1]);
            // By way of the middle, since on a closed face the last row is the first.
            let legs = [here, self.abreast(&here, middle(rows)), there];
            let way = |radius: f64| {
                let leg = |ends: &[Touch]| {
                    aside(&ends[0], &(ends[1].point + (ends[1].normal - ends[0].normal) * radius))
                };
                legs.windows(2).map(leg).sum::<f64>()
            };
            let (apart, rolled) = (way(0.0), way(sheet.work.cutter.radius));
            let lowest = least / apart.max(rolled).max(f64::MIN_POSITIVE);
            let allowed = self.meeting([here.place, there.place]).unwrap_or(f64::INFINITY);
            is_coarse |= allowed < 1.0 && allowed < lowest;
            ratio = ratio.min(allowed.max(lowest)).min(most / apart);
        }
        (ratio, is_coarse)
    }

    /// The sum of how far the passes through two places reach towards each other, as a share of the way. `None`
    /// if the tool faces neither.
    fn meeting(&self, [a, b]: [Uv; 2]) -> Option<f64> {
        let turns = self.headings.iter().zip(self.headings.iter().rev());
        let sums =
            turns.filter_map(|(&first, &second)| match [self.reach(a, b, first), self.reach(b, a, second)] {
                [Some(up), Some(down)] => Some(up + down),
                [up, down] => up.or(down).map(|reach| 2.0 * reach),
            });
        sums.reduce(f64::min)
    }

    fn reach(&self, from: Uv, to: Uv, heading: Heading) -> Option<f64> {
        let touch = Some(self.sheet.touch(from, heading)).filter(Touch::is_facing)?;
        let (mut near, mut far) = (0.0, 1.0);
        for _ in 0..HALVINGS {
            let share = middle([near, far]);
            let other = self.abreast(&touch, mix([from.y, to.y], share));
            *(if self.covers(&touch, &other) { &mut near } else { &mut far }) = share;
        }
        // As a flank does on a wall, where the pass above reaches nothing. How much further is not known.
        if far == 1.0 && self.covers(&touch, &self.abreast(&touch, to.y)) {
            return Some(2.0);
        }
        Some(near * if self.scallop.is_some() { CAUTION } else { 1.0 })
    }

    fn covers(&self, touch: &Touch, other: &Touch) -> bool {
        let work = &self.sheet.work;
        let is_near = |height: f64| {
            let way = touch.tangent.try_normalize(0.0).unwrap_or_default() * (2.0 * work.cutter.radius);
            holds(work, &Pose { tip: touch.pose.tip - 0.5 * way, ..touch.pose }, &way, other, height)
        };
        touch.normal.dot(&other.normal) >= BEND_DEGREES.to_radians().cos() && self.scallop.is_none_or(is_near)
    }

    /// The place in another row that lies square to the pass, which on a skewed surface has another x.
    fn abreast(&self, touch: &Touch, row: f64) -> Touch {
        let level = self.sheet.touch_at(touch.place.x, row);
        let ([low, high], rate) = (self.sheet.length, level.tangent.dot(&touch.tangent));
        let skew = (level.point - touch.point).dot(&touch.tangent) / rate;
        match rate > 0.0 && skew.abs() > 1e-9 * (high - low) {
            true => self.sheet.touch_at((touch.place.x - skew).clamp(low, high), row),
            false => level,
        }
    }
}

/// Whether a tool that goes straight from a pose along `way` leaves no more than `height` on a point.
pub(super) fn holds(work: &Work, from: &Pose, way: &Vec3, on: &Touch, height: f64) -> bool {
    let upright = Rotation3::rotation_between(&from.axis, &Vec3::z()).unwrap_or_default();
    let crest = on.point + on.normal * (work.allowance + height);
    gap(&work.cutter, upright * (crest - from.tip), upright * way) <= -work.allowance
}

/// The distance from the line of a pass to a point.
pub(super) fn aside(touch: &Touch, point: &Vec3) -> f64 {
    let (way, along) = (point - touch.point, touch.tangent.try_normalize(0.0).unwrap_or_default());
    (way - along * way.dot(&along)).norm()
}
