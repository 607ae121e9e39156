//! How far along a curve one block can go. A place on a curve is a part's number plus a share of that part.

use dmac_geometry::{Curve, Pose};

/// What samples find must be within this share of a tolerance, since the worst place lies between them.
pub(super) const SAMPLED_SHARE: f64 = 0.93;
const SAMPLES_PER_PART: u8 = 10;
/// The most parts that one block may span, which bounds the work of one trial.
const MOST_PARTS: f64 = 64.0;
/// How much shorter than the longest possible a block may be.
const SHORTFALL: f64 = 0.05;

pub(super) fn pose_at(curve: &Curve, place: f64) -> Pose {
    let part = (place as usize).min(curve.part_count() - 1);
    curve.pose(part, place - part as f64)
}

/// Gives places after `from`, up to and with `to`. They include every joint between parts, which may be a corner.
pub(super) fn samples(from: f64, to: f64) -> impl Iterator<Item = f64> {
    (from as usize..to.ceil() as usize).flat_map(move |part| {
        let (low, high) = (from.max(part as f64), to.min(part as f64 + 1.0));
        (0..SAMPLES_PER_PART)
            .rev()
            .map(move |left| high - (high - low) * f64::from(left) / f64::from(SAMPLES_PER_PART))
    })
}

/// Finds the furthest place up to `end` for which `fit` gives a block, starting with a try `guess` ahead. If even a
/// step near the precision of a place fails, the curve jumps, and this gives that step's end with no block.
pub(super) fn furthest<T>(
    from: f64,
    end: f64,
    guess: f64,
    mut fit: impl FnMut(f64) -> Option<T>,
) -> (f64, Option<T>) {
    let (limit, shortest) = (end.min(from.floor() + MOST_PARTS), 1e-11f64.max(from * 1e-14));
    let (mut good, mut bad, mut block) = (from, f64::INFINITY, None);
    let mut trial = limit.min(from + guess.max(shortest));
    while good < limit && bad - good > shortest.max(SHORTFALL * (good - from)) {
        match fit(trial) {
            None => bad = trial,
            found => (good, block) = (trial, found),
        }
        trial = if bad.is_finite() { 0.5 * (good + bad) } else { limit.min(from + 1.5 * (good - from)) };
    }
    if block.is_none() {
        return (bad, None);
    }
    // A corner is best met exactly, and a sliver at the end would slow the other controller down.
    let (corner, step) = (bad.min(limit).floor(), good - from);
    let better = match end - good {
        0.0 => None,
        rest if rest < 0.3 * step && corner <= from => Some(0.5 * (from + end)),
        _ => Some(corner).filter(|&corner| corner > from + 0.9 * step && corner != good),
    };
    better.and_then(|place| fit(place).map(|block| (place, Some(block)))).unwrap_or((good, block))
}
