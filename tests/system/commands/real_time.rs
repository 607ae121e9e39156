//! Two processes, with shared memory between them.

use std::{fs, thread};

use dmac::{Client, ErrorKind, State};
use nix::sys::signal::Signal;

use crate::rig::*;

/// The name of the controller that `run` has started for itself, if it has one now.
fn own_controller(run: u32) -> Option<String> {
    let mut files = fs::read_dir("/dev/shm").unwrap().map(|file| file.unwrap().file_name());
    let file = files.find(|file| file.to_string_lossy().starts_with(&format!("dmac.run-{run}-")))?;
    Some(file.to_str()?["dmac.".len()..].into())
}

#[test]
fn run_machines_a_job_with_a_controller_of_its_own() {
    let folder = Folder::with(&[("job.json", &circle(1))]);
    let run = folder.spawn("run job.json --trace t.csv --plot p.svg");
    let id = run.id();
    assert!(run.ends_with(0).output.contains("Late cycles"));
    let trace = folder.trace("t.csv");
    assert_eq!(trace.start(), [0.0; 3]);
    trace.assert_on_the_circle();
    trace.assert_ends_at([0.0; 3]);
    assert!(trace.following_error() < 0.02 && folder.read("p.svg").contains("<svg"));
    assert_eq!(own_controller(id), None);
    assert_eq!(fs::read_dir(folder.path(".")).unwrap().count(), 3, "its temporary state folder is left");
}

#[test]
fn a_signal_to_run_stops_on_the_path_and_leaves_no_controller() {
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGTSTP, Signal::SIGKILL] {
        let folder = Folder::with(&[("job.json", &circle(ENDLESS))]);
        let run = folder.spawn("run job.json --trace t.csv");
        let (id, mut client) = (run.id(), None);
        eventually(|| {
            client = own_controller(id).and_then(|name| Client::attach(&name).ok());
            client.is_some()
        });
        wait_until_cutting(&client.unwrap());
        run.signal(signal);
        if signal == Signal::SIGKILL {
            run.wait();
        } else {
            run.ends_with(3).tells(&["stopped before the end"]);
            folder.trace("t.csv").assert_on_the_circle();
        }
        assert_eq!(own_controller(id), None);
    }
}

#[test]
fn attached_jobs_are_checked_against_the_controllers_machine_from_where_it_stands() {
    let folder = Folder::with(&[
        ("m.toml", &mill("")),
        ("step.ngc", "G91 G0 X5 Z1\nM2\n"),
        ("far.ngc", "G91 G0 X495\nM2\n"),
    ]);
    let (controller, name) = folder.controller("attach", "m.toml");
    folder.dmac(&format!("run step.ngc --attach {name}"), 0);
    let trace = folder.traced(&format!("run step.ngc --attach {name} --machine m.toml"));
    assert!((trace.start()[0] - 5.0).abs() < 1e-6);
    trace.assert_ends_at([10.0, 0.0, 2.0]);

    folder.dmac("check far.ngc --machine m.toml", 0);
    for (arguments, message) in [
        ("run far.ngc --attach", "joint X"),
        ("run step.ngc --machine hexapod --attach", "another machine"),
        ("run step.ngc --trace m.toml --attach", "would overwrite"),
        ("controller --trace controller.csv --name", "is running"),
    ] {
        folder.dmac(&format!("{arguments} {name}"), 1).tells(&[message]);
    }
    controller.shut_down(0);
    let trace = folder.trace("controller.csv");
    trace.assert_within_limits();
    trace.assert_ends_at([10.0, 0.0, 2.0]);
}

#[test]
fn sigterm_to_the_controller_stops_on_the_path_and_finishes_both_traces() {
    let folder = Folder::with(&[("job.json", &circle(ENDLESS))]);
    let (controller, name) = folder.controller("sigterm", "mill");
    let run = folder.spawn(&format!("run job.json --attach {name} --trace t.csv"));
    wait_until_cutting(&Client::attach(&name).unwrap());
    controller.shut_down(0);
    run.ends_with(3).tells(&["shut down"]);
    let [ours, theirs] = ["t.csv", "controller.csv"].map(|name| folder.trace(name));
    ours.assert_on_the_circle();
    theirs.assert_on_the_circle();
    assert_eq!(ours.end(), theirs.end());
    assert!(!fs::exists(format!("/dev/shm/dmac.{name}")).unwrap());
}

#[test]
fn a_killed_controller_is_a_fault_to_its_client_and_its_name_is_free_again() {
    let folder = Folder::with(&[("job.json", &circle(ENDLESS)), ("next.ngc", "G0 X1\nM2\n")]);
    let (controller, name, client) = folder.attached("crash", "mill");
    let run = folder.spawn(&format!("run job.json --attach {name}"));
    wait_until_cutting(&client);
    controller.signal(Signal::SIGKILL);
    controller.wait();
    run.ends_with(3).tells(&["the controller is gone"]);
    let _controller = folder.controller("crash", "mill");
    folder.dmac(&format!("run next.ngc --attach {name}"), 0);
    assert_eq!(client.stop().unwrap_err().kind(), ErrorKind::Faulted);
}

#[test]
fn the_library_runs_holds_resumes_and_stops_a_job() {
    let folder = Folder::with(&[("job.json", &circle(ENDLESS)), ("next.ngc", "G4 P0.1\nG0 X1 Y2 Z3\nM2\n")]);
    let (_controller, _, client) = folder.attached("library", "mill");
    let (runner, job) = (client.clone(), folder.path("job.json"));
    let running = thread::spawn(move || runner.run_file(job));
    wait_until_cutting(&client);
    assert_eq!(client.run_file(folder.path("next.ngc")).unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(client.set_feed_override(250.0).unwrap_err().kind(), ErrorKind::Refused);
    client.hold().unwrap();
    eventually(|| client.status().is_ok_and(|status| status.state() == State::Held && status.is_at_rest()));
    assert_eq!(client.status().unwrap().line(), Some(3));
    client.resume().unwrap();
    eventually(|| !client.status().unwrap().is_at_rest());
    client.stop().unwrap();
    assert_eq!(running.join().unwrap().unwrap_err().kind(), ErrorKind::Stopped);

    assert!(client.run_file(folder.path("next.ngc")).unwrap().duration().as_secs_f64() > 0.1);
    let status = client.status().unwrap();
    assert!(status.state() == State::Idle && (status.position()[2] - 3.0).abs() < 1e-6);
}
