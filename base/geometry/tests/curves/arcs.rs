use dmac_geometry::{Arc, Shape, Vec3};
use nalgebra::{Rotation3, Unit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{arc_about_z, assert_near, point, samples, upright_curve};

#[test]
fn a_line_is_even_and_ends_exactly() {
    let (from, to) = (point(0.1, 0.2, 0.3), point(-700.7, 0.3, 1e-3));
    let line = upright_curve(from, Shape::Line { to });
    assert!(line.is_translation());
    assert_eq!((line.pose(0, 0.0).tip, line.end().tip), (from, to));
    assert_near(line.pose(0, 0.25).tip, 0.75 * from + 0.25 * to, 1e-12);
    assert_eq!(upright_curve(to, Shape::Line { to }).pose(0, 0.5).tip, to);
}

#[test]
fn arcs_helices_and_spirals_in_any_plane_match_a_rotation_matrix() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for case in 0..500 {
        let [center, normal, other] =
            [(); 3].map(|()| Vec3::from_fn(|_, _| random.random_range(-100.0..100.0)));
        let (up, outward) = (Unit::new_normalize(normal), normal.cross(&other).normalize());
        let angle: f64 =
            [360.0, random.random_range(0.001..360.0), random.random_range(360.0..4000.0)][case % 3];
        let (radius, lift) = (random.random_range(0.01..200.0), random.random_range(-9.0..9.0));
        let rise = if random.random() { random.random_range(-50.0..50.0) } else { 0.0 };
        let growth = if random.random() { random.random_range(-radius..radius) } else { 0.0 };
        let expected = |share: f64| {
            let spoke = Rotation3::from_axis_angle(&up, share * angle.to_radians()) * outward;
            center + spoke * (radius + share * growth) + *up * (lift + share * rise)
        };
        let curve =
            upright_curve(expected(0.0), Shape::Arc(Arc { to: expected(1.0), center, normal, angle }));
        assert!(angle / curve.part_count() as f64 <= 45.0 + 1e-9);
        let poses = samples(&curve, 3);
        for (i, pose) in poses.iter().enumerate() {
            assert_near(pose.tip, expected(i as f64 / (poses.len() - 1) as f64), 1e-9);
        }
    }
}

#[test]
fn a_short_arc_of_huge_radius_keeps_its_tiny_bulge() {
    let (radius, radians) = (1e8_f64, 1e-7_f64);
    let to = point(10.0, 5e-7, 0.0);
    let curve = upright_curve(Vec3::zeros(), arc_about_z(to, point(0.0, radius, 0.0), radians.to_degrees()));
    assert_near(curve.pose(0, 0.5).tip, point(5.0, 1.25e-7, 0.0), 1e-12);
}

#[test]
fn a_rounded_angle_still_ends_on_the_end() {
    let to = point(0.0, 10.0, -1.0);
    assert_near(
        upright_curve(point(10.0, 0.0, 0.0), arc_about_z(to, Vec3::zeros(), 90.003)).end().tip,
        to,
        1e-12,
    );
}
