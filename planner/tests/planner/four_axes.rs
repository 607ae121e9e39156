//! A single rotary joint.

use dmac_config::Machine;
use dmac_geometry::{Arc, AxisMotion, Shape, Vec3};
use dmac_kinematics::{Chain, Kinematics, Link};
use dmac_protocol::Command;

use crate::bench::{Bench, RAPID, checker_at_home, cut, entry, preset, tilted_line};

/// Quarter turns of a thread of 8 mm pitch on the bar of radius 30 whose top is the origin.
fn thread(quarters: u32) -> Vec<Command> {
    let quarter = |count: u32| {
        let (sin, cos) = (90.0 * f64::from(count)).to_radians().sin_cos();
        let (axis, center) = (Vec3::new(0.0, sin, cos), Vec3::new(2.0 * f64::from(count - 1), 0.0, -30.0));
        let arc = Arc { to: center + Vec3::x() * 2.0 + axis * 30.0, center, normal: -Vec3::x(), angle: 90.0 };
        cut(Shape::Arc(arc), AxisMotion::To(axis), 4800.0)
    };
    (1..=quarters).map(quarter).collect()
}

fn refusal(machine: &Machine, job: &[Command]) -> String {
    let mut checker = checker_at_home(machine);
    job.iter().find_map(|command| checker.check(entry(command, 1)).err()).unwrap().to_string()
}

#[test]
fn a_thread_turns_a_steadily_for_many_turns_and_leaves_y_and_z_still() {
    let job = thread(20);
    let bench = Bench::machined(&preset("rotary"), &job);
    let positions = bench.positions();
    assert!(positions.windows(2).all(|two| two[1][3] >= two[0][3] - 1e-9));
    assert!(positions.iter().all(|joints| joints[1].hypot(joints[2]) < 0.01));
    assert!((positions[positions.len() - 1][3] - 1800.0).abs() < 1e-9);
    let at_feed = 5.0 * (60.0 * std::f64::consts::PI).hypot(8.0) / 80.0;
    assert!(bench.seconds() < at_feed + 0.25, "{} s for {at_feed}", bench.seconds());
}

#[test]
fn winding_past_the_travel_is_refused() {
    let mut machine = preset("rotary");
    machine.joints[3].max = 400.0;
    let message = refusal(&machine, &thread(5));
    assert!(message.contains("joint A to 450.000") && message.contains("turn it back"), "{message}");
}

#[test]
fn a_tool_axis_out_of_reach_is_refused_with_its_worst_angle() {
    let message = refusal(&preset("rotary"), &[tilted_line([0.0; 3], [1.0, 1.0, 0.0], RAPID)]);
    assert!(message.contains("is at 45.000 degrees") && message.contains("only reach 90.000"), "{message}");
}

#[test]
fn a_leaning_joint_follows_its_cone_in_small_steps_but_cannot_cut_across_it() {
    let mut machine = preset("rotary");
    let direction = Vec3::new(1.0, 0.0, 1.0);
    let link = Link { angle: 0, axis: direction, through: Vec3::new(5.0, 0.0, -30.0), travel: -36e3..=36e3 };
    machine.kinematics = Kinematics::Chain(Box::new(Chain::new(vec![], vec![link]).unwrap()));
    let step = |degrees: i32| {
        let (sin, cos) = f64::from(degrees).to_radians().sin_cos();
        let axis = [0.5 - 0.5 * cos, sin * 0.5_f64.sqrt(), 0.5 + 0.5 * cos];
        tilted_line([0.1 * f64::from(degrees), 0.0, 0.0], axis, 3000.0)
    };
    let job: Vec<_> = (1..=30).map(|count| step(3 * count)).collect();
    let bench = Bench::machined(&machine, &job);
    assert!((bench.positions().last().unwrap()[3] - 90.0).abs() < 1e-9);
    assert!(refusal(&machine, &[step(90)]).contains("all along the move"));
}
