//! Odd jobs and machines on which a planner easily crawls or falls back.

use serde_json::Value;

use crate::rig::*;

#[test]
fn they_take_no_longer_than_they_must() {
    for (arguments, most_seconds) in [
        ("round-the-pole.json --machine nutating", 2.0),
        ("blend-slower.json --machine blend-slower.toml", 16.6),
        ("fallback.json --machine fallback.toml", f64::INFINITY),
        ("override.json --machine override.toml --events override.jsonl", 1.6),
    ] {
        let folder = Folder::with(&[]);
        let mut command = folder.command(&format!("sim --json {arguments}"));
        let said =
            Process::start(command.current_dir(repository().join("tests/system/commands/slow_places")));
        let summary = &serde_json::from_str::<Value>(&said.ends_with(0).output).unwrap()["summary"];
        assert!(summary["seconds"].as_f64().unwrap() < most_seconds, "{arguments}: {summary}");
        assert_eq!(summary["planner_fallbacks"], 0, "{arguments}");
    }
}
