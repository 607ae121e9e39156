use std::f64::consts::PI;

use dmac_cad::Stock;
use dmac_config::Tool;
use dmac_geometry::{Arc, AxisMotion, Shape, Vec3};
use dmac_protocol::{Command, Feed, Move, Source};
use dmac_verify::{Kind, Setup};

use crate::support::*;

#[test]
fn slots_holes_and_rings_remove_their_volumes() {
    for corner in [0.0, 1.0, 3.0] {
        let job = || Job::milling(3.0, corner);
        let section = 6.0 * 5.0 - corner * corner * (2.0 - 0.5 * PI);
        assert_near(job().slot(0.3, -5.0).clean().removed_volume, 40.0 * section, 0.1 * section);
        let ring = job().plunge(12.0, 0.0, -5.0).circle(at(12.0, 0.0, -5.0), 360.0).clean();
        assert_near(ring.removed_volume, 24.0 * PI * section, 0.5 * section);
    }
    let hole = Job::milling(8.0, 8.0).plunge(1.0, 2.0, -20.0).clean();
    assert_near(hole.removed_volume / (64.0 * PI * (12.0 + 16.0 / 3.0)), 1.0, 0.01);
}

#[test]
fn a_bar_is_round_along_any_axis() {
    for axis in 0..3 {
        let stock = Stock::Bar { axis, center: at(0.0, 0.0, -10.0), diameter: 20.0, length: 20.0 };
        let job = || Job::new(Setup { stock, ..setup(mill(16.0, 0.0), &[]) });
        assert_near(job().slot(0.0, -10.0).clean().removed_volume / (1000.0 * PI), 1.0, 0.005);
    }
    // The corner of its box is empty.
    let stock = Stock::Bar { axis: 0, center: at(0.0, 0.0, -10.0), diameter: 20.0, length: 20.0 };
    Job::new(Setup { stock, ..setup(mill(1.0, 0.0), &[]) })
        .rapid(0.0, 9.0, 9.0)
        .rapid(0.0, 9.0, -3.5)
        .clean();
}

#[test]
fn a_rapid_may_go_wherever_the_stock_has_gone() {
    for corner in [0.0, 1.0, 3.0] {
        let job = || Job::milling(3.0, corner);
        let pecked =
            job().plunge(0.0, 0.0, -5.0).rapid(0.0, 0.0, 2.0).rapid(0.0, 0.0, -5.0).feed(0.0, 0.0, -9.0);
        pecked.rapid(0.0, 0.0, 2.0).clean();
        job().slot(0.0, -9.0).rapid(9.0, 0.0, 5.0).rapid(9.0, 0.0, -9.0).rapid(-30.0, 0.0, -9.0).clean();
        job()
            .rapid(-30.0, 0.0, 0.0)
            .rapid(30.0, 3.0, 0.0)
            .rapid(23.0, 0.0, 0.0)
            .rapid(23.0, 9.0, -25.0)
            .clean();
        let helix =
            |z, normal| Shape::Arc(Arc { to: at(7.0, 0.0, z), center: Vec3::zeros(), normal, angle: 720.0 });
        let back = Move { shape: helix(1.0, -Vec3::z()), ..line(Vec3::zeros(), Feed::Rapid) };
        job()
            .plunge(7.0, 0.0, 1.0)
            .along(helix(-6.0, Vec3::z()), AxisMotion::Keep)
            .then(Command::Move(back))
            .clean();
    }
}

#[test]
fn a_rapid_meets_the_stock_as_it_is_at_that_moment() {
    let job = || Job::milling(3.0, 0.0);
    let skim =
        |job: Job, y, z| job.rapid(-35.0, y, 60.0).rapid(-35.0, y, z).rapid(35.0, y, z).rapid(35.0, y, 60.0);
    let early = skim(job(), 0.0, -1.5).slot(0.0, -5.0).only(Kind::RapidThroughStock);
    assert_eq!((early.source, early.count), (Source::Line(4), 1));
    assert_near(early.depth, 1.5, 0.01);
    assert_near(skim(job().slot(0.0, -5.0), 0.0, -5.03).only(Kind::RapidThroughStock).depth, 0.03, 1e-3);
    // A tenth of the grid's pitch off the wall.
    let shave = skim(job().slot(0.0, -5.0), 0.04, -4.0).only(Kind::RapidThroughStock);
    assert_near(shave.depth, 0.04, 0.005);
    assert_near(shave.place.y, 3.0, 0.005);
}

#[test]
fn a_fin_far_thinner_than_the_grid_is_in_the_way() {
    let job = Job::milling(3.0, 0.0).slot(-3.01, -5.0).slot(3.01, -5.0);
    job.rapid(-35.0, 0.0, 60.0).rapid(-35.0, 0.0, -4.0).rapid(35.0, 0.0, -4.0).only(Kind::RapidThroughStock);
}

#[test]
fn a_shank_may_follow_its_flutes_but_not_go_beside_them() {
    let job = |shank| Job::new(setup(held(shank), &[]));
    job(3.0).plunge(0.0, 0.0, -19.0).rapid(0.0, 0.0, 5.0).clean();
    job(3.0).slot(0.0, -8.0).slot(0.0, -16.0).clean();
    assert_near(job(3.0).slot(0.0, -9.0).only(Kind::ShankCollision).depth, 1.0, 0.01);
    assert_near(job(3.5).slot(0.0, -7.0).slot(0.0, -12.0).only(Kind::ShankCollision).depth, 0.5, 0.01);
    // The flutes rise through what the shank has just struck.
    job(3.0).plunge(0.0, 0.0, -12.0).feed(2.0, 0.0, 2.0).only(Kind::ShankCollision);
}

#[test]
fn a_holder_collision_cannot_creep_in_by_short_moves() {
    let start = Job::new(setup(held(3.0), &[])).plunge(0.0, 0.0, -19.9);
    let job = (1..=100).fold(start, |job, step| job.feed(0.0, 0.0, -19.9 - 0.005 * f64::from(step)));
    let finding = job.only(Kind::HolderCollision);
    assert_near(finding.depth, 0.4, 0.005);
    assert_near(finding.count.into(), 76.0, 1.0);
}

#[test]
fn a_necked_cutter_leaves_a_roof_and_cannot_retract_through_it() {
    let tee = || Job::new(setup(held(1.0), &[])).slot(0.0, -7.0);
    let mut narrow = setup(held(1.0), &[]);
    narrow.tools.push(Tool { number: 2, ..sturdy(mill(1.5, 0.0)) });
    narrow.tools.push(Tool { number: 1, ..held(1.0) });
    let under = || {
        let slotted = Job::new(narrow.clone()).change_tool(2).spin().slot(0.0, -12.0);
        slotted.change_tool(1).spin().plunge(-35.0, 0.0, -12.0).feed(0.0, 0.0, -12.0)
    };
    let part = under().clean().part;
    assert!(part.contains(&at(-9.0, 2.5, -3.0)) && !part.contains(&at(-9.0, 2.5, -5.0)));
    under().rapid(0.0, 0.0, 5.0).only(Kind::RapidThroughStock);
    tee().clean();
}
