use crate::rig::*;

const SQUARE: &str =
    "G21 G90\nS9000 M3\nG0 X60 Y10 Z5\nG1 Z-2 F1200\nG1 X100 F12000\nG3 X100 Y30 I0 J10\nG1 X60\nG0 Z5\nM2\n";

#[test]
fn the_trace_runs_from_home_to_the_end_and_the_summary_tells_of_it() {
    let folder = Folder::with(&[("job.ngc", SQUARE)]);
    let said = folder.dmac("sim job.ngc --trace t.csv --plot p.png", 0);
    let trace = folder.trace("t.csv");
    assert_eq!(
        trace.header.join(","),
        "t,X,Y,Z,X.actual,Y.actual,Z.actual,X.torque,Y.torque,Z.torque,line,operation,face"
    );
    assert_eq!(trace.start(), [0.0; 3]);
    trace.assert_ends_at([60.0, 30.0, 5.0]);
    trace.assert_within_limits();
    let on_the_arc = trace.rows.iter().filter(|row| row[1] > 101.0);
    assert!(on_the_arc.clone().count() > 100 && on_the_arc.clone().all(|row| row[10] == 6.0));

    let (seconds, error) = (trace.rows.last().unwrap()[0], trace.following_error());
    for figure in
        [&format!(" {seconds:.3} s"), &format!(" {error:.4} mm"), "deviation", "fallbacks", "Late cycles"]
    {
        assert!(said.output.contains(figure), "no {figure} in {}", said.output);
    }
    assert_eq!(said.messages, "");
    assert!(std::fs::read(folder.path("p.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn the_same_input_gives_the_same_trace() {
    let events = "{\"t\": 0.3, \"do\": \"hold\"}\n{\"t\": 0.31, \"do\": \"resume\"}\n";
    let folder = Folder::with(&[("job.ngc", SQUARE), ("e.jsonl", events)]);
    for machine in ["mill", "nutating"] {
        let runs = ["a", "b"].map(|name| {
            folder.spawn(&format!("sim job.ngc --machine {machine} --events e.jsonl --trace {name}"))
        });
        let [first, second] = runs.map(|run| run.ends_with(0).output);
        assert!(first == second && folder.read("a") == folder.read("b") && folder.read("a").len() > 100_000);
    }
}

#[test]
fn following_error_is_under_20_micrometres_and_grows_without_feed_forward() {
    let without =
        "max_following_error = 50\npid = { velocity_feed_forward = 0, acceleration_feed_forward = 0 }";
    let folder =
        Folder::with(&[("job.ngc", SQUARE), ("with.toml", &mill("")), ("without.toml", &mill(without))]);
    let [with, without] = ["with", "without"]
        .map(|machine| folder.traced(&format!("sim job.ngc --machine {machine}.toml")).following_error());
    assert!(with > 1e-4 && with < 0.02 && without > 5.0 * with, "{with} and {without}");
}

#[test]
fn a_following_error_is_a_fault_with_status_3() {
    let folder =
        Folder::with(&[("job.json", &circle(1)), ("weak.toml", &mill("max_following_error = 0.0012"))]);
    for command in ["sim", "run"] {
        let said = folder.dmac(&format!("{command} job.json --machine weak.toml --trace t.csv"), 3);
        said.tells(&["job.json:3", "max_following_error"]);
        folder.trace("t.csv").assert_within_limits();
    }
}

#[test]
fn events_hold_resume_and_slow_the_job() {
    let events = r#"{"t": 0.3, "do": "hold"}
        {"t": 0.8, "do": "resume"}
        {"t": 1.0, "do": "feed_override", "percent": 40}
        {"t": 900, "do": "hold"}"#;
    let folder = Folder::with(&[("job.json", &circle(1)), ("e.jsonl", events)]);
    let trace = folder.traced("sim job.json --events e.jsonl");
    trace.assert_on_the_circle();
    trace.assert_ends_at([0.0; 3]);
    let speed = |row: usize| {
        (trace.rows[row][1] - trace.rows[row - 1][1]).hypot(trace.rows[row][2] - trace.rows[row - 1][2]) * 1e3
    };
    assert!(
        (speed(299) - 100.0).abs() < 1.0 && (speed(1500) - 40.0).abs() < 0.5,
        "{} {}",
        speed(299),
        speed(1500)
    );
    assert!((570..800).all(|row| speed(row) == 0.0) && speed(830) > 0.0);
}

#[test]
fn events_that_never_let_the_job_end_do_not_hang_it() {
    for (event, status, message) in [
        (r#"{"t": 0.3, "do": "hold"}"#, 1, "add a resume"),
        (r#"{"t": 0.3, "do": "feed_override", "percent": 0}"#, 1, "add a resume"),
        (r#"{"t": 0.3, "do": "stop"}"#, 3, "stopped before the end"),
    ] {
        let folder = Folder::with(&[("job.json", &circle(1)), ("e.jsonl", event)]);
        folder.dmac("sim job.json --events e.jsonl --trace t.csv", status).tells(&[message]);
        folder.trace("t.csv").assert_on_the_circle();
    }
}

#[test]
fn a_job_without_motion_leaves_a_trace_at_home() {
    let folder = Folder::with(&[("job.ngc", "G21\nG0 X0\nM2\n")]);
    folder.dmac("sim job.ngc --trace t.csv --plot p.svg", 0);
    let trace = folder.trace("t.csv");
    assert!(trace.rows.len() > 1 && trace.rows.iter().all(|row| row[1..4] == [0.0; 3]));
}

#[test]
fn the_rapid_override_slows_rapids_and_no_feed() {
    let events = r#"{"t": 0, "do": "rapid_override", "percent": 25}
        {"t": 0, "do": "spindle_override", "percent": 50}"#;
    let folder = Folder::with(&[("job.ngc", "G0 X100\nG1 Y100 F6000\nM2\n"), ("e.jsonl", events)]);
    let trace = folder.traced("sim job.ngc --events e.jsonl");
    trace.assert_within_limits();
    let speed_at =
        |joint: usize| trace.steps()[trace.rows.iter().position(|row| row[joint] > 50.0).unwrap()] * 1e3;
    assert!(
        (speed_at(1) - 50.0).abs() < 1.0 && (speed_at(2) - 100.0).abs() < 1.0,
        "{} {}",
        speed_at(1),
        speed_at(2)
    );
}

#[test]
fn an_injected_fault_ends_the_job_with_its_cause() {
    for (event, cause, position) in [
        (r#""estop""#, "E-stop", "still known"),
        (r#""estop_button""#, "E-stop", "still known"),
        (r#""drive_fault", "joint": "Y""#, "joint Y", "known"),
        (r#""jam", "joint": "X""#, "joint X", "still known"),
        (r#""encoder_jump", "joint": "X", "distance": 5"#, "encoder", "not known"),
        (r#""encoder_loss", "joint": "Z""#, "encoder", "not known"),
        (r#""upper_limit", "joint": "X""#, "limit switch", "still known"),
    ] {
        let folder = Folder::with(&[
            ("job.json", &circle(5)),
            ("e.jsonl", &format!(r#"{{"t": 0.3, "do": {event}}}"#)),
        ]);
        folder.dmac("sim job.json --events e.jsonl --trace t.csv", 3).tells(&["job.json:3", cause, position]);
        let trace = folder.trace("t.csv");
        trace.assert_on_the_circle();
        assert!(trace.rows.len() < 700);
    }
}
