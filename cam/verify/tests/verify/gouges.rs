use dmac_geometry::{AxisMotion, Vec3};
use dmac_protocol::Source;
use dmac_verify::Kind;

use crate::support::*;

const CORNERS: [f64; 4] = [0.0, 0.004, 1.0, 3.0];

fn boss() -> Vec<[Vec3; 3]> {
    cuboid(at(-10.0, -10.0, -30.0), at(10.0, 10.0, -5.0))
}

/// The job that `cut` makes for a depth is clean just within the tolerance, and has that depth beyond it.
#[track_caller]
fn assert_depths(cut: impl Fn(f64) -> Job) {
    cut(0.0095).clean();
    for depth in [0.0105, 0.7] {
        assert_near(cut(depth).only(Kind::Gouge).depth, depth, 1e-4 + 0.006 * depth);
    }
}

#[test]
fn a_floor_and_a_wall_are_gouged_by_the_depth_of_the_cut() {
    for corner in CORNERS {
        let job = || Job::new(setup(mill(3.0, corner), &boss()));
        assert_depths(|depth| job().slot(1.0, -5.0 - depth));
        assert_depths(|depth| job().slot(13.0 - depth, -20.0));
        assert_depths(|depth| job().plunge(2.0, 13.0 - depth, -20.0));
    }
}

#[test]
fn a_slope_is_gouged_along_its_normal_whichever_way_that_points() {
    for (corner, degrees) in CORNERS.into_iter().flat_map(|corner| [(corner, 20.0_f64), (corner, 45.0)]) {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let on_slope = |x: f64, y: f64| at(x, y, y * sin / cos - 15.0);
        let mut corners =
            [on_slope(-9.0, -9.0), on_slope(9.0, -9.0), on_slope(9.0, 9.0), on_slope(-9.0, 9.0)];
        let resting = -15.0 + ((3.0 - corner) * sin + corner) / cos - corner;
        if degrees < 30.0 {
            corners.reverse();
        }
        assert_depths(|depth| {
            Job::new(setup(mill(3.0, corner), &quad(corners))).slot(0.0, resting - depth / cos)
        });
    }
}

#[test]
fn the_point_of_a_needle_is_found_in_the_middle_of_a_long_move() {
    let apex = at(3.217, 0.0, -4.0);
    let needle = [[apex, at(3.21, 0.0, -9.0), at(3.22, 0.001, -9.0)]];
    for corner in CORNERS {
        let cut = |depth: f64| Job::new(setup(mill(3.0, corner), &needle)).slot(0.0, -4.0 - depth);
        assert_depths(cut);
        let finding = cut(0.05).only(Kind::Gouge);
        assert!((finding.place - apex).norm() < 0.01 && finding.source == Source::Line(4), "{finding:?}");
    }
}

#[test]
fn an_arc_and_a_nurbs_are_judged_by_the_curve_and_not_by_its_chords() {
    let post = [[at(0.0, 10.0, -5.0), at(0.0, 10.0, -25.0), at(0.0, 9.0, -25.0)]];
    for corner in [0.0, 3.0] {
        let job = || Job::new(setup(mill(3.0, corner), &post));
        assert_depths(|depth| {
            let radius = 13.0 - depth;
            let to = at(-0.8 * radius, -0.6 * radius, -15.0);
            job().plunge(0.8 * radius, 0.6 * radius, -12.0).circle(to, 180.0)
        });
        // A parabola, whose lowest point is a third of the way along.
        assert_depths(|depth| {
            let points =
                [at(-5.0, 14.0 - depth, -15.0), at(2.5, 11.0 - depth, -15.0), at(10.0, 17.0 - depth, -15.0)];
            job().plunge(-5.0, 14.0 - depth, -15.0).along(bezier(&points), AxisMotion::Keep)
        });
    }
}

#[test]
fn a_rapid_through_a_thin_wall_above_the_stock_is_a_gouge() {
    let wall = cuboid(at(0.0, -10.0, 0.0), at(0.001, 10.0, 8.0));
    let job = Job::new(setup(mill(3.0, 0.0), &wall)).rapid(-30.0, 0.0, 50.0).rapid(-30.0, 0.0, 6.0);
    assert_near(job.rapid(30.0, 0.0, 6.0).only(Kind::Gouge).depth, 2.0, 0.02);
}

#[test]
fn a_gouge_deeper_than_the_tool_is_wide_is_measured_from_the_tip() {
    let sheet = quad([at(-9.0, -9.0, -5.0), at(-9.0, 9.0, -5.0), at(9.0, 9.0, -5.0), at(9.0, -9.0, -5.0)]);
    for model in [&boss()[..], &sheet] {
        let finding = Job::new(setup(mill(1.0, 1.0), model)).plunge(1.0, 0.0, -12.0).only(Kind::Gouge);
        assert_near(finding.depth, 7.0, 1e-6);
    }
}

#[test]
fn flutes_wholly_inside_the_model_gouge_it() {
    let mut job = Job::new(setup(held(3.0), &boss())).plunge(0.0, 0.0, -15.0);
    job.line = 100;
    let findings = job.feed(1.0, 0.0, -15.0).finish().findings;
    let inside: Vec<_> = findings.iter().filter(|finding| finding.source == Source::Line(101)).collect();
    assert_eq!(
        inside.iter().map(|finding| finding.kind).collect::<Vec<_>>(),
        [Kind::Gouge, Kind::ShankCollision]
    );
    assert_near(inside[0].depth, 9.5, 0.5);
}

#[test]
fn a_holder_strikes_the_model_by_less_than_any_grid_would_show() {
    let tower = cuboid(at(-5.0, 10.0, 0.0), at(5.0, 15.0, 30.0));
    let job = |y: f64| Job::new(setup(held(3.0), &tower)).slot(y, -1.0);
    job(0.0).clean();
    assert_near(job(0.015).only(Kind::HolderCollision).depth, 0.015, 1e-4);
}
