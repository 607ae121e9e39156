use dmac_servo::Fault;
use dmac_sim::Injection;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::{Rig, Z, mill_with};

const BOTH: &str = "[joint.homing]\nmethod = \"switch_and_index\"\ndirection = \"max\"\nposition = 10\n";

#[test]
fn a_mark_that_never_comes_is_named_and_ends_the_search() {
    let (dead, stuck) =
        (Injection::HomeSwitch { joint: Z, closed: false }, Injection::HomeSwitch { joint: Z, closed: true });
    for (injection, more, fault, reach) in [
        (dead, "search_distance = 50", Fault::HomeSwitchMissing { joint: Z }, 50.0),
        (dead, "[joint.simulation]\nlimit_switches = [-60, 60]", Fault::HomeSwitchMissing { joint: Z }, 61.0),
        (stuck, "search_distance = 50", Fault::HomeSwitchStuck { joint: Z }, 55.0),
        (stuck, "[joint.simulation]\nlimit_switches = [-60, 60]", Fault::HomeSwitchStuck { joint: Z }, 61.0),
        (Injection::NoIndex { joint: Z }, "", Fault::IndexMissing { joint: Z }, 10.0),
    ] {
        let mut rig = Rig::cold(&mill_with(&format!("{BOTH}{more}")));
        let before = rig.panel.true_position();
        rig.panel.inject(injection);
        rig.home(None);
        assert_eq!((rig.servo.fault(), rig.servo.homed()), (Some(fault), [false; 6]));
        assert!(fault.describe(&rig.machine).contains("joint Z"));
        let after = rig.panel.true_position();
        assert!(after[Z].abs() < reach && after[..Z] == before[..Z], "{after:?}");
        rig.recover();
        if more.starts_with('[') || more.is_empty() {
            rig.home(None);
            rig.assert_home(0.0012);
        }
    }
}

#[test]
fn a_stop_or_an_estop_at_any_moment_leaves_no_false_position() {
    let machine = mill_with(&format!("{BOTH}[joint.gantry]\n"));
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut homed_when_stopped = [0; 2];
    for run in 0..60 {
        let mut rig = Rig::cold(&machine);
        rig.start(None);
        (0..random.random_range(0..3200)).for_each(|_| rig.cycle());
        let asked = rig.cycles;
        if run % 2 == 0 {
            rig.homing.stop();
            rig.finish();
            assert!(rig.cycles - asked < 500 && rig.servo.fault().is_none(), "run {run}");
        } else {
            rig.panel.inject(Injection::EStop);
            rig.finish();
            rig.recover();
        }
        for joint in 0..3 {
            let error = rig.panel.true_position()[joint] - rig.command[joint];
            assert!(!rig.servo.homed()[joint] || error.abs() < 0.002, "run {run}: {error}");
            homed_when_stopped[usize::from(rig.servo.homed()[joint])] += 1;
        }
        rig.home(None);
        rig.assert_home(0.0012);
    }
    assert!(homed_when_stopped.iter().all(|&count| count > 20), "{homed_when_stopped:?}");
}
