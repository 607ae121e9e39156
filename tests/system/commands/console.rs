use std::fs::{self, File};
use std::io::Write;

use dmac::{Client, State, Wait};
use nix::sys::signal::Signal;

use crate::rig::*;

#[test]
fn a_cold_session_from_enabling_to_a_finished_job() {
    let job = "T2 M6\nG43 S5000 M3\nG0 X0 Y0 Z2\nG1 Z-1 F1200\nG1 X30 F600\nG0 Z2\nM2\n";
    let folder = Folder::with(&[("job.ngc", job)]);
    let (controller, name, client) = folder.attached("cold", "mill --cold");
    let refused = |script, remedy| folder.console(&name, script, 1).tells(&[remedy]);
    refused("step X 1", "enable");
    refused("enable; run job.ngc", "home");
    refused("touch-off X0", "home");
    let said = folder.console(
        &name,
        "home; reference; jog Y -600 0.2; reference; step X 10; step Y 20 --feed 6000; step Z -5; \
         touch-off X0 Y0 Z0; tool 2 --length 3; status",
        0,
    );
    assert_eq!(said.rows("Machine"), ["X 10.0000  Y 20.0000  Z -5.0000 mm"]);
    assert_eq!(said.rows("Work"), ["X 0.0000  Y 0.0000  Z 0.0000 mm  in G54"]);

    let run = folder.spawn(&format!("run job.ngc --attach {name} --trace t.csv"));
    eventually(|| client.status().unwrap().wait() == Some(Wait::ToolChange(2)));
    refused("spindle cw 100", "tool change");
    refused("step Z 100", "tool change");
    refused("probe tool --set length-wear", "--limit");
    refused("tool 2 --length 4", "stop it first");
    folder.console(&name, "resume", 0);
    eventually(|| client.status().unwrap().position()[0] > 12.0);
    let said = folder.console(&name, "hold; status; step Z 10; step Y -8; spindle off; status; resume", 0);
    assert_eq!([said.rows("State"), said.rows("Spindle")], [["Held", "Held"], ["cw at 5000 rpm", "off"]]);
    eventually(|| client.status().unwrap().state() == State::Running);
    assert_eq!(client.status().unwrap().spindle(), dmac::Spindle::Clockwise(5000.0));
    run.ends_with(0).tells(&["line 1: load tool 2, then resume"]);
    controller.shut_down(0);

    let trace = folder.trace("t.csv");
    trace.assert_within_limits();
    trace.assert_ends_at([40.0, 20.0, 0.0]);
    assert!(trace.rows.iter().any(|row| (row[2] - 12.0).abs() < 1e-6));
    // In the material, the tool is never anywhere but in its slot, and it cuts all of that.
    let cutting: Vec<_> = trace.rows.iter().filter(|row| row[10] >= 4.0 && row[3] < -2.0).collect();
    assert!(cutting.iter().all(|row| (row[2] - 20.0).abs() < 0.011 && row[3] > -3.011));
    assert!(
        (100..400)
            .all(|x| cutting.iter().any(|row| row[3] < -2.98 && (row[1] * 10.0 - f64::from(x)).abs() < 0.2))
    );
}

#[test]
fn a_script_steps_through_a_job_and_works_the_equipment() {
    let folder = Folder::with(&[("job.ngc", "G0 X1\nG0 X2\nM1\nG0 X3\nM2\n"), ("m.toml", &mill(""))]);
    let (_controller, name) = folder.controller("script", "m.toml --cold");
    let said = folder.console(
        &name,
        "enable; home; reference; single-step on; optional-stop on; run job.ngc; wait; status; \
         single-step off; resume; wait; status; resume; wait; status",
        0,
    );
    assert_eq!(said.rows("State"), ["Held", "Waiting", "Idle"]);
    assert_eq!(
        said.rows("Joints").iter().map(|row| &row[..5]).collect::<Vec<_>>(),
        ["X 1.0", "X 2.0", "X 3.0"]
    );
    let has_caveat = said.rows("Work").into_iter().map(|row| row.ends_with("the job may be in another"));
    assert_eq!(has_caveat.collect::<Vec<_>>(), [true, true, false]);
    assert!(said.output.contains("Late cycles") && said.messages.contains("line 3: the program has stopped"));

    let said = folder.console(
        &name,
        "G91 G1 X2 F3000; gcode X2; S800 M4; coolant mist; override feed 80; override rapid 50; override spindle 120; \
         handwheel Y 0.1; turn -3; handwheel off; status; stop; status",
        0,
    );
    assert_eq!(said.rows("Joints"), ["X 7.0000 mm  Y -0.3000 mm  Z 0.0000 mm"; 2]);
    assert_eq!(said.rows("Spindle"), ["ccw at 800 rpm", "off"]);
    assert_eq!(said.rows("Coolant"), ["flood off, mist on", "flood off, mist off"]);
    assert_eq!(said.rows("Overrides")[0], "feed 80 %, rapid 50 %, spindle 120 %");

    let said = folder.console(
        &name,
        "offset G55 Z-40; offset G55; set-tool 4; touch-off-tool 15; tool 4 --length-wear -0.5; tools; offsets; status",
        0,
    );
    assert_eq!(said.rows("G55"), ["X 0.0000  Y 0.0000  Z -40.0000 mm  active"]);
    assert_eq!(said.rows("4"), ["25.0000    -0.5000    unknown     0.0000  loaded"]);
    assert_eq!(said.rows("Work"), ["X 7.0000  Y -0.3000  Z 15.5000 mm  in G55"]);
}

#[test]
fn every_kinematics_jogs_along_the_workpiece() {
    for machine in ["nutating", "hexapod", "trunnion"] {
        let folder = Folder::with(&[]);
        let (_controller, name) = folder.controller("kinds", machine);
        let said = folder.console(
            &name,
            "touch-off X0 Y0 Z0; step X 1; step Y -2; step tool 3; status; reference; status",
            0,
        );
        assert_eq!(
            said.rows("Work"),
            ["X 1.0000  Y -2.0000  Z 3.0000 mm  in G54", "X 0.0000  Y 0.0000  Z 0.0000 mm  in G54"]
        );
    }
}

#[test]
fn a_motion_that_is_cut_short_says_why() {
    let folder = Folder::with(&[]);
    let (_controller, name) = folder.controller("short", "mill");
    let cut_short = |script, cause| {
        folder.console(&name, script, 3).tells(&[cause]);
        Client::attach(&name).unwrap().status().unwrap().position().to_vec()
    };
    assert_eq!(cut_short("handwheel X 1; turn 50", "turn fewer counts")[0], 20.0);
    let touching = cut_short("handwheel off; G0 Z60; set-tool 99; G0 X25; G0 Z-9; jog Z -600 30", "probe");
    for script in ["step Z -1", "step Z -20", "jog Z -600 30", "G1 Z-20 F600"] {
        assert_eq!(cut_short(script, "probe"), touching);
    }
    cut_short("step Y 5", "probe");
    cut_short("jog Z 60000 30", "end of the travel");
}

#[test]
fn a_bad_line_ends_a_script_with_its_place_and_nothing_after_it_is_done() {
    let folder = Folder::with(&[]);
    let (controller, name) = folder.controller("bad", "mill");
    for (line, cause) in [
        ("stpe X 1", "no command"),
        ("step X 1,5", "point for decimals"),
        ("step Q 1", "X, Y, Z"),
        ("step X 9000", "travel"),
        ("G1 X1", "feed"),
        ("G0 X9000", "joint X"),
        ("override rapid 150", "0 to 100"),
        ("override feed 1e300", "of 1e300 %"),
        ("output horn on", "clamp, lamp"),
        ("offset G60", "G54"),
        ("run nothing.ngc", "nothing.ngc"),
        ("resume", "no job"),
        ("turn 5", "no axis"),
    ] {
        let said = folder.console(&name, &format!("# a script; {line}; step X 1"), 1).messages;
        assert!(said.starts_with("error: line 2 of the input") && said.contains(cause), "{said}");
    }
    folder.dmac(&format!("console --attach {name} step X"), 2);
    folder.dmac(&format!("console --attach {name} step X -9000"), 1);
    assert!(folder.dmac("console --attach absent help", 0).output.contains("touch-off"));
    controller.shut_down(0);
    assert!(folder.trace("controller.csv").steps().iter().all(|&step| step == 0.0));
}

#[test]
fn a_fault_needs_its_cause_gone_then_a_reset_and_an_enable() {
    let folder = Folder::with(&[]);
    let pipe = folder.pipe("world");
    let (controller, name, client) = folder.attached("fault", "mill --inject world");
    let inject = |event: &str| fs::write(&pipe, format!("{event}\n")).unwrap();
    inject(r#"{"do": "hold"}"#);
    inject(r#"{"do": "input", "name": "door", "on": true}"#);
    eventually(|| client.status().unwrap().inputs() == [("door", true), ("air", false)]);
    folder.console(&name, "output lamp on; spindle cw 500; handwheel Z 0.01", 0);
    inject(r#"{"do": "handwheel", "counts": 7}"#);
    eventually(|| (client.status().unwrap().position()[2] - 0.07).abs() < 1e-9);

    let console = folder.spawn_console(&name, "handwheel off; step X 400 --feed 600; step Y 1");
    wait_until_cutting(&client);
    inject(r#"{"do": "estop_button"}"#);
    console.ends_with(3).tells(&["E-stop"]);
    let said = folder.console(&name, "status; reset", 1);
    assert_eq!([said.rows("State"), said.rows("Spindle")], [["Faulted"], ["off"]]);
    folder.console(&name, "G0 X0", 3);
    inject(r#"{"do": "clear"}"#);
    eventually(|| client.reset().is_ok());
    let said = folder.console(&name, "status; enable; G0 X0; status; estop; status; reset", 0);
    assert_eq!([said.rows("State"), said.rows("Spindle")], [["Off", "Idle", "Faulted"], ["off"; 3]]);
    controller.shut_down(0).tells(&["world:1", "machine fault"]);
}

#[test]
fn at_a_terminal_a_stop_overtakes_and_drops_what_was_typed_ahead() {
    let folder = Folder::with(&[]);
    let (_controller, name) = folder.controller("terminal", "mill");
    let (client, terminal) = (Client::attach(&name).unwrap(), nix::pty::openpty(None, None).unwrap());
    let console = folder.spawn_reading(&format!("console --attach {name}"), terminal.slave);
    let mut keys = File::from(terminal.master);
    for ctrl_c in [false, true] {
        let from = client.status().unwrap().position()[0];
        keys.write_all(b"G91 G1 X200 F600\nstep Y 5\n").unwrap();
        eventually(|| client.status().unwrap().position()[0] > from + 1.0);
        if ctrl_c {
            console.signal(Signal::SIGINT)
        } else {
            keys.write_all(b"stop\n").unwrap()
        }
        assert_eq!(client.wait_for_rest().unwrap().state(), State::Idle);
        // Done only once the console has dealt with the stop, which drops any line that it has read by then.
        eventually(|| {
            keys.write_all(b"output lamp on\n").unwrap();
            client.status().unwrap().outputs()[1].1
        });
        keys.write_all(b"output lamp off\n").unwrap();
        eventually(|| !client.status().unwrap().outputs()[1].1);
    }
    keys.write_all(b"quit\n").unwrap();
    console.ends_with(0).tells(&["typed ahead"]);
    let status = client.status().unwrap();
    assert!(status.position()[0] < 200.0 && status.position()[1] == 0.0);
}

#[test]
fn a_signal_to_a_console_stops_its_own_job_and_no_other() {
    let folder = Folder::with(&[("job.json", &circle(ENDLESS))]);
    let (controller, name, client) = folder.attached("signal", "mill");
    let owner = folder.spawn(&format!("console --attach {name} run job.json"));
    wait_until_cutting(&client);
    let watcher = folder.spawn_console(&name, "output lamp on; wait");
    eventually(|| client.status().unwrap().outputs()[1].1);
    watcher.shut_down(3);
    assert_eq!(client.status().unwrap().state(), State::Running);
    owner.shut_down(3);
    assert_eq!(client.status().unwrap().state(), State::Idle);
    controller.shut_down(0);
    folder.trace("controller.csv").assert_on_the_circle();
}
