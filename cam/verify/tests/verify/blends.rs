//! Corners that the tolerance in force lets the machine cut.

use dmac_geometry::{Arc, AxisMotion, Shape, Vec3};
use dmac_protocol::{Command, PathMode};
use dmac_verify::Kind;

use crate::support::*;

fn within(tolerance: f64) -> Command {
    Command::PathMode(PathMode::BlendWithin(tolerance))
}

/// Beside a boss 20 mm square, with a tool of radius 3.
fn at_boss(mode: Command) -> Job {
    let boss = cuboid(at(-10.0, -10.0, -30.0), at(10.0, 10.0, 0.0));
    Job::new(setup(mill(3.0, 0.0), &boss)).plunge(-30.0, 13.0, -2.0).then(mode)
}

#[test]
fn a_square_corner_gouges_by_what_the_tolerance_exceeds_its_clearance() {
    // The worst chord begins 6 √2 tolerances before the corner, and passes it at one tolerance.
    let slant = (1.0 / (6.0 * 2.0_f64.sqrt())).asin();
    let clearance = 3.0 * (slant.sin() + slant.cos() - 1.0);
    for steps in [1, 400] {
        let round = |mode| {
            let side = |job: Job, from: Vec3, to: Vec3| {
                let places = (1..=steps).map(|step| from.lerp(&to, f64::from(step) / f64::from(steps)));
                places.fold(job, |job, place| job.feed(place.x, place.y, place.z))
            };
            let corner = at(13.0, 13.0, -2.0);
            side(side(at_boss(mode), at(-30.0, 13.0, -2.0), corner), corner, at(13.0, -30.0, -2.0))
        };
        round(within(clearance)).clean();
        round(Command::PathMode(PathMode::ExactPath)).clean();
        let finding = round(within(2.0)).only(Kind::Gouge);
        assert_near(finding.depth, 2.0 - clearance, 0.05);
        assert!(finding.to_string().contains("round a corner by 2.000 mm"), "{finding}");
    }
}

#[test]
fn a_rest_or_a_tighter_tolerance_keeps_the_corner() {
    let corner = || at_boss(within(2.0)).feed(13.0, 13.0, -2.0);
    corner().then(Command::Dwell { seconds: 0.0 }).feed(13.0, -30.0, -2.0).clean();
    corner().then(within(0.3)).feed(13.0, -30.0, -2.0).clean();
    corner().then(Command::PathMode(PathMode::Blend)).feed(13.0, -30.0, -2.0).clean();
    corner().then(within(3.0)).feed(13.0, -30.0, -2.0).only(Kind::Gouge);
}

#[test]
fn an_arc_round_the_model_may_shrink_by_the_tolerance() {
    let rolled = |tolerance| {
        let arc =
            Arc { to: at(13.0, 10.0, -2.0), center: at(10.0, 10.0, -2.0), normal: -Vec3::z(), angle: 90.0 };
        let job = at_boss(within(tolerance)).feed(10.0, 13.0, -2.0).along(Shape::Arc(arc), AxisMotion::Keep);
        job.feed(13.0, -30.0, -2.0)
    };
    rolled(0.015).clean();
    assert_near(rolled(0.3).only(Kind::Gouge).depth, 0.3, 0.015);
}

#[test]
fn the_corners_of_a_pocket_are_rounded_away_from_its_walls() {
    let walls = [
        cuboid(at(10.0, -20.0, -30.0), at(20.0, 20.0, 0.0)),
        cuboid(at(-20.0, 10.0, -30.0), at(9.99, 20.0, 0.0)),
    ];
    let job = Job::new(setup(mill(3.0, 0.0), &walls.concat())).then(within(0.5)).plunge(-30.0, 7.0, -2.0);
    job.feed(7.0, 7.0, -2.0).feed(7.0, -9.0, -2.0).rapid(7.0, -9.0, 5.0).rapid(30.0, 0.0, 5.0).clean();
}

#[test]
fn a_rapid_that_turns_just_above_the_stock_clips_it_as_it_is_then() {
    let hop = |tolerance| {
        let job = Job::milling(3.0, 0.0).plunge(-23.2, 0.0, -9.0).then(within(tolerance));
        job.rapid(-23.2, 0.0, 0.2)
            .rapid(35.0, 0.0, 0.2)
            .then(within(0.01))
            .rapid(35.0, 0.0, 9.0)
            .slot(0.0, -9.0)
    };
    hop(0.25).clean();
    assert_eq!(hop(2.0).only(Kind::RapidThroughStock).blend, Some(2.0));
}

#[test]
fn a_lift_that_is_shorter_than_the_tolerance_may_be_cut_short_however_wide_that_is() {
    for (depth, lift) in [(1.0, 0.1), (5.0, 0.5)] {
        for tolerance in [0.9, 1.0, 1.5, 10.0, 1e9] {
            let hop = || {
                let job = Job::milling(3.0, 0.0).plunge(-30.0, 0.0, 5.0).then(within(tolerance));
                job.feed(-30.0, 0.0, -depth)
                    .feed(-5.0, 0.0, -depth)
                    .rapid(-5.0, 0.0, lift)
                    .rapid(15.0, 0.0, lift)
            };
            assert_eq!(hop().rapid(15.0, 0.0, 50.0).only(Kind::RapidThroughStock).blend, Some(tolerance));
            // That the stock is cut away just afterwards is no help.
            hop().feed(15.0, 0.0, -depth).feed(-9.0, 0.0, -depth).only(Kind::RapidThroughStock);
        }
    }
}
