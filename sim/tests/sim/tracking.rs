//! How closely the default gains follow.

use dmac_config::{Joint, Machine};
use dmac_drivers::DriveCommand;
use dmac_servo::SetPoint;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::profile::Profile;
use crate::rig::{MILL, Rig, Z, machine, mill_with};

/// From the very first cycle: full speed, two reversals at full acceleration, and a stop.
fn there_and_back(joint: &Joint) -> Profile {
    let mut profile = Profile::new(joint);
    profile.reach(1.0).keep(0.2).reach(-1.0).reach(1.0).reach(0.0).keep(0.2);
    profile
}

/// Large and tiny changes of speed, crawls and rests, with every ramp at the jerk limit.
fn restless(joint: &Joint, changes: usize, random: &mut ChaCha8Rng) -> Profile {
    let mut profile = Profile::new(joint);
    for _ in 0..changes {
        let size = [0.0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0][random.random_range(0..8)];
        profile.reach(if random.random() { size } else { -size });
        if random.random_bool(0.3) {
            profile.keep(random.random_range(0.0..0.1));
        }
    }
    profile.reach(0.0);
    profile
}

/// Random motion keeps to no travel.
fn without_limit_switches(machine: &Machine) -> Machine {
    let mut machine = machine.clone();
    machine
        .joints
        .iter_mut()
        .for_each(|joint| joint.world.limit_switches = [f64::NEG_INFINITY, f64::INFINITY]);
    machine
}

fn worst_error(machine: &Machine, profile: impl FnMut(&Joint) -> Profile) -> f64 {
    let mut rig = Rig::enabled(&without_limit_switches(machine));
    let worst = rig.follow(&machine.joints.iter().map(profile).collect::<Vec<_>>());
    assert_eq!(rig.servo.fault(), None);
    worst.into_iter().fold(0.0, f64::max)
}

#[test]
fn the_benchmark_mill_follows_its_fastest_moves() {
    let (mill, mut random) = (mill_with(""), ChaCha8Rng::seed_from_u64(1));
    let reversing = worst_error(&mill, there_and_back);
    let restless = worst_error(&mill, |joint| restless(joint, 3000, &mut random));
    println!("mill: {reversing:.4} mm reversing, {restless:.4} mm restless");
    assert!(reversing > 1e-4, "feedback must not be a copy of the command");
    assert!(reversing < 0.004 && restless < 0.007);
}

#[test]
fn z_does_not_sag_when_enabled() {
    let mill = mill_with("");
    assert!(mill.joints[Z].simulation.gravity_torque > 5.0 * mill.joints[Z].simulation.coulomb_friction);
    let sag = worst_error(&mill, |joint| {
        let mut profile = Profile::new(joint);
        profile.keep(1.0);
        profile
    });
    println!("mill: {sag:.4} mm at enable");
    assert!(sag < 0.0005);
}

#[test]
fn the_error_grows_without_feed_forward() {
    let error = |keys| {
        worst_error(&mill_with(&format!("max_following_error = 9\n[joint.pid]\n{keys}")), there_and_back)
    };
    let with_both = error("");
    let without_acceleration = error("acceleration_feed_forward = 0");
    let without_either = error("acceleration_feed_forward = 0\nvelocity_feed_forward = 0");
    println!(
        "mill: {without_acceleration:.4} mm without acceleration feed-forward, {without_either:.4} without any"
    );
    assert!(without_acceleration > 10.0 * with_both && without_acceleration > 0.02);
    assert!(without_either > 3.0 * without_acceleration);
}

#[test]
fn a_coarse_encoder_and_an_unknown_weight_are_held_to_a_count() {
    let mill = mill_with(
        "[joint.actuator]\nscrew_lead = 5\ncounts_per_turn = 4000\ninertia = 0.0005\nmax_torque = 4\n\
         [joint.simulation]\ngravity_torque = 0.3\ncoulomb_friction = 0.05",
    );
    let mut rig = Rig::enabled(&mill);
    rig.follow(&mill.joints.iter().map(there_and_back).collect::<Vec<_>>());
    assert_eq!(rig.servo.fault(), None);
    assert!(rig.servo.following_error()[Z].abs() < 1.5 * 5.0 / 4000.0);
}

#[test]
fn the_loop_stays_stable_with_half_or_twice_the_inertia() {
    for inertia in [0.001, 0.004] {
        let mill = mill_with(&format!("max_following_error = 1\n[joint.simulation]\ninertia = {inertia}"));
        let mut rig = Rig::enabled(&mill);
        rig.follow(&mill.joints.iter().map(there_and_back).collect::<Vec<_>>());
        assert_eq!(rig.servo.fault(), None);
        assert!(rig.servo.following_error()[Z].abs() < 0.002, "{inertia}");
    }
}

fn random_machine(random: &mut ChaCha8Rng) -> Machine {
    let preset = [
        MILL,
        include_str!("../../../config/presets/nutating.toml"),
        include_str!("../../../config/presets/hexapod.toml"),
    ][random.random_range(0..3)];
    let cycle_us = [100, 250, 500, 1000, 2000, 4000, 10_000][random.random_range(0..7)];
    let mut line = |line: &str| {
        let (key, value) = line.split_once(" = ").unwrap_or_default();
        let spread: f64 = match key {
            "cycle_us" => return format!("cycle_us = {cycle_us}\n"),
            "max_velocity" | "max_acceleration" => 10.0,
            "max_jerk" => 100.0,
            _ => return format!("{line}\n"),
        };
        format!("{key} = {}\n", value.parse::<f64>().unwrap() * spread.powf(random.random_range(-1.0..=1.0)))
    };
    machine(&preset.lines().map(&mut line).collect::<String>())
}

#[test]
fn default_gains_suit_random_machines() {
    let mut closest = 0.0_f64;
    for seed in 0..150 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let machine = random_machine(&mut random);
        let profiles: Vec<_> = machine.joints.iter().map(|joint| restless(joint, 30, &mut random)).collect();
        let mut rig = Rig::enabled(&without_limit_switches(&machine));
        let worst = rig.follow(&profiles);

        let rest =
            SetPoint::at_rest(std::array::from_fn(|i| profiles.get(i).map_or(0.0, |p| p.at(f64::MAX)[0])));
        let outputs = (0..2000).map(|_| rig.cycle(&rest)).last().unwrap();
        assert_eq!(rig.servo.fault(), None, "seed {seed}");
        for (i, joint) in machine.joints.iter().enumerate() {
            closest = closest.max(worst[i] / joint.max_following_error);
            assert!(worst[i] < 0.5 * joint.max_following_error, "seed {seed}: {} on {joint:?}", worst[i]);
            // A loop that rings would neither end on its target nor with little more than the holding torque.
            assert!(rig.servo.following_error()[i].abs() < 0.005 * joint.max_following_error, "seed {seed}");
            let DriveCommand::Torque { newton_metres } = outputs.drives[i] else { panic!("seed {seed}") };
            let surplus = (newton_metres - joint.simulation.gravity_torque).abs();
            assert!(surplus < 0.1 * joint.simulation.max_torque, "seed {seed}");
        }
    }
    println!("random machines: up to {:.0} % of the following-error limit", 100.0 * closest);
}
