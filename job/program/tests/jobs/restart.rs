//! A job started in its middle is held against the same job run from its top.

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_program::{Context, Job, Place};
use dmac_protocol::{Action, Command, Entry, Feed, JobId, Move, Source, Spindle};
use dmac_store::{Change, Progress, Store};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{
    Follower, assert_near, commands, ends, equipped, example, job, place_offset, resume, save, tool_path,
    typed,
};

const TWO_TOOLS: &str = "G55 T1 M6\nG43\nM64 P0\nM3 S900\nG0 X0 Y0\nZ5\nG1 Z-1 F100\nG20 G64 P.001 X1\nG21 G0 Z8\n\
    T2 M6\nM4 S700 M8\nG0 X10 Y10\nG43 H2 Z12\nG1 Z-2 F200\nG91 G3 X10 I5\nG18 G2 X4 R2\nG90 G1 Y0\nG0 Z12\nM65 P0\nG0 X0\nM2";

/// Once round a bar of 25 mm radius that lies along X, or as far as a trunnion goes.
fn wrapped(degrees: std::ops::RangeInclusive<i32>) -> String {
    let goto = |angle: i32, radius: f64| {
        let (sin, cos) = f64::from(angle).to_radians().sin_cos();
        format!("GOTO/{},{},{},0,{sin},{cos}\n", angle / 10, radius * sin, radius * cos - 18.0)
    };
    let cuts: String = degrees.clone().step_by(10).map(|angle| goto(angle, 25.0)).collect();
    format!("LOADTL/1\nSPINDL/900,CLW\nRAPID\n{}FEDRAT/900\n{cuts}FINI", goto(*degrees.start(), 30.0))
}

fn is_cut(command: &Command) -> bool {
    matches!(command, Command::Move(Move { feed: Feed::PerMinute(_), .. }) | Command::Probe(_))
}

fn started(name: &str, text: &str, place: Place, machine: &Machine, context: &Context) -> Vec<Command> {
    let (_folder, path) = save(name, text);
    let mut job = Job::open(&path, machine, context.clone()).unwrap();
    job.start_at(place).unwrap_or_else(|error| panic!("{error}"));
    let checked = commands(&mut job);
    job.rewind().unwrap();
    assert_eq!(commands(&mut job), checked);
    checked
}

fn follow(commands: &[Command], context: &Context) -> Follower {
    let mut follower = Follower::new(context);
    commands.iter().for_each(|command| _ = follower.follow(command));
    follower
}

/// Every pose across the work is above the cuts, or else beyond all of them as seen along the tool.
fn assert_safe(approach: &[Command], cuts: &[Vec3], machine: &Machine, context: &Context) {
    let (mut now, mut joints) = (Follower::new(context), machine.home());
    let beyond = |tip: Vec3, way: Vec3| cuts.iter().all(|cut| (tip - cut).dot(&way) > 1.0);
    for command in approach {
        let before = now.pose;
        let Some(curve) = now.follow(command) else { continue };
        let slides = curve.is_translation() && (now.pose.tip - before.tip).cross(&before.axis).norm() < 1e-6;
        assert!(slides || now.spindle == Spindle::Off);
        let comes_down = slides && (now.pose.tip - before.tip).dot(&before.axis) < 0.0;
        for pose in (0..=20).map(|step| curve.pose(0, f64::from(step) / 20.0)) {
            let is_clear = beyond(pose.tip, Vec3::z()) || beyond(pose.tip, pose.axis);
            assert!(is_clear || (slides && (!comes_down || is_cut(command))), "{command:?} from {before:?}");
            joints = machine.kinematics.inverse(&pose, now.length, &joints).unwrap();
            assert!(machine.joints.iter().zip(joints).all(|(joint, at)| joint.min <= at && at <= joint.max));
        }
    }
}

#[test]
fn from_any_cut_to_any_other_the_job_goes_on_as_if_never_stopped() {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    let all = ["mill", "rotary", "nutating", "hexapod", "trunnion"];
    let jobs = [
        ("bracket.ngc", &all[..]),
        ("demo.json", &all),
        ("dome.apt", &all[2..]),
        ("five_axis.json", &all[2..]),
    ];
    let jobs = jobs.map(|(name, presets)| (name, example(name), presets));
    for (name, text, presets) in jobs.into_iter().chain([
        ("two.nc", TWO_TOOLS.into(), &all[..]),
        ("bar.apt", wrapped(0..=360), &all[1..2]),
        ("half.apt", wrapped(-110..=110), &all[4..]),
    ]) {
        for preset in presets {
            let (machine, mut context) = equipped(preset);
            place_offset(&mut context.setup, "G54", [-8.0, 3.0, -12.0]);
            place_offset(&mut context.setup, "G55", [4.0, -6.0, -60.0]);
            let entries: Vec<Entry> = job(name, &text, &machine, &context).map(Result::unwrap).collect();
            let whole: Vec<Command> = entries.iter().map(|entry| entry.command.clone()).collect();
            let cuts: Vec<usize> = (0..whole.len()).filter(|&index| is_cut(&whole[index])).collect();
            let points: Vec<Vec3> =
                cuts.iter().map(|&cut| follow(&whole[..=cut], &context).pose.tip).collect();
            for _ in 0..25 {
                let [stop, start] = [(); 2].map(|()| cuts[random.random_range(0..cuts.len())]);
                let stopped = follow(&whole[..=stop], &context);
                let here = Context {
                    pose: stopped.pose,
                    tool: stopped.tool,
                    tool_length: stopped.length,
                    ..context.clone()
                };
                let (place, first) = match entries[start].source {
                    Source::Move { number, .. } => (Place::Move(number), start),
                    source @ Source::Line(line) => (
                        Place::Line(line),
                        cuts[cuts.partition_point(|&cut| cut < start && entries[cut].source != source)],
                    ),
                    _ => unreachable!(),
                };
                // The top of that bar is the top of its job, so there is no way in from above.
                if (name, place) == ("half.apt", Place::Line(18)) {
                    continue;
                }
                let restarted = started(name, &text, place, &machine, &here);
                let (approach, rest) = restarted.split_at(restarted.len() - (whole.len() - first));
                assert_eq!(rest, &whole[first..], "{name} on {preset} from {place}");
                let (arrived, expected) = (follow(approach, &here), follow(&whole[..first], &context));
                assert_near(
                    &[arrived.pose.tip, arrived.pose.axis],
                    &[expected.pose.tip.into(), expected.pose.axis.into()],
                );
                assert_eq!(
                    Follower { pose: expected.pose, ..arrived },
                    expected,
                    "{name} on {preset} from {place}"
                );
                assert_safe(approach, &points, &machine, &here);
            }
        }
    }
}

#[test]
fn the_approach_goes_up_changes_the_tool_goes_over_starts_the_spindle_and_feeds_down() {
    let (machine, context) = equipped("mill");
    let here =
        Context { pose: Pose::upright(Vec3::new(3.0, 0.0, -1.0)), tool: 1, tool_length: 50.0, ..context };
    let expected =
        "G61.1 G0 Z42\nT2 M6 G43\nM64 P0\nG0 X10 Y10\nM4 S700 M8\nG1 Z-2 F200\nG64 P.0254\nG3 X20 I5";
    let expected = commands(&mut job("job.nc", expected, &machine, &here));
    assert_eq!(
        started("job.nc", TWO_TOOLS, Place::Line(15), &machine, &here)[..expected.len() - 1],
        expected[..expected.len() - 1]
    );
}

/// LinuxCNC 246.
#[test]
fn across_a_tool_change_only_the_tool_that_cuts_next_is_loaded_and_only_if_it_is_not() {
    let (machine, context) = equipped("mill");
    for line in 1..=17 {
        for (tool, tool_length) in [(0, 0.0), (1, 50.0), (2, 80.0), (2, 0.0), (99, 50.0)] {
            let here = Context { tool, tool_length, ..context.clone() };
            let all = started("job.nc", TWO_TOOLS, Place::Line(line), &machine, &here);
            let changes = all.iter().filter_map(|command| match command {
                Command::Act(Action::ToolChange(number)) => Some(*number),
                _ => None,
            });
            let needed: &[u32] = if line < 10 { &[1, 2] } else { &[2] };
            assert_eq!(
                changes.collect::<Vec<_>>(),
                needed[usize::from(needed[0] == tool)..],
                "line {line}, tool {tool}"
            );
            assert_eq!(follow(&all, &here).length, 80.0);
        }
    }
}

fn waits(all: Vec<Command>) -> Vec<Command> {
    all.into_iter().filter(|command| matches!(command, Command::Act(_) | Command::Dwell { .. })).collect()
}

#[test]
fn a_skipped_wait_is_made_again_or_left_to_the_operator() {
    let (machine, context) = equipped("mill");
    let clamping = "M65 P0\nM66 P0 L3 Q1\nM64 P0\nM66 P1 L3 Q2\nM64 P1";
    let mut job = job("job.nc", &format!("{clamping}\nG0 X0 Y0 Z5\nG1 Z0 F9\nX1\nM2"), &machine, &context);
    job.start_at(Place::Line(8)).unwrap();
    let expected = commands(&mut typed("M64 P0\nM64 P1\nM66 P1 L3 Q2\nM0", &machine, context));
    assert_eq!(waits(commands(&mut job)), waits(expected));
}

#[test]
fn stops_and_waits_after_the_place_still_happen_with_the_spindle_still() {
    let (machine, context) = equipped("mill");
    let text = "M66 P0 L3 Q1\nG0 X0 Y0 Z5\nM3 S9\nG1 Z0 F9\nM0\nM64 P1\nM66 P1 L3 Q1\nG4 P2\nG1 X1\nM2";
    let mut job = job("job.nc", text, &machine, &context);
    job.start_at(Place::Line(5)).unwrap();
    let expected = typed("M66 P0 L3 Q1\nM0\nM64 P1\nM66 P1 L3 Q1\nM3 S9\nG4 P2", &machine, context)
        .map(|entry| entry.unwrap().command);
    assert_eq!(waits(commands(&mut job)), waits(expected.collect()));
}

#[test]
fn a_retract_to_the_machines_top_is_crossed_at_but_not_fed_down_from() {
    let (mut machine, context) = equipped("mill");
    machine.joints[2].max = 0.0;
    let here =
        Context { pose: Pose::upright(Vec3::new(9.0, 9.0, -200.0)), tool: 1, tool_length: 50.0, ..context };
    let text = "G49 G53 G0 Z0\nT1 M6 G43\nG0 X1 Y2\nZ-190\nG1 Z-200 F99\nX3\nM2";
    let all = ends(&started("job.nc", text, Place::Line(6), &machine, &here), &here);
    let expected =
        [[9.0, 9.0, -50.01], [1.0, 2.0, -50.01], [1.0, 2.0, -190.0], [1.0, 2.0, -200.0], [3.0, 2.0, -200.0]];
    assert_near(&all, &expected);
}

#[test]
fn a_job_can_start_at_a_probing_cycle_or_after_one() {
    let (machine, context) = equipped("mill");
    let text = example("inspection.json");
    for (number, touches) in [(6, 12), (7, 4), (9, 4), (10, 2), (17, 2), (18, 0)] {
        let all = started("job.json", &text, Place::Move(number), &machine, &context);
        assert_eq!(all.iter().filter(|command| matches!(command, Command::Probe(_))).count(), touches);
        assert_near(&[follow(&all, &context).pose.tip], &[[27.0, 35.0, 20.0]]);
    }
    let error =
        job("job.json", &text, &machine, &Context::at(context.pose)).start_at(Place::Move(10)).unwrap_err();
    assert!(error.message().contains("tool 1 has no length yet"), "{error}");
}

#[test]
fn a_place_that_cannot_be_known_or_safely_reached_is_refused() {
    let (machine, context) = equipped("trunnion");
    let upright =
        tool_path(r#"{"type": "rapid", "to": [0, 0, 5]}, {"type": "line", "to": [0, 0, 0], "feed": 9}"#);
    for (name, text, place, axis, cause) in [
        ("a.nc", "G91 G0 X1 Y1 Z5\nG1 Z-6 F9", Place::Line(2), Vec3::z(), "not yet given X"),
        ("a.nc", "G0 X1 Y1\nG1 X2 F9", Place::Line(2), Vec3::z(), "not yet given Z"),
        ("a.nc", "G0 X1 Y1 Z9\nG43 H1\nX2\nG91 G1 Z-1 F9", Place::Line(4), Vec3::z(), "not yet given Z"),
        ("a.nc", "G0 X1 Y1 Z9\nG43 H1 G1 Z-1 F9", Place::Line(2), Vec3::z(), "not yet given Z"),
        ("a.nc", "G1 X1 Y1 Z-1 F9\nX2", Place::Line(2), Vec3::z(), "never rises"),
        ("a.nc", "G0 X1 Y1 Z1\nM5\nM2", Place::Line(2), Vec3::z(), "no move there"),
        ("a.nc", "G0 X1 Y1 Z1", Place::Line(0), Vec3::z(), "number 1"),
        ("a.nc", "G0 X1 Y1 Z1", Place::Move(1), Vec3::z(), "give a line"),
        ("a.nc", "G0 X1 Y1 Z1\nG76", Place::Line(1), Vec3::z(), "G76"),
        ("a.json", &upright, Place::Move(2), Vec3::new(0.6, 0.0, 0.8), "tilted"),
    ] {
        let mut job =
            job(name, text, &machine, &Context { pose: Pose { axis, ..context.pose }, ..context.clone() });
        let error = job.start_at(place).unwrap_err();
        assert!(error.message().contains(cause) && error.message().contains("; "), "{error}");
        assert!(job.next().is_none());
    }
}

#[test]
fn a_stored_job_resumes_in_the_offset_that_it_began_in_unless_its_file_has_changed() {
    let (machine, mut context) = equipped("mill");
    let text = example("bracket.ngc");
    let (folder, path) = save("job.ngc", &text);
    let store = Store::open(&folder.path().join("state")).unwrap();
    let offset = place_offset(&mut context.setup, "G57", [1.0, 2.0, 3.0]);
    let later = context.clone();
    context.setup.apply(Change::ActiveOffset(offset));
    let record = Job::open(&path, &machine, context.clone()).unwrap().record().unwrap();
    store.save_last_job(&record, JobId(5)).unwrap();
    let resume = || resume(&store.last_job().unwrap().unwrap(), &machine, &later);
    assert!(resume().err().unwrap().message().contains("had not begun"));

    let progress = Progress { job: Some(JobId(5)), source: Source::Line(18), ..Progress::default() };
    store.save_progress(&[progress]).unwrap();
    let mut resumed = resume().unwrap();
    assert_eq!(commands(&mut resumed), started("job.ngc", &text, Place::Line(18), &machine, &context));
    assert_eq!(resumed.record(), store.last_job().unwrap());

    std::fs::write(&path, text.replace("X65", "X66")).unwrap();
    assert!(resume().err().unwrap().message().contains("changed since it was stopped at line 18"));
    store.save_progress(&[Progress { finished: true, ..progress }]).unwrap();
    assert!(resume().err().unwrap().message().contains("ran to its end"));
}

/// The value is from the `xxhash` package for Python.
#[test]
fn the_stored_digest_never_changes() {
    let (machine, context) = equipped("mill");
    let record = job("job.nc", "G0 X1\n".repeat(20_000).trim_end(), &machine, &context).record().unwrap();
    assert_eq!(record.digest, "41d676bccfa96e09067add6941eec84c");
}

#[test]
fn a_job_can_start_just_before_its_first_probing_move() {
    let (machine, context) = equipped("mill");
    let open =
        || job("job.nc", "G0 X0 Y0 Z60\nG0 X10 Z50\nG38.3 Z45 F600\nG0 Z60\nG1 X9\nM2", &machine, &context);
    open().start_at(Place::Line(2)).unwrap();
    assert!(open().start_at(Place::Line(5)).unwrap_err().message().contains("the job probes"));
}
