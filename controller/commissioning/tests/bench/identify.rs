use dmac_commissioning::{Error, Identify, Rig, Suggestion};
use dmac_config::Machine;
use dmac_drivers::{Auxiliaries, Drives};
use dmac_motion::{Pace, Profile};
use dmac_servo::{Servo, SetPoint};
use dmac_sim::SimulatedDrives;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::shop::*;
use crate::theory::crossover;

const PLANTS: u64 = 120;

/// A joint of which the file knows little.
struct Plant {
    mode: &'static str,
    cycle_us: u32,
    joint: usize,
    travel: f64,
    limits: String,
    guess: String,
    truth: String,
}

impl Plant {
    fn random(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut between = |low: f64, high: f64| low * (high / low).powf(random.random());
        let (mode, rotary) = (MODES[seed as usize % 3], seed % 2 == 1);
        let cycle_us = [250, 500, 1000, 1000, 2000][seed as usize % 5];
        let (velocity, ramp) = (between(50.0, 300.0), between(0.08, 0.3));
        let (acceleration, jerk) = (velocity / ramp, velocity / ramp / between(0.01, 0.06));
        let (gearing, turns_per_unit) = match (between(10.0, 120.0).round(), between(4.0, 25.0).round()) {
            (ratio, _) if rotary => (format!("gear_ratio = {ratio}"), ratio / 360.0),
            (_, lead) => (format!("screw_lead = {lead}"), 1.0 / lead),
        };
        let counts = if seed % 4 < 2 { between(2000.0, 10_000.0) } else { between(1e4, 1e7) }.round();

        let (inertia, radians) = (between(2e-5, 2e-2), std::f64::consts::TAU * turns_per_unit);
        let accelerating = inertia * acceleration * radians;
        let coulomb = accelerating * between(0.02, 0.5);
        let viscous = accelerating * between(0.02, 0.5) / (velocity * radians);
        let weight = accelerating * (between(1.0, 4.0).log2() - 1.0);
        // In torque mode the guess scales the gains, so one that is further off leaves no stable loop.
        let guess = inertia * if mode == "torque" { between(0.33, 2.0) } else { between(0.1, 10.0) };
        let max_torque = 3.0 * accelerating.max(accelerating * guess / inertia);
        Self {
            mode,
            cycle_us,
            joint: if rotary { 3 } else { 0 },
            travel: between(10.0, 60.0),
            limits: format!(
                "max_velocity = {velocity}\nmax_acceleration = {acceleration}\nmax_jerk = {jerk}\n"
            ),
            guess: format!(
                "max_following_error = 2\n[joint.actuator]\n{gearing}\ncounts_per_turn = {counts}\n\
                 inertia = {guess}\nmax_torque = {max_torque}\n"
            ),
            truth: format!(
                "[joint.simulation]\ninertia = {inertia}\ncoulomb_friction = {coulomb}\nviscous_friction = {viscous}\n\
                 gravity_torque = {weight}\ncurrent_lag_us = {}\n",
                between(100.0, 600.0)
            ),
        }
    }

    fn machine(&self, mode: &str, tables: &str) -> Machine {
        mill(mode, self.cycle_us, self.joint, &format!("{}{tables}{}", self.limits, self.truth))
    }
}

/// The worst following error in moves at every limit, as a share of the one allowed.
fn error_at_full_speed(machine: &Machine, index: usize) -> f64 {
    let (mut drives, mut servo, joint) =
        (SimulatedDrives::new(machine), Servo::new(machine), &machine.joints[index]);
    let pace =
        Pace { velocity: joint.max_velocity, acceleration: joint.max_acceleration, jerk: joint.max_jerk };
    let (mut profile, mut worst) = (Profile::new(0.0, pace, machine.cycle_seconds()), 0.0_f64);
    servo.enable();
    for target in [0.0, 120.0, -1.0, 0.0] {
        profile.aim(target);
        let mut resting = 0;
        while resting < 200 {
            let (motion, mut set_point) = (profile.advance(), SetPoint::default());
            set_point.position[index] = motion.position;
            set_point.velocity[index] = motion.velocity;
            set_point.acceleration[index] = motion.acceleration;
            let inputs = drives.read();
            drives.write(&servo.cycle(&inputs, &set_point, Auxiliaries::default()));
            worst = worst.max(servo.following_error()[index].abs());
            resting += u32::from(!profile.is_moving());
        }
    }
    assert_eq!(servo.fault(), None);
    worst / joint.max_following_error
}

#[test]
fn recovers_random_plants_on_which_the_default_gains_then_do_well() {
    // Of inertia, and of Coulomb friction, viscous friction and weight as shares of the torque at the limits.
    let (mut worst, mut worst_error, mut least_margin) = ([[0.0_f64; 4]; 3], 0.0_f64, 90.0_f64);
    for seed in 0..PLANTS {
        let plant = Plant::random(seed);
        let machine = plant.machine(plant.mode, &plant.guess);
        let fit =
            identify(&machine, plant.joint, plant.travel).unwrap_or_else(|error| panic!("{seed}: {error}"));
        assert_eq!(fit.resonances, [], "{seed}");
        let joint = &machine.joints[plant.joint];
        let (truth, radians) = (joint.simulation, joint.actuator.radians_per_unit());
        let torque = truth.inertia * joint.max_acceleration * radians;
        let errors = [
            fit.inertia.value / truth.inertia - 1.0,
            (fit.coulomb_friction.value - truth.coulomb_friction) / torque,
            (fit.viscous_friction.value - truth.viscous_friction) * joint.max_velocity * radians / torque,
            (fit.gravity_torque.value - truth.gravity_torque) / torque,
        ];
        for (worst, error) in worst[seed as usize % 3].iter_mut().zip(errors) {
            assert!(error.abs() < 0.05, "{seed}, {} mode: {errors:?}", plant.mode);
            *worst = worst.max(error.abs());
        }

        let suggestion = Suggestion::new(&machine, plant.joint, &fit);
        assert_eq!(suggestion.warning, None, "{seed}");
        let tuned = plant.machine("torque", &suggestion.toml());
        let error = error_at_full_speed(&tuned, plant.joint);
        assert!(error < 0.5, "{seed}: {error}");
        // Only torque mode shows the current lag, so a joint is identified again once that is in use.
        let again =
            Suggestion::new(&tuned, plant.joint, &identify(&tuned, plant.joint, plant.travel).unwrap());
        let retuned = plant.machine("torque", &again.toml());
        let tuned = if plant.mode == "torque" { tuned } else { retuned };
        let (_, margin) = crossover(&tuned, plant.joint);
        assert!(margin > 30.0, "{seed}: {margin}");
        (worst_error, least_margin) = (worst_error.max(error), least_margin.min(margin));
    }
    MODES
        .iter()
        .zip(worst)
        .for_each(|(mode, worst)| println!("{mode}: {:.2?} %", worst.map(|at| 100.0 * at)));
    println!(
        "following error {:.0} % of its limit, phase margin {least_margin:.1} degrees",
        100.0 * worst_error
    );
}

#[test]
fn finds_a_slow_current_loop_and_lowers_the_gains_for_it() {
    let machine =
        mill("torque", 1000, 0, &format!("{LIMITS}{MOTOR}[joint.simulation]\ncurrent_lag_us = 900"));
    let toml = Suggestion::new(&machine, 0, &identify(&machine, 0, 20.0).unwrap()).toml();
    let tuned = &mill("torque", 1000, 0, &format!("{LIMITS}{toml}")).joints[0];
    assert!((tuned.actuator.mechanics.current_lag_seconds - 900e-6).abs() < 20e-6, "{toml}");
    // 1 / (2 D), with two cycles, the lag and a quarter cycle's filter.
    assert!((tuned.pid.derivative - 0.5 / 3.15e-3).abs() < 2.0, "{toml}");
}

#[test]
fn a_gantry_is_fitted_per_motor() {
    let machine = mill(
        "torque",
        1000,
        1,
        &format!("{LIMITS}{MOTOR}[joint.gantry]\n[joint.simulation]\ninertia = 0.003"),
    );
    assert!((identify(&machine, 1, 20.0).unwrap().inertia.value / 0.003 - 1.0).abs() < 1e-3);
}

#[test]
fn says_what_acceleration_a_heavier_joint_can_have() {
    let truth = "[joint.simulation]\ninertia = 0.012";
    let machine = mill("position", 1000, 0, &format!("{LIMITS}{MOTOR}{truth}"));
    let suggestion = Suggestion::new(&machine, 0, &identify(&machine, 0, 20.0).unwrap());
    let (toml, warning) = (suggestion.toml(), suggestion.warning.unwrap());
    let (_, acceleration) = warning.split_once("lower `max_acceleration` to ").unwrap();
    let slower = mill(
        "torque",
        1000,
        0,
        &format!("{}{toml}{truth}", LIMITS.replace("= 2000", &format!("= {acceleration}"))),
    );
    assert!(error_at_full_speed(&slower, 0) < 0.5);
}

#[test]
fn a_torque_that_is_missing_dead_or_reversed_gives_no_result() {
    let machine = plain_mill("position");
    type Spoil = fn(f64) -> Option<f64>;
    let cases: [(Spoil, _); 3] = [
        (|_| None, "reports no torque"),
        (|_| Some(0.3), "too uncertain"),
        (|torque| Some(-torque), "the sign"),
    ];
    for (spoil, complaint) in cases {
        let (drives, stop, _) = tapped(&machine, move |now| {
            now.inputs.drives[0].torque = now.inputs.drives[0].torque.and_then(spoil)
        });
        let rig = Rig::start(&machine, drives, stop).unwrap();
        let fit = Identify::plan(&rig.room(20.0), 0, 0.25)
            .and_then(|test| test.analyse(&rig.run(&test.plan, |_| {})?));
        assert!(
            matches!(&fit, Err(Error::Refused(text)) if text.contains(complaint)),
            "{:?}",
            fit.map(|it| it.inertia)
        );
    }
}
