//! The way from one pass to the next: a hop that stays down, or a crossing above the stock.

use dmac_geometry::{Bounds, Pose, Vec3, angle_between};

use crate::route::{Pace, Route, Station};
use crate::scene::Work;

/// The most that a hop turns the axis.
const HOP_DEGREES: f64 = 60.0;

/// A leaning hop is an arch. These heights are tried, as shares of how far the cutter's rim moves.
const ARCHES: [f64; 5] = [0.0, 0.05, 0.15, 0.4, 1.0];
const ARCH_CHORDS: u32 = 24;

/// A tool that leans further comes upright to cross the stock, as its holder would hang below its tip.
const CROSSING_DEGREES: f64 = 45.0;

/// A way between two poses at the cutting feed, if there is a short one.
pub(super) fn hop(work: &Work, from: &Pose, to: &Pose) -> Option<Vec<Station>> {
    let gap = (to.tip - from.tip).norm();
    if gap > work.longest_hop() || angle_between(&from.axis, &to.axis) > HOP_DEGREES {
        return None;
    }
    if from.axis == Vec3::z() && to.axis == Vec3::z() {
        let tips = if work.clears(from, &to.tip) { vec![to.tip] } else { work.string_over(from.tip, to.tip) };
        return Some(tips.into_iter().map(Station::upright).collect());
    }
    let width = gap + work.cutter.radius * (to.axis - from.axis).norm();
    let arch = |height: f64| {
        let shares = (1..ARCH_CHORDS).map(|index| f64::from(index) / f64::from(ARCH_CHORDS));
        let inner =
            shares.map(|share| work.between(from, to, share).raised(4.0 * height * share * (1.0 - share)));
        [*from].into_iter().chain(inner).chain([*to]).collect::<Vec<Pose>>()
    };
    let mut arches = ARCHES.into_iter().map(|share| arch(share * width));
    let poses = arches.find(|poses| poses.windows(2).all(|pair| work.can_sweep(&pair[0], &pair[1])))?;
    Some(poses.into_iter().skip(1).map(|pose| Station { pose, face: None }).collect())
}

/// Draws the tool back along its axis until it is clear of the stock, and lifts it to where it may turn.
pub(super) fn withdraw(route: &mut Route, work: &Work) {
    let Some(pose) = route.at() else { return };
    let outside = drawn_back(work, &pose, work.scene.clearance);
    let above = aloft(work, &outside);
    [outside, above].into_iter().for_each(|pose| route.straight(pose, Pace::Rapid));
    if is_steep(&pose) {
        stand_up(route);
    }
}

/// Brings the tool to a pose from where the last withdrawal ended. It feeds from where it comes near the stock.
pub(super) fn approach(route: &mut Route, work: &Work, pose: &Pose) {
    let outside = drawn_back(work, pose, work.scene.clearance);
    let above = aloft(work, &outside);
    if route.at().is_none() || is_steep(pose) {
        route.upright_to(above.tip, Pace::Rapid);
    }
    // A leaning tool's rim hangs below its tip, so one that crosses must be as high at both ends as either needs.
    if let Some(from) = route.at().filter(|from| from.axis != above.axis) {
        let height = from.tip.z.max(above.tip.z);
        for end in [from, above] {
            route.straight(Pose { tip: end.tip.xy().push(height), ..end }, Pace::Rapid);
        }
    }
    let near = drawn_back(work, pose, work.approach_height() - work.scene.top());
    [above, outside, near].into_iter().for_each(|pose| route.straight(pose, Pace::Rapid));
    route.straight(*pose, Pace::Plunge);
}

/// Turns a tool that has withdrawn about its tip.
pub(super) fn stand_up(route: &mut Route) {
    if let Some(Pose { tip, .. }) = route.at() {
        route.upright_to(tip, Pace::Rapid);
    }
}

fn is_steep(pose: &Pose) -> bool {
    angle_between(&pose.axis, &Vec3::z()) > CROSSING_DEGREES + 1e-6
}

/// The first pose up the tool's axis at which all of it is `margin` beyond the top or a side of the stock.
fn drawn_back(work: &Work, pose: &Pose, margin: f64) -> Pose {
    let Bounds { min, max } = work.scene.stock.bounds().union(&work.scene.model.bounds).grown(margin);
    let exits = (0..3).filter(|&index| pose.axis[index] != 0.0).map(|index| {
        let (sign, side) = if pose.axis[index] > 0.0 { (1.0, max[index]) } else { (-1.0, -min[index]) };
        (side + work.reach(pose, &Vec3::ith(index, -sign))) / pose.axis[index].abs()
    });
    pose.raised(exits.fold(f64::INFINITY, f64::min).max(0.0))
}

/// The pose straight above, where the cutter keeps above the safe height as it turns upright about its tip.
fn aloft(work: &Work, pose: &Pose) -> Pose {
    let droop = pose.tip.z + work.reach(pose, &-Vec3::z());
    Pose { tip: pose.tip.xy().push(pose.tip.z.max(work.scene.safe_height() + droop)), ..*pose }
}
