//! The timed log, the recording of an alarm, and `--json`.

use std::fs;

use dmac::{Client, Task};
use serde_json::Value;

use crate::rig::*;

#[test]
fn orders_states_jobs_tools_and_alarms_are_logged_in_order_and_an_alarm_keeps_its_last_seconds() {
    let folder = Folder::with(&[("job.nc", "T2 M6\nM3 S900\nG1 X400 F600\nM2\n")]);
    let (controller, name) = folder.controller("log", "mill --state state");
    folder.console(&name, "override feed 150; G0 Y0.5", 0);
    let client = Client::attach(&name).unwrap();
    let job = client.start(&Task::file(folder.path("job.nc"))).unwrap();
    wait_until_cutting(&client);
    client.estop().unwrap();
    job.wait().unwrap_err();
    client.enable().unwrap_err();
    eventually(|| folder.read("state/log/controller.log").contains("alarm recorded"));
    let stopped_at = client.status().unwrap().joints()[0].actual;
    controller.shut_down(3);

    let log = folder.read("state/log/controller.log");
    let events = [
        "starting",
        "percent: 150",
        "job begun",
        "tool=2",
        "to=Faulted",
        "outcome=Faulted",
        "order=Enable",
        "order refused",
    ];
    let places = events.map(|event| log.find(event).unwrap_or_else(|| panic!("no {event} in {log}")));
    assert!(places.is_sorted() && log.contains("ERROR"), "{log}");
    assert!(folder.read("state/log/console.log").contains("G0 Y0.5"));
    let times: Vec<&str> = log.lines().map(|line| line.split(' ').next().unwrap()).collect();
    assert!(times.iter().all(|time| time.starts_with("20") && time.ends_with('Z')), "{log}");

    let files = fs::read_dir(folder.path("state/log"))
        .unwrap()
        .map(|file| file.unwrap().file_name().into_string().unwrap());
    let [file] = &files.filter(|name| name.starts_with("alarm-")).collect::<Vec<_>>()[..] else {
        panic!("{log}")
    };
    let (recording, whole) = (folder.trace(&format!("state/log/{file}")), folder.trace("controller.csv"));
    for column in ["X", "X.actual", "X.torque"] {
        let part = recording.column(column);
        assert!(
            part.len() > 500 && whole.column(column).windows(part.len()).any(|rows| rows == part),
            "{column}"
        );
    }
    assert!((recording.column("X.actual").last().unwrap() - stopped_at).abs() < 0.01);
}

#[test]
fn json_is_all_that_is_printed_and_agrees_with_the_trace() {
    let folder = Folder::with(&[
        ("job.nc", "G1 X10 F6000\n"),
        ("bad.nc", "G1 X1e9\nM2\n"),
        ("e", r#"{"t": 0.05, "do": "estop"}"#),
    ]);
    let result =
        |arguments, status| serde_json::from_str::<Value>(&folder.dmac(arguments, status).output).unwrap();
    for command in ["sim job.nc --json --trace t.csv", "run job.nc --json --trace t.csv"] {
        let done = result(command, 0);
        assert!(done["outcome"] == "done" && done["moves"] == 1 && done["error"].is_null(), "{done}");
        assert_eq!(done["summary"]["seconds"], *folder.trace("t.csv").column("t").last().unwrap());
        assert!(done["warnings"][0].as_str().unwrap().contains("no M2"));
    }
    assert!(result("check job.nc --json", 0)["summary"].is_null());
    let refused = result("check bad.nc --json", 1);
    assert!(refused["outcome"] == "refused" && refused["error"].as_str().unwrap().contains("bad.nc:1"));
    assert_eq!(result("sim job.nc --events e --json", 3)["outcome"], "faulted");
}
