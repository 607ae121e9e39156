use dmac_commissioning::{Circle, CircleOptions};
use dmac_config::Machine;

use crate::shop::*;

#[test]
fn a_lagging_joint_gives_the_oval_that_its_lag_predicts() {
    // Without feed-forward, X is a lag of 1 / 200 s. Y follows truly.
    let gains =
        "max_following_error = 1\n[joint.velocity_pid]\nproportional = 200\nintegral = 0\nfeed_forward = 0";
    let roundness = circle(&mill("velocity", 1000, 0, &format!("{LIMITS}{gains}")), 20.0, 1200.0).unwrap();
    let lag = 20.0 / 200.0;
    for (lap, direction) in roundness.laps.iter().zip([1.0, -1.0]) {
        assert!((lap.points.len() as f64 - std::f64::consts::TAU * 1000.0).abs() < 2.0);
        for [angle, deviation] in &lap.points {
            assert!((deviation - direction * 0.5 * lag * (2.0 * angle).sin()).abs() < 0.01 * lag);
        }
        assert!((lap.circularity / lag - 1.0).abs() < 0.01);
    }
    assert!((roundness.hysteresis / lag - 1.0).abs() < 0.01);
}

#[test]
fn backlash_behind_the_encoder_does_not_show() {
    let [tight, loose] = ["", "[joint.simulation]\nbacklash = 0.1"]
        .map(|tables| circle(&mill("torque", 1000, 0, &format!("{LIMITS}{tables}")), 10.0, 1200.0).unwrap());
    assert!((tight.laps[0].circularity - loose.laps[0].circularity).abs() < 1e-5);
}

#[test]
fn a_hexapod_takes_its_tool_round_the_circle() {
    let (machine, options) =
        (Machine::preset("hexapod").unwrap(), CircleOptions { joints: None, radius: 40.0, feed: 4000.0 });
    let (ending, log) = watch(&machine, 30.0, |room| Ok(Circle::plan(room, &options)?.plan), |_| {});
    assert_eq!(ending, Ok(()));
    let poses: Vec<_> = log
        .iter()
        .map(|(_, legs)| machine.kinematics.forward(legs, 0.0, &machine.home_pose).unwrap())
        .collect();
    assert!(poses.iter().all(|pose| pose.tip.z.abs() < 0.005 && pose.axis.xy().norm() < 1e-4));
    let at_feed = poses.windows(2).filter(|pair| (pair[1].tip - pair[0].tip).norm() > 0.99 * 4.0 / 60.0);
    let outermost = at_feed.map(|pair| pair[0].tip.xy().norm() - 40.0).fold(f64::MIN, f64::max);
    let laps = circle(&machine, 40.0, 4000.0).unwrap().laps;
    let found = laps[0].extremes[1].max(laps[1].extremes[1]);
    assert!(found > 5e-4 && (outermost / found - 1.0).abs() < 0.02, "{found} {outermost}");
}
