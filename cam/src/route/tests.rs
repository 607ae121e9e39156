use dmac_geometry::{Curve, angle_between};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const TOLERANCE: f64 = 0.003;

fn sampled(start: Pose, steps: &[PathMove]) -> Vec<Station> {
    let (mut at, mut stations) = (start, vec![Station { pose: start, face: None }]);
    for step in steps {
        let curve = Curve::new(&at, step.shape.clone(), step.axis.clone()).unwrap();
        let shares = (0..curve.part_count())
            .flat_map(|part| (1..=24).map(move |share| (part, f64::from(share) / 24.0)));
        stations
            .extend(shares.map(|(part, share)| Station { pose: curve.pose(part, share), face: step.face }));
        at = curve.end();
    }
    stations
}

fn distance(point: Vec3, polyline: &[Station]) -> f64 {
    let to_segment = |pair: &[Station]| {
        let (from, way) = (pair[0].pose.tip, pair[1].pose.tip - pair[0].pose.tip);
        (point - from - way * ((point - from).dot(&way) / way.norm_squared()).clamp(0.0, 1.0)).norm()
    };
    polyline.windows(2).map(to_segment).fold(f64::INFINITY, f64::min)
}

#[test]
fn any_polyline_is_followed_within_the_tolerance_both_ways() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for round in 0..60 {
        let (mut stations, mut heading, mut face) =
            (vec![Station::upright(Vec3::new(500.0, 0.0, 0.0))], Vec3::x(), 0);
        for _ in 0..random.random_range(1..80) {
            let swerve = [0.0, 0.05, 0.05, 0.05, 0.3, 5.0][random.random_range(0..6)];
            heading = (heading + Vec3::from_fn(|_, _| random.random_range(-1.0..1.0)) * swerve).normalize();
            let tip =
                stations[stations.len() - 1].pose.tip + heading * 10_f64.powf(random.random_range(-4.0..1.2));
            face += u32::from(random.random_bool(0.1));
            stations.push(Station { face: Some(face), ..Station::upright(tip) });
        }
        let steps =
            fitting::steps(&fitting::thinned(stations.clone()), Pace::Cut, Straights::Kept, TOLERANCE, 3.0);
        let track = sampled(stations[0].pose, &steps);
        assert!(track.iter().all(|on| distance(on.pose.tip, &stations) <= TOLERANCE + 1e-6), "round {round}");
        assert!(stations.iter().all(|on| distance(on.pose.tip, &track) <= 1.1 * TOLERANCE), "round {round}");
        assert!((track[track.len() - 1].pose.tip - stations[stations.len() - 1].pose.tip).norm() < 1e-6);
    }
}

#[test]
fn a_smooth_pass_is_one_small_curve_for_each_face_with_its_axis() {
    let on_arc = |angle: f64| {
        let axis = Vec3::new(angle.sin(), 0.0, angle.cos());
        Station { pose: Pose { tip: axis * 40.0, axis }, face: Some(u32::from(angle > 0.5)) }
    };
    let stations: Vec<Station> = (0..=400).map(|index| on_arc(f64::from(index) / 400.0)).collect();
    let steps = fitting::steps(&stations, Pace::Cut, Straights::Kept, TOLERANCE, 3.0);
    assert!(
        matches!(&steps[..], [PathMove { shape: Shape::Nurbs(nurbs), .. }, _] if nurbs.points.len() < 10)
    );
    for Station { pose, face } in sampled(stations[0].pose, &steps).into_iter().skip(1) {
        assert!((pose.tip.norm() - 40.0).abs() <= TOLERANCE && angle_between(&pose.axis, &pose.tip) < 0.02);
        let angle = pose.tip.x.atan2(pose.tip.z);
        assert!(face == Some(u32::from(angle > 0.5)) || (angle - 0.5).abs() < 1e-3);
    }
}
