mod freeform;
mod leaning;
mod rig;

use dmac_cad::{Model, Patch, Uv};
use dmac_geometry::Vec3;

use self::rig::*;
use super::trim::Trim;
use crate::finishing::Spacing;

/// The values of Y at which the tool cuts along X.
fn rows(track: &Track) -> Vec<f64> {
    let tips: Vec<Vec3> = track.cuts().map(|pose| pose.tip).collect();
    let along_x = tips.windows(2).filter(|pair| (pair[1] - pair[0]).x.abs() > 0.05);
    let mut rows: Vec<f64> = along_x.map(|pair| pair[0].y).collect();
    rows.sort_by(f64::total_cmp);
    rows.dedup_by(|a, b| *a - *b < 1e-6);
    rows
}

fn level() -> Patch {
    plane("level", [0.0; 3], [12.0, 0.0, 0.0], [0.0, 9.0, 0.0])
}

#[test]
fn a_level_plane_is_cut_the_long_way_from_edge_to_edge_at_the_spacing_of_the_formula() {
    let chord = |corner: f64| 2.0 * (SCALLOP * (2.0 * corner - SCALLOP)).sqrt();
    for (cutter, step) in [(BALL, chord(2.0)), (BULL, 3.0), (FLAT, 3.0)] {
        let track = Job::new(&[level()], cutter).run();
        let rows = rows(&track);
        assert!(rows[0] < 1e-3 && rows[rows.len() - 1] > 9.0 - 1e-3, "{rows:?}");
        assert!(rows.windows(2).all(|pair| pair[1] - pair[0] <= step) && rows[1] > 0.95 * step, "{rows:?}");
        assert!(track.cuts().all(|pose| pose.tip.z.abs() < 1e-9) && track.path.warnings.is_empty());
    }
}

#[test]
fn a_given_step_is_the_widest_gap_of_a_fan() {
    let fan = bezier("fan", &[[[0.0, 0.0, 0.0], [20.0, -2.0, 0.0]], [[0.0, 1.0, 0.0], [20.0, 3.0, 0.0]]]);
    let mut job = Job::new(std::slice::from_ref(&fan), BALL).with(Some(0), None);
    job.finishing.spacing = Spacing::Step(0.8);
    let [_, most] = job.run().gaps(on_plane(&fan));
    let half_gap = ((2.0 + most).powi(2) - 4.0).sqrt();
    assert!((0.36..=0.405).contains(&half_gap), "{half_gap}");
}

#[test]
fn a_face_with_a_roughness_of_its_own_keeps_it() {
    let mut job = Job::new(&[level()], BALL);
    job.finishing.spacing = Spacing::Scallop(0.5, vec![(0, SCALLOP)]);
    job.run().assert_finishes(on_plane(&level()));
}

#[test]
fn the_scallop_holds_across_ridges_and_troughs() {
    for (radius, along) in [(1.5, 1), (6.0, 1), (-3.0, 1), (-8.0, 0)] {
        let track = Job::new(&[cylinder(radius)], BALL).with(Some(along), None).run();
        track.assert_finishes(on_cylinder(radius));
        for pose in track.cuts() {
            let off = pose.raised(2.0).tip.xz().norm() - (radius + 2.0).abs();
            assert!(off.abs() <= 0.5 * TOLERANCE, "{radius}: {off}");
        }
    }
}

#[test]
fn the_scallop_holds_between_skewed_passes_and_along_their_slanting_ends() {
    let skewed = plane("skewed", [0.0; 3], [8.0, 0.0, 2.0], [12.0, 5.0, 1.0]);
    Job::new(std::slice::from_ref(&skewed), BALL)
        .with(Some(0), None)
        .run()
        .assert_finishes(on_plane(&skewed));
}

#[test]
fn flat_and_bull_ends_are_spaced_by_their_shape_on_a_slope() {
    let slope = plane("slope", [0.0; 3], [8.0, 0.0, 5.0], [0.0, 9.0, 1.0]);
    for cutter in [FLAT, BULL] {
        let track = Job::new(std::slice::from_ref(&slope), cutter).run();
        // The sharp rim is only sampled, a twentieth of a millimetre away at worst.
        let [least, most] = track.gaps(on_plane(&slope));
        assert!(least > -1e-6 && (0.6 * SCALLOP..=SCALLOP + 0.02).contains(&most), "{least} {most}");
        assert!(track.path.warnings.is_empty(), "{:?}", track.path.warnings);
    }
}

#[test]
fn a_flat_end_across_a_slope_is_clamped_and_reported() {
    let slope = plane("slope", [0.0; 3], [6.0, 0.0, 0.0], [0.0, 3.0, 3.0]);
    let track = Job::new(&[slope], FLAT).with(Some(0), None).run();
    assert!(matches!(&track.path.warnings[..], [warning] if warning.contains("scallop on face 1 (slope)")));
    assert!((25..32).contains(&rows(&track).len()), "{:?}", rows(&track));
}

#[test]
fn a_flank_finishes_a_wall_in_wide_steps() {
    let wall = plane("wall", [0.0; 3], [9.0, 0.0, 0.0], [0.0, 0.0, 5.0]);
    let track = Job::new(std::slice::from_ref(&wall), FLAT).with(Some(0), None).run();
    let mut levels: Vec<f64> = track.cuts().map(|pose| (pose.tip.z * 10.0).round()).collect();
    levels.dedup();
    assert!(track.path.warnings.is_empty() && levels.len() == 3, "{levels:?} {:?}", track.path.warnings);
    assert!(track.gaps(on_plane(&wall))[1] <= SCALLOP);
}

#[test]
fn no_cutter_steps_from_seam_to_seam() {
    for cutter in [FLAT, BULL] {
        let [_, most] = Job::new(&[dome(3.0)], cutter).with(Some(1), None).run().gaps(on_dome(3.0));
        assert!(most <= 2.0 * SCALLOP, "{most}");
    }
}

#[test]
fn a_dome_is_finished_over_its_pole_and_seam_both_ways() {
    for along in 0..2 {
        let track = Job::new(&[dome(3.0)], BALL).with(Some(along), None).run();
        track.assert_finishes(on_dome(3.0));
        assert!(track.cuts().all(|pose| (pose.raised(2.0).tip.norm() - 5.0).abs() <= 0.5 * TOLERANCE));
        assert!(track.path.warnings.is_empty(), "{:?}", track.path.warnings);
    }
}

#[test]
fn a_flat_bottom_slides_over_a_crest() {
    for cutter in [FLAT, BULL] {
        let [least, most] =
            Job::new(&[cylinder(6.0)], cutter).with(Some(0), None).run().gaps(on_cylinder(6.0));
        assert!(least >= -0.65 * TOLERANCE && most <= SCALLOP + 0.02, "{least} {most}");
    }
}

#[test]
fn an_allowance_is_left_all_over() {
    let mut job = Job::new(&[cylinder(4.0)], BALL);
    job.allowance = 0.5;
    let track = job.run();
    assert!(track.cuts().all(|pose| (pose.raised(2.0).tip.xz().norm() - 6.5).abs() <= 0.5 * TOLERANCE));
    let [_, most] = track.gaps(on_cylinder(4.0));
    assert!(most <= 0.5 + SCALLOP + 0.5 * TOLERANCE, "{most}");
}

#[test]
fn the_tool_goes_round_a_slanting_wall_as_near_as_it_can() {
    let wall = plane("wall", [3.0, 4.0, 0.0], [6.0, 1.0, 0.0], [0.0, 0.0, 4.0]);
    let floor = plane("floor", [-1.0, -1.0, 0.0], [14.0, 0.0, 0.0], [0.0, 11.0, 0.0]);
    for cutter in [BALL, FLAT, BULL] {
        let mut job = Job::new(&[floor.clone(), wall.clone()], cutter);
        job.finishing.faces = Some(vec![0]);
        let track = job.run();
        let [least, most] = track.gaps(on_plane(&wall).into_iter().filter(|point| point.z >= 2.0));
        assert!(least >= -0.65 * TOLERANCE && most <= TOLERANCE, "{least} {most}");
        // Only the fillet of the tool's own corner stays.
        let is_clear =
            |point: &Vec3| on_plane(&wall).iter().all(|on| (on - point).xy().norm() > cutter.corner + 0.05);
        let [_, most] = track.gaps(on_plane(&floor).into_iter().filter(is_clear));
        assert!(most <= SCALLOP + 0.5 * TOLERANCE, "{most}");
    }
}

#[test]
fn the_fillet_at_the_foot_of_a_wall_is_reported() {
    for cutter in [BALL, FLAT, BULL] {
        let mut job =
            Job::new(&[level(), plane("wall", [0.0; 3], [12.0, 0.0, 0.0], [0.0, 0.0, 4.0])], cutter);
        job.finishing.faces = Some(vec![0]);
        let warnings = job.plan().unwrap().warnings;
        assert_eq!(warnings.iter().any(|text| text.contains("part of face 1 (level)")), cutter != FLAT);
    }
}

#[test]
fn the_floor_of_a_slot_is_found_between_two_rows() {
    let floor = plane("floor", [0.0; 3], [12.0, 0.0, 0.0], [0.0, 4.4, 0.0]);
    let wall = |name, y| plane(name, [0.0, y, 0.0], [12.0, 0.0, 0.0], [0.0, 0.0, 3.0]);
    let mut job = Job::new(&[floor.clone(), wall("near", 0.0), wall("far", 4.4)], FLAT).with(Some(0), None);
    job.finishing.faces = Some(vec![0]);
    job.finishing.spacing = Spacing::Step(1.8);
    let track = job.run();
    assert!(track.gaps(on_plane(&floor))[1] <= TOLERANCE);
    assert!(track.cuts().all(|pose| (pose.tip.y - 2.2).abs() <= 0.2 + 0.65 * TOLERANCE));
}

#[test]
fn a_wall_is_cut_from_the_top_down_to_the_floor_and_no_further() {
    let wall = plane("wall", [0.0; 3], [9.0, 0.0, 0.0], [0.0, 0.0, 8.0]);
    let track = Job::on(model(&[wall]), 0.0, BALL).run();
    let heights: Vec<f64> = track.cuts().map(|pose| pose.tip.z).collect();
    assert!(track.cuts().all(|pose| (pose.tip.y.abs() - 2.0).abs() < 1e-6));
    assert!(heights.windows(2).all(|pair| pair[1] <= pair[0] + 1e-9) && heights[0] > 5.99);
    assert!((0.0..TOLERANCE).contains(&heights[heights.len() - 1]));
    assert!(track.path.warnings[0].contains("part of face 1 (wall)"));
}

#[test]
fn a_trough_tighter_than_the_tool_is_left_alone() {
    let path = Job::new(&[cylinder(-1.5)], BALL).plan().unwrap();
    assert!(path.steps.is_empty() && path.warnings[0].contains("all of face 1 (cylinder)"));
}

#[test]
fn a_hidden_face_is_news_only_if_it_was_chosen() {
    let mut job =
        Job::new(&[level(), plane("under", [2.0, 2.0, -1.0], [5.0, 0.0, 0.0], [0.0, 5.0, 0.0])], BALL);
    assert!(job.plan().unwrap().warnings.is_empty());
    job.finishing.faces = Some(vec![0, 1]);
    assert!(job.plan().unwrap().warnings[0].contains("all of face 2 (under)"));
}

#[test]
fn bare_triangles_and_endless_paths_are_refused() {
    let triangle = Model::of_triangles(&[[Vec3::zeros(), Vec3::x(), Vec3::y()]]);
    assert!(Job::on(triangle, 1.0, BALL).plan().unwrap_err().contains("use `planar`"));
    let field = plane("field", [0.0; 3], [1e5, 0.0, 0.0], [0.0, 1e5, 0.0]);
    assert!(Job::new(&[field], BALL).plan().unwrap_err().contains("km long"));
}

#[test]
fn a_row_is_parted_by_a_hole() {
    let ring = |corners: &[[f64; 2]]| corners.iter().map(|&corner| Uv::from(corner)).collect::<Vec<_>>();
    let outline = [
        ring(&[[0.0, 0.0], [8.0, 0.0], [8.0, 6.0], [0.0, 6.0]]),
        ring(&[[2.0, 1.0], [6.0, 1.0], [2.0, 5.0]]),
    ];
    assert_eq!(Trim::new(&outline, 0).spans(3.0), [[0.0, 2.0], [4.0, 8.0]]);
    assert_eq!(Trim::new(&outline, 1).spans(5.0), [[0.0, 1.0], [2.0, 6.0]]);
    assert_eq!(Trim::new(&outline, 0).widest_at(3.0, [0.5, 5.5]), Some([4.0, 5.5]));
}
