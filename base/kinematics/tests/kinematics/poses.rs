use std::ops::RangeInclusive;

use dmac_geometry::{Pose, Vec3, angle_between};
use dmac_kinematics::{Chain, Hexapod, Joints, Kinematics, Link, Tracker, Unreachable};
use nalgebra::{Rotation3, Unit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const PIVOT: Vec3 = Vec3::new(15.0, -10.0, -60.0);
const LEANING: Vec3 = Vec3::new(0.0, -1.0, 1.0);
const ENDLESS: RangeInclusive<f64> = -36000.0..=36000.0;

fn links(b_axis: Vec3, b_travel: RangeInclusive<f64>, c_travel: RangeInclusive<f64>) -> Vec<Link> {
    vec![
        Link { angle: 0, axis: b_axis, through: PIVOT, travel: b_travel },
        Link { angle: 1, axis: Vec3::z(), through: PIVOT, travel: c_travel },
    ]
}

fn table(b_axis: Vec3, b_travel: RangeInclusive<f64>, c_travel: RangeInclusive<f64>) -> Kinematics {
    Kinematics::Chain(Box::new(Chain::new(vec![], links(b_axis, b_travel, c_travel)).unwrap()))
}

fn table_at(b: f64, c: f64) -> Joints {
    [0.0, 0.0, 0.0, b, c, 0.0]
}

fn turn(axis: Vec3, degrees: f64) -> Rotation3<f64> {
    Rotation3::from_axis_angle(&Unit::new_normalize(axis), degrees.to_radians())
}

/// The pose on the origin that has the table at `b` and `c`, from the defining matrices.
fn tilted(b_axis: Vec3, b: f64, c: f64) -> Pose {
    Pose { tip: Vec3::zeros(), axis: (turn(b_axis, b) * turn(Vec3::z(), c)).inverse() * Vec3::z() }
}

fn random_point(random: &mut ChaCha8Rng, size: f64) -> Vec3 {
    Vec3::from_fn(|_, _| random.random_range(-size..size))
}

fn hexapod() -> Hexapod {
    let on_circle = |radius: f64, degrees: f64, z| turn(Vec3::z(), degrees) * Vec3::new(radius, 0.0, z);
    Hexapod {
        base: [-12.0, 12.0, 108.0, 132.0, 228.0, 252.0].map(|degrees| on_circle(550.0, degrees, 900.0)),
        platform: [-48.0, 48.0, 72.0, 168.0, 192.0, 288.0].map(|degrees| on_circle(160.0, degrees, 200.0)),
    }
}

#[track_caller]
fn assert_near(actual: &[f64], expected: &[f64], within: f64) {
    assert!(actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within), "{actual:?} for {expected:?}");
}

#[track_caller]
fn assert_same_pose(actual: &Pose, expected: &Pose) {
    assert_near(actual.tip.as_slice(), expected.tip.as_slice(), 1e-7);
    assert_near(actual.axis.as_slice(), expected.axis.as_slice(), 1e-9);
}

#[test]
fn three_axes_add_the_tool_length_to_z_and_refuse_a_tilt() {
    let (mill, pose) = (Kinematics::Cartesian, Pose::upright(Vec3::new(1.0, 2.0, 3.0)));
    let joints = mill.inverse(&pose, 50.0, &[0.0; 6]).unwrap();
    assert_eq!(joints, [1.0, 2.0, 53.0, 0.0, 0.0, 0.0]);
    assert_eq!(mill.forward(&joints, 50.0, &pose), Some(pose));

    let leaning =
        |degrees| mill.inverse(&Pose { axis: turn(Vec3::x(), degrees) * Vec3::z(), ..pose }, 0.0, &joints);
    assert!(leaning(1e-4).is_ok());
    assert!(matches!(leaning(180.0), Err(Unreachable::Tilted(_))));
    assert!(leaning(0.5).unwrap_err().to_string().contains("0.500 degrees"));
}

/// The values are those of the program posted in C. A. My, "Integration of CAM Systems into Multi-Axes
/// Computerized Numerical Control Machines", where C is printed as -1.433.
#[test]
fn the_nutating_table_gives_the_worked_values() {
    let machine = table(LEANING, 0.0..=180.0, ENDLESS);
    let high = Pose { tip: Vec3::new(7.0, 8.0, 9.0), axis: Vec3::new(0.0500055, 0.0, 0.9987489).normalize() };
    let from = machine.inverse(&high, 0.0, &[0.0; 6]).unwrap();
    assert_near(&from[3..5], &[4.054, -1.434], 5e-4);

    let low = Pose { tip: high.tip - Vec3::z() * 53.0714, ..high };
    let to = machine.inverse(&low, 0.0, &from).unwrap();
    assert_near(&[0, 1, 2, 3, 4].map(|i| to[i] - from[i]), &[2.653, 0.066, -53.005, 0.0, 0.0], 5e-4);
}

#[test]
fn any_table_agrees_with_its_matrices_both_ways() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for case in 0..5000 {
        let b_axis = [LEANING, Vec3::x(), -Vec3::y(), random_point(&mut random, 3.0)][case % 4];
        let machine = table(b_axis, -180.0..=180.0, ENDLESS);
        let b = random.random_range(0.01..179.0) * if random.random() { 1.0 } else { -1.0 };
        let (c, length) = (random.random_range(-2000.0..2000.0), random.random_range(0.0..200.0));
        let pose = Pose { tip: random_point(&mut random, 300.0), ..tilted(b_axis, b, c) };
        let nose = pose.tip + pose.axis * length;
        let slides = turn(b_axis, b) * turn(Vec3::z(), c) * (nose - PIVOT) + PIVOT;
        let joints = [slides.x, slides.y, slides.z, b, c, 0.0];

        assert_same_pose(&machine.forward(&joints, length, &Pose::upright(PIVOT)).unwrap(), &pose);
        let near = table_at(0.5 * b, c + random.random_range(-170.0..170.0));
        assert_near(&machine.inverse(&pose, length, &near).unwrap(), &joints, 1e-6);
    }
}

#[test]
fn on_the_pole_c_stays_where_it_is_and_may_turn_about_the_tip() {
    let (machine, pose) = (table(LEANING, 0.0..=180.0, ENDLESS), Pose::upright(Vec3::new(40.0, 5.0, -3.0)));
    for c in [0.0, 123.0, -725.0] {
        let joints = machine.inverse(&pose, 80.0, &table_at(3.0, c)).unwrap();
        assert_eq!(joints[3..5], [0.0, c]);
        assert_same_pose(&machine.forward(&joints, 80.0, &pose).unwrap(), &pose);
    }
}

#[test]
fn a_hair_from_the_pole_both_angles_are_still_accurate() {
    let machine = table(LEANING, 0.0..=180.0, ENDLESS);
    for b in [1e-2, 1e-5, 1e-8] {
        let joints = machine.inverse(&tilted(LEANING, b, 77.0), 0.0, &table_at(1.0, 0.0)).unwrap();
        assert_near(&[joints[3] / b, joints[4]], &[1.0, 77.0], 1e-6);
    }
}

#[test]
fn the_pole_is_left_within_travel_and_by_the_least_turn() {
    let leave = |b_travel, c_travel, from_c, b, c| {
        let joints =
            table(LEANING, b_travel, c_travel).inverse(&tilted(LEANING, b, c), 0.0, &table_at(0.0, from_c));
        [joints.unwrap()[3], joints.unwrap()[4]]
    };
    assert_near(&leave(-90.0..=90.0, ENDLESS, 720.0, -20.0, 10.0), &[-20.0, 730.0], 1e-9);
    assert_near(&leave(-90.0..=90.0, ENDLESS, 720.0, 20.0, 10.0), &[20.0, 730.0], 1e-9);
    assert_near(&leave(0.0..=180.0, ENDLESS, 0.0, 20.0, 170.0), &[20.0, 170.0], 1e-9);
    assert_near(&leave(-180.0..=0.0, ENDLESS, 0.0, -20.0, 170.0), &[-20.0, 170.0], 1e-9);
    assert_near(&leave(-30.0..=120.0, ENDLESS, 0.0, 20.0, 170.0), &[20.0, 170.0], 1e-9);
    assert_near(&leave(0.0..=180.0, 0.0..=360.0, 0.0, 20.0, -10.0), &[20.0, 350.0], 1e-9);
}

#[test]
fn a_table_reaches_twice_the_lean_of_its_b_axis() {
    let machine = table(LEANING, 0.0..=180.0, ENDLESS);
    let at = |degrees| Pose { tip: Vec3::zeros(), axis: turn(Vec3::y(), degrees) * Vec3::z() };
    let level = machine.inverse(&at(90.0), 0.0, &table_at(1.0, 0.0)).unwrap();
    assert_near(&level[3..4], &[180.0], 1e-5);
    assert_same_pose(&machine.forward(&level, 0.0, &at(0.0)).unwrap(), &at(90.0));

    let Err(Unreachable::TooSteep { most, actual }) = machine.inverse(&at(91.0), 0.0, &level) else {
        panic!()
    };
    assert_near(&[most, actual], &[90.0, 91.0], 1e-9);
    for useless in [Vec3::zeros(), -Vec3::z(), Vec3::repeat(f64::NAN)] {
        assert!(Chain::new(vec![], links(useless, ENDLESS, ENDLESS)).is_err());
    }
}

#[test]
fn a_trunnion_turned_upside_down_is_a_second_pole() {
    let machine = table(Vec3::x(), -180.0..=180.0, ENDLESS);
    let below = Pose { tip: Vec3::new(1.0, 2.0, 3.0), axis: -Vec3::z() };
    let joints = machine.inverse(&below, 0.0, &table_at(179.0, 140.0)).unwrap();
    assert_near(&joints[3..5], &[180.0, 140.0], 1e-9);
    assert_same_pose(&machine.forward(&joints, 0.0, &below).unwrap(), &below);
}

#[test]
fn hexapod_legs_agree_with_euler_angles_both_ways() {
    let (legs, mut random) = (hexapod(), ChaCha8Rng::seed_from_u64(2));
    let machine = Kinematics::Hexapod(Box::new(legs.clone()));
    for case in 0..2000 {
        let a: f64 = random.random_range(-180.0..180.0);
        let b: f64 = if case % 10 == 0 { 0.0 } else { random.random_range(0.0..35.0) };
        let ((sin_a, cos_a), (sin_b, cos_b)) = (a.to_radians().sin_cos(), b.to_radians().sin_cos());
        let pose = Pose {
            tip: random_point(&mut random, 100.0),
            axis: Vec3::new(sin_b * sin_a, -sin_b * cos_a, cos_b),
        };
        let (rotation, length) =
            (turn(Vec3::z(), a) * turn(Vec3::x(), b) * turn(Vec3::z(), -a), random.random_range(0.0..80.0));
        let expected: Joints = std::array::from_fn(|i| {
            (pose.tip + rotation * (legs.platform[i] + Vec3::z() * length) - legs.base[i]).norm()
        });
        assert_near(&machine.inverse(&pose, length, &[0.0; 6]).unwrap(), &expected, 1e-9);

        let found = machine.place(&expected, length, &Pose::upright(Vec3::zeros())).unwrap();
        assert_same_pose(&found.pose, &pose);
        assert!(found.twist_radians.abs() < 1e-9);
    }
}

#[test]
fn a_tracker_finds_the_poses_that_gave_the_legs_whatever_its_steps() {
    let (machine, mut random) = (Kinematics::Hexapod(Box::new(hexapod())), ChaCha8Rng::seed_from_u64(3));
    let (mut tracker, mut last) = (Tracker::new(&machine, 40.0), Pose::upright(Vec3::zeros()));
    for _ in 0..20_000 {
        let step = 10f64.powf(random.random_range(-7.0..1.5));
        let pose = Pose {
            tip: (last.tip + random_point(&mut random, step)).cap_magnitude(100.0),
            axis: (last.axis.xy() + random_point(&mut random, step / 200.0).xy())
                .cap_magnitude(0.5)
                .push(1.0)
                .normalize(),
        };
        let found = tracker.place(&machine.inverse(&pose, 40.0, &[0.0; 6]).unwrap(), &last).unwrap();
        assert_near(found.pose.tip.as_slice(), pose.tip.as_slice(), 1e-6);
        assert_near(found.pose.axis.as_slice(), pose.axis.as_slice(), 1e-8);
        assert!(found.twist_radians.abs() < 1e-8);
        last = pose;
    }
    assert_eq!(tracker.place(&[f64::NAN; 6], &last), None);
}

#[test]
fn a_hexapod_reports_twist_and_impossible_legs() {
    let (legs, origin) = (hexapod(), Pose::upright(Vec3::zeros()));
    let machine = Kinematics::Hexapod(Box::new(legs.clone()));
    let rotation = turn(Vec3::x(), 20.0) * turn(Vec3::z(), 1.0);
    let twisted = std::array::from_fn(|i| (rotation * legs.platform[i] - legs.base[i]).norm());
    let found = machine.place(&twisted, 0.0, &origin).unwrap();
    assert_near(
        &[found.twist_radians.to_degrees(), angle_between(&found.pose.axis, &Vec3::z())],
        &[1.0, 20.0],
        1e-4,
    );

    for impossible in [[10.0; 6], [f64::NAN; 6], [800.0, 800.0, 800.0, 800.0, 800.0, 5000.0]] {
        assert_eq!(machine.forward(&impossible, 0.0, &origin), None);
    }
    let overhead = Pose { axis: -Vec3::z(), ..origin };
    assert!(matches!(machine.inverse(&overhead, 0.0, &twisted), Err(Unreachable::TooSteep { .. })));
}
