//! Bad input anywhere gives status 1 and no motion, with a message that names the file, place and remedy.

use crate::rig::*;

#[track_caller]
fn assert_refused(folder: &Folder, arguments: &str, expected: &[&str]) {
    for command in ["check", "sim --trace out.csv", "run --trace out.csv", "convert -o out.json"] {
        let said = folder.dmac(&format!("{command} {arguments}"), 1);
        let message = said.messages.lines().next().unwrap();
        assert!(
            expected.iter().all(|text| message.contains(text)),
            "{command}: no {expected:?} in {message}"
        );
        assert!(message.contains("; "), "no remedy in {message}");
        assert!(
            said.output.is_empty() && !folder.path("out.csv").exists() && !folder.path("out.json").exists()
        );
    }
}

#[test]
fn a_bad_move_after_good_ones() {
    let nurbs = |knots: &str, first: &str, weights: &str| {
        format!(
            r#"{{"type": "nurbs", "degree": 2, "knots": [{knots}], "points": [[{first}], [20, 1500, 0], [30, 0, 0]], "weights": [{weights}], "feed": 600}}"#
        )
    };
    let (knots, start, weights) = ("0, 0, 0, 1, 1, 1", "10, 0, 0", "1, 0.01, 1");
    for (bad, cause) in [
        (nurbs("0, 0, 0, 1, 0.5, 1", start, weights), "knot 5"),
        (nurbs(knots, start, "1, 0, 1"), "weight 2"),
        (nurbs(knots, "11, 0, 0", weights), "gap"),
        (nurbs(knots, start, "1, 9, 1"), "joint Y"),
        (r#"{"type": "line", "to": [NaN, 0, 0], "feed": 600}"#.into(), "number"),
        (r#"{"type": "line", "to": [1, 0, 0], "feed": 0}"#.into(), "feed"),
        (r#"{"type": "rapid", "to": [1, 0, 0], "axis": [1, 0, 1]}"#.into(), "three-axis"),
    ] {
        let job = tool_path(&format!("{{\"type\": \"rapid\", \"to\": [10, 0, 0]}},\n{bad}"));
        assert_refused(&Folder::with(&[("job.json", &job)]), "job.json", &["job.json:3", "move 2", cause]);
    }
}

#[test]
fn a_bad_line_far_beyond_the_queue() {
    let good = "G1 X1 F6000\nG1 X0\n".repeat(20_000);
    for (bad, cause) in [("G1 X1 F0", "feed"), ("G0 Z900", "joint Z")] {
        let folder = Folder::with(&[("job.ngc", &format!("{good}{bad}\nM2\n"))]);
        assert_refused(&folder, "job.ngc", &["job.ngc:40001", cause]);
    }
}

#[test]
fn an_unknown_key_in_the_machine_file() {
    let folder = Folder::with(&[("job.json", &circle(1)), ("m.toml", &mill("max_jolt = 1"))]);
    assert_refused(&folder, "job.json --machine m.toml", &["m.toml:15", "max_jolt"]);
    folder.dmac("controller --machine m.toml --name never", 1).tells(&["m.toml:15"]);
}

#[test]
fn missing_files_and_controllers() {
    let folder = Folder::with(&[("job.json", &circle(1))]);
    assert_refused(&folder, "nothing.json", &["nothing.json"]);
    assert_refused(&folder, "job.json --machine lathe", &["lathe", "hexapod"]);
    folder.dmac("sim job.json --events none.jsonl", 1).tells(&["none.jsonl"]);
    let absent = format!("run job.json --attach test-absent-{}", std::process::id());
    folder.dmac(&absent, 1).tells(&["dmac controller --name"]);
}

#[test]
fn wrong_usage_is_status_2() {
    let folder = Folder::with(&[]);
    for arguments in ["", "mill", "sim", "convert job.json", "controller", "check job.json --trace t.csv"] {
        folder.dmac(arguments, 2).tells(&["Usage"]);
    }
}
