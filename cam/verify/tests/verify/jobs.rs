use dmac_config::Tool;
use dmac_geometry::{Pose, Vec3};
use dmac_protocol::{Command, Feed, Source, Tap};
use dmac_verify::{Kind, Setup};

use crate::support::*;

fn operation(operation: u16) -> Source {
    Source::Operation { number: 1, line: 1, operation, face: 0 }
}

#[test]
fn the_origin_and_the_tool_length_place_the_tip() {
    let moved = Setup { origin: at(100.0, 50.0, -20.0), ..setup(mill(3.0, 0.0), &[]) };
    let job = Job::new(moved).rapid(105.0, 50.0, 10.0).then(Command::ToolLength(29.0));
    // The new length has lowered the tip to 1 mm above the stock, so this dips in from the start.
    let finding = job.rapid(106.0, 50.0, -22.0).only(Kind::RapidThroughStock);
    assert_near(finding.depth, 2.0, 0.01);
    assert!((finding.place - at(6.0, 0.0, 0.0)).norm() < 1.5, "{finding}");
}

#[test]
fn a_tool_without_a_shape_may_only_stay_clear() {
    let mut job = Job::milling(3.0, 0.0).change_tool(7).rapid(0.0, 0.0, 0.0);
    let error = job.follow(Source::Line(9), Command::Move(line(at(0.0, 0.0, -1.0), FEED))).unwrap_err();
    assert!(error.contains("tool 7, whose shape is not given"), "{error}");
    let mut job = Job::new(Setup { first_tool: None, ..setup(mill(3.0, 0.0), &[]) })
        .rapid(-30.0, 0.0, 9.0)
        .rapid(-30.0, 0.0, -5.0);
    let error = job.follow(Source::Line(9), Command::Move(line(at(30.0, 0.0, -5.0), FEED))).unwrap_err();
    assert!(error.contains("before any tool is loaded"), "{error}");
}

#[test]
fn a_tool_change_changes_the_shape_and_stops_the_spindle() {
    let two = Setup { tools: vec![Tool { number: 2, ..mill(5.0, 0.0) }], ..setup(mill(1.0, 0.0), &[]) };
    let report = Job::new(two).slot(-10.0, -1.0).change_tool(2).slot(10.0, -1.0).finish();
    assert_near(report.removed_volume, 40.0 * 12.0, 1.0);
    assert_eq!(
        report.findings.iter().map(|finding| finding.kind).collect::<Vec<_>>(),
        [Kind::SpindleStopped]
    );
}

#[test]
fn the_way_out_of_the_stock_is_excused_once() {
    let boss = cuboid(at(-10.0, -10.0, -30.0), at(10.0, 10.0, -1.0));
    let buried = || Job::on("mill", setup(mill(3.0, 0.0), &boss), Pose::upright(at(0.0, 0.0, -9.0)));
    let left = || buried().rapid(5.0, 5.0, -9.0).rapid(6.0, 6.0, 5.0);
    let report = left().finish();
    assert_eq!((report.fails(), report.removed_volume, report.findings[0].count), (false, 0.0, 2));
    assert_eq!(left().rapid(6.0, 6.0, -0.5).kinds(), [Kind::RapidThroughStock, Kind::StartsInStock]);
    assert!(buried().then(Command::Move(line(at(5.0, 5.0, -9.0), FEED))).kinds().contains(&Kind::Gouge));

    for (to, fails) in [(at(0.0, 0.0, 5.0), false), (at(9.0, 0.0, 5.0), true)] {
        let mut job = buried();
        job.follow(operation(1), Command::Move(line(to, Feed::Rapid))).unwrap();
        assert_eq!(job.finish().fails(), fails);
    }
}

#[test]
fn a_length_that_buries_the_first_tool_is_a_start_in_the_stock() {
    let job = Job::on("mill", setup(mill(3.0, 0.0), &[]), Pose::upright(Vec3::zeros()));
    job.then(Command::ToolLength(50.0)).rapid(0.0, 0.0, 5.0).only(Kind::StartsInStock);
}

#[test]
fn a_probe_cuts_nothing_and_may_come_back() {
    let probe = Command::Probe(line(at(0.0, 0.0, -10.0), FEED));
    let job = || Job::milling(3.0, 0.0).change_tool(99).then(probe.clone());
    assert_eq!(job().rapid(0.0, 0.0, 5.0).clean().removed_volume, 0.0);
    let sideways = Command::Move(line(at(15.0, 0.0, -10.0), Feed::Rapid));
    assert!(job().follow(Source::Line(9), sideways).unwrap_err().contains("reaches the stock"));
}

#[test]
fn a_tap_may_cut_its_thread_but_not_the_bottom_of_its_hole() {
    let hole =
        [cuboid(at(2.5, -9.0, -20.0), at(9.0, 9.0, 0.0)), cuboid(at(-9.0, -9.0, -30.0), at(2.4, 9.0, -12.0))]
            .concat();
    let tapped = |z| {
        let tap = Tap { bottom: at(0.0, 0.0, z), pitch: 1.0, peck: None, dwell_seconds: 0.0 };
        Job::new(setup(mill(3.0, 0.0), &hole))
            .rapid(0.0, 0.0, 3.0)
            .then(Command::Tap(tap))
            .rapid(30.0, 0.0, 3.0)
    };
    assert_near(tapped(-10.0).clean().part.height_at(0.0, 0.0).unwrap(), -10.0, 1e-4);
    assert_near(tapped(-12.5).only(Kind::Gouge).depth, 0.5, 0.005);
}

#[test]
fn a_bad_job_gives_a_short_list_that_is_the_same_on_any_number_of_threads() {
    let floor = cuboid(at(-15.0, -15.0, -30.0), at(15.0, 15.0, -1.0));
    let verify = |source: &(dyn Fn(u32) -> Source + Sync), threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let mut job = Job::new(setup(mill(1.0, 1.0), &floor)).plunge(10.0, 0.0, -1.0);
            for step in 0..9000 {
                let (sin, cos) = (0.01 * f64::from(step)).sin_cos();
                let depth = if step == 8500 { 0.3 } else { 0.1 };
                job.follow(source(step), Command::Move(line(at(10.0 * cos, 10.0 * sin, -1.0 - depth), FEED)))
                    .unwrap();
            }
            job.finish().findings
        })
    };
    let by_operation = verify(&|step| operation(1 + (step / 3000) as u16), 3);
    assert_eq!(by_operation.iter().map(|finding| finding.count).collect::<Vec<_>>(), [3000; 3]);
    let scattered = verify(&|step| Source::Line(100 * step), 1);
    assert_eq!(scattered, verify(&|step| Source::Line(100 * step), 3));
    assert_eq!((scattered.len(), scattered.iter().map(|finding| finding.count).sum()), (8, 9000));
    assert_eq!(scattered[7].source, Source::Line(850_000));
    let sentence = scattered[7].to_string();
    assert!(sentence.starts_with("the tool cuts 0.300 mm into the model at X-9.84"), "{sentence}");
    assert!(sentence.contains("Z-1.000, the worst of 8993 moves; "), "{sentence}");
}
