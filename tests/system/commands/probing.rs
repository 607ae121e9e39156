//! The presets' simulated world has a block from X 20 to 80 with its top at Z -10, a bore of 30 at X 50, Y 0, and a
//! tool 1 of 42.5 mm.

use std::fs;

use dmac::{Notice, Probing, Task};

use crate::rig::*;

const TOLERANCE: f64 = 0.003;

#[test]
fn the_console_and_the_library_probe_a_tool_an_edge_and_a_bore() {
    let folder = Folder::with(&[]);
    let (_controller, name, client) = folder.attached("probe", "mill");
    let said = folder.console(
        &name,
        "G0 Z60; tool 1 --length 40; set-tool 1; probe tool --set length --distance 5; G0 Z60; set-tool 99; \
         G0 X15 Y0; G0 Z-15; probe edge X+ 0 --set offset; G0 Z5; G0 X31 Y2; G0 Z-15",
        0,
    );
    assert!(said.output.contains("measured tool 1") && said.output.contains("measured edge"));
    assert_near(&[client.tools().unwrap()[0].length], &[42.5], TOLERANCE);
    assert_near(&client.offsets().unwrap()[0].origin, &[20.0, 0.0, 0.0], TOLERANCE);

    let (job, mut notices) =
        (client.start(&Task::probing(Probing::bore(29.0, None).feed(1500.0))).unwrap(), Vec::new());
    job.wait_with(|notice| notices.push(notice)).unwrap();
    let [Notice::Measured(bore)] = notices[..] else { panic!("{notices:?}") };
    assert_near(&bore.point().unwrap(), &[30.0, 0.0], TOLERANCE);
    assert_near(&[bore.size().unwrap(), bore.excess()], &[30.0, 1.0], TOLERANCE);

    folder.console(&name, "probe bore 30 --set diameter-wear", 1).tells(&["--tool"]);
    folder.console(&name, "spindle cw 100", 1).tells(&["probe"]);
    folder.console(&name, "probe edge Y+ 0 --distance 1", 1).tells(&["touched nothing"]);
    folder.console(&name, "step Y 14 --feed 600", 3).tells(&["probe has touched"]);
}

#[test]
fn a_job_goes_on_with_what_it_has_probed_and_only_run_stores_it() {
    let moves = r#"{"type": "rapid", "to": [15, 0, 60]}, {"type": "tool", "number": 99}, {"type": "rapid", "to": [15, 0, -15]},
        {"type": "probe_edge", "at": [18, 0, 0], "normal": [-1, 0, 0], "distance": 10, "set": "work_offset", "max_correction": 3},
        {"type": "rapid", "to": [10, 0, 0]}"#;
    let folder = Folder::with(&[("job.json", &tool_path(moves))]);
    fs::create_dir(folder.path("state")).unwrap();
    for command in ["sim", "run"] {
        assert!(!folder.path("state/setup.json").exists());
        let said = folder.dmac(&format!("{command} job.json --state state --trace t.csv"), 0);
        assert!(said.output.starts_with("measured edge"), "{}", said.output);
        let trace = folder.trace("t.csv");
        trace.assert_within_limits();
        assert_near(trace.end(), &[12.0, 0.0, 50.0], TOLERANCE);
    }
    let setup: serde_json::Value = serde_json::from_str(&folder.read("state/setup.json")).unwrap();
    assert_near(&[setup["work_offsets"][0]["origin"][0].as_f64().unwrap()], &[2.0], TOLERANCE);
}
