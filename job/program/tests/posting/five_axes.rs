use dmac_geometry::{Arc, AxisMotion, Pose, Shape, Vec3};
use dmac_planner::Checker;
use dmac_program::Job;
use dmac_protocol::{Command, Entry, Feed, Frame, JointMove, Move, Source};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::paths::{FEED, Path, point};
use crate::rs274;
use crate::support::{Shop, body, count, tool_path};
use crate::track::{ALLOWED, Stray, Track, turned};

/// Tilts at random, onto the pole, straight through it, and past it by a hair.
fn random_path(seed: u64, has_one_joint: bool) -> Path {
    let (mut random, mut path) = (ChaCha8Rng::seed_from_u64(seed), Path::new());
    for _ in 0..7 {
        let from = path.track.end();
        let mirrored = Vec3::new(-from.axis.x, -from.axis.y, from.axis.z);
        let axis = match random.random_range(0..6) {
            _ if has_one_joint => turned(from.axis, Vec3::x(), random.random_range(-100.0..170.0)),
            0 => Vec3::z(),
            1 => mirrored,
            2 => mirrored + point(&mut random, 1.0) * 10f64.powf(random.random_range(-4.0..-2.0)),
            _ => point(&mut random, 0.8).xy().push(1.0),
        };
        let (to, degree) = (point(&mut random, 30.0), random.random_range(1..5));
        let sweep = [random.random_range(5.0..400.0), 2.0];
        match random.random_range(0..8) {
            0 => path.line(from.tip, Some(axis), random.random()),
            1 => path.helix(to * 0.3, point(&mut random, 1.0), sweep, Some(axis)),
            2 => path.helix(to * 0.3, from.axis, sweep, None),
            3 => path.nurbs(&mut random, degree, Vec3::repeat(1.0), if has_one_joint { 0.0 } else { 0.15 }),
            _ => path.line(to, Some(axis), random.random()),
        }
    }
    path
}

/// The rotary joints as the planner leaves them, or `None` if it refuses the job.
fn planned_angles(shop: &Shop, name: &str, text: &str) -> Option<[f64; 2]> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), text).unwrap();
    let mut checker = Checker::new(&shop.machine, &shop.machine.home(), 0.0);
    for entry in Job::open(&folder.path().join(name), &shop.machine, shop.context.clone()).unwrap() {
        checker.check(entry.unwrap()).ok()?;
    }
    Some(shop.machine.kinematics.angles(&checker.joints()))
}

fn follow_random_jobs(preset: &str, shop: &Shop) {
    let seeds = std::env::var("DMAC_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    let (mut worst, mut posted) = (Stray::default(), 0);
    for seed in 0..seeds {
        let (path, what) = (random_path(seed, preset == "rotary"), format!("{preset}, seed {seed}"));
        let Some(planned) = planned_angles(shop, "job.json", &path.text()) else { continue };
        let gcode = shop.post("job.json", &path.text());
        let fanuc = shop.clone().fanuc().post("job.json", &path.text());
        let theirs = rs274::run(&gcode).map(|canon| canon.track(&shop.table));
        for track in theirs.into_iter().chain([shop.read_back(&gcode), shop.read_back(&fanuc)]) {
            worst = worst.worse(track.assert_follows(&path.track, ALLOWED, &what));
        }
        let angles = planned_angles(shop, "job.ngc", &gcode).expect(&what);
        let same = (0..2).all(|joint| (angles[joint] - planned[joint]).abs() < 1e-3);
        assert!(same || planned[0] == 0.0, "{angles:?} is not {planned:?} in {what}");
        posted += 1;
    }
    println!("{preset}: {posted} jobs, {worst:?}");
    assert!(4 * posted > seeds);
}

#[test]
fn random_jobs_keep_both_tolerances_on_a_nutating_table() {
    follow_random_jobs("nutating", &Shop::new("nutating"));
}

#[test]
fn random_jobs_keep_both_tolerances_on_a_trunnion() {
    follow_random_jobs("trunnion", &Shop::new("trunnion"));
}

#[test]
fn random_jobs_keep_both_tolerances_on_a_fourth_axis() {
    follow_random_jobs("rotary", &Shop::new("rotary"));
}

#[test]
fn what_the_planner_keeps_within_a_short_travel_is_posted_within_it() {
    follow_random_jobs("nutating", &Shop::edited("nutating", |text| text.replace("36000", "200")));
}

#[test]
fn the_published_pose_gets_its_published_angles() {
    let job = tool_path(r#"{"type": "rapid", "to": [15, -10, -60], "axis": [0.0500055, 0, 0.9987489]}"#);
    let mut shop = Shop::new("nutating").fanuc();
    assert_eq!(body(&shop.post("job.json", &job)), "G54, G0 X15. Y-10. Z-60. B4.054 C-1.434");
    shop.machine.gcode.reversed = [false, true];
    let shop = shop.with_offset("G54", [1.0, 2.0, 3.0]);
    let job = job.replace("15, -10, -60", "14, -12, -63");
    assert_eq!(body(&shop.post("job.json", &job)), "G54, G0 X14. Y-12. Z-63. B4.054 C1.434");
}

#[test]
fn inverse_time_gives_the_tip_its_feed() {
    let (shop, mut path) = (Shop::new("nutating"), Path::new());
    path.line(Vec3::new(10.0, 0.0, 0.0), Some(Vec3::new(0.3, 0.0, 1.0)), true);
    path.line(Vec3::new(10.0, 60.0, 0.0), Some(Vec3::new(0.3, 0.4, 1.0)), false);
    let gcode = shop.post("job.json", &path.text());
    let inverse_times =
        gcode.lines().filter(|line| line.starts_with("G1 ")).map(|line| line.split_once('F').unwrap().1);
    let minutes: f64 = inverse_times.map(|word| 1.0 / word.parse::<f64>().unwrap()).sum();
    assert!(gcode.contains("G93\n") && (minutes * FEED - 60.0).abs() < 0.01, "{minutes}");
    let Some(canon) = rs274::run(&gcode) else { return };
    let minutes: f64 = canon.motions().iter().filter_map(|motion| motion.minutes).sum();
    assert!((minutes * FEED - 60.0).abs() < 0.05, "{minutes}");
}

#[test]
fn a_tilted_plane_keeps_its_arcs_and_its_feed() {
    let (shop, mut path, axis) = (Shop::new("nutating"), Path::new(), Vec3::new(0.3, -0.5, 1.0));
    path.line(Vec3::new(10.0, 0.0, 0.0), Some(axis), true);
    path.helix(Vec3::x() * 20.0, axis, [360.0, -1.0], None);
    for gcode in [shop.post("job.json", &path.text()), shop.clone().fanuc().post("job.json", &path.text())] {
        let cuts: Vec<&str> = gcode.lines().filter(|line| line.starts_with("G3 ")).collect();
        assert!(cuts.len() == 2 && cuts[0].ends_with("F600.") && !cuts[0].contains('B'), "{cuts:?}");
    }
}

#[test]
fn a_fanuc_gets_a_divided_rapid_as_a_feed() {
    let mut path = Path::new();
    path.line(Vec3::new(10.0, 0.0, 0.0), Some(Vec3::new(0.0, 1.0, 1.0)), true);
    let gcode = Shop::new("trunnion").fanuc().post("job.json", &path.text());
    assert!(
        count(&gcode, &["G0 ", "G43 H9 G0 "]) == 1
            && count(&gcode, &["G1 "]) > 10
            && gcode.contains("G94\nM30"),
        "{gcode}"
    );
}

#[test]
fn moves_that_name_their_angles_post_in_both_frames() {
    let shop = Shop::new("trunnion");
    let (start, to, center) = (Vec3::new(10.0, 0.0, 0.0), [30.0, -500.0], Vec3::zeros());
    let line = |share: f64| start + Vec3::new(5.0, 6.0, 7.0) * share;
    let level = |share: f64| turned(start, Vec3::z(), 270.0 * share);
    let leaning = |share: f64| turned(start, Vec3::new(0.0, 0.6, 0.8), 270.0 * share);
    let arc = |to, normal| Shape::Arc(Arc { to, center, normal, angle: 270.0 });
    type Place<'a> = &'a dyn Fn(f64) -> Vec3;
    let shapes: [(Shape, Place, usize); 3] = [
        (Shape::Line { to: line(1.0) }, &line, 1),
        (arc(level(1.0), Vec3::z()), &level, 2),
        (arc(leaning(1.0), Vec3::new(0.0, 0.6, 0.8)), &leaning, 0),
    ];
    for ((shape, at, blocks), frame) in
        shapes.iter().flat_map(|shape| [(shape, Frame::Slides), (shape, Frame::Table)])
    {
        let approach = Move { shape: Shape::Line { to: start }, axis: AxisMotion::Keep, feed: Feed::Rapid };
        let step = JointMove { shape: shape.clone(), frame, from: [0.0; 2], to, seconds: Some(30.0) };
        let gcode = shop.post_commands(&[Command::Move(approach), Command::JointMove(step)]).unwrap();
        let mut expected = Track(vec![shop.context.pose]);
        for share in (0..=8000).map(|index| f64::from(index) / 8000.0) {
            let angles = to.map(|angle| angle * share);
            let slides =
                if frame == Frame::Table { shop.table.to_slides(&at(share), angles) } else { at(share) };
            expected.0.push(shop.table.pose(&slides, angles));
        }
        let cuts = gcode.lines().filter_map(|line| line.split_once(" F"));
        let minutes: Vec<f64> = cuts.map(|(_, word)| 1.0 / word.parse::<f64>().unwrap()).collect();
        assert!((minutes.iter().sum::<f64>() - 0.5).abs() < 1e-4, "{gcode}");
        assert!(frame == Frame::Table || *blocks == 0 || minutes.len() == *blocks, "{gcode}");
        // The judge's own chords are too coarse for a block of hundreds of degrees.
        if minutes.len() > 1 {
            let theirs = rs274::run(&gcode).map(|canon| canon.track(&shop.table));
            for track in theirs.into_iter().chain([shop.read_back(&gcode)]) {
                track.assert_follows(&expected, ALLOWED, &gcode);
            }
        }
    }
}

#[test]
fn joint_words_pass_through() {
    let job = "G0 Z20\nG0 A90\nG0 X5 Y0\nG1 Z10 F100\nG93 G1 X9 A810 F2\nG94 G91 G28 Z0\nG90 G0 A0\nM2";
    let expected = "G54, G0 Z20., G0 Z20. A90., G0 X5. Y0. Z20., G1 X5. Y0. Z10. F100., G93, G1 X9. Y0. Z10. A810. F2., \
                    G91 G28 Z0., G90, G0 X9. Y0. A0., G94";
    assert_eq!(body(&Shop::new("rotary").post("job.nc", job)), expected);
}

#[test]
fn a_joint_that_takes_the_shortest_way_gets_words_within_one_turn() {
    let mut shop = Shop::new("rotary");
    shop.machine.gcode.shortest_way = [true, false];
    let gcode = shop.post("job.nc", "G0 X1 A-10\nG91 A700\nA50\nM2");
    assert_eq!(body(&gcode), "G54, G0 X1. A350., G91, G0 A700., G90, G0 X1. A20.");
    assert!(matches!(shop.read(&gcode)[..], [.., Command::JointMove(JointMove { to: [740.0, 0.0], .. }), _]));
}

#[test]
fn tool_tip_programs_become_plain_words() {
    let shop = Shop::new("trunnion");
    let job = "G0 X0. Y0. Z0. A0. C0.\nG43.4 H0\nZ0.\nG1 X9. A30. C80. F500.\nY9.\nG49\nG43.5 H0\nX0. I1. K1.\nZ4. K1.\nG49\n\
           G43.4 H0\nX5. A-20. C10.\nM30";
    let (gcode, mut checker) =
        (shop.post("job.nc", job), Checker::new(&shop.machine, &shop.machine.home(), 0.0));
    let track = shop.read_back(&gcode);
    for command in shop.read(job) {
        checker.check(Entry { source: Source::Unknown, command }).unwrap();
        let is_there = |pose: &Pose| {
            (pose.tip - checker.pose().tip).norm() < 1e-3 && (pose.axis - checker.pose().axis).norm() < 1e-5
        };
        assert!(track.0.iter().any(is_there), "{:?}", checker.pose());
    }
    assert!(!gcode.contains("G43.") && gcode.contains("A-20. C10."));
}

#[test]
fn a_change_of_tool_on_a_tilted_table_keeps_the_track() {
    let job = "UNITS/MM\nRAPID\nGOTO/0,0,0\nLOADTL/1\nRAPID\nGOTO/0,0,9\nFEDRAT/500\nGOTO/9,0,9,.6,0,.8\nLOADTL/2\n\
               GOTO/9,9,9,0,.6,.8\nFINI";
    let shop = Shop::new("nutating");
    for gcode in [shop.post("job.apt", job), shop.clone().fanuc().post("job.apt", job)] {
        let end = shop.read_back(&gcode).end();
        assert!((end.tip - Vec3::repeat(9.0)).norm() < 0.001 && (end.axis.y - 0.6).abs() < 1e-4, "{end:?}");
    }
}
