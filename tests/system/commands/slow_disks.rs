//! No trouble with a file may disturb the motion, and none may go unreported.

use std::fs::{self, File};
use std::{io, thread};

use dmac::Client;
use dmac_protocol::Remote;

use crate::rig::*;

#[test]
fn a_full_disk_under_either_trace() {
    for (ours, theirs, good) in [("/dev/full", "c.csv", "c.csv"), ("t.csv", "/dev/full", "t.csv")] {
        let folder = Folder::with(&[("job.json", &circle(1))]);
        let (controller, name) = folder.controller("full", &format!("mill --trace {theirs}"));
        let run = folder.dmac(&format!("run job.json --attach {name} --trace {ours}"), (ours != good).into());
        let controller = controller.shut_down((theirs != good).into());
        assert!((run.messages + &controller.messages).contains("cannot write the trace"));
        let trace = folder.trace(good);
        trace.assert_on_the_circle();
        trace.assert_ends_at([0.0; 3]);
    }
}

/// Eight turns, which are more cycles than any buffer holds.
fn long_job() -> Folder {
    Folder::with(&[
        ("job.json", &circle(8)),
        ("m.toml", &mill("").replace("cycle_us = 1000", "cycle_us = 250")),
    ])
}

fn read_to_the_end(mut pipe: File) -> thread::JoinHandle<u64> {
    thread::spawn(move || io::copy(&mut pipe, &mut io::sink()).unwrap())
}

#[test]
fn a_stalled_reader_of_the_clients_trace() {
    let folder = long_job();
    let (controller, name) = folder.controller("stalled-run", "m.toml");
    let (pipe, run) =
        (folder.pipe("t.csv"), folder.spawn(&format!("run job.json --attach {name} --trace t.csv")));
    let pipe = File::open(pipe).unwrap();
    eventually(|| Remote::attach(&name).unwrap().report().unwrap().is_some());
    read_to_the_end(pipe);
    run.ends_with(1).tells(&["rows are missing"]);
    controller.shut_down(0);
    let trace = folder.trace("controller.csv");
    trace.assert_on_the_circle();
    let cruising = trace.steps().iter().filter(|&&step| step > 0.0249).count();
    assert!(cruising > 39_500, "only {cruising} of 40,212 cycles were at full feed");
}

#[test]
fn a_stalled_reader_of_the_controllers_trace() {
    let folder = long_job();
    let pipe = folder.pipe("c.csv");
    let opening = thread::spawn(|| File::open(pipe).unwrap());
    let (controller, name) = folder.controller("stalled", "m.toml --trace c.csv");
    let seconds =
        Client::attach(&name).unwrap().run_file(folder.path("job.json")).unwrap().duration().as_secs_f64();
    assert!((10.05..10.6).contains(&seconds), "1005 mm at 100 mm/s took {seconds} s of cycles");
    read_to_the_end(opening.join().unwrap());
    controller.shut_down(1).tells(&["rows are missing"]);
}

#[test]
fn a_state_folder_that_cannot_be_written() {
    let folder = Folder::with(&[("job.json", &circle(1))]);
    let (controller, name) = folder.controller("unwritable", "mill --state state");
    // Unlike a file's permissions, this stops root too.
    fs::create_dir(folder.path("state/progress.draft")).unwrap();
    folder.dmac(&format!("run job.json --attach {name}"), 0).tells(&["cannot be resumed"]);
    assert_eq!(controller.shut_down(1).messages.matches("is not being kept").count(), 1);
    let trace = folder.trace("controller.csv");
    trace.assert_on_the_circle();
    trace.assert_ends_at([0.0; 3]);
}
