//! A fourth joint, against rotation matrices.

use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::{Chain, ChainError, Kinematics, Link, Unreachable};
use nalgebra::{Rotation3, Unit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const PIVOT: Vec3 = Vec3::new(4.0, 2.0, -30.0);

fn chain(axis: Vec3) -> Result<Chain, ChainError> {
    Chain::new(vec![], vec![Link { angle: 0, axis, through: PIVOT, travel: -1e6..=1e6 }])
}

fn rotary(direction: Vec3) -> Kinematics {
    Kinematics::Chain(Box::new(chain(direction).unwrap()))
}

#[test]
fn a_quarter_turn_brings_a_side_of_the_work_to_the_top() {
    let tip = PIVOT + Vec3::new(7.0, 20.0, 1.0);
    for (direction, axis, expected) in [
        (Vec3::x(), Vec3::y(), [11.0, 1.0, 40.0, 90.0]),
        (Vec3::y(), Vec3::x(), [3.0, 22.0, 27.0, -90.0]),
        (-Vec3::x(), Vec3::y(), [11.0, 1.0, 40.0, -90.0]),
    ] {
        let joints = rotary(direction).inverse(&Pose { tip, axis }, 50.0, &[0.0; 6]).unwrap();
        assert!(joints.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{joints:?}");
    }
}

#[test]
fn any_direction_matches_the_matrices_over_many_turns() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..200 {
        let direction = Vec3::from_fn(|_, _| random.random_range(-1.0..1.0));
        let (machine, mut joints, mut angle) = (rotary(direction), [0.0; 6], 0.0_f64);
        let sign = direction.x.signum();
        for _ in 0..100 {
            angle += sign * random.random_range(-60.0..179.0);
            let turn = Rotation3::from_axis_angle(&Unit::new_normalize(direction), angle.to_radians());
            let tip = Vec3::from_fn(|_, _| random.random_range(-200.0..200.0));
            let pose = Pose { tip, axis: turn.inverse() * Vec3::z() };
            joints = machine.inverse(&pose, 80.0, &joints).unwrap();

            let slides = turn * (tip - PIVOT) + PIVOT + Vec3::z() * 80.0;
            assert!((Vec3::from_row_slice(&joints[..3]) - slides).norm() < 1e-8);
            assert!((joints[3] - angle).abs() < 1e-8 && joints[4..] == [0.0; 2]);
            let back = machine.forward(&joints, 80.0, &pose).unwrap();
            assert!((back.tip - tip).norm() < 1e-8 && (back.axis - pose.axis).norm() < 1e-10);
        }
        assert!(angle.abs() > 3600.0);
    }
}

#[test]
fn a_tool_axis_off_the_cone_is_refused_unless_by_rounding() {
    let leaning = |degrees: f64| {
        let axis = Rotation3::from_axis_angle(&Vec3::y_axis(), degrees.to_radians()) * Vec3::z();
        rotary(Vec3::x()).inverse(&Pose { tip: PIVOT, axis }, 0.0, &[0.0; 6])
    };
    assert_eq!(leaning(5e-4).unwrap()[3], 0.0);
    assert!(matches!(leaning(90.0), Err(Unreachable::OffCone { .. })));
    assert!(leaning(0.5).unwrap_err().to_string().contains("89.500 degrees"));
}

#[test]
fn a_joint_along_z_is_of_no_use() {
    for useless in [Vec3::zeros(), Vec3::z(), -Vec3::z()] {
        assert!(chain(useless).is_err());
    }
}
