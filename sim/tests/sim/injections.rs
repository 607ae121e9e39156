use dmac_config::Machine;
use dmac_drivers::DriveState;
use dmac_servo::Fault;
use dmac_sim::Injection;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::profile::Profile;
use crate::rig::{Rig, Z, mill_with, z_only};

fn wandering(machine: &Machine) -> Vec<Profile> {
    let mut profiles: Vec<_> = machine.joints.iter().map(Profile::new).collect();
    for profile in &mut profiles {
        profile.keep(0.05).reach(0.1).reach(1.0).reach(-0.3).keep(0.2);
    }
    profiles
}

#[test]
fn every_injection_stops_everything_and_tells_the_truth_about_the_position() {
    let machines = ["mill", "hexapod"].map(|name| Machine::preset(name).unwrap());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for run in 0..600 {
        let machine = &machines[run / 6 % 2];
        let (joint, upper) = (random.random_range(0..machine.joints.len()), random.random());
        let distance = 0.07 * 1000_f64.powf(random.random()) * if upper { 1.0 } else { -1.0 };
        let injection = [
            Injection::EStop,
            Injection::DriveFault { joint },
            Injection::Jam { joint },
            Injection::EncoderJump { joint, distance },
            Injection::EncoderLoss { joint },
            Injection::LimitSwitch { joint, upper },
        ][run % 6];
        let (mut rig, profiles) = (Rig::enabled(machine), wandering(machine));
        rig.auxiliaries.spindle_rpm = 9000.0;
        let moment = random.random_range(5..400);
        let allocations = allocation_counter::measure(|| {
            for (cycle, set_point) in rig.set_points(&profiles).enumerate() {
                if cycle == moment {
                    rig.panel.inject(injection);
                }
                rig.cycle(&set_point);
            }
            rig.rest(100);
        });
        let context = format!("run {run}: {injection:?} gave {:?}", rig.servo.fault());
        let fault = rig.servo.fault().expect(&context);
        let as_expected = match injection {
            Injection::EStop => fault == Fault::EStop,
            Injection::DriveFault { .. } => {
                fault == Fault::DriveStopped { joint, motor: joint, code: 0x2310 }
            }
            Injection::Jam { .. } => {
                matches!(fault, Fault::FollowingError { joint: found, .. } if found == joint)
            }
            Injection::EncoderJump { .. } => {
                matches!(fault, Fault::EncoderJump { joint: found, .. } if found == joint)
            }
            Injection::EncoderLoss { .. } => fault == Fault::EncoderLost { joint },
            _ => fault == Fault::LimitSwitch { joint, upper },
        };
        assert!(as_expected && allocations.count_total == 0, "{context}");
        assert_eq!((rig.rest(50), rig.panel.spindle_rpm()), (0.0, 0.0), "{context}");
        assert_eq!(rig.servo.homed()[joint], !fault.loses_position(), "{context}");
        for joint in (0..machine.joints.len()).filter(|&joint| rig.servo.homed()[joint]) {
            assert!((rig.servo.actual()[joint] - rig.panel.true_position()[joint]).abs() < 1e-5, "{context}");
        }
    }
}

#[test]
fn a_reset_is_refused_while_the_cause_lasts_and_starts_nothing() {
    for (injection, fault) in [
        (Injection::EStop, Fault::EStop),
        (Injection::DriveFault { joint: 1 }, Fault::DriveStopped { joint: 1, motor: 1, code: 0x2310 }),
        (Injection::EncoderLoss { joint: Z }, Fault::EncoderLost { joint: Z }),
    ] {
        let mut rig = Rig::enabled(&mill_with(""));
        rig.auxiliaries.spindle_rpm = 9000.0;
        rig.panel.inject(injection);
        rig.rest(50);
        assert_eq!(rig.servo.reset(), Err(fault));
        rig.panel.clear();
        rig.servo.enable();
        rig.rest(50);
        assert_eq!((rig.servo.fault(), rig.servo.is_enabled()), (Some(fault), false));
        assert_eq!((rig.servo.reset(), rig.rest(50), rig.panel.spindle_rpm()), (Ok(()), 0.0, 0.0));
        assert!(rig.inputs.drives.iter().all(|drive| drive.state == DriveState::Disabled));
    }
}

#[test]
fn a_reset_waits_for_the_machine_to_stand_still() {
    let mill = mill_with("");
    let mut rig = Rig::enabled(&mill);
    rig.follow(&z_only(&mill, |z| z.reach(1.0)));
    rig.servo.trip(Fault::LateCycles);
    rig.rest(5);
    assert_eq!(rig.servo.reset(), Err(Fault::StillBraking));
    rig.rest(100);
    assert_eq!(rig.servo.reset(), Ok(()));
}

#[test]
fn a_joint_may_leave_its_limit_switch_but_not_go_further_in() {
    let mill = mill_with("[joint.simulation]\nlimit_switches = [-500, 5]");
    let mut rig = Rig::enabled(&mill);
    let mut jog = |share: f64, bounce: bool| {
        rig.servo.reset().unwrap();
        rig.servo.enable();
        let (from, profiles) =
            (rig.servo.actual()[Z], z_only(&mill, |z| z.keep(0.02).reach(share).keep(0.5).reach(0.0)));
        let mut open_cycles = 0;
        for mut set_point in rig.set_points(&profiles) {
            set_point.position[Z] += from;
            rig.cycle(&set_point);
            open_cycles += u32::from(!rig.inputs.drives[Z].on_limit[1]);
            rig.panel.clear();
            if bounce && open_cycles < 8 && !rig.inputs.drives[Z].on_limit[1] {
                rig.panel.inject(Injection::LimitSwitch { joint: Z, upper: true });
            }
        }
        (rig.servo.fault(), rig.servo.on_limit()[Z], rig.panel.true_position()[Z])
    };
    let on_switch = Some(Fault::LimitSwitch { joint: Z, upper: true });
    let (fault, on_limit, first) = jog(0.2, false);
    assert!(fault == on_switch && on_limit == [false, true] && (5.0..5.5).contains(&first), "{first}");
    let (fault, _, second) = jog(0.2, false);
    assert!(fault == on_switch && (second - first).abs() < 0.001);
    let (fault, on_limit, third) = jog(-0.05, true);
    assert!(fault.is_none() && on_limit == [false; 2] && third < 1.0);
}
