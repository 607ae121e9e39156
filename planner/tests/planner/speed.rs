//! Machining time against closed forms, over the whole range of tolerances, feeds and jerk limits.

use crate::bench::{Bench, RAPID, arc, line, mill, preset};

/// The least time from rest to rest over `length`. An S-curve covers half its peak speed times its time,
/// so the peak speed follows by bisection.
fn s_curve_seconds(length: f64, velocity: f64, acceleration: f64, jerk: f64) -> f64 {
    let rise = |speed: f64| {
        let peak = acceleration.min((speed * jerk).sqrt());
        speed / peak + peak / jerk
    };
    let (mut low, mut high) = (0.0, velocity);
    for _ in 0..100 {
        let speed = 0.5 * (low + high);
        *(if speed * rise(speed) > length { &mut high } else { &mut low }) = speed;
    }
    rise(high) + length / high
}

#[test]
fn a_straight_move_takes_the_time_of_an_s_curve() {
    let mut slow = Vec::new();
    for (jerk, tolerance) in [(1e5, 0.01), (1e3, 0.01), (1e7, 0.01), (1e5, 0.0005), (1e5, 0.5)] {
        let machine = mill(200.0, 2000.0, jerk, tolerance);
        for step in 0..=20 {
            let length = 0.001 * 500_000f64.powf(f64::from(step) / 20.0);
            for feed in [RAPID, 3000.0, 200.0, 1.0].into_iter().filter(|feed| length / feed < 0.1) {
                let job = [line([length, 0.0, 0.0], feed)];
                let bench = Bench::machined(&machine, &job);
                let exact = s_curve_seconds(length, (feed / 60.0).min(200.0), 2000.0, jerk);
                if !(exact - 0.001..=1.02 * exact + 0.002).contains(&bench.seconds()) {
                    slow.push(format!(
                        "J {jerk} tol {tolerance} {length:.4} mm F{feed}: {} s, not {exact:.4}",
                        bench.seconds()
                    ));
                }
            }
        }
    }
    assert!(slow.is_empty(), "{slow:#?}");
}

#[test]
fn a_diagonal_move_uses_every_joint_to_its_limit() {
    let bench = Bench::ran(&preset("mill"), &[line([80.0, -80.0, 80.0], RAPID)]);
    assert!(bench.seconds() <= 1.02 * s_curve_seconds(80.0, 200.0, 2000.0, 1e5) + 0.002);
}

#[test]
fn short_tangent_moves_run_like_one_long_one() {
    let job: Vec<_> = (1..=20_000).map(|step| line([0.005 * f64::from(step), 0.0, 0.0], 9000.0)).collect();
    let bench = Bench::machined(&preset("mill"), &job);
    assert!(bench.seconds() <= 1.02 * s_curve_seconds(100.0, 150.0, 2000.0, 1e5) + 0.002);
}

#[test]
fn more_moves_than_the_look_ahead_holds_still_run_without_a_stop() {
    let job: Vec<_> = (1..=200_000).map(|step| line([0.001 * f64::from(step), 0.0, 0.0], 9000.0)).collect();
    let bench = Bench::ran(&preset("mill"), &job);
    assert!(bench.seconds() <= 1.02 * s_curve_seconds(200.0, 150.0, 2000.0, 1e5) + 0.002);
}

#[test]
fn a_very_short_move_beside_very_long_ones_costs_little() {
    let job = [
        line([900.0, 0.0, 0.0], RAPID),
        line([900.0, 0.0005, 0.0], RAPID),
        line([-900.0, 0.0005, 0.0], RAPID),
    ];
    let bench = Bench::machined(&preset("mill"), &job);
    let apart: f64 = [900.0, 1800.0].map(|length| s_curve_seconds(length, 200.0, 2000.0, 1e5)).iter().sum();
    assert!(bench.seconds() < apart + 0.01, "{} s", bench.seconds());
}

#[test]
fn a_rapid_and_a_creeping_feed_do_not_slow_each_other() {
    let job = [line([50.0, 0.0, 0.0], RAPID), line([50.0, 0.0, -0.02], 1.0), line([0.0, 0.0, 5.0], RAPID)];
    let bench = Bench::machined(&preset("mill"), &job);
    let apart = 2.0 * s_curve_seconds(50.0, 200.0, 2000.0, 1e5) + 1.2;
    assert!(bench.seconds() < 1.03 * apart, "{} s, not {apart}", bench.seconds());
}

#[test]
fn each_wider_tolerance_saves_time_at_any_jerk() {
    let corners = [[20.0, 0.0, 0.0], [20.0, 3.0, 0.0], [2.0, 3.0, 0.0], [2.0, 3.0, -1.0], [2.0, 12.0, -1.0]];
    let job = corners.map(|corner| line(corner, 6000.0));
    for jerk in [1e3, 1e5, 1e7] {
        let stopping: f64 =
            [20.0, 3.0, 18.0, 1.0, 9.0].map(|side| s_curve_seconds(side, 100.0, 2000.0, jerk)).iter().sum();
        // At the tightest, a corner may cost a few cycles more than a stop, for the chords between set points.
        let mut tighter = stopping + 4.0 * 0.005;
        for tolerance in [0.0005, 0.005, 0.05, 0.5] {
            let bench = Bench::machined(&mill(200.0, 2000.0, jerk, tolerance), &job);
            assert_eq!(bench.planner.stats().fallbacks, 0);
            assert!(bench.seconds() < tighter, "{} s at jerk {jerk}, tolerance {tolerance}", bench.seconds());
            tighter = bench.seconds().min(stopping);
        }
    }
}

#[test]
fn small_arcs_keep_the_limits_and_reach_them() {
    for radius in [0.02, 0.3, 3.0] {
        let job = [arc([0.0; 3], [radius, 0.0, 0.0], 7200.0, 12000.0)];
        let bench = Bench::machined(&mill(200.0, 2000.0, 1e5, 0.001), &job);
        let steady = (2000.0 * radius).sqrt().min((1e5 * radius * radius).cbrt());
        let at_steady_speed = 20.0 * std::f64::consts::TAU * radius / steady;
        assert!(
            bench.seconds() < 1.05 * at_steady_speed + 0.02,
            "{} s, not {at_steady_speed}",
            bench.seconds()
        );
    }
}

#[test]
fn a_velocity_limit_that_never_binds_changes_nothing() {
    let job = [line([20.0, 0.0, 0.0], 3000.0), line([20.0, 20.0, 0.0], 3000.0)];
    let [usual, others @ ..] =
        [200.0, 1e4, 1e9].map(|velocity| Bench::ran(&mill(velocity, 2000.0, 1e5, 0.01), &job));
    for bench in others {
        assert_eq!(bench.planner.stats().fallbacks, 0);
        assert!(bench.seconds() < 1.005 * usual.seconds());
    }
}

#[test]
fn a_long_cycle_keeps_a_tight_tolerance_between_set_points_too() {
    let job = [
        line([9.0, 0.0, 0.0], RAPID),
        line([1.0, 0.0, 0.0], RAPID),
        arc([1.0, 0.0, 0.0], [6.0, 0.0, 0.0], 360.0, 9000.0),
    ];
    for (acceleration, jerk, cycle_us) in [(2000.0, 1e5, 4000), (1e5, 1e9, 1000)] {
        let mut machine = mill(200.0, acceleration, jerk, 0.002);
        machine.cycle_us = cycle_us;
        let bench = Bench::machined(&machine, &job);
        assert_eq!(bench.planner.stats().fallbacks, 0);
    }
}

#[test]
fn dividing_the_lines_beside_a_corner_costs_nothing() {
    let sides = |blocks: u32| -> Vec<_> {
        let along = |block: u32| 40.0 * f64::from(block) / f64::from(blocks);
        let first = (1..=blocks).map(|block| line([along(block), 0.0, 0.0], 12000.0));
        first.chain((1..=blocks).map(|block| line([40.0, along(block), 0.0], 12000.0))).collect()
    };
    for jerk in [1e3, 1e4, 1e5] {
        let [whole, divided] =
            [1, 80].map(|blocks| Bench::ran(&mill(200.0, 2000.0, jerk, 0.01), &sides(blocks)).seconds());
        assert!(divided < 1.01 * whole, "{divided} s, not {whole}, at jerk {jerk}");
    }
}
