//! The example tool changers, with every signal on the bus.

use std::fmt::Write;

use dmac::{Task, Wait};
use dmac_emulator::Options;

use super::emulate;
use super::machines::drives;
use super::shop::Shop;
use crate::plant::{CYCLE_US, machine};
use crate::rig::{Folder, eventually, repository};

const TERMINALS: [(&str, &str); 4] =
    [("coupler", "ek1100"), ("in", "el1008"), ("out", "el2008"), ("volts", "el4132")];

fn on_the_bus(example: &str) -> String {
    let folder = repository().join("examples/changers");
    let real = "max_jerk = 100000\nmax_following_error = 10\nhoming = { method = 'in_place' }\n\
                actuator = { screw_lead = 10, counts_per_turn = 131072 }\n";
    let mut text = std::fs::read_to_string(folder.join(example))
        .unwrap()
        .replace("cycle_us = 1000", &format!("cycle_us = {CYCLE_US}"))
        .replace("\"macros\"", &format!("{:?}", folder.join("macros")));
    let (simulated, is_servo) = (machine(&text), text.contains("mark_angle"));
    text = format!(
        "{}[drives]\n{}",
        text.replace("max_jerk = 100000\n", real),
        drives("position", &["X", "Y", "Z"])
    );
    for (name, profile) in TERMINALS {
        writeln!(text, "[[drives.device]]\nname = '{name}'\nprofile = '{profile}'").unwrap();
    }
    text += match is_servo {
        true => {
            "[[drives.device]]\nprofile = 'a6-ec'\nspindle = { counts_per_turn = 131072, mark = 'index' }\n[drives.wiring]\n"
        }
        false => {
            "[drives.wiring]\nspindle_forward = 'out.8'\nspindle_speed = 'volts.2'\nspindle_at_speed = 'in.6'\n"
        }
    };
    text += "estop_ok = 'in.8'\nprobe = 'in.7'\n";
    let io = &simulated.io;
    let analogue: Vec<String> = io.analogue_outputs.iter().map(|signal| signal.name.clone()).collect();
    for (key, device, names) in [
        ("inputs", "in", &io.inputs),
        ("outputs", "out", &io.outputs),
        ("analogue_outputs", "volts", &analogue),
    ] {
        names
            .iter()
            .zip(1..)
            .for_each(|(name, channel)| writeln!(text, "{key}.{name} = '{device}.{channel}'").unwrap());
    }
    text
}

/// Gives the tools that have truly cut their slots at the right depth.
fn run_five_tools(example: &str) -> Option<Vec<u32>> {
    let text = on_the_bus(example);
    let emulator = emulate(&machine(&text), Options::default())?;
    let shop = Shop::start("changer", emulator, Folder::with(&[("mill.toml", &text)]));
    let (panel, mut cut) = (shop.emulator.panel(), Vec::new());
    shop.client.load_tool(0).unwrap();
    let job = shop.client.start(&Task::file(repository().join("examples/changers/five_tools.ngc"))).unwrap();
    while !job.is_over() {
        if let Some(Wait::ToolChange(tool)) = shop.client.status().unwrap().wait() {
            shop.emulator.load_tool(tool);
            shop.client.resume().unwrap();
            eventually(|| shop.client.status().unwrap().wait() != Some(Wait::ToolChange(tool)));
        }
        let ([_, y, z, ..], tool) = (panel.true_position(), panel.tool_in(0));
        let tip = z - [0.0, 60.0, 48.5, 72.0, 55.0, 40.0][tool as usize];
        cut.extend(((1.0..9.0).contains(&y) && (tip + 171.0).abs() < 0.05).then_some(tool));
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    job.wait().unwrap();
    cut.dedup();
    Some(cut)
}

macro_rules! five_tools {
    ($($name:ident: $example:literal),*) => {$(
        #[test]
        #[ignore = "run by make test-ethercat"]
        fn $name() {
            run_five_tools($example).into_iter().for_each(|cut| assert_eq!(cut, [1, 2, 3, 4, 5]));
        }
    )*};
}

five_tools!(five_tools_by_hand: "manual.toml", five_tools_from_a_rack: "rack.toml", five_tools_from_a_carousel: "carousel.toml");
