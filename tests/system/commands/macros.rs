//! The machine file's macros, and what they can read, keep and say.

use std::os::unix::fs::PermissionsExt;

use dmac::{Place, Task};
use dmac_protocol::Urgent;

use crate::rig::*;
use crate::shop::Shop;

const IO: &str = "[io]\ninputs = ['ready', 'air']\noutputs = ['clamp']\nanalogue_inputs = ['pressure']\nanalogue_outputs = ['flow']\n";

/// A mill with these further tables, and each macro's lines in its file.
fn folder(tables: &str, macros: &[(&str, &str)], job: &str) -> Folder {
    let folder = Folder::with(&[("m.toml", &format!("{}{IO}{tables}", mill(""))), ("job.ngc", job)]);
    for (name, lines) in macros {
        let text = format!("o<{name}> sub\n{lines}\no<{name}> endsub\nM2\n");
        std::fs::write(folder.path(&format!("{name}.ngc")), text).unwrap();
    }
    folder
}

fn open(folder: &Folder) -> (Shop, Task) {
    (Shop::open(&folder.path("m.toml")), Task::file(folder.path("job.ngc")))
}

const M101: &str = "[macros]\n[gcode.m_codes]\nM101 = { macro = 'own', words = 'PQ' }\n";

#[test]
fn a_macro_has_its_words_and_constants_and_leaves_the_programs_modes_alone() {
    let own = "G91 G1 Z[#<p> * #<_ini[Lift]Step>] F600\no1 if [EXISTS[#<q>] EQ 0]\n#<_done> = 7\no1 endif\nG90 G55 M8";
    let job = "G20 G90 G0 X1\nM101 P2 Y1\nG0 X#<_done>\n(DEBUG, flood #<_flood> in #5220, #<nothing>)\nM2\n";
    let folder = folder(&format!("{M101}[macros.constants.lift]\nstep = 2.5\n"), &[("own", own)], job);
    let (mut shop, job) = open(&folder);
    shop.run(&job).unwrap();
    assert_near(shop.track.last().unwrap(), &[177.8, 25.4, 5.0], 1e-9);
    assert!(
        shop.track.iter().all(|[_, y, z]| *y == 0.0 || *z > 4.9),
        "the block's move comes after the macro"
    );
    assert_eq!(shop.messages(), ["flood 1 in 1, #<nothing>"]);
}

#[test]
fn inputs_are_read_when_the_machine_comes_to_them() {
    let job = "G0 X50\nM66 E0 L0\n#1=#5399\nM66 P0 L0\nG0 Y[#1 + #5399] Z#<_input[pressure]>\nM68 E0 Q[2 * #1]\n\
               o1 while [#<_input[air]> EQ 0]\nG4 P0.05\no1 endwhile\n(DEBUG,#<_output[flow]>)\nM2\n";
    let folder = folder("", &[], job);
    let (mut shop, job) = open(&folder);
    let meddle = |shop: &mut Shop, cycle| {
        if cycle == 150 {
            shop.panel.set_analogue_input(0, 6.5);
            shop.panel.set_input(0, true);
        }
        shop.panel.set_input(1, cycle > 2000);
        true
    };
    shop.run_with(&job, meddle).unwrap();
    assert_near(shop.track.last().unwrap(), &[50.0, 7.5, 6.5], 1e-9);
    assert!((2000..2200).contains(&shop.track.len()));
    assert_eq!(shop.messages(), ["13"]);
    folder.dmac("convert job.ngc --machine m.toml -o out.ngc", 1).tells(&["job.ngc:2", "running machine"]);
}

#[test]
fn a_wait_that_runs_out_ends_the_job_unless_its_result_is_looked_at() {
    let heeds = "M66 P1 L3 Q0.2\no1 if [#5399 LT 0]\n(MSG, no air)\no1 else\nG0 X99\no1 endif";
    let heeding = folder(M101, &[("own", heeds)], "M101\nG0 Y5\nM2\n");
    let (mut shop, job) = open(&heeding);
    shop.run(&job).unwrap();
    assert_eq!((shop.messages(), shop.track.last()), (vec!["no air"], Some(&[0.0, 5.0, 0.0])));
    for lines in [
        "M66 P1 L3 Q0.2\nG0 X99",
        "M66 P1 L3 Q0.2 G0 X99",
        "M66 P1 L3 Q0.2",
        "M66 P1 L1 Q0.2\n(MSG, on)\nM64 P0",
        "M66 P1 L3 Q0.2\n#<_parts> = 1\n(MSG, counted)",
    ] {
        let folder =
            folder(&format!("{M101}[macros.kept]\n_parts = 0\n"), &[("own", lines)], "M101\nG0 Y5\nM2\n");
        let (mut shop, job) = open(&folder);
        assert_says(
            &shop.run(&job).unwrap_err().to_string(),
            &["own.ngc:2", "input air did not go on", "job.ngc:1"],
        );
        assert!(shop.track.iter().all(|place| *place == [0.0; 3]) && shop.panel.outputs() == 0, "{lines}");
        assert!(shop.messages().is_empty() && shop.setup().parameter(&shop.machine, "_parts") == Some(0.0));
    }
}

#[test]
fn a_refusal_waits_for_the_cut_before_it_and_the_check_sees_past_it() {
    for refusal in ["(ABORT, no air at #<_x>)", "(MSG, no air)\no<own> return [-1]", "M2"] {
        let own = format!("o1 if [#<_input[air]> EQ 0]\n{refusal}\no1 endif\nG53 G0 Z#<p>");
        let far = folder(M101, &[("own", &own)], "M101 P600\nM2\n");
        far.dmac("check job.ngc --machine m.toml", 1).tells(&["own.ngc:", "joint Z"]);
        let near = folder(M101, &[("own", &own)], "G0 X30\nM101 P6\nM2\n");
        let (mut shop, job) = open(&near);
        let error = shop.run(&job).unwrap_err().to_string();
        assert!(
            error.contains("own.ngc") && error.contains("no air at 30") == refusal.contains("ABORT"),
            "{error}"
        );
        assert_eq!(shop.track.last(), Some(&[30.0, 0.0, 0.0]));
    }
}

#[test]
fn events_run_round_a_job_and_a_count_is_kept_only_as_far_as_the_machine_came() {
    let tables = "[macros]\njob_start = 'begin'\njob_end = 'finish'\n[macros.kept]\n_parts = 100\n4000 = 0\n";
    let macros = [
        ("begin", "M64 P0\n#4000 = [#4000 + 1]"),
        ("finish", "G53 G0 Z40\nM65 P0\n#<_parts> = [#<_parts> + 1]"),
    ];
    let folder = folder(tables, &macros, "G0 X0 Y0 Z5\nS900 M3\nG1 Z0 F3000\nX40\nY9\nM2\n");
    let (mut shop, job) = open(&folder);
    let counts =
        |shop: &Shop| ["4000", "_parts"].map(|name| shop.setup().parameter(&shop.machine, name).unwrap());
    shop.run(&job).unwrap();
    assert_eq!((counts(&shop), shop.track.last()), ([1.0, 101.0], Some(&[40.0, 9.0, 40.0])));
    let stop = |shop: &mut Shop, _| {
        if shop.status().source.line() == Some(4) {
            shop.simulation.order(Urgent::Stop).unwrap();
        }
        true
    };
    shop.run_with(&job, stop).unwrap_err();
    assert_eq!((counts(&shop), shop.panel.outputs()), ([2.0, 101.0], 1));
    shop.run(&Task::typed("G0 Y1")).unwrap();
    shop.run(&Task::file_from(folder.path("job.ngc"), Place::Line(5))).unwrap();
    assert_eq!((counts(&shop), shop.panel.outputs()), ([3.0, 102.0], 0));
}

#[test]
fn a_macro_follows_homing() {
    let folder =
        folder("[macros]\nhomed = 'park'\n", &[("park", "G53 G0 X12\n(MSG, parked)")], "G91 G0 X1\nM2\n");
    let said = folder.dmac("run job.ngc --machine m.toml --home --trace t.csv", 0);
    said.tells(&["message: parked"]);
    folder.trace("t.csv").assert_ends_at([13.0, 0.0, 0.0]);
}

#[test]
fn an_outside_program_gets_its_arguments_and_no_shell_and_may_fail_the_job() {
    let codes = "[gcode.m_codes]\nM110 = { program = ['./say', '$HOME; {P}', '{Q}'] }\nM111 = { program = ['sleep', '60'], timeout = 0.2 }\n";
    let folder = folder(codes, &[], "M110 P2.5\nM2\n");
    std::fs::write(folder.path("say"), "#!/bin/sh\necho \"$1|$2\" >> said\ntest $2 = -1\n").unwrap();
    std::fs::set_permissions(folder.path("say"), PermissionsExt::from_mode(0o755)).unwrap();
    folder.dmac("sim job.ngc --machine m.toml", 0).tells(&["does not run"]);
    assert!(!folder.path("said").exists());
    folder.dmac("run job.ngc --machine m.toml", 0);
    assert_eq!(folder.read("said"), "$HOME; 2.5|-1\n");
    for (code, cause) in [("M110 Q1", "has failed"), ("M111", "has not ended")] {
        std::fs::write(folder.path("job.ngc"), format!("{code}\nG0 X9\nM2\n")).unwrap();
        folder.dmac("run job.ngc --machine m.toml --trace t.csv", 1).tells(&["job.ngc:1", cause]);
        folder.trace("t.csv").assert_ends_at([0.0; 3]);
    }
}

#[test]
fn mistakes_in_macros_are_named_before_anything_moves() {
    for (lines, cause) in [
        ("G0 X#<_ini[a]b>", "[macros.constants]"),
        ("G92 X5", "would end with it"),
        ("#1 = #<_input[oil]>", "no signal \"oil\""),
        ("M66 E0 L3 Q1", "only be read"),
        ("o<own> call", "nested"),
        ("T1 M6\nG37", "no tool setter"),
    ] {
        folder(M101, &[("own", lines)], "M101\nM2\n")
            .dmac("check job.ngc --machine m.toml", 1)
            .tells(&["own.ngc:", cause]);
    }
    folder(M101, &[], "M2\n").dmac("check job.ngc --machine m.toml", 1).tells(&["own.ngc is missing"]);
}

#[test]
fn the_handshake_changes_tools_and_a_silent_changer_leaves_the_tool_unknown() {
    let tables = "[changer]\ntype = 'random'\npockets = 3\nhandshake = true\ntimeout = TIME\n\
                  [[tool]]\nnumber = 7\npocket = 2\nlength = 30\n[[tool]]\nnumber = 8\npocket = 3\nlength = 40\n";
    let folder = folder(&tables.replace("TIME", "1"), &[], "T7 M6\nT8\nG0 X5\nM6\nM2\n");
    let (mut shop, job) = open(&folder);
    shop.run(&job).unwrap();
    let pockets = [7, 8].map(|tool| shop.setup().pocket_of(&shop.machine, tool));
    assert_eq!((shop.status().tool, shop.status().tool_length, pockets), (8, 40.0, [Some(3), None]));

    let slow = self::folder(&tables.replace("TIME", "0.1"), &[], "T7 M6\nM2\n");
    let (mut shop, job) = open(&slow);
    assert_says(&shop.run(&job).unwrap_err().to_string(), &["changer did not answer"]);
    assert!(shop.status().tool_is_unknown && shop.setup().exchange().is_some());
}
