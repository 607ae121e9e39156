//! Tools, the spindle and stops, as an operator meets them.

use std::fs;

use dmac::{Client, Task};

use crate::rig::*;

const TOOLS: &str = "[[tool]]\nnumber = 1\nlength = 50\n[[tool]]\nnumber = 2\nlength = 120\n";
const CUT: &str = "M3 S9000\nG0 X0 Y0 Z5\nG1 Z-1 F6000\nM2\n";

fn real_mill() -> String {
    include_str!("../../../examples/machines/ethercat-mill.toml").into()
}

#[test]
fn a_stopped_line_leaves_its_modes_and_its_offset() {
    let folder = Folder::with(&[]);
    let (_controller, _, client) = folder.attached("stopped-line", "mill");
    let job = client.start(&Task::typed("G10 L2 P2 Z-83\nG55 G91 G1 X100 F600\nG90 G56")).unwrap();
    wait_until_cutting(&client);
    client.stop().unwrap();
    job.wait().unwrap_err();
    assert_eq!(client.modes().join(" "), "G1 G17 G21 G91 G94 F600");
    let active = client.offsets().unwrap().into_iter().find(|offset| offset.active).unwrap();
    assert_eq!((&active.name[..], active.origin[2]), ("G55", -83.0));
    client.start(&Task::typed("G0 Z1")).unwrap().wait().unwrap();
    assert!((client.status().unwrap().position()[2] - 1.0).abs() < 1e-6);
}

#[test]
fn a_job_that_could_not_be_recorded_never_lets_the_one_before_resume() {
    let long = "M3 S9000\nG0 X0 Y0 Z5\nG1 Z0 F6000\nX400 F600\nM2\n";
    let folder = Folder::with(&[
        ("first.nc", long),
        ("second.nc", &format!("T2 M6\n{CUT}")),
        ("m.toml", &(mill("") + TOOLS)),
    ]);
    let (controller, name, client) = folder.attached("stale", "m.toml --state state");
    let first = client.start(&Task::file(folder.path("first.nc"))).unwrap();
    wait_until_cutting(&client);
    drop(first);
    let draft = folder.path("state/progress.draft");
    eventually(|| fs::create_dir(&draft).is_ok());
    folder.dmac(&format!("run second.nc --attach {name}"), 0);
    folder.console(&name, "resume-job", 1).tells(&["first.nc", "a save has failed"]);
    controller.shut_down(1);

    fs::remove_dir(&draft).unwrap();
    let (_controller, name) = folder.controller("stale-again", "m.toml --state state");
    assert!(folder.console(&name, "enable; home; resume-job", 1).messages.contains("a save has failed"));
    assert_eq!(Client::attach(&name).unwrap().status().unwrap().tool(), 0);
}

#[test]
fn a_stop_at_a_tool_change_leaves_the_tool_in_doubt() {
    let folder = Folder::with(&[("job.nc", &format!("T2 M6\n{CUT}")), ("m.toml", &(mill("") + TOOLS))]);
    let (_controller, name) = folder.controller("doubt", "m.toml --cold");
    let said = folder.console(
        &name,
        "enable; home; set-tool 1; run job.nc; wait; stop; status; set-tool 2; status",
        0,
    );
    let rows = said.rows("Tool");
    assert!(rows[0].contains("not known") && rows[1] == "2, length 120.0000 mm", "{rows:?}");
}

#[test]
fn a_slip_in_a_size_is_not_stored() {
    let folder = Folder::with(&[]);
    let (_controller, name) = folder.controller("slips", "mill");
    for (command, cause) in [
        ("tool 1 --length -50", "relative_lengths"),
        ("tool 1 --length 50 --length-wear -20", "length wear"),
        ("tool 1 --diameter 1 --diameter-wear 0.8", "diameter wear"),
        ("set-tool 1; touch-off-tool 30", "inside the spindle"),
    ] {
        assert!(folder.console(&name, command, 1).messages.contains(cause), "{command}");
    }
    assert!(Client::attach(&name).unwrap().tools().unwrap().iter().all(|tool| tool.number != 1));
}

#[test]
fn real_drives_need_the_spindle_or_a_reason_to_do_without() {
    let by_hand = real_mill().replace("[spindle]", "[spindle]\nby_hand = true");
    let folder =
        Folder::with(&[("a.nc", "G1 X-9 F600\nM2\n"), ("real.toml", &real_mill()), ("hand.toml", &by_hand)]);
    folder.dmac("check a.nc --machine real.toml", 1).tells(&["spindle stopped"]);
    assert!(folder.dmac("check a.nc --machine real.toml --dry-run", 0).output.contains("fit to run dry"));
    folder.dmac("check a.nc --machine hand.toml", 0);
    let said = folder.dmac("sim a.nc", 0).messages;
    assert!(
        said.lines().count() == 1 && said.starts_with("note: a.nc: the job never starts the spindle"),
        "{said}"
    );
}

#[test]
fn real_drives_go_by_their_default_folder() {
    let job = "M3 S9000\nG0 X0 Y0 Z0\nM2\n";
    let named = real_mill()
        .lines()
        .map(|line| if line.starts_with("name = \"EtherCAT") { "name = \"../mill\"" } else { line })
        .collect::<Vec<_>>()
        .join("\n");
    let folder = Folder::with(&[("a.nc", job), ("real.toml", &named)]);
    folder.dmac("check a.nc --machine real.toml", 0).tells(&["are not checked"]);
    let state = folder.path("default-state/dmac/machines/%2E%2E%2Fmill");
    fs::create_dir_all(&state).unwrap();
    let setup = r#"{"version": 1, "active_offset": "G54", "work_offsets": [{"name": "G54", "origin": [-9, -9, -9]}], "tools": []}"#;
    fs::write(state.join("setup.json"), setup).unwrap();
    folder.dmac("check a.nc --machine real.toml", 1).tells(&["which tool is in the spindle"]);
    fs::write(state.join("progress.json"), r#"{"version": 1, "tool": 0, "tool_length": 0}"#).unwrap();
    assert_eq!(folder.dmac("check a.nc --machine real.toml", 0).messages, "");
}

#[test]
fn a_guess_in_a_converted_job_keeps_it_off_real_drives() {
    let moves = "LOADTL/1\nSPINDL/900,CLW\nRAPID\nGOTO/1,1,5\nFEDRAT/20\nGOTO/3,2,4\nFINI\n";
    let settled = format!("UNITS/MM\n{moves}");
    let folder = Folder::with(&[("guess.apt", moves), ("settled.apt", &settled), ("m.toml", &real_mill())]);
    folder.dmac("convert guess.apt -o guess.json", 0).tells(&["real drives will refuse"]);
    folder.dmac("convert guess.json -o again.json", 0);
    for name in ["guess.json", "again.json"] {
        folder.dmac(&format!("sim {name}"), 0);
        folder.dmac(&format!("check {name} --machine m.toml"), 1).tells(&["UNITS"]);
        folder.dmac(&format!("convert {name} -o a.ngc"), 1).tells(&["UNITS"]);
    }
    folder.dmac("convert settled.apt -o settled.json", 0);
    folder.dmac("convert settled.json -o a.ngc", 0);
}

#[test]
fn a_job_is_stopped_when_its_record_can_be_neither_kept_nor_marked() {
    let folder =
        Folder::with(&[("job.nc", &(1..400).map(|x| format!("G1 X{x} F600\n")).collect::<String>())]);
    let (_controller, _, client) = folder.attached("unmarked", "mill --state state");
    let job = client.start(&Task::file(folder.path("job.nc"))).unwrap();
    wait_until_cutting(&client);
    eventually(|| fs::create_dir(folder.path("state/progress.draft")).is_ok());
    // Unlike permissions, a link that leads nowhere stops root too.
    std::os::unix::fs::symlink("/nowhere/mark", folder.path("link")).unwrap();
    fs::rename(folder.path("link"), folder.path("state/progress.behind")).unwrap();
    assert_eq!(job.wait().unwrap_err().kind(), dmac::ErrorKind::Stopped);
    assert!(client.status().unwrap().position()[0] < 100.0);
}

#[test]
fn a_converted_job_leaves_alone_the_axes_that_it_has_not_given_and_follows_the_table() {
    let job = "T1 M6\nM3 S900\nG0 X30 Y20\nG0 Z25\nG1 Z19 F600\nM2\n";
    let folder =
        Folder::with(&[("a.nc", job), ("m.toml", &(mill("").replace("home = 0", "home = 90") + TOOLS))]);
    folder.dmac("convert a.nc -o a.json", 0);
    let traces = ["a.nc", "a.json"].map(|name| {
        folder.dmac(&format!("sim {name} --machine m.toml --trace t.csv"), 0);
        ["X", "Y", "Z"].map(|joint| folder.trace("t.csv").column(joint))
    });
    assert!(traces[0] == traces[1]);
    folder.dmac("convert a.json -o a.ngc", 0);
    assert!(folder.read("a.ngc").contains("G0 X30. Y20.\n"), "{}", folder.read("a.ngc"));
}

#[test]
fn what_is_guessed_of_a_tool_is_never_posted_or_lost() {
    for (job, cause) in
        [("G41 G1 X10 F9\nX30", "no tool"), ("T3 M6\nG1 X#5410 F9", "no diameter"), ("T2\nG1 X1 F9", "no M6")]
    {
        let folder =
            Folder::with(&[("a.nc", &format!("M3 S900\nG0 X0 Y0 Z0\n{}\nM2\n", job.replace("M6", "M6 M3")))]);
        assert!(folder.dmac("convert a.nc -o a.ngc", 1).messages.contains(cause), "{job}");
        assert!(
            folder.dmac("convert a.nc -o a.json", 0).messages.contains("real drives will refuse"),
            "{job}"
        );
    }
    let cam = "model = 'a.step'\n[[operation]]\nstrategy = 'rough'\ntool = { number = 1, shape = 'flat', diameter = 8 }\nfeed = 600\n";
    let machine = mill("") + "[[tool]]\nnumber = 1\nlength = 50\ndiameter = 12\n";
    let model = include_str!("../../../examples/models/frustum.step");
    let folder = Folder::with(&[
        ("a.toml", cam),
        ("a.step", model),
        ("m.toml", &machine),
        ("b.nc", "G0 X0 Y0 Z0\nM2\n"),
    ]);
    folder.dmac("convert a.toml -o a.json", 0);
    folder.dmac("convert a.json -o b.json", 0);
    folder.dmac("check b.json --machine m.toml", 1).tells(&["a tool of 8 mm"]);
    folder.dmac("convert b.nc --for fanuc --tool 7 -o b.ngc", 0);
    assert!(folder.read("b.ngc").contains("G43 H7"));
}

#[test]
fn a_path_that_holds_a_tools_diameter_is_refused_for_another() {
    let machine =
        |diameter| mill("") + &format!("[[tool]]\nnumber = 1\nlength = 50\ndiameter = {diameter}\n");
    for moves in ["G41 G1 X10 F900\nX30\nG40 X40", "G1 X#5410 F900"] {
        let job = format!("T1 M6\nM3 S900\nG0 X0 Y0 Z0\n{moves}\nM2\n");
        let folder = Folder::with(&[("a.nc", &job), ("6.toml", &machine(6)), ("8.toml", &machine(8))]);
        folder.dmac("convert a.nc --machine 6.toml -o a.json", 0);
        folder.dmac("check a.json --machine 6.toml", 0);
        folder.dmac("check a.json --machine 8.toml", 1).tells(&["of 6 mm", "tool 1 has 8.000 mm"]);
    }
}
