use dmac_program::Job;
use dmac_protocol::{Action, Command, Entry, Source, Spindle};

use crate::support::{commands, equipped, failure, job, save, tool_path, typed, writer};

fn output(index: u8, on: bool) -> Command {
    Command::Act(Action::Output { index, on })
}

fn wait(index: u8, on: bool, timeout_seconds: f64) -> Command {
    Command::Act(Action::AwaitInput { index, on, timeout_seconds })
}

fn run(name: &str, text: &str) -> Vec<Command> {
    let (machine, context) = equipped("mill");
    let mut all = commands(&mut job(name, text, &machine, &context));
    all.pop();
    all
}

#[test]
fn signals_go_by_name_in_a_tool_path_and_by_number_in_g_code() {
    let expected = [output(1, true), wait(1, false, 2.5), output(0, false)];
    let json = tool_path(
        r#"{"type": "output", "name": "lamp", "on": true}, {"type": "wait", "name": "air", "on": false, "timeout": 2.5},
           {"type": "output", "name": "clamp", "on": false}"#,
    );
    assert_eq!(run("job.json", &json), expected);
    assert_eq!(run("job.nc", "M64 P1\nM66 P1 L4 Q2.5\nM65 P0\nM2"), expected);

    let (machine, context) = equipped("mill");
    for name in ["out.json", "out.nc"] {
        let (_folder, path) = save(name, "");
        let mut writer = writer(&path, &machine, &context).unwrap();
        for command in expected.clone() {
            writer.write(&Entry { source: Source::Unknown, command }).unwrap();
        }
        writer.finish().unwrap();
        let read = commands(&mut Job::open(&path, &machine, context.clone()).unwrap());
        assert!(read.windows(3).any(|three| three == expected), "{read:?}");
    }
}

#[test]
fn an_edge_is_one_level_and_then_the_other() {
    assert_eq!(run("job.nc", "M66 P0 L1 Q1"), [wait(0, false, 1.0), wait(0, true, 1.0)]);
    assert_eq!(run("job.nc", "M66 P0 L2 Q1"), [wait(0, true, 1.0), wait(0, false, 1.0)]);
}

#[test]
fn m62_and_m63_wait_for_the_next_move() {
    let late = run("job.nc", "M62 P0\nM62 P1\nM63 P1\nG4 P1\nG0 X1\nX2");
    assert_eq!(late, run("job.nc", "G4 P1\nM64 P0\nM65 P1\nG0 X1\nX2"));
    let (machine, context) = equipped("mill");
    let mut job = job("job.nc", "M62 P0\nM2", &machine, &context);
    assert_eq!(commands(&mut job), [Command::Act(Action::End)]);
    assert!(job.take_warnings()[0].message().contains("no move follows"));
}

#[test]
fn unknown_signals_and_endless_waits_are_refused() {
    let (machine, context) = equipped("mill");
    for (text, cause) in [
        ("M64 P2", "no output 2; use clamp (0), lamp (1)"),
        ("M62 P300", "no output 300"),
        ("M64", "give P"),
        ("M66 P0 L3", "time-out"),
        ("M66 P0 L3 Q0", "time-out is 0"),
        ("M66 P0 L5 Q1", "L0 to read"),
    ] {
        failure(job("job.nc", text, &machine, &context), cause);
    }
    for (entry, cause) in [
        (r#"{"type": "output", "name": "door", "on": true}"#, "no output \"door\""),
        (r#"{"type": "output", "name": "lamp"}"#, "`on` is missing"),
        (r#"{"type": "wait", "name": "door", "on": true}"#, "`timeout` is missing"),
    ] {
        failure(job("job.json", &tool_path(entry), &machine, &context), cause);
    }
}

#[test]
fn the_spindle_is_refused_at_its_place_while_the_probe_is_loaded() {
    let (machine, mut context) = equipped("mill");
    let json = tool_path(
        "{\"type\": \"tool\", \"number\": 99},\n{\"type\": \"spindle\", \"direction\": \"ccw\", \"rpm\": 1}",
    );
    for (name, text) in [("a.nc", "T99 M6\nM3 S1"), ("a.apt", "LOADTL/99\nSPINDL/1,CLW"), ("a.json", &json)] {
        assert_eq!(failure(job(name, text, &machine, &context), "with the probe").line(), Some(2));
    }
    context.tool = 99;
    failure(typed("M4 S1", &machine, context.clone()), "with the probe");
    assert_eq!(commands(&mut job("a.nc", "M5\nT1 M6\nM3 S1", &machine, &context)).len(), 5);
}

#[test]
fn m19_holds_the_spindle_at_an_angle_in_every_format() {
    let held = Command::Act(Action::Spindle(Spindle::Oriented { degrees: 90.0 }));
    let json = tool_path(r#"{"type": "spindle", "direction": "oriented", "angle": 90}"#);
    assert_eq!([run("job.json", &json), run("job.nc", "M19 R90 Q5\nM2")], [[held.clone()], [held.clone()]]);
    let (machine, context) = equipped("mill");
    for name in ["out.json", "out.nc"] {
        let (_folder, path) = save(name, "");
        let mut writer = writer(&path, &machine, &context).unwrap();
        writer.write(&Entry { source: Source::Unknown, command: held.clone() }).unwrap();
        writer.finish().unwrap();
        assert!(commands(&mut Job::open(&path, &machine, context.clone()).unwrap()).contains(&held));
    }
    for (text, cause) in
        [("M19 P90", "as R"), ("M19 S90", "as R"), ("G0 X1 M19", "of its own"), ("M3 M19", "conflicts")]
    {
        let error = job("job.nc", &format!("{text}\nM2"), &machine, &context).find_map(Result::err).unwrap();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
