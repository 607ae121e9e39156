//! Seeded paths, blended by the real planner. Wherever its motion leaves the path, a spike is put in its way.

use dmac_cad::Stock;
use dmac_config::Machine;
use dmac_geometry::{Bounds, Pose, Vec3};
use dmac_planner::Checker;
use dmac_protocol::{Command, Entry, Feed, PathMode, Source};
use dmac_verify::{Kind, Setup};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::*;

/// How far the motion goes into a spike. The job's tolerance and fine blending allow 0.02 mm of that.
const DEPTH: f64 = 0.04;
const START: Vec3 = Vec3::new(0.0, 0.0, 20.0);

/// The tip at each cycle.
fn motion(machine: &Machine, job: &[Command]) -> Vec<Vec3> {
    let start = machine.kinematics.inverse(&Pose::upright(START), 0.0, &machine.home()).unwrap();
    let (mut planner, mut follower) = dmac_planner::start(machine, &start, 0.0);
    let mut checker = Checker::new(machine, &start, 0.0);
    let (mut waiting, mut tips) = (job.iter(), Vec::new());
    loop {
        while planner.wants_input()
            && let Some(command) = waiting.next()
        {
            planner.push(checker.check(Entry { source: Source::Unknown, command: command.clone() }).unwrap());
        }
        if planner.work(waiting.len() > 0) {
            continue;
        }
        if waiting.len() == 0 && planner.is_drained() {
            return tips;
        }
        tips.push(Vec3::from_column_slice(&follower.advance().position[..3]));
        follower.proceed();
    }
}

/// Moves from a twentieth of the tolerance to many times as long, half of them along one axis. Some are bows of many moves.
fn path(random: &mut ChaCha8Rng, tolerance: f64) -> (Vec<Vec3>, Vec<Command>) {
    let (mut corners, mut job) = (vec![START], vec![Command::PathMode(PathMode::BlendWithin(tolerance))]);
    for _ in 0..random.random_range(2..9) {
        let mut way = Vec3::from_fn(|_, _| random.random_range(-1.0..1.0));
        if random.random() {
            way = Vec3::ith(way.iamax(), way[way.iamax()]);
        }
        let length = (tolerance * 10.0_f64.powf(random.random_range(-1.3..1.6))).min(30.0);
        let to = corners[corners.len() - 1] + way.normalize() * length;
        let to = to.zip_map(&START, |to, start| to.clamp(start - 40.0, start + 40.0));
        let feed = [Feed::Rapid, Feed::Rapid, Feed::PerMinute(6000.0), Feed::PerMinute(300.0)]
            [random.random_range(0..4)];
        let (from, bow) = (corners[corners.len() - 1], Vec3::from_fn(|_, _| random.random_range(-0.4..0.4)));
        let steps = if random.random_ratio(1, 4) { random.random_range(2..40) } else { 1 };
        for share in (1..=steps).map(|step| f64::from(step) / f64::from(steps)) {
            let place = from.lerp(&to, share) + bow * length * 4.0 * share * (1.0 - share);
            corners.push(place);
            job.push(Command::Move(line(place, feed)));
        }
    }
    (corners, job)
}

/// From the nearest place on the path.
fn offset(corners: &[Vec3], tip: &Vec3) -> Vec3 {
    let offsets = corners.windows(2).map(|ends| {
        let (side, offset) = (ends[1] - ends[0], tip - ends[0]);
        offset - side * (offset.dot(&side) / side.norm_squared().max(1e-18)).clamp(0.0, 1.0)
    });
    offsets.min_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap()
}

fn spike(point: Vec3, way: Vec3) -> [[Vec3; 3]; 4] {
    let across = way.cross(&at(0.3, 0.5, 0.8)).normalize();
    let [a, b, c] =
        [across, way.cross(&across), -across - way.cross(&across)].map(|side| point + way + 0.1 * side);
    [[point, b, a], [point, c, b], [point, a, c], [a, b, c]]
}

#[test]
fn no_gouge_of_the_planner_passes() {
    let seeds = std::env::var("DMAC_SEEDS").unwrap_or("0..200".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let [first, end] = [first, end].map(|seed| seed.parse::<u64>().unwrap());
    let (mut missed, mut in_blends) = (Vec::new(), 0);
    // The last two end a blend far from its corner, and inside a curl.
    for seed in (first..end).chain([77, 2395]) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut machine = Machine::preset("mill").unwrap();
        let [acceleration, jerk] =
            [0.6, 1.0].map(|decades| 10.0_f64.powf(random.random_range(-decades..decades)));
        for joint in &mut machine.joints {
            (joint.max_acceleration, joint.max_jerk) =
                (joint.max_acceleration * acceleration, joint.max_jerk * jerk);
        }
        let (tolerance, radius) =
            (10.0_f64.powf(random.random_range(-1.0..1.0)), random.random_range(0.5..3.0));
        let (corners, job) = path(&mut random, tolerance);
        let mut spikes = Vec::new();
        for tip in motion(&machine, &job).into_iter().filter(|tip| offset(&corners, tip).norm() > DEPTH) {
            for _ in 0..20 {
                let way = Vec3::from_fn(|_, _| random.random_range(-1.0..1.0_f64));
                let way = at(way.x, way.y, way.z.min(0.0)).normalize();
                let point = tip + way * (radius - DEPTH);
                if offset(&corners, &point).norm() > radius {
                    spikes.push((point + Vec3::z() * radius, way));
                }
            }
        }
        for _ in 0..spikes.len().min(3) {
            let (point, way) = spikes[random.random_range(0..spikes.len())];
            let model = spike(point, way);
            let stock = Stock::Block(Bounds { min: at(0.0, 0.0, -91.0), max: at(1.0, 1.0, -90.0) });
            let setup = Setup { stock, ..setup(mill(radius, radius), &model) };
            let start = Job::on("mill", setup, Pose::upright(START));
            let findings = job.iter().cloned().fold(start, Job::then).finish().findings;
            match findings.iter().find(|finding| matches!(finding.kind, Kind::Gouge | Kind::StartsInStock)) {
                Some(finding) => in_blends += u64::from(finding.blend.is_some()),
                None => missed.push(seed),
            }
        }
    }
    assert!(missed.is_empty(), "a gouge passes with the seeds {missed:?}");
    assert!(3 * in_blends > end - first, "only {in_blends} spikes are clear of the path");
    println!("{in_blends} spikes are met only by a blend");
}
