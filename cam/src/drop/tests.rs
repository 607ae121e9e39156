use dmac_cad::Model;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const CUTTERS: [Cutter; 3] = [
    Cutter { radius: 3.0, corner: 3.0 },
    Cutter { radius: 3.0, corner: 0.0 },
    Cutter { radius: 3.0, corner: 1.0 },
];

fn vector(random: &mut ChaCha8Rng, size: f64) -> Vec3 {
    Vec3::from_fn(|_, _| random.random_range(-size..size))
}

/// Some are level, some vertical and some mere lines.
fn soup(random: &mut ChaCha8Rng, count: usize) -> Mesh {
    let triangles: Vec<[Vec3; 3]> = (0..count)
        .map(|_| {
            let middle = vector(random, 4.0);
            let [a, mut b, mut c] = [(); 3].map(|()| middle + vector(random, 2.0));
            match random.random_range(0..8) {
                0 => (b.z, c.z) = (a.z, a.z),
                1 => (b.x, b.y) = (a.x, a.y),
                2 => c = a.lerp(&b, 0.3),
                _ => {}
            }
            [a, b, c]
        })
        .collect();
    Model::of_triangles(&triangles).mesh
}

/// From the cutter to a grid of points on every triangle.
fn gap(mesh: &Mesh, cutter: &Cutter, pose: &Pose, steps: usize) -> f64 {
    let shares =
        (0..=steps).flat_map(|i| (0..=steps - i).map(move |j| [i, j].map(|n| n as f64 / steps as f64)));
    let points = mesh
        .all_corners()
        .flat_map(|[a, b, c]| shares.clone().map(move |[s, t]| a + (b - a) * s + (c - a) * t - pose.tip));
    points
        .map(|point| cutter.distance(&Vec3::new(point.cross(&pose.axis).norm(), 0.0, point.dot(&pose.axis))))
        .fold(f64::INFINITY, f64::min)
}

#[test]
fn a_dropped_cutter_touches_the_mesh_and_enters_it_nowhere() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for round in 0..900 {
        let (mesh, cutter) = (soup(&mut random, 1 + round % 11), CUTTERS[round % 3]);
        let place = vector(&mut random, 5.0).xy();
        let Some(contact) = Dropper::new(&mesh, |_| true).lower(&cutter, place, -100.0) else {
            assert!(gap(&mesh, &cutter, &Pose::upright(place.push(-100.0)), 30) > 0.0);
            continue;
        };
        assert!(gap(&mesh, &cutter, &Pose::upright(contact.tip), 30) > -1e-7, "round {round}");
        assert!(cutter.distance(&(contact.point - contact.tip)).abs() < 1e-7, "round {round}");
        let corners = mesh.corners(contact.triangle);
        let area = |a: Vec3, b: Vec3, c: Vec3| (b - a).cross(&(c - a)).norm();
        let parts: f64 = (0..3).map(|i| area(corners[i], corners[(i + 1) % 3], contact.point)).sum();
        assert!(parts - area(corners[0], corners[1], corners[2]) < 1e-7, "round {round}");
        let above = corners.map(|corner| (corner - contact.point).dot(&contact.normal));
        assert!(contact.normal.z >= 0.0 && above.iter().all(|&height| height < 1e-5), "round {round}");
    }
}

#[test]
fn a_leaning_cutter_comes_just_free() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for round in 0..150 {
        let (mesh, cutter) = (soup(&mut random, 9), CUTTERS[round % 3]);
        let pose = Pose { tip: vector(&mut random, 3.0), axis: vector(&mut random, 1.0).normalize() };
        let retreat = Dropper::new(&mesh, |_| true).retreat(&cutter, &pose);
        let gap = gap(&mesh, &cutter, &pose.raised(retreat.unwrap_or(0.0)), 60);
        assert!(gap > -1e-7 && (retreat.is_none() || gap < 0.1), "round {round}: {gap}");
    }
}

#[test]
fn a_stroke_is_clear_if_every_place_on_it_is() {
    let (mut random, mut counts) = (ChaCha8Rng::seed_from_u64(3), [0; 2]);
    for round in 0..600 {
        let (dropper, cutter) = (Dropper::new(&soup(&mut random, 3), |_| true), CUTTERS[round % 3]);
        let axis = if round % 2 == 0 { Vec3::z() } else { vector(&mut random, 1.0).normalize() };
        let (from, to) = (vector(&mut random, 7.0), vector(&mut random, 7.0));
        let hits = |slack: f64| {
            let poses = (0..=2000).map(|step| Pose { tip: from.lerp(&to, f64::from(step) / 2000.0), axis });
            poses
                .into_iter()
                .any(|pose| dropper.retreat(&cutter.grown(-slack), &pose.raised(slack)).is_some())
        };
        let is_clear = dropper.clears(&cutter, &Pose { tip: from, axis }, &to, 0.02);
        assert!(if is_clear { !hits(0.0201) } else { hits(0.005) }, "round {round}");
        counts[usize::from(is_clear)] += 1;
    }
    assert!(counts.iter().all(|&count| count > 100), "{counts:?}");
}
