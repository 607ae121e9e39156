use dmac_config::Machine;
use dmac_program::{Context, CurveStream, Job};
use dmac_protocol::Command;
use dmac_store::Change;

use crate::support::{Follower, commands, equipped, failure, job, place_offset, tool_path, typed};

const PLUNGE: &str = r#"{"type": "line", "to": [0, 0, -1], "feed": 9}"#;

/// Where the spindle's nose ends, which is what decides the depth.
fn nose(mut job: Job, context: &Context) -> f64 {
    let mut machine = Follower::new(context);
    commands(&mut job).iter().for_each(|command| _ = machine.follow(command));
    machine.pose.tip.z + machine.length
}

/// Tool 1 is loaded, 3 has only a length and 4 only a diameter. Nothing is taken for zero.
fn real() -> (Machine, Context) {
    let (machine, mut context) = equipped("mill");
    place_offset(&mut context.setup, "G54", [0.0; 3]);
    context.setup.apply(Change::Length { tool: 3, value: 70.0 });
    context.setup.apply(Change::Diameter { tool: 4, value: 10.0 });
    (machine, Context { assume_zero: false, is_strict: true, tool: 1, ..context })
}

#[test]
fn every_job_starts_with_the_loaded_tools_present_length() {
    let (machine, context) = real();
    for left in [0.0, 20.0, 50.0, 80.0] {
        let context = Context { tool_length: left, pose: context.pose.raised(-left), ..context.clone() };
        let jobs = [
            ("a.nc", "G1 Z-1 F9\nM2"),
            ("a.apt", "UNITS/MM\nFEDRAT/9\nGOTO/0,0,-1\nFINI"),
            ("a.json", &tool_path(PLUNGE)),
        ];
        for (name, text) in jobs {
            assert_eq!(nose(job(name, text, &machine, &context), &context), 49.0);
        }
        assert_eq!(nose(typed("G0 Z-1", &machine, context.clone()), &context), 49.0);
        let streamed = CurveStream::new(&machine, &context).read(PLUNGE).unwrap();
        assert_eq!(streamed[0].command == Command::ToolLength(50.0), left != 50.0);
    }
}

#[test]
fn a_program_with_no_g43_gets_each_length_as_it_comes() {
    let (machine, context) = real();
    for (text, expected) in [
        ("G49\nG1 Z-1 F9", 49.0),
        ("G49\nT2 M6\nG1 Z-1 F9", 79.0),
        ("T2 M6\nG49 (no G43 here)\nG1 Z-1 F9", 79.0),
        ("G10 L1 P1 Z33\nG1 Z-1 F9", 32.0),
        ("G49\nG38.2 Z-99 F9\nG10 L20 P1 Z-99\nG0 Z-1", 49.0),
    ] {
        assert_eq!(nose(job("a.nc", text, &machine, &context), &context), expected, "{text}");
    }
    assert_eq!(nose(typed("T2 M6\nG1 Z-1 F9", &machine, context.clone()), &context), 79.0);
}

#[test]
fn a_feed_with_another_length_is_refused_at_its_line() {
    for (machine, context) in [real(), equipped("mill")] {
        for (text, line, cause) in [
            ("T1 M6\nG43\nT2 M6\nG0 Z5\nG1 Z-1 F9", 5, "tool 1 is still in force"),
            ("T2 M6\nG43 H1\nM3 S9\nG91 G1 Z-1 F9", 4, "the length of tool 1"),
            ("T1 M6\nG43\nG0 Z40\nG1 Z29 F9\nG53 G0 Z300\nT2 M6\nG0 Z45\nG43", 7, "down to Z15.000"),
            ("T2 M6\nG43 H1\nG1 Z-1 F9", 3, "second_h = { T2 = 1 }"),
            ("T2 M6\nG43\nG49\nG2 X2 I1 F9", 4, "no tool length is in force"),
            ("T2 M6\nG43\nG10 L1 P2 Z90\nG81 Z-1 R1 F9", 4, "tool 2 is 90 mm long"),
            ("T2 M6\nG43 H1\nG10 L20 P1 Z0", 3, "the length of tool 1"),
            ("T2 M6\nG43 H1\nG43.2 Z1", 3, "the length of tool 1"),
            ("T2 M6\nG43\nG0 Z99\nG49\nZ60\nM5\nM2", 5, "down to Z-20.000"),
        ] {
            assert_eq!(failure(job("a.nc", text, &machine, &context), cause).line(), Some(line), "{text}");
        }
        let stale =
            r#"{"type": "tool", "number": 2, "keep_length": true}, {"type": "tool_length", "length": 70}"#;
        failure(job("a.json", &tool_path(&format!("{stale}, {PLUNGE}")), &machine, &context), "80 mm long");
        failure(typed("T2 M6\nG43 H1\nG1 Z-1 F9", &machine, context), "the length of tool 1");
    }
}

#[test]
fn a_given_length_a_second_h_and_measuring_stay_possible() {
    let (mut machine, context) = real();
    machine.gcode.second_h.insert(2, 3);
    let measured = "T4 M6\nG49\nG53 G0 Z200\nG38.2 Z30 F99\nG91 G1 Z2\nG90";
    for (text, expected) in [
        ("T4 M6\nG43.1 Z12\nG1 Z-1 F9", 11.0),
        ("T2 M6\nG43\nG43.2 Z0.5\nG1 Z-1 F9", 79.5),
        ("T2 M6\nG43 H3\nG1 Z-1 F9", 69.0),
        ("T2 M6\nG0 X1 Y1 Z200\nG43 Z5\nG1 Z-1 F9\nG49 G53 G0 Z300", 300.0),
        (&format!("{measured}\nG43.1 Z#5063\nG1 Z-1"), 29.0),
        (&format!("{measured}\nG10 L1 P4 Z#5063\nG1 Z-1"), 29.0),
    ] {
        assert_eq!(nose(job("a.nc", text, &machine, &context), &context), expected, "{text}");
    }
    let converted = r#"{"type": "tool_length", "length": 44, "follows": "table"}"#;
    assert_eq!(
        nose(job("a.json", &tool_path(&format!("{converted}, {PLUNGE}")), &machine, &context), &context),
        49.0
    );
}

#[test]
fn a_typed_length_lasts_from_line_to_line() {
    let (machine, context) = real();
    let mut first = typed("G43.1 Z12", &machine, context.clone());
    commands(&mut first);
    let context = Context { tool_length: 12.0, pose: context.pose.raised(-12.0), ..context };
    assert_eq!(nose(Job::typed("G1 Z-1 F9", &machine, context.clone(), first.modes()), &context), 11.0);
}

#[test]
fn what_nobody_has_given_is_not_zero_on_real_drives() {
    let (machine, context) = real();
    for (name, text, cause) in [
        ("a.nc", "T4 M6\nG0 Z5", "tool 4 has no length"),
        ("a.nc", "T4 M6\nG43\nG0 X1", "tool 4 has no length"),
        ("a.apt", "UNITS/MM\nLOADTL/4\nRAPID\nGOTO/0,0,5", "tool 4 has no length"),
        ("a.nc", "G41 D3 G1 X9 F9", "tool 3 has no diameter"),
    ] {
        failure(job(name, text, &machine, &context), cause);
    }
    let unknown = Context { tool_is_unknown: true, ..context };
    failure(job("a.json", &tool_path(PLUNGE), &machine, &unknown), "which tool is in the spindle");
    assert_eq!(nose(job("a.nc", "G53 G0 Z9\nT1 M6\nG1 Z-1 F9", &machine, &unknown), &unknown), 49.0);
}

#[test]
fn a_longer_tool_is_not_dragged_through_the_work() {
    let (machine, context) = real();
    let cut = "G0 X0 Y0 Z5\nG1 Z-1 F9\nG0 Z5\nX-30";
    for rest in ["T2 M6\nX30\nZ5", "T2 M6\nX30 Z5", "T2 M6\nX30\nG43 H2\nZ5"] {
        let error =
            failure(job("a.nc", &format!("{cut}\n{rest}"), &machine, &context), "the tip at Z-25.000");
        assert_eq!(error.line(), Some(6));
    }
    for rest in ["Z50\nT2 M6\nX30", "T2 M6\nZ5\nX30", "G53 Z200\nT2 M6\nX30", "G10 L1 P1 Z50.1\nX30"] {
        commands(&mut job("a.nc", &format!("{cut}\n{rest}"), &machine, &context));
    }
}

#[test]
fn a_job_cuts_only_with_the_tool_that_it_means() {
    let (mut machine, context) = real();
    failure(job("a.nc", "T2\nG1 X1 F9", &machine, &context), "selects tool 2 and has no M6");
    commands(&mut job("a.nc", "T2\nG1 X1 F9\nG0 Z99\nM6", &machine, &context));
    failure(job("a.nc", "T0 M6\nG1 Z-1 F9", &machine, &context), "the spindle is empty");
    commands(&mut typed("T0 M6\nG1 Z-1 F9", &machine, context.clone()));
    failure(job("a.nc", "T4 M6\nG43.1 Z#5403", &machine, &context), "no length for #5403");
    failure(typed("G10 L1 P1 Z-30", &machine, context.clone()), "inside the spindle");
    machine.gcode.second_h.insert(2, 1);
    failure(job("a.nc", "G43\nT2 M6\nG1 Z-1 F9", &machine, &context), "still in force");
}

#[test]
fn an_unlikely_size_is_refused_where_it_is_used() {
    let (mut machine, context) = real();
    let with = |change| {
        let mut context = context.clone();
        context.setup.apply(Change::Diameter { tool: 1, value: 2.0 });
        context.setup.apply(change);
        context
    };
    let negative = with(Change::Length { tool: 1, value: -50.0 });
    failure(job("a.nc", "G0 Z5", &machine, &negative), "relative_lengths");
    failure(
        job("a.nc", "G0 Z5", &machine, &with(Change::LengthWear { tool: 1, value: -20.0 })),
        "length wear",
    );
    failure(
        job("a.nc", "G41 G1 X9 F9", &machine, &with(Change::DiameterWear { tool: 1, value: -1.5 })),
        "diameter wear",
    );
    machine.spindle.relative_lengths = true;
    assert_eq!(nose(job("a.nc", "G0 Z5", &machine, &negative), &negative), -45.0);
}
