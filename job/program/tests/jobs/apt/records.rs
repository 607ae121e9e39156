use dmac_geometry::{AxisMotion, Vec3};
use dmac_protocol::{Action, Command, Coolant, Feed, Source, Spindle};

use super::{assert_refused, run};
use crate::support::{read, refusal};

#[test]
fn rapid_holds_for_one_move_and_feeds_keep_their_own_unit() {
    let job = run("FROM/0,0,9\nRAPID/\nGOTO/1,2,3\nGOTO/1,2,4\nUNITS/INCHES\nFEDRAT/MMPM,50\nGOTO/1,0,0\n\
         fedrat/10,permin\ngoto/.5,0,0\nUNIT/MM\nFEDRAT/2.,IPM\nGOTO/1E1,0,0");
    job.assert_ends(&[
        [0., 0., 9.],
        [1., 2., 3.],
        [1., 2., 4.],
        [25.4, 0., 0.],
        [12.7, 0., 0.],
        [10., 0., 0.],
    ]);
    let feeds: Vec<Feed> = job.moves().iter().map(|step| step.feed).collect();
    assert_eq!(feeds[..2], [Feed::Rapid; 2]);
    assert_eq!(feeds[2..], [100.0, 50.0, 254.0, 50.8].map(Feed::PerMinute));
}

#[test]
fn the_tool_axis_holds_until_another_is_given() {
    let job = run("MULTAX/ON\nGOTO/1,0,0,0,0,1\nGOTO/2,0,0, $ $$ axis follows\n\n 3,0,4\nGOTO/3,0,0");
    let axes: Vec<AxisMotion> = job.moves().into_iter().map(|step| step.axis).collect();
    assert_eq!(axes, [AxisMotion::Keep, AxisMotion::To(Vec3::new(0.6, 0.0, 0.8)), AxisMotion::Keep]);
    assert_eq!(job.entries[1].source, Source::Line(5));
}

#[test]
fn machine_functions_stay_in_order() {
    let job = run("LOADTL/2\nSPINDL/RPM,900,CCLW\nSPINDL/OFF\nSPINDL/ON\nSPINDL/500,RPM,CLW\nCOOLNT/MIST\n\
         DELAY/1.5\nOPSTOP\nLOAD/TOOL,7\nEND");
    let spindle = |spindle| Command::Act(Action::Spindle(spindle));
    let expected = [
        Command::Act(Action::ToolChange(2)),
        Command::ToolLength(80.0),
        spindle(Spindle::CounterClockwise { rpm: 900.0 }),
        spindle(Spindle::Off),
        spindle(Spindle::CounterClockwise { rpm: 900.0 }),
        spindle(Spindle::Clockwise { rpm: 500.0 }),
        Command::Act(Action::Coolant(Coolant { flood: false, mist: true })),
        Command::Dwell { seconds: 1.5 },
        Command::Act(Action::Pause { optional: true }),
        Command::Act(Action::ToolChange(7)),
        Command::ToolLength(0.0),
        spindle(Spindle::Off),
        Command::Act(Action::Coolant(Coolant::default())),
        Command::Act(Action::End),
    ];
    assert_eq!(job.commands(), expected);
    run("LOADTL/7\nRAPID\nGOTO/1,2,3").assert_warnings(&["tool 7"]);
}

#[test]
fn a_feed_per_revolution_follows_the_spindle_and_its_unit_lasts() {
    let job =
        run("SPINDL/1000,RPM\nFEDRAT/MMPR,0.2\nGOTO/1,0,0\nSPINDL/500\nGOTO/2,0,0\nFEDRAT/0.1\nGOTO/3,0,0\n\
         FEDRAT/0.01,IPR\nGOTO/4,0,0\nDELAY/25,REV");
    let feeds: Vec<Feed> = job.moves().iter().map(|step| step.feed).collect();
    assert_eq!(feeds, [200.0, 100.0, 50.0, 127.0].map(Feed::PerMinute));
    assert!(job.commands().contains(&Command::Dwell { seconds: 3.0 }));
}

#[test]
fn without_units_the_first_feed_decides_even_for_the_rapids_before_it() {
    let path = |unit| {
        read("job.cls", format!("TOOL PATH/A\nRAPID\nGOTO/1,0,2\nFEDRAT/{unit},9\nGOTO/1,0,0\nEND-OF-PATH"))
    };
    path("IPM").assert_ends(&[[25.4, 0.0, 50.8], [25.4, 0.0, 0.0]]);
    path("IPM").assert_warnings(&["inches"]);
    path("MMPM").assert_ends(&[[1.0, 0.0, 2.0], [1.0, 0.0, 0.0]]);
    path("MMPM").assert_warnings(&[]);
    refusal("job.cls", "FEDRAT/MMPM,9\nGOTO/1,0,0\nFEDRAT/IPM,9", "other units");
    refusal("job.cls", &format!("{}FEDRAT/IPM,9", "RAPID\nGOTO/1,0,0\n".repeat(30_000)), "other units");
}

#[test]
fn godlta_steps_from_where_the_tool_is_and_gohome_returns_to_from() {
    run("FROM/1,2,30\nGOTO/0,0,0,0,3,4\nGODLTA/1,0,-2\nGODLTA/5\nUNITS/INCHES\nGODLTA/1,0,0\nGOHOME\nGOHOME/0,0,2")
        .assert_ends(&[[1., 2., 30.], [0., 0., 0.], [1., 0., -2.], [1., 3., 2.], [26.4, 3., 2.], [1., 2., 30.], [0., 0., 50.8]]);
}

#[test]
fn gohome_with_no_place_goes_to_the_top_of_the_travel() {
    let top = crate::support::mill().joints[2].max;
    let end = run("LOADTL/1\nGOTO/5,6,0\nGOHOME").curves()[1].end().tip;
    assert!((end - Vec3::new(5.0, 6.0, top - 50.0 - 1.0)).norm() < 1e-9, "{end}");
}

#[test]
fn room_is_made_for_a_longer_tool() {
    // Tool 1 is 50 mm long and tool 2 is 80, so the tip is at 5 again once tool 2 is in.
    run("LOADTL/1\nGOTO/0,0,5\nLOADTL/2\nGODLTA/1,0,0\nLOADTL/1\nGODLTA/1,0,0").assert_ends(&[
        [0., 0., 5.],
        [0., 0., 35.],
        [1., 0., 5.],
        [2., 0., 35.],
    ]);
}

#[test]
fn each_spelling_of_a_tool_change_loads_the_tool() {
    for record in ["LOADTL/2,2", "LOADTL/2,OSETNO,2", "LOAD/TOOL,2,ZOFF,0,ADJUST,2", "LOADTL / 2, LENGTH, 95"]
    {
        let job = run(record);
        assert_eq!(job.commands()[..2], [Command::Act(Action::ToolChange(2)), Command::ToolLength(80.0)]);
        job.assert_warnings(if record.contains("LENGTH") { &["its own row"] } else { &[] });
    }
}

#[test]
fn harmless_records_get_one_warning() {
    run("MACHIN/MILL,1\nSEQNO/1\nREWIND/1\nREWIND/2\nINSERT/Stock X45\nINSERT/(G1 next)\nMODE/MILL")
        .assert_warnings(&["REWIND", "INSERT"]);
    read("job.apt", "RAPID\nGOTO/1,2,3\n").assert_warnings(&["no UNITS", "no FINI"]);
    run("FINI\nGOTO/1,2,3").assert_warnings(&["rest of the file"]);
}

#[test]
fn faults_are_marked_at_their_word() {
    for (records, cause) in [
        ("^GOLFT/L1,PAST,L2", "could affect motion"),
        ("  ^ROTABL/90", "tool axis instead"),
        ("^MODE/TURN", "could affect motion"),
        ("^SET/OFSETL,55", "could affect motion"),
        ("^INSERT/G0 Z100", "could affect motion"),
        ("^INSERT L Z+100 R0", "could affect motion"),
        ("^INSERT/(up) G0 Z9 (done)", "could affect motion"),
        ("^GOTO/1,2,3", "no feed"),
        ("^GOTO/1,2", "x, y, z"),
        ("GOTO/1,2,$\n3,^4", "x, y, z"),
        ("GOTO/1,2,3,0,0,1,^7", "x, y, z"),
        ("GOTO ^1,2,3", "slash"),
        ("GOTO/1,^,3", "missing"),
        ("GOTO/1, $ $$ é\n\n$$ between\n\t 2, ^NaN", "only numbers"),
        ("GOTO/1,^-inf,3", "too large"),
        ("GOTO/^1 2,3", "not a number"),
        ("GOTO/1,2,3,^0,0,0", "no length"),
        ("^GOTO/1,2,$", "ends inside"),
        ("RAPID\nGOTO/1,2,3\n^0,0,1", "no major word"),
        ("RAPID/^1", "no values"),
        ("FEDRAT/MMPM,^0", "feed is 0"),
        ("FEDRAT/2,^INVERS", "MMPM, IPM"),
        ("FEDRAT/0.1,MMPR\n^GOTO/1,0,0", "turning spindle"),
        ("SPINDL/90\nFEDRAT/0.1,MMPR\nLOADTL/1\n^GOTO/1,0,0", "turning spindle"),
        ("^DELAY/3,REV", "turning spindle"),
        ("DELAY/^-3", "zero or more"),
        ("SPINDL/200,^SFM", "RPM"),
        ("COOLNT/^AIR", "FLOOD"),
        ("UNITS/^FEET", "MM or INCHES"),
        ("LOADTL/^1.5", "tool number"),
        ("LOAD/TOOL,1,^XOFF,5", "tool number"),
        (
            "TOOL PATH/A,TOOL,D6\nRAPID\nGOTO/0,0,1\nTOOL PATH/B,TOOL,D8\nRAPID\n^GOTO/0,0,2",
            "no record loads",
        ),
        ("RAPID\nGOTO/0,0,0,1,0,1\nMULTAX/OFF\nRAPID\n^GOTO/1,0,0", "tilted"),
    ] {
        assert_refused(records, cause);
    }
    refusal("job.apt", "$$ nothing\n", "no records");
}
