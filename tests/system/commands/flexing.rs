//! Machines that flex, as `sim` and the bench show them.

use std::fmt::Write;

use crate::rig::*;

const MOTOR: &str =
    "[joint.actuator]\nscrew_lead = 10\ncounts_per_turn = 8388608\ninertia = 8.3e-4\nmax_torque = 7\n";
const SCREW: &str = "[joint.simulation]\ninertia = 0.001\ncoulomb_friction = 0.1\n\
                     [[joint.simulation.mode]]\nfrequency_hz = 80\ndamping = 0.03\ninertia_share = 0.46\n";
const FRAME: &str = "[[joint.simulation.mode]]\nfrequency_hz = 31\ndamping = 0.05\n";
const STIFF: &str = "[joint.pid]\nproportional = 20825\nintegral = 531241\nderivative = 204\n";
const SQUARE: &str = "G21 G1 X40 F6000\nY40\nX0\nY0\nM2\n";

fn first_number(said: &Said, label: &str) -> f64 {
    said.rows(label)[0].split_whitespace().find_map(|word| word.parse().ok()).unwrap()
}

#[test]
fn summary_trace_and_plot_give_the_tools_true_error() {
    let folder = Folder::with(&[("square.ngc", SQUARE)]);
    let said = folder.dmac("sim square.ngc --machine router --trace t.csv --plot p.svg", 0);
    let trace = folder.trace("t.csv");
    let [x, y, told] = ["X.tool", "Y.tool", "tool_error"].map(|name| trace.column(name));
    let mut worst = 0.0f64;
    for ((x, y), told) in x.into_iter().zip(y).zip(told) {
        let [x, y] = [x, y].map(|place| (place - 20.0).abs() - 20.0);
        let error = x.max(0.0).hypot(y.max(0.0)) - x.max(y).min(0.0);
        assert_near(&[told], &[error], 2e-4);
        worst = worst.max(error);
    }
    assert!((0.003..0.02).contains(&worst));
    assert_near(&[first_number(&said, "Tool error")], &[worst], 2e-4);
    assert!(folder.read("p.svg").contains("tool"));
    assert_keeps_limits("Y.drive", trace.column("Y.drive"), 1e-3, [200.0, 2000.0, f64::INFINITY]);
    assert!(folder.dmac("sim square.ngc", 0).rows("Tool error").is_empty());
}

#[test]
fn an_oscillation_is_named_and_tuning_cures_it_and_keeps_the_files_comments() {
    let text = format!("# Bought in 1998.\n{}", mill(&format!("{MOTOR}{STIFF}{SCREW}")));
    let folder = Folder::with(&[("m.toml", &text), ("square.ngc", SQUARE)]);
    folder.dmac("sim square.ngc --machine m.toml", 3).tells(&["joint ", "oscillates at about", "bench tune"]);
    for test in ["chirp", "identify"] {
        let said = folder.dmac(&format!("bench {test} --joint X --travel 20 --machine m.toml"), 3);
        said.tells(&["oscillates"]);
        assert!(!said.output.contains("margin"));
    }
    for joint in ["X", "Y", "Z"] {
        // The other joints hold still meanwhile, on whatever gains the file has.
        let said =
            folder.dmac(&format!("bench tune --joint {joint} --travel 20 --machine m.toml -o m.toml"), 0);
        assert_near(
            &[first_number(&said, "Mode") / 80.0, first_number(&said, "Inertia") / 0.001],
            &[1.0; 2],
            0.01,
        );
        assert!(first_number(&said, "Gain margin") >= 6.0 && first_number(&said, "Phase margin") >= 35.0);
    }
    assert!(folder.read("m.toml").starts_with("# Bought in 1998.\n") && folder.path("m.toml.bak").exists());
    assert!(first_number(&folder.dmac("sim square.ngc --machine m.toml", 0), "Tool error") < 0.015);
}

#[test]
fn identify_and_chirp_say_that_an_axis_is_not_rigid() {
    let folder =
        Folder::with(&[("screw.toml", &mill(&format!("{MOTOR}{SCREW}"))), ("rigid.toml", &mill(MOTOR))]);
    for test in ["chirp", "identify"] {
        let said =
            |file: &str| folder.dmac(&format!("bench {test} --joint X --travel 20 --machine {file}"), 0);
        assert_near(&[first_number(&said("screw.toml"), "Not rigid")], &[80.0], 1.6);
        assert!(said("rigid.toml").rows("Not rigid").is_empty());
    }
}

#[test]
fn a_frames_mode_is_found_by_a_scale_an_input_or_a_loggers_file() {
    let plain = mill(&format!("{MOTOR}{FRAME}"));
    let scaled = mill(&format!("{MOTOR}[joint.scale]\ncounts_per_unit = 20000\n{FRAME}"));
    let folder = Folder::with(&[("m.toml", &plain), ("scale.toml", &scaled), ("still.csv", "")]);
    let tune = |more: &str, status| {
        folder.dmac(&format!("bench tune --joint X --travel 30 --machine {more}"), status)
    };
    let blind = tune("m.toml", 0);
    blind.tells(&["--accelerometer"]);
    assert!(!blind.output.contains("frequency_hz"));
    let wired = tune("m.toml --accelerometer --trace t.csv", 0);

    // The logger has its own clock, rate and unit, hangs upside down, and feels gravity.
    let readings = folder.trace("t.csv").column("accelerometer");
    let [mut log, mut still] = [(); 2].map(|()| String::from("Logger 2.1,,\n#time,accel_x,accel_y\ns,g,g\n"));
    for sample in 0..(3.2 * (readings.len() + 2000) as f64) as usize {
        let cycle = (sample as f64 / 3.2 - 1500.0).clamp(0.0, readings.len() as f64 - 1.001);
        let (before, share) = (readings[cycle as usize], cycle.fract());
        let reading = before + share * (readings[cycle as usize + 1] - before);
        let seconds = 9000.0 + sample as f64 / 3200.0;
        writeln!(log, "{seconds:.3},{:.5},0", 0.3 - reading / 9810.0).unwrap();
        writeln!(still, "{seconds:.6},{:.5},0", (sample as f64).powi(2).sin() * (sample as f64).sin())
            .unwrap();
    }
    std::fs::write(folder.path("log.csv"), log).unwrap();
    std::fs::write(folder.path("still.csv"), still).unwrap();
    for said in [wired, tune("scale.toml", 0), tune("m.toml --accelerometer log.csv", 0)] {
        assert_eq!(said.output.matches("[[joint.mode]]").count(), 1, "{}", said.output);
        assert_near(&[first_number(&said, "Mode")], &[31.0], 0.3);
    }
    tune("m.toml --accelerometer still.csv", 1).tells(&["still.csv", "sweep is not in this recording"]);
}

#[test]
fn two_close_modes_are_not_taken_for_one_between_them() {
    let mode = |hertz, inertia_share| {
        format!(
            "[[joint.simulation.mode]]\nfrequency_hz = {hertz}\ndamping = 0.03\nshare = 0.5\ninertia_share = {inertia_share}\n"
        )
    };
    let folder =
        Folder::with(&[("m.toml", &mill(&format!("{MOTOR}{}{}", mode(22.0, 0.0), mode(24.2, 0.3))))]);
    let said = folder.dmac("bench tune --joint X --travel 30 --machine m.toml --accelerometer", 0);
    let mut found: Vec<f64> =
        said.output.lines().filter_map(|line| line.strip_prefix("frequency_hz = ")?.parse().ok()).collect();
    found.sort_by(f64::total_cmp);
    assert_eq!(found.len(), 2, "{}", said.output);
    assert_near(&found, &[22.0, 24.2], 0.4);
}

#[test]
fn tuning_finds_the_true_axis_through_play_a_long_cycle_and_a_poor_guess() {
    let plain = mill(&format!("{MOTOR}{SCREW}"));
    for text in [
        mill(&format!("{MOTOR}[joint.compensation]\nbacklash = 0.03\n{SCREW}")),
        plain.replace("coulomb_friction", "backlash = 0.01\ncoulomb_friction"),
        plain.replace("cycle_us = 1000", "cycle_us = 2000"),
        plain.replace("inertia = 8.3e-4", "inertia = 5e-4").replace('\n', "\r\n"),
    ] {
        let folder = Folder::with(&[("m.toml", &text)]);
        let said = folder.dmac("bench tune --joint X --travel 30 --machine m.toml -o new.toml", 0);
        let found = [first_number(&said, "Mode") / 80.0, first_number(&said, "Inertia") / 0.001];
        assert_near(&found, &[1.0; 2], 0.02);
        let new = folder.read("new.toml");
        assert_eq!(new.matches('\r').count(), if text.contains('\r') { new.lines().count() } else { 0 });
    }
}

#[test]
fn the_tools_error_is_taken_from_the_right_part_of_a_path_that_meets_itself() {
    for job in ["G21 G1 X10 F300\nX0 Y0.2\nM2\n", "G21 G1 Y10 F3000\nG2 I20\nG2 I0.5\nG1 Y20\nY0\nM2\n"] {
        let trace = Folder::with(&[("job.ngc", job)]).traced("sim job.ngc --machine router");
        assert!(trace.column("tool_error").into_iter().all(|error| error < 0.02), "{job}");
    }
}
