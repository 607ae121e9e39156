use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::symlink;
use std::process::{Child, Stdio};

use dmac_config::Machine;
use dmac_emulator::{Emulator, Options};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::drives::ethercat::lay_cable;
use crate::rig::*;

const MOTOR: &str =
    "[joint.actuator]\nscrew_lead = 5\ncounts_per_turn = 131072\ninertia = 0.001\nmax_torque = 9\n";
const TRUTH: &str = "[joint.simulation]\ninertia = 0.0019\ncoulomb_friction = 0.3\ngravity_torque = 0.8\n";

/// The number at this place among the words of a row.
fn number(said: &Said, label: &str, place: usize) -> f64 {
    said.rows(label)[0].split_whitespace().nth(place).unwrap().parse().unwrap()
}

fn has_label(folder: &Folder, picture: &str, label: &str) -> bool {
    folder.read(picture).contains(&format!("aria-label=\"{label}\""))
}

#[test]
fn the_identified_tables_can_be_pasted_and_make_the_circle_rounder() {
    let folder = Folder::with(&[("guess.toml", &mill(&format!("{MOTOR}{TRUTH}")))]);
    let said = folder
        .dmac("bench identify --joint y --machine guess.toml --travel 15 --plot fit.svg --csv fit.csv", 0);
    assert!((number(&said, "Inertia", 0) / 0.0019 - 1.0).abs() < 0.01);
    assert!(has_label(&folder, "fit.svg", "model") && folder.trace("fit.csv").rows.len() > 100);

    let (_, tables) = said.output.split_once("\n\n").unwrap();
    std::fs::write(folder.path("tuned.toml"), mill(&format!("{tables}{TRUTH}"))).unwrap();
    let [before, after] = ["guess", "tuned"].map(|name| {
        let test =
            "bench circle --joints X Z --radius 10 --feed 3000 --travel 12 --csv c.csv --plot c.svg --trace t.csv";
        let said = folder.dmac(&format!("{test} --machine {name}.toml"), 0);
        assert!(said.output.contains("encoders alone") && has_label(&folder, "c.svg", "+Z"));
        let deviations = folder.trace("c.csv").column("deviation");
        let greatest = number(&said, "Greatest deviation", 0).max(number(&said, "Greatest deviation", 2));
        assert!((deviations.into_iter().fold(0.0, f64::max) - greatest).abs() < 1e-5);
        assert_eq!(folder.trace("t.csv").header, ["t", "X", "X.actual", "Z", "Z.actual"]);
        number(&said, "Circularity", 0)
    });
    assert!(after < 0.2 * before, "{before} {after}");
}

#[test]
fn step_and_chirp_give_figures_that_agree_with_their_files() {
    let folder = Folder::with(&[]);
    let said = folder.dmac("bench step --joint Z --size -0.05 --travel 1 --csv s.csv --plot s.png", 0);
    let lowest = folder.trace("s.csv").column("measured").into_iter().fold(0.0, f64::min);
    assert!((number(&said, "Overshoot", 0) - 100.0 * (lowest / -0.05 - 1.0)).abs() < 0.06);
    assert!(std::fs::read(folder.path("s.png")).unwrap().starts_with(b"\x89PNG"));
    let fed = folder.dmac("bench step --joint Z --size -0.05 --travel 1 --feed-forward", 0);
    assert!(number(&fed, "Overshoot", 0) < 0.3 * number(&said, "Overshoot", 0));

    let said = folder.dmac(
        "bench chirp --joint A --machine trunnion --travel 5 --from 10 --to 120 --csv b.csv --plot b.svg",
        0,
    );
    let table = folder.trace("b.csv");
    let passed = table.column("closed_db").iter().position(|decibels| *decibels < -3.01).unwrap();
    assert!((table.rows[passed - 1][0]..table.rows[passed][0]).contains(&number(&said, "Bandwidth", 0)));
    assert!(
        (30.0..40.0).contains(&number(&said, "Phase margin", 0)) && has_label(&folder, "b.svg", "100 Hz")
    );
}

#[test]
fn bad_requests_are_refused_and_leave_no_file() {
    let real = mill(&format!("{MOTOR}[joint.homing]\nmethod = \"in_place\"\n"))
        + "[drives]\ntype = \"hal\"\nmode = \"position\"\n";
    let folder = Folder::with(&[("m.toml", &mill("")), ("real.toml", &real)]);
    symlink("m.toml", folder.path("link.svg")).unwrap();
    for (arguments, status, complaint) in [
        ("step --joint X", 2, "--travel"),
        ("step --joint X --travel -1", 2, "give a number"),
        ("step --joint X --travel nan", 2, "give a number"),
        ("circle --joints X --travel 9 --radius 1 --feed 100", 2, "2 values"),
        ("identify --joint X --travel 9 --effort 101", 2, "1..=100"),
        ("step --joint Q --travel 1", 1, "name one of X, Y, Z"),
        ("chirp --joint X --travel 5 --from 50 --to 20", 1, "start it below its end"),
        ("circle --travel 9 --radius 10 --feed 600", 1, "needs a travel of 11.1"),
        ("circle --joints y Y --travel 9 --radius 1 --feed 600", 1, "name another"),
        ("step --joint X --travel 1 --machine m.toml --csv ./m.toml", 1, "would overwrite the machine file"),
        ("step --joint X --travel 1 --machine m.toml --plot link.svg", 1, "would overwrite the machine file"),
        ("step --joint X --travel 1 --csv out.csv", 1, "would overwrite the table"),
        ("step --joint X --travel 1 --csv missing/a.csv", 1, "cannot write"),
        ("step --joint X --travel 1 --plot a.jpg", 1, "PNG or SVG"),
        (
            "step --joint X --travel 1 --machine real.toml",
            1,
            "no terminal to ask at; run it in one, or give --yes",
        ),
    ] {
        let said = folder.dmac(&format!("bench {arguments} --trace out.csv"), status);
        said.tells(&[complaint]);
        assert_eq!(said.output, "", "{arguments}");
        assert!(!folder.path("out.csv").exists());
    }
    assert_eq!(folder.read("m.toml"), mill(""));
}

#[test]
fn a_fault_gives_no_figures_but_keeps_the_trace() {
    let folder = Folder::with(&[("m.toml", &mill("[joint.pid]\nderivative = 0"))]);
    let said = folder.dmac("bench step --joint X --machine m.toml --travel 5 --trace t.csv --plot s.png", 3);
    assert!(said.messages.contains("max_following_error") && said.output.is_empty());
    assert!(folder.trace("t.csv").rows.len() > 300 && !folder.path("s.png").exists());
}

#[test]
fn the_latency_test_gives_a_verdict_unless_it_is_stopped() {
    let folder = Folder::with(&[]);
    let said = folder.dmac("bench latency --seconds 0.2 --drives", 0);
    for label in
        ["Wake-up latency", "Exchange", "Kernel", "Priority", "Memory", "Governor", "Latency", "Verdict"]
    {
        assert_eq!(said.rows(label).len(), 1, "{label}");
    }
    assert_eq!(said.output.contains("BAD  "), said.rows("Verdict")[0].starts_with("not fit"));

    let endless = folder.spawn("bench latency --seconds 100000");
    eventually(|| std::fs::read_dir(format!("/proc/{}/task", endless.id())).unwrap().count() > 1);
    endless.signal(Signal::SIGINT);
    let said = endless.ends_with(3);
    assert!(said.rows("Verdict").is_empty() && number(&said, "Cycles", 0) >= 1.0);
}

struct KilledOnDrop(Child);

impl Drop for KilledOnDrop {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
#[ignore = "run by make test-ethercat"]
fn on_the_wire_it_asks_before_it_moves_and_ctrl_c_stops_it() {
    let Some(()) = lay_cable() else { return };
    let text = include_str!("../../../examples/machines/ethercat-one-axis.toml")
        .replace("cycle_us = 2000", "cycle_us = 5000")
        .replace("\"enp3s0\"", "\"bus\"\nmax_missed_cycles = 100");
    let folder = Folder::with(&[("m.toml", &format!("{text}\n[realtime]\nmax_late_cycles = 100\n"))]);
    let machine = Machine::load(folder.path("m.toml").to_str().unwrap()).unwrap();
    let emulator = Emulator::start(&machine, "drives", Options::default()).unwrap();
    let panel = emulator.panel();
    let start = panel.true_position()[0];
    let offset = || (panel.true_position()[0] - start).abs();

    for (answer, status) in [("", 3), ("no\n", 1), ("\n", 1), ("yes\n", 3)] {
        let terminal = nix::pty::openpty(None, None).unwrap();
        let mut command = folder.command("bench circle --machine m.toml --radius 5 --feed 60 --travel 6");
        command.stdin(terminal.slave.try_clone().unwrap()).stderr(terminal.slave).stdout(Stdio::null());
        let mut bench = KilledOnDrop(command.spawn().unwrap());
        // Its copies of the terminal would keep that open after the program's end.
        drop(command);
        let (mut keys, mut shown) = (File::from(terminal.master), Vec::new());
        _ = BufReader::new(&keys).read_until(b'?', &mut shown);
        let shown = String::from_utf8(shown).unwrap();
        assert!(shown.contains("X from -5.000 to +5.000 mm about its start, at up to 1.000 mm/s"), "{shown}");
        assert!(shown.contains("not homed") && shown.ends_with("Move?") && !panel.powered()[0]);

        // A terminal that nobody reads would block the progress bar.
        let mut screen = keys.try_clone().unwrap();
        std::thread::spawn(move || io::copy(&mut screen, &mut io::sink()));
        keys.write_all(answer.as_bytes()).unwrap();
        if answer == "yes\n" {
            eventually(|| offset() > 0.5);
        }
        if status == 3 {
            kill(Pid::from_raw(bench.0.id() as i32), Signal::SIGINT).unwrap();
        }
        eventually(|| bench.0.try_wait().unwrap().is_some());
        assert_eq!(bench.0.wait().unwrap().code(), Some(status), "{answer:?}");
        assert!(!panel.powered()[0] && (answer == "yes\n" || offset() < 1e-6));
    }
}
