//! The curves that bring the tool on to a pass, and off it.

use dmac_geometry::Pose;

use crate::route::Station;
use crate::scene::Work;

const CHORDS: u32 = 16;

/// A lead that would touch the model is tried at these shares of its length, and then left out.
const SHARES: [f64; 3] = [1.0, 0.5, 0.25];

/// The lead away from the first of a pass's stations, beginning with that station: a parabola that goes on from the
/// pass, though never downwards, and rises along the tool by half its length.
pub(super) fn lead<'a>(
    work: &Work,
    mut pass: impl Iterator<Item = &'a Station>,
    length: f64,
) -> Vec<Station> {
    let Some(&Station { pose: end, .. }) = pass.next() else { return Vec::new() };
    let inner = pass.find(|station| (station.pose.tip - end.tip).norm() > work.scene.tolerance.0);
    let outward =
        inner.map(|inner| end.tip - inner.pose.tip).map(|way| way - end.axis * way.dot(&end.axis).min(0.0));
    let curve = |share: f64| {
        let (outward, length) = (outward?.try_normalize(1e-9)?, share * length);
        let poses: Vec<Pose> = (0..=CHORDS)
            .map(|index| f64::from(index) / f64::from(CHORDS))
            .map(|along| Pose {
                tip: end.tip + (outward + end.axis * (0.5 * along)) * (along * length),
                ..end
            })
            .collect();
        poses.windows(2).all(|pair| work.can_sweep(&pair[0], &pair[1])).then_some(poses)
    };
    let poses = SHARES.into_iter().find_map(curve).unwrap_or(vec![end]);
    poses.into_iter().map(|pose| Station { pose, face: None }).collect()
}
