use std::f64::consts::{FRAC_1_SQRT_2, PI};

use dmac_cad::{Model, Patch, Uv};
use dmac_geometry::Vec3;
use nalgebra::Isometry3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::{TOLERANCE, assert_bounds, assert_near, vector_area, worst};

/// A graph over a square of 60 mm, in which x and y are linear in the parameters.
fn graph(degree: usize, heights: &[Vec<f64>]) -> Patch {
    let spans = heights.len() - degree;
    let knots: Vec<f64> =
        (0..=heights.len() + degree).map(|index| index.saturating_sub(degree).min(spans) as f64).collect();
    let at =
        |index: usize| 60.0 * knots[index + 1..=index + degree].iter().sum::<f64>() / (degree * spans) as f64;
    let row = |(y, row): (usize, &Vec<f64>)| {
        row.iter().enumerate().map(|(x, &z)| Vec3::new(at(x), at(y), z)).collect()
    };
    let points = heights.iter().enumerate().map(row).collect();
    Patch {
        name: "graph".into(),
        degree: [degree; 2],
        knots: [knots.clone(), knots],
        points,
        weights: Vec::new(),
    }
}

/// Of the mesh from a graph, to first order.
fn worst_from_graph(patch: &Patch) -> f64 {
    let model = Model::of_patches(std::slice::from_ref(patch), TOLERANCE).unwrap();
    assert_near(vector_area(&model).z, 3600.0, 1e-6);
    let scale = patch.knots[0].last().unwrap() / 60.0;
    worst(&model, |point| {
        let below = model.faces[0].at(point.xy() * scale);
        (point - below.point).dot(&below.normal)
    })
}

fn sphere(radius: f64) -> Patch {
    let circle = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)];
    let meridian = [(0, -1), (1, -1), (1, 0), (1, 1), (0, 1)];
    let weight = |index: usize| if index % 2 == 1 { FRAC_1_SQRT_2 } else { 1.0 };
    let point = |[x, y, z]: [i32; 3]| Vec3::new(x.into(), y.into(), z.into()) * radius;
    let knots = |quarters: u8| {
        (0..2 * quarters + 4).map(|index| f64::from((index.max(1) - 1) / 2).min(quarters.into())).collect()
    };
    Patch {
        name: "ball".into(),
        degree: [2, 2],
        knots: [knots(4), knots(2)],
        points: meridian
            .iter()
            .map(|&(r, z)| circle.iter().map(|&(x, y)| point([r * x, r * y, z])).collect())
            .collect(),
        weights: (0..5).map(|row| (0..9).map(|column| weight(row) * weight(column)).collect()).collect(),
    }
}

fn bezier_heights() -> Vec<Vec<f64>> {
    [[0, -15, -15, 0], [0, 0, 0, 0], [-10, 0, 0, -10], [-10, 10, -10, 0]]
        .map(|row| row.map(f64::from).to_vec())
        .to_vec()
}

#[test]
fn a_bezier_patch_is_its_bernstein_sum() {
    let heights = bezier_heights();
    let model = Model::of_patches(&[graph(3, &heights)], TOLERANCE).unwrap();
    let bernstein =
        |t: f64| [(1.0 - t).powi(3), 3.0 * t * (1.0 - t).powi(2), 3.0 * t * t * (1.0 - t), t.powi(3)];
    let exact = |u: f64, v: f64| {
        let z = (0..16)
            .map(|index| heights[index / 4][index % 4] * bernstein(u)[index % 4] * bernstein(v)[index / 4]);
        Vec3::new(60.0 * u, 60.0 * v, z.sum())
    };
    for (u, v) in [(0.0, 0.0), (0.3, 0.8), (1.0, 0.5), (1.0, 1.0)] {
        let here = model.faces[0].at(Uv::new(u, v));
        assert_near((here.point - exact(u, v)).norm(), 0.0, 1e-12);
        assert_near((here.by_u - (exact(u + 1e-6, v) - exact(u - 1e-6, v)) / 2e-6).norm(), 0.0, 1e-6);
        assert_near((here.by_v - (exact(u, v + 1e-6) - exact(u, v - 1e-6)) / 2e-6).norm(), 0.0, 1e-6);
    }
    assert_near(model.bounds.min.z, -11.25, 1e-9);
    assert_near(worst_from_graph(&graph(3, &heights)), 0.9 * TOLERANCE, 0.1 * TOLERANCE);
    assert!(model.mesh.triangles.len() < 16_000, "{}", model.mesh.triangles.len());
    assert_eq!((model.find_face("graph"), model.is_closed), (Ok(0), false));
}

#[test]
fn a_rational_sphere_is_round_to_its_poles() {
    let model = Model::of_patches(&[sphere(5.0)], TOLERANCE).unwrap();
    assert_near(worst(&model, |point| point.norm() - 5.0), 0.9 * TOLERANCE, 0.1 * TOLERANCE);
    assert_near(model.area(), 100.0 * PI, 1e-3);
    assert_near(model.faces[0].at(Uv::new(0.7, 2.0)).normal.z, 1.0, 1e-8);
    assert_near(model.faces[0].at(Uv::new(4.0, 0.0)).normal.z, -1.0, 1e-8);
    let placed = model.placed(&Isometry3::new(Vec3::new(1.0, 2.0, 3.0), Vec3::new(0.3, -0.8, 0.5)));
    assert_bounds(&placed, [-4.0, -3.0, -2.0], [6.0, 7.0, 8.0]);
    assert_near((placed.faces[0].at(Uv::new(1.3, 0.4)).point - Vec3::new(1.0, 2.0, 3.0)).norm(), 5.0, 1e-12);
}

#[test]
fn a_small_bump_in_a_flat_patch_is_not_missed() {
    let mut heights = vec![vec![0.0; 40]; 40];
    heights[11][27] = 0.05;
    assert!(worst_from_graph(&graph(3, &heights)) <= TOLERANCE);
    assert_near(
        Model::of_patches(&[graph(3, &heights)], TOLERANCE).unwrap().bounds.max.z,
        0.05 * 4.0 / 9.0,
        1e-7,
    );
}

#[test]
fn random_patches_are_meshed_within_the_tolerance() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for degree in [1, 1, 2, 2, 3, 3, 5, 7] {
        let count = degree + random.random_range(1..5);
        let heights: Vec<Vec<f64>> =
            (0..count).map(|_| (0..count).map(|_| random.random_range(-1.0..1.0)).collect()).collect();
        let worst = worst_from_graph(&graph(degree, &heights));
        assert!(worst <= TOLERANCE, "{worst} at degree {degree}");
    }
}

#[test]
fn a_faulty_patch_is_named_with_its_fault() {
    type Damage = fn(&mut Patch);
    let cases: [(Damage, &str); 11] = [
        (|patch| patch.degree[1] = 0, "along v, the degree is 0"),
        (|patch| patch.degree[0] = 4, "give at least 5"),
        (|patch| patch.points.clear(), "there are 0 control points"),
        (|patch| patch.points[2].truncate(3), "row 3 has 3 points"),
        (|patch| patch.points[1][1].z = f64::NAN, "a control point is not a finite"),
        (|patch| patch.knots[0].push(1.0), "there are 9 knots; give 8"),
        (|patch| patch.knots[0][2] = 0.5, "knot 4 is 0.0, less"),
        (|patch| patch.knots[1].fill(1.0), "are equal"),
        (|patch| patch.weights = vec![vec![1.0; 4]; 3], "give 4 rows of 4"),
        (|patch| patch.weights = vec![vec![0.0; 4]; 4], "weight 1 is 0.0"),
        (|patch| patch.points = vec![vec![Vec3::x(); 4]; 4], "no area"),
    ];
    for (damage, expected) in cases {
        let mut patch = graph(3, &bezier_heights());
        damage(&mut patch);
        let (place, message) = Model::of_patches(&[sphere(0.1), patch], TOLERANCE).unwrap_err();
        assert!(place == 1 && message.contains(expected), "{place}: {message}");
    }
    assert!(
        Model::of_patches(&[sphere(1.0), sphere(2.0)], TOLERANCE).unwrap_err().1.contains("its own name")
    );
    assert!(Model::of_patches(&[sphere(1.0)], f64::NAN).unwrap_err().1.contains("give a tolerance"));
}

#[test]
fn a_huge_model_at_a_tiny_tolerance_is_refused() {
    assert!(Model::of_patches(&[sphere(2000.0)], 2e-4).unwrap_err().1.contains("million triangles"));
}
