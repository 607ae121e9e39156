//! `--nocapture` prints the figures of `docs/operate/homing.md`.

use dmac_config::Machine;
use dmac_sim::Injection;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::{Rig, Z, mill_with};

fn z_homing(method: &str, direction: &str, position: f64, more: &str) -> Machine {
    mill_with(&format!(
        "[joint.homing]\nmethod = \"{method}\"\ndirection = \"{direction}\"\nposition = {position}\n{more}"
    ))
}

#[test]
fn every_preset_homes_from_cold_without_allocating() {
    for name in ["mill", "rotary", "trunnion", "nutating", "hexapod"] {
        let machine = Machine::preset(name).unwrap();
        let mut rig = Rig::cold(&machine);
        assert_eq!(rig.servo.homed(), [false; 6]);
        assert!((rig.panel.true_position()[0] - rig.command[0]).abs() > 1.0, "it must start lost");
        assert_eq!(allocation_counter::measure(|| rig.home(None)).count_total, 0);
        println!("{name}: {:.4} from home after {} cycles", rig.assert_home(0.0012), rig.cycles);
    }
}

#[test]
fn default_homing_suits_random_machines() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for _ in 0..100 {
        let cycle_us = [250, 1000, 4000, 10_000][random.random_range(0..4)];
        let mut text =
            format!("cycle_us = {cycle_us}\ntolerance = 0.01\n[kinematics]\ntype = \"cartesian\"\n");
        for name in ["X", "Y", "Z"] {
            let max = [4, 100, 3000][random.random_range(0..3)];
            let home = [0, max / 2, max][random.random_range(0..3)];
            text += &format!("[[joint]]\nname = \"{name}\"\nmin = 0\nmax = {max}\nhome = {home}\n");
            for (key, usual, spread) in
                [("velocity", 200.0, 10_f64), ("acceleration", 2e3, 10.0), ("jerk", 1e5, 100.0)]
            {
                text += &format!("max_{key} = {}\n", usual * spread.powf(random.random_range(-1.0..1.0)));
            }
        }
        let machine = Machine::from_toml(&text, "test.toml".as_ref()).unwrap();
        let mut rig = Rig::cold(&machine);
        // A soft loop sticks and slips, so judge by how far the joint truly moved as its switch closed.
        let (mut last, mut steps) = (rig.panel.true_position(), [0.0; 3]);
        rig.start(None);
        rig.run_until(|rig| {
            let now = rig.panel.true_position();
            for (index, joint) in machine.joints.iter().enumerate() {
                if !rig.servo.homed()[index] && (last[index]..now[index]).contains(&joint.homing.position) {
                    steps[index] = now[index] - last[index];
                }
            }
            last = now;
            !rig.homing.is_moving()
        });
        assert_eq!((rig.servo.fault(), rig.command), (None, machine.home()), "{text}");
        rig.servo.disable();
        rig.finish();
        for (index, step) in steps.into_iter().enumerate() {
            let error = rig.panel.true_position()[index] - rig.servo.actual()[index];
            assert!(error.abs() < 0.5 * step + 1e-5, "{error} for {step} on {text}");
        }
    }
}

#[test]
fn any_start_ends_at_home_whether_on_the_switch_or_off_it() {
    for (method, within) in [("switch", 0.0012), ("switch_and_index", 0.0001)] {
        let (mut random, mut worst) = (ChaCha8Rng::seed_from_u64(0), 0.0_f64);
        for _ in 0..40 {
            let direction = if random.random() { "min" } else { "max" };
            let position = random.random_range(-30.0..30.0);
            let start = position
                + [0.0, 0.005, 1.0, 60.0][random.random_range(0..4)] * random.random_range(-1.0..1.0);
            let mut rig = Rig::cold(&z_homing(
                method,
                direction,
                position,
                &format!("[joint.simulation]\nstart = {start}"),
            ));
            rig.home(Some(Z));
            assert_eq!((rig.servo.fault(), &rig.servo.homed()[..3]), (None, &[false, false, true][..]));
            worst = worst.max((rig.panel.true_position()[Z] - rig.servo.actual()[Z]).abs());
        }
        println!("{method}: {worst:.5} mm");
        assert!(worst < within);
    }
}

#[test]
fn a_misplaced_switch_misplaces_the_joint() {
    let rig = Rig::homed(&z_homing("switch", "max", 20.0, "[joint.simulation]\nhoming_position = 20.7"));
    assert!((rig.panel.true_position()[Z] - 0.7).abs() < 0.002);
}

#[test]
fn groups_move_one_after_another_with_the_tool_lifted_first() {
    let mut rig = Rig::cold(&Machine::preset("nutating").unwrap());
    let (mut last, mut spans) = (rig.command, [(u32::MAX, 0); 5]);
    rig.start(None);
    rig.run_until(|rig| {
        for (joint, span) in spans.iter_mut().enumerate() {
            if rig.command[joint] != last[joint] {
                *span = (span.0.min(rig.cycles), rig.cycles);
            }
        }
        last = rig.command;
        !rig.homing.is_moving()
    });
    let [x, y, z, b, c] = spans;
    assert!(z.1 < x.0 && x.0 == y.0 && x.1.max(y.1) < b.0 && b.0 == c.0, "{spans:?}");
}

#[test]
fn a_hexapod_homes_all_its_legs_from_a_tilted_pose() {
    let mut machine = Machine::preset("hexapod").unwrap();
    for (joint, away) in machine.joints.iter_mut().zip([60.0, 45.0, -20.0, -35.0, 10.0, 30.0]) {
        joint.world.start = joint.home + away;
    }
    let mut rig = Rig::cold(&machine);
    let mut pose = machine.home_pose;
    rig.start(Some(3));
    rig.run_until(|rig| {
        pose = machine.kinematics.forward(&rig.panel.true_position(), 0.0, &pose).expect("a real pose");
        !rig.homing.is_moving()
    });
    rig.finish();
    rig.assert_home(0.0012);
}

#[test]
fn an_endless_table_finds_its_switch_within_a_turn() {
    for start in [5000.0, -200.0, 150.0] {
        let mut machine = Machine::preset("nutating").unwrap();
        machine.joints[4].world.start = start;
        let mut rig = Rig::cold(&machine);
        rig.home(Some(4));
        let end = rig.panel.true_position()[4];
        assert!(rig.servo.homed()[4] && (end - start).abs() < 200.0, "{start} to {end}");
        assert!((end - 360.0 * (end / 360.0).round()).abs() < 0.002, "{end}");
    }
}

#[test]
fn methods_that_trust_the_operator_do_not_spoil_a_homed_joint() {
    for machine in [z_homing("index", "min", -2.0, ""), mill_with("[joint.homing]\nmethod = \"in_place\"")] {
        let mut rig = Rig::homed(&machine);
        rig.assert_home(0.0012);
        for _ in 0..4000 {
            rig.command[Z] += 0.004;
            rig.cycle();
        }
        rig.home(None);
        rig.assert_home(0.0012);
    }
}

#[test]
fn an_absolute_encoder_is_homed_at_once_and_again_after_a_loss() {
    let mut rig = Rig::cold(&mill_with(
        "[joint.homing]\nmethod = \"absolute\"\nposition = -321.5\n[joint.simulation]\nstart = 77",
    ));
    assert!(rig.servo.homed()[Z] && (rig.command[Z] - 77.0).abs() < 1e-5);
    rig.panel.inject(Injection::EncoderLoss { joint: Z });
    rig.recover();
    assert!(!rig.servo.homed()[Z]);
    rig.home(None);
    rig.assert_home(0.0012);
}

#[test]
fn homing_again_mends_an_encoder_that_jumped() {
    let mut rig = Rig::homed(&mill_with(""));
    rig.panel.inject(Injection::EncoderJump { joint: 1, distance: 2.5 });
    rig.recover();
    assert_eq!(rig.servo.homed()[..3], [true, false, true]);
    rig.home(Some(1));
    assert!(rig.servo.homed()[1] && rig.panel.true_position()[1].abs() < 0.0012);
}

#[test]
fn a_limit_switch_serves_as_the_home_switch() {
    for (method, position, start) in
        [("switch", 502.0, 490), ("switch", 502.0, 503), ("switch_and_index", 498.0, 490)]
    {
        let more = format!("use_limit_switch = true\n[joint.simulation]\nstart = {start}");
        let mut rig = Rig::homed(&z_homing(method, "max", position, &more));
        rig.assert_home(0.0012);
        rig.panel.inject(Injection::LimitSwitch { joint: Z, upper: true });
        rig.cycle();
        assert!(rig.servo.fault().is_some(), "afterwards it is a limit switch again");
    }
}

#[test]
fn backlash_pitch_error_and_a_brake_do_not_shift_home() {
    let screw = "[joint.compensation]\nbacklash = 0.08\npitch_error = [[-50, -0.04], [10, 0.03], [50, 0.1]]\n\
                 [joint.brake]\nrelease_ms = 60\nengage_ms = 40";
    let absolute = mill_with(&format!("[joint.homing]\nmethod = \"absolute\"\nposition = 40\n{screw}"));
    let searching = [("switch", "max"), ("switch", "min"), ("switch_and_index", "max"), ("index", "min")];
    for machine in searching
        .map(|(method, direction)| z_homing(method, direction, 30.0, screw))
        .iter()
        .chain([&absolute])
    {
        Rig::homed(machine).assert_home(0.002);
    }
}
