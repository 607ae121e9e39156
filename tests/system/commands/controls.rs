//! The machine's own buttons, doors, lamps and gears, judged by what the simulated machine truly does.

use dmac::Task;
use dmac_controller::Startup;
use dmac_protocol::{JogAxis, Order, Spindle, State};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::*;
use crate::shop::Shop;

const CUT: &str = "S6000 M3 M8\nG1 X100 F3000\nM64 P0\nY100\nS3000\nX0\nM5 M9";

/// Opens a mill whose inputs are named a, b, c and so on, and whose outputs are p, q and r.
fn shop(tables: &str) -> Shop {
    let io =
        "[io]\ninputs = ['a', 'b', 'c', 'd', 'e', 'f']\noutputs = ['p', 'q', 'r']\nanalogue_inputs = ['v']\n";
    let world = "[simulation]\nspindle_rpm_per_second = 6000\n";
    let mut shop =
        Shop::open(&Folder::with(&[("m.toml", &format!("{}{world}{io}{tables}", mill("")))]).path("m.toml"));
    shop.wait(0.1);
    shop
}

fn interlock(effect: &str) -> String {
    format!("[[interlock]]\nwhen = '!a'\neffect = '{effect}'\nmessage = 'see to a'\n")
}

fn set(shop: &mut Shop, input: u8, on: bool, seconds: f64) {
    shop.panel.set_input(input, on);
    shop.wait(seconds);
}

fn is_moving(shop: &Shop) -> bool {
    shop.track.last_chunk().is_some_and(|[before, now]| before != now)
}

#[test]
fn a_door_stops_feed_and_spindle_at_any_moment_and_closing_it_starts_nothing() {
    for seed in 0..40 {
        let told =
            if seed % 2 == 0 { "" } else { "[spindle]\nwait_for_speed = false\nrpm_per_second = 5000\n" };
        let mut shop = shop(&format!("{told}{}", interlock("door")));
        let opens =
            ChaCha8Rng::seed_from_u64(seed).random_range(if told.is_empty() { 0 } else { 1100 }..6000);
        let (closes, resumes, mut outputs) = (opens + 2000, opens + 3000, 0);
        let meddle = |shop: &mut Shop, cycle: usize| {
            shop.panel.set_input(0, !(opens..closes).contains(&cycle));
            let (rpm, coolant) = (shop.panel.spindle_rpm(), shop.panel.coolant().0);
            if cycle == opens + 3 {
                outputs = shop.panel.outputs();
            } else if (opens + 1300..=resumes).contains(&cycle) {
                assert!(
                    !is_moving(shop) && rpm == 0.0 && !coolant && shop.panel.outputs() == outputs,
                    "seed {seed}"
                );
            }
            assert!(cycle < opens + 10 || !is_moving(shop) || rpm > 2900.0, "seed {seed} feeds at {rpm} rpm");
            if cycle == closes - 1 {
                assert_eq!(shop.operate(Order::Resume).unwrap_err(), "see to a");
                assert!(shop.operate(Order::Spindle(Spindle::Clockwise { rpm: 100.0 })).is_err());
            } else if cycle == resumes {
                shop.operate(Order::Resume).unwrap();
            }
            true
        };
        shop.run_with(&Task::typed(CUT), meddle).unwrap();
        assert_near(shop.track.last().unwrap(), &[0.0, 100.0, 0.0], 1e-9);
        assert_eq!(shop.panel.outputs(), 1);
    }
}

#[test]
fn with_the_door_open_only_slow_jogs_are_made() {
    let mut shop = shop(&interlock("door"));
    let step = Order::Step { axis: JogAxis::Joint(0), distance: 300.0, per_minute: 9000.0 };
    shop.operate(step).unwrap();
    shop.wait(0.3);
    set(&mut shop, 0, false, 0.3);
    let stopped = shop.status().position[0];
    assert!(shop.status().state == State::Idle && stopped < 50.0);
    assert_says(&shop.run(&Task::typed("G0 Y1")).unwrap_err().to_string(), &["see to a"]);
    assert!(
        shop.operate(Order::GoToReference).is_err() && shop.operate(Order::Home { joint: None }).is_err()
    );
    shop.operate(step).unwrap();
    shop.wait(3.0);
    assert_near(&[shop.panel.true_position()[0] - stopped], &[100.0], 1.0);
}

#[test]
fn other_inputs_hold_inhibit_and_raise_alarms_with_the_builders_text() {
    for (effect, state, rpm) in [
        ("hold", State::Held, 6000.0),
        ("inhibit", State::Running, 6000.0),
        ("inhibit_spindle", State::Held, 0.0),
        ("alarm", State::Faulted, 0.0),
    ] {
        let mut shop = shop(&format!("kept_on = ['q']\nfollow = {{ r = 'alarm' }}\n{}", interlock(effect)));
        shop.operate(Order::Output { index: 1, on: true }).unwrap();
        let meddle = |shop: &mut Shop, cycle| {
            shop.panel.set_input(0, cycle < 1500);
            if cycle == 2800 {
                assert_eq!((shop.status().state, shop.panel.spindle_rpm()), (state, rpm));
            }
            cycle <= 2800
        };
        let error = shop.run_with(&Task::typed(&format!("M64 P0\n{CUT}")), meddle).unwrap_err();
        assert!(effect != "alarm" || error.to_string().contains("see to a"));
        shop.wait(1.0);
        assert_eq!(shop.panel.outputs(), if effect == "alarm" { 0b110 } else { 0b011 });
        let moves = shop.run_with(&Task::typed("G0 Z1"), |_, cycle| cycle < 1000).is_ok();
        let jogs =
            shop.operate(Order::Step { axis: JogAxis::Tool, distance: 1.0, per_minute: 500.0 }).is_ok();
        assert_eq!((moves, jogs), (effect == "inhibit_spindle", effect.starts_with("inhibit")), "{effect}");
    }
}

const BUTTONS: &str =
    "[controls]\nstart = 'a'\nhold = '!b'\nstop = '!c'\njog = { 'X-' = 'd' }\njog_feed = 600\n";

#[test]
fn hold_start_and_stop_work_and_a_bouncing_or_stuck_start_does_nothing() {
    let mut shop = shop(&format!("follow = {{ q = 'held', r = 'running' }}\n{BUTTONS}"));
    let meddle = |shop: &mut Shop, cycle: usize| {
        shop.panel.set_input(1, !(1500..1540).contains(&cycle));
        let bounces = (2000..3000).contains(&cycle) && cycle % 30 < 15;
        shop.panel.set_input(0, bounces || (3500..7000).contains(&cycle) || (7500..7600).contains(&cycle));
        shop.panel.set_input(2, !(8000..8040).contains(&cycle));
        match cycle {
            1800..7600 => assert!(!is_moving(shop) && shop.panel.outputs() == 0b010, "at {cycle}"),
            1400 | 7900 => assert!(is_moving(shop) && shop.panel.outputs() == 0b100, "at {cycle}"),
            _ => {}
        }
        true
    };
    assert_says(
        &shop.run_with(&Task::typed(CUT), meddle).unwrap_err().to_string(),
        &["a stop was asked for"],
    );
    set(&mut shop, 2, false, 0.1);
    assert_says(&shop.run(&Task::typed("G0 Z1")).unwrap_err().to_string(), &["stop button is pressed"]);
    assert_says(
        &shop.operate(Order::Spindle(Spindle::Clockwise { rpm: 500.0 })).unwrap_err(),
        &["stop button"],
    );
    set(&mut shop, 2, true, 0.1);
    [true, false].into_iter().for_each(|on| set(&mut shop, 0, on, 0.1));
    assert_eq!(shop.status().starts, 1);
}

#[test]
fn a_button_that_is_down_at_power_up_starts_nothing() {
    let mut shop = shop(BUTTONS);
    shop.machine.world.inputs |= 0b1001;
    shop.restart(Startup::default());
    shop.wait(1.0);
    set(&mut shop, 0, false, 0.2);
    assert_eq!((shop.status().starts, shop.status().position[0]), (0, 0.0));
    set(&mut shop, 3, false, 0.1);
    set(&mut shop, 3, true, 2.0);
    set(&mut shop, 3, false, 1.0);
    assert_near(&[shop.panel.true_position()[0]], &[-20.0], 0.2);
}

#[test]
fn the_wheel_follows_its_selectors_loses_no_click_and_gives_the_machine_back() {
    let mut shop = shop(
        "[controls.handwheel]\naxes = { X = 'a', Z = 'b' }\nsteps = { c = 0.01, d = 0.1 }\ncounts_per_click = 4\n",
    );
    let turn = |shop: &mut Shop, inputs: [bool; 4]| {
        (0..4).for_each(|input| set(shop, input, inputs[usize::from(input)], 0.1));
        for _ in 0..50 {
            shop.panel.turn_handwheel(4);
            shop.wait(0.005);
        }
        shop.wait(0.6);
        assert_eq!(shop.status().state, State::Idle);
    };
    turn(&mut shop, [true, false, true, false]);
    turn(&mut shop, [false, true, false, true]);
    turn(&mut shop, [true, true, false, true]);
    turn(&mut shop, [false, false, true, false]);
    assert_near(&shop.status().position, &[0.5, 0.0, 5.0], 1e-9);
}

#[test]
fn knobs_set_the_overrides_and_leave_a_clients_setting_until_they_move() {
    let mut shop = shop(
        "[controls]\nfeed = { knob = 'v', readings = [0, 10], percent = [0, 150] }\n\
         rapid = { positions = { a = 25, b = 100 } }\nspindle = { up = 'c', down = 'd', step = 5 }\nsingle_step = 'e'\n",
    );
    assert_eq!(shop.status().feed_override_percent, 100.0);
    shop.panel.set_analogue_input(0, 5.0);
    [(0, true), (2, true), (2, false), (2, true), (4, true)]
        .into_iter()
        .for_each(|(input, on)| set(&mut shop, input, on, 0.05));
    let status = shop.status();
    assert_eq!(
        [status.feed_override_percent, status.rapid_override_percent, status.spindle_override_percent],
        [75.0, 25.0, 110.0]
    );
    assert!(status.single_step);
    shop.simulation.order(dmac_protocol::Urgent::FeedOverride { percent: 40.0 }).unwrap();
    shop.panel.set_analogue_input(0, 5.03);
    shop.wait(0.1);
    assert_eq!(shop.status().feed_override_percent, 40.0);
}

#[test]
fn the_lubricator_runs_at_the_start_and_by_travel() {
    let mut shop =
        shop("[[io.pulse]]\noutput = 'q'\nseconds = 0.5\nevery_metres = 0.4\nevery_minutes = 30\n");
    let mut levels = Vec::new();
    let watch = |shop: &mut Shop, _| {
        levels.push(shop.panel.outputs());
        true
    };
    shop.run_with(&Task::typed("G0 X450\nX0\nX450\nG4 P3"), watch).unwrap();
    assert_eq!(levels.chunk_by(|a, b| a == b).filter(|run| run[0] == 2).count(), 4);
    assert_says(&shop.run(&Task::typed("M64 P1")).unwrap_err().to_string(), &["by itself"]);
}

const GEARS: &str = "[spindle]\nmax_rpm = 6000\nrun_down = 1.2\ntimeout = 2\n\
                     [[spindle.gear]]\nname = 'low'\nmax_rpm = 1500\noutput = 'q'\nengaged = 'a'\n\
                     [[spindle.gear]]\nname = 'high'\nmin_rpm = 1000\nmax_rpm = 6000\noutput = 'r'\nengaged = 'b'\n";
const TWO_SPEEDS: &str = "S600 M3\nG1 X10 F3000\nS4000\nY10\nM5";

#[test]
fn gears_shift_only_at_a_standstill_and_give_the_programmed_speed() {
    let (mut shop, mut outputs) = (shop(GEARS), 0);
    let watch = |shop: &mut Shop, _| {
        let rpm = shop.panel.spindle_rpm();
        assert!(std::mem::replace(&mut outputs, shop.panel.outputs()) == outputs || rpm == 0.0);
        if is_moving(shop) {
            let (wanted, gear) =
                if shop.track.last().unwrap()[1] > 0.0 { (4000.0, 0b100) } else { (600.0, 0b010) };
            assert!((rpm / wanted - 1.0).abs() < 0.03 && outputs == gear, "{rpm}");
        }
        true
    };
    shop.run_with(&Task::typed(TWO_SPEEDS), watch).unwrap();
    shop.panel.stick_input(0, false);
    assert_says(
        &shop.run(&Task::typed(TWO_SPEEDS)).unwrap_err().to_string(),
        &["gear \"low\" is not engaged"],
    );
}

#[test]
fn a_job_holds_until_the_operator_has_shifted() {
    let (mut shop, mut asked) =
        (shop(&GEARS.replace("output = 'q'\n", "").replace("output = 'r'\n", "")), None);
    let meddle = |shop: &mut Shop, cycle| {
        if cycle == 2000 {
            asked = shop.operate(Order::Resume).err();
            assert_eq!((shop.panel.spindle_rpm(), shop.track.last()), (0.0, Some(&[10.0, 0.0, 0.0])));
            [(0, false), (1, true)].into_iter().for_each(|(input, on)| shop.panel.set_input(input, on));
        } else if cycle == 2100 {
            shop.operate(Order::Resume).unwrap();
        }
        assert!(cycle < 2100 || !is_moving(shop) || (shop.panel.spindle_rpm() - 4000.0).abs() < 100.0);
        true
    };
    shop.run_with(&Task::typed(TWO_SPEEDS), meddle).unwrap();
    assert_says(&asked.unwrap(), &["gear \"high\""]);
}

#[test]
fn the_feed_eases_until_the_load_is_back_at_its_limit_and_then_recovers() {
    let mut shop = shop("[spindle]\nload_input = 'v'\nease_above_percent = 80\n");
    let (mut load, mut hard_loads, mut last_speed) = (0.0, Vec::new(), 0.0);
    let cut = |shop: &mut Shop, _| {
        let [before, now] = shop.track.last_chunk().map_or([0.0; 2], |[before, now]| [before[0], now[0]]);
        // The load follows the feed with a lag, and is 160 % at full feed in the hard stretch.
        let (speed, hardness) = (1e3 * (now - before), if (20.0..120.0).contains(&now) { 8.0 } else { 1.0 });
        load += 0.01 * (speed * hardness - load);
        shop.panel.set_analogue_input(0, load);
        hard_loads.extend((50.0..120.0).contains(&now).then_some(load));
        last_speed = if (170.0..180.0).contains(&now) { speed } else { last_speed };
        true
    };
    shop.run_with(&Task::typed("S3000 M3\nG1 X200 F1200"), cut).unwrap();
    assert!(
        hard_loads.iter().all(|load| (68.0..84.0).contains(load)),
        "{:?}",
        hard_loads.iter().step_by(200).collect::<Vec<_>>()
    );
    assert_near(&[last_speed], &[20.0], 0.01);
}

#[test]
fn a_gear_that_comes_out_or_seems_to_be_in_beside_another_is_an_alarm_at_once() {
    for (input, level) in [(0, false), (1, true)] {
        let mut shop = shop(&GEARS.replace("timeout = 2", "timeout = 20"));
        let meddle = |shop: &mut Shop, _| {
            if shop.track.last().is_some_and(|place| place[0] > 5.0) {
                shop.panel.stick_input(input, level);
            }
            true
        };
        let error = shop.run_with(&Task::typed("S600 M3\nG1 X50 F600"), meddle).unwrap_err();
        assert_says(&error.to_string(), &["gear \"low\" is not engaged"]);
        assert!(shop.panel.true_position()[0] < 5.2);
    }
}

#[test]
fn a_press_of_start_that_began_with_the_door_open_is_void() {
    let mut shop = shop(&format!("[controls]\nstart = 'b'\n{}", interlock("door")));
    [(0, false), (1, true), (0, true), (1, false)]
        .into_iter()
        .for_each(|(input, on)| set(&mut shop, input, on, 0.2));
    assert_eq!(shop.status().starts, 0);
}

#[test]
fn on_an_inch_machine_the_wheel_turns_a_rotary_joint_in_degrees() {
    let rotary = "[[joint]]\nname = 'A'\nmin = -90\nmax = 90\nhome = 0\nmax_velocity = 90\nmax_acceleration = 900\nmax_jerk = 9000\n";
    let wheel = "[io]\ninputs = ['a']\n[controls]\nhandwheel = { axes = { A = 'a' }, step = 0.01 }\n";
    let mill = std::fs::read_to_string(repository().join("examples/inch-mill.toml")).unwrap();
    let mill = mill.split("[spindle]").next().unwrap();
    let mill =
        mill.replace("type = \"cartesian\"", "type = 'rotary'\nrotary_axis = [1, 0, 0]\npivot = [0, 0, 0]");
    let mut shop = Shop::open(&Folder::with(&[("m.toml", &format!("{mill}{rotary}{wheel}"))]).path("m.toml"));
    set(&mut shop, 0, true, 0.2);
    shop.panel.turn_handwheel(10);
    shop.wait(1.0);
    assert_near(&shop.status().position[3..4], &[0.1], 1e-9);
}
