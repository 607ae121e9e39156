use dmac_config::{Machine, Tapping};
use dmac_program::{Context, CurveStream, SpindleDuty};
use dmac_protocol::{Action, Command, Coolant, Spindle};

use crate::support::{commands, equipped, failure, job, tool_path, typed};

const CUT: &str = r#"{"type": "line", "to": [9, 0, 0], "feed": 9}"#;

fn shop(preset: &str, spindle_duty: SpindleDuty) -> (Machine, Context) {
    let (machine, context) = equipped(preset);
    (machine, Context { spindle_duty, ..context })
}

#[test]
fn a_feed_with_the_spindle_stopped_is_refused_at_its_line() {
    for duty in [SpindleDuty::Always, SpindleDuty::IfEverStarted] {
        let (machine, context) = shop("nutating", duty);
        let late = tool_path(&format!("\n{CUT},\n{}", r#"{"type": "spindle", "direction": "cw", "rpm": 9}"#));
        for (name, text, line, cause) in [
            ("a.nc", "M3 S9\nT1 M6\nG1 Z-99 F9", 3, "stopped"),
            ("a.nc", "M3 S9\nM5\nG1 X1 Z5 F9", 3, "stopped"),
            ("a.nc", "M3 S9\nM5\nG2 I5 Z5 F9", 3, "stopped"),
            ("a.nc", "M3 S9\nM5\nG1 C90 F9", 3, "stopped"),
            ("a.nc", "G81 Z-5 R1 F9\nM3 S9", 1, "stopped"),
            ("a.nc", "M3\nG1 X1 F9", 2, "speed of zero"),
            ("a.nc", "M3 S9\nS0\nG1 X1 F9", 3, "speed of zero"),
            ("a.nc", "G38.2 Z-5 F9\nG1 Z0\nG1 Z-1\nM3 S9", 3, "stopped"),
            ("a.nc", "M3 S9\nM5\nG38.2 Z-5 F9\nG1 X1\nY1\nX2\nY2\nX3\nG38.2 Z-9", 4, "stopped"),
            ("a.nc", "M3 S9\nM5\nG53 G1 Z-5 F9\nM2", 3, "stopped"),
            ("a.apt", "SPINDL/9,CLW\nLOADTL/1\nFEDRAT/9,MMPM\nGOTO/9,0,0", 4, "stopped"),
            ("a.json", &late, 2, "move 1: this feeds"),
        ] {
            assert_eq!(failure(job(name, text, &machine, &context), cause).line(), Some(line), "{text}");
        }
    }
    let (machine, context) = shop("mill", SpindleDuty::Always);
    assert!(CurveStream::new(&machine, &context).read(CUT).unwrap_err().contains("spindle stopped"));
}

#[test]
fn backing_out_probing_and_typing_need_no_spindle() {
    let (machine, context) = shop("nutating", SpindleDuty::Always);
    for (name, text) in [
        ("a.nc", "M3\nS9\nG1 Z-1 F9\nM0\nX5\nM5\nG1 Z5"),
        ("a.nc", "G0 B30\nG1 Z50 F9"),
        ("a.apt", "RAPID\nGOTO/0,0,0,.6,0,.8\nFEDRAT/9,MMPM\nGOTO/6,0,8,.6,0,.8"),
        ("a.nc", "G38.2 X9 F9\nG1 X7"),
        ("a.nc", "G53 G1 Z-50 F9\nG38.2 Z-60\nG1 Z0\nX-20\nZ-55\nG38.2 X0"),
        ("a.nc", "T99 M6\nG1 X9 Z-5 F9"),
    ] {
        let mut job = job(name, text, &machine, &context);
        assert!(commands(&mut job).iter().any(Command::is_motion) && !job.feeds_unspun(), "{text}");
    }
    commands(&mut typed("G1 X9 F9", &machine, context.clone()));
    let turning = Context { spindle: Spindle::Clockwise { rpm: 9.0 }, ..context };
    commands(&mut job("a.nc", "G1 X9 F9", &machine, &turning));
}

#[test]
fn only_a_simulation_lets_off_a_job_that_never_starts_the_spindle() {
    let (machine, context) = shop("mill", SpindleDuty::IfEverStarted);
    let mut simulated = job("a.nc", "M5\nG1 X9 F9", &machine, &context);
    assert!(commands(&mut simulated).len() == 3 && simulated.feeds_unspun());
    failure(job("a.nc", "G1 X9 F9", &machine, &shop("mill", SpindleDuty::Always).1), "dry run");
}

#[test]
fn a_dry_run_makes_the_same_moves_with_nothing_switched_on() {
    let (mut machine, context) = shop("mill", SpindleDuty::DryRun);
    machine.spindle.tapping = Some(Tapping::Floating);
    let text = "G1 X9 F9\nM3 S100 M8\nG95 G1 X5 F0.2\nG94 G99 G84 Z-5 R0 F150";
    let same = "G1 X9 F9\nX5 F20\nG0\nG1 Z-5 F150\nZ0";
    let moves = |text| {
        let all = commands(&mut job("a.nc", text, &machine, &context));
        for command in &all {
            assert!(!matches!(command, Command::Act(Action::Spindle(spindle)) if *spindle != Spindle::Off));
            assert!(!matches!(command, Command::Act(Action::Coolant(on)) if *on != Coolant::default()));
        }
        all.into_iter().filter(|command| command.is_motion() && !command.is_rapid()).collect::<Vec<_>>()
    };
    assert_eq!(moves(text), moves(same));
    let wet = Context {
        spindle: Spindle::Clockwise { rpm: 9.0 },
        coolant: Coolant { flood: true, mist: false },
        ..context
    };
    let off = [Action::Spindle(Spindle::Off), Action::Coolant(Coolant::default())].map(Command::Act);
    assert_eq!(commands(&mut job("a.nc", same, &machine, &wet))[..2], off);
}

#[test]
fn a_rigid_tap_is_never_posted_as_a_floating_one() {
    let (mut machine, context) = shop("mill", SpindleDuty::Always);
    let posting = Context { is_strict: true, is_exported: true, ..context };
    for tapping in [None, Some(Tapping::Floating)] {
        machine.spindle.tapping = tapping;
        failure(job("a.nc", "M3 S300\nG33.1 Z-5 K1\nM2\n", &machine, &posting), "taps rigidly");
    }
}
