//! Measures how far a run swings outside its path. Rounding a corner stays in the convex hull of the path
//! nearby, so a tip that no mean of those points comes close to is outside.

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use nalgebra::Matrix3;

use crate::judge::{Mark, Walker};

pub(crate) const MOST_SWING_MM: f64 = 0.01;

/// `ran` goes from one end of `path` to the other, within tolerance.
pub(crate) fn assert_inside(machine: &Machine, path: &[Mark], ran: &[Pose]) {
    if path.iter().all(|mark| mark.tolerance <= MOST_SWING_MM) {
        return;
    }
    let times = least_seconds(machine, path);
    let blend = blend_seconds(machine, path.iter().map(|mark| mark.tolerance).fold(0.0, f64::max));
    let (earliest, latest) = (matches(path, &times, ran, false), matches(path, &times, ran, true));
    for (row, pose) in ran.iter().enumerate() {
        let (from, to) = (earliest[row].min(latest[row]), earliest[row].max(latest[row]));
        let nearby = stretch(path, &times, from - blend, to + blend);
        let swing = distance_to_a_mean(&pose.tip, &nearby);
        assert!(swing <= MOST_SWING_MM, "row {row} swings {swing} mm outside the path at {:?}", pose.tip);
    }
}

/// How long a corner takes at full acceleration or jerk, or a few cycles of a machine that is slow to stop.
fn blend_seconds(machine: &Machine, tolerance: f64) -> f64 {
    let of_joint = |joint: &dmac_config::Joint| {
        let (acceleration, jerk) = (joint.max_acceleration, joint.max_jerk);
        let stop = joint.max_velocity / acceleration + acceleration / jerk;
        (10.0 * tolerance / jerk).cbrt().max((8.0 * tolerance / acceleration).sqrt()).max(0.01 * stop)
    };
    machine.joints.iter().map(of_joint).fold(0.0, f64::max)
}

/// When each mark is reached at full speed.
fn least_seconds(machine: &Machine, path: &[Mark]) -> Vec<f64> {
    let slides = machine.joints[..3].iter().map(|joint| joint.max_velocity.powi(2)).sum::<f64>().sqrt();
    // Other joints add to the speed of the tip.
    let fastest = if machine.joints.len() == 3 { slides } else { 10.0 * slides };
    let mut times = vec![0.0];
    for pair in path.windows(2) {
        let length = (pair[1].pose.tip - pair[0].pose.tip).norm();
        times.push(times[times.len() - 1] + length / pair[1].feed.min(fastest).max(f64::MIN_POSITIVE));
    }
    times
}

/// The time of the first place on the path that each pose can belong to, or `backwards` of the last.
fn matches(path: &[Mark], times: &[f64], ran: &[Pose], backwards: bool) -> Vec<f64> {
    let order = |index: usize, count: usize| if backwards { count - 1 - index } else { index };
    let mark = |index: usize| order(index, path.len());
    let corners: Vec<_> = (0..path.len()).map(|index| path[mark(index)].pose).collect();
    let (mut walker, mut found) = (Walker::default(), vec![0.0; ran.len()]);
    for row in (0..ran.len()).map(|index| order(index, ran.len())) {
        let reach = |chord: usize| (1.01 * path[mark(chord).max(mark(chord + 1))].tolerance, 2.0);
        assert!(walker.seek(&corners, &ran[row], reach), "row {row} leaves the path");
        let (from, to) = (times[mark(walker.chord)], times[mark(walker.chord + 1)]);
        found[row] = from + walker.share * (to - from);
    }
    found
}

/// The corners of the path between two times.
fn stretch(path: &[Mark], times: &[f64], from: f64, to: f64) -> Vec<Vec3> {
    let after = |time: f64| times.partition_point(|&other| other <= time).clamp(1, times.len() - 1);
    let tip = |time: f64| {
        let end = after(time);
        let share = (time - times[end - 1]) / (times[end] - times[end - 1]).max(f64::MIN_POSITIVE);
        path[end - 1].pose.tip.lerp(&path[end].pose.tip, share.clamp(0.0, 1.0))
    };
    let between = path[after(from)..after(to)].iter().map(|mark| mark.pose.tip);
    between.chain([tip(from), tip(to)]).collect()
}

/// Wolfe's method, which the planner does not use. It ends at any mean that is close enough to `tip`.
fn distance_to_a_mean(tip: &Vec3, points: &[Vec3]) -> f64 {
    let mean = |mix: &[(Vec3, f64)]| mix.iter().map(|(point, weight)| point * *weight).sum::<Vec3>();
    let mut mix = vec![(points[0] - tip, 1.0)];
    for _ in 0..100 {
        let miss = mean(&mix);
        if miss.norm() <= MOST_SWING_MM {
            break;
        }
        let heights = points.iter().map(|point| (point - tip, (point - tip).dot(&miss)));
        let (lowest, height) = heights.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        if height > 0.999_999 * miss.norm_squared() {
            break;
        }
        mix.push((lowest, 0.0));
        while !improve(&mut mix) {}
    }
    mean(&mix).norm()
}

/// Shifts the weights towards the shortest mean of these points. Drops one that runs out of weight on the way,
/// or tells that none did.
fn improve(mix: &mut Vec<(Vec3, f64)>) -> bool {
    let first = mix[0].0;
    let edge = |index: usize| mix.get(index).map_or(Vec3::zeros(), |(point, _)| point - first);
    let others = Matrix3::from_columns(&[1, 2, 3].map(edge)).svd(true, true).solve(&-first, 1e-11).unwrap();
    let best = [1.0 - others.sum(), others.x, others.y, others.z];
    let runs_out = |index: usize| (index, mix[index].1 / (mix[index].1 - best[index]));
    let spent =
        (0..mix.len()).filter(|&index| best[index] < 0.0).map(runs_out).min_by(|a, b| a.1.total_cmp(&b.1));
    for ((_, weight), best) in mix.iter_mut().zip(best) {
        *weight += (best - *weight) * spent.map_or(1.0, |(_, share)| share);
    }
    spent.map(|(index, _)| mix.remove(index)).is_none()
}
