use std::f64::consts::{PI, TAU};

use dmac_cam::{Dropper, Vec2};
use dmac_config::{Cutter, Machine};
use dmac_geometry::{Vec3, off_chord};
use dmac_protocol::{Action, Command, Feed};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::*;

fn pocket(diameter: f64, keys: &str) -> String {
    operation("pocket", &format!("tool = {{ shape = 'flat', diameter = {diameter} }}; {keys}"))
}

fn outline() -> String {
    rectangle([0.0, 0.0], [30.0, 20.0])
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("DMAC_POCKET_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

/// Wherever the tool could stand on a floor, no stock is left under it. `floor_at` gives that floor's height. The
/// places are pushed against the walls and into the corners, where a ring is likeliest to fall short.
fn expect_cleared(
    outcome: &Outcome,
    radius: f64,
    floor_at: impl Fn(Vec2) -> Option<f64>,
    label: &str,
) -> usize {
    let (mut random, stock, mut tried) = (ChaCha8Rng::seed_from_u64(1), outcome.prepared.stock.bounds(), 0);
    for _ in 0..1500 {
        let mut place = Vec2::from_fn(|axis, _| random.random_range(stock.min[axis]..stock.max[axis]));
        let Some(floor) = floor_at(place) else { continue };
        let heading = random.random_range(0.0..TAU);
        for step in 0..if random.random() { 60 } else { 0 } {
            let turn = heading + random.random_range(-1.3..1.3);
            let next = place + Vec2::new(turn.cos(), turn.sin()) * (2.0 * 0.9_f64.powi(step));
            place = if floor_at(next) == Some(floor) { next } else { place };
        }
        for (spoke, share) in (0..12).map(f64::from).zip([1.0, 1.0, 1.0, 0.5, 1.0, 0.0].into_iter().cycle()) {
            let turn = heading + spoke * TAU / 12.0;
            let at = place + Vec2::new(turn.cos(), turn.sin()) * (share * (radius - 0.015));
            let height = outcome.height(at.x, at.y);
            assert!(height <= floor + 0.01, "{label}: {height} is left at {at:?}, over a floor at {floor}");
        }
        tried += 1;
    }
    tried
}

fn expect_solid_cleared(shop: &mut Shop, head: &str, diameter: f64) -> (Outcome, usize) {
    let outcome = shop.cut(&format!("{head}\n{}", pocket(diameter, "step_down = 3")));
    let model = outcome.prepared.model.clone().unwrap();
    let (dropper, bounds) = (Dropper::new(&model.mesh, |_| true), model.bounds);
    let lower =
        |radius: f64, place: Vec2| dropper.lower(&Cutter { radius, corner: 0.0 }, place, bounds.min.z - 1.0);
    let floor_at = |place: Vec2| match (lower(0.5 * diameter, place), lower(1e-6, place)) {
        (Some(rest), Some(under)) => {
            let is_floor = under.normal.z > 1.0 - 1e-9 && rest.tip.z < under.tip.z + 1e-6;
            (is_floor && rest.tip.z < bounds.max.z - outcome.prepared.tolerance)
                .then_some((rest.tip.z * 1e6).round() / 1e6)
        }
        (None, _) => {
            let meets = |way: Vec2| {
                (1..400).any(|step| lower(1e-6, place + way * (0.25 * f64::from(step))).is_some())
            };
            (model.solids == 1 && [Vec2::x(), Vec2::y(), -Vec2::x(), -Vec2::y()].into_iter().all(meets))
                .then_some(bounds.min.z)
        }
        _ => None,
    };
    let tried = expect_cleared(&outcome, 0.5 * diameter, floor_at, head);
    (outcome, tried)
}

/// `DMAC_POCKET_MODEL` names another part to try.
#[test]
fn a_solids_pockets_are_cleared_wherever_the_tool_fits() {
    for model in std::env::var("DMAC_POCKET_MODEL").into_iter().chain([example("tray")]) {
        for diameter in [3.0, 6.0] {
            let (_, tried) = expect_solid_cleared(&mut Shop::new(), &format!("model = {model:?}"), diameter);
            assert!(tried > 100, "{tried}");
        }
    }
}

#[test]
fn islands_stand_and_a_slot_as_wide_as_the_tool_is_cut_and_the_rest_is_reported() {
    let outcome = cut(&(solid("tray") + &pocket(6.0, "step_down = 3")));
    outcome.expect(&[
        [15.0, 29.0, 13.0],
        [30.0, 28.0, 9.5],
        [18.0, 12.0, 4.0],
        [64.0, 19.05, 8.0],
        [55.0, 35.0, THROUGH],
    ]);
    outcome.expect(&[[2.0, 2.0, 13.0], [62.0, 9.0, 9.0], [51.0, 9.0, 13.0]]);
    assert_says(&outcome.warnings, "cannot reach");
    assert_says(&outcome.warnings, "(51.0, 9.0, 0.0)");
}

#[test]
fn a_chosen_floor_is_cut_alone_and_keeps_its_allowance() {
    let (mut shop, head) = (Shop::new(), solid("tray"));
    let model = shop.prepare(&(head.clone() + &pocket(6.0, "step_down = 9"))).unwrap().model.unwrap();
    let face_at = |z: f64| model.faces.iter().find(|face| face.at(face.middle()).point.z == z).unwrap().id();
    let outcome =
        shop.cut(&(head.clone() + &pocket(4.0, &format!("faces = ['{}']; allowance = 0.3", face_at(8.0)))));
    outcome.expect(&[[64.0, 22.0, 8.3], [64.0, 19.28, 13.0], [18.0, 12.0, 13.0]]);
    assert!(outcome.height(64.0, 19.32) < 8.31);
    let error = shop.refusal(&(head + &pocket(4.0, &format!("faces = ['{}']", face_at(0.0)))));
    assert_says(&error, "is no floor");
}

#[test]
fn random_heaps_of_blocks_are_cleared() {
    for seed in seeds(4) {
        let (mut random, mut shop) = (ChaCha8Rng::seed_from_u64(seed), Shop::new());
        let mut boxes = vec![[Vec3::zeros(), Vec3::new(40.0, 30.0, 2.0)]];
        for _ in 0..9 {
            let low = Vec3::new(random.random_range(0.0..30.0), random.random_range(0.0..22.0), 1.0);
            let size = Vec3::new(
                random.random_range(0.2..10.0),
                random.random_range(0.2..8.0),
                random.random_range(2.0..6.0),
            );
            boxes.push([low, low + size]);
        }
        shop.save_boxes(&boxes);
        let head = format!("model = 'part.stl'\nunits = 'mm'\nrotate = [0, 0, {}]", 23 * seed % 90);
        assert!(expect_solid_cleared(&mut shop, &head, random.random_range(2.0..6.0)).1 > 30);
    }
}

#[test]
fn random_outlines_with_islands_are_cleared_at_any_spacing() {
    for seed in seeds(10) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut star = |center: Vec2, [least, most]: [f64; 2]| -> Vec<[f64; 2]> {
            let count = random.random_range(5..12);
            let corner = |index: u32| {
                let turn = TAU * (f64::from(index) + random.random_range(0.0..0.5)) / f64::from(count);
                (center + Vec2::new(turn.cos(), turn.sin()) * random.random_range(least..most)).into()
            };
            (0..count).map(corner).collect()
        };
        let rings = [
            star(Vec2::zeros(), [17.0, 36.0]),
            star(Vec2::new(-5.0, 0.0), [0.4, 4.5]),
            star(Vec2::new(5.0, 1.0), [0.4, 4.5]),
        ];
        let diameter = random.random_range(2.0..8.0);
        let keys =
            format!("depth = 2; step_down = 1; step_over = {}", diameter * random.random_range(0.3..1.0));
        let job = rings.iter().map(|ring| polygon(ring)).collect::<String>()
            + &pocket(diameter, &keys)
            + "[stock]\nunder = 1";
        let edges = || {
            rings
                .iter()
                .flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)))
                .map(|(&a, &b)| (Vec2::from(a), Vec2::from(b)))
        };
        let is_inside = |at: Vec2| {
            edges()
                .filter(|(a, b)| {
                    (a.y > at.y) != (b.y > at.y) && at.x < a.x + (b.x - a.x) * (at.y - a.y) / (b.y - a.y)
                })
                .count()
                % 2
                == 1
        };
        let gap = |at: Vec2| edges().map(|(a, b)| off_chord(&at, &a, &b)).fold(f64::INFINITY, f64::min);
        let outcome = cut(&job);
        assert!(
            expect_cleared(
                &outcome,
                0.5 * diameter,
                |at| (is_inside(at) && gap(at) >= 0.5 * diameter).then_some(-2.0),
                &job
            ) > 30
        );
        for (a, b) in edges() {
            let beside = (1..20).flat_map(|step| {
                [0.011, -0.011].map(|side| {
                    a.lerp(&b, 0.05 * f64::from(step)) + Vec2::new(a.y - b.y, b.x - a.x).normalize() * side
                })
            });
            beside.filter(|&at| !is_inside(at)).for_each(|at| outcome.expect(&[[at.x, at.y, 0.0]]));
        }
    }
}

#[test]
fn the_corners_that_are_reported_are_those_that_a_round_tool_leaves_and_it_never_plunges() {
    let (mut shop, job) = (Shop::new(), outline() + &pocket(8.0, "depth = 3; ramp_angle = 4"));
    let warnings = shop.cut(&job).warnings;
    let area: f64 = warnings.split_whitespace().nth(6).unwrap().parse().unwrap();
    assert!((area - (4.0 - PI) * 16.0).abs() < 0.6, "{warnings}");
    for pair in
        shop.track(&job).windows(2).filter(|pair| pair[1].tip.z < -1e-6 && pair[1].tip.z > -1.5 + 1e-6)
    {
        let way = pair[1].tip - pair[0].tip;
        let is_known = pair[1].feed == Feed::PerMinute(500.0) && pair[1].tip.z > -1.41;
        assert!(is_known || -way.z <= way.xy().norm() * 4.05_f64.to_radians().tan() + 1e-9, "{pair:?}");
    }
}

#[test]
fn a_roughness_brings_a_light_slow_pass_along_the_wall_and_close_rings_on_the_floor() {
    let mut shop = Shop::new();
    let job =
        outline() + "roughness = 0.1\n" + &operation("pocket", &format!("{FLAT}; depth = 1; rpm = 5000"));
    // An arc of 3 mm that is 0.0004 mm high is 0.098 mm long.
    let is_slow = |feed: Feed| matches!(feed, Feed::PerMinute(feed) if (feed - 489.9).abs() < 0.1);
    let track = shop.track(&job);
    let on_front = || {
        track
            .iter()
            .filter(|point| point.tip.z < -0.999 && (point.tip.x - 12.0).abs() < 0.02 && point.tip.y < 3.3)
    };
    assert!(on_front().any(|point| (point.tip.y - 3.0).abs() < 0.005 && is_slow(point.feed)));
    assert!(
        on_front().any(|point| (point.tip.y - 3.2).abs() < 0.005 && point.feed == Feed::PerMinute(1000.0))
    );

    let job = rectangle([0.0, 0.0], [14.0, 12.0])
        + &operation("pocket", &format!("{BALL}; depth = 2; roughness = 3"))
        + "[stock]\nunder = 1";
    let outcome = shop.cut(&job);
    let places =
        (0..900).map(|index| [3.0 + f64::from(index % 30) * 0.27, 3.0 + f64::from(index / 30) * 0.2]);
    let ridge = places.map(|[x, y]| outcome.height(x, y) + 2.0).fold(0.0, f64::max);
    assert!((0.003..0.0135).contains(&ridge), "{ridge}");
}

#[test]
fn a_tool_that_the_table_lacks_gives_way_to_the_next_smaller_mill() {
    let mut shop = Shop::new();
    let tools = [(1, 10.0, "flat"), (2, 4.0, "flat"), (3, 7.0, "drill"), (4, 5.0, "flat")].map(
        |(number, diameter, shape)| {
            format!("[[tool]]\nnumber = {number}\nlength = 0\ndiameter = {diameter}\nshape = '{shape}'\n")
        },
    );
    let text = format!("{}\n{}", include_str!("../../../tests/bench/machines/mill.toml"), tools.concat());
    shop.machine = Machine::from_toml(&text, "".as_ref()).unwrap();
    let job = outline() + &pocket(8.0, "depth = 1; step_over = 7");
    let outcome = shop.cut(&job);
    assert_says(&outcome.warnings, "no such tool of 8 mm, so the next smaller is used: tool 4, of 5.000 mm");
    assert!(
        shop.entries(&job).unwrap().iter().any(|entry| entry.command == Command::Act(Action::ToolChange(4)))
    );
    // A radius of 2.5 comes within 0.73 of a corner each way.
    outcome.expect(&[[0.75, 0.75, THROUGH], [0.71, 0.71, 0.0], [15.0, 10.0, THROUGH]]);
    assert!(!shop.cut(&(outline() + &pocket(10.0, "depth = 1"))).warnings.contains("table"));
    assert_says(&shop.refusal(&(outline() + &pocket(3.0, "depth = 1"))), "none that is smaller");
}

#[test]
fn a_rounded_tool_leaves_low_ridges_on_a_floor_at_any_spacing() {
    for tool in [BALL, BULL] {
        let keys = format!("{tool}; depth = 0.5; step_over = 5");
        let outcome = cut(&(outline() + &operation("pocket", &keys) + "[stock]\nunder = 1"));
        let places =
            (0..900).map(|index| [3.0 + f64::from(index % 30) * 0.82, 3.0 + f64::from(index / 30) * 0.48]);
        let ridge = places.map(|[x, y]| outcome.height(x, y) + 0.5).fold(0.0, f64::max);
        assert!(ridge < 0.055, "{ridge}");
    }
}

#[test]
fn a_hollow_with_no_level_floor_is_counted_and_warned_of() {
    let outcome = cut(&(solid("bracket") + "rotate = [0, 2, 0]\n" + &pocket(6.0, "step_down = 3")));
    assert_says(&outcome.warnings, "have no level floor");
    let model = outcome.prepared.model.unwrap();
    let found = dmac_cam::pockets(&model, &dmac_cam::holes(&model));
    let sloping: Vec<_> =
        found.iter().filter(|pocket| pocket.kind == dmac_cam::RecessKind::Sloping).collect();
    // The floor's far end, at X 29 and Z 9, is turned down.
    let (sin, cos) = 2_f64.to_radians().sin_cos();
    assert!(
        sloping.len() == 1 && (sloping[0].bounds.min.z - (9.0 * cos - 29.0 * sin)).abs() < 1e-6,
        "{found:?}"
    );
}
