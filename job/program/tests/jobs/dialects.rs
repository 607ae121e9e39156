use dmac_config::Dialect;
use dmac_program::Context;
use dmac_protocol::{Action, Command, Feed, Spindle};

use crate::support::{assert_near, assert_refused, commands, ends, failure, job, mill, origin, read, run};

/// Both read this, and it is how programs for a Fanuc begin.
const HABIT: &str = "O1000\n";

fn reading(dialect: Option<Dialect>, text: &str) -> Vec<Command> {
    let mut machine = mill();
    machine.gcode.dialect = dialect;
    commands(&mut job("a.nc", text, &machine, &Context::at(origin())))
}

#[test]
fn where_the_two_differ_the_program_or_the_setting_decides_or_it_is_refused() {
    for [program, in_linuxcnc, on_fanuc] in [
        ["G4 P500", "G4 P500.", "G4 X0.5"],
        ["G0 Z9.\nG81 Z-1. R2. F9", "G0 Z9.\nG99 G81 Z-1. R2. F9", "G0 Z9.\nG98 G81 Z-1. R2. F9"],
        ["G92 X1.\nG52 X3.\nG0 X0", "G0 X3.", "G0 X2."],
        ["G10 L2 P1 X1.\nG91 G10 L2 P1 X2.\nG90 G0 X0", "G0 X2.", "G0 X3."],
        ["G0 X FIX[-1.5] Y FUP[-1.5] Z[-7 MOD 3]", "G0 X-2. Y-1. Z2.", "G0 X-1. Y-2. Z-1."],
        ["G0 X ROUND[1.2346]", "G0 X1.", "G0 X1.235"],
        [
            "G0 Z0\nG99 G81 Z-5. R2. F9\nG91 X3.",
            "G0 Z0\nG99 G81 Z-5. R2. F9\nX3. Z-3.",
            "G0 Z0\nG99 G81 Z-5. R2. F9\nX3.",
        ],
        ["G0 X[6 AND 3]", "G0 X1.", "G0 X2."],
        ["G0 X1. Y1.\nX#9 Y2.", "G0 X1. Y1.\nX0 Y2.", "G0 X1. Y1.\nY2."],
        ["G41 D1 G1 X10. F9\nY-10.", "G1 X10. Y3. F9\nG2 X13. Y0 J-3.\nG1 Y-10.", "G1 X13. F9\nY-10."],
    ] {
        let context = Context::at(origin());
        for (dialect, sign, plain) in
            [(Dialect::LinuxCnc, "G91.1", in_linuxcnc), (Dialect::Fanuc, "G69", on_fanuc)]
        {
            let expected = reading(Some(dialect), plain);
            for all in [reading(Some(dialect), program), reading(None, &format!("{HABIT}{program}\n{sign}"))]
            {
                let tips: Vec<[f64; 3]> = ends(&expected, &context).into_iter().map(Into::into).collect();
                assert_near(&ends(&all, &context), &tips);
                assert!(!tips.is_empty() || all == expected, "{program}");
            }
        }
        for text in [format!("{HABIT}{program}"), format!("G69 G91.1\n{program}")] {
            assert!(
                failure(job("a.nc", &text, &mill(), &context), "--dialect").message().contains("`dialect`")
            );
        }
    }
}

#[test]
fn a_program_with_nothing_of_a_fanuc_is_linuxcncs() {
    run("O0000\nG0 Z9\nG81 Z-1 R2 F9\nG0 X#9").assert_ends(&[
        [0.0, 0.0, 9.0],
        [0.0, 0.0, 9.0],
        [0.0, 0.0, 2.0],
        [0.0, 0.0, -1.0],
        [0.0, 0.0, 2.0],
        [0.0, 0.0, 2.0],
    ]);
    run("G5 I1 J1 P1 Q1 X2 Y2 F9\nG5 P1 Q1 X4 Y4\nG4 P500").assert_warnings(&[]);
    assert_eq!(run("G4 P2").commands()[0], Command::Dwell { seconds: 2.0 });
    failure(job("a.nc", "G4 P500", &mill(), &Context::at(origin())), "milliseconds");
}

#[test]
fn another_controllers_smoothing_changes_nothing() {
    let plain = run("G1 X1. F9\nX2.").commands();
    for code in [
        "G05 P10000",
        "G5P0",
        "G05.1 Q1 R5",
        "G5.1 Q2 X0 Y0 Z0",
        "G08 P1",
        "G187 P2 E0.01",
        "G187",
        "G50 G69 G15 G97",
        "G50.1 X0",
    ] {
        assert_eq!(run(&format!("G1 X1. F9\n{code}\nX2.")).commands(), plain, "{code}");
    }
}

#[test]
fn a_number_without_a_point_is_whole_units_unless_the_machine_file_says_otherwise() {
    let text = "G65 P1 X1500\nG20 Z-2500\nM2\nO1\nG0 X#24 Y2.\nM99";
    let doubtful = read("a.nc", "G69 G0 X15\nM2");
    doubtful.assert_ends(&[[15.0, 0.0, 0.0]]);
    doubtful.assert_warnings(&["implied_decimals"]);
    let (mut machine, context) = (mill(), Context::at(origin()));
    machine.gcode.implied_decimals = Some(true);
    assert_near(
        &ends(&commands(&mut job("a.nc", text, &machine, &context)), &context),
        &[[1.5, 2.0, 0.0], [1.5, 2.0, -6.35]],
    );
}

#[test]
fn a_fanuc_stops_the_spindle_and_changes_the_tool_after_the_move() {
    let is_move = |command: &Command| matches!(command, Command::Move(_));
    let all = reading(Some(Dialect::Fanuc), "M3 S9\nG0 Z5. M5\nT1\nG91 G28 Z0 M6");
    assert!(is_move(&all[1]) && is_move(&all[4]));
    assert_eq!(
        [&all[2], &all[5]],
        [&Command::Act(Action::Spindle(Spindle::Off)), &Command::Act(Action::ToolChange(1))]
    );
    assert!(is_move(&reading(Some(Dialect::LinuxCnc), "M3 S9\nG0 Z5 M5")[2]));
}

#[test]
fn a_feed_beside_a_change_of_units_is_never_the_faster_reading() {
    let feed = |program: &str| run(program).moves()[0].feed;
    run("G20 F10").assert_warnings(&["next line"]);
    assert_eq!(feed("G20 F10 G1 X1"), Feed::PerMinute(10.0));
    assert_eq!(feed("G69 G20 F10 G1 X1."), Feed::PerMinute(254.0));
    assert_eq!(feed("G20\nG21 F10 G1 X1"), Feed::PerMinute(10.0));
}

#[test]
fn feeds_per_turn_and_in_inverse_time_become_feeds_per_minute() {
    let feeds: Vec<Feed> = run("M3 S500\nG95 G1 X1 F0.2\nS1000 X2\nG93 X5 Y4 F30\nG2 I1 F10")
        .moves()
        .iter()
        .map(|step| step.feed)
        .collect();
    for (feed, expected) in feeds.into_iter().zip([100.0, 200.0, 150.0, 20.0 * std::f64::consts::PI]) {
        assert!(matches!(feed, Feed::PerMinute(feed) if (feed - expected).abs() < 1e-4), "{feed:?}");
    }
    assert_refused(&[
        ("G93 G1 X1 F9\nX2", (2, 1), "its own feed"),
        ("G93 G1 X1 F9\nG94 X2", (2, 5), "no feed"),
        ("G95 G1 X1 F1", (1, 5), "spindle is still"),
    ]);
}

#[test]
fn a_cycle_keeps_its_levels_across_g90_and_g91_only_if_the_dialect_is_sure() {
    let text = "G0 Z20.\nG91 G98 G81 Z-25. R-2. F9\nG90 X10.";
    failure(job("a.nc", text, &mill(), &Context::at(origin())), "keeps its levels");
    let tips = ends(&reading(Some(Dialect::Fanuc), text), &Context::at(origin()));
    assert_near(&tips[tips.len() - 3..], &[[10.0, 0.0, 18.0], [10.0, 0.0, -7.0], [10.0, 0.0, 20.0]]);
}

#[test]
fn a_fanucs_and_a_haass_shorter_ways_mean_the_same_as_the_long_ones() {
    for [short, long] in [
        ["#1=0\nWH[#1LT2]DO1\n#1=#1+1\nG0 X#1\nEND1", "G0 X1.\nX2."],
        ["G43 H1\nG0 H2 Z9.", "G43 H1\nG43 H2 G0 Z9."],
        ["G0 X1. /M8\nG103 P1", "G0 X1. M8"],
        ["G98 G83 Z-5. R1. Q3. F9\nG81 X5.\nG83 X9.", "G98 G83 Z-5. R1. Q3. F9\nG81 X5.\nG83 X9. Q3."],
        ["S9 G98 G83 Z-5. R1. Q3. F9\nG84 X5. J2", "S9 G98 G83 Z-5. R1. Q3. F9\nG84 X5. Q0"],
        ["#1=250\nG4 P120.\nG4 P#1", "G4 X120.\nG4 X.25"],
        ["\0\0\x12%\nG0 X1.\n%\x14", "G0 X1."],
    ] {
        assert_eq!(reading(Some(Dialect::Fanuc), short), reading(Some(Dialect::Fanuc), long), "{short}");
    }
    run("G4 X1500").assert_warnings(&["no decimal point"]);
    assert_refused(&[
        ("G0 X1.;Y5.;", (1, 7), "line of its own"),
        ("DPRNT[A]", (1, 1), "printing"),
        ("M3 S9\nM61 Q1", (2, 1), "M5"),
    ]);
}

#[test]
fn a_named_dialect_that_the_program_contradicts_gets_a_warning() {
    let mut machine = mill();
    machine.gcode.dialect = Some(Dialect::Fanuc);
    let mut job = job("a.nc", "G64 P0.1\nM2", &machine, &Context::at(origin()));
    commands(&mut job);
    assert!(job.take_warnings()[0].message().contains("--dialect linuxcnc"));
}
