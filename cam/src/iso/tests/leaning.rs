//! Five axes.

use dmac_geometry::{Pose, Vec3, angle_between};

use super::rig::*;
use crate::finishing::Linking;
use crate::iso::Lean;
use crate::route::Pace;

/// Rapids keep out of the stock, but for the way back along the axis from a cut. Nothing goes below its floor.
#[track_caller]
fn assert_safe_links(job: &Job, track: &Track) {
    let (stock, cutter) = (job.scene.stock.bounds(), job.cutter);
    let outline = |pose: Pose| {
        let side = pose.axis.cross(&Vec3::new(0.3, 0.7, 0.1)).normalize();
        let around = (0..16).map(move |step| (f64::from(step) * 22.5).to_radians().sin_cos());
        around.flat_map(move |(sin, cos)| {
            let out = side * cos + pose.axis.cross(&side) * sin;
            let shank = (0..8).map(move |step| (cutter.radius, cutter.corner + 3.0 * f64::from(step)));
            shank.chain([(cutter.flat(), 0.0)]).map(move |(radius, up)| pose.raised(up).tip + out * radius)
        })
    };
    let mut last_cut = track.samples[0].pose;
    for &Sample { pose, pace, .. } in &track.samples {
        assert!(outline(pose).all(|point| point.z >= stock.min.z - 0.3 * TOLERANCE), "{pose:?}");
        let back = pose.tip - last_cut.tip;
        if pace != Pace::Rapid {
            last_cut = pose;
        } else if (pose.axis - last_cut.axis).norm() + (back - pose.axis * back.norm()).norm() > 1e-6 {
            assert!(outline(pose).all(|point| stock.distance(&point) > 0.99), "{pose:?}");
        }
    }
    for Sample { pose, .. } in [track.samples[0], track.samples[track.samples.len() - 1]] {
        assert!((pose.axis - Vec3::z()).norm() < 1e-9 && pose.tip.z >= job.scene.safe_height() - 1e-9);
    }
}

#[test]
fn the_tool_follows_the_normal_of_a_dome_as_far_as_it_may_lean() {
    for (most, linking, along) in
        [(90.0, Linking::Box, 1), (40.0, Linking::Lace, 0), (90.0, Linking::Lace, 0)]
    {
        let mut job = Job::new(&[dome(3.0)], BALL).with(Some(along), Some(Lean { most, ..NORMAL }));
        job.finishing.linking = linking;
        let track = job.run();
        track.assert_finishes(on_dome(3.0));
        assert_safe_links(&job, &track);
        for pose in track.cuts() {
            let centre = pose.raised(2.0).tip;
            let (slope, lean) = (angle_between(&centre, &Vec3::z()), angle_between(&pose.axis, &Vec3::z()));
            assert!((centre.norm() - 5.0).abs() <= 0.6 * TOLERANCE && lean <= most + 0.03 && lean < 90.0);
            assert!(angle_between(&pose.axis, &centre) <= (slope - most).max(0.0) + 0.15, "{pose:?}");
        }
    }
}

#[test]
fn lead_and_tilt_follow_the_direction_of_travel_both_ways() {
    let level = plane("level", [0.0; 3], [12.0, 0.0, 0.0], [0.0, 9.0, 0.0]);
    let job = Job::new(std::slice::from_ref(&level), BULL)
        .with(Some(0), Some(Lean { lead: 12.0, tilt: 5.0, ..NORMAL }));
    let (track, mut counts) = (job.run(), [0; 2]);
    for pair in track.samples.windows(2).filter(|pair| pair.iter().all(|sample| sample.face.is_some())) {
        // The passes along the two ends run across the others.
        let way = (pair[1].pose.tip - pair[0].pose.tip).try_normalize(1e-3);
        let Some(forward) = way.filter(|way| way.x.abs() > 0.9) else { continue };
        let (axis, left) = (pair[0].pose.axis, Vec3::z().cross(&forward));
        let [lead, tilt] = [axis.dot(&forward).atan2(axis.z), axis.dot(&left).asin()].map(f64::to_degrees);
        assert!((lead - 12.0).abs() < 0.05 && (tilt - 5.0).abs() < 0.05, "{lead} {tilt}");
        counts[usize::from(forward.x > 0.0)] += 1;
    }
    assert!(counts.iter().all(|&count| count > 100), "{counts:?}");
    let [least, most] = track.gaps(on_plane(&level));
    assert!(least >= -0.65 * TOLERANCE && most <= SCALLOP + TOLERANCE, "{least} {most}");
    assert_safe_links(&job, &track);
}

#[test]
fn a_flat_end_needs_a_lead_in_a_trough_and_none_on_a_ridge() {
    let job = |radius, lead| Job::new(&[cylinder(radius)], FLAT).with(Some(0), Some(Lean { lead, ..NORMAL }));
    assert!(job(-12.0, 0.0).plan().unwrap().steps.is_empty());
    for (radius, lead) in [(-12.0, 15.0), (6.0, 0.0)] {
        let job = job(radius, lead);
        let track = job.run();
        let [least, most] = track.gaps(on_cylinder(radius));
        assert!(least >= -0.65 * TOLERANCE && most <= SCALLOP + 0.02, "{radius}: {least} {most}");
        assert_safe_links(&job, &track);
    }
}

#[test]
fn a_swinging_shank_keeps_off_a_far_neighbour() {
    let bar = plane("bar", [4.0, -3.0, 22.0], [0.3, 0.0, 0.0], [0.0, 12.0, 0.0]);
    for cutter in [BALL, BULL] {
        let mut job = Job::new(&[cylinder(4.0), bar.clone()], cutter).with(Some(0), Some(NORMAL));
        job.finishing.faces = Some(vec![0]);
        let track = job.run();
        let [least, _] = track.gaps(on_plane(&bar));
        assert!((-0.65 * TOLERANCE..TOLERANCE).contains(&least), "{least}");
        assert!(track.path.warnings.iter().all(|text| text.contains("part of face 1")));
        assert_safe_links(&job, &track);
    }
}

#[test]
fn a_leaning_cutter_keeps_its_side_above_the_floor() {
    let job = Job::on(model(&[dome(4.0)]), 0.0, BULL).with(Some(1), Some(NORMAL));
    let track = job.run();
    assert_safe_links(&job, &track);
    // The lowest point of the corner's ring, a corner's radius above the floor.
    let lowest = |pose: Pose| pose.raised(0.5).tip.z - 1.5 * pose.axis.xy().norm() - 0.5;
    assert!(track.cuts().map(lowest).fold(f64::INFINITY, f64::min).abs() < TOLERANCE);
}
