//! G-code, from the command line to the trace.

use crate::rig::*;

#[test]
fn flags_decide_the_dialect_and_block_delete_over_the_machine_file() {
    let machine = format!("{}\n[gcode]\ndialect = \"linuxcnc\"\nblock_delete = true\n", mill(""));
    let folder = Folder::with(&[("a.nc", "O1\nG0 X FIX[-1.5]\n/Y2.\nM30"), ("m.toml", &machine)]);
    folder.dmac("check a.nc", 1).tells(&["--dialect"]);
    for (options, end) in [
        ("--dialect fanuc", [-1.0, 2.0, 0.0]),
        ("--block-delete --dialect haas", [-1.0, 0.0, 0.0]),
        ("--machine m.toml", [-2.0, 0.0, 0.0]),
        ("--machine m.toml --dialect fanuc --block-delete=false", [-1.0, 2.0, 0.0]),
    ] {
        folder.traced(&format!("sim {options} a.nc")).assert_ends_at(end);
    }
}

#[test]
fn tapping_runs_only_where_the_machine_file_allows_it() {
    let machine = format!("{}\n[spindle]\ntapping = \"rigid\"\n", mill(""));
    let program = "G0 Z5.\nM29 S600\nG98 G84 X2. Z-6. R1. F750\nG80\nM30";
    let folder = Folder::with(&[("a.nc", program), ("m.toml", &machine)]);
    for command in ["check", "run"] {
        folder.dmac(&format!("{command} a.nc"), 1).tells(&["a.nc:3", "G84", "tapping"]);
    }
    folder.dmac("convert a.nc -o out.json", 0).tells(&["`run` refuses"]);
    for job in ["a.nc", "out.json"] {
        assert_eq!(folder.dmac(&format!("sim {job} --machine m.toml --trace t.csv"), 0).messages, "");
        let trace = folder.trace("t.csv");
        trace.assert_ends_at([2.0, 0.0, 5.0]);
        trace.assert_within_limits();
        assert!((trace.column("Z").into_iter().fold(0.0, f64::min) + 6.0).abs() < 0.05);
    }
}

/// The presets' block has its top at Z-10.
#[test]
fn a_program_probes_and_goes_on_from_what_it_found() {
    let program = "T99 M6\nG43\nG0 Z5\nX25 Y25\nG38.2 Z-20 F120\nG38.4 Z5 F30\nG0 Z[#5063+3]\nM2";
    let folder = Folder::with(&[("a.nc", program)]);
    folder.dmac("sim a.nc --trace t.csv", 0);
    assert!((folder.trace("t.csv").column("Z").last().unwrap() - 43.0).abs() < 0.01);
}

#[test]
fn a_spline_is_posted_as_asked() {
    let folder = Folder::with(&[("a.nc", "(blade)\nT1 M6\nG0 X0 Y0 Z0\nG5.1 X9 Y9 I9 F600\nM2")]);
    for (way, code) in [("lines", "G1 "), ("arcs", "G3 "), ("g06.2", "G06.2 ")] {
        folder.dmac(&format!("convert a.nc --splines {way} -o out.nc"), 0);
        let text = folder.read("out.nc").to_uppercase();
        assert!(text.contains(code) && text.contains("(BLADE)"), "{text}");
        folder.traced("sim out.nc").assert_ends_at([9.0, 9.0, 500.0]);
    }
}

#[test]
fn the_dialect_that_is_written_does_not_change_how_the_job_is_read() {
    let folder = Folder::with(&[("a.nc", "G4 P2\nM2")]);
    folder.dmac("convert a.nc --for fanuc -o out.nc", 0);
    assert!(folder.read("out.nc").contains("G4 X2.\n"));
    folder.dmac("convert a.nc --dialect fanuc -o out.nc", 0);
    assert!(folder.read("out.nc").contains("G4 P0.002\n"));
}
