//! What each `type` of rotary machine means.

use std::path::Path;

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};

const ROTARY: &str = include_str!("../../presets/rotary.toml");
const TRUNNION: &str = include_str!("../../presets/trunnion.toml");

fn read(text: &str) -> Result<Machine, String> {
    Machine::from_toml(text, Path::new("shop.toml")).map_err(|error| error.to_string())
}

/// A right-handed rotation about X, Y or Z, written out.
fn turned(about: usize, degrees: f64, vector: Vec3) -> Vec3 {
    let ((sin, cos), [x, y, z]) = (degrees.to_radians().sin_cos(), vector.into());
    match about {
        0 => Vec3::new(x, cos * y - sin * z, sin * y + cos * z),
        1 => Vec3::new(cos * x + sin * z, y, cos * z - sin * x),
        _ => Vec3::new(cos * x - sin * y, sin * x + cos * y, z),
    }
}

#[test]
fn trunnions_tilt_about_x_or_y_after_turning_about_z() {
    let (pivot, tip) = (Vec3::new(0.0, 0.0, -60.0), Vec3::new(12.0, -7.0, 3.0));
    for (about, name) in [(0, "trunnion_ac"), (1, "trunnion_bc")] {
        let machine = read(&TRUNNION.replace("trunnion_ac", name)).unwrap();
        for (tilt, c) in [(30.0, 40.0), (-90.0, 0.0), (115.0, -170.0), (-0.5, 1000.0)] {
            let axis = turned(2, -c, turned(about, -tilt, Vec3::z()));
            let slides = turned(about, tilt, turned(2, c, tip - pivot)) + pivot;
            let near = [0.0, 0.0, 0.0, 0.5 * tilt, c + 20.0, 0.0];
            let joints = machine.kinematics.inverse(&Pose { tip, axis }, 50.0, &near).unwrap();
            let expected = [slides.x, slides.y, slides.z + 50.0, tilt, c];
            assert!(joints.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{name}: {joints:?}");
        }
    }
}

#[test]
fn a_fourth_joint_may_lie_along_y_and_have_its_home_at_any_angle() {
    let text = ROTARY.replace("[1.0, 0.0, 0.0]", "[0, 2, 0]").replace("36000\nhome = 0", "36000\nhome = 270");
    let machine = read(&text).unwrap();
    assert!((machine.home_pose.axis - Vec3::x()).norm() < 1e-12);
    assert!((machine.home_pose.tip - Vec3::new(30.0, 0.0, -30.0)).norm() < 1e-12);
    assert_eq!(machine.joints[3].actuator.screw_lead, None);
}

#[test]
fn mistakes_are_named() {
    for (text, words) in [
        (ROTARY.replace("[1.0, 0.0, 0.0]", "[0, 0, 1]"), "`rotary_axis` cannot tilt the table"),
        (ROTARY.replace("rotary_axis =", "#"), "`rotary_axis` is missing"),
        (TRUNNION.replace("pivot =", "b_axis ="), "unknown key `b_axis`"),
        (TRUNNION.replace("trunnion_ac", "trunnion"), "\"trunnion_ac\", \"trunnion_bc\""),
        (TRUNNION.replace("120\nhome = 0", "200\nhome = 190"), "A is at home beyond half a turn"),
    ] {
        let message = read(&text).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}
