use std::f64::consts::PI;

use dmac_cad::Stock;
use dmac_config::Machine;
use dmac_geometry::{AxisMotion, Pose, Shape, Vec3};
use dmac_protocol::{Command, Frame, JointMove};
use dmac_verify::{Conditions, Kind, Setup};

use crate::support::*;

fn turn(to: Vec3, frame: Frame, from: f64, degrees: f64, seconds: Option<f64>) -> Command {
    Command::JointMove(JointMove {
        shape: Shape::Line { to },
        frame,
        from: [from, 0.0],
        to: [degrees, 0.0],
        seconds,
    })
}

fn leaning(degrees: f64) -> Vec3 {
    at(degrees.to_radians().sin(), 0.0, degrees.to_radians().cos())
}

#[test]
fn a_turning_bar_gets_a_groove_all_round() {
    // The joint's axis runs along X, through this point.
    let table = Machine::preset("rotary").unwrap().kinematics.slides_at([180.0, 0.0], 0.0);
    let origin = 0.5 * table.translation.vector;
    let stock = Stock::Bar { axis: 0, center: Vec3::zeros(), diameter: 30.0, length: 20.0 };
    let job = || {
        Job::with(
            "rotary",
            Setup { stock, origin, ..setup(mill(3.0, 3.0), &[]) },
            Pose::upright(origin + at(0.0, 0.0, 40.0)),
            Conditions { is_in_chuck: true, ..Conditions::default() },
        )
    };
    let tip = origin + at(0.0, 0.0, 12.0);
    let grooved = job().feed(tip.x, tip.y, tip.z).then(turn(tip, Frame::Slides, 0.0, 360.0, Some(9.0)));
    let report =
        grooved.then(turn(tip, Frame::Slides, 360.0, -700.0, None)).rapid(tip.x, tip.y, 90.0).clean();
    assert_near(report.removed_volume / (4.5 * PI * 2.0 * PI * (15.0 - 4.0 / PI)), 1.0, 0.02);
    for radians in (0..20).map(f64::from) {
        let outward = at(0.0, radians.sin(), radians.cos());
        assert_near(
            report.part.viewer().look(&(40.0 * outward), &-outward).unwrap().place.norm(),
            12.0,
            0.002,
        );
    }
    job()
        .feed(tip.x, tip.y, tip.z)
        .then(turn(tip, Frame::Slides, 0.0, 90.0, None))
        .only(Kind::RapidThroughStock);

    // Fixed to the work, the tip stays in its hole while the tool swings about it.
    let swung =
        job().feed(tip.x, tip.y, tip.z).then(turn(tip, Frame::Table, 0.0, 40.0, Some(1.0))).clean().part;
    assert!(!swung.contains(&at(0.0, 4.0, 13.5)) && swung.contains(&at(0.0, -4.0, 13.5)));
    assert!(swung.contains(&at(0.0, 12.5 * 0.643, 12.5 * 0.766)));
}

#[test]
fn a_leaning_hole_has_a_roof_and_must_be_left_along_its_axis() {
    let axis = leaning(40.0);
    let (outside, bottom) = (at(5.0, 0.0, 0.0) + 30.0 * axis, at(5.0, 0.0, 0.0) - 20.0 * axis);
    let drilled = || {
        let job = Job::on("nutating", setup(mill(3.0, 0.0), &[]), Pose { tip: outside, axis });
        job.feed(bottom.x, bottom.y, bottom.z)
    };
    let report = drilled().rapid(outside.x, outside.y, outside.z).rapid(bottom.x, bottom.y, bottom.z).clean();
    assert_near(report.removed_volume / (9.0 * PI * 20.0), 1.0, 0.01);
    assert_eq!(report.part.height_at(bottom.x, 0.0), Some(0.0));
    drilled().rapid(bottom.x, bottom.y, 20.0).only(Kind::RapidThroughStock);
}

#[test]
fn a_flat_end_that_rocks_on_its_tip_digs_its_rim_in() {
    let floor = cuboid(at(-15.0, -15.0, -30.0), at(15.0, 15.0, -5.0));
    let rocked = |degrees: f64| {
        let job = Job::on("nutating", setup(mill(3.0, 0.0), &floor), Pose::upright(at(0.0, 0.0, 50.0)));
        job.feed(0.0, 0.0, -5.0)
            .along(Shape::Line { to: at(4.0, 0.0, -5.0) }, AxisMotion::To(leaning(degrees)))
    };
    rocked(0.18).clean();
    for degrees in [0.2_f64, 10.0] {
        let depth = 3.0 * degrees.to_radians().sin();
        assert_near(rocked(degrees).only(Kind::Gouge).depth, depth, 0.02 * depth);
    }
}

#[test]
fn a_holder_that_swings_past_an_edge_is_caught_between_the_ends() {
    // It passes the needle's point at the middle of the swing, nearer than at either end.
    let swing = |y: f64| {
        let needle = [[at(0.3, y, 40.0), at(0.3, 30.0, 40.0), at(0.3, 30.0, 41.0)]];
        let start = Pose { tip: at(0.0, 0.0, 10.0), axis: leaning(-30.0) };
        let still = bezier(&[start.tip, start.tip + at(0.1, 0.0, 0.0)]);
        Job::on("nutating", setup(held(3.0), &needle), start)
            .along(still, AxisMotion::Curve(vec![start.axis, leaning(35.0)]))
    };
    swing(9.992).clean();
    assert_near(swing(9.98).only(Kind::HolderCollision).depth, 0.02, 5e-4);
}
