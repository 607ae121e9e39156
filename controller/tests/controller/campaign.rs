//! Seeded runs in which an operator does anything at any moment, and anything goes wrong.
//!
//! `DMAC_CAMPAIGN=FROM..TO` runs other seeds, or more.

use std::sync::atomic::Ordering::SeqCst;

use dmac_config::{FlexMode, Joint, Machine, Mode, Tapping};
use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_protocol::{Action, Command, JogAxis, Order, Outcome, Part, Spindle, State, Tap, Urgent};
use dmac_sim::Injection;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::{circle, motion};
use crate::shop::{PRESETS, Shop};
use crate::witness::{BRAKING_STARTS_SECONDS, TAP_DEPTH, TAP_PITCH, Witness, tool_axis};

const TURNING: Spindle = Spindle::Clockwise { rpm: 6000.0 };
const TAPPING: Spindle = Spindle::Clockwise { rpm: 400.0 };

struct Trial {
    shop: Shop,
    witness: Witness,
    dice: ChaCha8Rng,
}

/// Gives a joint one or two modes of its frame, whose true frequencies are anywhere within their uncertainty.
fn give_modes(joint: &mut Joint, dice: &mut ChaCha8Rng) {
    let shares: &[f64] = if dice.random() { &[1.0] } else { &[0.7, 0.3] };
    for (&share, order) in shares.iter().zip([1.0, 2.5]) {
        let (frequency_hz, damping) = (order * dice.random_range(20.0..60.0), dice.random_range(0.04..0.1));
        let mode = FlexMode { frequency_hz, damping, share, uncertainty: 0.05, inertia_share: 0.0 };
        joint.modes.push(mode);
        joint
            .world
            .modes
            .push(FlexMode { frequency_hz: frequency_hz * dice.random_range(0.95..1.05), ..mode });
    }
}

impl Trial {
    fn new(seed: u64) -> Self {
        let mut dice = ChaCha8Rng::seed_from_u64(seed);
        let mut machine = Machine::preset(PRESETS[dice.random_range(0..PRESETS.len())]).unwrap();
        // Lower limits than the preset's, for which its drives are strong enough.
        for joint in &mut machine.joints {
            joint.max_velocity *= dice.random_range(0.5..1.0);
            joint.max_acceleration *= dice.random_range(0.4..1.0);
            joint.max_jerk *= dice.random_range(0.1..1.0);
        }
        machine.drives.mode = [Mode::Position, Mode::Velocity, Mode::Torque][dice.random_range(0..3)];
        if seed.is_multiple_of(3) {
            machine.spindle.tapping =
                Some(if dice.random_bool(0.7) { Tapping::Rigid } else { Tapping::Floating });
            (machine.world.spindle_rpm_per_second, machine.world.spindle_lag_seconds) = (2500.0, 0.02);
        }
        if seed % 4 == 1 {
            machine.tolerance = 0.02;
            machine.joints.iter_mut().for_each(|joint| give_modes(joint, &mut dice));
        }
        let shop = Shop::new(machine, dice.random_bool(0.2));
        Self { witness: Witness::new(&shop), shop, dice }
    }

    fn wait(&mut self, seconds: f64) {
        for _ in 0..(seconds / self.shop.machine.cycle_seconds()).ceil() as usize {
            self.shop.cycle();
            self.witness.watch(&self.shop);
        }
    }

    fn wait_a_while(&mut self) {
        if self.dice.random_bool(0.2) {
            self.shop.cable.cycles_to_lose.store(self.dice.random_range(1..=3), SeqCst);
        }
        let seconds = 0.001 * 600f64.powf(self.dice.random());
        self.wait(seconds);
    }

    fn wait_while(&mut self, states: &[State]) {
        for _ in 0..30_000 {
            self.wait(0.01);
            if !states.contains(&self.shop.state()) {
                return;
            }
        }
        panic!("stuck in {:?}", self.shop.status());
    }

    fn order(&mut self, order: Order) -> bool {
        let accepted = self.shop.simulation.operate(order).is_ok();
        if accepted {
            self.witness.ordered(order);
        }
        // A client hears the answer to this only once the drives are on.
        if accepted && order == Order::Enable {
            self.wait(0.01);
        }
        accepted
    }

    fn start_job(&mut self) {
        if self.shop.status().job.is_some() {
            return;
        }
        let axis = tool_axis(&self.shop.machine);
        let lead = motion(Shape::Line { to: Vec3::zeros() }, AxisMotion::To(axis));
        let pause = Command::Act(Action::Pause { optional: true });
        let (spindle, cut) = match self.shop.machine.spindle.tapping {
            Some(_) => {
                let peck = self.dice.random_bool(0.3).then_some(0.6 * TAP_DEPTH);
                let tap = Tap { bottom: axis * -TAP_DEPTH, pitch: TAP_PITCH, peck, dwell_seconds: 0.0 };
                (TAPPING, Command::Tap(tap))
            }
            None => (TURNING, circle(1.0)),
        };
        self.shop.start([Command::Act(Action::Spindle(spindle)), lead, cut, pause, circle(1.0)]);
        self.witness.started_job(&self.shop);
    }

    fn axis(&mut self) -> JogAxis {
        match self.dice.random_range(0..5) {
            0 => JogAxis::Tool,
            1 | 2 => JogAxis::Workpiece(self.dice.random_range(0..3)),
            _ => JogAxis::Joint(self.dice.random_range(0..self.shop.machine.joints.len() as u8)),
        }
    }

    fn operate(&mut self) {
        let (axis, signed): (_, f64) = (self.axis(), self.dice.random_range(-1.0..1.0));
        match self.dice.random_range(0..20) {
            0..3 => self.start_job(),
            3..5 => {
                self.shop.urge(Urgent::Hold);
                self.witness.expect_stop(BRAKING_STARTS_SECONDS);
            }
            5..8 => _ = self.order(Order::Resume),
            8 => {
                self.shop.urge(Urgent::Stop);
                self.witness.expect_all_off(BRAKING_STARTS_SECONDS);
            }
            9 => self.shop.urge(Urgent::FeedOverride { percent: (100.0 + 130.0 * signed).clamp(0.0, 200.0) }),
            10 => _ = self.order(Order::SingleStep(signed > 0.0)),
            11 | 12 => _ = self.order(Order::Step { axis, distance: 10.0 * signed, per_minute: 9000.0 }),
            13 if self.order(Order::Jog { axis, per_minute: 4000.0 * signed }) => {
                self.shop.renewing = true;
                self.wait_a_while();
                self.shop.renewing = false;
                self.witness.expect_stop(0.2);
            }
            14 if self.order(Order::Handwheel { axis: Some(axis), per_count: 0.05 }) => {
                for _ in 0..3 {
                    self.shop.panel.turn_handwheel(self.dice.random_range(-50..50));
                    self.wait_a_while();
                }
                self.order(Order::Handwheel { axis: None, per_count: 0.0 });
            }
            15 => _ = self.order(Order::Spindle(if signed > 0.0 { TURNING } else { Spindle::Off })),
            16 => {
                _ = self.order(if signed > 0.0 { Order::GoToReference } else { Order::Home { joint: None } })
            }
            17 => _ = self.order(if signed > 0.0 { Order::Reset } else { Order::OptionalStop(true) }),
            _ => _ = self.order(if signed > -0.7 { Order::Enable } else { Order::Disable }),
        }
    }

    fn go_wrong(&mut self) {
        let joint = self.dice.random_range(0..self.shop.machine.joints.len());
        let name = format!("joint {}", self.shop.machine.joints[joint].name);
        let (has_job, live) = (self.shop.status().job.is_some(), self.witness.is_live());
        match self.dice.random_range(0..13) {
            0 if has_job => {
                self.shop.simulation.sender().abandon();
                self.witness.expect_all_off(BRAKING_STARTS_SECONDS);
            }
            1 if has_job => {
                self.shop.sender_frozen = true;
                self.witness.expect_all_off(0.25);
                self.wait(0.3);
                self.shop.sender_frozen = false;
            }
            2 => {
                self.wait(0.03);
                self.shop.planner_stalled = true;
                self.wait_a_while();
                let seconds = [0.0, 1.5, 4.0][self.dice.random_range(0..3)];
                self.wait(seconds);
                self.shop.planner_stalled = false;
            }
            3 => {
                let part = [Part::Queue, Part::UrgentLane, Part::OrderDesk][self.dice.random_range(0..3)];
                self.shop.simulation.sender().scribble(part, self.dice.random());
                if has_job {
                    self.witness.expect_all_off(BRAKING_STARTS_SECONDS);
                }
                self.wait(0.01);
            }
            4 => {
                let most = self.shop.machine.realtime.max_late_cycles;
                let count = self.dice.random_range(1..2 * most);
                self.wait(0.002);
                self.shop.late = true;
                self.wait((f64::from(count) - 0.5) * self.shop.machine.cycle_seconds());
                self.shop.late = false;
                if count > most && live {
                    self.expect_alarm("late", true);
                }
            }
            5 => {
                self.shop.simulation.estop();
                self.expect_alarm("E-stop", true);
            }
            6 => self.inject(Injection::EStop, "E-stop", true),
            7 if live => self.inject(Injection::DriveFault { joint }, &name, true),
            8 if live => self.inject(Injection::EncoderJump { joint, distance: 3.0 }, &name, false),
            9 if live => self.inject(Injection::EncoderLoss { joint }, &name, false),
            10 if live && self.shop.state() != State::Homing => {
                let upper = self.dice.random();
                self.inject(Injection::LimitSwitch { joint, upper }, &name, true);
            }
            11 if live => {
                // A jam shows only once the joint is asked to move.
                let (from, limit) =
                    (self.shop.position()[joint], self.shop.machine.joints[joint].max_following_error);
                self.shop.panel.inject(Injection::Jam { joint });
                self.witness.distrust_mechanics();
                self.wait(0.3);
                if self.shop.state() != State::Homing
                    && (self.shop.position()[joint] - from).abs() > 2.0 * limit
                {
                    self.expect_alarm("", true);
                }
                self.shop.panel.clear();
            }
            12 => {
                self.shop.panel.inject(Injection::SpindleEncoderLoss);
                self.wait(0.3);
                self.shop.panel.clear();
            }
            _ => {}
        }
    }

    fn inject(&mut self, injection: Injection, cause: &str, position_survives: bool) {
        self.shop.panel.inject(injection);
        self.expect_alarm(cause, position_survives);
        self.shop.panel.clear();
    }

    fn expect_alarm(&mut self, cause: &str, position_survives: bool) {
        let before = self.shop.status();
        let was_known = before.homed[..self.shop.machine.joints.len()].iter().all(|&homed| homed);
        self.wait(0.01);
        let status = self.shop.status();
        let alarm = status.alarm.unwrap_or_else(|| panic!("no alarm for {cause}"));
        assert_eq!((status.state, status.spindle), (State::Faulted, Spindle::Off));
        assert!(before.alarm.is_some() || alarm.message.contains(cause), "{alarm:?}");
        if before.state != State::Homing {
            assert_eq!(alarm.position_known, was_known && position_survives, "{alarm:?}");
        }
        assert!(alarm.message.contains(if alarm.position_known { "still known" } else { "not known" }));
    }

    /// Whatever has happened, the usual steps lead to a machine that cuts where it should.
    fn recover(&mut self) {
        self.shop.urge(Urgent::Stop);
        self.witness.expect_all_off(BRAKING_STARTS_SECONDS);
        self.wait(1.2);
        if self.shop.machine.spindle.tapping.is_some() {
            self.wait_while(&[State::Stopping]);
            self.wait(1.2);
        }
        self.shop.urge(Urgent::FeedOverride { percent: 100.0 });
        for order in [Order::Reset, Order::SingleStep(false), Order::OptionalStop(false), Order::Enable] {
            assert!(self.order(order), "{order:?} in {:?}", self.shop.status());
        }
        self.wait(0.5);
        if self.shop.status().homed[..self.shop.machine.joints.len()].contains(&false) {
            assert!(self.order(Order::Home { joint: None }));
            self.wait_while(&[State::Homing]);
        }
        self.shop.simulation.operate(Order::GoToReference).unwrap();
        self.witness.ordered(Order::GoToReference);
        self.wait_while(&[State::Jogging]);
        self.start_job();
    }
}

fn run(seed: u64) {
    let mut trial = Trial::new(seed);
    trial.wait(0.01);
    if trial.shop.state() == State::Off && trial.dice.random_bool(0.7) {
        trial.order(Order::Enable);
        trial.wait(0.5);
        trial.order(Order::Home { joint: None });
        trial.wait_while(&[State::Homing]);
    }
    trial.start_job();
    for _ in 0..trial.dice.random_range(1..4) {
        for _ in 0..trial.dice.random_range(0..12) {
            trial.wait_a_while();
            trial.operate();
        }
        trial.wait_a_while();
        trial.go_wrong();
    }
    trial.recover();
    trial.wait_while(&[State::Running, State::Waiting]);
    trial.wait(0.1);
    let outcome = trial.shop.report.as_ref().map(|report| &report.outcome);
    assert_eq!(outcome, Some(&Outcome::Done), "{:?}", trial.shop.status());
    let (command, truth) = (trial.shop.position(), trial.shop.panel.true_position());
    assert!(command.iter().zip(truth).all(|(command, truth)| (command - truth).abs() < 0.02), "{truth:?}");
}

#[test]
fn no_limit_is_broken_and_nothing_moves_unasked() {
    let seeds = std::env::var("DMAC_CAMPAIGN").map_or(0..300, |text| {
        let (from, to) = text.split_once("..").expect("DMAC_CAMPAIGN is FROM..TO");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let share = |parity: u64| {
        let fails = |seed: &u64| seed % 2 == parity && std::panic::catch_unwind(|| run(*seed)).is_err();
        seeds.clone().filter(fails).collect::<Vec<_>>()
    };
    let failed = std::thread::scope(|scope| {
        [scope.spawn(|| share(0)), scope.spawn(|| share(1))].map(|half| half.join().unwrap())
    });
    assert!(failed.concat().is_empty(), "these seeds fail: {failed:?}");
}
