use dmac_config::Machine;
use dmac_drivers::{DriveState, Drives};
use dmac_servo::{Fault, SetPoint};

use crate::profile::Profile;
use crate::rig::{Rig, Z, mill_with};

fn plunging(machine: &Machine) -> Vec<Profile> {
    let mut profiles: Vec<_> = machine.joints.iter().map(Profile::new).collect();
    for profile in &mut profiles {
        profile.reach(-1.0).keep(0.1);
    }
    profiles
}

/// Runs on after a fault, and checks that every joint is then held by its brake.
fn assert_comes_to_rest(rig: &mut Rig) {
    let mut run = |cycles| {
        for _ in 0..cycles {
            rig.cycle(&SetPoint::default());
        }
        rig.drives.read()
    };
    let stopped = run(300);
    assert!(stopped.drives.iter().all(|drive| drive.state == DriveState::Disabled));
    assert_eq!(run(2000).drives, stopped.drives);
}

#[test]
fn a_fault_at_full_speed_stops_every_joint_sooner_than_the_planner_could() {
    let mill = mill_with("");
    let mut rig = Rig::enabled(&mill);
    rig.follow(&plunging(&mill));
    let before = *rig.servo.actual();
    rig.cycle(&SetPoint::at_rest([50.0; 6]));
    assert!(matches!(rig.servo.fault(), Some(Fault::FollowingError { joint: 0, .. })));

    assert_comes_to_rest(&mut rig);
    for (before, after) in before.iter().zip(rig.servo.actual()).take(3) {
        assert!((1.0..200.0 * 200.0 / (2.0 * 2000.0)).contains(&(before - after)), "{before} to {after}");
    }
}

#[test]
fn a_jammed_joint_trips_and_is_named() {
    let mill = mill_with("[joint.simulation]\ncoulomb_friction = 100");
    let mut rig = Rig::enabled(&mill);
    rig.follow(&plunging(&mill));
    assert!(rig.servo.fault().unwrap().describe(&mill).starts_with("joint Z is 0.1"));
    assert_comes_to_rest(&mut rig);
    assert_eq!(rig.servo.actual()[Z], 0.0);
}

#[test]
fn a_z_too_heavy_for_its_motor_is_caught_by_the_brake() {
    let mill = mill_with("[joint.simulation]\nmax_torque = 1");
    let mut rig = Rig::enabled(&mill);
    assert_comes_to_rest(&mut rig);
    assert!(matches!(rig.servo.fault(), Some(Fault::FollowingError { joint: Z, .. })));
    assert!(rig.servo.actual()[Z] > -3.0);
}

#[test]
fn enabling_after_a_fault_holds_the_joints_where_they_stopped() {
    let mill = mill_with("");
    let mut rig = Rig::enabled(&mill);
    rig.follow(&plunging(&mill));
    assert_comes_to_rest(&mut rig);

    let here = SetPoint::at_rest(*rig.servo.actual());
    rig.servo.reset().unwrap();
    rig.servo.enable();
    for _ in 0..500 {
        rig.cycle(&here);
        assert!(rig.servo.following_error().iter().all(|error| error.abs() < 0.002));
    }
    assert_eq!((rig.servo.fault(), rig.drives.read().drives[Z].state), (None, DriveState::Enabled));
}

#[test]
fn no_cycle_allocates_whether_moving_faulting_or_enabling() {
    let mill = mill_with("");
    let (mut rig, profiles) = (Rig::enabled(&mill), plunging(&mill));
    let counted = allocation_counter::measure(|| {
        rig.follow(&profiles);
        assert_comes_to_rest(&mut rig);
        rig.servo.reset().unwrap();
        rig.servo.enable();
        rig.cycle(&SetPoint::at_rest(*rig.servo.actual()));
    });
    assert_eq!(counted.count_total, 0);
    assert!(allocation_counter::measure(|| drop(std::hint::black_box(Rig::enabled(&mill)))).count_total > 0);
}
