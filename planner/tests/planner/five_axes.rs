//! The tool axis, the table's pole and tool lengths.

use dmac_geometry::{Vec3, angle_between};
use dmac_protocol::Command;

use crate::bench::{Bench, RAPID, checker_at_home, entry, line, preset, tilted_line};
use crate::dice::for_seeds;
use crate::judge::{assert_within_limits, poses};

#[test]
fn the_table_passes_near_and_through_its_pole() {
    for degrees in [3.0, 0.3, 0.03, 0.02, 0.007, 0.0] {
        let lean = f64::to_radians(degrees).tan();
        let job = [
            tilted_line([-10.0, 0.0, 0.0], [-0.2, lean, 1.0], RAPID),
            tilted_line([10.0, 0.0, 0.0], [0.2, lean, 1.0], 3000.0),
        ];
        let bench = Bench::machined(&preset("nutating"), &job);
        // C needs 1.2 s for each of two half turns, and each of three stretches of tilt takes under 0.45 s.
        assert!(bench.seconds() < 3.75, "{} s at {degrees} degrees", bench.seconds());
    }
}

#[test]
fn a_trunnion_swings_through_its_pole_without_turning_c() {
    let job = [
        tilted_line([0.0, -10.0, 0.0], [0.0, -0.5, 1.0], RAPID),
        tilted_line([0.0, 10.0, 0.0], [0.0, 1.0, 1.0], 3000.0),
    ];
    let bench = Bench::machined(&preset("trunnion"), &job);
    let positions = bench.positions();
    assert!(positions.iter().all(|joints| joints[4].abs() < 1e-6));
    assert!(positions.iter().any(|joints| joints[3] < -26.0));
    assert!((positions[positions.len() - 1][3] - 45.0).abs() < 1e-9);
}

#[test]
fn a_trunnion_passes_near_its_pole() {
    for degrees in [3.0, 0.1, 0.03, 0.007] {
        let lean = f64::to_radians(degrees).tan();
        let job = [
            tilted_line([-10.0, 0.0, 0.0], [-0.2, lean, 1.0], RAPID),
            tilted_line([10.0, 0.0, 0.0], [0.2, lean, 1.0], 3000.0),
        ];
        Bench::machined(&preset("trunnion"), &job);
    }
}

#[test]
fn a_vertical_tool_leaves_c_alone_whatever_the_rounding() {
    let noisy = |step: i32| [1e-6 * f64::from(step % 3 - 1), 1e-6 * f64::from(step % 2), 1.0];
    let job: Vec<_> =
        (1..20).map(|step| tilted_line([f64::from(step), 0.0, 0.0], noisy(step), 3000.0)).collect();
    let bench = Bench::machined(&preset("nutating"), &job);
    assert!(bench.positions().iter().all(|joints| joints[3] == 0.0 && joints[4] == 0.0));
}

#[test]
fn a_tiny_move_with_a_large_turn_keeps_the_limits() {
    for name in ["nutating", "trunnion", "hexapod"] {
        let job = [
            tilted_line([1e-4, 0.0, 0.0], [0.4, 0.2, 1.0], 6000.0),
            tilted_line([1e-4, 0.0, 0.0], [0.0, 0.4, 1.0], 10.0),
        ];
        Bench::machined(&preset(name), &job);
    }
}

#[test]
fn rotary_moves_blend() {
    let axis = |step: i32| [0.3 + 0.02 * f64::from(step), 0.2, 1.0];
    let lead = tilted_line([0.0; 3], axis(0), RAPID);
    let steps: Vec<_> =
        (1..=20).map(|step| tilted_line([f64::from(step), 0.0, 0.0], axis(step), 6000.0)).collect();
    let seconds = |moves: &[Command]| {
        Bench::ran(&preset("nutating"), &[std::slice::from_ref(&lead), moves].concat()).seconds()
    };
    assert!(seconds(&steps) < 1.05 * seconds(&steps[19..]));
}

#[test]
fn a_tool_length_moves_no_joint_and_the_tip_then_follows_the_path() {
    for name in ["mill", "nutating", "trunnion", "hexapod"] {
        let axis = if name == "mill" { [0.0, 0.0, 1.0] } else { [0.2, 0.1, 1.0] };
        let job = [
            Command::ToolLength(40.0),
            line([0.0; 3], RAPID),
            crate::bench::STOP,
            tilted_line([20.0, 0.0, 0.0], axis, 3000.0),
        ];
        let bench = Bench::ran(&preset(name), &job);
        assert_within_limits(&bench);
        let poses = poses(&bench);
        let first = bench.ticks.iter().position(|tick| tick.tool_length == 40.0).unwrap();
        assert!((poses[first].tip - poses[0].tip + Vec3::z() * 40.0).norm() < 1e-6);
        assert!(poses.iter().filter(|pose| pose.tip.x > 0.1).all(|pose| pose.tip.yz().norm() <= 0.01));
        let end = poses[poses.len() - 1];
        assert!((end.tip - Vec3::x() * 20.0).norm() < 1e-6 && angle_between(&end.axis, &axis.into()) < 1e-6);
    }
}

#[test]
fn the_tool_may_return_upright_where_that_is_the_end_of_b() {
    for_seeds(60, |dice| {
        let size = dice.scale(0.002, 0.5);
        let lean = [dice.between(-size, size), dice.between(-size, size), 1.0];
        let beyond = if dice.chance(0.5) { [0.0, 0.0, 1.0] } else { [-lean[0], -lean[1], 1.0] };
        let machine = preset("nutating");
        let mut checker = checker_at_home(&machine);
        for axis in [lean, beyond] {
            checker
                .check(entry(&tilted_line([dice.between(-30.0, 30.0), 0.0, 0.0], axis, 3000.0), 1))
                .unwrap();
        }
    });
}

#[test]
fn five_axis_points_run_as_fast_as_the_curve_that_they_lie_on() {
    let seconds = |records: u32| {
        let record = |index: u32| {
            let turn = 6.0 * f64::from(index) / f64::from(records);
            let (radius, (sin, cos)) = (14.0 + 1.5 * turn, turn.sin_cos());
            let normal = Vec3::new(radius * cos, radius * sin, (2500.0 - radius * radius).sqrt());
            tilted_line(
                (normal - Vec3::z() * 50.0).into(),
                normal.into(),
                if index == 0 { RAPID } else { 3000.0 },
            )
        };
        let job: Vec<_> = (0..=records).map(record).collect();
        let bench = Bench::machined(&preset("nutating"), &job);
        bench.seconds()
    };
    assert!(seconds(130) < 1.03 * seconds(3000));
}
