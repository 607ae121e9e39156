use dmac_drivers::{Drives, Outputs};
use dmac_servo::Fault;
use dmac_sim::Injection;

use crate::rig::{Rig, Z, mill_with, z_only};

const BRAKE: &str = "[joint.brake]\nrelease_ms = 60\nengage_ms = 40";

fn ready() -> Rig {
    let mut rig = Rig::enabled(&mill_with(BRAKE));
    assert!(rig.rest(60) == 0.0 && !rig.servo.is_ready(), "the brake is still closed");
    assert!(rig.rest(200) < 0.0005 && rig.servo.is_ready());
    rig
}

#[test]
fn z_falls_if_the_current_is_cut_before_the_brake_holds() {
    let mut rig = ready();
    (0..200).for_each(|_| rig.drives.write(&Outputs::default()));
    assert!(rig.panel.true_position()[Z] < -0.5);
}

#[test]
fn z_stays_put_through_disable_enable_and_faults() {
    let mut rig = ready();
    for stop in [
        None,
        Some(Injection::EStop),
        Some(Injection::DriveFault { joint: 0 }),
        Some(Injection::EncoderLoss { joint: Z }),
    ] {
        match stop {
            Some(injection) => rig.panel.inject(injection),
            None => rig.servo.disable(),
        }
        assert!(rig.rest(40) < 0.0005 && !rig.servo.is_parked());
        assert!(rig.rest(20) < 0.0005 && rig.servo.is_parked());
        assert_eq!((rig.rest(500), rig.servo.fault().is_some()), (0.0, stop.is_some()));
        rig.panel.clear();
        rig.rest(5);
        rig.servo.reset().unwrap();
        rig.servo.enable();
        assert!(rig.rest(200) < 0.0005 && rig.servo.is_ready(), "{stop:?}");
    }
}

#[test]
fn z_stays_put_however_soon_enable_and_disable_follow_each_other() {
    for keys in [BRAKE, ""] {
        let mut rig = Rig::enabled(&mill_with(keys));
        for cycles in 0..80 {
            rig.servo.enable();
            assert!(rig.rest(cycles) < 0.0005);
            rig.servo.disable();
            assert!(rig.rest(cycles % 47) < 0.0005);
            rig.servo.enable();
            assert!(rig.rest(150) < 0.0005 && rig.servo.is_ready(), "{cycles}: {:?}", rig.servo.fault());
            rig.servo.disable();
            assert!(rig.rest(100) < 0.0005);
        }
    }
}

/// Nothing can hold it then, so the fall is the free one for as long as the brake takes.
#[test]
fn z_falls_only_until_the_brake_holds_when_its_own_drive_trips() {
    let mut rig = ready();
    rig.panel.inject(Injection::DriveFault { joint: Z });
    let fall = rig.rest(500);
    let z = &mill_with("").joints[Z];
    let acceleration = z.simulation.gravity_torque / z.simulation.inertia / z.actuator.radians_per_unit();
    println!("Z falls by {fall:.2} mm when its own drive trips");
    assert!(fall < 0.6 * acceleration * 0.042 * 0.042, "{fall}");
    assert_eq!(
        (rig.servo.fault(), rig.servo.homed()[Z]),
        (Some(Fault::DriveStopped { joint: Z, motor: Z, code: 0x2310 }), true)
    );
}

#[test]
fn disabling_in_motion_brakes_first() {
    let mut rig = ready();
    rig.follow(&z_only(&mill_with(BRAKE), |z| z.reach(-1.0)));
    rig.servo.disable();
    assert!((1.0..10.0).contains(&rig.rest(200)));
    assert_eq!((rig.servo.fault(), rig.servo.is_parked(), rig.rest(200)), (None, true, 0.0));
}
