//! Cycles against a world of exact shapes, in which a touch is found by bisection.

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_program::{Context, Correction, Feature, Found, Job, Probing};
use dmac_protocol::{Command, Feed, Spindle};
use dmac_store::{Setup, WorkOffset};
use dmac_text::Diagnostic;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{
    Follower, assert_near, commands, equipped, example, failure, job, place_offset, save, tool_path, writer,
};

const PROBE: u32 = 99;

struct World<'a> {
    /// From a point to the nearest material.
    distance: &'a dyn Fn(Vec3) -> f64,
    /// The true length and diameter of each tool.
    size: &'a dyn Fn(u32) -> [f64; 2],
}

fn as_listed(tool: u32) -> [f64; 2] {
    if tool == PROBE { [50.0, 4.0] } else { [50.0, 6.0] }
}

struct Run {
    end: Follower,
    setup: Setup,
    found: Vec<Found>,
    feeds: Vec<f64>,
    error: Option<Diagnostic>,
}

impl World<'_> {
    fn gap(&self, pose: &Pose, machine: &Follower) -> f64 {
        let [length, diameter] = (self.size)(machine.tool);
        (self.distance)(pose.raised(machine.length - length + 0.5 * diameter).tip) - 0.5 * diameter
    }

    /// A fast touch is latched late and overruns, so only a cycle that trusts the slow one gets it right.
    fn run(&self, mut job: Job, context: &Context) -> Run {
        let (mut now, mut feeds, mut error) = (Follower::new(context), Vec::new(), None);
        while let Some(entry) = job.next() {
            let Ok(entry) = entry.map_err(|failure| error = Some(failure)) else { break };
            let from = now.pose;
            let Some(curve) = now.follow(&entry.command) else { continue };
            let length = (curve.end().tip - from.tip).norm();
            let at = |travel: f64| curve.pose(0, (travel / length).min(1.0));
            let is_free = |travel: f64| self.gap(&at(travel), &now) > 0.0;
            let steps = || (0..=2000).map(|step| length * f64::from(step) / 2000.0);
            let Command::Probe(step) = entry.command else {
                let hits = steps().skip_while(|&travel| !is_free(travel)).any(|travel| !is_free(travel));
                assert!(!hits || now.spindle != Spindle::Off, "{:?} runs into the work", entry.source);
                continue;
            };
            let Feed::PerMinute(feed) = step.feed else { panic!("a rapid touch") };
            assert!(is_free(0.0) && now.spindle == Spindle::Off);
            let touch = steps().find(|&travel| !is_free(travel)).map(|inside| {
                let halve = |[free, inside]: [f64; 2], _| match 0.5 * (free + inside) {
                    middle if is_free(middle) => [middle, inside],
                    middle => [free, middle],
                };
                (0..50).fold([0.0, inside], halve)[1] + if feed > 100.0 { 0.05 } else { 0.0 }
            });
            now.pose = touch.map_or(now.pose, |travel| at(travel + feed / 2000.0));
            job.probed(touch.map(at), now.pose);
            feeds.push(feed);
        }
        let mut setup = context.setup.clone();
        job.take_changes().into_iter().for_each(|change| setup.apply(change));
        let found = job.take_measurements().iter().map(|measurement| measurement.found).collect();
        Run { end: now, setup, found, feeds, error }
    }

    fn run_path(&self, moves: &str) -> (Machine, Run) {
        let (machine, context) = with_probe("mill", Pose::upright(Vec3::zeros()));
        let run = self.run(job("job.json", &tool_path(moves), &machine, &context), &context);
        (machine, run)
    }
}

fn with_probe(preset: &str, pose: Pose) -> (Machine, Context) {
    let (machine, context) = equipped(preset);
    (machine, Context { pose, tool: PROBE, tool_length: 50.0, ..context })
}

#[track_caller]
fn assert_close(actual: f64, expected: f64) {
    assert!((actual - expected).abs() < 1e-7, "{actual} is not {expected}");
}

fn random_vector(random: &mut ChaCha8Rng, size: f64) -> Vec3 {
    Vec3::from_fn(|_, _| random.random_range(-size..size))
}

/// A probe near the origin, tilted where the machine allows it, with G54 somewhere else.
fn random_start(seed: u64) -> (ChaCha8Rng, Machine, Context, Vec3) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let preset = ["mill", "nutating", "hexapod", "trunnion"][seed as usize % 4];
    let axis = (Vec3::z() + random_vector(&mut random, 0.3) * f64::from(preset != "mill")).normalize();
    let (machine, mut context) = with_probe(preset, Pose { tip: random_vector(&mut random, 20.0), axis });
    let origin = random_vector(&mut random, 50.0);
    place_offset(&mut context.setup, "G54", origin.into());
    (random, machine, context, origin)
}

#[test]
fn an_edge_sets_the_offset_whatever_way_it_faces_and_the_probe_leans() {
    for seed in 0..40 {
        let (mut random, machine, context, origin) = random_start(seed);
        let normal = random_vector(&mut random, 1.0).normalize();
        let normal = normal * normal.dot(&context.pose.axis).signum();
        let on_face = context.pose.tip - normal * random.random_range(2.5..8.0);
        let world = World { distance: &|point| (point - on_face).dot(&normal), size: &as_listed };
        let at = on_face - origin + random_vector(&mut random, 1.0);
        let edge = Probing::of(Feature::Edge { at, normal: normal * 3.0, distance: 12.0 });
        let cycle = Probing { correction: Some(Correction::WorkOffset), ..edge };
        let run = world.run(Job::probing(cycle, &machine, context.clone(), Default::default()), &context);
        assert_eq!((run.error, run.feeds), (None, vec![600.0, 60.0]), "seed {seed}");
        let moved = run.setup.origin(WorkOffset::default());
        assert_close((world.distance)(moved + at), 0.0);
        assert_close((moved - origin).cross(&normal).norm(), 0.0);
        assert_near(&[run.end.pose.tip], &[context.pose.tip.into()]);
    }
}

#[test]
fn a_bore_gives_its_centre_and_diameter_from_anywhere_inside() {
    for seed in 0..40 {
        let (mut random, machine, context, origin) = random_start(seed);
        let (axis, diameter) = (context.pose.axis, random.random_range(18.0..30.0));
        let center = context.pose.tip + random_vector(&mut random, 3.5).cross(&axis);
        let distance = |point: Vec3| 0.5 * diameter - (point - center).cross(&axis).norm();
        let bore = Probing::of(Feature::Bore { center: Some(Vec3::zeros()), diameter: 25.0, distance: None });
        let cycle = Probing { correction: Some(Correction::WorkOffset), ..bore };
        let world = World { distance: &distance, size: &as_listed };
        let run = world.run(Job::probing(cycle, &machine, context.clone(), Default::default()), &context);
        let [Found::Bore { center: found, diameter: size, excess }] = run.found[..] else {
            panic!("{:?}", run.error)
        };
        assert_near(&[found + origin, run.end.pose.tip], &[center.into(); 2]);
        assert_close(size, diameter);
        assert_close(excess, diameter - 25.0);
        let moved = run.setup.origin(WorkOffset::default());
        assert_close((moved - center).cross(&axis).norm(), 0.0);
        assert_close((moved - origin).dot(&axis), 0.0);
    }
}

fn setter(point: Vec3) -> f64 {
    (point.z + 20.0).max((point.x + 50.0).hypot(point.y) - 10.0)
}

#[test]
fn a_tool_is_measured_on_every_machine_whatever_length_is_in_force() {
    for preset in ["mill", "nutating", "hexapod", "trunnion", "rotary"] {
        for (tool, tool_length) in [(7, 0.0), (1, 50.0), (2, 0.0), (2, 13.0)] {
            let (machine, context) = equipped(preset);
            let context = Context { tool, tool_length, pose: context.pose.raised(-tool_length), ..context };
            let measure = Probing::of(Feature::Tool { distance: None });
            let cycle = Probing { correction: Some(Correction::ToolLength(None)), ..measure };
            let world = World { distance: &setter, size: &|_| [63.21, 6.0] };
            let run = world.run(Job::probing(cycle, &machine, context.clone(), Default::default()), &context);
            assert_eq!(run.error, None, "{preset}");
            assert_close(run.setup.tool(&machine, tool).unwrap().length, 63.21);
            assert_close(run.end.length, 63.21);
            assert_close(run.end.pose.tip.xy().norm(), 0.0);
        }
    }
}

#[test]
fn the_setter_corrects_wear_or_the_offset_and_later_moves_follow() {
    let world = World { distance: &setter, size: &|_| [49.9, 6.0] };
    for (setting, wear, height) in [("length_wear", -0.1, 0.0), ("work_offset", 0.0, -0.1)] {
        let (machine, run) = world.run_path(&format!(
            r#"{{"type": "tool", "number": 1}}, {{"type": "spindle", "direction": "cw", "rpm": 900}},
               {{"type": "probe_tool", "set": "{setting}", "max_correction": 0.2}}, {{"type": "rapid", "to": [0, 0, 5]}}"#
        ));
        assert_close(run.setup.tool(&machine, 1).unwrap().length_wear, wear);
        assert_close(run.setup.origin(WorkOffset::default()).z, height);
        // Either way the real tip ends where the job wants it.
        assert_close(run.end.pose.tip.z + run.end.length - 49.9, 5.0);
    }
}

#[test]
fn material_left_standing_wears_the_cutter_down() {
    let floor = r#""type": "probe_edge", "at": [0, 0, -5], "normal": [0, 0, 1], "distance": 9"#;
    let wall = r#""type": "probe_edge", "at": [7, 0, 0], "normal": [-1, 0, 0], "distance": 9"#;
    let bore = r#""type": "probe_bore", "diameter": 14"#;
    let pocket = |point: Vec3| (point.z + 4.97).min(6.98 - point.xy().norm());
    for (cycle, setting, expected) in [
        (floor, "length_wear", [50.0, -0.03, 0.0]),
        (floor, "tool_length", [49.97, 0.0, 0.0]),
        (wall, "diameter_wear", [50.0, 0.0, -0.04]),
        (bore, "diameter_wear", [50.0, 0.0, -0.04]),
    ] {
        let (machine, run) = World { distance: &pocket, size: &as_listed }.run_path(&format!(
            r#"{{{cycle}, "set": "{setting}", "tool": 1, "max_correction": 0.05}}, {{"type": "tool", "number": 1}}"#
        ));
        let tool = run.setup.tool(&machine, 1).unwrap();
        assert_near(&[Vec3::new(tool.length, tool.length_wear, tool.diameter_wear)], &[expected]);
        assert_close(run.end.length, expected[0] + expected[1]);
    }
}

#[test]
fn a_probe_calibrated_on_a_gauge_then_measures_it_exactly() {
    let gauge = |point: Vec3| (point.z + 5.0).min(7.0 - point.xy().norm());
    let floor = r#""type": "probe_edge", "at": [0, 0, -5], "normal": [0, 0, 1], "distance": 9"#;
    let (machine, run) = World { distance: &gauge, size: &|_| [50.04, 3.98] }.run_path(&format!(
        r#"{{"type": "probe_bore", "diameter": 14, "set": "diameter_wear", "tool": 99, "max_correction": 0.1}},
           {{{floor}, "set": "tool_length", "tool": 99, "max_correction": 0.1}},
           {{"type": "probe_bore", "diameter": 14, "tolerance": 1e-6}}, {{{floor}, "tolerance": 1e-6}}"#
    ));
    assert_eq!((run.error, run.found.len()), (None, 4));
    let probe = run.setup.tool(&machine, PROBE).unwrap();
    assert_close(probe.worn_length(), 50.04);
    assert_close(probe.worn_diameter(), 3.98);
}

#[test]
fn a_miss_or_too_large_an_error_backs_off_changes_nothing_and_ends_the_job() {
    let world = World { distance: &|point| 6.0 - point.x, size: &as_listed };
    for (keys, cause, measures) in [
        (r#""distance": 3, "set": "work_offset", "max_correction": 9"#, "touched nothing in 3.000 mm", 0),
        (r#""distance": 9, "set": "work_offset", "max_correction": 0.5"#, "G54 would change by 1.0000 mm", 1),
        (r#""distance": 9, "tolerance": 0.5"#, "off by 1.0000 mm", 1),
    ] {
        let (_, run) = world.run_path(&format!(
            r#"{{"type": "probe_edge", "at": [7, 0, 0], "normal": [-1, 0, 0], {keys}}}, {{"type": "rapid", "to": [0, 0, 9]}}"#
        ));
        let error = run.error.unwrap();
        assert!(error.message().starts_with("move 1: ") && error.message().contains(cause), "{error}");
        assert_eq!((run.setup, run.found.len()), (equipped("mill").1.setup, measures));
        assert_near(&[run.end.pose.tip], &[[0.0; 3]]);
    }
    let broken = World { distance: &setter, size: &|_| [30.0, 6.0] };
    let (_, run) =
        broken.run_path(r#"{"type": "tool", "number": 1}, {"type": "probe_tool", "tolerance": 0.1}"#);
    assert!(run.error.unwrap().message().contains("check that it is whole"));
}

#[test]
fn cycles_that_cannot_work_are_refused_before_any_move() {
    let edge = r#"{"type": "probe_edge", "at": [0, 0, 0], "distance": 5, "normal""#;
    let wear = r#""set": "length_wear", "max_correction": 1"#;
    for (moves, cause) in [
        (format!("{edge}: [0, 0, 0]}}"), "no length"),
        (format!("{edge}: [0, 0, -1]}}"), "stem"),
        (format!(r#"{edge}: [1, 0, 0], "feed": 0}}"#), "feed is 0"),
        (format!(r#"{edge}: [1, 0, 0], "set": "work_offset"}}"#), "`max_correction` is missing"),
        (format!(r#"{edge}: [1, 0, 0], "max_correction": 1}}"#), "`set` is missing"),
        (format!("{edge}: [0, 0, 1], {wear}}}"), "`tool` is missing"),
        (format!(r#"{edge}: [0, 0, 1], {wear}, "tool": 5}}"#), "tool 5 is not in"),
        (format!(r#"{edge}: [1, 0, 0], {wear}, "tool": 1}}"#), "probe a floor"),
        (format!(r#"{{"type": "tool", "number": 1}}, {edge}: [1, 0, 0]}}"#), "load tool 99"),
        (format!(r#"{{"type": "tool_length", "length": 0}}, {edge}: [1, 0, 0]}}"#), "length in force"),
        (r#"{"type": "probe_bore", "diameter": 4}"#.into(), "does not fit"),
        (
            r#"{"type": "probe_bore", "diameter": 9, "set": "work_offset", "max_correction": 1}"#.into(),
            "no centre",
        ),
        (r#"{"type": "probe_bore", "diameter": 9}, {"type": "arc"}"#.into(), "depends on the probing"),
        (r#"{"type": "tool", "number": 0}, {"type": "probe_tool"}"#.into(), "empty"),
        (
            r#"{"type": "rapid", "to": [0, 0, 0], "axis": [1, 0, 9]}, {"type": "probe_tool"}"#.into(),
            "upright",
        ),
    ] {
        let (machine, context) = with_probe("nutating", Pose::upright(Vec3::zeros()));
        failure(job("job.json", &tool_path(&moves), &machine, &context), cause);
    }
    let cycle = Probing::of(Feature::Tool { distance: None });
    failure(
        Job::probing(cycle, &crate::support::mill(), equipped("mill").1, Default::default()),
        "no tool setter",
    );
}

#[test]
fn the_example_corrects_its_offset_and_its_tool_and_a_check_of_it_changes_nothing() {
    let (machine, text) = (Machine::preset("mill").unwrap(), example("inspection.json"));
    let context = Context::at(machine.home_pose);
    let mut check = job("job.json", &text, &machine, &context);
    assert_eq!(
        commands(&mut check).iter().filter(|command| matches!(command, Command::Probe(_))).count(),
        12
    );
    assert_eq!((check.take_changes(), check.take_measurements()), (vec![], vec![]));

    let block = |point: Vec3| {
        let outline = ((point.x - 50.0).abs() - 30.0).max(point.y.abs() - 30.0).max(point.z + 10.0);
        outline.max(15.0 - (point.x - 50.0).hypot(point.y)).min(setter(point))
    };
    let world =
        World { distance: &block, size: &|tool| if tool == 1 { [42.5, 6.0] } else { as_listed(tool) } };
    let run = world.run(job("job.json", &text, &machine, &context), &context);
    assert_eq!(run.error, None);
    assert_near(&[run.setup.origin(WorkOffset::default())], &[[-0.2, 0.1, 0.0]]);
    assert_close(run.end.length, 42.47);
}

#[test]
fn converting_refuses_a_cycle_by_name() {
    let (machine, context) = equipped("mill");
    for name in ["out.json", "out.nc"] {
        let (_folder, path) = save(name, "");
        let mut writer = writer(&path, &machine, &context).unwrap();
        let mut entries =
            job("job.json", &example("inspection.json"), &machine, &context).map(Result::unwrap);
        let error = entries.find_map(|entry| writer.write(&entry).err()).unwrap();
        assert!(error.message().contains("line 7 of the job: a probing cycle"), "{error}");
    }
}
