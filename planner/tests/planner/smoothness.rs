//! A faster plan must not be a rougher one.

use dmac_geometry::Vec3;
use dmac_kinematics::Joints;

use crate::bench::{Bench, RAPID, STOP, arc, line, mill, preset};
use crate::judge::derivative;

fn tip(joints: &Joints) -> Vec3 {
    Vec3::from_row_slice(&joints[..3])
}

/// Without the first and the last `seconds`.
fn middle(bench: &Bench, seconds: f64) -> Vec<Joints> {
    let (positions, skipped) = (bench.positions(), (seconds / bench.machine.cycle_seconds()) as usize);
    positions[skipped..positions.len() - skipped].to_vec()
}

fn speeds(positions: &[Joints]) -> (f64, f64) {
    let speeds = positions.windows(2).map(|pair| (tip(&pair[1]) - tip(&pair[0])).norm() / 1e-3);
    speeds.fold((f64::INFINITY, 0.0), |(low, high), speed| (low.min(speed), high.max(speed)))
}

#[test]
fn a_straight_cruise_has_constant_speed_and_no_jerk() {
    for (length, feed, speed) in
        [(900.0, RAPID, 250.0), (400.0, 6000.0, 100.0), (20.0, 300.0, 5.0), (0.07, 1.0, 1.0 / 60.0)]
    {
        let bench = Bench::ran(&preset("mill"), &[line([0.8 * length, 0.6 * length, 0.0], feed)]);
        let cruise = middle(&bench, 0.35);
        let (low, high) = speeds(&cruise);
        assert!(
            low > 0.999 * speed && high <= speed && high - low < 1e-6 * speed,
            "{low} to {high} at F{feed}"
        );
        let jerk = derivative(&cruise, 0, 3, 1e-3);
        let peak = jerk[6..jerk.len() - 6].iter().fold(0.0, |peak, jerk| jerk.abs().max(peak));
        assert!(peak < 1.0, "a jerk of {peak} at F{feed}");
    }
}

#[test]
fn a_circle_has_no_ripple_and_a_bore_keeps_its_radius() {
    for (radius, feed, turns) in
        [(50.0, 9000.0, 2.0), (10.0, 6000.0, 4.0), (3.0, 1200.0, 3.0), (0.5, 300.0, 3.0)]
    {
        let job = [arc([0.0; 3], [radius, 0.0, 0.0], 360.0 * turns, feed)];
        let bench = Bench::machined(&preset("mill"), &job);
        let cruise = middle(&bench, 0.25);
        let (low, high) = speeds(&cruise);
        assert!(high - low < 0.001 * high && low > 0.995 * feed / 60.0, "{low} to {high} at radius {radius}");
        let off = |joints: &Joints| ((tip(joints) - Vec3::x() * radius).norm() - radius).abs();
        let worst = bench.positions().iter().map(off).fold(0.0, f64::max);
        assert!(worst < 1e-3, "{worst} mm off a radius of {radius}");
    }
}

#[test]
fn a_circle_has_no_ripple_where_the_joints_bind() {
    let mut unequal = mill(200.0, 2000.0, 1e5, 0.1);
    (unequal.joints[1].max_acceleration, unequal.joints[0].max_velocity) = (900.0, 120.0);
    for machine in [preset("mill"), unequal] {
        for (radius, turns) in [(2.0, 8.0), (5.0, 5.0), (60.0, 1.0)] {
            let job = [arc([0.0; 3], [radius, 0.0, 0.0], 360.0 * turns, 20000.0)];
            let cruise = middle(&Bench::ran(&machine, &job), 0.3);
            let (low, high) = speeds(&cruise);
            assert!(high - low < 0.005 * high, "{low} to {high} at radius {radius}");
        }
    }
}

#[test]
fn a_wall_in_many_blocks_is_as_straight_as_one_in_one() {
    let bow = |blocks: u32| {
        let wall =
            (1..=blocks).map(|block| line([40.0, 60.0 * f64::from(block) / f64::from(blocks), 0.0], 6000.0));
        let job: Vec<_> = [line([40.0, 0.0, 0.0], 6000.0)].into_iter().chain(wall).collect();
        let positions = Bench::ran(&mill(200.0, 2000.0, 1e5, 0.1), &job).positions();
        positions
            .iter()
            .filter(|joints| joints[1] > 5.0)
            .map(|joints| (joints[0] - 40.0).abs())
            .fold(0.0, f64::max)
    };
    assert!(bow(30) < 1.1 * bow(1) && bow(1) < 0.002);
}

#[test]
fn the_jerk_dies_away_soon_after_full_speed_is_reached() {
    let bench = Bench::ran(&preset("mill"), &[line([204.0, 0.0, 0.0], RAPID)]);
    let jerk = derivative(&bench.positions(), 0, 3, 1e-3);
    // The S-curve takes 120 cycles at either end.
    let peak = |margin: usize| {
        jerk[120 + margin..jerk.len() - 120 - margin].iter().fold(0.0, |peak, jerk| jerk.abs().max(peak))
    };
    assert!(peak(12) < 0.15 * 1e5 && peak(90) < 0.005 * 1e5, "{} and {}", peak(12), peak(90));
}

#[test]
fn a_wall_stays_straight_away_from_its_corners() {
    for tolerance in [0.01, 0.1] {
        let corners = [[60.0, 0.0, 0.0], [60.0, 40.0, 0.0], [0.0, 40.0, 0.0], [0.0; 3]];
        let job = corners.map(|corner| line(corner, 6000.0));
        let bench = Bench::machined(&mill(200.0, 2000.0, 1e5, tolerance), &job);
        let on_wall = |joints: &&Joints| joints[0] > 50.0 && (5.0..35.0).contains(&joints[1]);
        let bow = bench
            .positions()
            .iter()
            .filter(on_wall)
            .map(|joints| (joints[0] - 60.0).abs())
            .fold(0.0, f64::max);
        assert!(bow < 0.02 * tolerance, "the wall bows by {bow} mm");
    }
}

#[test]
fn a_straight_move_never_backs_up_or_overshoots() {
    for length in [1e-6, 0.001, 0.05, 2.0, 100.0] {
        for feed in [RAPID, 600.0, 30.0].into_iter().filter(|feed| length / feed < 0.1) {
            let bench = Bench::ran(&preset("mill"), &[line([length, 0.0, 0.0], feed), STOP]);
            let positions = bench.positions();
            assert!(
                positions.windows(2).all(|pair| pair[1][0] >= pair[0][0] - 1e-9),
                "{length} mm at F{feed}"
            );
            assert!(positions.iter().all(|joints| joints[1] == 0.0 && joints[2] == 0.0));
        }
    }
}
