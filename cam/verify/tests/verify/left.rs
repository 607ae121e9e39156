use dmac_geometry::Vec3;
use dmac_protocol::Source;
use dmac_verify::Left;

use crate::support::*;

fn scallop(radius: f64, spacing: f64) -> f64 {
    radius - (radius * radius - 0.25 * spacing * spacing).sqrt()
}

/// The share of the reached area that has no more left than the tolerance plus `scallop`.
fn finished_share(left: &Left, scallop: f64) -> f64 {
    let thicknesses = (0..=10_000).map(|step| left.percentile(f64::from(step) / 100.0).unwrap());
    thicknesses.filter(|&thickness| thickness <= TOLERANCE + scallop).count() as f64 / 10_001.0
}

#[test]
fn scallops_read_true_on_a_floor_and_on_a_slope() {
    for (degrees, spacing) in [(0.0_f64, 0.49), (50.0, 0.49), (50.0, 1.5)] {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let on_slope = |x: f64, up: f64| at(x, up * cos, up * sin - 15.0);
        // Its normal points away from the tool.
        let sheet =
            quad([on_slope(-9.0, -9.0), on_slope(-9.0, 9.0), on_slope(9.0, 9.0), on_slope(9.0, -9.0)]);
        let job = (-20..=20).fold(Job::new(setup(mill(3.0, 3.0), &sheet)), |job, pass| {
            let tip = on_slope(0.0, (spacing * f64::from(pass)).clamp(-12.0, 12.0))
                + 3.0 * at(0.0, -sin, cos - 1.0);
            job.slot(tip.y, tip.z)
        });
        let left = job.clean().left.unwrap();
        assert_near(left.reached_area, 324.0, 1e-6);
        assert_near(left.percentile(100.0).unwrap() / scallop(3.0, spacing), 1.0, 0.01);
        assert_near(left.percentile(50.0).unwrap() / scallop(3.0, 0.5 * spacing), 1.0, 0.05);
        assert_eq!(finished_share(&left, scallop(3.0, spacing)), 1.0);
        if spacing > 1.0 {
            assert_near(finished_share(&left, scallop(3.0, 0.8 * spacing) - TOLERANCE), 0.8, 0.01);
        }
    }
}

#[test]
fn walls_count_and_what_no_tool_came_near_is_told_apart() {
    let boss = cuboid(at(-10.0, -10.0, -25.0), at(10.0, 10.0, 0.0));
    let report = Job::new(setup(mill(3.0, 0.0), &boss)).slot(13.25, -25.0).slot(-13.0, -15.0).clean();
    let left = report.left.unwrap();
    assert_near(left.reached_area, 20.0 * (25.0 + 15.0), 5.0);
    assert_near(left.unreached_area, 20.0 * (25.0 + 25.0 + 10.0), 5.0);
    assert_near(left.exempt_area, 2.0 * 400.0, 1.0);
    assert_near(finished_share(&left, 0.0), 15.0 / 40.0, 0.005);
    let (worst, unreached) = (left.worst[0], left.unreached[0]);
    assert_near(worst.thickness, 0.25, 1e-4);
    assert_eq!((worst.place.y, worst.source), (10.0, Source::Line(4)));
    assert_eq!((unreached.thickness, unreached.source), (10.0, Source::Unknown));
}

#[test]
fn a_round_tool_leaves_a_square_corner() {
    let wall = |from: Vec3, to: Vec3| quad([from, to, to - 4.0 * Vec3::z(), from - 4.0 * Vec3::z()]);
    let corner = at(10.0, 10.0, 0.0);
    let walls = [wall(at(0.0, 10.0, 0.0), corner), wall(corner, at(10.0, 0.0, 0.0))].concat();
    let job = Job::new(setup(mill(3.0, 0.0), &walls)).plunge(0.0, 7.0, -5.0);
    let report = job.feed(7.0, 7.0, -5.0).feed(7.0, 0.0, -5.0).clean();
    let left = report.left.unwrap();
    assert_near(left.worst[0].thickness, 3.0, 0.15);
    assert_near(finished_share(&left, 0.0), (7.0 + (6.0 * TOLERANCE).sqrt()) / 10.0, 0.005);
    let on_diagonal = |from_centre: f64| at(7.0, 7.0, -2.0) + at(1.0, 1.0, 0.0).normalize() * from_centre;
    assert!(report.part.contains(&on_diagonal(3.001)) && !report.part.contains(&on_diagonal(2.999)));
}

#[test]
fn the_part_is_seen_with_its_exact_heights_normals_and_deviations() {
    let sheet = quad([at(-9.0, -9.0, -4.0), at(9.0, -9.0, -4.0), at(9.0, 9.0, -4.0), at(-9.0, 9.0, -4.0)]);
    for model in [&sheet[..], &cuboid(at(-9.0, -9.0, -30.0), at(9.0, 9.0, -4.0))] {
        let part =
            Job::new(setup(mill(3.0, 3.0), model)).slot(0.0, -4.5).plunge(15.0, 15.0, -35.0).finish().part;
        for y in [0.0, 1.0, 2.4_f64] {
            let sight = part.viewer().look(&at(1.0, y, 50.0), &-Vec3::z()).unwrap();
            let below = (9.0 - y * y).sqrt();
            assert_near(sight.place.z, -1.5 - below, 1e-4);
            assert_near((sight.normal - at(0.0, -y, below) / 3.0).norm(), 0.0, 1e-4);
            assert_near(part.deviation(&sight).unwrap(), 2.5 - below, 1e-4);
        }
        assert_eq!((part.height_at(0.0, 5.0), part.height_at(15.0, 15.0)), (Some(0.0), None));
    }
}

#[test]
fn a_cut_beyond_another_part_of_the_model_does_not_count() {
    let walls = [
        cuboid(at(-20.0, -3.0, -30.0), at(20.0, -2.0, 0.0)),
        cuboid(at(-20.0, -1.0, -30.0), at(20.0, 0.0, 0.0)),
    ];
    let left = Job::new(setup(mill(3.0, 0.0), &walls.concat())).slot(3.5, -10.0).clean().left.unwrap();
    assert_near(left.percentile(100.0).unwrap(), 0.5, 1e-3);
    assert_near(left.reached_area, 400.0, 10.0);
}
