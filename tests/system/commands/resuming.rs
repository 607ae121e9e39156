//! The state folder, and jobs that start in their middle.

use std::fs;

use dmac::{Client, State};
use nix::sys::signal::Signal;

use crate::rig::*;

/// Line N cuts to X = N, for N from 5 to 44, at 10 mm/s.
fn slot() -> String {
    let cuts: String = (5..45).map(|line| format!("G1 X{line}\n")).collect();
    format!("T2 M6\nG43 S5000 M3\nG0 X4 Y0 Z5\nG1 Z-1 F600\n{cuts}G0 Z5\nM2\n")
}

const SET_UP: &str = "tool 2 --length 30; offset G54 Y7 Z-20";

/// The least X at which the tip of tool 2 was in the slot.
fn first_cut(trace: &Trace) -> f64 {
    let in_the_slot =
        trace.rows.iter().filter(|row| (row[3] - 9.0).abs() < 0.011 && (row[2] - 7.0).abs() < 0.011);
    in_the_slot.map(|row| row[1]).fold(f64::INFINITY, f64::min)
}

#[test]
fn a_restart_after_a_crash_moves_nothing_and_can_resume_the_job() {
    let folder = Folder::with(&[("job.ngc", &slot()), ("m.toml", &mill(""))]);
    let (controller, name) = folder.controller("restart", "m.toml --state state");
    folder.console(&name, SET_UP, 0);
    let run = folder.spawn(&format!("run job.ngc --attach {name}"));
    let stored_line = || {
        let progress: serde_json::Value = serde_json::from_str(&folder.read("state/progress.json")).unwrap();
        progress["job"]["line"].as_f64().unwrap_or(0.0)
    };
    let client = Client::attach(&name).unwrap();
    eventually(|| client.status().unwrap().line() > Some(10));
    // The cut goes on for minutes, however slow the disk is.
    client.set_feed_override(1.0).unwrap();
    eventually(|| stored_line() > 10.0);
    controller.halt(Signal::SIGKILL);
    run.ends_with(3);
    let line = stored_line();

    let (controller, _) = folder.controller("restart", "m.toml --state state");
    let said = folder.console(&name, "wait 0.3; status; resume-job", 1);
    assert_eq!(
        [said.rows("State"), said.rows("Spindle"), said.rows("Tool")],
        [["Off"], ["off"], ["2, length 30.0000 mm"]]
    );
    assert!(said.messages.contains("enable"));
    controller.shut_down(0).tells(&["job.ngc was cut short"]);
    let trace = folder.trace("controller.csv");
    assert!(
        trace.steps().iter().all(|&step| step == 0.0)
            && trace.column("X.torque").iter().all(|&torque| torque == 0.0)
    );

    let (controller, _) = folder.controller("restart", "m.toml --state state");
    folder.console(&name, "enable; home; reference", 0);
    folder.dmac(&format!("run --resume --attach {name} --trace t.csv"), 0);
    folder.console(&name, "resume-job", 1).tells(&["nothing to resume"]);
    controller.shut_down(0);
    let trace = folder.trace("t.csv");
    trace.assert_within_limits();
    trace.assert_ends_at([44.0, 7.0, 15.0]);
    assert!((first_cut(&trace) - (line - 1.0)).abs() < 0.02, "{} for line {line}", first_cut(&trace));
}

#[test]
fn typed_commands_do_not_lose_the_place_of_a_stopped_job() {
    let folder = Folder::with(&[("job.ngc", &slot())]);
    let (_controller, name, client) = folder.attached("place", "mill");
    let job = client.start(&dmac::Task::file(folder.path("job.ngc"))).unwrap();
    eventually(|| client.status().unwrap().line() > Some(8));
    drop(job);
    let stopped = client.status().unwrap();
    assert_eq!(stopped.state(), State::Idle);
    let place = Some((folder.path("job.ngc"), stopped.line()));
    assert_eq!(client.unfinished_job().unwrap(), place);
    folder.console(&name, "G0 Z20", 0);
    eventually(|| client.unfinished_job().unwrap() == place);

    fs::write(folder.path("job.ngc"), slot().replace("F600", "F500")).unwrap();
    folder.console(&name, "resume-job", 1).tells(&["has changed"]);
}

#[test]
fn every_command_takes_offsets_and_tools_from_the_state_folder() {
    let folder = Folder::with(&[("job.ngc", &slot())]);
    let (controller, name) = folder.controller("state", "mill --state state");
    folder.console(&name, &format!("{SET_UP}; offset G55 X990"), 0);
    folder.dmac("run job.ngc --state state", 3).tells(&["another controller"]);
    controller.shut_down(0);

    folder.dmac("convert job.ngc --state state -o job.json", 0);
    for (command, first) in [("sim job.ngc", 4.0), ("sim job.json", 4.0), ("run job.ngc --from 42", 41.0)] {
        let trace = folder.traced(&format!("{command} --state state"));
        trace.assert_ends_at([44.0, 7.0, 15.0]);
        assert!((first_cut(&trace) - first).abs() < 0.02);
    }
    fs::write(folder.path("far.ngc"), "G55 G0 X20\nM2\n").unwrap();
    folder.dmac("check far.ngc", 0);
    for (arguments, message) in [
        ("check far.ngc --state state", "joint X"),
        ("check far.ngc --state stale", "no such state folder"),
        ("sim job.ngc --state state --trace state/setup.json", "state folder"),
        ("run job.ngc --from 900", "line 900"),
        ("run --resume", "--attach or --state"),
    ] {
        assert!(folder.dmac(arguments, 1).messages.contains(message), "{arguments}");
    }

    fs::write(folder.path("state/setup.json"), "{\"version\": 1, ").unwrap();
    for command in ["check job.ngc", "controller --name never"] {
        folder.dmac(&format!("{command} --state state"), 1).tells(&["damaged"]);
    }
    assert_eq!(folder.read("state/setup.json"), "{\"version\": 1, ");
}

#[test]
fn a_fault_is_resumed_where_it_came_and_not_where_the_command_came_to_rest() {
    let moves: String = (1..4000).map(|line| format!("G1 X{} F12000\n", f64::from(line) / 5.0)).collect();
    let folder = Folder::with(&[("job.ngc", &(moves + "M2\n"))]);
    let (controller, name, client) = folder.attached("faulted", "mill --state state");
    let run = folder.spawn(&format!("run job.ngc --attach {name}"));
    eventually(|| client.status().unwrap().position()[0] > 20.0);
    client.estop().unwrap();
    let said = run.ends_with(3).messages;
    let line = client.unfinished_job().unwrap().unwrap().1.unwrap();
    assert!(said.contains(&format!("job.ngc:{line}:")), "{said}");
    controller.shut_down(3);
    assert!(folder.read("state/progress.json").contains(&format!("\"line\": {line},")));
}
