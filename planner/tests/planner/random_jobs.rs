//! Random paths on random limits.

use dmac_config::Machine;
use dmac_protocol::Command;

use crate::bench::Bench;
use crate::dice::{Dice, for_seeds};
use crate::judge::{assert_complete, assert_on_path};

/// Runs a job under random holds and overrides, and judges the run.
pub(crate) fn machined_with_interruptions(machine: &Machine, job: &[Command], dice: &mut Dice) -> Bench {
    let mut bench = Bench::sent(machine, job);
    while !bench.is_done() {
        match dice.below(4) {
            0 => bench.planner.hold(),
            1 => bench.planner.set_feed_override(dice.between(0.3, 2.0)),
            _ => bench.planner.resume(),
        }
        bench.run_for(dice.scale(0.005, 0.5));
    }
    assert_on_path(&bench, job, 2.0);
    assert_complete(&bench, job);
    bench
}

fn machines_random_jobs(preset: &str, seeds: u64) {
    for_seeds(seeds, |dice| {
        let machine = dice.machine(preset);
        let job = dice.job(&machine, 12);
        Bench::machined(&machine, &job);
    });
}

#[test]
fn three_axes() {
    machines_random_jobs("mill", 60);
}

#[test]
fn nutating_table() {
    machines_random_jobs("nutating", 20);
}

#[test]
fn rotary_axis() {
    machines_random_jobs("rotary", 15);
}

#[test]
fn trunnion_table() {
    machines_random_jobs("trunnion", 15);
}

#[test]
fn hexapod() {
    machines_random_jobs("hexapod", 20);
}

#[test]
fn holds_overrides_stalls_and_a_trickling_sender() {
    for_seeds(45, |dice| {
        let preset = dice.pick(&["mill", "mill", "nutating", "hexapod"]);
        let machine = dice.machine(preset);
        let job = dice.job(&machine, 10);
        let mut bench = Bench::new(&machine);
        let mut unsent = &job[..];
        for _ in 0..40 {
            match dice.below(9) {
                7 => bench.planner.set_single_step(dice.chance(0.5)),
                8 => bench.planner.set_rapid_override(dice.pick(&[0.0, 0.05, 0.5, 1.0])),
                0 => bench.planner.hold(),
                1 | 2 => bench.planner.resume(),
                3 => bench.planner.set_feed_override(dice.pick(&[0.0, 0.01, 0.2, 0.6, 1.0, 1.0, 2.0])),
                4 => (0..dice.scale(1.0, 1000.0) as usize).for_each(|_| _ = bench.follow()),
                _ => bench.send(unsent.split_off(..dice.below(unsent.len() + 1)).unwrap()),
            }
            bench.run_for(dice.scale(0.001, 0.4));
        }
        bench.planner.resume();
        bench.planner.set_feed_override(1.0);
        bench.planner.set_rapid_override(1.0);
        bench.planner.set_single_step(false);
        bench.send(unsent);
        bench.finish();
        assert_on_path(&bench, &job, 2.0);
        assert_complete(&bench, &job);
    });
}

#[test]
fn a_hold_never_takes_longer_than_two_stops_from_full_speed() {
    for_seeds(24, |dice| {
        let preset = dice.pick(&["mill", "nutating", "hexapod"]);
        let mut machine = dice.machine(preset);
        // A tolerance that is tight for the cycle lowers the acceleration in bends, and so lengthens a stop.
        let strongest = machine.joints.iter().map(|joint| joint.max_acceleration).fold(0.0, f64::max);
        machine.tolerance = machine.tolerance.max(2.0 * strongest * machine.cycle_seconds().powi(2));
        let mut job = dice.job(&machine, 12);
        job.retain(|command| !matches!(command, Command::PathMode(_)));
        let stop = |joint: &dmac_config::Joint| {
            joint.max_velocity / joint.max_acceleration + joint.max_acceleration / joint.max_jerk
        };
        let allowed = 2.0 * machine.joints.iter().map(stop).fold(0.0, f64::max) + 0.03;
        let mut bench = Bench::sent(&machine, &job);
        for _ in 0..25 {
            bench.run_for(dice.scale(0.005, 0.5));
            bench.planner.hold();
            let held = bench.ticks.len();
            while !bench.planner.is_standing() && !bench.ticks[bench.ticks.len() - 1].at_rest {
                bench.run_for(machine.cycle_seconds());
            }
            let seconds = (bench.ticks.len() - held) as f64 * machine.cycle_seconds();
            assert!(seconds <= allowed, "a stop took {seconds} s of {allowed}");
            bench.planner.resume();
        }
    });
}
