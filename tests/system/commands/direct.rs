//! CAM jobs through the commands.

use std::fs;
use std::io::{self, Write};

use dmac::{ErrorKind, Task};

use crate::rig::*;

/// A level strip at this height, along X from 5 to 25. Its operation is on line 3.
fn strip(height: f64, keys: &str) -> String {
    format!(
        "[[patch]]\npoints = [[[5, 5, {height}], [25, 5, {height}]], [[5, 9, {height}], [25, 9, {height}]]]\n\
         [[operation]]\nstrategy = 'planar'\nfeed = 9000\nstep_over = 2\ntool = {{ shape = 'ball', diameter = 4{keys} }}\n"
    )
}

/// Its holder is 0.5 mm or more lower than the stock's top.
const STUBBY: &str = ", stickout = 2.5, holder = { diameter = 20, length = 30 } }\n[stock]\nmargin = 3\n# ";

const BLOCK: &str = "program = 'job.ngc'\n[stock]\nmin = [10, -10, -10]\nmax = [40, 10, 0]\n\
                     [[tool]]\nnumber = 1\nshape = 'flat'\ndiameter = 6\nflute_length = 4\n";

/// The heights at which the strip was cut.
fn cut_heights(trace: &Trace) -> Vec<f64> {
    let rows = trace
        .rows
        .iter()
        .zip(trace.column("face"))
        .filter(|(row, face)| *face == 1.0 && (row[1] - 15.0).abs() < 1.0);
    let mut heights: Vec<f64> = rows
        .filter(|(row, _)| (row[2] - 7.0).abs() < 1.0)
        .map(|(row, _)| (row[3] * 50.0).round() / 50.0)
        .collect();
    heights.dedup();
    heights
}

#[test]
fn a_converted_job_moves_as_the_job_does_and_keeps_its_faces() {
    let folder = Folder::with(&[("job.toml", &strip(-3.0, ""))]);
    let said = folder.dmac("sim job.toml --trace direct.csv", 0);
    assert!(said.output.contains("verified") && said.messages.is_empty(), "{}", said.messages);
    folder.dmac("convert job.toml -o path.json", 0);
    folder.dmac("sim path.json --trace converted.csv", 0);
    let (direct, converted) = (folder.trace("direct.csv"), folder.trace("converted.csv"));
    direct.assert_within_limits();
    assert_eq!(cut_heights(&direct), [-3.0]);
    assert!(
        ["X", "Y", "Z", "operation", "face"].iter().all(|name| direct.column(name) == converted.column(name))
    );
    folder.dmac("convert job.toml -o path.ngc", 0);
    assert!(folder.read("path.ngc").contains("Operation 1: planar"));
    folder.dmac("check path.ngc", 0);
}

#[test]
fn a_job_that_fails_its_verification_moves_nothing_unless_forced() {
    let folder = Folder::with(&[("job.toml", &strip(-9.0, STUBBY))]);
    let said = folder.dmac("run job.toml --trace t.csv --picture cut.png", 1);
    said.tells(&["job.toml:3: operation 1", "the holder goes 0.", "--force"]);
    assert!(
        !folder.path("t.csv").exists() && fs::read(folder.path("cut.png")).unwrap().starts_with(b"\x89PNG")
    );
    folder.dmac("run job.toml --trace t.csv --force", 0).tells(&["warning: job.toml:3"]);
    assert_eq!(cut_heights(&folder.trace("t.csv")), [-9.0]);

    let (_controller, _, client) = folder.attached("forced", "mill");
    let task = Task::file(folder.path("job.toml"));
    assert_eq!(client.start(&task).unwrap_err().kind(), ErrorKind::Refused);
    assert_eq!(client.status().unwrap().position(), [0.0; 3]);
    client.start(&task.forced()).unwrap().wait().unwrap();
    assert_eq!(client.status().unwrap().operation(), Some(1));
}

/// Asserts that the text is in the output or in the messages.
#[track_caller]
fn assert_prints(said: &Said, expected: &str) {
    assert_says(&(said.output.clone() + &said.messages), &[expected]);
}

#[test]
fn g_code_is_verified_against_a_stock() {
    for (cut, status, expected) in [
        ("G0 Z-2\nG1 X50 F900", 0, "360 mm3 removed"),
        ("G0 Z-2\nG0 X50", 1, "job.ngc:5: a rapid goes"),
        ("G0 Z-6\nG1 X50 F900", 1, "job.ngc:5: the shank goes"),
        ("T2 M6 M3\nG1 X50 Z-2 F900", 1, "job.ngc:5: this move reaches the stock with tool 2"),
        ("G0 Z3\nG1 X50 F900", 0, "never cuts the stock"),
    ] {
        let folder = Folder::with(&[
            ("job.toml", BLOCK),
            ("job.ngc", &format!("T1 M6\nS9000 M3\nG0 X0 Y0 Z5\n{cut}\nM2\n")),
        ]);
        let said = folder.dmac("check job.toml", status);
        assert_prints(&said, expected);
    }
}

#[test]
fn g_code_is_verified_with_the_tool_that_the_table_has() {
    for (diameter, length, status, expected) in [
        (6, "G43 H1", 0, "360 mm3 removed"),
        (6, "G49", 0, "360 mm3 removed"),
        (6, "G43.1 Z21", 1, "job.ngc:4: this move reaches the stock with a tool length of 21.000 mm"),
        (8, "G43 H1", 1, "tool 1 has 8.000 mm in the tool table"),
    ] {
        let machine = mill("") + &format!("[[tool]]\nnumber = 1\nlength = 20\ndiameter = {diameter}\n");
        let program = format!("T1 M6 S9000 M3\n{length}\nG0 X0 Y0 Z-2\nG1 X50 F900\nM2\n");
        let folder = Folder::with(&[("job.toml", BLOCK), ("job.ngc", &program), ("m.toml", &machine)]);
        let said = folder.dmac("check job.toml --machine m.toml", status);
        assert_prints(&said, expected);
    }
}

#[test]
fn flutes_or_a_stickout_longer_than_the_tool_in_the_table_are_refused() {
    let held = |stickout| {
        format!("flute_length = 4\nstickout = {stickout}\nholder = {{ diameter = 20, length = 9 }}")
    };
    let relative = "[spindle]\nrelative_lengths = true\n";
    for (sizes, length, spindle, status, expected) in [
        ("flute_length = 21".into(), 20, "", 1, "`flute_length` of 21 mm, and tool 1 is only 20.000 mm"),
        (held(21), 20, "", 1, "`stickout` of 21 mm, and tool 1 is only 20.000 mm"),
        (held(20), 20, "", 0, "no collision"),
        (held(21), 0, "", 0, "no collision"),
        (held(21), 20, relative, 0, "no collision"),
    ] {
        let machine = mill("") + &format!("{spindle}[[tool]]\nnumber = 1\nlength = {length}\n");
        let (job, program) = (
            BLOCK.replace("flute_length = 4", &sizes),
            "T1 M6 S9000 M3\nG43 H1\nG0 X0 Y0 Z-2\nG1 X50 F900\nM2\n",
        );
        let folder = Folder::with(&[("job.toml", &job), ("job.ngc", program), ("m.toml", &machine)]);
        assert_prints(&folder.dmac("check job.toml --machine m.toml", status), expected);
    }
}

#[test]
fn a_tool_that_the_job_does_not_describe_is_as_wide_as_the_table_says() {
    let refusal = "this move reaches the stock with tool 2, whose shape is not given";
    for (diameter, moves, status, expected) in [
        ("diameter = 10", "G0 X54\nZ-5\nX44", 1, refusal),
        ("diameter = 10", "M4\nG0 X54\nZ-5\nG1 X44", 1, refusal),
        ("diameter = 10", "G43.1 Z10\nG0 X20 Z5", 1, "tool 2 is 20.000 mm long"),
        ("diameter = 10", "G0 X54\nZ-5\nX45", 0, "whatever of tool 2 is wider than 10.000 mm"),
        ("", "G0 X54\nZ-5\nX44", 0, "all of tool 2 but its axis"),
        ("", "G0 X54\nZ-5\nX44", 0, "as far as the tools' widths are known"),
    ] {
        let machine = mill("")
            + &format!("[[tool]]\nnumber = 1\nlength = 20\n[[tool]]\nnumber = 2\nlength = 20\n{diameter}\n");
        let program =
            format!("T1 M6 S9000 M3\nG43 H1\nG0 X0 Y0 Z-2\nG1 X50 F900\nG0 Z5\nT2 M6\nG43 H2\n{moves}\nM2\n");
        let folder = Folder::with(&[("job.toml", BLOCK), ("job.ngc", &program), ("m.toml", &machine)]);
        assert_prints(&folder.dmac("check job.toml --machine m.toml", status), expected);
    }
}

/// A mill on real drives, with tool 1 in its table.
fn real_mill() -> String {
    include_str!("../../../examples/machines/hal.toml").to_owned()
        + "[[tool]]\nnumber = 1\nlength = 40\ndiameter = 6\n"
}

#[test]
fn a_wrong_cut_fails_everywhere_and_in_every_format() {
    let path = |direction: &str, z: i32| {
        format!(
            r#"{{"version": 1, "moves": [{{"type": "tool", "number": 1}}, {{"type": "spindle", "direction": "{direction}", "rpm": 9000}},
            {{"type": "rapid", "to": [0, 0, {z}]}}, {{"type": "line", "to": [50, 0, {z}], "feed": 900}}]}}"#
        )
    };
    let apt = |direction: &str, z: i32| {
        format!(
            "UNITS/MM\nLOADTL/1\nSPINDL/RPM,9000,{direction}\nRAPID\nGOTO/0,0,{z}\nFEDRAT/900,MMPM\nGOTO/50,0,{z}\nFINI\n"
        )
    };
    let g_code =
        |direction: &str, z: i32| format!("T1 M6\nS9000 {direction}\nG0 X0 Y0 Z{z}\nG1 X50 F900\nM2\n");
    for (name, [sound, reversed, low]) in [
        ("job.json", [path("cw", -2), path("ccw", -2), path("cw", -11)]),
        ("job.apt", [apt("CLW", -2), apt("CCLW", -2), apt("CLW", -11)]),
        ("job.ngc", [g_code("M3", -2), g_code("M4", -2), g_code("M3", -11)]),
    ] {
        for (program, tool, status, expected) in [
            (&sound, "'flat'", 0, "tool 1 needs a flute length of 2.0 mm, and a stickout of 2.0 mm"),
            (&sound, "'flat'", 0, "not checked: gouges (no `model`); the holder of tool 1"),
            (&reversed, "'flat'", 1, "spindle turning backwards"),
            (&reversed, "'flat'\nhand = 'left'", 0, "verified"),
            (&sound, "'drill'", 1, "a drill cuts sideways"),
            (&low, "'flat'", 1, "1.000 mm below the table"),
        ] {
            let job = BLOCK.replace("job.ngc", name).replace("'flat'", tool);
            assert_prints(
                &Folder::with(&[("job.toml", &job), (name, program)]).dmac("check job.toml", status),
                expected,
            );
        }
    }
}

#[test]
fn a_job_with_a_stock_must_start_its_spindle_unless_that_is_switched_by_hand() {
    let by_hand = mill("") + "[spindle]\nby_hand = true\n";
    let program = "T1 M6\nG0 X0 Y0 Z-2\nG1 X50 F900\nM2\n";
    let folder = Folder::with(&[("job.toml", BLOCK), ("job.ngc", program), ("m.toml", &by_hand)]);
    assert_prints(&folder.dmac("sim job.toml", 1), "job.ngc:3: the tool cuts with the spindle stopped");
    assert_prints(
        &folder.dmac("check job.toml --machine m.toml", 0),
        "the spindle (the job does not drive it)",
    );
}

#[test]
fn what_no_ordinary_tool_or_clamp_can_take_is_simulated_but_neither_run_nor_posted() {
    let square = "0\nSECTION\n2\nENTITIES\n0\nLWPOLYLINE\n8\n0\n90\n4\n70\n1\n\
                  10\n0\n20\n0\n10\n30\n20\n0\n10\n30\n20\n20\n10\n0\n20\n20\n";
    let (plain, unread) =
        (format!("{square}0\nENDSEC\n0\nEOF\n"), format!("{square}0\nREGION\n8\n0\n0\nENDSEC\n0\nEOF\n"));
    let job = |head: &str, keys: &str, tool: &str, stock: &str| {
        let text = format!(
            "{head}; [[operation]]; strategy = 'profile'; feed = 900; {keys}; \
             tool = {{ number = 1, shape = 'flat', diameter = 6{tool} }}; [stock]; {stock}; "
        );
        text.replace("; ", "\n")
    };
    let (head, held) = ("model = 'a.dxf'; units = 'mm'", "held = 'below'");
    let long = ", stickout = 36, holder = { diameter = 30, length = 30 }";
    for (doubtful, expected, settled) in [
        (
            job("model = 'a.dxf'", "depth = 1", "", held),
            "762 x 508 mm if they are inches",
            job(head, "depth = 1", "", held),
        ),
        (
            job(&head.replace("a.dxf", "b.dxf"), "depth = 1", "", held),
            "is not read",
            job(head, "depth = 1", "", held),
        ),
        (job(head, "depth = 3", "", ""), "cuts free", job(head, "depth = 3; tabs = 4", "", "")),
        (job(head, "depth = 35", "", held), "must stick out 35.000 mm", job(head, "depth = 35", long, held)),
        (
            job(head, "depth = 20; step_down = 20", "", held),
            "a slot 20.000 mm deep",
            job(head, "depth = 20; step_down = 20", ", max_depth = 20", held),
        ),
        (
            job(head, "depth = 1; rpm = 100", "", held),
            "4.500 mm a tooth",
            job(head, "depth = 1; rpm = 900", "", held),
        ),
    ] {
        let files =
            [("a.dxf", &plain), ("b.dxf", &unread), ("doubtful.toml", &doubtful), ("settled.toml", &settled)];
        let folder = Folder::with(&files.map(|(name, text)| (name, text.as_str())));
        fs::write(folder.path("real.toml"), real_mill()).unwrap();
        folder.dmac("check doubtful.toml", 0);
        for rest in ["check JOB --machine real.toml", "convert JOB -o out.ngc"] {
            assert_prints(&folder.dmac(&rest.replace("JOB", "doubtful.toml"), 1), expected);
            assert!(!folder.path("out.ngc").exists());
            folder.dmac(&rest.replace("JOB", "settled.toml"), 0);
        }
    }
}

#[test]
fn a_finisher_is_posted_only_after_roughing() {
    let rough = "[[operation]]\nstrategy = 'rough'\nfeed = 900\ntool = { shape = 'flat', diameter = 6 }\n[[operation]]";
    let raw = strip(-3.0, "").replace("ball", "flat") + "[stock]\nmargin = [9, 9, 4]\n";
    let folder = Folder::with(&[("raw.toml", &raw), ("roughed.toml", &raw.replace("[[operation]]", rough))]);
    assert_prints(&folder.dmac("convert raw.toml -o out.ngc", 1), "into solid stock");
    folder.dmac("convert roughed.toml -o out.ngc", 0);
}

#[test]
fn a_coarse_machine_tolerance_counts_against_a_program_but_not_against_operations() {
    let coarse = mill("").replace("tolerance = 0.01", "tolerance = 2");
    let program = "T1 M6\nS9000 M3\nG0 X6.8 Y0 Z9\nZ-3\nZ0.2\nX50\nZ9\nG61\nZ-1\nG1 X0 F900\nM2\n";
    let folder = Folder::with(&[
        ("job.toml", BLOCK),
        ("job.ngc", program),
        ("m.toml", &coarse),
        ("strip.toml", &strip(-3.0, "")),
    ]);
    folder.dmac("check job.toml", 0);
    assert_prints(
        &folder.dmac("check job.toml --machine m.toml", 1),
        "round a corner by 2.000 mm, a rapid goes",
    );
    folder.dmac("sim strip.toml --machine m.toml --trace t.csv", 0);
    assert_eq!(cut_heights(&folder.trace("t.csv")), [-3.0]);
}

#[test]
fn posted_g_code_rises_first_and_owns_up_to_its_tool_numbers() {
    let second = "[[operation]]\nstrategy = 'planar'\nfeed = 900\ntool = { shape = 'flat', diameter = 3 }\n";
    let folder = Folder::with(&[("one.toml", &strip(-90.0, "")), ("two.toml", &(strip(-90.0, "") + second))]);
    assert_eq!(folder.dmac("convert one.toml -o one.ngc", 0).messages, "");
    assert_eq!(folder.read("one.ngc").lines().find(|line| line.starts_with("G0")), Some("G0 Z0."));
    folder.dmac("convert two.toml -o two.ngc", 0).tells(&["is written as tool 2"]);
    folder.dmac("run two.toml --from 4", 1).tells(&["one of the lines 3, 8"]);
    folder.dmac("run two.toml --from 8 --state .", 0);
    let log = folder.read("log/controller.log");
    assert!(log.contains("tool=2") && !log.contains("tool=1"), "{log}");
}

#[test]
fn the_examples_pass_without_a_warning() {
    for name in ["demo.toml", "bracket.toml"] {
        let folder = Folder::with(&[]);
        std::os::unix::fs::symlink(repository().join("examples"), folder.path("examples")).unwrap();
        let said = folder.dmac(&format!("check examples/{name}"), 0);
        assert!(said.output.contains("verified") && said.messages.is_empty(), "{}", said.messages);
    }
}

#[test]
fn the_examples_are_posted_without_force() {
    let folder = Folder::with(&[]);
    std::os::unix::fs::symlink(repository().join("examples"), folder.path("examples")).unwrap();
    for name in ["demo", "bracket", "tray", "airfoil", "surface"] {
        let machine = if name == "surface" { "nutating" } else { "mill" };
        assert_prints(
            &folder.dmac(&format!("convert examples/{name}.toml --machine {machine} -o out.ngc"), 0),
            "verified",
        );
    }
}

#[test]
fn no_output_overwrites_a_job_s_program() {
    let folder = Folder::with(&[("job.toml", BLOCK), ("job.ngc", "M2\n")]);
    for command in ["convert job.toml -o job.ngc", "run job.toml --trace job.ngc"] {
        folder.dmac(command, 1).tells(&["would overwrite"]);
    }
    folder.dmac("check job.ngc --picture cut.png", 1).tells(&["`program`"]);
    assert_eq!(folder.read("job.ngc"), "M2\n");
}

#[test]
fn a_watch_outlives_a_bad_save() {
    let folder = Folder::with(&[("job.toml", &strip(-3.0, ""))]);
    let mut watch = folder.spawn("convert job.toml -o path.json --watch");
    watch.await_message("watching");
    fs::write(folder.path("job.toml"), "model =").unwrap();
    watch.await_message("not valid TOML");
    watch.await_message("watching");
    assert!(folder.read("path.json").contains(",-3.0]"));
    fs::write(folder.path("job.toml"), strip(-3.0, "").replace("9000", "1234")).unwrap();
    watch.await_message("watching");
    assert!(folder.read("path.json").contains("1234"));
    assert!(watch.shut_down(0).output.contains("unchanged"));
}

#[test]
fn a_save_neither_alters_a_running_job_nor_starts_another() {
    let folder = Folder::with(&[("job.toml", &strip(-3.0, ""))]);
    let (controller, name, client) = folder.attached("watch", "mill");
    let (keys, mut keyboard) = io::pipe().unwrap();
    client.set_feed_override(1.0).unwrap();
    let mut watch = folder.spawn_reading(&format!("run job.toml --attach {name} --watch"), keys);
    wait_until_cutting(&client);
    fs::write(folder.path("job.toml"), strip(-5.0, "")).unwrap();
    keyboard.write_all(b"\n").unwrap();
    client.set_feed_override(100.0).unwrap();
    watch.await_message("watching");
    let end = client.status().unwrap().position().to_vec();
    watch.await_message("watching");
    assert!(client.status().is_ok_and(|status| !status.has_job() && status.position() == end));
    keyboard.write_all(b"\n").unwrap();
    watch.await_message("watching");
    watch.shut_down(0);
    controller.shut_down(0);
    assert_eq!(cut_heights(&folder.trace("controller.csv")), [-3.0, -5.0]);
}

#[test]
fn a_stopped_job_resumes_unless_its_path_has_changed() {
    let folder = Folder::with(&[("job.toml", &strip(-3.0, "").replace("9000", "300"))]);
    let (_controller, name, client) = folder.attached("resume-cam", "mill");
    let job = client.start(&Task::file(folder.path("job.toml"))).unwrap();
    eventually(|| client.status().unwrap().face() == Some(1));
    assert_eq!(folder.console(&name, "status", 0).rows("Face"), ["1"]);
    drop(job);
    client.wait_for_rest().unwrap();

    fs::write(folder.path("job.toml"), strip(-4.0, "")).unwrap();
    folder.dmac(&format!("run --resume --attach {name}"), 1).tells(&["has changed"]);
    fs::write(folder.path("job.toml"), strip(-3.0, "")).unwrap();
    folder.dmac(&format!("run --resume --attach {name} --trace t.csv"), 0);
    assert_eq!(cut_heights(&folder.trace("t.csv")), [-3.0]);
}
