use dmac_geometry::Vec3;
use dmac_program::{Job, Writer};
use dmac_protocol::Command;
use dmac_store::Change;

use crate::support::{
    EXAMPLES, Follower, assert_near, commands, ends, equipped, example, failure, job, place_offset, save,
    tool_path,
};

#[test]
fn the_active_offset_shifts_every_format_and_every_kind_of_curve() {
    let (machine, plain) = equipped("nutating");
    let (mut shifted, shift) = (plain.clone(), [12.5, -7.0, 3.25]);
    let offset = place_offset(&mut shifted.setup, "G59.2", shift);
    shifted.setup.apply(Change::ActiveOffset(offset));
    shifted.pose.tip += Vec3::from(shift);
    let written = [
        ("absolute.nc", "G0 X5 Y0 Z0\nG90.1 G3 X1 Y4 I1 J0 F99\nG91 G1 X2\nM2".into()),
        ("circle.apt", "RAPID\nGOTO/5,0,0\nFEDRAT/99\nCIRCLE/1,0,0,0,0,1,4\nGOTO/1,4,0\nFINI".into()),
    ];
    for (name, text) in EXAMPLES.map(|name| (name, example(name))).into_iter().chain(written) {
        let [before, after] = [&plain, &shifted].map(|context| {
            let mut follower = Follower::new(context);
            let all = commands(&mut job(name, &text, &machine, context));
            let curves = all.iter().filter_map(|command| follower.follow(command));
            curves.flat_map(|curve| [curve.pose(0, 0.4).tip, curve.end().tip]).collect::<Vec<_>>()
        });
        let expected: Vec<[f64; 3]> = before.iter().map(|point| (point + Vec3::from(shift)).into()).collect();
        assert_near(&after, &expected);
    }
}

#[test]
fn each_code_selects_its_own_offset_for_this_job_only() {
    let (machine, mut context) = equipped("mill");
    let names = ["G54", "G55", "G56", "G57", "G58", "G59", "G59.1", "G59.2", "G59.3"];
    let origins: Vec<[f64; 3]> = (1..=9).map(|step| [f64::from(step), 0.0, 0.0]).collect();
    names.iter().zip(&origins).for_each(|(name, &origin)| _ = place_offset(&mut context.setup, name, origin));
    let gcode = names.map(|name| format!("{name} G0 X0\n")).concat();
    let json = names.map(|name| {
        format!(r#"{{"type": "work_offset", "name": "{name}"}}, {{"type": "rapid", "to": [0, 0, 0]}}"#)
    });
    for (name, text) in [("job.nc", gcode), ("job.json", tool_path(&json.join(",")))] {
        let mut job = job(name, &text, &machine, &context);
        assert_near(&ends(&commands(&mut job), &context), &origins);
        assert_eq!(job.take_changes(), []);
    }
}

/// The expected ends are those that LinuxCNC's `rs274` gives with the same offsets and tool, plus the offset.
#[test]
fn an_axis_left_out_stays_put_and_g53_places_the_nose() {
    let (machine, mut context) = equipped("mill");
    place_offset(&mut context.setup, "G54", [10.0, 20.0, -30.0]);
    place_offset(&mut context.setup, "G55", [100.0, 200.0, -40.0]);
    let text = "G43 H1\nG0 X1 Y2 Z3\nG55 X1\nG53 Z-5\nY2\nG20 G53 G1 X1 F9\nG21 G28 X4\nM2";
    let expected = [
        [11.0, 22.0, -27.0],
        [101.0, 22.0, -27.0],
        [101.0, 22.0, -55.0],
        [101.0, 202.0, -55.0],
        [25.4, 202.0, -55.0],
        [104.0, 202.0, -55.0],
        [0.0, 202.0, -55.0],
    ];
    assert_near(&ends(&commands(&mut job("job.nc", text, &machine, &context)), &context), &expected);
}

#[test]
fn doubtful_offsets_are_refused() {
    let (machine, context) = equipped("mill");
    for (text, cause) in [
        ("G91 G53 G0 Z0", "G91"),
        ("G53\nG0 Z0", "its own block"),
        ("G53 G2 X1 I1 F9", "straight"),
        ("G54 G55", "conflicts"),
        ("G54.1 P1", "G54.1"),
        ("G59.4", "G59.4"),
    ] {
        assert_eq!(failure(job("job.nc", text, &machine, &context), cause).line(), Some(1));
    }
    let text = tool_path(r#"{"type": "work_offset", "name": "G60"}"#);
    failure(job("job.json", &text, &machine, &context), "move 1: \"G60\" is not a work offset");
}

#[test]
fn a_tool_length_includes_its_wear_in_every_format() {
    let (machine, mut context) = equipped("mill");
    context.setup.apply(Change::LengthWear { tool: 2, value: -0.25 });
    let json = tool_path(r#"{"type": "tool", "number": 2}"#);
    for (name, text) in [("a.nc", "T2 M6 G43"), ("a.nc", "G43 H2"), ("a.apt", "LOADTL/2"), ("a.json", &json)]
    {
        assert!(
            commands(&mut job(name, text, &machine, &context)).contains(&Command::ToolLength(79.75)),
            "{text}"
        );
    }
    context.tool = 2;
    assert_eq!(commands(&mut job("a.nc", "G43", &machine, &context))[0], Command::ToolLength(79.75));
}

#[test]
fn a_converted_job_is_not_shifted_a_second_time() {
    let (machine, mut context) = equipped("mill");
    place_offset(&mut context.setup, "G54", [10.0, 20.0, -30.0]);
    place_offset(&mut context.setup, "G55", [100.0, 0.0, 0.0]);
    let (folder, path) = save("job.nc", "G0 X1 Y2 Z3\nG55 X1\nG53 Z0\nM2");
    let mut original = Job::open(&path, &machine, context.clone()).unwrap();
    let expected = commands(&mut original);
    original.rewind().unwrap();

    let out = folder.path().join("out.json");
    let (mut writer, warning) = Writer::for_job(&out, &original, Default::default(), None).unwrap();
    assert!(warning.unwrap().message().contains("machine coordinates"));
    original.for_each(|entry| writer.write(&entry.unwrap()).unwrap());
    writer.finish().unwrap();
    assert_eq!(commands(&mut Job::open(&out, &machine, context).unwrap()), expected);
}

#[test]
fn only_a_job_in_one_offset_of_zero_converts_plainly() {
    let (machine, context) = equipped("mill");
    for (text, is_plain) in [("G54 G0 X1", true), ("G55 G0 X1", false), ("G53 G0 Z0", false)] {
        let (folder, path) = save("job.nc", format!("{text}\n"));
        let mut job = Job::open(&path, &machine, context.clone()).unwrap();
        commands(&mut job);
        let written = Writer::for_job(&folder.path().join("out.json"), &job, Default::default(), None);
        assert_eq!(written.is_ok_and(|(_, warning)| warning.is_none()), is_plain, "{text}");
    }
}

#[test]
fn an_offset_from_a_turned_table_does_not_place_the_slides() {
    let (machine, mut context) = equipped("nutating");
    let offset = place_offset(&mut context.setup, "G54", [1.0, 2.0, 3.0]);
    context.setup.apply(Change::Turned { offset, axis: 0 });
    context.assume_zero = false;
    failure(job("a.nc", "G0 C30\nX5", &machine, &context), "along X with the table turned");
    commands(&mut job("a.nc", "G0 C30\nZ5\nG43.4 H0\nX5", &machine, &context));
    context.setup.apply(Change::Origin { offset, axis: 0, value: 1.0 });
    commands(&mut job("a.nc", "G0 C30\nX5", &machine, &context));
}

#[test]
fn real_drives_take_no_offset_tool_or_place_for_zero() {
    let (mut machine, mut context) = equipped("mill");
    context.assume_zero = false;
    let rapid = tool_path(r#"{"type": "rapid", "to": [1, 0, 0]}"#);
    for (name, text) in [("a.nc", "G0 X1\nM2"), ("a.apt", "RAPID\nGOTO/1,0,0\nFINI"), ("a.json", &rapid)] {
        failure(job(name, text, &machine, &context), "G54 has never been set");
    }
    place_offset(&mut context.setup, "G55", [5.0, 0.0, 0.0]);
    context.setup.apply(Change::Origin { offset: "G54".parse().unwrap(), axis: 0, value: 2.0 });
    assert_near(
        &ends(&commands(&mut job("a.nc", "G0 X1", &machine, &context)), &context),
        &[[3.0, 0.0, 0.0]],
    );
    for (name, text, axis) in
        [("a.nc", "G0 X1 Z1", "Z"), ("a.nc", "G81 Z-1 R1 F9", "Z"), ("a.json", &rapid, "Y")]
    {
        failure(job(name, text, &machine, &context), &format!("never been set along {axis}"));
    }
    failure(job("a.nc", "T77 M6\nG0 X1\nM2", &machine, &context), "tool 77");
    failure(job("a.nc", "G43 H77\nG1 X1 F9\nM2", &machine, &context), "tool 77");
    machine.places = [Some(Vec3::new(7.0, 8.0, 9.0)), None];
    failure(job("a.nc", "G30\nM2", &machine, &context), "g30");

    let mut job = job("a.nc", "G53 G0 Z-1\nG55 G0 X1\nG54\nG28\nM2", &machine, &context);
    assert_near(&ends(&commands(&mut job), &context), &[[0.0, 0.0, -1.0], [6.0, 0.0, -1.0], [7.0, 8.0, 9.0]]);
}
