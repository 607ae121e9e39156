//! The example tool changers. The simulated changer knows where each tool truly is.

use std::path::PathBuf;

use dmac::{Place, Task};
use dmac_controller::Startup;
use dmac_protocol::{Order, State, Urgent};
use dmac_sim::Injection;
use dmac_store::Progress;
use nix::sys::signal::Signal;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::*;
use crate::shop::Shop;

const LENGTHS: [f64; 6] = [0.0, 60.0, 48.5, 72.0, 55.0, 40.0];

fn example(name: &str) -> PathBuf {
    repository().join("examples/changers").join(name)
}

fn five_tools() -> Task {
    Task::file(example("five_tools.ngc"))
}

/// Runs the five-tool job or a part of it, and gives the tools that truly cut their slots at the right depth.
fn slots_cut(shop: &mut Shop, task: &Task) -> Vec<u32> {
    let mut cut = Vec::new();
    let watch = |shop: &mut Shop, _| {
        let ([x, y, z, ..], tool) = (shop.panel.true_position(), shop.panel.tool_in(0));
        let tip = z - LENGTHS[tool as usize];
        if tip < -170.0 && x.abs() < 100.0 && y.abs() < 50.0 {
            assert!(
                tip > -171.05 && (x - 15.0 * f64::from(tool - 1)).abs() < 0.05,
                "tool {tool} is at {x}, {y}, {tip}"
            );
            assert!(shop.panel.spindle_rpm() > 3900.0);
            cut.extend((y > 9.0 && tip < -170.95).then_some(tool));
        }
        true
    };
    shop.run_with(task, watch).unwrap();
    cut.dedup();
    cut
}

#[track_caller]
fn assert_table_is_true(shop: &Shop) {
    let (status, mut setup) = (shop.status(), shop.setup());
    setup.settle(&shop.machine, status.tool).unwrap().into_iter().for_each(|change| setup.apply(change));
    assert_eq!((status.tool, status.tool_is_unknown), (shop.panel.tool_in(0), false));
    for tool in (1..=5).filter(|&tool| tool != status.tool && shop.machine.changer.is_automatic()) {
        assert_eq!(shop.panel.tool_in(setup.pocket_of(&shop.machine, tool).unwrap()), tool, "{setup:?}");
    }
}

#[test]
fn five_tools_run_unattended_through_each_changer_and_again() {
    for name in ["manual.toml", "rack.toml", "carousel.toml"] {
        let mut shop = Shop::open(&example(name));
        for _ in 0..2 {
            assert_eq!(slots_cut(&mut shop, &five_tools()), [1, 2, 3, 4, 5], "{name}");
            assert_table_is_true(&shop);
        }
        shop.run(&Task::typed("T0 M6")).unwrap();
        assert_table_is_true(&shop);
        let kept = shop.setup().parameter(&shop.machine, "_changes");
        assert_eq!(kept, (name == "rack.toml").then_some(11.0));
        let job = example("five_tools.ngc");
        Folder::with(&[]).dmac(&format!("sim {} --machine {}", job.display(), example(name).display()), 0);
    }
}

#[test]
fn a_start_in_the_middle_fetches_and_measures_its_tool() {
    for name in ["manual.toml", "rack.toml", "carousel.toml"] {
        let mut shop = Shop::open(&example(name));
        shop.run(&five_tools()).unwrap();
        if name == "manual.toml" {
            // The tool has been set anew in its holder since it was measured.
            shop.store
                .update(|setup| setup.apply(dmac_store::Change::Length { tool: 3, value: 66.0 }))
                .unwrap();
        }
        for line in [19, 25] {
            let task = Task::file_from(example("five_tools.ngc"), Place::Line(line));
            assert_eq!(slots_cut(&mut shop, &task), [3, 4, 5], "{name} from line {line}");
            assert_table_is_true(&shop);
        }
    }
}

#[test]
fn the_next_tool_is_at_the_arm_before_its_change() {
    let mut shop = Shop::open(&example("carousel.toml"));
    let mut asked_while_cutting = Vec::new();
    let watch = |shop: &mut Shop, _| {
        let status = shop.status();
        asked_while_cutting
            .extend((status.spindle.rpm() > 0.0).then_some(status.signals.analogue_outputs[0]));
        true
    };
    shop.run_with(&five_tools(), watch).unwrap();
    asked_while_cutting.dedup();
    assert_eq!(asked_while_cutting, [2.0, 3.0, 4.0, 5.0]);
}

#[test]
fn a_broken_tool_ends_the_job_before_the_next_one_cuts() {
    let mut shop = Shop::open(&example("rack.toml"));
    let snap = |shop: &mut Shop, _| {
        if shop.panel.tool_in(0) == 2 {
            shop.panel.break_tool(1.5);
        }
        true
    };
    let error = shop.run_with(&five_tools(), snap).unwrap_err().to_string();
    assert_says(&error, &["rack_change.ngc:", "tool 2", "1.50", "five_tools.ngc:19"]);
    assert_table_is_true(&shop);
    assert_eq!(shop.status().tool, 2);
}

#[test]
fn the_check_covers_the_macros_and_the_pockets() {
    let text = std::fs::read_to_string(example("rack.toml")).unwrap();
    let text = text.replace("\"macros\"", &format!("{:?}", example("macros")));
    let folder = Folder::with(&[
        ("far.toml", &text.replace("pitch = 40", "pitch = 90")),
        ("m.toml", &text),
        ("nine.ngc", "G0 X10\nT9 M6\nM2\n"),
    ]);
    let job = example("five_tools.ngc");
    folder.dmac(&format!("check {} --machine far.toml", job.display()), 1).tells(&[
        "rack_change.ngc:",
        "joint X",
        "five_tools.ngc:35",
    ]);
    folder.dmac("check nine.ngc --machine m.toml", 1).tells(&["nine.ngc:2", "no pocket", "--pocket"]);
    folder.dmac(&format!("convert {} --machine m.toml -o plain.ngc", job.display()), 0);
    assert_eq!(folder.read("plain.ngc").matches("M6").count(), 5);
    assert!(!folder.read("plain.ngc").contains("M64"));
}

/// Cuts a change short in one of five ways, at any moment, and recovers as the message says.
fn cut_a_change_short(seed: u64) {
    let mut dice = ChaCha8Rng::seed_from_u64(seed);
    let mut shop = Shop::open(&example(["rack.toml", "carousel.toml", "manual.toml"][seed as usize % 3]));
    let (from, to) = (dice.random_range(0..=2), dice.random_range(3..=5));
    shop.run(&Task::typed(&format!("T{from} M6"))).unwrap();
    let change = Task::typed(&format!("T{to} M6"));
    let cycles = {
        let mut twin = Shop::open(&example(["rack.toml", "carousel.toml", "manual.toml"][seed as usize % 3]));
        twin.run(&Task::typed(&format!("T{from} M6"))).and_then(|()| twin.run(&change)).unwrap();
        twin.track.len()
    };
    let (moment, way) = (dice.random_range(0..cycles), dice.random_range(0..6));
    let (input, level) = (dice.random_range(0..4), dice.random());
    let outcome = shop.run_with(&change, |shop, cycle| {
        match way {
            _ if cycle != moment => {}
            0 => shop.simulation.order(Urgent::Stop).unwrap(),
            1 => shop.simulation.estop(),
            2 => shop.panel.inject(Injection::DriveFault { joint: 2 }),
            3 => shop.panel.stick_input(input, level),
            _ => return false,
        }
        // A sensor that is stuck can hold the job for good, and the operator then stops it.
        if way == 3 && cycle == 4 * cycles + 20_000 {
            assert!(shop.status().hindrance.is_some());
            shop.simulation.order(Urgent::Stop).unwrap();
        }
        true
    });
    // Only a sensor that lies can lead the macro into a crash, and that stops the machine.
    assert!(shop.panel.mishap().is_none() || way == 3 && outcome.is_err(), "{:?}", shop.panel.mishap());
    shop.wait(2.0);
    if way == 5 {
        // The controller dies too, and its last record may be from before the change.
        let progress =
            Progress { tool: from, ..Progress::default() }.at_startup(&shop.machine, &shop.setup());
        let has_begun = shop.status().tool != from;
        shop.restart(Startup {
            tool: from,
            tool_is_unknown: progress.tool_is_unknown || has_begun,
            ..Startup::default()
        });
    }
    shop.panel.clear();
    shop.wait(0.5);
    if shop.status().state == State::Faulted {
        shop.operate(Order::Reset).and_then(|()| shop.operate(Order::Enable)).unwrap();
        shop.wait(0.5);
    }
    if !shop.status().tool_is_unknown {
        assert_table_is_true(&shop);
    } else if shop.machine.changer.is_automatic() {
        let refusal = shop.run(&five_tools()).unwrap_err().to_string();
        assert_says(&refusal, &["set-tool"]);
        let loaded = recover(&mut shop, [from, to][dice.random_range(0..2)]);
        assert_eq!(shop.status().tool, loaded);
        assert_table_is_true(&shop);
    }
    if shop.status().probe_touching {
        shop.run(&Task::typed("G53 G0 Z0")).unwrap();
    }
    assert_eq!(slots_cut(&mut shop, &five_tools()), [1, 2, 3, 4, 5]);
    assert_table_is_true(&shop);
}

/// Does by hand what the recovery's message asks for, with `wanted` in the spindle if the record offers a choice.
fn recover(shop: &mut Shop, wanted: u32) -> u32 {
    let (setup, mut loaded) = (shop.setup(), shop.panel.tool_in(0));
    let exchange = setup.exchange();
    // The tool is taken in hand while the machine is jogged clear.
    let places =
        (0..=shop.machine.changer.pockets).map(|pocket| shop.panel.tool_in(pocket)).collect::<Vec<_>>();
    shop.panel.put_tool(0, 0);
    shop.run(&Task::typed("G53 G0 Z0\nM65 P0")).unwrap();
    _ = shop.operate(Order::Output { index: 1, on: false });
    shop.wait(0.5);
    if let Some(exchange) = exchange {
        exchange.pockets.into_iter().for_each(|pocket| shop.panel.put_tool(pocket, 0));
        let (other, pocket) = if wanted == exchange.to {
            (exchange.from, exchange.pockets[0])
        } else {
            (exchange.to, exchange.pockets[1])
        };
        shop.panel.put_tool(pocket, other);
        loaded = wanted;
    }
    let is_involved = |pocket| exchange.is_some_and(|it| it.pockets.contains(&pocket));
    assert!(
        (1..places.len() as u32)
            .all(|pocket| is_involved(pocket) || shop.panel.tool_in(pocket) == places[pocket as usize])
    );
    shop.panel.put_tool(0, loaded);
    shop.operate(Order::SetTool { number: loaded, length: LENGTHS[loaded as usize] }).unwrap();
    let changes = setup.settle(&shop.machine, loaded).unwrap();
    shop.store.update(|setup| changes.into_iter().for_each(|change| setup.apply(change))).unwrap();
    shop.wait(0.1);
    loaded
}

/// `DMAC_CAMPAIGN=FROM..TO` runs other seeds, or more.
#[test]
fn a_change_that_is_cut_short_leaves_every_tool_known_or_says_that_it_does_not() {
    let seeds = std::env::var("DMAC_CAMPAIGN").map_or(0..60, |text| {
        let (from, to) = text.split_once("..").expect("DMAC_CAMPAIGN is FROM..TO");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let failed: Vec<u64> =
        seeds.filter(|&seed| std::panic::catch_unwind(|| cut_a_change_short(seed)).is_err()).collect();
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
}

#[test]
fn after_a_kill_in_mid_swing_the_console_says_how_to_go_on() {
    let folder = Folder::with(&[]);
    let machine = format!("{} --state state", example("carousel.toml").display());
    let (controller, name, client) = folder.attached("swing", &machine);
    folder.console(&name, "T2 M6", 0);
    let job = client.start(&Task::typed("T4 M6")).unwrap();
    eventually(|| client.status().unwrap().outputs().contains(&("arm", true)));
    controller.halt(Signal::SIGKILL);
    drop((job, controller));

    let (_controller, name) = folder.controller("swung", &machine);
    let advice = [
        "from tool 2 to tool 4 was cut short",
        "`set-tool 4` with tool 4 in the spindle and tool 2 in pocket 4",
    ];
    assert_says(folder.console(&name, "status", 0).rows("Tool")[0], &advice);
    folder.console(&name, "set-tool 1", 1).tells(&advice);
    folder.console(&name, "tool 1 --pocket 7", 1).tells(&advice);
    let tools = folder.console(&name, "set-tool 4; tool 1 --pocket 7; tools", 0).output;
    let ends: Vec<_> = tools.lines().skip(1).map(|row| row.rsplit("  ").next().unwrap()).collect();
    assert_eq!(ends, ["pocket 7", "pocket 4", "pocket 3", "loaded", "pocket 5"]);
    folder.console(&name, "tool 1 --pocket 3", 1).tells(&["tool 3 is in pocket 3"]);
}

#[test]
fn a_job_that_was_stopped_while_its_tool_was_measured_measures_it_when_resumed() {
    let mut shop = Shop::open(&example("manual.toml"));
    shop.run(&five_tools()).unwrap();
    shop.store.update(|setup| setup.apply(dmac_store::Change::Length { tool: 1, value: 50.0 })).unwrap();
    let over_the_setter = |shop: &mut Shop, _| shop.panel.true_position()[0] > -149.0;
    shop.run_with(&five_tools(), over_the_setter).unwrap_err();
    let text = std::fs::read_to_string(example("five_tools.ngc")).unwrap();
    let line = text.lines().position(|line| line.contains("T1 M6")).unwrap() as u32 + 1;
    let task = Task::file_from(example("five_tools.ngc"), Place::Line(line));
    assert_eq!(slots_cut(&mut shop, &task), [1, 2, 3, 4, 5]);
}

#[test]
fn the_drawbar_waits_for_a_spindle_that_does_not_tell_its_speed() {
    let text = std::fs::read_to_string(example("rack.toml")).unwrap();
    let text = text.replace("\"macros\"", &format!("{:?}", example("macros")));
    let slow = text.replace("run_down = 2", "run_down = 19").replace("second = 6500", "second = 650");
    let mut shop = Shop::open(&Folder::with(&[("m.toml", &slow)]).path("m.toml"));
    let watch = |shop: &mut Shop, _| {
        assert!(
            shop.panel.spindle_rpm() == 0.0 || shop.panel.outputs() == 0 && !shop.status().probe_touching
        );
        true
    };
    shop.run_with(&Task::typed("T3 M6\nS12000 M3\nT2 M6"), watch).unwrap();
    assert_table_is_true(&shop);
}
