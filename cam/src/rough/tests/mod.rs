mod bench;

use std::f64::consts::TAU;
use std::sync::Arc;

use dmac_cad::{Model, Stock};
use dmac_config::Cutter;
use dmac_geometry::{Bounds, Vec3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::bench::{Outcome, assert_nothing_left, machine};
use super::*;
use crate::drop::Vec2;
use crate::route::Pace;
use crate::scene::{Scene, Tolerance};

const FLAT: Cutter = Cutter { radius: 2.0, corner: 0.0 };
const BULL: Cutter = Cutter { radius: 2.0, corner: 0.6 };
const BALL: Cutter = Cutter { radius: 2.0, corner: 2.0 };

const USUAL: Steps = Steps { step_down: 2.0, step_over: 1.6, ramp_angle: 5.0, climbs: true };

const BLOCK: Stock =
    Stock::Block(Bounds { min: Vec3::new(-15.0, -15.0, 0.0), max: Vec3::new(15.0, 15.0, 6.0) });

type Triangles = Vec<[Vec3; 3]>;

fn polygon(center: Vec2, radii: &[f64], turn: f64, height: f64) -> Vec<Vec3> {
    let corner = |(index, radius): (usize, &f64)| {
        let angle = turn + TAU * index as f64 / radii.len() as f64;
        (center + Vec2::new(angle.cos(), angle.sin()) * *radius).push(height)
    };
    radii.iter().enumerate().map(corner).collect()
}

/// The surface between each of some polygons and the next.
fn loft(polygons: &[Vec<Vec3>]) -> Triangles {
    let band = |pair: &[Vec<Vec3>]| -> Triangles {
        let (first, second) = (&pair[0], &pair[1]);
        let sides = (0..first.len()).map(|index| (index, (index + 1) % first.len()));
        sides.flat_map(|(a, b)| [[first[a], first[b], second[b]], [first[a], second[b], second[a]]]).collect()
    };
    polygons.windows(2).flat_map(band).collect()
}

/// Its top is `taper` times as wide as its foot.
fn boss(center: Vec2, radii: &[f64], turn: f64, height: f64, taper: f64) -> Triangles {
    let scaled = |scale: f64, z| {
        polygon(center, &radii.iter().map(|radius| radius * scale).collect::<Vec<_>>(), turn, z)
    };
    loft(&[scaled(1.0, 0.0), scaled(taper, height), scaled(0.0, height)])
}

/// A plate that covers the block, with a pocket in its middle.
fn pocket(radii: &[f64], turn: f64, floor: f64) -> Triangles {
    let ring = |radii: &[f64], z| polygon(Vec2::zeros(), radii, turn, z);
    let count = radii.len();
    loft(&[
        ring(&vec![50.0; count], 6.0),
        ring(radii, 6.0),
        ring(radii, floor),
        ring(&vec![0.0; count], floor),
    ])
}

fn scene(triangles: &Triangles, stock: Stock) -> Scene {
    Scene::new(Arc::new(Model::of_triangles(triangles)), stock, Tolerance(0.01), 5.0)
}

fn cleared(work: Work, rough: &Steps) -> Outcome {
    let path = plan(work, rough).unwrap();
    assert_eq!(path.warnings, [""; 0]);
    let outcome = machine(&work, rough, &path);
    assert_nothing_left(&work, rough, &outcome);
    outcome
}

fn assert_near(heights: &[f64], expected: &[f64]) {
    let is_near = heights.iter().zip(expected).all(|(height, expected)| (height - expected).abs() < 1e-6);
    assert!(is_near && heights.len() == expected.len(), "{heights:?}");
}

#[test]
fn random_parts_are_cleared_and_keep_their_allowance() {
    let is_whole = |seed: u64| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut pick = |low: f64, high: f64| random.random_range(low..high);
        let radii: Vec<f64> = (0..pick(3.0, 10.0) as usize).map(|_| pick(8.0, 19.0)).collect();
        let mut triangles =
            if seed.is_multiple_of(4) { Vec::new() } else { pocket(&radii, pick(0.0, TAU), pick(0.5, 3.0)) };
        for _ in 0..pick(1.0, 4.0) as usize {
            let radii: Vec<f64> = (0..pick(3.0, 8.0) as usize).map(|_| pick(0.1, 5.0)).collect();
            let center = Vec2::new(pick(-12.0, 12.0), pick(-12.0, 12.0));
            triangles.extend(boss(
                center,
                &radii,
                pick(0.0, TAU),
                pick(2.0, 7.0),
                pick(-0.3, 1.5).clamp(0.0, 1.0),
            ));
        }
        let rough = Steps {
            step_down: pick(1.5, 3.0),
            step_over: pick(0.9, 4.0),
            ramp_angle: pick(3.0, 15.0),
            climbs: seed.is_multiple_of(2),
        };
        let scene = scene(&triangles, BLOCK);
        let work = Work::new(&scene, [FLAT, BULL, BALL][seed as usize % 3], pick(-0.2, 0.5).max(0.0));
        let path = plan(work, &rough).unwrap();
        let outcome = machine(&work, &rough, &path);
        path.warnings.is_empty().then(|| assert_nothing_left(&work, &rough, &outcome)).is_some()
    };
    assert!((0..24_u64).into_par_iter().filter(|&seed| is_whole(seed)).count() >= 16);
}

#[test]
fn a_pocket_is_ramped_into_and_its_floor_keeps_just_the_allowance() {
    let scene = scene(&pocket(&[14.0; 4], 0.25 * TAU / 2.0, 1.2), BLOCK);
    let outcome = cleared(Work::new(&scene, FLAT, 0.3), &USUAL);
    assert_near(&outcome.levels, &[4.5, 3.0, 1.5]);
    assert_near(&[outcome.map.height_at(0.0, 0.0), outcome.map.height_at(12.0, 0.0)], &[1.5, 6.0]);
    assert!(outcome.ramp_length > 4.0 / 5_f64.to_radians().tan(), "{}", outcome.ramp_length);
}

#[test]
fn a_boss_is_cut_from_the_air_in_the_direction_asked_with_its_wall_last() {
    let scene = scene(&boss(Vec2::zeros(), &[6.0; 48], 0.0, 5.0, 1.0), BLOCK);
    for climbs in [true, false] {
        let (work, rough) = (Work::new(&scene, FLAT, 0.2), Steps { climbs, ..USUAL });
        let outcome = cleared(work, &rough);
        assert_near(&outcome.levels, &[5.2, 5.2 * 2.0 / 3.0, 5.2 / 3.0, 0.0]);
        let share = if climbs { outcome.share_on_right } else { 1.0 - outcome.share_on_right };
        assert!(share > 0.9 && outcome.share_in_air < 0.2, "{share} {}", outcome.share_in_air);
        assert_eq!(outcome.ramp_length, 0.0);

        let path = plan(work, &rough).unwrap();
        let last = path.steps.iter().rev().find_map(|step| match &step.shape {
            dmac_geometry::Shape::Nurbs(nurbs) => nurbs.points.last(),
            _ => None,
        });
        assert!((last.unwrap().xy().norm() - 8.2).abs() < 0.05);
    }
}

#[test]
fn a_bar_is_cleared_along_any_axis_with_little_air() {
    for (axis, cutter) in [FLAT, BALL, BULL].into_iter().enumerate() {
        let length = if axis == 2 { 8.0 } else { 24.0 };
        let diameter = if axis == 2 { 24.0 } else { 12.0 };
        let stock = Stock::Bar { axis, center: Vec3::new(0.0, 0.0, 4.0), diameter, length };
        let scene = scene(&boss(Vec2::zeros(), &[4.0; 5], 0.0, 5.0, 0.5), stock);
        let outcome = cleared(Work::new(&scene, cutter, 0.2), &USUAL);
        assert_near(&outcome.levels[outcome.levels.len() - 1..], &[stock.bounds().min.z]);
        assert!(outcome.share_in_air < 0.3, "{axis}: {}", outcome.share_in_air);
    }
}

#[test]
fn needles_blades_and_gaps_a_hair_too_narrow_are_not_touched() {
    let needle = |x: f64, y: f64, height: f64| boss(Vec2::new(x, y), &[0.001; 3], 0.0, height, 0.0);
    let blade = vec![[Vec3::new(-9.0, 7.0, 0.0), Vec3::new(-9.0, 7.0, 4.01), Vec3::new(9.0, 9.0, 4.02)]];
    let triangles = [needle(-8.1, -7.3, 2.01), needle(0.0, 0.0, 6.0), needle(3.98, 0.0, 6.0), blade].concat();
    let scene = scene(&triangles, BLOCK);
    for cutter in [FLAT, BALL] {
        assert_near(&cleared(Work::new(&scene, cutter, 0.0), &USUAL).levels, &[4.0, 2.0, 0.0]);
    }
}

#[test]
fn a_hole_with_no_room_to_ramp_is_left_with_its_place() {
    let shifted = |triangle: [Vec3; 3]| triangle.map(|corner| corner + Vec3::new(3.0, -4.0, 0.0));
    let [tight, roomy] = [2.3, 2.8]
        .map(|radius| scene(&pocket(&[radius; 64], 0.0, 2.0).into_iter().map(shifted).collect(), BLOCK));
    let path = plan(Work::new(&tight, FLAT, 0.0), &USUAL).unwrap();
    assert!(path.steps.is_empty());
    assert!(
        matches!(&path.warnings[..], [warning] if warning.contains("below (3.0, -4.0, 4.0);")),
        "{:?}",
        path.warnings
    );
    assert_near(&[cleared(Work::new(&roomy, FLAT, 0.0), &USUAL).map.height_at(3.0, -4.0)], &[2.0]);
}

#[test]
fn each_pocket_is_finished_before_the_next() {
    let rib = [[-1.0, -20.0], [1.0, -20.0], [1.0, 20.0], [-1.0, 20.0]].map(|[x, y]| Vec3::new(x, y, 6.0));
    let rib = vec![[rib[0], rib[1], rib[2]], [rib[0], rib[2], rib[3]]];
    let scene = scene(&[pocket(&[13.0; 6], 0.0, 0.5), rib].concat(), BLOCK);
    let path = plan(Work::new(&scene, BULL, 0.2), &USUAL).unwrap();
    let mut sides: Vec<bool> = (path.steps.iter().filter(|step| step.pace == Pace::Plunge))
        .filter_map(
            |step| if let dmac_geometry::Shape::Line { to } = step.shape { Some(to.x > 0.0) } else { None },
        )
        .collect();
    assert!(sides.len() >= 6);
    sides.dedup();
    assert_eq!(sides.len(), 2);
}

#[test]
fn a_runaway_is_refused_and_no_work_is_no_path() {
    let covered = scene(&boss(Vec2::zeros(), &[40.0; 4], 0.0, 6.0, 1.0), BLOCK);
    let work = Work::new(&covered, FLAT, 0.2);
    assert!(plan(work, &USUAL).unwrap().steps.is_empty());
    for (rough, remedy) in [
        (Steps { step_down: 0.001, ..USUAL }, "`step_down`"),
        (Steps { step_over: 0.001, ..USUAL }, "`step_over`"),
        (Steps { ramp_angle: 0.001, ..USUAL }, "`ramp_angle`"),
    ] {
        assert!(plan(work, &rough).unwrap_err().contains(remedy));
    }
    let far = scene(&boss(Vec2::new(1e5, 0.0), &[5.0; 4], 0.0, 6.0, 1.0), BLOCK);
    assert!(plan(Work::new(&far, FLAT, 0.2), &USUAL).unwrap_err().contains("datum"));
}
