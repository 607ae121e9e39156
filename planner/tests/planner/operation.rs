//! Order, rests, holds and overrides.

use dmac_planner::{Checker, Tick};
use dmac_protocol::{Action, Command, Coolant, PathMode, Source, Spindle};

use crate::bench::{Bench, RAPID, arc, checker_at_home, line, preset};
use crate::judge::{assert_complete, assert_machined, assert_on_path, assert_within_limits};

fn last(bench: &Bench) -> Tick {
    bench.ticks[bench.ticks.len() - 1]
}

fn speed(bench: &Bench) -> f64 {
    let [.., before, after] = &bench.ticks[..] else { unreachable!() };
    (0..3).map(|joint| (after.position[joint] - before.position[joint]).powi(2)).sum::<f64>().sqrt() / 1e-3
}

/// The places at which the machine comes to rest.
fn stops(bench: &Bench) -> Vec<[f64; 2]> {
    let arrivals = bench.ticks.windows(2).filter(|pair| pair[1].at_rest && !pair[0].at_rest);
    arrivals.map(|pair| [0, 1].map(|joint| (pair[1].position[joint] * 1e9).round() / 1e9)).collect()
}

#[test]
fn actions_and_dwells_keep_their_place_between_moves() {
    let actions = [
        Action::Spindle(Spindle::Clockwise { rpm: 8000.0 }),
        Action::Coolant(Coolant { flood: true, mist: false }),
        Action::ToolChange(3),
        Action::End,
    ];
    let job = [
        Command::Act(actions[0]),
        line([10.0, 0.0, 0.0], 3000.0),
        Command::Act(actions[1]),
        Command::Dwell { seconds: 0.25 },
        line([20.0, 0.0, 0.0], 3000.0),
        Command::Act(actions[2]),
        line([30.0, 0.0, 0.0], RAPID),
        Command::Act(actions[3]),
    ];
    let bench = Bench::machined(&preset("mill"), &job);
    let acting: Vec<_> = bench.ticks.iter().filter(|tick| tick.action.is_some()).collect();
    assert_eq!(acting.iter().filter_map(|tick| tick.action).collect::<Vec<_>>(), actions);
    for (tick, x) in acting.iter().zip([0.0, 10.0, 20.0, 30.0]) {
        assert!(tick.at_rest && (tick.position[0] - x).abs() < 1e-12);
    }
    let dwelling = bench.ticks.iter().filter(|tick| tick.source == Source::Line(4)).count();
    assert!((250..=252).contains(&dwelling), "{dwelling} cycles");
    let cutting = |tick: &&Tick| (10.1..19.9).contains(&tick.position[0]);
    assert!(bench.ticks.iter().filter(cutting).all(|tick| tick.source == Source::Line(5)));
}

#[test]
fn nothing_moves_until_an_action_is_done() {
    let machine = preset("mill");
    let (mut planner, mut follower) = dmac_planner::start(&machine, &machine.home(), 0.0);
    let mut checker = checker_at_home(&machine);
    for command in
        [Command::Act(Action::ToolChange(1)), line([5.0, 0.0, 0.0], RAPID), Command::Act(Action::End)]
    {
        planner.push(checker.check(crate::bench::entry(&command, 1)).unwrap());
    }
    let mut run = |follower: &mut dmac_planner::Follower| {
        let cycle = |_| {
            while planner.work(false) {}
            follower.advance().position[0]
        };
        (0..500).map(cycle).fold(0.0, f64::max)
    };
    assert_eq!(run(&mut follower), 0.0);
    follower.proceed();
    assert!((run(&mut follower) - 5.0).abs() < 1e-12);
}

#[test]
fn velocity_and_acceleration_match_the_differenced_positions() {
    let job = [line([10.0, 0.0, 0.0], RAPID), arc([10.0, 0.0, 3.0], [4.0, 0.0, 0.0], 720.0, 9000.0)];
    let bench = Bench::ran(&preset("mill"), &job);
    for three in bench.ticks.windows(3) {
        for joint in 0..3 {
            let [a, b, c] = [0, 1, 2].map(|index| three[index].position[joint]);
            // Central differences are off by at most J h^2 / 6 and J h / 3.
            assert!(((c - a) / 2e-3 - three[1].velocity[joint]).abs() <= 1e5 * 1e-6 / 6.0);
            assert!(((a - 2.0 * b + c) / 1e-6 - three[1].acceleration[joint]).abs() <= 1e5 * 1e-3 / 3.0);
        }
    }
}

#[test]
fn path_modes_stop_where_they_should() {
    let moves = [
        line([10.0, 0.0, 0.0], 3000.0),
        arc([15.0, 5.0, 0.0], [10.0, 5.0, 0.0], 90.0, 3000.0),
        line([30.0, 5.0, 0.0], 3000.0),
    ];
    for (mode, expected) in [
        (PathMode::Blend, vec![[30.0, 5.0]]),
        (PathMode::ExactPath, vec![[15.0, 5.0], [30.0, 5.0]]),
        (PathMode::ExactStop, vec![[10.0, 0.0], [15.0, 5.0], [30.0, 5.0]]),
    ] {
        let job = [&[Command::PathMode(mode)], &moves[..]].concat();
        let bench = Bench::machined(&preset("mill"), &job);
        assert_eq!(stops(&bench), expected, "{mode:?}");
    }
}

#[test]
fn an_empty_queue_ends_in_a_stop_on_the_path_and_motion_goes_on() {
    let job =
        [line([300.0, 0.0, 0.0], 9000.0), line([300.0, 50.0, 0.0], 9000.0), line([0.0, 50.0, 0.0], 9000.0)];
    let mut bench = Bench::sent(&preset("mill"), &job[..2]);
    bench.run_for(4.0);
    assert_eq!(stops(&bench), [[300.0, 50.0]]);
    bench.send(&job[2..]);
    bench.finish();
    assert_machined(&bench, &job);
}

#[test]
fn moves_that_arrive_in_time_are_joined_without_a_stop() {
    let job: Vec<_> = (1..=40).map(|step| line([10.0 * f64::from(step), 0.0, 0.0], 6000.0)).collect();
    let mut bench = Bench::sent(&preset("mill"), &job[..8]);
    for command in job[8..].chunks(1) {
        bench.run_for(0.1);
        bench.send(command);
    }
    bench.finish();
    assert_machined(&bench, &job);
    assert_eq!(stops(&bench), [[400.0, 0.0]]);
}

#[test]
fn a_stalled_planner_leaves_a_plan_that_ends_at_rest() {
    let job = [arc([0.0; 3], [40.0, 0.0, 0.0], 1800.0, 9000.0)];
    let mut bench = Bench::sent(&preset("mill"), &job);
    bench.run_for(1.0);
    assert!(speed(&bench) > 149.0);
    (0..3000).for_each(|_| _ = bench.follow());
    assert!(last(&bench).at_rest);
    assert_on_path(&bench, &job, 1.0);
    bench.finish();
    assert_machined(&bench, &job);
}

#[test]
fn a_hold_brakes_at_once_even_on_a_finely_divided_arc() {
    let point = |step: i32| {
        [30.0 * (f64::from(step) * 5e-4).sin(), 30.0 - 30.0 * (f64::from(step) * 5e-4).cos(), 0.0]
    };
    let job: Vec<_> = (1..12_000).map(|step| line(point(step), 6000.0)).collect();
    let mut bench = Bench::sent(&preset("mill"), &job);
    bench.run_for(0.7);
    bench.planner.hold();
    bench.run_for(0.02);
    assert!(speed(&bench) < 99.0, "still at {} mm/s", speed(&bench));
    bench.run_for(0.08);
    let held = last(&bench);
    assert!(held.at_rest);
    bench.run_for(0.5);
    assert_eq!(last(&bench).position, held.position);
    bench.planner.resume();
    bench.finish();
    assert_machined(&bench, &job);
}

#[test]
fn an_override_scales_the_feed_but_not_a_rapid() {
    let job = [line([300.0, 0.0, 0.0], 3000.0), line([-900.0, 0.0, 0.0], RAPID)];
    let mut bench = Bench::sent(&preset("mill"), &job);
    for share in [1.0, 0.4, 2.0, 0.01, 1.3, 0.0, 0.7] {
        bench.planner.set_feed_override(share);
        bench.run_for(0.3);
        assert!((speed(&bench) - 50.0 * share).abs() <= 0.5 * share, "{} mm/s at {share}", speed(&bench));
    }
    bench.run_for(8.0);
    assert!(speed(&bench) > 199.0);
    bench.finish();
    assert_on_path(&bench, &job, 2.0);
    assert_complete(&bench, &job);
    assert_eq!(bench.planner.stats().fallbacks, 0);
}

#[test]
fn an_abort_drops_the_queue_and_the_next_job_starts_where_it_stopped() {
    for wait in [0.0, 0.05, 0.3, 1.0] {
        let mut bench = Bench::new(&preset("mill"));
        let long_dwell = Command::Dwell { seconds: 100.0 };
        bench.send(&[
            line([50.0, 0.0, 0.0], 6000.0),
            long_dwell,
            Command::ToolLength(5.0),
            line([0.0, 80.0, 0.0], RAPID),
        ]);
        bench.run_for(wait);
        bench.plan();
        bench.planner.abort();
        bench.run_for(0.15);
        assert!(bench.is_done());
        let (joints, tool_length) = bench.planner.end();
        assert_eq!((joints, tool_length), (last(&bench).position, 0.0));
        bench.checker = Checker::new(&bench.machine, &joints, tool_length);
        bench.send(&[line([-5.0, 0.0, 0.0], RAPID)]);
        bench.finish();
        assert_within_limits(&bench);
        assert!(bench.ticks.iter().all(|tick| tick.position[1] == 0.0));
        assert!((last(&bench).position[0] + 5.0).abs() < 1e-12);
    }
}

#[test]
fn a_rapid_override_scales_rapids_alone() {
    let job = [line([900.0, 0.0, 0.0], RAPID), line([700.0, 0.0, 0.0], 6000.0)];
    let mut bench = Bench::sent(&preset("mill"), &job);
    for share in [1.0, 0.25, 0.02, 0.0, 0.8] {
        bench.planner.set_rapid_override(share);
        bench.run_for(0.4);
        assert!((speed(&bench) - 200.0 * share).abs() <= 2.0 * share, "{} mm/s at {share}", speed(&bench));
    }
    bench.run_for(5.5);
    assert!((speed(&bench) - 100.0).abs() < 0.5);
    bench.finish();
    assert_machined(&bench, &job);
}

#[test]
fn single_steps_stop_at_the_end_of_each_move() {
    let corners = [[30.0, 0.0, 0.0], [40.0, 0.0, 0.0], [40.0, 5.0, 0.0], [41.0, 6.0, 0.0], [0.0, 6.0, 0.0]];
    let job = corners.map(|corner| line(corner, 6000.0));
    // From the start the stops are exact. Later the corners have been blended.
    for (delay, reach) in [(0.0, 1e-9), (0.2, 0.01)] {
        let mut bench = Bench::sent(&preset("mill"), &job);
        bench.run_for(delay);
        bench.planner.set_single_step(true);
        for corner in corners {
            bench.run_for(1.0);
            let miss = (0..3)
                .map(|joint| (last(&bench).position[joint] - corner[joint]).powi(2))
                .sum::<f64>()
                .sqrt();
            assert!(bench.planner.has_stepped() && miss <= reach, "{miss} mm from {corner:?}");
            bench.planner.resume();
        }
        bench.finish();
        assert_machined(&bench, &job);
        assert_eq!(stops(&bench).len(), corners.len());
    }
}
