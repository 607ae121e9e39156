//! The crates keep to the design in `CONTRIBUTING.md`.

use std::process::Command;

use crate::rig::repository;

fn output(program: &str, arguments: &str) -> String {
    let output = Command::new(program).args(arguments.split(' ')).current_dir(repository()).output().unwrap();
    assert!(
        output.stderr.is_empty() || output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

/// A line for each crate that these are built from, with its folder if it is ours.
fn dependencies(packages: &str) -> String {
    output(env!("CARGO"), &format!("tree --locked --offline --edges normal,build --prefix none {packages}"))
}

#[test]
fn nothing_real_time_or_shared_depends_on_jobs_cam_or_the_front() {
    let root = repository().display().to_string();
    let is_above = |line: &&str| {
        ["job", "cam", "front", "clients", "tests"]
            .iter()
            .any(|folder| line.contains(&format!("({root}/{folder}")))
    };
    let members = dependencies("--workspace --depth 0");
    let lower = members.lines().filter(|line| !line.is_empty() && !is_above(line));
    let lower: Vec<String> =
        lower.map(|line| format!("--package {}", line.split(' ').next().unwrap())).collect();
    assert!(lower.len() > 15 && members.lines().filter(is_above).count() > 8, "{members}");
    assert_eq!(dependencies(&lower.join(" ")).lines().find(is_above), None);
}

#[test]
fn a_client_needs_no_server_font_or_emulator() {
    let client = dependencies("--package dmac --no-default-features");
    let whole = dependencies("--package dmac");
    for name in ["dmac-server ", "axum ", "dmac-panel ", "notosans ", "dmac-emulator ", "ethercrab ", "clap "]
    {
        assert!(whole.contains(name) && !client.contains(name), "{name}");
    }
}

#[test]
fn only_kinematics_and_config_know_the_kinds_of_machine() {
    let folders = "base cam clients config controller drivers front job planner protocol servo sim";
    let pattern = r"Kinematics::(Cartesian|Chain|Hexapod)";
    let found = output(
        "grep",
        &format!("-rlE --include=*.rs --exclude-dir=tests --exclude-dir=node_modules {pattern} {folders}"),
    );
    assert!(found.contains("config/"));
    assert_eq!(
        found.lines().find(|file| !file.starts_with("config/") && !file.starts_with("base/kinematics/")),
        None
    );
}
