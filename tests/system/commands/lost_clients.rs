//! A real client dies or freezes while the machine moves. Time is counted in the controller's own cycles.

use std::thread;
use std::time::Duration;

use dmac::{Axis, Client, State};
use dmac_protocol::Remote;
use nix::sys::signal::Signal;

use crate::rig::*;

/// At 1 ms each.
const MOST_CYCLES_TO_BRAKE: usize = 250;

/// A computer that starves the planner thread can spoil one measurement. A wrong time-out spoils them all.
fn assert_brakes_in_time(label: &str, mut cycles_to_brake: impl FnMut() -> usize) {
    assert!((0..3).any(|_| {
        let cycles = cycles_to_brake();
        println!("{label}: braking after {cycles} cycles");
        cycles <= MOST_CYCLES_TO_BRAKE
    }));
}

fn cycle(name: &str) -> usize {
    Remote::attach(name).unwrap().status().unwrap().cycle as usize
}

/// How long after `lost` the tool slows down for good.
fn cycles_to_brake(trace: &Trace, lost: usize, cruising_step: f64) -> usize {
    let last_at_speed = trace.steps().iter().rposition(|&step| step > 0.995 * cruising_step).unwrap();
    (last_at_speed + 1).saturating_sub(lost)
}

fn lose_run_in_mid_cut(signal: Signal) -> usize {
    let folder = Folder::with(&[("job.json", &circle(ENDLESS)), ("next.ngc", "G0 X1 Y2 Z3\nM2\n")]);
    let (controller, name, client) = folder.attached(signal.as_str(), "mill");
    let run = folder.spawn(&format!("run job.json --attach {name}"));
    wait_until_cutting(&client);
    folder.dmac(&format!("run next.ngc --attach {name}"), 1).tells(&["another client"]);
    assert_eq!(client.status().unwrap().state(), State::Running);
    run.halt(signal);
    let lost = cycle(&name);
    let status = client.wait_for_rest().unwrap();
    assert!(status.state() == State::Idle && status.spindle() == dmac::Spindle::Off);

    folder.dmac(&format!("run next.ngc --attach {name}"), 0);
    if signal == Signal::SIGSTOP {
        run.signal(Signal::SIGCONT);
        run.ends_with(3).tells(&["frozen"]);
    }
    controller.signal(Signal::SIGINT);
    controller.ends_with(0);
    let mut trace = folder.trace("controller.csv");
    trace.assert_within_limits();
    trace.assert_ends_at([1.0, 2.0, 3.0]);
    trace.rows.truncate(trace.rows.iter().rposition(|row| row[10] == 3.0).unwrap() + 1);
    trace.assert_on_the_circle();
    cycles_to_brake(&trace, lost, 0.1)
}

#[test]
fn a_client_killed_in_mid_cut_stops_the_machine_on_the_path_and_another_may_follow() {
    assert_brakes_in_time("killed", || lose_run_in_mid_cut(Signal::SIGKILL));
}

#[test]
fn so_does_a_frozen_one_and_it_moves_nothing_when_it_wakes() {
    assert_brakes_in_time("frozen", || lose_run_in_mid_cut(Signal::SIGSTOP));
}

#[test]
fn a_jog_ends_when_its_client_dies_freezes_or_is_interrupted() {
    for signal in [Signal::SIGKILL, Signal::SIGSTOP, Signal::SIGINT] {
        assert_brakes_in_time(&format!("jog, {signal}"), || {
            let folder = Folder::with(&[]);
            let (controller, name, client) = folder.attached("jog", "mill");
            let console = folder.spawn(&format!("console --attach {name} jog X 300 1000"));
            // Further than one lease would take it.
            eventually(|| client.status().unwrap().position()[0] > 2.0);
            console.halt(signal);
            let lost = cycle(&name);
            assert_eq!(client.wait_for_rest().unwrap().state(), State::Idle);
            console.signal(Signal::SIGCONT);
            assert_eq!(console.wait().status.code(), (signal != Signal::SIGKILL).then_some(3));
            controller.shut_down(0);
            let trace = folder.trace("controller.csv");
            trace.assert_within_limits();
            cycles_to_brake(&trace, lost, 0.005)
        });
    }
}

#[test]
fn the_library_never_renews_a_jog_by_itself() {
    let folder = Folder::with(&[]);
    let (_controller, _, client) = folder.attached("lease", "mill");
    let jog = client.jog(&Axis::X, 600.0).unwrap();
    let reached = client.wait_for_rest().unwrap().position()[0];
    assert!((1.9..2.1).contains(&reached), "{reached} mm is not 200 ms at 10 mm/s");
    for _ in 0..10 {
        jog.keep_going();
        thread::sleep(Duration::from_millis(5));
    }
    assert_eq!(client.status().unwrap().position()[0], reached);
}

#[test]
fn a_stop_that_comes_while_a_job_is_checked_cancels_it() {
    let folder = Folder::with(&[]);
    let (_controller, name) = folder.controller("checking", "mill");
    let (pipe, run) = (folder.pipe("job.ngc"), folder.spawn(&format!("run job.ngc --attach {name}")));
    // This opens only once `run` has begun to read.
    let mut job = std::fs::File::create(pipe).unwrap();
    let client = Client::attach(&name).unwrap();
    client.stop().unwrap();
    std::io::Write::write_all(&mut job, b"G0 X10\nM2\n").unwrap();
    drop(job);
    run.ends_with(3).tells(&["was not started"]);
    assert_eq!(client.status().unwrap().position(), [0.0; 3]);
}
