use dmac_config::Machine;
use dmac_servo::Fault;
use dmac_sim::Injection;

use crate::rig::{Rig, Z, mill_with};

const SECOND: usize = 3;

fn gantry(homing: &str, gantry: &str, start: f64, skew: f64) -> Machine {
    mill_with(&format!(
        "[joint.homing]\n{homing}\n[joint.gantry]\nmax_skew = 8\n{gantry}\n[joint.simulation]\nstart = {start}\nskew = {skew}"
    ))
}

const SWITCH: &str = "method = \"switch\"\ndirection = \"max\"\nposition = 10";

fn skew(rig: &Rig) -> f64 {
    let sides = rig.panel.true_motor_positions();
    sides[SECOND] - sides[Z]
}

/// A skew of 7 takes the leading motor past a further index pulse.
#[test]
fn a_gantry_is_squared_whichever_switch_comes_first() {
    let with_index = SWITCH.replace("switch", "switch_and_index");
    for homing in [SWITCH, &with_index] {
        for (start, before) in
            [(0.0, 1.3), (0.0, -1.3), (0.0, 0.0), (9.5, 1.0), (10.5, -1.0), (0.0, 7.0), (0.0, -7.0)]
        {
            let mut rig = Rig::cold(&gantry(homing, "", start, before));
            assert!((skew(&rig) - before).abs() < 0.001, "enabling must not twist it");
            rig.start(None);
            rig.run_until(|rig| {
                assert!(skew(rig).abs() < before.abs() + 0.01, "homing must not make it worse");
                !rig.homing.is_moving()
            });
            rig.finish();
            rig.assert_home(0.0012);
        }
    }
}

#[test]
fn the_second_mark_may_lie_elsewhere() {
    let absolute = "method = \"absolute\"\nposition = -40";
    for machine in [
        gantry(SWITCH, "homing_position = 10.6", 0.0, -1.0),
        gantry(absolute, "homing_position = 17", 5.0, 1.0),
    ] {
        Rig::homed(&machine).assert_home(0.0012);
    }
}

#[test]
fn a_dead_switch_on_either_side_racks_nothing() {
    for joint in [Z, SECOND] {
        let mut rig = Rig::cold(&gantry(SWITCH, "", 0.0, 0.5));
        rig.panel.inject(Injection::HomeSwitch { joint, closed: false });
        rig.home(None);
        assert_eq!((rig.servo.fault(), rig.servo.homed()[Z]), (Some(Fault::Racked { joint: Z }), false));
        assert!((skew(&rig) - 0.5).abs() < 0.01 && rig.panel.true_position()[Z] < 18.1);
    }
}

#[test]
fn a_jam_on_one_side_stops_both_and_enabling_squares_them_again() {
    let mut rig = Rig::cold(&gantry(SWITCH, "", 0.0, 0.5));
    rig.start(Some(Z));
    rig.run_until(|rig| rig.servo.homed()[Z] && rig.command[Z] < 5.0);
    rig.panel.inject(Injection::Jam { joint: SECOND });
    rig.finish();
    assert!(matches!(rig.servo.fault(), Some(Fault::FollowingError { joint: Z, .. })));
    assert!((0.1..2.0).contains(&skew(&rig)), "{}", skew(&rig));
    rig.recover();
    assert!(rig.servo.homed()[Z] && skew(&rig).abs() < 0.005, "{}", skew(&rig));
}

#[test]
fn absolute_encoders_that_disagree_widely_are_not_forced_together() {
    let rig = Rig::cold(&gantry("method = \"absolute\"\nposition = 0", "homing_position = 0", 0.0, 9.0));
    assert_eq!(rig.servo.fault(), Some(Fault::Racked { joint: Z }));
    assert!((skew(&rig) - 9.0).abs() < 1e-9);
}
