//! Writes the limits as rows on the three Bernstein coefficients of `b` in each cell.
//!
//! With `q` a joint, the squared velocity `q'^2 b`, the acceleration `q'' b + q' b' / 2` and the jerk over
//! `sqrt(b)`, `q''' b + 3 q'' b' / 2 + q' b'' / 2`, are polynomials in a cell. A polynomial lies within its
//! Bernstein coefficients, so one row per coefficient keeps a limit everywhere, not just at check points.

use super::Request;
use super::cells::Cell;
use super::lanes::{LANES, Lanes};
use crate::limits::Limits;

/// The largest `b`, for where the joints stand nearly still and nothing else bounds it.
const FASTEST: f64 = 100.0;
pub(super) const SPEED_ROWS: usize = 7;
/// A joint that moves has three rows for its acceleration and three for its jerk, in each direction.
pub(super) const JOINT_ROWS: usize = 12;

/// The share of a limit that is used, as a linear function of a cell's coefficients.
pub(super) type Form = [Lanes; 3];

/// The derivatives of one joint, or of one coordinate of the tip, in eight cells.
#[derive(Clone, Copy, Default)]
struct Derivatives {
    first: [Lanes; 3],
    second: [Lanes; 2],
    third: Lanes,
}

/// The geometry of eight cells. Lanes past the last cell stand still.
pub(super) struct Block {
    joints: [Derivatives; 6],
    tip: [Derivatives; 3],
    per_feed: Lanes,
    /// One over the rapid override in rapids, and else one.
    per_rapid: Lanes,
    per_width: Lanes,
    /// The inverse of each joint's velocity, acceleration and jerk limit.
    per_limits: [[Lanes; 3]; 6],
}

impl Block {
    pub(super) fn new(cells: &[Cell], request: &Request<'_>, limits: &Limits) -> Self {
        let mut block = Self {
            joints: Default::default(),
            tip: Default::default(),
            per_feed: Lanes::ZERO,
            per_rapid: Lanes::ONE,
            per_width: Lanes::ONE,
            per_limits: std::array::from_fn(|joint| {
                [limits.per_velocity, limits.per_acceleration, limits.per_jerk]
                    .map(|per| Lanes::splat(per[joint]))
            }),
        };
        for (lane, cell) in cells.iter().enumerate().take(LANES) {
            let span = &request.spans[cell.span()];
            let (from, to) = cell.within(span);
            let (slopes, tip_slopes) = (span.joints.slopes(from, to), span.tip.slopes(from, to));
            let [.., square, cube] = span.joints.0;
            for (index, joint) in block.joints.iter_mut().enumerate().take(limits.count) {
                (0..3).for_each(|k| joint.first[k].0[lane] = slopes[k][index]);
                joint.third.0[lane] = 6.0 * cube[index];
                joint.second[0].0[lane] = 2.0 * square[index] + 6.0 * cube[index] * from;
                joint.second[1].0[lane] = 2.0 * square[index] + 6.0 * cube[index] * to;
            }
            for (index, coordinate) in block.tip.iter_mut().enumerate() {
                (0..3).for_each(|k| coordinate.first[k].0[lane] = tip_slopes[k][index]);
            }
            let share = request.shares_at(cell).of(span);
            block.per_feed.0[lane] = span.speed_share(0.0, 1.0, share);
            block.per_rapid.0[lane] = span.speed_share(1.0, 0.0, share);
            let mut tighten = |joint: usize, order: usize, per_limit: f64| {
                let known = &mut block.per_limits[joint][order].0[lane];
                *known = known.max(per_limit);
            };
            if span.slide_acceleration.is_finite() {
                let slides = (0..limits.count).filter(|&joint| !limits.kinematics.is_rotary(joint));
                slides.for_each(|joint| tighten(joint, 1, span.slide_acceleration.recip()));
            }
            if let Some(curb) = request.curbs.get(cell.span()) {
                for joint in 0..limits.count {
                    // A curb is a speed, which the rapid override does not scale.
                    tighten(joint, 0, curb.per_velocity[joint] / span.speed_share(1.0, 0.0, share));
                    tighten(joint, 1, curb.per_acceleration[joint]);
                    tighten(joint, 2, curb.per_jerk[joint]);
                }
            }
            block.per_width.0[lane] = (cell.width() * span.seconds).recip();
        }
        block
    }

    /// Gives rows for the feed and all velocity limits at once: the largest coefficients bound every one of them.
    pub(super) fn speed_rows(&self, limits: &Limits) -> [Form; SPEED_ROWS] {
        let mut load = [Lanes::ZERO; 5];
        for coordinate in &self.tip {
            let square = squared(coordinate.first.map(|slope| slope * self.per_feed));
            (0..5).for_each(|k| load[k] += square[k]);
        }
        for (joint, &[per_limit, ..]) in self.joints.iter().zip(&self.per_limits).take(limits.count) {
            let square = squared(joint.first.map(|slope| slope * self.per_rapid * per_limit));
            (0..5).for_each(|k| load[k] = load[k].max(square[k]).max(Lanes::splat(FASTEST.recip())));
        }
        const QUARTIC: [f64; 5] = [1.0, 4.0, 6.0, 4.0, 1.0];
        const QUADRATIC: [f64; 3] = [1.0, 2.0, 1.0];
        const SEXTIC: [f64; 7] = [1.0, 6.0, 15.0, 20.0, 15.0, 6.0, 1.0];
        let mut rows = [[Lanes::ZERO; 3]; SPEED_ROWS];
        for i in 0..5 {
            for k in 0..3 {
                rows[i + k][k] = load[i] * (QUARTIC[i] * QUADRATIC[k] / SEXTIC[i + k]);
            }
        }
        rows
    }

    /// Gives a joint's acceleration rows, but for the coefficient at the cell's start, which the cell before it has.
    pub(super) fn acceleration_rows(&self, joint: usize) -> [Form; 3] {
        let scale = self.per_limits[joint][1] * (1.0 / 3.0);
        let [p0, p1, p2] = self.joints[joint].first.map(|slope| slope * self.per_width * scale);
        let [e0, e1] = self.joints[joint].second.map(|bend| bend * scale);
        [
            [e1 - p1 * 2.0, (e0 + p1) * 2.0 - p0, p0],
            [-p2, (e1 - p1) * 2.0 + p2, e0 + p1 * 2.0],
            [Lanes::ZERO, p2 * -3.0, (e1 + p2) * 3.0],
        ]
    }

    /// Gives a joint's jerk rows. Each of them times `sqrt(b)` is a share of the jerk limit.
    pub(super) fn jerk_rows(&self, joint: usize) -> [Form; 3] {
        let scale = self.per_limits[joint][2];
        let Derivatives { first, second, third } = self.joints[joint];
        let [p0, p1, p2] = first.map(|slope| slope * self.per_width * self.per_width * scale);
        let [e0, e1] = second.map(|bend| bend * self.per_width * (scale * 1.5));
        let third = third * scale;
        [
            [third - e0 * 2.0 + p0, (e0 - p0) * 2.0, p0],
            [p1 - e1, third + e1 - e0 - p1 * 2.0, e0 + p1],
            [p2, (e1 + p2) * -2.0, third + e1 * 2.0 + p2],
        ]
    }

    pub(super) fn moves(&self, joint: usize) -> bool {
        self.joints[joint].first.iter().any(|slopes| slopes.0 != Lanes::ZERO.0)
    }
}

/// The Bernstein coefficients of a quadratic's square.
fn squared([a, b, c]: [Lanes; 3]) -> [Lanes; 5] {
    [a * a, a * b, (b * b * 2.0 + a * c) * (1.0 / 3.0), b * c, c * c]
}
