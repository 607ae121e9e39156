use dmac_geometry::{Bounds, Shape, Vec3};
use dmac_protocol::Feed;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::*;

/// Between the passes over the middle of a [`slope`], measured along it.
fn spacings(track: &[Point], degrees: f64, x: f64) -> Vec<f64> {
    let aside = 3.0 * degrees.to_radians().sin();
    let tips = crossings(track, x)
        .into_iter()
        .map(|(tip, _)| tip)
        .filter(|tip| (2.0..8.0).contains(&(tip.y + aside)));
    let tips: Vec<Vec3> = tips.collect();
    assert!(tips.len() > 1);
    tips.windows(2).map(|pair| (pair[1] - pair[0]).yz().norm()).collect()
}

fn ball_step(scallop: f64) -> f64 {
    2.0 * (scallop * (6.0 - scallop)).sqrt()
}

#[test]
fn a_ball_leaves_the_same_scallop_on_every_slope() {
    for degrees in [0.0, 30.0, 60.0, 75.0] {
        let track = Shop::new().track(&(slope(degrees) + &planar(&format!("{BALL}; scallop = 0.05"))));
        for spacing in spacings(&track, degrees, 10.0) {
            assert!((0.9..=1.001).contains(&(spacing / ball_step(0.05))), "{degrees}: {spacing}");
        }
    }
}

#[test]
fn a_flat_tool_steps_wide_on_the_level_and_finely_on_a_slope() {
    let job = |degrees| slope(degrees) + &planar(&format!("{FLAT}; scallop = 0.05"));
    let level = crossings(&Shop::new().track(&job(0.0)), 10.0);
    assert!(level.windows(2).all(|pair| (pair[1].0.y - pair[0].0.y - 4.5).abs() < 1e-3) && level.len() >= 3);
    for spacing in spacings(&Shop::new().track(&job(10.0)), 10.0, 10.0) {
        let (sin, cos) = 10_f64.to_radians().sin_cos();
        assert!((0.9..=1.001).contains(&(spacing * sin * cos / 0.1)), "{spacing}");
    }
    assert!(Shop::new().prepare(&job(60.0)).unwrap().warnings[0].message().contains("leaves steps"));
}

#[test]
fn spacing_may_be_given_or_come_from_a_roughness() {
    for (keys, table, step) in [
        ("step_over = 1.25", "", 1.25),
        ("roughness = 6.3", "", ball_step(0.0252)),
        ("scallop = 0.2", "[roughness]\npatch-1 = 3.2", ball_step(0.0128)),
    ] {
        let track = Shop::new().track(&(slope(0.0) + &planar(&format!("{BALL}; {keys}")) + table));
        assert!(
            spacings(&track, 0.0, 10.0).iter().all(|spacing| (0.95..1.001).contains(&(spacing / step))),
            "{keys}"
        );
    }
}

#[test]
fn lace_turns_back_and_box_retracts() {
    for (linking, turns) in [("lace", true), ("box", false)] {
        let track = Shop::new()
            .track(&(slope(20.0) + &planar(&format!("{BALL}; step_over = 1; linking = '{linking}'"))));
        let passes = crossings(&track, 10.0);
        assert!(passes.windows(2).all(|pair| (pair[0].1 != pair[1].1) == turns));
        let cuts = track.chunk_by(|a, b| (a.feed == Feed::Rapid) == (b.feed == Feed::Rapid)).count() / 2;
        assert_eq!(cuts, if turns { 1 } else { passes.len() });
    }
}

#[test]
fn passes_run_at_their_angle() {
    let track = Shop::new().track(&(slope(0.0) + &planar(&format!("{BALL}; step_over = 2; angle = 30"))));
    let inner = track
        .windows(2)
        .filter(|pair| pair[1].face.is_some() && (pair[1].tip - Vec3::new(10.0, 5.0, 0.0)).norm() < 4.0);
    let slopes: Vec<f64> = inner.map(|pair| pair[1].tip - pair[0].tip).map(|way| way.y / way.x).collect();
    assert!(
        !slopes.is_empty() && slopes.iter().all(|slope| (slope - 30_f64.to_radians().tan()).abs() < 1e-6)
    );
}

#[test]
fn a_cylinder_is_cut_in_few_nurbs_within_the_tolerance_and_the_allowance() {
    let weight = 0.5_f64.sqrt();
    let row = |y| format!("[[-10, {y}, 10], [0, {y}, 20], [10, {y}, 10]]");
    let patch = format!(
        "[[patch]]\npoints = [{}, {}]\nweights = [[1, {weight}, 1], [1, {weight}, 1]]\n",
        row(0),
        row(6)
    );
    for allowance in [0.0, 0.4] {
        let job = patch.clone() + &planar(&format!("{BALL}; step_over = 1; allowance = {allowance}"));
        let over = |point: &Point| (0.0..=6.0).contains(&point.tip.y) && point.tip.x.abs() < 11.0;
        for point in Shop::new().track(&job).into_iter().filter(|point| over(point) && point.face.is_some()) {
            let gap = point.tip.x.hypot(point.tip.z + 3.0) - 200_f64.sqrt() - 3.0;
            assert!((gap - allowance).abs() <= 0.01, "{gap} at {point:?}");
        }
        let sizes = Shop::new().moves(&job).into_iter().filter_map(|motion| match motion.shape {
            Shape::Nurbs(nurbs) => Some(nurbs.points.len()),
            _ => None,
        });
        assert!((7..200).contains(&sizes.clone().count()) && sizes.sum::<usize>() < 400);
    }
}

#[test]
fn only_chosen_faces_are_cut_and_each_move_knows_its_own() {
    let model = square("low", 0.0, 0.0) + &square("high", 10.0, 4.0);
    for (faces, cut) in
        [("['low']", [true, false]), ("['high']", [false, true]), ("['high', 'low']", [true, true])]
    {
        let track =
            Shop::new().track(&(model.clone() + &planar(&format!("{BALL}; step_over = 2; faces = {faces}"))));
        for (face, (x, z)) in [(1, (4.0, 0.0)), (2, (15.0, 4.0))] {
            let there = track.iter().filter(|point| (point.tip - Vec3::new(x, 5.0, z)).norm() < 1.5);
            assert_eq!(there.clone().count() > 0, cut[face as usize - 1], "{faces}");
            assert!(
                there.into_iter().all(|point| point.face == Some(face) && (point.tip.z - z).abs() < 1e-6)
            );
        }
    }
}

#[test]
fn a_chosen_face_that_is_out_of_reach_is_named() {
    let job = square("covered", 0.0, 0.0)
        + &square("lid", 0.0, 5.0)
        + &planar(&format!("{FLAT}; faces = ['covered', 'lid']"));
    let warnings = Shop::new().prepare(&job).unwrap().warnings;
    assert!(
        matches!(&warnings[..], [warning] if warning.message().contains("never touches face 1 (covered)"))
    );
}

/// Blocks, pins and blades, whose distance from an upright cutter has a closed form.
#[test]
fn no_move_gouges_or_leaves_the_stock_s_bounds() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for round in 0..12 {
        let (tool, corner) = [(BALL, 3.0), (FLAT, 0.0), (BULL, 1.0)][round % 3];
        let mut block = || {
            let min = Vec3::new(random.random_range(0.0..25.0), random.random_range(0.0..15.0), 0.0);
            let [x, y] = [(); 2].map(|()| 10_f64.powf(random.random_range(-2.0..1.0)));
            [min, min + Vec3::new(x, y, random.random_range(0.5..9.0))]
        };
        let (boxes, mut shop) = ([(); 7].map(|()| block()), Shop::new());
        shop.save_boxes(&boxes);
        let keys = format!(
            "{tool}; scallop = 0.1; angle = {}; linking = '{}'",
            round * 37 % 180,
            ["lace", "box"][round % 2]
        );
        let track = shop.track(&format!("model = 'part.stl'\nunits = 'mm'\n{}", planar(&keys)));
        let top = boxes.iter().fold(0.0, |top: f64, [_, max]| top.max(max.z)) + 1.0;
        for pair in track.windows(2) {
            let Point { tip, feed, .. } = pair[1];
            for [min, max] in boxes {
                let outward = Bounds { min, max }.distance(&tip.xy().push(0.0)) - (3.0 - corner);
                let above = tip.z + corner - max.z;
                let gap = outward.max(0.0).hypot(above.max(0.0)) + outward.max(above).min(0.0) - corner;
                assert!(gap > -0.007, "round {round}: {gap} at {tip:?}");
                assert!(
                    tip.z + 3.1 > max.z || gap > 0.03,
                    "round {round}: the shank is {gap} off at {tip:?}"
                );
            }
            let rises = tip.xy().metric_distance(&pair[0].tip.xy()) < 1e-6 && tip.z >= pair[0].tip.z;
            assert!(
                tip.z > -0.004 && (feed != Feed::Rapid || rises || tip.z > top),
                "round {round}: {tip:?}"
            );
        }
        assert!(track.iter().any(|point| (point.tip.z + 1.0 - top).abs() < 0.1), "round {round}");
    }
}
