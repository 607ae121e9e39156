//! Heads and tables of any shape, against products of matrices.

use dmac_geometry::{Pose, Vec3};
use dmac_kinematics::{Chain, ChainError, Joints, Kinematics, Link, Unreachable};
use nalgebra::{Isometry3, Point3, UnitQuaternion};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn link(angle: usize, axis: Vec3, through: Vec3, reach: f64) -> Link {
    Link { angle, axis, through, travel: -reach..=reach }
}

fn machine(head: &[Link], table: &[Link]) -> Kinematics {
    Kinematics::Chain(Box::new(Chain::new(head.into(), table.into()).unwrap()))
}

fn product(links: &[Link], joints: &Joints) -> Isometry3<f64> {
    links.iter().fold(Isometry3::identity(), |so_far, link| {
        let turn =
            UnitQuaternion::from_scaled_axis(link.axis.normalize() * joints[3 + link.angle].to_radians());
        so_far * Isometry3::rotation_wrt_point(turn, link.through.into())
    })
}

#[test]
fn any_chain_agrees_with_its_matrices_both_ways() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for case in 0..6000 {
        let mut point = |size: f64| Vec3::from_fn(|_, _| random.random_range(-size..size));
        let links = [case % 2, 1 - case % 2].map(|angle| link(angle, point(1.0), point(200.0), 400.0));
        let (head, table) = links.split_at(case % 3);
        let (machine, slides, [first, second, length]) =
            (machine(head, table), point(300.0), point(180.0).into());
        let joints = [slides.x, slides.y, slides.z, first, second, 0.0];
        let whole = product(table, &joints).inverse() * Isometry3::from(slides) * product(head, &joints);
        let pose = Pose { tip: (whole * Point3::new(0.0, 0.0, -length)).coords, axis: whole * Vec3::z() };

        let found = machine.forward(&joints, length, &pose).unwrap();
        assert!((found.tip - pose.tip).norm() < 1e-9 && (found.axis - pose.axis).norm() < 1e-12);
        let back = machine.inverse(&pose, length, &joints).unwrap();
        assert!(
            back.iter().zip(joints).all(|(a, b)| (a - b).abs() < 1e-4),
            "{case}: {back:?} for {joints:?}"
        );
        let on_slides = machine.on_slides(&pose.tip, [first, second], length);
        assert!((on_slides + Vec3::z() * length - slides).norm() < 1e-9);

        let choices = machine.choices(&pose.axis, [first, second]);
        assert!(
            choices.len() >= 4 && choices.iter().all(|&it| (machine.axis_at(it) - pose.axis).norm() < 1e-9)
        );
    }
}

#[test]
fn a_fork_head_swings_the_slides_by_its_pivot_and_the_tool() {
    let fork = [link(1, Vec3::z(), Vec3::zeros(), 400.0), link(0, Vec3::x(), Vec3::z() * 180.0, 110.0)];
    let level = Pose { tip: Vec3::zeros(), axis: -Vec3::y() };
    let joints = machine(&fork, &[]).inverse(&level, 70.0, &[0.0; 6]).unwrap();
    let expected = [0.0, -250.0, -180.0, 90.0, 0.0, 0.0];
    assert!(joints.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{joints:?}");
}

#[test]
fn a_table_whose_pole_is_level_passes_upright_without_a_turn_and_holds_its_angle_on_the_pole() {
    let table = [
        Link { travel: -25.0..=135.0, ..link(0, Vec3::x(), Vec3::zeros(), 0.0) },
        link(1, Vec3::y(), Vec3::zeros(), 1e4),
    ];
    let (machine, mut joints) = (machine(&[], &table), [0.0, 0.0, 0.0, -20.0, 30.0, 0.0]);
    for tilt in -20..=90 {
        let axis = machine.drawn_to_pole(machine.axis_at([tilt.into(), 30.0]), 1e-4);
        joints = machine.inverse(&Pose { tip: Vec3::x(), axis }, 0.0, &joints).unwrap();
        assert!((joints[3] - f64::from(tilt)).abs() < 1e-9 && (joints[4] - 30.0).abs() < 1e-9, "{joints:?}");
    }
    assert_eq!((machine.from_pole([90.0, 30.0]), machine.upright_angles([90.0, 30.0])), (0.0, [0.0; 2]));
}

#[test]
fn what_a_chain_cannot_do_is_named() {
    let [a, c] =
        [link(0, Vec3::x(), Vec3::zeros(), 120.0), link(1, Vec3::new(0.1, 0.0, 1.0), Vec3::zeros(), 400.0)];
    let along_c = Pose { tip: Vec3::zeros(), axis: c.axis.normalize() };
    let refusal = machine(&[], &[a.clone(), c.clone()]).inverse(&along_c, 0.0, &[0.0; 6]);
    assert!(
        matches!(refusal, Err(Unreachable::OffBand { least, .. }) if (least - 0.1f64.atan().to_degrees()).abs() < 1e-9)
    );

    assert_eq!(Chain::new(vec![], vec![]), Err(ChainError::Count));
    assert_eq!(Chain::new(vec![a.clone()], vec![a.clone()]), Err(ChainError::Count));
    assert_eq!(Chain::new(vec![a.clone()], vec![Link { angle: 1, ..a.clone() }]), Err(ChainError::Parallel));
    assert_eq!(Chain::new(vec![a, Link { axis: Vec3::z(), ..c }], vec![]), Err(ChainError::AlongTool));
}
